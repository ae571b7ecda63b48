"""Stein's rule: how many runs the pilot's variance calls for, and the pivot once they are made.

An interval for a mean of N runs has the width 2 h s / sqrt(N), where s² is the pilot's variance and
h the critical value on its degrees of freedom. So the width l needs N = s² (2 h / l)² runs, which
Healy (1956) writes as s² / c. The final mean is independent of s² apart from N, so the pivot has
the distribution that it would have for a fixed sample size.
"""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import Array
from ...contrasts._contrasts import Contrasts
from ...data._variables import Variable
from ...distributions._univariate.classical import ReferenceDistribution
from ...methods._pivot import Pivot
from ...results._ellipsoid import log_ball_volume
from .goal import Goal
from .layout import Layout
from .pilot import Pilot
from .planned_families.base import PlannedFamily
from .planned_families.finite_sets import standard_errors

_MAX_RUNS = 1e12


@dataclass(frozen=True)
class Rule:
    """A layout, a pilot and a goal: the state that a design, its plan and its results share."""

    layout: Layout
    pilot: Pilot
    goal: Goal

    @property
    def responses(self) -> list[Variable]:
        """The response variables."""
        return self.layout.roles.responses

    @functools.cached_property
    def distribution(self) -> ReferenceDistribution:
        """The distribution of the planned family's pivot."""
        return self._distribution_of(self.goal.family)

    def _distribution_of(self, family: PlannedFamily) -> ReferenceDistribution:
        weights = self.goal.contrasts.matrix
        return family.distribution(weights.shape[1], self.pilot.df, weights)

    def critical_value(self, alpha: float) -> float:
        """Return the multiplier h of the error scales, which is Healy's l / (2 sqrt(c))."""
        quantile = float(self.distribution.isf(alpha))
        return quantile**0.5 if self.goal.family.squared else quantile

    def cov(self, sizes: Array) -> Array:
        """Return the estimated covariance of the parameters with `sizes` runs in the cells."""
        inverse_sizes = _reciprocal_or_zero(sizes)
        if self.layout.is_multivariate:
            return self.pilot.variance * inverse_sizes[0]
        return self.layout.covariance(self.pilot.variance * inverse_sizes)

    @functools.cached_property
    def required_runs(self) -> Array:
        """The runs of each cell that give exactly the planned width, before rounding: s² / c."""
        goal = self.goal
        replicate = self.layout.replicate_counts.astype(float)
        critical_value = self.critical_value(goal.alpha)
        if goal.volume is not None:
            # Solve for N in: volume = (volume of the unit ball) sqrt(det S) (h² / N)^(p / 2).
            p = len(self.pilot.variance)
            _, log_det = np.linalg.slogdet(self.pilot.variance)
            log_ratio = log_ball_volume(p) + log_det / 2 - np.log(goal.volume)
            return replicate * critical_value**2 * np.exp(2 * log_ratio / p)

        assert goal.width is not None
        variance = goal.family.design_variance(self.cov(replicate), goal.contrasts)
        if self.layout.has_independent_groups:
            is_used = goal.contrasts.matrix.any(axis=0)
            replicate = replicate * is_used  # a group with no weight needs no runs
        with np.errstate(over="ignore", invalid="ignore"):  # `total_runs` refuses what overflows
            width = goal.transform.read(goal.width)
            return replicate * variance * (2 * critical_value / width) ** 2

    def total_runs(self, factor: float = 1.0) -> Array:
        """Return each cell's N = max(n, ceil(s² / c)), in whole replicates (Healy, 4.1.1).

        The required runs are first multiplied by `factor`.
        """
        required = self.required_runs * factor
        if not required.max() < _MAX_RUNS:
            raise ValueError(
                f"The precision asked for would take {required.max():.3g} runs a group. Is the "
                "width or volume in the units of the response?"
            )
        replicate = self.layout.replicate_counts
        n_replicates = np.ceil(required / replicate).astype(np.int64)
        if self.layout.is_replicated:
            n_replicates = n_replicates.max()
        minimum = self.pilot.counts
        if self.goal.exact:  # Stein's weights need at least one new run
            minimum = minimum + replicate * (required > 0)
        return np.maximum(minimum, replicate * n_replicates)

    def pivot(self, contrasts: Contrasts, sizes: Array, *, fixed_width: bool) -> Pivot:
        """Return the pivot for `contrasts` once the cells have `sizes` runs.

        For a fixed width, each mean is treated as if it had only the required runs. It has no
        fewer, so the intervals and their p-values are valid at every alpha, not only the plan's.
        """
        planned = self.goal.contrasts
        family = self.goal.family
        if family.contrasts_only:
            contrasts.require(
                contrasts.sums_to_zero,
                f"family={family.name!r} covers only functions whose weights sum to zero. Without "
                "blocks, a plan with family='linear' covers all.",
            )
        # A region need only be no larger than planned, so with plain means it uses all the runs.
        uses_required_runs = fixed_width and (self.goal.exact or not family.sized_as_region)
        if uses_required_runs:
            cov = family.fixed_width_cov(self.cov(self.required_runs))
        else:
            cov = self.cov(sizes)
        if fixed_width:
            distribution = self.distribution
        else:
            family, distribution = self._for_attained_width(sizes)

        guarantee = self._guarantee(family, sizes, uses_required_runs)
        description = family.describe(len(planned), self.layout.parameters_name)
        if family.squared:
            return Pivot(distribution, description, guarantee, squared=True, metric=cov)

        notes = []
        if guarantee == "approximate":
            notes.append(
                "A one-sided family can lose a little coverage when some groups have more runs "
                "than their share. Equal sizes avoid that, and so does exact=True."
            )
        both_pairwise = contrasts.family == "pairwise" and family.default_contrasts == "pairwise"
        if contrasts.matrix is not planned.matrix and not both_pairwise:
            notes.append("The comparisons shown get the intervals that this family implies.")
        scales = family.error_scales(contrasts, cov, planned)
        return Pivot(distribution, description, guarantee, unit=scales, notes=notes)

    def _for_attained_width(self, sizes: Array) -> tuple[PlannedFamily, ReferenceDistribution]:
        """Choose the family and the distribution for plain means with `sizes` runs.

        With the planned distribution, a group that fell short widens every interval. A conservative
        bound leaves each interval its own standard error, and is used if it narrows any of them.
        """
        planned = self.goal.contrasts
        family = dataclasses.replace(self.goal.family, weighted=False)
        distribution = self._distribution_of(family)
        fell_short = (sizes < self.required_runs).any() and not self.layout.is_replicated
        if not fell_short or len(planned) == 1:
            return family, distribution
        bounded = family.with_bound(self.pilot.df, planned)
        if bounded is None:
            return family, distribution

        bound = self._distribution_of(bounded)
        cov = self.cov(sizes)
        scales = family.error_scales(planned, cov, planned)
        bounded_scales = bounded.error_scales(planned, cov, planned)
        alpha = self.goal.alpha
        best_gain = (scales / bounded_scales).max() * distribution.isf(alpha) / bound.isf(alpha)
        return (bounded, bound) if best_gain > 1 else (family, distribution)

    def _guarantee(self, family: PlannedFamily, sizes: Array, uses_required_runs: bool) -> str:
        goal = self.goal
        if family.bound is not None:
            return "conservative"
        if uses_required_runs and goal.exact:
            return "conservative" if family.selects_best else "exact"
        if not self.layout.has_independent_groups:
            sizes = np.ones(goal.contrasts.matrix.shape[1])  # replicates keep the planned balance
        if not uses_required_runs and family.is_exact_with(sizes, goal.contrasts):
            return "exact"
        if family.is_valid_with(sizes, self.pilot.df, goal.contrasts, goal.alpha):
            return "conservative"
        return "approximate"

    def widths(self, sizes: Array) -> Array:
        """Return the full width of each planned interval, on the scale of the goal's width."""
        planned = self.goal.contrasts
        pivot = self.pivot(planned, sizes, fixed_width=True)
        scales: Any = pivot.unit
        if pivot.metric is not None:
            scales = standard_errors(planned.matrix, pivot.metric)
        scales = scales.reshape(len(planned), -1).max(axis=1)  # "best" has one for each pair
        return self.goal.transform.show(2 * pivot.constant(self.goal.alpha) * scales)

    def second_stage_weight(self, n_new: Array, *, fixed_width: bool) -> Array:
        """Return the weight of the mean of each cell's `n_new` new runs in its final estimate.

        For a plain mean this is m / N, with n pilot runs, m new ones and N = n + m. Stein's weight
        (Healy, section 7) is the larger root w of (1 - w)² / n + w² / m = 1 / `required_runs`,
        which gives the estimate exactly the planned variance.
        """
        n_pilot = self.pilot.counts
        n_total = np.maximum(n_pilot + n_new, 1)
        plain_weight = n_new / n_total
        if not (self.goal.exact and fixed_width):
            return plain_weight
        spare_variance = (_reciprocal_or_zero(self.required_runs) - 1 / n_total).clip(0)
        return plain_weight + np.sqrt(n_pilot * plain_weight * spare_variance)


def _reciprocal_or_zero(sizes: Array) -> Array:
    return np.divide(1, sizes, out=np.zeros(len(sizes)), where=sizes > 0)
