"""Read the second stage's observations, and check them against the plan."""

from __future__ import annotations

import dataclasses
import os
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._checks import Array, listing, warn
from ...data._arrays import join_arrays
from ...data._cells import Cells, reduce_rows
from ...data._frames import column_names
from ...data._moments import merge_moments
from ...data._residuals import Residuals
from ...data._variables import Variable
from ...results._reporting import dropped_note
from .blocks import require_complete_blocks, require_new_blocks
from .diagnostics.anomalies import StageMoments, second_stage_warnings
from .diagnostics.assumptions import stage_residuals
from .diagnostics.pilot_overlap import cells_with_pilot_data, compute_marks, count_stray_copies
from .io.schedule import label_column, read_schedule
from .layout import Layout
from .pilot import Pilot, stage_request
from .roles import Roles

_PANDAS_READS_AS_MISSING = ("none", "na", "n/a", "nan", "null", "#n/a", "<na>")
_MAX_GROUPS_NAMED = 30


@dataclass(frozen=True)
class SecondStage:
    """The statistics of the new observations, by the plan's cells."""

    counts: Array  # (cells,)
    shifts: Array  # (cells, responses): the means minus the pilot's
    std: Array  # (cells, responses); NaN in a cell with fewer than two observations
    n_dropped: int = 0
    warnings: tuple[str, ...] = ()
    residuals: Residuals | None = None


class _Reduced(NamedTuple):
    """The second stage, matched to the plan."""

    found: Cells  # by its own labels, and by block if there are blocks
    cell: Array  # the plan's cell for each of those cells
    counts: Array  # of each of the plan's cells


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
    names = layout.roles.columns
    if frame.shape[1] != len(names):
        raise ValueError(
            f"The second stage needs the columns {listing(names)}: pass a DataFrame that has them, "
            "or the responses and groups= as arrays."
        )
    return frame if set(frame.columns) == set(names) else frame.set_axis(names, axis=1)


def count_runs(layout: Layout, data: Any) -> Array:
    """Count the runs of each cell that have a result."""
    if _is_empty(data):
        return np.zeros(layout.n_cells, dtype=np.int64)
    return _reduce(layout, data, "drop").counts


def read_second_stage(
    layout: Layout, pilot: Pilot, n_total: Array, data: Any, missing: str, check_pilot: bool
) -> SecondStage:
    """Reduce the new observations to the plan's cells, refusing those that break its design."""
    if _is_empty(data):
        return SecondStage(
            counts=np.zeros(layout.n_cells, dtype=np.int64),
            shifts=np.zeros_like(pilot.means),
            std=np.full_like(pilot.means, np.nan),
        )
    reduced = _reduce(layout, data, missing)
    found, cell, counts = reduced
    if layout.roles.blocks is not None:
        blocks = found.levels[-1]
        block = found.codes[:, -1]
        require_new_blocks([blocks[i] for i in np.unique(block).tolist()], pilot.blocks)
        require_complete_blocks(cell, block, found.moments.counts, layout.levels[0], blocks)
    if check_pilot and pilot.marks:
        _check_for_pilot_data(layout, pilot, n_total, reduced)
    layout.require_whole_replicates(counts, layout.n_replicates(pilot.counts), "the second stage")

    moments = _stage_moments(reduced, pilot)
    df = np.where(counts > 1, counts - 1, np.nan)
    return SecondStage(
        counts=counts,
        shifts=moments.shifts,
        std=np.sqrt(moments.sums_of_squares / df[:, None]),
        n_dropped=found.n_dropped,
        warnings=tuple(second_stage_warnings(layout, pilot, data, found, cell, moments)),
        residuals=stage_residuals(layout, found, cell),
    )


def _is_empty(data: Any) -> bool:
    return data is None or (isinstance(data, pd.DataFrame) and not len(data))


def _reduce(layout: Layout, data: Any, missing: str) -> _Reduced:
    roles = _with_schedule_columns(layout.roles, data)
    found = reduce_rows(data, stage_request(roles, missing, as_found=True))
    cell = layout.find_cells(found.levels, found.codes, "the second stage")
    counts = np.bincount(cell, found.moments.counts, layout.n_cells).astype(np.int64)
    return _Reduced(found, cell, counts)


