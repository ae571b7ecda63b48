"""Checks for Roy's step-down procedures, on means and on covariance matrices."""

from __future__ import annotations

import functools

import numpy as np
from scipy import linalg, special

from .._checks import Array
from ..data._groups import Groups
from ..data._moments import triangular_factor
from ..data._residuals import Residuals
from ..methods.resampling._resampler import MIN_GROUP_SIZE, least_size_for_covariances
from ._checker import Checker
from ._findings import (
    SCREEN_LEVEL,
    TRANSFORM,
    cure_for_shape,
    heavy_tails,
    skewness,
    unequal_variances,
)
from ._resampling import error_rate, populations, step_variances

_EACH_RESPONSE = (
    "Fit each response by OLS, and pass the mapping of fits to simultaneous() with "
    "method='bootstrap'"
)


def manova_checker(residuals: Residuals, compares_cells: bool, alpha: float) -> Checker:
    """Check a MANOVA. `compares_cells` is whether its hypothesis is that the cells' means agree."""
    cure = cure_for_shape(residuals, MIN_GROUP_SIZE, _EACH_RESPONSE)
    findings = [
        *unequal_variances(residuals, cure),
        *skewness(residuals, cure, SCREEN_LEVEL / 4),
    ]
    if not compares_cells or residuals.sample.sizes.min() <= len(residuals.responses):
        return Checker([residuals], findings)
    resample = functools.partial(_manova_error_rate, residuals, alpha)
    notes = ["The coverage is that of all contrasts of the cells, at all the steps."]
    return Checker([residuals], findings, resample, notes=notes)


def _manova_error_rate(residuals: Residuals, alpha: float) -> float:
    """Resample the step-down F tests of equal means; for one cell, of its mean."""
    k, p, _ = residuals.cholesky.shape
    counts = residuals.counts
    pooled = triangular_factor(residuals.cholesky.reshape(-1, p)) / np.sqrt(residuals.df.sum())
    if not np.diagonal(pooled).all():
        return np.nan
    whitened = residuals.cov_factors @ linalg.solve_triangular(pooled, np.eye(p))
    df_num = max(k - 1, 1)
    df_denom = counts.sum() - k - np.arange(p)
    cuts = special.fdtri(df_num, df_denom, (1 - alpha) ** (1 / p)) * df_num / df_denom

    def misses(means: Array, covs: Array) -> Array:
        if k > 1:
            means = means - np.average(means, axis=1, weights=counts)[:, None]
        within = np.einsum("k,bkij->bij", counts - 1.0, covs)
        between = (counts[:, None] * means).transpose(0, 2, 1) @ means
        return (step_variances(within + between) / step_variances(within) - 1 > cuts).any(axis=1)

    return error_rate(populations(residuals, whitened), counts, misses)


def covariance_checker(groups: Groups, alpha: float) -> Checker:
    """Check inference on covariance matrices, which rests on the normal's fourth moments."""
    residuals = Residuals.of_groups(groups)
    if residuals is None:
        return Checker.unable()
    cure = cure_for_shape(residuals, least_size_for_covariances(len(groups.responses)))
    if groups.sample is None:  # the residuals of a linear model are not resampled
        cure = f"If the tails come from skewness, {TRANSFORM}; otherwise check the outliers"
    resample = functools.partial(_covariance_error_rate, residuals, alpha)
    notes = ["The coverage is the chance that no step rejects the true matrices."]
    return Checker([residuals], heavy_tails(residuals, cure), resample, notes=notes)


def _covariance_error_rate(residuals: Residuals, alpha: float) -> float:
    """Resample the steps: F tests of one matrix against another, or else chi-square tests of each.

    The steps share alpha equally, and those of variances have equal tails.
    """
    k, p, _ = residuals.cholesky.shape
    if residuals.sample.sizes.min() <= p:
        return np.nan
    counts = (residuals.df + 1).astype(np.int64)  # fewer than the residuals of a linear model
    n_slopes = np.arange(1, p)
    df = counts[:, None] - 1.0 - np.arange(p)
    level = 1 - (1 - alpha) ** (1 / ((2 * p - 1) * (1 if k == 2 else k)))

    def misses_of_pair(sums: Array) -> Array:
        residual = step_variances(sums)
        ratio = (residual[:, 0] / df[0]) / (residual[:, 1] / df[1])
        low, high = (special.fdtri(df[0], df[1], q) for q in (level / 2, 1 - level / 2))
        rise = (step_variances(sums.sum(axis=1)) / residual.sum(axis=1) - 1)[:, 1:]
        pooled_df = df.sum(axis=0)[1:]
        cut = special.fdtri(n_slopes, pooled_df, 1 - level) * n_slopes / pooled_df
        return ((ratio < low) | (ratio > high)).any(axis=1) | (rise > cut).any(axis=1)

    def misses_of_each(sums: Array) -> Array:
        residual = step_variances(sums)
        high, low = (special.chdtri(df, q) for q in (level / 2, 1 - level / 2))
        explained = (np.diagonal(sums, axis1=-2, axis2=-1) - residual)[..., 1:]
        slopes_miss = (explained > special.chdtri(n_slopes, level)).any(axis=(1, 2))
        return ((residual < low) | (residual > high)).any(axis=(1, 2)) | slopes_miss

    def misses(means: Array, covs: Array) -> Array:
        sums = covs * (counts - 1.0)[:, None, None]
        return misses_of_pair(sums) if k == 2 else misses_of_each(sums)

    whitened = populations(residuals, np.broadcast_to(np.eye(p), (k, p, p)))
    return error_rate(whitened, counts, misses)
