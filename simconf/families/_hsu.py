"""Hsu's (1984) comparisons of each level with the best of the others.

Each level is a candidate for the best, and has its own one-sided Dunnett critical value against
its rivals. All the intervals hold if no rival's estimate beats that of the true best by more than
this allowance.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple, NoReturn, TypeAlias

import numpy as np

from .._checks import Array, listing
from ..contrasts._contrasts import ContrastSet
from ..data._labels import label_text
from ..estimates._vector import EstimateVector
from ..methods._guarantee import PVALUES_ARE_ADJUSTED, GuaranteeStatement
from ..methods._pivot import Pivot, integration_notes, pvalue_errors
from ._assessment import assess
from ._family import Family, JointOutcome

_TIE_NOTE = (
    "Tied for the lead: {}. Their estimates are equal, and their difference has no standard error, "
    "so they are taken to be identical. None of them can be the sole best."
)
_PVALUES_NOTE = (
    "Each p-value tests that its level is the best, allowing for all its rivals; the leader's is "
    "the largest of the others. They are not adjusted for the number of levels that may share the "
    "first place: if all are equal, some level is ruled out far more often than alpha. To test "
    "that all are equal, use the joint p-value of test()."
)


@dataclass(frozen=True)
class Candidate:
    """A level that may be the best.

    Attributes
    ----------
    position : int
        Its place in the table.
    rivals : ndarray
        The places of the levels that it is compared with: all but any identical to it.
    pivot : Pivot
        For the largest error of a rival less this level.
    units : ndarray
        What the critical value multiplies, for each rival.
    """

    position: int
    rivals: Array
    pivot: Pivot
    units: Array


#: The candidates among which one is the best. There is a contest for each level of any `by`.
Contest: TypeAlias = Sequence[Candidate]


class _Tests(NamedTuple):
    """For each level: how far it is behind its rivals, its p-value, and that p-value's error."""

    deficits: Array
    pvalues: Array
    pvalue_errors: Array


def hsu_family(
    parameters: EstimateVector,
    levels: ContrastSet,
    contests: Sequence[Contest],
    statement: GuaranteeStatement,
    alternative: str,
    *,
    n_shares: int = 1,
    shared_pivot: Pivot | None = None,
) -> HsuFamily:
    """Return the intervals for each of `levels` less its strongest rival."""
    merits = parameters.solution()[levels.matrix.argmax(axis=1)]
    if alternative == "smaller":
        merits = -merits

    matrix = levels.matrix.copy()
    is_left_out = np.ones(len(levels), dtype=bool)
    for candidate in chain(*contests):
        strongest_rival = candidate.rivals[merits[candidate.rivals].argmax()]
        matrix[candidate.position] -= levels.matrix[strongest_rival]
        is_left_out[candidate.position] = False
    assessed = assess(parameters, levels.with_matrix(matrix), statement)

    remarks = assessed.remarks
    if is_left_out.any():
        remarks = np.where(is_left_out, "left out", "").astype(object)
    is_tied = _tied_for_the_lead(contests, merits)
    statement = assessed.statement
    estimate = np.where(is_left_out, np.nan, assessed.source.values())
    if is_tied.any():
        estimate[is_tied] = 0
        remarks = np.where(is_tied, "tie", "" if remarks is None else remarks).astype(object)
        names = listing(map(label_text, levels.labels[is_tied]))
        statement = statement.with_notes([_TIE_NOTE.format(names)])
    return HsuFamily(
        levels.labels,
        estimate,
        np.where(is_left_out | is_tied, 0, assessed.std_err),
        levels.null,
        alternative=alternative,
        source=assessed.source,
        transform=assessed.source.transform,
        remarks=remarks,
        df=assessed.df,
        guarantee_statement=statement,
        contests=contests,
        merits=merits,
        is_tied=is_tied,
        n_shares=n_shares,
        shared_pivot=shared_pivot,
    )


def _leader(contest: Contest, merits: Array) -> Candidate:
    return max(contest, key=lambda candidate: merits[candidate.position])


def _tied_for_the_lead(contests: Sequence[Contest], merits: Array) -> Array:
    """Flag each leader that is identical to other levels, and those levels."""
    is_tied = np.zeros(len(merits), dtype=bool)
    for contest in contests:
        positions = [candidate.position for candidate in contest]
        leaders = np.setdiff1d(positions, _leader(contest, merits).rivals)
        is_tied[leaders] = len(leaders) > 1
    return is_tied


