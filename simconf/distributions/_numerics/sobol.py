"""Randomised Sobol points that are the same on every run."""

from __future__ import annotations

import copy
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
_BLOCK = 1024  # a choice: the points that are kept, from which the rest are made
_TABLE_BITS = 16  # tuned: cells for normal scores, whose coarseness is lost in the sampling error
_STANDARD_ERRORS = 4.07  # derived: |t| on REPLICATES - 1 df passes this once in 1,000 times
_SLOWNESS = 1.5  # tuned: errors fall as about the number of points to the power -1 / this
_MOST_GROWTH = 4  # tuned: of a sample between looks, as a forecast from few points is rough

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


def uniforms(points: Integers, shifts: Integers) -> Array:
    """Return shifted points inside the unit cube, one replicate after another on the last axis."""
    return ((points[:, None] ^ shifts).reshape(len(points), -1) + 0.5) / (1 << BITS)


def choices(points: Integers, shifts: Integers, size: int) -> Integers:
    """Turn one coordinate into positions among `size`, one replicate after another."""
    return ((points ^ shifts).ravel() * size) >> BITS


def split_histogram(
    place: Array, weight: Array | None, row: Array, shape: tuple[int, int]
) -> Array:
    """Split each weight between the two bins on either side of its `place`, in its own `row`."""
    left = np.minimum(np.floor(place), shape[1] - 2)
    index = (left.astype(np.intp) + row * shape[1]).ravel()
    right = place - left if weight is None else weight * (place - left)
    moved = np.bincount(index, right.ravel(), shape[0] * shape[1])
    total = np.bincount(index, None if weight is None else weight.ravel(), moved.size) - moved
    total[1:] += moved[:-1]
    return np.asarray(total, dtype=float).reshape(shape)


def unseen(count: int) -> float:
    """Return the most probability that `count` points a replicate can all miss, at 99.9%."""
    return np.log(1000) / (count * REPLICATES)


def next_count(count: int, excess: float) -> int:
    """Return the points to try next, if `count` left an error of `excess` times its aim."""
    wanted = int(count * min(excess**_SLOWNESS, _MOST_GROWTH)) + 1
    unit = 1 << wanted.bit_length() - 2  # the sequence is most even at such multiples
    return -(-wanted // unit) * unit


def error_bound(estimates: Array) -> Array:
    """Return a 99.9% bound on the error of the mean of replicates along the first axis."""
    return _STANDARD_ERRORS * estimates.std(axis=0, ddof=1) / np.sqrt(REPLICATES)


@cached(8)
def _engine(dimension: int) -> qmc.Sobol:
    return qmc.Sobol(dimension, bits=BITS, seed=1961)


def _draw(dimension: int, skip: int, count: int) -> Integers:
    engine = copy.copy(_engine(dimension)).reset()  # which leaves the shared one as it is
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
