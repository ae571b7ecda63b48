"""Sample the angle to the factor's nearest row by drawing directions, more of them near the rows.

Tails depend on rare small angles, which calls for importance sampling. Directions are drawn with
density proportional to the sum, over the rows, of their cosines raised to a power. Power 0 is
uniform, and power p suits normal statistics near sqrt(p). As in Owen, Maximov and Chertkov's
sampler for a union of events, the weights stay even however correlated the statistics are.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._cache import cached
from ..._checks import Array
from ..._numerics import sobol
from ..._numerics.sobol import Singles
from ..._univariate.student import Df, max_tail_bounds, typical_numerator
from .angles import AngleGrid, angle_of

_BATCH_SIZE = 4096  # tuned: points between histograms
_BLOCK_ENTRIES = 16_000  # tuned: cosines a replicate at a time, to stay in the processor's cache
# A choice: powers that repeated squaring reaches, about evenly spaced in their logarithms.
_POWERS = np.array([0, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024])


def suitable_power(x: Array, sizes: Array, df: Df, two_sided: bool) -> Array:
    """Choose the power for estimating P(max > x), for maxima of so many statistics."""
    ideal = typical_numerator(x, df) ** 2 + 2
    power = _POWERS[np.searchsorted(_POWERS, ideal, side="right") - 1]
    # If more than one statistic is expected to exceed x, the event is not rare.
    unadjusted, _ = max_tail_bounds(x, sizes, df, two_sided)
    return np.where(sizes * unadjusted > 1, 0, power)


class Draws(NamedTuple):
    """A block of directions, with all those of one replicate together."""

    cosines: Singles  # (rows of the factor, directions); absolute values, if two-sided
    largest: Singles  # each direction's largest cosine
    weights: Array  # each direction's importance weight


class DirectionSampler:
    """Draws directions for one correlation factor and one power."""

    #: The work for one point, in directions.
    cost = 1

    def __init__(self, factor: Array, two_sided: bool, grid: AngleGrid, power: int) -> None:
        size, rank = factor.shape
        self._factor = factor.astype(np.float32)
        self._transposed = np.ascontiguousarray(self._factor.T)
        self._two_sided = two_sided
        self._grid = grid
        self._power = power
        #: Roughly the density of the directions at each angle, relative to uniform ones.
        self.density = np.ones(grid.nodes.size)
        # Two more coordinates choose a row, and the component along it.
        self._shifts = sobol.shifts(rank + 2, power)
        # The log of the mean, over uniform directions, of the sum of powers of the cosines.
        self._log_normaliser = np.log(size) + special.betaln((power + 1) / 2, rank / 2)
        self._log_normaliser -= special.betaln((power + rank) / 2, 0.5)
        if power and not two_sided:
            self._log_normaliser -= np.log(2)

    def histograms(self, start: int, stop: int) -> Array:
        """Return each replicate's sum, over these points, of estimates of the nodes' masses.

        The first points also set `density`.
        """
        sums = np.zeros((sobol.REPLICATES, self.density.size))
        for first in range(start, stop, _BATCH_SIZE):
            largest, weights = self._batch(first, min(first + _BATCH_SIZE, stop))
            angles = angle_of(largest)
            sums += self._grid.histogram(angles, weights, sobol.REPLICATE, sobol.REPLICATES)
            if first == 0 and self._power:
                # Take the density to be a multiple of the largest cosine's power alone.
                log_divisor = np.mean(np.log(weights) + self._power * np.log(largest))
                cosines = np.maximum(self._grid.cosines, 1e-300)
                self.density = np.exp(self._power * np.log(cosines) - log_divisor)
        return sums

    def draw(self, start: int, stop: int) -> Iterator[Draws]:
        """Yield the directions for Sobol points `start` to `stop`, a block at a time."""
        size, rank = self._factor.shape
        block_size = int(np.clip(_BLOCK_ENTRIES / size, 16, 512))
        for points in sobol.blocks(rank + 2, start, stop, block_size):
            cosines = self._factor @ self._directions(points)
            if self._two_sided:
                np.abs(cosines, out=cosines)
            largest = cosines.max(axis=0)
            yield Draws(cosines, largest, self._weights(cosines, largest))

    def _batch(self, start: int, stop: int) -> tuple[Singles, Array]:
        """Return the largest cosines and the weights, each with a row for each replicate."""
        largest = []
        weights = []
        for draws in self.draw(start, stop):
            largest.append(draws.largest.reshape(sobol.REPLICATES, -1))
            weights.append(draws.weights.reshape(sobol.REPLICATES, -1))
        return np.hstack(largest), np.hstack(weights)

    def _directions(self, points: sobol.Integers) -> Singles:
        """Turn Sobol points into unit vectors, one to a column."""
        if self._power:
            vectors = self._tilted_vectors(points)
        else:
            rank = self._factor.shape[1]
            vectors = sobol.normal_scores(points[:rank], self._shifts[:rank])
        vectors /= np.sqrt(np.einsum("ij,ij->j", vectors, vectors))
        return vectors

    def _tilted_vectors(self, points: sobol.Integers) -> Singles:
        """Draw normal vectors, but with density t**power * phi(t) along one random row each."""
        scores = sobol.normal_scores(points[1:], self._shifts[1:])
        chi_score = scores[0]
        vectors = scores[1:]
        chi = np.zeros_like(chi_score)
        for coefficient in _chi_polynomial(self._power):  # Horner's rule, in place
            chi *= chi_score
            chi += coefficient

        chosen = sobol.choices(points[0], self._shifts[0], len(self._factor))
        along = self._transposed.take(chosen, axis=1, mode="wrap")
        along *= chi - np.einsum("ij,ij->j", along, vectors)
        vectors += along
        return vectors

    def _weights(self, cosines: Singles, largest: Singles) -> Array:
        """Return the uniform density over the sampling density, for each direction."""
        if not self._power:
            return np.ones(largest.size)
        # Sum the powers of the cosines relative to the largest, which cannot all underflow.
        ratios = cosines * (1 / largest)
        # The floor removes negative cosines, and keeps the powers clear of slow subnormal numbers.
        np.maximum(ratios, np.float32(1e-30 ** (1 / self._power)), out=ratios)
        # Raise the ratios to half the power, which is 2**k or 3 * 2**k, and sum their squares.
        exponent = self._power // 2
        while exponent % 2 == 0:
            ratios *= ratios
            exponent //= 2
        if exponent == 3:
            ratios *= ratios * ratios
        total = np.einsum("ij,ij->j", ratios, ratios)
        return np.exp(self._log_normaliser - self._power * np.log(largest, dtype=float)) / total


@cached(64)
def _chi_polynomial(power: int) -> Singles:
    """Return the polynomial that takes a normal score to a chi variable on power + 1 df."""
    scores = 4.5 * np.cos(np.pi * (np.arange(16) + 0.5) / 16)  # Chebyshev nodes
    chi = np.sqrt(special.chdtri(power + 1, special.ndtr(-scores)))
    return np.polyfit(scores, chi, 8).astype(np.float32)
