"""A multivariate linear model reduced to one small matrix, free of any factor coding."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...._checks import Array, expected
from ....contrasts._contrasts import check_size
from ....data._labels import joined_labels
from .coding import Coding
from .compressed import CompressedData

# Weights that fall short of their full sum by more than this fraction have lost an empty cell.
EMPTY_CELL_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class DesignTerm:
    """A term, with a column for each observed cell of its factors and product of its covariates.

    Attributes
    ----------
    name : str
    spellings : list of set of str
        For each variable, the ways to write it, such as "g" and "C(g)".
    factors, covariates : tuple of str
    codes : dict
        By variable: the level, or the spline column, that each of the term's columns belongs to.
    columns : ndarray
        The positions of its columns in `Design.matrix`, where covariates are centred.
    indicator_columns : ndarray
        For each column, the position in `Design.matrix` of the indicator of its cell.
    centres : ndarray
        For each column, what was subtracted from its covariate.
    """

    name: str
    spellings: list[set[str]]
    factors: tuple[str, ...]
    covariates: tuple[str, ...]
    codes: dict[str, Array]
    columns: Array
    indicator_columns: Array
    centres: Array

    @property
    def variables(self) -> set[str]:
        """The names of its factors and covariates."""
        return {*self.factors, *self.covariates}

    @property
    def is_intercept(self) -> bool:
        """Whether it has no variables."""
        return not self.factors and not self.covariates

    def can_stay_centred(self, others: Sequence[DesignTerm]) -> bool:
        """Tell whether `others` span its cells' indicators, so that centring changes no fit."""
        factors = set(self.factors)
        return any(not other.covariates and factors <= set(other.factors) for other in others)


