"""The plot of a joint confidence region over each source's own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .axes import GREY, LITERAL, axes, finish, legend, style, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LEGEND_SOURCES = 7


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
    ax = axes(ax, 5.2)
    entries: list[tuple[Any, object]] = []
    if joint is not None:
        center, outline = _outline(joint)
        patch = ax.fill(*outline, facecolor=(0, 0, 0, 0.25), edgecolor="k", lw=2, zorder=4)[0]
        entries.append(((patch, ax.plot(*center, "k+", zorder=5)[0]), "Joint region"))

    crowded = len(sources) > _LEGEND_SOURCES
    for number, (name, source) in enumerate(sources.items()):
        center, outline = _outline(source)
        look = {"color": "0.65", "linestyle": "-", "marker": "."} if crowded else style(number)
        line = ax.plot(*outline, **{**look, "marker": ""}, linewidth=0.7 if crowded else 1.4)[0]
        point = ax.plot(*center, **{**look, "linestyle": ""}, markersize=5)[0]
        if crowded:
            # Centres crowd together, so names go on the outlines, each at another angle.
            spots = outline if outline.size else center[:, None]
            x, y = spots[:, number * spots.shape[1] // len(sources)]
            ax.text(x, y, wrapped(name, 20), color=GREY, size="x-small", ha="center", **LITERAL)
        if not crowded or number == 0:
            entries.append(((line, point), "Each source" if crowded else name))

    if joint is None:
        ax.margins(y=0.15)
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
    legend(ax, entries)
    return finish(ax, title, xlabel, ylabel)


def _outline(ellipse: Ellipse) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the centre and the boundary, with no factoring that unequal scales could upset."""
    center, shape = np.asarray(ellipse.center, float), np.asarray(ellipse.shape, float)
    if center.shape != (2,) or shape.shape != (2, 2):
        raise ValueError(
            f"an ellipse needs a center of shape (2,) and a matrix of shape (2, 2); "
            f"got {center.shape} and {shape.shape}"
        )
    if not np.isfinite(shape).all():
        return center, np.empty((2, 0))
    radii = np.sqrt(np.diag(shape))
    phase = np.arccos(np.clip(shape[0, 1] / (radii.prod() or 1.0), -1, 1))
    angle = np.linspace(0, 2 * np.pi, 241)
    return center, center[:, None] + radii[:, None] * np.cos([angle, angle - phase])
