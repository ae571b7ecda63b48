"""One observation, or one cluster, on which the results hang."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._checks import Array, listing
from ..data._residuals import FitResiduals
from ._least_squares import orthonormal_basis

_LEVEL = 0.002
_OUTLYING = 4.0  # standard deviations
_LARGE_SHIFT = 1.0  # in standard errors


def influential_observation(fit: FitResiduals) -> list[str]:
    """Look for an outlier, by its studentized residual, that moves its own fitted value far."""
    if fit.design is None or not fit.residuals.is_complete:
        return []
    basis, _ = orthonormal_basis(fit.design)
    n, rank = basis.shape
    df = n - rank - 1
    residuals = fit.residuals.sample.values[:, 0]
    if df < 2 or not residuals.any():
        return []
    leverage = (basis**2).sum(axis=1)
    remainder = np.where(leverage < 1 - 1e-8, 1 - leverage, np.inf)
    shares = residuals**2 / remainder / (residuals @ residuals)
    t = np.sqrt(df * shares / (1 - shares).clip(1e-12))
    shifts = t * np.sqrt(leverage / remainder)  # DFFITS
    shifts[2 * n * special.stdtr(df, -t) >= _LEVEL] = 0
    shifts[_is_usual_in_its_group(fit)] = 0
    worst = int(shifts.argmax())
    if shifts[worst] < _LARGE_SHIFT:
        return []
    label = listing(fit.index[worst : worst + 1].tolist())
    return [
        f"One influential observation: row {label} is an outlier, and moves its fitted value by "
        f"{shifts[worst]:.2g} standard errors. Check it, and compare a fit by statsmodels' rlm()."
    ]


def _is_usual_in_its_group(fit: FitResiduals) -> Array:
    """Flag the residuals that their own group's spread explains, if it is large enough to show."""
    sample = fit.residuals.sample
    squares = sample.values[:, 0] ** 2
    df = (sample.sizes - 2.0)[sample.cells]
    others = sample.sums(squares)[sample.cells] - squares
    return (df >= 8) & (squares * df < _OUTLYING**2 * others)


def influential_cluster(cov_factor: Array) -> list[str]:
    """Look for a cluster (column) that supplies most of the variance of some estimate (row)."""
    squares = cov_factor[cov_factor.any(axis=1)] ** 2
    if not squares.size:
        return []
    share = (squares.max(axis=1) / squares.sum(axis=1)).max()
    # Cochran's test, as if the clusters that bear on an estimate were all alike.
    n_clusters = int((squares > 1e-12 * squares.max(axis=1, keepdims=True)).sum(axis=1).min())
    if n_clusters < 3 or share < 0.5:
        return []
    if len(squares) * n_clusters * special.betainc((n_clusters - 1) / 2, 0.5, 1 - share) >= _LEVEL:
        return []
    return [
        f"One influential cluster: it supplies {share:.0%} of the variance of an estimate. Refit "
        "without each large cluster in turn, with cluster= as before, and compare."
    ]
