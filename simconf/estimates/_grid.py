"""How estimates are laid out: their levels, within any groups."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._checks import Array
from ..data._labels import label_index


@dataclass(frozen=True)
class Grid:
    """What contrasts refer to. The rows of each group follow those of the one before."""

    levels: pd.Index
    kind: str = "coefficients"  # or "marginal means", "slopes" or "predictions"
    groups: pd.Index | None = None
    table: pd.DataFrame | None = None  # the values of the data's columns in each row
    notes: Sequence[str] = ()
    reference: Any = None  # the level that the formula codes as its baseline
    blocks: Array | None = None  # by row: those of different numbers have no common origin
    sizes: Array | None = None  # by row: the number of observations
    members: Sequence[Array] | None = None  # by group: its levels, unless every group has all
    factors: Mapping[Any, Sequence[Any]] | None = None  # with their own levels, if these are cells
    codes: Array | None = None  # by level: its place in each of `factors`
    fits: Array | None = None  # by row: the number of its fit, if there are several

    def spans(self) -> Iterator[tuple[Array, slice]]:
        """Yield each group's levels, and its rows."""
        count, start = 1 if self.groups is None else len(self.groups), 0
        for members in self.members or [np.arange(len(self.levels))] * count:
            yield members, slice(start, start := start + len(members))

    def first_of_fit(self) -> Array:
        """Return, for each row, the first row of the same fit."""
        if self.fits is None:
            return np.zeros(sum(len(members) for members, _ in self.spans()), dtype=np.intp)
        return np.searchsorted(self.fits, self.fits)

    @property
    def group_name(self) -> str:
        """The name of what the groups are levels of."""
        return "" if self.groups is None else " and ".join(map(str, self.groups.names))

    @property
    def index(self) -> pd.Index:
        """The labels of the rows."""
        if self.groups is None:
            return self.levels.copy()
        return self.within_groups([self.levels[members] for members, _ in self.spans()])

    def within_groups(self, labels: Sequence[pd.Index]) -> pd.Index:
        """Join the labels of each group's rows."""
        if self.groups is None:
            return labels[0].copy()
        name = next(own.name for own in labels if len(own)) or "contrast"
        inner = label_index((label for own in labels for label in own), name)
        outer = self.groups.repeat(list(map(len, labels)))
        return pd.MultiIndex.from_arrays(
            [*map(outer.get_level_values, range(outer.nlevels)), inner]
        )
