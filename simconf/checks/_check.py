"""`Check`: the report on a result's assumptions."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..data._labels import label_index
from ..data._residuals import Residuals
from ..report import Summary, Table, residual_plot
from ._checker import Checker
from ._resampling import N_RESAMPLES

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SMALL_GROUP = 10
_NO_PROOF = (
    "No problem was found. That is not proof: a small sample often hides its tails, and nothing "
    "here tests that the observations are independent."
)


class Check:
    """How well a result's assumptions fit its own data, as its `check` method returns it.

    Attributes
    ----------
    coverage : float
        The joint coverage at the fit's `alpha`, estimated by resampling the residuals within their
        groups; NaN where it cannot be estimated.
    problems : list of str
        Each has a cause, and the call that avoids it. An empty list is not proof that all is well.

    Examples
    --------
    >>> import simconf as sc
    >>> import statsmodels.formula.api as smf
    >>> fit = smf.ols("weight ~ feed", sc.datasets.load_chickwts()).fit()
    >>> check = sc.simultaneous(fit, "pairwise", factor="feed").check()
    >>> print(f"{check.coverage:.1f}", check.problems)
    0.9 []
    """

    def __init__(self, checker: Checker, alpha: float) -> None:
        self.coverage: float = 1 - checker.error_rate
        self.problems: list[str] = checker.problems(alpha)
        self._alpha = alpha
        self._residuals = list(checker.residuals)
        self._notes = list(checker.notes)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def summary(self) -> Summary:
        """Report the estimated coverage, the spread of each group, and the problems.

        Returns
        -------
        Summary
        """
        info: list[tuple[str, Any]] = [
            ("Nominal coverage", 1 - self._alpha),
            (
                "Estimated coverage",
                "none" if math.isnan(self.coverage) else round(self.coverage, 3),
            ),
        ]
        tables = [_spread_table(residuals) for residuals in self._residuals]
        notes = [*(self.problems or [_NO_PROOF]), *self._coverage_notes(), *self._notes]
        return Summary("Check of Assumptions", info, tables, notes)

    def _coverage_notes(self) -> list[str]:
        if math.isnan(self.coverage):
            return ["The coverage cannot be estimated for this result."]
        std_err = math.sqrt(self.coverage * (1 - self.coverage) / N_RESAMPLES)
        notes = [
            f"The coverage is from {N_RESAMPLES:,} resamples of the residuals, with a Monte Carlo "
            f"error of {std_err:.3f}. It varies much more than that from sample to sample."
        ]
        if any(residuals.counts.min() < _SMALL_GROUP for residuals in self._residuals):
            notes.append(
                f"With fewer than {_SMALL_GROUP} observations in a group it is often too low, even "
                "for normal data."
            )
        return notes

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the residuals by group; of large data, a sample of them.

        Several responses are each divided by their own standard deviation.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; a new figure by default.

        Returns
        -------
        Figure
        """
        if not self._residuals:
            raise ValueError("This result keeps no residuals, so there is nothing to plot.")
        is_single = sum(len(residuals.responses) for residuals in self._residuals) == 1
        rows = []
        for residuals in self._residuals:
            for j, response in enumerate(residuals.responses):
                unit = 1.0 if is_single else residuals.sample.values[:, j].std() or 1.0
                for label, values in zip(residuals.labels, residuals.sample.split(), strict=True):
                    rows.append(
                        (label if is_single else f"{response}: {label}", values[:, j] / unit)
                    )
        title = "Residuals by group"
        if not math.isnan(self.coverage):
            title += f". Estimated joint coverage: {self.coverage:.0%}"
        xlabel = "Standardised residual"
        if is_single:
            xlabel = f"Residual of {self._residuals[0].responses[0]}"
        return residual_plot(rows, title=title, xlabel=xlabel, ax=ax)


def _spread_table(residuals: Residuals) -> Table:
    columns = {"nobs": residuals.counts}
    for response, std in zip(residuals.responses, residuals.std.T, strict=True):
        columns[f"std of {response}"] = np.where(residuals.df > 0, std, np.nan)
    index = label_index(list(residuals.labels), residuals.factor)
    return Table(pd.DataFrame(columns, index), "Residuals")
