"""Sample the angle to the factor's nearest row by following rays out from each row.

The rows are points on the unit sphere. A row's *cell* (its Voronoi cell) holds the directions that
are nearer to it than to any other row, and a *wall* bisects the chord between two rows. A ray is a
great circle that leaves a row in a random direction. It is in the row's cell at every angle before
it meets a wall, so one ray informs every angle at once. The estimate is nearly exact in the far
tail, and is poor only where many rows crowd together.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ..._checks import Array
from ..._numerics import sobol
from ..._numerics.correlation_factor import generic_vector, leading_sign
from .angles import AngleGrid

_EFFICIENCY = 5  # tuned: how many directions within an angle of the rows one point is worth there
_RAY_COST = 1.5  # tuned: the work for one ray, in directions
_BLOCK_ENTRIES = 200_000  # tuned: of a work array, to stay in the processor's cache
# Tuned: a wall's weight in the choice of axes is a power of its nearness, which is capped.
_MAX_NEARNESS = 3
_NEARNESS_POWER = 3
_TIE_BREAK_POWER = 0.05  # a choice: makes the entries of a generic vector differ by a few percent


class RaySampler:
    """Draws rays from the distinct rows of a correlation factor. A point is one ray from each."""

    def __init__(self, factor: Array, two_sided: bool, grid: AngleGrid) -> None:
        size, rank = factor.shape
        self._grid = grid
        self._walls = _walls(factor, two_sided)
        shifts = sobol.shifts(size * (rank - 1), 1)
        self._shifts = shifts.reshape(size, rank - 1, sobol.REPLICATES, 1)
        # The probability that a uniform direction is at each node's angle from one given row.
        n_sides = 2 if two_sided else 1
        self._ring_masses = np.sin(grid.nodes) ** (rank - 2) * grid.step
        self._ring_masses *= n_sides / special.beta((rank - 1) / 2, 0.5)
        self._ring_masses[[0, -1]] /= 2  # the trapezoid rule
        #: The number of uniform directions that one point is worth, at each angle.
        self.density = _EFFICIENCY / (np.cumsum(self._ring_masses) + 1e-200)
        #: The work for one point, in directions.
        self.cost = int(_RAY_COST * size)

    def histograms(self, start: int, stop: int) -> Array:
        """Return each replicate's sum, over these points, of estimates of the nodes' masses."""
        _, n_walls, dimension = self._walls.shape
        block_size = _BLOCK_ENTRIES // (n_walls * sobol.REPLICATES)
        exits = np.zeros((sobol.REPLICATES, self._grid.nodes.size))
        for points in sobol.blocks(dimension, start, stop, block_size):
            angles = self._exit_angles(points, block_size)
            exits += self._grid.histogram(angles, None, sobol.REPLICATE, sobol.REPLICATES)
        # A ray is in its row's cell at every angle before its exit, and half so at the exit.
        inside = exits[:, ::-1].cumsum(axis=1)[:, ::-1] - exits / 2
        inside[:, -1] = 0
        return inside * self._ring_masses

    def _exit_angles(self, points: sobol.Integers, block_size: int) -> sobol.Singles:
        """Return the angle at which each ray leaves its cell, as (rows, replicates, points)."""
        size = len(self._walls)
        count = points.shape[1]
        cotangents = np.empty((size, sobol.REPLICATES * count), dtype=np.float32)
        rows_at_once = max(block_size // count, 1)
        for first in range(0, size, rows_at_once):
            rows = slice(first, first + rows_at_once)
            normal = sobol.normal_scores(points, self._shifts[rows])
            lengths = np.sqrt(np.einsum("ijk,ijk->ik", normal, normal))
            cotangents[rows] = (self._walls[rows] @ normal).max(axis=1) / lengths
        return np.arctan2(np.float32(1), cotangents).reshape(size, sobol.REPLICATES, count)


def _walls(factor: Array, two_sided: bool) -> sobol.Singles:
    """Return w, such that a ray from row i meets its wall j at the angle arccot(w[i, j] @ v).

    Here v is the ray's unit tangent, in axes at right angles to row i.
    """
    size, rank = factor.shape
    columns = np.arange(size - 1)
    other_rows = columns + (columns >= np.arange(size)[:, None])  # for row i, every index but i
    n_walls = 2 * (size - 1) if two_sided else size - 1
    walls = np.empty((size, n_walls, rank - 1), dtype=np.float32)
    tie_breaks = generic_vector(n_walls)[:, None] ** _TIE_BREAK_POWER
    rows_at_once = max(_BLOCK_ENTRIES // walls[0].size, 1)
    for first in range(0, size, rows_at_once):
        rows = slice(first, first + rows_at_once)
        origins = factor[rows, None]
        others = factor[other_rows[rows]]
        if two_sided:
            others = np.concatenate([others, -others], axis=1)
        # The wall bisects the chord d, so a ray v meets it where cot(angle) = 2 d @ v / |d|².
        chords = others - origins
        chords *= 2 / np.einsum("ijk,ijk->ij", chords, chords)[..., None]
        walls[rows] = _nearest_walls_first(_tangent_coordinates(chords, origins), tie_breaks)
    return walls


def _tangent_coordinates(vectors: Array, origins: Array) -> Array:
    """Return the components of each stack of vectors at right angles to its own origin.

    A Householder reflection takes the origin to the first axis, which is then dropped.
    """
    mirror = origins.copy()
    mirror[..., 0] += np.where(origins[..., 0] < 0, -1, 1)
    scaled = mirror[..., 1:] / np.abs(mirror[..., :1])
    return vectors[..., 1:] - (vectors @ mirror.swapaxes(1, 2)) * scaled


def _nearest_walls_first(walls: Array, tie_breaks: Array) -> Array:
    """Rotate each row's walls to their principal axes, with the most weight on the nearest walls.

    The first Sobol coordinates are the most even, so they should go where they matter most.
    """
    nearness = np.linalg.norm(walls, axis=2, keepdims=True)
    capped = np.minimum(nearness, _MAX_NEARNESS)
    weighted = walls * (tie_breaks * capped**_NEARNESS_POWER / np.maximum(nearness, 1e-30))
    _, axes = np.linalg.eigh(weighted.swapaxes(1, 2) @ weighted)
    rotated = walls @ axes[..., ::-1]
    return rotated * leading_sign(rotated.swapaxes(1, 2))[:, None]
