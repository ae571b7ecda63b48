"""Extremes of independent Student t variables, each on its own degrees of freedom.

These are the pivots of two-stage designs with unequal variances. Each law is one integral, or for
Rinott's two, and terms with equal degrees of freedom are computed once.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import Any

import numpy as np
from scipy import special

from .._cache import cached
from .._checks import NORMAL_DF, Array
from .._numerics.piecewise import tabulate
from .._numerics.quadrature import gauss_nodes
from .base import Distribution, Mask

# Panels about each point where an integrand bends: fine nearby, then growing as a power law allows.
_NEAR, _GROWTH, _ORDER = np.array([0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8]), 2.5, 10
_NEGLECTED = 1e-14  # the share of a tail that may lie beyond the last panel
_TABULATED = 300  # from so many points on, a table of the law costs less than their integrals


class _OfIndependentT(Distribution):
    """A subclass gives the upper tail at one point."""

    def __init__(self, df: Array, *options: Any) -> None:
        self._df, self._counts = np.unique(np.minimum(df, NORMAL_DF), return_counts=True)
        self._key = (self._df.tobytes(), self._counts.tobytes(), *options)

    @abstractmethod
    def _above(self, x: float) -> Any:
        """Return P(X > x)."""

    def _each(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.clip([self._above(point) for point in np.clip(x, -1e150, 1e150)], 0, 1)

    def _tail(self, x: Array, upper: Mask, *rows: Array) -> Array:
        if x.size < _TABULATED:
            above = self._each(x)
        else:
            ends = np.arcsinh([x.min(), x.max() + 1])
            table = tabulate(
                lambda t: np.log(np.maximum(self._each(np.sinh(t)), 1e-300)),
                np.linspace(ends[0], ends[1], 5),
                lambda logs: 1e-9 * np.maximum(1, np.abs(logs).min(axis=1)) ** 2,
            )
            above = np.exp(np.minimum(table.curve(np.arcsinh(x)), 0))
        return np.where(upper, above, 1 - above)

    def _initial_quantile(self, p: Array, upper: Mask, *rows: Array) -> Array:
        return np.where(upper, 1 - special.stdtrit(self._df[0], p / self._counts.sum()), 1.0)

    def _sf(self, x: Array) -> Array:
        """Return each kind of term's upper tail, one kind a row."""
        return special.stdtr(self._df[:, None], -x)


def _density(df: Any, x: Array) -> Array:
    log_constant = -special.betaln(df / 2, 0.5) - np.log(df) / 2
    return np.exp(log_constant - (df + 1) / 2 * np.log1p(x * x / df))


def _nodes(bends: list[float], df: float, end: float = math.inf) -> tuple[Array, Array]:
    """Return nodes and weights up to `end`, for tails as heavy as those of `df`."""
    reach = (40 + max(map(abs, bends))) * _NEGLECTED ** -min(1 / df, 7)
    far = _NEAR[-1] * _GROWTH ** np.arange(1, math.log(reach / _NEAR[-1], _GROWTH) + 2)
    edges = np.add.outer(bends, np.r_[-far, -_NEAR, _NEAR, far])
    # Each bend keeps its own edges as far as half way to the next.
    nearest = np.abs(edges[..., None] - np.array(bends)).argmin(axis=2)
    edges = np.unique(np.minimum(edges[nearest == np.arange(len(bends))[:, None]], end))
    nodes, weights = gauss_nodes(edges[:-1], edges[1:], _ORDER)
    return nodes.ravel(), weights.ravel()


def _log_complement(p: Array) -> Array:
    """Return log(1 - p), kept finite so that one term can be taken out of a sum."""
    return np.log1p(-np.minimum(p, 1 - 1e-16))


class LargestT(_OfIndependentT):
    """The largest of the variables, or of their absolute values."""

    def __init__(self, df: Array, two_sided: bool) -> None:
        super().__init__(df, two_sided)
        self._sides, self._lower = 1 + two_sided, 0.0 if two_sided else -np.inf

    def _above(self, x: float) -> Any:
        return -np.expm1(self._counts @ _log_complement(self._sides * self._sf(np.array(x))[:, 0]))


