"""Studentize a normal-theory law: from W > 0 to W / s, where s = sqrt(chi2(df) / df)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.interpolate import CubicHermiteSpline

from .._cache import cached
from .._checks import NORMAL_DF, Array
from .._numerics.piecewise import tabulate
from .._numerics.quadrature import gauss_nodes
from .base import Mask
from .gamma_beta import gamma_cdf_from_log, log_gamma_at_scores, peak_log_density

# Panels end where W has these log odds, and where log s has these normal scores.
_LOG_ODDS = np.array([-36, -25, -16, -10, -6, -3, -1, 1, 3, 6, 11, 18, 28, 42.0])
_SCORES = np.array([-10, -8, -6, -4.5, -3, -1.5, 0, 1.5, 3, 4.5, 6, 8, 10.5])
_ORDER = 8
_NUDGE = 1e-5  # the step of a central difference, at which rounding and curvature both give 1e-10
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
    edges = centre + log_gamma_at_scores(_SCORES, shape) / 2
    return _Scale(a, np.log(a), peak_log_density(a) + math.log(2), centre, edges)


_one_scale = cached(256)(_scale)


class ScaleMixture:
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
    def from_function(cls, log_odds: Callable[[Array], Array], edges: Array) -> "ScaleMixture":
        """Tabulate a smooth `log_odds` of log w, starting from the panels between `edges`."""
        table = tabulate(log_odds, edges, _tolerance)
        return cls(table.curve, table.points, table.converged)

    @classmethod
    def from_table(cls, y: Array, odds: Array, slopes: Array, thinning: int) -> "ScaleMixture":
        """Interpolate rising log odds with these slopes; one `y` in `thinning` outlines them."""
        # Fritsch and Carlson's limit on the slopes keeps the spline monotone.
        secant = np.diff(odds) / np.diff(y)
        most = 3 * np.minimum(np.append(secant[0], secant), np.append(secant, np.inf))
        slopes = np.clip(slopes, 0, most)
        spline, ends = CubicHermiteSpline(y, odds, slopes), (max(slopes[0], 1), slopes[-1])

        def log_odds(point: Array) -> Array:
            inside = np.clip(point, y[0], y[-1])
            return spline(inside) + (point - inside) * np.where(point < inside, *ends)

        return cls(log_odds, y[::thinning])

    def tail(self, x: Array, upper: Mask | bool, df: Array | float) -> Array:
        """Return P(W / s > x) where `upper` is true and P(W / s <= x) elsewhere.

        `x` is flat, positive and finite. `df` is a scalar or has the shape of `x`.
        """
        y, df = np.log(x), np.asarray(df)
        above = y > self._median  # integrate the smaller tail, and subtract for the other
        small = self._by_block(self._small_tail, y, df)
        if (normal := df > NORMAL_DF).any():
            small = np.where(normal, special.expit(-np.abs(self.log_odds(y))), small)
            above = np.where(normal, self.log_odds(y) > 0, above)
        return np.where(above == upper, small, 1 - small)

    def density(self, x: Array, df: Array | float) -> Array:
        """Return the density of W / s, for arguments like those of `tail`."""

        def averaged(y: Array, above: Mask, s: _Scale) -> Array:
            u, density, weights = self._rule(y, above, s)
            return (density * self._log_density(y + u) * weights).sum(axis=1)

        y, df = np.log(x), np.asarray(df)
        return np.where(df > NORMAL_DF, self._log_density(y), self._by_block(averaged, y, df)) / x

    def guess(self, p: Array, upper: Mask, df: Array | float) -> Array:
        """Return rough quantiles for tail probabilities `p` of at most 1/2."""
        y = np.interp(special.logit(p) * np.where(upper, -1, 1), self._odds, self._y)
        # As for Student's t, x**2 is near df (exp(z**2 / df) - 1), where the normal has z**2.
        stretch = np.clip(special.ndtri(p) ** 2 / df, 1e-9, 600)
        y += upper * np.log(np.expm1(stretch) / stretch) / 2
        return np.exp(np.maximum(y, -700))

    def _log_density(self, y: Array) -> Array:
        """Return the density of log W."""
        odds, slope = self.log_odds(y), self.log_odds(y + _NUDGE) - self.log_odds(y - _NUDGE)
        return special.expit(odds) * special.expit(-odds) * np.maximum(slope, 0) / (2 * _NUDGE)

    def _by_block(
        self, integral: Callable[[Array, Mask, _Scale], Array], y: Array, df: Array
    ) -> Array:
        """Apply an integral over s wherever s is not a constant."""
        found = np.zeros(y.size)
        for start in range(0, y.size if df.ndim or df <= NORMAL_DF else 0, _BLOCK):
            i = slice(start, start + _BLOCK)
            scale = _scale(df[i, None]) if df.ndim else _one_scale(float(df))
            found[i] = integral(y[i, None], y[i, None] > self._median, scale)
        return found

    def _small_tail(self, y: Array, above: Mask, s: _Scale) -> Array:
        u, density, weights = self._rule(y, above, s)
        tail = special.expit(self.log_odds(y + u) * np.where(above, -1.0, 1.0))
        rest = above * gamma_cdf_from_log(s.a, s.log_a + 2 * (self._breaks[0] - y))
        return np.minimum((density * tail * weights).sum(axis=1) + rest[:, 0], 1)

    def _rule(self, y: Array, above: Mask, s: _Scale) -> tuple[Array, Array, Array]:
        """Return nodes u = log s, their density and their weights, for a tail of W at exp(y + u).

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
        return u, np.exp(s.log_peak - s.a * (np.expm1(v) - v)), weights


def _tolerance(log_odds: Array) -> Array:
    return 1e-10 * np.exp(0.3 * np.minimum(np.abs(log_odds).min(axis=1), 25))
