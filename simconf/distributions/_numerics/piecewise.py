"""Adaptive piecewise polynomial interpolation, for functions that are costly to evaluate."""

from collections.abc import Callable
from math import comb
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.interpolate import PPoly

from .._checks import Array
from .quadrature import halve

_DEGREE = 15
# More unfinished panels than this means that rounding noise exceeds the tolerance.
_MAX_PANELS = 32
_MIN_RELATIVE_WIDTH = 1e-11


def _shifted_chebyshev_coefficients() -> Array:
    """Return a matrix whose row n holds the coefficients of T_n(2 x - 1), highest power first."""
    coefficients = np.zeros((_DEGREE + 1, _DEGREE + 1))
    coefficients[0, -1] = 1
    for n in range(1, _DEGREE + 1):
        for j in range(n + 1):
            coefficients[n, _DEGREE - j] = (-1) ** (n + j) * 4**j * comb(n + j, 2 * j) * n / (n + j)
    return coefficients


# Chebyshev points on [0, 1]. They include both ends, so that the pieces join.
_NODES = (1 - np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)) / 2
_VALUES_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, _DEGREE)).T
_CHEBYSHEV_TO_POWERS = _shifted_chebyshev_coefficients()
_POWERS = np.arange(_DEGREE, -1, -1)


class Piecewise(NamedTuple):
    """A piecewise polynomial, continued beyond its first and last edges by straight lines.

    Attributes
    ----------
    curve : callable
        Evaluates it.
    edges : ndarray
        The ends of the polynomial pieces.
    points, values : ndarray
        The increasing points at which the original function was sampled, and its values there.
    slopes : tuple of float
        The slopes of the straight lines on the left and on the right.
    converged : bool
        Whether every piece met the tolerance.
    """

    curve: Callable[[Array], Array]
    edges: Array
    points: Array
    values: Array
    slopes: tuple[float, float]
    converged: bool


def tabulate(
    function: Callable[[Array], Array],
    edges: Array,
    tolerance: Callable[[Array], Array],
    floor: float = -np.inf,
) -> Piecewise:
    """Interpolate `function`, halving the panels between `edges` until each is accurate.

    Parameters
    ----------
    function : callable
        Maps a flat array of points to their values.
    edges : ndarray
        The increasing ends of the initial panels.
    tolerance : callable
        Maps a matrix of sampled values, with a row for each panel, to the absolute error that is
        allowed on each panel.
    floor : float
        Panels on which the function stays below this are not refined. At either end of the range
        they are left out.
    """
    left = edges[:-1]
    right = edges[1:]
    accepted_points = []
    accepted_values = []
    while True:
        points = left[:, None] + (right - left)[:, None] * _NODES
        values = function(points.ravel()).reshape(points.shape)
        # The two highest Chebyshev coefficients estimate the interpolation error.
        error = np.abs(values @ _VALUES_TO_CHEBYSHEV[:, -2:]).sum(axis=1)
        accurate = (error <= tolerance(values)) | (values.max(axis=1) < floor)
        converged = bool(accurate.all())
        too_narrow = (right - left < _MIN_RELATIVE_WIDTH * np.maximum(np.abs(left), 1)).any()
        if converged or too_narrow or left.size > _MAX_PANELS:
            accepted_points.append(points)
            accepted_values.append(values)
            break
        accepted_points.append(points[accurate])
        accepted_values.append(values[accurate])
        left, right = halve(left[~accurate], right[~accurate])

    points = np.concatenate(accepted_points)
    values = np.concatenate(accepted_values)
    order = np.argsort(points[:, 0])
    below_floor = values.max(axis=1)[order] < floor
    kept = np.flatnonzero(~below_floor)
    order = order[kept[0] : kept[-1] + 1]
    return _interpolate(points[order], values[order], converged)


def _interpolate(points: Array, values: Array, converged: bool) -> Piecewise:
    """Build the polynomials from `points` and `values`, which have a row for each panel."""
    edges = np.append(points[:, 0], points[-1, -1])
    # Two products, not one: going through the Chebyshev basis keeps rounding errors small.
    pieces = ((values - values[:, :1]) @ _VALUES_TO_CHEBYSHEV) @ _CHEBYSHEV_TO_POWERS
    pieces[:, -1] = values[:, 0]
    coefficients = np.zeros((_DEGREE + 1, edges.size + 1))
    coefficients[:, 1:-1] = (pieces / np.diff(edges)[:, None] ** _POWERS).T

    # PPoly extrapolates its outermost pieces, so add a straight piece of width 1 at each end.
    left_slope = (values[0, 1] - values[0, 0]) / (points[0, 1] - points[0, 0])
    right_slope = (values[-1, -1] - values[-1, -2]) / (points[-1, -1] - points[-1, -2])
    coefficients[-2:, 0] = [left_slope, values[0, 0] - left_slope]
    coefficients[-2:, -1] = [right_slope, values[-1, -1]]
    curve = PPoly.construct_fast(coefficients, np.r_[edges[0] - 1, edges, edges[-1] + 1])

    # Each panel's last point is the next panel's first.
    distinct_points = np.append(points[:, :-1], points[-1, -1])
    distinct_values = np.append(values[:, :-1], values[-1, -1])
    slopes = (left_slope, right_slope)
    return Piecewise(curve, edges, distinct_points, distinct_values, slopes, converged)
