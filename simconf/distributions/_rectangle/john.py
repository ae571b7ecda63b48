"""John's (1961) expansion of the multivariate t integral in powers of the correlations.

Given the scale s, the density is that of independent normals times a series of products of Hermite
polynomials. Each product is integrated over the rectangle, and then over s. Numbers in parentheses
are those of the paper's equations.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from .._checks import NORMAL_DF, Array
from .._univariate.student import t_cdf

_MAX_TERMS = 4000
_MAX_MONOMIALS = 3_000_000  # over all terms, before like ones are collected
_QUADRATURE_ERROR = 2e-13
_BLOCK_SIZE = 2048  # monomials at a time
_MAX_DF_FOR_RECURSION = 60  # an even df up to this is reduced to 2 in steps
_MIN_DF_FOR_QUADRATURE = 12  # any other is raised to this, from where the quadrature is short
_TOO_SLOW = 'John\'s series converges too slowly for this matrix; raise tol or use method="auto"'


def john_series(
    lower: Array, upper: Array, corr: Array, df: float, tol: float
) -> tuple[Array, float]:
    """Return the probability for each row of limits, and one bound on their errors.

    This sums (6) in two dimensions, and (26) in more.
    """
    terms, remainder = _terms_needed(corr, max(tol - _QUADRATURE_ERROR, tol / 2))
    return partial_sum(lower, upper, corr, df, terms), remainder + _QUADRATURE_ERROR


def partial_sum(lower: Array, upper: Array, corr: Array, df: float, terms: int) -> Array:
    """Return the value for uncorrelated variables plus the first `terms` terms of the series."""
    degrees, coefficients = _expand(corr, terms)
    scales, weights = _scale_rule(df)
    variables = np.arange(len(corr))
    total = np.zeros(len(upper))
    for point, (low, high) in enumerate(zip(lower, upper, strict=True)):
        # This is indexed by the polynomial's degree, the variable and the scale.
        integrals = _hermite_integrals(np.outer(high, scales), terms)
        integrals -= _hermite_integrals(np.outer(low, scales), terms)
        # The integrals (7) and (27) over the scale are done for many monomials at once.
        for start in range(0, len(coefficients), _BLOCK_SIZE):
            block = slice(start, start + _BLOCK_SIZE)
            products = integrals[degrees[block], variables].prod(axis=1)
            total[point] += coefficients[block] @ products @ weights

        # Add the leading term, which is the value at zero correlation.
        if len(corr) == 2:
            h1 = np.array([high[0], high[0], low[0], low[0]])
            h2 = np.array([high[1], low[1], high[1], low[1]])
            total[point] += _uncorrelated_cdf(h1, h2, df) @ [1, -1, -1, 1]
        else:
            total[point] += integrals[0].prod(axis=0) @ weights
    return total


def _uncorrelated_cdf(h1: Array, h2: Array, n: float) -> Array:
    """Return John's y_{n,0}(h1, h2): the bivariate cdf on n df, at zero correlation."""
    h1 = np.clip(h1, -1e100, 1e100)
    h2 = np.clip(h2, -1e100, 1e100)
    if n == 2:  # (25)
        return 0.25 + _boundary_terms(h1, h2, 2, 1) / np.sqrt(8)
    if n <= _MAX_DF_FOR_RECURSION and n % 2 == 0:  # (24)
        shrink = np.sqrt(1 - 2 / n)
        constant = 0.5 / np.sqrt(n * np.pi) / special.poch((n - 1) / 2, 0.5)
        boundary = constant * _boundary_terms(h1, h2, n, n - 1)
        return _uncorrelated_cdf(shrink * h1, shrink * h2, n - 2) + boundary
    if n < _MIN_DF_FOR_QUADRATURE:  # (23)
        stretch = np.sqrt(1 + 2 / n)
        constant = special.poch(n / 2, 0.5) / np.sqrt(n**3 * np.pi)
        boundary = constant * _boundary_terms(h1, h2, n, n + 1)
        return _uncorrelated_cdf(stretch * h1, stretch * h2, n + 2) - boundary
    scales, weights = _scale_rule(n)  # (9)
    return (special.ndtr(h1[:, None] * scales) * special.ndtr(h2[:, None] * scales)) @ weights


def _boundary_terms(h1: Array, h2: Array, n: float, df: float) -> Array:
    """Return the square bracket of (23), where df = n + 1, or of (24), where df = n - 1."""
    own = np.array([h1, h2])
    other = np.array([h2, h1])
    weight = own * np.exp(-df / 2 * np.log1p(own**2 / n))
    return (weight * t_cdf(other * np.sqrt(df / (n + own**2)), df)).sum(axis=0)


