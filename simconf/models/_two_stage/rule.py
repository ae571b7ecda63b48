"""Stein's rule: how many runs the pilot's variance calls for, and the pivot once they are made."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import Array
from ...contrasts._contrasts import Contrasts
from ...distributions._univariate.classical import ReferenceDistribution
from ...estimates._covariance import as_covariance
from ...estimates._linear_algebra import row_norms
from ...methods._pivot import Pivot
from ...results._ellipsoid import log_ball_volume
from .goal import Goal
from .layout import Layout
from .pilot import Pilot
from .planned_families.equal_variance import Aim

_MOST_RUNS = 1e12


@dataclass(frozen=True)
class Rule:
    """A layout, a pilot and a goal: all that a plan follows from."""

    layout: Layout
    pilot: Pilot
    goal: Goal

    @functools.cached_property
    def law(self) -> ReferenceDistribution:
        """The law of the pivot."""
        planned = self.goal.rows.matrix
        return self.goal.aim.law(planned.shape[1], self.pilot.df, planned)

    def constant(self, alpha: float) -> float:
        """Return the paper's l / (2 sqrt(c))."""
        point = float(self.law.isf(alpha))
        return point**0.5 if self.goal.aim.squared else point

    def cov(self, sizes: Array) -> Array:
        """Return the estimated covariance of the parameters with `sizes` runs in the cells."""
        inverse = np.divide(1, sizes, out=np.zeros(len(sizes)), where=sizes > 0)
        if self.layout.is_multivariate:
            return self.pilot.variance * inverse[0]
        return self.layout.covariance(self.pilot.variance * inverse)

    @functools.cached_property
    def need(self) -> Array:
        """The paper's s² / c for each cell: the runs, not rounded, that give the planned width."""
        goal, variance = self.goal, self.pilot.variance
        ones, constant = self.layout.replicate_counts.astype(float), self.constant(goal.alpha)
        if goal.volume is not None:
            p = len(variance)
            log_size = log_ball_volume(p) + np.linalg.slogdet(variance)[1] / 2 - np.log(goal.volume)
            return ones * constant**2 * np.exp(2 * log_size / p)
        spread = goal.aim.spread(self.cov(ones), goal.rows)
        if not (self.layout.is_replicated or self.layout.is_multivariate):
            ones = ones * goal.rows.matrix.any(axis=0)  # a group with no weight needs no runs
        assert goal.width is not None
        with np.errstate(over="ignore", invalid="ignore"):
            return ones * spread * (2 * constant / goal.transform.read(goal.width)) ** 2

    def sizes(self, need: Array) -> Array:
        """Return N for each cell: (4.1.1). Exact weights need at least one new run."""
        if not need.max() < _MOST_RUNS:
            raise ValueError(
                f"The precision asked for would take {need.max():.3g} runs a group. Is the width "
                "or volume in the units of the response?"
            )
        unit = self.layout.replicate_counts
        least = self.pilot.counts + unit * (self.goal.exact & (need > 0))
        whole = np.ceil(need / unit).astype(np.int64)
        return np.maximum(least, unit * (whole.max() if self.layout.is_replicated else whole))

    def pivot(self, rows: Contrasts, sizes: Array, fixed_width: bool) -> Pivot:
        """Return the pivot for `rows` once the cells have `sizes` runs.

        A fixed width treats each mean as resting on just the runs needed. It rests on no fewer, so
        the intervals and their p-values are valid at every alpha, not only the plan's.
        """
        goal, aim = self.goal, self.goal.aim
        if aim.contrasts_only:
            rows.require(
                rows.sums_to_zero,
                f"family={aim.name!r} covers only functions whose weights sum to zero. Without "
                "blocks, a plan with family='linear' covers all.",
            )
        as_needed = fixed_width and (goal.exact or not aim.sized_as_region)
        cov = aim.fixed_metric(self.cov(self.need)) if as_needed else self.cov(sizes)
        law, notes = self.law, []
        if not fixed_width:
            aim, law = self._attained(sizes)
        guarantee = self._guarantee(aim, sizes, as_needed)
        name = aim.covered(len(goal.rows), self.layout.parameters_name)
        if guarantee == "approximate":
            notes.append(
                "A one-sided family can lose a little coverage when some groups have more runs "
                "than their share. Equal sizes avoid that, and so does exact=True."
            )
        if aim.squared:
            return Pivot(law, name, guarantee, squared=True, metric=cov)
        if not (rows.matrix is goal.rows.matrix or rows.family == "pairwise" == aim.rows):
            notes.append("The rows shown get the intervals that this family implies.")
        return Pivot(law, name, guarantee, unit=aim.units(rows, cov, goal.rows), notes=notes)

    def _attained(self, sizes: Array) -> tuple[Aim, ReferenceDistribution]:
        """Choose the law for plain means, so that a short arm does not widen the others' rows."""
        goal, df, planned = self.goal, self.pilot.df, self.goal.rows
        aims = [goal.aim.using(weighted=False)]
        is_short = (sizes < self.need).any() and not self.layout.is_replicated
        if is_short and len(planned) > 1 and (other := aims[0].for_any_sizes(df, planned)):
            aims.append(other)
        laws = [aim.law(planned.matrix.shape[1], df, planned.matrix) for aim in aims]
        if len(aims) == 1:
            return aims[0], laws[0]
        narrowing = [aim.units(planned, self.cov(sizes), planned) for aim in aims]
        gain = (
            (narrowing[0] / narrowing[1]).max() * laws[0].isf(goal.alpha) / laws[1].isf(goal.alpha)
        )
        return aims[int(gain > 1)], laws[int(gain > 1)]

    def _guarantee(self, aim: Aim, sizes: Array, as_needed: bool) -> str:
        goal = self.goal
        if getattr(aim, "bound", None):
            return "conservative"
        if as_needed and goal.exact:
            return "conservative" if aim.rows == "best" else "exact"
        if self.layout.is_replicated or self.layout.is_multivariate:
            sizes = np.ones(goal.rows.matrix.shape[1])  # every parameter has its share
        if not as_needed and aim.is_exact_with(sizes, goal.rows):
            return "exact"
        is_bound = aim.is_bound_with(sizes, self.pilot.df, goal.rows, goal.alpha)
        return "conservative" if is_bound else "approximate"

    def widths(self, sizes: Array) -> Array:
        """Return the full width that each default row will have, on the scale of the goal's."""
        rows = self.goal.rows
        pivot = self.pivot(rows, sizes, True)
        metric = pivot.metric
        unit: Any = (
            pivot.unit
            if metric is None
            else row_norms(as_covariance(metric).factor_of(rows.matrix))
        )
        unit = unit.reshape(len(rows), -1).max(axis=1)  # the best has one for each pair
        return self.goal.transform.show(2 * pivot.constant(self.goal.alpha) * unit)

    def new_row_weight(self, counts: Array, fixed_width: bool) -> Array:
        """Return the weight that the mean of each cell's `counts` new rows has in its estimate."""
        total = np.maximum(self.pilot.counts + counts, 1)
        weight = counts / total
        if self.goal.exact and fixed_width:
            # Section 7, after Stein: tilt the weights until the variance is that of `need` runs.
            target = np.divide(1, self.need, out=np.zeros(len(total)), where=self.need > 0)
            weight = weight + np.sqrt(self.pilot.counts * weight * (target - 1 / total).clip(0))
        return weight
