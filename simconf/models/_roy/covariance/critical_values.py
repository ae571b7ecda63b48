"""The critical values of the steps, cached between fits: they depend only on sizes and levels.

Every argument is a vector with an entry for each step.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from ...._checks import Array
from ....distributions._cache import cached
from ....distributions._univariate.gamma_beta import beta_quantile_logit
from ....distributions._univariate.roy_step import individual_level
from ....distributions._univariate.unbiased_tests import ChiSquare, VarianceRatio


def _cached_elementwise(function: Callable[..., Array]) -> Callable[..., Array]:
    """Cache a function of vectors of one length, and evaluate it once for equal steps."""

    @cached(128)
    def lookup(*columns: bytes) -> Array:
        table = np.column_stack([np.frombuffer(column) for column in columns])
        distinct, inverse = np.unique(table, axis=0, return_inverse=True)
        return function(*distinct.T)[..., inverse.ravel()]

    @functools.wraps(function)
    def wrapper(*columns: Array) -> Array:
        hashable = [np.asarray(column, dtype=float).tobytes() for column in columns]
        return lookup(*hashable).copy()

    return wrapper


@_cached_elementwise
def chi_square_cuts(level: Array, df: Array) -> Array:
    """Return the locally unbiased c and d of (34), stacked."""
    return ChiSquare(df).cut_points(level)


@_cached_elementwise
def ratio_cuts(level: Array, dfn: Array, dfd: Array) -> Array:
    """Return the unbiased c and d of (38) and (50), stacked."""
    return VarianceRatio(dfn, dfd).cut_points(level)


@_cached_elementwise
def individual_levels(joint: Array, df: Array, n_slopes: Array) -> Array:
    """Return the level of each statement in (26) that makes (27) equal one less `joint`."""
    return individual_level(joint, df, n_slopes)


@_cached_elementwise
def slope_constants(level: Array, df: Array, n_slopes: Array) -> Array:
    """Return the a of (26) or the e of (46); NaN for a response with no slopes."""
    # 1 / (1 + a²) is a beta quantile, and its logit is -log(a²).
    logit = beta_quantile_logit(df / 2, np.maximum(n_slopes, 1) / 2, level)
    with np.errstate(over="ignore"):
        return np.where(n_slopes > 0, np.exp(-logit / 2), np.nan)
