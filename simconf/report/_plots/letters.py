"""Means, with their intervals and their letters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .axes import BLUE, GREY, LITERAL, finish, floats, limits, side_by_side, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_PANELS = 100


def letter_plot(
    panels: Sequence[tuple[str, pd.DataFrame]],
    *,
    ylabel: str = "",
    caption: str = "",
    ax: Axes | Sequence[Axes] | None = None,
) -> Figure:
    """Draw each mean on its interval, with its ``letters`` above, in panels that have titles."""
    if len(panels) > _MAX_PANELS:
        raise ValueError(
            f"The plot would have {len(panels):,} panels; the limit is {_MAX_PANELS}. Choose "
            "fewer levels of by= with at=."
        )
    width = max(2.6, 0.6 + 0.45 * max(len(frame) for _, frame in panels))
    given: Any = ax
    targets = side_by_side(len(panels), width) if ax is None else list(np.ravel(given))
    if len(targets) != len(panels):
        raise ValueError(f"ax must hold {len(panels)} Axes, one a panel, not {len(targets)}.")
    low, high = limits(np.hstack([floats(f, "estimate", "lower", "upper") for _, f in panels]))
    for target, (title, frame) in zip(targets, panels, strict=True):
        _draw(target, frame, low, high)
        place = target.get_subplotspec()
        is_first = ax is not None or place is None or place.is_first_col()
        figure = finish(target, title, frame.index.name or "", ylabel if is_first else "")
    if ax is None:
        text = wrapped(caption, int(13 * figure.get_figwidth()))
        figure.supxlabel(text, fontsize="small", color=GREY, **LITERAL)
    return figure


def _draw(ax: Axes, frame: pd.DataFrame, low: float, high: float) -> None:
    estimate, lower, upper = floats(frame, "estimate", "lower", "upper")
    at, labels = np.arange(len(frame)), [wrapped(label, 18) for label in frame.index]
    ax.vlines(at, lower.clip(low, high), upper.clip(low, high), color=BLUE)
    for ends, edge, arrow in ((lower < low, low, "v"), (upper > high, high, "^")):
        if ends.any():
            ax.plot(at[ends], np.full(ends.sum(), edge), arrow, color=BLUE, clip_on=False)
    ax.plot(at, estimate, "o", color=BLUE, markersize=5.5)
    tops = np.fmax(upper, estimate).clip(low, high)
    for x, top, letters in zip(at.tolist(), tops, frame["letters"], strict=True):
        if np.isnan(top):
            ax.text(
                x,
                (low + high) / 2,
                "no estimate",
                rotation=90,
                ha="center",
                va="center",
                color=GREY,
                fontsize="small",
                fontstyle="italic",
            )
        if isinstance(letters, str):
            spot = x, high if np.isnan(top) else top
            ax.annotate(
                wrapped(letters, 6),
                spot,
                xytext=(0, 4),
                textcoords="offset points",
                ha="center",
                va="bottom",
                **LITERAL,
            )
    slanted: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(at, labels, **(slanted if max(map(len, labels)) > 5 else {}), **LITERAL)
    ax.set(xlim=(-0.6, len(frame) - 0.4), ylim=(low, high + 0.08 * (high - low)))
    ax.grid(axis="y", color="0.93")
    ax.set_axisbelow(True)
