"""The hypothesis of a term of the formula, and its effects as contrasts of the term's levels."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...._checks import Array, listing, warn
from ....contrasts._contrasts import Contrasts, check_size
from ....contrasts._interactions import by_factor, controls_by_factor
from ....contrasts._labels import describe
from ....contrasts._named import family_name
from ....data._cells import find_cells
from ....data._labels import joined_labels, label_text
from ..linear.design import EMPTY_CELL_TOLERANCE, DesignTerm
from ..linear.space import FittedSpace
from .hypotheses import Effects, Hypothesis, contrasts_without_constant

_WEIGHT_TOLERANCE = 1e-5  # weights on cells that differ by less, relative to the largest, are equal
_MIN_PIVOT = 1e-7  # in row reduction, a column with no larger entry has no pivot
_ZERO_WEIGHT = 1e-10  # after row reduction, a smaller weight is rounding error


class TermHypothesis(Hypothesis):
    """That a term of the formula has no effect, by the definition of type `typ`.

    Its effects are given as weights on the term's columns: one for each level, or observed cell,
    of its factors and each column of its covariates.
    """

    def __init__(self, space: FittedSpace, term: DesignTerm, typ: int) -> None:
        basis, columns = space.term_hypothesis(term, typ)
        super().__init__(term.name, basis)
        self.term = term
        self._space = space
        self._design = space.design
        self._columns = columns
        # Only type III effects claim to weight the cells of these terms equally.
        self._containing_terms = space.containing_terms(term) if typ == 3 else []

    def effects(self, contrasts: Any = None, control: Any = None) -> Effects:
        """Return the default effects, or contrasts of the term's levels or cells."""
        if contrasts is None and control is None:
            return self._default_effects
        if len(self.term.factors) > 1 and self._names_families(contrasts):
            effects = self._product_effects(contrasts, control, requested=True)
        else:
            effects = self._column_effects(contrasts, control)
        unequally_weighted = list(self._unequally_weighted(effects.functions))
        effects.functions[unequally_weighted] = np.nan
        self._check_estimable(effects)
        return effects

    @functools.cached_property
    def _default_effects(self) -> Effects:
        """As many independent effects as the hypothesis has dimensions."""
        effects = self._conventional_effects()
        if effects is None or len(effects.labels) != self.rank or np.isnan(effects.functions).any():
            weights = _reduced_row_echelon(self.basis.T @ self._columns)
            labels = [describe(row, self._column_labels) for row in weights]
            effects = self._effects_with_weights(labels, weights)
        spelled_out = self._unequally_weighted(effects.functions)
        labels = [spelled_out.get(i, label) for i, label in enumerate(effects.labels)]
        return Effects(labels, effects.functions)

    def _conventional_effects(self) -> Effects | None:
        """Return the slopes, or the differences from the first level; None if a cell is empty."""
        n_columns = len(self._column_labels)
        if not self.term.factors:
            return self._effects_with_weights(self._column_labels, np.eye(n_columns))
        n_possible = math.prod(len(self._design.labels(name)) for name in self.term.codes)
        if n_columns < n_possible:
            return None
        return self._product_effects("control", None, requested=False)

    def _effects_with_weights(self, labels: list[Any], weights: Array) -> Effects:
        """Find the functions within the hypothesis that put `weights` on the term's columns."""
        return Effects(labels, self._space.term_functions(self.basis, self._columns, weights))

    def _names_families(self, contrasts: Any) -> bool:
        """Tell whether `contrasts` is the name of a family, or a list of such names."""
        is_list = isinstance(contrasts, (list, tuple)) and len(contrasts) > 0
        specs = contrasts if is_list else [contrasts]
        return all(family_name(spec, self._column_labels) for spec in specs)

    def _column_effects(self, spec: Any, control: Any) -> Effects:
        """Read `spec` as contrasts of the term's columns, taken as the levels of one factor."""
        reference = self._design.references.get(self.name)
        sizes = self._design.sizes(self.name) if self.name in self._design.levels else None
        contrasts = contrasts_without_constant(spec, self._column_labels, control, reference, sizes)
        return self._effects_with_weights(contrasts.labels.tolist(), contrasts.matrix)

    def _product_effects(self, families: Any, control: Any, requested: bool) -> Effects:
        """Apply a family to each factor: for an interaction, that gives contrasts of contrasts.

        Factors within which others are nested are taken level by level. If the user `requested`
        the families, at least one factor is contrasted.
        """
        factors = self.term.factors
        contrasted = [name for name in factors if self._allows_only_contrasts(name)]
        if requested and not contrasted:
            contrasted = list(factors[-1:])
        specs = dict(zip(factors, by_factor(families, factors), strict=True))
        controls = controls_by_factor(control, contrasted, [specs[name] for name in contrasted])
        if not requested:  # the default effects are from the first level, whatever it is called
            controls = {name: self._design.labels(name)[0] for name in contrasted}

        by_variable = {}
        for name in filter(self._has_levels, self.term.codes):
            by_variable[name] = contrasts_without_constant(
                specs[name] if name in contrasted else "means",
                self._design.labels(name),
                control=controls.get(name),
                reference=self._design.references.get(name) if requested else None,
                sizes=self._design.sizes(name) if name in contrasted else None,
            )
        weights = self._product_weights(by_variable)
        return self._effects_with_weights(_product_labels(by_variable, contrasted), weights)

    def _product_weights(self, by_variable: dict[str, Contrasts]) -> Array:
        """Return the Kronecker product of the variables' contrasts, in the observed cells only.

        A product that needs an empty cell is NaN.
        """
        n_columns = len(self._column_labels)
        check_size(math.prod(len(contrasts) for contrasts in by_variable.values()), n_columns)
        weights = np.ones((1, n_columns))
        complete_sums = np.ones(1)  # of each product's absolute weights, if no cell were empty
        for name, contrasts in by_variable.items():
            by_column = contrasts.matrix[:, self.term.codes[name]]
            weights = (weights[:, None] * by_column).reshape(-1, n_columns)
            complete_sums = np.outer(complete_sums, np.abs(contrasts.matrix).sum(axis=1)).ravel()
        needs_empty_cell = np.abs(weights).sum(axis=1) < complete_sums * (1 - EMPTY_CELL_TOLERANCE)
        weights[needs_empty_cell] = np.nan
        return weights

    def _allows_only_contrasts(self, factor: str) -> bool:
        """Tell whether another term accounts for this one's average over `factor`."""
        remaining = self.term.variables - {factor}
        return any(
            other is not self.term
            and remaining <= other.variables
            and not self.term.variables < other.variables
            and other.covariates == self.term.covariates
            for other in self._design.terms
        )

    def _has_levels(self, variable: str) -> bool:
        """Tell whether `variable` is a factor or has several columns, as a spline does."""
        return self._design.widths.get(variable) != 1

    @functools.cached_property
    def _column_labels(self) -> list[Any]:
        return self._label_columns(self.term)

    def _label_columns(self, term: DesignTerm) -> list[Any]:
        """Label a term's columns. Beside a factor, a covariate with one column is not named."""
        by_variable = []
        for name, codes in term.codes.items():
            if self._has_levels(name) or not term.factors:
                labels = self._design.labels(name)
                by_variable.append([labels[code] for code in codes])
        if len(by_variable) == 1:
            return by_variable[0]
        return joined_labels(zip(*by_variable, strict=True)) or [self.name]

    def _unequally_weighted(self, functions: Array) -> dict[int, str]:
        """Find the functions that do not compare equally weighted means.

        With empty cells, a type III function may weight some cells of a level more than others,
        and even involve the cells of levels that it does not name. Return, by position, the
        weights of each such function on the cells of the highest interaction that shows it.
        """
        spelled_out: dict[int, str] = {}
        for interaction in sorted(self._containing_terms, key=lambda term: -len(term.factors)):
            columns = self._design.term_columns(interaction, self._design.terms)
            weights = functions @ self._space.coordinates(columns)
            tolerance = _WEIGHT_TOLERANCE * np.abs(weights).max(axis=1, keepdims=True)
            deviations = weights - self._average_within_levels(weights, interaction)
            is_unequal = (np.abs(deviations) > tolerance).any(axis=1)
            for i in np.flatnonzero(is_unequal).tolist():
                rounded = np.where(np.abs(weights[i]) > tolerance[i], weights[i], 0)
                spelled_out.setdefault(i, describe(rounded, self._label_columns(interaction)))
        return spelled_out

    def _average_within_levels(self, weights: Array, interaction: DesignTerm) -> Array:
        """Replace each weight on `interaction` by the mean of those at that level of this term."""
        codes = np.array([interaction.codes[name] for name in self.term.codes], dtype=int)
        level, _ = find_cells(codes.reshape(-1, weights.shape[1]))
        means = np.zeros((len(weights), level.max() + 1))
        np.add.at(means.T, level, weights.T / np.bincount(level)[level, None])
        return means[:, level]

    def _check_estimable(self, effects: Effects) -> None:
        """Warn if some effects are not estimable, and raise if none is."""
        not_estimable = np.isnan(effects.functions[:, 0])
        if not not_estimable.any():
            return
        message = (
            f"No interval for {listing(itertools.compress(effects.labels, not_estimable))}: not "
            f"estimable within the hypothesis for {self.name!r}, which covers combinations of "
            f"{listing(self._default_effects.labels, 4)}."
        )
        if not_estimable.all():
            raise ValueError(message)
        warn(message)


