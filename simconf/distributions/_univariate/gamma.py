"""Pieces of the gamma law that stay accurate for very small and very large shapes."""

from typing import Any

import numpy as np
from scipy import special

from .._checks import Array


def log_peak(a: Any) -> Array:
    """Return ``a log a - a - log Gamma(a)``, the greatest log density of log Gamma(a)."""
    small, large = np.minimum(a, 100.0), np.maximum(a, 100.0)
    stirling = np.log(large / (2 * np.pi)) / 2 - (1 - large**-2 / 30) / (12 * large)
    return np.where(a < 100, small * np.log(small) - small - special.gammaln(small), stirling)


def contour(r: Array) -> Array:
    """Roughly solve ``exp(v) - 1 - v = r**2 / 2`` for the v with the sign of r.

    With ``r = z / sqrt(a)``, this is where the density of log(Gamma(a) / a) has fallen as far
    as a normal density has at z.
    """
    half_square = r * r / 2
    left = np.expm1(-np.abs(r) - half_square / 3) - half_square
    return np.where(r > 0, np.log1p(np.abs(r) + half_square), left)


def lower_gamma(a: Any, log_x: Array) -> Array:
    """Return P(Gamma(a) <= x) from log x, where x itself may underflow."""
    leading_term = np.exp(a * np.minimum(log_x, -40) - special.gammaln(a + 1))
    return np.where(log_x < -40, leading_term, special.gammainc(a, np.exp(np.minimum(log_x, 700))))
