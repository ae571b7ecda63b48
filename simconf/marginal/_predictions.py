"""The linear predictor at new rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._checks import finite_array, listing
from ..adapters._design import Design
from ..data._frames import column_names, select
from ..estimates._grid import Grid
from ..estimates._vector import EstimateVector
from ._arguments import read_offset

MAX_PREDICTIONS = 5_000


def predictions(
    estimates: EstimateVector, design: Design | None, newdata: Any, offset: Any
) -> EstimateVector:
    """Code the rows of a new frame as the fit coded its own."""
    names = estimates.labels.tolist()
    if isinstance(newdata, pd.DataFrame):
        frame = newdata
    elif design is not None or isinstance(newdata, Mapping) or hasattr(newdata, "columns"):
        frame = select(newdata, column_names(newdata))
    else:
        array = np.atleast_2d(finite_array(newdata, "newdata"))
        if array.ndim != 2 or array.shape[1] != len(names):
            raise ValueError(
                f"newdata must have {len(names)} columns, for {listing(names)}, but has shape "
                f"{array.shape}."
            )
        frame = pd.DataFrame(array, columns=names)
    if not 0 < len(frame) <= MAX_PREDICTIONS:
        raise ValueError(f"newdata must have 1 to {MAX_PREDICTIONS:,} rows, not {len(frame):,}.")
    if design is not None:
        data = _new_columns(frame, list(design.columns))
        settings = {
            n: design.columns[n].read(data[n].tolist(), f"{n!r} of newdata") for n in design.columns
        }
        matrix, blocks = design.encode(settings, len(frame)), design.strata(settings)
    else:
        matrix = finite_array(_new_columns(frame, names)[list(names)], "newdata")
        blocks = None
    grid = Grid(frame.index.copy(), "predictions", table=frame.copy(), strata=blocks)
    return estimates.predict(matrix, grid, read_offset(offset, frame))


def _new_columns(frame: pd.DataFrame, names: Sequence[Any]) -> pd.DataFrame:
    absent = [name for name in names if name not in column_names(frame)]
    if absent:
        raise ValueError(f"newdata lacks {listing(absent)}, which the fit uses.")
    return select(frame, names)
