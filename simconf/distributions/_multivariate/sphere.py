"""Directions on the sphere, drawn towards the rows of a factor, and histograms of their cosines.

A spherical t vector is a radius times a uniform direction u, so the largest statistic is that
radius times M(u), the largest cosine between u and a row. The radius has a known law, and only the
law of M has to be sampled. Tails depend on rare large values of M, so directions are drawn with
density proportional to the sum of the cosines raised to a power, and weighted back. Power 0 is
uniform, and power p suits normal statistics near sqrt(p). As in Owen, Maximov and Chertkov's
sampler for a union of events, the weights stay bounded however much the rows overlap.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._cache import cached
from .._checks import Array
from . import sobol

Singles = NDArray[np.float32]

_TABLE_BITS = 16


class Sampler:
    """The directions for one factor and one power."""

    def __init__(self, rows: Array, two_sided: bool, power: int) -> None:
        self._rows = rows.astype(np.float32)
        self._columns = np.ascontiguousarray(self._rows.T)
        self._two_sided, self.power = two_sided, power
        size, rank = rows.shape
        self._shifts = sobol.shifts(rank + 2, power)
        #: The log of the mean, over uniform directions, of the sum of powers of the cosines.
        self.log_total = np.log(size) + special.betaln((power + 1) / 2, rank / 2)
        self.log_total -= special.betaln((power + rank) / 2, 0.5)
        if power and not two_sided:
            self.log_total -= np.log(2)
        # Points a replicate at a time, so that the cosines stay in the processor's cache.
        self._chunk = int(np.clip(2 ** int(np.log2(16_000 / size)), 16, 512))

    def draw(self, start: int, stop: int) -> Iterator[tuple[Singles, Singles, Array]]:
        """Yield cosines (a row by a direction), their maxima and the directions' weights.

        The directions come replicate by replicate. `start` and `stop` count points a replicate.
        """
        while start < stop:
            count = min(self._chunk - start % self._chunk, stop - start)
            cosines = self._rows @ self._directions(start, count)
            if self._two_sided:
                np.abs(cosines, out=cosines)
            largest = cosines.max(axis=0)
            yield cosines, largest, self._weights(cosines, largest)
            start += count

    def _directions(self, start: int, count: int) -> Singles:
        size, rank = self._rows.shape
        points = sobol.points(rank + 2, start, count)[:, None]
        drop, first = sobol.BITS - _TABLE_BITS, 1 if self.power else 0
        used = slice(first, rank + 2 * first)
        index = (points[used] >> drop) ^ (self._shifts[used] >> drop)
        normal = _normal_table().take(index.reshape(len(index), -1), mode="wrap")
        if self.power:
            # Pick a row, and give the component along it the density t**power * phi(t).
            row = ((points[0] ^ self._shifts[0]).ravel() * size) >> sobol.BITS
            along = self._columns.take(row, axis=1, mode="wrap")
            score, normal = normal[0], normal[1:]
            length = np.zeros_like(score)
            for coefficient in _chi_polynomial(self.power):
                length *= score
                length += coefficient
            along *= length - np.einsum("ij,ij->j", along, normal)
            normal += along
        normal /= np.sqrt(np.einsum("ij,ij->j", normal, normal))
        return normal

    def _weights(self, cosines: Singles, largest: Singles) -> Array:
        if not self.power:
            return np.ones(largest.size)
        ratio = cosines * (1 / largest)
        # The floor removes negative cosines, and keeps the powers clear of slow subnormal numbers.
        np.maximum(ratio, np.float32(1e-30 ** (1 / self.power)), out=ratio)
        half = self.power // 2
        while half % 2 == 0:
            ratio *= ratio
            half //= 2
        # Powers are 2**k or 3 * 2**k, which leaves a square or a sixth power.
        if half == 3:
            ratio *= ratio * ratio
        total = np.einsum("ij,ij->j", ratio, ratio)
        return np.exp(self.log_total - self.power * np.log(largest, dtype=float)) / total


class Bins:
    """Nodes for cosines, evenly spaced in their signed square root."""

    def __init__(self, count: int, two_sided: bool) -> None:
        self._count, self._first = count, 0 if two_sided else -count
        root = np.arange(self._first, count + 1) / count
        self.nodes: Array = root * np.abs(root)

    def histogram(
        self, cosine: NDArray[np.floating], weight: Array, group: NDArray[np.intp], groups: int
    ) -> Array:
        """Split each weight between the nodes on either side, in one histogram a group."""
        size = self.nodes.size
        place = np.copysign(np.sqrt(np.abs(cosine)), cosine) * self._count - self._first
        left = np.clip(np.floor(place), 0, size - 2)
        index = (left.astype(np.intp) + group * size).ravel()
        moved = np.bincount(index, (weight * (place - left)).ravel(), groups * size)
        total = np.bincount(index, weight.ravel(), groups * size) - moved
        total[1:] += moved[:-1]
        return total.reshape(groups, size)


def fine_bins(rank: int, two_sided: bool) -> Bins:
    """Return bins whose width is lost in the sampling error; cosines shrink as the rank grows."""
    return Bins(1024 if rank < 16 else 2048 if rank < 256 else 4096, two_sided)


@cached(1)
def _normal_table() -> Singles:
    """Return normal quantiles at the middles of equal cells, which is faster than ndtri."""
    cells = 1 << _TABLE_BITS
    left = special.ndtri((np.arange(cells // 2) + 0.5) / cells)
    left[0] = -np.sqrt(left[0] ** 2 + cells / 2 - left @ left)  # makes the variance exactly one
    return np.concatenate([left, -left[::-1]]).astype(np.float32)


@cached(64)
def _chi_polynomial(power: int) -> Singles:
    """Return the polynomial that takes a normal score to a chi variable on power + 1 df."""
    score = 4.5 * np.cos(np.pi * (np.arange(16) + 0.5) / 16)
    chi = np.sqrt(special.chdtri(power + 1, special.ndtr(-score)))
    return np.polyfit(score, chi, 8).astype(np.float32)
