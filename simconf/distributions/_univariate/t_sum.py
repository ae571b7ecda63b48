"""Weighted sums of independent Student t variables.

Given the terms' denominators, such a sum is normal with variance
``V = sum(weights**2 * df / chi2(df))``. So V is tabulated as a sum of positive terms, and
normal tails are averaged over it.
"""

import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._cache import cached
from .._checks import NORMAL_DF, Array, as_floats, check_df, require
from .._numerics.quadrature import gauss_nodes, subdivide
from .._numerics.root_finding import find_roots
from .._random import Generator, draw_scales
from .base import Mask
from .convolution import f_law, sum_law
from .weighted_sum import WeightedSum

_BLOCK = 64  # points at a time, so that the work arrays stay in the processor's cache
_LOG_RANGE = 3000  # no ratio of two floats has a square beyond exp of this


class TSum(WeightedSum):
    """A weighted sum of independent Student t variables, ``sum(weights[i] * t(df[i]))``.

    The arguments broadcast to one entry a term.

    Parameters
    ----------
    df : float or array_like
        Degrees of freedom: positive, whole or not. ``np.inf`` makes the term normal.
    weights : float or array_like, default 1
        Weights of any sign, not all zero.

    See Also
    --------
    FSum : A sum of F variables.

    Notes
    -----
    The absolute error is at most 1e-8, and the relative error at most 1e-4 for tail
    probabilities down to 1e-12. Tails below about 1e-20 are extrapolated.

    The first call tabulates the law, at a cost linear in the number of distinct terms.
    Instances with the same terms, up to order, signs and a common factor, share the table.

    References
    ----------
    Healy, W. C., Jr. (1956). Two-sample procedures in simultaneous estimation. *Annals of
    Mathematical Statistics* 27.

    Examples
    --------
    A sum of Cauchy variables is Cauchy, here with scale 3:

    >>> from simconf.distributions import TSum
    >>> round(TSum(1, [2, -1]).ppf(0.75), 6)
    3.0
    """

    _lower = -np.inf

    def __init__(self, df: ArrayLike, weights: ArrayLike = 1) -> None:
        weights = as_floats(weights, "weights")
        require(np.isfinite(weights), weights, "weights", "finite")
        super().__init__(df=check_df(df), weights=weights)

    @property
    def df(self) -> Array:
        """The degrees of freedom of each term."""
        return self._terms[0].copy()

    def _tail(self, x: Array, upper: Mask, *rows: Array) -> Array:
        mixture, log_scale = _standardize(self._key)
        with np.errstate(divide="ignore"):
            small = np.where(x == 0, 0.5, mixture.sf(np.log(np.abs(x)) - log_scale))
        return np.where((x > 0) == upper, small, 1 - small)

    def _density(self, x: Array, *rows: Array) -> Array:
        mixture, log_scale = _standardize(self._key)
        return mixture.pdf(np.log(np.maximum(np.abs(x), 1e-320)) - log_scale) / np.exp(log_scale)

    def _draw(self, rng: Generator, count: int, *rows: Array) -> Array:
        terms = (
            w * rng.standard_normal(count) / draw_scales(rng, df, count) for df, w in self._terms.T
        )
        return sum(terms, np.zeros(count))

    def _invert(self, p: Array, upper: Mask, *rows: Array) -> Array:
        mixture, log_scale = _standardize(self._key)
        x, off_centre = np.zeros(p.size), p < 0.5
        p = p[off_centre]

        def excess(t: Array, i: Any) -> Array:
            with np.errstate(divide="ignore", over="ignore"):
                return np.log(p[i] / mixture.sf(t - log_scale))

        start = log_scale + np.log(-special.ndtri(p)) + mixture.log_sd[mixture.mass.argmax()]
        x[off_centre] = np.where(upper[off_centre], 1, -1) * np.exp(find_roots(excess, start))
        return x

    def _error(self) -> float:
        return _standardize(self._key)[0].error


