"""Which family of intervals `simultaneous` makes for some contrasts, and with which pivot."""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._checks import Array
from ...contrasts._contrasts import ContrastSet
from ...contrasts._estimation import ContrastEstimates, contrast_kind, estimate_contrasts
from ...estimates._grid import Grid
from ...estimates._vector import EstimateVector
from ...families._best import RIVALS, compare_with_best, side_needed
from ...families._family import Family
from ...families._fieller import fieller_family, ratio_weights
from ...families._wald import WaldFamily, wald_family
from ...marginal._scales import Scale
from ...methods._guarantee import weakest
from ...methods._methods import Method
from ...methods._pivot import Pivot
from ...methods._separate import separate_families
from ...typing import Alternative
from .subject import Subject
from .wording import assumption_note


@dataclass(frozen=True)
class Procedure:
    """The options of a call, applied to its estimands.

    Attributes
    ----------
    subject : Subject
        The fit, and its estimands on the scale asked for.
    method, alternative, separate
        As in `simultaneous`.
    """

    subject: Subject
    method: Method
    alternative: Alternative
    separate: bool

    @property
    def scale(self) -> Scale:
        """The estimands."""
        return self.subject.scale

    def parameters_of(self, contrasts: ContrastSet) -> EstimateVector:
        """Return the form of the estimands of which `contrasts` are linear functions."""
        if contrasts.is_selection:
            return self.scale.means
        if self.scale.logarithms is None or self._is_fieller(contrasts):
            return self.scale.compared
        return self.scale.logarithms

    def _is_fieller(self, contrasts: ContrastSet) -> bool:
        is_quotient = contrasts.family not in ("poly", "interaction", "best", RIVALS)
        return self.scale.logarithms is not None and is_quotient and not contrasts.is_selection

    def family(self, contrasts: ContrastSet, planned: ContrastSet) -> Family:
        """Return the intervals for `contrasts`. `planned` are those of the original call."""
        parameters = self.parameters_of(contrasts)
        if contrasts.family == "best":
            compare = functools.partial(self._wald_family, planned=planned)
            return compare_with_best(
                parameters, contrasts, self.alternative, compare, self.separate
            )
        if self._is_fieller(contrasts):
            pivot_of = functools.partial(self._fieller_pivot, contrasts)
            return fieller_family(parameters, contrasts, pivot_of, self.alternative)
        return self._wald_family(contrasts, planned)

    def _wald_family(self, contrasts: ContrastSet, planned: ContrastSet) -> WaldFamily:
        parameters = self.parameters_of(contrasts)
        pivot = self.pivot(contrasts, planned)
        if not parameters.transform.has_usual_null:  # a constant in text is on the scale shown
            is_stated = contrasts.states_null
            transform = parameters.transform.of_combinations(contrasts.matrix[is_stated])
            null = contrasts.null.copy()
            null[is_stated] = transform.read(null[is_stated])
            contrasts = dataclasses.replace(contrasts, null=null)
        return wald_family(parameters, contrasts, pivot, self.alternative)

    def pivot(self, contrasts: ContrastSet, planned: ContrastSet) -> Pivot:
        """Return the method's pivot for Wald intervals."""
        self.subject.require_meaning(contrasts)
        parameters = self.parameters_of(contrasts)
        is_later = contrasts is not planned and contrasts.family != RIVALS
        is_alike = self.parameters_of(planned) is parameters and not self._is_fieller(planned)
        pivot = self._apply_method(
            parameters, contrasts, planned if is_later and is_alike else None
        )
        if parameters is not self.scale.logarithms:
            return pivot
        note = "These ratios are made from logarithms, by the delta method, not by Fieller's."
        return dataclasses.replace(pivot, notes=[*pivot.notes, note])

    def _fieller_pivot(self, ratios: ContrastSet, linearised: ContrastSet) -> Pivot:
        """The correlations depend on the true ratios, so only a method that needs none is sure."""
        self.subject.require_meaning(ratios)
        parameters = self.scale.compared
        if self.method.covers_combinations:
            span = _numerators_and_denominators(ratios)
            pivot = self._apply_method(parameters, span, None, ratios.groups)
            pivot = dataclasses.replace(pivot, family="all ratios of the means concerned")
        else:
            pivot = self._apply_method(parameters, linearised, None)
        needs_correlations = self.method.needs_correlations and len(ratios) > 1
        is_sure = self.alternative == "two-sided" and not needs_correlations
        at_best = "conservative" if is_sure else "approximate"
        return dataclasses.replace(pivot, guarantee=weakest([pivot.guarantee, at_best]))

    def _apply_method(
        self,
        parameters: EstimateVector,
        contrasts: ContrastSet,
        planned: ContrastSet | None,
        table_groups: Array | None = None,
    ) -> Pivot:
        """Apply the method to all the contrasts or, with `separate`, to those of each group.

        `table_groups` has the group of each row of the table, if those rows are not `contrasts`.
        """
        alternative = side_needed(contrasts, self.alternative)

        def pivot_within(group: int | None) -> Pivot:
            estimates = _estimates_within(parameters, contrasts, group)
            earlier = None if planned is None else _estimates_within(parameters, planned, group)
            return self.method.pivot(estimates, alternative, earlier)

        if self.separate and self.method.is_adjusted and contrasts.groups is not None:
            groups = contrasts.groups if table_groups is None else table_groups
            parts = [
                (np.flatnonzero(groups == own), pivot_within(own)) for own in np.unique(groups)
            ]
            kind = contrast_kind(contrasts, parameters)
            pivot = separate_families(parts, kind, parameters.grid.group_name)
        else:
            pivot = pivot_within(None)
        if pivot.guarantee == "none":
            return dataclasses.replace(pivot, notes=[])
        assumption = assumption_note(self.subject.model, parameters)
        return dataclasses.replace(pivot, notes=[assumption, *pivot.notes])


def _estimates_within(
    parameters: EstimateVector, contrasts: ContrastSet, group: int | None
) -> ContrastEstimates:
    """Estimate the contrasts of one group; or all of them, if `group` is None."""
    if group is None:
        return estimate_contrasts(contrasts, parameters)
    matrix = contrasts.matrix[contrasts.groups == group]
    grid = Grid(pd.RangeIndex(len(matrix)), contrast_kind(contrasts, parameters))
    return parameters.combine(matrix, grid)


def _numerators_and_denominators(ratios: ContrastSet) -> ContrastSet:
    """Return both sides of each ratio, whose span holds N - r D for every r."""
    matrix = np.stack(ratio_weights(ratios), axis=1).reshape(2 * len(ratios), -1)
    groups = None if ratios.groups is None else np.repeat(ratios.groups, 2)
    return ContrastSet(pd.RangeIndex(len(matrix)), matrix, np.zeros(len(matrix)), groups=groups)
