"""Weighted sums of independent F variables."""

import math
from collections import Counter

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._cache import cached
from .._checks import Array, as_floats, check_df, require
from .._random import Generator, draw_scales
from .base import Mask
from .convolution import LogDistribution, log_f_distribution, sum_distribution
from .weighted_sum import WeightedSum


class FSum(WeightedSum):
    """A weighted sum of independent F variables, ``sum(weights[i] * F(dfn[i], dfd[i]))``.

    The arguments broadcast to one entry a term.

    Parameters
    ----------
    dfn : float or array_like
        Numerator degrees of freedom: positive and finite, whole or not.
    dfd : float or array_like
        Denominator degrees of freedom: positive. ``np.inf`` makes the term ``chi2(dfn) / dfn``.
    weights : float or array_like, default 1
        Non-negative weights, not all zero.

    See Also
    --------
    TSum : A sum of t variables.

    Notes
    -----
    The absolute error is at most 1e-8, and the relative error at most 1e-4 for tail
    probabilities down to 1e-12. Tails below about 1e-20 are extrapolated.

    The first call tabulates the distribution, at a cost linear in the number of distinct terms.
    Instances with the same arguments share the table.

    References
    ----------
    Jordan, S. M. and Krishnamoorthy, K. (1995). Confidence regions for the common mean vector of
    several multivariate normal populations. *Canadian Journal of Statistics* 23.

    Examples
    --------
    >>> from simconf.distributions import FSum
    >>> round(FSum(1, [9, 9, 9]).ppf(0.95) ** 0.5, 6)
    3.326225
    """

    def __init__(self, dfn: ArrayLike, dfd: ArrayLike, weights: ArrayLike = 1) -> None:
        dfn = check_df(dfn, "dfn")
        weights = as_floats(weights, "weights")
        require(np.isfinite(dfn), dfn, "dfn", "finite")
        require(np.isfinite(weights) & (weights >= 0), weights, "weights", "finite and at least 0")
        super().__init__(dfn=dfn, dfd=check_df(dfd, "dfd"), weights=weights)

    @property
    def dfn(self) -> Array:
        """The numerator degrees of freedom of each term."""
        return self._terms[0].copy()

    @property
    def dfd(self) -> Array:
        """The denominator degrees of freedom of each term."""
        return self._terms[1].copy()

    def _tail(self, x: Array, upper: Mask, *params: Array) -> Array:
        return _tabulate(self._key).tail(np.log(x), upper)

    def _density(self, x: Array, *params: Array) -> Array:
        log_x = np.log(x)
        return np.exp(_tabulate(self._key).log_density(log_x) - log_x)

    def _draw(self, rng: Generator, count: int, *params: Array) -> Array:
        total = np.zeros(count)
        for dfn, dfd, weight in self._terms.T:
            if weight == 0:
                continue
            with np.errstate(over="ignore"):
                numerator = draw_scales(rng, dfn, count)
                denominator = draw_scales(rng, dfd, count)
                total += weight * (numerator / denominator) ** 2
        return total

    def _initial_quantile(self, p: Array, upper: Mask, *params: Array) -> Array:
        log_odds = special.logit(p) * np.where(upper, -1, 1)
        log_x = _tabulate(self._key).rough_quantiles(log_odds)
        return np.exp(np.clip(log_x, -700, 700))

    def _table_error(self) -> float:
        return _tabulate(self._key).error


@cached(256)
def _tabulate(key: bytes) -> LogDistribution:
    """Return the distribution of the logarithm of the sum, from the bytes of its parameters."""
    dfns, dfds, weights = np.frombuffer(key).reshape(3, -1).tolist()
    counts = Counter(zip(dfns, dfds, weights, strict=True))
    terms = []
    for (dfn, dfd, weight), count in sorted(counts.items()):
        if weight > 0:
            term = log_f_distribution(dfn, dfd).scaled(math.log(weight))
            terms.append((term, count))
    return sum_distribution(terms)
