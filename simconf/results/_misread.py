"""Calls that are valid, but that the caller is unlikely to have meant."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._checks import warn
from ..contrasts._contrasts import ContrastSet
from ..estimates._vector import EstimateVector


def warn_of_values_as_weights(given: Any, rows: ContrastSet, estimates: EstimateVector) -> None:
    """Warn if one row of weights is close to the estimates that it weighs."""
    if len(rows) > 1 or isinstance(given, str) or rows.sums_to_zero[0]:
        return
    used = rows.matrix[0] != 0
    weights, values = rows.matrix[0, used], estimates.transform.show(estimates.values()[used])
    is_usual = (np.abs(weights) == 1).all() or np.isclose(weights.sum(), 1)
    if not is_usual and np.allclose(weights, values, rtol=0.25, atol=0):
        warn("The first argument of test() holds weights. To test values, write test(value=).")
