"""Finite sets of functions, by max-t: the user's own, each group against a control or the best."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy import optimize

from ...._checks import Array, listing
from ....contrasts._contrasts import Contrasts
from ....distributions import MaxModulus
from ....distributions._univariate.classical import Bonferroni, ReferenceDistribution, StudentT
from ....distributions._univariate.independent_t import coverage_loss_bound
from ....estimates._covariance import as_covariance
from ....estimates._linear_algebra import row_norms
from .base import ONE_SIDED_REASON, PlannedFamily

_NEGLIGIBLE_LOSS = 1e-3  # of coverage, as a fraction of alpha: it changes no stated digit


def standard_errors(weights: Array, cov: Array) -> Array:
    """Return the standard error of each linear function, for a matrix or a vector of variances."""
    return row_norms(as_covariance(cov).factor_of(weights))


class Given(PlannedFamily):
    """A finite set of the user's own functions."""

    name = "given"
    description = "the {count} planned functions"
    description_of_one: ClassVar[str | None] = "the planned function"
    default_contrasts: ClassVar[str | None] = None
    needs_balance = True
    can_be_one_sided = True

    def distribution(self, k: int, df: Array, weights: Array | None) -> ReferenceDistribution:
        if self.bound is not None:
            return self.bound
        assert weights is not None
        return self.max_t(weights * np.sqrt(self.relative_variances), df)

    def design_variance(self, cov: Array, planned: Contrasts | None) -> Any:
        assert planned is not None
        widest = self.planned_scales(planned.matrix, cov * self.relative_variances).max()
        return widest**2 / self.relative_variances

    def planned_scales(self, weights: Array, cov: Array) -> Array:
        """Return the error scales of the family's own functions."""
        if len(weights) == 1 or self.bound is not None:
            return standard_errors(weights, cov)
        # The distribution is that for variances in the planned proportions. Take the least such
        # variances that are no smaller than the true ones, which Anderson's inequality allows.
        is_used = weights.any(axis=0)
        common_factor = (cov / self.relative_variances)[is_used].max()
        return np.sqrt(common_factor) * row_norms(weights * np.sqrt(self.relative_variances))

    def error_scales(self, contrasts: Contrasts, cov: Array, planned: Contrasts) -> Array:
        planned_scales = self.planned_scales(planned.matrix, cov)
        if contrasts.matrix is planned.matrix:
            return planned_scales
        scales = np.array(
            [
                _implied_scale(function, planned.matrix, planned_scales, self.two_sided)
                for function in contrasts.matrix
            ]
        )
        if self.two_sided:
            reason = (
                f"the plan covers only combinations of {listing(planned.labels, 4)}. Plan with "
                "family='contrasts' or 'linear' to cover more."
            )
        else:
            reason = ONE_SIDED_REASON
        contrasts.require(~np.isnan(scales), reason)
        return scales

    def with_bound(self, df: Array, planned: Contrasts) -> PlannedFamily | None:
        count = len(planned)
        if self.two_sided:  # Šidák's inequality
            return replace(self, bound=MaxModulus(count, float(df)))
        # Slepian's inequality needs nonnegative correlations. That holds for any sizes if each mean
        # has weights of only one sign.
        has_both_signs = planned.matrix.min(axis=0) * planned.matrix.max(axis=0) < 0
        if has_both_signs.any():
            return replace(self, bound=Bonferroni(StudentT(float(df)), count))
        return replace(self, bound=self.max_t(np.eye(count), df))

    def optimal_variances(self, k: int, df: Array, weights: Array | None, alpha: float) -> Any:
        """Minimise the largest variance among the functions, for a given total of runs.

        A weighted sum of the variances is least when each group's runs are proportional to the
        square root of its coefficient in that sum. Each step moves the emphasis toward the
        functions whose variance is then largest. The critical value changes too, so the result is
        kept only if it beats equal allocation.
        """
        assert weights is not None
        squares = weights**2
        is_used = squares.any(axis=0)
        emphasis = np.ones(len(weights))
        for _ in range(200):
            runs = np.where(is_used, np.sqrt(emphasis @ squares), 1)
            variances = squares @ (1 / runs)
            emphasis = np.maximum(emphasis * variances, 1e-200)
            emphasis /= emphasis.max()
        candidates = [1.0, 1 / runs]
        return min(candidates, key=lambda candidate: self.cost(candidate, df, weights, alpha))

    def cost(self, relative_variances: Any, df: Array, weights: Array, alpha: float) -> float:
        """Return the total of runs that an allocation needs, up to a constant factor."""
        family = replace(self, relative_variances=relative_variances)
        critical_value = family.distribution(weights.shape[1], df, weights).isf(alpha)
        largest_variance = (weights**2 * relative_variances).sum(axis=1).max()
        runs = (weights.any(axis=0) / relative_variances).sum()
        return float(critical_value**2 * largest_variance * runs)

    def width_note(self, count: int) -> str:
        if count == 1:
            return super().width_note(count)
        note = "The planned width is that of the widest planned function; the others are narrower."
        if not self.two_sided:
            note += " A bound lies half that width from its estimate."
        return note


