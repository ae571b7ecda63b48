"""Rectangle probabilities in any dimension, by Genz and Bretz's separation of variables.

The t vector is (L z + delta) / s, where L is a factor of the correlation matrix, z is standard
normal and s = sqrt(chi2(df) / df). With L triangular, the rectangle confines each z[k] to an
interval that depends only on s and the earlier z. The probability is then the mean of the product
of these intervals' normal probabilities, with each z[k] drawn from within its own interval.

See Genz and Bretz (2009), *Computation of Multivariate Normal and t Probabilities*.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import special

from .._cache import cached
from .._checks import NORMAL_DF, Array
from .._numerics import sobol
from .._numerics.adaptive_sampling import AdaptiveSample

_MAX_WORK = 2e10  # a choice: in units of about one operation on a limit
_FIRST_POINTS = 256  # tuned: points before the first check of the error
# Below this df, the tail of a far limit comes from a few tiny values of s, which uniform points
# can all miss. Tuned: errors were understated up to df = 3, and not from 5.
_HEAVY_TAILED_DF = 5
_MAX_SCORE = 6.2  # derived: the largest normal score of a Sobol point
_LOG_SCALE_DEGREE = 16  # tuned: gives log s to 1e-7 from 5 df up


class _Limits(NamedTuple):
    """Limits on one z[k]: lower s < z[k] + slopes @ z[:k] + delta < upper s, in every row."""

    slopes: Array
    lower: Array
    upper: Array
    delta: Array


def separation_of_variables(
    lower: Array, upper: Array, factor: Array, delta: Array, df: float, tol: float
) -> tuple[float, float]:
    """Return P(lower < T <= upper) and a bound on its error, for one rectangle.

    `factor` is a factor of the correlation matrix, and `delta` holds the noncentralities.
    """
    sample = _RectangleSample(_triangular_limits(lower, upper, factor, delta), df, tol)
    sample.sample_to_tolerance()
    return sample.probability, sample.error


class _RectangleSample(AdaptiveSample):
    """The mean of the integrand over Sobol points, whose number doubles between checks."""

    probability: float
    error: float

    def __init__(self, limits: list[_Limits], df: float, tol: float) -> None:
        self._limits = limits
        self._df = df
        self._tol = tol
        rank = len(limits)
        n_variables = sum(len(limit.lower) for limit in limits)
        work_per_draw = 500 + 50 * rank + n_variables * (4 + rank / 20)
        self._max_count = _MAX_WORK / sobol.REPLICATES / work_per_draw
        self._block_size = 64 if n_variables > 200 else _FIRST_POINTS
        self._shifts = sobol.shifts(rank, 0)
        self._count = 0
        self._weighted_sums = np.zeros(sobol.REPLICATES)
        self._total_weights = np.zeros(sobol.REPLICATES)
        self._extend(_FIRST_POINTS)

    def _update_estimates(self) -> float:
        estimates = self._weighted_sums / self._total_weights
        # A part of the cube smaller than one point's share may have gone unseen.
        unseen = 0.25 / (self._count * sobol.REPLICATES)
        self.probability = float(estimates.mean())
        self.error = float(sobol.error_bound(estimates)) + unseen
        return self.error / self._tol

    def _is_budget_spent(self) -> bool:
        return 2 * self._count > self._max_count

    def _grow(self, error_ratio: float) -> None:
        self._extend(2 * self._count)

    def _extend(self, count: int) -> None:
        """Draw until there are `count` points."""
        for points in sobol.blocks(len(self._limits), self._count, count, self._block_size):
            uniform = sobol.uniforms(points, self._shifts)
            weights = np.ones(uniform.shape[1])
            if self._df < _HEAVY_TAILED_DF:
                # Importance sampling: the square of a uniform variable crowds towards small s.
                weights = 2 * uniform[0]
                uniform[0] = uniform[0] ** 2
            values = weights * _integrand(uniform, self._limits, self._df)
            self._weighted_sums += values.reshape(sobol.REPLICATES, -1).sum(axis=1)
            self._total_weights += weights.reshape(sobol.REPLICATES, -1).sum(axis=1)
        self._count = count


def _integrand(uniform: Array, limits: list[_Limits], df: float) -> Array:
    """Return the product of the intervals' probabilities, for each column of `uniform`.

    A column's first entry gives s, and entry k + 1 places z[k] within its interval.
    """
    scale = scale_quantiles(uniform[0], df)
    z = np.empty((len(limits), uniform.shape[1]))
    product = np.ones(uniform.shape[1])
    for k, limit in enumerate(limits):
        shift = limit.slopes @ z[:k] + limit.delta[:, None]
        cdf_lower = special.ndtr((limit.lower[:, None] * scale - shift).max(axis=0))
        cdf_upper = special.ndtr((limit.upper[:, None] * scale - shift).min(axis=0))
        probability = np.maximum(cdf_upper - cdf_lower, 0)
        product *= probability
        if k + 1 < len(limits):
            cdf_inside = cdf_lower + uniform[k + 1] * probability
            z[k] = special.ndtri(np.clip(cdf_inside, 1e-300, 1 - 1e-16))
    return product


def scale_quantiles(uniform: Array, df: float) -> Array:
    """Return quantiles of s = sqrt(chi2(df) / df)."""
    if df > NORMAL_DF:
        return np.ones(uniform.size)
    if df >= _HEAVY_TAILED_DF:
        log_scale = _log_scale_polynomial(df)
        return np.exp(log_scale(special.ndtri(uniform)))
    chi_square = special.gammaincinv(df / 2, uniform) * 2
    return np.maximum(np.sqrt(chi_square / df), 1e-300)


@cached(64)
def _log_scale_polynomial(df: float) -> Chebyshev:
    """Return log s as a polynomial in its normal score, which is far quicker than gammaincinv."""

    def log_scale(score: Array) -> Array:
        tail = special.ndtr(-np.abs(score))
        gamma = np.where(
            score < 0, special.gammaincinv(df / 2, tail), special.gammainccinv(df / 2, tail)
        )
        return np.log(gamma * 2 / df) / 2

    return Chebyshev.interpolate(log_scale, _LOG_SCALE_DEGREE, [-_MAX_SCORE, _MAX_SCORE])


def _triangular_limits(lower: Array, upper: Array, factor: Array, delta: Array) -> list[_Limits]:
    """Make the factor triangular by Gram-Schmidt, and return the limits on each z[k].

    The next pivot is always the variable least likely to be within its limits, with the earlier z
    at their expected values. If the correlation matrix is singular, a variable that the z so far
    determine becomes one more limit on the latest of them.
    """
    residual = factor.copy()
    slopes = np.empty((len(factor), 0))
    expected = delta
    limits = []
    while len(residual):
        std_dev = np.linalg.norm(residual, axis=1)
        z_lower = np.clip((lower - expected) / std_dev, -30, 30)
        z_upper = np.clip((upper - expected) / std_dev, -30, 30)
        probability = special.ndtr(z_upper) - special.ndtr(z_lower)
        pivot = np.lexsort((-std_dev, probability))[0]

        direction = residual[pivot] / std_dev[pivot]
        column = residual @ direction
        residual -= np.outer(column, direction)

        determined = np.linalg.norm(residual, axis=1) < 1e-7
        divisor = column[determined]
        # Sorted, because a negative divisor exchanges the two ends.
        ends = np.sort(np.array([lower[determined], upper[determined]]) / divisor, axis=0)
        limits.append(
            _Limits(
                slopes=slopes[determined] / divisor[:, None],
                lower=ends[0],
                upper=ends[1],
                delta=delta[determined] / divisor,
            )
        )

        mean = _truncated_normal_mean(z_lower[pivot], z_upper[pivot], probability[pivot])
        remaining = ~determined
        expected = (expected + column * mean)[remaining]
        slopes = np.column_stack([slopes, column])[remaining]
        residual = residual[remaining]
        lower = lower[remaining]
        upper = upper[remaining]
        delta = delta[remaining]
    return limits


def _truncated_normal_mean(lower: float, upper: float, probability: float) -> float:
    """Return the mean of a standard normal variable within an interval of this probability."""
    difference = (np.exp(-lower * lower / 2) - np.exp(-upper * upper / 2)) / np.sqrt(2 * np.pi)
    return np.clip(difference / max(probability, 1e-300), lower, upper)
