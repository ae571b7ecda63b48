"""Compact letter displays: a cover of the graph of non-significant pairs by cliques."""

from collections.abc import Hashable, Sequence
from string import ascii_letters

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray


def compact_letters(significant: ArrayLike, order: Sequence[int] | None = None) -> list[list[str]]:
    """Give groups letters, in `order`, so that two share one exactly when they do not differ.

    No group could be added to a letter, and no letter dropped. Their number is the least possible
    when the groups that do not differ form runs, as with equal standard errors.
    """
    differ = _check(significant)
    size = len(differ)
    positions = list(range(size) if order is None else order)
    if sorted(positions) != list(range(size)):
        raise ValueError(f"order must hold each of the {size} positions once; got {positions}")
    cliques = _cover(~differ[np.ix_(positions, positions)])
    letters: list[list[str]] = [[] for _ in range(size)]
    for number, members in enumerate(sorted(cliques)):
        lap, place = divmod(number, len(ascii_letters))
        for member in members:
            letters[positions[member]].append(f"{ascii_letters[place]}{lap or ''}")
    return letters


def letter_display(significant: pd.DataFrame, order: Sequence[Hashable] | None = None) -> pd.Series:
    """Return each group's letters as text. Past 52 they go on as a1, b1, with spaces between."""
    groups = significant.index
    place = {group: i for i, group in enumerate(groups)}

    def locate(labels: Sequence[Hashable], what: str) -> list[int]:
        found = [place.get(label, -1) for label in labels]
        if sorted(found) != list(range(len(groups))):
            raise ValueError(f"{what} must name each of {list(groups)} once; got {list(labels)}")
        return found

    aligned = significant.iloc[:, np.argsort(locate(significant.columns, "the columns"))]
    letters = compact_letters(aligned, None if order is None else locate(order, "order"))
    separator = " " if any(len(letter) > 1 for row in letters for letter in row) else ""
    return pd.Series([separator.join(row) for row in letters], index=groups, name="letters")


def _check(significant: ArrayLike) -> NDArray[np.bool_]:
    values = np.array(significant)
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        raise ValueError(f"significant must be square; got shape {values.shape}")
    np.fill_diagonal(values, False)
    if pd.isna(values).any() or not ((values == 0) | (values == 1)).all():
        raise ValueError("significant must be True or False for every pair of groups")
    if (values != values.T).any():
        raise ValueError("significant must be symmetric")
    return values.astype(bool)


def _cover(alike: NDArray[np.bool_]) -> list[list[int]]:
    """Cover every true entry greedily with maximal cliques, then drop those not needed."""
    count = np.zeros(alike.shape, dtype=int)
    cliques = []
    for first in range(len(alike)):
        # Starting from the farthest partner takes a whole run of groups in one clique.
        while (partners := np.flatnonzero(alike[first] & (count[first] == 0))).size:
            cliques.append(_grow({first, int(partners[-1])}, alike, count))
            count[np.ix_(cliques[-1], cliques[-1])] += 1
    needed = []
    for members in sorted(cliques, key=len):
        block = np.ix_(members, members)
        if count[block].min() > 1:
            count[block] -= 1
        else:
            needed.append(members)
    return needed


def _grow(seed: set[int], alike: NDArray[np.bool_], count: NDArray[np.int_]) -> list[int]:
    """Extend a clique for as long as possible, by the group that covers most new pairs."""
    members = list(seed)
    free = np.logical_and.reduce(alike[members])
    free[members] = False
    gain = (count[members] == 0).sum(axis=0)
    while free.any():
        best = int(np.argmax(np.where(free, gain, -1)))
        members.append(best)
        free &= alike[best]
        free[best] = False
        gain += count[best] == 0
    return sorted(members)