def _implied_scale(function: Array, weights: Array, scales: Array, two_sided: bool) -> Any:
    """Return the error scale of a combination of the planned functions, or NaN if it is none.

    If `function` is a @ weights, the planned intervals imply one for it with the scale
    sum(|a| * scales). With one side, no entry of a may be negative. Where the planned functions are
    linearly dependent there are many such a, and a linear program finds the best.
    """
    # Work with vectors of length one, so that the tolerances do not depend on the units.
    lengths = row_norms(weights)
    length = np.linalg.norm(function)
    columns = weights.T / lengths
    costs = scales / lengths
    target = function / length
    a, _, rank, _ = np.linalg.lstsq(columns, target, rcond=1e-10)
    if np.linalg.norm(columns @ a - target) > 1e-9:
        return np.nan
    if rank < len(weights):
        # The variables are the positive part of a and, with two sides, its negative part.
        signs = (1, -1) if two_sided else (1,)
        solution = optimize.linprog(
            np.tile(costs / costs.max(), len(signs)),
            A_eq=np.hstack([sign * columns for sign in signs]),
            b_eq=columns @ a,
        )
        if solution.x is None:
            return np.nan
        a = signs @ solution.x.reshape(len(signs), -1)
    if not two_sided and a.min() <= -1e-9:
        return np.nan
    return (length * np.abs(a)) @ costs


class OneFunction(Given):
    """One function of the user's own, where a set of them has no known distribution."""

    one_function_only = True


def against_first(k: int) -> Array:
    """Return the weights that compare each of k groups with the first."""
    return np.column_stack([-np.ones(k - 1), np.eye(k - 1)])


def control_position(weights: Array | None) -> int:
    """Return the position of the control in comparisons with it. By default it comes first."""
    return 0 if weights is None else int(weights[0].argmin())


class Control(Given):
    """Each group against a control. Only the control's allocation may differ from the others'."""

    name = "control"
    description = "the {count} comparisons with the control"
    description_of_one = None
    default_contrasts = "control"

    def distribution(self, k: int, df: Array, weights: Array | None) -> ReferenceDistribution:
        # With equal allocation it makes no difference which group is the control.
        if weights is None or not self.has_unequal_allocation:
            weights = against_first(k)
        return super().distribution(k, df, weights)

    @property
    def control_variance(self) -> float:
        """The planned variance of the control's mean, when that of each other mean is one."""
        return float(np.min(self.relative_variances))

    def design_variance(self, cov: Array, planned: Contrasts | None) -> Any:
        return (1 + self.control_variance) * cov[0] / self.relative_variances

    def control_is_least_precise(self, sizes: Array, planned: Contrasts) -> bool:
        """Tell whether no group has fewer runs than the control, relative to the plan."""
        relative_sizes = sizes * self.relative_variances
        return bool(relative_sizes[control_position(planned.matrix)] == relative_sizes.min())

    def is_valid_with(self, sizes: Array, df: Array, planned: Contrasts, alpha: float) -> bool:
        k = len(sizes)
        if self.two_sided or k == 2 or self.control_is_least_precise(sizes, planned):
            return True
        # A more precise control lowers the correlations, which costs one side a little coverage.
        critical_value = self.distribution(k, df, planned.matrix).isf(alpha)
        limit = critical_value * (1 + self.control_variance) ** 0.5
        loss = coverage_loss_bound(k - 1, float(df), float(limit), self.control_variance**0.5)
        return loss < _NEGLIGIBLE_LOSS * alpha

    def optimal_variances(self, k: int, df: Array, weights: Array | None, alpha: float) -> Any:
        """Search for the best ratio of the control's runs to another group's, near sqrt(k - 1)."""
        if k == 2:
            return 1.0
        comparisons = against_first(k) if weights is None else weights
        is_control = np.arange(k) == control_position(comparisons)

        def variances(ratio: float) -> Array:
            return np.where(is_control, 1 / ratio, 1.0)

        best = optimize.minimize_scalar(
            lambda ratio: self.cost(variances(ratio), df, comparisons, alpha),
            bounds=(1, 1.2 * (k - 1) ** 0.5),
            options={"xatol": 0.005},
        )
        return variances(round(best.x, 2))

    def width_note(self, count: int) -> str:
        return super().width_note(1)  # every comparison has the planned width, as a single one has


@dataclass(frozen=True, eq=False)
class Best(Control):
    """Selection of the best (Bechhofer, Dunnett and Sobel, 1954), with Hsu's intervals.

    Both are right unless some group's error exceeds the true best's by half the width. That is a
    one-sided comparison with a control, where the control is the unknown best group.
    """

    name = "best"
    description = "each group less the best of the others"
    default_contrasts = "best"

    two_sided: bool = False

    def distribution(self, k: int, df: Array, weights: Array | None) -> ReferenceDistribution:
        return super().distribution(k, df, None)

    def error_scales(self, contrasts: Contrasts, cov: Array, planned: Contrasts) -> Array:
        """Return a (k, k) matrix, since Hsu's intervals are made from all the differences."""
        contrasts.require(
            np.full(len(contrasts), contrasts.family == "best"),
            "family='best' covers only each group less the best of the others. The estimates are "
            "in the result's means.",
        )
        return self.pair_scales(cov)

    def pair_scales(self, cov: Array) -> Array:
        """Return the (k, k) error scales of the differences."""
        if self.bound is not None:
            return np.sqrt(cov[:, None] + cov)
        return np.full((len(cov), len(cov)), np.sqrt(2 * cov.max()))

    def is_exact_with(self, sizes: Array, planned: Contrasts) -> bool:
        return False

    def control_is_least_precise(self, sizes: Array, planned: Contrasts) -> bool:
        return bool(np.ptp(sizes) == 0)  # any group may be the best

    def with_bound(self, df: Array, planned: Contrasts) -> PlannedFamily | None:
        return replace(self, bound=self.max_t(np.eye(len(planned) - 1), df))  # Slepian's

    def optimal_variances(self, k: int, df: Array, weights: Array | None, alpha: float) -> Any:
        return 1.0

    def width_note(self, count: int) -> str:
        return "Each interval is its estimate ± half the planned width, stretched to reach zero."
