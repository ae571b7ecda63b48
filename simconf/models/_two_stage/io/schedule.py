"""The schedule: the runs still to be made, as a frame or as a file to fill in."""

from __future__ import annotations

import os
from collections.abc import Hashable
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd

from ...._checks import Array, check_choice
from ....data._labels import label_index
from ....data._variables import Variable
from ....typing import DecimalMark
from ..blocks import new_block_labels
from ..layout import Layout
from ..pilot import Pilot
from .files import write_bytes
from .sheets.formats import MAX_ROWS, csv_bytes, xlsx_bytes
from .sheets.labels import levels_as_cells
from .sheets.read import TableColumns, read_table

_MAX_FRAME_ROWS = 20_000_000


def label_column(variable: Variable) -> Hashable:
    """Name a factor's column in the schedule, which holds its labels after any transform."""
    is_plain_column = variable.expression is None and not variable.transforms
    return variable.columns[0] if is_plain_column else variable.name


def counter_column(layout: Layout) -> str | None:
    """Name the column that numbers the runs or replicates.

    There is none if blocks number them already, or if a variable has the name.
    """
    roles = layout.roles
    name = "replicate" if layout.is_replicated else "run"
    taken = [*map(label_column, roles.factors), *roles.response_columns]
    return None if roles.blocks is not None or name in taken else name


def make_schedule(
    layout: Layout, pilot: Pilot, n_additional: Array, seed: int | None
) -> pd.DataFrame:
    """List the `n_additional` runs of each cell, with blank responses. A `seed` shuffles them."""
    n_runs = n_additional.sum()
    if n_runs > _MAX_FRAME_ROWS:
        raise ValueError(
            f"The schedule would have {n_runs:,} rows; the limit is {_MAX_FRAME_ROWS:,}. "
            "n_additional has the counts."
        )
    if layout.is_replicated:
        cell, number = _order_by_replicate(layout.replicate_counts, n_runs, seed)
    else:
        cell, number = _order_independent_runs(n_additional, seed)

    roles = layout.roles
    labels: dict[Hashable, Any] = {}
    for j, factor in enumerate(roles.factors):
        labels[label_column(factor)] = label_index(layout.levels[j])[layout.codes[cell, j]]
    counter = counter_column(layout)
    if roles.blocks is not None:
        new_blocks = label_index(new_block_labels(pilot.blocks, int(n_additional[0])))
        labels[label_column(roles.blocks)] = new_blocks[number]
    elif counter is not None:
        n_done = pilot.counts // layout.replicate_counts
        labels[counter] = n_done[cell] + number + 1

    # A column that both a factor and the response use keeps its labels.
    blanks = {
        name: np.full(n_runs, np.nan) for name in roles.response_columns if name not in labels
    }
    return pd.DataFrame(labels | blanks)


def _order_by_replicate(
    replicate_counts: Array, n_runs: int, seed: int | None
) -> tuple[Array, Array]:
    """Return each run's cell and its replicate, from 0. Runs are shuffled within replicates."""
    one_replicate = np.repeat(np.arange(len(replicate_counts)), replicate_counts)
    replicate, position = np.divmod(np.arange(n_runs), len(one_replicate))
    return _shuffle(one_replicate[position], replicate, seed), replicate


def _order_independent_runs(counts: Array, seed: int | None) -> tuple[Array, Array]:
    """Return each run's cell, and its number within that cell, from 0."""
    n_runs = counts.sum()
    cell = np.repeat(np.arange(len(counts)), counts)
    cell = _shuffle(cell, np.zeros(n_runs, dtype=int), seed)
    starts = np.cumsum(counts) - counts
    number = np.zeros(n_runs, dtype=int)
    number[np.argsort(cell, kind="stable")] = np.arange(n_runs) - np.repeat(starts, counts)
    return cell, number


def _shuffle(cell: Array, stratum: Array, seed: int | None) -> Array:
    """Put the runs of each stratum in random order. Without a seed, leave them as they are."""
    if seed is None:
        return cell
    # NumPy keeps this stream the same in all its versions, but not that of its own shuffle.
    keys = np.random.PCG64(seed).random_raw(len(cell))
    return cell[np.lexsort((keys, stratum))]


def require_file_can_hold(n_runs: int) -> None:
    """Refuse to write a schedule that is too long to be read back."""
    if n_runs > MAX_ROWS:
        raise ValueError(
            f"The schedule has {n_runs:,} runs; a file may have {MAX_ROWS:,}. Use schedule()."
        )


def write_schedule(
    layout: Layout, schedule: pd.DataFrame, path: str | os.PathLike[str], overwrite: bool
) -> None:
    """Write a CSV file or a workbook, according to the suffix of `path`."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".xlsx"):
        raise ValueError(f"The name {os.fspath(path)!r} must end in .csv or .xlsx.")
    is_csv = suffix == ".csv"
    columns = [
        schedule[name].astype(object).where(schedule[name].notna(), None) for name in schedule
    ]
    for j, levels in enumerate(layout.levels):  # the factors are the first columns
        cell_of_level = dict(zip(levels, levels_as_cells(levels, for_csv=is_csv), strict=True))
        columns[j] = [cell_of_level[level] for level in columns[j]]
    header = [levels_as_cells([str(name)], for_csv=is_csv)[0] for name in schedule]
    rows = [header, *zip(*columns, strict=True)]
    data = csv_bytes(rows) if is_csv else xlsx_bytes(rows)
    write_bytes(data, path, overwrite=overwrite)


def read_schedule(layout: Layout, path: str | os.PathLike[str], decimal: Any) -> pd.DataFrame:
    """Read a filled-in schedule, or any file with its columns."""
    if decimal is not None:
        check_choice(decimal, "decimal", get_args(DecimalMark))
    roles = layout.roles
    labels: dict[Hashable, list[Any] | None] = {
        label_column(factor): levels
        for factor, levels in zip(roles.factors, layout.levels, strict=True)
    }
    if roles.blocks is not None:
        labels[label_column(roles.blocks)] = None  # new blocks may have any labels
    numbers = [name for name in roles.response_columns if name not in labels]
    counter = counter_column(layout)
    optional = [] if counter is None else [counter]
    return read_table(path, TableColumns(numbers, labels, optional), decimal)
