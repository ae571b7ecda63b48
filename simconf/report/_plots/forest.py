"""The forest plot of a family of intervals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .axes import GREY, finish, floats, legend, limits
from .row_axes import REJECTED, RETAINED, log_axis, rejections, remark, row_axes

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
    estimate, lower, upper = floats(frame, "estimate", "lower", "upper")
    if log and (estimate < 0).any():
        raise ValueError(f"a log axis cannot show the estimate {np.nanmin(estimate):g}")
    reject, missing = rejections(frame), np.isnan(lower) | np.isnan(upper)
    low, high = limits(
        np.r_[estimate, lower, upper, np.nan if null is None else null, band or ()], log
    )
    ax = row_axes(ax, frame.index, 0.3 if len(frame) <= 20 else 0.18)
    if log:
        log_axis(ax, low, high)
    ax.set_xlim(low, high)
    ax.grid(axis="y", color="0.93")
    ax.set_axisbelow(True)

    entries: list[tuple[Any, str]] = []
    for chosen, name, look in ((reject, "Rejected", REJECTED), (~reject, "Not rejected", RETAINED)):
        rows = np.flatnonzero(chosen & ~missing)
        if not rows.size:
            continue
        color = look["color"]
        ax.hlines(rows, lower[rows].clip(low, high), upper[rows].clip(low, high), color=color)
        for ends, edge, arrow in ((lower < low, low, "<"), (upper > high, high, ">")):
            if (unbounded := rows[ends[rows]]).size:
                ax.plot([edge] * unbounded.size, unbounded, arrow, color=color, clip_on=False)
        entries.append((ax.plot(estimate[rows], rows, linestyle="", **look)[0], name))
    if (bare := np.flatnonzero(missing & np.isfinite(estimate))).size:
        ax.plot(estimate[bare], bare, "x", color=GREY)
    remark(ax, missing, "no interval")

    if band is not None:  # a row is then no test
        line = ax.axvline(band[1], color=GREY, linewidth=1.2, zorder=1)
        entries = [(handle, "Each source") for handle, _ in entries] + [(line, "Consensus")]
        if np.isfinite(band).all():
            entries.append((ax.axvspan(band[0], band[2], color="0.87", zorder=0), "Its interval"))
    if null is not None and low < null < high:
        line = ax.axvline(null, color=GREY, linestyle="--", linewidth=1, zorder=1)
        entries.append((line, f"Null value {null:g}"))
    if null is not None or band is not None or reject.any():
        legend(ax, entries)
    return finish(ax, title, xlabel)
