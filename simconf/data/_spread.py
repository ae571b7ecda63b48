"""Tell real spread from rounding error, at any scale and origin."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import linalg

from .._checks import Array, listing
from ._moments import triangular_root

_ROUNDING = 4 * float(np.finfo(float).eps)
_COLLINEAR = 1e-7  # share of a response's spread that must be its own; R's lm uses the same


def rounding_noise(magnitude: Array, df: Any) -> Array:
    """Return the root sum of squares that storing values of this size can cause by itself."""
    return _ROUNDING * np.abs(magnitude) * np.sqrt(df)


def require_full_rank(root: Array, noise: Array, responses: Sequence[Any], where: str = "") -> None:
    """Refuse a constant response, or one that the responses before it determine.

    `root` is the triangular root of the sums of products, and `noise` its rounding error by column.
    """
    norms = np.linalg.norm(root, axis=0)
    for j, name in enumerate(responses):
        if norms[j] <= noise[j]:
            raise ValueError(
                f"The response {name!r} is constant{where}, so its variance cannot be estimated. "
                "Leave it out, or check the data."
            )
        if j == 0:
            continue
        slopes = np.abs(linalg.solve_triangular(root[:j, :j], root[:j, j], check_finite=False))
        if root[j, j] <= _COLLINEAR * norms[j] + noise[j] + slopes @ noise[:j]:
            others = [responses[i] for i in range(j) if slopes[i] * norms[i] > 1e-4 * norms[j]]
            raise ValueError(
                f"The responses are collinear{where}: {name!r} is a linear function of "
                f"{listing(others)}. Leave one of them out."
            )


def spread_root(
    cov: Array, labels: Sequence[Any] = (), name: str | None = None, slack: float = 1e-10
) -> Array:
    """Return A with AA' = cov, whatever the units. Given its `name`, refuse an invalid matrix.

    Eigenvalues of the correlations down to `-slack` count as rounding error.
    """
    variances = np.diagonal(cov)
    if name and (variances < 0).any():
        raise ValueError(f"{name} has a negative variance for {labels[int(variances.argmin())]!r}.")
    scale = np.sqrt(np.where(variances > 0, variances, 1.0))
    corr = cov / np.outer(scale, scale)
    if name and not np.allclose(corr, corr.T, rtol=0, atol=1e-8):
        raise ValueError(f"{name} must be symmetric.")
    values, vectors = np.linalg.eigh((corr + corr.T) / 2)
    if name and values[0] < -slack:
        involved = listing(labels[i] for i in np.flatnonzero(np.abs(vectors[:, 0]) > 1e-6).tolist())
        raise ValueError(
            f"{name} is not positive definite in {involved}. Check for a correlation beyond 1, or "
            "figures rounded too coarsely."
        )
    kept = values >= 1e-15 * len(values) * values[-1]
    return np.sqrt(variances)[:, None] * vectors[:, kept] * np.sqrt(values[kept])


def covariance_root(cov: Array, responses: Sequence[Any], name: str) -> Array:
    """Return the upper triangular root of a covariance matrix that the user supplied.

    A singular matrix gets zeros on the diagonal, for `require_full_rank` to explain.
    """
    return triangular_root(spread_root(cov, responses, name).T)
