"""A small matrix with the same sums of squares and products as the full design matrix.

Least squares needs the data only through those sums. Each cell of the factors contributes one row
for its mean, times the square root of its size, and the rows of the triangular factor of its
centred sums of products.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...._checks import Array
from ....data._moments import Moments, triangular_factor
from ....data._sample import CellSample

_BATCH_ENTRIES = 1 << 22  # entries factorised at once, which bounds the memory used


class ColumnBlock(NamedTuple):
    """Adjacent columns of a design matrix, which are zero outside one cell of a term each.

    Attributes
    ----------
    term_cell : ndarray
        For each cell of the data, the cell of the term that it belongs to.
    variables : ndarray or None
        The positions in the moments of the variables that get a centred column in each cell of
        the term. None gives each cell an indicator column instead.
    """

    term_cell: Array
    variables: Array | None

    @property
    def n_columns(self) -> int:
        """The number of columns."""
        n_cells = int(self.term_cell.max()) + 1
        return n_cells if self.variables is None else n_cells * len(self.variables)

    @property
    def has_separate_slopes(self) -> bool:
        """Whether it gives a variable a column in each of several cells."""
        return self.variables is not None and bool(self.term_cell.any())


class _Rows(NamedTuple):
    """Rows that take the place of the observations."""

    values: Array  # the centred variables
    constant: Array  # the value of the constant column
    cell: Array  # the cell of the data that the row belongs to

    def take(self, part: slice) -> _Rows:
        return _Rows(self.values[part], self.constant[part], self.cell[part])


@dataclass(frozen=True)
class CompressedData:
    """The sufficient statistics of a linear model, and the layout of its columns.

    Attributes
    ----------
    moments : Moments
        By cell, of the responses and then the products of covariates.
    centres : ndarray
        The overall mean of each of those variables.
    n_responses : int
    blocks : tuple of ColumnBlock
        The constant, and then the columns of the terms.
    sample : CellSample
        Some observations of the variables in `moments`.
    """

    moments: Moments
    centres: Array
    n_responses: int
    blocks: tuple[ColumnBlock, ...]
    sample: CellSample

    def sample_matrix(self) -> Array:
        """Return the columns of `matrix`, for the observations of `sample`."""
        cells = self.sample.cells
        rows = _Rows(self.sample.values - self.centres, np.ones(len(cells)), cells)
        responses = ColumnBlock(np.zeros_like(self.sample.sizes), np.arange(self.n_responses))
        return _expand(rows, [*self.blocks, responses])

    def matrix(self, extra_blocks: Sequence[ColumnBlock] = ()) -> Array:
        """Return the compressed columns of `blocks`, of `extra_blocks` and of the responses."""
        n_cells, n_variables = self.moments.means.shape
        responses = ColumnBlock(np.zeros(n_cells, dtype=int), np.arange(self.n_responses))
        blocks = [*self.blocks, *extra_blocks, responses]
        n_columns = sum(block.n_columns for block in blocks)
        rows = self._rows(pool_cells=not any(block.has_separate_slopes for block in blocks))
        n_rows = len(rows.cell)

        # The constant, one factor and the responses. Left unfactorised, the matrix keeps a row
        # for each level, on which `Design.is_one_way` relies.
        is_one_way = len(blocks) == 3 and n_variables == self.n_responses
        if is_one_way and n_rows < n_columns:
            return _expand(rows, blocks)

        factor = np.zeros((0, n_columns))
        batch_size = max(_BATCH_ENTRIES // n_columns, 2 * n_columns)
        for start in range(0, n_rows, batch_size):
            batch = rows.take(slice(start, start + batch_size))
            factor = triangular_factor(np.vstack([factor, _expand(batch, blocks)]))
        return factor

    def _rows(self, pool_cells: bool) -> _Rows:
        """Return a row for each cell's mean, and then the rows for the variation within cells.

        If all cells share their slopes, `pool_cells` can merge the latter into one triangle.
        """
        moments = self.moments
        n_cells, n_variables = moments.means.shape
        sqrt_counts = np.sqrt(moments.counts)
        between = sqrt_counts[:, None] * moments.deviations(self.centres)
        within = moments.cholesky.reshape(-1, n_variables)
        if pool_cells:
            within = triangular_factor(within)
            within_cell = np.zeros(n_variables, dtype=int)
        else:
            within_cell = np.repeat(np.arange(n_cells), n_variables)
        return _Rows(
            values=np.vstack([between, within]),
            constant=np.concatenate([sqrt_counts, np.zeros(len(within))]),
            cell=np.concatenate([np.arange(n_cells), within_cell]),
        )


def _expand(rows: _Rows, blocks: Sequence[ColumnBlock]) -> Array:
    """Return the design matrix of `rows`: in each block, a row fills the columns of its cell."""
    matrix = np.zeros((len(rows.cell), sum(block.n_columns for block in blocks)))
    start = 0
    for block in blocks:
        if block.variables is None:
            entries = rows.constant[:, None]
        else:
            entries = rows.values[:, block.variables]
        width = entries.shape[1]
        columns = start + block.term_cell[rows.cell, None] * width + np.arange(width)
        np.put_along_axis(matrix, columns, entries, axis=1)
        start += block.n_columns
    return matrix
