"""What all plots share: the lazy import of matplotlib, the styles, and labels kept as text."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._strings import printable, wrap

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# From Okabe and Ito's palette. Colour never carries a meaning alone.
BLUE, RED, GREY = "#0072B2", "#D55E00", "#555555"
_COLORS = (BLUE, RED, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "os^DvPX*"
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def axes(ax: Axes | None, height: float = 4.5) -> Axes:
    """Return `ax`, or new axes in a new figure."""
    if ax is not None:
        return ax
    return _pyplot().subplots(figsize=(7.5, height), layout="constrained")[1]


def panels(count: int, rows: int) -> list[Axes]:
    """Return axes one above another in a new figure, each with room for so many labelled rows."""
    size = 7.5, min(0.5 + count * (0.8 + 0.28 * rows), 150)
    return list(
        _pyplot().subplots(count, figsize=size, layout="constrained", squeeze=False)[1].flat
    )


def side_by_side(count: int, width: float) -> list[Axes]:
    """Return axes of so many inches that share their vertical scale, in rows in a new figure."""
    columns = min(count, max(int(12 / width), 1))
    rows = -(-count // columns)
    size = min(max(1 + columns * width, 6), 150), min(1 + 3.2 * rows, 150)
    grid = _pyplot().subplots(
        rows, columns, figsize=size, layout="constrained", sharey=True, squeeze=False
    )[1]
    for spare in grid.flat[count:]:
        spare.remove()
    return list(grid.flat[:count])


def _pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Get it with `pip install matplotlib`, "
            'or with `pip install ".[plot]"` in a clone of simconf.'
        ) from error
    return plt


def style(number: int) -> dict[str, Any]:
    """Return the colour, dashes and marker of a series; 280 in a row are distinct."""
    return {
        "color": _COLORS[number % len(_COLORS)],
        "linestyle": _DASHES[number % len(_DASHES)],
        "marker": _MARKERS[number % len(_MARKERS)],
    }


def floats(frame: pd.DataFrame, *names: str) -> list[NDArray[np.float64]]:
    """Return columns as float arrays."""
    if missing := [name for name in names if name not in frame]:
        raise ValueError(f"frame lacks the columns {missing}; it has {list(frame.columns)}")
    return [frame[name].to_numpy(dtype=float, na_value=np.nan) for name in names]


def limits(values: NDArray[np.float64], log: bool = False) -> tuple[float, float]:
    """Return an axis range that holds every value the axis can show, with a margin."""
    shown = values[np.isfinite(values)]
    shown = np.log(shown[shown > 0]) if log else shown
    low, high = (shown.min(), shown.max()) if shown.size else (0.0, 0.0)
    margin = 0.08 * ((high - low) or abs(high) or 1.0)
    ends = np.array([low - margin, high + margin])
    low, high = np.exp(ends) if log else ends
    return float(low), float(high)


def wrapped(value: object, size: int) -> str:
    """Return a label on lines of at most `size` characters."""
    return "\n".join(wrap(printable(value), size))


def legend(ax: Axes, entries: Sequence[tuple[Any, object]]) -> None:
    """Put a legend of (handle, label) pairs beside the axes, where it hides nothing."""
    if not entries:
        return
    # The labels are set afterwards, as matplotlib may drop one that starts with an underscore.
    box = ax.legend(
        [handle for handle, _ in entries],
        ["label"] * len(entries),
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize="small",
        handlelength=3,
        ncols=1 + (len(entries) - 1) // 20,
    )
    for text, (_, name) in zip(box.get_texts(), entries, strict=True):
        text.set(text=wrapped(name, 24), **LITERAL)


def finish(ax: Axes, title: str, xlabel: object = "", ylabel: object = "") -> Figure:
    """Label the axes and return the whole figure, even from within a subfigure."""
    for setter, text in ((ax.set_title, title), (ax.set_xlabel, xlabel), (ax.set_ylabel, ylabel)):
        if printable(text):
            setter(wrapped(text, 52), **LITERAL)
    return ax.figure.figure
