"""Hand a family to the report layer: as a forest plot, or as letters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.spatial.distance import squareform

from ..data._labels import label_text
from ..estimates._grid import Grid
from ..estimates._vector import EstimateVector
from ..families._family import Family
from ..report import forest_plot, letter_display, letter_plot

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def intervals_title(family: Family, alpha: float) -> str:
    """Say what the level of a family's intervals is for."""
    scope, level = getattr(getattr(family, "pivot", None), "_scope", None), 100 * (1 - alpha)
    if scope == "row":
        return f"{level:.6g}% confidence intervals, not adjusted"
    return f"{level:.6g}% simultaneous confidence intervals{' within each group' * bool(scope)}"


def plot_family(family: Family, alpha: float, ax: Axes | None, tested: bool = True) -> Figure:
    """Draw a family as a forest plot, with the null line if its rows are `tested` against one."""
    null, frame = family.transform.show(family.null), family.frame(alpha)
    return forest_plot(
        frame if tested else frame.assign(reject=False),
        null=float(null[0]) if tested and (null == null[0]).all() else None,
        title=intervals_title(family, alpha),
        xlabel=family.transform.axis_label,
        log=family.transform.log_axis,
        ax=ax,
    )


def letters_of_pairs(pairs: Family, estimates: EstimateVector, alpha: float) -> pd.Series:
    """Turn decisions on the "pairwise" family of `estimates` into letters, group by group."""
    known = ~np.isnan(pairs.estimate)
    if (untested := known & ~pairs.usable).any():
        raise ValueError(
            f"letters() needs a test of every pair, but {label_text(pairs.labels[untested][0])!r} "
            "has none. Leave out the groups concerned."
        )
    # Levels that can be compared are in order even where none has an estimate of its own.
    ranks, has_mean = estimates.replace(null_spaces=()).values(), ~np.isnan(estimates.values())
    letters, rejects, start = np.full(len(ranks), np.nan, dtype=object), pairs.rejects(alpha), 0
    for members, span in estimates.grid.spans():
        k = len(members)
        own = slice(start, start := start + k * (k - 1) // 2)
        classes = squareform(known[own]) | np.eye(k, dtype=bool)
        weights = 2 * classes.sum(axis=1) + has_mean[span]
        if weights.max() > 2:  # the most levels that can all be compared; or one with a mean
            kept = np.flatnonzero(classes[weights.argmax()])
            significant = pd.DataFrame(squareform(rejects[own])[np.ix_(kept, kept)])
            order = np.argsort(ranks[span][kept], kind="stable").tolist()
            letters[span][kept] = letter_display(significant, order).tolist()
    return pd.Series(letters.tolist(), estimates.labels, name="letters")


def plot_letters(
    table: pd.DataFrame,
    grid: Grid,
    means: Family,
    alpha: float,
    ylabel: str,
    ax: Axes | Sequence[Axes] | None,
) -> Figure:
    """Draw a table of means and letters, with a panel for each group."""
    frames = [table.iloc[span].set_axis(grid.levels[members]) for members, span in grid.spans()]
    names = (
        [""]
        if grid.groups is None
        else [f"{grid.group_name} = {label_text(group)}" for group in grid.groups]
    )
    where = "" if grid.groups is None else " in one panel"
    caption = (
        f"Bars are {intervals_title(means, alpha)}. Means{where} that share a letter are not "
        f"told apart at the level {alpha:g}."
    )
    return letter_plot(list(zip(names, frames, strict=True)), ylabel=ylabel, caption=caption, ax=ax)
