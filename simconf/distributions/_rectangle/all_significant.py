"""The probability that every one of some noncentral t statistics is significant, on either side."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._checks import Array
from .._numerics import sobol
from .._numerics.adaptive_sampling import AdaptiveSample, next_count
from .._numerics.correlation_factor import principal_axes
from .genz_bretz import scale_quantiles
from .multivariate_t import MultivariateT
from .noncentral import average_over_scale, one_factor_probability, smooth_loadings

_FIRST_POINTS = 128  # a choice: points before the first check of the error
_MAX_POINTS = 65_536  # a choice
_BLOCK_SIZE = 256  # tuned: points at a time


def probability_all_significant(
    factor: Array, limit: float, delta: Array, df: float, tol: float
) -> float:
    """Return P(|T| > limit for every statistic), within `tol`.

    `factor` is a factor of the correlation matrix, and `delta` holds the noncentralities.
    """
    # Change the signs of statistics so that every noncentrality is positive.
    factor = factor * np.sign(delta)[:, None]
    delta = np.abs(delta)
    loadings = smooth_loadings(factor)
    if loadings is not None:
        return _one_factor_case(loadings, limit, delta, df)

    part_tol = 0.7 * tol  # the two parts' errors add in quadrature
    all_positive = MultivariateT(factor @ factor.T, df, delta).cdf(np.inf, limit, tol=part_tol)
    some_negative = _WrongSignSample(principal_axes(factor), limit, delta, df, part_tol)
    some_negative.sample_to_tolerance()
    return all_positive + some_negative.probability


def _one_factor_case(loadings: Array, limit: float, delta: Array, df: float) -> float:
    """Integrate over the common factor, and over the estimate s of the standard deviation."""

    def given_scale(s: Array) -> Array:
        threshold = limit * s[:, None]
        return one_factor_probability(-threshold - delta, threshold - delta, loadings, outside=True)

    limits = np.outer([-limit, limit], np.ones(len(delta)))
    probability, _ = average_over_scale(given_scale, limits, delta, df, 1e-9)
    return probability


class _WrongSignSample(AdaptiveSample):
    """The probability that all the statistics are significant, and at least one is negative.

    This is Owen, Maximov and Chertkov's importance sampler for a union of events. Each draw forces
    one statistic below -limit, chosen in proportion to its probability of being there. The draw's
    weight is the sum of those probabilities, divided by the number of statistics below -limit.
    """

    probability: float

    def __init__(self, factor: Array, limit: float, delta: Array, df: float, tol: float) -> None:
        self._factor = factor
        self._limit = limit
        self._delta = delta[:, None]
        self._df = df
        self._tol = tol
        # Three more coordinates give s, the statistic that is forced, and its value.
        self._shifts = sobol.shifts(factor.shape[1] + 3, 0)
        self._count = 0
        self._sums = np.zeros(sobol.REPLICATES)
        self._extend(_FIRST_POINTS)

    def _update_estimates(self) -> float:
        self.probability = float(self._sums.mean() / self._count)
        return float(sobol.error_bound(self._sums / self._count)) / self._tol

    def _is_budget_spent(self) -> bool:
        return self._count >= _MAX_POINTS

    def _grow(self, error_ratio: float) -> None:
        self._extend(next_count(self._count, error_ratio))

    def _extend(self, count: int) -> None:
        """Draw until there are `count` points."""
        for points in sobol.blocks(len(self._shifts), self._count, count, _BLOCK_SIZE):
            self._sums += self._integrand(points).reshape(sobol.REPLICATES, -1).sum(axis=1)
        self._count = count

    def _integrand(self, points: sobol.Integers) -> Array:
        """Return each draw's weight if all its statistics are significant, and otherwise zero."""
        for_scale, for_choice, for_value = sobol.uniforms(points[:3], self._shifts[:3])
        threshold = self._limit * scale_quantiles(for_scale, self._df)

        lower_tails = special.ndtr(-threshold - self._delta)  # (statistics, draws)
        cumulative = lower_tails.cumsum(axis=0)
        total = cumulative[-1]
        forced = (cumulative[:-1] < for_choice * total).sum(axis=0)
        forced_tail = lower_tails[forced, np.arange(len(forced))]
        forced_value = special.ndtri(np.maximum(for_value * forced_tail, 1e-300))

        # Condition on that value, by replacing the component along the statistic's direction.
        directions = self._factor[forced]
        normal = sobol.normal_scores(points[3:], self._shifts[3:]).astype(float)
        normal += directions.T * (forced_value - np.einsum("ij,ji->j", normal, directions))
        numerators = self._factor @ normal + self._delta

        n_negative = (numerators < -threshold).sum(axis=0)
        weights = total / np.maximum(n_negative, 1)
        all_significant = (np.abs(numerators) > threshold).all(axis=0)
        return weights * all_significant
