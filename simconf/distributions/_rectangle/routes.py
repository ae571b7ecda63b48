"""Reduce a rectangle to the variables that matter, and choose how to integrate over it.

In this module `corr` is the correlation matrix, and ``corr = factor @ factor.T``.
"""

from __future__ import annotations

import numpy as np

from .._checks import Array
from . import low_dimension
from .genz_bretz import separation_of_variables
from .low_dimension import MAX_DIMENSION
from .noncentral import average_over_scale, one_factor_probability, smooth_loadings

_SMALLEST_NONCENTRAL_ERROR = 1e-12


def central_probabilities(
    lower: Array, upper: Array, corr: Array, factor: Array, df: float, tol: float
) -> tuple[Array, Array]:
    """Return P(lower < T <= upper) and a bound on its error, for each row of limits."""
    variables, lower, upper = _merge_collinear(corr, lower, upper)
    nonempty = (lower < upper).all(axis=1)
    value = np.zeros(len(upper))
    error = np.zeros(len(upper))
    if len(variables) <= MAX_DIMENSION:
        value[nonempty], error[nonempty] = _by_quadrature(
            lower[nonempty], upper[nonempty], corr, variables, df
        )
        return value, error

    # A variable with no finite limit drops out, so each rectangle has a dimension of its own.
    for i in np.flatnonzero(nonempty):
        bounded = np.flatnonzero(np.isfinite(lower[i]) | np.isfinite(upper[i]))
        if not bounded.size:  # the whole space, for which any one variable will do
            bounded = np.array([0])
        low = lower[i, bounded]
        high = upper[i, bounded]
        if bounded.size > MAX_DIMENSION:
            delta = np.zeros(bounded.size)
            value[i], error[i] = separation_of_variables(
                low, high, factor[variables[bounded]], delta, df, tol
            )
        else:
            values, error[i] = _by_quadrature(low[None], high[None], corr, variables[bounded], df)
            value[i] = values[0]
    return value, error


def _by_quadrature(
    lower: Array, upper: Array, corr: Array, variables: Array, df: float
) -> tuple[Array, float]:
    """Return the probabilities of limits on a few of the variables, and their error bound."""
    values = low_dimension.rectangle(lower, upper, corr[np.ix_(variables, variables)], df)
    return values, low_dimension.ERROR[len(variables)]


def noncentral_probability(
    lower: Array, upper: Array, corr: Array, factor: Array, delta: Array, df: float, tol: float
) -> tuple[float, float]:
    """Return P(lower < (Z + delta) / s <= upper) for one rectangle, and a bound on its error."""
    bounded = np.isfinite(lower) | np.isfinite(upper)
    if not bounded.any():
        return 1.0, 0.0
    lower = lower[bounded]
    upper = upper[bounded]
    corr = corr[np.ix_(bounded, bounded)]
    factor = factor[bounded]
    delta = delta[bounded]

    distinct, _, _ = _merge_collinear(corr, lower[None], upper[None])
    dimension = len(distinct)
    loadings = smooth_loadings(factor) if dimension > 2 else None
    if loadings is None and dimension > MAX_DIMENSION:
        return separation_of_variables(lower, upper, factor, delta, df, tol)

    def given_scale(s: Array) -> Array:
        low = lower * s[:, None] - delta
        high = upper * s[:, None] - delta
        if loadings is not None:
            return one_factor_probability(low, high, loadings)
        # Collinear variables may differ in delta, so which limits bind depends on s.
        variables, low, high = _merge_collinear(corr, low, high)
        values, _ = _by_quadrature(low, np.maximum(low, high), corr, variables, np.inf)
        return values

    inner_error = low_dimension.ERROR[min(dimension, MAX_DIMENSION)]
    inner_error = max(inner_error, _SMALLEST_NONCENTRAL_ERROR)
    value, error = average_over_scale(given_scale, np.array([lower, upper]), delta, df, inner_error)
    return value, max(error, inner_error)


def _merge_collinear(corr: Array, lower: Array, upper: Array) -> tuple[Array, Array, Array]:
    """Keep the first of each set of variables with correlation ±1, and intersect their limits.

    Return the positions of the variables that are kept, and their lower and upper limits.
    """
    first_collinear = (np.abs(corr) == 1).argmax(axis=1)
    is_copy = first_collinear != np.arange(len(corr))
    lower = lower.copy()
    upper = upper.copy()
    for copy in np.flatnonzero(is_copy)[::-1]:
        first = first_collinear[copy]
        if corr[first, copy] > 0:
            low = lower[:, copy]
            high = upper[:, copy]
        else:
            low = -upper[:, copy]
            high = -lower[:, copy]
        lower[:, first] = np.maximum(lower[:, first], low)
        upper[:, first] = np.minimum(upper[:, first], high)
    return np.flatnonzero(~is_copy), lower[:, ~is_copy], upper[:, ~is_copy]
