"""Hand a family to the report layer: as a forest plot, or as letters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.spatial.distance import squareform

from .._checks import Array
from ..data._labels import label_text
from ..estimates._grid import Grid
from ..estimates._vector import EstimateVector
from ..families._intervals import Intervals
from ..report import forest_plot, letter_display, letter_plot

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def intervals_title(intervals: Intervals, alpha: float) -> str:
    """Give the level of some intervals, and say what it holds for."""
    return f"{100 * (1 - alpha):.6g}% {intervals.title}"


def plot_family(
    intervals: Intervals, alpha: float, ax: Axes | None, is_tested: bool = True
) -> Figure:
    """Draw a forest plot, with a line at the null value if all are tested against the same one."""
    frame = intervals.frame(alpha)
    null = intervals.transform.show(intervals.null)
    has_null_line = is_tested and (null == null[0]).all()
    return forest_plot(
        frame if is_tested else frame.assign(reject=False),
        null=float(null[0]) if has_null_line else None,
        title=intervals_title(intervals, alpha),
        xlabel=intervals.transform.axis_label,
        log=intervals.transform.log_axis,
        ax=ax,
    )


def letters_of_pairs(pairs: Intervals, means: EstimateVector, alpha: float) -> pd.Series:
    """Turn the decisions on all pairs of `means` into letters, group by group."""
    is_estimable = ~np.isnan(pairs.estimate)
    untested = pairs.labels[is_estimable & ~pairs.has_interval]
    if len(untested):
        raise ValueError(
            f"letters() needs a test of every pair, but {label_text(untested[0])!r} has none. "
            "Leave out the groups concerned."
        )
    rejects = pairs.rejects(alpha)
    has_mean = ~np.isnan(means.values())
    # Any solution orders the levels that can be compared, even if no mean is itself estimable.
    solution = means.solution()

    letters = np.full(len(solution), np.nan, dtype=object)
    start = 0
    for members, span in means.grid.spans():
        own_pairs = slice(start, start + len(members) * (len(members) - 1) // 2)
        start = own_pairs.stop
        lettered = _levels_to_letter(is_estimable[own_pairs], has_mean[span])
        if not len(lettered):
            continue
        differs = squareform(rejects[own_pairs])[np.ix_(lettered, lettered)]
        order = np.argsort(solution[span][lettered], kind="stable").tolist()
        letters[span][lettered] = letter_display(pd.DataFrame(differs), order).tolist()
    return pd.Series(letters.tolist(), means.labels, name="letters")


def _levels_to_letter(is_estimable: Array, has_mean: Array) -> Array:
    """Return the largest set of levels that can all be compared; on a tie, one that has means.

    `is_estimable` has an entry for each pair. One level alone is lettered only if it has a mean.
    """
    is_comparable = squareform(is_estimable) | np.eye(len(has_mean), dtype=bool)
    preference = 2 * is_comparable.sum(axis=1) + has_mean
    if preference.max() <= 2:
        return np.zeros(0, dtype=int)
    return np.flatnonzero(is_comparable[preference.argmax()])


def plot_letters(
    table: pd.DataFrame,
    grid: Grid,
    means: Intervals,
    alpha: float,
    ylabel: str,
    ax: Axes | Sequence[Axes] | None,
) -> Figure:
    """Draw a table of means and letters, with a panel for each group."""
    frames = [table.iloc[span].set_axis(grid.levels[members]) for members, span in grid.spans()]
    if grid.groups is None:
        titles = [""]
        subject = "Means"
    else:
        titles = [f"{grid.group_name} = {label_text(group)}" for group in grid.groups]
        subject = "Means in one panel"
    caption = (
        f"Bars are {intervals_title(means, alpha)}. {subject} that share a letter are not "
        f"told apart at the level {alpha:g}."
    )
    panels = list(zip(titles, frames, strict=True))
    return letter_plot(panels, ylabel=ylabel, caption=caption, ax=ax)
