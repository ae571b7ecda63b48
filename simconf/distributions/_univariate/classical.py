"""The t and F distributions, and classical adjustments, without scipy.stats' overhead."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from scipy import special

from .._checks import Array
from .._step_down import LogicalConstraints, StepDownProcedure
from .gamma_beta import beta_quantile_logit


class ReferenceDistribution(Protocol):
    """Any distribution with scipy's `sf` and `isf`."""

    def sf(self, x: Any, /) -> Any:
        """Return P(X > x)."""

    def isf(self, p: Any, /) -> Any:
        """Return the x with P(X > x) = p."""


def tail_error(distribution: ReferenceDistribution, x: Any) -> Any:
    """Return a bound on the error of `distribution.sf(x)`; zero if that is negligible."""
    if hasattr(distribution, "sf_error"):
        return distribution.sf_error(x)
    return np.zeros(np.shape(x))


@dataclass(frozen=True)
class ScaledF:
    """`scale` times an F variable; `dfd` may be infinite, and may be an array."""

    dfn: Any
    dfd: Any
    scale: Any = 1.0

    def sf(self, x: Any) -> Any:
        """Return P(X > x)."""
        f = np.maximum(x, 0) / self.scale
        infinite = np.isinf(self.dfd)
        if np.all(infinite):
            return special.chdtrc(self.dfn, self.dfn * f)
        if np.any(infinite):
            with_infinite, with_finite = self._split_by_dfd()
            return np.where(infinite, with_infinite.sf(x), with_finite.sf(x))
        return special.fdtrc(self.dfn, self.dfd, f)

    def isf(self, p: Any) -> Any:
        """Return the x with P(X > x) = p."""
        infinite = np.isinf(self.dfd)
        if np.all(infinite):
            return self.scale * special.chdtri(self.dfn, p) / self.dfn
        if np.any(infinite):
            with_infinite, with_finite = self._split_by_dfd()
            return np.where(infinite, with_infinite.isf(p), with_finite.isf(p))
        return self.scale * _f_isf(p, self.dfn, self.dfd)

    def _split_by_dfd(self) -> tuple[ScaledF, ScaledF]:
        """Return one copy that is right where `dfd` is infinite, and one where it is finite."""
        finite_dfd = np.where(np.isinf(self.dfd), 1, self.dfd)
        return replace(self, dfd=math.inf), replace(self, dfd=finite_dfd)


def _f_isf(p: Any, dfn: Any, dfd: Any) -> Any:
    """Return the upper p point of F, from the beta variable dfd / (dfd + dfn F)."""
    beta = special.betaincinv(dfd / 2, dfn / 2, p)
    with np.errstate(divide="ignore", over="ignore"):
        f = dfd * (1 - beta) / (dfn * beta)
    if np.all(np.abs(special.fdtrc(dfn, dfd, f) - p) <= 1e-9 * p):
        return f
    # scipy's inverse fails for very large dfd, where the slower search does not.
    a, b, p = np.broadcast_arrays(dfd / 2, dfn / 2, p)
    logit = beta_quantile_logit(a.ravel(), b.ravel(), p.ravel())
    return dfd / dfn * np.exp(-logit).reshape(np.shape(f))


def scheffe(rank: Any, df: Any) -> ScaledF:
    """Return the distribution of the largest t² over a space of `rank` dimensions."""
    return ScaledF(rank, df, rank)


def hotelling(p: int, df: float) -> ScaledF:
    """Return the distribution of T², for p responses and a covariance matrix estimated on `df`."""
    dfd = df - p + 1
    scale = p if math.isinf(df) else p * df / dfd
    return ScaledF(p, dfd, scale)


def matched_f(dfn: int, dfd: Array, weights: Array | float = 1.0) -> ScaledF:
    """Return the multiple of F(k dfn, v) with the mean and variance of a weighted sum of k F's.

    This is Jordan and Krishnamoorthy's (2.10), and Spjøtvoll's (2) to (4) with the first sum in
    his (3) squared. Every `dfd` must exceed 4.
    """
    means = weights * dfd / (dfd - 2)
    half_variance = (means**2 * (dfn + dfd - 2) / (dfn * (dfd - 4))).sum()
    # Half the squared coefficient of variation, which the scale does not affect.
    dispersion = half_variance / means.sum() ** 2
    total_dfn = len(dfd) * dfn
    v = (total_dfn - 2 + 4 * total_dfn * dispersion) / (total_dfn * dispersion - 1)
    return ScaledF(total_dfn, v, means.sum() * (v - 2) / v)


