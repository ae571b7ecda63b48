"""The interface that the univariate distributions share."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._cache import cached
from .._checks import Array, as_floats, broadcast, require
from .._numerics.root_finding import find_roots
from .._random import Generator, Seed, Size, check_random_state, size_to_shape
from .._warnings import AccuracyWarning

Mask = NDArray[np.bool_]


class Distribution(ABC):
    """A continuous law on the positive half line or the whole line.

    A subclass supplies `_tail`, which sees only flat arrays of finite points inside the
    support. Instances are immutable.
    """

    #: The lower end of the support: 0 or -inf.
    _lower: float = 0.0
    #: The parameters, hashable. Instances with equal keys share scalar quantiles; None opts out.
    _key: Hashable = None

    @abstractmethod
    def _tail(self, x: Array, upper: Mask, *rows: Array) -> Array:
        """Return P(X > x) where `upper` is true, and P(X <= x) elsewhere."""

    def _array_parameters(self) -> dict[str, Array]:
        """Return the parameters that broadcast against x; `_tail` gets them as `rows`."""
        return {}

    def _initial_quantile(self, p: Array, upper: Mask, *rows: Array) -> Array:
        """Return starting points, inside the support, for the search for quantiles."""
        return np.ones(p.size)

    def _accuracy_warning(self) -> str | None:
        """Return the text of an AccuracyWarning, if this law misses its tolerance."""
        return None

    def cdf(self, x: ArrayLike) -> Any:
        """Cumulative distribution function, P(X <= x).

        Parameters
        ----------
        x : array_like
            Points at which to evaluate it.

        Returns
        -------
        float or ndarray
            Probabilities; NaN where `x` is NaN.
        """
        return self._checked(self._probability(x, False))

    def sf(self, x: ArrayLike) -> Any:
        """Survival function, P(X > x), which stays accurate where ``1 - cdf(x)`` does not.

        Parameters
        ----------
        x : array_like
            Points at which to evaluate it.

        Returns
        -------
        float or ndarray
            Probabilities; NaN where `x` is NaN.
        """
        return self._checked(self._probability(x, True))

    def ppf(self, p: ArrayLike) -> Any:
        """Quantile function, the inverse of `cdf`.

        Parameters
        ----------
        p : array_like
            Lower tail probabilities, from 0 to 1.

        Returns
        -------
        float or ndarray
            Quantiles; NaN where `p` is NaN.
        """
        return self._checked(self._cached_quantile(p, False))

    def isf(self, p: ArrayLike) -> Any:
        """Inverse survival function, the inverse of `sf`.

        Parameters
        ----------
        p : array_like
            Upper tail probabilities, from 0 to 1.

        Returns
        -------
        float or ndarray
            Quantiles; NaN where `p` is NaN.
        """
        return self._checked(self._cached_quantile(p, True))

    def __eq__(self, other: object) -> bool:
        if self._key is None or not isinstance(other, Distribution):
            return self is other
        return type(self) is type(other) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def _checked(self, result: Any) -> Any:
        # Warn outside the caches, so that a repeated call warns again.
        if message := self._accuracy_warning():
            warnings.warn(message, AccuracyWarning, stacklevel=3)
        return result

    def _broadcast(self, value: ArrayLike, name: str) -> list[Array]:
        array, rows = as_floats(value, name), self._array_parameters()
        return broadcast(**{name: array}, **rows) if rows else [array]

    def _probability(self, value: ArrayLike, upper: bool) -> Any:
        x, *rows = self._broadcast(value, "x")
        result = np.where(np.isnan(x), np.nan, (x <= self._lower) == upper)
        inside = (x > self._lower) & (x < np.inf)
        if (points := x[inside]).size:
            side = np.full(points.size, upper)
            result[inside] = self._tail(points, side, *(row[inside] for row in rows))
        return result if result.ndim else float(result)

    def _cached_quantile(self, p: ArrayLike, upper: bool) -> Any:
        if isinstance(p, float) and self._key is not None:
            return _scalar_quantile(self, p, upper)
        return self._quantile(p, upper)

    def _quantile(self, value: ArrayLike, upper: bool) -> Any:
        p, *rows = self._broadcast(value, "p")
        require(~((p < 0) | (p > 1)), p, "p", "a probability between 0 and 1")
        result = np.where(np.isnan(p), np.nan, np.where((p == 0) == upper, np.inf, self._lower))
        inside = (p > 0) & (p < 1)
        if (p := p[inside]).size:
            side = (p <= 0.5) == upper
            result[inside] = self._invert(np.minimum(p, 1 - p), side, *(r[inside] for r in rows))
        return result if result.ndim else float(result)

    def _invert(self, p: Array, upper: Mask, *rows: Array) -> Array:
        """Solve ``_tail(x, upper) == p``, for 0 < p <= 1/2, on logarithmic scales."""
        to_x, to_t = (np.exp, np.log) if self._lower == 0 else (np.sinh, np.arcsinh)
        sign = np.where(upper, -1.0, 1.0)

        def excess(t: Array, i: Any) -> Array:
            tail = self._tail(to_x(t), upper[i], *(row[i] for row in rows))
            with np.errstate(divide="ignore", over="ignore"):
                return sign[i] * np.log(tail / p[i])

        return to_x(find_roots(excess, to_t(self._initial_quantile(p, upper, *rows))))


class FullDistribution(Distribution):
    """A public law, which has a density and random draws too."""

    @abstractmethod
    def _density(self, x: Array, *rows: Array) -> Array:
        """Return the density at points like those of `_tail`."""

    @abstractmethod
    def _draw(self, rng: Generator, count: int, *rows: Array) -> Array:
        """Return so many draws."""

    def pdf(self, x: ArrayLike) -> Any:
        """Probability density function.

        Parameters
        ----------
        x : array_like
            Points at which to evaluate it.

        Returns
        -------
        float or ndarray
            Densities; NaN where `x` is NaN. The lower end of the support counts as outside it.
        """
        x, *rows = self._broadcast(x, "x")
        result, inside = np.where(np.isnan(x), np.nan, 0.0), (x > self._lower) & (x < np.inf)
        if inside.any():
            result[inside] = self._density(x[inside], *(row[inside] for row in rows))
        return self._checked(result if result.ndim else float(result))

    def rvs(self, size: Size = None, random_state: Seed = None) -> Any:
        """Random draws.

        Parameters
        ----------
        size : int or tuple of int, optional
            How many, or their shape. By default one, or one for each entry of an array `df`.
        random_state : int, Generator or RandomState, optional
            A seed, or the source of randomness. By default, a fresh one.

        Returns
        -------
        float or ndarray
        """
        place, *rows = self._broadcast(np.zeros(size_to_shape(size)), "size")
        if size is not None and place.shape != size_to_shape(size):
            raise ValueError(f"size must end with the shape of df, but {size!r} does not")
        drawn = self._draw(check_random_state(random_state), place.size, *map(np.ravel, rows))
        return drawn.reshape(place.shape) if place.ndim else float(drawn[0])


@cached(4096)
def _scalar_quantile(law: Distribution, p: float, upper: bool) -> float:
    return law._quantile(p, upper)
