"""Wald intervals: estimate ± critical value × standard error."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from ..contrasts._contrasts import ContrastSet
from ..distributions._univariate.classical import tail_error
from ..estimates._covariance import DenseCovariance, as_covariance
from ..estimates._linear_algebra import row_norms, row_rank, wald_statistic
from ..estimates._vector import EstimateVector
from ..methods._pivot import Pivot, parts_of, statement_of, with_statement
from ._assessment import assess
from ._family import JointOutcome
from ._pivotal import PivotFamily


def wald_family(
    parameters: EstimateVector, contrasts: ContrastSet, pivot: Pivot, alternative: str
) -> WaldFamily:
    """Return the Wald intervals for `contrasts` of `parameters`."""
    assessed = assess(parameters, contrasts, statement_of(pivot))
    metric_factor = None
    if pivot.metric is not None:
        metric_factor = as_covariance(pivot.metric).factor_of(contrasts.matrix)
    return WaldFamily(
        contrasts.labels,
        assessed.source.values(),
        assessed.std_err,
        contrasts.null,
        with_statement(pivot, assessed.statement),
        alternative=alternative,
        source=assessed.source,
        transform=assessed.source.transform,
        remarks=assessed.remarks,
        states_null=contrasts.states_null,
        df=assessed.df,
        metric_factor=metric_factor,
    )


@dataclass(frozen=True, kw_only=True)
class WaldFamily(PivotFamily):
    """Symmetric intervals. `metric_factor` is the contrasts' factor of any `pivot.metric`."""

    metric_factor: Array | None = None

    @functools.cached_property
    def unit(self) -> Array:
        """What the critical value multiplies: as a rule, the standard error."""
        if self.metric_factor is not None:
            unit = row_norms(self.metric_factor)
        elif self.pivot.unit is not None:
            unit = self.pivot.unit
        else:
            unit = self.std_err
        return np.where(self.has_interval, unit, np.nan)

    @property
    def error_cov_factor(self) -> Array | None:
        return self.cov_factor if self.metric_factor is None else self.metric_factor

    @property
    def standardised_errors(self) -> Array:
        return self.toward_alternative((self.estimate - self.null) / self.unit)

    @property
    def statistics(self) -> Array:
        return (self.estimate - self.null) / self.std_err_or_nan

    def limits(self, alpha: float) -> tuple[Array, Array]:
        half_width = self.critical_value(alpha) * self.unit
        unbounded = np.inf * self.unit
        below = unbounded if self.alternative == "smaller" else half_width
        above = unbounded if self.alternative == "larger" else half_width
        return self.estimate - below, self.estimate + above

    def critical_statistics(self, alpha: float) -> Array:
        return self.critical_value(alpha) * self.unit / self.std_err_or_nan

    def hypotheses(self, parameters: EstimateVector, contrasts: ContrastSet) -> Array:
        """Return each contrast's weights, with its null value as one more coordinate."""
        estimates = parameters.combine(contrasts.matrix)
        # A covariance factor also shows the dependencies that the model imposes, as among the
        # cells of an additive model. A singular one would show some that do not hold.
        weights = estimates.cov_factor() if _has_full_rank(parameters) else contrasts.matrix
        lengths = row_norms(weights)
        lengths[lengths == 0] = 1
        null = (self.null - estimates.offset) / lengths
        largest_null = np.abs(null).max() or 1
        return np.column_stack([weights / lengths[:, None], null / largest_null])

    def joint_test(self) -> JointOutcome:
        statistic = self._quadratic_form()
        if statistic is None:
            return super().joint_test()
        distribution = parts_of(self.pivot)[0][1].law  # which may have a df for each contrast
        pvalues = np.resize(distribution.sf(statistic), len(self.labels))
        return JointOutcome(
            statistic,
            float(pvalues[self.has_interval][0]),
            "a quadratic form over all linear combinations, so it can reject when no row does",
        )

    def _quadratic_form(self) -> float | None:
        """Return the largest squared error over all linear combinations, if the pivot covers it."""
        is_one_space = self.pivot.squared and self.statement.scope.n_parts == 1
        if not is_one_space or self.alternative != "two-sided":
            return None
        tested = self.has_interval
        cov_factor = self.error_cov_factor
        if cov_factor is None or not tested.any():
            return None
        if self.df is not None and not np.allclose(self.df[tested], self.df[tested][0], 1e-6):
            return None

        wald = wald_statistic(cov_factor[tested], self.estimate[tested], self.null[tested])
        largest_square = (self.standardised_errors[tested] ** 2).max()
        # It falls short of one contrast only if a combination with no variance is off its null.
        if wald is None or wald < (1 - 1e-6) * largest_square:
            return None
        return self.pivot.offset + wald

    def joint_pvalue_error(self, outcome: JointOutcome) -> float:
        is_quadratic = self.has_interval.any() and outcome.pvalue < np.nanmin(self.pvalues)
        if not is_quadratic:
            return super().joint_pvalue_error(outcome)
        distribution = parts_of(self.pivot)[0][1].law
        return float(np.nanmax(tail_error(distribution, outcome.statistic)))


def _has_full_rank(parameters: EstimateVector) -> bool:
    """Tell whether a dense covariance matrix is regular, but for coefficients fixed at zero."""
    if not isinstance(parameters.covariance, DenseCovariance):
        return False
    factor = parameters.covariance.factor()
    varies = factor.any(axis=1)
    if parameters.coefficients[~varies].any() or not varies.any():
        return False
    return row_rank(factor[varies]) == varies.sum()
