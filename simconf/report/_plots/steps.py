"""The plot of a step-down test: each step's statistic against its acceptance region."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._checks import Array
from .axes import SHADE_GREY, LegendEntry, add_legend, axis_limits, finish_plot, float_columns
from .row_axes import add_remark, row_axes, set_x_axis, split_by_decision

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def step_plot(frame: pd.DataFrame, *, title: str = "", ax: Axes | None = None) -> Figure:
    """Draw each step's ``statistic`` against its critical values, ``cut_lower`` and ``cut_upper``.

    A one-sided step has NaN for ``cut_lower``.
    """
    statistic, lower, upper = float_columns(frame, "statistic", "cut_lower", "cut_upper")
    rows = np.arange(len(frame))
    critical_values = np.r_[lower, upper]
    has_negative = bool((np.r_[statistic, critical_values] < 0).any())
    low, high, log = _choose_axis(statistic, critical_values, has_negative)
    ax = row_axes(ax, frame.index, row_height=0.45)
    set_x_axis(ax, low, high, log)

    # A one-sided region starts at zero; or at the edge, on a log axis or among negative values.
    one_sided_start = low if log or has_negative else 0
    start = np.where(np.isnan(lower), one_sided_start, lower).clip(low, high)
    stop = upper.clip(low, high)
    bars = ax.barh(rows, stop - start, left=start, height=0.3, color=SHADE_GREY)
    (marks,) = ax.plot(critical_values, np.r_[rows, rows], "k|", markersize=14, markeredgewidth=1.5)
    entries: list[LegendEntry] = [(bars, "Acceptance region"), (marks, "Cut point")]

    x = statistic.clip(low, high)
    for label, mask, style in split_by_decision(frame):
        if mask.any():
            (points,) = ax.plot(x[mask], rows[mask], linestyle="", clip_on=False, **style)
            entries.append((points, label))
    _write_values(ax, statistic, low, high)
    add_remark(ax, np.isnan(statistic), "no statistic")
    add_legend(ax, entries)
    xlabel = "Statistic (log scale)" if log else "Statistic"
    return finish_plot(ax, title, xlabel, "Step")


def _choose_axis(
    statistic: Array, critical_values: Array, has_negative: bool
) -> tuple[float, float, bool]:
    """Return the limits of the x axis, and whether it is logarithmic.

    It is logarithmic where a linear axis would squeeze a critical value against zero.
    """
    values = np.r_[statistic, critical_values]
    smallest_critical = critical_values[critical_values > 0].min(initial=np.inf)
    _, linear_high = axis_limits(values)
    if not has_negative and linear_high > 15 * smallest_critical:
        # A statistic of practically zero would stretch the axis; it is drawn at the edge instead.
        low, high = axis_limits(values[values > 1e-4 * smallest_critical], log=True)
        return low, high, True
    low, high = axis_limits(np.r_[values, 0])
    return low, high, False


def _write_values(ax: Axes, statistic: Array, low: float, high: float) -> None:
    """Write each statistic above its point. At an edge of the axes, the text runs inwards."""
    for row in np.flatnonzero(~np.isnan(statistic)):
        x = statistic[row].clip(low, high)
        if x == low:
            alignment = "left"
        elif x == high:
            alignment = "right"
        else:
            alignment = "center"
        ax.annotate(
            f"{statistic[row]:.4g}",
            (x, float(row)),
            xytext=(0, 8),
            textcoords="offset points",
            ha=alignment,
            fontsize="small",
        )
