"""Linear algebra on covariance matrices that does not depend on the parameters' units."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from ..data._covariance import factor_covariance


def spread_of(matrix: Array, cov: Array) -> Array:
    """Return A with AA' = matrix @ cov @ matrix'. A 1-D `cov` holds independent variances."""
    return matrix * np.sqrt(cov) if cov.ndim == 1 else matrix @ factor_covariance(cov)


def row_norms(matrix: Array) -> Array:
    """Return the Euclidean length of each row."""
    return np.sqrt(np.einsum("ij,ij->i", matrix, matrix))


def row_rank(root: Array) -> int:
    """Return the dimension of the span of rows, none of them zero, whatever their lengths."""
    values = np.linalg.svd(root / row_norms(root)[:, None], compute_uv=False)
    return int((values > 1e-10 * values[0]).sum())


def wald_statistic(root: Array, estimate: Array, null: Array) -> float | None:
    """Return the largest squared standardised departure from `null` over the span of the rows.

    None means that no value of the parameters gives all the rows their null values.
    """
    norms = row_norms(root)
    rows, targets = (
        root / norms[:, None],
        np.column_stack([estimate - null, null]) / norms[:, None],
    )
    solution = np.linalg.lstsq(rows, targets, rcond=1e-10)[0]
    if np.linalg.norm(rows @ solution[:, 1] - targets[:, 1]) > 1e-6 * np.linalg.norm(targets[:, 1]):
        return None
    return float(solution[:, 0] @ solution[:, 0])


def sums_to_zero(matrix: Array) -> Array:
    """Tell which rows are contrasts in the strict sense."""
    return np.abs(matrix.sum(axis=1)) <= 1e-10 * np.abs(matrix).sum(axis=1)
