"""The columns that a call names, and the values at which each is to be taken."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from .._checks import Array, expected, finite_array
from ..adapters._statsmodels.formula import FitDesign
from ..data._labels import LevelFinder

Settings = Mapping[Hashable, Array]  # by column: numbers of levels, or a covariate's values


def _as_list(value: Any) -> list[Any]:
    return list(value) if np.iterable(value) and not isinstance(value, str) else [value]


def require_column(design: FitDesign, name: Any, argument: str) -> None:
    """Refuse a name that the formula does not use."""
    if not isinstance(name, Hashable) or name not in design.columns:
        raise ValueError(
            f"{argument}={name!r} is not a column on the right side of the fit's formula. "
            f"{expected(name, design.columns)}"
        )


def read_factors(
    design: FitDesign, given: Any, argument: str, chosen: Mapping[Any, Array]
) -> list[Any]:
    """Return the columns named, each of which must have levels or `chosen` values."""
    coded = {f"C({name})": name for name in design.columns}
    names = [coded.get(name, name) if isinstance(name, str) else name for name in _as_list(given)]
    if not names:
        raise ValueError(f"{argument}= is empty; name at least one column.")
    for name in names:
        require_column(design, name, argument)
        if design.columns[name].levels is None and name not in chosen:
            raise ValueError(
                f"{argument}={name!r} is a covariate in the fit's formula, so it has no levels. "
                f"Refit with C({name}), or choose its values with at={{{name!r}: [...]}}."
            )
    return names


def chosen_settings(design: FitDesign, at: Any) -> dict[Hashable, Array]:
    """Read `at`."""
    if at is None:
        return {}
    if not isinstance(at, Mapping):
        raise TypeError(f"at must map columns to values, as in {{'x': 10}}, not {at!r}.")
    settings = {}
    for name, values in at.items():
        require_column(design, name, "at")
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


def shown(design: FitDesign, name: Hashable, setting: Array) -> list[Any]:
    """Undo `read_settings`."""
    levels = design.columns[name].levels
    if levels is not None:
        return [levels[i] for i in setting]
    numbers = setting.tolist()
    return list(map(int, numbers)) if all(x.is_integer() for x in numbers) else numbers
