"""Which linear hypotheses can be true together (Shaffer 1986).

Those that are true are closed: any other in their span is true too. A step needs the largest closed
sets that hold its own hypothesis and none that was rejected before it. For all pairs, the closed
sets are the partitions of the groups. Sets are bit masks of rows.
"""

from __future__ import annotations

import itertools
import math

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._checks import Array
from ..estimates._linear_algebra import row_norms

MAX_ROWS = 45
_MAX_BRANCHES = 120_000  # each is another closed set, and 10 groups have 115,975 partitions
_MAX_SETS = 20_000  # at one step
_ZERO = 1e-7  # the length below which a part of a unit vector is rounding error
_TOO_MANY = (
    "These hypotheses can be true together in too many ways for step_down='logical'. Use "
    "step_down=True, or fewer rows."
)


class Logic:
    """The dependencies among hypotheses, given as vectors."""

    def __init__(self, vectors: Array) -> None:
        left, values, _ = np.linalg.svd(vectors / row_norms(vectors)[:, None], full_matrices=False)
        # An orthonormal basis has the same dependencies, and is as well conditioned as can be.
        self._basis = left[:, values > _ZERO * values[0] / 100]
        self.is_free = self._basis.shape[1] == len(vectors)
        self._branches = 0

    def largest(self, order: Array) -> Array:
        """Return, for each row in `order`, how many hypotheses can be true at its step."""
        steps = self._steps(order)
        return np.array([sum(max(map(int.bit_count, sets)) for sets in parts) for parts in steps])

    def possible(self, order: Array) -> list[Array]:
        """Return, for each row in `order`, the sets of its step: flags, of sets by rows."""
        steps = self._steps(order)
        if max(math.prod(map(len, parts)) for parts in steps) > _MAX_SETS:
            raise ValueError(_TOO_MANY)
        masks = (np.array([sum(sets) for sets in itertools.product(*parts)]) for parts in steps)
        return [(sets[:, None] >> np.arange(len(order)) & 1).astype(bool) for sets in masks]

    def _steps(self, order: Array) -> list[list[list[int]]]:
        """Return each step's sets within each part: rows in different parts imply nothing."""
        count, parts = connected_components(np.abs(self._basis @ self._basis.T) > _ZERO)
        units = self._basis / row_norms(self._basis)[:, None]
        members = [np.flatnonzero(parts == part) for part in range(count)]
        known: dict[tuple[int, int], list[int]] = {}
        rejected, steps = np.zeros(len(order), dtype=bool), []
        for row in order.tolist():
            steps.append([self._sets(units, members[parts[row]], rejected, row) or [1 << row]])
            for part, own in enumerate(members):
                if part != parts[row]:
                    key = part, int(rejected[own].sum())
                    if key not in known:
                        known[key] = self._sets(units, own, rejected, None)
                    steps[-1].append(known[key])
            rejected[row] = True
        return steps

    def _sets(self, units: Array, rows: Array, rejected: Array, own: int | None) -> list[int]:
        found: list[int] = []
        bits, vectors, barred = 1 << rows.astype(np.int64), units[rows], rejected[rows]
        if own is None:
            self._search(vectors, bits, barred, 0, found)
        else:
            self._take(int(np.searchsorted(rows, own)), vectors, bits, barred, 0, found)
        masks, kept = np.array(sorted(found, key=int.bit_count), dtype=np.int64), []
        while len(masks):
            kept.append(int(masks[-1]))
            masks = masks[masks & ~masks[-1] != 0]
        return kept

    def _take(
        self, place: int, vectors: Array, bits: Array, barred: Array, true: int, found: list[int]
    ) -> None:
        """Suppose one more hypothesis true, unless that implies one that is barred."""
        vectors = vectors - np.outer(vectors @ vectors[place], vectors[place])
        lengths = row_norms(vectors)
        left = lengths > _ZERO
        if not barred[~left].any():
            vectors, true = vectors[left] / lengths[left, None], true + int(bits[~left].sum())
            self._search(vectors, bits[left], barred[left], true, found)

    def _search(
        self, vectors: Array, bits: Array, barred: Array, true: int, found: list[int]
    ) -> None:
        """Extend the set `true`. The `vectors` are what is left of the others beyond its span."""
        self._branches += 1
        if self._branches > _MAX_BRANCHES:
            raise ValueError(_TOO_MANY)
        alike = np.abs(vectors @ vectors.T) > 1 - _ZERO**2 * 10
        barred = alike[barred].any(axis=0)
        while not barred.all():
            _, values, axes = np.linalg.svd(vectors[~barred], full_matrices=False)
            axes, others = axes[values > _ZERO], vectors[barred]
            if (row_norms(others - others @ axes.T @ axes) > _ZERO).all():
                break  # all that are left can be true
            place = int(barred.argmin())
            self._take(place, vectors, bits, barred, true, found)
            barred = barred | alike[place]
        found.append(true + int(bits[~barred].sum()))
