"""The design of a statsmodels fit that was made from a formula."""

from __future__ import annotations

import functools
import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import Array, listing
from ...data._expressions import columns_in
from ...data._frames import column_names, select
from .._design import Column, Design, Settings, read_column
from .._diagnostics.risk_sets import components
from .formula import Term, categories_of, design_matrix, formula_spec, is_elementwise, terms_of
from .kinds import has_zero_weight, kinds_of
from .observations import data_of, positions_used

#: How many of the fit's own observations are coded along with new ones, as a check.
_N_PROBES = 64
#: A cut at one of these summaries can move without moving any probe across it.
_SUMMARY_CALL = re.compile(r"\b(nan)?(mean|median|quantile|percentile|qcut)\(")
_MAKE_ELEMENTWISE = "Use center(x) or standardize(x), or compute the term as a column, and refit."


class FormulaDesign(Design):
    """Codes new observations by the fit's own formula, and checks that it still gives the same."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._spec = formula_spec(model)
        self._formula_terms = terms_of(self._spec)
        self._has_zero_weight = has_zero_weight(model)
        kinds = kinds_of(model)
        self._frequencies = model.freq_weights if "GLM" in kinds and "GEE" not in kinds else None

        available = column_names(data_of(model))
        expressions = [code for term in self._formula_terms for code in term.expressions]
        self._uses = {code: columns_in(code, available) for code in expressions}
        for code, names in self._uses.items():
            _require_settable(code, names)
        self._is_elementwise = all(
            code in names or is_elementwise(code) for code, names in self._uses.items()
        )

        # The fit may have dropped some of the formula's columns, as PHReg does the intercept.
        position = {name: i for i, name in enumerate(self._spec.column_names)}
        self._kept = np.array([position[name] for name in model.exog_names[: model.exog.shape[1]]])
        self.terms = {}
        for term in self._formula_terms:
            self.terms.setdefault(self._names_in(term), []).extend(self._coefficients_of(term))
        self.columns = self._read_columns()

    def _names_in(self, term: Term) -> frozenset[Hashable]:
        return frozenset(name for code in term.expressions for name in self._uses[code])

    def _coefficients_of(self, term: Term) -> Array:
        return np.flatnonzero(np.isin(self._kept, term.columns))

    def _read_columns(self) -> dict[Hashable, Column]:
        needed = list(dict.fromkeys(name for names in self._uses.values() for name in names))
        if not needed:
            return {}
        frame = select(data_of(self._model), needed)
        used = positions_used(self._model, frame, needed)
        categories = categories_of(self._spec)
        columns = {}
        for name in needed:
            codings = [levels for code, levels in categories.items() if self._uses[code] == [name]]
            columns[name] = read_column(frame[name].iloc[used], codings)
        return columns

    def matrix(self) -> Array:
        return self._model.exog

    @functools.cached_property
    def counts(self) -> Array:
        """The observations that each row stands for: its frequency, times any binomial trials."""
        frequencies = 1.0 if self._frequencies is None else self._frequencies
        trials = getattr(self._model, "n_trials", 1) if "GLM" in kinds_of(self._model) else 1
        return ~self._has_zero_weight * frequencies * trials

    def mean(self, name: Hashable) -> float:
        """Return a covariate's mean, counting each row as often as its frequency weight says."""
        values = self.columns[name].numbers()
        self._require_unchanged(name, values)
        is_unused = np.isnan(values) | self._has_zero_weight  # the formula may itself fill in NaN
        used = ~is_unused if is_unused.any() else slice(None)
        weights = None if self._frequencies is None else self._frequencies[used]
        return float(np.average(values[used], weights=weights))

    def _require_unchanged(self, name: Hashable, values: Array) -> None:
        """Compare a covariate with the design in every observation, as any one moves its mean."""
        if not self._is_elementwise:  # encode() then compares everything
            return
        terms = [term for term in self._formula_terms if name in self._names_in(term)]
        simplest = min(terms, key=lambda term: len(self._names_in(term)))
        names = self._names_in(simplest)
        coefficients = self._coefficients_of(simplest)
        if names == {name} and np.array_equal(self.matrix()[:, coefficients[0]], values):
            return
        frame = pd.DataFrame(
            {own: self.columns[own].values.reset_index(drop=True) for own in names}
        )
        recoded = _evaluate(self._spec.subset([simplest.source]), frame)
        self._require_as_fitted(recoded, slice(None), coefficients)

    def strata(self, settings: Settings) -> Array | None:
        """Number new observations so that only those of one number can share a Cox stratum."""
        if "PHReg" not in kinds_of(self._model) or self._model.strata is None:
            return None
        strata = pd.factorize(self._model.strata)[0]
        keys = []
        for name, setting in settings.items():
            column = self.columns[name]
            codes, values = pd.factorize(column.values, use_na_sentinel=False)
            if column.examples is not None:
                # Two levels can be compared if a chain of shared strata links them.
                n_nodes = len(values) + strata.max() + 1
                component = components(n_nodes, codes, len(values) + strata)
                keys.append(component[codes[column.examples[setting]]])
            elif pd.Series(codes).groupby(strata).nunique().max() == 1:
                keys.append(setting)  # a covariate that is constant within each stratum
        if not keys:
            return None
        return np.unique(keys, axis=1, return_inverse=True)[1].ravel()

    def encode(self, settings: Settings, size: int) -> Array:
        """Return the design matrix of `size` new observations.

        Some of the fit's own are coded with them. If these do not come out as they did in the fit,
        the new ones cannot be right either.
        """
        if not self.columns:
            return np.tile(self.matrix()[0], (size, 1))
        n = len(self.matrix())
        probes = np.arange(n)
        if self._is_elementwise:
            probes = np.linspace(0, n - 1, _N_PROBES).astype(int)
        frame = pd.DataFrame(
            {name: column.at(settings[name], then=probes) for name, column in self.columns.items()}
        )
        matrix = _evaluate(self._spec, frame)[:, self._kept]
        self._require_as_fitted(matrix[size:], probes, np.arange(len(self._kept)))
        is_finite = np.isfinite(matrix).all(axis=0)
        if not is_finite.all():
            raise ValueError(
                f"{self._column_names(~is_finite)} is not finite at the values asked for. "
                "Choose others with at= or newdata=."
            )
        return matrix[:size]

    def _require_as_fitted(self, recoded: Array, observations: Any, coefficients: Array) -> None:
        fitted = self.matrix()[observations][:, coefficients]
        tolerance = 1e-6 * np.abs(fitted).max(axis=0) + 1e-300
        agrees = (np.abs(recoded - fitted) <= tolerance).all(axis=0)
        if not agrees.all():
            raise ValueError(
                f"The fit's own rows no longer give the same "
                f"{self._column_names(coefficients[~agrees])}. Either its data changed after the "
                f"fit, or the term depends on other rows. {_MAKE_ELEMENTWISE}"
            )

    def _column_names(self, coefficients: Any) -> str:
        return listing(self._spec.column_names[i] for i in self._kept[coefficients])


def _require_settable(code: str, names: list[Hashable]) -> None:
    """Refuse an expression that cannot be evaluated at new values of the columns `names`."""
    if not names:
        raise ValueError(
            f"The formula's {code!r} uses no column of the fit's data, so it cannot be set "
            "to new values. Make it a column, and refit."
        )
    if _SUMMARY_CALL.search(code) and code not in names:
        raise ValueError(
            f"The formula's {code!r} depends on all the rows, so it cannot be set to new "
            f"values. {_MAKE_ELEMENTWISE}"
        )


def _evaluate(spec: Any, frame: pd.DataFrame) -> Array:
    try:
        with np.errstate(all="ignore"):
            return design_matrix(spec, frame)
    except Exception as error:  # a formula runs the user's own code
        raise ValueError(
            f"The formula cannot be computed at the values asked for: {error}\nChoose others "
            "with at= or newdata=, or compute the term as a column and refit. A function that "
            "formulaic calls must still exist where simultaneous() is called."
        ) from error
