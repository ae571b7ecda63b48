"""Lower tails of the gamma and beta laws, where scipy's own lose their digits."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from .._checks import Array
from .._numerics.root_finding import find_roots
from .gamma import lower_gamma


def safe_log(p: Any) -> Array:
    """Return the logarithm of a probability that may have underflowed."""
    return np.log(np.maximum(p, np.finfo(float).tiny))


def gamma_below(shape: Array, v: Array) -> Array:
    """Return P(Gamma(shape) <= shape exp(v)), for v that is not positive."""
    tail = lower_gamma(shape, np.log(shape) + v)
    # With millions of rows scipy cuts its series short, and Temme's expansion needs one term.
    far = (shape > 1e5) & (shape * v**2 > 16)
    if far.any():
        a, gap = shape[far], np.expm1(v[far])
        eta = -np.sqrt(2 * (gap - v[far]))
        term = np.exp(-a * eta**2 / 2) / np.sqrt(2 * np.pi * a) * (1 / gap - 1 / eta)
        tail[far] = np.maximum(special.ndtr(eta * np.sqrt(a)) - term, 0)
    return tail


def beta_below(a: Array, b: Array, logit: Array) -> Array:
    """Return P(Beta(a, b) <= x) from the logit of x, where x itself may underflow."""
    tail = special.betainc(a, b, special.expit(logit))
    far = logit < -600
    if far.any():
        tail[far] = np.exp((a * logit - np.log(a) - special.betaln(a, b))[far])
    return tail


def beta_quantile_logit(a: Array, b: Array, level: Array) -> Array:
    """Invert `beta_below`. Scipy's inverse, wrong for large `a` in 1.11, is only a guess."""

    def excess(logit: Array, rows: Any) -> Array:
        return safe_log(beta_below(a[rows], b[rows], logit)) - safe_log(level[rows])

    logit = (np.log(level) + np.log(a) + special.betaln(a, b)) / a  # right when x is tiny
    guess = special.logit(special.betaincinv(a, b, level)).clip(-100, 36)
    return np.where(logit < -100, logit, find_roots(excess, guess))
