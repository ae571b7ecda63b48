"""The interface that the univariate distributions share."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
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
    """A continuous distribution on the positive half line or on the whole line.

    This class checks and broadcasts the arguments, deals with NaN and the ends of the support, and
    finds quantiles. A subclass supplies `_tail`, which is given only flat arrays of finite points
    inside the support. Instances are immutable.
    """

    #: The lower end of the support: 0 or -inf.
    _lower: float = 0.0
    #: The parameters, in a hashable form. Instances with equal keys are equal, and share a cache of
    #: scalar quantiles. With None, nothing is cached.
    _key: Hashable = None

    @abstractmethod
    def _tail(self, x: Array, upper: Mask, *params: Array) -> Array:
        """Return P(X > x) where `upper` is true, and P(X <= x) elsewhere.

        `params` holds the values of `_array_parameters`, with an entry for each point.
        """

    def _array_parameters(self) -> dict[str, Array]:
        """Return the parameters that broadcast against the argument of each method, by name."""
        return {}

    def _initial_quantile(self, p: Array, upper: Mask, *params: Array) -> Array:
        """Return starting points for `_invert`, inside the support."""
        return np.ones(p.size)

    def _accuracy_warning(self) -> str | None:
        """Return the text of an AccuracyWarning, or None if the tolerance is met."""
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
        return self._warn_if_inaccurate(self._probability(x, False))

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
        return self._warn_if_inaccurate(self._probability(x, True))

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
        return self._warn_if_inaccurate(self._cached_quantile(p, False))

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
        return self._warn_if_inaccurate(self._cached_quantile(p, True))

    def __eq__(self, other: object) -> bool:
        if self._key is None or not isinstance(other, Distribution):
            return self is other
        return type(self) is type(other) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def _warn_if_inaccurate(self, result: Any) -> Any:
        """Return `result`, after warning if its computation missed the tolerance."""
        # This is done outside the caches, so that a repeated call warns again.
        message = self._accuracy_warning()
        if message:
            warnings.warn(message, AccuracyWarning, stacklevel=3)
        return result

    def _broadcast(self, value: ArrayLike, name: str) -> list[Array]:
        """Return the argument `value` and then each array parameter, all with one shape."""
        array = as_floats(value, name)
        params = self._array_parameters()
        if not params:
            return [array]
        return broadcast(**{name: array}, **params)

    def _probability(self, value: ArrayLike, upper: bool) -> Any:
        """Return `sf` if `upper` is true, and otherwise `cdf`."""
        x, *params = self._broadcast(value, "x")
        # The upper tail is 1 below the support, and the lower tail is 1 at infinity.
        outside_value = (x <= self._lower) == upper
        result = np.where(np.isnan(x), np.nan, outside_value)
        inside = (x > self._lower) & (x < np.inf)
        points = x[inside]
        if points.size:
            is_upper = np.full(points.size, upper)
            result[inside] = self._tail(points, is_upper, *_select(params, inside))
        return result if result.ndim else float(result)

    def _cached_quantile(self, p: ArrayLike, upper: bool) -> Any:
        """Return `_quantile`, through a cache if `p` and the parameters are scalars."""
        if isinstance(p, float) and self._key is not None:
            return _scalar_quantile(self, p, upper)
        return self._quantile(p, upper)

    def _quantile(self, value: ArrayLike, upper: bool) -> Any:
        """Return `isf` if `upper` is true, and otherwise `ppf`."""
        p, *params = self._broadcast(value, "p")
        require(~((p < 0) | (p > 1)), p, "p", "a probability between 0 and 1")
        end_of_support = np.where((p == 0) == upper, np.inf, self._lower)
        result = np.where(np.isnan(p), np.nan, end_of_support)
        inside = (p > 0) & (p < 1)
        p = p[inside]
        if p.size:
            # Invert whichever tail is the smaller, since it has more correct digits.
            smaller_tail = np.minimum(p, 1 - p)
            is_upper = (p <= 0.5) == upper
            result[inside] = self._invert(smaller_tail, is_upper, *_select(params, inside))
        return result if result.ndim else float(result)

    def _invert(self, p: Array, upper: Mask, *params: Array) -> Array:
        """Solve ``_tail(x, upper) == p`` for x, where 0 < p <= 1/2.

        The search is in t = log(x), or t = arcsinh(x) if x can be negative, and it compares the
        logarithms of the probabilities.
        """
        positive = self._lower == 0
        to_t = np.log if positive else np.arcsinh
        to_x = np.exp if positive else np.sinh
        sign = np.where(upper, -1.0, 1.0)  # so that the residual increases with t

        def residual(t: Array, active: Any) -> Array:
            tail = self._tail(to_x(t), upper[active], *_select(params, active))
            with np.errstate(divide="ignore", over="ignore"):
                return sign[active] * np.log(tail / p[active])

        start = to_t(self._initial_quantile(p, upper, *params))
        return to_x(find_roots(residual, start))


class FullDistribution(Distribution):
    """A distribution that also has a density and random draws, as the public ones do."""

    @abstractmethod
    def _density(self, x: Array, *params: Array) -> Array:
        """Return the density. The arguments are like those of `_tail`."""

    @abstractmethod
    def _draw(self, rng: Generator, count: int, *params: Array) -> Array:
        """Return a flat array of `count` random draws."""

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
        x, *params = self._broadcast(x, "x")
        result = np.where(np.isnan(x), np.nan, 0.0)
        inside = (x > self._lower) & (x < np.inf)
        if inside.any():
            result[inside] = self._density(x[inside], *_select(params, inside))
        return self._warn_if_inaccurate(result if result.ndim else float(result))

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
        requested_shape = size_to_shape(size)
        template, *params = self._broadcast(np.zeros(requested_shape), "size")
        if size is not None and template.shape != requested_shape:
            raise ValueError(f"size must end with the shape of df, but {size!r} does not")
        rng = check_random_state(random_state)
        flat_params = [param.ravel() for param in params]
        draws = self._draw(rng, template.size, *flat_params)
        return draws.reshape(template.shape) if template.ndim else float(draws[0])


def _select(params: Sequence[Array], index: Array) -> list[Array]:
    """Return the same entries of each array parameter."""
    return [param[index] for param in params]


@cached(4096)
def _scalar_quantile(distribution: Distribution, p: float, upper: bool) -> float:
    return distribution._quantile(p, upper)
