"""Read `factor=`, `by=`, `at=`, `slope=` and `offset=`."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._checks import Array, expected, finite_array
from ..adapters._design import Design, Settings
from ..data._frames import select


def _as_list(value: Any) -> list[Any]:
    return list(value) if np.iterable(value) and not isinstance(value, str) else [value]


def columns_named(given: Any) -> list[Any]:
    """Return the names in `factor=` or `by=`, unchecked."""
    return [] if given is None else _as_list(given)


def require_column(design: Design, name: Any, argument: str) -> None:
    """Refuse a name that the design does not use."""
    if not isinstance(name, Hashable) or name not in design.columns:
        raise ValueError(
            f"{argument}={name!r} is not a column on the right side of the fit's formula. "
            f"{expected(name, design.columns)}"
        )


def read_factors(design: Design, given: Any, argument: str, chosen: Settings) -> list[Any]:
    """Return the columns that `factor=` or `by=` names. Each needs levels, or `chosen` values."""
    if given is None:
        return []
    as_coded = {f"C({name})": name for name in design.columns}
    names = [as_coded.get(own, own) if isinstance(own, str) else own for own in _as_list(given)]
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


def require_covariate(design: Design, name: Any) -> None:
    """Refuse a `slope=` that is not a covariate."""
    require_column(design, name, "slope")
    if design.columns[name].levels is not None:
        raise ValueError(
            f"slope={name!r} is a factor in the fit's formula, so it has no slope. For a trend "
            f"over its levels, use contrasts='poly' with factor={name!r}."
        )


def read_at(design: Design, at: Any) -> dict[Hashable, Array]:
    """Return the settings that `at=` chooses."""
    if at is None:
        return {}
    if not isinstance(at, Mapping):
        raise TypeError(f"at must map columns to values, as in {{'x': 10}}, not {at!r}.")
    settings = {}
    for name, values in at.items():
        require_column(design, name, "at")
        setting = design.columns[name].read(_as_list(values), f"{name!r} of at")
        if len(setting) == 0 or len(np.unique(setting)) < len(setting):
            raise ValueError(f"at must give {name!r} one or more values, each of them once.")
        settings[name] = setting
    return settings


def read_offset(offset: Any, frame: pd.DataFrame) -> Any:
    """Return the offset of each row of `frame`, which may hold it as a column; zero for None."""
    if offset is None:
        return 0.0
    if isinstance(offset, str):
        offset = select(frame, [offset])[offset]
    if isinstance(offset, pd.Series) and not offset.index.equals(frame.index):
        raise ValueError("offset and newdata have different indexes. Pass a plain array.")
    values = finite_array(offset, "offset")
    if values.shape not in ((), (len(frame),)):
        raise ValueError(f"offset must be one number, or one for each of {len(frame):,} rows.")
    return values + np.zeros(len(frame))
