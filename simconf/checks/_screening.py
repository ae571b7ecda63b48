"""Tests of normal errors and equal variances that need no resampling, and so cost very little."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from .._checks import Array
from ..data._moments import triangular_factor
from ..data._residuals import Residuals

_SINGULAR = 1e-7  # a smaller share of a pooled standard deviation counts as none


class Shape(NamedTuple):
    """The most significant departure from the normal shape, among the responses."""

    response: str
    size: float  # the skewness, or the excess kurtosis
    pvalue: float


def _standardised_moments(residuals: Residuals, order: int) -> tuple[Array, Array]:
    """Return the standardised moments by group and response, and the observations behind each.

    A response that is constant in a group, or has fewer than `order` observations, counts none.
    """
    sample = residuals.sample
    sizes = sample.sizes[:, None]
    values = residuals.centred()
    spread = np.sqrt(sample.sums(values * values) / sizes)
    std = residuals.std
    is_usable = (sizes >= order) & (spread > _SINGULAR * std) & (std > 0)
    values /= np.repeat(np.where(is_usable, spread, np.inf), sample.sizes, axis=0)
    powers = values * values
    powers *= values if order == 3 else powers
    return sample.sums(powers) / sizes, np.where(is_usable, sizes, 0.0)


def skewness_test(residuals: Residuals) -> Shape:
    """Test for skewness that the groups share, and for that of any one group.

    Each group's skewness is made a normal score by D'Agostino's (1970) transformation, or by its
    standard error in a group of fewer than 8. Bonferroni's inequality joins the tests.
    """
    skewness, sizes = _standardised_moments(residuals, 3)
    n = np.maximum(sizes, 3)
    scores = skewness / np.sqrt(6 * (n - 2) / ((n + 1) * (n + 3)))
    m = np.maximum(sizes, 8)
    kurtosis = (
        3 * (m**2 + 27 * m - 70) * (m + 1) * (m + 3) / ((m - 2) * (m + 5) * (m + 7) * (m + 9))
    )
    w2 = np.sqrt(2 * (kurtosis - 1)) - 1
    transformed = np.arcsinh(scores * np.sqrt((w2 - 1) / 2)) / np.sqrt(np.log(w2) / 2)
    scores = np.where(sizes < 8, scores, transformed)

    n_groups = np.maximum((sizes > 0).sum(axis=0), 1)
    shared = 2 * special.ndtr(-np.abs(scores.sum(axis=0)) / np.sqrt(n_groups))
    single = 2 * special.ndtr(-np.abs(scores).max(axis=0)) * n_groups
    pvalues = np.minimum(shared / 0.8, single / 0.2)
    j = int(pvalues.argmin())
    if shared[j] <= single[j]:
        size = skewness[:, j] @ sizes[:, j] / max(sizes[:, j].sum(), 1)
    else:
        size = skewness[np.abs(scores[:, j]).argmax(), j]
    return Shape(residuals.responses[j], float(size), float(pvalues[j]) * len(pvalues))


def kurtosis_test(residuals: Residuals) -> Shape:
    """Test for heavy tails, by Anscombe and Glynn's (1983) approximation for the groups' sum."""
    kurtosis, sizes = _standardised_moments(residuals, 4)
    n = np.maximum(sizes, 4)
    excess = kurtosis - 3 * (n - 1) / (n + 1)
    variance = 24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5))
    third = variance * 72 * (n**2 - 5 * n + 2) / ((n + 1) * (n + 7) * (n + 9))

    total_variance = np.maximum((sizes**2 * variance).sum(axis=0), 1e-12)
    score = (sizes * excess).sum(axis=0) / np.sqrt(total_variance)
    skewness = np.maximum((sizes**3 * third).sum(axis=0) / total_variance**1.5, 0.01)
    a = 6 + 8 / skewness * (2 / skewness + np.sqrt(1 + 4 / skewness**2))
    ratio = (1 - 2 / a) / (1 + np.maximum(score, 0) * np.sqrt(2 / (a - 4)))
    pvalues = special.ndtr((np.cbrt(ratio) - 1 + 2 / (9 * a)) / np.sqrt(2 / (9 * a)))
    j = int(pvalues.argmin())
    size = excess[:, j] @ sizes[:, j] / max(sizes[:, j].sum(), 1)
    return Shape(residuals.responses[j], float(size), float(pvalues[j]) * len(pvalues))


def ties_test(residuals: Residuals, largest: int) -> tuple[float, float]:
    """Test for more ties in the groups of up to `largest` than rounding normal data would make.

    Return the p-value, and the share of the observations that repeat another. Two normal values
    that are rounded to steps of d tie with a chance near d / (2 sigma sqrt(pi)), and d is at most
    the smallest gap. The number of repeats is at most that of tied pairs, which is near Poisson.
    """
    sample = residuals.sample
    std = residuals.std[:, 0]
    is_small = (residuals.counts <= largest) & (std > 0)
    if not is_small.any():
        return 1.0, 0.0
    group = sample.cells
    values = sample.values[is_small[group], 0]
    group = group[is_small[group]]
    gaps = np.diff(values[np.lexsort((values, group))])
    is_within = group[1:] == group[:-1]
    is_tie = gaps <= _SINGULAR * std[group[1:]]
    n_repeats = int((is_within & is_tie).sum())
    if not n_repeats:
        return 1.0, 0.0
    step = gaps[is_within & ~is_tie].min(initial=np.inf)
    sizes = sample.sizes[is_small]
    chances = np.minimum(step / (2 * np.sqrt(np.pi) * std[is_small]), 1)
    expected = (sizes * (sizes - 1) / 2) @ chances
    return float(special.pdtrc(n_repeats - 1, expected)), n_repeats / len(values)


def equal_covariances_test(residuals: Residuals) -> tuple[float, float]:
    """Return the p-value of Box's (1949) M, and M for each degree of freedom.

    For one response this is Bartlett's test. Groups too small for a matrix are left out, and so
    are those with no spread, unless they are too large for that to come from rounding.
    """
    p = len(residuals.responses)
    is_used = residuals.df >= (p if p > 1 else 0.5)
    is_used &= residuals.cholesky.any(axis=(1, 2)) | (residuals.df >= 4)
    df = residuals.df[is_used]
    k = len(df)
    if k < 2:
        return 1.0, 0.0
    factors = residuals.cholesky[is_used]
    pooled = np.diagonal(triangular_factor(factors.reshape(-1, p))) / np.sqrt(df.sum())
    if not pooled.all():
        return 1.0, 0.0
    own = np.diagonal(factors, axis1=1, axis2=2) / np.sqrt(df)[:, None]
    m = -2 * df @ np.log(np.maximum(own / pooled, _SINGULAR)).sum(axis=1)
    scale, chi_square_df = _bartlett_approximation(df) if p == 1 else _matched_chi_square(df, p)
    pvalue = special.chdtrc(chi_square_df, max(m, 0) / scale)
    return float(pvalue), float(m / df.sum())


def _bartlett_approximation(df: Array) -> tuple[float, float]:
    """Return the scale and degrees of freedom of Bartlett's chi-square for M."""
    k = len(df)
    return 1 + ((1 / df).sum() - 1 / df.sum()) / (3 * (k - 1)), k - 1


