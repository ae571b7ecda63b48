"""The forest plot of parameters that come in different units."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ....report import forest_plot
from .bounds import Bounds

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_bounds(bounds: Bounds, frame: pd.DataFrame, title: str, ax: Axes | None) -> Figure:
    """Draw `frame` on one axis, measuring each response in its pooled standard deviation."""
    groups, fits, blocks = bounds.groups, bounds.fits, len(bounds.estimate)
    spread = np.sqrt((groups.cholesky**2).sum(axis=(0, 1)) / (groups.counts - 1).sum())
    own = spread[fits.response]
    unit = np.tile(np.where(fits.is_variance, own**2, own / spread[fits.predictor]), blocks)
    columns = ["estimate", "lower", "upper"]
    values = frame[columns].to_numpy()
    shown, pair = values / unit[:, None], len(groups.labels) == 2
    if pair:
        with np.errstate(divide="ignore"):
            shown[fits.is_variance] = np.log(values[fits.is_variance])
    return forest_plot(
        frame.assign(**dict(zip(columns, shown.T, strict=True))),
        null=0.0 if pair else None,
        title=title,
        xlabel="Log ratio, or standardised difference" if pair else "Standardised estimate",
        ax=ax,
    )
