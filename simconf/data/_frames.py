"""Select columns and rows from a table: pandas, polars, Dask, Arrow, or a dict of columns.

None of the optional packages is imported. Their objects are recognised by the module of their type.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._checks import expected
from ._labels import FLOAT_INTEGER_LIMIT

# What `pandas.api.types.infer_dtype` calls a column of numbers that are held as objects.
_NUMBER_OBJECTS = ("decimal", "floating", "integer", "mixed-integer-float")


def package_of(value: Any) -> str:
    """Return the name of the top-level package that defines the type of `value`."""
    return type(value).__module__.split(".")[0]


def is_dask(data: Any) -> bool:
    """Return whether `data` is a Dask DataFrame."""
    return package_of(data).startswith("dask") and hasattr(data, "columns")


def dask_text_was_numbers(data: Any, name: Hashable) -> bool:
    """Return whether a Dask column is text only because Dask converted it from numbers.

    `dask.dataframe.from_pandas` makes text of every object column, even one of Decimals. The
    pandas frame is still in the expression graph, and shows what the column first held.
    """
    if not hasattr(data, "expr"):
        return False
    steps = list(data[name].expr.simplify().walk())
    step_types = [type(step).__name__ for step in steps]
    if "FromPandas" not in step_types or "AsType" in step_types:
        return False
    source = steps[step_types.index("FromPandas")].operand("frame")
    source = getattr(source, "_data", source)  # Dask wraps the frame, and has no public accessor
    if not isinstance(source, pd.DataFrame) or name not in source:
        return False
    return pd.api.types.infer_dtype(source[name]) in _NUMBER_OBJECTS


def column_names(data: Any) -> list[Hashable]:
    """Return the names that a formula may use: the columns, and then any named index levels."""
    if isinstance(data, pd.DataFrame):
        return _with_index_names(data.columns.tolist(), data.index.names)
    if isinstance(data, Mapping):
        return list(data)
    if package_of(data) == "polars" and hasattr(data, "collect_schema"):
        return list(data.collect_schema().names())
    if package_of(data) == "pyarrow" and hasattr(data, "column_names"):
        return list(data.column_names)
    if is_dask(data):
        return _with_index_names(list(data.columns), [data.index.name])
    raise TypeError(
        "data must be a pandas, polars or Dask DataFrame, or a dict of columns, "
        f"not {type(data).__name__}."
    )


def _with_index_names(columns: list[Hashable], index_names: Sequence[Hashable]) -> list[Hashable]:
    return columns + [name for name in index_names if name is not None and name not in columns]


def require_column(name: Hashable, available: Sequence[Hashable]) -> None:
    """Refuse a column that is absent, or present twice."""
    if name not in available:
        hint = ""
        if len(available) == 1 and any(separator in str(available[0]) for separator in ";,\t"):
            hint = " Was the file read with the wrong sep=?"
        raise ValueError(f"The data have no column {name!r}. {expected(name, available)}{hint}")
    if available.count(name) > 1:
        raise ValueError(
            f"The data have {available.count(name)} columns named {name!r}. "
            "Rename or drop the duplicates."
        )


def select(data: Any, columns: Sequence[Hashable]) -> Any:
    """Return a frame that has `columns`: a Dask one for Dask data, and otherwise a pandas one.

    A pandas frame keeps its other columns too, since dropping them would make a copy.
    """
    available = column_names(data)
    for name in columns:
        require_column(name, available)
    if isinstance(data, pd.DataFrame):
        index_names = available[data.shape[1] :]
        in_index = [name for name in columns if name in index_names]
        return data.reset_index(in_index) if in_index else data
    if is_dask(data):
        if any(name not in data.columns for name in columns):
            data = data.reset_index()
        return data[list(columns)]
    if isinstance(data, Mapping):
        return pd.DataFrame({name: _from_dict_entry(data[name]) for name in columns})
    data = data.select(list(columns))
    if package_of(data) == "pyarrow":
        return data.to_pandas(ignore_metadata=True, types_mapper=nullable_integer_dtype)
    if hasattr(data, "collect"):  # a polars LazyFrame
        data = data.collect()
    return pd.DataFrame({name: _from_polars(data[name]) for name in columns})


def as_pandas(value: Any) -> Any:
    """Convert a polars or Arrow table to pandas, and return anything else unchanged."""
    is_table = package_of(value) in ("polars", "pyarrow") and hasattr(value, "select")
    return select(value, column_names(value)) if is_table else value


def take_subset(data: Any, subset: Any) -> Any:
    """Return ``data.loc[subset]``, as statsmodels does, for a frame of any supported kind."""
    if subset is None:
        return data
    if not (isinstance(data, pd.DataFrame) or is_dask(data)):
        is_polars_expression = package_of(subset) == "polars" and not hasattr(subset, "dtype")
        if is_polars_expression and package_of(data) == "polars":
            return data.filter(subset)
        data = select(data, column_names(data))
        if isinstance(subset, pd.Series):  # the data had no index to match it with
            subset = subset.to_numpy()
    if package_of(subset) in ("polars", "pyarrow"):
        subset = pd.array(subset.to_list() if hasattr(subset, "to_list") else subset.to_pylist())
    if package_of(subset).startswith("dask"):
        return data.loc[subset]
    if isinstance(subset, str) or not (np.iterable(subset) or isinstance(subset, slice)):
        raise TypeError(f"subset must be a boolean mask or index labels, not {subset!r}.")
    if is_dask(data):
        raise TypeError("For a Dask DataFrame, subset must be a Dask mask, as in data.x > 0.")
    return _take_pandas_subset(data, subset)


def _take_pandas_subset(data: pd.DataFrame, subset: Any) -> pd.DataFrame:
    if isinstance(subset, pd.Series) and pd.api.types.infer_dtype(subset) == "boolean":
        subset = subset.astype("boolean")  # in which a missing entry counts as False
    array = np.asarray(subset)
    is_number_for_each_row = array.dtype.kind in "iuf" and array.size == len(data)
    if is_number_for_each_row and len(data) > 2 and np.isin(array, (0, 1)).all():
        raise ValueError("subset holds 0 and 1, which would be labels. Pass subset == 1.")
    if isinstance(subset, (tuple, set)):
        subset = list(subset)
    try:
        return data.loc[subset]
    except (KeyError, IndexError, ValueError, pd.errors.IndexingError) as error:
        raise ValueError(
            f"subset must be a mask for the {len(data):,} rows of data, or labels in its index: "
            f"{error}"
        ) from None


# Left to itself, pandas makes floats of integers among which one is missing. Labels above
# `FLOAT_INTEGER_LIMIT` would then run together, so the conversions below keep them as integers.


def nullable_integer_dtype(arrow_type: Any) -> Any:
    """Return pandas' nullable dtype for a 64-bit Arrow integer, and None for any other type."""
    return {"int64": pd.Int64Dtype(), "uint64": pd.UInt64Dtype()}.get(str(arrow_type))


def _from_dict_entry(values: Any) -> Any:
    if package_of(values) == "polars":
        return _from_polars(values)
    if isinstance(values, (list, tuple)) and any(map(_is_large_integer, values)):
        return np.array(values, dtype=object)
    return values


def _is_large_integer(value: Any) -> bool:
    return isinstance(value, (int, np.integer)) and abs(int(value)) > FLOAT_INTEGER_LIMIT


def _from_polars(column: Any) -> Any:
    """Convert a polars Series, keeping its integers, the order of an Enum, and its time zone."""
    if str(column.dtype) in ("Int64", "UInt64") and column.null_count():
        return pd.arrays.IntegerArray(column.fill_null(0).to_numpy(), column.is_null().to_numpy())
    if str(column.dtype).startswith("Enum"):
        codes = column.to_physical().cast(int).fill_null(-1).to_numpy()
        return pd.Categorical.from_codes(codes, list(column.dtype.categories))
    time_zone = getattr(column.dtype, "time_zone", None)
    if time_zone:
        return pd.DatetimeIndex(column.to_numpy(), tz="UTC").tz_convert(time_zone)
    return column.to_numpy()
