"""Check a two-stage experiment's assumptions on its second stage. A plan keeps no pilot rows."""

from __future__ import annotations

import numpy as np

from ...._checks import Array
from ....checks._checker import Checker
from ....checks._findings import TRANSFORM, skewness, unequal_variances
from ....data._cells import Cells
from ....data._residuals import Residuals
from ....data._sample import CellSample, merge_samples
from ..layout import Layout

_NO_ROWS = (
    "The assumptions cannot be checked, as a plan keeps only the summaries of its pilot, and too "
    "few rows came after it. Fit the pilot by OLS, and call simultaneous(fit).check()."
)


def stage_residuals(layout: Layout, found: Cells, cell: Array) -> Residuals | None:
    """Return the residuals in each of the plan's cells that has runs, less any block means."""
    counts = found.moments.counts
    sample = found.kept
    if not len(counts):
        return None
    if layout.roles.blocks is not None:
        if len(sample.values) < counts.sum():
            return None
        block = found.codes[sample.cells, -1]
        block_means = np.bincount(block, sample.values[:, 0]) / np.bincount(block).clip(1)
        sample = CellSample(sample.sizes, sample.values - block_means[block, None])

    used, new_cell = np.unique(cell, return_inverse=True)
    sample = merge_samples([sample], counts, new_cell)
    means = sample.sums(sample.values) / sample.sizes[:, None]
    return Residuals.of_sample(
        [response.name for response in layout.roles.responses],
        layout.cells[used].tolist(),
        layout.cells.name,
        np.bincount(new_cell, counts).astype(np.int64),
        CellSample(sample.sizes, sample.values - means[sample.cells]),
    )


def stage_checker(residuals: Residuals | None, warnings: list[str], is_pooled: bool) -> Checker:
    """List what the second stage shows. `is_pooled` is whether the plan assumes one variance."""
    if residuals is None or residuals.df.sum() < 2:
        return Checker(other_problems=lambda: [*warnings, _NO_ROWS])
    findings = skewness(residuals, f"In the next design, {TRANSFORM}")
    if is_pooled:
        cure = (
            "Analyse all the rows with UnequalVarianceMeans, and give the next one-way design "
            "equal_var=False"
        )
        findings = [*unequal_variances(residuals, cure), *findings]
    notes = ["The residuals are those of the second stage."]
    return Checker([residuals], findings, other_problems=lambda: warnings, notes=notes)
