"""The named families of contrasts, as weights on the levels with their labels."""

from __future__ import annotations

import itertools
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks import MAX_PAIRED, Array, finite_array, listing
from ..data._labels import LevelFinder, joined_labels, label_index, label_text
from ._contrasts import AllPairs, ContrastSet, check_size

# These names always mean the family.
_RESERVED = ("means", "pairwise", "control", "sequential", "grand_mean")
# If a level has one of these names, the name means that level.
_UNRESERVED = ("poly", "williams", "changepoint", "best")
FAMILIES = _RESERVED + _UNRESERVED
WITH_CONTROL = ("control", "williams")  # the families that take control=
ORDERED = ("sequential", "poly", "williams", "changepoint")  # those that depend on the order
_DEGREES = ("linear", "quadratic", "cubic", "quartic")


def family_name(spec: Any, levels: Sequence[Any]) -> str | None:
    """Return the family that `spec` names, if it names one."""
    if not isinstance(spec, str) or spec not in FAMILIES:
        return None
    if spec in _UNRESERVED and spec in map(label_text, levels):
        return None
    return spec


def named_contrasts(
    name: str, levels: Sequence[Any], control: Any = None, sizes: Array | None = None
) -> ContrastSet:
    """Make the family called `name`. `sizes` weight the levels that are pooled, if any are.

    For "best" the weights select each level. The data will choose what it is compared with.
    """
    k = len(levels)
    if name == "means":
        return ContrastSet(label_index(levels), np.eye(k), np.zeros(k), name)
    if k < 2:
        raise ValueError(f"contrasts={name!r} needs two levels or more, but has {listing(levels)}.")
    if name == "poly":
        return _polynomials(levels)

    texts = [label_text(level) for level in levels]
    if name == "pairwise":
        return _all_pairs(texts)
    if name == "sequential":
        return _some_pairs(name, texts, [(i, i - 1) for i in range(1, k)])
    if name == "grand_mean":
        return _differences(name, [(text, "mean") for text in texts], np.eye(k) - 1 / k)
    if name == "best":
        return _differences(name, [(text, "best") for text in texts], np.eye(k))
    if name == "changepoint":
        splits = [(range(i, k), range(i)) for i in range(1, k)]
        return _pooled_differences(name, texts, splits, sizes)

    reference = 0 if control is None else LevelFinder(levels).find(control, "control=")
    treatments = [i for i in range(k) if i != reference]
    if name == "williams":
        highest_doses = [(treatments[-count:], [reference]) for count in range(1, k)]
        return _pooled_differences(name, texts, highest_doses, sizes)
    return _some_pairs(name, texts, [(treatment, reference) for treatment in treatments])


def _differences(
    name: str, sides: list[tuple[str, str]], matrix: Array, notes: tuple[str, ...] = ()
) -> ContrastSet:
    labels = label_index(joined_labels(sides, " - "))
    return ContrastSet(labels, matrix, np.zeros(len(sides)), name, sides=sides, notes=notes)


def _all_pairs(texts: list[str]) -> AllPairs:
    k = len(texts)
    if k > MAX_PAIRED:
        check_size(k * (k - 1) // 2, k)
    sides = [(later, earlier) for earlier, later in itertools.combinations(texts, 2)]
    return AllPairs(
        labels=label_index(joined_labels(sides, " - ")),
        null=np.zeros(len(sides)),
        family="pairwise",
        sides=sides,
        n_levels=k,
    )


def _some_pairs(name: str, texts: list[str], pairs: list[tuple[int, int]]) -> ContrastSet:
    """Return the first level of each pair less the second."""
    matrix = np.zeros((len(pairs), len(texts)))
    for row, (first, second) in enumerate(pairs):
        matrix[row, first] = 1
        matrix[row, second] = -1
    return _differences(name, [(texts[first], texts[second]) for first, second in pairs], matrix)


def _pooled_differences(
    name: str,
    texts: list[str],
    pairs: Sequence[tuple[Sequence[int], Sequence[int]]],
    sizes: Array | None,
) -> ContrastSet:
    """Return, for each pair of runs of levels, the mean of the first less that of the second."""

    def label(run: Sequence[int]) -> str:
        if len(run) == 1:
            return texts[run[0]]
        return f"({texts[run[0]]} to {texts[run[-1]]})"

    def shares(run: Sequence[int]) -> Array:
        counts = np.ones(len(run))
        if sizes is not None and sizes[list(run)].any():
            counts = sizes[list(run)]
        return counts / counts.sum()

    matrix = np.zeros((len(pairs), len(texts)))
    for row, (first, second) in enumerate(pairs):
        matrix[row, list(first)] = shares(first)
        matrix[row, list(second)] = -shares(second)
    how = "equally" if sizes is None else "by their sizes"
    note = f"Runs of levels are weighted {how}, and taken in the order {listing(texts, 12)}."
    sides = [(label(first), label(second)) for first, second in pairs]
    return _differences(name, sides, matrix, (note,))


def _polynomials(levels: Sequence[Any]) -> ContrastSet:
    """Return orthonormal trends: in the levels' values if they are numbers, or else their order."""
    k = len(levels)
    if all(isinstance(level, numbers.Number) and not isinstance(level, bool) for level in levels):
        scores = finite_array(levels, "The levels of 'poly'")
        spacing = "at the values"
    else:
        scores = np.arange(float(k))
        spacing = "equally spaced, in the order"

    trends = _orthonormal_polynomials(scores)[1:]
    trends[np.abs(trends) < 1e-15] = 0
    labels = [*_DEGREES, *(f"degree {degree}" for degree in range(5, k))][: k - 1]
    note = (
        f"Trends have weights of unit length, and take the levels {spacing} {listing(levels, 12)}."
    )
    return ContrastSet(label_index(labels), trends, np.zeros(k - 1), "poly", notes=(note,))


def _orthonormal_polynomials(scores: Array) -> Array:
    """Return the values at `scores` of a polynomial of each degree, from zero, by Gram-Schmidt."""
    k = len(scores)
    x = (scores - scores.mean()) / np.ptp(scores)
    basis = np.full((k, k), k**-0.5)
    for degree in range(1, k):
        lower = basis[:degree]
        polynomial = x * basis[degree - 1]
        for _ in range(2):  # once is not enough to keep high degrees orthogonal
            polynomial = polynomial - lower @ polynomial @ lower
        basis[degree] = polynomial / np.linalg.norm(polynomial)
    return basis
