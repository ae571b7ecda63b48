"""Look at the second stage, which the guarantee takes on trust.

Each check is a test whose level is shared among its rows, cells and responses. With normal errors,
their levels add up to less than one false alarm in 500 studies.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ...._checks import Array, listing
from ....data._cells import Cells
from ..layout import Layout
from ..pilot import Pilot
from .duplicates import place, repeated_runs, resolution

LEAD = "Check the second stage: "
_LEVEL = 2e-4  # of each of six tests: two for outliers, two for the spread and two for the means
_MOST_NAMED = 8


@dataclass(frozen=True)
class _Response:
    """One response in the new rows, measured from the pilot's mean of each cell."""

    layout: Layout
    pilot: Pilot
    j: int
    cell: Array
    values: Array
    step: float  # to which the values seem to be rounded
    block: Array  # rows stand or fall with their block; each is its own if there are none

    @property
    def level(self) -> float:
        return _LEVEL / self.pilot.means.shape[1]

    @property
    def is_blocked(self) -> bool:
        return self.layout.roles.blocks is not None

    @property
    def is_pooled(self) -> bool:
        return self.pilot.variance.ndim != 1

    @functools.cached_property
    def known(self) -> tuple[Array, Array]:
        """The pilot's variance and its degrees of freedom, by cell."""
        df = np.minimum(self.pilot.df, 1e9)
        return self.pilot.std[:, self.j] ** 2, np.broadcast_to(df, len(self.pilot.counts))

    def moments(self, kept: Array) -> tuple[Array, Array, Array]:
        """Return the count, mean and sum of squares of the `kept` rows in each cell."""
        cell, values, k = self.cell[kept], self.values[kept], len(self.pilot.counts)
        counts = np.bincount(cell, minlength=k)
        means = np.bincount(cell, values, k) / np.maximum(counts, 1)
        return counts, means, np.bincount(cell, (values - means[cell]) ** 2, k)

    def shared(self, counts: Array, squares: Array) -> tuple[Array, Array]:
        """Return by cell the sum of squares, and its df, of all cells that share its variance."""
        df, k = (counts - 1.0).clip(0), len(counts)
        if not self.is_pooled:
            return squares, df
        part = (k - self.is_blocked) / k  # the rows of a block sum to zero
        return np.full(k, squares.sum() * part), np.full(k, df.sum() * part)


def find_alarms(
    layout: Layout,
    pilot: Pilot,
    data: Any,
    found: Cells,
    cell: Array,
    totals: tuple[Array, Array, Array],
) -> list[str]:
    """Describe whatever looks wrong. `totals` are the counts, shifts and squares of all rows."""
    rows, index, of_row = found.sample, found.sample_index, cell[found.sample_cells]
    if not len(rows):
        return []
    values, block, k = rows - pilot.means[of_row], np.arange(len(rows)), len(layout.codes)
    alarms = repeated_runs(layout, data, of_row, rows, index, float(pilot.std.min()))
    if layout.roles.blocks is not None:  # a new block has a level of its own
        block = found.codes[found.sample_cells, -1]
        whole = np.bincount(block)[block] == k
        rows, index, of_row, values, block = (
            x[whole] for x in (rows, index, of_row, values, block)
        )
        values = (values - np.bincount(block, values[:, 0])[block, None] / k) * np.sqrt(k / (k - 1))
    is_all = len(rows) == totals[0].sum() or layout.roles.blocks is not None
    for j, variable in enumerate(layout.roles.responses):
        step = resolution(of_row, rows[:, j], pilot.std[:, j].min() / 2)
        step = min(step, pilot.std[:, j].min())
        response = _Response(
            layout,
            pilot,
            j,
            of_row,
            values[:, j],
            step,
            block,
        )
        with np.errstate(all="ignore"):
            wild, kept = _outliers(response)
            moments = response.moments(kept)
            if wild and _spread(response, *moments):  # the rest have changed too
                wild, moments = [], response.moments(np.ones(len(rows), dtype=bool))
            if not (is_all or wild):
                moments = totals[0], totals[1][:, j], totals[2][:, j]
            changes = [*_spread(response, *moments), *_level(response, *moments)]
        if wild:
            named = ", ".join(f"{rows[i, j]:.6g} in {place(index, [i])}" for i in wild)
            alarms.append(
                f"{variable.name!r} is {named}, far from the other runs of "
                f"{listing(layout.cells[np.unique(of_row[wild])])}. Look for a slipped decimal "
                "point, or a code for a missing value."
            )
        if changes:
            alarms.append(
                f"{variable.name!r} {' It '.join(changes)} Look for a change of units, method or "
                "material: the guarantee needs both stages alike. See stages()."
            )
    return [LEAD + alarm for alarm in alarms]


