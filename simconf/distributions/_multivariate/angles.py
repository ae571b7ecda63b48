"""Histograms of the angle between a random direction and the nearest row of a root.

A spherical t vector is a radius times a uniform direction, so the largest statistic is that radius
times the cosine of this angle. The radius has a known law, and only the angle has to be sampled.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._checks import Array


class Angles:
    """Evenly spaced nodes from 0 to a right angle or, if one-sided, to a straight one."""

    def __init__(self, rank: int, two_sided: bool) -> None:
        # The spacing has to be lost in the sampling error, and the law narrows as the rank grows.
        count = 512 if rank < 8 else 1024 if rank < 16 else 2048 if rank < 256 else 4096
        self.step = np.pi / 2 / count
        self.nodes: Array = self.step * np.arange((2 - two_sided) * count + 1.0, dtype=float)
        self.cosines: Array = np.cos(self.nodes)

    def histogram(
        self, angle: NDArray[np.floating], weight: Array | None, group: np.ndarray, groups: int
    ) -> Array:
        """Split each weight between the nodes on either side, in one histogram a group."""
        size = self.nodes.size
        place = angle * (1 / self.step)
        left = np.minimum(np.floor(place), size - 2)
        index = (left.astype(np.intp) + group * size).ravel()
        right = place - left if weight is None else weight * (place - left)
        moved = np.bincount(index, right.ravel(), groups * size)
        total = np.bincount(index, None if weight is None else weight.ravel(), moved.size) - moved
        total[1:] += moved[:-1]
        return np.asarray(total, dtype=float).reshape(groups, size)


def angle_of(cosine: NDArray[np.floating]) -> NDArray[np.floating]:
    """Return the arc cosine, allowing for rounding past ±1."""
    return np.arccos(np.clip(cosine, -1, 1))
