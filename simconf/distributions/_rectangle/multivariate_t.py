"""Rectangle probabilities of the multivariate t distribution."""

from __future__ import annotations

import math
import warnings
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, as_floats, broadcast, check_scalar_df, format_parameter, require
from .._numerics.correlation_factor import check_correlation
from .._random import Seed, Size, check_random_state, draw_scales, size_to_shape
from .._warnings import AccuracyWarning
from . import low_dimension
from .density import log_density
from .genz_bretz import separation_of_variables
from .john import john_series
from .noncentral import average_over_scale, one_factor_probability, smooth_loadings

_METHODS = ("auto", "john")


class Integral(NamedTuple):
    """A probability and a bound on its absolute error: floats, or arrays with one entry a point."""

    value: Any
    error: Any


class MultivariateT:
    """The multivariate t distribution: correlated normals over one estimate of scale.

    Parameters
    ----------
    corr : array_like
        The correlation matrix, which may be singular.
    df : float
        Degrees of freedom: any positive number, or ``np.inf`` for the multivariate normal.
    delta : array_like, optional
        The means of the normals, for the noncentral law of ``(Z + delta) / s``, as in mvtnorm's
        ``pmvt``. One number serves for all.

    Attributes
    ----------
    max_size : int
        The largest dimension that is accepted.

    See Also
    --------
    MaxT : The law of the largest component, with its quantiles.

    References
    ----------
    John, S. (1961). On the evaluation of the probability integral of the multivariate
    t-distribution.

    Genz, A. and Bretz, F. (2009). *Computation of Multivariate Normal and t Probabilities*.
    Springer.

    Examples
    --------
    >>> from simconf.distributions import MultivariateT
    >>> round(MultivariateT([[1, 0.5], [0.5, 1]], 12).cdf([1, 1]), 5)
    0.73301
    """

    max_size = 10_000

    def __init__(self, corr: ArrayLike, df: float, delta: ArrayLike = 0) -> None:
        self._df = check_scalar_df(df)
        self._corr, self._root = check_correlation(corr, self.max_size)
        self._delta = self._limits(delta, "delta")
        require(np.isfinite(self._delta), self._delta, "every entry of delta", "finite")
        if self._delta.ndim > 1:
            raise ValueError(f"delta must be one vector, got shape {self._delta.shape}")

    @property
    def corr(self) -> Array:
        """The correlation matrix."""
        return self._corr.copy()

    @property
    def df(self) -> float:
        """The degrees of freedom."""
        return self._df

    @property
    def delta(self) -> Array:
        """The noncentrality of each variable."""
        return self._delta.copy()

    def pdf(self, x: ArrayLike) -> Any:
        """Probability density function, which needs a `corr` that is not singular.

        Parameters
        ----------
        x : array_like
            Points, with the coordinates along the last axis. A scalar serves for every one.

        Returns
        -------
        float or ndarray
            One density for each point.
        """
        if self._root.shape[1] < len(self._root):
            raise ValueError("corr is singular, so there is no density; drop the redundant rows")
        points = self._limits(x, "x")
        flat = points.reshape(-1, len(self._corr))
        delta = self._delta if self._delta.any() else None
        found = np.where(np.isnan(flat).any(axis=1), np.nan, 0.0)
        finite = (np.abs(flat) < 1e150).all(axis=1)
        if finite.any():
            found[finite] = np.exp(log_density(flat[finite], self._corr, self._df, delta))
        return found.reshape(points.shape[:-1]) if points.ndim > 1 else float(found[0])

    def rvs(self, size: Size = None, random_state: Seed = None) -> Array:
        """Random draws.

        Parameters
        ----------
        size : int or tuple of int, optional
            How many, or their shape; by default one.
        random_state : int, Generator or RandomState, optional
            A seed, or the source of randomness. By default, a fresh one.

        Returns
        -------
        ndarray
            The draws, with the coordinates along a last axis.
        """
        shape, rng = size_to_shape(size), check_random_state(random_state)
        count, (width, rank) = math.prod(shape), self._root.shape
        normal = rng.standard_normal((count, rank)) @ self._root.T + self._delta
        return (normal / draw_scales(rng, self._df, count)[:, None]).reshape(*shape, width)

    def cdf(
        self,
        upper: ArrayLike,
        lower: ArrayLike | None = None,
        method: Literal["auto", "john"] = "auto",
        *,
        tol: float | None = None,
    ) -> Any:
        """Probability that ``lower < T <= upper`` in every coordinate.

        Parameters
        ----------
        upper : array_like
            Upper limits, with the coordinates along the last axis and any points along the others.
            A scalar serves for every coordinate. Limits may be infinite.
        lower : array_like, optional
            Lower limits, which broadcast against `upper`; by default minus infinity.
        method : {"auto", "john"}
            "auto" uses quadrature in up to three dimensions, and for a noncentral law whose
            correlations come from one factor; otherwise quasi-random points. "john" sums John's
            series for the central law, and raises a ValueError where that does not converge.
        tol : float, optional
            The absolute error to reach; missing it gives an `AccuracyWarning`. The default is 1e-12
            in up to two dimensions, 1e-9 in three and 1e-4 in more.

        Returns
        -------
        float or ndarray
            One probability for each point.
        """
        return self._integrate(upper, lower, method, tol).value

    def integrate(
        self,
        upper: ArrayLike,
        lower: ArrayLike | None = None,
        method: Literal["auto", "john"] = "auto",
        *,
        tol: float | None = None,
    ) -> Integral:
        """Probability that ``lower < T <= upper`` in every coordinate, with its error.

        Parameters
        ----------
        upper : array_like
            Upper limits, with the coordinates along the last axis and any points along the
            others. A scalar serves for every coordinate. Limits may be infinite.
        lower : array_like, optional
            Lower limits, which broadcast against `upper`; by default minus infinity.
        method : {"auto", "john"}
            "auto" uses quadrature in up to three dimensions, and for a noncentral law whose
            correlations come from one factor; otherwise quasi-random points. "john" sums John's
            series for the central law, and raises a ValueError where that does not converge.
        tol : float, optional
            The absolute error to reach; missing it gives an `AccuracyWarning`. The default is
            1e-12 in up to two dimensions, 1e-9 in three and 1e-4 in more.

        Returns
        -------
        Integral
            The named pair ``(value, error)``. An empty rectangle has probability 0, and a NaN
            limit gives NaN. From quasi-random points, the bound holds with about 99.9% confidence.
        """
        return self._integrate(upper, lower, method, tol)

    def __repr__(self) -> str:
        delta = f", delta={format_parameter(self._delta)}" if self._delta.any() else ""
        return f"MultivariateT(<{len(self._corr)} variables>, df={self._df:g}{delta})"

    def _integrate(
        self, upper: ArrayLike, lower: ArrayLike | None, method: str, tol: float | None
    ) -> Integral:
        size = len(self._corr)
        if not isinstance(method, str) or method not in _METHODS:
            raise ValueError(f"method must be one of {_METHODS}, got {method!r}")
        if tol is None:
            tol = 1e-12 if size <= 2 else 1e-9 if size == 3 else 1e-4
        elif (number := as_floats(tol, "tol")).ndim or not 0 < number < np.inf:
            raise ValueError(f"tol must be a positive number, got {tol!r}")
        low, high = broadcast(
            lower=self._limits(-np.inf if lower is None else lower, "lower"),
            upper=self._limits(upper, "upper"),
        )
        shape = high.shape[:-1]
        low, high = low.reshape(-1, size), high.reshape(-1, size)
        value = np.where((np.isnan(low) | np.isnan(high)).any(axis=1), np.nan, 0.0)
        error = value.copy()
        if self._delta.any():
            if method == "john":
                raise ValueError("John's series is for the central law; with delta, use 'auto'")
            for point in np.flatnonzero((low < high).all(axis=1)):
                value[point], error[point] = self._noncentral(low[point], high[point], tol)
        elif method == "john":
            live = (low < high).all(axis=1)
            value[live], error[live] = john_series(low[live], high[live], self._corr, self._df, tol)
        else:
            kept, low, high = _merge_collinear(self._corr, low, high)
            live = (low < high).all(axis=1)
            value[live], error[live] = self._automatic(kept, low[live], high[live], tol)
        if (error > tol).any():
            message = f"the error may be as large as {np.nanmax(error):.2g}, above tol={tol:g}"
            warnings.warn(message, AccuracyWarning, stacklevel=3)
        value, error = np.clip(value, 0, 1).reshape(shape), error.reshape(shape)
        return Integral(value, error) if shape else Integral(float(value), float(error))

    def _limits(self, value: ArrayLike, name: str) -> Array:
        limits, size = as_floats(value, name), len(self._corr)
        if limits.ndim and limits.shape[-1] != size:
            raise ValueError(
                f"{name} must be a scalar or have length {size} along its last axis, "
                f"got shape {limits.shape}"
            )
        return limits if limits.ndim else np.full(size, limits)

    def _automatic(self, kept: np.ndarray, low: Array, high: Array, tol: float) -> tuple[Any, Any]:
        if len(kept) <= 3:
            corr = self._corr[np.ix_(kept, kept)]
            value = low_dimension.rectangle(low, high, corr, self._df)
            return value, low_dimension.ERROR[len(kept)]
        results = np.empty((len(low), 2))
        for point, (a, b) in enumerate(zip(low, high, strict=True)):
            bounded = np.isfinite(a) | np.isfinite(b)
            if bounded.sum() > 3:
                rows = self._root[kept[bounded]]
                results[point] = separation_of_variables(
                    a[bounded], b[bounded], rows, 0 * rows[:, 0], self._df, tol
                )
            else:
                few = np.argsort(~bounded, kind="stable")[: max(bounded.sum(), 1)]
                value, error = self._automatic(kept[few], a[None, few], b[None, few], tol)
                results[point] = value[0], error
        return results[:, 0], results[:, 1]

    def _noncentral(self, low: Array, high: Array, tol: float) -> tuple[float, float]:
        """Return the probability of one rectangle, and its error."""
        used = np.isfinite(low) | np.isfinite(high)
        if not used.any():
            return 1.0, 0.0
        limits, delta, rows = np.array([low, high])[:, used], self._delta[used], self._root[used]
        corr = self._corr[np.ix_(used, used)]
        size = len(_merge_collinear(corr, limits[:1], limits[1:])[0])
        loadings = smooth_loadings(rows) if size > 2 else None
        if loadings is None and size > 3:
            return separation_of_variables(limits[0], limits[1], rows, delta, self._df, tol)

        def normal(s: Array) -> Array:
            a, b = limits[:, None] * s[:, None] - delta
            if loadings is not None:
                return one_factor_probability(a, b, loadings)
            kept, a, b = _merge_collinear(corr, a, b)
            return low_dimension.rectangle(a, np.maximum(a, b), corr[np.ix_(kept, kept)], np.inf)

        own = max(low_dimension.ERROR[min(size, 3)], 1e-12)
        value, error = average_over_scale(normal, limits, delta, self._df, own)
        return value, max(error, own)


def _merge_collinear(corr: Array, low: Array, high: Array) -> tuple[np.ndarray, Array, Array]:
    """Keep one of each set of variables with correlation ±1, and intersect their limits."""
    leader = (np.abs(corr) == 1).argmax(axis=1)
    copies = leader != np.arange(len(leader))
    low, high = low.copy(), high.copy()
    for j in np.flatnonzero(copies)[::-1]:
        i = leader[j]
        own = (low[:, j], high[:, j]) if corr[i, j] > 0 else (-high[:, j], -low[:, j])
        low[:, i], high[:, i] = np.maximum(low[:, i], own[0]), np.minimum(high[:, i], own[1])
    return np.flatnonzero(~copies), low[:, ~copies], high[:, ~copies]
