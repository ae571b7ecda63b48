"""What the first stage leaves behind: its sizes and means, and the variance that fixes the plan."""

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
from .diagnostics.pilot_overlap import MARKS_PER_CELL, N_SAMPLE, Marks, mark_rows
from .layout import Layout, Roles

_BY_CELL = ("counts", "means", "cholesky")

# A plan keeps a covariance matrix. Below this share of a response's spread being its own, that
# leaves a width fewer than four digits.
_NEARLY_COLLINEAR = 1e-6


@dataclass(frozen=True)
class Pilot:
    """The first stage. Its variance and degrees of freedom stay in force to the end."""

    counts: Array  # (cells,)
    means: Array  # (cells, responses); zero where there are no rows
    variance: Array  # one number; one a cell if they may differ; or the responses' covariance
    df: Array  # one number, or one a cell
    n_dropped: int = 0
    blocks: list[Any] = field(default_factory=list)
    marks: Marks = field(default_factory=list)
    seen_std: Array | None = None  # (cells, responses); None if only `own_std` can tell

    @property
    def std(self) -> Array:
        """The standard deviation of one run, by cell and response."""
        variance = self.variance
        shaped = np.diagonal(variance) if variance.ndim == 2 else variance.reshape(-1, 1)
        return np.broadcast_to(np.sqrt(shaped), self.means.shape)

    @property
    def own_std(self) -> Array:
        """Each cell's own standard deviation; NaN if it has none, or if an old plan lacks it."""
        std = self.seen_std
        if std is None and (self.variance.ndim or len(self.counts) == 1):
            std = self.std
        elif std is None:
            std = np.full(self.means.shape, np.nan)
            for i, marks in enumerate(self.marks):
                if len(marks) == self.counts[i] > 1:
                    std[i] = np.std(marks, ddof=1) * 1e-6 * self.std[i]
        return np.where(self.counts[:, None] > 1, std, np.nan)


def read_stage(roles: Roles, data: Any, missing: str, *, as_found: bool) -> tuple[Cells, Request]:
    """Reduce either stage's rows; blocks, if any, are the last factor."""
    blocks = [] if roles.blocks is None else [roles.blocks]
    request = Request(
        roles.responses,
        [*roles.factors, *blocks],
        missing=missing,
        max_levels={block.name: MAX_BLOCKS for block in blocks},
        n_sample=N_SAMPLE,
        as_found=as_found,
    )
    return reduce_rows(data, request), request


def pilot_from_rows(
    roles: Roles, data: Any, missing: str, equal_var: bool, levels: list[list[Any]] | None = None
) -> tuple[Layout, Pilot]:
    """Find the layout in the pilot's rows, or among `levels`, and estimate the variance."""
    cells, request = read_stage(roles, data, missing, as_found=False)
    if levels is not None and roles.kind != "one-way":
        raise ValueError("levels= adds groups to a one-way design. Other pilots must be whole.")
    for variable in roles.variables:
        if not variable.rowwise:
            _require_same_in_both_stages(variable, frame_for(data, [variable]))
    if roles.kind == "blocks":
        layout = Layout.complete(roles, cells.levels[:1])
        pilot, cell = _from_blocks(layout, cells), cells.codes[:, 0]
    elif roles.terms is not None:
        layout, basis = Layout(roles, cells.levels, cells.codes).with_model(cells.moments.counts)
        pilot = _from_model(groups_of_cells(cells, request), basis)
        cell = np.arange(len(cells.codes))
    elif levels is not None:
        layout = Layout.complete(roles, levels)
        cell = layout.find_cells(cells.levels, cells.codes, "the pilot")
        groups = groups_of_cells(cells, request)
        parts: Any = {name: _placed(getattr(groups, name), cell, layout) for name in _BY_CELL}
        groups = dataclasses.replace(groups, labels=layout.cells.tolist(), **parts)
        pilot = pilot_from_groups(groups, equal_var)
    else:
        layout, cell = Layout(roles, cells.levels, cells.codes), np.arange(len(cells.codes))
        if layout.is_replicated:
            layout = Layout.complete(roles, cells.levels)
            where = np.ravel_multi_index(tuple(cells.codes.T), [len(x) for x in cells.levels])
            counts = np.bincount(where, cells.moments.counts, len(layout.codes))
            layout.require_whole_replicates(counts, 0, "the pilot")
        pilot = pilot_from_groups(groups_of_cells(cells, request), equal_var)
    marks = mark_rows(cell[cells.sample_cells], cells.sample, pilot.means, pilot.std)
    return layout, dataclasses.replace(pilot, marks=[some[:MARKS_PER_CELL] for some in marks])


def _placed(values: Array, cell: Array, layout: Layout) -> Array:
    full = np.zeros((len(layout.codes), *values.shape[1:]), dtype=values.dtype)
    full[cell] = values
    return full


def _own_std(groups: Groups) -> Array:
    return np.sqrt(np.diagonal(groups.covs, axis1=1, axis2=2))


