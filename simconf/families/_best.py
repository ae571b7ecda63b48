"""`contrasts="best"`: Hsu's intervals from any procedure that can compare levels with a control."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from itertools import chain

import numpy as np

from .._checks import Array, listing
from ..contrasts._contrasts import ContrastSet, check_size
from ..data._labels import label_index, label_text
from ..estimates._vector import EstimateVector
from ..methods._guarantee import GuaranteeStatement, Scope, weakest
from ..methods._pivot import statement_of
from ..typing import Alternative
from ._hsu import Candidate, HsuFamily, hsu_family
from ._wald import WaldFamily

#: The name of the family in which each rival is compared with one candidate.
RIVALS = "rivals"


def side_needed(contrasts: ContrastSet, alternative: Alternative) -> Alternative:
    """Return the alternative for which `contrasts` need a pivot: for rivals, only one side."""
    if contrasts.family == RIVALS and alternative == "two-sided":
        return "larger"
    return alternative


def compare_with_best(
    parameters: EstimateVector,
    levels: ContrastSet,
    alternative: str,
    compare: Callable[[ContrastSet], WaldFamily],
    separate: bool = False,
) -> HsuFamily:
    """Return Hsu's family. `compare` applies the procedure to the rivals of one candidate."""
    groups = np.zeros(len(levels), dtype=int) if levels.groups is None else levels.groups
    group_sizes = np.bincount(groups)
    check_size(int(group_sizes @ group_sizes) // 2, levels.n_parameters)

    contests = []
    for group in np.unique(groups):
        entrants = _comparable(parameters, levels, np.flatnonzero(groups == group))
        if len(entrants) > 1:
            contests.append([_candidate(own, entrants, levels, compare) for own in entrants])
    if not contests:
        raise ValueError("contrasts='best' needs two levels that can be compared. Check the fit.")

    statement = _statement(contests, separate)
    n_shares = len(contests) if statement.scope.unit == "table" else 1
    notes = []
    if n_shares > 1:
        notes.append(f"The error rate is divided equally among the {n_shares:,} groups.")
    left_out = levels.labels.delete([candidate.position for candidate in chain(*contests)])
    if len(left_out):
        names = listing(map(label_text, left_out))
        notes.append(f"Left out, as the level cannot be compared with the rest: {names}.")
    statement = statement.with_notes(notes)
    return hsu_family(parameters, levels, contests, statement, alternative, n_shares=n_shares)


def _candidate(
    position: int,
    entrants: Array,
    levels: ContrastSet,
    compare: Callable[[ContrastSet], WaldFamily],
) -> Candidate:
    rivals = entrants[entrants != position]
    own_label = label_text(levels.labels[position])
    labels = [f"({label_text(rival)}) - ({own_label})" for rival in levels.labels[rivals]]
    matrix = levels.matrix[rivals] - levels.matrix[position]
    family = compare(ContrastSet(label_index(labels), matrix, np.zeros(len(rivals)), RIVALS))
    return Candidate(position, rivals, family.pivot, family.unit)


def _statement(contests: list[list[Candidate]], separate: bool) -> GuaranteeStatement:
    """Combine what the candidates' own pivots guarantee."""
    statements = [statement_of(candidate.pivot) for candidate in chain(*contests)]
    family = "each level less the best of the others"
    scope = statements[0].scope
    if separate:
        family += " within any one group"
        if scope.unit == "table":
            scope = Scope("family", len(contests))
    return dataclasses.replace(
        statements[0],
        family=family,
        guarantee=weakest(["conservative", *(own.guarantee for own in statements)]),
        notes=list(dict.fromkeys(note for own in statements for note in own.notes)),
        scope=scope,
        covers_more=False,
    )


def _comparable(parameters: EstimateVector, levels: ContrastSet, positions: Array) -> Array:
    """Return the largest set of `positions` whose differences all have intervals."""
    means = parameters.combine(levels.matrix[positions])
    identity = np.eye(len(positions))
    remaining = np.arange(len(positions))
    largest = positions[:0]
    while len(remaining) > max(len(largest), 1):
        first = remaining[0]
        differences = means.combine(identity[remaining] - identity[first])
        is_linked = differences.cov_factor().any(axis=1) | (remaining == first)
        if is_linked.sum() > len(largest):
            largest = positions[remaining[is_linked]]
        remaining = remaining[~is_linked]
    return largest
