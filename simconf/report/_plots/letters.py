"""The plot of means, with their intervals and their compact letter display."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._checks import Array
from .axes import (
    BLUE,
    GREY,
    GRID_GREY,
    LITERAL,
    REMARK,
    axis_limits,
    finish_plot,
    float_columns,
    side_by_side,
    wrap_label,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_PANELS = 100
_CAPTION_LETTERS_PER_INCH = 13
_MAX_UPRIGHT_LABEL = 5  # characters; if any label is longer, all are slanted
_SLANTED: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}


def letter_plot(
    panels: Sequence[tuple[str, pd.DataFrame]],
    *,
    ylabel: str = "",
    caption: str = "",
    ax: Axes | Sequence[Axes] | None = None,
) -> Figure:
    """Draw each mean on its interval, with its ``letters`` above.

    `panels` holds a title and a frame for each panel, and all share one vertical scale. The
    `caption` goes under a new figure, and is left out of the user's own.
    """
    if len(panels) > _MAX_PANELS:
        raise ValueError(
            f"The plot would have {len(panels):,} panels; the limit is {_MAX_PANELS}. Choose "
            "fewer levels of by= with at=."
        )
    frames = [frame for _, frame in panels]
    is_new_figure = ax is None
    if is_new_figure:
        most_means = max(map(len, frames))
        axes = side_by_side(len(panels), panel_width=max(2.6, 0.6 + 0.45 * most_means))
    else:
        axes = list(np.asarray(ax).flat)
    if len(axes) != len(panels):
        raise ValueError(f"ax must hold {len(panels)} Axes, one a panel, not {len(axes)}.")

    values = np.hstack([float_columns(frame, "estimate", "lower", "upper") for frame in frames])
    low, high = axis_limits(values)
    for panel_ax, (title, frame) in zip(axes, panels, strict=True):
        _draw_panel(panel_ax, frame, low, high)
        place = panel_ax.get_subplotspec()
        shares_ylabel = is_new_figure and place is not None and not place.is_first_col()
        xlabel = frame.index.name or ""
        figure = finish_plot(panel_ax, title, xlabel, "" if shares_ylabel else ylabel)
    if is_new_figure:
        line_length = int(_CAPTION_LETTERS_PER_INCH * figure.get_figwidth())
        figure.supxlabel(wrap_label(caption, line_length), fontsize="small", color=GREY, **LITERAL)
    return figure


def _draw_panel(ax: Axes, frame: pd.DataFrame, low: float, high: float) -> None:
    """Draw mean i at x = i. An interval that runs past `low` or `high` ends in an arrowhead."""
    estimate, lower, upper = float_columns(frame, "estimate", "lower", "upper")
    x = np.arange(len(frame))
    ax.vlines(x, lower.clip(low, high), upper.clip(low, high), color=BLUE)
    for runs_past, edge, arrowhead in ((lower < low, low, "v"), (upper > high, high, "^")):
        if runs_past.any():
            y = np.full(runs_past.sum(), edge)
            ax.plot(x[runs_past], y, arrowhead, color=BLUE, clip_on=False)
    ax.plot(x, estimate, "o", color=BLUE, markersize=5.5)
    tops = np.fmax(upper, estimate).clip(low, high)  # the estimate, where there is no interval
    _write_letters(ax, frame["letters"], tops, low, high)

    labels = [wrap_label(label, 18) for label in frame.index]
    label_style = _SLANTED if max(map(len, labels)) > _MAX_UPRIGHT_LABEL else {}
    ax.set_xticks(x, labels, **label_style, **LITERAL)
    room_for_letters = 0.08 * (high - low)
    ax.set(xlim=(-0.6, len(frame) - 0.4), ylim=(low, high + room_for_letters))
    ax.grid(axis="y", color=GRID_GREY)
    ax.set_axisbelow(True)


def _write_letters(ax: Axes, letters: pd.Series, tops: Array, low: float, high: float) -> None:
    """Write each mean's letters above the top of its interval, which is NaN if it has no value."""
    middle = (low + high) / 2
    for x, (text, top) in enumerate(zip(letters, tops, strict=True)):
        if np.isnan(top):
            ax.text(x, middle, "no estimate", rotation=90, ha="center", va="center", **REMARK)
            top = high
        if isinstance(text, str):
            ax.annotate(
                wrap_label(text, 6),
                (x, top),
                xytext=(0, 4),
                textcoords="offset points",
                ha="center",
                va="bottom",
                **LITERAL,
            )
