"""From a term or the user's matrix to a hypothesis, and the labelled effects that it covers."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...._checks import Array, expected, listing, warn
from ....contrasts._contrasts import Contrasts, check_size
from ....contrasts._grammar import build_contrasts
from ....contrasts._interactions import by_factor, controls_by_factor
from ....contrasts._labels import describe
from ....contrasts._named import family_name
from ....data._cells import find_cells
from ....data._labels import joined_labels, label_index, label_text
from ....estimates._linear_algebra import row_norms, row_rank
from ..linear.design import DesignTerm
from ..linear.space import FittedSpace, estimable_functions


@dataclass(frozen=True)
class Effects:
    """Linear functions of the fitted values, one a row; NaN where a row cannot be estimated."""

    labels: list[Any]
    functions: Array
    by: str | None = None  # if given, each label is a level of this and then the effect's own

    def index(self, responses: list[str]) -> pd.MultiIndex:
        """Label every effect on every response."""
        if self.by is None:
            levels = [responses, label_index(self.labels)]
            return pd.MultiIndex.from_product(levels, names=["response", "effect"])
        # Levels in their own order keep the index sorted, as pandas wants for a look-up.
        groups = label_index(dict.fromkeys(group for group, _ in self.labels))
        codes, effects = pd.factorize(label_index(effect for _, effect in self.labels))
        outer = np.indices((len(responses), len(groups), len(codes) // len(groups)))[:2]
        return pd.MultiIndex(
            [responses, groups, effects],
            [*outer.reshape(2, -1), np.tile(codes, len(responses))],
            names=["response", self.by, "effect"],
        )


class Hypothesis:
    """A subspace with an orthonormal `basis`, and the rows that the user gave for it."""

    def __init__(self, name: str, basis: Array, rows: Effects | None = None) -> None:
        self.name, self.basis, self._rows = name, basis, rows

    @property
    def rank(self) -> int:
        """Roy's t."""
        return self.basis.shape[1]

    def _default(self) -> Effects:
        assert self._rows is not None
        return self._rows

    def effects(self, contrasts: Any = None, control: Any = None) -> Effects:
        """Return the hypothesis's own rows, or the combinations of them in `contrasts`."""
        own = self._default()
        if contrasts is None and control is None:
            return own
        rows = _build(contrasts, own.labels, control)
        return Effects(rows.labels.tolist(), rows.matrix @ own.functions)


def _build(
    spec: Any,
    labels: Sequence[Any],
    control: Any,
    reference: Any = None,
    sizes: Array | None = None,
) -> Contrasts:
    rows = build_contrasts(spec, labels, control, reference, sizes)
    if rows.null.any():
        raise ValueError("A constant in constraint text has no meaning here; use test(value=).")
    return rows


class WholeModel(Hypothesis):
    """All the terms but the intercept at once."""

    def __init__(self, space: FittedSpace, parts: Sequence[TermHypothesis]) -> None:
        intercept = [term for term in space.design.terms if not term.variables]
        super().__init__("all terms", space.complement(intercept))
        self._parts = parts

    def _default(self) -> Effects:
        each = [(part, part.effects()) for part in self._parts if part.rank]
        labels = [
            f"{part.name}[{label}]" if part.has_levels else label
            for part, effects in each
            for label in effects.labels
        ]
        return Effects(labels, np.vstack([self.basis.T[:0], *(e.functions for _, e in each)]))

    def effects(self, contrasts: Any = None, control: Any = None) -> Effects:
        """Return the default effects of every term."""
        if contrasts is not None or control is not None:
            names = listing(part.name for part in self._parts)
            raise ValueError(f"contrasts needs term=, to say whose levels they compare: {names}.")
        return self._default()


