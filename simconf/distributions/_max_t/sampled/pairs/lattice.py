"""The distribution of a chi radius times a sampled multiplier, on a logarithmic lattice."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from ...._checks import Array
from ...._numerics.sobol import REPLICATE, REPLICATES, Singles
from ...maximum import LARGEST_Z
from ..histogram import linear_binning

_STEP = 0.125  # tuned: in standard deviations of the radius' logarithm
_MAX_STEP = 0.02  # tuned: a tail probability falls by a factor of exp(z² step) across a cell
_NEGLIGIBLE = 1e-12  # a choice: the probability of a radius that is out of the lattice's range


class LogLattice:
    """Evenly spaced values `log_z` of the statistic's logarithm, which are its *nodes*.

    The multiplier's logarithm is kept in bins of the same spacing. The average over the radius is
    then a convolution, which needs the chi distribution at only one sequence of points.
    """

    def __init__(self, rank: int) -> None:
        self.step = min(_STEP / np.sqrt(2 * rank), _MAX_STEP)
        # Derived: no direction has all its pairs much under 1 / sqrt(rank), so no z is below this.
        smallest_z = np.sqrt(special.chdtri(rank, 1 - _NEGLIGIBLE) / rank) / 2
        self.log_z: Array = np.arange(np.log(smallest_z), np.log(LARGEST_Z), self.step)
        self.z = np.exp(self.log_z)

        # The radius has `rank` dimensions in one sample, and one fewer in the other.
        squared_radii = special.chdtri([rank - 1, rank], [1 - _NEGLIGIBLE, _NEGLIGIBLE])
        min_log_radius, max_log_radius = np.log(squared_radii) / 2
        self._first_bin = self.log_z[0] - max_log_radius
        self.n_bins = len(self.log_z) + int((max_log_radius - min_log_radius) / self.step)
        self._kernels: dict[tuple[int, int], Array] = {}

    def histogram(self, multipliers: Singles) -> Array:
        """Bin the multipliers. They, and the result, have a row for each replicate."""
        logs = np.log(np.maximum(multipliers, 1e-30))
        positions = (logs - np.float32(self._first_bin)) / np.float32(self.step)
        positions = np.clip(positions, 0, self.n_bins - 1)
        return linear_binning(positions, None, REPLICATE, (REPLICATES, self.n_bins))

    def sum_cdf(self, histograms: Array, rank: int, n_interpolations: int, nodes: slice) -> Array:
        """Sum P(radius * multiplier <= z) over each histogram, for the z at `nodes`.

        The histograms lie along the last axis, and the radius is chi on `rank` degrees of freedom.
        Each linear interpolation on the lattice adds, on average, a twelfth of the second
        difference. That is subtracted here for `n_interpolations` of them, the binning included.
        """
        key = (rank, n_interpolations)
        if key not in self._kernels:
            self._kernels[key] = self._kernel(rank, n_interpolations)
        flat = histograms.reshape(-1, self.n_bins)
        occupied = np.flatnonzero(flat.any(axis=0))
        sums = flat[:, occupied] @ self._kernels[key][occupied, nodes]
        return sums.reshape(*histograms.shape[:-1], -1)

    def _kernel(self, rank: int, n_interpolations: int) -> Array:
        """Return P(radius <= z / multiplier), with a row for each bin and a column for each z."""
        offsets = self.step * np.arange(-self.n_bins, len(self.log_z) + 1)
        log_radius = self.log_z[0] - self._first_bin + offsets
        cdf = special.chdtr(rank, np.exp(2 * log_radius))
        cdf = cdf[1:-1] - n_interpolations / 12 * np.diff(cdf, 2)
        cdf[cdf < 1e-200] = 0  # subnormal products are slow
        return sliding_window_view(cdf, len(self.log_z))[::-1]
