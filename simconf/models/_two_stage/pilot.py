"""The first stage's statistics: its sizes and means, and the variance that fixes the plan."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import Array, check_positive, listing, warn
from ...data._align import align_items, align_matrix
from ...data._cells import Cells, Request, frame_for, reduce_rows
from ...data._columns import is_number_dtype
from ...data._covariance import cholesky_factor, require_full_rank, rounding_noise
from ...data._groups import Groups, groups_of_cells
from ...data._variables import Variable
from .blocks import MAX_BLOCKS, require_complete_blocks
from .diagnostics.pilot_overlap import MARKS_PER_CELL, N_SAMPLE, Marks, compute_marks
from .layout import Layout
from .roles import Roles

# The fraction of a response's standard deviation that the other responses leave unexplained. A plan
# keeps a covariance matrix and not its factor, so below this a width has fewer than four digits.
_NEARLY_COLLINEAR = 1e-6


@dataclass(frozen=True)
class Pilot:
    """The first stage. The final intervals use its variance and degrees of freedom.

    Attributes
    ----------
    counts, means
        With shapes (cells,) and (cells, responses). An empty cell has a mean of zero.
    variance
        The variance of one run. It has no dimension if it is pooled, one if each cell has its own,
        and two if it is the covariance matrix of several responses.
    df
        Its degrees of freedom: one number, or one for each cell.
    n_dropped
        The number of rows that were left out for a missing value.
    blocks
        The labels of the pilot's blocks.
    marks
        What identifies some of the observations; see `compute_marks`.
    recorded_std
        Each cell's sample standard deviation, if it was recorded. Read it through `sample_std`.
    """

    counts: Array
    means: Array
    variance: Array
    df: Array
    n_dropped: int = 0
    blocks: list[Any] = field(default_factory=list)
    marks: Marks = field(default_factory=list)
    recorded_std: Array | None = None

    @property
    def std(self) -> Array:
        """The standard deviation of one run according to `variance`, by cell and response."""
        if self.variance.ndim == 2:
            variances = np.diagonal(self.variance)
        else:
            variances = self.variance.reshape(-1, 1)
        return np.broadcast_to(np.sqrt(variances), self.means.shape)

    @property
    def sample_std(self) -> Array:
        """Each cell's own standard deviation; NaN if it has none, or if an old plan lacks it."""
        std = self.implied_std() if self.recorded_std is None else self.recorded_std
        return np.where(self.counts[:, None] > 1, std, np.nan)

    def implied_std(self) -> Array:
        """Recover each cell's own standard deviation from `variance` or `marks`, or give NaN."""
        is_pooled = self.variance.ndim == 0 and len(self.counts) > 1
        if not is_pooled:
            return self.std
        std = np.full(self.means.shape, np.nan)
        for i, marks in enumerate(self.marks):
            if len(marks) == self.counts[i] and len(marks) > 1:
                std[i] = np.std(marks, ddof=1) * 1e-6 * self.std[i]
        return std


def stage_request(roles: Roles, missing: str, *, as_found: bool) -> Request:
    """Say how the data of either stage are to be reduced. Blocks, if any, are the last factor."""
    blocks = [] if roles.blocks is None else [roles.blocks]
    return Request(
        roles.responses,
        [*roles.factors, *blocks],
        missing=missing,
        max_levels={block.name: MAX_BLOCKS for block in blocks},
        n_sample=N_SAMPLE,
        as_found=as_found,
    )


def pilot_from_data(
    roles: Roles, data: Any, missing: str, equal_var: bool, levels: list[list[Any]] | None = None
) -> tuple[Layout, Pilot]:
    """Find the layout in the pilot's data, or in `levels`, and estimate the variance."""
    request = stage_request(roles, missing, as_found=False)
    found = reduce_rows(data, request)
    if levels is not None and roles.kind != "one-way":
        raise ValueError("levels= adds groups to a one-way design. Other pilots must be whole.")
    for variable in roles.variables:
        if not variable.rowwise:
            _require_same_in_both_stages(variable, frame_for(data, [variable]))

    cell = np.arange(len(found.codes))  # the layout's cell for each one that was found
    if roles.kind == "blocks":
        layout = Layout.complete(roles, found.levels[:1])
        cell = found.codes[:, 0]
        pilot = _pilot_from_blocks(layout, found)
    elif roles.terms is not None:
        layout, basis = Layout(roles, found.levels, found.codes).with_model(found.moments.counts)
        pilot = _pilot_from_model(groups_of_cells(found, request), basis)
    elif levels is not None:
        layout = Layout.complete(roles, levels)
        cell = layout.find_cells(found.levels, found.codes, "the pilot")
        groups = _with_empty_groups(groups_of_cells(found, request), cell, layout)
        pilot = pilot_from_groups(groups, equal_var)
    else:
        layout = _layout_of_cells(roles, found)
        pilot = pilot_from_groups(groups_of_cells(found, request), equal_var)

    marks = compute_marks(cell[found.sample_cells], found.sample, pilot.means, pilot.std)
    kept_marks = [of_cell[:MARKS_PER_CELL] for of_cell in marks]
    return layout, dataclasses.replace(pilot, marks=kept_marks)


