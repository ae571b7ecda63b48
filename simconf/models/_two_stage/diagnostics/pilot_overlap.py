"""Notice the pilot's observations when they are handed in again with the second stage.

A plan does not keep the pilot's data, but it keeps a "mark" for a few observations of each cell:
an integer that identifies the value. Coarsely rounded data match such marks by chance, so matches
count as evidence only if the data's own rate of ties makes them implausible.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy import special

from ...._checks import Array

N_SAMPLE = 5_000  # the observations that are examined from each end of the data
MARKS_PER_CELL = 25

Marks = list[list[int]]  # by cell, in the order of the data


def compute_marks(cell: Array, values: Array, means: Array, std: Array) -> Marks:
    """Mark each observation by its deviation from its cell's pilot mean, in millionths of `std`.

    Several responses are summed with weights 1, sqrt(2), sqrt(3), ... Saved plans hold these
    marks, so the definition is part of the file format.
    """
    weights = np.sqrt(np.arange(1, values.shape[1] + 1))
    scores = ((values - means[cell]) / std[cell]) @ weights
    rounded = np.rint(np.clip(scores * 1e6, -9e15, 9e15)).astype(np.int64)
    marks: Marks = [[] for _ in means]
    for i, mark in zip(cell.tolist(), rounded.tolist(), strict=True):
        marks[i].append(mark)
    return marks


def cells_with_pilot_data(pilot: Marks, new: Marks, count_is_suspect: bool) -> list[int]:
    """Return the cells whose pilot observations are among the new ones, beyond what chance gives.

    `count_is_suspect` says that there are just as many new observations as that mistake would give.
    """
    cells = [i for i in range(len(pilot)) if pilot[i] and new[i]]
    n_matches = {
        i: (Counter(pilot[i]) & Counter(new[i])).total()
        for i in cells
        if not set(pilot[i]).isdisjoint(new[i])
    }
    if not n_matches:
        return []
    tie_rate = _tie_rate(pilot, new, cells)

    # Far too many of the marks recur, over all cells.
    n_marks = sum(len(pilot[i]) for i in cells)
    if special.bdtrc(sum(n_matches.values()) - 1, n_marks, tie_rate) < 1e-12:
        return list(n_matches)

    # In some cells, every mark recurs.
    fully_matched = [i for i in n_matches if n_matches[i] == len(pilot[i])]
    log_choices = math.log(math.comb(len(cells), len(fully_matched)))
    log_probability = sum(n_matches[i] for i in fully_matched) * math.log(tie_rate) + log_choices
    if fully_matched and log_probability < math.log(1e-4):
        return fully_matched

    # Every mark recurs, but ties are common. Their number or their order must then give it away.
    if fully_matched == cells:
        log_probability = sum(_log_probability_of_sequence(pilot[i], new[i]) for i in cells)
        if count_is_suspect or log_probability < math.log(1e-3):
            return cells

    return cells if _starts_with_end_of_pilot(pilot, new, cells) else []


def _tie_rate(pilot: Marks, new: Marks, cells: list[int]) -> float:
    """Estimate how often an observation ties with another, once suspected copies are set aside."""
    merged = [Counter(pilot[i]) | Counter(new[i]) for i in cells]  # the larger count of each mark
    multiplicities = np.array([count for counts in merged for count in counts.values()])
    n_tied = multiplicities[multiplicities > 1].sum()
    return max(n_tied / multiplicities.sum(), 0.005)


def _log_probability_of_sequence(sequence: Sequence[int], marks: Sequence[int]) -> float:
    """Bound the log probability that `sequence` occurs unbroken in `marks` by chance.

    If it does not occur, return infinity: it is then no evidence, whatever other cells show.
    """
    n = len(sequence)
    starts = range(len(marks) - n + 1)
    if not any(marks[i] == sequence[0] and marks[i : i + n] == sequence for i in starts):
        return math.inf
    counts = Counter(marks)
    log_probability_at_start = sum(math.log(counts[mark] / len(marks)) for mark in sequence)
    return math.log(len(starts)) + log_probability_at_start


def _starts_with_end_of_pilot(pilot: Marks, new: Marks, cells: list[int]) -> bool:
    """Tell whether each cell starts with the pilot's last few, as after a misplaced split."""
    for n in range(1, min(len(pilot[i]) for i in cells)):
        if all(pilot[i][-n:] == new[i][:n] for i in cells):
            frequencies = (new[i].count(mark) / len(new[i]) for i in cells for mark in new[i][:n])
            if sum(map(math.log, frequencies)) < math.log(1e-6):
                return True
    return False


def count_stray_copies(pilot: Marks, new: Marks, values: Array, std: float) -> int:
    """Count the new observations that equal one of the pilot's; 0 if that could be chance."""
    by_cell = list(zip(pilot, new, strict=True))
    n_matches = sum(len(set(before) & set(after)) for before, after in by_cell)
    if not n_matches:
        return 0
    has_other_ties = any(len(set(marks)) < len(marks) for marks in (*pilot, *new))
    if has_other_ties:
        return 0
    # Two normal values that are rounded to a step h tie with a probability of about 0.28 h / sigma.
    # This allows five times that. The marks themselves are rounded to 1e-6 sigma.
    tie_probability = 1.4 * max(_decimal_step(values) / std, 1e-6)
    n_pairs = sum(len(before) * len(after) for before, after in by_cell)
    pvalue = special.pdtrc(n_matches - 1, n_pairs * tie_probability)
    return n_matches if pvalue < 1e-6 else 0


def _decimal_step(values: Array) -> float:
    """Return the unit of the last decimal place that `values` use; 0 if they are not rounded."""
    for places in range(12):
        if (values.round(places) == values).all():
            return 10.0**-places
    return 0.0
