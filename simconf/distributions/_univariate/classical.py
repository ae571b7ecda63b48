"""The classical laws of pivots, and multiplicity adjustments, without scipy.stats' overhead."""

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


def tail_error(law: ReferenceDistribution, x: Any) -> Any:
    """Return a bound on the error of `law.sf(x)`; zero if all its printed digits are known."""
    return law.sf_error(x) if hasattr(law, "sf_error") else np.zeros(np.shape(x))


@dataclass(frozen=True)
class ScaledF:
    """`scale` times an F variable; `dfd` may be infinite, and may be an array."""

    dfn: Any
    dfd: Any
    scale: Any = 1.0

    def _by_kind(self, method: str, value: Any) -> Any:
        """Apply a method where some `dfd` are infinite and some are not."""
        endless = np.isinf(self.dfd)
        laws = (replace(self, dfd=dfd) for dfd in (math.inf, np.where(endless, 1, self.dfd)))
        return np.where(endless, *(getattr(law, method)(value) for law in laws))

    def sf(self, x: Any) -> Any:
        """Return P(X > x)."""
        ratio = np.maximum(x, 0) / self.scale
        if np.all(np.isinf(self.dfd)):
            return special.chdtrc(self.dfn, self.dfn * ratio)
        if np.any(np.isinf(self.dfd)):
            return self._by_kind("sf", x)
        return special.fdtrc(self.dfn, self.dfd, ratio)

    def isf(self, p: Any) -> Any:
        """Return the x with P(X > x) = p."""
        if np.all(np.isinf(self.dfd)):
            return self.scale * special.chdtri(self.dfn, p) / self.dfn
        if np.any(np.isinf(self.dfd)):
            return self._by_kind("isf", p)
        beta = special.betaincinv(self.dfd / 2, self.dfn / 2, p)
        with np.errstate(divide="ignore", over="ignore"):
            point = self.dfd * (1 - beta) / (self.dfn * beta)
        if not np.all(np.abs(special.fdtrc(self.dfn, self.dfd, point) - p) <= 1e-9 * p):
            # scipy's inverse fails for very large dfd, where the slower search does not.
            logit = beta_quantile_logit(
                *map(np.ravel, np.broadcast_arrays(self.dfd / 2, self.dfn / 2, p))
            )
            point = self.dfd / self.dfn * np.exp(-logit).reshape(np.shape(point))
        return self.scale * point


def scheffe(rank: Any, df: Any) -> ScaledF:
    """Return the law of the largest t² over a space of `rank` dimensions."""
    return ScaledF(rank, df, rank)


def hotelling(p: int, df: float) -> ScaledF:
    """Return the law of T² for p responses and a covariance matrix on `df` degrees of freedom."""
    return ScaledF(p, df - p + 1, p if math.isinf(df) else p * df / (df - p + 1))


def matched_f(dfn: int, dfd: Array, weights: Array | float = 1.0) -> ScaledF:
    """Return the multiple of F(k dfn, v) with the mean and variance of a weighted sum of k F's.

    This is Jordan and Krishnamoorthy's (2.10), and Spjøtvoll's (2) to (4) with the first sum in
    his (3) squared. Every `dfd` must exceed 4.
    """
    means, total = weights * dfd / (dfd - 2), len(dfd) * dfn
    spread = (means**2 * (dfn + dfd - 2) / (dfn * (dfd - 4))).sum() / means.sum() ** 2
    v = (total - 2 + 4 * total * spread) / (total * spread - 1)
    return ScaledF(total, v, means.sum() * (v - 2) / v)


@dataclass(frozen=True)
class TwoSided:
    """The law of |X|, for a `law` symmetric about zero."""

    law: ReferenceDistribution

    def sf(self, x: Any) -> Any:
        """Return P(|X| > x)."""
        return np.minimum(2 * self.law.sf(x), 1.0)

    def sf_error(self, x: Any) -> Any:
        """Return a bound on the error of `sf`."""
        return 2 * tail_error(self.law, x)

    def isf(self, p: Any) -> Any:
        """Return the x with P(|X| > x) = p."""
        return self.law.isf(p / 2)


@dataclass(frozen=True)
class StudentT:
    """Student's t; `df` may be infinite, and may be an array."""

    df: Any

    def sf(self, x: Any) -> Any:
        """Return P(T > x)."""
        return np.where(np.isinf(self.df), special.ndtr(-x), special.stdtr(self.df, -x))[()]

    def isf(self, p: Any) -> Any:
        """Return the x with P(T > x) = p."""
        return np.sign(0.5 - p) * np.sqrt(ScaledF(1, self.df).isf(2 * np.minimum(p, 1 - p)))


def sidak_level(alpha: Any, share: Any) -> Any:
    """Return 1 - (1 - alpha)**share, to full precision for tiny `alpha`."""
    with np.errstate(divide="ignore"):
        return -np.expm1(share * np.log1p(-np.asarray(alpha, dtype=float)))


@dataclass(frozen=True)
class Sidak:
    """One of several independent tests, which gets `share` of the log of the joint confidence."""

    law: ReferenceDistribution
    share: Any

    def sf(self, x: Any) -> Any:
        """Return the smallest joint level at which x is significant."""
        return sidak_level(self.law.sf(x), 1 / self.share)

    def sf_error(self, x: Any) -> Any:
        """Return a bound on the error of `sf`."""
        return tail_error(self.law, x) / self.share

    def isf(self, p: Any) -> Any:
        """Return the cut point for the joint level p."""
        return self.law.isf(sidak_level(p, self.share))


@dataclass(frozen=True)
class Bonferroni:
    """One of `count` tests, however they depend on each other."""

    law: ReferenceDistribution
    count: int

    def sf(self, x: Any) -> Any:
        """Return the smallest joint level at which x is significant."""
        return np.minimum(self.count * self.law.sf(x), 1.0)

    def sf_error(self, x: Any) -> Any:
        """Return a bound on the error of `sf`."""
        return self.count * tail_error(self.law, x)

    def isf(self, p: Any) -> Any:
        """Return the cut point for the joint level p."""
        return self.law.isf(p / self.count)

    def step_down_procedure(
        self, tested: Array, cov_factor: Callable[[], Array | None]
    ) -> StepDownProcedure | None:
        """Return Holm's test, if `count` comparisons are tested. Correlations do not matter."""
        if np.count_nonzero(tested) != self.count:
            return None
        return BonferroniStepDown(self.law, tested)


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
        adjusted = np.empty(count)
        adjusted[order] = np.minimum(np.maximum.accumulate(multipliers * pvalues[order]), 1)
        return adjusted, np.zeros(count)


@dataclass(frozen=True)
class Scaled:
    """`scale` times a variable that has `law`."""

    law: ReferenceDistribution
    scale: float

    def sf(self, x: Any) -> Any:
        """Return P(X > x)."""
        return self.law.sf(x / self.scale)

    def sf_error(self, x: Any) -> Any:
        """Return a bound on the error of `sf`."""
        return tail_error(self.law, x / self.scale)

    def isf(self, p: Any) -> Any:
        """Return the x with P(X > x) = p."""
        return self.scale * self.law.isf(p)
