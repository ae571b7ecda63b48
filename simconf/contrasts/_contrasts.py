"""Labelled linear functions, and how many of them there may be."""

from __future__ import annotations

import copy
import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._checks import MAX_COMPARISONS, MAX_ENTRIES, MAX_PAIRED, Array, listing
from ..estimates._linear_algebra import sums_to_zero


@dataclass(frozen=True)
class Contrasts:
    """Linear functions of a model's parameters, one a row.

    Attributes
    ----------
    labels : Index
        The name of each row.
    matrix : ndarray
        The weights, rows by parameters.
    null : ndarray
        The value that constraint text gave each row; otherwise zero.
    family : str or None
        The name of the family, if the rows were asked for by name.
    """

    labels: pd.Index
    matrix: Array
    null: Array
    family: str | None = None
    _stated: Any = field(default=False, repr=False)  # by row: whether its text has "="
    _sides: Sequence[tuple[str, str]] | None = field(default=None, repr=False)  # of differences
    _notes: tuple[str, ...] = field(default=(), repr=False)
    _groups: Array | None = field(default=None, repr=False)  # by row: its level of `by`

    _paired = 0  # how many parameters there are, if the rows are known to be all their pairs

    def __len__(self) -> int:
        return len(self.null)

    def _relabelled(self, labels: pd.Index) -> Contrasts:
        other = copy.copy(self)
        vars(other)["labels"] = labels
        return other

    @property
    def sums_to_zero(self) -> Array:
        """Which rows are contrasts in the strict sense."""
        return np.full(len(self), True) if self._paired else sums_to_zero(self.matrix)

    @property
    def is_pair(self) -> Array:
        """Which rows are a multiple of the difference of two parameters."""
        return self.sums_to_zero & (np.count_nonzero(self.matrix, axis=1) == 2)

    @property
    def _is_selection(self) -> bool:
        """Whether each row is one parameter by itself."""
        if self._paired:
            return False
        single = (np.count_nonzero(self.matrix, axis=1) == 1) & (self.matrix.sum(axis=1) == 1)
        return self.family != "best" and bool(single.all())

    @property
    def _has_null(self) -> Array:
        """Which rows bring a null value of their own."""
        return self._stated | (self.null != 0)

    def _keys(self) -> list[tuple[bytes, float | None]]:
        """Identify each row by its weights, and by any null value that its text states."""
        rows = zip(self.matrix + 0.0, self.null, self._has_null, strict=True)
        return [(row.tobytes(), null if stated else None) for row, null, stated in rows]

    def require(self, allowed: Array, reason: str) -> None:
        """Refuse the rows that are not `allowed`, by name, giving `reason`."""
        if not allowed.all():
            raise ValueError(
                f"No interval is guaranteed for {listing(self.labels[~allowed])}: {reason}"
            )


class AllPairs(Contrasts):
    """Each parameter less each earlier one. The matrix is written out only if it is needed."""

    @classmethod
    def of(cls, labels: pd.Index, sides: Sequence[tuple[str, str]], size: int) -> AllPairs:
        """Make the pairs of `size` parameters."""
        made, null = cls.__new__(cls), np.zeros(len(labels))
        vars(made).update(labels=labels, null=null, family="pairwise", _sides=sides, _paired=size)
        return made

    @functools.cached_property
    def matrix(self) -> Array:  # type: ignore[override]
        check_size(len(self), self._paired)
        (earlier, later), rows = np.triu_indices(self._paired, 1), np.arange(len(self))
        matrix = np.zeros((len(self), self._paired))
        matrix[rows, later], matrix[rows, earlier] = 1, -1
        return matrix


def check_size(rows: int, columns: int) -> None:
    """Refuse a family too large to be meant, before anything is allocated for it."""
    if rows > MAX_COMPARISONS or rows * columns > MAX_ENTRIES / 4:
        raise ValueError(
            f"The family has {rows:,} comparisons among {columns:,} levels; the limit is "
            f"{min(MAX_COMPARISONS, MAX_ENTRIES // 4 // columns):,}. Choose a smaller one, such as "
            "contrasts='control', or check that the factor is not an ID column. All pairs of up "
            f"to {MAX_PAIRED} levels can be had from simultaneous() by max-t, with one df."
        )
