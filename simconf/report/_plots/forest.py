"""The forest plot of a family of intervals."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._checks import Array
from .axes import (
    GREY,
    GRID_GREY,
    SHADE_GREY,
    LegendEntry,
    add_legend,
    axis_limits,
    finish_plot,
    float_columns,
)
from .row_axes import add_remark, rejections, row_axes, set_x_axis, split_by_decision

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def forest_plot(
    frame: pd.DataFrame,
    *,
    null: float | None = 0.0,
    title: str = "",
    xlabel: str = "",
    log: bool = False,
    band: tuple[float, float, float] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw each row's ``estimate`` with its interval, marked by ``reject``, and a line at `null`.

    An unbounded end is drawn as an arrow. `band` is the lower limit, estimate and upper limit of a
    consensus, to draw behind the rows.
    """
    estimate, lower, upper = float_columns(frame, "estimate", "lower", "upper")
    if log and (estimate < 0).any():
        raise ValueError(f"a log axis cannot show the estimate {np.nanmin(estimate):g}")
    reference_values = list(band or ())
    if null is not None:
        reference_values.append(null)
    low, high = axis_limits(np.r_[estimate, lower, upper, reference_values], log)
    ax = row_axes(ax, frame.index, row_height=0.3 if len(frame) <= 20 else 0.18)
    set_x_axis(ax, low, high, log)
    ax.grid(axis="y", color=GRID_GREY)
    ax.set_axisbelow(True)

    no_interval = np.isnan(lower) | np.isnan(upper)
    entries: list[LegendEntry] = []
    for label, mask, style in split_by_decision(frame):
        rows = np.flatnonzero(mask & ~no_interval)
        if rows.size:
            _draw_intervals(ax, rows, lower[rows], upper[rows], (low, high), style["color"])
            (points,) = ax.plot(estimate[rows], rows, linestyle="", **style)
            # Beside a consensus, a row is a source's own interval and not a test.
            entries.append((points, label if band is None else "Each source"))
    estimate_only = np.flatnonzero(no_interval & np.isfinite(estimate))
    if estimate_only.size:
        ax.plot(estimate[estimate_only], estimate_only, "x", color=GREY)
    add_remark(ax, no_interval, "no interval")

    if band is not None:
        entries += _draw_consensus(ax, band)
    if null is not None and low < null < high:
        line = ax.axvline(null, color=GREY, linestyle="--", linewidth=1, zorder=1)
        entries.append((line, f"Null value {null:g}"))
    if reference_values or rejections(frame).any():
        add_legend(ax, entries)
    return finish_plot(ax, title, xlabel)


def _draw_intervals(
    ax: Axes, rows: Array, lower: Array, upper: Array, xlim: tuple[float, float], color: str
) -> None:
    """Draw an interval in each of `rows`, with an arrowhead where it runs past `xlim`."""
    low, high = xlim
    ax.hlines(rows, lower.clip(low, high), upper.clip(low, high), color=color)
    for runs_past, edge, arrowhead in ((lower < low, low, "<"), (upper > high, high, ">")):
        if runs_past.any():
            x = np.full(runs_past.sum(), edge)
            ax.plot(x, rows[runs_past], arrowhead, color=color, clip_on=False)


def _draw_consensus(ax: Axes, band: tuple[float, float, float]) -> list[LegendEntry]:
    """Draw a line at the consensus, and shade its interval if that is finite."""
    lower, estimate, upper = band
    line = ax.axvline(estimate, color=GREY, linewidth=1.2, zorder=1)
    entries: list[LegendEntry] = [(line, "Consensus")]
    if np.isfinite(band).all():
        shading = ax.axvspan(lower, upper, color=SHADE_GREY, zorder=0)
        entries.append((shading, "Its interval"))
    return entries
