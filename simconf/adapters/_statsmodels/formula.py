"""A fit's formula, whether patsy or formulaic built it: its columns, and new rows in its coding."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..._checks import Array, listing, user_frame
from ...data._formula import columns_in
from ...data._frames import column_names, select
from ...data._labels import level_order, summary_levels, tidy_levels, warn_of_summary_row
from ...data._numbers import row_label

_PROBES = 64
# Cuts at one of these can move without moving any probe across them.
_SUMMARY = re.compile(r"\b(nan)?(mean|median|quantile|percentile|qcut)\(")
_ROWWISE = "Use center(x) or standardize(x), or compute the term as a column, and refit."


@dataclass(frozen=True)
class Column:
    """A column of the data that the formula uses, in the rows that the fit used."""

    values: pd.Series
    levels: list[Any] | None = None  # None for a covariate
    examples: Array | None = None  # a row that has each level

    def with_probes(self, settings: Array, probes: Array) -> Any:
        """Return `settings` (level numbers, or a covariate's values), then the rows `probes`."""
        if self.examples is None:
            return np.append(settings, self.values.take(probes).to_numpy(float, na_value=np.nan))
        # Taking rows keeps the training dtype, which the coding of a factor depends on.
        taken = self.values.take(np.append(self.examples[settings], probes))
        return taken.reset_index(drop=True)


def formula_spec(model: Any) -> Any:
    """Return patsy's DesignInfo or formulaic's ModelSpec; None for a fit made from arrays."""
    spec = getattr(model.data, "model_spec", None)
    return getattr(model.data, "design_info", None) if spec is None else spec


class FitDesign:
    """The right side of a fit's formula.

    `columns` holds the data it uses, and `terms` the coefficients that depend on each set of them.
    """

    def __init__(self, model: Any) -> None:
        self._spec, self._exog = formula_spec(model), model.exog
        self.has_formula = self._spec is not None
        if not self.has_formula:
            return
        names = list(model.exog_names[: model.exog.shape[1]])
        frame = model.data.frame
        frame = pd.DataFrame(frame) if isinstance(frame, np.ndarray) else frame
        self.available = column_names(frame)
        terms, categories = _describe(self._spec)
        uses = {code: columns_in(code, self.available) for codes, _ in terms for code in codes}
        for code, used in uses.items():
            if not used:
                raise ValueError(
                    f"The formula's {code!r} uses no column of the fit's data, so it cannot be set "
                    "to new values. Make it a column, and refit."
                )
            if _SUMMARY.search(code) and code not in used:
                raise ValueError(
                    f"The formula's {code!r} depends on all the rows, so it cannot be set to new "
                    f"values. {_ROWWISE}"
                )
        # The fit may have dropped some of the formula's columns, as PHReg does the intercept.
        place = {name: i for i, name in enumerate(self._spec.column_names)}
        self._kept = np.array([place[name] for name in names])
        self.terms: dict[frozenset[Hashable], list[int]] = {}
        for codes, span in terms:
            key = frozenset(name for code in codes for name in uses[code])
            self.terms.setdefault(key, []).extend(np.flatnonzero(np.isin(self._kept, span)))
        needed = list(dict.fromkeys(name for used in uses.values() for name in used))
        frame = select(frame, needed)
        rows = _rows_used(model, len(frame)) if needed else None
        self.columns = {
            name: _read_column(
                frame[name].iloc[rows],
                [c for code, c in categories.items() if uses[code] == [name]],
            )
            for name in needed
        }
        self._weights = getattr(model, "freq_weights", None)

    def mean(self, name: Hashable) -> float:
        """Return a covariate's mean, counting a row as often as its frequency weight says."""
        values = self.columns[name].values.to_numpy(dtype=float, na_value=np.nan)
        known = ~np.isnan(values)  # the formula may fill gaps itself
        weights = None if self._weights is None else np.asarray(self._weights)[known]
        return float(np.average(values[known], weights=weights))

    def encode(self, settings: Mapping[Hashable, Array], size: int) -> Array:
        """Return the design matrix of `size` new rows, given as in `Column.with_probes`.

        Some of the fit's own rows are coded with them. If these do not come out as they did in
        the fit, the new rows cannot be trusted either.
        """
        if not self.columns:
            return np.tile(self._exog[0], (size, 1))
        probes = np.linspace(0, len(self._exog) - 1, _PROBES).astype(int)
        frame = pd.DataFrame(
            {name: col.with_probes(settings[name], probes) for name, col in self.columns.items()}
        )
        try:
            with np.errstate(all="ignore"):
                matrix = _evaluate(self._spec, frame)[:, self._kept]
        except Exception as error:  # a formula runs the user's own code
            raise ValueError(
                f"The formula cannot be computed at the values asked for: {error}\nChoose others "
                "with at= or newdata=, or compute the term as a column and refit."
            ) from error
        known = self._exog[probes]
        wrong = ~(np.abs(matrix[size:] - known) <= 1e-6 * np.abs(known).max(axis=0) + 1e-300)
        if wrong.any():
            raise ValueError(
                f"The fit's own rows no longer give the same {self._names(wrong)}. Either its data "
                f"changed after the fit, or the term depends on other rows. {_ROWWISE}"
            )
        if not np.isfinite(matrix).all():
            raise ValueError(
                f"{self._names(~np.isfinite(matrix))} is not finite at the values asked for. "
                "Choose others with at= or newdata=."
            )
        return matrix[:size]

    def _names(self, flags: Array) -> str:
        return listing(self._spec.column_names[i] for i in self._kept[flags.any(axis=0)])


def _describe(spec: Any) -> tuple[list[tuple[list[str], Sequence[int]]], dict[str, list[Any]]]:
    """Return each term's expressions and columns, and the categories of each categorical one."""
    if isinstance(spec, patsy.DesignInfo):
        return [
            ([factor.name() for factor in term.factors], range(span.start, span.stop))
            for term, span in spec.term_slices.items()
        ], {
            factor.name(): list(info.categories)
            for factor, info in spec.factor_infos.items()
            if info.type == "categorical"
        }
    terms = [
        ([factor.expr for factor in term.factors if factor.eval_method.value != "literal"], span)
        for term, span in spec.term_indices.items()
    ]
    states = {code: spec.encoder_state.get(code, (None, {}))[1] for c, _ in terms for code in c}
    return terms, {code: list(s["categories"]) for code, s in states.items() if "categories" in s}


def _evaluate(spec: Any, frame: pd.DataFrame) -> Array:
    if isinstance(spec, patsy.DesignInfo):
        keep = patsy.NAAction(NA_types=[])
        return np.asarray(patsy.build_design_matrices([spec], frame, NA_action=keep)[0])
    caller = user_frame()[0]  # formulaic does not remember the functions that a formula calls
    context = {**caller.f_globals, **caller.f_locals}
    matrix = spec.get_model_matrix(frame, context=context, na_action="ignore")
    return np.asarray(matrix, dtype=float)


def _rows_used(model: Any, size: int) -> Any:
    """Find them by position, as the index may hold duplicates."""
    dropped = getattr(model.data, "missing_row_idx", [])
    if size == len(model.exog):
        return slice(None)
    if size != len(model.exog) + len(dropped):
        raise ValueError(
            f"The fit used {len(model.exog):,} rows, but its data now have {size:,}. Refit it."
        )
    return np.delete(np.arange(size), dropped)


def _read_column(values: pd.Series, codings: list[list[Any]]) -> Column:
    """A numeric column is a factor if some coding of it has a category for each of its values."""
    numeric = values.dtype.kind in "iuf"
    if numeric and not codings:
        return Column(values)
    codes, uniques = pd.factorize(values, use_na_sentinel=False)
    if numeric and len(uniques) > max(map(len, codings)):
        return Column(values)
    found, name = uniques.tolist(), str(values.name)
    examples = np.empty(len(found), dtype=np.intp)
    examples[codes] = np.arange(len(codes))
    for i in summary_levels(found, np.bincount(codes)):
        warn_of_summary_row(found[i], name, row_label(values, examples[i]))
    if isinstance(values.dtype, pd.CategoricalDtype):
        codings = [*codings, values.dtype.categories.tolist()]
    order = level_order(found, next((c for c in codings if set(found) <= set(c)), None), name)
    return Column(values, tidy_levels([found[i] for i in order], name), examples[order])
