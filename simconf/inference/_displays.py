"""Hand a family to the report layer: as a forest plot, or as letters."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.spatial.distance import squareform

from ..report import forest_plot, letter_display
from ._estimates import Estimates
from ._family import Family

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_family(family: Family, alpha: float, ax: Axes | None, tested: bool = True) -> Figure:
    """Draw a family as a forest plot, with the null line if its rows are `tested` against one."""
    null, frame = family.transform.show(family.null), family.frame(alpha)
    return forest_plot(
        frame if tested else frame.assign(reject=False),
        null=float(null[0]) if tested and (null == null[0]).all() else None,
        title=f"{100 * (1 - alpha):.6g}% simultaneous confidence intervals",
        xlabel=family.transform.axis_label,
        log=family.transform.log_axis,
        ax=ax,
    )


def letters_of_pairs(pairs: Family, estimates: Estimates, alpha: float) -> pd.Series:
    """Turn decisions on the "pairwise" family of `estimates` into letters, group by group."""
    k, known = len(estimates._grid.levels), ~np.isnan(pairs.estimate)
    if (untested := known & ~pairs.usable).any():
        raise ValueError(
            f"letters() needs a test of every pair, but {pairs.labels[untested][0]!r} has none. "
            "Leave out the groups concerned."
        )
    # Levels that can be compared are in order even where none has an estimate of its own.
    ranks = estimates._with(_gaps=())._values().reshape(-1, k)
    has_mean = ~np.isnan(estimates._values()).reshape(-1, k)
    letters = np.full(ranks.shape, np.nan, dtype=object)
    blocks = (flags.reshape(len(ranks), -1) for flags in (known, pairs.rejects(alpha)))
    for i, (compared, rejects) in enumerate(zip(*blocks, strict=True)):
        classes = squareform(compared) | np.eye(k, dtype=bool)
        weights = 2 * classes.sum(axis=1) + has_mean[i]
        if weights.max() > 2:  # the most levels that can all be compared; or one with a mean
            kept = np.flatnonzero(classes[weights.argmax()])
            significant = pd.DataFrame(squareform(rejects)[np.ix_(kept, kept)])
            order = np.argsort(ranks[i, kept], kind="stable").tolist()
            letters[i, kept] = letter_display(significant, order).tolist()
    return pd.Series(letters.ravel().tolist(), estimates._labels, name="letters")
