"""The test that the sources agree."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._checks import Array
from ...distributions._univariate.classical import ReferenceDistribution, ScaledF
from ...report import Summary, Table
from ...results._reporting import Reportable
from .paper import PaperPooling
from .sources import LeastSquares, Sources

# For a summary: each test's name, its statistic's letter, and what that statistic is.
_WORDING = {
    "paper": (
        "Jordan-Krishnamoorthy",
        "Q",
        "a weighted sum of the sources' squared distances from the common estimate",
    ),
    "welch": ("Welch-Johansen", "F", "which grows as the sources' means differ"),
}


class Disagreement(NamedTuple):
    """Each source's part of a statistic, its law, and what is promised of it."""

    name: str
    parts: Array
    law: ReferenceDistribution
    guarantee: str
    size: str  # how the chance of a false rejection relates to alpha


def by_the_paper(pooling: PaperPooling) -> Disagreement:
    """Return Q, which is less than the sum of T² about the true mean (Remark 2.1)."""
    guarantee = "conservative" if pooling.method == "exact" else "approximate"
    return Disagreement("paper", pooling.parts, pooling.law, guarantee, "below")


def by_welch(sources: Sources) -> Disagreement:
    """Return Johansen's (1980) F, which for one response is Welch's (1951)."""
    sources.require_full_rank()
    (k, p), fit = sources.means.shape, LeastSquares(sources.means, sources.roots)
    rest, rank = np.eye(p) - fit.shares, p * (k - 1)
    traces = np.einsum("ijk,ikj->i", rest, rest) + np.einsum("ijj->i", rest) ** 2
    a = float((traces / sources.df).sum() / 2)
    law = ScaledF(rank, rank * (rank + 2) / (3 * a) if a else np.inf)
    parts = fit.parts / (rank + 2 * a - 6 * a / (rank + 2))
    return Disagreement(
        "welch", parts, law, "approximate" if a else "exact", "about" if a else "exactly"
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
        self, sources: Sources, found: Disagreement, alpha: float, notes: Sequence[str]
    ) -> None:
        self._sources, self._found, self._notes, self.alpha = sources, found, notes, alpha
        self.statistic = float(found.parts.sum())
        self.pvalue = float(found.law.sf(self.statistic))
        self.reject = bool(self.statistic > found.law.isf(alpha))

    @property
    def pvalues(self) -> pd.Series:
        """The adjusted p-value of each source's own part of the statistic."""
        found = self._found
        return pd.Series(found.law.sf(found.parts), self._sources.index.copy(), name="pvalue")

    def summary_frame(self) -> pd.DataFrame:
        """Tabulate each source's part of the statistic.

        Returns
        -------
        DataFrame
            Columns ``statistic, pvalue, reject``.
        """
        frame = self.pvalues.to_frame()
        frame.insert(0, "statistic", self._found.parts)
        return frame.assign(reject=frame["pvalue"] < self.alpha)

    def summary(self) -> Summary:
        """Report the test.

        Returns
        -------
        Summary
        """
        found = self._found
        name, letter, meaning = _WORDING[found.name]
        info = [*self._sources.header(), ("Test", name), (letter, self.statistic)]
        if isinstance(found.law, ScaledF) and found.name == "welch":
            info += [("Df numerator", found.law.dfn), ("Df denominator", found.law.dfd)]
        info += [("Critical value", float(found.law.isf(self.alpha))), ("P-value", self.pvalue)]
        note = (
            f"Guarantee ({found.guarantee}): if all sources have one mean, whatever their "
            f"covariance matrices, the test rejects with probability {found.size} {self.alpha:g}. "
            f"The rows add up to {letter}, {meaning}."
        )
        tables = [Table(self.summary_frame())]
        title = "Common Mean Homogeneity Test"
        return Summary(title, [*info, ("Reject", self.reject)], tables, [note, *self._notes])
