"""The reference grid: the combinations of levels that each marginal mean averages, with weights.

The value of a column is held as its position among that column's settings. The "kept" columns are
those of `factor=` and `by=`, which are not averaged over.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._checks import MAX_GROUPS, Array, listing
from ..adapters._design import Design, Settings
from ._nesting import Nest
from ._weights import AveragingWeights

_MAX_POINTS = 5_000_000


@dataclass(frozen=True)
class ReferenceGrid:
    """Weighted points in the columns that are tied together, by nesting or by joint weights.

    Every other column varies independently of these, so its combinations need not be listed.

    Attributes
    ----------
    cells : dict of ndarray
        For each kept column, its position in each mean.
    points : dict of ndarray
        For each kept or tied column, its position at each point.
    mean_of_point, weights : ndarray
        For each point, the mean that it belongs to, and its share in that mean.
    independent_weights : mapping of ndarray
        The weights of an independent column's settings, if they are not equal.
    """

    cells: dict[Hashable, Array]
    points: dict[Hashable, Array]
    mean_of_point: Array
    weights: Array
    independent_weights: Mapping[Hashable, Array]

    @property
    def n_means(self) -> int:
        """The number of marginal means."""
        return len(next(iter(self.cells.values()), [0]))

    def has_no_weight(self) -> Array:
        """Flag the means whose points all have a weight of zero."""
        return np.bincount(self.mean_of_point, self.weights, self.n_means) == 0


def reference_grid(
    design: Design,
    settings: Settings,
    kept: list[Any],
    weights: AveragingWeights,
    nests: Sequence[Nest],
    order: Sequence[Any],
) -> ReferenceGrid:
    """Find the means that exist, and what each is an average of.

    `order` lists the nested factors that are averaged over. Each in turn divides the weight that
    those before it left, among the levels that exist there.
    """
    if not nests and isinstance(weights, Mapping):  # nothing ties the columns together
        shape = [len(settings[name]) for name in kept]
        n_means = math.prod(shape)
        _require_few_means(kept, n_means)
        cells = dict(zip(kept, np.indices(shape).reshape(len(kept), n_means), strict=True))
        return ReferenceGrid(cells, cells, np.arange(n_means), np.ones(n_means), weights)

    # In the table of points, columns get keys that cannot clash with "mean", "weight" or "count".
    keys = {name: f"c{i}" for i, name in enumerate(design.columns)}
    table = _existing_combinations(design, settings, kept, nests, keys)
    table["mean"] = table.groupby([keys[name] for name in kept]).ngroup() if kept else 0
    means = table.drop_duplicates("mean").sort_values("mean")

    if isinstance(weights, str):
        observed = _observed(design, settings, keys)
        if weights == "proportional":
            table = _weight_by_counts(table, observed, [keys[name] for name in order])
        factors = observed.columns.drop("count")
        counted = [key for key in factors if weights == "cells" or key not in table]
        table = _weight_by_counts(table, observed, counted)
    else:
        for depth, name in enumerate(order):
            shares = weights.get(name, np.ones(len(settings[name])))
            above = ["mean", *(keys[earlier] for earlier in order[:depth])]
            table["weight"] *= _shares_within(table, above, keys[name], shares)

    mean_of_point = table["mean"].to_numpy()
    point_weights = table["weight"].to_numpy()
    totals = np.bincount(mean_of_point, point_weights, len(means))
    return ReferenceGrid(
        {name: means[keys[name]].to_numpy() for name in kept},
        {name: table[key].to_numpy() for name, key in keys.items() if key in table},
        mean_of_point,
        point_weights / np.where(totals > 0, totals, 1)[mean_of_point],
        weights if isinstance(weights, Mapping) else {},
    )


def _existing_combinations(
    design: Design,
    settings: Settings,
    kept: list[Any],
    nests: Sequence[Nest],
    keys: Mapping[Hashable, str],
) -> pd.DataFrame:
    """Tabulate the observed combinations of nested factors, crossed with the other kept columns."""
    nested = {name for nest in nests for name in nest}
    table = pd.DataFrame({"weight": [1.0]})
    for nest in nests:
        pairs = _observed(design, {name: settings[name] for name in nest}, keys)
        table = _join(table, pairs[[keys[name] for name in nest]].drop_duplicates())
    if table.empty:
        raise ValueError(f"No combination of {listing(nested)} that at= allows is in the data.")

    crossed = [name for name in kept if name not in nested]
    kept_nested = [keys[name] for name in kept if name in nested]
    n_existing = len(table[kept_nested].drop_duplicates()) if kept_nested else 1
    _require_few_means(kept, n_existing * math.prod(len(settings[name]) for name in crossed))
    for name in crossed:
        table = _join(table, pd.DataFrame({keys[name]: np.arange(len(settings[name]))}))
    return table


def _shares_within(table: pd.DataFrame, above: list[str], key: str, shares: Array) -> Array:
    """Return each point's share of column `key`, among the levels that exist within `above`."""
    own_shares = shares[table[key]]
    is_first_of_level = ~table.duplicated([*above, key]).to_numpy()
    counted_once = pd.Series(own_shares * is_first_of_level, table.index)
    totals = counted_once.groupby([table[name] for name in above]).transform("sum").to_numpy()
    return own_shares / np.where(totals > 0, totals, 1)


