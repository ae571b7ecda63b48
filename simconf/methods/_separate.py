"""Rows that are shown together, but whose error rate holds only for each part of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Array
from ..distributions._univariate.classical import tail_error
from ._pivot import Pivot, weakest


@dataclass(frozen=True)
class _ByPart:
    """A law whose parameters differ by row."""

    parts: Sequence[tuple[Array, Pivot]]

    def sf(self, x: Any) -> Array:
        return np.concatenate([pivot.law.sf(x[rows]) for rows, pivot in self.parts])

    def sf_error(self, x: Any) -> Array:
        return np.concatenate([tail_error(pivot.law, x[rows]) for rows, pivot in self.parts])

    def isf(self, p: Any) -> Array:
        return np.concatenate([np.full(len(rows), pivot.law.isf(p)) for rows, pivot in self.parts])


@dataclass(frozen=True, kw_only=True)
class Separate(Pivot):
    """A pivot for `count` families."""

    count: int
    _scope = "family"

    @classmethod
    def of(cls, parts: Sequence[tuple[Array, Pivot]], factor: Any) -> Separate:
        """Join the pivots of consecutive rows, those of each level of `factor`."""
        pivots = [pivot for _, pivot in parts]
        squared = any(pivot.squared for pivot in pivots)
        what = "all linear combinations of the rows" if squared else "the rows"
        return cls(
            _ByPart(parts),
            f"{what} of any one level of {factor}",
            weakest(pivot.guarantee for pivot in pivots),
            squared=squared,
            notes=list(dict.fromkeys(note for pivot in pivots for note in pivot.notes)),
            count=len(parts),
        )

    @property
    def _count(self) -> int:
        return self.count

    def _parts(self) -> Sequence[tuple[Any, Pivot]]:
        return self.law.parts if isinstance(self.law, _ByPart) else super()._parts()

    def footer(self, alpha: float) -> list[str]:
        first, *rest = super().footer(alpha)
        warning = (
            f"The error rate of {alpha:g} holds for each family separately. The chance of an error "
            f"somewhere among all {self.count:,} may be up to {min(self.count * alpha, 1):g}."
        )
        return [first, *[warning] * (self.guarantee != "none"), *rest]


@dataclass(frozen=True, kw_only=True)
class Unadjusted(Pivot):
    """Each of `count` rows by itself."""

    count: int
    _scope = "row"

    @property
    def _count(self) -> int:
        return self.count
