"""A fit's formula, whether patsy or formulaic built it: its columns, and new rows in its coding."""

from __future__ import annotations

import ast
import functools
import re
import warnings
from collections import ChainMap
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..._checks import Array, listing, user_frame
from ...data._columns import row_label
from ...data._expressions import columns_in, parse_expression
from ...data._frames import column_names, select
from ...data._labels import (
    is_summary_label,
    level_order,
    summary_levels,
    tidy_levels,
    warn_of_summary_row,
)
from .._diagnostics.risk_sets import components
from .kinds import has_zero_weight, kinds_of

_PROBES = 64
# Cuts at one of these can move without moving any probe across them.
_SUMMARY = re.compile(r"\b(nan)?(mean|median|quantile|percentile|qcut)\(")
# Calls known to treat each row alone, once the fit has fixed any state that they keep.
_PLAIN = {"C", "I", "Q", "abs", "bs", "cc", "center", "cr", "poly", "scale", "standardize", "te"}
_ROWWISE = "Use center(x) or standardize(x), or compute the term as a column, and refit."


@dataclass(frozen=True)
class Column:
    """A column of the data that the formula uses, in the rows that the fit used."""

    values: pd.Series
    levels: list[Any] | None = None  # None for a covariate
    examples: Array | None = None  # a row that has each level
    codes: Array | None = None  # the level of each row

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
        rows = rows_used(model, frame, needed) if needed else None
        self.columns = {
            name: _read_column(
                frame[name].iloc[rows],
                [c for code, c in categories.items() if uses[code] == [name]],
            )
            for name in needed
        }
        kinds = kinds_of(model)
        self._counts = model.freq_weights if "GLM" in kinds and "GEE" not in kinds else None
        self._trials = getattr(model, "n_trials", 1) if "GLM" in kinds else 1
        self._weightless = has_zero_weight(model)
        self._strata = model.strata if "PHReg" in kinds else None
        self._is_plain = all(_is_plain(code) for code, used in uses.items() if code not in used)
        self._written = [
            (term, {name for code in codes for name in uses[code]}, span)
            for term, (codes, span) in zip(_terms(self._spec), terms, strict=True)
        ]

    def mean(self, name: Hashable) -> float:
        """Return a covariate's mean, counting a row as often as its frequency weight says."""
        values = self.columns[name].values.to_numpy(dtype=float, na_value=np.nan)
        self._require_unchanged(name, values)
        unused = np.isnan(values) | self._weightless  # the formula may fill gaps itself
        rows = ~unused if unused.any() else slice(None)
        counts = None if self._counts is None else self._counts[rows]
        return float(np.average(values[rows], weights=counts))

    @functools.cached_property
    def counts(self) -> Array:
        """The observations that each row stands for: its frequency, times any binomial trials."""
        return ~self._weightless * (1.0 if self._counts is None else self._counts) * self._trials

    @functools.cached_property
    def spreads(self) -> Array:
        """The standard deviation of each column of the design."""
        return np.std(self._exog, axis=0)

    def _require_unchanged(self, name: Hashable, values: Array) -> None:
        """Compare a covariate with the design in every row, as any one of them moves its mean."""
        if not self._is_plain:  # encode() compares everything
            return
        terms = [entry for entry in self._written if name in entry[1]]
        term, used, span = min(terms, key=lambda entry: len(entry[1]))
        places = np.array([i for i, column in enumerate(self._kept) if column in span])
        if used == {name} and np.array_equal(self._exog[:, places[0]], values):
            return
        frame = pd.DataFrame({n: self.columns[n].values.reset_index(drop=True) for n in used})
        self._compare(self._evaluate(self._spec.subset([term]), frame), slice(None), places)

    def blocks(self, settings: Mapping[Hashable, Array]) -> Array | None:
        """Number new rows so that only those of one number can share a stratum of a Cox model."""
        if self._strata is None:
            return None
        strata, keys = pd.factorize(self._strata)[0], []
        for name, setting in settings.items():
            column = self.columns[name]
            codes, found = pd.factorize(column.values, use_na_sentinel=False)
            if column.examples is not None:
                linked = components(len(found) + strata.max() + 1, codes, len(found) + strata)
                keys.append(linked[codes[column.examples[setting]]])
            elif pd.Series(codes).groupby(strata).nunique().max() == 1:
                keys.append(setting)
        return np.unique(keys, axis=1, return_inverse=True)[1].ravel() if keys else None

    def encode(self, settings: Mapping[Hashable, Array], size: int) -> Array:
        """Return the design matrix of `size` new rows, given as in `Column.with_probes`.

        Some of the fit's own rows are coded with them. If these do not come out as they did in
        the fit, the new rows cannot be trusted either.
        """
        if not self.columns:
            return np.tile(self._exog[0], (size, 1))
        n = len(self._exog)
        probes = np.linspace(0, n - 1, _PROBES).astype(int) if self._is_plain else np.arange(n)
        frame = pd.DataFrame(
            {name: col.with_probes(settings[name], probes) for name, col in self.columns.items()}
        )
        matrix = self._evaluate(self._spec, frame)[:, self._kept]
        self._compare(matrix[size:], probes, np.arange(len(self._kept)))
        if not np.isfinite(matrix).all():
            raise ValueError(
                f"{self._names(~np.isfinite(matrix))} is not finite at the values asked for. "
                "Choose others with at= or newdata=."
            )
        return matrix[:size]

    def _evaluate(self, spec: Any, frame: pd.DataFrame) -> Array:
        try:
            with np.errstate(all="ignore"):
                return _evaluate(spec, frame)
        except Exception as error:  # a formula runs the user's own code
            raise ValueError(
                f"The formula cannot be computed at the values asked for: {error}\nChoose others "
                "with at= or newdata=, or compute the term as a column and refit. A function that "
                "formulaic calls must still exist where simultaneous() is called."
            ) from error

    def _compare(self, matrix: Array, rows: Any, columns: Array) -> None:
        known = self._exog[rows][:, columns]
        wrong = ~(np.abs(matrix - known) <= 1e-6 * np.abs(known).max(axis=0) + 1e-300)
        if wrong.any():
            raise ValueError(
                f"The fit's own rows no longer give the same {self._names(wrong, columns)}. Either "
                f"its data changed after the fit, or the term depends on other rows. {_ROWWISE}"
            )

    def _names(self, flags: Array, columns: Any = slice(None)) -> str:
        return listing(self._spec.column_names[i] for i in self._kept[columns][flags.any(axis=0)])


