"""Check the second stage for outliers, and for a change of mean or variance since the pilot.

The coverage guarantee assumes that the two stages are alike, and the intervals use only the
pilot's variance, so nothing else would notice such a fault.

Each check is a test with a Bonferroni correction for its observations, cells and responses. With
normal errors, their levels add up to less than one false alarm in 500 studies.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ...._checks import Array, listing
from ....data._cells import Cells
from ..layout import Layout
from ..pilot import Pilot
from .duplicates import duplicate_warnings, name_rows, resolution

_TEST_LEVEL = 2e-4  # of each of six tests: two each for outliers, the variance and the means
_MAX_OUTLIERS = 8  # more than these are taken for a change of the whole distribution


class StageMoments(NamedTuple):
    """The second stage's statistics by cell; for several responses, by cell and response."""

    counts: Array
    shifts: Array  # the means minus the pilot's
    sums_of_squares: Array  # about the second stage's own means


class _Sample(NamedTuple):
    """The new observations that are examined one by one: all of them, unless they are very many."""

    values: Array  # (observations, responses)
    deviations: Array  # the values minus the pilot's cell means, and minus any block effects
    cell: Array
    block: Array  # in a design without blocks, each observation is a block of its own
    index: pd.Index  # the labels of their rows in the data


def second_stage_warnings(
    layout: Layout, pilot: Pilot, data: Any, found: Cells, cell: Array, totals: StageMoments
) -> list[str]:
    """Describe whatever looks wrong with the second stage.

    `found` is the reduction of `data`, and `cell` gives the plan's cell for each of its cells.
    `totals` are the moments of all the observations, whether or not they are in `found.sample`.
    """
    if not len(found.sample):
        return []
    sample_cell = cell[found.sample_cells]
    messages = duplicate_warnings(
        layout, data, sample_cell, found.sample, found.sample_index, float(pilot.std.min())
    )
    sample = _Sample(
        values=found.sample,
        deviations=found.sample - pilot.means[sample_cell],
        cell=sample_cell,
        block=np.arange(len(sample_cell)),
        index=found.sample_index,
    )
    if layout.roles.blocks is not None:
        block = found.codes[found.sample_cells, -1]
        sample = _remove_block_effects(sample, block, layout.n_cells)
    for j in range(len(layout.roles.responses)):
        messages += _ResponseCheck(layout, pilot, sample, j).warnings(totals)
    return [f"Check the second stage: {message}" for message in messages]


def _remove_block_effects(sample: _Sample, block: Array, k: int) -> _Sample:
    """Centre each block of k treatments, since a new block may have any mean.

    The deviations are rescaled to keep the variance of one run. Blocks that are only partly in the
    sample are dropped.
    """
    is_complete = np.bincount(block)[block] == k
    block = block[is_complete]
    deviations = sample.deviations[is_complete]
    block_means = np.bincount(block, deviations[:, 0])[block, None] / k
    return _Sample(
        values=sample.values[is_complete],
        deviations=(deviations - block_means) * np.sqrt(k / (k - 1)),
        cell=sample.cell[is_complete],
        block=block,
        index=sample.index[is_complete],
    )


