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
from .._numerics.quadrature import composite_rule, subdivide
from .._numerics.root_finding import find_roots
from .._random import Generator, draw_scales
from .base import Mask
from .convolution import log_f_distribution, sum_distribution
from .weighted_sum import WeightedSum

_BLOCK_SIZE = 64  # points at a time, so that the work arrays stay in the processor's cache
_MAX_LOG_VARIANCE = 3000  # no ratio of two floats has a square beyond exp of this
_MAX_LOG_SCORE = 5  # the normal tail and density have underflowed by exp of this
_ORDER = 10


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

    The first call tabulates the distribution, at a cost linear in the number of distinct terms.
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

    def _tail(self, x: Array, upper: Mask, *params: Array) -> Array:
        mixture, log_scale = _standardize(self._key)
        with np.errstate(divide="ignore"):
            log_x = np.log(np.abs(x)) - log_scale
            smaller_tail = np.where(x == 0, 0.5, mixture.sf(log_x))
        return np.where((x > 0) == upper, smaller_tail, 1 - smaller_tail)

    def _density(self, x: Array, *params: Array) -> Array:
        mixture, log_scale = _standardize(self._key)
        log_x = np.log(np.maximum(np.abs(x), 1e-320)) - log_scale
        return mixture.pdf(log_x) / np.exp(log_scale)

    def _draw(self, rng: Generator, count: int, *params: Array) -> Array:
        total = np.zeros(count)
        for df, weight in self._terms.T:
            total += weight * rng.standard_normal(count) / draw_scales(rng, df, count)
        return total

    def _invert(self, p: Array, upper: Mask, *params: Array) -> Array:
        """Solve for log |x|. The distribution is symmetric, so a tail of 1/2 is at zero."""
        mixture, log_scale = _standardize(self._key)
        nonzero = p < 0.5
        tails = p[nonzero]

        def residual(log_x: Array, active: Any) -> Array:
            with np.errstate(divide="ignore", over="ignore"):
                return np.log(tails[active] / mixture.sf(log_x - log_scale))

        # Start from the quantile of the normal component that has the most mass.
        typical_log_sd = mixture.log_sd[mixture.mass.argmax()]
        start = log_scale + np.log(-special.ndtri(tails)) + typical_log_sd
        sign = np.where(upper[nonzero], 1, -1)
        x = np.zeros(p.size)
        x[nonzero] = sign * np.exp(find_roots(residual, start))
        return x

    def _table_error(self) -> float:
        mixture, _ = _standardize(self._key)
        return mixture.error


