"""Ellipsoidal confidence regions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from .._checks import Array, finite_array, listing
from ..data._align import align_vector, positions
from ..data._labels import LevelFinder
from ..report import Ellipse
from ..typing import Values


def log_ball_volume(p: int) -> float:
    """Return the logarithm of the volume of the unit ball in p dimensions."""
    return p / 2 * math.log(math.pi) - math.lgamma(p / 2 + 1)


class Ellipsoid:
    """The confidence region of points x with (x - center)' inv(shape) (x - center) <= 1.

    Results make these with ``conf_region()``.
    """

    def __init__(self, center: Array, factor: Array, bound: float, names: Sequence[str]) -> None:
        # shape = bound * factor' factor, with an upper triangular factor.
        self._center = center
        self._factor = factor
        self._bound = bound  # the region is empty if this is negative
        self._names = list(names)

    @property
    def center(self) -> pd.Series:
        """The point estimate."""
        return pd.Series(self._center, index=self._names, copy=True)

    @property
    def is_empty(self) -> bool:
        """Whether the region holds no point at all."""
        return bool(self._bound < 0)

    @property
    def _radius(self) -> float:
        return math.nan if self.is_empty else math.sqrt(self._bound)

    @property
    def shape(self) -> pd.DataFrame:
        """The matrix in the definition; NaN if the region is empty."""
        matrix = self._radius**2 * self._factor.T @ self._factor
        return pd.DataFrame(matrix, self._names, self._names)

    @property
    def axes(self) -> pd.Series:
        """The half-lengths of the principal axes, longest first; NaN if the region is empty."""
        lengths = self._radius * np.linalg.svd(self._factor, compute_uv=False)
        return pd.Series(lengths, index=self._axis_index, name="half_length")

    @property
    def directions(self) -> pd.DataFrame:
        """The unit vector along each of `axes`, one a row."""
        rows = np.linalg.svd(self._factor)[2]
        # The sign is arbitrary, so make the largest coordinate of each positive.
        largest = np.take_along_axis(rows, np.abs(rows).argmax(axis=1)[:, None], axis=1)
        return pd.DataFrame(rows * np.sign(largest), self._axis_index, self._names)

    @property
    def _axis_index(self) -> pd.Index:
        return pd.RangeIndex(1, len(self._names) + 1, name="axis")

    @property
    def diameter(self) -> float:
        """The greatest distance between two of its points; zero if it is empty."""
        return 0.0 if self.is_empty else 2 * float(self.axes.iloc[0])

    @property
    def volume(self) -> float:
        """The length, area or volume; zero if the region is empty."""
        if self._bound <= 0:
            return 0.0
        logs = np.log(self._radius * np.abs(np.diagonal(self._factor)))
        return float(np.exp(log_ball_volume(len(logs)) + logs.sum()))

    def contains(self, point: Values) -> Any:
        """Tell whether a point, or each of several, lies in the region.

        Parameters
        ----------
        point : sequence, mapping, Series, 2-D array or DataFrame
            One value a response, matched by name where it has names; or one point a row.

        Returns
        -------
        bool or ndarray of bool
        """
        given: Any = point
        if isinstance(given, pd.DataFrame):
            given = given.iloc[:, positions(given.columns.tolist(), self._names, "point")]
        several = np.ndim(given) == 2
        if several:
            points = finite_array(given, "point")
        else:
            points = align_vector(given, self._names, "point")
        if points.shape[-1] != len(self._names):
            raise ValueError(f"point must have one column for each of {listing(self._names)}.")
        whitened = linalg.solve_triangular(self._factor, (points - self._center).T, trans="T")
        inside = (whitened**2).sum(axis=0) <= self._bound
        return inside if several else bool(inside)

    def __repr__(self) -> str:
        if self.is_empty:
            return f"Ellipsoid(empty, responses={self._names})"
        center = ", ".join(f"{n}={x:.10g}" for n, x in zip(self._names, self._center, strict=True))
        axes = ", ".join(f"{length:.6g}" for length in self.axes)
        return f"Ellipsoid(center=({center}),\n          axes=({axes}), volume={self.volume:.6g})"


def choose_pair(responses: Sequence[str], pair: Sequence[str] | None) -> tuple[str, str]:
    """Return the two responses to plot: those asked for, or the first two."""
    chosen = list(responses[:2] if pair is None else pair)
    if len(chosen) != 2:
        raise ValueError(f"responses must name two of {listing(responses)}, but has {len(chosen)}.")
    first, second = LevelFinder(responses).find_all(chosen, "responses")
    return responses[first], responses[second]


def shadow(region: Ellipsoid, pair: tuple[str, str]) -> Ellipse:
    """Project a region onto two of its responses."""
    names = list(pair)
    return Ellipse(region.center[names].to_numpy(), region.shape.loc[names, names].to_numpy())
