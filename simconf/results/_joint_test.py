"""The outcome of `test()` on a family of linear functions."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..families._wald import WaldFamily
from ..methods._step_down import SteppedDown
from ..report import Summary, Table
from ..report._pvalues import InexactPValue, with_errors
from ._reporting import Reportable


class JointTest(Reportable):
    """A test of a joint hypothesis, and of each of its rows with the family's error rate held.

    Attributes
    ----------
    statistic, pvalue : float
        For the hypothesis that every row has its null value.
    reject : bool
        Whether that hypothesis is rejected at `alpha`.
    alpha : float
        The family-wise error rate.
    """

    def __init__(
        self,
        family: WaldFamily,
        alpha: float,
        title: str,
        notes: Sequence[str] = (),
        step_down: SteppedDown | None = None,
    ) -> None:
        self._family, self._title, self._notes, self._step_down = family, title, notes, step_down
        self.alpha = alpha
        self.statistic, self.pvalue, self._statistic_name = family.joint()
        by_row = family.decides_jointly and family.rejects(alpha).any()
        self.reject = bool(self.pvalue < alpha or by_row)

    @property
    def pvalues(self) -> pd.Series:
        """The adjusted p-value of each row."""
        values = self._family.tests[1] if self._step_down is None else self._step_down.pvalues
        return self._family.series(values, "pvalue")

    def summary_frame(self) -> pd.DataFrame:
        """Tabulate the rows.

        Returns
        -------
        DataFrame
            Columns ``estimate, std_err, statistic, pvalue, lower, upper, reject``. A step-down
            test has no intervals that agree with it, so its ``lower`` and ``upper`` are NaN.
        """
        frame = self._family.frame(self.alpha)
        if self._step_down is None:
            return frame
        pvalues = self._step_down.pvalues
        return frame.assign(pvalue=pvalues, lower=np.nan, upper=np.nan, reject=pvalues < self.alpha)

    def summary(self) -> Summary:
        """Report the test.

        Returns
        -------
        Summary
        """
        family = self._family
        frame = family.annotated(self.summary_frame(), self._step_down is None)
        notes = family.pivot.footer(self.alpha)
        if self._step_down is not None:
            frame, errors = frame.drop(columns=["lower", "upper"]), self._step_down.errors
            frame["pvalue"] = with_errors(frame["pvalue"], errors)
            single = family.pivot._accuracy(self.alpha)
            notes = [note for note in notes if note not in single] + self._step_down.notes
        if self._step_down is not None and family.guarantee != "none":
            notes[0] = (
                f"Guarantee ({family.pivot.guarantee}): {self._step_down.name} p-values hold the "
                f"chance of any false rejection among {family.pivot.family} to {self.alpha:g}. No "
                "intervals go with them."
            )
        info = [
            ("Joint statistic", self.statistic),
            (
                "Joint p-value",
                InexactPValue(self.pvalue, family.joint_error(self.statistic, self.pvalue)),
            ),
            ("Alternative", family.alternative),
            ("Alpha", self.alpha),
            ("Reject", self.reject),
        ]
        notes += family.null_notes
        notes.insert(1, f"The joint statistic is {self._statistic_name}.")
        return Summary(self._title, info, [Table(frame)], [*notes, *self._notes])
