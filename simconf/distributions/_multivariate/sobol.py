"""Randomised Sobol points that are the same on every run."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.stats import qmc

from .._cache import cached
from .._checks import Array

BITS = 30
#: Independent randomisations, whose spread gives the error.
REPLICATES = 16
#: The index of the replicates, as a column.
REPLICATE = np.arange(REPLICATES)[:, None]
_BLOCK = 1024
_TABLE_BITS = 16
# Student's t with 15 degrees of freedom passes this once in 1,000 times.
_STANDARD_ERRORS = 4.07

Integers = NDArray[np.int64]
Singles = NDArray[np.float32]


def blocks(dimension: int, start: int, stop: int, most: int) -> Iterator[Integers]:
    """Yield a stretch of the sequence as columns of integers, at `most` so many at a time."""
    size = min(1 << max(most, 1).bit_length() - 1, _BLOCK)
    while start < stop:
        count = min(size - start % size, stop - start)
        block = _first_block(dimension)[:, start % _BLOCK :][:, :count]
        # The sequence is linear in the bits of its index, so later blocks are shifts of the first.
        for bit in range(_BLOCK.bit_length() - 1, start.bit_length()):
            if start >> bit & 1:
                block = block ^ _direction(dimension, bit)
        yield block
        start += count


def shifts(dimension: int, seed: int) -> Integers:
    """Return digital shifts, to be combined with points by xor: (dimension, REPLICATES, 1)."""
    return np.random.default_rng(seed).integers(1 << BITS, size=(dimension, REPLICATES, 1))


def normal_scores(points: Integers, shifts: Integers) -> Singles:
    """Return normal quantiles of shifted points, one replicate after another on the last axis."""
    index = (points[:, None] >> BITS - _TABLE_BITS) ^ (shifts >> BITS - _TABLE_BITS)
    return _normal_table().take(index.reshape(*index.shape[:-2], -1), mode="wrap")


def error_bound(estimates: Array) -> Array:
    """Return a 99.9% bound on the error of the mean of replicates along the first axis."""
    return _STANDARD_ERRORS * estimates.std(axis=0, ddof=1) / np.sqrt(REPLICATES)


def _draw(dimension: int, skip: int, count: int) -> Integers:
    engine = qmc.Sobol(dimension, bits=BITS, seed=1961)
    if skip:
        engine.fast_forward(skip)
    return np.ascontiguousarray((engine.random(count).T * (1 << BITS)).astype(np.int64))


@cached(8)
def _first_block(dimension: int) -> Integers:
    return _draw(dimension, 0, _BLOCK)


@cached(128)
def _direction(dimension: int, bit: int) -> Integers:
    return _draw(dimension, 1 << bit, 1) ^ _first_block(dimension)[:, :1]


@cached(1)
def _normal_table() -> Singles:
    """Return normal quantiles at the middles of equal cells, which is faster than ndtri."""
    cells = 1 << _TABLE_BITS
    left = special.ndtri((np.arange(cells // 2) + 0.5) / cells)
    left[0] = -np.sqrt(left[0] ** 2 + cells / 2 - left @ left)  # makes the variance exactly one
    return np.concatenate([left, -left[::-1]]).astype(np.float32)
