"""Hand a family to the report layer: as a forest plot, or as letters."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._checks import Array
from ..report import forest_plot, letter_display
from ._family import Family

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_family(family: Family, alpha: float, ax: Axes | None) -> Figure:
    """Draw a family as a forest plot, with the null line if its rows share one."""
    null = family.transform.show(family.null)
    return forest_plot(
        family.frame(alpha),
        null=float(null[0]) if (null == null[0]).all() else None,
        title=f"{100 * (1 - alpha):.6g}% simultaneous confidence intervals",
        xlabel=family.transform.axis_label,
        log=family.transform.log_axis,
        ax=ax,
    )


def letters_of_pairs(rejects: Array, estimates: Array) -> list[str]:
    """Turn decisions on the "pairwise" family into letters, in the order of `estimates`."""
    significant = np.zeros((len(estimates), len(estimates)), dtype=bool)
    significant[np.triu_indices(len(estimates), 1)] = rejects
    order = np.argsort(estimates, kind="stable").tolist()
    return letter_display(pd.DataFrame(significant | significant.T), order).tolist()
