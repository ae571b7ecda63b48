"""Roy's integral (27): the probability that one step's variance and regression bounds both hold.

A step regresses one response on those before it. Let x be its residual sum of squares and u the
sum of squares for the errors of its slopes, both over the true variance. They are independent
chi-squares, and the two statements are c <= x <= d and u <= a² x. Both involve x, so their
probabilities do not multiply. The paper leaves a, c and d free; here they are chosen so that each
statement alone has the same error rate.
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
    """Return the probability that either statement fails, which is one minus (27).

    Each alone fails with probability `level`. `df` is the residual degrees of freedom, and `size`
    the number of slopes, which may be zero.
    """
    error_rate = level.copy()
    needs_integral = (size > 0) & (level > 0) & (level < 1)
    if needs_integral.any():
        error_rate[needs_integral] += _only_slopes_fail(
            level[needs_integral], df[needs_integral], size[needs_integral]
        )
    return np.minimum(error_rate, 1.0)


def _only_slopes_fail(level: Array, df: Array, size: Array) -> Array:
    """Return P(c <= x <= d and u > a² x), integrating over v = log(x / df)."""
    chi_square = ChiSquare(df)
    shape = df / 2
    # The slopes' statement fails when x / (x + u), a beta variable, is below w = 1 / (1 + a²).
    log_w = special.log_expit(beta_quantile_logit(shape, size / 2, level))

    # Given that it fails, x / w lies between chi-squares on about df and on df + size degrees of
    # freedom. Keeping to that range lets one quadrature rule serve at every level.
    lowest = log_w + np.log(special.gammaincinv(shape, _NEGLIGIBLE) / shape)
    highest = log_w + np.log(special.chdtri(df + size, _NEGLIGIBLE) / df)
    lower_cut, upper_cut = chi_square.log_cut_points_at_level(level)
    start = np.maximum(lower_cut, lowest)
    stop = np.minimum(upper_cut, highest)
    half_width = np.maximum(stop - start, 0) / 2
    v = start + np.multiply.outer(_NODES + 1, half_width)

    limit_on_u = -np.expm1(log_w) * df * np.exp(v - log_w)  # a² x
    slopes_fail = special.chdtrc(size, limit_on_u)
    density = np.exp(peak_log_density(shape) - chi_square.drop(v))
    return half_width * (_WEIGHTS @ (slopes_fail * density))


def individual_level(joint: Array, df: Array, size: Array) -> Array:
    """Return the `level` at which `step_error_rate` equals `joint`."""

    def residual(logit: Array, active: Any) -> Array:
        error_rate = step_error_rate(special.expit(logit), df[active], size[active])
        return safe_log(error_rate) - safe_log(joint[active])

    bonferroni = joint / np.where(size > 0, 2, 1)
    return special.expit(find_roots(residual, special.logit(bonferroni)))
