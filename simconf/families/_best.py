"""`contrasts="best"`: Hsu's intervals from any procedure that can compare levels with a control."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from itertools import chain

import numpy as np
import pandas as pd
from scipy.spatial.distance import squareform

from .._checks import Array, listing
from ..contrasts._contrasts import AllPairs, ContrastSet, check_size
from ..contrasts._pairwise import PairwiseDifferences
from ..data._labels import label_index, label_text
from ..estimates._vector import EstimateVector
from ..methods._guarantee import GuaranteeStatement, Scope, weakest
from ..methods._pivot import statement_of
from ..typing import Alternative
from ._hsu import Candidate, HsuFamily, hsu_family
from ._wald import WaldFamily

#: The name of the family in which each rival is compared with one candidate.
RIVALS = "rivals"
#: A difference with no standard error counts as zero below this share of the largest std. error.
_TIE_TOLERANCE = 1e-6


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
        rivals = _rivals(parameters, levels, np.flatnonzero(groups == group), alternative)
        if rivals:
            contests.append([_candidate(own, rivals[own], levels, compare) for own in rivals])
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
    rivals: Array,
    levels: ContrastSet,
    compare: Callable[[ContrastSet], WaldFamily],
) -> Candidate:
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


def _rivals(
    parameters: EstimateVector, levels: ContrastSet, positions: Array, alternative: str
) -> dict[int, Array]:
    """Find the largest set of `positions` that can be compared, and the rivals of each.

    Of two levels whose difference has no standard error, the worse is left out. If neither is
    worse they are identical: both stay, and they are not each other's rivals.
    """
    if len(positions) < 2:
        return {}
    means = parameters.combine(levels.matrix[positions])
    n_pairs = len(positions) * (len(positions) - 1) // 2
    all_pairs = AllPairs(
        labels=pd.RangeIndex(n_pairs), null=np.zeros(n_pairs), n_levels=len(positions)
    )
    pairs = PairwiseDifferences(means, all_pairs)
    std_err = squareform(pairs.std_err())
    later_less_earlier = np.triu(squareform(pairs.values(), checks=False))
    deficits = later_less_earlier - later_less_earlier.T  # of the row, behind the column
    if alternative == "smaller":
        deficits = -deficits

    is_outdone = ((std_err == 0) & (deficits > _TIE_TOLERANCE * std_err.max())).any(axis=1)
    is_comparable = ~np.isnan(deficits) & ~is_outdone
    entrants = np.flatnonzero(is_comparable[is_comparable.sum(axis=1).argmax()])
    rivals = {
        int(positions[own]): positions[entrants[std_err[own, entrants] > 0]] for own in entrants
    }
    return rivals if all(map(len, rivals.values())) else {}
