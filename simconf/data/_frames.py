"""Pick the needed columns out of whatever table or arrays the user brought."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._checks import expected


def _library(data: Any) -> str:
    return type(data).__module__.split(".")[0]


def is_dask(data: Any) -> bool:
    """Tell a Dask DataFrame without importing Dask."""
    return _library(data).startswith("dask") and hasattr(data, "columns")


def column_names(data: Any) -> list[Hashable]:
    """List the columns that a formula may name, named index levels of a pandas frame included."""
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
        return list(data.columns)
    raise TypeError(
        "data must be a pandas, polars or Dask DataFrame, or a dict of columns, "
        f"not {type(data).__name__}."
    )


def require_column(name: Hashable, available: Sequence[Hashable]) -> None:
    """Refuse a column that is absent, or present twice."""
    if name not in available:
        raise ValueError(f"The data have no column {name!r}. {expected(name, available)}")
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
        in_index = [name for name in columns if name not in data.columns]
        return data.reset_index(in_index) if in_index else data
    if is_dask(data):
        return data[list(columns)]
    if isinstance(data, Mapping):
        return pd.DataFrame({name: data[name] for name in columns})
    data = data.select(list(columns))
    if _library(data) == "pyarrow":
        return data.to_pandas()
    data = data.collect() if hasattr(data, "collect") else data
    return pd.DataFrame({name: _from_polars(data[name]) for name in columns})


def _from_polars(column: Any) -> Any:
    kind = str(column.dtype)
    if kind.startswith("Enum"):
        return pd.Categorical(column.to_list(), categories=list(column.dtype.categories))
    return column.to_numpy()


def array_frame(values: Any, argument: str, stem: str) -> pd.DataFrame:
    """Label an array as statsmodels does: `y`, or `y1`, `y2`, ...; pandas keeps its own names."""
    if is_dask(values):
        raise TypeError(f"{argument} cannot be a Dask DataFrame; use from_formula.")
    if isinstance(values, pd.DataFrame):
        return values
    if hasattr(values, "columns") or isinstance(values, Mapping):
        return select(values, column_names(values))
    if isinstance(values, (pd.Series, pd.Categorical, pd.Index)):
        name = getattr(values, "name", None)
        return pd.Series(values).to_frame(stem if name is None else name)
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
    width = array.shape[1]
    names = [stem] if width == 1 else [f"{stem}{i + 1}" for i in range(width)]
    return pd.DataFrame(array, columns=names).infer_objects()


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
    return pd.concat([left, right.set_axis(left.index)], axis=1), left.shape[1]
