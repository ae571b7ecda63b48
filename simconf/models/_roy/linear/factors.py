"""Decide which predictors are factors and which are covariates, without reading all the data."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ....data._columns import dtype_holds_labels
from ....data._frames import dask_text_was_numbers, is_dask
from ....data._variables import Variable

_SAMPLE_SIZE = 10_000  # observations that decide whether a text column holds labels or numbers
_MIN_PER_PARTITION = 10  # of a Dask frame


def select_factors(frame: Any, predictors: list[Variable]) -> list[Variable]:
    """Return the predictors that hold labels."""
    return [variable for variable in predictors if _is_factor(frame, variable)]


def _is_factor(frame: Any, variable: Variable) -> bool:
    """Go by the formula, or else by the column's type, or else by a sample of its values."""
    if variable.is_factor or variable.transforms:
        return variable.is_factor
    is_plain_column = variable.expression is None
    if is_plain_column and (is_dask(frame) or len(frame) > _SAMPLE_SIZE):
        column = variable.columns[0]
        holds_labels = dtype_holds_labels(frame[column].dtype)
        if holds_labels is not None:
            return holds_labels
        if is_dask(frame) and dask_text_was_numbers(frame, column):
            return False
    return variable.holds_labels(_sample_for(frame, variable))


def _sample_for(frame: Any, variable: Variable) -> pd.DataFrame:
    """Return observations from all over the data, on which to evaluate `variable`."""
    columns = list(variable.columns)
    if not is_dask(frame):
        return _random_sample(frame, columns, _SAMPLE_SIZE) if variable.rowwise else frame
    from dask import compute, delayed

    size = max(_SAMPLE_SIZE // frame.npartitions, _MIN_PER_PARTITION)
    partitions = frame[columns].to_delayed()
    samples = compute(*(delayed(_random_sample)(part, columns, size) for part in partitions))
    nonempty = [sample for sample in samples if len(sample)]
    return pd.concat(nonempty or samples[:1])


def _random_sample(frame: pd.DataFrame, columns: list[Any], size: int) -> pd.DataFrame:
    """Draw observations at random, as evenly spaced ones could fall in step with the design."""
    if len(frame) <= size:
        return frame
    positions = np.random.default_rng(0).choice(len(frame), size, replace=False)
    sample = frame.iloc[np.sort(positions)][columns].dropna()
    is_mostly_missing = len(sample) <= size // 10
    return frame[columns].dropna().head(size) if is_mostly_missing else sample
