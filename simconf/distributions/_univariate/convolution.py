"""Sums of independent positive variables, by convolving tabulated log densities.

Everything is a function of y = log x. On that scale a power-law tail, however heavy, is a
straight line, no density is singular, and every integrand is positive, so that small
probabilities keep their relative accuracy.
"""

from __future__ import annotations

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
_MIN_LOG_DENSITY = -46.0  # tables stop here, and are continued as power laws
#: Twice the density at which tables stop, which bounds a table's error in a light tail.
EXTRAPOLATION_ERROR = 2e-20
_NEGLIGIBLE = 27.0  # a panel this far below the integrand's peak, in logs, is skipped
# A sum's first panels end at the sums of its terms' quantiles with these log odds.
_LOG_ODDS = np.array([-48, -24, -10, -3.5, 0, 3.5, 10, 24, 48])
# Edges of panels from t = 0 that resolve the curvature of log(1 + exp(-t)).
_SOFTPLUS_EDGES = np.array([2.5, 6.5, 13, 24])
_INFINITE_SHAPE = 1e30
_MAX_EXPONENT = 600


class LogDistribution:
    """The distribution of Y = log X, tabulated from its log density.

    Parameters
    ----------
    log_density : callable
        The log density of Y.
    edges : ndarray
        The initial panels of the table, which must cover all but a negligible probability.
    error : float
        The error that `log_density` inherits from earlier tables.

    Attributes
    ----------
    edges : ndarray
        The ends of panels on which Gauss quadrature resolves the density.
    left_slope, right_slope : float
        The slopes of the log density before the first edge and after the last.
    error : float
        An estimate of the absolute error of probabilities, from how far their total is from one.
    """

    def __init__(
        self, log_density: Callable[[Array], Array], edges: Array, error: float = 0.0
    ) -> None:
        table = tabulate(log_density, edges, _tolerance, _MIN_LOG_DENSITY)
        self._curve = table.curve
        self._shift = 0.0
        self.left_slope = max(table.slopes[0], 1e-300)
        self.right_slope = min(table.slopes[1], -1e-300)
        self.edges = _quadrature_edges(table.points, table.values, table.edges)

        y, weights = gauss_nodes(self.edges[:-1], self.edges[1:], _ORDER)
        panel_masses = (np.exp(self._curve(y)) * weights).sum(axis=1)
        tail_masses = np.exp(table.values[[0, -1]]) / [self.left_slope, -self.right_slope]
        masses = np.r_[tail_masses[0], panel_masses, tail_masses[1]]
        total = masses.sum()
        self._log_total = math.log(total)
        self._cdf_at_edges = np.cumsum(masses[:-1]) / total
        self._sf_at_edges = np.cumsum(masses[:0:-1])[::-1] / total
        self.error = math.hypot(error, total - 1) if table.converged else math.inf

    def log_density(self, y: Array) -> Array:
        """Return the log density of Y."""
        return self._curve(y - self._shift) - self._log_total

    def scaled(self, log_factor: float) -> LogDistribution:
        """Return the distribution for X times ``exp(log_factor)``, which shares this table."""
        scaled = copy(self)
        scaled._shift = self._shift + log_factor
        scaled.edges = self.edges + log_factor
        return scaled

    def tail(self, y: Array, upper: Mask) -> Array:
        """Return P(Y > y) where `upper` is true, and P(Y <= y) elsewhere."""
        edges = self.edges
        clipped = np.minimum(np.maximum(y, edges[0]), edges[-1])
        panel = np.searchsorted(edges[1:-1], clipped)
        # Compute the smaller tail, and subtract it from one for the other. It is the tail at the
        # panel's outer edge, plus the integral from there to y.
        smaller_is_upper = self._sf_at_edges[panel] < 0.5
        outer = np.where(smaller_is_upper, panel + 1, panel)
        at_edge = np.where(smaller_is_upper, self._sf_at_edges[outer], self._cdf_at_edges[outer])
        nodes, weights = gauss_nodes(edges[outer], clipped, _ORDER)
        smaller = at_edge + np.abs((np.exp(self.log_density(nodes)) * weights).sum(axis=1))
        # Outside the table the tail is exponential in y.
        slope = np.where(smaller_is_upper, self.right_slope, self.left_slope)
        smaller *= np.exp((y - clipped) * slope)
        return np.where(smaller_is_upper == upper, smaller, 1 - smaller)

    def rough_quantiles(self, log_odds: Array) -> Array:
        """Return the quantiles of Y at the given log odds, by linear interpolation."""
        cdf = np.maximum(self._cdf_at_edges, 1e-300)
        sf = np.maximum(self._sf_at_edges, 1e-300)
        at_edges = np.log(cdf / sf)
        drop = 750  # past the log odds of any probability that a float can hold
        extended = np.r_[at_edges[0] - drop, at_edges, at_edges[-1] + drop]
        return np.interp(log_odds, extended, self._extended_edges(drop))

    def mass_beyond_table(self) -> float:
        """Return the probability that Y is above the last edge."""
        return self._sf_at_edges[-1]

    def plus(self, other: LogDistribution) -> LogDistribution:
        """Return the distribution for the sum of this X and an independent one."""
        edges = np.logaddexp(self.rough_quantiles(_LOG_ODDS), other.rough_quantiles(_LOG_ODDS))
        error = math.hypot(self.error, other.error)
        return LogDistribution(lambda y: self._convolve(other, y), np.unique(edges), error)

    def _convolve(self, other: LogDistribution, y: Array) -> Array:
        """Return the log density of log(X1 + X2) at y, integrating over t = log(X1 / X2).

        The change from (log X1, log X2) to (y, t) has Jacobian 1.
        """

        def log_integrand(y: Array, t: Array) -> Array:
            log_larger = y - np.log1p(np.exp(-np.abs(t)))
            log_first = log_larger + np.minimum(t, 0)
            log_second = log_larger - np.maximum(t, 0)
            return self.log_density(log_first) + other.log_density(log_second)

        # There is a row of edges in t for each y.
        edges = np.hstack([self._ratio_edges(y), -other._ratio_edges(y), np.zeros((y.size, 1))])
        edges.sort(axis=1)
        at_edges = log_integrand(y[:, None], edges)
        peak = at_edges.max(axis=1)
        near_peak = at_edges > peak[:, None] - _NEGLIGIBLE
        needed = (near_peak[:, :-1] | near_peak[:, 1:]) & (edges[:, 1:] > edges[:, :-1])

        point, panel = np.nonzero(needed)
        t, weights = gauss_nodes(edges[point, panel], edges[point, panel + 1], _ORDER)
        log_values = log_integrand(y[point, None], t) - peak[point, None]
        values = np.exp(np.minimum(log_values, _MAX_EXPONENT))
        total = np.bincount(point, np.einsum("ij,ij->i", values, weights), y.size)
        return peak + np.log(np.maximum(total, 1e-300))

    def _ratio_edges(self, y: Array) -> Array:
        """Return panel edges in t = log(X / (exp(y) - X)) that resolve this term's density.

        There is a row for each y. An edge at which X alone would exceed the sum is put at zero.
        """
        log_fraction = self._extended_edges(20) - y[:, None]  # of the sum that is X
        possible = log_fraction < 0
        log_remainder = np.log(-np.expm1(np.where(possible, log_fraction, -1)))
        own_edges = np.where(possible, log_fraction - log_remainder, 0)
        # As t grows, Y approaches y as exp(-t). The narrower the distribution is, the longer that
        # difference matters, and the more panels of the first width are needed.
        width = _SOFTPLUS_EDGES[0]
        narrowest_panel = np.diff(self.edges).min()
        count = max(round(-math.log(narrowest_panel) / width), 0)
        fixed_edges = np.append(width * np.arange(1, count + 1), width * count + _SOFTPLUS_EDGES)
        return np.hstack([own_edges, np.broadcast_to(fixed_edges, (y.size, fixed_edges.size))])

    def _extended_edges(self, drop: float) -> Array:
        """Return the edges, and one more at each end where the log density is `drop` lower."""
        first = self.edges[0] - drop / self.left_slope
        last = self.edges[-1] - drop / self.right_slope
        return np.concatenate([[first], self.edges, [last]])


