"""Histograms of the angle between a random direction and the nearest row of a root.

A spherical t vector is a radius times a uniform direction, so the largest statistic is that radius
times the cosine of this angle. The radius has a known law, and only the angle has to be sampled.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..._checks import Array
from .histogram import linear_binning

# Derived in form and tuned in size: sharing a weight between two nodes errs by step² / 12 times
# the tail's second derivative, which is 8e-7 z⁴ or less where the angle is near its mode.
_CURVATURE = 1e-6
_SINGLE = 1e-5  # tuned: the relative error from single precision and from the table of scores


class Angles:
    """Evenly spaced nodes from 0 to a right angle or, if one-sided, to a straight one."""

    def __init__(self, rank: int, two_sided: bool) -> None:
        # Tuned: the spacing must be lost in the sampling error, and the law narrows with the rank.
        count = 512 if rank < 8 else 1024 if rank < 16 else 2048 if rank < 256 else 4096
        self.step = np.pi / 2 / count
        self.nodes: Array = self.step * np.arange((2 - two_sided) * count + 1.0, dtype=float)
        self.cosines: Array = np.cos(self.nodes)

    def histogram(
        self, angle: NDArray[np.floating], weight: Array | None, group: np.ndarray, groups: int
    ) -> Array:
        """Split each weight between the nodes on either side, in one histogram a group."""
        return linear_binning(angle * (1 / self.step), weight, group, (groups, self.nodes.size))


def spacing_error(tail: Array | float, level: Array) -> Array:
    """Return the error from the spacing of the nodes, where the normal statistic is near `level`.

    No amount of sampling lessens it. The numerics page derives it.
    """
    return tail * ((1 - tail) * _CURVATURE * (level**2 + 1) ** 2 + _SINGLE)


def angle_of(cosine: NDArray[np.floating]) -> NDArray[np.floating]:
    """Return the arc cosine, allowing for rounding past ±1."""
    return np.arccos(np.clip(cosine, -1, 1))
