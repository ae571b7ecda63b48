"""Factors of correlation matrices: checking them, and putting them in a standard form.

A *factor* of `corr` is a matrix with ``corr = factor @ factor.T``. It has a row of length one for
each variable, and may have as few columns as `corr` has rank.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from .._checks import Array, as_floats, require

_ROUNDING = 1e-8  # how far a matrix may be from symmetric, or its diagonal from one
_BLOCK_SIZE = 512  # rows of a large matrix that are checked at a time
# The smallest Cholesky pivot, and the largest error in the factored matrix, at each attempt.
# The second attempt accepts a singular matrix that rounding has made slightly indefinite.
_CHOLESKY_TOLERANCES = ((1e-13, 1e-11), (1e-7, 1e-6))
_SAME_ROW = 1e-9  # rows that differ by no more than this in every entry are equal
_ZERO_COLUMN = 1e-7  # a column with no larger entry is dropped
_CLEARLY_NONZERO = 1e-4  # relative to the largest entry of a vector


def _check_dimension(size: int, limit: int) -> None:
    if size > limit:
        raise ValueError(f"at most {limit:,} variables or comparisons are supported, got {size:,}")


def check_correlation(corr: ArrayLike, limit: int) -> tuple[Array, Array]:
    """Validate a correlation matrix of at most `limit` variables.

    Return a copy that is exactly symmetric, with a diagonal of exactly one, and its factor.
    """
    # An oversized array is refused before it is copied.
    _check_dimension(max(getattr(corr, "shape", ()), default=0), limit)
    matrix = as_floats(corr, "corr")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ValueError(f"corr must be a non-empty square matrix, got shape {matrix.shape}")
    _check_dimension(len(matrix), limit)
    require(np.isfinite(matrix), matrix, "every entry of corr", "finite")
    diagonal = np.diag(matrix)
    require(np.abs(diagonal - 1) <= _ROUNDING, diagonal, "the diagonal of corr", "1")
    require(np.abs(matrix) <= 1 + _ROUNDING, matrix, "every entry of corr", "between -1 and 1")
    asymmetric = np.abs(matrix - matrix.T) > _ROUNDING
    if asymmetric.any():
        i, j = np.unravel_index(asymmetric.argmax(), asymmetric.shape)
        raise ValueError(
            f"corr must be symmetric, but corr[{i}, {j}] is {matrix[i, j]:g} "
            f"and corr[{j}, {i}] is {matrix[j, i]:g}"
        )
    matrix = np.clip((matrix + matrix.T) / 2, -1, 1)
    np.fill_diagonal(matrix, 1)
    return matrix, _pivoted_cholesky(matrix)


def _pivoted_cholesky(corr: Array) -> Array:
    """Return a factor of full column rank, or raise a ValueError if `corr` is indefinite."""
    for smallest_pivot, largest_error in _CHOLESKY_TOLERANCES:
        triangle, pivots, rank, _ = lapack.dpstrf(corr, tol=smallest_pivot, lower=True)
        factor = np.tril(triangle[:, :rank])[np.argsort(pivots)]
        # LAPACK stops early for singular and indefinite matrices alike. Only in the singular case
        # does the factor reproduce the rows that were never pivots.
        remaining = pivots[rank:] - 1
        if _reproduces_rows(factor, corr, remaining, largest_error):
            return unit_rows(factor)
    raise ValueError("corr must be positive semidefinite, but it has a negative eigenvalue")


def _reproduces_rows(factor: Array, corr: Array, indices: Array, tol: float) -> bool:
    """Return whether ``factor @ factor.T`` is within `tol` of `corr` in the given rows."""
    for start in range(0, len(indices), _BLOCK_SIZE):
        block = indices[start : start + _BLOCK_SIZE]
        if np.abs(corr[block] - factor[block] @ factor.T).max() > tol:
            return False
    return True


def check_cov_factor(factor: ArrayLike, limit: int) -> Array:
    """Validate a covariance factor of at most `limit` rows; return the correlations' factor."""
    matrix = as_floats(factor, "factor")
    if matrix.ndim != 2 or not matrix.size:
        raise ValueError(f"factor must be a non-empty matrix, got shape {matrix.shape}")
    _check_dimension(len(matrix), limit)
    require(np.isfinite(matrix), matrix, "every entry of factor", "finite")
    largest = np.abs(matrix).max(axis=1, keepdims=True)
    if not largest.all():
        raise ValueError(f"every row of factor must be non-zero, but row {largest.argmin()} is 0")
    return unit_rows(matrix / largest)  # divided first, so that no square overflows or underflows


def unit_rows(matrix: Array) -> Array:
    """Scale each row to length one."""
    return matrix / np.sqrt((matrix * matrix).sum(axis=1, keepdims=True))


def generic_vector(size: int) -> Array:
    """Return fixed numbers between 1 and 2 with no simple relation to each other.

    They serve where a random vector would, to break ties or to summarise a row by one number, but
    are the same on every call.
    """
    fractions = (np.log(np.arange(2, size + 2) + np.pi) * 1e3) % 1
    return 1 + fractions


def distinct_rows(factor: Array, two_sided: bool) -> Array:
    """Drop each row that repeats another or, if `two_sided`, is the negative of another."""
    # Sorting by a generic linear combination makes equal rows adjacent.
    key = factor @ generic_vector(factor.shape[1])
    oriented = factor
    if two_sided:
        oriented = np.where(key[:, None] < 0, -factor, factor)
        key = np.abs(key)
    order = np.argsort(key, kind="stable")
    differs_from_previous = np.abs(np.diff(oriented[order], axis=0)).max(axis=1) > _SAME_ROW
    kept = order[np.append(True, differs_from_previous)]
    return factor[np.sort(kept)]


def principal_axes(factor: Array) -> Array:
    """Rotate a factor to as few columns as possible, in order of decreasing importance.

    Up to rounding, the result depends only on the correlation matrix.
    """
    weights = 1 + generic_vector(len(factor))[:, None] / 100  # to separate equal singular values
    _, _, axes = np.linalg.svd(factor * weights, full_matrices=False)
    rotated = factor @ axes.T
    rotated = rotated[:, np.abs(rotated).max(axis=0) > _ZERO_COLUMN]
    return unit_rows(rotated * leading_sign(rotated.T))


def canonical_factor(factor: Array, two_sided: bool) -> Array:
    """Return the distinct rows of `principal_axes`, in a standard order and with standard signs.

    Variables are sorted by their sum of squared correlations; those that tie keep their order.
    Signs are changed only if `two_sided`, where they do not affect the distribution.
    """
    squared_correlations = ((factor @ (factor.T @ factor)) * factor).sum(axis=1)
    order = np.argsort(squared_correlations.round(8), kind="stable")
    factor = distinct_rows(principal_axes(factor[order]), two_sided)
    if two_sided:
        return factor * leading_sign(factor)[:, None]
    return factor


def leading_sign(vectors: Array) -> Array:
    """Return the sign of the first entry, along the last axis, that is clearly not zero."""
    magnitude = np.abs(vectors)
    nonzero = magnitude > _CLEARLY_NONZERO * magnitude.max(axis=-1, keepdims=True)
    first = nonzero.argmax(axis=-1)
    return np.sign(np.take_along_axis(vectors, first[..., None], axis=-1)[..., 0])
