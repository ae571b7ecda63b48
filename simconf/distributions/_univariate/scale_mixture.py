"""Studentizing: the distribution of W / s from that of W > 0, where s = sqrt(chi2(df) / df).

With y = log(x) and u = log(s), P(W / s > x) is the expectation over u of P(log W > y + u). That
integral is computed by Gauss-Legendre quadrature. The distribution of W does not depend on df, so
one table of it serves for all degrees of freedom.
"""

from __future__ import annotations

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
from .gamma_beta import gamma_cdf_from_log, log_scale_edges, peak_log_density

# Panels end where W has these log odds, and where log s has these normal scores.
_LOG_ODDS = np.array([-36, -25, -16, -10, -6, -3, -1, 1, 3, 6, 11, 18, 28, 42.0])
_SCORES = np.array([-10, -8, -6, -4.5, -3, -1.5, 0, 1.5, 3, 4.5, 6, 8, 10.5])
_ORDER = 8
# The step of a central difference, at which rounding and curvature both give errors of 1e-10.
_DIFFERENCE_STEP = 1e-5
_BLOCK_SIZE = 128  # points at a time, so that the work arrays stay in the processor's cache


class _LogScale(NamedTuple):
    """The distribution of u = log(s), where ``shape * s**2`` is Gamma(shape)."""

    shape: Array
    log_shape: Array
    peak_log_density: Array
    #: The edges of the quadrature panels, and the middle one among them.
    edges: Array
    centre: Array

    def density(self, u: Array) -> Array:
        """Return the density of u."""
        v = np.minimum(2 * u, 700)
        return np.exp(self.peak_log_density - self.shape * (np.expm1(v) - v))


def _log_scale(df: Array | float) -> _LogScale:
    shape = np.minimum(df, NORMAL_DF) / 2
    edges, centre = log_scale_edges(_SCORES, shape)
    return _LogScale(shape, np.log(shape), peak_log_density(shape) + math.log(2), edges, centre)


_cached_log_scale = cached(256)(_log_scale)


