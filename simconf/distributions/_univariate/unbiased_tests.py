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

_DEEPEST = 800.0  # past this drop both tails underflow
_SHALLOW = 1e-7  # within this of the peak the ends are symmetric to rounding error
_NEWTON_STEPS = 100  # a bound only: the drop is convex, and about five are needed


class TwoSided(ABC):
    """Laws of positive statistics, one an entry, as functions of v = log(statistic / centre)."""

    centre: Any
    curvature: Array

    @abstractmethod
    def take(self, rows: Any) -> TwoSided:
        """Return the laws of some entries."""

    @abstractmethod
    def drop(self, v: Array) -> Array:
        """Return how far the log density of v lies below its peak, which is at zero."""

    @abstractmethod
    def slope(self, v: Array) -> Array:
        """Return the derivative of `drop`."""

    @abstractmethod
    def probability_outside(self, ends: Array) -> Array:
        """Return the chance that v is below `ends[0]` or above `ends[1]`."""

    def log_cut_points(self, drop: Array) -> Array:
        """Return the negative and the positive v with this drop, stacked."""
        reach = np.sqrt(2 * np.clip(drop, 0, _DEEPEST) / self.curvature)
        solved = np.maximum(reach, _SHALLOW)
        target = self.curvature * solved**2 / 2
        v = np.multiply.outer([-1.0, 1.0], np.log1p(solved + solved**2 / 2))
        for _ in range(_NEWTON_STEPS):
            step = (self.drop(v) - target) / self.slope(v)
            v -= step
            if np.abs(step / v).max() < 2e-8:  # the error left is about the square of this
                break
        return v * (reach / solved)

    def pvalue(self, statistic: Array) -> Array:
        """Return the smallest level at which `statistic` falls outside the cut points."""
        drop = self.drop(np.log(statistic / self.centre))
        return np.minimum(self.probability_outside(self.log_cut_points(drop)), 1.0)

    def ends_at(self, level: Array) -> Array:
        """Return the `ends` that leave `level` outside."""

        def excess(log_drop: Array, rows: Any) -> Array:
            law = self.take(rows)
            return safe_log(level[rows]) - safe_log(
                law.probability_outside(law.log_cut_points(np.exp(log_drop)))
            )

        return self.log_cut_points(np.exp(find_roots(excess, normal_log_drop(level))))

    def cut_points(self, level: Array) -> Array:
        """Return the lower and the upper cut points, stacked."""
        with np.errstate(over="ignore"):
            return self.centre * np.exp(self.ends_at(level))


def normal_log_drop(level: Array) -> Array:
    """Return the log of the drop at which a normal law leaves `level` outside: a first guess."""
    return safe_log(special.ndtri(np.maximum(level, 1e-300) / 2) ** 2 / 2)


class ChiSquare(TwoSided):
    """Chi-square on `df` degrees of freedom."""

    def __init__(self, df: Array) -> None:
        self.centre, self.curvature = df, df / 2

    def take(self, rows: Any) -> ChiSquare:
        return ChiSquare(self.centre[rows])

    def drop(self, v: Array) -> Array:
        return self.curvature * (np.expm1(v) - v)

    def slope(self, v: Array) -> Array:
        return self.curvature * np.expm1(v)

    def probability_outside(self, ends: Array) -> Array:
        shape = self.curvature
        return gamma_lower_tail(shape, ends[0]) + special.gammaincc(shape, shape * np.exp(ends[1]))


class VarianceRatio(TwoSided):
    """F on `dfn` and `dfd` degrees of freedom. Swapping them and inverting F changes nothing."""

    centre = 1.0

    def __init__(self, dfn: Array, dfd: Array) -> None:
        self.dfn, self.dfd = dfn, dfd
        self._total = (dfn + dfd) / 2
        self._top, self._bottom = dfn / (dfn + dfd), dfd / (dfn + dfd)
        self.curvature = self._total * self._top * self._bottom

    def take(self, rows: Any) -> VarianceRatio:
        return VarianceRatio(self.dfn[rows], self.dfd[rows])

    def drop(self, v: Array) -> Array:
        top, bottom = self._top, self._bottom
        near = np.minimum(np.maximum(v, -600.0), 600.0)  # farther out, the drop is a straight line
        curved = np.log1p(bottom * np.expm1(-top * near) + top * np.expm1(bottom * near))
        return self._total * (curved + np.maximum(bottom * (v - near), top * (near - v)))

    def slope(self, v: Array) -> Array:
        near = np.minimum(v, 600.0)
        return self.curvature * np.expm1(near) / (self._bottom + self._top * np.exp(near))

    def probability_outside(self, ends: Array) -> Array:
        a, b, odds = self.dfn / 2, self.dfd / 2, np.log(self.dfn / self.dfd)
        return beta_cdf_from_logit(a, b, odds + ends[0]) + beta_cdf_from_logit(
            b, a, -odds - ends[1]
        )
