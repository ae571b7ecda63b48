"""Least squares as geometry: a hypothesis is a subspace of the fitted values' space.

Subspaces are built from indicator columns, so no answer can depend on how a factor is coded.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...._checks import Array
from ....data._covariance import require_full_rank, rounding_noise
from ....data._moments import triangular_factor
from .design import Design, DesignTerm

_RANK = 1e-11  # of unit columns; well below 1e-9, where a covariate far from its origin may sit
_ESTIMABLE = 1e-5


def _lengths(columns: Array) -> Array:
    lengths = np.linalg.norm(columns, axis=0)
    return np.where(lengths > 0, lengths, 1.0)


def split(columns: Array) -> tuple[Array, Array]:
    """Return orthonormal bases of the span of `columns` and of its complement."""
    if not columns.size:
        return columns[:, :0], np.eye(len(columns))
    vectors, values, _ = np.linalg.svd(columns / _lengths(columns))
    rank = int((values > _RANK).sum())
    return vectors[:, :rank], vectors[:, rank:]


def match_weights(basis: Array, columns: Array, weights: Array) -> Array:
    """Find the functions w in the span of `basis` with w @ columns = weights; NaN where none is."""
    lengths = _lengths(columns)
    reach, targets = basis.T @ columns / lengths, weights / lengths
    solution = np.linalg.lstsq(reach.T, targets.T, rcond=1e-14)[0].T
    miss = np.linalg.norm(solution @ reach - targets, axis=1)
    solution[~(miss <= _ESTIMABLE * np.linalg.norm(targets, axis=1))] = np.nan
    return solution @ basis.T


class FittedSpace:
    """Orthonormal coordinates for the fitted values, and the error left outside them."""

    def __init__(self, design: Design) -> None:
        self.design = design
        outside = self._divide()
        self.df_resid = design.nobs - self.rank
        p = len(design.responses)
        if self.df_resid < p:
            raise ValueError(
                f"There are too few residual degrees of freedom: {design.nobs} rows less "
                f"{self.rank} coefficients leave {self.df_resid}, and {p} are needed, one a "
                "response. Add rows, or drop terms or responses."
            )
        self._endog, self._ones = map(self.coordinates, (design.endog, design.root[:, 0]))
        residuals = outside.T @ design.endog + self._origin(outside.T, design.root[:, 0])
        self.error_root = triangular_factor(residuals)  # E = R'R
        total = np.linalg.norm(design.endog, axis=0)
        noise = rounding_noise(design.centres, design.nobs) + 1e-13 * total
        require_full_rank(self.error_root, noise, design.responses, " once the model is fitted")

    def _divide(self) -> Array:
        """Set the coordinates and their `rank`; return a basis of what lies outside them."""
        self._basis, outside = split(self.design.span(self.design.terms))
        self.rank = self._basis.shape[1]
        return outside

    def match(self, basis: Array, columns: Array, weights: Array) -> Array:
        """Do as `match_weights` does, for the `columns` of one term. NaN weights stay NaN."""
        functions = match_weights(basis, columns, np.nan_to_num(weights))
        functions[np.isnan(weights).any(axis=1)] = np.nan
        return functions

    def means(self, wanted: dict[str, Array]) -> Array:
        """Return the marginal means at these levels, as functions; NaN where there is none."""
        columns = self.coordinates(self.design.span(self.design.terms))
        return self.match(np.eye(self.rank), columns, self.design.mean_weights(wanted))

    def _origin(self, functions: Array, ones: Array) -> Array:
        """Return what the responses' centres add to `functions`: exactly zero for contrasts."""
        sums = functions @ ones
        sums[np.abs(sums) <= 1e-12 * self.design.nobs**0.5 * np.linalg.norm(functions, axis=1)] = 0
        return np.outer(sums, self.design.centres)

    def coordinates(self, columns: Array) -> Array:
        """Express columns of the design in this space."""
        return self._basis.T @ columns

    def estimate(self, functions: Array) -> Array:
        """Return the estimates, one column a response, of functions given one a row."""
        return functions @ self._endog + self._origin(functions, self._ones)

    def beyond(self, terms: Sequence[DesignTerm]) -> Array:
        """Return a basis of what the model explains that `terms` do not."""
        return split(self.coordinates(self.design.span(terms)))[1]

    def containing(self, term: DesignTerm) -> list[DesignTerm]:
        """Return the terms that add factors, and nothing else, to `term`."""
        higher = (other for other in self.design.terms if term.variables < other.variables)
        return [other for other in higher if other.covariates == term.covariates]

    def hypothesis(self, term: DesignTerm, typ: int) -> tuple[Array, Array]:
        """Return a basis of a term's hypothesis, and the term's own columns."""
        terms = sorted(self.design.terms, key=lambda other: len(other.variables))
        rest = [other for other in terms if other is not term]
        if typ == 3:
            higher = self.containing(term)
        else:
            higher = [other for other in rest if term.variables < other.variables]
        if typ == 1:
            others = terms[: terms.index(term)]
        else:
            others = [other for other in rest if other not in higher]
        with_term, without = self.beyond([*others, term]), self.beyond(others)
        basis = without @ np.linalg.svd(without.T @ with_term)[0][:, with_term.shape[1] :]
        own = self.coordinates(self.design.block(term, others))
        if typ == 3 and higher and with_term.size and basis.size:
            # SAS's definition, which also serves when cells are empty: as weights on the indicator
            # columns, the hypothesis is orthogonal to those of the terms that contain this one.
            above = [self.coordinates(self.design.block(other, others)) for other in higher]
            columns = np.hstack([own, *above])
            shift = np.linalg.lstsq(columns.T @ with_term, columns.T @ basis, rcond=None)[0]
            basis = np.linalg.qr(basis - with_term @ shift)[0]
        return basis, own


class _OneWaySpace(FittedSpace):
    """Its coordinates are the means times the roots of their sizes, so nothing is solved."""

    def _divide(self) -> Array:
        self.rank = len(self.design.root) - len(self.design.responses)
        return np.eye(len(self.design.root), len(self.design.responses), -self.rank)

    def coordinates(self, columns: Array) -> Array:
        return columns[: self.rank]

    def match(self, basis: Array, columns: Array, weights: Array) -> Array:
        if columns.shape[1] == 1:
            return super().match(basis, columns, weights)
        functions = weights / self._ones
        if basis.shape[1] < self.rank:  # the hypothesis covers contrasts only
            functions[np.abs(weights.sum(axis=1)) > _ESTIMABLE * np.abs(weights).max(axis=1)] = (
                np.nan
            )
        return functions

    def means(self, wanted: dict[str, Array]) -> Array:
        (levels,) = wanted.values()
        return (levels[:, None] == np.arange(self.rank)) / self._ones

    def hypothesis(self, term: DesignTerm, typ: int) -> tuple[Array, Array]:
        own, ones = self.coordinates(self.design.block(term)), self._ones
        if not term.variables:
            mean = 1 / ones if typ == 3 else ones
            return mean[:, None] / np.linalg.norm(mean), own
        if len(self.design.terms) == 1:
            return np.eye(self.rank), own
        mirror = ones + np.linalg.norm(ones) * np.eye(1, self.rank)[0]  # Householder's
        basis = np.outer(mirror, mirror[1:] * (-2 / (mirror @ mirror)))
        basis[np.arange(1, self.rank), np.arange(self.rank - 1)] += 1
        return basis, own


def fitted_space(design: Design) -> FittedSpace:
    """Fit a design."""
    return (_OneWaySpace if design.is_one_way else FittedSpace)(design)
