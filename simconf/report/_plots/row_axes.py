"""What the forest plot and the step plot share: axes with a labelled row for each table row."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._checks import Array
from .axes import BLUE, LITERAL, MAX_FIGURE_SIZE, RED, REMARK, axes_or_new, wrap_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REJECTED = {"color": RED, "marker": "D", "markersize": 5}
_NOT_REJECTED = {"color": BLUE, "marker": "o", "markersize": 5.5, "markerfacecolor": "white"}
_LINE_HEIGHT = 0.18  # inches for each line of a label
_POINTS_PER_INCH = 72
_MANY_ROWS = 30  # with more, the scale is repeated at the top


def row_axes(ax: Axes | None, index: pd.Index, row_height: float) -> Axes:
    """Return axes with label i of `index` at y = i, read from the top down.

    A new figure gives each row `row_height` inches, or more if the labels are wrapped.
    """
    labels = [wrap_label(label, 36) for label in index]
    n_rows = max(len(labels), 1)
    lines_per_row = 1 + max((label.count("\n") for label in labels), default=0)
    row_height = max(row_height, _LINE_HEIGHT * lines_per_row)
    ax = axes_or_new(ax, min(1.5 + n_rows * row_height, MAX_FIGURE_SIZE))

    # The labels shrink if the axes are too short for them, as the user's own may be.
    height_in_points = _POINTS_PER_INCH * ax.bbox.height / ax.figure.dpi
    points_per_line = height_in_points / (n_rows * lines_per_row)
    fontsize = np.clip(0.9 * points_per_line, 2, 10)
    ax.set_yticks(range(len(labels)), labels, fontsize=fontsize, **LITERAL)
    ax.set_ylim(n_rows - 0.4, -0.6)
    ax.tick_params(axis="y", length=0, pad=6)
    if n_rows > _MANY_ROWS:
        ax.tick_params(axis="x", top=True, labeltop=True)
    return ax


def split_by_decision(frame: pd.DataFrame) -> list[tuple[str, Array, dict[str, Any]]]:
    """Return the legend label, row mask and marker style of the rejected rows, and of the rest."""
    reject = rejections(frame)
    return [("Rejected", reject, _REJECTED), ("Not rejected", ~reject, _NOT_REJECTED)]


def rejections(frame: pd.DataFrame) -> Array:
    """Return the ``reject`` column, false where it is missing."""
    return frame["reject"].astype("boolean").to_numpy(dtype=bool, na_value=False)


def add_remark(ax: Axes, mask: Array, text: str) -> None:
    """Write `text` at the left of each row in `mask`, to say why it is empty."""
    for row in np.flatnonzero(mask):
        ax.text(0.02, float(row), text, transform=ax.get_yaxis_transform(), va="center", **REMARK)


def set_x_axis(ax: Axes, low: float, high: float, log: bool) -> None:
    """Set the range of the x axis. A log axis gets plain numbers, spaced so as not to collide."""
    from matplotlib import ticker

    if log:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        if high < 5 * low:  # too short a range for ticks at 1, 2 and 5 times a power of ten
            ax.xaxis.set_major_locator(ticker.MaxNLocator(6))
            ax.xaxis.set_major_formatter(ticker.ScalarFormatter())
        elif high < 500 * low:
            ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    ax.set_xlim(low, high)
