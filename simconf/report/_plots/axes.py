"""What all plots share: new axes, styles, axis limits, and titles and legends that stay text."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._checks import Array
from .._strings import printable, wrap

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The colours are from Okabe and Ito's palette. Colour never carries a meaning alone.
BLUE = "#0072B2"
RED = "#D55E00"
GREY = "#555555"
GRID_GREY = "0.93"
SHADE_GREY = "0.87"
_COLORS = (BLUE, RED, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "os^DvPX*"

# Any text from the user is drawn with these options, so that $ and \ are not read as mathematics.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
# The style of a remark such as "no interval", in the place of what cannot be drawn.
REMARK: dict[str, Any] = {"color": GREY, "fontsize": "small", "fontstyle": "italic"}

# The sizes of figures are in inches.
MAX_FIGURE_SIZE = 150
_FIGURE_WIDTH = 7.5
_MAX_ROW_OF_PANELS = 12
_LEGEND_ROWS = 20

LegendEntry = tuple[Any, object]  # an artist, or a tuple of them to overlay, and its label


def axes_or_new(ax: Axes | None, height: float = 4.5) -> Axes:
    """Return `ax`, or if it is None, the axes of a new figure that is `height` inches high."""
    if ax is not None:
        return ax
    return _new_axes(1, 1, (_FIGURE_WIDTH, height))[0]


def panels(count: int, rows: int) -> list[Axes]:
    """Return `count` axes one above another in a new figure, each with room for `rows` labels."""
    panel_height = 0.8 + 0.28 * rows
    height = min(0.5 + count * panel_height, MAX_FIGURE_SIZE)
    return _new_axes(count, 1, (_FIGURE_WIDTH, height))


def side_by_side(count: int, panel_width: float) -> list[Axes]:
    """Return `count` axes that share their vertical scale, row by row in a new figure."""
    most_in_a_row = max(int(_MAX_ROW_OF_PANELS / panel_width), 1)
    n_columns = min(count, most_in_a_row)
    n_rows = math.ceil(count / n_columns)
    width = min(max(1 + n_columns * panel_width, 6), MAX_FIGURE_SIZE)
    height = min(1 + 3.2 * n_rows, MAX_FIGURE_SIZE)
    axes = _new_axes(n_rows, n_columns, (width, height), sharey=True)
    for unused in axes[count:]:
        unused.remove()
    return axes[:count]


def _new_axes(
    n_rows: int, n_columns: int, size: tuple[float, float], sharey: bool = False
) -> list[Axes]:
    """Return the axes of a new figure, row by row. This is where matplotlib is first imported."""
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Get it with `pip install matplotlib`, "
            'or with `pip install ".[plot]"` in a clone of simconf.'
        ) from error
    _, grid = plt.subplots(
        n_rows, n_columns, figsize=size, layout="constrained", sharey=sharey, squeeze=False
    )
    return list(grid.flat)


def series_style(number: int) -> dict[str, Any]:
    """Return the colour, dashes and marker of a series.

    The three cycles have coprime lengths, so the first 7 × 5 × 8 = 280 styles are distinct.
    """
    return {
        "color": _COLORS[number % len(_COLORS)],
        "linestyle": _DASHES[number % len(_DASHES)],
        "marker": _MARKERS[number % len(_MARKERS)],
    }


def float_columns(frame: pd.DataFrame, *names: str) -> list[Array]:
    """Return the named columns as float arrays, with NaN for missing values."""
    absent = [name for name in names if name not in frame]
    if absent:
        raise ValueError(f"frame lacks the columns {absent}; it has {list(frame.columns)}")
    return [frame[name].to_numpy(dtype=float, na_value=np.nan) for name in names]


def axis_limits(values: Array, log: bool = False) -> tuple[float, float]:
    """Return a range that holds every value that the axis can show, with a margin."""
    shown = values[np.isfinite(values)]
    if log:
        shown = np.log(shown[shown > 0])
    if not shown.size:
        shown = np.zeros(1)
    low = shown.min()
    high = shown.max()
    extent = (high - low) or abs(high) or 1.0  # a single value needs a margin too
    margin = 0.08 * extent
    limits = np.array([low - margin, high + margin])
    if log:
        limits = np.exp(limits)
    return float(limits[0]), float(limits[1])


def wrap_label(label: object, width: int) -> str:
    """Return a label as printable text, on lines of at most `width` characters."""
    return "\n".join(wrap(printable(label), width))


def add_legend(ax: Axes, entries: Sequence[LegendEntry]) -> None:
    """Put a legend beside the axes, where it hides nothing."""
    if not entries:
        return
    # The labels are set afterwards, as matplotlib may drop one that starts with an underscore.
    legend = ax.legend(
        [handle for handle, _ in entries],
        ["label"] * len(entries),
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize="small",
        handlelength=3,
        ncols=math.ceil(len(entries) / _LEGEND_ROWS),
    )
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=wrap_label(label, 24), **LITERAL)


def finish_plot(ax: Axes, title: str, xlabel: object = "", ylabel: object = "") -> Figure:
    """Set those of the title and the axis labels that are not empty, and return the figure."""
    for setter, text in ((ax.set_title, title), (ax.set_xlabel, xlabel), (ax.set_ylabel, ylabel)):
        if printable(text):
            setter(wrap_label(text, 52), **LITERAL)
    return ax.figure.figure  # the whole figure, even if `ax` is in a subfigure
