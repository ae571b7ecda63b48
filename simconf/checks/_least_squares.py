"""Resample a linear fit's residuals within their groups, with its design held fixed."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from ..data._residuals import FitResiduals
from ._limits import Limits
from ._resampling import N_RESAMPLES, batch_sizes, populations

#: The power of 1 - leverage by which each robust covariance divides a squared residual.
LEVERAGE_POWERS = {"HC0": 0, "HC1": 0, "HC2": 1, "HC3": 2}
_MAX_ROBUST_WEIGHTS = 1 << 20  # intervals times observations


def orthonormal_basis(design: Array) -> tuple[Array, Array]:
    """Return a basis Q of the columns, and the matrix that turns Q'y into the coefficients."""
    norms = np.linalg.norm(design, axis=0)
    norms[norms == 0] = 1
    u, singular_values, vt = np.linalg.svd(design / norms, full_matrices=False)
    kept = singular_values > 1e-11 * singular_values[0]
    return u[:, kept], vt[kept].T / singular_values[kept] / norms[:, None]


def least_squares_error_rate(fit: FitResiduals, cov_type: str, limits: Limits | None) -> float:
    """Return how often the intervals miss, with the classical covariance or a robust one.

    A sample of large data stands for the whole. Each of its observations then has the weight of
    those that it stands for, and its square varies only as much as their mean square would.
    """
    if limits is None or fit.design is None or limits.weights.shape[1] != fit.design.shape[1]:
        return np.nan
    residuals = fit.residuals
    n = len(fit.design)
    is_robust = cov_type in LEVERAGE_POWERS
    if not residuals.std.any() or (is_robust and n * len(limits.weights) > _MAX_ROBUST_WEIGHTS):
        return np.nan
    sizes = residuals.sample.sizes
    group = residuals.sample.cells
    frequencies = (residuals.counts / sizes)[group]
    basis, to_coefficients = orthonormal_basis(fit.design * np.sqrt(frequencies)[:, None])
    nobs = residuals.counts.sum()
    df = nobs - basis.shape[1]
    if df < 1:
        return np.nan
    loadings = limits.weights @ to_coefficients

    pool, starts, lengths = _pool(fit)
    true_squares = (residuals.std[:, 0] / residuals.std.max())[group] ** 2
    if is_robust:
        leverage = (basis**2).sum(axis=1) / frequencies
        inflation = (1 - leverage).clip(1e-8) ** -LEVERAGE_POWERS[cov_type]
        inflation *= nobs / df if cov_type == "HC1" else 1
        to_variances = (basis @ loadings.T) ** 2 * inflation[:, None]

    rng = np.random.default_rng(0)
    total = 0.0
    for size in batch_sizes(max(n, len(loadings))):
        errors = pool[starts + (rng.random((size, n)) * lengths).astype(np.intp)]
        projections = errors @ basis
        if residuals.is_complete:
            squares = (errors - projections @ basis.T) ** 2
        else:
            squares = true_squares + (errors**2 - true_squares) / np.sqrt(frequencies)
            squares *= df / nobs
        if is_robust:
            variances = squares @ to_variances
        else:
            variances = np.outer(squares @ frequencies / df, (loadings**2).sum(axis=1))
        total += limits.misses(projections @ loadings.T, variances).sum()
    return total / N_RESAMPLES


def _pool(fit: FitResiduals) -> tuple[Array, Array, Array]:
    """Return the errors to draw from, and the start and length of each observation's stretch.

    A group of one has no spread of its own, so it draws from all the others.
    """
    residuals = fit.residuals
    groups = populations(residuals, residuals.cov_factors / residuals.std.max())
    sizes = residuals.sample.sizes
    has_spread = sizes > 1
    pool = np.concatenate([groups[i][:, 0] for i in np.flatnonzero(has_spread)])
    starts = np.where(has_spread, np.cumsum(sizes * has_spread) - sizes, 0)
    lengths = np.where(has_spread, sizes, len(pool))
    return pool, np.repeat(starts, sizes), np.repeat(lengths, sizes)
