"""The least-squares fit, in orthonormal coordinates for the column space of the design.

In these coordinates an estimable function is a row vector w. Its estimate is w times the
coordinates of a response, and its variance is w w' times the error variance. A hypothesis is a
subspace of such functions. Subspaces are built from indicator columns, so no result can depend on
how a factor is coded.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...._checks import Array
from ....data._covariance import require_full_rank, rounding_noise
from ....data._moments import triangular_factor
from .design import Design, DesignTerm

# Unit columns with a smaller singular value are dependent. It is well below 1e-9, which a covariate
# far from its origin may reach.
RANK_TOLERANCE = 1e-11
_ESTIMABLE_TOLERANCE = 1e-5  # the relative error within which a function must match its weights
_LSTSQ_RCOND = 1e-14
_CONTRAST_TOLERANCE = 1e-12  # a function with a smaller cosine with the constant is a contrast
_PROJECTION_ERROR = 1e-13  # the rounding error of the residuals, relative to the responses


def _nonzero_norms(columns: Array) -> Array:
    """Return the norm of each column, or 1 for a column of zeros."""
    norms = np.linalg.norm(columns, axis=0)
    return np.where(norms > 0, norms, 1.0)


def span_and_complement(columns: Array) -> tuple[Array, Array]:
    """Return orthonormal bases of the span of `columns` and of its orthogonal complement."""
    if not columns.size:
        return columns[:, :0], np.eye(len(columns))
    vectors, singular_values, _ = np.linalg.svd(columns / _nonzero_norms(columns))
    rank = int((singular_values > RANK_TOLERANCE).sum())
    return vectors[:, :rank], vectors[:, rank:]


def estimable_functions(basis: Array, columns: Array, weights: Array) -> Array:
    """Find the functions that put given weights on the coefficients of `columns`.

    For each row of `weights`, that is the w in the span of `basis` with ``w @ columns`` equal to
    the row. Where there is none, the row of the result is NaN.
    """
    norms = _nonzero_norms(columns)
    basis_weights = basis.T @ columns / norms
    targets = weights / norms
    solution = np.linalg.lstsq(basis_weights.T, targets.T, rcond=_LSTSQ_RCOND)[0].T
    error = np.linalg.norm(solution @ basis_weights - targets, axis=1)
    is_estimable = error <= _ESTIMABLE_TOLERANCE * np.linalg.norm(targets, axis=1)
    solution[~is_estimable] = np.nan
    return solution @ basis.T


class FittedSpace:
    """A fitted multivariate linear model.

    Attributes
    ----------
    design : Design
    rank : int
        The rank of the design, which is the number of coordinates.
    df_resid : int
    error_factor : ndarray
        The upper triangular R for which R'R is E, the residual sums of squares and products.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        self.rank, residual_basis = self._decompose()
        self.df_resid = design.nobs - self.rank
        n_responses = len(design.responses)
        if self.df_resid < n_responses:
            raise ValueError(
                f"There are too few residual degrees of freedom: {design.nobs} observations less "
                f"{self.rank} coefficients leave {self.df_resid}, and {n_responses} are needed, "
                "one for each response. Add observations, or drop terms or responses."
            )
        self._endog = self.coordinates(design.endog)
        self._constant = self.coordinates(design.constant)

        residuals = residual_basis.T @ design.endog
        residuals = residuals + self._centring_correction(residual_basis.T, design.constant)
        self.error_factor = triangular_factor(residuals)
        noise = rounding_noise(design.centres, design.nobs)
        noise = noise + _PROJECTION_ERROR * np.linalg.norm(design.endog, axis=0)
        require_full_rank(self.error_factor, noise, design.responses, " once the model is fitted")

    def _decompose(self) -> tuple[int, Array]:
        """Choose the coordinates. Return their number, and a basis of the residual space."""
        columns = self.design.model_columns(self.design.terms)
        self._basis, residual_basis = span_and_complement(columns)
        return self._basis.shape[1], residual_basis

    def _centring_correction(self, functions: Array, constant: Array) -> Array:
        """Return what the responses' centres add to `functions`: exactly zero for contrasts."""
        sums = functions @ constant
        negligible = _CONTRAST_TOLERANCE * self.design.nobs**0.5 * np.linalg.norm(functions, axis=1)
        sums[np.abs(sums) <= negligible] = 0
        return np.outer(sums, self.design.centres)

    def coordinates(self, columns: Array) -> Array:
        """Return the coordinates of columns of `Design.matrix`."""
        return self._basis.T @ columns

    def estimate(self, functions: Array) -> Array:
        """Return the estimates, with a row for each function and a column for each response."""
        return functions @ self._endog + self._centring_correction(functions, self._constant)

    def term_functions(self, basis: Array, columns: Array, weights: Array) -> Array:
        """Return `estimable_functions` for the `columns` of one term. NaN weights stay NaN."""
        functions = estimable_functions(basis, columns, np.nan_to_num(weights))
        functions[np.isnan(weights).any(axis=1)] = np.nan
        return functions

    def marginal_means(self, codes: dict[str, Array]) -> Array:
        """Return the means of `Design.mean_weights` as functions; NaN where not estimable."""
        columns = self.coordinates(self.design.model_columns(self.design.terms))
        return self.term_functions(np.eye(self.rank), columns, self.design.mean_weights(codes))

    def complement(self, terms: Sequence[DesignTerm]) -> Array:
        """Return a basis of the part of the model that is orthogonal to `terms`."""
        _, basis = span_and_complement(self.coordinates(self.design.model_columns(terms)))
        return basis

    def containing_terms(self, term: DesignTerm) -> list[DesignTerm]:
        """Return the terms that add factors, and nothing else, to `term`."""
        return [
            other
            for other in self.design.terms
            if term.variables < other.variables and other.covariates == term.covariates
        ]

    def term_hypothesis(self, term: DesignTerm, typ: int) -> tuple[Array, Array]:
        """Return a basis of a term's hypothesis of type `typ`, and the term's columns."""
        adjusted_for = self._terms_adjusted_for(term, typ)
        after_term = self.complement([*adjusted_for, term])
        before_term = self.complement(adjusted_for)
        # The hypothesis is what the term adds: the part of `before_term` outside `after_term`.
        rotation = np.linalg.svd(before_term.T @ after_term)[0]
        basis = before_term @ rotation[:, after_term.shape[1] :]
        own_columns = self.coordinates(self.design.term_columns(term, adjusted_for))

        containing = self.containing_terms(term)
        if typ == 3 and containing and after_term.size and basis.size:
            # SAS's definition, which also serves when cells are empty: as weights on the indicator
            # columns, the hypothesis is orthogonal to those of the terms that contain this one.
            containing_columns = [
                self.coordinates(self.design.term_columns(other, adjusted_for))
                for other in containing
            ]
            columns = np.hstack([own_columns, *containing_columns])
            shift = np.linalg.lstsq(columns.T @ after_term, columns.T @ basis, rcond=None)[0]
            basis = np.linalg.qr(basis - after_term @ shift)[0]
        return basis, own_columns

    def _terms_adjusted_for(self, term: DesignTerm, typ: int) -> list[DesignTerm]:
        """Return the terms that are fitted before `term` in its test."""
        terms = sorted(self.design.terms, key=lambda other: len(other.variables))
        if typ == 1:
            return terms[: terms.index(term)]
        if typ == 2:
            higher = [other for other in terms if term.variables < other.variables]
        else:
            higher = self.containing_terms(term)
        return [other for other in terms if other is not term and other not in higher]


