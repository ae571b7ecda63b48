"""Randomised Sobol points that are the same on every run."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.stats import qmc

from .._cache import cached
from .._checks import Array

BITS = 30
#: Independent randomisations, whose spread gives the error.
REPLICATES = 16
#: The most points that `points` returns at once.
BLOCK = 1024
# Student's t with 15 degrees of freedom passes this once in 1,000 times.
_STANDARD_ERRORS = 4.07

Integers = NDArray[np.int64]


def points(dimension: int, start: int, count: int) -> Integers:
    """Return points of the sequence as columns of integers; they must lie in one block."""
    block = _first_block(dimension)[:, start % BLOCK : start % BLOCK + count]
    # The sequence is linear in the bits of its index, so later blocks are shifts of the first.
    for bit in range(BLOCK.bit_length() - 1, start.bit_length()):
        if start >> bit & 1:
            block = block ^ _direction(dimension, bit)
    return block


def shifts(dimension: int, seed: int) -> Integers:
    """Return digital shifts, to be combined with points by xor: (dimension, REPLICATES, 1)."""
    return np.random.default_rng(seed).integers(1 << BITS, size=(dimension, REPLICATES, 1))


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
    return _draw(dimension, 0, BLOCK)


@cached(128)
def _direction(dimension: int, bit: int) -> Integers:
    return _draw(dimension, 1 << bit, 1) ^ _first_block(dimension)[:, :1]
