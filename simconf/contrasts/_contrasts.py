"""Labelled linear functions, and how many of them there may be."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._checks import MAX_COMPARISONS, MAX_ENTRIES, MAX_PAIRED, Array, listing
from ..estimates._linear_algebra import sums_to_zero


@dataclass(frozen=True)
class Contrasts:
    """Linear functions of a model's parameters.

    Attributes
    ----------
    labels : Index
        The name of each contrast.
    matrix : ndarray
        The weights, with a row for each contrast and a column for each parameter.
    null : ndarray
        The null value that constraint text gave each contrast; otherwise zero.
    family : str or None
        The name of the family, if the contrasts were asked for by name.
    """

    labels: pd.Index
    matrix: Array
    null: Array
    family: str | None = None

    def __len__(self) -> int:
        return len(self.null)

    @property
    def sums_to_zero(self) -> Array:
        """Which are contrasts in the strict sense, with weights that sum to zero."""
        return sums_to_zero(self.matrix)

    @property
    def is_pair(self) -> Array:
        """Which are a multiple of the difference of two parameters."""
        return self.sums_to_zero & (np.count_nonzero(self.matrix, axis=1) == 2)

    def require(self, allowed: Array, reason: str) -> None:
        """Refuse the contrasts that are not `allowed`, by name, giving `reason`."""
        if not allowed.all():
            raise ValueError(
                f"No interval is guaranteed for {listing(self.labels[~allowed])}: {reason}"
            )


@dataclass(frozen=True, kw_only=True, repr=False)
class ContrastSet(Contrasts):
    """`Contrasts` as the package holds them, with what is known of how they were made.

    Attributes
    ----------
    is_equation : bool or ndarray
        Whether each contrast was written as text with "=".
    sides : sequence of (str, str), optional
        For differences, the labels of each one's first and second term.
    notes : tuple of str
        How the weights were chosen, for the footer.
    groups : ndarray, optional
        The number of the group of the grid within which each contrast is made.
    """

    is_equation: Any = False
    sides: Sequence[tuple[str, str]] | None = None
    notes: tuple[str, ...] = ()
    groups: Array | None = None

    @property
    def n_parameters(self) -> int:
        """The number of columns of `matrix`."""
        return self.matrix.shape[1]

    @property
    def is_selection(self) -> bool:
        """Whether each contrast is just one parameter."""
        has_one_term = np.count_nonzero(self.matrix, axis=1) == 1
        has_unit_weight = self.matrix.sum(axis=1) == 1
        return self.family != "best" and bool((has_one_term & has_unit_weight).all())

    @property
    def states_null(self) -> Array:
        """Which contrasts bring a null value of their own."""
        return self.is_equation | (self.null != 0)

    def with_matrix(self, matrix: Array) -> ContrastSet:
        """Return contrasts with the same labels and null values, but other weights."""
        return dataclasses.replace(self, matrix=matrix)

    def identities(self) -> list[Hashable]:
        """Return a key for each contrast: its weights, and any null value that it states."""
        nulls = self.null.astype(object)
        nulls[~self.states_null] = None
        return list(zip(self._terms(), nulls, strict=True))

    def _terms(self) -> list[tuple[tuple[int, float], ...]]:
        """Return the position and the weight of each term of each contrast."""
        terms = []
        for weights in self.matrix:
            positions = np.flatnonzero(weights)
            terms.append(tuple(zip(positions.tolist(), weights[positions].tolist(), strict=True)))
        return terms


@dataclass(frozen=True, kw_only=True, repr=False)
class AllPairs(ContrastSet):
    """Each of `n_levels` parameters less each earlier one.

    The matrix grows with the cube of the levels, so it is written out only if it is asked for.
    """

    matrix: Array = field(init=False, compare=False)
    n_levels: int

    def __getattr__(self, name: str) -> Array:
        # A field cannot be a property, but Python comes here for one that was never set.
        if name != "matrix":
            raise AttributeError(f"Contrasts have no attribute {name!r}.")
        return self._matrix

    @functools.cached_property
    def _matrix(self) -> Array:
        check_size(len(self), self.n_levels)
        earlier, later = np.triu_indices(self.n_levels, 1)
        matrix = np.zeros((len(self), self.n_levels))
        matrix[np.arange(len(self)), later] = 1
        matrix[np.arange(len(self)), earlier] = -1
        return matrix

    @property
    def n_parameters(self) -> int:
        return self.n_levels

    @property
    def sums_to_zero(self) -> Array:
        return np.full(len(self), True)

    @property
    def is_selection(self) -> bool:
        return False

    def with_matrix(self, matrix: Array) -> ContrastSet:
        return ContrastSet(self.labels, matrix, self.null, self.family, sides=self.sides)

    def _terms(self) -> list[tuple[tuple[int, float], ...]]:
        earlier, later = np.triu_indices(self.n_levels, 1)
        pairs = zip(earlier.tolist(), later.tolist(), strict=True)
        return [((first, -1.0), (second, 1.0)) for first, second in pairs]


def as_contrast_set(contrasts: Contrasts) -> ContrastSet:
    """Return `contrasts`, converted if they were made by the public constructor."""
    if isinstance(contrasts, ContrastSet):
        return contrasts
    return ContrastSet(contrasts.labels, contrasts.matrix, contrasts.null, contrasts.family)


def check_size(n_contrasts: int, n_levels: int) -> None:
    """Refuse a family too large to be meant, before anything is allocated for it."""
    if n_contrasts > MAX_COMPARISONS or n_contrasts * n_levels > MAX_ENTRIES / 4:
        limit = min(MAX_COMPARISONS, MAX_ENTRIES // 4 // n_levels)
        raise ValueError(
            f"The family has {n_contrasts:,} comparisons among {n_levels:,} levels; the limit is "
            f"{limit:,}. Choose a smaller one, such as contrasts='control', or check that the "
            f"factor is not an ID column. All pairs of up to {MAX_PAIRED} levels can be had from "
            "simultaneous() by max-t, with one df."
        )
