"""`separate=True`: several families in one table, each with its own critical value."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Array
from ..distributions._univariate.classical import tail_error
from ._guarantee import Scope, weakest
from ._pivot import Pivot, ScopedPivot


def separate_families(parts: Sequence[tuple[Array, Pivot]], kind: str, factor: Any) -> Pivot:
    """Join the pivots of the levels of `factor`, each given with its consecutive positions.

    `kind` says what the contrasts are, in the plural.
    """
    pivots = [pivot for _, pivot in parts]
    squared = any(pivot.squared for pivot in pivots)
    family = f"the {kind} of any one level of {factor}"
    if squared:
        family = f"all linear combinations of {family}"
    return ScopedPivot(
        _DistributionByFamily(parts),
        family,
        weakest(pivot.guarantee for pivot in pivots),
        squared=squared,
        notes=list(dict.fromkeys(note for pivot in pivots for note in pivot.notes)),
        scope=Scope("family", len(parts)),
        parts=parts,
    )


@dataclass(frozen=True)
class _DistributionByFamily:
    """Refers each contrast to the distribution of its own family."""

    parts: Sequence[tuple[Array, Pivot]]

    def sf(self, x: Any) -> Array:
        return np.concatenate([pivot.law.sf(x[own]) for own, pivot in self.parts])

    def sf_error(self, x: Any) -> Array:
        return np.concatenate([tail_error(pivot.law, x[own]) for own, pivot in self.parts])

    def isf(self, p: Any) -> Array:
        return np.concatenate([np.full(len(own), pivot.law.isf(p)) for own, pivot in self.parts])
