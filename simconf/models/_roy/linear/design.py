"""A multivariate linear model reduced to one small matrix, free of any factor coding."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...._checks import Array, listing
from ....data._covariance import rounding_noise
from .coding import Coding
from .compressed import StandIns

_EXACT = 1e-11  # unit columns nearer than this to dependence are dependent, and the fit sees it
_RESOLVED = 100  # times its rounding error that a covariate's own spread must be


@dataclass(frozen=True, eq=False)
class DesignTerm:
    """One column for each observed cell of its factors and each product of its covariates."""

    name: str
    spellings: list[set[str]]  # by variable: the ways to write it
    factors: tuple[str, ...]
    covariates: tuple[str, ...]
    codes: dict[str, Array]  # by variable: the level, or the spline column, of each column
    columns: Array  # in `Design.root`, where covariates are centred
    indicators: Array  # for each column: that of its cell,
    centres: Array  # and what was subtracted from its covariate

    @property
    def variables(self) -> set[str]:
        """The names of its factors and covariates."""
        return {*self.factors, *self.covariates}


@dataclass(frozen=True)
class Design:
    """Columns with the data's sums of products: a constant, the terms, then the responses."""

    root: Array
    terms: list[DesignTerm]  # as written
    levels: dict[str, list[Any]]  # of each factor
    widths: dict[str, int]  # of each covariate
    responses: list[str]
    centres: Array  # subtracted from the responses
    nobs: int
    n_dropped: int
    coding: Coding
    references: dict[str, Any]  # the level that the formula codes as each factor's baseline
    source: StandIns
    codes: dict[str, Array]  # by factor: its level in each cell of `source`
    measured: list[str] | None  # the columns of which the responses are contrasts, if they are

    @property
    def exog_names(self) -> list[str]:
        """The coefficients, named as by statsmodels."""
        return [name for block in self.coding.blocks for name in block.names]

    @property
    def endog(self) -> Array:
        """The centred responses."""
        return self.root[:, -len(self.responses) :]

    def labels(self, name: str) -> list[Any]:
        """Return a factor's levels, or the names of a covariate's columns."""
        if name in self.levels:
            return self.levels[name]
        width = self.widths[name]
        return [name] if width == 1 else [f"{name}[{i}]" for i in range(width)]

    def sizes(self, *names: str) -> Array:
        """Count the rows at each combination of the levels of these factors."""
        shape = [len(self.levels[name]) for name in names]
        cells = np.ravel_multi_index([self.codes[name] for name in names], shape)
        return np.bincount(cells, self.source.moments.counts, math.prod(shape))

    @property
    def is_one_way(self) -> bool:
        """Whether there is one factor and nothing else, so that `root` has a row for each level."""
        counts = self.source.moments.counts
        return (
            len(self.levels) == 1
            and not self.widths
            and len(self.root) == len(counts) + self.source.p
        )

    def _stays_centred(self, term: DesignTerm, beside: Sequence[DesignTerm]) -> bool:
        return any(
            not other.covariates and set(term.factors) <= set(other.factors) for other in beside
        )

    def mean_weights(self, wanted: dict[str, Array]) -> Array:
        """Return the marginal means at these levels, as weights on the columns of the model's span.

        Other factors are averaged over equally, and each covariate's column is at its mean. A
        mean that needs an empty cell is NaN.
        """
        count, parts = len(next(iter(wanted.values()))), []
        for term in self.terms:
            weights = np.ones((count, len(term.columns)))
            for name in term.factors:
                if name in wanted:
                    weights = weights * (wanted[name][:, None] == term.codes[name])
                else:
                    weights = weights / len(self.levels[name])
            slopes = math.prod(self.widths[name] for name in term.covariates)
            weights[weights.sum(axis=1) < slopes * (1 - 1e-9)] = np.nan
            if term.covariates:
                weights = weights * (0 if self._stays_centred(term, self.terms) else term.centres)
            parts.append(weights)
        return np.hstack(parts)

    def block(self, term: DesignTerm, beside: Sequence[DesignTerm] = ()) -> Array:
        """Return a term's columns, left centred if the terms `beside` it make that harmless."""
        columns = self.root[:, term.columns]
        if not term.covariates or self._stays_centred(term, beside):
            return columns
        return columns + self.root[:, term.indicators] * term.centres

    def span(self, terms: Sequence[DesignTerm]) -> Array:
        """Return columns that span the model made of `terms`."""
        return np.hstack([self.root[:, :0], *(self.block(term, terms) for term in terms)])

    def exog(self) -> Array:
        """Return the columns named in `exog_names`."""
        columns = []
        for block in self.coding.blocks:
            term = self.terms[block.term]
            weights = np.ones((len(term.columns), 1))
            for name, matrix in block.matrices.items():
                product = matrix[term.codes[name]][:, :, None] * weights[:, None, :]
                weights = product.reshape(len(weights), -1)
            columns.append(self.block(term) @ weights)
        return np.hstack(columns)


def require_resolved(root: Array, terms: Sequence[DesignTerm]) -> None:
    """Refuse a covariate that only rounding error, far from its origin, sets apart from the rest.

    The fit would take that error for information, and spend a degree of freedom on it.
    """
    if not any(term.covariates for term in terms):
        return
    norms = np.linalg.norm(root, axis=0)
    noise, owners = np.zeros(len(norms)), {0: ""}
    for term in terms:
        noise[term.columns] = rounding_noise(term.centres, norms[term.indicators] ** 2)
        owners |= dict.fromkeys(term.columns.tolist(), term.name)
    used = [column for column in owners if norms[column] > 0]
    blur = _RESOLVED * noise[used] / norms[used]
    if blur.max() <= _EXACT:
        return
    _, values, vectors = np.linalg.svd(root[:, used] / norms[used], full_matrices=False)
    for value, shares in zip(values[::-1], np.abs(vectors[::-1]) * blur, strict=True):
        if _EXACT < value <= np.linalg.norm(shares):
            names = dict.fromkeys(owners[used[i]] for i in np.flatnonzero(shares > value / 100))
            raise ValueError(
                f"Up to rounding error, the terms {listing(names)} are constant or collinear with "
                "others. Leave one out, or subtract a typical value from each covariate."
            )
