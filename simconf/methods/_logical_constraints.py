"""Which linear hypotheses can be true together (Shaffer 1986).

A set of true hypotheses is closed: any other hypothesis in their span is true too. Each step of a
step-down test needs the maximal closed sets that hold its own hypothesis and none that was rejected
before it. For all pairs, the closed sets are the partitions of the groups.

A set is held as a bit mask, in which bit i stands for hypothesis i.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._checks import Array
from ..estimates._linear_algebra import row_norms

MAX_HYPOTHESES = 45
_MAX_BRANCHES = 120_000  # each is another closed set, and 10 groups have 115,975 partitions
_MAX_SETS = 20_000  # at one step
_ZERO = 1e-7  # the length below which a part of a unit vector is rounding error
_TOO_MANY = (
    "These hypotheses can be true together in too many ways for step_down='logical'. Use "
    "step_down=True, or test fewer of them."
)


class _Undecided(NamedTuple):
    """The hypotheses that those supposed true so far do not imply."""

    residuals: Array  # unit vectors: the part of each that is outside the span of the true ones
    bits: Array
    is_false: Array  # rejected, or left out on this branch of the search


class LinearDependencies:
    """The logical constraints among hypotheses, which are given as vectors."""

    def __init__(self, vectors: Array) -> None:
        unit_vectors = vectors / row_norms(vectors)[:, None]
        left, singular_values, _ = np.linalg.svd(unit_vectors, full_matrices=False)
        # An orthonormal basis has the same dependencies, and is as well conditioned as can be.
        self._basis = left[:, singular_values > _ZERO * singular_values[0] / 100]
        self._unit_vectors = self._basis / row_norms(self._basis)[:, None]
        self.are_independent = self._basis.shape[1] == len(vectors)
        self._n_branches = 0

    def largest(self, order: Array) -> Array:
        """Return, for each step, the largest number of hypotheses that can be true."""
        counts = []
        for components in self._sets_by_step(order):
            counts.append(sum(max(map(int.bit_count, sets)) for sets in components))
        return np.array(counts)

    def possible(self, order: Array) -> list[Array]:
        """Return, for each step, a boolean matrix with a row for each maximal set."""
        steps = self._sets_by_step(order)
        if max(math.prod(map(len, components)) for components in steps) > _MAX_SETS:
            raise ValueError(_TOO_MANY)
        matrices = []
        for components in steps:
            masks = np.array([sum(choice) for choice in itertools.product(*components)])
            bits = (masks[:, None] >> np.arange(len(order))) & 1
            matrices.append(bits.astype(bool))
        return matrices

    def _sets_by_step(self, order: Array) -> list[list[list[int]]]:
        """Return, for each step, the maximal sets within each connected component.

        Hypotheses in different components imply nothing about each other.
        """
        is_linked = np.abs(self._basis @ self._basis.T) > _ZERO
        n_components, component_of = connected_components(is_linked)
        members = [np.flatnonzero(component_of == component) for component in range(n_components)]

        # The sets of another component change only when one of its own hypotheses is rejected.
        known: dict[tuple[int, int], list[int]] = {}
        is_rejected = np.zeros(len(order), dtype=bool)
        steps = []
        for current in order.tolist():
            own_component = component_of[current]
            own_sets = self._maximal_sets(members[own_component], is_rejected, current)
            components = [own_sets or [1 << current]]
            for component, hypotheses in enumerate(members):
                if component == own_component:
                    continue
                key = (component, int(is_rejected[hypotheses].sum()))
                if key not in known:
                    known[key] = self._maximal_sets(hypotheses, is_rejected, None)
                components.append(known[key])
            steps.append(components)
            is_rejected[current] = True
        return steps

    def _maximal_sets(
        self, hypotheses: Array, is_rejected: Array, required: int | None
    ) -> list[int]:
        """Return the maximal closed sets of `hypotheses` with `required` and nothing rejected."""
        bits = 1 << hypotheses.astype(np.int64)
        undecided = _Undecided(self._unit_vectors[hypotheses], bits, is_rejected[hypotheses])
        found: list[int] = []
        if required is None:
            self._search(undecided, 0, found)
        else:
            self._suppose_true(int(np.searchsorted(hypotheses, required)), undecided, 0, found)

        remaining = np.array(sorted(found, key=int.bit_count), dtype=np.int64)
        maximal = []
        while len(remaining):
            largest = remaining[-1]
            maximal.append(int(largest))
            is_subset = (remaining & ~largest) == 0
            remaining = remaining[~is_subset]
        return maximal

    def _suppose_true(
        self, position: int, undecided: _Undecided, true_set: int, found: list[int]
    ) -> None:
        """Search on with one more hypothesis true, unless it implies one that is false."""
        residuals, bits, is_false = undecided
        direction = residuals[position]
        residuals = residuals - np.outer(residuals @ direction, direction)
        lengths = row_norms(residuals)
        is_implied = lengths <= _ZERO
        if is_false[is_implied].any():
            return
        left = ~is_implied
        remaining = _Undecided(residuals[left] / lengths[left, None], bits[left], is_false[left])
        self._search(remaining, true_set + int(bits[is_implied].sum()), found)

    def _search(self, undecided: _Undecided, true_set: int, found: list[int]) -> None:
        """Add to `found` the closed sets that extend `true_set`, with all the maximal ones."""
        self._n_branches += 1
        if self._n_branches > _MAX_BRANCHES:
            raise ValueError(_TOO_MANY)
        residuals, bits, is_false = undecided
        is_equivalent = np.abs(residuals @ residuals.T) > 1 - _ZERO**2 * 10
        is_false = is_equivalent[is_false].any(axis=0)

        # Branch on the first open hypothesis: it is true, or it and its equivalents are false.
        while not is_false.all() and _spans_any(residuals[~is_false], residuals[is_false]):
            position = int(is_false.argmin())
            self._suppose_true(position, _Undecided(residuals, bits, is_false), true_set, found)
            is_false = is_false | is_equivalent[position]
        found.append(true_set + int(bits[~is_false].sum()))


def _spans_any(basis: Array, vectors: Array) -> bool:
    """Tell whether any row of `vectors` is in the span of the rows of `basis`."""
    _, singular_values, axes = np.linalg.svd(basis, full_matrices=False)
    axes = axes[singular_values > _ZERO]
    return bool((row_norms(vectors - vectors @ axes.T @ axes) <= _ZERO).any())
