"""Linear algebra on weights and covariance factors that does not depend on the units."""

from __future__ import annotations

import numpy as np

from .._checks import Array


def row_norms(matrix: Array) -> Array:
    """Return the Euclidean length of each row."""
    return np.sqrt(np.einsum("ij,ij->i", matrix, matrix))


def row_rank(matrix: Array) -> int:
    """Return the rank of a matrix with no row of zeros, whatever the lengths of its rows."""
    unit_rows = matrix / row_norms(matrix)[:, None]
    singular_values = np.linalg.svd(unit_rows, compute_uv=False)
    return int((singular_values > 1e-10 * singular_values[0]).sum())


def wald_statistic(cov_factor: Array, estimate: Array, null: Array) -> float | None:
    """Return (estimate - null)' V⁻ (estimate - null), where V = L L' may be singular.

    This is the squared length of the shortest u with L u = estimate - null. None means that the
    null values contradict the linear relations among the estimates, so that they cannot all hold.
    """
    std_err = row_norms(cov_factor)[:, None]
    unit_rows = cov_factor / std_err
    targets = np.column_stack([estimate - null, null]) / std_err
    departure, null_solution = np.linalg.lstsq(unit_rows, targets, rcond=1e-10)[0].T

    misfit = np.linalg.norm(unit_rows @ null_solution - targets[:, 1])
    if misfit > 1e-6 * np.linalg.norm(targets[:, 1]):
        return None
    return float(departure @ departure)


def sums_to_zero(matrix: Array) -> Array:
    """Flag the rows of weights that are contrasts in the strict sense."""
    return np.abs(matrix.sum(axis=1)) <= 1e-10 * np.abs(matrix).sum(axis=1)