def _require_same_in_both_stages(variable: Variable, frame: pd.DataFrame) -> None:
    """Refuse an expression, such as center(y), whose values change when the data are split."""
    half = len(frame) // 2
    together = variable.values(frame).dropna()
    halves = [variable.values(frame.iloc[:half]), variable.values(frame.iloc[half:])]
    apart = pd.concat(halves).dropna()
    if is_number_dtype(together) and len(apart) == len(together):
        is_same = np.allclose(apart.astype(float), together.astype(float), rtol=1e-12, atol=0)
    else:
        is_same = apart.tolist() == together.tolist()
    if not is_same:
        raise ValueError(
            f"{variable.code!r} depends on other rows, so it would mean something else in the "
            "second stage. Write it with fixed numbers, or compute it as a column."
        )


def _layout_of_cells(roles: Roles, found: Cells) -> Layout:
    """Make the layout of the cells that were found. A replicated design must have them all."""
    layout = Layout(roles, found.levels, found.codes)
    if not layout.is_replicated:
        return layout
    layout = Layout.complete(roles, found.levels)
    cell = np.ravel_multi_index(tuple(found.codes.T), [len(levels) for levels in found.levels])
    counts = np.bincount(cell, found.moments.counts, layout.n_cells)
    layout.require_whole_replicates(counts, 0, "the pilot")
    return layout


def _with_empty_groups(groups: Groups, cell: Array, layout: Layout) -> Groups:
    """Put each group in its `cell` of the layout, and leave the other cells empty."""

    def expand(values: Array) -> Array:
        expanded = np.zeros((layout.n_cells, *values.shape[1:]), dtype=values.dtype)
        expanded[cell] = values
        return expanded

    return dataclasses.replace(
        groups,
        labels=layout.cells.tolist(),
        counts=expand(groups.counts),
        means=expand(groups.means),
        cholesky=expand(groups.cholesky),
    )


def pilot_from_groups(groups: Groups, equal_var: bool) -> Pilot:
    """Estimate the covariance of several responses, each group's variance, or the pooled one."""
    if len(groups.responses) > 1:
        groups.require_full_rank()
        _warn_if_nearly_collinear(groups)
        return _pilot_with_variance(groups, groups.covs[0], groups.counts[0] - 1.0)
    if not equal_var:
        groups.require_full_rank()
        return _pilot_with_variance(groups, groups.covs[:, 0, 0], groups.counts - 1.0)
    df = float(groups.nobs - np.count_nonzero(groups.counts))
    residual_norm = np.linalg.norm(groups.cholesky)
    noise = np.linalg.norm(groups.noise)
    variance = _mean_square(residual_norm, noise, df, groups.responses[0], "within every group")
    return _pilot_with_variance(groups, variance, df)


def _pilot_with_variance(groups: Groups, variance: Any, df: Any) -> Pilot:
    return Pilot(
        counts=groups.counts,
        means=groups.means,
        variance=np.array(variance),
        df=np.array(df),
        n_dropped=groups.n_dropped,
        recorded_std=np.sqrt(np.diagonal(groups.covs, axis1=1, axis2=2)),
    )


def _warn_if_nearly_collinear(groups: Groups) -> None:
    cholesky = groups.cholesky[0]
    unexplained = np.diagonal(cholesky) / np.linalg.norm(cholesky, axis=0)
    if unexplained.min() < _NEARLY_COLLINEAR:
        percent_error = 100 * 4e-16 / unexplained.min() ** 2
        warn(
            f"The other responses all but determine {groups.responses[unexplained.argmin()]!r}, so "
            f"some widths may be off by {percent_error:.1g}%. Replace it by its difference from "
            "what they predict."
        )