class TermHypothesis(Hypothesis):
    """A term of the formula. Its effects are weights on its own levels or cells."""

    def __init__(self, space: FittedSpace, term: DesignTerm, typ: int) -> None:
        basis, self._columns = space.term_hypothesis(term, typ)
        super().__init__(term.name, basis)
        self._space, self._design, self._term = space, space.design, term
        self.has_levels = bool(term.factors)
        self.factors = [] if term.covariates else list(term.factors)  # if its effects are means
        self._above = space.containing_terms(term) if typ == 3 else []

    @functools.cached_property
    def _cells(self) -> list[Any]:
        return self._label_columns(self._term)

    def _label_columns(self, term: DesignTerm) -> list[Any]:
        """Label a term's columns. Its one slope goes without saying beside a factor."""
        names = [name for name in term.codes if not term.factors or self._is_listed(name)]
        labels = {name: self._design.labels(name) for name in names}
        parts = [[labels[name][i] for i in term.codes[name]] for name in names]
        if len(parts) == 1:
            return parts[0]
        return joined_labels(zip(*parts, strict=True)) or [self.name]

    def _uneven_rows(self, functions: Array) -> dict[int, str]:
        """Find the rows that are no comparison of equally weighted means, and spell them by cell.

        With empty cells, a type III function may lean on some cells of a level more than on
        others, and even on the cells of levels that it does not name.
        """
        found: dict[int, str] = {}
        for above in sorted(self._above, key=lambda term: -len(term.factors)):
            columns = self._design.term_columns(above, self._design.terms)
            weights = functions @ self._space.coordinates(columns)
            codes = np.array([above.codes[name] for name in self._term.codes], dtype=int)
            own = find_cells(codes.reshape(-1, weights.shape[1]))[0]
            even = np.zeros((len(weights), own.max() + 1))
            np.add.at(even.T, own, weights.T / np.bincount(own)[own, None])
            noise = 1e-5 * np.abs(weights).max(axis=1, keepdims=True)
            for row in np.flatnonzero(
                (np.abs(weights - even[:, own]) > noise).any(axis=1)
            ).tolist():
                clean = np.where(np.abs(weights[row]) > noise[row], weights[row], 0)
                found.setdefault(row, describe(clean, self._label_columns(above)))
        return found

    def _is_listed(self, name: str) -> bool:
        return self._design.widths.get(name) != 1

    def _is_crossed(self, factor: str) -> bool:
        """Tell whether the model has the term without `factor`, leaving only contrasts to it."""
        rest = self._term.variables - {factor}
        return any(
            other is not self._term
            and rest <= other.variables
            and not self._term.variables < other.variables
            and other.covariates == self._term.covariates
            for other in self._design.terms
        )

    def _products(self, families: Any, control: Any, force: bool) -> tuple[list[Any], Array]:
        """Apply a family to each factor: for an interaction, that gives contrasts of contrasts."""
        codes, parts = self._term.codes, []
        crossed = [name for name in self._term.factors if self._is_crossed(name)]
        crossed = crossed or list(self._term.factors[-1:] if force else ())
        specs = dict(zip(self._term.factors, by_factor(families, self._term.factors), strict=True))
        controls = controls_by_factor(control, crossed, [specs[name] for name in crossed])
        for name in filter(self._is_listed, codes):
            spec = specs[name] if name in crossed else "means"
            levels, reference = self._design.labels(name), self._design.references.get(name)
            sizes = self._design.sizes(name) if name in crossed else None
            rows = _build(spec, levels, controls.get(name), reference if force else None, sizes)
            parts.append((name, rows))
        check_size(math.prod(len(rows) for _, rows in parts), len(self._cells))
        weights, total = np.ones((1, len(self._cells))), np.ones(1)
        for name, rows in parts:
            weights = (weights[:, None] * rows.matrix[:, codes[name]]).reshape(-1, len(self._cells))
            total = np.outer(total, np.abs(rows.matrix).sum(axis=1)).ravel()
        weights[np.abs(weights).sum(axis=1) < total * (1 - 1e-9)] = np.nan  # needs an empty cell
        if len(parts) == 1:
            return parts[0][1].labels.tolist(), weights
        texts = [
            [f"({label})" if name in crossed else label_text(label) for label in rows.labels]
            for name, rows in parts
        ]
        return joined_labels(itertools.product(*texts)), weights

    def _match(self, labels: list[Any], weights: Array) -> Effects:
        return Effects(labels, self._space.term_functions(self.basis, self._columns, weights))

    @functools.cached_property
    def _own_rows(self) -> Effects:
        """Return t independent effects: differences from the first level, where those exist."""
        if not self.has_levels:
            effects = self._match(self._cells, np.eye(len(self._cells)))
        elif math.prod(len(self._design.labels(name)) for name in self._term.codes) > len(
            self._cells
        ):
            effects = None
        else:
            effects = self._match(*self._products("control", None, force=False))
        if not effects or len(effects.labels) != self.rank or np.isnan(effects.functions).any():
            weights = _echelon(self.basis.T @ self._columns)
            effects = self._match([describe(row, self._cells) for row in weights], weights)
        uneven = self._uneven_rows(effects.functions)
        return Effects([uneven.get(*row) for row in enumerate(effects.labels)], effects.functions)

    def effects(self, contrasts: Any = None, control: Any = None) -> Effects:
        """Return the default effects, or contrasts of the term's levels or cells."""
        if contrasts is None and control is None:
            return self._own_rows
        names = contrasts if isinstance(contrasts, (list, tuple)) and contrasts else [contrasts]
        if all(family_name(name, self._cells) for name in names) and len(self._term.factors) > 1:
            effects = self._match(*self._products(contrasts, control, force=True))
        else:
            reference = self._design.references.get(self.name)
            sizes = self._design.sizes(self.name) if self.name in self._design.levels else None
            rows = _build(contrasts, self._cells, control, reference, sizes)
            effects = self._match(rows.labels.tolist(), rows.matrix)
        effects.functions[list(self._uneven_rows(effects.functions))] = np.nan
        lost = np.isnan(effects.functions[:, 0])
        if lost.any():
            message = (
                f"No interval for {listing(itertools.compress(effects.labels, lost))}: not "
                f"estimable within the hypothesis for {self.name!r}, which covers combinations of "
                f"{listing(self._own_rows.labels, 4)}."
            )
            if lost.all():
                raise ValueError(message)
            warn(message)
        return effects


