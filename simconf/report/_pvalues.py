"""P-values are shown with no digit that their integration error leaves in doubt."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

UNDERFLOW = "<1e-300"
_SMALL = 1e-3  # below this, three digits and an exponent take the place of four decimals


class InexactPValue(float):
    """A p-value with a bound on its absolute error."""

    error: float

    def __new__(cls, value: float, error: float = 0.0) -> InexactPValue:
        made = super().__new__(cls, value)
        made.error = float(error) if error > 0 else 0.0
        return made

    @property
    def bound(self) -> str:
        """The text that stands for it if not even its first digit is known; otherwise empty."""
        if not self.error or math.isnan(self) or (self and self.error <= 10.0 ** _exponent(self)):
            return ""
        power = _exponent(most := min(self + self.error, 1))
        return f"<{math.ceil(most / 10.0**power) * 10.0**power:.1g}"


def with_errors(pvalues: pd.Series, errors: Any) -> pd.Series:
    """Return a column of p-values that carries its errors, if any could change a printed digit."""
    if not np.any(errors > 1e-4 * pvalues.to_numpy()):
        return pvalues
    return pd.Series(list(map(InexactPValue, pvalues, errors)), pvalues.index, object)


def format_pvalue(value: Any) -> str:
    """Format a number. The error is never more than one in the last digit."""
    rough = value if isinstance(value, InexactPValue) else InexactPValue(value)
    if rough.bound or value == 0:
        return rough.bound or UNDERFLOW
    known = math.floor(-math.log10(rough.error)) if rough.error else 400  # decimal places
    if 0 < value < _SMALL:
        return f"{value:.{min(known + _exponent(value), 2)}e}"
    return f"{value:.{min(known, 4)}f}"


def _exponent(x: float) -> int:
    return max(math.floor(math.log10(x)), -307)
