"""Hsu's (1984) comparisons of each level with the best of the others."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NoReturn

import numpy as np

from .._checks import Array, listing
from ..contrasts._contrasts import ContrastSet, check_size
from ..data._labels import label_index, label_text
from ..estimates._vector import EstimateVector
from ..methods._pivot import Pivot, weakest
from ..methods._separate import Separate
from ._wald import WaldFamily

RIVALS = "rivals"  # the family of each other level less one candidate; it needs only one side


@dataclass(frozen=True)
class Candidate:
    """A level that may be the best, with the law that bounds the others' errors against it."""

    row: int
    rivals: Array
    pivot: Pivot
    units: Array  # by rival


@dataclass(frozen=True, kw_only=True)
class BestFamily(WaldFamily):
    """Intervals that all hold if no level beats the true best by more than its allowance.

    Every interval reaches zero, and a row is rejected when it ends there: the level is then
    outdone, or is the only one left. The largest is best, unless `alternative` is "smaller".
    """

    contests: Sequence[Sequence[Candidate]]  # one for each group
    merits: Array  # by row: the larger, the better
    shares: int = 1  # among which alpha is divided, so that all the contests hold together

    @classmethod
    def among(
        cls,
        estimates: EstimateVector,
        rows: ContrastSet,
        pivot: Pivot,
        alternative: str,
        contests: Sequence[Sequence[Candidate]],
        shares: int = 1,
    ) -> BestFamily:
        """Make the family. Each estimate is of a level less its strongest rival."""
        values = estimates.replace(null_spaces=()).values()[rows.matrix.argmax(axis=1)]
        merits, matrix = values * (-1 if alternative == "smaller" else 1), rows.matrix.copy()
        for each in chain(*contests):
            matrix[each.row] -= rows.matrix[each.rivals[merits[each.rivals].argmax()]]
        shown = dataclasses.replace(rows, matrix=matrix)
        family = vars(WaldFamily.of(estimates, shown, pivot, alternative))
        left_out = np.ones(len(rows), dtype=bool)
        left_out[[each.row for each in chain(*contests)]] = False
        if left_out.any():
            family |= {
                "estimate": np.where(left_out, np.nan, family["estimate"]),
                "std_err": np.where(left_out, 0, family["std_err"]),
                "remarks": np.where(left_out, "left out", "").astype(object),
            }
        return cls(**family, contests=contests, merits=merits, shares=shares)

    @classmethod
    def from_comparisons(
        cls,
        estimates: EstimateVector,
        rows: ContrastSet,
        alternative: str,
        compare: Callable[[ContrastSet], WaldFamily],
        separate: bool = False,
    ) -> BestFamily:
        """Make the family from any procedure, which `compare` applies to each level's rivals."""
        groups = np.zeros(len(rows), dtype=int) if rows.groups is None else rows.groups
        check_size(int(np.bincount(groups) @ np.bincount(groups)) // 2, rows.matrix.shape[1])
        contests, pivots = [], []
        for group in np.unique(groups):
            entered, contest = _comparable(estimates, rows, np.flatnonzero(groups == group)), []
            for row in entered:
                rivals = entered[entered != row]
                labels = label_index(_against(rows.labels[rivals], rows.labels[row]))
                matrix = rows.matrix[rivals] - rows.matrix[row]
                family = compare(ContrastSet(labels, matrix, np.zeros(len(rivals)), RIVALS))
                contest.append(Candidate(row, rivals, family.pivot, family.unit))
                pivots.append(family.pivot)
            contests += [contest] if contest else []
        if not contests:
            raise ValueError(
                "contrasts='best' needs two levels that can be compared. Check the fit."
            )
        shares = 1 if separate or pivots[0]._scope else len(contests)
        entered = np.array([each.row for each in chain(*contests)])
        notes = list(dict.fromkeys(note for pivot in pivots for note in pivot.notes))
        if shares > 1:
            notes.append(f"The error rate is divided equally among the {shares:,} groups.")
        if len(lost := rows.labels.delete(entered)):
            names = listing(map(label_text, lost))
            notes.append(f"Left out, as the level cannot be compared with the rest: {names}.")
        within = " within any one group" if separate else ""
        pivot = dataclasses.replace(
            pivots[0],
            law=_Constants(contests, len(rows), shares),
            family=f"each level less the best of the others{within}",
            guarantee=weakest(["conservative", *(pivot.guarantee for pivot in pivots)]),
            squared=False,
            unit=None,
            metric=None,
            notes=notes,
        )
        if separate and not pivot._scope:
            pivot = Separate(**vars(pivot), count=len(contests))
        return cls.among(estimates, rows, pivot, alternative, contests, shares)

    @functools.cached_property
    def unit(self) -> Array:
        """That of each level against its strongest rival."""
        units = np.full(len(self.labels), np.nan)
        for each in chain(*self.contests):
            units[each.row] = each.units[self.merits[each.rivals].argmax()]
        return units

    def _allowances(self, contest: Sequence[Candidate], alpha: float) -> tuple[Array, Array, Array]:
        """Return a contest's rows, the lead of each over each other, and the margins of those."""
        rows = np.array([each.row for each in contest])
        leads = np.subtract.outer(self.merits[rows], self.merits[rows])
        np.fill_diagonal(leads, np.nan)
        margins = np.zeros(leads.shape)
        own = [each.pivot.constant(alpha / self.shares) * each.units for each in contest]
        margins[~np.eye(len(rows), dtype=bool)] = np.concatenate(own)
        return rows, leads, margins

    def limits(self, alpha: float) -> tuple[Array, Array]:
        lower, upper = np.full((2, len(self.labels)), np.nan)
        for contest in self.contests:
            rows, leads, margins = self._allowances(contest, alpha)
            if not np.isnan(margins).any():
                upper[rows] = np.nanmin(leads + margins, axis=1).clip(0)
                contenders = np.where(upper[rows] > 0, leads - margins.T, 0)
                lower[rows] = np.nanmin(contenders, axis=1).clip(max=0)
        return (0 - upper, 0 - lower) if self.alternative == "smaller" else (lower, upper)

    @functools.cached_property
    def _evidence(self) -> tuple[Array, Array, Array]:
        """Return the error and the p-value of each row, and a bound on the p-value's own error."""
        errors, pvalues, slack = np.full((3, len(self.labels)), np.nan)
        for contest in self.contests:
            for each in contest:
                behind = (self.merits[each.rivals] - self.merits[each.row]) / each.units
                errors[each.row] = behind.max()
                pvalues[each.row] = min(self.shares * np.min(each.pivot.pvalues(behind)), 1)
                bounds = each.pivot._pvalue_errors(behind)
                slack[each.row] = self.shares * bounds[behind.argmax()]
            # The leader is shown to be best once all the others are shown not to be.
            leader = max(contest, key=lambda each: self.merits[each.row])
            last = leader.rivals[pvalues[leader.rivals].argmax()]
            for column in errors, pvalues, slack:
                column[leader.row] = column[last]
        return errors, pvalues, slack

    @functools.cached_property
    def pvalue_errors(self) -> Array:
        return self._evidence[2]

    @property
    def errors(self) -> Array:
        return self._evidence[0]

    @functools.cached_property
    def tests(self) -> tuple[Array, Array]:
        return self.estimate / np.where(self.usable, self.std_err, np.nan), self._evidence[1]

    def rejects(self, alpha: float) -> Array:
        lower, upper = self.limits(alpha)
        return (lower == 0) | (upper == 0)

    def shifted(self, shift: Array | None) -> BestFamily:
        if shift is not None and shift.any():
            raise ValueError("Comparisons with the best are tested against no difference only.")
        return self

    def require_steps(self) -> NoReturn:
        raise ValueError("Comparisons with the best have no step-down test.")

    def joint(self) -> tuple[float, float, str]:
        # Each p-value is for "this level is the best". If all are equal, all of those are true.
        count = sum(map(len, self.contests)) / self.shares
        worst = int(np.nanargmin(self.tests[1]))
        name = "that of the weakest level, with Bonferroni's p-value over the levels"
        return float(self.errors[worst]), min(count * float(self.tests[1][worst]), 1.0), name

    @property
    def decides_jointly(self) -> bool:
        return False

    @property
    def null_notes(self) -> list[str]:
        return [
            "Every interval reaches the value of no difference. A row is rejected when it ends "
            "there: that level is no better than some other or, if it leads, none is better."
        ]


@dataclass(frozen=True)
class _Constants:
    """Stands for a law, to give each row its level's constant; the largest, if it has several."""

    contests: Sequence[Sequence[Candidate]]
    size: int
    shares: int

    def sf(self, x: Array) -> NoReturn:
        raise TypeError("Each level has a law of its own.")

    def isf(self, p: float) -> Array:
        constants = np.full(self.size, np.nan)
        for each in chain(*self.contests):
            constants[each.row] = np.max(each.pivot.constant(p / self.shares))
        return constants


def _against(rivals: Sequence[object], own: object) -> list[str]:
    return [f"({label_text(rival)}) - ({label_text(own)})" for rival in rivals]


def _comparable(estimates: EstimateVector, rows: ContrastSet, places: Array) -> Array:
    """Return the largest set of levels whose differences all have intervals; if two or more."""
    found, left, best = estimates.combine(rows.matrix[places]), np.arange(len(places)), places[:0]
    while len(left) > max(len(best), 1):
        gaps = found.combine(np.eye(len(places))[left] - np.eye(len(places))[left[0]])
        linked = gaps.cov_factor().any(axis=1) | (left == left[0])
        best, left = max(best, places[left[linked]], key=len), left[~linked]
    return best if len(best) > 1 else places[:0]
