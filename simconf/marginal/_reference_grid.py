"""The combinations of levels that each marginal mean is an average of, with their weights.

A column's value is held as its position among the column's settings.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._checks import MAX_GROUPS, Array, listing
from ..adapters._statsmodels.formula import FitDesign
from ._arguments import Settings

_MAX_POINTS = 5_000_000


@dataclass(frozen=True)
class Support:
    """Weighted points in the columns that are bound together. The rest vary independently."""

    cells: dict[Hashable, Array]  # by kept column: its position in each mean
    points: dict[Hashable, Array]  # by bound column: its position at each point
    owners: Array  # by point: the mean that it belongs to
    weights: Array  # by point
    shares: Mapping[Hashable, Array]  # of an independent column's settings, if they are not equal

    def __len__(self) -> int:
        return len(next(iter(self.cells.values()), [0]))


def find_support(
    design: FitDesign,
    settings: Settings,
    kept: list[Any],
    weights: Any,
    nests: Sequence[tuple[Any, Any]],
    order: Sequence[Any],
) -> Support:
    """Find the means that exist, and what each is an average of.

    `order` lists the nested factors that are averaged over. Each in turn divides the weight that
    those before it left, among the levels that exist there.
    """
    if not nests and isinstance(weights, Mapping):
        shape = [len(settings[name]) for name in kept]
        count = _checked(kept, math.prod(shape))
        cells = dict(zip(kept, np.indices(shape).reshape(len(kept), count), strict=True))
        return Support(cells, cells, np.arange(count), np.ones(count), weights)

    keys = {name: f"c{i}" for i, name in enumerate(design.columns)}  # safe beside "weight"
    own, linked = [keys[name] for name in kept], {name for nest in nests for name in nest}
    data, table = _observed(design, settings, keys), pd.DataFrame({"weight": [1.0]})
    for nest in nests:
        pairs = _observed(design, {name: settings[name] for name in nest}, keys)
        table = _joined(table, pairs[[keys[name] for name in nest]].drop_duplicates())
    if table.empty:
        raise ValueError(f"No combination of {listing(linked)} that at= allows is in the data.")
    crossed, inner = [n for n in kept if n not in linked], [keys[n] for n in kept if n in linked]
    existing = len(table[inner].drop_duplicates()) if inner else 1
    _checked(kept, existing * math.prod(len(settings[name]) for name in crossed))
    for name in crossed:
        table = _joined(table, pd.DataFrame({keys[name]: np.arange(len(settings[name]))}))
    table["mean"] = table.groupby(own).ngroup() if own else 0
    means = table.drop_duplicates("mean").sort_values("mean")

    factors = [key for key in data.columns if key != "count"]
    if weights == "cells":
        table = _counted(table, data, factors)
    elif weights == "proportional":
        table = _counted(table, data, [keys[name] for name in order])
        table = _counted(table, data, [key for key in factors if key not in table])
    else:
        for depth, name in enumerate(order):
            above, key = ["mean", *(keys[earlier] for earlier in order[:depth])], keys[name]
            share = weights.get(name, np.ones(len(settings[name])))[table[key]]
            once = pd.Series(share * ~table.duplicated([*above, key]).to_numpy(), table.index)
            total = once.groupby([table[k] for k in above]).transform("sum").to_numpy()
            table["weight"] *= share / np.where(total > 0, total, 1)
    owners, share = table["mean"].to_numpy(), table["weight"].to_numpy()
    totals = np.bincount(owners, share, len(means))
    return Support(
        {name: means[keys[name]].to_numpy() for name in kept},
        {name: table[key].to_numpy() for name, key in keys.items() if key in table},
        owners,
        share / np.where(totals > 0, totals, 1)[owners],
        weights if isinstance(weights, Mapping) else {},
    )


def cell_sizes(design: FitDesign, settings: Settings, support: Support) -> Array | None:
    """Count the observations behind each mean; None unless it is that of some factor's level."""
    places, counts = _places(design, settings)
    names = [name for name in support.cells if name in places]
    if not names:
        return None
    shape = [len(settings[name]) for name in names]
    rows, cells = (
        np.ravel_multi_index([source[name] for name in names], shape)
        for source in (places, support.cells)
    )
    if math.prod(shape) > _MAX_POINTS:  # nested factors, of whose combinations few exist
        return pd.Series(counts).groupby(rows).sum().reindex(cells, fill_value=0).to_numpy()
    return np.bincount(rows, counts, math.prod(shape))[cells]


def _places(design: FitDesign, settings: Settings) -> tuple[dict[Hashable, Array], Array]:
    """Return the factors' positions, and the count, of each row whose levels are all settings."""
    places, used = {}, design.counts > 0
    for name, setting in settings.items():
        column = design.columns[name]
        if column.levels is not None and column.codes is not None:
            positions = np.full(len(column.levels), -1)
            positions[setting] = np.arange(len(setting))
            places[name] = positions[column.codes]
            used &= places[name] >= 0
    rows = slice(None) if used.all() else used
    return {name: place[rows] for name, place in places.items()}, design.counts[rows]


def _observed(design: FitDesign, settings: Settings, keys: Mapping[Hashable, str]) -> pd.DataFrame:
    places, counts = _places(design, settings)
    return pd.DataFrame({keys[name]: place for name, place in places.items()} | {"count": counts})


def _counted(table: pd.DataFrame, data: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Weight the points by how often each combination of these columns occurs."""
    if not keys:
        return table
    table = _joined(table, data.groupby(keys, as_index=False)["count"].sum())
    return table.assign(weight=table["weight"] * table["count"]).drop(columns="count")


def _joined(left: pd.DataFrame, right: pd.DataFrame) -> pd.DataFrame:
    shared = [key for key in right.columns if key in left]
    size = (
        left.value_counts(shared).mul(right.value_counts(shared)).sum()
        if shared
        else len(left) * len(right)
    )
    if size > _MAX_POINTS:
        raise ValueError(
            f"The marginal means would average over {size:,.0f} combinations of levels; the limit "
            f"is {_MAX_POINTS:,}. Choose fewer levels with at=, or use equal weights."
        )
    return left.merge(right, on=shared) if shared else left.merge(right, how="cross")


def _checked(kept: list[Any], count: int) -> int:
    if count > MAX_GROUPS:
        raise ValueError(
            f"{listing(kept)} make {count:,} means; the limit is {MAX_GROUPS:,}. Choose fewer "
            "columns, or fewer of their levels with at=."
        )
    return count
