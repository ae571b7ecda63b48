"""Differences and ratios of some statistics, taken draw by draw."""

from __future__ import annotations

import numpy as np

from .._checks import MAX_ENTRIES, Array, listing, warn
from ..contrasts._contrasts import ContrastSet
from ..estimates._transforms import IDENTITY, RATIOS
from ._fieller import ratio_weights
from ._quantiles import ContrastDraws

_ROUNDING = 1e-14  # the error of a contrast, as a share of the sum of its terms


def take_contrasts(
    contrasts: ContrastSet, draws: Array, estimate: Array | None, ratio: bool
) -> ContrastDraws:
    """Apply `contrasts` to `draws`, with a row for each statistic, and to their `estimate`."""
    if contrasts.family == "best":
        raise ValueError(
            "contrasts='best' needs estimates with a covariance matrix, as quantiles of the "
            "largest of several draws fail where levels are nearly tied. Use 'pairwise'."
        )
    n_draws = draws.shape[1]
    if len(contrasts) * n_draws > MAX_ENTRIES // 4:
        raise ValueError(
            f"{len(contrasts):,} contrasts of {n_draws:,} draws are too many; the limit on their "
            f"product is {MAX_ENTRIES // 4:,}. Choose a smaller family, such as 'control'."
        )

    # The estimate goes through the same steps, as one more draw.
    values = draws if estimate is None else np.column_stack([draws, estimate])
    is_ratio = ratio and not contrasts.is_selection
    if is_ratio:
        taken, null = _ratios(contrasts, values)
        size = np.median(np.abs(taken), axis=1)
        kind = "ratios"
    else:
        taken = contrasts.matrix @ values
        null = contrasts.null
        size = np.abs(contrasts.matrix) @ np.median(np.abs(values), axis=1)
        kind = "comparisons" if contrasts.sums_to_zero.all() else "estimates"
    return ContrastDraws(
        taken[:, :n_draws],
        np.median(taken, axis=1) if estimate is None else taken[:, n_draws],
        null,
        _ROUNDING * size,
        RATIOS if is_ratio else IDENTITY,
        kind,
    )


def _ratios(contrasts: ContrastSet, values: Array) -> tuple[Array, Array]:
    """Return each contrast's positive weights over its negative ones, and its null value."""
    if contrasts.family == "poly":
        raise ValueError(
            "A trend is not one statistic over another. Leave out ratio=True; for a trend in "
            "logarithms, pass the logarithms of the draws."
        )
    numerator_weights, denominator_weights = ratio_weights(contrasts)
    denominators = denominator_weights @ values
    contrasts.require(
        (denominators != 0).all(axis=1), "its denominator is zero in some draws. Use differences."
    )
    changes_sign = (denominators < 0).any(axis=1) & (denominators > 0).any(axis=1)
    if changes_sign.any():
        warn(
            f"The denominator of {listing(contrasts.labels[changes_sign])} changes sign among the "
            "draws, so the ratio may be unbounded although its quantiles are not. Leave out "
            "ratio=True for differences; or, if the draws are logarithms, pass np.exp of them."
        )
    return numerator_weights @ values / denominators, np.ones(len(contrasts))
