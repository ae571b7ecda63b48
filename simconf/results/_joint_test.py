"""The outcome of `test()` on a family of contrasts."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..families._family import Family
from ..methods._step_down import StepDownOutcome
from ..report import Summary, Table
from ..report._pvalues import InexactPValue, with_errors
from ._reporting import Reportable


class JointTest(Reportable):
    """A test of a joint hypothesis, and of each of its contrasts with the error rate held.

    Attributes
    ----------
    statistic, pvalue : float
        For the hypothesis that every contrast has its null value.
    reject : bool
        Whether that hypothesis is rejected at `alpha`.
    alpha : float
        The family-wise error rate.
    """

    def __init__(
        self,
        family: Family,
        alpha: float,
        title: str,
        notes: Sequence[str] = (),
        step_down: StepDownOutcome | None = None,
    ) -> None:
        self._family = family
        self._title = title
        self._notes = notes
        self._step_down = step_down
        self._joint = family.joint_test()

        self.alpha = alpha
        self.statistic = self._joint.statistic
        self.pvalue = self._joint.pvalue
        # A sampled p-value and a sampled critical value can disagree in their last digits.
        by_one_contrast = family.any_rejection_is_joint and family.rejects(alpha).any()
        self.reject = bool(self.pvalue < alpha or by_one_contrast)

    @property
    def pvalues(self) -> pd.Series:
        """The adjusted p-value of each contrast."""
        tests = self._step_down or self._family
        return self._family.series(tests.pvalues, "pvalue")

    def summary_frame(self) -> pd.DataFrame:
        """Tabulate the contrasts.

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
        steps = self._step_down
        frame = family.annotated(self.summary_frame(), has_limits=steps is None)
        if steps is None:
            guarantee, *qualifications = family.footer(self.alpha)
        else:
            frame = frame.drop(columns=["lower", "upper"])
            frame["pvalue"] = with_errors(frame["pvalue"], steps.errors)
            guarantee = family.statement.step_down_sentence(self.alpha, steps.name)
            qualifications = [*family.statement.qualifications(self.alpha), *steps.notes]

        header = [
            ("Joint statistic", self.statistic),
            ("Joint p-value", InexactPValue(self.pvalue, family.joint_pvalue_error(self._joint))),
            ("Alternative", family.alternative),
            ("Alpha", self.alpha),
            ("Reject", self.reject),
        ]
        notes = [
            guarantee,
            f"The joint statistic is {self._joint.description}.",
            *qualifications,
            *family.null_notes,
            *self._notes,
        ]
        return Summary(self._title, header, [Table(frame)], notes)
