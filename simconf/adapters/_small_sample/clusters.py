"""Bell and McCaffrey's (2002) covariance for few clusters, CR2, and their degrees of freedom.

The residuals of cluster g are multiplied by the inverse square root of the covariance that they
would have if all errors were independent and alike. A generalised inverse admits fixed effects of
the clusters (Pustejovsky and Tipton 2018). That matrix is the identity off the span of the
cluster's own columns, so only that span is worked in, however many rows there are.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from ..._checks import Array

_NULL = 1e-10  # an eigenvalue of a cluster's residual covariance below which it counts as zero
_BATCH = 2_000_000  # entries of the design at a time
_FEW = 200  # clusters, up to which a matrix over their pairs is formed; it keeps more digits


@dataclass(frozen=True)
class ClusterDf:
    """Satterthwaite's df for the variance of any row, under those independent errors.

    The variance is the sum over g of (p_g'y)², so the df are tr(P'P)² / tr((P'P)²).
    """

    inverse: Array  # takes rows of weights to the axes in which X'WX is the identity
    adjusted: Array  # AWX, for one cluster after another, each in the axes of its own span
    columns: Array  # X there; and beside it WX, if there are weights
    middle: Array  # P'P is a diagonal matrix, less a quadratic form in this
    starts: Array  # of the clusters' rows, and then their end

    def __call__(self, weights: Array) -> Array:
        return np.array([self._of_row(row) for row in weights @ self.inverse])

    def _of_row(self, row: Array) -> float:
        a = self.adjusted @ (row / np.linalg.norm(row))
        sums = sparse.csr_matrix((a, np.arange(len(a)), self.starts)) @ self.columns
        own, mixed = np.add.reduceat(a * a, self.starts[:-1]), sums @ self.middle
        if len(own) <= max(_FEW, sums.shape[1]):
            products = np.diag(own) - mixed @ sums.T
            return np.trace(products) ** 2 / (products**2).sum()
        shared, square = np.einsum("ij,ij->i", mixed, sums), sums.T @ mixed
        return (own - shared).sum() ** 2 / (own @ (own - 2 * shared) + (square * square.T).sum())


@dataclass(frozen=True)
class Clustered:
    """What CR2 makes of a weighted least squares fit."""

    influence: Array  # coefficients by clusters: a root of the covariance matrix
    df: ClusterDf
    alone: Array  # coefficients by directions that one cluster determines, so no residual shows
    sizes: Array  # of the coefficients' errors, on the scale of `alone`


def cr2(design: Array, residuals: Array, weights: Array | None, clusters: Array) -> Clustered:
    """Adjust a fit of full rank. `clusters` numbers the rows from zero, with no gaps."""
    weights = None if weights is None or not np.ptp(weights) else weights / weights.mean()
    p, root = design.shape[1], 1.0 if weights is None else np.sqrt(weights)[:, None]
    axes, triangle = np.linalg.qr(design * root)
    inverse, middle = linalg.solve_triangular(triangle, np.eye(p)), np.eye(p)
    columns = axes / root
    if weights is not None:
        weighted = axes * root
        columns = np.hstack([columns, weighted])
        middle = np.block([[-weighted.T @ weighted, middle], [middle, 0 * middle]])
    scores, parts, alone, counts = np.empty((clusters.max() + 1, p)), [], [], []
    for numbers, rows in _by_size(clusters, columns.shape[1]):
        span, own = np.linalg.qr(columns[rows])
        values, vectors = np.linalg.eigh(np.eye(own.shape[1]) - own @ middle @ own.swapaxes(1, 2))
        own, is_null = vectors.swapaxes(1, 2) @ own, values < _NULL
        adjusted = own[..., -p:] * (~is_null / np.sqrt(values.clip(_NULL)))[..., None]
        scores[numbers] = (residuals[rows][:, None] @ span @ vectors @ adjusted)[:, 0]
        parts.append(np.concatenate([adjusted, own], axis=2).reshape(-1, p + own.shape[2]))
        alone.append(own[is_null][:, :p])
        counts += [own.shape[1]] * len(numbers)
    kept, lone = np.vstack(parts), np.vstack(alone)
    df = ClusterDf(inverse, kept[:, :p].copy(), kept[:, p:].copy(), middle, np.cumsum([0, *counts]))
    lone /= np.linalg.norm(lone, axis=1, keepdims=True)
    return Clustered(inverse @ scores.T, df, inverse @ lone.T, np.linalg.norm(inverse, axis=1))


def _by_size(clusters: Array, width: int) -> Iterator[tuple[Array, Array]]:
    """Yield clusters of one size: their numbers, and a matrix of their rows."""
    order, sizes = np.argsort(clusters, kind="stable"), np.bincount(clusters)
    starts = sizes.cumsum() - sizes
    for size in np.unique(sizes):
        numbers, step = np.flatnonzero(sizes == size), max(_BATCH // (size * width), 1)
        for first in range(0, len(numbers), step):
            some = numbers[first : first + step]
            yield some, order[starts[some, None] + np.arange(size)]
