"""The weights c_i, and the law of the weighted sum of T²."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._checks import Array, check_choice, listing
from ...data._align import align_vector
from ...data._groups import Groups
from ...distributions import FSum
from ...distributions._classical import Law, matched_f


def choose_weights(groups: Groups, weights: Any) -> tuple[Array, str]:
    """Return weights that sum to one, and a sentence on where they come from."""
    p, m = len(groups.responses), groups.counts - 1.0
    if weights is not None and not isinstance(weights, str):
        given = align_vector(weights, groups.labels, "weights")
        if not (given > 0).all():
            bad = listing(groups.index[given <= 0])
            raise ValueError(f"weights must be positive, but not so for {bad}. Drop such a source.")
        return given / given.sum(), "The weights are the user's."
    if weights is not None:
        check_choice(weights, "weights", ("paper", "equal"))
    equal = np.full(len(m), 1 / len(m))
    if weights == "equal":
        return equal, "Equal weights, as requested."
    if weights is None and m.min() <= p + 3:
        return equal, (
            f"Equal weights are used, because the paper's weights (2.8) need at least {p + 5} rows "
            f"in every source, and {listing(groups.index[m <= p + 3])} fall short."
        )
    groups.require_size(p + 5, "for weights='paper' (weights='equal' needs fewer)")
    precision = (m - p - 1) ** 2 * (m - p - 3) / (m**2 * (m - 1))  # 1 / Var(T²), times 2p
    return precision / precision.sum(), "The weights are inverse to the variance of each T² (2.8)."


def percentile_law(groups: Groups, weights: Array, method: str) -> Law:
    """Return the law in Theorem 2.1, or its approximation (2.10)."""
    p, m = len(groups.responses), groups.counts - 1.0
    if method == "approx":
        groups.require_size(p + 5, "for method='approx' (method='exact' needs fewer)")
    return (FSum if method == "exact" else matched_f)(p, m - p + 1, weights * p * m / (m - p + 1))