@dataclass(frozen=True, kw_only=True)
class HsuFamily(Family):
    """Every interval reaches zero, and a level is rejected when its interval ends there.

    The level is then either outdone, or the only one left. The largest is the best, unless
    `alternative` is "smaller".

    Attributes
    ----------
    contests : sequence of Contest
        The candidates, by group.
    merits : ndarray
        The estimate of each level, signed so that the largest is the best.
    is_tied : ndarray
        Flags the levels that share the lead because they are identical.
    n_shares : int
        The number of equal parts into which alpha is divided, so that contests hold together.
    shared_pivot : Pivot or None
        The pivot of all the candidates, if they have the same one by design.
    """

    guarantee_statement: GuaranteeStatement
    contests: Sequence[Contest]
    merits: Array
    is_tied: Array
    n_shares: int
    shared_pivot: Pivot | None

    @property
    def statement(self) -> GuaranteeStatement:
        return self.guarantee_statement

    def footer(self, alpha: float) -> list[str]:
        guarantee, *qualifications = super().footer(alpha)
        paragraphs = [guarantee.removesuffix(PVALUES_ARE_ADJUSTED), *qualifications]
        if self.shared_pivot is None:
            return paragraphs
        return [*paragraphs, *integration_notes(self.shared_pivot, alpha)]

    def critical_value(self, alpha: float) -> Any:
        """Return each level's critical value; its largest, if it has one for each rival."""
        if self.shared_pivot is not None:
            return self.shared_pivot.constant(alpha)
        constants = np.full(len(self.labels), np.nan)
        for candidate in chain(*self.contests):
            constants[candidate.position] = np.max(candidate.pivot.constant(alpha / self.n_shares))
        return constants

    def critical_statistics(self, alpha: float) -> Array:
        units = np.full(len(self.labels), np.nan)
        for candidate in chain(*self.contests):
            units[candidate.position] = candidate.units[self.merits[candidate.rivals].argmax()]
        return self.critical_value(alpha) * units / self.std_err_or_nan

    def limits(self, alpha: float) -> tuple[Array, Array]:
        lower = np.full(len(self.labels), np.nan)
        upper = np.full(len(self.labels), np.nan)
        for contest in self.contests:
            positions = np.array([candidate.position for candidate in contest])
            lower[positions], upper[positions] = self._contest_limits(contest, positions, alpha)
        upper[self.is_tied] = 0
        if self.alternative == "smaller":
            return 0 - upper, 0 - lower  # a plain minus would print as -0
        return lower, upper

    def _contest_limits(self, contest: Contest, positions: Array, alpha: float) -> tuple[Any, Any]:
        """Return the limits on the scale of `merits`.

        With lead[i, j] the merit of i less that of j, and allowance[i, j] that of candidate i
        against rival j, the upper limit of i is the positive part of the least lead + allowance.
        The levels where that is positive may be the best. The lower limit of i is the negative
        part of its least lead over one of those, less that one's allowance.
        """
        leads = np.subtract.outer(self.merits[positions], self.merits[positions])
        is_rival = np.array([np.isin(positions, own.rivals) for own in contest])
        leads[~is_rival] = np.nan
        by_candidate = [own.pivot.constant(alpha / self.n_shares) * own.units for own in contest]
        allowances = np.zeros(leads.shape)
        allowances[is_rival] = np.concatenate(by_candidate)
        if np.isnan(allowances).any():  # as when the confidence region is empty
            return np.nan, np.nan

        upper = np.nanmin(leads + allowances, axis=1).clip(0)
        may_be_best = upper > 0
        behind = np.where(may_be_best, leads - allowances.T, 0)
        lower = np.nanmin(behind, axis=1).clip(max=0)
        return lower, upper

    @functools.cached_property
    def _tests(self) -> _Tests:
        """Test, for each level, that it is the best."""
        tests = _Tests(*np.full((3, len(self.labels)), np.nan))
        for contest in self.contests:
            for candidate in contest:
                own = candidate.position
                deficits = (self.merits[candidate.rivals] - self.merits[own]) / candidate.units
                pvalue = np.min(candidate.pivot.pvalues(deficits))
                error = pvalue_errors(candidate.pivot, deficits)[deficits.argmax()]
                tests.deficits[own] = deficits.max()
                tests.pvalues[own] = min(self.n_shares * pvalue, 1)
                tests.pvalue_errors[own] = self.n_shares * error

            # The leader is shown to be the best once all the others are shown not to be.
            leader = _leader(contest, self.merits)
            if self.is_tied[leader.position]:
                continue
            last_rival = leader.rivals[tests.pvalues[leader.rivals].argmax()]
            for column in tests:
                column[leader.position] = column[last_rival]
        tests.pvalues[self.is_tied] = 1
        return tests

    @property
    def statistics(self) -> Array:
        return self.estimate / self.std_err_or_nan

    @property
    def pvalues(self) -> Array:
        return self._tests.pvalues

    @functools.cached_property
    def pvalue_errors(self) -> Array:
        return self._tests.pvalue_errors

    def rejects(self, alpha: float) -> Array:
        lower, upper = self.limits(alpha)
        return ((lower == 0) | (upper == 0)) & ~self.is_tied

    def shifted(self, shift: Array | None) -> HsuFamily:
        if shift is not None and shift.any():
            raise ValueError("Comparisons with the best are tested against no difference only.")
        return self

    @property
    def null_notes(self) -> list[str]:
        return [
            "Every interval reaches the value of no difference. A row is rejected when it ends "
            "there: that level is no better than some other or, if it leads, none is better.",
            *([_PVALUES_NOTE] if self.statement.scope.unit != "row" else []),
        ]

    @property
    def _bonferroni_factor(self) -> float:
        """If all levels are equal, each one is the best, so each of their tests can err."""
        return sum(map(len, self.contests)) / self.n_shares

    def joint_test(self) -> JointOutcome:
        weakest = int(np.nanargmin(self.pvalues))
        return JointOutcome(
            float(self._tests.deficits[weakest]),
            min(self._bonferroni_factor * float(self.pvalues[weakest]), 1.0),
            "that of the weakest level, with Bonferroni's p-value over the levels",
        )

    def joint_pvalue_error(self, outcome: JointOutcome) -> float:
        return self._bonferroni_factor * float(self.pvalue_errors[np.nanargmin(self.pvalues)])

    @property
    def any_rejection_is_joint(self) -> bool:
        return False

    def step_down(self) -> NoReturn:
        raise ValueError("Comparisons with the best have no step-down test.")

    def logical_step_down(self, parameters: EstimateVector, contrasts: ContrastSet) -> NoReturn:
        self.step_down()
