"""Tests that all the sources have the same mean."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import Array
from ...distributions._univariate.classical import ReferenceDistribution, ScaledF
from ...report import Summary, Table
from ...results._reporting import Reportable
from .paper import PaperPooling
from .pooling import LeastSquares
from .sources import Sources


@dataclass(frozen=True)
class HomogeneityStatistic:
    """A statistic that is a sum over the sources, with all that a summary says about it."""

    parts: Array  # one for each source
    distribution: ReferenceDistribution  # of the sum, if the sources have one mean
    guarantee: str
    size_relation: str  # the chance of a false rejection is "below", "about" or "exactly" alpha
    test_name: str
    symbol: str
    description: str
    df_entries: Sequence[tuple[str, Any]] = ()  # for the top of the summary


def paper_statistic(pooling: PaperPooling) -> HomogeneityStatistic:
    """Return Jordan and Krishnamoorthy's Q, the minimum of the weighted sum of T².

    Q is less than that sum at the true mean, so the test is conservative (their Remark 2.1).
    """
    return HomogeneityStatistic(
        parts=pooling.q_parts,
        distribution=pooling.distribution,
        guarantee="conservative" if pooling.method == "exact" else "approximate",
        size_relation="below",
        test_name="Jordan-Krishnamoorthy",
        symbol="Q",
        description="a weighted sum of the sources' squared distances from the common estimate",
    )


def welch_statistic(sources: Sources) -> HomogeneityStatistic:
    """Return Johansen's (1980) F, which for one response is Welch's (1951).

    It is the weighted residual sum of squares, divided by a constant. Both that constant and the
    denominator df depend on a = sum((tr(M_i²) + tr(M_i)²) / (2 df_i)), where M_i is the identity
    less source i's share of the estimate.
    """
    sources.require_full_rank()
    k, p = sources.means.shape
    fit = LeastSquares(sources.means, sources.cholesky)
    m = np.eye(p) - fit.shares
    traces = np.einsum("ijk,ikj->i", m, m) + np.einsum("ijj->i", m) ** 2
    a = float((traces / sources.df).sum() / 2)

    variances_known = a == 0
    df_num = p * (k - 1)
    df_denom = np.inf if variances_known else df_num * (df_num + 2) / (3 * a)
    divisor = df_num + 2 * a - 6 * a / (df_num + 2)
    return HomogeneityStatistic(
        parts=fit.sums_of_squares / divisor,
        distribution=ScaledF(df_num, df_denom),
        guarantee="exact" if variances_known else "approximate",
        size_relation="exactly" if variances_known else "about",
        test_name="Welch-Johansen",
        symbol="F",
        description="which grows as the sources' means differ",
        df_entries=[("Df numerator", df_num), ("Df denominator", df_denom)],
    )


class HomogeneityTest(Reportable):
    """A test that all sources have one mean, whatever their covariance matrices.

    Attributes
    ----------
    statistic : float
        The paper's Q, the weighted sum of the sources' T² about the common estimate; or Welch's F.
    pvalue : float
        For the paper's test, an upper bound.
    reject : bool
        Whether the sources disagree at `alpha`. For the paper's test, that is when its confidence
        region is empty.
    alpha : float
        The level.
    """

    def __init__(
        self, sources: Sources, statistic: HomogeneityStatistic, alpha: float, notes: Sequence[str]
    ) -> None:
        self._sources = sources
        self._statistic = statistic
        self._notes = notes
        self._critical_value = float(statistic.distribution.isf(alpha))
        self.alpha = alpha
        self.statistic = float(statistic.parts.sum())
        self.pvalue = float(statistic.distribution.sf(self.statistic))
        self.reject = self.statistic > self._critical_value

    @property
    def pvalues(self) -> pd.Series:
        """The adjusted p-value of each source's own part of the statistic."""
        pvalues = self._statistic.distribution.sf(self._statistic.parts)
        return pd.Series(pvalues, self._sources.index.copy(), name="pvalue")

    def summary_frame(self) -> pd.DataFrame:
        """Tabulate each source's part of the statistic.

        Returns
        -------
        DataFrame
            Columns ``statistic, pvalue, reject``.
        """
        frame = self.pvalues.to_frame()
        frame.insert(0, "statistic", self._statistic.parts)
        return frame.assign(reject=frame["pvalue"] < self.alpha)

    def summary(self) -> Summary:
        """Report the test.

        Returns
        -------
        Summary
        """
        statistic = self._statistic
        header = [
            *self._sources.header(),
            ("Test", statistic.test_name),
            (statistic.symbol, self.statistic),
            *statistic.df_entries,
            ("Critical value", self._critical_value),
            ("P-value", self.pvalue),
            ("Reject", self.reject),
        ]
        guarantee = (
            f"Guarantee ({statistic.guarantee}): if all sources have one mean, whatever their "
            f"covariance matrices, the test rejects with probability {statistic.size_relation} "
            f"{self.alpha:g}. The sources' statistics add up to {statistic.symbol}, "
            f"{statistic.description}."
        )
        tables = [Table(self.summary_frame())]
        return Summary("Common Mean Homogeneity Test", header, tables, [guarantee, *self._notes])
