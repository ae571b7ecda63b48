"""The linear predictor at new observations."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._checks import finite_array, listing
from ..adapters._builtin import BuiltInAdapter
from ..data._frames import column_names, select
from ..estimates._grid import Grid
from ..estimates._vector import EstimateVector
from ._arguments import read_offset

MAX_PREDICTIONS = 5_000


def predictions(adapter: BuiltInAdapter, newdata: Any, offset: Any) -> EstimateVector:
    """Code the rows of `newdata` as the fit coded its own, and estimate their linear predictor."""
    model = adapter.model
    design = adapter.design()
    if isinstance(newdata, pd.DataFrame):
        frame = newdata
    elif design is not None or isinstance(newdata, Mapping) or hasattr(newdata, "columns"):
        frame = select(newdata, column_names(newdata))
    else:
        frame = _design_matrix_as_frame(newdata, model.names)
    if not 0 < len(frame) <= MAX_PREDICTIONS:
        raise ValueError(f"newdata must have 1 to {MAX_PREDICTIONS:,} rows, not {len(frame):,}.")

    strata = None
    if design is None:
        matrix: Any = adapter.design_rows(frame)
        if matrix is None:
            raise adapter.no_design_error()
    else:
        settings = design.read_settings(frame)
        matrix = design.encode(settings, len(frame))
        strata = design.strata(settings)
    if model.has_offset and offset is None:
        raise ValueError(
            "The fit has an offset or exposure, so predictions need one too: pass offset=, with "
            "np.log(exposure) for an exposure, or offset=0 for the rate at an exposure of 1."
        )
    grid = Grid(frame.index.copy(), "predictions", table=frame.copy(), strata=strata)
    return model.estimates.predict(matrix, grid, read_offset(offset, frame))


def _design_matrix_as_frame(newdata: Any, coefficients: list[Any]) -> pd.DataFrame:
    matrix = np.atleast_2d(finite_array(newdata, "newdata"))
    if matrix.ndim != 2 or matrix.shape[1] != len(coefficients):
        raise ValueError(
            f"newdata must have {len(coefficients)} columns, for {listing(coefficients)}, but has "
            f"shape {matrix.shape}."
        )
    return pd.DataFrame(matrix, columns=coefficients)