class WholeModel(Hypothesis):
    """That no term but the intercept has any effect."""

    def __init__(self, space: FittedSpace, parts: Sequence[TermHypothesis]) -> None:
        intercept = [term for term in space.design.terms if term.is_intercept]
        super().__init__("all terms", space.complement(intercept))
        self._parts = parts

    def effects(self, contrasts: Any = None, control: Any = None) -> Effects:
        """Return the default effects of every term."""
        if contrasts is not None or control is not None:
            names = listing(part.name for part in self._parts)
            raise ValueError(f"contrasts needs term=, to say whose levels they compare: {names}.")
        labels = []
        functions = [np.zeros((0, len(self.basis)))]
        for part in self._parts:
            if not part.rank:
                continue
            effects = part.effects()
            functions.append(effects.functions)
            if part.term.factors:
                labels += [f"{part.name}[{label}]" for label in effects.labels]
            else:
                labels += effects.labels
        return Effects(labels, np.vstack(functions))


def _product_labels(by_variable: dict[str, Contrasts], contrasted: list[str]) -> list[Any]:
    """Label the products of the variables' contrasts, as in "(b - a):(y - x)"."""
    if len(by_variable) == 1:
        (contrasts,) = by_variable.values()
        return contrasts.labels.tolist()
    texts = []
    for name, contrasts in by_variable.items():
        if name in contrasted:
            texts.append([f"({label})" for label in contrasts.labels])
        else:
            texts.append([label_text(label) for label in contrasts.labels])
    return joined_labels(itertools.product(*texts))


def _reduced_row_echelon(rows: Array) -> Array:
    """Reduce independent rows until each has a 1 in a column where the others have 0.

    Pivots are taken from the last column back, so that later levels are compared with earlier
    ones. The rows are returned in the order of their pivots' columns.
    """
    rows = np.linalg.qr(rows.T)[0].T
    pivot_rows: list[int] = []
    for column in reversed(range(rows.shape[1])):
        candidates = np.abs(rows[:, column])
        candidates[pivot_rows] = 0
        if candidates.max() > _MIN_PIVOT:
            pivot = int(candidates.argmax())
            scaled = rows[pivot] / rows[pivot, column]
            rows -= np.outer(rows[:, column], scaled)
            rows[pivot] = scaled
            pivot_rows.append(pivot)
    rows = np.where(np.abs(rows) < _ZERO_WEIGHT, 0.0, rows)
    return rows[pivot_rows[::-1]]
