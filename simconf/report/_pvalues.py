"""Format p-values with only the digits that their numerical integration error supports."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

UNDERFLOW = "<1e-300"  # how a p-value of exactly zero is shown
_SCIENTIFIC_BELOW = 1e-3
_FIXED_DECIMALS = 4  # as in 0.0347
_SCIENTIFIC_DECIMALS = 2  # as in 1.74e-07
_MIN_EXPONENT = -307  # smaller powers of ten are subnormal floats, which lose digits


class InexactPValue(float):
    """A p-value with a bound on its absolute error."""

    error: float

    def __new__(cls, value: float, error: float = 0.0) -> InexactPValue:
        pvalue = super().__new__(cls, value)  # a float's value cannot be set in __init__
        pvalue.error = float(error) if error > 0 else 0.0  # an error of NaN counts as none
        return pvalue

    @property
    def bound(self) -> str:
        """An upper bound such as "<7e-20", if not even the first digit is known; else empty."""
        if self.error == 0 or math.isnan(self):
            return ""
        first_digit_is_known = self != 0 and self.error <= 10.0 ** _exponent(self)
        if first_digit_is_known:
            return ""
        largest = min(self + self.error, 1)
        unit = 10.0 ** _exponent(largest)
        rounded_up = math.ceil(largest / unit) * unit
        return f"<{rounded_up:.1g}"


def with_errors(pvalues: pd.Series, errors: Any) -> pd.Series:
    """Return a column of p-values that carries its errors, if any could change a printed digit."""
    if not np.any(errors > 1e-4 * pvalues.to_numpy()):
        return pvalues
    inexact = list(map(InexactPValue, pvalues, errors))
    return pd.Series(inexact, index=pvalues.index, dtype=object)


def format_pvalue(value: Any) -> str:
    """Format a p-value, dropping digits until its error is at most one in the last of them."""
    pvalue = value if isinstance(value, InexactPValue) else InexactPValue(value)
    if pvalue.bound:
        return pvalue.bound
    if value == 0:
        return UNDERFLOW
    known_decimals = math.floor(-math.log10(pvalue.error)) if pvalue.error else math.inf
    if 0 < value < _SCIENTIFIC_BELOW:
        decimals = min(known_decimals + _exponent(value), _SCIENTIFIC_DECIMALS)
        return f"{value:.{decimals}e}"
    decimals = min(known_decimals, _FIXED_DECIMALS)
    return f"{value:.{decimals}f}"


def _exponent(x: float) -> int:
    """Return the power of ten of the first digit of a positive number."""
    return max(math.floor(math.log10(x)), _MIN_EXPONENT)
