"""Average the rows of a design matrix over a reference grid.

The whole grid can be vast, but the columns of one term vary only with that term's own variables.
So each term is averaged over a small grid of its own.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from .._checks import MAX_ENTRIES, Array
from ..adapters._design import Design, Settings
from ._reference_grid import ReferenceGrid

#: `Design.encode`, or its derivative.
Encoder: TypeAlias = Callable[[Settings, int], Array]


def average_design(
    design: Design, settings: Settings, grid: ReferenceGrid, encode: Encoder
) -> Array:
    """Return, for each marginal mean, the weighted average of what `encode` gives at its points."""
    varied = [name for name in settings if len(settings[name]) > 1]
    term_grids = [
        _TermGrid([name for name in varied if name in term], settings, grid)
        for term in design.terms
    ]
    edges = list(itertools.accumulate((own.size for own in term_grids), initial=0))
    spans = [slice(start, stop) for start, stop in itertools.pairwise(edges)]
    n_rows = edges[-1]
    n_coefficients = sum(map(len, design.terms.values()))
    if n_rows * n_coefficients > MAX_ENTRIES / 4:
        raise ValueError(
            f"The marginal means need a grid of {n_rows:,} rows by {n_coefficients:,} "
            "coefficients, which is too large. Choose fewer values with at=."
        )

    # All the terms' grids are coded in one call. A column outside a term takes its first setting.
    stacked = {name: np.full(n_rows, setting[0]) for name, setting in settings.items()}
    for term_grid, span in zip(term_grids, spans, strict=True):
        for name, positions in term_grid.positions().items():
            stacked[name][span] = settings[name][positions]
    coded = encode(stacked, n_rows)

    averages = np.empty((grid.n_means, n_coefficients))
    for term_grid, span, coefficients in zip(term_grids, spans, design.terms.values(), strict=True):
        if coefficients:
            averages[:, coefficients] = term_grid.average(coded[span, coefficients])
    return averages


class _TermGrid:
    """The distinct combinations of a term's tied columns, crossed with its independent columns."""

    def __init__(self, names: list[Any], settings: Settings, grid: ReferenceGrid) -> None:
        self._grid = grid
        self._tied = [name for name in names if name in grid.points]
        self._independent = {name: len(settings[name]) for name in names if name not in grid.points}

        # If the tied columns are all kept, each mean has one combination of them. Otherwise each
        # point has.
        self._is_fixed_in_means = all(name in grid.cells for name in self._tied)
        self._source = grid.cells if self._is_fixed_in_means else grid.points
        n_entries = grid.n_means if self._is_fixed_in_means else len(grid.mean_of_point)
        self._combination_of = np.zeros(n_entries, dtype=int)
        self._examples = np.zeros(1, dtype=int)  # for each combination, an entry that has it
        for name in self._tied:
            keys = self._combination_of * len(settings[name]) + self._source[name]
            _, self._examples, self._combination_of = np.unique(
                keys, return_index=True, return_inverse=True
            )
        self.size = len(self._examples) * math.prod(self._independent.values())

    def positions(self) -> dict[Hashable, Array]:
        """Return the position of each column in each row of this grid."""
        combination, *independent = np.indices([len(self._examples), *self._independent.values()])
        entries = self._examples[combination.ravel()]
        positions = {name: self._source[name][entries] for name in self._tied}
        for name, own in zip(self._independent, independent, strict=True):
            positions[name] = own.ravel()
        return positions

    def average(self, coded: Array) -> Array:
        """Return each mean's average of the term's columns, given them at `positions`."""
        grid = self._grid
        weights = np.ones(1)
        for name, count in self._independent.items():
            weights = np.outer(weights, grid.independent_weights.get(name, np.ones(count))).ravel()
        coded = coded.reshape(len(self._examples), -1, coded.shape[1])
        by_combination = (coded * weights[:, None]).sum(axis=1) / weights.sum()
        if self._is_fixed_in_means:
            return by_combination[self._combination_of]
        shares = sparse.csr_matrix(
            (grid.weights, (grid.mean_of_point, self._combination_of)),
            shape=(grid.n_means, len(by_combination)),
        )
        return shares @ by_combination