def cell_sizes(design: Design, settings: Settings, grid: ReferenceGrid) -> Array | None:
    """Count the observations behind each mean; None if no kept column is a factor."""
    positions, counts = _observed_positions(design, settings)
    factors = [name for name in grid.cells if name in positions]
    if not factors:
        return None
    shape = [len(settings[name]) for name in factors]
    cell_of_observation = np.ravel_multi_index([positions[name] for name in factors], shape)
    cell_of_mean = np.ravel_multi_index([grid.cells[name] for name in factors], shape)
    if math.prod(shape) > _MAX_POINTS:  # nested factors, of whose combinations few exist
        totals = pd.Series(counts).groupby(cell_of_observation).sum()
        return totals.reindex(cell_of_mean, fill_value=0).to_numpy()
    return np.bincount(cell_of_observation, counts, math.prod(shape))[cell_of_mean]


def _observed_positions(design: Design, settings: Settings) -> tuple[dict[Hashable, Array], Array]:
    """Return the factors' positions, and the count, of each observation within the settings."""
    positions = {}
    is_used = design.counts > 0
    for name, setting in settings.items():
        column = design.columns[name]
        if column.levels is not None and column.codes is not None:
            position_of_level = np.full(len(column.levels), -1)
            position_of_level[setting] = np.arange(len(setting))
            positions[name] = position_of_level[column.codes]
            is_used &= positions[name] >= 0
    used = slice(None) if is_used.all() else is_used
    return {name: own[used] for name, own in positions.items()}, design.counts[used]


def _observed(design: Design, settings: Settings, keys: Mapping[Hashable, str]) -> pd.DataFrame:
    positions, counts = _observed_positions(design, settings)
    return pd.DataFrame({keys[name]: own for name, own in positions.items()} | {"count": counts})


def _weight_by_counts(table: pd.DataFrame, observed: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Weight the points by how often each combination of the columns `keys` occurs."""
    if not keys:
        return table
    table = _join(table, observed.groupby(keys, as_index=False)["count"].sum())
    return table.assign(weight=table["weight"] * table["count"]).drop(columns="count")


def _join(left: pd.DataFrame, right: pd.DataFrame) -> pd.DataFrame:
    """Join two tables on the columns that they share, unless the result would be too large."""
    shared = [key for key in right.columns if key in left]
    if shared:
        size = left.value_counts(shared).mul(right.value_counts(shared)).sum()
    else:
        size = len(left) * len(right)
    if size > _MAX_POINTS:
        raise ValueError(
            f"The marginal means would average over {size:,.0f} combinations of levels; the limit "
            f"is {_MAX_POINTS:,}. Choose fewer levels with at=, or use equal weights."
        )
    return left.merge(right, on=shared) if shared else left.merge(right, how="cross")


def _require_few_means(kept: list[Any], count: int) -> None:
    if count > MAX_GROUPS:
        raise ValueError(
            f"{listing(kept)} make {count:,} means; the limit is {MAX_GROUPS:,}. Choose fewer "
            "columns, or fewer of their levels with at=."
        )