@dataclass(frozen=True)
class TwoSided:
    """The distribution of |X|, where X has a `distribution` that is symmetric about zero."""

    distribution: ReferenceDistribution

    def sf(self, x: Any) -> Any:
        """Return P(|X| > x)."""
        return np.minimum(2 * self.distribution.sf(x), 1.0)

    def sf_error(self, x: Any) -> Any:
        """Return a bound on the error of `sf`."""
        return 2 * tail_error(self.distribution, x)

    def isf(self, p: Any) -> Any:
        """Return the x with P(|X| > x) = p."""
        return self.distribution.isf(p / 2)


@dataclass(frozen=True)
class StudentT:
    """Student's t; `df` may be infinite, and may be an array."""

    df: Any

    def sf(self, x: Any) -> Any:
        """Return P(T > x)."""
        return np.where(np.isinf(self.df), special.ndtr(-x), special.stdtr(self.df, -x))[()]

    def isf(self, p: Any) -> Any:
        """Return the x with P(T > x) = p."""
        two_sided = 2 * np.minimum(p, 1 - p)
        t_squared = ScaledF(1, self.df).isf(two_sided)
        return np.sign(0.5 - p) * np.sqrt(t_squared)


def sidak_level(alpha: Any, share: Any) -> Any:
    """Return 1 - (1 - alpha)**share, to full precision for tiny `alpha`."""
    with np.errstate(divide="ignore"):
        return -np.expm1(share * np.log1p(-np.asarray(alpha, dtype=float)))


@dataclass(frozen=True)
class Sidak:
    """Šidák's adjustment for one of several independent tests, whose statistic has `distribution`.

    The test's own confidence level is the joint one to the power `share`, which is 1 / k for each
    of k tests that are treated alike.
    """

    distribution: ReferenceDistribution
    share: Any

    def sf(self, x: Any) -> Any:
        """Return the adjusted p-value: the smallest familywise level at which x is significant."""
        return sidak_level(self.distribution.sf(x), 1 / self.share)

    def sf_error(self, x: Any) -> Any:
        """Return a bound on the error of `sf`."""
        return tail_error(self.distribution, x) / self.share

    def isf(self, p: Any) -> Any:
        """Return the critical value for the familywise level p."""
        return self.distribution.isf(sidak_level(p, self.share))


@dataclass(frozen=True)
class Bonferroni:
    """Bonferroni's adjustment for one of `count` tests, however they depend on each other."""

    distribution: ReferenceDistribution
    count: int

    def sf(self, x: Any) -> Any:
        """Return the adjusted p-value: the smallest familywise level at which x is significant."""
        return np.minimum(self.count * self.distribution.sf(x), 1.0)

    def sf_error(self, x: Any) -> Any:
        """Return a bound on the error of `sf`."""
        return self.count * tail_error(self.distribution, x)

    def isf(self, p: Any) -> Any:
        """Return the critical value for the familywise level p."""
        return self.distribution.isf(p / self.count)

    def step_down_procedure(
        self, tested: Array, cov_factor: Callable[[], Array | None]
    ) -> StepDownProcedure | None:
        """Return Holm's test, if `count` comparisons are tested. Correlations do not matter."""
        if np.count_nonzero(tested) != self.count:
            return None
        return BonferroniStepDown(self.distribution, tested)


@dataclass(frozen=True)
class BonferroniStepDown:
    """Holm's step-down test or, under logical constraints, Shaffer's.

    Each unadjusted p-value is multiplied by the number of hypotheses that can still be true.
    """

    unadjusted: ReferenceDistribution
    tested: Array

    def name(self, logical: bool) -> str:
        """Return the name of the test."""
        return "Shaffer's logically constrained step-down" if logical else "Holm's step-down"

    def adjust(
        self, statistics: Array, constraints: LogicalConstraints | None
    ) -> tuple[Array, Array]:
        """Return the tested comparisons' adjusted p-values, and zeros for their errors."""
        # The distribution may have a df for every comparison, so it is given all the statistics.
        pvalues = self.unadjusted.sf(statistics)[self.tested]
        order = np.lexsort((-statistics[self.tested], pvalues))
        count = len(order)
        multipliers = np.arange(count, 0, -1) if constraints is None else constraints.largest(order)
        monotone = np.maximum.accumulate(multipliers * pvalues[order])
        adjusted = np.empty(count)
        adjusted[order] = np.minimum(monotone, 1)
        return adjusted, np.zeros(count)


@dataclass(frozen=True)
class Scaled:
    """`scale` times a variable that has `distribution`."""

    distribution: ReferenceDistribution
    scale: float

    def sf(self, x: Any) -> Any:
        """Return P(X > x)."""
        return self.distribution.sf(x / self.scale)

    def sf_error(self, x: Any) -> Any:
        """Return a bound on the error of `sf`."""
        return tail_error(self.distribution, x / self.scale)

    def isf(self, p: Any) -> Any:
        """Return the x with P(X > x) = p."""
        return self.scale * self.distribution.isf(p)