def _terms_needed(corr: Array, tol: float) -> tuple[int, float]:
    """Return how many terms leave a remainder below `tol`, and a bound on that remainder.

    The terms of the density are orthogonal under the independent normal distribution. Their squared
    norms are the coefficients of prod (1 - e² x)^(-1/2), over the eigenvalues e of corr - I. So the
    series converges if every |e| < 1, and Cauchy-Schwarz bounds the rest whatever the limits are.
    """
    size = len(corr)
    eigenvalues = np.linalg.eigvalsh(corr) - 1
    largest = np.abs(eigenvalues).max()
    if largest >= 1 - 1e-12:
        raise ValueError(
            "John's series converges only if every eigenvalue of corr is strictly between 0 and 2, "
            f"but they run from {max(eigenvalues[0] + 1, 0):.4g} to {eigenvalues[-1] + 1:.4g}; "
            'use method="auto"'
        )

    # Multiply the binomial series, as far as a power at which the terms are negligible.
    last_power = int(min(60 / -np.log(max(largest, 0.1)) + 2 * size, _MAX_TERMS))
    powers = np.arange(1, last_power + 1)
    squared_norms = np.ones(1)
    for e in eigenvalues:
        binomial_series = np.cumprod(np.append(1, e * e * (1 - 0.5 / powers)))
        squared_norms = np.convolve(squared_norms, binomial_series)[: last_power + 1]

    # Later ratios of coefficients are no larger than if every eigenvalue were the largest.
    ratio = largest**2 * max((last_power + size / 2) / (last_power + 1), 1)
    geometric_tail = squared_norms[-1] / (1 - ratio) if ratio < 1 else np.inf
    later_sums = np.cumsum(squared_norms[:0:-1])[::-1]
    remainders = np.sqrt(later_sums + geometric_tail) / 2
    if remainders[-1] > tol:
        raise ValueError(_TOO_SLOW)
    terms = int(np.argmax(remainders <= tol))
    return terms, float(remainders[terms])


def _expand(corr: Array, terms: int) -> tuple[Array, Array]:
    """Expand the sum over r >= 1 of (sum of rho_ij H_i H_j over i < j)^r / r!, as in (28).

    Returns
    -------
    degrees : ndarray
        A row for each monomial, which holds the exponent k_i of each H_i.
    coefficients : ndarray
        Each monomial's coefficient, times the square root of prod k_i!.
    """
    size = len(corr)
    i, j = np.nonzero(np.triu(corr, 1))
    identity = np.eye(size, dtype=np.int16)
    pair_degrees = identity[i] + identity[j]  # a row for each product H_i H_j
    # These lists have an entry for each r, starting from the constant term.
    degrees = [np.zeros((1, size), dtype=np.int16)]
    coefficients = [np.ones(1)]
    monomial_count = 0
    for r in range(1, terms + 1):
        previous = degrees[-1]
        monomial_count += len(previous) * len(pair_degrees)
        if monomial_count > _MAX_MONOMIALS * min(1, 8 / size):
            raise ValueError(_TOO_SLOW)

        # Multiply each monomial of the previous term by each rho_ij H_i H_j / r.
        new_degrees = (previous[:, None] + pair_degrees).reshape(-1, size)
        multipliers = corr[i, j] * np.sqrt((previous[:, i] + 1.0) * (previous[:, j] + 1.0)) / r
        new_coefficients = (coefficients[-1][:, None] * multipliers).ravel()

        # Collect like monomials.
        order = np.lexsort(new_degrees.T)
        new_degrees = new_degrees[order]
        differs_from_previous = np.diff(new_degrees, axis=0).any(axis=1)
        starts = np.flatnonzero(np.append(True, differs_from_previous))
        degrees.append(new_degrees[starts])
        coefficients.append(np.add.reduceat(new_coefficients[order], starts))
    return np.concatenate(degrees)[1:], np.concatenate(coefficients)[1:]


def _hermite_integrals(x: Array, degree: int) -> Array:
    """Return, for k up to `degree`, the integral to x of phi H_k / sqrt(k!), with H as in (8).

    For k > 0 the integral of phi H_k is -phi H_(k-1), which the three-term recurrence gives.
    """
    x = np.clip(x, -37, 37)
    integrals = np.empty((degree + 1, *x.shape))
    integrals[0] = special.ndtr(x)
    previous = np.zeros(x.shape)
    current = np.exp(-x * x / 2) / np.sqrt(2 * np.pi)
    for k in range(1, degree + 1):
        integrals[k] = -current / np.sqrt(k)
        following = (x * current - np.sqrt(k - 1) * previous) / np.sqrt(k)
        previous = current
        current = following
    return integrals


def _scale_rule(df: float) -> tuple[Array, Array]:
    """Return values of s = sqrt(chi2(df) / df) and weights, by the trapezoidal rule in log(s)."""
    if df > NORMAL_DF:
        return np.ones(1), np.ones(1)
    step = min(0.1, 0.35 / np.sqrt(df))
    highest = np.log1p(9 / np.sqrt(df) + 40 / df)
    lowest = -40 / df - 7 / np.sqrt(df)
    u = np.arange(highest, lowest, -step)
    density = np.exp(-df / 2 * (np.expm1(2 * u) - 2 * u))
    # Below s = exp(-250) every finite limit has shrunk to zero, so the last node takes the rest.
    kept = (density > 1e-19) & (u > -250)
    weights = density[kept] / density.sum()
    weights[-1] += 1 - weights.sum()
    return np.exp(u[kept]), weights
