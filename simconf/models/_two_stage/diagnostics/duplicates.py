"""Notice runs of the second stage that were entered twice."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ...._checks import Array, listing
from ....data._cells import find_cells
from ..io.schedule import counter_column, label_column
from ..layout import Layout

_TEST_LEVEL = 1e-6  # a pattern of equal values that is less likely than this is taken for a copy


def name_rows(index: pd.Index, positions: Any) -> str:
    """Name rows of the data by their labels, or those of a file by their line numbers."""
    word = "line" if index.name == "line" else "row"
    plural = "s" if len(positions) > 1 else ""
    return f"{word}{plural} {listing(index[positions].tolist())}"


def resolution(cell: Array, values: Array, default: float) -> float:
    """Return the smallest step between two values of a cell, or `default` if none differ.

    This is at least the step to which the values are rounded.
    """
    order = np.lexsort((values, cell))
    in_same_cell = np.diff(cell[order]) == 0
    steps = np.diff(values[order])[in_same_cell]
    steps = steps[steps > 1e-9 * default]
    return float(steps.min()) if len(steps) else default


def duplicate_warnings(
    layout: Layout, data: Any, cell: Array, values: Array, index: pd.Index, std: float
) -> list[str]:
    """Look for duplicates: first by the schedule's run numbers, and then by the results alone.

    `cell`, `values` and `index` describe a sample of the observations in `data`. `std` is the
    pilot's smallest standard deviation.
    """
    counter = counter_column(layout)
    copies = _repeated_run_numbers(layout, data, counter)
    is_numbered = copies is not None
    if copies is not None and len(copies):
        verb = "repeat" if len(copies) > 1 else "repeats"
        return [
            f"{name_rows(data.index, copies)} {verb} the {counter} number and the result of "
            f"earlier runs, such as {counter} {data[counter].iloc[copies[0]]}. Remove what was "
            "entered twice."
        ]
    copies = _repeated_values(cell, values, std, is_numbered)
    if not len(copies):
        return []
    return [
        f"{name_rows(index, copies)} repeat the results of earlier runs, far more often than "
        "chance would. Remove what was entered twice."
    ]


def _repeated_run_numbers(layout: Layout, data: Any, counter: str | None) -> Array | None:
    """Return the positions of the rows that repeat the cell, number and result of an earlier one.

    Return None if the data have no column that numbers the runs of a cell.
    """
    if counter is None or not isinstance(data, pd.DataFrame) or layout.replicate_counts.max() > 1:
        return None
    keys = [*map(label_column, layout.roles.factors), counter]
    results = layout.roles.response_columns
    if not data.columns.is_unique or not {*keys, *results} <= set(data.columns):
        return None
    # The code of a missing value is -1.
    codes = {name: pd.factorize(data[name].to_numpy())[0] for name in (*keys, *results)}
    done = np.flatnonzero(np.min([codes[name] for name in (counter, *results)], axis=0) >= 0)
    same_number = _repeats_of_earlier([codes[name][done] for name in keys])
    if not len(same_number):
        return same_number
    same_result = _repeats_of_earlier([column[done] for column in codes.values()])
    if len(same_result) < 0.9 * len(same_number):
        return None  # equal numbers have different results, so the column means something else
    return done[same_result]


def _repeats_of_earlier(columns: list[Array]) -> Array:
    """Return the positions at which every column has the same code as at one earlier position."""
    combination, _ = find_cells(np.array(columns) + 1)
    _, first_occurrences = np.unique(combination, return_index=True)
    return np.setdiff1d(np.arange(len(combination)), first_occurrences, assume_unique=True)


def _repeated_values(cell: Array, values: Array, std: float, is_numbered: bool) -> Array:
    """Return the positions of observations that tie with earlier ones too often for chance.

    Two patterns count: a stretch of observations that repeats an earlier stretch in order, and
    more tied pairs, in any order, than the resolution of the values explains.
    """
    no_copies = np.zeros(0, dtype=int)
    table = np.column_stack([cell, values])
    order = np.lexsort(table.T[::-1])
    ties_with_previous = (table[order[1:]] == table[order[:-1]]).all(axis=1)
    n_ties = ties_with_previous.sum()
    if n_ties < 3:
        return no_copies
    earlier = order[:-1][ties_with_previous]
    later = order[1:][ties_with_previous]
    multiplicities = np.bincount(np.cumsum(np.r_[0, ~ties_with_previous]))  # of distinct values
    n_pairs = _count_pairs(np.bincount(cell))

    # In sorted data, equal values follow each other; a copy lies a whole stretch from its source.
    lags = later - earlier
    commonest_lag = int(np.bincount(lags, weights=lags > 2).argmax())
    min_lag = max(2, len(cell) / 4) if is_numbered else 2
    if commonest_lag > min_lag:
        tie_rate = _count_pairs(multiplicities) / n_pairs
        copies = _copies_at_lag(table, commonest_lag, tie_rate)
        if len(copies):
            return copies

    # A Poisson test of the values that occur exactly twice, which must be most of the ties.
    n_doubles = (multiplicities == 2).sum()
    expected_ties = n_pairs * _tie_probability(cell, values[:, 0], std)
    if special.pdtrc(n_doubles - 1, expected_ties) < _TEST_LEVEL and 2 * n_doubles > n_ties:
        return np.sort(later)
    return no_copies


def _count_pairs(sizes: Array) -> float:
    """Count the pairs within sets of these sizes."""
    return (sizes * (sizes - 1)).sum() / 2


def _copies_at_lag(table: Array, lag: int, tie_rate: float) -> Array:
    """Return the rows of `table` that equal the one `lag` before, if they are too many.

    The test is binomial. The first column is the cell. A row that equals the one just before it is
    no new evidence.
    """
    later = table[lag:]
    earlier = table[:-lag]
    differs_from_previous = (later != table[lag - 1 : -1]).any(axis=1)
    is_trial = (later[:, 0] == earlier[:, 0]) & differs_from_previous
    is_match = is_trial & (later == earlier).all(axis=1)
    pvalue = special.bdtrc(is_match.sum() - 1, is_trial.sum(), tie_rate)
    if pvalue * len(table) < _TEST_LEVEL:  # corrected for the choice of lag
        return np.flatnonzero(is_match) + lag
    return np.zeros(0, dtype=int)


def _tie_probability(cell: Array, values: Array, pilot_std: float) -> float:
    """Bound the probability that two values of a cell are equal by chance.

    Two normal values that are rounded to a step h tie with a probability of about 0.28 h / sigma.
    This allows three times that.
    """
    means = np.bincount(cell, values) / np.maximum(np.bincount(cell), 1)
    own_std = float((values - means[cell]).std())
    std = min(pilot_std, own_std) if own_std > 0 else pilot_std
    return min(0.85 * resolution(cell, values, std) / std, 1)
