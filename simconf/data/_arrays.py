"""Make one labelled frame of the arrays that a model's constructor is given."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._checks import MAX_DESIGN_COLUMNS
from ._frames import as_pandas, is_dask, nullable_integer_dtype, package_of, select
from ._labels import FLOAT_INTEGER_LIMIT


def join_arrays(endog: Any, other: Any, argument: str, stem: str) -> tuple[pd.DataFrame, int]:
    """Put the responses and a second array side by side.

    Two pandas objects are matched by their index, and anything else by position.

    Parameters
    ----------
    endog : array_like
        The responses.
    other : array_like or None
        The groups or the predictors.
    argument : str
        What messages call `other`.
    stem : str
        The name for its columns if they have none; several are numbered from 1.

    Returns
    -------
    frame : DataFrame
        The columns of `endog`, and then those of `other`.
    n_responses : int
        The number of columns of `endog`.
    """
    left = _as_frame(endog, "endog", "y")
    n_responses = left.shape[1]
    if other is None:
        return left, n_responses
    right = _as_frame(other, argument, stem)
    if len(left) != len(right):
        raise ValueError(f"endog has {len(left):,} rows but {argument} has {len(right):,}.")
    both_indexed = all(isinstance(array, (pd.Series, pd.DataFrame)) for array in (endog, other))
    if both_indexed and not left.index.equals(right.index):
        if not (left.index.is_unique and left.index.isin(right.index).all()):
            raise ValueError(
                f"endog and {argument} have different indexes. Give them the same one, or pass "
                "plain arrays to match them by position."
            )
        right = right.reindex(left.index)
    if not set(left.columns).isdisjoint(right.columns):  # such as pandas' default 0, 1, ...
        right = right.set_axis(_default_names(stem, right.shape[1]), axis=1)
    return pd.concat([left, right.set_axis(left.index)], axis=1), n_responses


def _as_frame(values: Any, argument: str, stem: str) -> pd.DataFrame:
    """Convert any kind of array to a pandas frame, keeping whatever column names it has."""
    if is_dask(values):
        raise TypeError(f"{argument} cannot be a Dask DataFrame; use from_formula.")
    if package_of(values) == "polars" and hasattr(values, "to_frame"):  # a Series
        values = values.to_frame(values.name or stem)
    values = select(values, list(values)) if isinstance(values, Mapping) else as_pandas(values)
    if isinstance(values, pd.DataFrame):
        _check_column_count(values.shape[1], argument)
        return values
    if isinstance(values, (pd.Series, pd.Categorical, pd.Index)):
        name = getattr(values, "name", None)
        return pd.Series(values).to_frame(stem if name is None else name)
    if package_of(values) == "pyarrow" and hasattr(values, "null_count"):  # an Array
        return pd.DataFrame({stem: values.to_pandas(types_mapper=nullable_integer_dtype)})
    return _unnamed_array_as_frame(values, argument, stem)


def _unnamed_array_as_frame(values: Any, argument: str, stem: str) -> pd.DataFrame:
    if isinstance(values, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(values), np.array(None), values.data)
    elif isinstance(values, (list, tuple)):
        array = np.array(values, dtype=object)  # or NumPy would make text of numbers beside text
    else:
        array = np.asarray(values)
    if array.ndim not in (1, 2) or array.size == 0:
        raise ValueError(
            f"{argument} must be a non-empty array with one row for each observation, not one of "
            f"shape {array.shape}. For a formula, use from_formula."
        )
    array = array.reshape(len(array), -1)
    _check_column_count(array.shape[1], argument)
    frame = pd.DataFrame(array, columns=_default_names(stem, array.shape[1]), copy=False)
    return _infer_dtypes(frame) if array.dtype == object else frame


def _infer_dtypes(frame: pd.DataFrame) -> pd.DataFrame:
    """Give object columns their natural dtypes, except where floats could round large integers."""
    inferred = frame.infer_objects()
    for name in frame.columns:
        column = inferred[name]
        if column.dtype == float and (column.abs() >= FLOAT_INTEGER_LIMIT).any():
            inferred[name] = frame[name]
    return inferred


def _default_names(stem: str, n_columns: int) -> list[str]:
    """Name columns as statsmodels does: `y` for one, and `y1`, `y2`, ... for several."""
    if n_columns == 1:
        return [stem]
    return [f"{stem}{i + 1}" for i in range(n_columns)]


def _check_column_count(n_columns: int, argument: str) -> None:
    if not 0 < n_columns <= MAX_DESIGN_COLUMNS:
        raise ValueError(
            f"{argument} has {n_columns:,} columns; the limit is from 1 to {MAX_DESIGN_COLUMNS:,}. "
            "Are the rows and columns swapped?"
        )
