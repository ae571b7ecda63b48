"""Roy's bounds on the length of a chosen part of a vector: (6), (21), (33) and (49)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ...data._labels import LevelFinder, label_text

NORM_COLUMNS = ["norm", "lower", "upper"]


class NamedSubset(NamedTuple):
    """Some entries of a vector, by their positions in increasing order."""

    name: str
    positions: list[int]


class NormBound(NamedTuple):
    """The length of an estimated vector, and confidence limits for the true length."""

    norm: float
    lower: float
    upper: float


def choose_subsets(subsets: Any, labels: Sequence[Any]) -> list[NamedSubset]:
    """Read ``subsets=`` for a vector with these labels; by default each alone, then all together.

    `subsets` is a sequence of sets or a mapping from names to sets; a set lists labels, or
    positions from 0 where those are not labels too.
    """
    if subsets is None:
        chosen = [NamedSubset(label_text(label), [i]) for i, label in enumerate(labels)]
        if len(labels) > 1:
            chosen.append(NamedSubset("all", list(range(len(labels)))))
        return chosen

    if isinstance(subsets, Mapping):
        given = list(subsets.items())
    else:
        given = [(None, members) for members in _as_list(subsets)]
    if not given:
        raise ValueError("subsets is empty; leave it out for the default sets.")

    finder = LevelFinder(labels)
    chosen = []
    for name, members in given:
        positions = sorted({_position(member, finder, len(labels)) for member in _as_list(members)})
        if not positions:
            raise ValueError("subsets holds an empty set; each must name at least one effect.")
        default_name = ", ".join(label_text(labels[i]) for i in positions)
        chosen.append(NamedSubset(name or default_name, positions))
    return chosen


def _as_list(given: Any) -> list[Any]:
    is_single = isinstance(given, str) or not np.iterable(given)
    return [given] if is_single else list(given)


def _position(member: Any, finder: LevelFinder, n_labels: int) -> int:
    """Read `member` as a label if it is one, and otherwise as a position."""
    could_be_position = isinstance(member, (int, np.integer)) and 0 <= member < n_labels
    if could_be_position and finder.get(member) is None:
        return int(member)
    return finder.find(member, "subsets")


def norm_bound(estimate: Array, cov_factor: Array, multiplier: float) -> NormBound:
    """Bound the length of a vector whose error lies in an ellipsoid.

    The ellipsoid is that of ``multiplier * cov_factor @ u`` for |u| <= 1. Its longest semi-axis is
    `multiplier` times the largest singular value of `cov_factor`, whose square is Roy's largest
    latent root. By the triangle inequality, the estimated and true lengths differ by no more.
    """
    if np.isnan(estimate).any():
        return NormBound(np.nan, np.nan, np.nan)
    length = float(np.linalg.norm(estimate))
    margin = multiplier * float(np.linalg.norm(cov_factor, 2))
    return NormBound(length, max(length - margin, 0.0), length + margin)
