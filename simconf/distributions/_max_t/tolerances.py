"""What a sampled law promises. These are choices, and the manual and `MaxT` state them."""

from __future__ import annotations

import numpy as np

from .._checks import Array

RELATIVE = 0.02  # the error of an upper tail, as a share of it,
DEPTH = 1e-12  # down to this probability
MARGIN = 0.9  # sampling aims this far inside a tolerance, as it is checked at only some points


def of_point(size: int) -> float:
    """Return the tolerance for the 95% point of `size` statistics. A probability has twice it."""
    return 5e-4 if size <= 45 else 1e-3 if size <= 190 else 3e-3


def of_step(tails: Array, size: int) -> Array:
    """Return the tolerances for step-down p-values in a family of `size` statistics."""
    return np.clip(RELATIVE * tails, 1e-320, max(2 * of_point(size), 2e-3))


def shortfall(excess: float, size: int, df: float) -> str | None:
    """Return the text of a warning, if an error is more than once its tolerance."""
    if excess <= 1:
        return None
    return (
        f"the max-t law of {size} comparisons with df={df:g} missed its tolerance by a factor of "
        f"{excess:.2g}; sf_error and ppf_error give the errors"
    )
