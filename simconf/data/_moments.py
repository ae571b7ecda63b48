"""Counts, means and sums of products by cell, computed and merged without loss of digits."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import Array


@dataclass(frozen=True)
class Moments:
    """Sufficient statistics of q columns in each of c cells.

    A mean is `means + residue`, in two parts so that differences of means keep their digits far
    from the origin. Centred sums of products are held as triangular roots, R'R, since forming
    them would square the condition number.
    """

    counts: Array  # (c,)
    means: Array  # (c, q)
    residue: Array  # (c, q)
    roots: Array  # (c, q, q)

    def deviations(self, origin: Array) -> Array:
        """Return the means less `origin`."""
        return (self.means - origin) + self.residue


def _batches(cell: Array, n_cells: int) -> Iterator[tuple[Array, Array]]:
    """Yield cells of one size together, as their ids and a (cells, size) table of row numbers."""
    counts = np.bincount(cell, minlength=n_cells)
    order = np.argsort(cell.astype(np.min_scalar_type(n_cells)), kind="stable")
    starts = np.cumsum(counts) - counts
    for size in set(counts.tolist()) - {0}:
        which = np.flatnonzero(counts == size)
        yield which, order[starts[which, None] + np.arange(size)]


def triangular_root(rows: Array) -> Array:
    """Return the square upper triangle R, its diagonal not negative, with R'R = rows' rows."""
    size, q = rows.shape[-2:]
    if q == 1:
        return np.sqrt(np.square(rows).sum(axis=-2, keepdims=True))
    root = np.zeros((*rows.shape[:-2], q, q))
    root[..., : min(size, q), :] = np.linalg.qr(rows, mode="r")
    return root * np.where(np.diagonal(root, axis1=-2, axis2=-1) < 0, -1.0, 1.0)[..., None]


def moments_of(cell: Array, n_cells: int, columns: Array) -> Moments:
    """Reduce the (q, n) array `columns` by the cell of each observation."""
    q = len(columns)
    means, residue = np.zeros((2, n_cells, q))
    roots = np.zeros((n_cells, q, q))
    for which, rows in _batches(cell, n_cells):
        block = columns.take(rows, axis=1)
        for part in (means, residue):
            mean = block.sum(axis=2, keepdims=True) / rows.shape[1]
            block -= mean
            part[which] = mean[..., 0].T
        roots[which] = triangular_root(block.transpose(1, 2, 0))
    return Moments(np.bincount(cell, minlength=n_cells), means, residue, roots)


def merge_moments(parts: Sequence[Moments], cell: Array, n_cells: int) -> Moments:
    """Pool the cells of `parts`, taken end to end, into the new cells that `cell` assigns."""
    counts, means, residue, roots = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("counts", "means", "residue", "roots")
    )
    q = means.shape[1]
    pooled = Moments(
        np.bincount(cell, counts, n_cells).astype(np.int64),
        np.zeros((n_cells, q)),
        np.zeros((n_cells, q)),
        np.zeros((n_cells, q, q)),
    )
    for which, rows in _batches(cell, n_cells):
        weights = counts[rows][..., None]
        origin = means[rows[:, 0]]
        offsets = (means[rows] - origin[:, None]) + residue[rows]
        shift = (weights * offsets).sum(axis=1) / weights.sum(axis=1)
        between = np.sqrt(weights) * (offsets - shift[:, None])
        within = roots[rows].reshape(len(which), -1, q)
        pooled.means[which] = origin + shift
        pooled.residue[which] = (origin - pooled.means[which]) + shift
        pooled.roots[which] = triangular_root(np.concatenate([within, between], axis=1))
    return pooled
