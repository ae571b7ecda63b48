"""Factors of which each level occurs with just one level of another."""

from __future__ import annotations

import itertools
from collections.abc import Container
from typing import Any

import numpy as np

from ..adapters._statsmodels.formula import FitDesign


def find_nests(design: FitDesign) -> list[tuple[Any, Any]]:
    """List each (inner, outer) pair. Two that determine each other are listed once."""
    used = design.counts > 0
    factors = {
        name: (column.codes[used], len(column.levels))
        for name, column in design.columns.items()
        if column.codes is not None and column.levels is not None and len(column.levels) > 1
    }
    nests = []
    for outer, inner in itertools.combinations(sorted(factors, key=lambda n: factors[n][1]), 2):
        (around, _), (within, count) = factors[outer], factors[inner]
        parent = np.zeros(count, dtype=around.dtype)
        parent[within] = around
        if (parent[within] == around).all() and np.ptp(around):
            nests.append((inner, outer))
    return nests


def averaging_order(
    design: FitDesign, nests: list[tuple[Any, Any]], kept: list[Any], first: Container[Any]
) -> list[Any]:
    """Order the nested factors that are averaged over: as a rule, the outermost first.

    An inner factor leads if it has weights of its own; or if it interacts with a `kept` column
    and its outer one does not, for the outer is then only a redundant label.
    """

    def partners(name: Any) -> set[Any]:
        return {other for other in kept for term in design.terms if {name, other} <= term}

    leaders = {inner for inner, outer in nests if partners(inner) - partners(outer)}
    names = dict.fromkeys(name for nest in nests for name in nest if name not in kept)
    return sorted(
        names, key=lambda n: (n not in first, n not in leaders, len(design.columns[n].levels or ()))
    )
