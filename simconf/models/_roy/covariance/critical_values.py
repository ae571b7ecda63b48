"""Cut points by step, remembered between fits: they depend only on sizes and levels."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from ...._checks import Array
from ....distributions._cache import cached
from ....distributions._univariate.gamma_beta import beta_quantile_logit
from ....distributions._univariate.roy_step import individual_level
from ....distributions._univariate.unbiased_tests import ChiSquare, VarianceRatio


def _remembered(function: Callable[..., Array]) -> Callable[..., Array]:
    """Cache a function of vectors of one length, working out each distinct entry once."""

    @cached(128)
    def lookup(*columns: bytes) -> Array:
        table = np.column_stack([np.frombuffer(column) for column in columns])
        distinct, inverse = np.unique(table, axis=0, return_inverse=True)
        return function(*distinct.T)[..., inverse.ravel()]

    @functools.wraps(function)
    def wrapper(*columns: Array) -> Array:
        return lookup(*(np.asarray(column, dtype=float).tobytes() for column in columns)).copy()

    return wrapper


@_remembered
def chi_square_cuts(level: Array, df: Array) -> Array:
    """Return the locally unbiased c and d of (34), stacked."""
    return ChiSquare(df).cut_points(level)


@_remembered
def ratio_cuts(level: Array, dfn: Array, dfd: Array) -> Array:
    """Return the unbiased c and d of (38) and (50), stacked."""
    return VarianceRatio(dfn, dfd).cut_points(level)


@_remembered
def joint_levels(joint: Array, df: Array, size: Array) -> Array:
    """Return the level of each statement in (26) that makes (27) equal one less `joint`."""
    return individual_level(joint, df, size)


@_remembered
def slope_constants(level: Array, df: Array, size: Array) -> Array:
    """Return the a of (26) or the e of (46); NaN for a response with no slopes."""
    logit = beta_quantile_logit(df / 2, np.maximum(size, 1) / 2, level)  # of 1 / (1 + a²)
    with np.errstate(over="ignore"):
        return np.where(size > 0, np.exp(-logit / 2), np.nan)
