"""John's (1961) expansion of the multivariate t integral in powers of the correlations."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._checks import Array
from .._univariate.student import NORMAL_DF, t_cdf

_MAX_TERMS = 4000
_MAX_MONOMIALS = 3_000_000  # over all terms, before like ones are collected
_QUADRATURE_ERROR = 2e-13


def john_series(
    lower: Array, upper: Array, corr: Array, df: float, tol: float
) -> tuple[Array, float]:
    """Sum (6), or (26) past two dimensions, for each row of limits; return the error bound too."""
    terms, remainder = _terms_needed(corr, max(tol - _QUADRATURE_ERROR, tol / 2))
    return partial_sum(lower, upper, corr, df, terms), remainder + _QUADRATURE_ERROR


def partial_sum(lower: Array, upper: Array, corr: Array, df: float, terms: int) -> Array:
    """Return the value for uncorrelated variables plus the first `terms` terms of the series."""
    exponents, coefficients = _expand(corr, terms)
    scale, weights = _scale_rule(df)
    total = np.zeros(len(upper))
    # The integrals (7) and (27) over the scale s are done for all terms at once.
    for point, (low, high) in enumerate(zip(lower, upper, strict=True)):
        table = _hermite_integrals(np.outer(high, scale), terms)
        table -= _hermite_integrals(np.outer(low, scale), terms)
        for start in range(0, len(coefficients), 2048):
            part = slice(start, start + 2048)
            products = table[exponents[part], np.arange(len(corr))].prod(axis=1)
            total[point] += coefficients[part] @ products @ weights
        if len(corr) == 2:
            corners = uncorrelated(
                np.repeat([high[0], low[0]], 2), np.tile([high[1], low[1]], 2), df
            )
            total[point] += corners @ [1, -1, -1, 1]
        else:
            total[point] += table[0].prod(axis=0) @ weights
    return total


def uncorrelated(h1: Array, h2: Array, n: float) -> Array:
    """Return y_{n,0}(h1, h2), the bivariate integral at zero correlation."""
    h1, h2 = np.clip(h1, -1e100, 1e100), np.clip(h2, -1e100, 1e100)
    if n == 2:  # (25)
        return 0.25 + _boundary_terms(h1, h2, 2, 1) / np.sqrt(8)
    if n <= 60 and n % 2 == 0:  # (24), down to (25)
        shrink = np.sqrt(1 - 2 / n)
        constant = 0.5 / np.sqrt(n * np.pi) / special.poch((n - 1) / 2, 0.5)
        boundary = constant * _boundary_terms(h1, h2, n, n - 1)
        return uncorrelated(shrink * h1, shrink * h2, n - 2) + boundary
    if n < 12:  # (23), up to where the quadrature is short
        stretch = np.sqrt(1 + 2 / n)
        constant = special.poch(n / 2, 0.5) / np.sqrt(n**3 * np.pi)
        boundary = constant * _boundary_terms(h1, h2, n, n + 1)
        return uncorrelated(stretch * h1, stretch * h2, n + 2) - boundary
    scale, weights = _scale_rule(n)  # (9)
    return (special.ndtr(h1[:, None] * scale) * special.ndtr(h2[:, None] * scale)) @ weights


def _boundary_terms(h1: Array, h2: Array, n: float, df: float) -> Array:
    """Return the square bracket of (23), where df = n + 1, or of (24), where df = n - 1."""
    own, other = np.array([h1, h2]), np.array([h2, h1])
    weight = own * np.exp(-df / 2 * np.log1p(own**2 / n))
    return (weight * t_cdf(other * np.sqrt(df / (n + own**2)), df)).sum(axis=0)


def _terms_needed(corr: Array, tol: float) -> tuple[int, float]:
    """Return how many terms leave a remainder below `tol`, and a bound on that remainder.

    The terms of the density are orthogonal under the independent normal law. Their squared norms
    are the coefficients of prod (1 - e² x)^(-1/2), over the eigenvalues e of corr - I. So the
    series converges if every |e| < 1, and Cauchy-Schwarz bounds the rest whatever the limits are.
    """
    excess = np.linalg.eigvalsh(corr) - 1
    radius = np.abs(excess).max()
    if radius >= 1 - 1e-12:
        raise ValueError(
            "John's series converges only if every eigenvalue of corr is strictly between 0 and 2, "
            f"but they run from {max(excess[0] + 1, 0):.4g} to {excess[-1] + 1:.4g}; "
            'use method="auto"'
        )
    order = np.arange(1, _MAX_TERMS + 1)
    length = int(min(60 / -np.log(max(radius, 0.1)) + 2 * len(corr), _MAX_TERMS))
    norms = np.ones(1)
    for e in excess:
        factor = np.cumprod(np.append(1, e * e * (1 - 0.5 / order[:length])))
        norms = np.convolve(norms, factor)[: length + 1]
    # Later ratios of coefficients are no larger than if every eigenvalue were the largest.
    ratio = radius**2 * max((length + len(corr) / 2) / (length + 1), 1)
    beyond = norms[-1] / (1 - ratio) if ratio < 1 else np.inf
    remainders = np.sqrt(np.cumsum(norms[:0:-1])[::-1] + beyond) / 2
    if remainders[-1] > tol:
        raise _too_slow()
    terms = int(np.argmax(remainders <= tol))
    return terms, float(remainders[terms])


def _too_slow() -> ValueError:
    return ValueError(
        'John\'s series converges too slowly for this matrix; raise tol or use method="auto"'
    )


def _expand(corr: Array, terms: int) -> tuple[np.ndarray, Array]:
    """Expand the sum over r >= 1 of (sum of rho_ij H_i H_j over i < j)^r / r!, as in (28).

    Return each monomial's exponents k and its coefficient times the square root of prod k_i!.
    """
    size = len(corr)
    i, j = np.nonzero(np.triu(corr, 1))
    steps = np.eye(size, dtype=np.int16)[i] + np.eye(size, dtype=np.int16)[j]
    exponents, coefficients = [np.zeros((1, size), dtype=np.int16)], [np.ones(1)]
    work = 0
    for r in range(1, terms + 1):
        work += len(exponents[-1]) * len(steps)
        if work > _MAX_MONOMIALS * min(1, 8 / size):
            raise _too_slow()
        old = exponents[-1]
        grown = (old[:, None] + steps).reshape(-1, size)
        growth = corr[i, j] * np.sqrt((old[:, i] + 1.0) * (old[:, j] + 1.0)) / r
        order = np.lexsort(grown.T)
        grown, values = grown[order], (coefficients[-1][:, None] * growth).ravel()[order]
        starts = np.flatnonzero(np.append(True, np.diff(grown, axis=0).any(axis=1)))
        exponents.append(grown[starts])
        coefficients.append(np.add.reduceat(values, starts))
    return np.concatenate(exponents)[1:], np.concatenate(coefficients)[1:]


def _hermite_integrals(x: Array, degree: int) -> Array:
    """Return, for k up to `degree`, the integral to x of phi H_k / sqrt(k!), with H as in (8)."""
    x = np.clip(x, -37, 37)
    table = np.empty((degree + 1, *x.shape))
    table[0] = special.ndtr(x)
    previous, current = np.zeros(x.shape), np.exp(-x * x / 2) / np.sqrt(2 * np.pi)
    for k in range(1, degree + 1):
        table[k] = -current / np.sqrt(k)
        previous, current = current, (x * current - np.sqrt(k - 1) * previous) / np.sqrt(k)
    return table


def _scale_rule(df: float) -> tuple[Array, Array]:
    """Return the trapezoidal rule in log s for s = sqrt(chi2(df) / df)."""
    if df > NORMAL_DF:
        return np.ones(1), np.ones(1)
    step = min(0.1, 0.35 / np.sqrt(df))
    # Below s = exp(-250) every finite limit has shrunk to zero, so one node takes the rest.
    u = np.arange(np.log1p(9 / np.sqrt(df) + 40 / df), -40 / df - 7 / np.sqrt(df), -step)
    weights = np.exp(-df / 2 * (np.expm1(2 * u) - 2 * u))
    kept = (weights > 1e-19) & (u > -250)
    nodes, kept_weights = np.exp(u[kept]), weights[kept] / weights.sum()
    kept_weights[-1] += 1 - kept_weights.sum()
    return nodes, kept_weights
