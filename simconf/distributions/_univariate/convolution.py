"""Sums of independent positive variables, by convolving tabulated log densities.

Everything is a function of y = log x. On that scale a power-law tail, however heavy, is a
straight line, no density is singular, and every integrand is positive, so that small
probabilities keep their relative accuracy.
"""

import math
from collections.abc import Callable, Iterable
from copy import copy

import numpy as np

from .._cache import cached
from .._checks import Array
from .._numerics.piecewise import tabulate
from .._numerics.quadrature import gauss_nodes, subdivide
from .base import Mask
from .gamma_beta import log_gamma_at_scores, peak_log_density

_ORDER = 10
_FLOOR = -46.0  # tables stop at this log density, and continue as power laws
UNTABULATED = 2e-20  # twice the density there, which bounds a table's error in a light tail
_NEGLIGIBLE = 27.0  # a panel this far below the integrand's peak, in logs, is skipped
# A sum's first panels end at the sums of its terms' quantiles with these log odds.
_LOG_ODDS = np.array([-48, -24, -10, -3.5, 0, 3.5, 10, 24, 48])
# Panels from t = 0 that resolve the bend of log(1 + exp(-t)).
_BEND = np.array([2.5, 6.5, 13, 24])


class LogLaw:
    """The law of Y = log X, tabulated from its log density.

    Attributes
    ----------
    breaks : ndarray
        The ends of panels on which Gauss quadrature resolves the density.
    slopes : tuple of float
        The slopes of the log density before the first break and after the last.
    error : float
        An estimate of the absolute error of probabilities, from the mass that went astray.
    """

    def __init__(
        self, log_density: Callable[[Array], Array], edges: Array, error: float = 0.0
    ) -> None:
        table = tabulate(log_density, edges, _tolerance, _FLOOR)
        self._curve, self._shift = table.curve, 0.0
        self.slopes = max(table.slopes[0], 1e-300), min(table.slopes[1], -1e-300)
        self.breaks = _quadrature_breaks(table.points, table.values, table.edges)
        y, weights = gauss_nodes(self.breaks[:-1], self.breaks[1:], _ORDER)
        ends = np.exp(table.values[[0, -1]]) / np.abs(self.slopes)
        mass = np.r_[ends[0], (np.exp(self._curve(y)) * weights).sum(axis=1), ends[1]]
        total = mass.sum()
        self._log_total = math.log(total)
        self._below = np.cumsum(mass[:-1]) / total
        self._above = np.cumsum(mass[:0:-1])[::-1] / total
        self.error = math.hypot(error, total - 1) if table.converged else math.inf

    def log_density(self, y: Array) -> Array:
        """Return the log density of Y."""
        return self._curve(y - self._shift) - self._log_total

    def scaled(self, log_factor: float) -> "LogLaw":
        """Return the law for X times ``exp(log_factor)``."""
        law = copy(self)
        law._shift, law.breaks = self._shift + log_factor, self.breaks + log_factor
        return law

    def tail(self, y: Array, upper: Mask) -> Array:
        """Return P(Y > y) where `upper` is true, and P(Y <= y) elsewhere."""
        breaks = self.breaks
        inside = np.minimum(np.maximum(y, breaks[0]), breaks[-1])
        i = np.searchsorted(breaks[1:-1], inside)
        above = self._above[i] < 0.5  # integrate the smaller tail, and subtract for the other
        i += above
        nodes, weights = gauss_nodes(breaks[i], inside, _ORDER)
        partial = np.abs((np.exp(self.log_density(nodes)) * weights).sum(axis=1))
        small = np.where(above, self._above[i], self._below[i]) + partial
        small *= np.exp((y - inside) * np.where(above, self.slopes[1], self.slopes[0]))
        return np.where(above == upper, small, 1 - small)

    def rough_quantiles(self, log_odds: Array) -> Array:
        """Return Y's quantiles at the given log odds, by linear interpolation."""
        odds = np.log(np.maximum(self._below, 1e-300) / np.maximum(self._above, 1e-300))
        return np.interp(log_odds, np.r_[odds[0] - 750, odds, odds[-1] + 750], self._reach(750))

    def end_mass(self) -> float:
        """Return the probability beyond the last break."""
        return self._above[-1]

    def _reach(self, fall: float) -> Array:
        """Return the breaks, and one more at each end where the log density is `fall` lower."""
        first, last = (
            self.breaks[0] - fall / self.slopes[0],
            self.breaks[-1] - fall / self.slopes[1],
        )
        return np.concatenate([[first], self.breaks, [last]])

    def _ratio_breaks(self, y: Array) -> Array:
        """Return the values of log(X / rest) that resolve this term of a sum equal to exp(y)."""
        share = self._reach(20) - y[:, None]
        reached = share < 0
        t = np.where(reached, share - np.log(-np.expm1(np.where(reached, share, -1))), 0)
        # As t grows, Y closes in on y as exp(-t). The narrower the law, the longer that matters.
        steps = max(round(-math.log(np.diff(self.breaks).min()) / _BEND[0]), 0)
        bend = np.append(_BEND[0] * np.arange(1, steps + 1), _BEND[0] * steps + _BEND)
        return np.hstack([t, np.broadcast_to(bend, (y.size, bend.size))])

    def plus(self, other: "LogLaw") -> "LogLaw":
        """Return the law for the sum of this X and an independent one."""
        edges = np.logaddexp(self.rough_quantiles(_LOG_ODDS), other.rough_quantiles(_LOG_ODDS))
        error = math.hypot(self.error, other.error)
        return LogLaw(lambda y: self._convolve(other, y), np.unique(edges), error)

    def _convolve(self, other: "LogLaw", y: Array) -> Array:
        """Return the log density of log(X1 + X2), integrating over t = log(X1 / X2).

        The change from (log X1, log X2) to (y, t) has Jacobian 1.
        """

        def log_integrand(y: Array, t: Array) -> Array:
            larger = y - np.log1p(np.exp(-np.abs(t)))
            first, second = larger + np.minimum(t, 0), larger - np.maximum(t, 0)
            return self.log_density(first) + other.log_density(second)

        edges = np.hstack([self._ratio_breaks(y), -other._ratio_breaks(y), np.zeros((y.size, 1))])
        edges.sort(axis=1)
        height = log_integrand(y[:, None], edges)
        peak = height.max(axis=1)
        matters = height > peak[:, None] - _NEGLIGIBLE
        row, i = np.nonzero((matters[:, :-1] | matters[:, 1:]) & (edges[:, 1:] > edges[:, :-1]))
        t, weights = gauss_nodes(edges[row, i], edges[row, i + 1], _ORDER)
        terms = np.exp(np.minimum(log_integrand(y[row, None], t) - peak[row, None], 600))
        total = np.bincount(row, np.einsum("ij,ij->i", terms, weights), y.size)
        return peak + np.log(np.maximum(total, 1e-300))


