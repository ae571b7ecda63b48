"""The plot of a step-down test."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .axes import finish, floats, legend, limits
from .row_axes import REJECTED, RETAINED, log_axis, rejections, remark, row_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def step_plot(frame: pd.DataFrame, *, title: str = "", ax: Axes | None = None) -> Figure:
    """Draw each step's ``statistic`` against its ``cut_lower`` and ``cut_upper``."""
    statistic, lower, upper = floats(frame, "statistic", "cut_lower", "cut_upper")
    reject, rows = rejections(frame), np.arange(len(frame))
    values, cuts = np.r_[statistic, lower, upper], np.r_[lower, upper]
    cuts = cuts[np.isfinite(cuts) & (cuts > 0)]
    # A linear axis fails when it would squeeze a cut point against zero.
    log = bool(cuts.size and not (values < 0).any() and limits(values)[1] > 15 * cuts.min())
    # A statistic of practically zero would stretch a log axis; it is drawn at the edge.
    low, high = limits(values[values > 1e-4 * cuts.min()] if log else np.r_[values, 0], log)
    ax = row_axes(ax, frame.index, 0.45)
    if log:
        log_axis(ax, low, high)
    ax.set_xlim(low, high)

    start = np.where(np.isnan(lower), low if log or (values < 0).any() else 0, lower)
    start, stop = start.clip(low, high), upper.clip(low, high)
    bars = ax.barh(rows, stop - start, left=start, height=0.3, color="0.87")
    entries: list[tuple[Any, str]] = [(bars, "Acceptance region")]
    marks = ax.plot(np.r_[lower, upper], np.r_[rows, rows], "k|", markersize=14, mew=1.5)
    entries.append((marks[0], "Cut point"))

    shown = statistic.clip(low, high)
    for chosen, name, look in ((reject, "Rejected", REJECTED), (~reject, "Not rejected", RETAINED)):
        if chosen.any():
            points = ax.plot(shown[chosen], rows[chosen], linestyle="", clip_on=False, **look)
            entries.append((points[0], name))
    for row in np.flatnonzero(~np.isnan(statistic)):
        ax.annotate(
            f"{statistic[row]:.4g}",
            (shown[row], float(row)),
            xytext=(0, 8),
            textcoords="offset points",
            ha="left" if shown[row] == low else "right" if shown[row] == high else "center",
            fontsize="small",
        )
    remark(ax, np.isnan(statistic), "no statistic")
    legend(ax, entries)
    return finish(ax, title, "Statistic (log scale)" if log else "Statistic", "Step")
