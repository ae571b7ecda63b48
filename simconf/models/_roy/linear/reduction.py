"""Reduce the data of a multivariate linear model to a `Design`."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from ...._checks import MAX_DESIGN_COLUMNS, Array, warn
from ....contrasts._contrasts import Contrasts
from ....contrasts._grammar import build_contrasts
from ....data._arrays import join_arrays
from ....data._cells import Cells, Request, find_cells, frame_for, reduce_rows
from ....data._columns import dtype_holds_labels
from ....data._formula import Formula, Term, parse_formula
from ....data._frames import dask_text_was_numbers, is_dask, take_subset
from ....data._labels import label_text
from ....data._moments import Moments, triangular_factor
from ....data._variables import Variable
from ....estimates._linear_algebra import row_rank
from .coding import Coding
from .compressed import Piece, StandIns
from .design import Design, DesignTerm, require_resolved

_PREVIEW = 10_000  # rows that decide whether a text column holds labels or numbers


def design_from_formula(
    formula: str, data: Any, missing: str, subset: Any, within: Any = None
) -> Design:
    """Reduce any formula. Numbers on its right side are covariates, unless inside C()."""
    return _reduce(parse_formula(formula, data), take_subset(data, subset), missing, within)


def design_from_arrays(endog: Any, exog: Any, missing: str, within: Any = None) -> Design:
    """Make each column of `exog` a term. A `Design` passes through, for `from_formula`."""
    if isinstance(endog, Design):
        return endog
    frame, p = join_arrays(endog, exog, "exog", "x")
    variables = [Variable.of_column(column) for column in frame.columns]
    ones = [i for i in range(p, len(variables)) if frame.iloc[:, i].eq(1).fillna(False).all()]
    terms: list[Term] = [
        () if [i] == ones[:1] else (variables[i],) for i in range(p, len(variables))
    ]
    if not ones and _find_factors(frame_for(frame, variables), variables[p:]):
        terms.insert(0, ())  # a factor spans the constant anyway; this makes its term a comparison
    intercept = variables[ones[0]].name if ones else "Intercept"
    design = _reduce(Formula("", variables[:p], terms or [()]), frame, missing, within, intercept)
    if terms and () not in terms and not _spans_constant(design):
        warn(
            "exog has no constant, so the model goes through the origin, and its tests take the "
            "responses' own level for an effect. Add one with statsmodels.api.add_constant(exog), "
            "or use from_formula, where '0 +' asks for none."
        )
    return design


def _spans_constant(design: Design) -> bool:
    columns, ones = design.span(design.terms), design.root[:, 0]
    columns = columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    left = ones - columns @ np.linalg.lstsq(columns, ones, rcond=None)[0]
    return bool(np.linalg.norm(left) < 1e-8 * np.linalg.norm(ones))


def _find_factors(frame: Any, predictors: list[Variable]) -> list[Variable]:
    """Pick out the predictors that hold labels, judging by rows from all over the data."""
    factors = []
    for variable in predictors:
        is_factor = None
        if variable.is_factor or variable.transforms:
            is_factor = variable.is_factor
        elif variable.expression is None and (is_dask(frame) or len(frame) > _PREVIEW):
            is_factor = dtype_holds_labels(frame[variable.columns[0]].dtype)
            if (
                is_factor is None
                and is_dask(frame)
                and dask_text_was_numbers(frame, variable.columns[0])
            ):
                is_factor = False
        if is_factor is None:
            is_factor = variable.holds_labels(_preview(frame, variable))
        factors += [variable] * is_factor
    return factors


def _preview(frame: Any, variable: Variable) -> pd.DataFrame:
    columns = list(variable.columns)
    if not is_dask(frame):
        return _some_rows(frame, columns, _PREVIEW) if variable.rowwise else frame
    from dask import compute, delayed

    rows = max(_PREVIEW // frame.npartitions, 10)
    parts = compute(*(delayed(_some_rows)(p, columns, rows) for p in frame[columns].to_delayed()))
    return pd.concat([part for part in parts if len(part)] or parts[:1])


def _some_rows(frame: pd.DataFrame, columns: list[Any], count: int) -> pd.DataFrame:
    """Draw rows at random, as evenly spaced ones could fall in step with the design."""
    if len(frame) <= count:
        return frame
    rows = np.random.default_rng(0).choice(len(frame), count, replace=False)
    some = frame.iloc[np.sort(rows)][columns].dropna()
    return some if len(some) > count // 10 else frame[columns].dropna().head(count)


def _reduce(
    formula: Formula, data: Any, missing: str, within: Any, intercept: str = "Intercept"
) -> Design:
    if not formula.terms:
        raise ValueError(f"The right side of {formula.text!r} is empty; write 1 for a mean alone.")
    if len(formula.terms) > MAX_DESIGN_COLUMNS:
        raise ValueError(
            f"The formula has {len(formula.terms):,} terms; the limit is {MAX_DESIGN_COLUMNS:,} "
            "columns. Drop the higher interactions."
        )
    frame = frame_for(data, [*formula.responses, *formula.predictors])
    factors = _find_factors(frame, formula.predictors)
    covariates = [v for v in formula.predictors if v not in factors]
    products = [tuple(v for v in covariates if v in term) for term in formula.terms]
    distinct = [product for product in dict.fromkeys(products) if product]
    request = Request(formula.responses, factors, distinct, missing=missing, additive=True)
    cells = reduce_rows(frame, request)
    responses, rows = [response.name for response in formula.responses], None
    if within is not None:
        rows = _within_rows(within, responses)
        cells = dataclasses.replace(cells, moments=_recombined(cells.moments, rows.matrix))
        responses = list(map(label_text, rows.labels))
    levels = dict(zip(factors, cells.levels, strict=True))
    widths = dict(zip(request.covariates, cells.widths, strict=True))

    builder = _Builder(cells, request, widths, len(responses))
    terms = [
        builder.add(":".join(v.name for v in term) or intercept, term, product)
        for term, product in zip(formula.terms, products, strict=True)
    ]
    source = StandIns(cells.moments, builder.centres, len(responses), tuple(builder.pieces))
    root = source.root()
    require_resolved(root, terms)
    return Design(
        root,
        terms,
        {variable.name: found for variable, found in levels.items()},
        {variable.name: width for variable, width in widths.items()},
        responses,
        builder.centres[: len(responses)],
        int(cells.moments.counts.sum()),
        cells.n_dropped,
        Coding(formula.terms, levels, widths, None if formula.text else intercept),
        {variable.name: variable.reference(found) for variable, found in levels.items()},
        source,
        dict(zip((variable.name for variable in factors), cells.codes.T, strict=True)),
        None if rows is None else [response.name for response in formula.responses],
    )


def _within_rows(within: Any, responses: list[str]) -> Contrasts:
    try:
        rows = build_contrasts(within, responses)
    except ValueError as error:
        raise ValueError(f"within= takes contrasts of the responses. {error}") from None
    if rows.null.any() or row_rank(rows.matrix) < len(rows) or not rows.labels.is_unique:
        raise ValueError(
            "within= needs independent contrasts, each with its own label and with no constant. "
            "'poly', 'sequential' and 'control' each span all the differences."
        )
    return rows


def _recombined(moments: Moments, matrix: Array) -> Moments:
    """Replace the responses, which come first, by these functions of them."""
    whole = linalg.block_diag(matrix, np.eye(moments.means.shape[1] - matrix.shape[1])).T
    roots = triangular_factor(moments.cholesky @ whole)
    return Moments(moments.counts, moments.means @ whole, moments.residue @ whole, roots)


class _Builder:
    """Lay out the columns of a model with `p` responses."""

    def __init__(self, cells: Cells, request: Request, widths: dict[Variable, int], p: int) -> None:
        self.cells, self.request, self.widths, self.p = cells, request, widths, p
        moments = cells.moments
        origin = moments.means[0]
        self.centres = origin + np.average(moments.deviations(origin), 0, moments.counts)
        self.size = 0
        self.pieces: list[Piece] = []
        self.indicators: dict[tuple[int, ...], tuple[int, Array, Array]] = {}
        self._indicators(())

    def _place(self, cell: Array, source: Array | None) -> int:
        start = self.size
        self.pieces.append(Piece(cell, source))
        self.size += self.pieces[-1].size
        return start

    def _indicators(self, factors: tuple[int, ...]) -> tuple[int, Array, Array]:
        if factors not in self.indicators:
            cell, table = find_cells(self.cells.codes[:, list(factors)].T)
            self.indicators[factors] = self._place(cell, None), cell, table
        return self.indicators[factors]

    def _source(self, product: tuple[Variable, ...]) -> Array:
        """Return the columns of the moments that hold a product of covariates."""
        sizes = [math.prod(self.widths[v] for v in other) for other in self.request.products]
        at = list(self.request.products).index(product)
        return self.p + sum(sizes[:at]) + np.arange(sizes[at])

    def add(
        self, name: str, term: tuple[Variable, ...], product: tuple[Variable, ...]
    ) -> DesignTerm:
        factors = [variable for variable in term if variable not in product]
        first, cell, table = self._indicators(tuple(self.request.factors.index(v) for v in factors))
        source = self._source(product) if product else None
        start = first if source is None else self._place(cell, source)
        nobs = int(self.cells.moments.counts.sum())
        if len(table) == nobs > 1:
            raise ValueError(
                f"There are no residual degrees of freedom: {name!r} puts each of the {nobs:,} "
                "rows in a group of its own. Drop that term, or add rows."
            )
        if self.size > MAX_DESIGN_COLUMNS:
            raise ValueError(
                f"With {name!r} the design has {self.size:,} columns; the limit is "
                f"{MAX_DESIGN_COLUMNS:,}. Drop interactions, or check for an ID column."
            )
        shape = (len(table), *(self.widths[variable] for variable in product))
        own_cell, *parts = np.indices(shape).reshape(len(shape), -1)
        codes = {variable.name: table[own_cell, j] for j, variable in enumerate(factors)}
        codes |= {variable.name: part for variable, part in zip(product, parts, strict=True)}
        centres = np.zeros(1) if source is None else self.centres[source]
        return DesignTerm(
            name,
            [{variable.name, variable.code} for variable in term],
            tuple(variable.name for variable in factors),
            tuple(variable.name for variable in product),
            codes,
            start + np.arange(len(own_cell)),
            first + own_cell,
            np.tile(centres, len(table)),
        )