class _NormalMixture(NamedTuple):
    """Centred normals: atoms of `mass` at `log_sd`, and beyond `log_end` a Pareto variance."""

    log_sd: Array
    mass: Array
    log_end: float = 0.0
    end_mass: float = 0.0
    end_index: float = 1.0
    error: float = 0.0

    def sf(self, log_x: Array) -> Array:
        """Return P(T > x) for x > 0."""
        result = np.empty(log_x.size)
        for i in range(0, log_x.size, _BLOCK):
            z = np.exp(np.minimum(log_x[i : i + _BLOCK, None] - self.log_sd, 5))
            result[i : i + _BLOCK] = (special.ndtr(-z) * self.mass).sum(axis=1)
        _, beyond, within = self._pareto(log_x)
        return np.minimum(result + self.end_mass * (beyond + within), 0.5)

    def pdf(self, log_x: Array) -> Array:
        """Return the density at x > 0."""
        result = np.empty(log_x.size)
        for i in range(0, log_x.size, _BLOCK):
            z = np.exp(np.minimum(log_x[i : i + _BLOCK, None] - self.log_sd, 5))
            result[i : i + _BLOCK] = np.exp(-z * z / 2 - self.log_sd) @ self.mass
        log_r, _, within = self._pareto(log_x)
        far = 2 * self.end_index * self.end_mass * within * np.exp(-log_r - self.log_end)
        return result / math.sqrt(2 * math.pi) + far

    def _pareto(self, log_x: Array) -> tuple[Array, Array, Array]:
        """Return log r, where r = x / exp(log_end), and both parts of E min(1, (Z / r)**2a) / 2."""
        a, log_r = self.end_index, np.maximum(log_x - self.log_end, -300)
        r = np.exp(np.minimum(log_r, 300))
        with np.errstate(divide="ignore"):
            log_moment = np.log(special.gammainc(a + 0.5, r * r / 2)) + special.gammaln(a + 0.5)
        within = np.exp(log_moment + a * (math.log(2) - 2 * log_r)) / math.sqrt(4 * math.pi)
        return log_r, special.ndtr(-r), within


@cached(256)
def _standardize(key: bytes) -> tuple[_NormalMixture, float]:
    """Return the law of the sum divided by its largest weight, and the log of that weight."""
    df, weights = np.frombuffer(key).reshape(2, -1)
    log_weights = np.log(np.abs(weights[weights != 0]))
    log_scale = log_weights.max()
    # Rounding lets weights that are proportional up to their last bits share a table.
    relative = np.round(log_weights - log_scale, 12)
    terms = zip(df[weights != 0].tolist(), relative.tolist(), strict=True)
    return _tabulate(tuple(sorted(terms))), log_scale


@cached(256)
def _tabulate(terms: tuple[tuple[float, float], ...]) -> _NormalMixture:
    log_fixed = np.logaddexp.reduce([-np.inf] + [2 * w for df, w in terms if df > NORMAL_DF])
    counts = Counter(term for term in terms if term[0] <= NORMAL_DF)
    if not counts:
        return _NormalMixture(np.array([log_fixed / 2]), np.ones(1))
    law = sum_law((f_law(np.inf, df).scaled(2 * w), n) for (df, w), n in counts.items())
    # A normal tail changes over about 2 units of log V, and x can put that change anywhere.
    edges = np.union1d(law.breaks, np.clip(_LOG_RANGE, law.breaks[0], law.breaks[-1]))
    edges = subdivide(edges, np.where(edges[:-1] < _LOG_RANGE, 2, np.diff(edges)))
    y, weights = (a.ravel() for a in gauss_nodes(edges[:-1], edges[1:], 10))
    mass, end_mass = np.exp(law.log_density(y)) * weights, law.end_mass()
    mass *= (1 - end_mass) / mass.sum()
    log_sd = np.logaddexp(np.append(y, edges[-1]), log_fixed) / 2
    return _NormalMixture(log_sd[:-1], mass, log_sd[-1], end_mass, -law.slopes[1], law.error)
