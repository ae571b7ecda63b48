"""Sample the angle to the nearest row by following rays out from each row.

A direction at some angle from a row has that row as its nearest exactly when the ray through it has
not yet left the row's cell. One ray therefore informs every angle at once, and the estimate is
nearly exact in the far tail. It is poor only where many rows crowd together.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ..._checks import Array
from ..._numerics import sobol
from ..._numerics.correlation_factor import generic_vector, leading_sign
from .angles import Angles

_WORTH = 5  # tuned: how many directions within an angle of the rows one point is worth there
_RAY_COST = 1.5  # tuned: the work for one ray, in directions
_ENTRIES = 200_000  # tuned: of a work array, to stay in the processor's cache
# Tuned: a wall's weight in the choice of axes is this power of its nearness, which is capped.
_NEAREST, _EMPHASIS = 3, 3
_TIE_BREAK = 0.05  # a choice: a power that makes generic weights differ by a few percent


class Rays:
    """The rays from every one of a root's distinct rows; a point is one ray from each."""

    def __init__(self, rows: Array, two_sided: bool, angles: Angles) -> None:
        size, rank = rows.shape
        self._angles, self._walls = angles, _walls(rows, two_sided)
        shifts = sobol.shifts(size * (rank - 1), 1)
        self._shifts = shifts.reshape(size, rank - 1, sobol.REPLICATES, 1)
        # The chance that a uniform direction is at each angle from one given row.
        self._ring = np.sin(angles.nodes) ** (rank - 2) * angles.step
        self._ring *= (1 + two_sided) / special.beta((rank - 1) / 2, 0.5)
        self._ring[[0, -1]] /= 2
        #: Directions that one point is worth at each angle.
        self.density = _WORTH / (np.cumsum(self._ring) + 1e-200)
        #: The work for one point, in directions.
        self.cost = int(_RAY_COST * size)

    def histograms(self, start: int, stop: int) -> Array:
        """Return each replicate's sum, over these points, of estimates of the nodes' masses."""
        size, walls, dimension = self._walls.shape
        exits = np.zeros((sobol.REPLICATES, self._ring.size))
        room = _ENTRIES // (walls * sobol.REPLICATES)
        for points in sobol.blocks(dimension, start, stop, room):
            count = points.shape[1]
            cotangent = np.empty((size, sobol.REPLICATES * count), dtype=np.float32)
            step = max(room // count, 1)
            for first in range(0, size, step):
                part = slice(first, first + step)
                normal = sobol.normal_scores(points, self._shifts[part])
                length = np.sqrt(np.einsum("ijk,ijk->ik", normal, normal))
                cotangent[part] = (self._walls[part] @ normal).max(axis=1) / length
            angle = np.arctan2(np.float32(1), cotangent).reshape(size, sobol.REPLICATES, count)
            exits += self._angles.histogram(angle, None, sobol.REPLICATE, sobol.REPLICATES)
        # A ray is in its row's cell at every angle before its exit, and half so at the exit.
        inside = exits[:, ::-1].cumsum(axis=1)[:, ::-1] - exits / 2
        inside[:, -1] = 0
        return inside * self._ring


def _walls(rows: Array, two_sided: bool) -> sobol.Singles:
    """Return w[i, j], such that a unit ray v from row i is nearer row j past arccot(w[i, j] @ v).

    Rays are written in axes at right angles to their row, with those that matter most first.
    """
    size, rank = rows.shape
    others = np.arange(size - 1) + (np.arange(size - 1) >= np.arange(size)[:, None])
    walls = np.empty((size, (size - 1) * (1 + two_sided), rank - 1), dtype=np.float32)
    ties = generic_vector(walls.shape[1])[:, None] ** _TIE_BREAK
    step = max(_ENTRIES // walls[0].size, 1)
    for first in range(0, size, step):
        own, other = rows[first : first + step, None], rows[others[first : first + step]]
        chord = (np.concatenate([other, -other], axis=1) if two_sided else other) - own
        # The wall bisects the chord d, so a ray v meets it where cot(angle) = 2 d @ v / |d|².
        chord *= 2 / np.einsum("ijk,ijk->ij", chord, chord)[..., None]
        # Reflect the row onto the first axis, and drop that axis.
        mirror = own.copy()
        mirror[..., 0] += np.where(own[..., 0] < 0, -1, 1)
        scaled = mirror[..., 1:] / np.abs(mirror[..., :1])
        wall = chord[..., 1:] - chord @ mirror.swapaxes(1, 2) * scaled
        length = np.linalg.norm(wall, axis=2, keepdims=True)
        # The first Sobol coordinates are the most even, so they go to the nearest walls.
        weight = ties * np.minimum(length, _NEAREST) ** _EMPHASIS / np.maximum(length, 1e-30)
        weighted = wall * weight
        axes = np.linalg.eigh(weighted.swapaxes(1, 2) @ weighted)[1][..., ::-1]
        wall = wall @ axes
        walls[first : first + step] = wall * leading_sign(wall.swapaxes(1, 2))[:, None]
    return walls
