"""The shape of the experiment: its cells, and the parameters that are made of their means."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import MAX_GROUPS, Array, listing
from ...data._groups import cell_labels
from ...data._labels import LevelFinder, label_index, label_text
from .io.sheets.labels import without_apostrophe
from .linear_model import LinearModel
from .roles import Roles


@dataclass(frozen=True)
class Layout:
    """The cells in which runs are made, and the parameters that are estimated from them."""

    roles: Roles
    levels: list[list[Any]]  # of each factor
    codes: Array  # (cells, factors): the positions of each cell's levels in `levels`
    model: LinearModel | None = None

    def __post_init__(self) -> None:
        names = [factor.name for factor in self.roles.factors]
        if self.roles.kind == "factorial":
            for name, levels in zip(names, self.levels, strict=True):
                if len(levels) != 2:
                    raise ValueError(
                        f"family='effects' needs two levels of each factor, but {name!r} has "
                        f"{listing(levels)}. To compare its levels, use factor={name!r}."
                    )
        if self.is_multivariate and names:
            raise ValueError(
                "A design with several responses is for one population: write 'y1 + y2 ~ 1', and "
                f"plan each level of {listing(names)} by itself."
            )

    @classmethod
    def complete(cls, roles: Roles, levels: list[list[Any]]) -> Layout:
        """Make the layout that has every combination of levels."""
        n_levels = [len(of_factor) for of_factor in levels]
        n_cells = math.prod(n_levels)
        if n_cells > MAX_GROUPS:
            names = listing(factor.name for factor in roles.factors)
            raise ValueError(f"{names} make {n_cells:,} cells; the limit is {MAX_GROUPS:,}.")
        combinations = list(itertools.product(*map(range, n_levels)))
        codes = np.array(combinations, dtype=np.int64).reshape(n_cells, len(levels))
        return cls(roles, levels, codes)

    def with_model(self, counts: Array) -> tuple[Layout, Array]:
        """Solve the linear model for cells with these runs; also return a basis of its design."""
        assert self.roles.terms is not None
        model, basis = self.roles.terms.solve(self.levels, self.codes, counts)
        roles = dataclasses.replace(self.roles, terms=None)
        return Layout(roles, self.levels, self.codes, model), basis

    @property
    def is_multivariate(self) -> bool:
        """Whether there are several responses."""
        return len(self.roles.responses) > 1

    @property
    def is_replicated(self) -> bool:
        """Whether runs come in whole replicates, or blocks, of all the cells."""
        return self.roles.kind != "one-way"

    @property
    def has_independent_groups(self) -> bool:
        """Whether each parameter is the mean of one cell, which may have any number of runs."""
        return not (self.is_replicated or self.is_multivariate)

    # Cells

    @property
    def n_cells(self) -> int:
        """The number of cells."""
        return len(self.codes)

    @functools.cached_property
    def cells(self) -> pd.Index:
        """The labels of the cells."""
        name = ":".join(factor.name for factor in self.roles.factors) or None
        return label_index(cell_labels(self.levels, self.codes), name)

    def find_cells(self, levels: list[list[Any]], codes: Array, stage: str) -> Array:
        """Match the cells of a `stage`, given by its own `levels` and `codes`, to these cells."""
        own_codes = np.zeros((len(codes), len(self.levels)), dtype=np.int64)
        for j, factor in enumerate(self.roles.factors):
            finder = LevelFinder(self.levels[j])
            used, inverse = np.unique(codes[:, j], return_inverse=True)
            labels = [without_apostrophe(levels[j][i], finder) for i in used.tolist()]
            positions = [finder.find(label, f"{factor.name!r} of {stage}") for label in labels]
            own_codes[:, j] = np.take(positions, inverse)
        cell_of = {tuple(row): i for i, row in enumerate(self.codes.tolist())}
        combinations = [tuple(row) for row in own_codes.tolist()]
        unknown = set(combinations) - set(cell_of)
        if unknown:
            label = label_text(tuple(self.levels[j][i] for j, i in enumerate(unknown.pop())))
            raise ValueError(f"{stage.capitalize()} has the group {label!r}, which the plan lacks.")
        return np.array([cell_of[combination] for combination in combinations], dtype=np.int64)

    # Replicates

    @functools.cached_property
    def replicate_counts(self) -> Array:
        """The runs of each cell in one replicate: one, unless a linear model has more."""
        if self.model is None:
            return np.ones(self.n_cells, dtype=np.int64)
        return self.model.replicate_counts

    @property
    def replicates_name(self) -> str:
        """What messages call the replicates."""
        return "blocks" if self.roles.kind == "blocks" else "replicates"

    def n_replicates(self, counts: Array) -> int:
        """Return the number of replicates that these runs by cell make up."""
        return int(counts[0] // self.replicate_counts[0])

    def require_whole_replicates(self, counts: Array, n_earlier: int, stage: str) -> None:
        """Refuse a replicate that some cell has begun and another has not finished.

        `n_earlier` replicates were made before this `stage`.
        """
        if not self.is_replicated:
            return
        finished = counts // self.replicate_counts
        begun = -(-counts // self.replicate_counts)  # rounded up
        n_finished = int(finished.min())
        n_begun = int(begun.max())
        if n_finished < n_begun:
            raise ValueError(
                f"Replicate {n_earlier + n_finished + 1} is incomplete in {stage}: it lacks "
                f"{listing(self.cells[finished == n_finished])} of {self.cells.name!r}, with "
                f"{n_finished} replicates where others have {n_begun}. Complete it, or drop the "
                "extra rows."
            )

    # Parameters

    @functools.cached_property
    def parameters(self) -> pd.Index:
        """The labels of what is estimated, to which contrasts refer."""
        roles = self.roles
        if self.model is not None:
            return self.model.parameters
        if self.is_multivariate or not roles.factors:
            return label_index(response.name for response in roles.responses)
        if roles.kind == "factorial":
            names = [factor.name for factor in roles.factors]
            return label_index(":".join(names[j] for j in effect) for effect in self._effects)
        if roles.kind == "crossed":
            return label_index(self.levels[0], roles.factors[0].name)
        return self.cells

    @property
    def parameters_name(self) -> str:
        """What messages call the parameters."""
        if self.model is not None and not self.model.of_factor:
            return "coefficients"
        if self.roles.kind == "factorial":
            return "effects"
        return "means of the responses" if self.is_multivariate else "means"

    @property
    def reference(self) -> Any:
        """The parameter that the formula codes as its baseline, if it names one."""
        factors = self.roles.factors
        return factors[0].reference(self.parameters.tolist()) if factors else None

    @functools.cached_property
    def _effects(self) -> list[tuple[int, ...]]:
        """The factors in each effect of a factorial, main effects first."""
        n_factors = len(self.levels)
        return [
            effect
            for order in range(1, min(self.roles.order, n_factors) + 1)
            for effect in itertools.combinations(range(n_factors), order)
        ]

    @functools.cached_property
    def _weights(self) -> Array | None:
        """The (parameters, cells) weights on the cell means; None if those are the parameters."""
        if self.model is not None:
            return self.model.weights
        if self.roles.kind == "factorial":
            # An effect is the mean of half the cells minus that of the other half (Healy, 5.1).
            signs = 2.0 * self.codes - 1
            effect_signs = [signs[:, list(effect)].prod(axis=1) for effect in self._effects]
            return np.array(effect_signs) / (self.n_cells / 2)
        if self.roles.kind == "crossed":
            has_level = self.codes[:, 0] == np.arange(len(self.levels[0]))[:, None]
            return has_level / has_level.sum(axis=1, keepdims=True)
        return None

    def estimates(self, means: Array) -> Array:
        """Turn the (cells, responses) means into the parameters."""
        weights = self._weights
        if weights is None:
            return means.ravel()
        origin = means[0, 0]  # measuring from one of the means keeps the digits of differences
        return weights @ (means[:, 0] - origin) + weights.sum(axis=1) * origin

    def covariance(self, cell_variances: Array) -> Array:
        """Turn the variances of the cell means into the covariance of the parameters.

        This is a matrix for a linear model. Otherwise the estimates are uncorrelated, and it is the
        vector of their variances.
        """
        weights = self._weights
        if weights is None:
            return cell_variances
        if self.model is not None:
            return (weights * cell_variances) @ weights.T
        return weights**2 @ cell_variances
