"""The design of any fit whose adapter supplies `data` and `design_rows`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._checks import Array, listing
from ..data._align import positions
from ._design import Column, Design, Settings, read_column


class FrameDesign(Design):
    """Knows nothing of the model's terms, so it takes every coefficient to use every column."""

    def __init__(
        self,
        data: Any,
        design_rows: Callable[[pd.DataFrame], Any],
        coefficients: list[Any],
        fit_name: str | None,
    ) -> None:
        self._data = _checked_data(data, fit_name)
        self._design_rows = design_rows
        self._coefficients = coefficients
        self._fit_name = fit_name
        self.columns = {name: read_column(data[name], []) for name in data.columns}
        self.terms = {frozenset(self.columns): list(range(len(coefficients)))}
        self.counts = np.ones(len(data))

    def encode(self, settings: Settings, size: int) -> Array:
        values = {name: _values(column, settings[name]) for name, column in self.columns.items()}
        frame = pd.DataFrame(values, index=pd.RangeIndex(size))
        return checked_design(self._design_rows(frame), size, self._coefficients, self._fit_name)

    def matrix(self) -> Array:
        observed = {
            name: column.numbers() if column.codes is None else column.codes
            for name, column in self.columns.items()
        }
        return self.encode(observed, len(self._data))


def _values(column: Column, settings: Array) -> Any:
    """Give text all its levels, so that a coding of a few new rows still has all its columns."""
    if column.examples is None or column.values.dtype.kind != "O":
        return column.at(settings)
    if isinstance(column.values.dtype, pd.CategoricalDtype):
        return column.at(settings)
    levels = column.values.take(column.examples).tolist()
    return pd.Categorical.from_codes(settings, levels)


def _checked_data(data: Any, fit_name: str | None) -> pd.DataFrame:
    where = f"data() of the adapter for {fit_name}"
    if not isinstance(data, pd.DataFrame):
        raise TypeError(f"{where} must return a pandas DataFrame, not {type(data).__name__}.")
    if not len(data) or not data.columns.is_unique:
        raise ValueError(f"{where} must have at least one row, and each column once.")
    incomplete = data.columns[data.isna().any().to_numpy()]
    if len(incomplete):
        raise ValueError(
            f"{where} has missing values in {listing(incomplete)}. Return only the observations "
            "that the fit used, and the columns that it depends on."
        )
    return data


def checked_design(rows: Any, size: int, coefficients: list[Any], fit_name: str | None) -> Array:
    """Check what an adapter's `design_rows` returned for `size` observations."""
    where = f"design_rows() of the adapter for {fit_name}"
    if rows is None:
        raise ValueError(f"{where} is not defined, and marginal means need it beside data().")
    if np.shape(rows) != (size, len(coefficients)):
        raise ValueError(
            f"{where} must give {size:,} rows, and a column for each of {listing(coefficients)}, "
            f"but gave the shape {np.shape(rows)}."
        )
    if isinstance(rows, pd.DataFrame):
        rows = rows.iloc[:, positions(rows.columns.tolist(), coefficients, where)]
    matrix = np.asarray(rows, dtype=float)
    if not np.isfinite(matrix).all():
        raise ValueError(
            f"{where} is not finite at the values asked for. Choose others with at= or newdata=."
        )
    return matrix
