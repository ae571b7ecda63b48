"""Choose how many digits each number in a summary is shown with.

A count of "decimals" is of places after the point. It is negative for a number that needs to be
known only to the nearest ten (-1), hundred (-2) and so on.
"""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ._pvalues import format_pvalue
from ._strings import printable

# These columns are in the units of their row's estimate, and so are shown to the same precision.
_ESTIMATE_AND_LIMITS = ("estimate", "lower", "upper")
_IN_ESTIMATE_UNITS = (*_ESTIMATE_AND_LIMITS, "std_err")
_USUAL_DECIMALS = 4
_FLOAT_DIGITS = 17  # the significant digits that identify any float


def is_number(value: object) -> bool:
    """Return whether a value is a real number. A bool is not, though it is a kind of int."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def format_value(value: Any) -> str:
    """Format a value that stands alone. A float gets six digits, or all those before its point."""
    if not _is_float(value):
        return printable(value)
    if 1e5 <= abs(value) < 1e15:
        return f"{value:.0f}"
    return f"{value:.6g}"


def format_columns(frame: pd.DataFrame, pvalue_names: Sequence[object]) -> list[list[str]]:
    """Return the text of every cell of a frame, as a list of columns.

    Each float gets the decimals that it needs, and then more if that lines it up with the rest of
    its column. The estimates, standard errors and limits also line up with each other.
    """
    names = list(frame.columns)
    columns = [frame.iloc[:, j].tolist() for j in range(len(names))]
    uncertainties = _uncertainties(dict(zip(names, columns, strict=True)), len(frame))

    needed = []  # the decimals of each cell, by column
    estimate_decimals = 0
    for name, values in zip(names, columns, strict=True):
        if name in _IN_ESTIMATE_UNITS:
            decimals = _needed_decimals(values, uncertainties)
            estimate_decimals = max(estimate_decimals, _common_decimals(decimals))
        else:
            decimals = _needed_decimals(values, [0.0] * len(values))
        needed.append(decimals)

    formatted = []
    for name, values, decimals in zip(names, columns, needed, strict=True):
        if name in pvalue_names:
            cells = [format_pvalue(x) if is_number(x) else printable(x) for x in values]
        elif name in _IN_ESTIMATE_UNITS:
            cells = _format_aligned(values, decimals, estimate_decimals)
        elif all(x.is_integer() for x in _finite_floats(values)):
            cells = [format_value(x) for x in values]
        else:
            cells = _format_aligned(values, decimals, _common_decimals(decimals))
        formatted.append(cells)
    return formatted


def _uncertainties(columns: dict[object, list[Any]], n_rows: int) -> list[float]:
    """Return the smaller of each row's standard error and interval width, or 0 for neither.

    The width of a one-sided interval is taken from its finite limit to the estimate.
    """
    locations = [columns[name] for name in _ESTIMATE_AND_LIMITS if name in columns]
    uncertainties = []
    for i in range(n_rows):
        candidates = []
        if "std_err" in columns:
            candidates += _finite_floats([columns["std_err"][i]])
        candidates.append(_range([column[i] for column in locations]))
        uncertainties.append(min((x for x in candidates if 0 < x < math.inf), default=0.0))
    return uncertainties


def _needed_decimals(values: list[Any], uncertainties: list[float]) -> list[int]:
    """Return the decimals that each value of a column needs. An uncertainty of 0 is unknown."""
    column_range = _range(values)
    needed = []
    for x, uncertainty in zip(values, uncertainties, strict=True):
        if not _is_finite_float(x) or x == 0:
            needed.append(0)
            continue
        exponent = _exponent(x)
        if uncertainty:
            decimals = _decimals_of_estimate(exponent, uncertainty)
        else:
            decimals = _decimals_for_four_digits(exponent)
            if exponent < 10:  # show every digit before the point
                decimals = max(decimals, 0)
            # Values on a large common offset stay distinct, unless they differ by rounding only.
            if 1e-12 * abs(x) < column_range < 1e-2 * abs(x):
                decimals = max(decimals, _decimals_for(2, _exponent(column_range)))
        needed.append(min(decimals, _decimals_for(_FLOAT_DIGITS, exponent)))
    return needed


def _decimals_of_estimate(exponent: int, uncertainty: float) -> int:
    """Return the decimals for three digits of an estimate, and four of its uncertainty."""
    # An estimate of 0.00123 makes do with two digits, to keep to the usual decimals.
    for_estimate = _USUAL_DECIMALS if exponent == -3 else _decimals_for(3, exponent)
    return max(for_estimate, _decimals_for_four_digits(_exponent(uncertainty)))


def _decimals_for_four_digits(exponent: int) -> int:
    """Return the decimals for four digits; or for three, where that keeps to the usual decimals."""
    return _USUAL_DECIMALS if exponent == -2 else _decimals_for(4, exponent)


def _decimals_for(digits: int, exponent: int) -> int:
    """Return the decimals that show `digits` significant digits of a number with this exponent."""
    return digits - 1 - exponent


def _common_decimals(needed: list[int]) -> int:
    """Return the decimals that line a column up. A value of an unusual size does not count."""
    return max((decimals for decimals in needed if 0 <= decimals <= _USUAL_DECIMALS), default=0)


def _format_aligned(values: list[Any], needed: list[int], common: int) -> list[str]:
    """Format a column, giving the values of an ordinary size at least `common` decimals."""
    return [_format_cell(x, decimals, common) for x, decimals in zip(values, needed, strict=True)]


def _format_cell(x: Any, decimals: int, common: int) -> str:
    if not _is_finite_float(x):
        return printable(x)
    if x == 0:
        return f"{0:.{common}f}"  # with no sign, even for -0.0
    exponent = _exponent(x)
    is_tiny = exponent < -3
    is_large = exponent >= 6
    if is_tiny or (is_large and decimals < 0):
        return f"{x:.{decimals + exponent}e}"
    if not is_large:
        decimals = max(decimals, common)
    return f"{x:.{decimals}f}"


def _is_float(value: object) -> bool:
    return isinstance(value, float | np.floating)


def _is_finite_float(value: Any) -> bool:
    return _is_float(value) and math.isfinite(value)


def _finite_floats(values: Sequence[Any]) -> list[float]:
    return [float(x) for x in values if _is_finite_float(x)]


def _range(values: Sequence[Any]) -> float:
    """Return the largest finite float minus the smallest, or 0 if there are none."""
    finite = _finite_floats(values)
    return max(finite) - min(finite) if finite else 0.0


def _exponent(x: float) -> int:
    """Return the power of ten of the first digit of a nonzero number."""
    return math.floor(math.log10(abs(x)))
