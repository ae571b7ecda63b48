"""A bounded sample of each cell's observations, from which assumptions can be checked.

Small data are kept whole. Otherwise the largest cells are thinned to one common size, by drawing
one observation from each of that many equal stretches of the cell. The seed is fixed.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import Array

_MAX_ENTRIES = 4096  # so that wide data keep fewer observations
_LEAST_OBSERVATIONS = 512  # kept however wide they are
_LEAST_PER_CELL = 8  # kept however many cells there are


@dataclass(frozen=True)
class CellSample:
    """Some or all of the observations of each cell, in the order of the data within a cell."""

    sizes: Array  # (cells,)
    values: Array  # (observations, variables), cell after cell

    @property
    def cells(self) -> Array:
        """The cell of each observation."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def split(self) -> list[Array]:
        """Return the observations of each cell."""
        return np.split(self.values, np.cumsum(self.sizes)[:-1])

    def sums(self, values: Array) -> Array:
        """Add up, by cell, an array with a row for each observation. No cell may be empty."""
        return np.add.reduceat(values, _starts(self.sizes), axis=0)

    def take(self, cells: Array) -> CellSample:
        """Return the samples of these cells, in this order."""
        sizes = self.sizes[cells]
        starts = _starts(self.sizes)[cells]
        return CellSample(sizes, self.values[np.repeat(starts, sizes) + _ranks(sizes)])


def sample_of(counts: Array, by_cell: Array, columns: Array, keep_all: bool = False) -> CellSample:
    """Sample the (variables, n) array `columns`. `by_cell` sorts its observations by cell."""
    sizes = counts if keep_all else _default_sizes(counts, len(columns))
    chosen = by_cell[_stratified_positions(counts, sizes)]
    return CellSample(sizes, columns[:, chosen].T)


def sample_positions(counts: Array, budget: int) -> tuple[Array, Array]:
    """Choose about `budget` observations that are sorted by cell; return how many, and which."""
    sizes = sample_sizes(counts, budget)
    return sizes, _stratified_positions(counts, sizes)


def merge_samples(
    parts: Sequence[CellSample], counts: Array, cell: Array, keep_all: bool = False
) -> CellSample:
    """Pool the samples of old cells, each in proportion to the observations that it stands for.

    `counts` and `cell` give the size and the new cell of each old one, with the old cells of all
    the parts in one list.
    """
    order = np.argsort(cell, kind="stable")
    stacked = CellSample(
        np.concatenate([part.sizes for part in parts]),
        np.concatenate([part.values for part in parts]),
    ).take(order)
    counts = counts[order]
    cell = cell[order]
    totals = np.bincount(cell, counts).astype(np.int64)
    sizes = totals if keep_all else _default_sizes(totals, stacked.values.shape[1])

    # Rounding the cumulative shares makes them add up to the new cell's size.
    cumulative = np.cumsum(counts) - _starts(totals)[cell]
    through = cumulative * sizes[cell] // totals[cell]
    before = (cumulative - counts) * sizes[cell] // totals[cell]
    chosen = _stratified_positions(stacked.sizes, through - before)
    return CellSample(sizes, stacked.values[chosen])


def _default_sizes(counts: Array, n_variables: int) -> Array:
    return sample_sizes(counts, max(_LEAST_OBSERVATIONS, _MAX_ENTRIES // n_variables))


def sample_sizes(counts: Array, budget: int) -> Array:
    """Cap the cells at the largest size that keeps their total within the budget.

    More data can only lower the cap, so a merge never needs what an earlier step left out.
    """
    if counts.sum() <= budget:
        return counts
    ascending = np.sort(counts)
    n_remaining = np.arange(len(counts), 0, -1)
    caps = (budget - _starts(ascending)) // n_remaining  # if the smaller cells are kept whole
    return np.minimum(counts, max(caps.max(), _LEAST_PER_CELL))


def _stratified_positions(lengths: Array, sizes: Array) -> Array:
    """Choose `sizes[i]` increasing positions in the ith of consecutive runs of these `lengths`."""
    if np.array_equal(lengths, sizes):
        return np.arange(lengths.sum())
    run = np.repeat(np.arange(len(sizes)), sizes)
    ranks = _ranks(sizes)
    low = ranks * lengths[run] // sizes[run]
    high = (ranks + 1) * lengths[run] // sizes[run]
    uniform = np.random.default_rng(0).random(len(run))
    return _starts(lengths)[run] + low + (uniform * (high - low)).astype(np.int64)


def _starts(lengths: Array) -> Array:
    return np.cumsum(lengths) - lengths


def _ranks(lengths: Array) -> Array:
    """Count from zero within each of consecutive runs of these `lengths`."""
    return np.arange(lengths.sum()) - np.repeat(_starts(lengths), lengths)
