"""Counts, means and sums of products by cell, computed and merged without loss of digits."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import Array


@dataclass(frozen=True)
class Moments:
    """Sufficient statistics of q variables in each of c cells.

    A cell's mean is `means + residue`, where `residue` is the rounding error of `means`. The two
    are kept apart so that differences of means stay accurate far from the origin.

    `cholesky` holds each cell's upper triangular Cholesky factor R, with R'R the centred sums of
    squares and products. Those are never formed, as that would square the condition number.
    """

    counts: Array  # (c,)
    means: Array  # (c, q)
    residue: Array  # (c, q)
    cholesky: Array  # (c, q, q)

    def deviations(self, origin: Array) -> Array:
        """Return the cell means minus `origin`, without losing the digits in `residue`."""
        return (self.means - origin) + self.residue


def triangular_factor(rows: Array) -> Array:
    """Return the Cholesky factor of X'X, for the matrix X = `rows` or for a stack of matrices.

    This is the square, upper triangular R with R'R = X'X and no negative entry on its diagonal.
    It comes from the QR decomposition of X, so X'X is never formed and may be singular.
    """
    n_rows, q = rows.shape[-2:]
    if q == 1:
        return np.sqrt(np.square(rows).sum(axis=-2, keepdims=True))
    factor = np.zeros((*rows.shape[:-2], q, q))
    factor[..., : min(n_rows, q), :] = np.linalg.qr(rows, mode="r")
    diagonal = np.diagonal(factor, axis1=-2, axis2=-1)
    signs = np.where(diagonal < 0, -1.0, 1.0)
    return factor * signs[..., None]


def sort_by_cell(cell: Array, n_cells: int) -> Array:
    """Return the positions in `cell`, cell after cell, keeping their order within each."""
    # NumPy's stable sort is much faster on small integer types.
    return np.argsort(cell.astype(np.min_scalar_type(n_cells)), kind="stable")


def moments_of(cell: Array, n_cells: int, columns: Array, by_cell: Array | None = None) -> Moments:
    """Compute the moments of q variables by cell.

    `columns` has shape (q, n), and `cell` gives the cell of each of the n observations.
    `by_cell` is the result of `sort_by_cell`, if the caller has it already.
    """
    q = len(columns)
    means = np.zeros((n_cells, q))
    residue = np.zeros((n_cells, q))
    cholesky = np.zeros((n_cells, q, q))
    for batch, members in _batches_of_equal_size(cell, n_cells, by_cell):
        values = columns.take(members, axis=1)  # (q, cells, observations)
        means[batch] = _subtract_means(values)
        residue[batch] = _subtract_means(values)  # what rounding left over from the first pass
        cholesky[batch] = triangular_factor(values.transpose(1, 2, 0))
    return Moments(np.bincount(cell, minlength=n_cells), means, residue, cholesky)


def merge_moments(parts: Sequence[Moments], cell: Array, n_cells: int) -> Moments:
    """Pool the cells of several `parts` into `n_cells` new cells.

    `cell` gives the new cell of each old one, with the old cells of all the parts in one list.
    As in a one-way analysis of variance, the pooled sums of products are those within the old
    cells plus those between their means.
    """
    counts = np.concatenate([part.counts for part in parts])
    means = np.concatenate([part.means for part in parts])
    residue = np.concatenate([part.residue for part in parts])
    cholesky = np.concatenate([part.cholesky for part in parts])
    q = means.shape[1]
    pooled = Moments(
        counts=np.bincount(cell, counts, n_cells).astype(np.int64),
        means=np.zeros((n_cells, q)),
        residue=np.zeros((n_cells, q)),
        cholesky=np.zeros((n_cells, q, q)),
    )
    for batch, members in _batches_of_equal_size(cell, n_cells):
        weights = counts[members][..., None]
        # Measure from the first old cell's mean, so that only small numbers are averaged.
        origin = means[members[:, 0]]
        offsets = (means[members] - origin[:, None]) + residue[members]
        mean_offset = (weights * offsets).sum(axis=1) / weights.sum(axis=1)
        pooled.means[batch] = origin + mean_offset
        pooled.residue[batch] = (origin - pooled.means[batch]) + mean_offset

        within = cholesky[members].reshape(len(batch), -1, q)
        between = np.sqrt(weights) * (offsets - mean_offset[:, None])
        pooled.cholesky[batch] = triangular_factor(np.concatenate([within, between], axis=1))
    return pooled


def _batches_of_equal_size(
    cell: Array, n_cells: int, by_cell: Array | None = None
) -> Iterator[tuple[Array, Array]]:
    """Yield the cells that have equally many members, so that one array operation serves them all.

    Each batch is the numbers of its cells, and a (cells, size) table of the positions of their
    members in `cell`.
    """
    counts = np.bincount(cell, minlength=n_cells)
    if by_cell is None:
        by_cell = sort_by_cell(cell, n_cells)
    starts = np.cumsum(counts) - counts
    for size in set(counts.tolist()) - {0}:
        batch = np.flatnonzero(counts == size)
        yield batch, by_cell[starts[batch, None] + np.arange(size)]


def _subtract_means(values: Array) -> Array:
    """Centre a (q, cells, observations) array in place, and return the (cells, q) means."""
    means = values.sum(axis=2, keepdims=True) / values.shape[2]
    values -= means
    return means[..., 0].T
