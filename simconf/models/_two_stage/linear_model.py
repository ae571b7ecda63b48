"""Any linear model whose design can be repeated whole (section 5.4).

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
    """The right side of a formula, with the columns in it that are numbers and not labels."""

    formula: Formula
    columns: list[Hashable]
    numeric: list[Variable]
    compared: Variable | None

    @classmethod
    def of(cls, formula: Formula, covariates: Any, compared: str | None) -> Terms:
        """Check `covariates`, and find the factor whose code is `compared`."""
        variables = formula.predictors
        columns = list(dict.fromkeys(name for variable in variables for name in variable.columns))
        is_list = np.iterable(covariates) and not isinstance(covariates, str)
        names = list(covariates) if is_list else [] if covariates is None else [covariates]
        for name in names:
            if name not in columns:
                raise ValueError(f"covariates= names {name!r}. {expected(name, columns)}")
        if not columns or len(formula.responses) > 1:
            raise ValueError(
                "A linear model needs one response, and some column on its right side."
            )
        numeric = [v for v in variables if not v.is_factor and set(v.columns) & set(names)]
        factor = next((variable for variable in variables if variable.code == compared), None)
        if factor in numeric:
            raise ValueError(f"{compared!r} cannot be both factor= and one of covariates=.")
        return cls(formula, columns, numeric, factor)

    def solve(
        self, levels: list[list[Any]], codes: Array, counts: Array
    ) -> tuple[LinearModel, Array]:
        """Return the model for cells with these runs, and an orthonormal basis of their design.

        The design's rows are weighted by the roots of their runs in one replicate.
        """
        unit = counts // np.gcd.reduce(counts)
        points = {name: label_index(levels[j])[codes[:, j]] for j, name in enumerate(self.columns)}
        # Terms such as center(x) see each point as often as a replicate has it.
        frame = pd.DataFrame(points).iloc[np.repeat(np.arange(len(unit)), unit)]
        data, found = self._values(frame.reset_index(drop=True), levels)
        lookups = {variable: patsy.LookupFactor(variable.code) for variable in found}
        terms = [
            patsy.Term([lookups[variable] for variable in term]) for term in self.formula.terms
        ]
        coded = patsy.dmatrix(patsy.ModelDesc([], terms), data, NA_action="raise")
        design = np.asarray(coded)[np.cumsum(unit) - 1] * np.sqrt(unit)[:, None]
        labels, wanted = label_index(coded.design_info.column_names), np.eye(design.shape[1])
        if (factor := self.compared) is not None:
            labels, rows = label_index(found[factor], factor.name), []
            for level in found[factor]:  # the mean over the design's runs, if all had this level
                column = patsy.builtins.C([level] * len(frame), factor.coding, found[factor])
                moved = patsy.build_design_matrices(
                    [coded.design_info], data | {factor.code: column}
                )
                rows.append(np.asarray(moved[0]).mean(axis=0))
            wanted = np.array(rows)
        sizes = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
        basis, values, axes = np.linalg.svd(design / sizes, full_matrices=False)
        rank, wanted = int((values > 1e-10 * values[0]).sum()), wanted / sizes
        parts = wanted @ axes[:rank].T
        lost = np.abs(wanted - parts @ axes[:rank]).max(axis=1) > 1e-7 * np.abs(wanted).max(axis=1)
        if lost.any():
            raise ValueError(
                f"The design cannot estimate {listing(labels[lost])}: its terms are confounded. "
                "Drop a term, add design points, or centre the covariates."
            )
        weights = parts / values[:rank] @ basis[:, :rank].T * np.sqrt(unit)
        return LinearModel(labels, weights, unit, factor is not None), basis[:, :rank]

    def _values(
        self, frame: pd.DataFrame, levels: list[list[Any]]
    ) -> tuple[dict[str, Any], dict[Variable, list[Any]]]:
        """Compute each variable for patsy to code; also return the levels of each."""
        data: dict[str, Any] = {}
        found: dict[Variable, list[Any]] = {}
        for variable in self.formula.predictors:
            if variable in self.numeric:
                data[variable.code] = np.column_stack(variable.numbers(frame, single=False))
                found[variable] = []
                continue
            codes, seen = read_labels(variable.values(frame), variable.name)
            is_plain = variable.expression is None and not variable.transforms
            declared = levels[self.columns.index(variable.columns[0])] if is_plain else None
            order = level_order(seen, variable.order or declared, variable.name)
            found[variable] = [seen[i] for i in order]
            values = [seen[i] for i in codes]
            data[variable.code] = patsy.builtins.C(values, variable.coding, found[variable])
        return data, found
