"""Roy's integral (27): the chance that one step's variance and regression bounds both hold.

The two statements share a residual sum of squares, so their chances do not multiply. The paper
leaves a, c and d free; here both statements get the same level of their own.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from .._checks import Array
from .._numerics.root_finding import find_roots
from .gamma_beta import beta_quantile_logit, peak_log_density, safe_log
from .unbiased_tests import ChiSquare

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)
_NEGLIGIBLE = 1e-17


def step_error_rate(level: Array, df: Array, size: Array) -> Array:
    """Return one less (27), when each of the two statements alone fails with chance `level`.

    `df` is the residual degrees of freedom and `size` the number of slopes, which may be zero.
    """
    misses = level.copy()
    both = (size > 0) & (level > 0) & (level < 1)
    if both.any():
        misses[both] += _only_slopes_miss(level[both], df[both], size[both])
    return np.minimum(misses, 1.0)


def _only_slopes_miss(level: Array, df: Array, size: Array) -> Array:
    """Integrate (1 - G_size(a² x)) g_df(x) from c to d, over v = log(x / df)."""
    law, shape = ChiSquare(df), df / 2
    # The slopes miss when x / (x + u), a beta variable, is below w = 1 / (1 + a²).
    log_w = special.log_expit(beta_quantile_logit(shape, size / 2, level))
    # Given that they miss, x / w lies between chi-squares on about df and on df + size degrees
    # of freedom. Keeping to that range lets one rule serve at every level.
    lower, upper = law.ends_at(level)
    lower = np.maximum(lower, log_w + np.log(special.gammaincinv(shape, _NEGLIGIBLE) / shape))
    upper = np.minimum(upper, log_w + np.log(special.chdtri(df + size, _NEGLIGIBLE) / df))
    half = np.maximum(upper - lower, 0) / 2
    v = lower + np.multiply.outer(_NODES + 1, half)
    beyond = special.chdtrc(size, -np.expm1(log_w) * df * np.exp(v - log_w))
    return half * (_WEIGHTS @ (beyond * np.exp(peak_log_density(shape) - law.drop(v))))


def individual_level(joint: Array, df: Array, size: Array) -> Array:
    """Return the `level` at which `step_error_rate` equals `joint`."""

    def excess(logit: Array, rows: Any) -> Array:
        misses = step_error_rate(special.expit(logit), df[rows], size[rows])
        return safe_log(misses) - safe_log(joint[rows])

    return special.expit(find_roots(excess, special.logit(joint / np.where(size > 0, 2, 1))))