class _ResponseCheck:
    """The tests of response `j`."""

    def __init__(self, layout: Layout, pilot: Pilot, sample: _Sample, j: int) -> None:
        self.layout = layout
        self.sample = sample
        self.j = j
        self.deviations = sample.deviations[:, j]
        self.test_level = _TEST_LEVEL / len(layout.roles.responses)
        self.has_blocks = layout.roles.blocks is not None
        self.equal_var = pilot.variance.ndim != 1
        # The pilot's statistics, by cell. A known variance gets a finite df, so it can be pooled.
        self.pilot_counts = pilot.counts
        self.pilot_std = pilot.std[:, j]
        self.pilot_variance = self.pilot_std**2
        self.pilot_df = np.broadcast_to(np.minimum(pilot.df, 1e9), layout.n_cells)

    @functools.cached_property
    def rounding_step(self) -> float:
        """The step to which the values seem to be rounded; at most a standard deviation."""
        std = self.pilot_std.min()
        return min(resolution(self.sample.cell, self.sample.values[:, self.j], std / 2), std)

    def warnings(self, totals: StageMoments) -> list[str]:
        """Look for outliers, and then for a change of variance or mean among the other runs."""
        with np.errstate(all="ignore"):
            outliers, kept = self._find_outliers()
            moments = self._moments(kept)
            if outliers and self._variance_change(moments):
                # The other observations have changed too, so these few are not the fault.
                outliers = []
                moments = self._moments(np.ones_like(kept))
            is_partial_sample = len(kept) != totals.counts.sum()
            if is_partial_sample and not outliers and not self.has_blocks:
                moments = StageMoments(
                    totals.counts, totals.shifts[:, self.j], totals.sums_of_squares[:, self.j]
                )
            findings = [self._variance_change(moments), self._mean_change(moments)]

        name = self.layout.roles.responses[self.j].name
        messages = []
        if outliers:
            messages.append(f"{name!r} {self._describe_outliers(outliers)}")
        changes = [finding for finding in findings if finding is not None]
        if changes:
            messages.append(
                f"{name!r} {' It '.join(changes)} Look for a change of units, method or "
                "material: the guarantee needs both stages alike. See stages()."
            )
        return messages

    def _moments(self, kept: Array) -> StageMoments:
        """Return the moments of the `kept` observations."""
        k = self.layout.n_cells
        cell = self.sample.cell[kept]
        deviations = self.deviations[kept]
        counts = np.bincount(cell, minlength=k)
        shifts = np.bincount(cell, deviations, k) / np.maximum(counts, 1)
        sums_of_squares = np.bincount(cell, (deviations - shifts[cell]) ** 2, k)
        return StageMoments(counts, shifts, sums_of_squares)

    def _pooled(self, moments: StageMoments) -> tuple[Array, Array]:
        """Return by cell the sum of squares and its df, pooled if the cells have one variance."""
        df = (moments.counts - 1.0).clip(0)
        if not self.equal_var:
            return moments.sums_of_squares, df
        k = self.layout.n_cells
        # The deviations in a block sum to zero, so only k - 1 of the k are free.
        free = (k - 1) / k if self.has_blocks else 1.0
        return np.full(k, moments.sums_of_squares.sum() * free), np.full(k, df.sum() * free)

    def _find_outliers(self) -> tuple[list[int], Array]:
        """Remove the most extreme observation, with its block, for as long as one is significant.

        Return the positions of the outliers, and a mask of the observations that are left.
        """
        block = self.sample.block
        kept = np.ones(len(block), dtype=bool)
        outliers: list[int] = []
        while len(outliers) <= _MAX_OUTLIERS and kept.any():
            statistics, pvalues = self._outlier_tests(kept)
            flagged = kept & (pvalues * len(block) < self.test_level)
            if not flagged.any():
                return outliers, kept
            worst = int(np.where(flagged, statistics, -1).argmax())
            outliers.append(worst)
            kept = kept & (block != block[worst])
        if len(outliers) == 1:  # it was in the only block
            return outliers, kept
        return [], np.ones_like(kept)  # too many observations are extreme to call them outliers

    def _outlier_tests(self, kept: Array) -> tuple[Array, Array]:
        """Test each `kept` observation against the mean of the others in its cell.

        There are two t tests. One uses the pilot's variance. The other pools that with the second
        stage's, leaving out the observation itself. Return the absolute statistic of the first,
        and the smaller of the two p-values.
        """
        cell = self.sample.cell
        moments = self._moments(kept)
        n = moments.counts[cell]
        shift = moments.shifts[cell]
        pilot_variance = self.pilot_variance[cell]
        pilot_df = self.pilot_df[cell]

        # Two new observations cannot show which of them is wrong, so the pilot's then count among
        # the others. Their deviations sum to zero.
        n_others = n - 1 + np.where(n < 3, self.pilot_counts[cell], 0)
        mean_of_others = (n * shift - self.deviations) / n_others
        residuals = (self.deviations - mean_of_others) / np.sqrt(1 + 1 / n_others)

        sum_of_squares, df = self._pooled(moments)
        own_square = np.where(n > 1, (self.deviations - shift) ** 2 * n / (n - 1), 0)
        other_squares = (sum_of_squares[cell] - own_square).clip(0)
        pooled_df = pilot_df + df[cell] - (n > 1)
        pooled_variance = (pilot_variance * pilot_df + other_squares) / pooled_df

        # Two outliers mask each other in the pooled variance, but not in the pilot's.
        statistics = np.where(kept, np.fmax(np.abs(residuals) / np.sqrt(pilot_variance), 0), 0)
        pvalues = np.minimum(
            _two_sided_pvalue(statistics, pilot_df),
            _two_sided_pvalue(residuals / np.sqrt(pooled_variance), pooled_df),
        )
        return statistics, pvalues

    def _describe_outliers(self, outliers: list[int]) -> str:
        sample = self.sample
        named = ", ".join(
            f"{sample.values[i, self.j]:.6g} in {name_rows(sample.index, [i])}" for i in outliers
        )
        groups = listing(self.layout.cells[np.unique(sample.cell[outliers])])
        return (
            f"is {named}, far from the other runs of {groups}. Look for a slipped decimal point, "
            "or a code for a missing value."
        )

    def _variance_change(self, moments: StageMoments) -> str | None:
        """Compare the variance with the pilot's by F tests: first pooled, then cell by cell."""
        k = self.layout.n_cells
        pooled_squares, pooled_df = self._pooled(moments)
        change = self._f_tests(pooled_squares, pooled_df, n_tests=1 if self.equal_var else k)
        if change is not None:
            return change
        return self._f_tests(moments.sums_of_squares, (moments.counts - 1.0).clip(0), n_tests=k)

    def _f_tests(self, sum_of_squares: Array, df: Array, n_tests: int) -> str | None:
        ratio = sum_of_squares / df / self.pilot_variance
        # Rounded values can tie by chance, so a small variance counts only beyond their resolution.
        allowance = self.rounding_step**2 / 2 / self.pilot_variance
        lower_tail = special.fdtr(df, self.pilot_df, ratio + allowance)
        upper_tail = special.fdtrc(df, self.pilot_df, ratio)
        pvalues = 2 * np.minimum(lower_tail, upper_tail)
        flagged = pvalues * n_tests < self.test_level
        if not flagged.any():
            return None
        std_ratio = ratio[np.nanargmin(pvalues)] ** 0.5
        return f"has {std_ratio:.3g} times the pilot's standard deviation{self._in_cells(flagged)}."

    def _mean_change(self, moments: StageMoments) -> str | None:
        """Compare the means with the pilot's by t tests, cell by cell and on average.

        Each test is made twice: with the pilot's variance, and with the second stage's.
        """
        in_both = (self.pilot_counts > 0) & (moments.counts > 0)
        if not in_both.any():
            return None
        sum_of_squares, new_df = self._pooled(moments)
        # Ties in rounded values could leave a variance near zero, and so a huge statistic.
        new_variance = (sum_of_squares / new_df).clip(self.pilot_variance / 4)

        flagged = np.zeros(self.layout.n_cells, dtype=bool)
        average_has_moved = False
        for variance, df in ((self.pilot_variance, self.pilot_df), (new_variance, new_df)):
            shift_variance = variance * (1 / self.pilot_counts + 1 / moments.counts)
            pvalues = _two_sided_pvalue(moments.shifts / np.sqrt(shift_variance), df)
            flagged |= in_both & (pvalues * 2 * in_both.sum() < self.test_level)
            t_average = moments.shifts[in_both].sum() / np.sqrt(shift_variance[in_both].sum())
            if _two_sided_pvalue(t_average, df[in_both].min()) * 2 < self.test_level:
                average_has_moved = True
        if flagged.any():
            return self._describe_shifts(moments.shifts, flagged)
        if average_has_moved:
            return self._describe_shifts(moments.shifts, in_both)
        return None

    def _describe_shifts(self, shifts: Array, flagged: Array) -> str:
        shifts = shifts[flagged]
        if self.has_blocks:  # undo the rescaling in `_remove_block_effects`
            shifts = shifts * np.sqrt(1 - 1 / self.layout.n_cells)
        largest = f"{shifts[np.abs(shifts).argmax()]:+.4g}"
        amount = f"as much as {largest}" if len(shifts) > 1 else largest
        return f"has moved from the pilot's mean{self._in_cells(flagged)}, by {amount}."

    def _in_cells(self, flagged: Array) -> str:
        """Name the flagged cells, unless the design has only one."""
        return f" in {listing(self.layout.cells[flagged])}" if len(flagged) > 1 else ""


def _two_sided_pvalue(t: Array, df: Any) -> Array:
    """Return the p-value of a t statistic, or 1 where that is undefined."""
    return np.fmin(2 * special.stdtr(df, -np.abs(t)), 1.0)
