"""Notice the pilot's rows when they are handed in again with the second stage.

The plan keeps marks of a few pilot rows in each cell. Coarse data match such marks by chance, so
what counts as evidence is a match that the data's own rate of ties makes implausible.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy import special

from ...._checks import Array

N_SAMPLE = 5_000  # rows looked at from each end of the data
MARKS_PER_CELL = 25

Marks = list[list[int]]


def mark_rows(cell: Array, rows: Array, means: Array, std: Array) -> Marks:
    """Mark each row by its distance from its cell's pilot mean, in millionths of `std`.

    Several responses are summed with weights 1, sqrt(2), sqrt(3), ... Saved plans hold these
    marks, so the definition is part of the file format.
    """
    scores = ((rows - means[cell]) / std[cell]) @ np.sqrt(np.arange(1, rows.shape[1] + 1))
    marks: Marks = [[] for _ in means]
    whole = np.rint(np.clip(scores * 1e6, -9e15, 9e15)).astype(np.int64)
    for i, mark in zip(cell.tolist(), whole.tolist(), strict=True):
        marks[i].append(mark)
    return marks


def repeated_cells(pilot: Marks, new: Marks, count_is_suspect: bool) -> list[int]:
    """Return the cells whose pilot rows seem to be among the new ones; none if it could be chance.

    `count_is_suspect` says that there are just as many new rows as that mistake would give.
    """
    cells = [i for i, marks in enumerate(pilot) if marks and new[i]]
    shared = {i: Counter(pilot[i]) & Counter(new[i]) for i in cells if set(pilot[i]) & set(new[i])}
    if not shared:
        return []
    hits = {i: sum(common.values()) for i, common in shared.items()}
    whole = [i for i in hits if hits[i] == len(pilot[i])]

    # How often a row ties with another, once suspected copies are set aside.
    pools = [Counter(pilot[i]) | Counter(new[i]) for i in cells]
    sizes = np.array([size for pool in pools for size in pool.values()])
    tie_rate = max(sizes[sizes > 1].sum() / sizes.sum(), 0.005)

    total = sum(len(pilot[i]) for i in cells)
    if special.bdtrc(sum(hits.values()) - 1, total, tie_rate) < 1e-12:
        return list(hits)
    log_ways = math.log(math.comb(len(cells), len(whole)))
    if whole and sum(hits[i] for i in whole) * math.log(tie_rate) + log_ways < math.log(1e-4):
        return whole
    in_order = sum(_log_chance_of_run(pilot[i], new[i]) for i in whole) + log_ways
    if len(whole) == len(cells) and (count_is_suspect or in_order < math.log(1e-3)):
        return whole
    # A cut made too early: in every cell, the new rows start with the pilot's last few.
    for size in range(1, min(len(pilot[i]) for i in cells)):
        if all(pilot[i][-size:] == new[i][:size] for i in cells):
            chance = sum(
                math.log(new[i].count(m) / len(new[i])) for i in cells for m in new[i][:size]
            )
            if chance < math.log(1e-6):
                return cells
    return []


def stray_copies(pilot: Marks, new: Marks, rows: Array, std: float) -> int:
    """Count new rows that equal a pilot row, if the data are too fine for that to be chance."""
    hits = sum(len(set(ours) & set(theirs)) for ours, theirs in zip(pilot, new, strict=True))
    if not hits or any(len(set(marks)) < len(marks) for marks in (*pilot, *new)):
        return 0
    steps = (10.0**-places for places in range(12) if (rows.round(places) == rows).all())
    # Two normal values tie with a chance of 0.28 of their resolution; this allows five times that.
    tie = 1.4 * max(next(steps, 0) / std, 1e-6)
    pairs = sum(len(ours) * len(theirs) for ours, theirs in zip(pilot, new, strict=True))
    return hits if special.pdtrc(hits - 1, pairs * tie) < 1e-6 else 0


def _log_chance_of_run(run: Sequence[int], marks: Sequence[int]) -> float:
    """Return the log chance of `run` occurring unbroken in `marks`; infinite if it does not."""
    starts = range(len(marks) - len(run) + 1)
    if not any(marks[at] == run[0] and marks[at : at + len(run)] == run for at in starts):
        return math.inf
    counts = Counter(marks)
    return math.log(len(starts)) + sum(math.log(counts[mark] / len(marks)) for mark in run)
