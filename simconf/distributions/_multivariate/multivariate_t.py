"""Rectangle probabilities of the multivariate t distribution."""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, as_floats, broadcast
from .._warnings import AccuracyWarning
from . import low_dimension
from .john import john_series
from .rows import check_correlation, scalar_df
from .separation import separate

_METHODS = ("auto", "john")


class Integral(NamedTuple):
    """A probability and a bound on its absolute error: floats, or arrays with one entry a point."""

    value: Any
    error: Any


class MultivariateT:
    """The central multivariate t distribution: correlated normals over one estimate of scale.

    Parameters
    ----------
    corr : array_like
        The correlation matrix, which may be singular.
    df : float
        Degrees of freedom: any positive number, or ``np.inf`` for the multivariate normal.

    Attributes
    ----------
    max_size : int
        The largest dimension that is accepted.

    References
    ----------
    John, S. (1961). On the evaluation of the probability integral of the multivariate
    t-distribution.

    Examples
    --------
    >>> round(MultivariateT([[1, 0.5], [0.5, 1]], 12).cdf([1, 1]), 5)
    0.73301
    """

    max_size = 10_000

    def __init__(self, corr: ArrayLike, df: float) -> None:
        self._df = scalar_df(df)
        self._corr, self._root = check_correlation(corr, self.max_size)

    @property
    def corr(self) -> Array:
        """The correlation matrix."""
        return self._corr.copy()

    @property
    def df(self) -> float:
        """The degrees of freedom."""
        return self._df

    def cdf(
        self,
        upper: ArrayLike,
        lower: ArrayLike | None = None,
        method: str = "auto",
        *,
        tol: float | None = None,
    ) -> Any:
        """Probability that ``lower < T <= upper`` in every coordinate.

        Parameters
        ----------
        upper, lower, method, tol
            As for `integrate`.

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
        method: str = "auto",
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
            "auto" uses quadrature in up to three dimensions and quasi-random points beyond.
            "john" sums John's series, and raises a ValueError where that does not converge.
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
        return f"MultivariateT(<{len(self._corr)} variables>, df={self._df:g})"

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
        if method == "john":
            live = (low < high).all(axis=1)
            value[live], error[live] = john_series(low[live], high[live], self._corr, self._df, tol)
        else:
            kept, low, high = self._merge_collinear(low, high)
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

    def _merge_collinear(self, low: Array, high: Array) -> tuple[np.ndarray, Array, Array]:
        """Keep one of each set of variables with correlation ±1, and intersect their limits."""
        leader = (np.abs(self._corr) == 1).argmax(axis=1)
        copies = leader != np.arange(len(leader))
        low, high = low.copy(), high.copy()
        for j in np.flatnonzero(copies)[::-1]:
            i = leader[j]
            own = (low[:, j], high[:, j]) if self._corr[i, j] > 0 else (-high[:, j], -low[:, j])
            low[:, i], high[:, i] = np.maximum(low[:, i], own[0]), np.minimum(high[:, i], own[1])
        return np.flatnonzero(~copies), low[:, ~copies], high[:, ~copies]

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
                results[point] = separate(a[bounded], b[bounded], rows, self._df, tol)
            else:
                few = np.argsort(~bounded, kind="stable")[: max(bounded.sum(), 1)]
                value, error = self._automatic(kept[few], a[None, few], b[None, few], tol)
                results[point] = value[0], error
        return results[:, 0], results[:, 1]