@dataclass(frozen=True)
class Design:
    """The terms and the responses of a linear model, with the data in compressed form.

    Attributes
    ----------
    matrix : ndarray
        A few rows with the data's sums of squares and products. Its columns are the constant, the
        terms, and the centred responses.
    terms : list of DesignTerm
        In the order of the formula.
    levels : dict
        The levels of each factor.
    widths : dict
        The number of columns of each covariate.
    responses : list of str
    centres : ndarray
        What was subtracted from each response.
    nobs, n_dropped : int
    coding : Coding
        The coefficients that statsmodels would report.
    references : dict
        The level that the formula codes as each factor's baseline.
    data : CompressedData
        The moments by cell, from which `matrix` was made.
    cell_codes : dict
        By factor, its level in each cell of `data`.
    repeated_measures : list of str or None
        With ``within=``, the measured columns of which the responses are contrasts.
    """

    matrix: Array
    terms: list[DesignTerm]
    levels: dict[str, list[Any]]
    widths: dict[str, int]
    responses: list[str]
    centres: Array
    nobs: int
    n_dropped: int
    coding: Coding
    references: dict[str, Any]
    data: CompressedData
    cell_codes: dict[str, Array]
    repeated_measures: list[str] | None

    @property
    def exog_names(self) -> list[str]:
        """The coefficients, named as by statsmodels."""
        return [name for block in self.coding.blocks for name in block.names]

    @property
    def constant(self) -> Array:
        """The column of `matrix` that represents a column of ones."""
        return self.matrix[:, 0]

    @property
    def endog(self) -> Array:
        """The columns of `matrix` that represent the centred responses."""
        return self.matrix[:, -len(self.responses) :]

    @property
    def is_one_way(self) -> bool:
        """Whether there is one factor and nothing else, and `matrix` has a row for each level."""
        n_cells = len(self.data.moments.counts)
        return (
            len(self.levels) == 1
            and not self.widths
            and len(self.matrix) == n_cells + len(self.responses)
        )

    def labels(self, name: str) -> list[Any]:
        """Return a factor's levels, or the names of a covariate's columns."""
        if name in self.levels:
            return self.levels[name]
        width = self.widths[name]
        return [name] if width == 1 else [f"{name}[{i}]" for i in range(width)]

    def find_factors(self, given: Any, argument: str) -> list[str]:
        """Return the factors named in a list, or in text such as "a:b", with or without C().

        `argument` is what an error message calls `given`.
        """
        factor_by_spelling: dict[str, str] = {}
        for term in self.terms:
            for name, spellings in itertools.product(term.factors, term.spellings):
                if name in spellings:
                    factor_by_spelling |= dict.fromkeys(map(_without_spaces, spellings), name)

        words = []
        for item in given if isinstance(given, (list, tuple)) else [given]:
            text = str(item)
            words += [text] if text in self.levels else text.split(":")
        for word in words:
            if _without_spaces(word) not in factor_by_spelling:
                raise ValueError(
                    f"{argument} must name factors, not {word!r}. {expected(word, self.levels)}"
                )
        return [factor_by_spelling[_without_spaces(word)] for word in words]

    def crossed_levels(self, factors: list[str]) -> tuple[list[Any], dict[str, Array]]:
        """List every combination of the levels of `factors`, the first varying slowest.

        Returns the label of each combination and, by factor, its level in each.
        """
        levels = [self.levels[name] for name in factors]
        shape = [len(own) for own in levels]
        check_size(math.prod(shape), len(self.matrix))
        codes = np.indices(shape).reshape(len(factors), -1)
        labels = levels[0] if len(factors) == 1 else joined_labels(itertools.product(*levels))
        return list(labels), dict(zip(factors, codes, strict=True))

    def combination_of_cells(self, factors: Sequence[str]) -> Array:
        """Return, for each cell of the data, its position among `crossed_levels`."""
        shape = [len(self.levels[name]) for name in factors]
        return np.ravel_multi_index([self.cell_codes[name] for name in factors], shape)

    def sizes(self, *factors: str) -> Array:
        """Count the observations at each combination of the levels of these factors."""
        n_combinations = math.prod(len(self.levels[name]) for name in factors)
        combination = self.combination_of_cells(factors)
        return np.bincount(combination, self.data.moments.counts, n_combinations)

    def mean_weights(self, codes: dict[str, Array]) -> Array:
        """Return marginal means as weights on the columns of ``model_columns(terms)``.

        `codes` gives, by factor, its level in each mean. Other factors are averaged over equally,
        and each covariate's column is at its mean. A mean that needs an empty cell is NaN.
        """
        n_means = len(next(iter(codes.values())))
        blocks = []
        for term in self.terms:
            weights = np.ones((n_means, len(term.columns)))
            for name in term.factors:
                if name in codes:
                    weights = weights * (codes[name][:, None] == term.codes[name])
                else:
                    weights = weights / len(self.levels[name])
            columns_per_cell = math.prod(self.widths[name] for name in term.covariates)
            needs_empty_cell = weights.sum(axis=1) < columns_per_cell * (1 - EMPTY_CELL_TOLERANCE)
            weights[needs_empty_cell] = np.nan
            if term.covariates:
                covariate_means = 0 if term.can_stay_centred(self.terms) else term.centres
                weights = weights * covariate_means
            blocks.append(weights)
        return np.hstack(blocks)

    def term_columns(self, term: DesignTerm, others: Sequence[DesignTerm] = ()) -> Array:
        """Return a term's columns, left centred if that changes no fit that includes `others`."""
        columns = self.matrix[:, term.columns]
        if not term.covariates or term.can_stay_centred(others):
            return columns
        return columns + self.matrix[:, term.indicator_columns] * term.centres

    def model_columns(self, terms: Sequence[DesignTerm]) -> Array:
        """Return columns that span the model made of `terms`, of which there may be none."""
        no_columns = self.matrix[:, :0]
        return np.hstack([no_columns, *(self.term_columns(term, terms) for term in terms)])

    def exog(self) -> Array:
        """Return the columns named in `exog_names`."""
        columns = []
        for block in self.coding.blocks:
            term = self.terms[block.term]
            # The row-wise Kronecker product of the variables' contrast matrices.
            weights = np.ones((len(term.columns), 1))
            for name, matrix in block.matrices.items():
                product = matrix[term.codes[name]][:, :, None] * weights[:, None, :]
                weights = product.reshape(len(weights), -1)
            columns.append(self.term_columns(term) @ weights)
        return np.hstack(columns)


def find_term(text: str, terms: Sequence[DesignTerm]) -> int | None:
    """Return the position of the term that `text` names, in any order, with or without C()."""
    words = [_without_spaces(word) for word in text.split(":")]
    for position, term in enumerate(terms):
        if text == term.name:
            return position
        is_named = [
            any(_without_spaces(spelling) in words for spelling in spellings)
            for spellings in term.spellings
        ]
        if len(words) == len(is_named) and all(is_named):
            return position
    return None


def _without_spaces(text: str) -> str:
    return "".join(text.split())