class RangeOfT(_OfIndependentT):
    """The largest less the smallest."""

    def _above(self, x: float) -> Any:
        # One variable is the least, at t. Of the others, all above t, some one is above t + x.
        t, weights = _nodes([-x, -x / 2, 0], self._df[0])
        above = np.maximum(self._sf(t), 1e-300)
        logs = np.log(above), _log_complement(self._sf(t + x) / above)
        all_above, all_near = (self._counts @ part - part for part in logs)
        others = np.exp(all_above) * -np.expm1(all_near)
        return self._counts @ (_density(self._df[:, None], t) * others) @ weights


class AgainstControl(_OfIndependentT):
    """The largest of T_j - scale T_0, or of their absolute values (Dudewicz and Dalal, 1975)."""

    def __init__(self, df: Array, control_df: float, scale: float, two_sided: bool) -> None:
        super().__init__(df, control_df, scale, two_sided)
        self._control_df, self._scale = min(control_df, NORMAL_DF), scale
        self._two_sided, self._lower = two_sided, 0.0 if two_sided else -np.inf

    def _above(self, x: float) -> Any:
        scale, df = self._scale, self._control_df
        bends = [-x / scale, -x * scale / (1 + scale**2), 0]
        t, weights = _nodes(bends, min(df, self._df[0]), 0 if self._two_sided else math.inf)
        beyond = self._sf(x + scale * t)
        if self._two_sided:  # by symmetry, twice the part where the control is low
            beyond, weights = beyond + self._sf(x - scale * t), 2 * weights
        return (_density(df, t) * -np.expm1(self._counts @ _log_complement(beyond))) @ weights


class Rinott(_OfIndependentT):
    """A bound on the one-sided `AgainstControl` that still holds if some means are more precise.

    Given the variance estimates the differences are positively correlated, so by Slepian's
    inequality they are all small at least as often as if they were independent (Rinott, 1978).
    """

    _lower = -np.inf

    def __init__(self, df: Array, control_df: float, scale: float) -> None:
        super().__init__(df, control_df, scale)
        self._control_df, self._scale = min(control_df, NORMAL_DF), scale

    def _above(self, x: float) -> Any:
        control, weights = _variance_nodes(self._control_df, x / self._scale)
        logs = np.zeros(len(control))
        for df, count in zip(self._df, self._counts, strict=True):
            own, masses = _variance_nodes(df, x)
            beyond = special.ndtr(-x / np.sqrt(np.add.outer(self._scale**2 * control, own)))
            logs += count * _log_complement(beyond @ masses)
        return -np.expm1(logs) @ weights


def _variance_nodes(df: float, x: float) -> tuple[Array, Array]:
    """Return a trapezoidal rule for df / chi2(df), wide enough for a t variable's tail at x."""
    spread = math.sqrt(2 / df)  # of the logarithm, y, in large samples
    low = -min(math.log1p(x * x / df), 1500 / df + 40 * spread) - 9 * spread - 70 / df
    y = np.arange(max(low, -600), math.log1p(9 * spread + 70 / df), min(0.25, 0.6 * spread))
    masses = np.exp(-df / 2 * (np.expm1(y) - y))
    return np.exp(-y), masses / masses.sum()


class LeastFavourable(Distribution):
    """The least favourable of several laws: at each point, the heaviest upper tail."""

    _lower = -np.inf

    def __init__(self, laws: list[Distribution]) -> None:
        self._laws, self._key = laws, tuple(laws)

    def _tail(self, x: Array, upper: Mask, *rows: Array) -> Array:
        above = np.max([law.sf(x) for law in self._laws], axis=0)
        return np.where(upper, above, 1 - above)


@cached(256)
def coverage_loss_bound(count: int, df: float, limit: float, scale: float) -> float:
    """Bound what P(max Z_j - scale Z_0 <= limit s) can lose if Z_0 is given a smaller variance.

    It can only gain if the Z_j are, or if the event is two-sided. Here it loses when s is small.
    """
    inverse, masses = _variance_nodes(min(df, NORMAL_DF), 0)
    z, weights = np.polynomial.hermite_e.hermegauss(60)
    shifts = np.multiply.outer(np.linspace(0, scale, 11), z)
    inside = special.ndtr(np.add.outer(limit / np.sqrt(inverse), shifts)) ** count
    chances = inside @ (weights / weights.sum())
    return float((chances[:, -1] - chances.min(axis=1)) @ masses)
