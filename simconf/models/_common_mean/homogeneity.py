"""The test that the sources agree."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from ...inference._reporting import Reportable
from ...report import Summary, Table

if TYPE_CHECKING:
    from .results import CommonMeanResults


class HomogeneityTest(Reportable):
    """The conservative Behrens-Fisher test that all sources have one mean (Remark 2.1).

    Attributes
    ----------
    statistic : float
        Q, the weighted sum of the sources' T² about the common estimate.
    pvalue : float
        An upper bound on the p-value.
    reject : bool
        Whether the sources disagree at `alpha`, which is when the confidence region is empty.
    alpha : float
        The level.
    """

    def __init__(self, results: CommonMeanResults, alpha: float) -> None:
        self._results, self.alpha = results, alpha
        self.statistic = float(results._parts.sum())
        self.pvalue = float(results._law.sf(self.statistic))
        self.reject = self.statistic > results.critical_value(alpha)

    @property
    def pvalues(self) -> pd.Series:
        """The adjusted p-value of each source's own part of Q."""
        results = self._results
        return pd.Series(results._law.sf(results._parts), results._groups.index, name="pvalue")

    def summary_frame(self) -> pd.DataFrame:
        """Tabulate each source's part of Q.

        Returns
        -------
        DataFrame
            Columns ``statistic, pvalue, reject``.
        """
        frame = self.pvalues.to_frame()
        frame.insert(0, "statistic", self._results._parts)
        return frame.assign(reject=frame["pvalue"] < self.alpha)

    def summary(self) -> Summary:
        """Report the test.

        Returns
        -------
        Summary
        """
        results = self._results
        info = [
            *results.header(),
            ("Q", self.statistic),
            ("Critical value", results.critical_value(self.alpha)),
            ("P-value", self.pvalue),
            ("Reject", self.reject),
        ]
        kind = "conservative" if results.method == "exact" else "approximate"
        note = (
            f"Guarantee ({kind}): if all sources have one mean, whatever their covariance "
            f"matrices, the test rejects with probability below {self.alpha:g}. The rows add up "
            "to Q."
        )
        tables = [Table(self.summary_frame())]
        return Summary("Common Mean Homogeneity Test", info, tables, [note, *results._footer()])
