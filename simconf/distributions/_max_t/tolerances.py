"""The accuracy that sampled distributions guarantee. These are choices, which `MaxT` documents."""

from __future__ import annotations

import numpy as np

from .._checks import Array

#: The relative error of an upper tail probability, down to `SMALLEST_TAIL`.
RELATIVE = 0.02
SMALLEST_TAIL = 1e-12
#: Sampling aims at this fraction of a tolerance, as errors are checked at only some points.
MARGIN = 0.9


def for_quantile(size: int) -> float:
    """Return the tolerance for the 95% point of `size` statistics. A probability has twice it."""
    if size <= 45:
        return 5e-4
    if size <= 190:
        return 1e-3
    return 3e-3


def for_step_down(pvalues: Array, size: int) -> Array:
    """Return the tolerances for step-down p-values in a family of `size` statistics."""
    absolute = max(2 * for_quantile(size), 2e-3)
    return np.clip(RELATIVE * pvalues, 1e-320, absolute)


def warning_if_missed(error_ratio: float, size: int, df: float) -> str | None:
    """Return the text of a warning, if the ratio of an error to its tolerance exceeds one."""
    if error_ratio <= 1:
        return None
    return (
        f"the max-t distribution of {size} comparisons with df={df:g} missed its tolerance by a "
        f"factor of {error_ratio:.2g}; sf_error and ppf_error give the errors"
    )
