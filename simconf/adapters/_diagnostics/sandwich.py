"""Where a sandwich covariance fails: with few clusters, or where one cluster stands alone.

A sandwich estimates a variance from the differences between clusters. If a contrast is not
estimable without some one cluster, the fit absorbs part of that cluster's error, and the residuals
show none of it. That depends on the design alone, and not on any weights, link or working
correlation. A covariance that is robust to unequal variances has a cluster for each observation.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from ..._checks import Array
from ...estimates._linear_algebra import row_norms
from ...estimates._null_space import NullSpace
from .row_space import row_space
from .separation import even_subsample

ONE_CLUSTER = "one cluster"
#: The advice on few clusters, for a kind of fit that has no small-sample covariance.
PARTIAL_CURE = "Passing df=, one less than the number of clusters, corrects a part of that."

_ONE_CLUSTER_REASON = (
    "Left out of the family: {}. Each depends on something that one cluster alone determines, such "
    "as its fixed effect or a treatment that no other had, so a robust covariance cannot estimate "
    "its variance. Compare within clusters, or drop that term."
)
ONE_OBSERVATION_REASON = (
    "Left out of the family: {}. Each depends on something that one observation alone determines, "
    "such as the mean of a group of one, so a robust covariance cannot estimate its variance. Drop "
    "that observation, or use the model-based covariance."
)
_FEW_CLUSTERS = 30  # the audit finds the usual sandwich three points short here, and ten at 12
_FULL_LEVERAGE = 1 - 1e-10
_ZERO_VARIANCE = 1e-13  # as a share of the model-based one


class SandwichLimits(NamedTuple):
    """The contrasts that a robust covariance says nothing of, and any warning of few clusters."""

    null_spaces: tuple[NullSpace, ...] = ()
    findings: tuple[str, ...] = ()


def cluster_codes(labels: Array) -> list[Array]:
    """Number the clusters of each way of clustering, whose labels are a column of `labels`."""
    table = np.asarray(labels).reshape(len(labels), -1)
    return [pd.factorize(column, use_na_sentinel=False)[0] for column in table.T]


def count_clusters(clusterings: Sequence[Array]) -> int | None:
    """Count the clusters of the way of clustering that has the fewest; None if there is none."""
    return min((int(codes.max()) + 1 for codes in clusterings), default=None)


def few_clusters_findings(count: int | None, cure: str) -> list[str]:
    """Say if there are too few clusters for the usual sandwich."""
    if count is None or count >= _FEW_CLUSTERS:
        return []
    return [
        f"Few clusters: the robust covariance is estimated from only {count}, so intervals may be "
        f"too short and p-values too small. {cure}"
    ]


def without_zero_variances(cov: Array, model_based: Array) -> Array:
    """Set to zero the robust variances that are only rounding error, given the `model_based` ones.

    They arise where the residuals cancel within every cluster.
    """
    is_zero = np.abs(np.diagonal(cov)) < _ZERO_VARIANCE * model_based
    return np.where(is_zero[:, None] | is_zero, 0.0, cov)


def one_cluster_space(
    directions: Array, sizes: Array, are_observations: bool = False
) -> tuple[NullSpace, ...]:
    """Return what marks the contrasts that have a part in one of the columns of `directions`.

    `sizes` holds the largest value that each row could have, by which to judge rounding error.
    """
    tolerance = np.broadcast_to(1e-7 * sizes[:, None], directions.shape)
    if not (np.abs(directions) > tolerance).any():
        return ()
    reason = ONE_OBSERVATION_REASON if are_observations else _ONE_CLUSTER_REASON
    return (NullSpace(ONE_CLUSTER, reason, directions, tolerance, np.zeros(len(sizes))),)


def find_one_cluster_spaces(
    design: Array, clusterings: Sequence[Array], absorbs_constant: bool = False
) -> tuple[NullSpace, ...]:
    """Find what one cluster alone determines; with no `clusterings`, what one observation does.

    `absorbs_constant` says that the model has an intercept that is not among its coefficients.
    """
    p = design.shape[1]
    if absorbs_constant:
        design = np.column_stack([np.ones(len(design)), design])
    spaces: list[NullSpace] = []
    for codes in clusterings or [np.arange(len(design))]:
        if not _sample_is_sound(design, codes):
            directions, sizes = _directions_of_one_cluster(design, codes)
            spaces += one_cluster_space(directions[-p:], sizes[-p:], not clusterings)
    return tuple(spaces)


def _sample_is_sound(design: Array, codes: Array) -> bool:
    """Look for a subsample that keeps full rank without any one cluster, as then so do the data."""
    positions = np.arange(len(design))
    size = 100 + 10 * design.shape[1]
    while 4 * size < len(design):
        sample = even_subsample(positions, size)
        if not row_space(design[sample]).is_deficient:
            directions, _ = _directions_of_one_cluster(design[sample], codes[sample])
            if not directions.size:
                return True
        size *= 8
    return False


def _directions_of_one_cluster(design: Array, codes: Array) -> tuple[Array, Array]:
    """Return the d for which `design @ d` is zero outside one cluster, and their `sizes`.

    With the design as Q R, they come from the singular values of 1 in a cluster's rows of Q.
    """
    columns = row_space(design).independent_columns
    q, r = np.linalg.qr(design[:, columns])
    inverse = np.zeros((design.shape[1], len(columns)))
    inverse[columns] = linalg.solve_triangular(r, np.eye(len(columns)))

    # A cluster's squared singular values sum to its leverage, so few clusters need a look.
    leverages = np.bincount(codes, np.einsum("ij,ij->i", q, q))
    found = [np.zeros((0, len(columns)))]
    for cluster in np.flatnonzero(leverages > _FULL_LEVERAGE):
        _, singular_values, axes = np.linalg.svd(q[codes == cluster], full_matrices=False)
        found.append(axes[singular_values**2 > _FULL_LEVERAGE])
    return inverse @ np.vstack(found).T, row_norms(inverse)
