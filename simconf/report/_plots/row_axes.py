"""Axes with one labelled row for each row of a frame, read from the top down."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .axes import BLUE, GREY, LITERAL, RED, axes, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

REJECTED: dict[str, Any] = {"color": RED, "marker": "D", "markersize": 5}
RETAINED: dict[str, Any] = {"color": BLUE, "marker": "o", "markersize": 5.5, "mfc": "white"}
_MAX_INCHES = 150


def row_axes(ax: Axes | None, index: pd.Index, pitch: float) -> Axes:
    """Return axes whose row i is at y = i; a new figure gives each row `pitch` inches or more."""
    labels = [wrapped(value, 36) for value in index]
    count = max(len(labels), 1)
    lines = 1 + max((label.count("\n") for label in labels), default=0)
    ax = axes(ax, min(1.5 + count * max(pitch, 0.18 * lines), _MAX_INCHES))
    points = 72 * ax.bbox.height / ax.figure.dpi / (count * lines)
    ax.set_yticks(range(len(labels)), labels, fontsize=np.clip(0.9 * points, 2, 10), **LITERAL)
    ax.set_ylim(count - 0.4, -0.6)
    ax.tick_params(axis="y", length=0, pad=6)
    if count > 30:
        ax.tick_params(axis="x", top=True, labeltop=True)
    return ax


def rejections(frame: pd.DataFrame) -> NDArray[np.bool_]:
    """Return the ``reject`` column, false where it is missing."""
    return frame["reject"].astype("boolean").to_numpy(dtype=bool, na_value=False)


def remark(ax: Axes, rows: NDArray[np.bool_], text: str) -> None:
    """Write `text` in the rows that have nothing to draw."""
    for row in np.flatnonzero(rows):
        ax.text(
            0.02,
            float(row),
            text,
            transform=ax.get_yaxis_transform(),
            va="center",
            color=GREY,
            fontsize="small",
            fontstyle="italic",
        )


def log_axis(ax: Axes, low: float, high: float) -> None:
    """Make the x axis logarithmic, labelled with plain numbers that do not collide."""
    from matplotlib import ticker

    ax.set_xscale("log")
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    if high < 5 * low:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(6))
        ax.xaxis.set_major_formatter(ticker.ScalarFormatter())
    elif high < 500 * low:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())
