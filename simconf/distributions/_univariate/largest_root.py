"""The distribution of Roy's largest root."""

from __future__ import annotations

import numpy as np

from .._cache import cached
from .._checks import Array, check_k
from .._random import Generator
from .base import FullDistribution, Mask
from .pfaffian import Pfaffian

_MAX_ENTRIES = 1_000_000  # of the random matrices that are drawn at a time

_cached_pfaffian = cached(32)(Pfaffian)


class LargestRoot(FullDistribution):
    """The largest latent root of ``inv(E) @ H``, for independent Wishart matrices H and E.

    Parameters
    ----------
    p : int
        The number of responses.
    df_hypothesis : int
        The degrees of freedom of H. The smaller of this and `p` may be at most `max_roots`.
    df_error : float
        Those of E: finite, and at least `p`.

    Attributes
    ----------
    max_roots : int
        The most roots that there may be.

    See Also
    --------
    simconf.StepDownMANOVA : Uses it for Roy's test, and for plain effects.

    Notes
    -----
    The absolute error is at most 1e-8, and so is the relative error of upper tails down to 1e-100.

    References
    ----------
    Chiani, M. (2016). Distribution of the largest root of a matrix for Roy's test in multivariate
    analysis of variance. *Journal of Multivariate Analysis* 143.

    Examples
    --------
    >>> from simconf.distributions import LargestRoot
    >>> round(LargestRoot(3, 2, 20).ppf(0.95), 4)
    0.763
    """

    max_roots = 100

    def __init__(self, p: int, df_hypothesis: int, df_error: float) -> None:
        p = _check_positive_integer(p, "p")
        df_hypothesis = _check_positive_integer(df_hypothesis, "df_hypothesis")
        if not (isinstance(df_error, (int, float, np.number)) and p <= df_error <= 1e12):
            raise ValueError(f"df_error must be from p = {p} to 1e12, not {df_error!r}")
        if min(p, df_hypothesis) > self.max_roots:
            raise ValueError(
                f"p or df_hypothesis must be at most {self.max_roots}, "
                f"but they are {p} and {df_hypothesis}"
            )
        self._p = p
        self._df_hypothesis = df_hypothesis
        self._df_error = float(df_error)
        self._root_count = min(p, df_hypothesis)
        self._key = (p, df_hypothesis, self._df_error)

    def __repr__(self) -> str:
        return (
            f"LargestRoot(p={self._p}, df_hypothesis={self._df_hypothesis}, "
            f"df_error={self._df_error:g})"
        )

    def _pfaffian(self) -> Pfaffian:
        a = abs(self._p - self._df_hypothesis)
        b = self._df_error - self._p
        return _cached_pfaffian(self._root_count, a, b)

    def _tail(self, x: Array, upper: Mask, *params: Array) -> Array:
        pfaffian = self._pfaffian()
        log_cdf = np.array([pfaffian.log_cdf(y) for y in np.log(x)])
        return np.where(upper, -np.expm1(log_cdf), np.exp(log_cdf))

    def _density(self, x: Array, *params: Array) -> Array:
        pfaffian = self._pfaffian()
        return np.array([pfaffian.density(y) for y in np.log(x)]) / x

    def _draw(self, rng: Generator, count: int, *params: Array) -> Array:
        # If p exceeds df_hypothesis, the roots are those of a smaller problem with the two swapped.
        size = self._root_count
        df_error = self._df_error - self._p + size
        df_hypothesis = max(self._p, self._df_hypothesis)
        draws = np.empty(count)
        batch_size = max(_MAX_ENTRIES // size**2, 1)
        for start in range(0, count, batch_size):
            stop = min(start + batch_size, count)
            error_factors = _wishart_factors(rng, size, df_error, stop - start)
            hypothesis_factors = _wishart_factors(rng, size, df_hypothesis, stop - start)
            ratios = np.linalg.solve(error_factors, hypothesis_factors)
            draws[start:stop] = np.linalg.svd(ratios, compute_uv=False)[:, 0] ** 2
        return draws

    def _initial_quantile(self, p: Array, upper: Mask, *params: Array) -> Array:
        typical_largest_of_h = (self._p**0.5 + self._df_hypothesis**0.5) ** 2
        return np.full(p.size, typical_largest_of_h / (self._df_error - self._p + 1))


def _wishart_factors(rng: Generator, size: int, df: float, count: int) -> Array:
    """Draw the Cholesky factors of `count` Wishart matrices, by Bartlett's decomposition."""
    factors = np.tril(rng.standard_normal((count, size, size)))
    diagonal = np.arange(size)
    factors[:, diagonal, diagonal] = np.sqrt(rng.chisquare(df - diagonal, (count, size)))
    return factors


def _check_positive_integer(value: object, name: str) -> int:
    try:
        return check_k(value, 1)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a whole number, at least 1, not {value!r}") from None