def _tolerance(log_density: Array) -> Array:
    return 3e-10 * np.exp(-0.3 * np.clip(log_density.max(axis=1), _FLOOR, 0))


def _quadrature_breaks(y: Array, log_density: Array, edges: Array) -> Array:
    """Split a table's panels until the log density neither falls nor bends much on any."""
    dy, change = np.diff(y), np.diff(log_density)
    bend = np.abs(np.gradient(change / dy))
    depth = np.maximum(-log_density[1:], 0)
    need = np.maximum(np.sqrt(bend * dy) / 2.5, np.abs(change) / (7 + depth / 3))
    need = np.r_[0, np.cumsum(need + 1e-9)]
    return np.interp(subdivide(np.interp(edges, y, need), 1), need, y)


@cached(1024)
def f_law(dfn: float, dfd: float) -> LogLaw:
    """Return the law of log F. Either of the degrees of freedom may be infinite, but not both."""
    # 1 / F is also an F: work with the one whose numerator has fewer degrees of freedom.
    sign = 1 if dfn <= dfd else -1
    a, b = min(dfn, dfd) / 2, max(dfn, dfd) / 2
    peak = (
        peak_log_density(a)
        if b > 1e30
        else peak_log_density(a) + (peak_log_density(b) - peak_log_density(a + b))
    )

    def log_density(y: Array) -> Array:
        y = sign * y
        growth = np.expm1(np.minimum(y, 600))
        if b > 1e30:
            return peak + a * (y - growth)
        return peak + a * y - (a + b) * (np.log1p(a / (a + b) * growth) + np.maximum(y - 600, 0))

    # Quantiles of the numerator over opposite ones of the denominator enclose the table.
    scores = np.array([-10.5, -7, -4, -2, 0, 2, 4, 7, 10.5])
    edges = log_gamma_at_scores(scores, a) - log_gamma_at_scores(-scores, b)
    return LogLaw(log_density, np.sort(sign * edges))


def sum_law(terms: Iterable[tuple[LogLaw, int]]) -> LogLaw:
    """Return the law of a sum, given each distinct term and the number of times it occurs."""
    laws = [_repeated(law, count) for law, count in terms]
    while len(laws) > 1:  # in pairs, so that no error passes through many convolutions
        odd = laws[-1:] if len(laws) % 2 else []
        laws = odd + [a.plus(b) for a, b in zip(laws[::2], laws[1::2], strict=False)]
    return laws[0]


def _repeated(law: LogLaw, count: int) -> LogLaw:
    if count == 1:
        return law
    half = _repeated(law, count // 2)
    return half.plus(half).plus(law) if count % 2 else half.plus(half)
