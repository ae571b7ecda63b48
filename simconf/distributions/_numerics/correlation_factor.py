"""Correlation matrices as roots: one unit row a variable, with corr = rows @ rows.T."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from .._checks import Array, as_floats, require

_ROUNDING = 1e-8  # how far a matrix may be from symmetric, or its diagonal from one
_BLOCK = 512  # rows of a large matrix at a time


def _check_dimension(size: int, limit: int) -> None:
    """Refuse a family of more than `limit` variables."""
    if size > limit:
        raise ValueError(f"at most {limit:,} variables or comparisons are supported, got {size:,}")


def check_correlation(corr: ArrayLike, limit: int) -> tuple[Array, Array]:
    """Return a clean copy of a correlation matrix and its root, or raise a ValueError."""
    _check_dimension(max(getattr(corr, "shape", ()), default=0), limit)
    matrix = as_floats(corr, "corr")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ValueError(f"corr must be a non-empty square matrix, got shape {matrix.shape}")
    _check_dimension(len(matrix), limit)
    require(np.isfinite(matrix), matrix, "every entry of corr", "finite")
    diagonal = np.diag(matrix)
    require(np.abs(diagonal - 1) <= _ROUNDING, diagonal, "the diagonal of corr", "1")
    require(np.abs(matrix) <= 1 + _ROUNDING, matrix, "every entry of corr", "between -1 and 1")
    if (skew := np.abs(matrix - matrix.T) > _ROUNDING).any():
        i, j = np.unravel_index(skew.argmax(), skew.shape)
        raise ValueError(
            f"corr must be symmetric, but corr[{i}, {j}] is {matrix[i, j]:g} "
            f"and corr[{j}, {i}] is {matrix[j, i]:g}"
        )
    matrix = np.clip((matrix + matrix.T) / 2, -1, 1)
    np.fill_diagonal(matrix, 1)

    # The second attempt accepts a singular matrix that rounding has made slightly indefinite.
    for pivot, slack in ((1e-13, 1e-11), (1e-7, 1e-6)):
        triangle, order, rank, _ = lapack.dpstrf(matrix, tol=pivot, lower=True)
        rows = np.tril(triangle[:, :rank])[np.argsort(order)]
        rest = order[rank:] - 1
        parts = (rest[start : start + _BLOCK] for start in range(0, len(rest), _BLOCK))
        if all(np.abs(matrix[part] - rows[part] @ rows.T).max() <= slack for part in parts):
            return matrix, unit_rows(rows)
    raise ValueError("corr must be positive semidefinite, but it has a negative eigenvalue")


def check_cov_factor(factor: ArrayLike, limit: int) -> Array:
    """Return a root with its rows scaled to length one, or raise a ValueError."""
    rows = as_floats(factor, "factor")
    if rows.ndim != 2 or not rows.size:
        raise ValueError(f"factor must be a non-empty matrix, got shape {rows.shape}")
    _check_dimension(len(rows), limit)
    require(np.isfinite(rows), rows, "every entry of factor", "finite")
    largest = np.abs(rows).max(axis=1, keepdims=True)
    if not largest.all():
        raise ValueError(f"every row of factor must be non-zero, but row {largest.argmin()} is 0")
    return unit_rows(rows / largest)


def unit_rows(rows: Array) -> Array:
    """Scale each row to length one."""
    return rows / np.sqrt((rows * rows).sum(axis=1, keepdims=True))


def generic_vector(size: int) -> Array:
    """Return fixed numbers between 1 and 2 with no simple relation, for breaking ties."""
    return 1 + np.log(np.arange(2, size + 2) + np.pi) * 1e3 % 1


def distinct_rows(rows: Array, two_sided: bool) -> Array:
    """Drop each row that repeats another or, if `two_sided`, is its opposite."""
    key = rows @ generic_vector(rows.shape[1])
    signed = np.where(key[:, None] < 0, -rows, rows) if two_sided else rows
    order = np.argsort(np.abs(key) if two_sided else key, kind="stable")
    new = np.abs(np.diff(signed[order], axis=0)).max(axis=1) > 1e-9
    return rows[np.sort(order[np.append(True, new)])]


def principal_axes(rows: Array) -> Array:
    """Rotate to as few columns as possible, the most important first.

    Up to rounding, the result depends only on the correlation matrix.
    """
    weights = 1 + generic_vector(len(rows))[:, None] / 100  # to separate equal singular values
    axes = np.linalg.svd(rows * weights, full_matrices=False)[2]
    rotated = rows @ axes.T
    rotated = rotated[:, np.abs(rotated).max(axis=0) > 1e-7]
    return unit_rows(rotated * leading_sign(rotated.T))


def canonical_factor(rows: Array, two_sided: bool) -> Array:
    """Return `principal_axes` in an order, and with signs, that the input's do not affect.

    Rows are sorted by their sum of squared correlations; those that tie keep their order.
    """
    key = ((rows @ (rows.T @ rows)) * rows).sum(axis=1)
    rows = principal_axes(rows[np.argsort(key.round(8), kind="stable")])
    rows = distinct_rows(rows, two_sided)
    return rows * leading_sign(rows)[:, None] if two_sided else rows


def leading_sign(vectors: Array) -> Array:
    """Return the sign of the first entry, along the last axis, that is clearly not zero."""
    size = np.abs(vectors)
    first = (size > 1e-4 * size.max(axis=-1, keepdims=True)).argmax(axis=-1)
    return np.sign(np.take_along_axis(vectors, first[..., None], axis=-1)[..., 0])
