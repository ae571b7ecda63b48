"""Locally unbiased two-sided cut points and p-values, for chi-square and F.

A test of a scale is unbiased when the density of the statistic's logarithm is equally high at both
cut points. So one number, the *drop* of that log density below its peak, fixes both cut points and
the level; p-values and cut points both go through it, and so agree at every level.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import special

from .._checks import Array
from .._numerics.root_finding import find_roots
from .gamma_beta import beta_cdf_from_logit, gamma_lower_tail, safe_log

_MAX_DROP = 800.0  # past this, both tails underflow
_SYMMETRIC = 1e-7  # this near the peak, the two cut points are symmetric to rounding error
_MAX_NEWTON_STEPS = 100  # a bound only: the drop is convex, and about five are needed
_NEWTON_TOLERANCE = 2e-8  # for a relative step; the error left is about its square
_MAX_EXPONENT = 600.0


class UnbiasedTests(ABC):
    """Two-sided tests for a vector of positive statistics, each with its own degrees of freedom.

    The methods work with v = log(statistic / centre), whose density peaks at zero.

    Attributes
    ----------
    centre : float or ndarray
        The value of each statistic at that peak.
    curvature : ndarray
        The second derivative of `drop` there.
    """

    centre: Any
    curvature: Array

    @abstractmethod
    def take(self, index: Any) -> UnbiasedTests:
        """Return the tests for some of the statistics."""

    @abstractmethod
    def drop(self, v: Array) -> Array:
        """Return how far the log density of v lies below its peak."""

    @abstractmethod
    def slope(self, v: Array) -> Array:
        """Return the derivative of `drop`."""

    @abstractmethod
    def probability_outside(self, log_cut_points: Array) -> Array:
        """Return the probability that v is below the first row or above the second."""

    def log_cut_points(self, drop: Array) -> Array:
        """Return the negative and the positive v that have this drop, as two rows."""
        # If v were normal, the cut points would be at plus and minus this distance.
        distance = np.sqrt(2 * np.clip(drop, 0, _MAX_DROP) / self.curvature)
        # Newton's method fails at the peak, so solve a little way out and scale the answer back.
        safe_distance = np.maximum(distance, _SYMMETRIC)
        target = self.curvature * safe_distance**2 / 2
        v = np.multiply.outer([-1.0, 1.0], np.log1p(safe_distance + safe_distance**2 / 2))
        for _ in range(_MAX_NEWTON_STEPS):
            step = (self.drop(v) - target) / self.slope(v)
            v -= step
            if np.abs(step / v).max() < _NEWTON_TOLERANCE:
                break
        return v * (distance / safe_distance)

    def log_cut_points_at_level(self, level: Array) -> Array:
        """Return the two values of v that leave a probability of `level` outside, as two rows."""

        def residual(log_drop: Array, active: Any) -> Array:
            tests = self.take(active)
            outside = tests.probability_outside(tests.log_cut_points(np.exp(log_drop)))
            return safe_log(level[active]) - safe_log(outside)

        log_drop = find_roots(residual, normal_log_drop(level))
        return self.log_cut_points(np.exp(log_drop))

    def cut_points(self, level: Array) -> Array:
        """Return the lower and the upper cut points for the statistics, as two rows."""
        with np.errstate(over="ignore"):
            return self.centre * np.exp(self.log_cut_points_at_level(level))

    def pvalue(self, statistic: Array) -> Array:
        """Return the smallest level at which `statistic` falls outside the cut points."""
        drop = self.drop(np.log(statistic / self.centre))
        return np.minimum(self.probability_outside(self.log_cut_points(drop)), 1.0)


def normal_log_drop(level: Array) -> Array:
    """Return the log of the drop that leaves `level` outside if v is normal: a first guess."""
    z = special.ndtri(np.maximum(level, 1e-300) / 2)
    return safe_log(z**2 / 2)


class ChiSquare(UnbiasedTests):
    """Chi-square statistics on `df` degrees of freedom."""

    def __init__(self, df: Array) -> None:
        self.centre = df
        self.curvature = df / 2

    def take(self, index: Any) -> ChiSquare:
        return ChiSquare(self.centre[index])

    def drop(self, v: Array) -> Array:
        return self.curvature * (np.expm1(v) - v)

    def slope(self, v: Array) -> Array:
        return self.curvature * np.expm1(v)

    def probability_outside(self, log_cut_points: Array) -> Array:
        lower, upper = log_cut_points
        shape = self.curvature
        return gamma_lower_tail(shape, lower) + special.gammaincc(shape, shape * np.exp(upper))


class VarianceRatio(UnbiasedTests):
    """F statistics on `dfn` and `dfd` degrees of freedom.

    Swapping the degrees of freedom and inverting F gives the same test.
    """

    centre = 1.0

    def __init__(self, dfn: Array, dfd: Array) -> None:
        self.dfn = dfn
        self.dfd = dfd
        self._half_total_df = (dfn + dfd) / 2
        self._numerator_fraction = dfn / (dfn + dfd)
        self._denominator_fraction = dfd / (dfn + dfd)
        self.curvature = self._half_total_df * self._numerator_fraction * self._denominator_fraction

    def take(self, index: Any) -> VarianceRatio:
        return VarianceRatio(self.dfn[index], self.dfd[index])

    def drop(self, v: Array) -> Array:
        # The drop is (dfn + dfd) / 2 times log(q exp(-p v) + p exp(q v)), where p + q = 1.
        p = self._numerator_fraction
        q = self._denominator_fraction
        clipped = np.minimum(np.maximum(v, -_MAX_EXPONENT), _MAX_EXPONENT)
        curved = np.log1p(q * np.expm1(-p * clipped) + p * np.expm1(q * clipped))
        straight = np.maximum(q * (v - clipped), p * (clipped - v))  # farther out, it is a line
        return self._half_total_df * (curved + straight)

    def slope(self, v: Array) -> Array:
        clipped = np.minimum(v, _MAX_EXPONENT)
        denominator = self._denominator_fraction + self._numerator_fraction * np.exp(clipped)
        return self.curvature * np.expm1(clipped) / denominator

    def probability_outside(self, log_cut_points: Array) -> Array:
        # The logit of a Beta(a, b) variable is v + log(dfn / dfd).
        lower, upper = log_cut_points + np.log(self.dfn / self.dfd)
        a = self.dfn / 2
        b = self.dfd / 2
        return beta_cdf_from_logit(a, b, lower) + beta_cdf_from_logit(b, a, -upper)
