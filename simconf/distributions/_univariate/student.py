"""Tail probabilities of Student's t and of spherical t vectors, for finite or infinite df.

A spherical t vector is a vector of independent standard normals over one sqrt(chi2(df) / df).
Its *radius* is its Euclidean length.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from .._checks import NORMAL_DF, Array

#: Degrees of freedom: one number, or an array with one for each point.
Df = Any

# Past this, forming df / (df + square) loses more digits than taking the normal limit does.
_CHI_SQUARE_DF = 1e9
_MAX_SQUARABLE = 1e150
_MAX_NUMERATOR = 40  # the normal tail has underflowed by here


def t_cdf(x: Array, df: Df) -> Array:
    """Return P(T <= x)."""
    if np.ndim(df):
        return special.stdtr(np.minimum(df, NORMAL_DF), x)
    if df == 1:  # stdtr loses digits near zero here
        return np.arctan2(1, -x) / np.pi
    if df > NORMAL_DF:
        return special.ndtr(x)
    return special.stdtr(df, x)


def bivariate_radius_sf(square: Array, df: float) -> Array:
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
    if np.all(df > _CHI_SQUARE_DF):
        radius_sf = special.chdtrc(rank, square)
    else:
        df = np.minimum(df, _CHI_SQUARE_DF)
        radius_sf = special.betainc(df / 2, rank / 2, df / (df + square))
    # A positive x is exceeded only if the cosine is positive. A negative x is always exceeded,
    # unless the cosine is negative.
    return np.where(x >= 0, radius_sf * (cosine > 0), 1 - radius_sf * (cosine < 0))


def max_tail_bounds(x: Array, size: Array | int, df: Df, two_sided: bool) -> tuple[Array, Array]:
    """Bound the probability that the largest of `size` t statistics exceeds x.

    The bounds hold whatever the correlations are. If `two_sided`, the statistics are absolute.

    Returns
    -------
    lower : ndarray
        The tail probability of a single statistic.
    upper : ndarray
        Šidák's bound if `two_sided`, and otherwise Bonferroni's.
    """
    # stdtr squares its argument, so a very far tail is continued as a power of x.
    decay = (_MAX_SQUARABLE / np.maximum(x, _MAX_SQUARABLE)) ** df
    single = t_cdf(-np.minimum(x, _MAX_SQUARABLE), df) * decay
    if not two_sided:
        return single, np.minimum(size * single, 1)
    single = np.minimum(2 * single, 1)
    with np.errstate(divide="ignore"):
        sidak = -np.expm1(size * np.log1p(-single))
    return single, np.maximum(sidak, single)


def typical_numerator(x: Array, df: Df) -> Array:
    """Return the typical size of the normal numerator, given that a t statistic exceeds x."""
    x = np.clip(x, 0, 1e100)
    typical_scale = np.sqrt((1 + 1 / df) / (1 + x * x / df))
    return np.minimum(x * typical_scale, _MAX_NUMERATOR)
