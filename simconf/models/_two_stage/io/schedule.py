"""The runs still to be made, as a frame or a file to fill in."""

from __future__ import annotations

import os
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
from .sheets.labels import as_cells
from .sheets.read import Wanted, read_table

_MOST_ROWS = 20_000_000


def label_column(variable: Variable) -> Any:
    """Name a factor's column in the schedule, which holds its labels after any transform."""
    is_plain = variable.expression is None and not variable.transforms
    return variable.columns[0] if is_plain else variable.name


def counter_column(layout: Layout) -> str | None:
    """Name the column that numbers the runs or replicates, unless blocks or a variable have it."""
    roles, name = layout.roles, "replicate" if layout.is_replicated else "run"
    taken = {*map(label_column, roles.factors), *(c for v in roles.responses for c in v.columns)}
    return None if roles.blocks is not None or name in taken else name


def make_schedule(layout: Layout, pilot: Pilot, wanted: Array, seed: int | None) -> pd.DataFrame:
    """List `wanted` runs a cell, by replicate where they come so. A `seed` shuffles them."""
    if wanted.sum() > _MOST_ROWS:
        raise ValueError(
            f"The schedule would have {wanted.sum():,} rows; the limit is {_MOST_ROWS:,}. "
            "n_additional has the counts."
        )
    roles, unit = layout.roles, layout.unit
    cell, stratum = np.repeat(np.arange(len(wanted)), wanted), np.zeros(wanted.sum(), dtype=int)
    if layout.is_replicated:
        stratum, place = np.divmod(np.arange(len(cell)), unit.sum())
        cell = np.repeat(np.arange(len(unit)), unit)[place]
    if seed is not None:  # NumPy promises to keep this stream, but not that of its shuffle
        cell = cell[np.lexsort((np.random.PCG64(seed).random_raw(len(cell)), stratum))]
    turn = stratum
    if not layout.is_replicated:
        within = np.arange(len(cell)) - np.repeat(np.cumsum(wanted) - wanted, wanted)
        turn[np.argsort(cell, kind="stable")] = within
    columns = {
        label_column(factor): label_index(levels)[layout.codes[cell, j]]
        for j, (factor, levels) in enumerate(zip(roles.factors, layout.levels, strict=True))
    }
    blanks = {name: np.full(len(cell), np.nan) for v in roles.responses for name in v.columns}
    if roles.blocks is not None:
        labels = label_index(new_block_labels(pilot.blocks, int(wanted[0])))
        columns[label_column(roles.blocks)] = labels[turn]
    elif counter := counter_column(layout):
        columns[counter] = (pilot.counts // unit)[cell] + turn + 1
    return pd.DataFrame(blanks | columns)[list(columns | blanks)]


def require_room(count: int) -> None:
    """Refuse more runs than a schedule's file may have."""
    if count > MAX_ROWS:
        raise ValueError(
            f"The schedule has {count:,} runs; a file may have {MAX_ROWS:,}. Use schedule()."
        )


def write_schedule(
    layout: Layout, schedule: pd.DataFrame, path: str | os.PathLike[str], overwrite: bool
) -> None:
    """Write a CSV file or a workbook, by the suffix."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".xlsx"):
        raise ValueError(f"The name {os.fspath(path)!r} must end in .csv or .xlsx.")
    guard = suffix == ".csv"
    columns = [
        schedule[name].astype(object).where(schedule[name].notna(), None) for name in schedule
    ]
    for j, levels in enumerate(layout.levels):
        cells = dict(zip(levels, as_cells(levels, guard), strict=True))
        columns[j] = [cells[level] for level in columns[j]]
    header = [as_cells([str(name)], guard)[0] for name in schedule]
    rows = [header, *zip(*columns, strict=True)]
    write_bytes(csv_bytes(rows) if guard else xlsx_bytes(rows), path, overwrite)


def read_schedule(layout: Layout, path: str | os.PathLike[str], decimal: Any) -> pd.DataFrame:
    """Read a filled-in schedule, or any file with its columns."""
    if decimal is not None:
        check_choice(decimal, "decimal", get_args(DecimalMark))
    roles, counter = layout.roles, counter_column(layout)
    labels: dict[Any, Any] = dict(zip(map(label_column, roles.factors), layout.levels, strict=True))
    if roles.blocks is not None:
        labels[label_column(roles.blocks)] = None
    numbers = dict.fromkeys(c for v in roles.responses for c in v.columns if c not in labels)
    return read_table(path, Wanted(list(numbers), labels, [counter] if counter else []), decimal)
