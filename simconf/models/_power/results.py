"""`Power`, the result of `power`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._checks import finite_array
from ...report import Summary, Table, curve_plot
from ...results._reporting import Reportable
from .study import SizedStudy, check_sizes, sizes_in_proportion

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_N_CURVE_POINTS = 12


class Power(Reportable):
    """The chances that a planned study finds its true differences, as `power` returns them.

    A true difference is a contrast that departs from its null value, on a side that is tested.
    """

    def __init__(self, sized: SizedStudy) -> None:
        self._sized = sized

    @property
    def any(self) -> float:
        """The chance that at least one true difference is rejected."""
        return self._sized.power_any

    @property
    def all(self) -> float:
        """The chance that every true difference is rejected."""
        return self._sized.power_all

    @property
    def each(self) -> pd.Series:
        """The chance that each true difference is rejected."""
        labels = self._sized.labels.copy()
        return pd.Series(self._sized.power_each, labels, name="power", copy=True)

    @property
    def nobs(self) -> pd.Series:
        """The size of each group."""
        labels = self._sized.study.means.index.copy()
        return pd.Series(self._sized.sizes.astype(np.int64), labels, name="nobs")

    @property
    def critical_value(self) -> float:
        """The constant that each t statistic must pass."""
        return self._sized.critical_value

    def summary(self) -> Summary:
        """Report the chances.

        Returns
        -------
        Summary
        """
        sized = self._sized
        study = sized.study
        header = [
            ("Power, any", f"{self.any:.3f}"),
            ("Power, all", f"{self.all:.3f}"),
            ("No. Observations", int(sized.sizes.sum())),
            ("Df Residuals", sized.df),
            ("Sigma", study.sigma),
            ("Method", study.method),
            ("Alternative", study.alternative),
            ("Alpha", study.alpha),
        ]
        columns = {
            "difference": sized.effects,
            "std_err": sized.std_err,
            "power": [f"{power:.3f}" for power in sized.power_each],
        }
        frame = pd.DataFrame(columns, sized.labels)
        note = (
            f"The table lists the true differences: {len(frame):,} of the family's "
            f"{sized.n_contrasts:,}. The chances are those of a single-step test, with independent "
            "normal errors of one variance."
        )
        if study.alternative == "two-sided":
            note += " A rejection counts whatever its sign."
        return Summary("Power", header, [Table(frame)], [note])

    def plot(self, ax: Axes | None = None, *, nobs: ArrayLike | None = None) -> Figure:
        """Draw the power against the size of the smallest group, with the others in proportion.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; a new figure by default.
        nobs : array_like, optional
            The sizes to draw it at. By default, a dozen up to twice the study's own.

        Returns
        -------
        Figure
        """
        study = self._sized.study
        sizes = self._sized.sizes
        planned = sizes.min()
        if nobs is None:
            grid = np.linspace(max(planned / 6, 3), 2 * max(planned, 4), _N_CURVE_POINTS)
            nobs = np.append(grid.round(), planned)
        smallest_sizes = np.unique(check_sizes(finite_array(nobs, "nobs")))
        resized = [SizedStudy(study, sizes_in_proportion(n, sizes)) for n in smallest_sizes]

        curves = {"At least one true difference": [sized.power("any") for sized in resized]}
        if len(self._sized.labels) > 1:
            curves["The least likely one"] = [sized.power("each") for sized in resized]
            curves["All of them"] = [sized.power("all") for sized in resized]
        mark = None
        if smallest_sizes[0] <= planned <= smallest_sizes[-1]:
            mark = (planned, self.any, "As planned")
        return curve_plot(
            smallest_sizes,
            curves,
            xlabel="Runs in the smallest group" if np.ptp(sizes) else "Runs in each group",
            ylabel="Power",
            title=f"Power at a family-wise error rate of {study.alpha:g}",
            mark=mark,
            ax=ax,
        )