def _mean_square(residual_norm: Any, noise: Any, df: float, response: str, where: str) -> float:
    """Return the residual mean square, refusing residuals that are no larger than rounding `noise`.

    `where` completes the message that the response is constant.
    """
    if df < 1:
        raise ValueError(
            "The pilot has no residual degrees of freedom: it needs two rows in some group, or two "
            "whole replicates or blocks. With a variance from elsewhere, use from_variance."
        )
    require_full_rank(
        np.array([[residual_norm]]), np.array([noise]), [response], f" {where} of the pilot"
    )
    return float(residual_norm**2 / df)


def _pilot_from_model(groups: Groups, basis: Array) -> Pilot:
    """Estimate a linear model's variance from the pure error and the lack of fit together.

    `basis` is an orthonormal basis of the design, with each cell weighted by sqrt(count).
    """
    weighted_means = np.sqrt(groups.counts) * groups.means[:, 0]
    lack_of_fit = np.linalg.norm(weighted_means - basis @ (basis.T @ weighted_means))
    pure_error = np.linalg.norm(groups.cholesky)
    residual_norm = np.hypot(pure_error, lack_of_fit)
    noise = rounding_noise(np.abs(groups.means).max(), 100 * groups.nobs)
    df = float(groups.nobs - basis.shape[1])
    variance = _mean_square(residual_norm, noise, df, groups.responses[0], "apart from the terms")
    return _pilot_with_variance(groups, variance, df)


def _pilot_from_blocks(layout: Layout, found: Cells) -> Pilot:
    """Estimate the variance from the residuals of the treatments by blocks table (Healy, 5.2)."""
    treatments, blocks = found.levels
    moments = found.moments
    require_complete_blocks(
        found.codes[:, 0], found.codes[:, 1], moments.counts, treatments, blocks
    )
    origin = moments.means[0]  # measuring from one of the values keeps the digits of differences
    table = moments.deviations(origin).reshape(len(treatments), len(blocks))
    treatment_means = table.mean(axis=1, keepdims=True)
    centred = table - treatment_means
    residuals = centred - centred.mean(axis=0)
    df = (len(treatments) - 1.0) * (len(blocks) - 1.0)
    variance = _mean_square(
        np.linalg.norm(residuals),
        rounding_noise(np.abs(moments.means).max(), table.size),
        df,
        layout.roles.responses[0].name,
        "apart from the treatments and blocks",
    )
    return Pilot(
        counts=np.full(len(treatments), len(blocks)),
        means=origin + treatment_means,
        variance=np.array(variance),
        df=np.array(df),
        n_dropped=found.n_dropped,
        blocks=blocks,
        recorded_std=table.std(axis=1, ddof=1, keepdims=True),
    )


def pilot_from_variance(layout: Layout, variance: Any, df: Any, equal_var: bool) -> Pilot:
    """Make a first stage with no observations, from a variance found elsewhere (Healy, 5.4)."""
    variance, df = check_variance(layout, variance, df, equal_var)
    counts = np.zeros(layout.n_cells, dtype=np.int64)
    means = np.zeros((layout.n_cells, len(layout.roles.responses)))
    return Pilot(counts, means, variance, df)


def check_variance(layout: Layout, variance: Any, df: Any, equal_var: bool) -> tuple[Array, Array]:
    """Check a variance and its degrees of freedom that come from the user or from a file."""
    if not equal_var and not layout.is_multivariate:
        cells = layout.cells.tolist()
        variances = [
            check_positive(value, "variance") for value in align_items(variance, cells, "variance")
        ]
        dfs = [check_positive(value, "df", infinite=True) for value in align_items(df, cells, "df")]
        return np.array(variances), np.array(dfs)
    df = check_positive(df, "df", infinite=True)
    if not layout.is_multivariate:
        return np.array(check_positive(variance, "variance")), np.array(df)
    names = layout.parameters.tolist()
    matrix = align_matrix(variance, names, "variance")
    require_full_rank(cholesky_factor(matrix, names, "variance"), np.zeros(len(names)), names)
    if df < len(names):
        raise ValueError(f"df must be at least {len(names)} for {listing(names)}, not {df:g}.")
    return matrix, np.array(df)