def _echelon(rows: Array) -> Array:
    """Reduce independent rows until each has unit weight on a late column of its own."""
    rows = np.linalg.qr(rows.T)[0].T
    done: list[int] = []
    for column in reversed(range(rows.shape[1])):
        sizes = np.abs(rows[:, column])
        sizes[done] = 0
        if sizes.max() > 1e-7:
            pivot = int(sizes.argmax())
            unit = rows[pivot] / rows[pivot, column]
            rows -= np.outer(rows[:, column], unit)
            rows[pivot] = unit
            done.append(pivot)
    return np.where(np.abs(rows) < 1e-10, 0.0, rows)[done[::-1]]


def matrix_hypothesis(space: FittedSpace, spec: Any) -> Hypothesis:
    """Read the user's hypothesis about the coefficients that statsmodels would report."""
    design = space.design
    try:
        rows = _build(spec, design.exog_names, None)
    except ValueError as error:
        if isinstance(spec, str) and not set(spec) & set("=+-["):
            names = [term.name for term in design.terms]
            raise ValueError(f"Unknown term {spec!r}. {expected(spec, names)}") from None
        raise ValueError(
            f"{error} A hypothesis is one term, or is about model.exog_names. To compare levels, "
            "use summary_frame(term=..., contrasts=...)."
        ) from None
    if rows.family is not None:
        raise ValueError(f"{spec!r} is a family of contrasts: pass it as contrasts=, with term=.")
    exog = space.coordinates(design.exog())
    functions = estimable_functions(np.eye(space.rank), exog, rows.matrix)
    lost = np.isnan(functions).any(axis=1)
    if lost.any():
        raise ValueError(
            f"The hypothesis is not estimable in {listing(rows.labels[lost])}: the design is rank "
            "deficient. Test a term by its name, or leave those rows out."
        )
    return Hypothesis("hypothesis", span_of(functions), Effects(rows.labels.tolist(), functions))


def span_of(functions: Array) -> Array:
    """Return an orthonormal basis, in columns, of the span of some rows."""
    vectors = np.linalg.svd(functions / row_norms(functions)[:, None], full_matrices=False)[2]
    return vectors[: row_rank(functions)].T