class ScaleMixture:
    """The distribution of W / s for every df, given that of a positive W with a Gaussian tail.

    For a statistic that can be negative, mix its positive and negative parts separately.

    Parameters
    ----------
    log_odds : callable
        Maps y = log(w) to log(P(W <= w) / P(W > w)), for every real y.
    y : ndarray
        An increasing grid, up to an upper tail of 1e-20 or less. Linear interpolation of `log_odds`
        on it gives rough quantiles of log(W).
    converged : bool
        Whether `log_odds` met its tolerance.
    """

    def __init__(
        self, log_odds: Callable[[Array], Array], y: Array, converged: bool = True
    ) -> None:
        self.log_odds = log_odds
        self.converged = converged
        self._grid = np.r_[y[0] - 1000, y]
        self._grid_log_odds = np.maximum.accumulate(log_odds(self._grid))
        self._edges = np.interp(_LOG_ODDS, self._grid_log_odds, self._grid)
        self._median = np.interp(0, self._grid_log_odds, self._grid)
        # Far out, P(W > w) falls as exp(-rate w**2 / 2). The last two grid points give the rate.
        rate = 2 * np.diff(self._grid_log_odds[-2:]) / np.diff(np.exp(2 * y[-2:]))
        self._log_rate = np.log(rate)[0]

    @classmethod
    def from_function(cls, log_odds: Callable[[Array], Array], edges: Array) -> ScaleMixture:
        """Tabulate a smooth `log_odds` of log(w), starting from the panels between `edges`."""
        table = tabulate(log_odds, edges, _tolerance)
        return cls(table.curve, table.points, table.converged)

    @classmethod
    def from_table(cls, y: Array, odds: Array, slopes: Array, thinning: int) -> ScaleMixture:
        """Interpolate a table of log odds by a monotone cubic spline.

        Parameters
        ----------
        y : ndarray
            Increasing values of log(w).
        odds, slopes : ndarray
            The increasing log odds at each y, and their derivatives.
        thinning : int
            Only one y in this many is used for rough quantiles.
        """
        # Fritsch and Carlson's limit on the slopes keeps the spline monotone.
        secants = np.diff(odds) / np.diff(y)
        secant_before = np.append(secants[0], secants)
        secant_after = np.append(secants, np.inf)
        slopes = np.clip(slopes, 0, 3 * np.minimum(secant_before, secant_after))
        spline = CubicHermiteSpline(y, odds, slopes)
        left_slope = max(slopes[0], 1)
        right_slope = slopes[-1]

        def log_odds(point: Array) -> Array:
            # Outside the table, continue along straight lines.
            nearest = np.clip(point, y[0], y[-1])
            slope = np.where(point < nearest, left_slope, right_slope)
            return spline(nearest) + (point - nearest) * slope

        return cls(log_odds, y[::thinning])

    def tail(self, x: Array, upper: Mask | bool, df: Array | float) -> Array:
        """Return P(W / s > x) where `upper` is true and P(W / s <= x) elsewhere.

        `x` is flat, positive and finite. `df` is a scalar or has the shape of `x`.
        """
        y = np.log(x)
        df = np.asarray(df)
        # Integrate the smaller tail, and subtract it from one for the other.
        smaller_is_upper = y > self._median
        smaller = self._integrate_in_blocks(self._smaller_tail, y, df)
        is_normal = df > NORMAL_DF
        if is_normal.any():  # s is 1 there
            log_odds = self.log_odds(y)
            smaller = np.where(is_normal, special.expit(-np.abs(log_odds)), smaller)
            smaller_is_upper = np.where(is_normal, log_odds > 0, smaller_is_upper)
        return np.where(smaller_is_upper == upper, smaller, 1 - smaller)

    def density(self, x: Array, df: Array | float) -> Array:
        """Return the density of W / s, for arguments like those of `tail`."""
        y = np.log(x)
        df = np.asarray(df)
        averaged = self._integrate_in_blocks(self._density_of_log_ratio, y, df)
        return np.where(df > NORMAL_DF, self._density_of_log_w(y), averaged) / x

    def rough_quantiles(self, p: Array, upper: Mask, df: Array | float) -> Array:
        """Return rough quantiles of W / s, for tail probabilities `p` of at most 1/2."""
        log_odds = special.logit(p) * np.where(upper, -1, 1)
        y = np.interp(log_odds, self._grid_log_odds, self._grid)
        # Stretch an upper quantile as Student's t does. Where the normal has z**2, the square of a
        # t variable is near df (exp(z**2 / df) - 1).
        exponent = np.clip(special.ndtri(p) ** 2 / df, 1e-9, 600)
        log_stretch = np.log(np.expm1(exponent) / exponent) / 2
        y += np.where(upper, log_stretch, 0)
        return np.exp(np.maximum(y, -700))

    def _integrate_in_blocks(
        self, integral: Callable[[Array, Mask, _LogScale], Array], y: Array, df: Array
    ) -> Array:
        """Evaluate an integral over u at each y. For a scalar, infinite `df`, return zeros.

        `integral` is given a column of y, whether each is above the median of log(W), and the
        distribution of u.
        """
        result = np.zeros(y.size)
        if not df.ndim and df > NORMAL_DF:
            return result
        for start in range(0, y.size, _BLOCK_SIZE):
            block = slice(start, start + _BLOCK_SIZE)
            scale = _log_scale(df[block, None]) if df.ndim else _cached_log_scale(float(df))
            column = y[block, None]
            result[block] = integral(column, column > self._median, scale)
        return result

    def _smaller_tail(self, y: Array, upper: Mask, scale: _LogScale) -> Array:
        """Return P(log W - u > y) where `upper` is true, and P(log W - u <= y) elsewhere."""
        u, weights = self._quadrature_rule(y, upper, scale)
        tail_given_u = special.expit(self.log_odds(y + u) * np.where(upper, -1.0, 1.0))
        integral = (scale.density(u) * tail_given_u * weights).sum(axis=1)
        # Below the first panel an upper tail of W is 1, so that part is a gamma probability.
        first_edge = self._edges[0] - y
        mass_below = gamma_cdf_from_log(scale.shape, scale.log_shape + 2 * first_edge)
        return np.minimum(integral + np.where(upper, mass_below, 0)[:, 0], 1)

    def _density_of_log_ratio(self, y: Array, upper: Mask, scale: _LogScale) -> Array:
        """Return the density of log(W / s)."""
        u, weights = self._quadrature_rule(y, upper, scale)
        return (scale.density(u) * self._density_of_log_w(y + u) * weights).sum(axis=1)

    def _density_of_log_w(self, y: Array) -> Array:
        """Return the density of log(W): the product of both tails and the log odds' derivative."""
        log_odds = self.log_odds(y)
        rise = self.log_odds(y + _DIFFERENCE_STEP) - self.log_odds(y - _DIFFERENCE_STEP)
        both_tails = special.expit(log_odds) * special.expit(-log_odds)
        return both_tails * np.maximum(rise, 0) / (2 * _DIFFERENCE_STEP)

    def _quadrature_rule(self, y: Array, upper: Mask, scale: _LogScale) -> tuple[Array, Array]:
        """Return nodes u and their weights, with a row for each y.

        The integrand is the density of u times a tail of log(W) at y + u. Either factor can be much
        the sharper, so the panels have the edges of both.
        """
        # An upper tail gets its mass from small s, so the edges for u move down to the integrand's
        # peak: where it would be for an exactly Gaussian tail of W, but not past the median of W.
        log_ratio = 2 * y + (self._log_rate - math.log(2) - scale.log_shape)
        to_peak = -np.logaddexp(0, log_ratio) / 2
        to_median = self._median - y - scale.centre
        shift = np.minimum(np.maximum(to_median, to_peak), 0)
        scale_edges = scale.edges + np.where(upper, shift, 0)
        numerator_edges = self._edges - y

        edges = np.concatenate([scale_edges, numerator_edges], axis=1)
        edges = np.minimum(edges, scale_edges[:, -1:])
        # For an upper tail, `_smaller_tail` adds what lies below the numerator's first edge.
        edges = np.maximum(edges, np.where(upper, numerator_edges[:, :1], -np.inf))
        edges.sort(axis=1)
        u, weights = gauss_nodes(edges[:, :-1], edges[:, 1:], _ORDER)
        return u.reshape(y.size, -1), weights.reshape(y.size, -1)


def _tolerance(log_odds: Array) -> Array:
    """Return the error allowed in each panel's log odds: 1e-10 at the median, more in the tails."""
    distance_from_median = np.abs(log_odds).min(axis=1)
    return 1e-10 * np.exp(0.3 * np.minimum(distance_from_median, 25))
