"""The methods that `method=` names. Each makes a pivot from the estimates of some contrasts."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .._checks import Array, check_choice
from ..contrasts._estimation import ContrastEstimates
from ..contrasts._pairwise import PairwiseDifferences
from ..distributions import MaxT
from ..distributions._max_t.sampled.pairs.max_t import PairMaxT
from ..distributions._max_t.unequal_df import NormalScoreMaxT, RowMaxT
from ..distributions._univariate.classical import (
    Bonferroni,
    ReferenceDistribution,
    Sidak,
    StudentT,
    TwoSided,
    scheffe,
)
from ..estimates._linear_algebra import row_norms, row_rank
from ..estimates._vector import EstimateVector
from ..typing import Alternative
from ._guarantee import Scope, these
from ._pivot import Pivot, ScopedPivot


class Method(ABC):
    """A way of making intervals and tests hold together."""

    #: The value of `method=` that selects it.
    name: str
    #: Whether it allows for multiplicity at all.
    is_adjusted = True
    #: Whether it also covers every linear combination of the contrasts.
    covers_combinations = False
    #: Whether its critical value depends on the correlations of the estimates.
    needs_correlations = False

    def check(self, parameters: EstimateVector) -> None:
        """Refuse estimates for which the method can guarantee nothing, whatever the contrasts."""
        return

    @abstractmethod
    def pivot(
        self,
        estimates: ContrastEstimates,
        alternative: Alternative,
        planned: ContrastEstimates | None = None,
    ) -> Pivot:
        """Return the pivot for those of `estimates` that have a standard error.

        `planned` holds the contrasts of the original call, if `estimates` were asked for later.
        """


class MaxTMethod(Method):
    """The largest t statistic, referred to the multivariate t distribution (John 1961)."""

    name = "max-t"
    needs_correlations = True

    def pivot(
        self,
        estimates: ContrastEstimates,
        alternative: Alternative,
        planned: ContrastEstimates | None = None,
    ) -> Pivot:
        distribution, count = self._distribution(estimates.unscaled(), alternative)
        return Pivot(distribution, these(count, estimates.grid.kind), estimates.guarantee)

    def _distribution(
        self, estimates: ContrastEstimates, alternative: Alternative
    ) -> tuple[ReferenceDistribution, int]:
        """Return the distribution of the largest t, and the number of statistics."""
        if isinstance(estimates, PairwiseDifferences) and alternative == "two-sided":
            factor_of_means = estimates.cov_factor_of_means()
            if factor_of_means is not None:
                of_pairs = PairMaxT(factor_of_means, estimates.df)
                return of_pairs, of_pairs.n_pairs

        cov_factor = estimates.joint_cov_factor()
        has_interval = cov_factor.any(axis=1)
        count = int(has_interval.sum())
        if count > MaxT.max_size:
            raise ValueError(
                f"The family has {count:,} {estimates.grid.kind}; the limit for max-t is "
                f"{MaxT.max_size:,}, except for two-sided pairs of one set of means with one df. "
                "Choose a smaller one, such as contrasts='control'."
            )
        if count == 0:
            return StudentT(estimates.degrees_of_freedom()), count
        if estimates.df_rule is None:
            return MaxT.from_factor(cov_factor[has_interval], estimates.df, alternative), count
        df = estimates.degrees_of_freedom()
        if estimates.spans_several_fits():
            return NormalScoreMaxT(cov_factor, df, alternative), count
        return RowMaxT(cov_factor, df, alternative), count


class ScheffeMethod(Method):
    """Scheffé's method: the largest t² over a whole linear space is its rank times an F."""

    name = "scheffe"
    covers_combinations = True

    def check(self, parameters: EstimateVector) -> None:
        if parameters.is_cluster_robust:
            raise ValueError(
                "method='scheffe' covers every linear combination of the contrasts, and the "
                "covariance matrix that cluster= gives is not reliable in all of those at once. "
                "Use method='max-t'."
            )

    def pivot(
        self,
        estimates: ContrastEstimates,
        alternative: Alternative,
        planned: ContrastEstimates | None = None,
    ) -> Pivot:
        cov_factor = _nonzero_cov_factor(estimates)
        if not len(cov_factor):
            return MaxTMethod().pivot(estimates, alternative)
        rank = row_rank(cov_factor)
        basis = these(len(cov_factor), estimates.grid.kind)

        # The planned family's guarantee invites contrasts suggested by the data. It holds for them
        # only if they keep its critical value.
        if planned is not None:
            planned_factor = _nonzero_cov_factor(planned)
            if _spans(planned_factor, cov_factor):
                rank = row_rank(planned_factor)
                basis = f"the {planned.grid.kind} of the original call"
        return Pivot(
            scheffe(rank, estimates.degrees_of_freedom()),
            f"all linear combinations of {basis} (rank {rank})",
            estimates.guarantee,
            squared=True,
        )


