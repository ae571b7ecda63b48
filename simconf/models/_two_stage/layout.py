"""The shape of the experiment: its cells, and the parameters that are made of their means."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import MAX_GROUPS, Array, check_count, expected, listing
from ...data._formula import Formula
from ...data._groups import cell_labels, grouping_factors
from ...data._labels import LevelFinder, label_index, label_text
from ...data._variables import Variable
from .io.sheets.labels import without_apostrophe
from .linear_model import LinearModel, Terms

KINDS = ("one-way", "blocks", "crossed", "factorial", "linear model")


@dataclass(frozen=True)
class Roles:
    """What each variable of the formula is for."""

    kind: str
    responses: list[Variable]
    factors: list[Variable]  # their combinations are the cells; a compared factor comes first
    blocks: Variable | None = None
    order: int = 2  # of the highest interaction among factorial effects
    terms: Terms | None = None  # of a linear model, until its layout is made

    @property
    def variables(self) -> list[Variable]:
        """All the variables."""
        return [*self.responses, *self.factors, *filter(None, [self.blocks])]

    @property
    def columns(self) -> list[Hashable]:
        """The columns of the data that the variables use, each once."""
        return list(dict.fromkeys(name for variable in self.variables for name in variable.columns))

    @property
    def response_columns(self) -> list[Hashable]:
        """The columns of the data that the responses use, each once."""
        return list(dict.fromkeys(name for variable in self.responses for name in variable.columns))


def assign_roles(
    formula: Formula,
    family: str | None,
    factor: str | None,
    blocks: str | None,
    order: int | None,
    covariates: Any = None,
) -> Roles:
    """Read the layout off the formula and the options."""
    predictors = [variable.without_coding() for variable in formula.predictors]

    def find(name: Any, argument: str) -> Variable:
        for variable in predictors:
            if name in (variable.name, variable.code):
                return variable
        choices = expected(name, [variable.name for variable in predictors])
        raise ValueError(f"{argument}={name!r} is not on the right side of the formula. {choices}")

    if covariates is not None and (blocks is not None or family == "effects"):
        raise ValueError("covariates= goes with neither blocks= nor family='effects'.")
    if family == "effects":
        if factor is not None or blocks is not None or not predictors:
            raise ValueError(
                "family='effects' takes its two-level factors from the formula, as in "
                "'y ~ a * b * c', and neither factor= nor blocks=."
            )
        highest = 2 if order is None else check_count(order, "order", 1)
        return Roles("factorial", formula.responses, predictors, order=highest)
    if order is not None:
        raise ValueError("order= limits the interactions of family='effects', and needs it.")
    compared = None if factor is None else find(factor, "factor")
    if blocks is not None:
        block = find(blocks, "blocks")
        rest = [variable for variable in predictors if variable is not block]
        if len(rest) != 1 or compared is block or max(map(len, formula.terms)) > 1:
            raise ValueError(
                f"With blocks=, the formula must be like 'y ~ treatment + {block.name}', with "
                f"factor='treatment', not {formula.text!r}."
            )
        return Roles("blocks", formula.responses, rest, block)
    is_additive = max(map(len, formula.terms), default=0) < len(predictors)
    if covariates is not None or (is_additive and compared is not None):
        terms = Terms.of(formula, covariates, None if compared is None else compared.code)
        columns = list(map(Variable.of_column, terms.columns))
        return Roles("linear model", formula.responses, columns, terms=terms)
    try:
        grouping_factors(formula)
    except ValueError as error:
        raise ValueError(
            f"{error} For randomized blocks, pass factor= and blocks=; for a two-way layout, write "
            "'row * col' with factor=; for a factorial, pass family='effects'; for any other "
            "linear model, pass factor= or covariates=."
        ) from None
    if compared is None or len(predictors) == 1:
        return Roles("one-way", formula.responses, predictors)
    return Roles("crossed", formula.responses, sorted(predictors, key=lambda v: v is not compared))


@dataclass(frozen=True)
class Layout:
    """The roles, with the levels of each factor and the cells in which runs are made."""

    roles: Roles
    levels: list[list[Any]]
    codes: Array  # (cells, factors)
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
        if len(self.roles.responses) > 1 and names:
            raise ValueError(
                "A design with several responses is for one population: write 'y1 + y2 ~ 1', and "
                f"plan each level of {listing(names)} by itself."
            )

    @classmethod
    def complete(cls, roles: Roles, levels: list[list[Any]]) -> Layout:
        """Make the layout that has every combination of levels."""
        count = math.prod(map(len, levels))
        if count > MAX_GROUPS:
            names = listing(factor.name for factor in roles.factors)
            raise ValueError(f"{names} make {count:,} cells; the limit is {MAX_GROUPS:,}.")
        codes = list(itertools.product(*(range(len(found)) for found in levels)))
        return cls(roles, levels, np.array(codes, dtype=np.int64).reshape(count, len(levels)))

    def with_model(self, counts: Array) -> tuple[Layout, Array]:
        """Fit any terms to cells that have these runs; also return a basis of the fitted values."""
        assert self.roles.terms is not None
        model, basis = self.roles.terms.solve(self.levels, self.codes, counts)
        roles = dataclasses.replace(self.roles, terms=None)
        return Layout(roles, self.levels, self.codes, model), basis

    @functools.cached_property
    def replicate_counts(self) -> Array:
        """The runs of each cell in one replicate."""
        return (
            np.ones(len(self.codes), dtype=np.int64)
            if self.model is None
            else self.model.replicate_counts
        )

    def n_replicates(self, counts: Array) -> int:
        """Return the number of replicates that these runs by cell make up."""
        return int(counts[0] // self.replicate_counts[0])

    @property
    def replicates_name(self) -> str:
        """What messages call the replicates."""
        return "blocks" if self.roles.kind == "blocks" else "replicates"

    @property
    def n_cells(self) -> int:
        """The number of cells."""
        return len(self.codes)

    @property
    def subject(self) -> str:
        """What the parameters are, in the plural."""
        if self.model is not None and not self.model.of_factor:
            return "coefficients"
        if self.roles.kind == "factorial":
            return "effects"
        return "means of the responses" if self.is_multivariate else "means"

    @property
    def is_replicated(self) -> bool:
        """Whether runs come in whole replicates."""
        return self.roles.kind != "one-way"

    @property
    def is_multivariate(self) -> bool:
        """Whether there are several responses."""
        return len(self.roles.responses) > 1

    @functools.cached_property
    def cells(self) -> pd.Index:
        """The labels of the cells."""
        name = ":".join(factor.name for factor in self.roles.factors) or None
        return label_index(cell_labels(self.levels, self.codes), name)

    @functools.cached_property
    def _effects(self) -> list[tuple[int, ...]]:
        r = len(self.levels)
        sizes = range(1, min(self.roles.order, r) + 1)
        return [subset for size in sizes for subset in itertools.combinations(range(r), size)]

    @functools.cached_property
    def parameters(self) -> pd.Index:
        """The labels of what is estimated, to which contrasts refer."""
        roles = self.roles
        if self.model is not None:
            return self.model.parameters
        if self.is_multivariate or not roles.factors:
            return label_index(response.name for response in roles.responses)
        if roles.kind == "factorial":
            return label_index(":".join(roles.factors[j].name for j in e) for e in self._effects)
        if roles.kind == "crossed":
            return label_index(self.levels[0], roles.factors[0].name)
        return self.cells

    @property
    def reference(self) -> Any:
        """The parameter that the formula codes as its baseline, if it names one."""
        factors = self.roles.factors
        return factors[0].reference(self.parameters.tolist()) if factors else None

    @functools.cached_property
    def _weights(self) -> Array | None:
        """Parameters by cells; None where the cells are the parameters."""
        if self.model is not None:
            return self.model.weights
        if self.roles.kind == "factorial":  # section 5.1; the divisor is 2**(r - 1)
            signs = 2.0 * self.codes - 1
            effects = [signs[:, list(subset)].prod(axis=1) for subset in self._effects]
            return np.array(effects) / (len(signs) / 2)
        if self.roles.kind == "crossed":
            rows = self.codes[:, 0] == np.arange(len(self.levels[0]))[:, None]
            return rows / rows.sum(axis=1, keepdims=True)
        return None

    def find_cells(self, levels: list[list[Any]], codes: Array, stage: str) -> Array:
        """Return the cell for each combination of labels that was found in a `stage`."""
        matched = np.zeros((len(codes), len(self.levels)), dtype=np.int64)
        for j, factor in enumerate(self.roles.factors):
            finder, where = LevelFinder(self.levels[j]), f"{factor.name!r} of {stage}"
            used, inverse = np.unique(codes[:, j], return_inverse=True)
            found = [
                finder.find(without_apostrophe(levels[j][i], finder), where) for i in used.tolist()
            ]
            matched[:, j] = np.take(found, inverse)
        known = {tuple(row): i for i, row in enumerate(self.codes.tolist())}
        cells = [tuple(row) for row in matched.tolist()]
        for row in set(cells) - set(known):
            label = label_text(tuple(self.levels[j][i] for j, i in enumerate(row)))
            raise ValueError(f"{stage.capitalize()} has the group {label!r}, which the plan lacks.")
        return np.array([known[row] for row in cells], dtype=np.int64)

    def estimates(self, means: Array) -> Array:
        """Turn the (cells, responses) means into the parameters."""
        if self._weights is None:
            return means.ravel()
        return self._weights @ (means[:, 0] - means[0, 0]) + self._weights.sum(axis=1) * means[0, 0]

    def variances(self, of_cells: Array) -> Array:
        """Turn the variances of the cell means into the parameters'; a linear model's matrix."""
        if self.model is not None:
            return self.model.weights * of_cells @ self.model.weights.T
        return of_cells if self._weights is None else self._weights**2 @ of_cells

    def require_whole_replicates(self, counts: Array, before: int, stage: str) -> None:
        """Refuse unequal counts; `before` replicates were made in an earlier stage."""
        whole = counts // self.replicate_counts
        least, most = int(whole.min()), int(-(-counts // self.replicate_counts).min())
        if self.is_replicated and least < most:
            raise ValueError(
                f"Replicate {before + least + 1} is incomplete in {stage}: it lacks "
                f"{listing(self.cells[whole == least])} of {self.cells.name!r}, with {least} "
                f"replicates where others have {most}. Complete it, or drop the extra rows."
            )
