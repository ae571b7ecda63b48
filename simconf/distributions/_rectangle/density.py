"""The density of the multivariate t distribution."""

from __future__ import annotations

import numpy as np
from scipy import linalg, special

from .._checks import NORMAL_DF, Array
from .._univariate.gamma_beta import peak_log_density

_STEP = 0.2  # tuned: in standard deviations at the mode of log s, for a relative error of 1e-12
_NODES = np.arange(-45, 9, _STEP)  # derived: the integrand falls by e**-40 or more over these


def log_density(x: Array, corr: Array, df: float, delta: Array | None) -> Array:
    """Return the log density at each row of `x`, for a positive definite `corr`."""
    size, lower = len(corr), np.linalg.cholesky(corr)
    x = linalg.solve_triangular(lower, x.T, lower=True).T
    constant = -np.log(np.diag(lower)).sum() - size / 2 * np.log(2 * np.pi)
    shift = np.zeros(size) if delta is None else linalg.solve_triangular(lower, delta, lower=True)
    if df > NORMAL_DF:
        return constant - ((x - shift) ** 2).sum(axis=1) / 2
    a, square, cross = df / 2, (x * x).sum(axis=1), x @ shift
    if delta is None:  # John's (1), with its gamma functions in a form that keeps large df's digits
        gammas = special.gammaln(size / 2) - special.betaln(a, size / 2) - size / 2 * np.log(a)
        return constant + gammas - (a + size / 2) * np.log1p(square / df)
    # Integrate the normal density at x s, times s**size, over u = log s about its mode.
    root = np.sqrt(cross**2 + 4 * (df + square) * (df + size))
    mode = np.where(
        cross > 0, (root + cross) / (2 * (df + square)), 2 * (df + size) / (root + np.abs(cross))
    )
    width = ((df + square) * mode**2 + df + size) ** -0.5
    u = np.log(mode)[:, None] + width[:, None] * _NODES
    s = np.exp(u)
    exponent = (
        size * u - a * (np.expm1(2 * u) - 2 * u) + s * (cross[:, None] - square[:, None] * s / 2)
    )
    constant += peak_log_density(a) + np.log(2 * _STEP) - shift @ shift / 2
    return constant + np.log(width) + special.logsumexp(exponent, axis=1)
