"""Read the new rows, and check them against the plan."""

from __future__ import annotations

import dataclasses
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import Array, listing, warn
from ...data._arrays import join_arrays
from ...data._cells import Cells
from ...data._frames import column_names
from ...data._moments import merge_moments
from ...data._variables import Variable
from ...results._reporting import dropped_note
from .blocks import require_complete_blocks, require_new_blocks
from .diagnostics.anomalies import find_alarms
from .diagnostics.pilot_overlap import mark_rows, repeated_cells, stray_copies
from .io.schedule import label_column, read_schedule
from .layout import Layout, Roles
from .pilot import Pilot, read_stage

_READ_AS_MISSING = ("none", "na", "n/a", "nan", "null", "#n/a", "<na>")


@dataclass(frozen=True)
class SecondStage:
    """The number of new rows in each cell, and how far their means lie from the pilot's."""

    counts: Array
    shifts: Array
    std: Array  # NaN in a cell with under two rows
    n_dropped: int = 0
    alarms: tuple[str, ...] = ()  # what looks wrong with the rows


def as_frame(layout: Layout, data: Any, groups: Any, decimal: Any) -> Any:
    """Read a file, or give bare arrays the names of the plan's columns. A table passes through."""
    if isinstance(data, (str, os.PathLike)) and groups is None:
        return read_schedule(layout, data, decimal)
    if decimal is not None:
        raise ValueError("decimal= is for a file. A frame must already hold numbers.")
    is_table = isinstance(data, dict) or hasattr(type(data), "columns")
    if groups is None and (data is None or is_table):
        return data
    frame, _ = join_arrays(data, groups, "groups", "group")
    names = list(dict.fromkeys(c for variable in layout.roles.variables for c in variable.columns))
    if frame.shape[1] != len(names):
        raise ValueError(
            f"The second stage needs the columns {listing(names)}: pass a DataFrame that has them, "
            "or the responses and groups= as arrays."
        )
    return frame if set(frame.columns) == set(names) else frame.set_axis(names, axis=1)


def _reduce(layout: Layout, data: Any, missing: str) -> tuple[Cells, Array, Array] | None:
    """Return the rows by their own labels, the plan's cell for each, and the count in each cell."""
    if data is None or (isinstance(data, pd.DataFrame) and not len(data)):
        return None
    found, _ = read_stage(_as_scheduled(layout.roles, data), data, missing, as_found=True)
    cell = layout.find_cells(found.levels, found.codes, "the second stage")
    return found, cell, np.bincount(cell, found.moments.counts, len(layout.codes)).astype(np.int64)


def count_runs(layout: Layout, data: Any) -> Array:
    """Count the rows of each cell that have a result."""
    reduced = _reduce(layout, data, "drop")
    return np.zeros(len(layout.codes), dtype=np.int64) if reduced is None else reduced[2]


def read_second_stage(
    layout: Layout, pilot: Pilot, n_total: Array, data: Any, missing: str, check_pilot: bool
) -> SecondStage:
    """Reduce the new rows to the plan's cells."""
    k = len(layout.codes)
    if (reduced := _reduce(layout, data, missing)) is None:
        nothing = np.zeros_like(pilot.means)
        return SecondStage(np.zeros(k, dtype=np.int64), nothing, nothing + np.nan)
    (found, cell, counts), moments = reduced, reduced[0].moments
    if layout.roles.blocks is not None:
        blocks, block = found.levels[-1], found.codes[:, -1]
        require_new_blocks([blocks[i] for i in np.unique(block).tolist()], pilot.blocks)
        require_complete_blocks(cell, block, moments.counts, layout.levels[0], blocks)
    if check_pilot and pilot.marks:
        suspect = np.array_equal(counts, n_total) or np.array_equal(counts, pilot.counts)
        _refuse_pilot(layout, pilot, cell[found.sample_cells], found.sample, suspect)
    layout.require_whole_replicates(
        counts, int(pilot.counts[0] // layout.replicate_counts[0]), "the second stage"
    )
    sums = np.zeros_like(pilot.means)
    np.add.at(sums, cell, moments.counts[:, None] * moments.deviations(pilot.means[cell]))
    shifts = sums / np.maximum(counts, 1)[:, None]
    squares = (merge_moments([moments], cell, k).cholesky ** 2).sum(axis=1)
    std = np.sqrt(squares / np.where(counts > 1, counts - 1, np.nan)[:, None])
    alarms = find_alarms(layout, pilot, data, found, cell, (counts, shifts, squares))
    return SecondStage(counts, shifts, std, found.n_dropped, tuple(alarms))


def _as_scheduled(roles: Roles, data: Any) -> Roles:
    """Read a transformed factor from the schedule's own column, if its source is not there."""
    available = column_names(data)

    def read(variable: Variable) -> Variable:
        if label_column(variable) in available and not set(variable.columns) <= set(available):
            return Variable.of_column(label_column(variable))
        return variable

    blocks = None if roles.blocks is None else read(roles.blocks)
    return dataclasses.replace(roles, factors=list(map(read, roles.factors)), blocks=blocks)


def _refuse_pilot(layout: Layout, pilot: Pilot, cell: Array, rows: Array, suspect: bool) -> None:
    marks = mark_rows(cell, rows, pilot.means, pilot.std)
    way_out = "If the values merely coincide, pass check_pilot=False."
    if repeated := repeated_cells(pilot.marks, marks, suspect):
        where = f" (in {listing(layout.cells[repeated])})" if len(marks) > 1 else ""
        raise ValueError(
            f"The second stage seems to contain the pilot's rows{where}. Pass only the new runs: "
            f"the plan has the pilot already. {way_out}"
        )
    if count := stray_copies(pilot.marks, marks, rows, float(pilot.std.min())):
        warn(
            f"{count} rows of the second stage equal rows of the pilot, though no other values "
            f"are tied. Check that the stages do not overlap. {way_out}"
        )


def _blank_notes(layout: Layout, count: int) -> list[str]:
    notes = [
        f"{note.rstrip('.')}, as a result or a label is blank." for note in dropped_note(count)
    ]
    texts = [x for levels in layout.levels for x in levels if isinstance(x, str)]
    lost = [x for x in texts if x.casefold() in _READ_AS_MISSING or x.startswith("=")]
    if notes and lost:
        notes.append(f"pandas reads {listing(lost)} as blank: pass the file's name, not a frame.")
    return notes


def require_enough(
    layout: Layout, wanted: Array, stage: SecondStage, fixed_width: bool, unseen: Array
) -> None:
    """Refuse a shortfall, or, if any width will do, a needed cell that is still `unseen`."""
    short = np.flatnonzero(stage.counts < wanted if fixed_width else unseen & (stage.counts == 0))
    if not len(short):
        return
    got = stage.counts
    if layout.is_replicated:
        unit = "blocks" if layout.roles.kind == "blocks" else "replicates"
        each = layout.replicate_counts[0]
        detail = f"it has {got[0] // each} of the {wanted[0] // each} new {unit} needed"
    else:
        labels = layout.cells.tolist()
        detail = ", ".join(
            f"{labels[i]!r} has {got[i]} of {wanted[i]} new rows ({wanted[i] - got[i]} short)"
            for i in short[:30].tolist()
        ) + (f", and {len(short) - 30} more groups" if len(short) > 30 else "")
    way_out = "Add the runs, or pass fixed_width=False for valid intervals of the width attained."
    sentences = [
        f"The second stage falls short: {detail}.",
        *_blank_notes(layout, stage.n_dropped),
        way_out if fixed_width else "With no pilot rows, every group needs at least one.",
    ]
    raise ValueError(" ".join(sentences))
