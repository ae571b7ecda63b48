"""Plots against a numeric axis: plain curves, and fitted curves within their bands."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._checks import Array
from .axes import (
    GRID_GREY,
    LITERAL,
    LegendEntry,
    add_legend,
    axes_or_new,
    axis_limits,
    finish_plot,
    float_columns,
    series_style,
    wrap_label,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MARKERS_PER_LINE = 8


def curve_plot(
    x: ArrayLike,
    curves: Mapping[Any, ArrayLike],
    *,
    xlabel: str,
    ylabel: str,
    title: str = "",
    mark: tuple[float, float, str] | None = None,
    steps: bool = False,
    ax: Axes | None = None,
) -> Figure:
    """Draw named curves over common x values.

    `mark` is the x, y and text of a point to circle. `steps` draws the curves as step functions
    of whole numbers, such as sample sizes.
    """
    x = np.asarray(x, dtype=float)
    order = np.argsort(x)
    heights = {name: _as_vector(y, len(x), f"curve {name!r}") for name, y in curves.items()}
    ax = axes_or_new(ax)
    drawstyle = "steps-post" if steps else "default"
    entries: list[LegendEntry] = []
    for number, (name, y) in enumerate(heights.items()):
        style = _line_style(number, n_points=len(x), n_lines=len(heights))
        (line,) = ax.plot(x[order], y[order], drawstyle=drawstyle, **style)
        entries.append((line, name))
    if (x % 1 == 0).all():
        ax.locator_params(axis="x", integer=True)
    if steps:
        ax.locator_params(axis="y", integer=True)
    if mark is not None:
        _mark_point(ax, *mark)
    ax.grid(color=GRID_GREY)
    if len(entries) > 1:
        add_legend(ax, entries)
    return finish_plot(ax, title, xlabel, ylabel)


def _mark_point(ax: Axes, x: float, y: float, text: str) -> None:
    """Circle a point, and write `text` on the side of it that faces the middle of the axes."""
    ax.plot(x, y, "ko", markersize=10, markerfacecolor="none", markeredgewidth=2, zorder=4)
    in_right_half = x > np.mean(ax.get_xlim())
    in_top_half = y > np.mean(ax.get_ylim())
    ax.annotate(
        wrap_label(text, 36),
        (x, y),
        xytext=(-16 if in_right_half else 16, -28 if in_top_half else 28),
        textcoords="offset points",
        ha="right" if in_right_half else "left",
        va="top" if in_top_half else "bottom",
        arrowprops={"arrowstyle": "-", "shrinkB": 6},
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
        **LITERAL,
    )


def band_plot(
    x: ArrayLike,
    frame: pd.DataFrame,
    *,
    xlabel: str,
    ylabel: str,
    title: str = "",
    groups: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw each group's ``estimate`` within its band. An infinite side is shaded to the edge."""
    estimate, lower, upper = float_columns(frame, "estimate", "lower", "upper")
    x = _as_vector(x, len(frame), "x", dtype=None)  # it may hold dates
    labels = pd.Series(np.zeros(len(frame)) if groups is None else groups)
    codes, names = pd.factorize(labels, use_na_sentinel=False)
    codes = _as_vector(codes, len(frame), "groups", dtype=int)
    ax = axes_or_new(ax)
    low, high = axis_limits(np.r_[estimate, lower, upper])
    if ax.has_data():  # keep in view what is there already, such as the observations
        bottom, top = ax.get_ylim()
        low = min(low, bottom)
        high = max(high, top)

    order = np.argsort(x, kind="stable")
    entries: list[LegendEntry] = []
    for number, name in enumerate(names):
        rows = order[codes[order] == number]
        style = _line_style(number, n_points=len(rows), n_lines=len(names))
        shading = ax.fill_between(
            x[rows],
            lower[rows].clip(low, high),
            upper[rows].clip(low, high),
            color=style["color"],
            alpha=0.15,
            linewidth=0,
        )
        # A single point has no area to shade, so dashes mark its limits.
        edge_style = {**style, "marker": "_" if len(rows) == 1 else "", "linewidth": 0.7}
        ax.plot(x[rows], lower[rows], **edge_style)
        ax.plot(x[rows], upper[rows], **edge_style)
        (line,) = ax.plot(x[rows], estimate[rows], **style)
        entries.append(((shading, line), name))
    # Only a band shaded to the edge pins the axis; otherwise data added later may rescale it.
    if np.isinf(np.r_[lower, upper]).any():
        ax.set_ylim(low, high)
    if groups is not None:
        add_legend(ax, entries)
    return finish_plot(ax, title, xlabel, ylabel)


def _as_vector(values: ArrayLike, size: int, name: str, dtype: type | None = float) -> Array:
    """Return `values` as an array, refusing any shape but (size,)."""
    array: Array = np.asarray(values, dtype=dtype)
    if array.shape != (size,):
        raise ValueError(f"{name} must have {size} values; got shape {array.shape}")
    return array


def _line_style(number: int, n_points: int, n_lines: int) -> dict[str, Any]:
    """Style a line, with a few markers if it must be told from others or is a lone point."""
    spacing = max(n_points // _MARKERS_PER_LINE, 1)
    first_marked = number % spacing  # staggered, so that the markers of close lines do not overlap
    style = {**series_style(number), "markevery": (first_marked, spacing), "markersize": 5}
    if n_lines == 1 and n_points != 1:
        style["marker"] = ""
    return style
