"""Sample the angle to the nearest row by drawing directions, more of them near the rows.

Tails depend on rare small angles, so directions are drawn with density proportional to the sum
of their cosines with the rows, raised to a power, and are weighted back. Power 0 is uniform, and
power p suits normal statistics near sqrt(p). As in Owen, Maximov and Chertkov's sampler for a
union of events, the weights stay even however much the rows overlap.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import special

from ..._cache import cached
from ..._checks import Array
from ..._numerics import sobol
from ..._numerics.sobol import Singles
from ..._univariate.student import Df, max_tail_bounds, typical_numerator
from .angles import Angles, angle_of

_BATCH = 4096  # tuned: points a replicate between histograms
_ENTRIES = 16_000  # tuned: cosines a replicate at a time, to stay in the processor's cache
# A choice: powers that repeated squaring reaches, about evenly spaced in their logarithms.
_POWERS = np.array([0, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024])


def suitable_power(x: Array, sizes: Array, df: Df, two_sided: bool) -> Array:
    """Choose the power for the tail at each x of the maximum of so many rows."""
    power = _POWERS[np.searchsorted(_POWERS, typical_numerator(x, df) ** 2 + 2, side="right") - 1]
    return np.where(sizes * max_tail_bounds(x, sizes, df, two_sided)[0] > 1, 0, power)


class Directions:
    """The directions for one factor and one power."""

    #: The work for one point, in directions.
    cost = 1

    def __init__(self, rows: Array, two_sided: bool, angles: Angles, power: int) -> None:
        self._rows = rows.astype(np.float32)
        self._columns = np.ascontiguousarray(self._rows.T)
        self._two_sided, self._angles, self._power = two_sided, angles, power
        #: Roughly the density of the directions at each angle, relative to uniform ones.
        self.density = np.ones(angles.nodes.size)
        size, rank = rows.shape
        self._shifts = sobol.shifts(rank + 2, power)
        # The log of the mean, over uniform directions, of the sum of powers of the cosines.
        self._log_total = np.log(size) + special.betaln((power + 1) / 2, rank / 2)
        self._log_total -= special.betaln((power + rank) / 2, 0.5)
        if power and not two_sided:
            self._log_total -= np.log(2)

    def histograms(self, start: int, stop: int) -> Array:
        """Return each replicate's sum, over these points, of estimates of the nodes' masses."""
        sums = np.zeros((sobol.REPLICATES, self.density.size))
        for first in range(start, stop, _BATCH):
            draws = [draw[1:] for draw in self.draw(first, min(first + _BATCH, stop))]
            largest, weight = (
                np.hstack([part.reshape(sobol.REPLICATES, -1) for part in parts])
                for parts in zip(*draws, strict=True)
            )
            sums += self._angles.histogram(angle_of(largest), weight, sobol.REPLICATE, len(sums))
            if first == 0 and self._power:
                scale = np.mean(np.log(weight) + self._power * np.log(largest))
                cosine = np.maximum(self._angles.cosines, 1e-300)
                self.density = np.exp(self._power * np.log(cosine) - scale)
        return sums

    def draw(self, start: int, stop: int) -> Iterator[tuple[Singles, Singles, Array]]:
        """Yield cosines (a row by a direction), their maxima and the directions' weights.

        The directions come replicate by replicate. `start` and `stop` count points a replicate.
        """
        size, rank = self._rows.shape
        room = int(np.clip(_ENTRIES / size, 16, 512))
        for points in sobol.blocks(rank + 2, start, stop, room):
            cosines = self._rows @ self._directions(points)
            if self._two_sided:
                np.abs(cosines, out=cosines)
            largest = cosines.max(axis=0)
            yield cosines, largest, self._weights(cosines, largest)

    def _directions(self, points: sobol.Integers) -> Singles:
        size, rank = self._rows.shape
        used = slice(1, None) if self._power else slice(rank)
        normal = sobol.normal_scores(points[used], self._shifts[used])
        if self._power:
            # Pick a row, and give the component along it the density t**power * phi(t).
            row = sobol.choices(points[0], self._shifts[0], size)
            along = self._columns.take(row, axis=1, mode="wrap")
            score, normal = normal[0], normal[1:]
            length = np.zeros_like(score)
            for coefficient in _chi_polynomial(self._power):
                length *= score
                length += coefficient
            along *= length - np.einsum("ij,ij->j", along, normal)
            normal += along
        normal /= np.sqrt(np.einsum("ij,ij->j", normal, normal))
        return normal

    def _weights(self, cosines: Singles, largest: Singles) -> Array:
        if not self._power:
            return np.ones(largest.size)
        ratio = cosines * (1 / largest)
        # The floor removes negative cosines, and keeps the powers clear of slow subnormal numbers.
        np.maximum(ratio, np.float32(1e-30 ** (1 / self._power)), out=ratio)
        half = self._power // 2
        while half % 2 == 0:
            ratio *= ratio
            half //= 2
        # Powers are 2**k or 3 * 2**k, which leaves a square or a sixth power.
        if half == 3:
            ratio *= ratio * ratio
        total = np.einsum("ij,ij->j", ratio, ratio)
        return np.exp(self._log_total - self._power * np.log(largest, dtype=float)) / total


@cached(64)
def _chi_polynomial(power: int) -> Singles:
    """Return the polynomial that takes a normal score to a chi variable on power + 1 df."""
    score = 4.5 * np.cos(np.pi * (np.arange(16) + 0.5) / 16)
    chi = np.sqrt(special.chdtri(power + 1, special.ndtr(-score)))
    return np.polyfit(score, chi, 8).astype(np.float32)
