"""Helpers for `rvs`: its arguments, which follow scipy's, and draws of the t denominator."""

from __future__ import annotations

import numpy as np

from ._checks import NORMAL_DF, Array

Generator = np.random.Generator | np.random.RandomState
Seed = int | Generator | None
Size = int | tuple[int, ...] | None


def check_random_state(random_state: Seed) -> Generator:
    """Return a random number generator. Unlike in scipy, None does not use NumPy's global one."""
    if isinstance(random_state, np.random.RandomState):
        return random_state
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise ValueError(
            "random_state must be None, a non-negative integer, a Generator or a RandomState, "
            f"got {random_state!r}"
        ) from None


def size_to_shape(size: Size) -> tuple[int, ...]:
    """Return the shape of the array of draws that `size` asks for."""
    if size is None:
        return ()
    try:
        return np.broadcast_shapes(size)
    except (TypeError, ValueError):
        raise ValueError(f"size must be a non-negative integer or a shape, got {size!r}") from None


def draw_scales(rng: Generator, df: Array | float, count: int) -> Array:
    """Draw `count` values of s = sqrt(chi2(df) / df), which is 1 for infinite `df`."""
    finite_df = np.minimum(df, NORMAL_DF)
    scales = np.sqrt(rng.chisquare(finite_df, count) / finite_df)
    scales = np.maximum(scales, 1e-300)  # callers divide by it, and a small df can draw zero
    return np.where(finite_df < NORMAL_DF, scales, 1.0)
