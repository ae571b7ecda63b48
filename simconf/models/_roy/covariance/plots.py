"""The forest plot of parameters that come in different units."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...._checks import Array
from ....report import forest_plot
from .bounds import Bounds

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_bounds(bounds: Bounds, frame: pd.DataFrame, title: str, ax: Axes | None) -> Figure:
    """Draw `frame` on one axis, measuring each response in its pooled standard deviation."""
    is_pair = len(bounds.groups.labels) == 2
    columns = ["estimate", "lower", "upper"]
    values = frame[columns].to_numpy()
    shown = values / _units(bounds)[:, None]
    if is_pair:
        is_ratio = bounds.regressions.is_variance
        with np.errstate(divide="ignore"):
            shown[is_ratio] = np.log(values[is_ratio])
    standardised = frame.copy()
    standardised[columns] = shown
    return forest_plot(
        standardised,
        null=0.0 if is_pair else None,
        title=title,
        xlabel="Log ratio, or standardised difference" if is_pair else "Standardised estimate",
        ax=ax,
    )


def _units(bounds: Bounds) -> Array:
    """Return the unit of each variance and slope, if each response's is its pooled deviation."""
    groups = bounds.groups
    regressions = bounds.regressions
    pooled_sd = np.sqrt((groups.cholesky**2).sum(axis=(0, 1)) / (groups.counts - 1).sum())
    response_sd = pooled_sd[regressions.response]
    predictor_sd = pooled_sd[regressions.predictor]
    units = np.where(regressions.is_variance, response_sd**2, response_sd / predictor_sd)
    return np.tile(units, len(bounds.estimate))
