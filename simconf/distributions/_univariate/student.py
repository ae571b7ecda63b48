"""Univariate pieces of the t distribution, valid for infinite degrees of freedom too."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from .._checks import NORMAL_DF, Array

_FINE_DF = 1e9  # past this, df / (df + square) loses more digits than the normal limit does
Df = Any  # one number, or an array with one for each point


def t_cdf(x: Array, df: Df) -> Array:
    """Return P(T <= x)."""
    if np.ndim(df):
        return special.stdtr(np.minimum(df, NORMAL_DF), x)
    if df == 1:  # stdtr loses digits near zero here
        return np.arctan2(1, -x) / np.pi
    return special.ndtr(x) if df > NORMAL_DF else special.stdtr(df, x)


def radius_sf(square: Array, df: float) -> Array:
    """Return P(T1² + T2² > square) for a spherical bivariate t."""
    if df > NORMAL_DF:
        return np.exp(-0.5 * square)
    exponent = np.log1p(square * (1 / df))
    exponent *= -0.5 * df
    return np.exp(exponent, out=exponent)


def projected_radius_sf(x: Array, cosine: Array, rank: int, df: Df) -> Array:
    """Return P(cosine * radius > x) for the radius of a spherical t in `rank` dimensions."""
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        square = np.where(cosine == 0, np.inf, (x / cosine) ** 2)
    if np.all(df > _FINE_DF):
        beyond = special.chdtrc(rank, square)
    else:
        df = np.minimum(df, _FINE_DF)
        beyond = special.betainc(df / 2, rank / 2, df / (df + square))
    return np.where(x >= 0, beyond * (cosine > 0), 1 - beyond * (cosine < 0))


def max_tail_bounds(x: Array, size: Array | int, df: Df, two_sided: bool) -> tuple[Array, Array]:
    """Return the unadjusted tail probability and Šidák's (if one-sided, Bonferroni's) bound."""
    # stdtr squares its argument, so continue by the power law of the tail.
    single = t_cdf(-np.minimum(x, 1e150), df) * (1e150 / np.maximum(x, 1e150)) ** df
    if not two_sided:
        return single, np.minimum(size * single, 1)
    single = np.minimum(2 * single, 1)
    with np.errstate(divide="ignore"):
        return single, np.maximum(-np.expm1(size * np.log1p(-single)), single)


def typical_numerator(x: Array, df: Df) -> Array:
    """Return the typical size of the normal numerator, given that a t statistic exceeds x."""
    x = np.clip(x, 0, 1e100)
    return np.minimum(x * np.sqrt((1 + 1 / df) / (1 + x * x / df)), 40)
