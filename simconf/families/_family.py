"""`Family`: all that `Results` asks of a set of simultaneous intervals and tests."""

from __future__ import annotations

import functools
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from ..contrasts._contrasts import ContrastSet
from ..contrasts._estimation import ContrastEstimates
from ..estimates._vector import EstimateVector
from ..methods._guarantee import GuaranteeStatement
from ..methods._step_down import StepDownOutcome
from ._intervals import Intervals


class JointOutcome(NamedTuple):
    """The test that every contrast has its null value."""

    statistic: float
    pvalue: float
    description: str  # completes the words "The joint statistic is ..."


@dataclass(frozen=True, kw_only=True)
class Family(Intervals):
    """Simultaneous intervals for contrasts, with a critical value and a joint test.

    Attributes
    ----------
    alternative : str
        Which side the tests and intervals look at.
    source : EstimateVector or PairwiseDifferences, optional
        The estimates of the contrasts, which supply their covariance.
    """

    alternative: str = "two-sided"
    source: ContrastEstimates | None = None

    @property
    @abstractmethod
    def statement(self) -> GuaranteeStatement:
        """What is guaranteed."""

    @abstractmethod
    def critical_value(self, alpha: float) -> Any:
        """Return one critical value for the family, or an array with one for each contrast."""

    @abstractmethod
    def joint_test(self) -> JointOutcome:
        """Test that every contrast has its null value."""

    @abstractmethod
    def joint_pvalue_error(self, outcome: JointOutcome) -> float:
        """Bound the integration error of the p-value of `joint_test`."""

    @abstractmethod
    def step_down(self) -> StepDownOutcome:
        """Return step-down p-values, or refuse."""

    @abstractmethod
    def logical_step_down(
        self, parameters: EstimateVector, contrasts: ContrastSet
    ) -> StepDownOutcome:
        """Step down under the logical constraints among `contrasts` of `parameters`, or refuse."""

    @property
    def guarantee(self) -> str:
        return self.statement.guarantee

    @property
    def title(self) -> str:
        unit = self.statement.scope.unit
        if unit == "row":
            return "confidence intervals, not adjusted"
        if unit == "family":
            return "simultaneous confidence intervals within each group"
        return super().title

    @property
    def any_rejection_is_joint(self) -> bool:
        """Whether the rejection of one contrast rejects the joint hypothesis too."""
        return self.statement.scope.n_parts == 1

    def footer(self, alpha: float) -> list[str]:
        """Return the paragraphs for a summary, the guarantee first."""
        return [self.statement.sentence(alpha), *self.statement.qualifications(alpha)]

    def critical_statistics(self, alpha: float) -> Array | None:
        """Return the size at which each statistic is significant, if that is a fixed number."""
        return None

    @functools.cached_property
    def cov_factor(self) -> Array | None:
        """A covariance factor of the estimates, before `transform`; None if there is no source."""
        return None if self.source is None else self.source.joint_cov_factor()

    def covariance(self) -> Array:
        assert self.cov_factor is not None
        slopes = self.shown_std_err / np.where(self.has_interval, self.std_err, 1)
        shown_factor = self.cov_factor * slopes[:, None]
        return shown_factor @ shown_factor.T
