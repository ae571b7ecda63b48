"""Hand a family to the report layer: as a forest plot, or as letters."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..report import forest_plot, letter_display
from ._family import Family

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_family(family: Family, alpha: float, ax: Axes | None) -> Figure:
    """Draw a family as a forest plot, with the null line if its rows share one."""
    null = family.shown(family.null)
    return forest_plot(
        family.frame(alpha),
        null=float(null[0]) if (null == null[0]).all() else None,
        title=f"{100 * (1 - alpha):.6g}% simultaneous confidence intervals",
        xlabel="Ratio" if family.ratio else "Estimate",
        log=family.ratio,
        ax=ax,
    )


def letters_of_pairs(rejects: Any, estimates: Any, index: pd.Index) -> pd.Series:
    """Turn decisions on the "pairwise" family into letters, in the order of `estimates`."""
    significant = np.zeros((len(index), len(index)), dtype=bool)
    significant[np.triu_indices(len(index), 1)] = rejects
    order = np.argsort(estimates, kind="stable").tolist()
    return letter_display(pd.DataFrame(significant | significant.T), order).set_axis(index)
