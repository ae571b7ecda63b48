"""Linear algebra on covariance matrices that does not depend on the parameters' units."""

from __future__ import annotations

import numpy as np

from .._checks import Array


def spread_of(matrix: Array, cov: Array) -> Array:
    """Return A with AA' = matrix @ cov @ matrix'. A 1-D `cov` holds independent variances."""
    if cov.ndim == 1:
        return matrix * np.sqrt(cov)
    scale = np.sqrt(np.diagonal(cov))
    divisor = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(cov / np.outer(divisor, divisor))
    kept = values > 1e-15 * len(values) * values[-1]
    return (matrix * scale) @ (vectors[:, kept] * np.sqrt(values[kept]))


def row_norms(matrix: Array) -> Array:
    """Return the Euclidean length of each row."""
    return np.sqrt(np.einsum("ij,ij->i", matrix, matrix))


def row_rank(factor: Array) -> int:
    """Return the dimension of the span of rows, none of them zero, whatever their lengths."""
    values = np.linalg.svd(factor / row_norms(factor)[:, None], compute_uv=False)
    return int((values > 1e-10 * values[0]).sum())


def wald_statistic(factor: Array, estimate: Array, null: Array) -> float | None:
    """Return the largest squared standardised departure from `null` over the span of the rows.

    None means that no value of the parameters gives all the rows their null values.
    """
    norms = row_norms(factor)
    rows, targets = (
        factor / norms[:, None],
        np.column_stack([estimate - null, null]) / norms[:, None],
    )
    solution = np.linalg.lstsq(rows, targets, rcond=1e-10)[0]
    if np.linalg.norm(rows @ solution[:, 1] - targets[:, 1]) > 1e-6 * np.linalg.norm(targets[:, 1]):
        return None
    return float(solution[:, 0] @ solution[:, 0])