def _with_schedule_columns(roles: Roles, data: Any) -> Roles:
    """Read a transformed factor from the schedule's own column, if its source is not in `data`."""
    available = column_names(data)

    def as_available(variable: Variable) -> Variable:
        if label_column(variable) in available and not set(variable.columns) <= set(available):
            return Variable.of_column(label_column(variable))
        return variable

    factors = [as_available(factor) for factor in roles.factors]
    blocks = None if roles.blocks is None else as_available(roles.blocks)
    return dataclasses.replace(roles, factors=factors, blocks=blocks)


def _stage_moments(reduced: _Reduced, pilot: Pilot) -> StageMoments:
    """Pool the cells that were found into the plan's cells."""
    found, cell, counts = reduced
    moments = found.moments
    sums = np.zeros_like(pilot.means)
    np.add.at(sums, cell, moments.counts[:, None] * moments.deviations(pilot.means[cell]))
    shifts = sums / np.maximum(counts, 1)[:, None]
    cholesky = merge_moments([moments], cell, len(counts)).cholesky
    return StageMoments(counts, shifts, sums_of_squares=(cholesky**2).sum(axis=1))


def _check_for_pilot_data(layout: Layout, pilot: Pilot, n_total: Array, reduced: _Reduced) -> None:
    """Refuse a second stage that contains the pilot, and warn of a few observations from it."""
    found, cell, counts = reduced
    marks = compute_marks(cell[found.sample_cells], found.sample, pilot.means, pilot.std)
    count_is_suspect = np.array_equal(counts, n_total) or np.array_equal(counts, pilot.counts)
    advice = "If the values merely coincide, pass check_pilot=False."
    repeated = cells_with_pilot_data(pilot.marks, marks, count_is_suspect)
    if repeated:
        where = f" (in {listing(layout.cells[repeated])})" if layout.n_cells > 1 else ""
        raise ValueError(
            f"The second stage seems to contain the pilot's rows{where}. Pass only the new runs: "
            f"the plan has the pilot already. {advice}"
        )
    n_copies = count_stray_copies(pilot.marks, marks, found.sample, float(pilot.std.min()))
    if n_copies:
        warn(
            f"{n_copies} rows of the second stage equal rows of the pilot, though no other values "
            f"are tied. Check that the stages do not overlap. {advice}"
        )


def require_enough_runs(
    layout: Layout, pilot: Pilot, n_additional: Array, stage: SecondStage, fixed_width: bool
) -> None:
    """Refuse fewer runs than planned; or, if any width will do, a needed cell with none at all."""
    if fixed_width:
        is_short = stage.counts < n_additional
        advice = (
            "Add the runs, or pass fixed_width=False for valid intervals of the width attained."
        )
    else:
        is_short = (n_additional > 0) & (pilot.counts + stage.counts == 0)
        advice = "With no pilot rows, every group needs at least one."
    if not is_short.any():
        return
    shortfall = _describe_shortfall(layout, n_additional, stage.counts, is_short)
    sentences = [
        f"The second stage falls short: {shortfall}.",
        *_notes_on_blanks(layout, stage.n_dropped),
        advice,
    ]
    raise ValueError(" ".join(sentences))


def _describe_shortfall(layout: Layout, needed: Array, done: Array, is_short: Array) -> str:
    if layout.is_replicated:
        return (
            f"it has {layout.n_replicates(done)} of the {layout.n_replicates(needed)} new "
            f"{layout.replicates_name} needed"
        )
    labels = layout.cells.tolist()
    short = np.flatnonzero(is_short).tolist()
    parts = [
        f"{labels[i]!r} has {done[i]} of {needed[i]} new rows ({needed[i] - done[i]} short)"
        for i in short[:_MAX_GROUPS_NAMED]
    ]
    if len(short) > _MAX_GROUPS_NAMED:
        parts.append(f"and {len(short) - _MAX_GROUPS_NAMED} more groups")
    return ", ".join(parts)


def _notes_on_blanks(layout: Layout, n_dropped: int) -> list[str]:
    """Point out rows that were dropped, and levels that pandas would have read as missing."""
    notes = [
        f"{note.rstrip('.')}, as a result or a label is blank." for note in dropped_note(n_dropped)
    ]
    texts = [level for levels in layout.levels for level in levels if isinstance(level, str)]
    misread = [
        text
        for text in texts
        if text.casefold() in _PANDAS_READS_AS_MISSING or text.startswith("=")
    ]
    if notes and misread:
        notes.append(
            f"pandas reads {listing(misread)} as blank: pass the file's name, not a frame."
        )
    return notes