class _OneWaySpace(FittedSpace):
    """A model of one factor, for which nothing need be solved.

    The coordinates are the group means times the square roots of the group sizes, so those of the
    constant are the square roots themselves.
    """

    def _decompose(self) -> tuple[int, Array]:
        n_rows = len(self.design.matrix)
        n_responses = len(self.design.responses)
        n_groups = n_rows - n_responses
        return n_groups, np.eye(n_rows, n_responses, -n_groups)

    def coordinates(self, columns: Array) -> Array:
        return columns[: self.rank]

    def term_functions(self, basis: Array, columns: Array, weights: Array) -> Array:
        if columns.shape[1] == 1:  # the intercept
            return super().term_functions(basis, columns, weights)
        functions = weights / self._constant
        if basis.shape[1] < self.rank:  # the hypothesis covers contrasts only
            negligible = _ESTIMABLE_TOLERANCE * np.abs(weights).max(axis=1)
            functions[np.abs(weights.sum(axis=1)) > negligible] = np.nan
        return functions

    def marginal_means(self, codes: dict[str, Array]) -> Array:
        (levels,) = codes.values()
        return (levels[:, None] == np.arange(self.rank)) / self._constant

    def term_hypothesis(self, term: DesignTerm, typ: int) -> tuple[Array, Array]:
        own_columns = self.coordinates(self.design.term_columns(term))
        if term.is_intercept:
            # Type III weights the groups equally; the others weight them by their sizes.
            mean = 1 / self._constant if typ == 3 else self._constant
            return mean[:, None] / np.linalg.norm(mean), own_columns
        if len(self.design.terms) == 1:  # with no intercept, all the means are tested
            return np.eye(self.rank), own_columns
        return _orthogonal_complement(self._constant), own_columns


def _orthogonal_complement(vector: Array) -> Array:
    """Return an orthonormal basis of the vectors orthogonal to `vector`, which is positive.

    It is all but the first column of the Householder reflection of `vector` onto the first axis.
    """
    size = len(vector)
    normal = vector + np.linalg.norm(vector) * np.eye(1, size)[0]
    basis = np.outer(normal, normal[1:] * (-2 / (normal @ normal)))
    basis[np.arange(1, size), np.arange(size - 1)] += 1
    return basis


def fit_design(design: Design) -> FittedSpace:
    """Fit a design by least squares."""
    return _OneWaySpace(design) if design.is_one_way else FittedSpace(design)
