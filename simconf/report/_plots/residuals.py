"""Residuals by group, as a strip of points for each."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._checks import Array
from .axes import BLUE, GREY, finish_plot
from .row_axes import row_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_GOLDEN_RATIO = (5**0.5 - 1) / 2  # its multiples spread evenly, so that tied points stay apart


def residual_plot(
    rows: Sequence[tuple[object, Array]], *, title: str, xlabel: str, ax: Axes | None = None
) -> Figure:
    """Draw the values of each labelled row, with a line at zero."""
    ax = row_axes(ax, pd.Index([str(label) for label, _ in rows]), row_height=0.45)
    values = np.concatenate([own for _, own in rows])
    heights = np.repeat(np.arange(len(rows)), [len(own) for _, own in rows])
    jitter = 0.5 * (np.arange(len(values)) * _GOLDEN_RATIO % 1 - 0.5)
    ax.plot(values, heights + jitter, "o", color=BLUE, markersize=3.5, alpha=0.6)
    ax.axvline(0, color=GREY, linestyle="--", linewidth=1, zorder=1)
    return finish_plot(ax, title, xlabel)
