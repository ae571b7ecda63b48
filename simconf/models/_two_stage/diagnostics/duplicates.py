"""Notice runs that were entered twice."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ...._checks import Array, listing
from ....data._cells import find_cells
from ..io.schedule import counter_column, label_column
from ..layout import Layout

_CHANCE = 1e-6  # below which a pattern of equal values is taken for a copy


def place(index: pd.Index, positions: Any) -> str:
    """Name rows by their labels, or for a file by their lines."""
    word = "line" if index.name == "line" else "row"
    return f"{word}{'s' * (len(positions) > 1)} {listing(index[positions].tolist())}"


def resolution(cell: Array, values: Array, otherwise: float) -> float:
    """Return the least step between a cell's values: what they are rounded to, or more."""
    order = np.lexsort((values, cell))
    steps = np.diff(values[order])[np.diff(cell[order]) == 0]
    steps = steps[steps > 1e-9 * otherwise]
    return float(steps.min()) if len(steps) else otherwise


def repeated_runs(
    layout: Layout, data: Any, cell: Array, rows: Array, index: pd.Index, std: float
) -> list[str]:
    """Look first at the schedule's own numbers, and then at the values of some of its `rows`."""
    copies, counter = None, counter_column(layout)
    if (
        isinstance(data, pd.DataFrame)
        and counter
        and counter in data
        and layout.replicate_counts.max() == 1
    ):
        copies = _same_number(layout, data, counter)
    if copies is not None and len(copies):
        return [
            f"{place(data.index, copies)} {'repeat' if len(copies) > 1 else 'repeats'} the "
            f"{counter} number and the result of earlier runs, such as {counter} "
            f"{data[counter].iloc[copies[0]]}. Remove what was entered twice."
        ]
    copies = _same_values(cell, rows, std, is_numbered=copies is not None)
    if not len(copies):
        return []
    return [
        f"{place(index, copies)} repeat the results of earlier runs, far more often than chance "
        "would. Remove what was entered twice."
    ]


def _same_number(layout: Layout, data: pd.DataFrame, counter: str) -> Array | None:
    """Return the rows that repeat a numbered run; None if the column does not number runs."""
    results = [name for variable in layout.roles.responses for name in variable.columns]
    keys = [*map(label_column, layout.roles.factors), counter]
    if not data.columns.is_unique or not {*keys, *results} <= set(data.columns):
        return None
    columns = {name: pd.factorize(data[name].to_numpy())[0] for name in (*keys, *results)}
    done = np.flatnonzero(np.min([columns[name] for name in (counter, *results)], axis=0) >= 0)
    again = _repeats([columns[name][done] for name in keys])
    copied = _repeats([codes[done] for codes in columns.values()]) if len(again) else again
    return done[copied] if len(copied) >= 0.9 * len(again) else None


def _repeats(columns: list[Array]) -> Array:
    """Return the rows that equal an earlier one in all these codes."""
    cell = find_cells(np.array(columns) + 1)[0]
    return np.setdiff1d(np.arange(len(cell)), np.unique(cell, return_index=True)[1], True)


def _same_values(cell: Array, rows: Array, std: float, is_numbered: bool) -> Array:
    """Return rows that repeat a stretch of earlier ones, or that tie too often for their digits."""
    table, nothing = np.column_stack([cell, rows]), np.zeros(0, dtype=int)
    order = np.lexsort(table.T[::-1])
    same = (table[order[1:]] == table[order[:-1]]).all(axis=1)
    if same.sum() < 3:
        return nothing
    earlier, later = order[:-1][same], order[1:][same]
    ties = np.bincount(np.cumsum(np.r_[0, ~same]))
    sizes = np.bincount(cell)
    pairs = (sizes * (sizes - 1)).sum() / 2
    # In sorted data, equal values follow each other; a copy lies a whole stretch from its source.
    lag = int(np.bincount(later - earlier, later - earlier > 2).argmax())
    if lag > max(2, is_numbered * len(cell) / 4):
        tried = (cell[lag:] == cell[:-lag]) & (table[lag:] != table[lag - 1 : -1]).any(axis=1)
        hits = tried & (table[lag:] == table[:-lag]).all(axis=1)
        rate = (ties * (ties - 1)).sum() / 2 / pairs
        if special.bdtrc(hits.sum() - 1, tried.sum(), rate) * len(cell) < _CHANCE:
            return np.flatnonzero(hits) + lag
    # Two normal values tie with a chance of 0.28 of their resolution; this allows three times that.
    centred = rows[:, 0] - (np.bincount(cell, rows[:, 0]) / np.maximum(sizes, 1))[cell]
    std = min(std, float(centred.std())) or std
    rate = min(0.85 * resolution(cell, rows[:, 0], std) / std, 1)
    is_copy = special.pdtrc((ties == 2).sum() - 1, pairs * rate) < _CHANCE
    return np.sort(later) if is_copy and 2 * (ties == 2).sum() > same.sum() else nothing
