"""Read the new rows, and check them against the plan."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import Array, listing, warn
from ...data._frames import column_names, join_arrays
from ...data._labels import LevelFinder, label_text
from ...data._variables import Variable
from ...inference._reporting import dropped_note
from .blocks import require_complete_blocks, require_new_blocks
from .layout import Layout, Roles
from .pilot import Pilot, read_stage
from .repeats import mark_rows, repeated_cells, stray_copies
from .schedule import label_column


@dataclass(frozen=True)
class SecondStage:
    """The number of new rows in each cell, and how far their means lie from the pilot's."""

    counts: Array
    shifts: Array
    n_dropped: int = 0


def as_frame(layout: Layout, data: Any, groups: Any) -> Any:
    """Give bare arrays the names of the plan's columns. A table passes through."""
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


def read_second_stage(
    layout: Layout, pilot: Pilot, n_total: Array, data: Any, missing: str, check_pilot: bool
) -> SecondStage:
    """Reduce the new rows to the plan's cells."""
    k = len(layout.codes)
    if data is None or (isinstance(data, pd.DataFrame) and not len(data)):
        return SecondStage(np.zeros(k, dtype=np.int64), np.zeros_like(pilot.means))
    found, _ = read_stage(_as_scheduled(layout.roles, data), data, missing, as_found=True)
    cell, moments = _match_cells(layout, found.levels, found.codes), found.moments
    counts = np.bincount(cell, moments.counts, k).astype(np.int64)
    if layout.roles.blocks is not None:
        blocks, block = found.levels[-1], found.codes[:, -1]
        require_new_blocks([blocks[i] for i in np.unique(block).tolist()], pilot.blocks)
        require_complete_blocks(cell, block, moments.counts, layout.levels[0], blocks)
    if check_pilot and pilot.marks:
        suspect = np.array_equal(counts, n_total) or np.array_equal(counts, pilot.counts)
        _refuse_pilot(layout, pilot, cell[found.sample_cells], found.sample, suspect)
    layout.require_whole_replicates(counts, int(pilot.counts[0]), "the second stage")
    sums = np.zeros_like(pilot.means)
    np.add.at(sums, cell, moments.counts[:, None] * moments.deviations(pilot.means[cell]))
    return SecondStage(counts, sums / np.maximum(counts, 1)[:, None], found.n_dropped)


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


def _match_cells(layout: Layout, levels: list[list[Any]], codes: Array) -> Array:
    """Return the plan's cell for each combination of labels found."""
    matched = np.zeros((len(codes), len(layout.levels)), dtype=np.int64)
    for j, factor in enumerate(layout.roles.factors):
        finder, where = LevelFinder(layout.levels[j]), f"{factor.name!r} of the second stage"
        used, inverse = np.unique(codes[:, j], return_inverse=True)
        matched[:, j] = np.take([finder.find(levels[j][i], where) for i in used.tolist()], inverse)
    known = {tuple(row): i for i, row in enumerate(layout.codes.tolist())}
    cells = [tuple(row) for row in matched.tolist()]
    for row in set(cells) - set(known):
        label = label_text(tuple(layout.levels[j][i] for j, i in enumerate(row)))
        raise ValueError(f"The second stage has the group {label!r}, which the pilot did not.")
    return np.array([known[row] for row in cells], dtype=np.int64)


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
        detail = f"it has {got[0]} of the {wanted[0]} new {unit} needed"
    else:
        labels = layout.cells.tolist()
        detail = ", ".join(
            f"{labels[i]!r} has {got[i]} of {wanted[i]} new rows ({wanted[i] - got[i]} short)"
            for i in short[:30].tolist()
        ) + (f", and {len(short) - 30} more groups" if len(short) > 30 else "")
    way_out = "Add the runs, or pass fixed_width=False for valid intervals of the width attained."
    sentences = [
        f"The second stage falls short: {detail}.",
        *dropped_note(stage.n_dropped),
        way_out if fixed_width else "With no pilot rows, every group needs at least one.",
    ]
    raise ValueError(" ".join(sentences))
