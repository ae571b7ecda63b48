"""Marginal means and slopes: the fit's predictions, averaged over a grid."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._checks import Array, listing
from ..adapters._statsmodels.formula import FitDesign
from ..data._labels import joined_labels, label_index, label_text
from ..estimates._grid import Grid
from ..estimates._null_space import NullSpace
from ..estimates._vector import EstimateVector
from ._arguments import chosen_settings, read_factors, require_column, shown
from ._averaging import average, derivative
from ._nesting import averaging_order, find_nests
from ._predictions import read_offset
from ._reference_grid import Support, cell_sizes, find_support
from ._weights import read_weights

_NO_WEIGHT = "Left out of the family, as they need a mean over which the weights are all zero: {}."
_HOW = {
    "proportional": "weights proportional to their counts",
    "cells": "the counts of each mean's own cells",
}


def marginal_means(
    estimates: EstimateVector,
    design: FitDesign,
    factor: Any,
    by: Any,
    at: Any,
    weights: Any = "equal",
    offset: Any = None,
    slope: Any = None,
) -> tuple[EstimateVector, EstimateVector | None]:
    """Average the design over all but `factor` and `by`, with covariates at their means.

    Return the means, and their slopes in the covariate `slope` if there is one.
    """
    if not design.has_formula:
        raise ValueError(
            "factor= needs a fit made from a formula, as does slope=. Refit with "
            "statsmodels.formula.api, or give contrasts of the coefficients."
        )
    settings = chosen_settings(design, at)
    factors = [] if factor is None else read_factors(design, factor, "factor", settings)
    groups = [] if by is None else read_factors(design, by, "by", settings)
    kept = [*groups, *factors]
    if len(set(kept)) < len(kept):
        raise ValueError(f"factor= and by= must name each column once, but name {listing(kept)}.")
    if slope is not None:
        _require_covariate(design, slope)
    for name, column in design.columns.items():
        if name not in settings:
            levels = column.levels
            settings[name] = np.arange(len(levels)) if levels else np.array([design.mean(name)])
    weights = read_weights(weights, design, settings, kept)
    # Factors that are nested, and both in the model, always leave its design short of rank.
    is_short = any(gap.remark == "not estimable" for gap in estimates.null_spaces)
    nests = find_nests(design) if is_short else []
    order = averaging_order(
        design, nests, [*kept, slope], () if isinstance(weights, str) else weights
    )
    support = find_support(design, settings, kept, weights, nests, order)
    values = {name: shown(design, name, setting) for name, setting in settings.items()}
    means = average(design, settings, support, design.encode)
    note = _note(design, factors, groups, values, at or {}, weights, slope)
    grid = dataclasses.replace(
        _layout(support, factors, groups, values, slope),
        notes=[note, *_nesting_note(nests, order)],
        reference=_reference(design, factors, support, values, means),
        strata=design.blocks({name: settings[name][cell] for name, cell in support.cells.items()}),
        sizes=cell_sizes(design, settings, support),
    )
    empty = NullSpace.marking(
        np.bincount(support.owners, support.weights, len(support)) == 0, "no weight", _NO_WEIGHT
    )

    def combined(matrix: Array, grid: Grid, shift: Any = 0.0) -> EstimateVector:
        made = estimates.predict(matrix, grid, shift)
        return made.replace(null_spaces=(*empty, *made.null_spaces))

    table = pd.DataFrame(index=range(len(support))) if not kept else grid.table
    found = combined(means, grid, 0.0 if offset is None else read_offset(offset, table))
    if slope is None:
        return found, None
    slopes = average(design, settings, support, derivative(design, slope))
    return found, combined(slopes, dataclasses.replace(grid, kind="slopes", strata=None))


def _require_covariate(design: FitDesign, name: Any) -> None:
    require_column(design, name, "slope")
    if design.columns[name].levels is not None:
        raise ValueError(
            f"slope={name!r} is a factor in the fit's formula, so it has no slope. For a trend "
            f"over its levels, use contrasts='poly' with factor={name!r}."
        )


def _layout(
    support: Support,
    factors: list[Any],
    groups: list[Any],
    values: Mapping[Any, list[Any]],
    slope: Any,
) -> Grid:
    if not factors:
        return Grid(label_index([slope]), "marginal means")

    def combinations(names: list[Any]) -> tuple[pd.Index, Array, Array]:
        shape = [len(values[name]) for name in names]
        keys = np.ravel_multi_index([support.cells[name] for name in names], shape)
        found, places = np.unique(keys, return_inverse=True)
        codes = np.column_stack(np.unravel_index(found, shape))
        parts = [[values[name][i] for i in own] for name, own in zip(names, codes.T, strict=True)]
        if len(names) == 1:
            return label_index(parts[0], names[0]), codes, places
        labels = joined_labels(zip(*parts, strict=True))
        return label_index(labels, label_text(tuple(names))), codes, places

    (levels, codes, places), outer, members = combinations(factors), None, None
    if groups:
        outer, _, owners = combinations(groups)
        if len(places) < len(outer) * len(levels):
            members = np.split(places, np.flatnonzero(np.diff(owners)) + 1)
    table = {name: [values[name][i] for i in cell] for name, cell in support.cells.items()}
    own = {name: values[name] for name in factors}
    return Grid(
        levels,
        "marginal means",
        outer,
        pd.DataFrame(table),
        members=members,
        factors=own,
        codes=codes,
    )


def _reference(
    design: FitDesign,
    factors: list[Any],
    support: Support,
    values: Mapping[Any, list[Any]],
    means: Array,
) -> Any:
    """Find the one level that a treatment coding of the factor leaves without a column."""
    if len(factors) != 1 or design.columns[factors[0]].levels is None:
        return None
    places, rows = np.unique(support.cells[factors[0]], return_index=True)
    coded = means[rows][:, design.terms.get(frozenset(factors), [])]
    bare = np.flatnonzero(~coded.any(axis=1))
    is_treatment = len(bare) == 1 and (coded == coded**2).all() and (coded.sum(1) <= 1).all()
    return values[factors[0]][places[bare[0]]] if is_treatment else None


def _note(
    design: FitDesign,
    factors: list[Any],
    groups: list[Any],
    values: Mapping[Any, list[Any]],
    at: Mapping[Any, Any],
    weights: Any,
    slope: Any,
) -> str:
    averaged: dict[str, list[str]] = {}
    held = []
    for name, column in design.columns.items():
        if name in factors or name in groups:
            continue
        spell = label_text if column.levels else "{:.7g}".format
        texts, how = [spell(value) for value in values[name]], "equal weights"
        if len(texts) == 1:
            mean = "" if column.levels or name in at else " (its mean)"
            held.append(f"{name} = {texts[0]}{mean}")
            continue
        if isinstance(weights, str):
            how = _HOW[weights] if column.levels else how
        elif name in weights:
            how = "the weights given"
            texts = [
                f"{text}: {share:.3g}" for text, share in zip(texts, weights[name], strict=True)
            ]
        listed = ", ".join(texts) if len(texts) <= 6 else f"{len(texts):,} levels"
        averaged.setdefault(how, []).append(f"{name} ({listed})")
    note = "Marginal means" if slope is None else f"Slopes in {slope}"
    note += f" {'of' if slope is None else 'for'} {label_text(tuple(factors))}" if factors else ""
    note += f" within each level of {label_text(tuple(groups))}" if groups else ""
    for how, names in averaged.items():
        note += f", averaged with {how} over {' and '.join(names)}"
    return note + (f", at {', '.join(held)}." if held else ".")


def _nesting_note(nests: list[tuple[Hashable, Hashable]], order: list[Any]) -> list[str]:
    if not nests:
        return []
    found = "; ".join(f"{inner} is nested in {outer}" for inner, outer in nests)
    turn = f" Weight is shared out by {', then by '.join(map(str, order))}." * (len(order) > 1)
    return [f"In the data, {found}. Only combinations that exist are listed or averaged.{turn}"]
