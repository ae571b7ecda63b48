"""Checks for the models of groups' means: unequal variances, the common mean, correlated means."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg, special

from .._checks import Array
from ..data._groups import Groups
from ..data._residuals import Residuals
from ..methods.resampling._resampler import least_size_for_means
from ._checker import Checker
from ._findings import SCREEN_LEVEL, TRANSFORM, Finding, cure_for_shape, skewness, ties
from ._limits import Limits
from ._resampling import MAX_CONTRASTS, error_rate, populations, step_variances
from ._screening import sphericity_pvalue

_WRONG_SHAPE = (
    "Another covariance matrix: the data contradict corr= and variance_ratios=. Estimate the "
    "matrix instead, with StepDownMANOVA.from_formula('y1 + y2 ~ 1', data)."
)


def skewness_checker(
    groups: Groups | None, resample: Callable[[Residuals], float], by_pairs: bool = False
) -> Checker:
    """Check a procedure in which each group has its own variance, so that only shape matters.

    One small variance harms a sum over the groups more than it does comparisons `by_pairs`.
    """
    residuals = Residuals.of_groups(groups)
    if residuals is None:
        return Checker.unable()
    cure = cure_for_shape(residuals, least_size_for_means(len(residuals.responses)))
    findings = skewness(residuals, cure)
    findings += ties(residuals, cure, harmful=3 if by_pairs else 4)
    return Checker([residuals], findings, lambda: resample(residuals))


def welch_error_rate(residuals: Residuals, find_limits: Callable[[], Limits | None]) -> float:
    """Resample contrasts that each have Welch's degrees of freedom, which vary with the sample."""
    # Too many pairs are refused when they are first asked for, and a check must not ask sooner.
    limits = find_limits() if math.comb(len(residuals.counts), 2) <= MAX_CONTRASTS else None
    if limits is None:
        return np.nan
    counts = residuals.counts
    squared_weights = limits.weights.T**2
    inverse_group_df = 1 / np.maximum(counts - 1, 1)

    def variances_and_inverse_df(variances: Array) -> tuple[Array, Array]:
        of_means = variances / counts
        total = of_means @ squared_weights
        inverse_df = (of_means**2 * inverse_group_df) @ squared_weights**2 / total.clip(1e-100) ** 2
        return total, inverse_df

    # Each interval keeps its own level, so its threshold follows the quantile of t.
    cov_factors = residuals.cov_factors / residuals.std.max()
    _, observed = variances_and_inverse_df(cov_factors[:, 0, 0] ** 2)
    level = np.median(special.stdtr(1 / observed.clip(1e-9), -limits.thresholds))
    grid = np.linspace(1e-9, inverse_group_df.max(), 33)
    quantiles = -special.stdtrit(1 / grid, level)

    def misses(means: Array, covs: Array) -> Array:
        variances, inverse_df = variances_and_inverse_df(covs[..., 0, 0])
        thresholds = np.interp(inverse_df, grid, quantiles)
        return limits.misses(means[..., 0] @ limits.weights.T, variances, thresholds)

    return error_rate(populations(residuals, cov_factors), counts, misses, len(limits.weights))


def sum_of_squares_error_rate(residuals: Residuals, weights: Array, critical: float) -> float:
    """Resample a weighted sum of the groups' Hotelling T², which for one response is t²."""
    k, p, _ = residuals.cholesky.shape
    if residuals.sample.sizes.min() <= p:
        return np.nan
    counts = residuals.counts
    weights = weights * residuals.cholesky.any(axis=(1, 2))  # a constant group has no error

    def misses(means: Array, covs: Array) -> Array:
        # By the determinant lemma, |S + n m m'| / |S| = 1 + T².
        outer = counts[:, None, None] * means[..., :, None] * means[..., None, :]
        t_squared = (step_variances(covs + outer) / step_variances(covs)).prod(axis=-1) - 1
        return t_squared @ weights > critical

    whitened = populations(residuals, np.broadcast_to(np.eye(p), (k, p, p)))
    return error_rate(whitened, counts, misses)


def sum_of_t_error_rate(residuals: Residuals, weights: Array, critical: float) -> float:
    """Resample Fairweather's weighted sum of the groups' t statistics, for every response."""
    counts = residuals.counts

    def misses(means: Array, covs: Array) -> Array:
        variances = np.diagonal(covs, axis1=-2, axis2=-1).clip(1e-12)
        t = means / np.sqrt(variances / counts[:, None])
        return (np.abs(weights @ t) > critical).any(axis=1)

    groups = [
        values / std for values, std in zip(populations(residuals), residuals.std, strict=True)
    ]
    return error_rate(groups, counts, misses)


def correlated_checker(
    sample: Groups, shape_factor: Array, find_limits: Callable[[], Limits | None]
) -> Checker:
    """Check one sample whose covariance matrix is taken to be a multiple of L L'."""
    residuals = Residuals.of_groups(sample)
    if residuals is None:
        return Checker.unable()
    findings = skewness(residuals, f"To reduce it, {TRANSFORM}", SCREEN_LEVEL / 2)
    whitened = linalg.solve_triangular(shape_factor, sample.cholesky[0].T, lower=True).T
    pvalue = sphericity_pvalue(whitened, residuals.df[0])
    if pvalue < SCREEN_LEVEL / 2 and np.linalg.cond(whitened) > 1.15:
        findings.append(Finding(_WRONG_SHAPE, pvalue))

    def resample() -> float:
        limits = find_limits()
        if limits is None:
            return np.nan
        precision = linalg.cho_solve((shape_factor, True), np.eye(len(shape_factor)))
        unit_variances = ((limits.weights @ shape_factor) ** 2).sum(axis=1) / sample.nobs

        def misses(means: Array, covs: Array) -> Array:
            scale = (covs[:, 0] * precision).sum(axis=(1, 2)) / len(precision)
            return limits.misses(means[:, 0] @ limits.weights.T, scale[:, None] * unit_variances)

        return error_rate(populations(residuals), residuals.counts, misses)

    return Checker([residuals], findings, resample)