def _matched_chi_square(df: Array, p: int) -> tuple[float, float]:
    """Return the scale and degrees of freedom of the chi-square with M's exact mean and variance.

    Box's own chi-square rejects far too often in groups not much larger than p. The moments follow
    from a Wishart determinant's being a product of chi-squares, and M's independence of the pool.
    """
    n = np.append(df, df.sum())
    signs = np.append(np.ones(len(df)), -1)
    halves = (n[:, None] - np.arange(p)) / 2
    mean = -(signs * n) @ (special.digamma(halves) - np.log(n / 2)[:, None]).sum(axis=1)
    variance = (signs * n**2) @ special.polygamma(1, halves).sum(axis=1)
    return variance / (2 * mean), 2 * mean**2 / variance


def sphericity_pvalue(cholesky: Array, df: float) -> float:
    """Return that of Mauchly's (1940) test, given a factor of the sums of products."""
    p = len(cholesky)
    if p < 2 or df < 2 * p:  # below this, the chi-square approximation fails
        return 1.0
    squares = np.linalg.svd(cholesky, compute_uv=False) ** 2
    log_w = np.log(np.maximum(squares / squares.mean(), _SINGULAR**2)).sum()
    statistic = -(df - (2 * p**2 + p + 2) / (6 * p)) * log_w
    return float(special.chdtrc(p * (p + 1) / 2 - 1, max(statistic, 0)))