def _tolerance(log_density: Array) -> Array:
    """Return the error allowed in each panel's log density, which is more where that is low."""
    return 3e-10 * np.exp(-0.3 * np.clip(log_density.max(axis=1), _MIN_LOG_DENSITY, 0))


def _quadrature_edges(y: Array, log_density: Array, edges: Array) -> Array:
    """Split the panels between `edges` until the log density neither falls nor curves much on any.

    `log_density` holds its values on the finer grid `y`.
    """
    dy = np.diff(y)
    change = np.diff(log_density)
    slope_change = np.abs(np.gradient(change / dy))
    depth = np.maximum(-log_density[1:], 0)
    # The number of panels, usually a fraction, that each interval of the grid needs.
    for_curvature = np.sqrt(slope_change * dy) / 2.5
    for_slope = np.abs(change) / (7 + depth / 3)
    panels_needed = np.maximum(for_curvature, for_slope)
    # On the scale of the running total, no panel may be wider than one.
    running_total = np.r_[0, np.cumsum(panels_needed + 1e-9)]
    split = subdivide(np.interp(edges, y, running_total), 1)
    return np.interp(split, running_total, y)


@cached(1024)
def log_f_distribution(dfn: float, dfd: float) -> LogDistribution:
    """Return the distribution of log F. Either `dfn` or `dfd` may be infinite, but not both."""
    # 1 / F is also an F: work with the one whose numerator has fewer degrees of freedom.
    sign = 1 if dfn <= dfd else -1
    a = min(dfn, dfd) / 2
    b = max(dfn, dfd) / 2
    is_chi_square = b > _INFINITE_SHAPE
    peak = peak_log_density(a)
    if not is_chi_square:
        peak = peak + (peak_log_density(b) - peak_log_density(a + b))

    def log_density(y: Array) -> Array:
        y = sign * y
        f_minus_one = np.expm1(np.minimum(y, _MAX_EXPONENT))
        if is_chi_square:
            return peak + a * (y - f_minus_one)
        # This is log((b + a F) / (a + b)), which is linear in y where F would overflow.
        log_denominator = np.log1p(a / (a + b) * f_minus_one) + np.maximum(y - _MAX_EXPONENT, 0)
        return peak + a * y - (a + b) * log_denominator

    # Quantiles of the numerator over opposite ones of the denominator enclose the table.
    scores = np.array([-10.5, -7, -4, -2, 0, 2, 4, 7, 10.5])
    edges = log_gamma_at_scores(scores, a) - log_gamma_at_scores(-scores, b)
    return LogDistribution(log_density, np.sort(sign * edges))


def sum_distribution(terms: Iterable[tuple[LogDistribution, int]]) -> LogDistribution:
    """Return the distribution of a sum, given each distinct term and how often it occurs."""
    partial_sums = [_sum_of_copies(term, count) for term, count in terms]
    # Add them in pairs, so that no error passes through many convolutions.
    while len(partial_sums) > 1:
        unpaired = partial_sums[-1:] if len(partial_sums) % 2 else []
        pairs = zip(partial_sums[::2], partial_sums[1::2], strict=False)
        partial_sums = unpaired + [first.plus(second) for first, second in pairs]
    return partial_sums[0]


def _sum_of_copies(term: LogDistribution, count: int) -> LogDistribution:
    """Return the distribution of the sum of `count` independent copies, by repeated doubling."""
    if count == 1:
        return term
    half = _sum_of_copies(term, count // 2)
    doubled = half.plus(half)
    return doubled.plus(term) if count % 2 else doubled
