"""The estimates of several fits, one after another, each a group of one grid."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from .._checks import Array
from ..data._labels import label_index
from ._estimates import Estimates, Gap
from ._grid import Grid
from ._transforms import Exponential, Transform


@dataclass(frozen=True)
class _OwnDf:
    """Give each row the df of the fit that it belongs to."""

    owners: Array  # by coefficient
    rules: Sequence[Callable[[Array], Array] | float]

    def __call__(self, weights: Array) -> Array:
        df, fits = np.empty(len(weights)), self.owners[np.abs(weights).argmax(axis=1)]
        for fit in np.unique(fits):
            rule, own = self.rules[fit], weights[np.ix_(fits == fit, self.owners == fit)]
            df[fits == fit] = rule(own) if callable(rule) else rule
        return df


class _OwnScale(Transform):
    """Show each row on the scale of the fit that it belongs to."""

    def __init__(self, parts: Sequence[Transform], owners: Array) -> None:
        self._parts, self._owners = parts, owners
        self.has_usual_null = all(part.has_usual_null for part in parts)

    def _each(self, method: str, values: Array) -> Array:
        found = np.empty(np.shape(values))
        for fit, part in enumerate(self._parts):
            found[self._owners == fit] = getattr(part, method)(values[self._owners == fit])
        return found

    def show(self, values: Array) -> Array:
        return self._each("show", values)

    def slope(self, values: Array) -> Array:
        return self._each("slope", values)

    def read(self, shown: Array) -> Array:
        return self._each("read", shown)

    def of_rows(self, matrix: Array) -> Transform:
        return _OwnScale(self._parts, self._owners[np.abs(matrix).argmax(axis=1)])


def stack(named: Mapping[Hashable, Estimates], influence: Array) -> Estimates:
    """Join estimates. `influence` is a root for the coefficients of all their fits."""
    parts, grid = list(named.values()), _stack_grids({k: v._grid for k, v in named.items()})
    assert grid.fits is not None
    transforms, units = [part._transform for part in parts], np.ones(len(parts))
    transform: Transform = _OwnScale(transforms, grid.fits)
    if all(isinstance(own, Exponential) for own in transforms):  # all go to natural logarithms
        transform, units = Exponential(), np.array([vars(own)["log_base"] for own in transforms])
    elif not any(map(vars, transforms)) and len(set(map(type, transforms))) == 1:
        transform = transforms[0]
    unit, weights = units[grid.fits], [part._weight_matrix() for part in parts]
    jacobians = [
        np.eye(len(part._coefficients)) if part._jacobian is None else part._jacobian
        for part in parts
    ]
    owners = np.repeat(np.arange(len(parts)), [own.shape[1] for own in jacobians])
    offsets = [np.broadcast_to(part._offset, len(part._labels)) for part in parts]
    return Estimates._of(
        grid.levels,
        np.concatenate([part._coefficients for part in parts]),
        block_diag(*(part._root for part in parts)),
        math.nan,
        False,
        _grid=grid,
        _weights=block_diag(*weights) * unit[:, None],
        _offset=np.concatenate(offsets) * unit,
        _gaps=_stack_gaps(parts, grid.fits),
        _resolution=max(part._resolution for part in parts),
        _transform=transform,
        _doubts=tuple(f"In {k!r}: {doubt}" for k, part in named.items() for doubt in part._doubts),
        _jacobian=block_diag(*jacobians),
        _df_rule=_OwnDf(owners, [part._df_rule or part.df for part in parts]),
        _influence=influence,
    )


def _stack_gaps(parts: Sequence[Estimates], fits: Array) -> tuple[Gap, ...]:
    def padded(own: Array, fit: int) -> Array:
        whole = np.zeros((len(fits), own.shape[1]))
        whole[fits == fit] = own
        return whole

    return tuple(
        Gap(gap.remark, gap.reason, padded(gap.leaks, fit), padded(gap.rounding, fit), 0.0 * fits)
        for fit, part in enumerate(parts)
        for gap in part._gaps
    )


def _stack_grids(named: Mapping[Hashable, Grid]) -> Grid:
    grids, first = list(named.values()), next(iter(named.values()))
    labels = list(dict.fromkeys(level for grid in grids for level in grid.levels))
    place = {label: i for i, label in enumerate(labels)}
    members = [
        np.array([place[level] for level in grid.levels[own]], dtype=np.intp)
        for grid in grids
        for own, _ in grid.spans()
    ]
    groups: Any = label_index(named, "fit")
    if first.groups is not None:
        inner: list[Any] = [grid.groups for grid in grids]
        within = label_index((level for own in inner for level in own), first.groups.name)
        groups = pd.MultiIndex.from_arrays([groups.repeat(list(map(len, inner))), within])
    whole = next((grid for grid in grids if grid.levels.tolist() == labels), Grid(first.levels))
    sizes: list[Any] = [grid.sizes for grid in grids]
    tables = [pd.DataFrame(g.table).assign(fit=[k] * len(g.index)) for k, g in named.items()]
    return Grid(
        label_index(labels, first.levels.name),
        first.kind,
        groups,
        None if first.table is None else pd.concat(tables, ignore_index=True),
        reference=first.reference,
        sizes=None if any(own is None for own in sizes) else np.concatenate(sizes),
        members=members,
        factors=whole.factors,
        codes=whole.codes,
        fits=np.repeat(np.arange(len(grids)), [len(grid.index) for grid in grids]),
    )
