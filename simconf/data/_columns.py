"""Read a column of any dtype as numbers or as labels, and decide which of the two it holds."""

from __future__ import annotations

import decimal
import numbers
import re
from typing import Any

import numpy as np
import pandas as pd

from .._checks import Array, warn

_NUMERAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_NUMERAL_WITH_COMMA = re.compile(r"[+-]?[\d.]*,[\d.,]+")
_MISSING_MARK = re.compile(r"[?.*–-]+|n\.?/?[ad]\.?|nan|null|missing|#[a-z/0!?]+")
_NUMPY_SCALARS = (np.number, np.bool_, np.str_)
_PROBE_ROWS = 1_000  # the rows that are sampled to see whether a long column repeats its objects
_MAX_NUMERAL_LEVELS = 12  # numbers held as text can be a factor with up to this many values


def row_label(column: pd.Series | pd.DataFrame, position: int) -> str:
    """Name a row for a message, by its index label. A file's rows are indexed by "line"."""
    word = "line" if column.index.name == "line" else "row"
    (label,) = column.index[position : position + 1].tolist()  # as a Python object, not NumPy's
    return f"{word} {label!r}"


def is_number_dtype(column: pd.Series) -> bool:
    """Return whether the dtype is real or boolean, in its NumPy, nullable or Arrow form."""
    return column.dtype.kind in "iufb" and not isinstance(column.dtype, pd.CategoricalDtype)


def read_labels(column: pd.Series, name: str) -> tuple[Array, list[Any]]:
    """Return each row's position among the levels (-1 if missing or blank), and those levels."""
    codes, levels = _distinct_values(column, name)
    if is_number_dtype(column) and column.dtype.kind != "f":  # integers cannot be blank
        return codes, levels
    blank_codes = [code for code, level in enumerate(levels) if _is_blank(level)]
    if blank_codes:
        codes = np.where(np.isin(codes, blank_codes), -1, codes)
    return codes, levels


def _is_blank(value: Any) -> bool:
    """Return whether a value is blank text, or a NaN that pandas has not taken for missing."""
    if isinstance(value, str):
        return not value.strip()
    return value != value


def category_order(column: pd.Series) -> tuple[Any, ...] | None:
    """Return the levels that a Categorical or an ordered Arrow dictionary declares."""
    arrow_type = getattr(column.dtype, "pyarrow_dtype", None)
    if getattr(arrow_type, "ordered", False):
        categorical = column.array.__arrow_array__().to_pandas()
        return tuple(categorical.cat.categories.tolist())
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return None
    categories = column.dtype.categories
    if categories.dtype.kind == "f":  # convert float32 just as the column's own levels are
        _, categories = _distinct_values(categories, "")
    return tuple(categories)


def _distinct_values(column: pd.Series, name: str) -> tuple[Array, list[Any]]:
    """Return each row's position among the distinct values (-1 if missing), and those values.

    The values are Python objects rather than NumPy scalars.
    """
    # Dates and durations stay with pandas, which returns them as Timestamps and Timedeltas.
    use_numpy = isinstance(column.dtype, np.dtype) and column.dtype.kind not in "mM"
    array = np.asarray(column, column.dtype.newbyteorder("=")) if use_numpy else column.array
    try:
        codes, values = _factorize(array)
    except (TypeError, NotImplementedError):
        raise ValueError(f"Column {name!r} holds lists or the like, not single values.") from None
    dtype = getattr(values, "categories", values).dtype
    if dtype.kind == "f" and getattr(dtype, "itemsize", 8) < 8:
        # Going by way of text makes a float32 of 0.1 into 0.1, not 0.10000000149.
        return codes, [float(str(value)) for value in np.asarray(values, dtype=np.float32)]
    if use_numpy and values.dtype != object:
        return codes, values.tolist()
    return codes, [v.item() if isinstance(v, _NUMPY_SCALARS) else v for v in values.tolist()]


