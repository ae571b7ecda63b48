"""The plot of a joint confidence region over each source's own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Array
from .axes import (
    GREY,
    LITERAL,
    LegendEntry,
    add_legend,
    axes_or_new,
    finish_plot,
    series_style,
    wrap_label,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_SOURCES_IN_LEGEND = 7  # one for each colour
_OUTLINE_POINTS = 241


class Ellipse(NamedTuple):
    """The points x of the plane with ``(x - center)' inv(shape) (x - center) <= 1``."""

    center: ArrayLike
    shape: ArrayLike


def ellipse_plot(
    joint: Ellipse | None,
    sources: Mapping[Any, Ellipse],
    *,
    names: Sequence[object],
    title: str = "",
    ax: Axes | None = None,
) -> Figure:
    """Draw a joint region over that of each source. If it is None, say that it is empty."""
    xlabel, ylabel = names
    ax = axes_or_new(ax, height=5.2)
    entries = []
    if joint is not None:
        entries.append(_draw_joint_region(ax, joint))
    if len(sources) <= _MAX_SOURCES_IN_LEGEND:
        entries += _draw_few_sources(ax, sources)
    else:
        entries.append(_draw_many_sources(ax, sources))
    if joint is None:
        _say_region_is_empty(ax)
    add_legend(ax, entries)
    return finish_plot(ax, title, xlabel, ylabel)


def _draw_joint_region(ax: Axes, joint: Ellipse) -> LegendEntry:
    center, outline = _center_and_outline(joint)
    (patch,) = ax.fill(*outline, facecolor=(0, 0, 0, 0.25), edgecolor="k", linewidth=2, zorder=4)
    (point,) = ax.plot(*center, "k+", zorder=5)
    return (patch, point), "Joint region"


def _draw_few_sources(ax: Axes, sources: Mapping[Any, Ellipse]) -> list[LegendEntry]:
    """Draw each source in a style of its own, to be named in the legend."""
    entries: list[LegendEntry] = []
    for number, (name, source) in enumerate(sources.items()):
        center, outline = _center_and_outline(source)
        style = series_style(number)
        color = style["color"]
        (line,) = ax.plot(
            *outline, color=color, linestyle=style["linestyle"], marker="", linewidth=1.4
        )
        (point,) = ax.plot(*center, color=color, linestyle="", marker=style["marker"], markersize=5)
        entries.append(((line, point), name))
    return entries


def _draw_many_sources(ax: Axes, sources: Mapping[Any, Ellipse]) -> LegendEntry:
    """Draw all the sources in grey, and write their names in the plot."""
    for number, (name, source) in enumerate(sources.items()):
        center, outline = _center_and_outline(source)
        (line,) = ax.plot(*outline, color="0.65", linestyle="-", marker="", linewidth=0.7)
        (point,) = ax.plot(*center, color="0.65", linestyle="", marker=".", markersize=5)
        if outline.size:
            # Centres crowd together, so names go on the outlines, each at another angle.
            x, y = outline[:, number * _OUTLINE_POINTS // len(sources)]
        else:
            x, y = center
        ax.text(x, y, wrap_label(name, 20), color=GREY, size="x-small", ha="center", **LITERAL)
    return (line, point), "Each source"


def _say_region_is_empty(ax: Axes) -> None:
    ax.margins(y=0.15)  # room for the text
    ax.text(
        0.5,
        0.97,
        "The joint region is empty: the sources disagree.",
        transform=ax.transAxes,
        ha="center",
        va="top",
        bbox={"facecolor": "white", "edgecolor": GREY},
        zorder=6,
    )


def _center_and_outline(ellipse: Ellipse) -> tuple[Array, Array]:
    """Return the centre, and a (2, n) array of points on the boundary: none if it is unbounded.

    About its centre, the boundary is (a cos t, b cos(t - phase)), where a² and b² are the diagonal
    of `shape` and cos(phase) is its correlation. This needs no factorization, which very unequal
    scales could upset.
    """
    center = np.asarray(ellipse.center, float)
    shape = np.asarray(ellipse.shape, float)
    if center.shape != (2,) or shape.shape != (2, 2):
        raise ValueError(
            f"an ellipse needs a center of shape (2,) and a matrix of shape (2, 2); "
            f"got {center.shape} and {shape.shape}"
        )
    if not np.isfinite(shape).all():
        return center, np.empty((2, 0))
    half_widths = np.sqrt(np.diag(shape))
    correlation = shape[0, 1] / (half_widths.prod() or 1.0)
    phase = np.arccos(np.clip(correlation, -1, 1))
    t = np.linspace(0, 2 * np.pi, _OUTLINE_POINTS)
    return center, center[:, None] + half_widths[:, None] * np.cos([t, t - phase])
