"""Normal means beside their stand-in, and the lattice on which their samples are kept."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from ...._checks import Array
from ...._numerics.sobol import REPLICATE, REPLICATES, Singles
from ...maximum import LARGEST_Z
from ..histogram import linear_binning
from .control_variate import Additive

_CELL = 0.125  # tuned: the lattice's step, in standard deviations of the radius' logarithm
_WIDEST = 0.02  # tuned: and at most this, as a tail falls by exp(z² step) across a cell
_NIL = 1e-12  # a choice: the chance of a radius that is out of the lattice's range


def pair_errors(cov: Array) -> Array:
    """Return the standard errors of all differences, with infinity on the diagonal."""
    variance = np.add.outer(np.diag(cov), np.diag(cov)) - 2 * cov
    np.fill_diagonal(variance, np.inf)
    return np.sqrt(np.maximum(variance, 0))


class Means:
    """Means with covariance `cov`, the least precise first, where quasi-random points are best.

    From the same normal scores, `root` makes the means and `plain` makes those of the stand-in.
    """

    def __init__(self, cov: Array) -> None:
        self.cov, self.std_err, self.rank = cov, pair_errors(cov), len(cov) - 1
        self.stand_in = Additive.fit(self.std_err)
        spread = self.stand_in.spread[:, None]
        # The axes are at right angles to a common shift, which no difference sees.
        axes = np.linalg.qr(np.hstack([1 / spread, np.eye(len(cov), self.rank)]))[0][:, 1:]
        self.plain = spread * axes
        # Of all roots of the differences' covariance, the symmetric one is nearest the stand-in's.
        values, vectors = np.linalg.eigh((axes / spread).T @ cov @ (axes / spread))
        self.root = self.plain @ (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


class Lattice:
    """Evenly spaced nodes y = log z, for a statistic that is a chi radius times a sampled size.

    The size's logarithm is kept in bins of the same spacing, so the average over the radius needs
    the chi law at only one row of points.
    """

    def __init__(self, rank: int) -> None:
        self.step = min(_CELL / np.sqrt(2 * rank), _WIDEST)
        # Derived: no direction has all its pairs much under 1 / sqrt(rank), so no z is below this.
        least = np.sqrt(special.chdtri(rank, 1 - _NIL) / rank) / 2
        self.y: Array = np.arange(np.log(least), np.log(LARGEST_Z), self.step)
        self.z = np.exp(self.y)
        low, high = np.log(special.chdtri([rank - 1, rank], [1 - _NIL, _NIL])) / 2
        self._first = self.y[0] - high
        self._bins = len(self.y) + int((high - low) / self.step)
        self._kernels: dict[tuple[int, int], Array] = {}

    def histogram(self, size: Singles) -> Array:
        """Count sizes, which have a row for each replicate."""
        place = (np.log(np.maximum(size, 1e-30)) - np.float32(self._first)) / np.float32(self.step)
        place = np.clip(place, 0, self._bins - 1)
        return linear_binning(place, None, REPLICATE, (REPLICATES, self._bins))

    def below(self, sums: Array, rank: int, blurs: int, nodes: slice) -> Array:
        """Sum P(radius * size <= z) over histograms, which lie along the last axis, at `nodes`.

        Each of the `blurs` linear interpolations on the lattice adds, on average, a twelfth of the
        second difference. That is taken off here.
        """
        if (rank, blurs) not in self._kernels:
            offsets = self.step * np.arange(-self._bins, len(self.y) + 1)
            chi = special.chdtr(rank, np.exp(2 * (self.y[0] - self._first + offsets)))
            chi = chi[1:-1] - blurs / 12 * np.diff(chi, 2)
            chi[chi < 1e-200] = 0  # subnormal products are slow
            self._kernels[rank, blurs] = sliding_window_view(chi, len(self.y))[::-1]
        flat = sums.reshape(-1, self._bins)
        used = np.flatnonzero(flat.any(axis=0))
        found = flat[:, used] @ self._kernels[rank, blurs][used, nodes]
        return found.reshape(*sums.shape[:-1], -1)
