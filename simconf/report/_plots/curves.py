"""Plots against a numeric axis: plain curves, and fitted curves within their bands."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .axes import LITERAL, axes, finish, floats, legend, limits, style, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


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
    """Draw curves over common x values, and `mark` a point with its text."""
    at = np.asarray(x, dtype=float)
    order = np.argsort(at)
    heights = {name: _along(y, len(at), f"curve {name!r}") for name, y in curves.items()}
    ax = axes(ax)
    drawstyle = "steps-post" if steps else "default"
    entries = []
    for number, (name, y) in enumerate(heights.items()):
        look = _line_style(number, len(at), len(heights))
        entries.append((ax.plot(at[order], y[order], drawstyle=drawstyle, **look)[0], name))
    if (at % 1 == 0).all():
        ax.locator_params(axis="x", integer=True)
    if steps:
        ax.locator_params(axis="y", integer=True)
    if mark is not None:
        ax.plot(mark[0], mark[1], "ko", markersize=10, markerfacecolor="none", mew=2, zorder=4)
        right, top = mark[0] > np.mean(ax.get_xlim()), mark[1] > np.mean(ax.get_ylim())
        ax.annotate(
            wrapped(mark[2], 36),
            mark[:2],
            xytext=(-16 if right else 16, -28 if top else 28),
            textcoords="offset points",
            ha="right" if right else "left",
            va="top" if top else "bottom",
            arrowprops={"arrowstyle": "-", "shrinkB": 6},
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
            **LITERAL,
        )
    ax.grid(color="0.93")
    legend(ax, entries if len(entries) > 1 else [])
    return finish(ax, title, xlabel, ylabel)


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
    estimate, lower, upper = floats(frame, "estimate", "lower", "upper")
    at = _along(x, len(frame), "x", dtype=None)
    labels = pd.Series(np.zeros(len(frame)) if groups is None else groups)
    codes, names = pd.factorize(labels, use_na_sentinel=False)
    _along(codes, len(frame), "groups")
    ax = axes(ax)
    low, high = limits(np.r_[estimate, lower, upper])
    if ax.has_data():  # keep in view what is there already, such as the observations
        low, high = min(low, ax.get_ylim()[0]), max(high, ax.get_ylim()[1])
    order = np.argsort(at, kind="stable")
    entries = []
    for number, name in enumerate(names):
        rows = order[codes[order] == number]
        look = _line_style(number, len(rows), len(names))
        ends = lower[rows].clip(low, high), upper[rows].clip(low, high)
        band = ax.fill_between(at[rows], *ends, color=look["color"], alpha=0.15, linewidth=0)
        edge = {**look, "marker": "_" if len(rows) == 1 else "", "linewidth": 0.7}
        ax.plot(at[rows], lower[rows], at[rows], upper[rows], **edge)
        entries.append(((band, ax.plot(at[rows], estimate[rows], **look)[0]), name))
    # Only a band shaded to the edge pins the axis; otherwise data added later may rescale it.
    if np.isinf(np.r_[lower, upper]).any():
        ax.set_ylim(low, high)
    legend(ax, [] if groups is None else entries)
    return finish(ax, title, xlabel, ylabel)


def _along(values: ArrayLike, size: int, name: str, dtype: type | None = float) -> np.ndarray:
    array: np.ndarray = np.asarray(values, dtype=dtype)
    if array.shape != (size,):
        raise ValueError(f"{name} must have {size} values; got shape {array.shape}")
    return array


def _line_style(number: int, points: int, lines: int) -> dict[str, Any]:
    """Style a line, with a few markers if it must be told from others or is a lone point."""
    every = max(points // 8, 1)
    look = {**style(number), "markevery": (number % every, every), "markersize": 5}
    return look if lines > 1 or points == 1 else {**look, "marker": ""}
