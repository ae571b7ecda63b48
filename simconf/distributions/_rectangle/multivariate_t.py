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
from .density import log_density
from .john import john_series
from .routes import central_probabilities, noncentral_probability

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
        The means of the normals, for the noncentral distribution of ``(Z + delta) / s``, as in
        mvtnorm's ``pmvt``. One number serves for all.

    Attributes
    ----------
    max_size : int
        The largest dimension that is accepted.

    See Also
    --------
    MaxT : The distribution of the largest component, with its quantiles.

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
        self._corr, self._factor = check_correlation(corr, self.max_size)
        self._size = len(self._corr)
        self._delta = self._as_points(delta, "delta")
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
        rank = self._factor.shape[1]
        if rank < self._size:
            raise ValueError(
                "corr is singular, so there is no density; drop the redundant variables"
            )
        points = self._as_points(x, "x")
        shape = points.shape[:-1]
        points = points.reshape(-1, self._size)
        delta = self._delta if self._delta.any() else None
        density = np.where(np.isnan(points).any(axis=1), np.nan, 0.0)
        finite = (np.abs(points) < 1e150).all(axis=1)  # so that their squares are finite too
        if finite.any():
            density[finite] = np.exp(log_density(points[finite], self._corr, self._df, delta))
        return density.reshape(shape) if shape else float(density[0])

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
        shape = size_to_shape(size)
        rng = check_random_state(random_state)
        count = math.prod(shape)
        rank = self._factor.shape[1]
        numerators = rng.standard_normal((count, rank)) @ self._factor.T + self._delta
        scales = draw_scales(rng, self._df, count)
        return (numerators / scales[:, None]).reshape(*shape, self._size)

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
            "auto" uses quadrature in up to three dimensions, and for a noncentral distribution
            whose correlations come from one factor; otherwise quasi-random points. "john" sums
            John's series for the central distribution, and raises a ValueError where that does not
            converge.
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
            "auto" uses quadrature in up to three dimensions, and for a noncentral distribution
            whose correlations come from one factor; otherwise quasi-random points. "john" sums
            John's series for the central distribution, and raises a ValueError where that does not
            converge.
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
        return f"MultivariateT(<{self._size} variables>, df={self._df:g}{delta})"

    def _integrate(
        self, upper: ArrayLike, lower: ArrayLike | None, method: str, tol: float | None
    ) -> Integral:
        """Check the arguments of `cdf` or `integrate`, and warn their caller of a missed `tol`."""
        if not isinstance(method, str) or method not in _METHODS:
            raise ValueError(f"method must be one of {_METHODS}, got {method!r}")
        tol = _check_tolerance(tol, self._size)
        lower, upper = broadcast(
            lower=self._as_points(-np.inf if lower is None else lower, "lower"),
            upper=self._as_points(upper, "upper"),
        )
        shape = upper.shape[:-1]
        value, error = self._probabilities(
            lower.reshape(-1, self._size), upper.reshape(-1, self._size), method, tol
        )
        if (error > tol).any():
            message = f"the error may be as large as {np.nanmax(error):.2g}, above tol={tol:g}"
            warnings.warn(message, AccuracyWarning, stacklevel=3)
        value = np.clip(value, 0, 1).reshape(shape)
        error = error.reshape(shape)
        return Integral(value, error) if shape else Integral(float(value), float(error))

    def _probabilities(
        self, lower: Array, upper: Array, method: str, tol: float
    ) -> tuple[Array, Array]:
        """Return a probability and an error bound for each row of limits."""
        has_nan = (np.isnan(lower) | np.isnan(upper)).any(axis=1)
        value = np.where(has_nan, np.nan, 0.0)
        error = value.copy()
        nonempty = (lower < upper).all(axis=1)
        if self._delta.any():
            if method == "john":
                raise ValueError(
                    "John's series is for the central distribution; with delta, use 'auto'"
                )
            for i in np.flatnonzero(nonempty):
                value[i], error[i] = noncentral_probability(
                    lower[i], upper[i], self._corr, self._factor, self._delta, self._df, tol
                )
        elif method == "john":
            value[nonempty], error[nonempty] = john_series(
                lower[nonempty], upper[nonempty], self._corr, self._df, tol
            )
        else:
            value[nonempty], error[nonempty] = central_probabilities(
                lower[nonempty], upper[nonempty], self._corr, self._factor, self._df, tol
            )
        return value, error

    def _as_points(self, value: ArrayLike, name: str) -> Array:
        """Return an argument as an array with a coordinate for each variable on its last axis."""
        points = as_floats(value, name)
        if not points.ndim:
            return np.full(self._size, points)
        if points.shape[-1] != self._size:
            raise ValueError(
                f"{name} must be a scalar or have length {self._size} along its last axis, "
                f"got shape {points.shape}"
            )
        return points


def _check_tolerance(tol: float | None, size: int) -> float:
    """Return a valid `tol`, or the default for `size` variables."""
    if tol is None:
        if size <= 2:
            return 1e-12
        return 1e-9 if size == 3 else 1e-4
    number = as_floats(tol, "tol")
    if number.ndim or not 0 < number < np.inf:
        raise ValueError(f"tol must be a positive number, got {tol!r}")
    return tol