def _from_model(groups: Groups, basis: Array) -> Pilot:
    """Pool the variance within the design's points with that about the model."""
    means = np.sqrt(groups.counts) * groups.means[:, 0]
    lack_of_fit = np.linalg.norm(means - basis @ (basis.T @ means))
    residual = np.hypot(np.linalg.norm(groups.cholesky), lack_of_fit)
    noise = rounding_noise(np.abs(groups.means).max(), 100 * groups.nobs)
    df = float(groups.nobs - basis.shape[1])
    variance = np.array(_variance(residual, noise, df, groups.responses, "apart from the terms"))
    parts = groups.counts, groups.means, variance, np.array(df), groups.n_dropped
    return Pilot(*parts, seen_std=_own_std(groups))


def _require_same_in_both_stages(variable: Variable, frame: pd.DataFrame) -> None:
    """Refuse an expression, such as center(y), that gives a row another value in other company."""
    half = len(frame) // 2
    whole = variable.values(frame).dropna()
    parts = pd.concat(
        [variable.values(frame.iloc[:half]), variable.values(frame.iloc[half:])]
    ).dropna()
    if is_number_dtype(whole) and len(parts) == len(whole):
        same = np.allclose(parts.astype(float), whole.astype(float), rtol=1e-12, atol=0)
    else:
        same = parts.tolist() == whole.tolist()
    if not same:
        raise ValueError(
            f"{variable.code!r} depends on other rows, so it would mean something else in the "
            "second stage. Write it with fixed numbers, or compute it as a column."
        )


def pilot_from_groups(groups: Groups, equal_var: bool) -> Pilot:
    """Pool the variance within cells, or keep each cell's own."""
    if len(groups.responses) > 1:
        groups.require_full_rank()
        variance, df = groups.covs[0], groups.counts[0] - 1.0
        own = np.diagonal(groups.cholesky[0]) / np.linalg.norm(groups.cholesky[0], axis=0)
        if own.min() < _NEARLY_COLLINEAR:
            warn(
                f"The other responses all but determine {groups.responses[own.argmin()]!r}, so "
                f"some widths may be off by {100 * 4e-16 / own.min() ** 2:.1g}%. Replace it by its "
                "difference from what they predict."
            )
    elif not equal_var:
        groups.require_full_rank()
        variance, df = groups.covs[:, 0, 0], groups.counts - 1.0
    else:
        df = float(groups.nobs - np.count_nonzero(groups.counts))
        residual, noise = np.linalg.norm(groups.cholesky), np.linalg.norm(groups.noise)
        variance = _variance(residual, noise, df, groups.responses, "within every group")
    parts = groups.counts, groups.means, np.array(variance), np.array(df), groups.n_dropped
    return Pilot(*parts, seen_std=_own_std(groups))


def _variance(residual: Any, noise: Any, df: float, responses: list[str], where: str) -> float:
    if df < 1:
        raise ValueError(
            "The pilot has no residual degrees of freedom: it needs two rows in some group, or two "
            "whole replicates or blocks. With a variance from elsewhere, use from_variance."
        )
    require_full_rank(
        np.array([[residual]]), np.array([noise]), responses, f" {where} of the pilot"
    )
    return float(residual**2 / df)


def _from_blocks(layout: Layout, cells: Cells) -> Pilot:
    (treatments, blocks), moments = cells.levels, cells.moments
    require_complete_blocks(
        cells.codes[:, 0], cells.codes[:, 1], moments.counts, treatments, blocks
    )
    origin = moments.means[0]
    table = moments.deviations(origin).reshape(len(treatments), len(blocks))
    means = table.mean(axis=1, keepdims=True)
    residuals = table - means - (table - means).mean(axis=0)
    df = (len(treatments) - 1.0) * (len(blocks) - 1.0)
    variance = _variance(
        np.linalg.norm(residuals),
        rounding_noise(np.abs(moments.means).max(), table.size),
        df,
        [layout.roles.responses[0].name],
        "apart from the treatments and blocks",
    )
    counts = np.full(len(treatments), len(blocks))
    parts = counts, origin + means, np.array(variance), np.array(df), cells.n_dropped, blocks
    return Pilot(*parts, seen_std=table.std(axis=1, ddof=1, keepdims=True))


def checked_variance(
    layout: Layout, variance: Any, df: Any, equal_var: bool
) -> tuple[Array, Array]:
    """Check a variance and its degrees of freedom that were not computed here."""
    if not equal_var and not layout.is_multivariate:
        cells = layout.cells.tolist()
        variances = [
            check_positive(v, "variance") for v in align_items(variance, cells, "variance")
        ]
        dfs = [check_positive(d, "df", infinite=True) for d in align_items(df, cells, "df")]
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


def pilot_from_variance(layout: Layout, variance: Any, df: Any, equal_var: bool) -> Pilot:
    """Make a first stage of no rows (section 5.4)."""
    k = len(layout.codes)
    means = np.zeros((k, len(layout.roles.responses)))
    return Pilot(
        np.zeros(k, dtype=np.int64), means, *checked_variance(layout, variance, df, equal_var)
    )