def _two_tails(t: Array, df: Any) -> Array:
    return np.fmin(2 * special.stdtr(df, -np.abs(t)), 1.0)


def _outliers(response: _Response) -> tuple[list[int], Array]:
    """Peel off the wildest row while there is one. Return them, and a mask of what is left."""
    cell, values, (variance, df) = response.cell, response.values, response.known
    kept, wild = np.ones(len(cell), dtype=bool), list[int]()
    while len(wild) <= _MOST_NAMED and kept.any():
        counts, means, squares = response.moments(kept)
        # A row is compared with the other new ones; if they are too few to outvote it, the pilot's.
        n, m = counts[cell], np.where(counts < 3, response.pilot.counts, 0)[cell]
        others = n + m - 1
        errors = (values - (n * means[cell] - values) / others) / np.sqrt(1 + 1 / others)
        squares, more = (part[cell] for part in response.shared(counts, squares))
        own = np.where(n > 1, (values - means[cell]) ** 2 * n / (n - 1), 0)
        both = df[cell] + more - (n > 1)
        pooled = (variance[cell] * df[cell] + (squares - own).clip(0)) / both
        sizes = np.where(kept, np.fmax(np.abs(errors) / np.sqrt(variance[cell]), 0), 0)
        # Two wild rows hide each other from the pooled variance, but not from the pilot's.
        chance = np.minimum(_two_tails(sizes, df[cell]), _two_tails(errors / np.sqrt(pooled), both))
        flagged = kept & (chance * len(cell) < response.level)
        if not flagged.any():
            return wild, kept
        wild.append(int(np.where(flagged, sizes, -1).argmax()))
        kept = kept & (response.block != response.block[wild[-1]])
    return (wild, kept) if not kept.any() and len(wild) == 1 else ([], np.ones_like(kept))


def _where(layout: Layout, flagged: Array) -> str:
    return f" in {listing(layout.cells[flagged])}" if len(flagged) > 1 else ""


def _spread(response: _Response, counts: Array, means: Array, squares: Array) -> list[str]:
    """Compare the variance with the pilot's: as a whole where it is shared, and cell by cell."""
    variance, df = response.known
    each = squares, (counts - 1.0).clip(0)
    for (total, more), tests in ((response.shared(counts, squares), 1), (each, len(counts))):
        tests = 2 * (tests if response.is_pooled else len(counts))
        ratio = total / more / variance
        # Rounded values can tie by chance, so little spread counts only beyond their resolution.
        low = special.fdtr(more, df, ratio + response.step**2 / 2 / variance)
        chance = np.minimum(special.fdtrc(more, df, ratio), low)
        if (flagged := chance * tests < response.level).any():
            worst = np.nanargmin(chance)
            return [
                f"has {ratio[worst] ** 0.5:.3g} times the pilot's standard deviation"
                f"{_where(response.layout, flagged)}."
            ]
    return []


def _level(response: _Response, counts: Array, means: Array, squares: Array) -> list[str]:
    """Compare the means with the pilot's, by cell and on average, in either stage's variance."""
    before, (squares, more) = response.pilot.counts, response.shared(counts, squares)
    seen = (before > 0) & (counts > 0)
    if not seen.any():
        return []
    share, flagged, chances = 1 / before + 1 / counts, np.zeros(len(counts), dtype=bool), []
    for variance, df in (response.known, ((squares / more).clip(response.known[0] / 4), more)):
        errors = variance * share
        flagged |= seen & (
            _two_tails(means / np.sqrt(errors), df) * 2 * seen.sum() < response.level
        )
        overall = means[seen].sum() / np.sqrt(errors[seen].sum())
        chances.append(_two_tails(overall, df[seen].min()) * 2)
    if not flagged.any() and min(chances) >= response.level:
        return []
    flagged = flagged if flagged.any() else seen
    shifts = means[flagged] * np.sqrt(1 - response.is_blocked / len(means))
    size = f"{shifts[np.abs(shifts).argmax()]:+.4g}"
    return [
        f"has moved from the pilot's mean{_where(response.layout, flagged)}, by "
        f"{'as much as ' * (len(shifts) > 1)}{size}."
    ]
