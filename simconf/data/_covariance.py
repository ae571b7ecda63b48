"""Factor covariance matrices, and detect singular ones at any scale and origin."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import linalg

from .._checks import Array, listing
from ._moments import triangular_factor

_RELATIVE_ROUNDING = 4 * float(np.finfo(float).eps)
# A response is collinear with others if its residual, after regression on them, has less than this
# share of its standard deviation. R's lm uses the same tolerance.
_COLLINEAR_TOLERANCE = 1e-7


def rounding_noise(magnitude: Array, df: Any) -> Array:
    """Return the square root of the sum of squares that rounding error alone can produce.

    That is for values of about this `magnitude`, and a sum with `df` degrees of freedom.
    """
    return _RELATIVE_ROUNDING * np.abs(magnitude) * np.sqrt(df)


def require_full_rank(
    cholesky: Array, noise: Array, responses: Sequence[Any], where: str = ""
) -> None:
    """Refuse a response that is constant, or is a linear function of the responses before it.

    Parameters
    ----------
    cholesky : ndarray
        The upper triangular Cholesky factor of the centred sums of squares and products.
    noise : ndarray
        The rounding error in each of its columns; see `rounding_noise`.
    responses : sequence
        The names of its columns.
    where : str
        A phrase for the message, such as " in group 'a'".
    """
    norms = np.linalg.norm(cholesky, axis=0)
    for j, name in enumerate(responses):
        if norms[j] <= noise[j]:
            raise ValueError(
                f"The response {name!r} is constant{where}, so its variance cannot be estimated. "
                "Leave it out, or check the data."
            )
        if j == 0:
            continue
        # Regress this response on the earlier ones. Their rounding errors reach the residual
        # through the slopes.
        slopes = np.abs(
            linalg.solve_triangular(cholesky[:j, :j], cholesky[:j, j], check_finite=False)
        )
        residual_norm = cholesky[j, j]
        if residual_norm <= _COLLINEAR_TOLERANCE * norms[j] + noise[j] + slopes @ noise[:j]:
            contributes = slopes * norms[:j] > 1e-4 * norms[j]
            others = [responses[i] for i in range(j) if contributes[i]]
            raise ValueError(
                f"The responses are collinear{where}: {name!r} is a linear function of "
                f"{listing(others)}. Leave one of them out."
            )


def factor_covariance(
    cov: Array, labels: Sequence[Any] = (), name: str | None = None, slack: float = 1e-10
) -> Array:
    """Return a covariance factor: a matrix A with AA' = `cov`, and as many columns as its rank.

    It comes from the eigenvectors of the correlation matrix, so the rank does not depend on units.

    Parameters
    ----------
    cov : ndarray
        A covariance matrix, which may be singular.
    labels : sequence
        The names of its rows, for messages.
    name : str, optional
        What messages call the matrix. It is checked for validity only if this is given.
    slack : float
        How far below zero an eigenvalue of the correlation matrix may be from rounding error.
    """
    variances = np.diagonal(cov)
    if name and (variances < 0).any():
        raise ValueError(f"{name} has a negative variance for {labels[int(variances.argmin())]!r}.")
    scale = np.sqrt(np.where(variances > 0, variances, 1.0))
    corr = cov / np.outer(scale, scale)
    if name and not np.allclose(corr, corr.T, rtol=0, atol=1e-8):
        raise ValueError(f"{name} must be symmetric.")
    eigenvalues, eigenvectors = np.linalg.eigh((corr + corr.T) / 2)  # in ascending order
    if name and eigenvalues[0] < -slack:
        involved = np.flatnonzero(np.abs(eigenvectors[:, 0]) > 1e-6).tolist()
        raise ValueError(
            f"{name} is not positive definite in {listing(labels[i] for i in involved)}. Check for "
            "a correlation beyond 1, or figures rounded too coarsely."
        )
    nonzero = eigenvalues >= 1e-15 * len(eigenvalues) * eigenvalues[-1]
    return np.sqrt(variances)[:, None] * eigenvectors[:, nonzero] * np.sqrt(eigenvalues[nonzero])


def cholesky_factor(cov: Array, responses: Sequence[Any], name: str) -> Array:
    """Return the upper triangular Cholesky factor of a covariance matrix that the user supplied.

    A singular matrix is not refused here. Its factor has zeros on the diagonal, from which
    `require_full_rank` can name the responses at fault.
    """
    return triangular_factor(factor_covariance(cov, responses, name).T)
