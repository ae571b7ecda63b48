"""Any linear model whose design can be repeated whole (Healy, 5.4).

Its parameters are fixed weighted sums of the means at the design's points, so only those weights
are kept: a saved plan needs no formula.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from ..._checks import Array, expected, listing
from ...data._columns import read_labels
from ...data._formula import Formula
from ...data._labels import label_index, level_order
from ...data._variables import Variable


@dataclass(frozen=True)
class LinearModel:
    """The parameters as functions of the cell means, and the runs of one replicate."""

    parameters: pd.Index
    weights: Array  # (parameters, cells)
    replicate_counts: Array  # (cells,)
    of_factor: bool  # the parameters are a factor's marginal means, and not the coefficients


@dataclass(frozen=True)
class Terms:
    """The right side of a formula, and the part that each of its variables plays."""

    formula: Formula
    columns: list[Hashable]  # of the data; the combinations of their values are the cells
    numeric: list[Variable]  # the covariates; all other variables are factors
    compared: Variable | None  # the factor whose marginal means are wanted

    @classmethod
    def of(cls, formula: Formula, covariates: Any, compared: str | None) -> Terms:
        """Check `covariates`, and find the factor whose code is `compared`."""
        variables = formula.predictors
        columns = list(dict.fromkeys(name for variable in variables for name in variable.columns))
        names = _as_list(covariates)
        for name in names:
            if name not in columns:
                raise ValueError(f"covariates= names {name!r}. {expected(name, columns)}")
        if not columns or len(formula.responses) > 1:
            raise ValueError(
                "A linear model needs one response, and some column on its right side."
            )
        numeric = [
            variable
            for variable in variables
            if not variable.is_factor and set(variable.columns) & set(names)
        ]
        factor = next((variable for variable in variables if variable.code == compared), None)
        if factor in numeric:
            raise ValueError(f"{compared!r} cannot be both factor= and one of covariates=.")
        return cls(formula, columns, numeric, factor)

    def solve(
        self, levels: list[list[Any]], codes: Array, counts: Array
    ) -> tuple[LinearModel, Array]:
        """Return the model for cells with these runs, and an orthonormal basis of their design.

        A replicate is the smallest design of which `counts` is a multiple. The design matrix has a
        row for each cell, multiplied by the square root of the cell's runs in one replicate.
        """
        replicate_counts = counts // np.gcd.reduce(counts)
        points = {name: label_index(levels[j])[codes[:, j]] for j, name in enumerate(self.columns)}
        # Terms such as center(x) must see each point as often as a replicate has it.
        cell_of_run = np.repeat(np.arange(len(codes)), replicate_counts)
        replicate = pd.DataFrame(points).iloc[cell_of_run].reset_index(drop=True)
        data, levels_of = self._evaluate(replicate, levels)
        coded = patsy.dmatrix(self._description(), data, NA_action="raise")
        last_run_of_cell = np.cumsum(replicate_counts) - 1
        design = np.asarray(coded)[last_run_of_cell] * np.sqrt(replicate_counts)[:, None]

        factor = self.compared
        if factor is None:
            labels = label_index(coded.design_info.column_names)
            functions = np.eye(design.shape[1])
        else:
            labels = label_index(levels_of[factor], factor.name)
            functions = _marginal_means(coded, data, factor, levels_of[factor])
        weights, basis = _least_squares_weights(design, functions, labels)
        weights = weights * np.sqrt(replicate_counts)
        return LinearModel(labels, weights, replicate_counts, of_factor=factor is not None), basis

    def _description(self) -> patsy.ModelDesc:
        """Describe the terms to patsy, so that it looks each variable up and evaluates no code."""
        terms = [
            patsy.Term([patsy.LookupFactor(variable.code) for variable in term])
            for term in self.formula.terms
        ]
        return patsy.ModelDesc([], terms)

    def _evaluate(
        self, frame: pd.DataFrame, levels: list[list[Any]]
    ) -> tuple[dict[str, Any], dict[Variable, list[Any]]]:
        """Compute each variable for patsy to code; also return the levels of each factor."""
        data: dict[str, Any] = {}
        levels_of: dict[Variable, list[Any]] = {}
        for variable in self.formula.predictors:
            if variable in self.numeric:
                data[variable.code] = np.column_stack(variable.numbers(frame, single=False))
                continue
            codes, labels = read_labels(variable.values(frame), variable.name)
            is_plain_column = variable.expression is None and not variable.transforms
            declared = levels[self.columns.index(variable.columns[0])] if is_plain_column else None
            order = level_order(labels, variable.order or declared, variable.name)
            levels_of[variable] = [labels[i] for i in order]
            values = [labels[i] for i in codes]
            data[variable.code] = patsy.builtins.C(values, variable.coding, levels_of[variable])
        return data, levels_of


def _as_list(names: Any) -> list[Any]:
    if names is None:
        return []
    if isinstance(names, str) or not np.iterable(names):
        return [names]
    return list(names)


def _marginal_means(
    coded: patsy.DesignMatrix, data: dict[str, Any], factor: Variable, levels: list[Any]
) -> Array:
    """Return for each level the mean row of the design matrix, if all the runs had that level."""
    means = []
    for level in levels:
        column = patsy.builtins.C([level] * len(coded), factor.coding, levels)
        [at_level] = patsy.build_design_matrices([coded.design_info], data | {factor.code: column})
        means.append(np.asarray(at_level).mean(axis=0))
    return np.array(means)


def _least_squares_weights(
    design: Array, functions: Array, labels: pd.Index
) -> tuple[Array, Array]:
    """Return the W for which W y estimates `functions` of the coefficients, and a basis of X.

    With the singular value decomposition X = U S V' of the design, and the functions L, this is
    W = L V inv(S) U'. The basis is U. A function is estimable if it lies in the span of V.
    """
    # Scale the columns, so that the rank does not depend on the units of the covariates.
    column_norms = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    functions = functions / column_norms
    u, singular_values, vt = np.linalg.svd(design / column_norms, full_matrices=False)
    rank = int((singular_values > 1e-10 * singular_values[0]).sum())
    basis = u[:, :rank]
    row_space = vt[:rank]

    coordinates = functions @ row_space.T
    in_null_space = np.abs(functions - coordinates @ row_space).max(axis=1)
    not_estimable = in_null_space > 1e-7 * np.abs(functions).max(axis=1)
    if not_estimable.any():
        raise ValueError(
            f"The design cannot estimate {listing(labels[not_estimable])}: its terms are "
            "confounded. Drop a term, add design points, or centre the covariates."
        )
    return (coordinates / singular_values[:rank]) @ basis.T, basis