class _NormalMixture(NamedTuple):
    """A mixture of normal distributions with mean zero.

    Attributes
    ----------
    log_sd, mass : ndarray
        The log standard deviation and the probability of each discrete component.
    pareto_log_sd, pareto_mass, pareto_index : float
        One more component has a variance with a Pareto distribution. These are its smallest log
        standard deviation, its probability, and the a for which P(variance > v) falls as v**-a.
    error : float
        An estimate of the absolute error of probabilities.
    """

    log_sd: Array
    mass: Array
    pareto_log_sd: float = 0.0
    pareto_mass: float = 0.0
    pareto_index: float = 1.0
    error: float = 0.0

    def sf(self, log_x: Array) -> Array:
        """Return P(T > x) for x > 0."""
        discrete = np.empty(log_x.size)
        for start in range(0, log_x.size, _BLOCK_SIZE):
            block = slice(start, start + _BLOCK_SIZE)
            z = self._normal_scores(log_x[block])
            discrete[block] = (special.ndtr(-z) * self.mass).sum(axis=1)
        _, above_r, below_r = self._pareto_tail(log_x)
        return np.minimum(discrete + self.pareto_mass * (above_r + below_r), 0.5)

    def pdf(self, log_x: Array) -> Array:
        """Return the density at x > 0."""
        discrete = np.empty(log_x.size)
        for start in range(0, log_x.size, _BLOCK_SIZE):
            block = slice(start, start + _BLOCK_SIZE)
            z = self._normal_scores(log_x[block])
            discrete[block] = np.exp(-z * z / 2 - self.log_sd) @ self.mass
        log_r, _, below_r = self._pareto_tail(log_x)
        inverse_x = np.exp(-log_r - self.pareto_log_sd)
        pareto = 2 * self.pareto_index * self.pareto_mass * below_r * inverse_x
        return discrete / math.sqrt(2 * math.pi) + pareto

    def _normal_scores(self, log_x: Array) -> Array:
        """Return x / sd, with a row for each x and a column for each discrete component."""
        return np.exp(np.minimum(log_x[:, None] - self.log_sd, _MAX_LOG_SCORE))

    def _pareto_tail(self, log_x: Array) -> tuple[Array, Array, Array]:
        """Return the upper tail of the Pareto component, in two parts.

        Let r be x over the component's smallest standard deviation. Given a standard normal
        Z > 0, the component exceeds x with probability min(1, (Z / r)**(2 a)).

        Returns
        -------
        log_r : ndarray
        above_r, below_r : ndarray
            The parts of the expectation of that probability from Z > r, and from 0 < Z < r.
        """
        a = self.pareto_index
        log_r = np.maximum(log_x - self.pareto_log_sd, -300)
        r = np.exp(np.minimum(log_r, 300))
        with np.errstate(divide="ignore"):
            log_moment = np.log(special.gammainc(a + 0.5, r * r / 2)) + special.gammaln(a + 0.5)
        below_r = np.exp(log_moment + a * (math.log(2) - 2 * log_r)) / math.sqrt(4 * math.pi)
        return log_r, special.ndtr(-r), below_r


@cached(256)
def _standardize(key: bytes) -> tuple[_NormalMixture, float]:
    """Return the distribution of the sum over its largest weight, and the log of that weight."""
    df, weights = np.frombuffer(key).reshape(2, -1)
    used = weights != 0
    log_weights = np.log(np.abs(weights[used]))
    log_scale = log_weights.max()
    # Rounding lets weights that are proportional up to their last bits share a table.
    relative = np.round(log_weights - log_scale, 12)
    terms = zip(df[used].tolist(), relative.tolist(), strict=True)
    return _tabulate(tuple(sorted(terms))), log_scale


@cached(256)
def _tabulate(terms: tuple[tuple[float, float], ...]) -> _NormalMixture:
    """Return the distribution of a sum, given the df and the log weight of each term."""
    # Normal terms add a constant to the variance V, and each of the others a multiple of an F.
    log_variances = [2 * log_weight for df, log_weight in terms if df > NORMAL_DF]
    log_constant = np.logaddexp.reduce([-np.inf, *log_variances])
    counts = Counter((df, log_weight) for df, log_weight in terms if df <= NORMAL_DF)
    if not counts:
        return _NormalMixture(np.array([log_constant / 2]), np.ones(1))
    log_variance = sum_distribution(
        (log_f_distribution(np.inf, df).scaled(2 * log_weight), count)
        for (df, log_weight), count in counts.items()
    )

    # Each quadrature node becomes a component. A normal tail changes over about 2 units of log V,
    # and x can put that change anywhere up to _MAX_LOG_VARIANCE.
    edges = log_variance.edges
    edges = np.union1d(edges, np.clip(_MAX_LOG_VARIANCE, edges[0], edges[-1]))
    widths = np.where(edges[:-1] < _MAX_LOG_VARIANCE, 2, np.diff(edges))
    edges = subdivide(edges, widths)
    nodes, weights = composite_rule(edges, _ORDER)
    mass = np.exp(log_variance.log_density(nodes)) * weights
    pareto_mass = log_variance.mass_beyond_table()
    mass *= (1 - pareto_mass) / mass.sum()
    return _NormalMixture(
        log_sd=np.logaddexp(nodes, log_constant) / 2,
        mass=mass,
        pareto_log_sd=np.logaddexp(edges[-1], log_constant) / 2,
        pareto_mass=pareto_mass,
        pareto_index=-log_variance.right_slope,
        error=log_variance.error,
    )
