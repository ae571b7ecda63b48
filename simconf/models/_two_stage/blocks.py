"""Randomized blocks: each treatment exactly once in every block (section 5.2)."""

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
    """Refuse a block that lacks or repeats a treatment, given each cell's codes and size."""
    k = len(treatments)
    kinds = np.bincount(np.unique(block * k + treatment) // k, minlength=len(blocks))
    sizes = np.bincount(block, counts, len(blocks))
    bad = np.flatnonzero((sizes > 0) & ((kinds != k) | (sizes != k)))
    if not len(bad):
        return
    runs = np.bincount(treatment[block == bad[0]], counts[block == bad[0]], k)
    faults = [
        f"{verb} {listing(itertools.compress(treatments, which))}"
        for verb, which in (("lacks", runs == 0), ("repeats", runs > 1))
        if which.any()
    ]
    others = f" So are {listing(blocks[i] for i in bad[1:].tolist())}." if len(bad) > 1 else ""
    raise ValueError(
        f"Block {blocks[bad[0]]!r} is incomplete: it {' and '.join(faults)}.{others} Every block "
        "needs each treatment once; complete it, or drop it whole."
    )


def require_new_blocks(found: Sequence[Any], pilot: Sequence[Any]) -> None:
    """Refuse second-stage blocks that bear a pilot block's label."""
    finder = LevelFinder(pilot)
    again = [label for label in found if finder.get(label) is not None]
    if again:
        raise ValueError(
            f"The second stage must bring new blocks, but {listing(again)} were in the pilot. "
            "Remove the pilot's rows; if these blocks are new, give them new labels."
        )


def new_block_labels(pilot: Sequence[Any], count: int) -> list[Any]:
    """Propose labels that continue the pilot's numbers, or else differ from its names."""
    if all(type(label) is int for label in pilot):
        first = max(pilot, default=0) + 1
        return list(range(first, first + count))
    taken = set(pilot)
    fresh = (label for i in itertools.count(1) if (label := f"new {i}") not in taken)
    return list(itertools.islice(fresh, count))