class BonferroniMethod(Method):
    """Bonferroni's inequality, which holds whatever the correlations."""

    name = "bonferroni"

    def pivot(
        self,
        estimates: ContrastEstimates,
        alternative: Alternative,
        planned: ContrastEstimates | None = None,
    ) -> Pivot:
        count = _count_intervals(estimates)
        distribution = Bonferroni(_unadjusted(estimates, alternative), max(count, 1))
        return _conservative_pivot(distribution, estimates, count)


class SidakMethod(Method):
    """Šidák's inequality, which holds for two sides, and for one if no correlation is negative."""

    name = "sidak"

    def pivot(
        self,
        estimates: ContrastEstimates,
        alternative: Alternative,
        planned: ContrastEstimates | None = None,
    ) -> Pivot:
        if alternative != "two-sided" and _has_negative_correlation(estimates):
            raise ValueError(
                "One-sided method='sidak' is not guaranteed when estimates are negatively "
                "correlated, as some of these are. Use method='max-t' or 'bonferroni'."
            )
        count = _count_intervals(estimates)
        distribution = Sidak(_unadjusted(estimates, alternative), 1 / max(count, 1))
        return _conservative_pivot(distribution, estimates, count)


class NoAdjustment(Method):
    """An ordinary t interval for each contrast."""

    name = "none"
    is_adjusted = False

    def pivot(
        self,
        estimates: ContrastEstimates,
        alternative: Alternative,
        planned: ContrastEstimates | None = None,
    ) -> Pivot:
        count = _count_intervals(estimates)
        warning = (
            "These intervals and p-values are NOT adjusted for multiplicity. Each stands alone, "
            "and the chance of some error grows with their number. Leave out method='none' to "
            "make them hold together."
        )
        return ScopedPivot(
            _unadjusted(estimates, alternative),
            these(count, estimates.grid.kind),
            "none",
            doubt=warning,
            scope=Scope("row", max(count, 1)),
        )


_METHODS = {
    method.name: method
    for method in (MaxTMethod(), ScheffeMethod(), BonferroniMethod(), SidakMethod(), NoAdjustment())
}


def find_method(name: Any, *others: str) -> Method:
    """Return the method that `method=` names. An error also lists the caller's `others`."""
    check_choice(name, "method", [*_METHODS, *others])
    return _METHODS[name]


def _count_intervals(estimates: ContrastEstimates) -> int:
    return int(np.count_nonzero(estimates.std_err()))


def _nonzero_cov_factor(estimates: ContrastEstimates) -> Array:
    """Return a covariance factor of just the estimates that get an interval."""
    cov_factor = estimates.joint_cov_factor()
    return cov_factor[cov_factor.any(axis=1)]


def _spans(basis: Array, vectors: Array) -> bool:
    """Tell whether every row of `vectors` is a linear combination of the rows of `basis`."""
    return len(basis) > 0 and row_rank(np.vstack([basis, vectors])) == row_rank(basis)


def _unadjusted(estimates: ContrastEstimates, alternative: Alternative) -> ReferenceDistribution:
    """Return the distribution of each statistic by itself."""
    student = StudentT(estimates.degrees_of_freedom())
    return TwoSided(student) if alternative == "two-sided" else student


def _conservative_pivot(
    distribution: ReferenceDistribution, estimates: ContrastEstimates, count: int
) -> Pivot:
    """Return the pivot of a method that rests on an inequality."""
    family = these(count, estimates.grid.kind)
    if estimates.exact:
        return Pivot(distribution, family, "conservative")
    note = "In large samples this method is conservative."
    return Pivot(distribution, family, estimates.guarantee, notes=[note])


def _has_negative_correlation(estimates: ContrastEstimates) -> bool:
    cov_factor = _nonzero_cov_factor(estimates)
    unit_rows = cov_factor / row_norms(cov_factor)[:, None]
    block = 256  # rows of the correlation matrix that are held at once
    for start in range(0, len(unit_rows), block):
        correlations = unit_rows[start : start + block] @ unit_rows.T
        if correlations.min() < -1e-9:
            return True
    return False
