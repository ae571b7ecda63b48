"""A vectorised root finder, for many equations in one unknown each."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import Array

_LIMIT = 709.0  # exp and sinh of this are still finite
_X_TOLERANCE = 4e-16  # relative to max(|t|, 1)
_VALUE_TOLERANCE = 4e-15
_NEAR_ROOT = 1e-3  # a tiny secant step shows convergence only if it used a value this small
_FIRST_SEARCH_STEP = 0.05
_SEARCH_GROWTH = 4


def find_roots(function: Callable[[Array, Any], Array], start: Array) -> Array:
    """Find the roots of several increasing functions, to rounding error.

    Secant steps are taken while they stay inside the bracket and keep shrinking. Otherwise the
    bracket is bisected or, if the root is not yet bracketed, ever longer steps are taken.

    Parameters
    ----------
    function : callable
        ``function(t, active)`` returns the value of function ``active[i]`` at ``t[i]``, where
        `active` holds the indices of the equations that are not yet solved. It may return
        infinities.
    start : ndarray
        A starting point for each equation.

    Returns
    -------
    ndarray
        The roots. One beyond ±709 is returned as infinite.
    """
    roots = np.empty(start.size)
    active = np.arange(start.size)
    t = np.clip(start, -_LIMIT, _LIMIT)
    low = np.full(t.size, -np.inf)
    high = np.full(t.size, np.inf)
    last_t = last_value = np.full(t.size, np.nan)
    last_step = step_before_last = np.full(t.size, np.inf)
    search_step = _FIRST_SEARCH_STEP
    while active.size:
        value = function(t, active)
        low = np.where(value < 0, t, low)
        high = np.where(value < 0, high, t)

        with np.errstate(all="ignore"):
            secant_step = value * (last_t - t) / (value - last_value)
            bracketed = np.isfinite(high - low)
            longest_step = np.where(bracketed, step_before_last / 2, search_step)
            in_bracket = (t + secant_step > low) & (t + secant_step < high)
            use_secant = in_bracket & (np.abs(secant_step) < longest_step)
            bisection_step = (low + high) / 2 - t
            safe_step = np.where(bracketed, bisection_step, np.copysign(search_step, -value))

        resolution = _X_TOLERANCE * np.maximum(np.abs(t), 1)
        step_is_tiny = (np.abs(secant_step) < resolution) & (np.abs(last_value) < _NEAR_ROOT)
        value_is_tiny = ~(np.abs(value) > _VALUE_TOLERANCE)  # so that NaN also ends the search
        converged = step_is_tiny | value_is_tiny | (high - low < resolution)
        out_of_range = (low >= _LIMIT) | (high <= -_LIMIT)
        roots[active] = np.where(out_of_range, np.copysign(np.inf, t), t)

        keep = ~(converged | out_of_range)
        step = np.where(use_secant, secant_step, safe_step)[keep]
        active = active[keep]
        low = low[keep]
        high = high[keep]
        last_t = t[keep]
        last_value = value[keep]
        step_before_last = last_step[keep]
        last_step = np.abs(step)
        t = np.clip(last_t + step, -_LIMIT, _LIMIT)
        search_step *= _SEARCH_GROWTH
    return roots
