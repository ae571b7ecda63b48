"""Extremes of independent Student t variables, each on its own degrees of freedom.

These are the pivots of two-stage designs with unequal variances. Each tail probability is at most
a single integral (a double one for Rinott's), and variables with equal degrees of freedom are
computed once.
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
from .._numerics.quadrature import composite_rule
from .base import Distribution, Mask

# The distances of panel edges from each point where an integrand changes quickly. Beyond these,
# the distances grow geometrically, which is enough for a power-law tail.
_NEAR_OFFSETS = np.array([0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8])
_GROWTH = 2.5
_ORDER = 10
_NEGLECTED = 1e-14  # the fraction of a tail that may lie beyond the last panel
_MIN_POINTS_TO_TABULATE = 300  # from here on, a table costs less than an integral for each point


class _IndependentTStatistic(Distribution):
    """A statistic of independent t variables. A subclass gives its upper tail at one point.

    `df` has an entry for each variable. `options` are any other parameters, which tell instances
    apart in the cache of quantiles.
    """

    def __init__(self, df: Array, *options: Any) -> None:
        # The distinct degrees of freedom, in increasing order, and how many variables have each.
        self._df, self._counts = np.unique(np.minimum(df, NORMAL_DF), return_counts=True)
        self._key = (self._df.tobytes(), self._counts.tobytes(), *options)

    @abstractmethod
    def _sf_at(self, x: float) -> Any:
        """Return P(X > x)."""

    def _tail(self, x: Array, upper: Mask, *params: Array) -> Array:
        sf = self._exact_sf(x) if x.size < _MIN_POINTS_TO_TABULATE else self._interpolated_sf(x)
        return np.where(upper, sf, 1 - sf)

    def _exact_sf(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            sf = [self._sf_at(point) for point in np.clip(x, -1e150, 1e150)]
        return np.clip(sf, 0, 1)

    def _interpolated_sf(self, x: Array) -> Array:
        """Return P(X > x) from a table of its logarithm against t = arcsinh(x)."""

        def log_sf(t: Array) -> Array:
            return np.log(np.maximum(self._exact_sf(np.sinh(t)), 1e-300))

        def tolerance(logs: Array) -> Array:
            return 1e-9 * np.maximum(1, np.abs(logs).min(axis=1)) ** 2

        first, last = np.arcsinh([x.min(), x.max() + 1])
        table = tabulate(log_sf, np.linspace(first, last, 5), tolerance)
        return np.exp(np.minimum(table.curve(np.arcsinh(x)), 0))

    def _initial_quantile(self, p: Array, upper: Mask, *params: Array) -> Array:
        bonferroni = -special.stdtrit(self._df[0], p / self._counts.sum())
        return np.where(upper, 1 + bonferroni, 1.0)

    def _marginal_sf(self, x: Array) -> Array:
        """Return P(T > x) for a single variable, with a row for each distinct df."""
        return special.stdtr(self._df[:, None], -x)


class LargestT(_IndependentTStatistic):
    """The largest of the variables or, if `two_sided`, of their absolute values."""

    def __init__(self, df: Array, two_sided: bool) -> None:
        super().__init__(df, two_sided)
        self._sides = 2 if two_sided else 1
        self._lower = 0.0 if two_sided else -np.inf

    def _sf_at(self, x: float) -> Any:
        exceeds = self._sides * self._marginal_sf(np.array(x))[:, 0]
        return -np.expm1(self._counts @ _log_complement(exceeds))


class RangeOfT(_IndependentTStatistic):
    """The largest of the variables minus the smallest."""

    def _sf_at(self, x: float) -> Any:
        # Sum over which variable is the smallest, and integrate over its value t. The others must
        # all be above t, and given that, not all below t + x.
        t, weights = _real_line_rule([-x, -x / 2, 0], self._df[0])
        above = np.maximum(self._marginal_sf(t), 1e-300)
        log_above = np.log(above)
        log_within = _log_complement(self._marginal_sf(t + x) / above)
        log_others_above = self._counts @ log_above - log_above
        log_others_within = self._counts @ log_within - log_within
        exceeds = np.exp(log_others_above) * -np.expm1(log_others_within)
        return self._counts @ (_t_density(self._df[:, None], t) * exceeds) @ weights


class AgainstControl(_IndependentTStatistic):
    """The largest of T_j - scale T_0, or of their absolute values (Dudewicz and Dalal, 1975).

    The T_j have `df` degrees of freedom, and the control T_0 has `control_df`.
    """

    def __init__(self, df: Array, control_df: float, scale: float, two_sided: bool) -> None:
        super().__init__(df, control_df, scale, two_sided)
        self._control_df = min(control_df, NORMAL_DF)
        self._scale = scale
        self._two_sided = two_sided
        self._lower = 0.0 if two_sided else -np.inf

    def _sf_at(self, x: float) -> Any:
        # Integrate over the control's value t, given which the differences are independent.
        scale = self._scale
        centres = [-x / scale, -x * scale / (1 + scale**2), 0]
        smallest_df = min(self._control_df, self._df[0])
        if self._two_sided:  # by symmetry, twice the integral over negative t
            t, weights = _real_line_rule(centres, smallest_df, end=0)
            weights = 2 * weights
            exceeds = self._marginal_sf(x + scale * t) + self._marginal_sf(x - scale * t)
        else:
            t, weights = _real_line_rule(centres, smallest_df)
            exceeds = self._marginal_sf(x + scale * t)
        any_exceeds = -np.expm1(self._counts @ _log_complement(exceeds))
        return (_t_density(self._control_df, t) * any_exceeds) @ weights


class Rinott(_IndependentTStatistic):
    """A bound on the one-sided `AgainstControl` that still holds if some means are more precise.

    Given the variance estimates the differences are positively correlated, so by Slepian's
    inequality they are all small at least as often as if they were independent (Rinott, 1978).
    """

    _lower = -np.inf

    def __init__(self, df: Array, control_df: float, scale: float) -> None:
        super().__init__(df, control_df, scale)
        self._control_df = min(control_df, NORMAL_DF)
        self._scale = scale

    def _sf_at(self, x: float) -> Any:
        # Given its denominator, a t variable is normal with variance df / chi2(df). The inner
        # integral is over a treatment's variance, and the outer one over the control's.
        control_variances, control_weights = _variance_rule(self._control_df, x / self._scale)
        log_none_exceeds = np.zeros(len(control_variances))
        for df, count in zip(self._df, self._counts, strict=True):
            variances, weights = _variance_rule(df, x)
            sd = np.sqrt(np.add.outer(self._scale**2 * control_variances, variances))
            exceeds = special.ndtr(-x / sd) @ weights
            log_none_exceeds += count * _log_complement(exceeds)
        return -np.expm1(log_none_exceeds) @ control_weights


class LeastFavourable(Distribution):
    """The least favourable of several distributions: at each point, the largest upper tail."""

    _lower = -np.inf

    def __init__(self, distributions: list[Distribution]) -> None:
        self._distributions = distributions
        self._key = tuple(distributions)

    def _tail(self, x: Array, upper: Mask, *params: Array) -> Array:
        sf = np.max([distribution.sf(x) for distribution in self._distributions], axis=0)
        return np.where(upper, sf, 1 - sf)


@cached(256)
def coverage_loss_bound(count: int, df: float, limit: float, scale: float) -> float:
    """Bound how far P(max Z_j - scale Z_0 <= limit s) can fall if Z_0 has a smaller variance.

    There are `count` standard normals Z_j, and s = sqrt(chi2(df) / df). The probability can only
    rise if the Z_j have smaller variances, or if the event is two-sided. Here it falls when s is
    small. The bound takes, for each s, the worst of eleven scales from 0 to `scale`.
    """
    variances, variance_weights = _variance_rule(min(df, NORMAL_DF), 0)  # values of 1 / s**2
    z, z_weights = np.polynomial.hermite_e.hermegauss(60)
    control_terms = np.multiply.outer(np.linspace(0, scale, 11), z)
    limits = np.add.outer(limit / np.sqrt(variances), control_terms)
    # The coverage has a row for each s, and a column for each scale.
    coverage = special.ndtr(limits) ** count @ (z_weights / z_weights.sum())
    loss = coverage[:, -1] - coverage.min(axis=1)
    return float(loss @ variance_weights)


def _t_density(df: Any, x: Array) -> Array:
    log_constant = -special.betaln(df / 2, 0.5) - np.log(df) / 2
    return np.exp(log_constant - (df + 1) / 2 * np.log1p(x * x / df))


def _log_complement(p: Array) -> Array:
    """Return log(1 - p), kept finite so that one term can be subtracted from a sum of them."""
    return np.log1p(-np.minimum(p, 1 - 1e-16))


def _real_line_rule(centres: list[float], df: float, end: float = math.inf) -> tuple[Array, Array]:
    """Return quadrature nodes and weights from minus infinity to `end`.

    The integrand may change quickly near each of `centres`, and have the tails of a t on `df`.
    """
    largest_offset = (40 + max(map(abs, centres))) * _NEGLECTED ** -min(1 / df, 7)
    growth_steps = math.log(largest_offset / _NEAR_OFFSETS[-1], _GROWTH)
    far_offsets = _NEAR_OFFSETS[-1] * _GROWTH ** np.arange(1, growth_steps + 2)
    offsets = np.r_[-far_offsets, -_NEAR_OFFSETS, _NEAR_OFFSETS, far_offsets]
    candidates = np.add.outer(centres, offsets)
    # Each centre keeps its own edges only as far as halfway to the next centre.
    nearest_centre = np.abs(candidates[..., None] - np.array(centres)).argmin(axis=2)
    kept = nearest_centre == np.arange(len(centres))[:, None]
    edges = np.unique(np.minimum(candidates[kept], end))
    return composite_rule(edges, _ORDER)


def _variance_rule(df: float, x: float) -> tuple[Array, Array]:
    """Return values of df / chi2(df) and their probabilities, for averaging over it.

    This is the trapezoidal rule in y = log(chi2(df) / df). It extends far enough down to cover the
    small denominators with which a t variable exceeds x.
    """
    sd = math.sqrt(2 / df)  # of y, in large samples
    tail_shift = min(math.log1p(x * x / df), 1500 / df + 40 * sd)
    low = max(-tail_shift - 9 * sd - 70 / df, -600)
    high = math.log1p(9 * sd + 70 / df)
    y = np.arange(low, high, min(0.25, 0.6 * sd))
    density = np.exp(-df / 2 * (np.expm1(y) - y))
    return np.exp(-y), density / density.sum()
