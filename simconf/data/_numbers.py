"""Read a column of any dtype as numbers, or say which row stands in the way."""

from __future__ import annotations

import decimal
import numbers
import re
from typing import Any

import numpy as np
import pandas as pd

from .._checks import Array, warn

_NUMERAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_WITH_COMMA = re.compile(r"[+-]?[\d.]*,[\d.,]+")
_GAP_MARK = re.compile(r"[?.*–-]+|n\.?/?[ad]\.?|nan|null|missing|#[a-z/0!?]+")
_NUMPY_SCALARS = (np.number, np.bool_, np.str_)
_PROBE = 1_000  # rows that show whether a long column repeats its objects
_MOST_CODES = 12  # text numerals with no more distinct values than this, repeated, are labels


def is_number_dtype(column: pd.Series) -> bool:
    """Tell real numbers and booleans, in any of their NumPy, nullable or Arrow forms."""
    return column.dtype.kind in "iufb" and not isinstance(column.dtype, pd.CategoricalDtype)


def _parse(value: Any) -> float | None:
    if isinstance(value, str):
        text = value.strip().replace("\N{MINUS SIGN}", "-")
        if not text:
            return np.nan
        return float(text) if _NUMERAL.fullmatch(text) else None
    if isinstance(value, (numbers.Real, decimal.Decimal, np.bool_)):
        return None if isinstance(value, np.timedelta64) else float(value)
    return None


def row_label(column: pd.Series | pd.DataFrame, position: int) -> str:
    """Name a row by its index label, which for a file is its line."""
    word = "line" if column.index.name == "line" else "row"
    return f"{word} {column.index[position : position + 1].tolist()[0]!r}"


