"""The runs still to be made, as a frame to fill in."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..._checks import Array
from ...data._labels import label_index
from ...data._variables import Variable
from .blocks import new_block_labels
from .layout import Layout
from .pilot import Pilot

_MOST_ROWS = 20_000_000


def label_column(variable: Variable) -> Any:
    """Name a factor's column in the schedule, which holds its labels after any transform."""
    is_plain = variable.expression is None and not variable.transforms
    return variable.columns[0] if is_plain else variable.name


def make_schedule(layout: Layout, pilot: Pilot, wanted: Array) -> pd.DataFrame:
    """List `wanted` runs a cell: a replicate at a time where they come so, else group by group."""
    if wanted.sum() > _MOST_ROWS:
        raise ValueError(
            f"The schedule would have {wanted.sum():,} rows; the limit is {_MOST_ROWS:,}. "
            "n_additional has the counts."
        )
    roles = layout.roles
    cell = np.repeat(np.arange(len(wanted)), wanted)
    turn = np.arange(len(cell)) - np.repeat(np.cumsum(wanted) - wanted, wanted)
    if layout.is_replicated:
        turn, cell = np.divmod(np.arange(len(cell)), len(wanted))
    columns = {
        label_column(factor): label_index(levels)[layout.codes[cell, j]]
        for j, (factor, levels) in enumerate(zip(roles.factors, layout.levels, strict=True))
    }
    blanks = {name: np.full(len(cell), np.nan) for v in roles.responses for name in v.columns}
    if roles.blocks is not None:
        labels = label_index(new_block_labels(pilot.blocks, int(wanted[0])))
        columns[label_column(roles.blocks)] = labels[turn]
    elif (counter := "replicate" if layout.is_replicated else "run") not in columns | blanks:
        columns[counter] = pilot.counts[cell] + turn + 1
    return pd.DataFrame(blanks | columns)[list(columns | blanks)]
