"""Calls that are valid, but that the caller is unlikely to have meant."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._checks import warn
from ..contrasts._contrasts import Contrasts
from ..estimates._estimates import Estimates


def warn_of_values_as_weights(given: Any, rows: Contrasts, estimates: Estimates) -> None:
    """Warn if one row of weights is close to the estimates that it weighs."""
    if len(rows) > 1 or isinstance(given, str) or rows.sums_to_zero[0]:
        return
    used = rows.matrix[0] != 0
    weights, values = rows.matrix[0, used], estimates._transform.show(estimates._values()[used])
    is_usual = (np.abs(weights) == 1).all() or np.isclose(weights.sum(), 1)
    if not is_usual and np.allclose(weights, values, rtol=0.25, atol=0):
        warn("The first argument of test() holds weights. To test values, write test(value=).")
