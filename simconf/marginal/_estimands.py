"""From a fit to what its contrasts will be of: coefficients, means, slopes or predictions."""

from __future__ import annotations

from typing import Any

from .._checks import warn
from ..adapters._builtin import BuiltInAdapter
from ..estimates._estimands import Estimands
from ._means import MeansRequest, means_and_slopes
from ._predictions import predictions


def check_estimand_arguments(request: MeansRequest, newdata: Any, offset: Any) -> None:
    """Refuse arguments that contradict each other, or that would have no effect."""
    if request.is_made and newdata is not None:
        raise ValueError(
            "Pass factor= or slope= for marginal means, or newdata= for predictions, not both."
        )
    request.check()
    if offset is not None and newdata is None and not request.is_made:
        raise ValueError("offset= belongs to the rows of newdata= or factor=, and needs one.")


def find_estimands(
    adapter: BuiltInAdapter, request: MeansRequest, newdata: Any, offset: Any
) -> Estimands:
    """Return the marginal means or predictions that a call asks for, or else the coefficients."""
    if not request.is_made and newdata is None:
        return adapter.coefficients()
    model = adapter.model
    if model.offset == "ignored" and offset is not None:
        warn(f"{model.name} ignored its offset, so offset= is ignored too, as by predict().")
        offset = None
    if newdata is not None:
        predicted = predictions(adapter, newdata, offset)
        return Estimands(predicted, adapter.model_with_residuals(), adapter.response_of_means())

    design = adapter.design()
    if design is None:
        raise adapter.no_design_error()
    means, slopes = means_and_slopes(model.estimates, design, request, offset)
    names = [] if means.grid.table is None else means.grid.table.columns
    model = adapter.model_with_residuals([(name, design.columns[name]) for name in names])
    if slopes is None:
        return Estimands(means, model, adapter.response_of_means())
    return Estimands(slopes, model, adapter.response_of_means(), means)
