"""Nested factors: those of which each level occurs with just one level of another."""

from __future__ import annotations

import itertools
from collections.abc import Container
from typing import Any, NamedTuple

import numpy as np

from ..adapters._design import Design


class Nest(NamedTuple):
    """The names of two factors, of which the first determines the second."""

    inner: Any
    outer: Any


def find_nests(design: Design) -> list[Nest]:
    """List the nests in the data. Two factors that determine each other are listed once."""
    is_used = design.counts > 0
    codes = {}
    n_levels = {}
    for name, column in design.columns.items():
        if column.codes is not None and column.levels is not None and len(column.levels) > 1:
            codes[name] = column.codes[is_used]
            n_levels[name] = len(column.levels)

    nests = []
    for outer, inner in itertools.combinations(sorted(codes, key=n_levels.__getitem__), 2):
        outer_of_level = np.zeros(n_levels[inner], dtype=codes[outer].dtype)
        outer_of_level[codes[inner]] = codes[outer]
        is_determined = (outer_of_level[codes[inner]] == codes[outer]).all()
        if is_determined and np.ptp(codes[outer]):
            nests.append(Nest(inner, outer))
    return nests


def averaging_order(
    design: Design, nests: list[Nest], kept: list[Any], weighted: Container[Any]
) -> list[Any]:
    """Order the nested factors that are averaged over: as a rule, the outermost first.

    An inner factor goes first if it is `weighted` by the user. It also does if it interacts with a
    `kept` column and its outer one does not, for the outer is then only a redundant label.
    """

    def interacting(name: Any) -> set[Any]:
        return {other for other in kept for term in design.terms if {name, other} <= term}

    promoted = {inner for inner, outer in nests if interacting(inner) - interacting(outer)}

    def precedence(name: Any) -> tuple[bool, bool, int]:
        return name not in weighted, name not in promoted, len(design.columns[name].levels or ())

    averaged = dict.fromkeys(name for nest in nests for name in nest if name not in kept)
    return sorted(averaged, key=precedence)
