"""Random draws, as scipy's `rvs` takes their arguments."""

from __future__ import annotations

import numpy as np

from ._checks import NORMAL_DF, Array

Generator = np.random.Generator | np.random.RandomState
Seed = int | Generator | None
Size = int | tuple[int, ...] | None


def generator(random_state: Seed) -> Generator:
    """Return the source of draws. Unlike scipy's, None leaves numpy's global state alone."""
    if isinstance(random_state, np.random.RandomState):
        return random_state
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise ValueError(
            "random_state must be None, a non-negative integer, a Generator or a RandomState, "
            f"got {random_state!r}"
        ) from None


def shape_of(size: Size) -> tuple[int, ...]:
    """Return `size` as a shape."""
    try:
        return () if size is None else np.broadcast_shapes(size)
    except (TypeError, ValueError):
        raise ValueError(f"size must be a non-negative integer or a shape, got {size!r}") from None


def draw_scales(rng: Generator, df: Array | float, count: int) -> Array:
    """Draw s = sqrt(chi2(df) / df), which is 1 for infinite df."""
    finite = np.minimum(df, NORMAL_DF)
    drawn = np.sqrt(rng.chisquare(finite, count) / finite)
    return np.where(finite < NORMAL_DF, np.maximum(drawn, 1e-300), 1.0)
