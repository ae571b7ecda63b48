"""What contrasts refer to: coefficients, marginal means or predictions, as rows of weights."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._checks import MAX_ENTRIES, MAX_GROUPS, Array, expected, finite_array, listing
from ._fit_formula import FitFormula, formula_spec
from ._frames import column_names, select
from ._labels import LevelFinder, label_index, label_text

MAX_PREDICTIONS = 5_000


@dataclass(frozen=True)
class Targets:
    """Linear functions of a fit's coefficients. Each of any `groups` has all the `levels`."""

    kind: str  # "coefficients", "marginal means" or "predictions"
    matrix: Array
    levels: pd.Index
    groups: pd.Index | None = None
    table: pd.DataFrame | None = None  # the values of the data's columns in each row
    offset: Array | None = None
    notes: Sequence[str] = ()

    def within_groups(self, labels: pd.Index) -> pd.Index:
        """Repeat `labels` for each group."""
        if self.groups is None:
            return labels.copy()
        groups, labels = self.groups, label_index(labels, labels.name or "contrast")
        return pd.MultiIndex.from_product([groups, labels])


def coefficients(names: Sequence[Any]) -> Targets:
    """Take the coefficients as they are."""
    return Targets("coefficients", np.eye(len(names)), label_index(names))


def marginal_means(model: Any, factor: Any, by: Any, at: Any) -> Targets:
    """Average the design equally over all but `factor` and `by`, with covariates at their means."""
    if formula_spec(model) is None:
        raise ValueError(
            "factor= needs a fit made from a formula. Refit with statsmodels.formula.api, or give "
            "contrasts of the coefficients."
        )
    design = FitFormula(model)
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
    return Targets(
        "marginal means",
        _average(design, settings, kept),
        _cells(factors, values),
        _cells(groups, values) if groups else None,
        pd.DataFrame(itertools.product(*(values[name] for name in kept)), columns=kept),
        notes=[_averaging_note(design, factors, groups, values, at or {})],
    )


def predictions(model: Any, names: Sequence[Any], newdata: Any, offset: Any) -> Targets:
    """Code the rows of a new frame as the fit coded its own."""
    from_formula = formula_spec(model) is not None
    if isinstance(newdata, pd.DataFrame):
        frame = newdata
    elif from_formula or isinstance(newdata, Mapping) or hasattr(newdata, "columns"):
        frame = select(newdata, column_names(newdata))
    else:
        array = np.atleast_2d(finite_array(newdata, "newdata"))
        if array.ndim != 2 or array.shape[1] != len(names):
            raise ValueError(
                f"newdata must have {len(names)} columns, for {listing(names)}, but has shape "
                f"{array.shape}."
            )
        frame = pd.DataFrame(array, columns=names)
    if not 0 < len(frame) <= MAX_PREDICTIONS:
        raise ValueError(f"newdata must have 1 to {MAX_PREDICTIONS:,} rows, not {len(frame):,}.")
    if from_formula:
        design = FitFormula(model)
        data = _new_columns(frame, list(design.columns))
        settings = {n: _read(design, n, data[n].tolist(), "newdata") for n in design.columns}
        matrix = design.encode(settings, len(frame))
    else:
        matrix = finite_array(_new_columns(frame, names)[list(names)], "newdata")
    shift = None if offset is None else _offset(offset, frame)
    return Targets("predictions", matrix, frame.index.copy(), table=frame.copy(), offset=shift)


def _new_columns(frame: pd.DataFrame, names: Sequence[Any]) -> pd.DataFrame:
    absent = [name for name in names if name not in column_names(frame)]
    if absent:
        raise ValueError(f"newdata lacks {listing(absent)}, which the fit uses.")
    return select(frame, names)


def _offset(offset: Any, frame: pd.DataFrame) -> Array:
    if isinstance(offset, str):
        offset = select(frame, [offset])[offset]
    if isinstance(offset, pd.Series) and not offset.index.equals(frame.index):
        raise ValueError("offset and newdata have different indexes. Pass a plain array.")
    values = finite_array(offset, "offset")
    if values.shape not in ((), (len(frame),)):
        raise ValueError(f"offset must be one number, or one for each of {len(frame):,} rows.")
    return values + np.zeros(len(frame))


def _as_list(value: Any) -> list[Any]:
    return list(value) if np.iterable(value) and not isinstance(value, str) else [value]


def _require(design: FitFormula, name: Any, argument: str) -> None:
    if not isinstance(name, Hashable) or name not in design.columns:
        raise ValueError(
            f"{argument}={name!r} is not a column on the right side of the fit's formula. "
            f"{expected(name, design.columns)}"
        )


def _factors(
    design: FitFormula, given: Any, argument: str, chosen: Mapping[Any, Array]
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


def _chosen_settings(design: FitFormula, at: Any) -> dict[Hashable, Array]:
    if at is None:
        return {}
    if not isinstance(at, Mapping):
        raise TypeError(f"at must map columns to values, as in {{'x': 10}}, not {at!r}.")
    settings = {}
    for name, values in at.items():
        _require(design, name, "at")
        setting = settings[name] = _read(design, name, _as_list(values), "at")
        if not 0 < len(setting) == len(np.unique(setting)):
            raise ValueError(f"at must give {name!r} one or more values, each of them once.")
    return settings


def _read(design: FitFormula, name: Hashable, values: list[Any], argument: str) -> Array:
    """Return the numbers of a factor's levels, or a covariate's values."""
    levels, where = design.columns[name].levels, f"{name!r} of {argument}"
    if levels is not None:
        finder = LevelFinder(levels)
        return np.array([finder.find(value, where) for value in values], dtype=int)
    numbers = finite_array(values, where)
    if numbers.ndim != 1:
        raise ValueError(f"{where} must be a flat list of numbers.")
    return numbers


def _shown(design: FitFormula, name: Hashable, setting: Array) -> list[Any]:
    levels = design.columns[name].levels
    if levels is not None:
        return [levels[i] for i in setting]
    numbers = setting.tolist()
    return list(map(int, numbers)) if all(x.is_integer() for x in numbers) else numbers


def _cells(names: list[Any], values: Mapping[Any, list[Any]]) -> pd.Index:
    if len(names) == 1:
        return label_index(values[names[0]], names[0])
    cells = itertools.product(*(values[name] for name in names))
    return label_index(map(label_text, cells), label_text(tuple(names)))


def _average(design: FitFormula, settings: dict[Hashable, Array], kept: list[Any]) -> Array:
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
    design: FitFormula,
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
