"""Randomised Sobol points that are the same on every run.

A point is a column of `BITS`-bit integers. Each of `REPLICATES` random digital shifts turns the one
sequence into an independent *replicate*, and the scatter of the replicates' estimates gives the
error. Counts of points are always for one replicate. Wherever shifted points lie along one axis,
all those of the first replicate come first, then all those of the second, and so on.
"""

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
REPLICATES = 16
#: The numbers of the replicates, as a column.
REPLICATE = np.arange(REPLICATES)[:, None]
_STORED_POINTS = 1024  # a choice: the start of the sequence, from which the rest is made
_TABLE_BITS = 16  # tuned: cells for normal scores, whose coarseness is lost in the sampling error
_STANDARD_ERRORS = 4.07  # derived: |t| on REPLICATES - 1 df passes this once in 1,000 times

Integers = NDArray[np.int64]
Singles = NDArray[np.float32]


def blocks(dimension: int, start: int, stop: int, max_size: int) -> Iterator[Integers]:
    """Yield points `start` to `stop` of the sequence, as the columns of blocks of limited size."""
    size = min(floor_power_of_two(max(max_size, 1)), _STORED_POINTS)
    while start < stop:
        count = min(size - start % size, stop - start)
        offset = start % _STORED_POINTS
        block = _stored_points(dimension)[:, offset : offset + count]
        # The sequence is linear in the bits of its index, so later blocks are shifts of the first.
        for bit in range(_STORED_POINTS.bit_length() - 1, start.bit_length()):
            if (start >> bit) & 1:
                block = block ^ _shift_for_index_bit(dimension, bit)
        yield block
        start += count


def floor_power_of_two(count: int) -> int:
    """Return the largest power of two that is at most `count`."""
    return 1 << (count.bit_length() - 1)


def shifts(dimension: int, seed: int) -> Integers:
    """Return random digital shifts, of shape (dimension, REPLICATES, 1), to xor with points."""
    return np.random.default_rng(seed).integers(1 << BITS, size=(dimension, REPLICATES, 1))


def normal_scores(points: Integers, shifts: Integers) -> Singles:
    """Shift the points and return their normal quantiles, with a column for each draw."""
    dropped_bits = BITS - _TABLE_BITS
    cells = (points[:, None] >> dropped_bits) ^ (shifts >> dropped_bits)
    cells = cells.reshape(*cells.shape[:-2], -1)
    return _normal_table().take(cells, mode="wrap")


def uniforms(points: Integers, shifts: Integers) -> Array:
    """Shift the points and scale them to the open unit cube, with a column for each draw."""
    shifted = (points[:, None] ^ shifts).reshape(len(points), -1)
    return (shifted + 0.5) / (1 << BITS)


def choices(points: Integers, shifts: Integers, size: int) -> Integers:
    """Shift one coordinate of the points, and turn it into uniform integers below `size`."""
    shifted = (points ^ shifts).ravel()
    return (shifted * size) >> BITS


def error_bound(estimates: Array) -> Array:
    """Return a 99.9% bound on the error of the mean of replicates along the first axis."""
    return _STANDARD_ERRORS * estimates.std(axis=0, ddof=1) / np.sqrt(REPLICATES)


def unseen_probability(count: int) -> float:
    """Return a 99.9% bound on the probability of an event that `count` points have all missed.

    An event of probability p escapes n draws with a chance of about exp(-n p).
    """
    return np.log(1000) / (count * REPLICATES)


@cached(8)
def _engine(dimension: int) -> qmc.Sobol:
    return qmc.Sobol(dimension, bits=BITS, seed=1961)


def _generate(dimension: int, start: int, count: int) -> Integers:
    """Return `count` points from scipy's generator, beginning with number `start`."""
    engine = copy.copy(_engine(dimension)).reset()  # a copy, to leave the cached one as it is
    if start:
        engine.fast_forward(start)
    points = engine.random(count).T * (1 << BITS)
    return np.ascontiguousarray(points.astype(np.int64))


@cached(8)
def _stored_points(dimension: int) -> Integers:
    return _generate(dimension, 0, _STORED_POINTS)


@cached(128)
def _shift_for_index_bit(dimension: int, bit: int) -> Integers:
    """Return what a point is xored with when this bit of its index is set."""
    return _generate(dimension, 1 << bit, 1) ^ _stored_points(dimension)[:, :1]


@cached(1)
def _normal_table() -> Singles:
    """Return normal quantiles at the middles of equal cells. A look-up is faster than ndtri."""
    n_cells = 1 << _TABLE_BITS
    lower_half = special.ndtri((np.arange(n_cells // 2) + 0.5) / n_cells)
    # Move the outermost quantile so that the variance is exactly one.
    lower_half[0] = -np.sqrt(lower_half[0] ** 2 + n_cells / 2 - lower_half @ lower_half)
    return np.concatenate([lower_half, -lower_half[::-1]]).astype(np.float32)
