"""The outcome of `power`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._checks import Array, finite_array
from ...report import Summary, Table, curve_plot
from ...results._reporting import Reportable
from .study import Chances

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_POINTS = 12  # of a curve, by default


class Power(Reportable):
    """The chances that a planned study finds its true differences, as `power` returns them.

    A true difference is a row that departs from its null value, on a side that is tested.
    """

    def __init__(self, chances: Chances) -> None:
        self._chances = chances

    @property
    def any(self) -> float:
        """The chance that at least one true difference is rejected."""
        return self._chances.any

    @property
    def all(self) -> float:
        """The chance that every true difference is rejected."""
        return self._chances.all

    @property
    def each(self) -> pd.Series:
        """The chance that each true difference is rejected."""
        return pd.Series(self._chances.each, self._chances.labels.copy(), name="power", copy=True)

    @property
    def nobs(self) -> pd.Series:
        """The size of each group."""
        labels = self._chances.study.means.index.copy()
        return pd.Series(self._chances.sizes.astype(np.int64), labels, name="nobs")

    @property
    def critical_value(self) -> float:
        """The constant that each t statistic must pass."""
        return self._chances.limit

    def summary(self) -> Summary:
        """Report the chances.

        Returns
        -------
        Summary
        """
        chances, study = self._chances, self._chances.study
        info = [
            ("Power, any", f"{self.any:.3f}"),
            ("Power, all", f"{self.all:.3f}"),
            ("No. Observations", int(chances.sizes.sum())),
            ("Df Residuals", chances.df),
            ("Sigma", study.sigma),
            ("Method", study.method),
            ("Alternative", study.alternative),
            ("Alpha", study.alpha),
        ]
        columns = {"difference": chances.effects, "std_err": chances.std_err}
        frame = pd.DataFrame(columns, chances.labels).assign(
            power=[f"{p:.3f}" for p in chances.each]
        )
        note = (
            f"The rows are the true differences: {len(frame):,} of the family's {chances.count:,}. "
            "The chances are those of a single-step test, with independent normal errors of one "
            "variance."
        )
        note += " A rejection counts whatever its sign." * (study.alternative == "two-sided")
        return Summary("Power", info, [Table(frame)], [note])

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
        own, study = self._chances.sizes, self._chances.study
        if nobs is None:
            nobs = np.linspace(max(own.min() / 6, 3), 2 * max(own.min(), 4), _POINTS).round()
            nobs = np.append(nobs, own.min())
        least = np.unique(whole_sizes(finite_array(nobs, "nobs")))
        found = [Chances(study, in_proportion(size, own)) for size in least]
        curves = {"At least one true difference": [each.any for each in found]}
        if len(self._chances.labels) > 1:
            curves["The least likely one"] = [each.each.min() for each in found]
            curves["All of them"] = [each.all for each in found]
        return curve_plot(
            least,
            curves,
            xlabel="Runs in the smallest group" if np.ptp(own) else "Runs in each group",
            ylabel="Power",
            title=f"Power at a family-wise error rate of {study.alpha:g}",
            mark=(own.min(), self.any, "As planned")
            if least[0] <= own.min() <= least[-1]
            else None,
            ax=ax,
        )


def whole_sizes(sizes: Array) -> Array:
    """Refuse sizes that no group could have."""
    if not sizes.size or (bad := (sizes < 1) | (sizes % 1 != 0) | (sizes > 1e15)).any():
        found = f"{sizes[bad][0]:g}" if sizes.size else "none"
        raise ValueError(f"nobs must be whole numbers of runs, at least 1, but has {found}.")
    return sizes


def in_proportion(least: float, shares: Array) -> Array:
    """Return group sizes in proportion to `shares`, rounded up, the smallest being `least`."""
    return np.ceil(least * shares / shares.min() - 1e-9)
