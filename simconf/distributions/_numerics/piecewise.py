"""Adaptive piecewise polynomial tables, and Gauss-Legendre rules over panels."""

from collections.abc import Callable
from functools import cache
from math import comb
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.interpolate import PPoly

from .._checks import Array

_DEGREE = 15
_MAX_PANELS = 32  # so many unfinished at once means that rounding noise exceeds the tolerance
# Chebyshev points on [0, 1]. They include both ends, so that the pieces join.
_NODES = (1 - np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)) / 2
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, _DEGREE)).T
_POWERS = np.arange(_DEGREE, -1, -1)
# Row n holds the coefficients of T_n(2 x - 1), highest power first.
_TO_POWERS = np.array(
    [
        [(-1) ** (n + j) * 4**j * comb(n + j, 2 * j) * n / (n + j) if n else j == 0 for j in powers]
        for powers in [_POWERS.tolist()]
        for n in range(_DEGREE + 1)
    ]
)


class Piecewise(NamedTuple):
    """A function as polynomial pieces, continued beyond its `edges` by straight lines."""

    curve: Callable[[Array], Array]
    edges: Array
    #: The points at which the function was sampled, in order, and its values there.
    points: Array
    values: Array
    #: The slopes of the two straight lines.
    slopes: tuple[float, float]
    converged: bool


def tabulate(
    function: Callable[[Array], Array],
    edges: Array,
    tolerance: Callable[[Array], Array],
    floor: float = -np.inf,
) -> Piecewise:
    """Interpolate `function`, halving the panels between `edges` until each is accurate.

    `tolerance` maps sampled values, one row a panel, to the error allowed on each panel.
    Panels at either end on which the function stays below `floor` are left out.
    """
    left, right = edges[:-1], edges[1:]
    finished = []
    while True:
        points = left[:, None] + (right - left)[:, None] * _NODES
        values = function(points.ravel()).reshape(points.shape)
        error = np.abs(values @ _TO_CHEBYSHEV[:, -2:]).sum(axis=1)
        good = (error <= tolerance(values)) | (values.max(axis=1) < floor)
        converged = bool(good.all())
        too_fine = (right - left < 1e-11 * np.maximum(np.abs(left), 1)).any()
        if converged or too_fine or left.size > _MAX_PANELS:
            finished.append((points, values))
            break
        finished.append((points[good], values[good]))
        left, right = left[~good], right[~good]
        middle = (left + right) / 2
        left, right = np.concatenate([left, middle]), np.concatenate([middle, right])
    points, values = (np.concatenate(part) for part in zip(*finished, strict=True))
    order = np.argsort(points[:, 0])
    live = np.flatnonzero(~(values.max(axis=1)[order] < floor))
    order = order[live[0] : live[-1] + 1]
    return _join(points[order], values[order], converged)


def _join(points: Array, values: Array, converged: bool) -> Piecewise:
    edges = np.append(points[:, 0], points[-1, -1])
    # Two products, not one: going through the Chebyshev basis keeps rounding errors small.
    pieces = ((values - values[:, :1]) @ _TO_CHEBYSHEV) @ _TO_POWERS
    pieces[:, -1] = values[:, 0]
    coefficients = np.zeros((_DEGREE + 1, edges.size + 1))
    coefficients[:, 1:-1] = (pieces / np.diff(edges)[:, None] ** _POWERS).T
    first = (values[0, 1] - values[0, 0]) / (points[0, 1] - points[0, 0])
    last = (values[-1, -1] - values[-1, -2]) / (points[-1, -1] - points[-1, -2])
    coefficients[-2:, 0] = first, values[0, 0] - first
    coefficients[-2:, -1] = last, values[-1, -1]
    curve = PPoly.construct_fast(coefficients, np.r_[edges[0] - 1, edges, edges[-1] + 1])
    flat = [np.append(a[:, :-1], a[-1, -1]) for a in (points, values)]
    return Piecewise(curve, edges, flat[0], flat[1], (first, last), converged)


def subdivide(edges: Array, width: float | Array) -> Array:
    """Split each panel between `edges` into equal parts no wider than `width`."""
    count = np.append(0, np.cumsum(np.ceil(np.diff(edges) / width)))
    return np.interp(np.arange(count[-1] + 1), count, edges)


@cache
def gauss_rule(order: int) -> tuple[Array, Array]:
    """Return the Gauss-Legendre nodes and weights for [0, 1]."""
    nodes, weights = legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def gauss_nodes(start: Array, stop: Array, order: int) -> tuple[Array, Array]:
    """Return Gauss-Legendre nodes and weights on each panel, along a new last axis."""
    nodes, weights = gauss_rule(order)
    width = (stop - start)[..., None]
    return start[..., None] + width * nodes, width * weights
