"""Roy's bounds on the length of a chosen part of a vector: (6), (21), (33) and (49)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._checks import Array
from ...data._labels import LevelFinder, label_text

NORM_COLUMNS = ["norm", "lower", "upper"]


def choose_subsets(subsets: Any, labels: Sequence[Any]) -> list[tuple[str, list[int]]]:
    """Return named sets of positions in `labels`; by default each alone, then all together.

    `subsets` is a sequence of sets or a mapping from names to sets; a set lists labels, or
    positions from 0 where those are not labels too.
    """
    if subsets is None:
        chosen = [(label_text(label), [i]) for i, label in enumerate(labels)]
        return [*chosen, ("all", list(range(len(labels))))] if len(labels) > 1 else chosen
    if isinstance(subsets, str) or not np.iterable(subsets):
        subsets = [subsets]
    named = subsets.items() if isinstance(subsets, Mapping) else [(None, s) for s in subsets]
    finder, chosen = LevelFinder(labels), []

    def position(member: Any) -> int:
        in_range = isinstance(member, (int, np.integer)) and 0 <= member < len(labels)
        if in_range and finder.get(member) is None:
            return int(member)
        return finder.find(member, "subsets")

    for name, members in named:
        single = isinstance(members, str) or not np.iterable(members)
        found = sorted({position(member) for member in ([members] if single else members)})
        if not found:
            raise ValueError("subsets holds an empty set; each must name at least one effect.")
        chosen.append((name or ", ".join(label_text(labels[i]) for i in found), found))
    if not chosen:
        raise ValueError("subsets is empty; leave it out for the default sets.")
    return chosen


def norm_bound(estimate: Array, root: Array, multiplier: float) -> tuple[float, float, float]:
    """Return the length of `estimate`, and bounds on the true length.

    `root @ root.T` is the covariance of `estimate`, so the largest singular value of `root`
    is the root of Roy's largest latent root.
    """
    if np.isnan(estimate).any():
        return np.nan, np.nan, np.nan
    length = float(np.linalg.norm(estimate))
    reach = multiplier * float(np.linalg.norm(root, 2))
    return length, max(length - reach, 0.0), length + reach
