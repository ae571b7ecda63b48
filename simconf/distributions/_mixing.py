"""Studentize a normal-theory law: from W > 0 to W / s, where s = sqrt(chi2(df) / df)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ._base import Mask
from ._cache import cached
from ._checks import NORMAL_DF, Array
from ._gamma import contour, log_peak, lower_gamma
from ._piecewise import gauss_nodes, tabulate

# Panels end where W has these log odds, and where log s has these normal scores.
_LOG_ODDS = np.array([-36, -25, -16, -10, -6, -3, -1, 1, 3, 6, 11, 18, 28, 42.0])
_SCORES = np.array([-10, -8, -6, -4.5, -3, -1.5, 0, 1.5, 3, 4.5, 6, 8, 10.5])
_ORDER = 8
_BLOCK = 128  # rows at a time, so that the work arrays stay in the processor's cache


class _Scale(NamedTuple):
    """The law of u = log s, where ``a s**2`` is Gamma(a): the ends of its panels, and more."""

    a: Array
    log_a: Array
    log_peak: Array
    centre: Array
    edges: Array


def _scale(df: Array | float) -> _Scale:
    a = np.minimum(df, NORMAL_DF) / 2
    # With a < 1 the density bends where a s**2 is near 1, well to the right of its mode.
    shape = np.maximum(a, 1)
    centre = np.log(shape / a) / 2
    edges = centre + contour(_SCORES / np.sqrt(shape)) / 2
    return _Scale(a, np.log(a), log_peak(a) + math.log(2), centre, edges)


_one_scale = cached(256)(_scale)


class Mixture:
    """The laws of W / s for every df, given the law of a positive W with a Gaussian tail.

    For a statistic that can be negative, mix its positive and negative parts separately.

    Parameters
    ----------
    log_odds : callable
        Maps y = log w to log(P(W <= w) / P(W > w)), for every real y.
    y : ndarray
        An increasing grid that outlines `log_odds`, up to a tail of 1e-20 or less.
    converged : bool
        Whether `log_odds` met its tolerance.
    """

    def __init__(
        self, log_odds: Callable[[Array], Array], y: Array, converged: bool = True
    ) -> None:
        self.log_odds, self.converged = log_odds, converged
        self._y = np.r_[y[0] - 1000, y]
        self._odds = np.maximum.accumulate(log_odds(self._y))
        self._breaks = np.interp(_LOG_ODDS, self._odds, self._y)
        self._median = np.interp(0, self._odds, self._y)
        # Far out, P(W > w) falls as exp(-rate w**2 / 2).
        self._log_rate = np.log(2 * np.diff(self._odds[-2:]) / np.diff(np.exp(2 * y[-2:])))[0]

    @classmethod
    def from_function(cls, log_odds: Callable[[Array], Array], edges: Array) -> "Mixture":
        """Tabulate a smooth `log_odds` of log w, starting from the panels between `edges`."""
        table = tabulate(log_odds, edges, _tolerance)
        return cls(table.curve, table.points, table.converged)

    def tail(self, x: Array, upper: Mask | bool, df: Array | float) -> Array:
        """Return P(W / s > x) where `upper` is true and P(W / s <= x) elsewhere.

        `x` is flat, positive and finite. `df` is a scalar or has the shape of `x`.
        """
        y, df = np.log(x), np.asarray(df)
        above = y > self._median  # integrate the smaller tail, and subtract for the other
        small = np.empty(x.size)
        for start in range(0, x.size, _BLOCK):
            i = slice(start, start + _BLOCK)
            if df.ndim:
                small[i] = self._integrate(y[i, None], above[i, None], _scale(df[i, None]))
            elif df <= NORMAL_DF:
                small[i] = self._integrate(y[i, None], above[i, None], _one_scale(float(df)))
        if (normal := df > NORMAL_DF).any():
            small = np.where(normal, special.expit(-np.abs(self.log_odds(y))), small)
            above = np.where(normal, self.log_odds(y) > 0, above)
        return np.where(above == upper, small, 1 - small)

    def guess(self, p: Array, upper: Mask, df: Array | float) -> Array:
        """Return rough quantiles for tail probabilities `p` of at most 1/2."""
        y = np.interp(special.logit(p) * np.where(upper, -1, 1), self._odds, self._y)
        # As for Student's t, x**2 is near df (exp(z**2 / df) - 1), where the normal has z**2.
        stretch = np.clip(special.ndtri(p) ** 2 / df, 1e-9, 600)
        y += upper * np.log(np.expm1(stretch) / stretch) / 2
        return np.exp(np.maximum(y, -700))

    def _integrate(self, y: Array, above: Mask, s: _Scale) -> Array:
        """Integrate a tail of W at exp(y + u) against the density of u = log s.

        Each factor can be much the sharper one, so the panels follow both.
        """
        # An upper tail draws its mass from small s: move the panels of u to the integrand's peak.
        pull = np.logaddexp(0, 2 * y + (self._log_rate - math.log(2) - s.log_a)) / -2
        own = s.edges + above * np.minimum(np.maximum(self._median - y - s.centre, pull), 0)
        edges = np.minimum(np.concatenate([own, self._breaks - y], axis=1), own[:, -1:])
        # Below `start`, the upper tail of W is 1 and the integral is a gamma probability.
        start = self._breaks[0] - y
        edges = np.maximum(edges, np.where(above, start, -np.inf))
        edges.sort(axis=1)
        u, weights = gauss_nodes(edges[:, :-1], edges[:, 1:], _ORDER)
        u, weights = u.reshape(y.size, -1), weights.reshape(y.size, -1)
        v = np.minimum(2 * u, 700)
        density = np.exp(s.log_peak - s.a * (np.expm1(v) - v))
        tail = special.expit(self.log_odds(y + u) * np.where(above, -1.0, 1.0))
        rest = above * lower_gamma(s.a, s.log_a + 2 * start)
        return np.minimum((density * tail * weights).sum(axis=1) + rest[:, 0], 1)


def _tolerance(log_odds: Array) -> Array:
    return 1e-10 * np.exp(0.3 * np.minimum(np.abs(log_odds).min(axis=1), 25))
