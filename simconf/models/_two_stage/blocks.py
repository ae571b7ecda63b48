"""Randomized blocks: each treatment exactly once in every block (Healy, 5.2)."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._checks import Array, listing
from ...data._labels import LevelFinder

MAX_BLOCKS = 1_000_000


def require_complete_blocks(
    treatment: Array, block: Array, counts: Array, treatments: Sequence[Any], blocks: Sequence[Any]
) -> None:
    """Refuse a block that lacks or repeats a treatment.

    `treatment`, `block` and `counts` have an entry for each combination that occurs in the data.
    The first two are positions in the labels `treatments` and `blocks`.
    """
    k = len(treatments)
    distinct_combinations = np.unique(block * k + treatment)
    n_treatments = np.bincount(distinct_combinations // k, minlength=len(blocks))
    n_runs = np.bincount(block, counts, len(blocks))
    is_complete = (n_treatments == k) & (n_runs == k)
    incomplete = np.flatnonzero((n_runs > 0) & ~is_complete).tolist()
    if not incomplete:
        return

    first, *others = incomplete
    runs = np.bincount(treatment[block == first], counts[block == first], k)
    faults = []
    if (runs == 0).any():
        faults.append(f"lacks {listing(itertools.compress(treatments, runs == 0))}")
    if (runs > 1).any():
        faults.append(f"repeats {listing(itertools.compress(treatments, runs > 1))}")
    also = f" So are {listing(blocks[i] for i in others)}." if others else ""
    raise ValueError(
        f"Block {blocks[first]!r} is incomplete: it {' and '.join(faults)}.{also} Every block "
        "needs each treatment once; complete it, or drop it whole."
    )


def require_new_blocks(found: Sequence[Any], pilot: Sequence[Any]) -> None:
    """Refuse second-stage blocks that have the label of one of the pilot's."""
    finder = LevelFinder(pilot)
    reused = [label for label in found if finder.get(label) is not None]
    if reused:
        raise ValueError(
            f"The second stage must bring new blocks, but {listing(reused)} were in the pilot. "
            "Remove the pilot's rows; if these blocks are new, give them new labels."
        )


def new_block_labels(pilot: Sequence[Any], count: int) -> list[Any]:
    """Propose labels that continue the pilot's numbers, or else differ from its names."""
    if all(type(label) is int for label in pilot):
        first = max(pilot, default=0) + 1
        return list(range(first, first + count))
    taken = set(pilot)
    candidates = (f"new {i}" for i in itertools.count(1))
    unused = (label for label in candidates if label not in taken)
    return list(itertools.islice(unused, count))
