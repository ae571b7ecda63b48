"""Histograms of the angle between a random direction and the nearest row of a correlation factor.

A spherical t vector is a radius times a uniform direction, and each statistic is its component
along one row of the factor. So the largest statistic is the radius times the cosine of this angle.
The radius has a known distribution, and only the angle has to be sampled.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..._checks import Array
from .histogram import linear_binning

# Derived in form and tuned in size: sharing a weight between two nodes errs by step² / 12 times
# the tail's second derivative, which is 8e-7 z⁴ or less where the angle is near its mode.
_CURVATURE_ERROR = 1e-6
_ROUNDING_ERROR = 1e-5  # tuned: the relative error from single precision and the table of scores


class AngleGrid:
    """Evenly spaced nodes from 0 to a right angle or, if one-sided, to a straight one."""

    def __init__(self, rank: int, two_sided: bool) -> None:
        n_cells = _cells_per_right_angle(rank)
        self.step = np.pi / 2 / n_cells
        if not two_sided:
            n_cells *= 2
        self.nodes: Array = self.step * np.arange(n_cells + 1, dtype=float)
        self.cosines: Array = np.cos(self.nodes)

    def histogram(
        self, angles: NDArray[np.floating], weights: Array | None, groups: Array, n_groups: int
    ) -> Array:
        """Share each weight between the nodes on either side, in a histogram for each group."""
        positions = angles * (1 / self.step)
        return linear_binning(positions, weights, groups, (n_groups, self.nodes.size))


def _cells_per_right_angle(rank: int) -> int:
    # Tuned: the spacing must be lost in the sampling error, and the angle varies less at high rank.
    if rank < 8:
        return 512
    if rank < 16:
        return 1024
    if rank < 256:
        return 2048
    return 4096


def spacing_error(tail: Array | float, z: Array) -> Array:
    """Return the error in a tail probability that comes from the spacing of the nodes.

    `z` is the typical normal statistic in that tail. No amount of sampling lessens this error,
    which docs/numerics-multivariate.md derives.
    """
    return tail * ((1 - tail) * _CURVATURE_ERROR * (z**2 + 1) ** 2 + _ROUNDING_ERROR)


def angle_of(cosine: NDArray[np.floating]) -> NDArray[np.floating]:
    """Return the arc cosine, allowing for rounding past ±1."""
    return np.arccos(np.clip(cosine, -1, 1))
