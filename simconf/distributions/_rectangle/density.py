"""The density of the multivariate t distribution."""

from __future__ import annotations

import numpy as np
from scipy import linalg, special

from .._checks import NORMAL_DF, Array
from .._univariate.gamma_beta import peak_log_density

# The trapezoidal rule for the noncentral density, in standard deviations from the integrand's mode.
_STEP = 0.2  # tuned for a relative error of 1e-12
_NODES = np.arange(-45, 9, _STEP)  # the integrand falls by e**-40 or more over these


def log_density(x: Array, corr: Array, df: float, delta: Array | None) -> Array:
    """Return the log density of (Z + delta) / s at each row of `x`.

    `corr` must be positive definite. A `delta` of None stands for the central distribution.
    """
    size = len(corr)
    # Transform to uncorrelated variables.
    cholesky = np.linalg.cholesky(corr)
    x = linalg.solve_triangular(cholesky, x.T, lower=True).T
    mean = np.zeros(size) if delta is None else linalg.solve_triangular(cholesky, delta, lower=True)
    log_constant = -np.log(np.diag(cholesky)).sum() - size / 2 * np.log(2 * np.pi)
    if df > NORMAL_DF:
        return log_constant - ((x - mean) ** 2).sum(axis=1) / 2
    if delta is not None:
        return _noncentral_log_density(x, mean, df, log_constant)

    # John's (1), with its gamma functions in a form that keeps their digits for large df.
    a = df / 2
    log_gammas = special.gammaln(size / 2) - special.betaln(a, size / 2) - size / 2 * np.log(a)
    square = (x * x).sum(axis=1)
    return log_constant + log_gammas - (a + size / 2) * np.log1p(square / df)


def _noncentral_log_density(x: Array, mean: Array, df: float, log_constant: float) -> Array:
    """Average s**size times the normal density at x s over s, for uncorrelated variables.

    `log_constant` is the logarithm of that normal density at its mean.
    """
    size = len(mean)
    a = df / 2
    square = (x * x).sum(axis=1)
    cross = x @ mean
    # The integral is over u = log(s). Its mode solves (df + square) s**2 - cross s = df + size, and
    # each sign of `cross` has its own form of the solution that does not cancel.
    discriminant_root = np.sqrt(cross**2 + 4 * (df + square) * (df + size))
    mode = np.where(
        cross > 0,
        (discriminant_root + cross) / (2 * (df + square)),
        2 * (df + size) / (discriminant_root + np.abs(cross)),
    )
    sd = ((df + square) * mode**2 + df + size) ** -0.5
    u = np.log(mode)[:, None] + sd[:, None] * _NODES
    s = np.exp(u)
    scale_exponent = -a * (np.expm1(2 * u) - 2 * u)
    normal_exponent = s * (cross[:, None] - square[:, None] * s / 2)
    log_integrand = size * u + scale_exponent + normal_exponent
    log_constant += peak_log_density(a) + np.log(2 * _STEP) - mean @ mean / 2
    return log_constant + np.log(sd) + special.logsumexp(log_integrand, axis=1)
