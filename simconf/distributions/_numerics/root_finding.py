"""Many one-dimensional roots at once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import Array

_LIMIT = 709.0  # exp and sinh of this are still finite


def find_roots(function: Callable[[Array, Any], Array], start: Array) -> Array:
    """Solve ``function(t, rows) == 0`` to rounding error, for one increasing function a row.

    Secant steps are taken while they stay in the bracket and keep shrinking; otherwise the
    bracket is widened or halved. `function` is asked only for the unfinished `rows`, and may
    return infinities. A root beyond +-709 comes back infinite.
    """
    roots = np.empty(start.size)
    rows = np.arange(start.size)
    t = np.clip(start, -_LIMIT, _LIMIT)
    low, high = np.full(t.size, -np.inf), np.full(t.size, np.inf)
    last_t = last_value = np.full(t.size, np.nan)
    last_step = older_step = np.full(t.size, np.inf)
    reach = 0.05
    while rows.size:
        value = function(t, rows)
        low, high = np.where(value < 0, t, low), np.where(value < 0, high, t)
        with np.errstate(all="ignore"):
            step = value * (last_t - t) / (value - last_value)
            bracketed = np.isfinite(high - low)
            allowed = np.where(bracketed, older_step / 2, reach)
            secant = (t + step > low) & (t + step < high) & (np.abs(step) < allowed)
            fallback = np.where(bracketed, (low + high) / 2 - t, np.copysign(reach, -value))
        resolution = 4e-16 * np.maximum(np.abs(t), 1)
        settled = (np.abs(step) < resolution) & (np.abs(last_value) < 1e-3)
        done = settled | ~(np.abs(value) > 4e-15) | (high - low < resolution)
        beyond = (low >= _LIMIT) | (high <= -_LIMIT)
        roots[rows] = np.where(beyond, np.copysign(np.inf, t), t)
        step = np.where(secant, step, fallback)
        keep = ~(done | beyond)
        rows, low, high, last_t, last_value = (a[keep] for a in (rows, low, high, t, value))
        older_step, last_step = last_step[keep], np.abs(step[keep])
        t = np.clip(last_t + step[keep], -_LIMIT, _LIMIT)
        reach *= 4
    return roots
