"""Families whose tests refer each standardised error to one pivot, as Wald's and Fieller's do."""

from __future__ import annotations

import functools
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Array
from ..contrasts._contrasts import ContrastSet
from ..estimates._vector import EstimateVector
from ..methods._guarantee import GuaranteeStatement
from ..methods._pivot import Pivot, pvalue_errors, statement_of
from ..methods._step_down import StepDownOutcome, step_down
from ._family import Family, JointOutcome


@dataclass(frozen=True)
class PivotFamily(Family):
    """A contrast is rejected when its standardised error exceeds the pivot's critical value."""

    pivot: Pivot

    @property
    @abstractmethod
    def standardised_errors(self) -> Array:
        """The departures from the null values: large where they favour the alternative."""

    @abstractmethod
    def hypotheses(self, parameters: EstimateVector, contrasts: ContrastSet) -> Array:
        """Return a vector for each hypothesis, such that any in the span of true ones is true."""

    @property
    def error_cov_factor(self) -> Array | None:
        """A covariance factor that has the correlations of `standardised_errors`."""
        return self.cov_factor

    def toward_alternative(self, errors: Array) -> Array:
        """Give signed errors the sign that makes them large where they favour the alternative."""
        if self.alternative == "two-sided":
            return np.abs(errors)
        return errors if self.alternative == "larger" else -errors

    @property
    def statement(self) -> GuaranteeStatement:
        return statement_of(self.pivot)

    def footer(self, alpha: float) -> list[str]:
        return self.pivot.footer(alpha)

    def critical_value(self, alpha: float) -> Any:
        return self.pivot.constant(alpha)

    @functools.cached_property
    def pvalues(self) -> Array:
        return np.asarray(self.pivot.pvalues(self.standardised_errors), dtype=float)

    @functools.cached_property
    def pvalue_errors(self) -> Array:
        return pvalue_errors(self.pivot, self.standardised_errors)

    def joint_test(self) -> JointOutcome:
        if not self.has_interval.any():
            return JointOutcome(np.nan, np.nan, "undefined, as no row has an interval")
        errors = self.standardised_errors
        strongest = np.lexsort((-errors, self.pvalues))[0]
        pvalue = float(self.pvalues[strongest])
        n_parts = self.statement.scope.n_parts
        if n_parts > 1:
            return JointOutcome(
                float(errors[strongest]),
                min(n_parts * pvalue, 1.0),
                "that of the most significant row, with Bonferroni's p-value over the whole table",
            )
        return JointOutcome(
            float(self.pivot.statistics(errors[strongest])),
            pvalue,
            "that of the most significant row, on the scale of the family's distribution",
        )

    def joint_pvalue_error(self, outcome: JointOutcome) -> float:
        if np.isnan(outcome.pvalue):
            return 0.0
        error = float(self.pvalue_errors[np.nanargmin(self.pvalues)])
        return self.statement.scope.n_parts * error

    def step_down(self) -> StepDownOutcome:
        return self._step_down(None)

    def logical_step_down(
        self, parameters: EstimateVector, contrasts: ContrastSet
    ) -> StepDownOutcome:
        return self._step_down(self.hypotheses(parameters, contrasts))

    def _step_down(self, hypotheses: Array | None) -> StepDownOutcome:
        def cov_factor(positions: Array) -> Array | None:
            factor = self.error_cov_factor
            return None if factor is None else factor[positions]

        errors = self.standardised_errors
        return step_down(
            self.pivot, errors, self.has_interval, cov_factor, hypotheses, self.alternative
        )
