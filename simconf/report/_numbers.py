"""How many digits each number is shown with."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ._pvalues import format_pvalue
from ._strings import plain

# These columns share their row's units, and so its precision.
_LOCATIONS = ("estimate", "lower", "upper")
_SCALED = (*_LOCATIONS, "std_err")
_USUAL_DECIMALS = 4


def is_float(value: object) -> bool:
    """Tell a Python or numpy float from everything else."""
    return isinstance(value, float | np.floating)


def is_number(value: object) -> bool:
    """Tell a real number, which a boolean is not, from everything else."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def format_value(value: Any) -> str:
    """Format a value that stands alone: six digits, and every one before the point."""
    if not is_float(value):
        return plain(value)
    return f"{value:.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.6g}"


def format_columns(frame: pd.DataFrame, pvalues: Sequence[object]) -> list[list[str]]:
    """Format every cell of a frame, column by column."""
    names = list(frame.columns)
    columns = [frame.iloc[:, j].tolist() for j in range(len(names))]
    scales = _row_scales(dict(zip(names, columns, strict=True)), len(frame))
    needs = [
        _decimals(values, scales if name in _SCALED else None)
        for name, values in zip(names, columns, strict=True)
    ]
    # Ordinary numbers line up on the point; one of an unusual size does not drag the rest along.
    usual = [max((d for d in need if 0 <= d <= _USUAL_DECIMALS), default=0) for need in needs]
    together = [j for j, name in enumerate(names) if name in _SCALED]
    shared = max((usual[j] for j in together), default=0)

    cells = []
    for j, values in enumerate(columns):
        if names[j] in pvalues:
            cells.append([format_pvalue(x) if is_number(x) else plain(x) for x in values])
        elif j not in together and all(x.is_integer() for x in _finite(values)):
            cells.append([format_value(value) for value in values])
        else:
            least = shared if j in together else usual[j]
            cells.append([_format(x, d, least) for x, d in zip(values, needs[j], strict=True)])
    return cells


def _finite(values: Sequence[Any]) -> list[float]:
    return [float(x) for x in values if is_float(x) and math.isfinite(x)]


def _exponent(x: float) -> int:
    return math.floor(math.log10(abs(x)))


def _four_digits(exponent: int) -> int:
    """Return the decimals that give four digits, or three where that keeps to the usual number."""
    return _USUAL_DECIMALS if exponent == -2 else 3 - exponent


def _row_scales(columns: dict[object, list[Any]], size: int) -> list[float]:
    """Return the smaller of each row's standard error and interval width, or 0 for neither."""
    scales = []
    for i in range(size):
        ends = _finite([columns[name][i] for name in _LOCATIONS if name in columns])
        spans = _finite([columns["std_err"][i]]) if "std_err" in columns else []
        spans += [max(ends) - min(ends)] if ends else []
        scales.append(min((span for span in spans if 0 < span < math.inf), default=0.0))
    return scales


def _decimals(values: list[Any], scales: list[float] | None) -> list[int]:
    """Return the decimal places that each value needs; negative for tens, hundreds and so on."""
    finite = _finite(values)
    spread = max(finite) - min(finite) if finite else 0.0
    needs = []
    for i, x in enumerate(values):
        if not _finite([x]) or x == 0:
            needs.append(0)
            continue
        exponent = _exponent(x)
        need = _four_digits(exponent)
        if scales and scales[i]:
            own = _USUAL_DECIMALS if -3 <= exponent <= -2 else 2 - exponent
            need = max(own, _four_digits(_exponent(scales[i])))
        else:
            if exponent < 10:
                need = max(need, 0)
            # Values on a large common offset stay distinct, unless they differ by rounding only.
            if 1e-12 * abs(x) < spread < 1e-2 * abs(x):
                need = max(need, 1 - _exponent(spread))
        needs.append(min(need, 16 - exponent))
    return needs


def _format(x: Any, need: int, least: int) -> str:
    if not _finite([x]):
        return plain(x)
    if x == 0:
        return f"{0:.{least}f}"
    exponent = _exponent(x)
    if exponent < -3 or (exponent >= 6 and need < 0):
        return f"{x:.{need + exponent}e}"
    return f"{x:.{need if exponent >= 6 else max(need, least)}f}"