def _factorize(array: Any) -> tuple[Array, Any]:
    """Return ``pd.factorize(array)``, faster for a long array that repeats a few objects.

    The labels that are read from a file are such an array. It is factorized first by the objects'
    addresses, which are plain integers, so that each object has to be hashed only once.
    """
    is_object_array = isinstance(array, np.ndarray) and array.dtype == object
    if not is_object_array or len(array) <= 10 * _PROBE_ROWS:
        return pd.factorize(array)
    addresses = np.frombuffer(array.tobytes(), dtype=np.intp)
    probe = addresses[:: len(array) // _PROBE_ROWS]
    if len(pd.unique(probe)) >= _PROBE_ROWS // 2:
        return pd.factorize(array)
    object_of_row, objects = pd.factorize(addresses)
    row_of_object = np.empty(len(objects), dtype=np.intp)
    row_of_object[object_of_row] = np.arange(len(array))
    code_of_object, values = pd.factorize(array[row_of_object])
    return code_of_object[object_of_row], values


def read_numbers(column: pd.Series, name: str) -> Array:
    """Return floats, with NaN for missing and blank entries. Text must be exactly a number."""
    if column.dtype == object:
        inferred = column.infer_objects()
        if inferred.dtype.kind in "iuf":
            column = inferred
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iufb":
        return np.asarray(column.to_numpy(), dtype=float)
    if is_number_dtype(column):
        return column.to_numpy(dtype=float, na_value=np.nan)
    codes, values = _distinct_values(column, name)
    parsed = [_parse_number(value) for value in values]
    if None in parsed:
        bad_rows = np.flatnonzero(np.isin(codes, _non_numeric_codes(parsed)))
        example = values[codes[bad_rows[0]]]
        more = f" ({len(bad_rows) - 1:,} more rows are not numbers)" if len(bad_rows) > 1 else ""
        raise ValueError(
            f"Column {name!r} must hold numbers, but {row_label(column, bad_rows[0])} is "
            f"{example!r}{more}. {_advice_on_non_number(example)}"
        )
    return np.array([*parsed, np.nan], dtype=float)[codes]  # a code of -1 takes the NaN


def _parse_number(value: Any) -> float | None:
    """Return a value as a float: NaN if it is blank text, and None if it is not a number."""
    if isinstance(value, str):
        text = value.strip().replace("\N{MINUS SIGN}", "-")
        if not text:
            return np.nan
        return float(text) if _NUMERAL.fullmatch(text) else None
    if isinstance(value, (numbers.Real, decimal.Decimal, np.bool_)):
        return None if isinstance(value, np.timedelta64) else float(value)
    return None


def _non_numeric_codes(parsed: list[float | None]) -> list[int]:
    return [code for code, number in enumerate(parsed) if number is None]


def _advice_on_non_number(example: Any) -> str:
    if not isinstance(example, str):
        return f"Convert its {type(example).__name__} values to numbers first."
    if _NUMERAL_WITH_COMMA.fullmatch(example.strip()):
        return (
            "That looks like a decimal comma or a thousands separator: read the file with "
            "decimal=',' or thousands=','."
        )
    if example.strip()[0] in "<>≤≥":
        return "That looks like a detection limit: these methods need the measured value."
    return "Correct such text, or if it marks a missing value, replace it by NaN."


def dtype_holds_labels(dtype: Any) -> bool | None:
    """Return True for a factor's dtype, False for a covariate's, and None if it could be either."""
    if dtype.name.startswith(("category", "dictionary")) or dtype.kind in "bmM":
        return True
    if dtype.kind in "iuf":
        return False
    return None


def holds_labels(column: pd.Series, name: str) -> bool:
    """Return whether a column on the right side of a formula is a factor rather than a covariate.

    The rules are in the table under "Formulas" in docs/data.md.
    """
    by_dtype = dtype_holds_labels(column.dtype)
    if by_dtype is not None:
        return by_dtype
    codes, values = _distinct_values(column, name)
    if all(isinstance(value, bool) for value in values):
        return True
    parsed = [_parse_number(value) for value in values]
    if None not in parsed and not any(isinstance(value, str) for value in values):
        return False  # numbers held as objects, such as Decimals

    n_present = np.count_nonzero(codes >= 0)
    if len(values) <= min(_MAX_NUMERAL_LEVELS, n_present / 2):
        # A few repeated values are levels, unless they are numbers with a mark such as "n/a".
        # That column counts as a covariate, so that `read_numbers` refuses it and names the row.
        return not _check_stray_text(column, name, codes, values, parsed)

    n_numerals = sum(
        number is not None or bool(_NUMERAL_WITH_COMMA.fullmatch(str(value).strip()))
        for value, number in zip(values, parsed, strict=True)
    )
    if 2 * n_numerals <= len(values):
        return True
    if all(number is not None and (number.is_integer() or np.isnan(number)) for number in parsed):
        in_formula = name if name.isidentifier() else f"`{name}`"
        raise ValueError(
            f"Column {name!r} holds whole numbers as text, such as {values[0]!r}, which could be "
            f"codes or measurements. Write C({in_formula}) for a factor, or convert it with "
            "pandas.to_numeric for a covariate."
        )
    return False


def _check_stray_text(
    column: pd.Series, name: str, codes: Array, values: list[Any], parsed: list[float | None]
) -> bool:
    """Return whether a column is mostly numbers, and its other text only marks missing values.

    If the other text is something else, and is rare enough to be a slip, warn of it.
    `codes` and `values` are from `_distinct_values`, and `parsed` is each value as a number.
    """
    text_codes = _non_numeric_codes(parsed)
    text_rows = np.flatnonzero(np.isin(codes, text_codes))
    n_distinct_numbers = len(values) - len(text_codes)
    is_mostly_numbers = n_distinct_numbers >= 2 and 2 * len(text_rows) < len(codes)
    if not (text_codes and is_mostly_numbers):
        return False
    if all(_MISSING_MARK.fullmatch(str(values[code]).strip().casefold()) for code in text_codes):
        return True
    if len(text_rows) <= max(1, len(codes) / 50):
        warn(
            f"Column {name!r} holds numbers, but {row_label(column, text_rows[0])} is "
            f"{values[codes[text_rows[0]]]!r}, which makes it a factor. Correct that value, or "
            "write the column inside C() if a factor is meant."
        )
    return False
