"""The residuals of a multivariate linear model, for the observations that its design keeps."""

from __future__ import annotations

import dataclasses

import numpy as np

from ....data._groups import SINGLE_GROUP, cell_labels
from ....data._residuals import Residuals
from ....data._sample import CellSample
from .space import RANK_TOLERANCE, FittedSpace

_LEAST_MEAN_SIZE = 3  # smaller cells show too little of their own spread, and are pooled
_MAX_ENTRIES = 1 << 22


def model_residuals(space: FittedSpace, by_cell: bool = True) -> Residuals | None:
    """Return the residuals, by cell if the cells are large enough; None for a huge design."""
    design = space.design
    sample = design.data.sample
    counts = design.data.moments.counts
    if len(sample.values) * design.matrix.shape[1] > _MAX_ENTRIES:
        return None
    p = len(design.responses)
    if has_a_mean_for_each_cell(space):
        values = sample.values - design.data.moments.means[sample.cells]
    else:
        rows = dataclasses.replace(design, matrix=design.data.sample_matrix())
        offsets = design.centres  # which a model with no constant cannot absorb
        columns = design.model_columns(design.terms)
        norms = np.linalg.norm(columns, axis=0).clip(1e-300)
        responses = design.endog + np.outer(design.constant, offsets)
        coefficients = np.linalg.lstsq(columns / norms, responses, rcond=RANK_TOLERANCE)[0]
        values = rows.endog + offsets - rows.model_columns(design.terms) / norms @ coefficients

    if not by_cell or len(counts) == 1 or design.nobs < _LEAST_MEAN_SIZE * len(counts):
        pooled = CellSample(np.array([len(values)]), values)
        total = np.array([design.nobs])
        df = np.array([float(space.df_resid)])
        factor = space.error_factor[None]
        return Residuals(design.responses, [SINGLE_GROUP], None, total, pooled, factor, df)

    codes = np.column_stack(list(design.cell_codes.values()))
    labels = cell_labels(list(design.levels.values()), codes)
    name = ":".join(design.levels)
    kept = CellSample(sample.sizes, values)
    if design.widths:
        return Residuals.of_sample(design.responses, labels, name, counts, kept)
    factors = design.data.moments.cholesky[:, :p, :p]
    return Residuals(design.responses, labels, name, counts, kept, factors, counts - 1.0)


def has_a_mean_for_each_cell(space: FittedSpace) -> bool:
    """Tell whether the model is one of cell means, with no covariates."""
    return not space.design.widths and space.rank == len(space.design.data.moments.counts)
