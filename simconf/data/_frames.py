"""Pick the needed columns out of whatever table or arrays the user brought."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._checks import MAX_DESIGN_COLUMNS, expected

_NUMBER_OBJECTS = ("decimal", "floating", "integer", "mixed-integer-float")


def _library(data: Any) -> str:
    return type(data).__module__.split(".")[0]


def is_dask(data: Any) -> bool:
    """Tell a Dask DataFrame without importing Dask."""
    return _library(data).startswith("dask") and hasattr(data, "columns")


def dask_text_was_numbers(data: Any, name: Hashable) -> bool:
    """Tell a column of Decimals, or other numbers as objects, that Dask has turned into text."""
    if not hasattr(data, "expr"):
        return False
    steps = list(data[name].expr.simplify().walk())
    kinds = [type(step).__name__ for step in steps]
    if "FromPandas" not in kinds or "AsType" in kinds:
        return False
    source = steps[kinds.index("FromPandas")].operand("frame")
    source = getattr(source, "_data", source)
    is_there = isinstance(source, pd.DataFrame) and name in source
    return is_there and pd.api.types.infer_dtype(source[name]) in _NUMBER_OBJECTS


def column_names(data: Any) -> list[Hashable]:
    """List the columns that a formula may name, named index levels included."""
    if isinstance(data, pd.DataFrame):
        names = data.columns.tolist()
        return names + [name for name in data.index.names if name is not None and name not in names]
    if isinstance(data, Mapping):
        return list(data)
    if _library(data) == "polars" and hasattr(data, "collect_schema"):
        return list(data.collect_schema().names())
    if _library(data) == "pyarrow" and hasattr(data, "column_names"):
        return list(data.column_names)
    if is_dask(data):
        names = list(data.columns)
        return names + [name for name in [data.index.name] if name not in (None, *names)]
    raise TypeError(
        "data must be a pandas, polars or Dask DataFrame, or a dict of columns, "
        f"not {type(data).__name__}."
    )


def require_column(name: Hashable, available: Sequence[Hashable]) -> None:
    """Refuse a column that is absent, or present twice."""
    if name not in available:
        unsplit = len(available) == 1 and any(mark in str(available[0]) for mark in ";,\t")
        hint = " Was the file read with the wrong sep=?" if unsplit else ""
        raise ValueError(f"The data have no column {name!r}. {expected(name, available)}{hint}")
    if available.count(name) > 1:
        raise ValueError(
            f"The data have {available.count(name)} columns named {name!r}. "
            "Rename or drop the duplicates."
        )


def select(data: Any, columns: Sequence[Hashable]) -> Any:
    """Return a pandas (or Dask) frame that has `columns`, copying as little as possible."""
    available = column_names(data)
    for name in columns:
        require_column(name, available)
    if isinstance(data, pd.DataFrame):
        in_index = [name for name in columns if name in available[data.shape[1] :]]
        return data.reset_index(in_index) if in_index else data
    if is_dask(data):
        in_index = [name for name in columns if name not in data.columns]
        return (data.reset_index() if in_index else data)[list(columns)]
    if isinstance(data, Mapping):
        return pd.DataFrame({name: _from_list(data[name]) for name in columns})
    data = data.select(list(columns))
    if _library(data) == "pyarrow":
        return data.to_pandas(ignore_metadata=True, types_mapper=_arrow_integers)
    data = data.collect() if hasattr(data, "collect") else data
    return pd.DataFrame({name: _from_polars(data[name]) for name in columns})


def take_subset(data: Any, subset: Any) -> Any:
    """Return ``data.loc[subset]``, as statsmodels does, for a frame of any supported kind."""
    if subset is None:
        return data
    if not (isinstance(data, pd.DataFrame) or is_dask(data)):
        if _library(subset) == _library(data) == "polars" and not hasattr(subset, "dtype"):
            return data.filter(subset)  # an expression
        data = select(data, column_names(data))
        subset = subset.to_numpy() if isinstance(subset, pd.Series) else subset
    if _library(subset) in ("polars", "pyarrow"):
        subset = pd.array(subset.to_list() if hasattr(subset, "to_list") else subset.to_pylist())
    if _library(subset).startswith("dask"):
        return data.loc[subset]
    if isinstance(subset, str) or not (np.iterable(subset) or isinstance(subset, slice)):
        raise TypeError(f"subset must be a boolean mask or index labels, not {subset!r}.")
    if is_dask(data):
        raise TypeError("For a Dask DataFrame, subset must be a Dask mask, as in data.x > 0.")
    if isinstance(subset, pd.Series) and pd.api.types.infer_dtype(subset) == "boolean":
        subset = subset.astype("boolean")
    array = np.asarray(subset)
    if array.dtype.kind in "iuf" and array.size == len(data) > 2 and np.isin(array, (0, 1)).all():
        raise ValueError("subset holds 0 and 1, which would be labels. Pass subset == 1.")
    try:
        return data.loc[list(subset) if isinstance(subset, (tuple, set)) else subset]
    except (KeyError, IndexError, ValueError, pd.errors.IndexingError) as error:
        raise ValueError(
            f"subset must be a mask for the {len(data):,} rows of data, or labels in its index: "
            f"{error}"
        ) from None


# A gap turns whole numbers into floats, in which labels above 2**53 would run together.
def _arrow_integers(arrow_type: Any) -> Any:
    return {"int64": pd.Int64Dtype(), "uint64": pd.UInt64Dtype()}.get(str(arrow_type))


def _from_list(values: Any) -> Any:
    if not isinstance(values, (list, tuple)):
        return _from_polars(values) if _library(values) == "polars" else values
    is_big = any(isinstance(x, (int, np.integer)) and abs(int(x)) > 2**53 for x in values)
    return np.array(values, dtype=object) if is_big else values


def _from_polars(column: Any) -> Any:
    if str(column.dtype) in ("Int64", "UInt64") and column.null_count():
        return pd.arrays.IntegerArray(column.fill_null(0).to_numpy(), column.is_null().to_numpy())
    if str(column.dtype).startswith("Enum"):
        codes = column.to_physical().cast(int).fill_null(-1).to_numpy()
        return pd.Categorical.from_codes(codes, list(column.dtype.categories))
    if zone := getattr(column.dtype, "time_zone", None):
        return pd.DatetimeIndex(column.to_numpy(), tz="UTC").tz_convert(zone)
    return column.to_numpy()


def as_pandas(value: Any) -> Any:
    """Turn a polars or Arrow table into a pandas one, so that its names count; leave all else."""
    is_table = _library(value) in ("polars", "pyarrow") and hasattr(value, "select")
    return select(value, column_names(value)) if is_table else value


def array_frame(values: Any, argument: str, stem: str) -> pd.DataFrame:
    """Label an array as statsmodels does: `y`, or `y1`, `y2`, ...; pandas keeps its own names."""
    if is_dask(values):
        raise TypeError(f"{argument} cannot be a Dask DataFrame; use from_formula.")
    if _library(values) == "polars" and hasattr(values, "to_frame"):
        values = values.to_frame(values.name or stem)
    values = select(values, list(values)) if isinstance(values, Mapping) else as_pandas(values)
    if isinstance(values, pd.DataFrame):
        _check_width(values.shape[1], argument)
        return values
    if isinstance(values, (pd.Series, pd.Categorical, pd.Index)):
        name = getattr(values, "name", None)
        return pd.Series(values).to_frame(stem if name is None else name)
    if _library(values) == "pyarrow" and hasattr(values, "null_count"):
        return pd.DataFrame({stem: values.to_pandas(types_mapper=_arrow_integers)})
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(values), None, values.data)  # type: ignore[call-overload]
    array = np.array(values, dtype=object) if isinstance(values, (list, tuple)) else values
    array = np.asarray(array)
    if array.ndim not in (1, 2) or array.size == 0:
        raise ValueError(
            f"{argument} must be a non-empty array with one row an observation, not one of "
            f"shape {array.shape}. For a formula, use from_formula."
        )
    array = array.reshape(len(array), -1)
    _check_width(array.shape[1], argument)
    frame = pd.DataFrame(array, columns=_numbered(stem, array.shape[1]), copy=False)
    if array.dtype != object:
        return frame
    typed = frame.infer_objects()
    big = [
        name for name in typed if typed[name].dtype == float and (typed[name].abs() >= 2**53).any()
    ]
    return typed.assign(**{name: frame[name] for name in big})


def _numbered(stem: str, width: int) -> list[str]:
    return [stem] if width == 1 else [f"{stem}{i + 1}" for i in range(width)]


def _check_width(width: int, argument: str) -> None:
    if not 0 < width <= MAX_DESIGN_COLUMNS:
        raise ValueError(
            f"{argument} has {width:,} columns; the limit is from 1 to {MAX_DESIGN_COLUMNS:,}. "
            "Are the rows and columns swapped?"
        )


def join_arrays(endog: Any, other: Any, argument: str, stem: str) -> tuple[pd.DataFrame, int]:
    """Put responses and a second array side by side; return the frame and the response count.

    Two pandas objects are matched by their index, anything else by position.
    """
    left = array_frame(endog, "endog", "y")
    if other is None:
        return left, left.shape[1]
    right = array_frame(other, argument, stem)
    if len(left) != len(right):
        raise ValueError(f"endog has {len(left):,} rows but {argument} has {len(right):,}.")
    labelled = all(isinstance(x, (pd.Series, pd.DataFrame)) for x in (endog, other))
    if labelled and not left.index.equals(right.index):
        if not (left.index.is_unique and left.index.isin(right.index).all()):
            raise ValueError(
                f"endog and {argument} have different indexes. Give them the same one, or pass "
                "plain arrays to match them by position."
            )
        right = right.reindex(left.index)
    if not set(left.columns).isdisjoint(right.columns):  # such as pandas' default 0, 1, ...
        right = right.set_axis(_numbered(stem, right.shape[1]), axis=1)
    return pd.concat([left, right.set_axis(left.index)], axis=1), left.shape[1]
