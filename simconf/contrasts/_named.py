"""The named families of contrasts, as weights on the levels with their labels."""

from __future__ import annotations

import itertools
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks import MAX_PAIRED, Array, finite_array, listing
from ..data._labels import LevelFinder, joined_labels, label_index, label_text
from ._contrasts import AllPairs, Contrasts, check_size

FAMILIES = ("means", "pairwise", "control", "sequential", "grand_mean")
# A level with one of these names is still that level.
LATER_FAMILIES = ("poly", "williams", "changepoint", "best")
WITH_CONTROL = ("control", "williams")  # the families that take control=
_DEGREES = ("linear", "quadratic", "cubic", "quartic")


def family_name(spec: Any, levels: Sequence[Any]) -> str | None:
    """Return the family that `spec` names, if it names one."""
    if not isinstance(spec, str):
        return None
    is_later = spec in LATER_FAMILIES and spec not in map(label_text, levels)
    return spec if spec in FAMILIES or is_later else None


def named_rows(
    name: str, levels: Sequence[Any], control: Any = None, sizes: Array | None = None
) -> Contrasts:
    """Make a family. The rows of "best" are the levels, whose rivals the data will choose."""
    k = len(levels)
    if name == "means":
        return Contrasts(label_index(levels), np.eye(k), np.zeros(k), name)
    if k < 2:
        raise ValueError(f"contrasts={name!r} needs two levels or more, but has {listing(levels)}.")
    if name == "poly":
        return _polynomials(levels)
    texts = [label_text(level) for level in levels]
    if name in ("grand_mean", "best"):
        other, matrix = ("best", np.eye(k)) if name == "best" else ("mean", np.eye(k) - 1 / k)
        return _differences(name, [(text, other) for text in texts], matrix)
    if name == "changepoint":
        return _pooled(name, texts, [(range(i, k), range(i)) for i in range(1, k)], sizes)
    first = 0 if control is None else LevelFinder(levels).find(control, "control=")
    others = [i for i in range(k) if i != first]
    if name == "williams":
        return _pooled(name, texts, [(others[-i:], [first]) for i in range(1, k)], sizes)
    if name == "pairwise":
        if k > MAX_PAIRED:
            check_size(k * (k - 1) // 2, k)
        sides = [(later, earlier) for earlier, later in itertools.combinations(texts, 2)]
        return AllPairs.of(label_index(joined_labels(sides, " - ")), sides, k)
    if name == "sequential":
        pairs = [(later, later - 1) for later in range(1, k)]
    else:
        pairs = [(other, first) for other in others]
    matrix = np.zeros((len(pairs), k))
    matrix[np.arange(len(pairs))[:, None], np.array(pairs)] = (1.0, -1.0)
    return _differences(name, [(texts[b], texts[a]) for b, a in pairs], matrix)


def _differences(
    name: str, sides: list[tuple[str, str]], matrix: Array, notes: tuple[str, ...] = ()
) -> Contrasts:
    labels = label_index(joined_labels(sides, " - "))
    return Contrasts(labels, matrix, np.zeros(len(sides)), name, _sides=sides, _notes=notes)


def _pooled(
    name: str, texts: list[str], sets: Sequence[Sequence[Sequence[int]]], sizes: Array | None
) -> Contrasts:
    """Return the mean of one run of levels less that of another."""

    def spell(run: Sequence[int]) -> str:
        return texts[run[0]] if len(run) == 1 else f"({texts[run[0]]} to {texts[run[-1]]})"

    matrix = np.zeros((len(sets), len(texts)))
    for row, runs in zip(matrix, sets, strict=True):
        for sign, run in zip((1, -1), map(list, runs), strict=True):
            shares = sizes[run] if sizes is not None and sizes[run].any() else np.ones(len(run))
            row[run] = sign * shares / shares.sum()
    how = "equally" if sizes is None else "by their sizes"
    note = f"Runs of levels are weighted {how}, and taken in the order {listing(texts, 12)}."
    return _differences(name, [(spell(high), spell(low)) for high, low in sets], matrix, (note,))


def _polynomials(levels: Sequence[Any]) -> Contrasts:
    """Return orthonormal trends: in the levels' values if they are numbers, or else their order."""
    k = len(levels)
    are_numbers = all(isinstance(x, numbers.Number) and not isinstance(x, bool) for x in levels)
    x = finite_array(levels, "The levels of 'poly'") if are_numbers else np.arange(float(k))
    x, rows = (x - x.mean()) / np.ptp(x), np.full((k, k), k**-0.5)
    for degree in range(1, k):
        row = x * rows[degree - 1]
        for _ in range(2):  # once is not enough to keep high degrees orthogonal
            row = row - rows[:degree] @ row @ rows[:degree]
        rows[degree] = row / np.linalg.norm(row)
    labels = [*_DEGREES, *(f"degree {degree}" for degree in range(5, k))][: k - 1]
    matrix = np.where(np.abs(rows[1:]) < 1e-15, 0, rows[1:])
    spacing = "at the values" if are_numbers else "equally spaced, in the order"
    note = (
        f"Trends have weights of unit length, and take the levels {spacing} {listing(levels, 12)}."
    )
    return Contrasts(label_index(labels), matrix, np.zeros(k - 1), "poly", _notes=(note,))
