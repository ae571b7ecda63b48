"""Compact letter displays, in which two groups share a letter exactly when they do not differ.

Join each two groups that do not differ significantly by an edge. The groups that share a letter
are then a clique of that graph, and a display is a set of cliques that covers every edge and
every group.
"""

from collections.abc import Hashable, Sequence
from string import ascii_letters

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray


def compact_letters(significant: ArrayLike, order: Sequence[int] | None = None) -> list[list[str]]:
    """Return each group's letters, from a symmetric matrix that says which pairs differ.

    The first group in `order` gets "a". No group could be added to a letter, and no letter dropped.
    The number of letters is the least possible when the groups that do not differ form runs, as
    they do with equal standard errors.
    """
    differ = _as_decision_matrix(significant)
    n_groups = len(differ)
    positions = list(range(n_groups) if order is None else order)
    if sorted(positions) != list(range(n_groups)):
        raise ValueError(f"order must hold each of the {n_groups} positions once; got {positions}")
    alike = ~differ[np.ix_(positions, positions)]
    letters: list[list[str]] = [[] for _ in range(n_groups)]
    for number, clique in enumerate(sorted(_cover_with_cliques(alike))):
        letter = _letter(number)
        for member in clique:
            letters[positions[member]].append(letter)
    return letters


def letter_display(significant: pd.DataFrame, order: Sequence[Hashable] | None = None) -> pd.Series:
    """Return each group's letters as text. If there are more than 52, spaces separate them."""
    groups = significant.index
    row_of_column = _positions_in(groups, significant.columns, "the columns")
    aligned = significant.iloc[:, np.argsort(row_of_column)]
    positions = None if order is None else _positions_in(groups, order, "order")
    letters = compact_letters(aligned, positions)
    separator = " " if any(len(letter) > 1 for own in letters for letter in own) else ""
    return pd.Series([separator.join(own) for own in letters], index=groups, name="letters")


def _letter(number: int) -> str:
    """Return a letter of the sequence a, ..., z, A, ..., Z, a1, ..., Z1, a2, ..."""
    cycle, position = divmod(number, len(ascii_letters))
    suffix = str(cycle) if cycle else ""
    return ascii_letters[position] + suffix


def _positions_in(groups: pd.Index, labels: Sequence[Hashable], name: str) -> list[int]:
    """Return the position in `groups` of each of `labels`, which must name every group once."""
    position_of = {group: i for i, group in enumerate(groups)}
    positions = [position_of.get(label, -1) for label in labels]
    if sorted(positions) != list(range(len(groups))):
        raise ValueError(f"{name} must name each of {list(groups)} once; got {list(labels)}")
    return positions


def _as_decision_matrix(significant: ArrayLike) -> NDArray[np.bool_]:
    """Return a symmetric boolean matrix, false on its diagonal whatever was given there."""
    values = np.array(significant)
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        raise ValueError(f"significant must be square; got shape {values.shape}")
    np.fill_diagonal(values, False)
    if pd.isna(values).any() or not ((values == 0) | (values == 1)).all():
        raise ValueError("significant must be True or False for every pair of groups")
    if (values != values.T).any():
        raise ValueError("significant must be symmetric")
    return values.astype(bool)


def _cover_with_cliques(alike: NDArray[np.bool_]) -> list[list[int]]:
    """Cover every true entry of `alike` greedily with maximal cliques, then drop those not needed.

    The diagonal is true, so a group that differs from all the others gets a clique to itself.
    """
    times_covered = np.zeros(alike.shape, dtype=int)
    cliques = []
    for group in range(len(alike)):
        while True:
            uncovered = np.flatnonzero(alike[group] & (times_covered[group] == 0))
            if not uncovered.size:
                break
            # Starting from the farthest partner takes a whole run of groups in one clique.
            farthest = int(uncovered[-1])
            clique = _grow_clique({group, farthest}, alike, times_covered)
            times_covered[np.ix_(clique, clique)] += 1
            cliques.append(clique)

    needed = []
    for clique in sorted(cliques, key=len):
        pairs = np.ix_(clique, clique)
        if times_covered[pairs].min() > 1:  # each of its pairs is in another clique too
            times_covered[pairs] -= 1
        else:
            needed.append(clique)
    return needed


def _grow_clique(
    start: set[int], alike: NDArray[np.bool_], times_covered: NDArray[np.int_]
) -> list[int]:
    """Extend a clique until it is maximal, each time by the group that covers most new pairs."""
    members = list(start)
    can_join = np.logical_and.reduce(alike[members])
    can_join[members] = False
    n_new_pairs = (times_covered[members] == 0).sum(axis=0)
    while can_join.any():
        best = int(np.argmax(np.where(can_join, n_new_pairs, -1)))
        members.append(best)
        can_join &= alike[best]
        can_join[best] = False
        n_new_pairs += times_covered[best] == 0
    return sorted(members)
