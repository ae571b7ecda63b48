"""Tell real spread from rounding error, at any scale and origin."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import linalg

from .._checks import Array, listing
from ._design import DesignTerm
from ._moments import triangular_root

_ROUNDING = 4 * float(np.finfo(float).eps)
_COLLINEAR = 1e-7  # share of a response's spread that must be its own; R's lm uses the same
_EXACT = 1e-11  # unit columns nearer than this to dependence are dependent, and the fit sees it
_RESOLVED = 100  # times its rounding error that a covariate's own spread must be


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


def require_resolved(root: Array, terms: Sequence[DesignTerm]) -> None:
    """Refuse a covariate that only rounding error, far from its origin, sets apart from the rest.

    The fit would take that error for information, and spend a degree of freedom on it.
    """
    if not any(term.covariates for term in terms):
        return
    norms = np.linalg.norm(root, axis=0)
    noise, owners = np.zeros(len(norms)), {0: ""}
    for term in terms:
        noise[term.columns] = rounding_noise(term.centres, norms[term.indicators] ** 2)
        owners |= dict.fromkeys(term.columns.tolist(), term.name)
    used = [column for column in owners if norms[column] > 0]
    blur = _RESOLVED * noise[used] / norms[used]
    if blur.max() <= _EXACT:
        return
    _, values, vectors = np.linalg.svd(root[:, used] / norms[used], full_matrices=False)
    for value, shares in zip(values[::-1], np.abs(vectors[::-1]) * blur, strict=True):
        if _EXACT < value <= np.linalg.norm(shares):
            names = dict.fromkeys(owners[used[i]] for i in np.flatnonzero(shares > value / 100))
            raise ValueError(
                f"Up to rounding error, the terms {listing(names)} are constant or collinear with "
                "others. Leave one out, or subtract a typical value from each covariate."
            )


def covariance_root(cov: Array, responses: Sequence[Any], name: str) -> Array:
    """Return the upper triangular root of a covariance matrix that the user supplied.

    A singular matrix gets zeros on the diagonal, for `require_full_rank` to explain.
    """
    variances = np.diagonal(cov)
    if (variances < 0).any():
        raise ValueError(
            f"{name} has a negative variance for {responses[int(variances.argmin())]!r}."
        )
    scale = np.sqrt(np.where(variances > 0, variances, 1.0))
    corr = cov / np.outer(scale, scale)
    if not np.allclose(corr, corr.T, rtol=0, atol=1e-8):
        raise ValueError(f"{name} must be symmetric.")
    values, vectors = np.linalg.eigh((corr + corr.T) / 2)
    if values[0] < -1e-10:
        raise ValueError(
            f"{name} is not a covariance matrix: it is not positive definite. Check for a "
            "correlation beyond 1, or figures rounded too coarsely."
        )
    values[values < 1e-15 * len(values) * values[-1]] = 0
    return triangular_root(np.sqrt(values)[:, None] * vectors.T) * np.sqrt(variances)
