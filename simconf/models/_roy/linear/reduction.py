"""Reduce the data of a multivariate linear model to a `Design`."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from ...._checks import MAX_DESIGN_COLUMNS, Array, listing, warn
from ....contrasts._contrasts import Contrasts
from ....contrasts._grammar import build_contrasts
from ....data._arrays import join_arrays
from ....data._cells import Cells, Request, find_cells, frame_for, reduce_rows
from ....data._covariance import rounding_noise
from ....data._formula import Formula, Term, parse_formula
from ....data._frames import take_subset
from ....data._labels import label_text
from ....data._moments import Moments, triangular_factor
from ....data._variables import Variable
from ....estimates._linear_algebra import row_rank
from .coding import Coding
from .compressed import ColumnBlock, CompressedData
from .design import Design, DesignTerm
from .factors import select_factors
from .space import RANK_TOLERANCE

_SPAN_TOLERANCE = 1e-8  # a column with a smaller relative residual lies in the model
_ROUNDING_MARGIN = 100  # a covariate's own variation must be this many times its rounding error
_NAMED_FRACTION = 100  # an error names a term that causes more than one part in this many of it


def design_from_formula(
    formula: str, data: Any, missing: str, subset: Any, within: Any = None
) -> Design:
    """Reduce any formula. Numbers on its right side are covariates, unless inside C()."""
    return _build_design(parse_formula(formula, data), take_subset(data, subset), missing, within)


def design_from_arrays(endog: Any, exog: Any, missing: str, within: Any = None) -> Design:
    """Make each column of `exog` a term. A `Design` passes through, for `from_formula`."""
    if isinstance(endog, Design):
        return endog
    frame, n_responses = join_arrays(endog, exog, "exog", "x")
    variables = [Variable.of_column(column) for column in frame.columns]
    responses = variables[:n_responses]
    predictors = variables[n_responses:]

    terms: list[Term] = [(predictor,) for predictor in predictors]
    intercept_name = "Intercept"
    constant = _first_column_of_ones(frame.iloc[:, n_responses:])
    if constant is not None:
        terms[constant] = ()
        intercept_name = predictors[constant].name
    elif select_factors(frame_for(frame, variables), predictors) or not predictors:
        terms.insert(0, ())  # a factor spans the constant anyway; this makes its term a comparison

    design = _build_design(Formula("", responses, terms), frame, missing, within, intercept_name)
    if () not in terms and not _spans_constant(design):
        warn(
            "exog has no constant, so the model goes through the origin, and its tests take the "
            "responses' own level for an effect. Add one with statsmodels.api.add_constant(exog), "
            "or use from_formula, where '0 +' asks for none."
        )
    return design


def _first_column_of_ones(frame: pd.DataFrame) -> int | None:
    for position in range(frame.shape[1]):
        if frame.iloc[:, position].eq(1).fillna(False).all():
            return position
    return None


def _spans_constant(design: Design) -> bool:
    columns = design.model_columns(design.terms)
    columns = columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    coefficients = np.linalg.lstsq(columns, design.constant, rcond=None)[0]
    residual = design.constant - columns @ coefficients
    return bool(np.linalg.norm(residual) < _SPAN_TOLERANCE * np.linalg.norm(design.constant))


def _build_design(
    formula: Formula, data: Any, missing: str, within: Any, intercept_name: str = "Intercept"
) -> Design:
    """Find the moments in each cell of the factors, and lay out the columns of the terms."""
    _check_term_count(formula)
    frame = frame_for(data, [*formula.responses, *formula.predictors])
    factors = select_factors(frame, formula.predictors)
    covariates = [variable for variable in formula.predictors if variable not in factors]
    products = [tuple(v for v in covariates if v in term) for term in formula.terms]
    distinct_products = [product for product in dict.fromkeys(products) if product]
    request = Request(formula.responses, factors, distinct_products, missing=missing, additive=True)
    cells = reduce_rows(frame, request)

    responses = [response.name for response in formula.responses]
    repeated_measures = None
    if within is not None:
        repeated_measures = responses
        contrasts = _within_contrasts(within, repeated_measures)
        responses = [label_text(label) for label in contrasts.labels]
        moments = _transform_responses(cells.moments, contrasts.matrix)
        measured, others = np.hsplit(cells.kept.values, [len(repeated_measures)])
        kept = dataclasses.replace(
            cells.kept, values=np.hstack([measured @ contrasts.matrix.T, others])
        )
        cells = dataclasses.replace(cells, moments=moments, kept=kept)

    levels = dict(zip(factors, cells.levels, strict=True))
    widths = dict(zip(request.covariates, cells.widths, strict=True))
    layout = _ColumnLayout(cells, request, widths, len(responses))
    terms = []
    for term, product in zip(formula.terms, products, strict=True):
        name = ":".join(variable.name for variable in term) or intercept_name
        terms.append(layout.add_term(name, term, product))
    compressed = CompressedData(
        cells.moments, layout.centres, len(responses), tuple(layout.blocks), cells.kept
    )
    matrix = compressed.matrix()
    _refuse_collinearity_within_rounding(matrix, terms)

    return Design(
        matrix=matrix,
        terms=terms,
        levels={factor.name: own for factor, own in levels.items()},
        widths={covariate.name: width for covariate, width in widths.items()},
        responses=responses,
        centres=layout.centres[: len(responses)],
        nobs=int(cells.moments.counts.sum()),
        n_dropped=cells.n_dropped,
        coding=Coding(formula.terms, levels, widths, None if formula.text else intercept_name),
        references={factor.name: factor.reference(own) for factor, own in levels.items()},
        data=compressed,
        cell_codes={factor.name: cells.codes[:, j] for j, factor in enumerate(factors)},
        repeated_measures=repeated_measures,
    )


def _check_term_count(formula: Formula) -> None:
    if not formula.terms:
        raise ValueError(f"The right side of {formula.text!r} is empty; write 1 for a mean alone.")
    if len(formula.terms) > MAX_DESIGN_COLUMNS:
        raise ValueError(
            f"The formula has {len(formula.terms):,} terms; the limit is {MAX_DESIGN_COLUMNS:,} "
            "columns. Drop the higher interactions."
        )


def _within_contrasts(within: Any, responses: list[str]) -> Contrasts:
    """Read ``within=``: the contrasts of the responses that are analysed in their place."""
    try:
        contrasts = build_contrasts(within, responses)
    except ValueError as error:
        raise ValueError(f"within= takes contrasts of the responses. {error}") from None
    are_dependent = row_rank(contrasts.matrix) < len(contrasts)
    if contrasts.null.any() or are_dependent or not contrasts.labels.is_unique:
        raise ValueError(
            "within= needs independent contrasts, each with its own label and with no constant. "
            "'poly', 'sequential' and 'control' each span all the differences."
        )
    return contrasts


def _transform_responses(moments: Moments, matrix: Array) -> Moments:
    """Replace the responses, which come first, by the linear functions in the rows of `matrix`."""
    n_covariates = moments.means.shape[1] - matrix.shape[1]
    transform = linalg.block_diag(matrix, np.eye(n_covariates)).T
    factors = triangular_factor(moments.cholesky @ transform)
    return Moments(moments.counts, moments.means @ transform, moments.residue @ transform, factors)


def _refuse_collinearity_within_rounding(matrix: Array, terms: Sequence[DesignTerm]) -> None:
    """Refuse a covariate that differs from a combination of other columns by rounding error only.

    That error is large for a covariate far from its origin. The fit would take it for information,
    and spend a degree of freedom on it.
    """
    if not any(term.covariates for term in terms):
        return
    norms = np.linalg.norm(matrix, axis=0)
    noise = np.zeros(len(norms))
    term_of_column = {0: ""}  # the constant
    for term in terms:
        cell_sizes = norms[term.indicator_columns] ** 2
        noise[term.columns] = rounding_noise(term.centres, cell_sizes)
        term_of_column |= dict.fromkeys(term.columns.tolist(), term.name)
    used = [column for column in term_of_column if norms[column] > 0]
    relative_noise = _ROUNDING_MARGIN * noise[used] / norms[used]
    if relative_noise.max() <= RANK_TOLERANCE:
        return

    unit_columns = matrix[:, used] / norms[used]
    _, singular_values, directions = np.linalg.svd(unit_columns, full_matrices=False)
    for value, direction in zip(singular_values[::-1], directions[::-1], strict=True):
        noise_by_column = np.abs(direction) * relative_noise
        # Below the tolerance, the fit itself sees that the columns are dependent.
        if RANK_TOLERANCE < value <= np.linalg.norm(noise_by_column):
            involved = np.flatnonzero(noise_by_column > value / _NAMED_FRACTION)
            names = dict.fromkeys(term_of_column[used[i]] for i in involved)
            raise ValueError(
                f"Up to rounding error, the terms {listing(names)} are constant or collinear with "
                "others. Leave one out, or subtract a typical value from each covariate."
            )


class _Indicators(NamedTuple):
    """The indicator columns of the observed cells of some factors."""

    start: int  # the position of the first
    term_cell: Array  # for each cell of the data, which of these cells it belongs to
    codes: Array  # (cells, factors): the levels in each


class _ColumnLayout:
    """Assigns columns of the design matrix to one term after another, following the constant."""

    def __init__(
        self, cells: Cells, request: Request, widths: dict[Variable, int], n_responses: int
    ) -> None:
        self._cells = cells
        self._request = request
        self._widths = widths
        self._n_responses = n_responses
        self._n_columns = 0
        self._placed_indicators: dict[tuple[int, ...], _Indicators] = {}
        self.blocks: list[ColumnBlock] = []

        moments = cells.moments
        origin = moments.means[0]  # averaging deviations from it keeps the digits of large values
        offset = np.average(moments.deviations(origin), axis=0, weights=moments.counts)
        self.centres = origin + offset
        self._indicators([])

    def add_term(self, name: str, term: Term, covariates: tuple[Variable, ...]) -> DesignTerm:
        """Place the columns of `term`, whose variables are factors unless in `covariates`."""
        factors = [variable for variable in term if variable not in covariates]
        indicators = self._indicators(factors)
        n_cells = len(indicators.codes)
        if covariates:
            variables = self._positions_in_moments(covariates)
            start = self._append(ColumnBlock(indicators.term_cell, variables))
            centres = self.centres[variables]
        else:
            start = indicators.start
            centres = np.zeros(1)
        self._check_size(name, n_cells)

        shape = (n_cells, *(self._widths[covariate] for covariate in covariates))
        cell_of_column, *covariate_codes = np.indices(shape).reshape(len(shape), -1)
        codes = {}
        for j, factor in enumerate(factors):
            codes[factor.name] = indicators.codes[cell_of_column, j]
        for covariate, own_codes in zip(covariates, covariate_codes, strict=True):
            codes[covariate.name] = own_codes
        return DesignTerm(
            name=name,
            spellings=[{variable.name, variable.code} for variable in term],
            factors=tuple(factor.name for factor in factors),
            covariates=tuple(covariate.name for covariate in covariates),
            codes=codes,
            columns=start + np.arange(len(cell_of_column)),
            indicator_columns=indicators.start + cell_of_column,
            centres=np.tile(centres, n_cells),
        )

    def _append(self, block: ColumnBlock) -> int:
        """Add a block, and return the position of its first column."""
        start = self._n_columns
        self.blocks.append(block)
        self._n_columns += block.n_columns
        return start

    def _indicators(self, factors: list[Variable]) -> _Indicators:
        """Return the indicators of the cells of `factors`, placing them if no term has yet."""
        positions = tuple(self._request.factors.index(factor) for factor in factors)
        if positions not in self._placed_indicators:
            term_cell, codes = find_cells(self._cells.codes[:, list(positions)].T)
            start = self._append(ColumnBlock(term_cell, None))
            self._placed_indicators[positions] = _Indicators(start, term_cell, codes)
        return self._placed_indicators[positions]

    def _positions_in_moments(self, product: tuple[Variable, ...]) -> Array:
        """Return the columns of the moments that hold a product of covariates."""
        products = list(self._request.products)
        widths = [math.prod(self._widths[variable] for variable in other) for other in products]
        position = products.index(product)
        return self._n_responses + sum(widths[:position]) + np.arange(widths[position])

    def _check_size(self, name: str, n_cells: int) -> None:
        nobs = int(self._cells.moments.counts.sum())
        if nobs > 1 and n_cells == nobs:
            raise ValueError(
                f"There are no residual degrees of freedom: {name!r} puts each of the {nobs:,} "
                "observations in a group of its own. Drop that term, or add observations."
            )
        if self._n_columns > MAX_DESIGN_COLUMNS:
            raise ValueError(
                f"With {name!r} the design has {self._n_columns:,} columns; the limit is "
                f"{MAX_DESIGN_COLUMNS:,}. Drop interactions, or check for an ID column."
            )
