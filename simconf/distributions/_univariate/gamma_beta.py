"""Gamma and beta functions on logarithmic scales, accurate at extreme shapes and in far tails.

Throughout, Gamma(a) is a gamma variable with shape a and scale 1. The variable
v = log(Gamma(a) / a) has its mode at zero, and its log density is

    peak_log_density(a) - a (exp(v) - 1 - v).

For a = df / 2, v is the logarithm of chi2(df) / df.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from .._checks import Array
from .._numerics.root_finding import find_roots

_STIRLING_SHAPE = 100.0  # from this shape on, the direct formula cancels and Stirling's is exact
_TEMME_SHAPE = 1e5  # above this shape, scipy stops its series for the lower tail too soon
# Below these, the first term of the series for the cdf is exact to rounding error.
_TINY_LOG_GAMMA = -40
_TINY_BETA_LOGIT = -100
_UNDERFLOWING_LOGIT = -600


def safe_log(p: Any) -> Array:
    """Return the logarithm of a probability that may have underflowed; it is always finite."""
    return np.log(np.maximum(p, np.finfo(float).tiny))


def peak_log_density(a: Any) -> Array:
    """Return ``a log(a) - a - gammaln(a)``, the log density of log(Gamma(a)) at its mode."""
    small = np.minimum(a, _STIRLING_SHAPE)
    direct = small * np.log(small) - small - special.gammaln(small)
    large = np.maximum(a, _STIRLING_SHAPE)
    stirling = np.log(large / (2 * np.pi)) / 2 - (1 - large**-2 / 30) / (12 * large)
    return np.where(a < _STIRLING_SHAPE, direct, stirling)


def log_gamma_at_scores(scores: Array, a: Any) -> Array:
    """Return rough values of v = log(Gamma(a) / a) that correspond to standard normal `scores`.

    At each v the density has fallen as far from its peak as the normal density has at the score:
    ``a (exp(v) - 1 - v) = score**2 / 2``, where v has the sign of the score. The solution is
    approximate, and serves to place the edges of quadrature panels.
    """
    r = scores / np.sqrt(a)
    half_square = r * r / 2
    negative = np.expm1(-np.abs(r) - half_square / 3) - half_square
    positive = np.log1p(np.abs(r) + half_square)
    return np.where(r > 0, positive, negative)


def log_scale_edges(scores: Array, a: Any) -> tuple[Array, Array]:
    """Return panel edges for integrating over u = log(s), where ``a s**2`` is Gamma(a).

    Returns
    -------
    edges : ndarray
        Rough values of u at the standard normal `scores`.
    centre : ndarray
        The value at a score of zero.
    """
    # With a < 1 the density bends where a s**2 is near 1, well to the right of its mode.
    shape = np.maximum(a, 1)
    centre = np.log(shape / a) / 2
    return centre + log_gamma_at_scores(scores, shape) / 2, centre


def gamma_cdf_from_log(a: Any, log_x: Array) -> Array:
    """Return P(Gamma(a) <= x) from log(x), where x itself may underflow."""
    first_term = np.exp(a * np.minimum(log_x, _TINY_LOG_GAMMA) - special.gammaln(a + 1))
    cdf = special.gammainc(a, np.exp(np.minimum(log_x, 700)))
    return np.where(log_x < _TINY_LOG_GAMMA, first_term, cdf)


def gamma_lower_tail(a: Array, v: Array) -> Array:
    """Return P(Gamma(a) <= a exp(v)) for v <= 0, accurately even if `a` is in the millions."""
    tail = gamma_cdf_from_log(a, np.log(a) + v)
    # For a large shape and beyond four standard deviations, one term of Temme's expansion is used.
    far = (a > _TEMME_SHAPE) & (a * v**2 > 16)
    if far.any():
        shape = a[far]
        relative_deviation = np.expm1(v[far])
        eta = -np.sqrt(2 * (relative_deviation - v[far]))
        normal_density = np.exp(-shape * eta**2 / 2) / np.sqrt(2 * np.pi * shape)
        correction = normal_density * (1 / relative_deviation - 1 / eta)
        tail[far] = np.maximum(special.ndtr(eta * np.sqrt(shape)) - correction, 0)
    return tail


def beta_cdf_from_logit(a: Array, b: Array, logit: Array) -> Array:
    """Return P(Beta(a, b) <= x) from the logit of x, where x itself may underflow."""
    cdf = special.betainc(a, b, special.expit(logit))
    far = logit < _UNDERFLOWING_LOGIT
    if far.any():
        log_first_term = a * logit - np.log(a) - special.betaln(a, b)
        cdf[far] = np.exp(log_first_term[far])
    return cdf


def beta_quantile_logit(a: Array, b: Array, level: Array) -> Array:
    """Return the logit of the x at which P(Beta(a, b) <= x) equals `level`."""

    def residual(logit: Array, active: Any) -> Array:
        cdf = beta_cdf_from_logit(a[active], b[active], logit)
        return safe_log(cdf) - safe_log(level[active])

    from_first_term = (np.log(level) + np.log(a) + special.betaln(a, b)) / a
    # The inverse in scipy 1.11 is wrong for large `a`, so it is only a starting point.
    start = special.logit(special.betaincinv(a, b, level)).clip(_TINY_BETA_LOGIT, 36)
    solved = find_roots(residual, start)
    return np.where(from_first_term < _TINY_BETA_LOGIT, from_first_term, solved)
