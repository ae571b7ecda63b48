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
    """The labels that contrasts refer to. The estimates of each group are consecutive.

    Attributes
    ----------
    levels : Index
        What contrasts compare: the levels of a factor, or the names of coefficients.
    kind : str
        What the estimates are, in the plural: "coefficients", "marginal means", "slopes", ...
    groups : Index, optional
        The levels of `by`, or the names of several fits. Contrasts are made within each.
    table : DataFrame, optional
        The values of the data's columns at each estimate.
    notes : sequence of str
        How the estimates were made, for the footer.
    reference : optional
        The level that the formula codes as its baseline.
    strata : ndarray, optional
        A number for each estimate. Estimates with different numbers have no common origin.
    sizes : ndarray, optional
        The number of observations behind each estimate.
    members : sequence of ndarray, optional
        For each group, the positions in `levels` that it has. By default each group has all.
    factors : mapping, optional
        If the levels are cells, the factors that make them, each with its own levels.
    codes : ndarray, optional
        For each cell (row), its position among the levels of each of `factors` (column).
    fits : ndarray, optional
        If there are several fits, the number of each estimate's fit.
    """

    levels: pd.Index
    kind: str = "coefficients"
    groups: pd.Index | None = None
    table: pd.DataFrame | None = None
    notes: Sequence[str] = ()
    reference: Any = None
    strata: Array | None = None
    sizes: Array | None = None
    members: Sequence[Array] | None = None
    factors: Mapping[Any, Sequence[Any]] | None = None
    codes: Array | None = None
    fits: Array | None = None

    def spans(self) -> Iterator[tuple[Array, slice]]:
        """Yield, for each group, the positions of its levels and the slice of its estimates."""
        n_groups = 1 if self.groups is None else len(self.groups)
        every_level = np.arange(len(self.levels))
        start = 0
        for group in range(n_groups):
            members = every_level if self.members is None else self.members[group]
            yield members, slice(start, start + len(members))
            start += len(members)

    @property
    def size(self) -> int:
        """The number of estimates."""
        return sum(len(members) for members, _ in self.spans())

    def first_of_fit(self) -> Array:
        """Return, for each estimate, the position of the first estimate from the same fit."""
        if self.fits is None:
            return np.zeros(self.size, dtype=np.intp)
        return np.searchsorted(self.fits, self.fits)

    @property
    def group_name(self) -> str:
        """The name of what the groups are levels of."""
        if self.groups is None:
            return ""
        return " and ".join(map(str, self.groups.names))

    @property
    def index(self) -> pd.Index:
        """The label of each estimate."""
        if self.groups is None:
            return self.levels.copy()
        return self.within_groups([self.levels[members] for members, _ in self.spans()])

    def within_groups(self, labels: Sequence[pd.Index]) -> pd.Index:
        """Join one index for each group into one, whose outer levels name the group."""
        if self.groups is None:
            return labels[0].copy()
        name = next(own.name for own in labels if len(own)) or "contrast"
        inner = label_index((label for own in labels for label in own), name)
        groups = self.groups.repeat([len(own) for own in labels])
        outer = [groups.get_level_values(level) for level in range(groups.nlevels)]
        return pd.MultiIndex.from_arrays([*outer, inner])