def _factorize(array: Any) -> tuple[Array, Any]:
    """Do as pandas does, but hash each object once where rows share them, as a file's labels do."""
    if isinstance(array, np.ndarray) and array.dtype == object and len(array) > 10 * _PROBE:
        addresses = np.frombuffer(array.tobytes(), dtype=np.intp)
        if len(pd.unique(addresses[:: len(array) // _PROBE])) < _PROBE // 2:
            shared, objects = pd.factorize(addresses)
            examples = np.empty(len(objects), dtype=np.intp)
            examples[shared] = np.arange(len(array))
            codes, values = pd.factorize(array[examples])
            return codes[shared], values
    return pd.factorize(array)


def distinct(column: pd.Series, name: str) -> tuple[Array, list[Any]]:
    """Return each row's position among the distinct values (-1 if missing), and those values."""
    is_plain = isinstance(column.dtype, np.dtype) and column.dtype.kind not in "mM"
    array = np.asarray(column, column.dtype.newbyteorder("=")) if is_plain else column.array
    try:
        codes, values = _factorize(array)
    except (TypeError, NotImplementedError):
        raise ValueError(f"Column {name!r} holds lists or the like, not single values.") from None
    dtype = getattr(values, "categories", values).dtype
    if dtype.kind == "f" and getattr(dtype, "itemsize", 8) < 8:  # 0.1, not 0.10000000149
        return codes, [float(str(value)) for value in np.asarray(values, dtype=np.float32)]
    if is_plain and values.dtype != object:
        return codes, values.tolist()
    return codes, [v.item() if isinstance(v, _NUMPY_SCALARS) else v for v in values.tolist()]


def read_labels(column: pd.Series, name: str) -> tuple[Array, list[Any]]:
    """Do as `distinct` does, with blank text as missing too."""
    codes, levels = distinct(column, name)
    if is_number_dtype(column) and column.dtype.kind != "f":
        return codes, levels
    blank = [i for i, x in enumerate(levels) if (not x.strip() if isinstance(x, str) else x != x)]
    return np.where(np.isin(codes, blank), -1, codes) if blank else codes, levels


def category_order(column: pd.Series) -> tuple[Any, ...] | None:
    """Return the levels that a Categorical or an ordered Arrow dictionary declares."""
    if getattr(getattr(column.dtype, "pyarrow_dtype", None), "ordered", False):
        return tuple(column.array.__arrow_array__().to_pandas().cat.categories.tolist())
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return None
    categories = column.dtype.categories
    return tuple(distinct(categories, "")[1] if categories.dtype.kind == "f" else categories)


def read_numbers(column: pd.Series, name: str) -> Array:
    """Return floats, with NaN for missing and blank entries."""
    if column.dtype == object and (inferred := column.infer_objects()).dtype.kind in "iuf":
        column = inferred
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iufb":
        return np.asarray(column.to_numpy(), dtype=float)
    if is_number_dtype(column):
        return column.to_numpy(dtype=float, na_value=np.nan)
    codes, values = distinct(column, name)
    parsed = [_parse(value) for value in values]
    if None in parsed:
        bad = np.flatnonzero(np.isin(codes, [i for i, x in enumerate(parsed) if x is None]))
        example = values[codes[bad[0]]]
        raise ValueError(
            f"Column {name!r} must hold numbers, but {row_label(column, bad[0])} is {example!r}"
            f"{f' ({len(bad) - 1:,} more rows are not numbers)' if len(bad) > 1 else ''}. "
            + _way_out(example)
        )
    return np.array([*parsed, np.nan], dtype=float)[codes]


def _way_out(example: Any) -> str:
    if not isinstance(example, str):
        return f"Convert its {type(example).__name__} values to numbers first."
    if _WITH_COMMA.fullmatch(example.strip()):
        return (
            "That looks like a decimal comma or a thousands separator: read the file with "
            "decimal=',' or thousands=','."
        )
    if example.strip()[0] in "<>≤≥":
        return "That looks like a detection limit: these methods need the measured value."
    return "Correct such text, or if it marks a missing value, replace it by NaN."


def dtype_holds_labels(dtype: Any) -> bool | None:
    """Tell a factor from a covariate by its dtype; None if it takes a look at the values."""
    if dtype.name.startswith(("category", "dictionary")) or dtype.kind in "bmM":
        return True
    return False if dtype.kind in "iuf" else None


def _has_stray_text(
    column: pd.Series, name: str, codes: Array, values: list[Any], parsed: list[float | None]
) -> bool:
    """Tell numbers among which a gap is marked by text; warn of other rare text among numbers."""
    words = [i for i, number in enumerate(parsed) if number is None]
    rows = np.flatnonzero(np.isin(codes, words))
    if not words or len(values) - len(words) < 2 or 2 * len(rows) >= len(codes):
        return False
    if all(_GAP_MARK.fullmatch(str(values[i]).strip().casefold()) for i in words):
        return True
    if len(rows) <= max(1, len(codes) / 50):
        warn(
            f"Column {name!r} holds numbers, but {row_label(column, rows[0])} is "
            f"{values[codes[rows[0]]]!r}, which makes it a factor. Correct that value, or write "
            "the column inside C() if a factor is meant."
        )
    return False


def holds_labels(column: pd.Series, name: str) -> bool:
    """Decide whether a right-hand column that could be either is a factor or a covariate."""
    if (known := dtype_holds_labels(column.dtype)) is not None:
        return known
    codes, values = distinct(column, name)
    if all(isinstance(value, bool) for value in values):
        return True
    parsed = [_parse(value) for value in values]
    if None not in parsed and not any(isinstance(value, str) for value in values):
        return False
    numeric = sum(
        number is not None or bool(_WITH_COMMA.fullmatch(str(value).strip()))
        for value, number in zip(values, parsed, strict=True)
    )
    repeats = len(values) <= min(_MOST_CODES, np.count_nonzero(codes >= 0) / 2)
    if repeats and _has_stray_text(column, name, codes, values, parsed):
        return False  # so that reading it as numbers names the row
    if repeats or 2 * numeric <= len(values):
        return True
    if all(number is not None and (number.is_integer() or np.isnan(number)) for number in parsed):
        raise ValueError(
            f"Column {name!r} holds whole numbers as text, such as {values[0]!r}, which could be "
            f"codes or measurements. Write C({name if name.isidentifier() else f'`{name}`'}) for a "
            "factor, or convert it with pandas.to_numeric for a covariate."
        )
    return False