@functools.lru_cache(maxsize=256)
def _is_plain(code: str) -> bool:
    tree = parse_expression(code)
    if tree is None:
        return False
    if isinstance(tree, ast.Call) and ast.unparse(tree.func) == "C" and tree.args:
        tree = tree.args[0]  # what follows is its coding
    calls = [ast.unparse(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)]
    return all(
        call in _PLAIN or isinstance(getattr(np, call.removeprefix("np."), None), np.ufunc)
        for call in calls
    )


def _terms(spec: Any) -> list[Any]:
    return list(spec.term_slices if isinstance(spec, patsy.DesignInfo) else spec.term_indices)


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
    # formulaic does not remember the functions that a formula calls; the callers may have them.
    frames = [user_frame()[0]]
    while frames[-1].f_back:
        frames.append(frames[-1].f_back)
    wanted = set(map(str, spec.variables_by_source.get("context", ())))
    scopes = ChainMap(*(scope for f in frames for scope in (f.f_locals, f.f_globals)))
    context = {name: scopes[name] for name in {n.split(".")[0] for n in wanted} if name in scopes}
    context = {**context, **frames[0].f_globals, **frames[0].f_locals}
    with warnings.catch_warnings():  # it only warns of an unseen level, and codes it as the first
        warnings.filterwarnings("error", "Data has categories outside")
        matrix = spec.get_model_matrix(frame, context=context, na_action="ignore")
    return np.asarray(matrix, dtype=float)


def count_dropped(model: Any) -> int:
    """Count the rows left out for missing values. GEE keeps no list of them."""
    frame = getattr(model.data, "frame", None)
    if "GEE" in kinds_of(model) and frame is not None:
        size = len(next(iter(frame.values())) if isinstance(frame, Mapping) else frame)
        return max(size - len(model.exog), 0)
    return len(getattr(model.data, "missing_row_idx", ()))


def rows_used(model: Any, frame: pd.DataFrame, needed: list[Hashable]) -> Any:
    """Find them by position, as the index may hold duplicates."""
    size, dropped = len(frame), getattr(model.data, "missing_row_idx", [])
    if size == len(model.exog):
        return slice(None)
    if "GEE" in kinds_of(model) and not len(dropped):
        if frame.index.is_unique:
            dropped = np.flatnonzero(~frame.index.isin(model.data.row_labels))
        else:
            left = columns_in(model.formula.split("~")[0].strip(), column_names(model.data.frame))
            gaps = select(model.data.frame, left)[left].isna().any(axis=1).to_numpy()
            dropped = np.flatnonzero(gaps | frame[needed].isna().any(axis=1).to_numpy())
    if size != len(model.exog) + len(dropped):
        raise ValueError(
            f"The fit used {len(model.exog):,} rows, but its data now have {size:,}. Refit it, "
            "on data without missing values."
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
    for i in summary_levels(found, np.bincount(codes)) if any(map(is_summary_label, found)) else ():
        warn_of_summary_row(found[i], name, row_label(values, examples[i]))
    if isinstance(values.dtype, pd.CategoricalDtype):
        codings = [*codings, values.dtype.categories.tolist()]
    order = level_order(found, next((c for c in codings if set(found) <= set(c)), None), name)
    return Column(
        values,
        tidy_levels([found[i] for i in order], name),
        examples[order],
        np.argsort(order)[codes],
    )
