"""Marginal means: the fit's predictions, averaged over a grid."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._checks import MAX_ENTRIES, MAX_GROUPS, Array, expected, finite_array, listing
from ..adapters._statsmodels.formula import FitDesign
from ..data._labels import LevelFinder, joined_labels, label_index, label_text
from ..inference._estimates import Estimates, Grid


def marginal_means(
    estimates: Estimates, design: FitDesign, factor: Any, by: Any, at: Any
) -> Estimates:
    """Average the design equally over all but `factor` and `by`, with covariates at their means."""
    if not design.has_formula:
        raise ValueError(
            "factor= needs a fit made from a formula. Refit with statsmodels.formula.api, or give "
            "contrasts of the coefficients."
        )
    settings = _chosen_settings(design, at)
    factors = _factors(design, factor, "factor", settings)
    groups = [] if by is None else _factors(design, by, "by", settings)
    kept = [*groups, *factors]
    if len(set(kept)) < len(kept):
        raise ValueError(f"factor= and by= must name each column once, but name {listing(kept)}.")
    for name, column in design.columns.items():
        if name not in settings:
            levels = column.levels
            settings[name] = np.arange(len(levels)) if levels else np.array([design.mean(name)])
    count = math.prod(len(settings[name]) for name in kept)
    if count > MAX_GROUPS:
        raise ValueError(
            f"{listing(kept)} make {count:,} means; the limit is {MAX_GROUPS:,}. Choose fewer "
            "columns, or fewer of their levels with at=."
        )
    values = {name: _shown(design, name, setting) for name, setting in settings.items()}
    means = _average(design, settings, kept)
    cells = np.meshgrid(*(settings[name] for name in kept), indexing="ij")
    grid = Grid(
        _cells(factors, values),
        "marginal means",
        _cells(groups, values) if groups else None,
        pd.DataFrame(itertools.product(*(values[name] for name in kept)), columns=kept),
        [_averaging_note(design, factors, groups, values, at or {})],
        _reference(design, factors, values, means),
        design.blocks({name: cell.ravel() for name, cell in zip(kept, cells, strict=True)}),
    )
    return estimates._combine(means, grid)


def _reference(
    design: FitDesign, factors: list[Any], values: Mapping[Any, list[Any]], means: Array
) -> Any:
    """Find the one level that a treatment coding of the factor leaves without a column."""
    if len(factors) > 1 or design.columns[factors[0]].levels is None:
        return None
    levels = values[factors[0]]
    coded = means[: len(levels), design.terms.get(frozenset(factors), [])]
    bare = np.flatnonzero(~coded.any(axis=1))
    is_treatment = len(bare) == 1 and (coded == coded**2).all() and (coded.sum(1) <= 1).all()
    return levels[bare[0]] if is_treatment else None


def _as_list(value: Any) -> list[Any]:
    return list(value) if np.iterable(value) and not isinstance(value, str) else [value]


def _require(design: FitDesign, name: Any, argument: str) -> None:
    if not isinstance(name, Hashable) or name not in design.columns:
        raise ValueError(
            f"{argument}={name!r} is not a column on the right side of the fit's formula. "
            f"{expected(name, design.columns)}"
        )


def _factors(
    design: FitDesign, given: Any, argument: str, chosen: Mapping[Any, Array]
) -> list[Any]:
    coded = {f"C({name})": name for name in design.columns}
    names = [coded.get(name, name) if isinstance(name, str) else name for name in _as_list(given)]
    if not names:
        raise ValueError(f"{argument}= is empty; name at least one column.")
    for name in names:
        _require(design, name, argument)
        if design.columns[name].levels is None and name not in chosen:
            raise ValueError(
                f"{argument}={name!r} is a covariate in the fit's formula, so it has no levels. "
                f"Refit with C({name}), or choose its values with at={{{name!r}: [...]}}."
            )
    return names


def _chosen_settings(design: FitDesign, at: Any) -> dict[Hashable, Array]:
    if at is None:
        return {}
    if not isinstance(at, Mapping):
        raise TypeError(f"at must map columns to values, as in {{'x': 10}}, not {at!r}.")
    settings = {}
    for name, values in at.items():
        _require(design, name, "at")
        setting = settings[name] = read_settings(design, name, _as_list(values), "at")
        if not 0 < len(setting) == len(np.unique(setting)):
            raise ValueError(f"at must give {name!r} one or more values, each of them once.")
    return settings


def read_settings(design: FitDesign, name: Hashable, values: list[Any], argument: str) -> Array:
    """Return the numbers of a factor's levels, or a covariate's values."""
    levels, where = design.columns[name].levels, f"{name!r} of {argument}"
    if levels is not None:
        finder = LevelFinder(levels)
        return np.array([finder.find(value, where) for value in values], dtype=int)
    numbers = finite_array(values, where)
    if numbers.ndim != 1:
        raise ValueError(f"{where} must be a flat list of numbers.")
    return numbers


def _shown(design: FitDesign, name: Hashable, setting: Array) -> list[Any]:
    levels = design.columns[name].levels
    if levels is not None:
        return [levels[i] for i in setting]
    numbers = setting.tolist()
    return list(map(int, numbers)) if all(x.is_integer() for x in numbers) else numbers


def _cells(names: list[Any], values: Mapping[Any, list[Any]]) -> pd.Index:
    if len(names) == 1:
        return label_index(values[names[0]], names[0])
    cells = itertools.product(*(values[name] for name in names))
    return label_index(joined_labels(cells), label_text(tuple(names)))


def _average(design: FitDesign, settings: dict[Hashable, Array], kept: list[Any]) -> Array:
    """Average term by term: a term's columns vary only over the grid of its own variables."""
    order = [*kept, *(name for name in settings if name not in kept)]
    order = [name for name in order if len(settings[name]) > 1]
    axes = [[name for name in order if name in term] for term in design.terms]
    shapes = [[len(settings[name]) for name in names] for names in axes]
    starts = list(itertools.accumulate(map(math.prod, shapes), initial=0))
    width = sum(map(len, design.terms.values()))
    if starts[-1] * width > MAX_ENTRIES / 4:
        raise ValueError(
            f"The marginal means need a grid of {starts[-1]:,} rows by {width:,} coefficients, "
            "which is too large. Choose fewer values with at=."
        )
    grid = {name: np.full(starts[-1], setting[0]) for name, setting in settings.items()}
    for names, shape, start in zip(axes, shapes, starts, strict=False):
        for name, positions in zip(names, np.indices(shape), strict=True):
            grid[name][start : start + positions.size] = settings[name][positions.ravel()]
    coded = design.encode(grid, starts[-1])
    means = np.empty([*(len(settings[name]) for name in kept), width])
    for i, (term, columns) in enumerate(design.terms.items()):
        shape = [len(settings[name]) if name in term else 1 for name in kept]
        if columns:
            block = coded[starts[i] : starts[i + 1], columns]
            means[..., columns] = block.reshape(*shape, -1, len(columns)).mean(axis=-2)
    return means.reshape(-1, width)


def _averaging_note(
    design: FitDesign,
    factors: list[Any],
    groups: list[Any],
    values: Mapping[Any, list[Any]],
    at: Mapping[Any, Any],
) -> str:
    averaged, held = [], []
    for name, column in design.columns.items():
        if name in factors or name in groups:
            continue
        spell = label_text if column.levels else "{:.7g}".format
        texts = [spell(value) for value in values[name]]
        if len(texts) == 1:
            mean = "" if column.levels or name in at else " (its mean)"
            held.append(f"{name} = {texts[0]}{mean}")
        else:
            shown = ", ".join(texts) if len(texts) <= 6 else f"{len(texts):,} levels"
            averaged.append(f"{name} ({shown})")
    note = f"Marginal means of {label_text(tuple(factors))}"
    note += f" within each level of {label_text(tuple(groups))}" if groups else ""
    note += f", averaged with equal weights over {' and '.join(averaged)}" if averaged else ""
    return note + (f", at {', '.join(held)}." if held else ".")
