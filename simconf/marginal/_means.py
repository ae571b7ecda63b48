"""Marginal means and slopes: the fit's linear predictor, averaged over a reference grid."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._checks import Array, listing
from ..adapters._design import Design
from ..data._labels import joined_labels, label_index, label_text
from ..estimates._grid import Grid
from ..estimates._null_space import NOT_ESTIMABLE, NullSpace
from ..estimates._vector import EstimateVector
from ._arguments import read_at, read_factors, read_offset, require_covariate
from ._averaging import average_design
from ._nesting import averaging_order, find_nests
from ._notes import averaging_note, nesting_notes
from ._reference_grid import ReferenceGrid, cell_sizes, reference_grid
from ._slopes import slope_encoder
from ._weights import read_weights

_NO_WEIGHT = "Left out of the family, as they need a mean over which the weights are all zero: {}."


@dataclass(frozen=True)
class MeansRequest:
    """The arguments of a call that shape marginal means, as the user gave them."""

    factor: Any = None
    by: Any = None
    at: Any = None
    weights: Any = "equal"
    slope: Any = None

    @property
    def is_made(self) -> bool:
        """Whether the call asks for marginal means or slopes at all."""
        return self.factor is not None or self.slope is not None

    def check(self) -> None:
        """Refuse options that have no means to apply to."""
        is_weighted = not (isinstance(self.weights, str) and self.weights == "equal")
        has_idle_by = self.by is not None and self.factor is None
        has_idle_options = not self.is_made and (self.at is not None or is_weighted)
        if has_idle_by or has_idle_options:
            raise ValueError("by=, at= and weights= shape marginal means, and need factor=.")


def means_and_slopes(
    coefficients: EstimateVector, design: Design, request: MeansRequest, offset: Any
) -> tuple[EstimateVector, EstimateVector | None]:
    """Return the marginal means; and their slopes, if a covariate was named for those."""
    settings = read_at(design, request.at)
    factors = read_factors(design, request.factor, "factor", settings)
    groups = read_factors(design, request.by, "by", settings)
    kept = [*groups, *factors]
    if len(set(kept)) < len(kept):
        raise ValueError(f"factor= and by= must name each column once, but name {listing(kept)}.")
    if request.slope is not None:
        require_covariate(design, request.slope)

    # Unless at= says otherwise, a factor takes all its levels, and a covariate its mean.
    for name, column in design.columns.items():
        if name not in settings and column.levels:
            settings[name] = np.arange(len(column.levels))
        elif name not in settings:
            settings[name] = np.array([design.mean(name)])
    weights = read_weights(request.weights, design, settings, kept)

    # Factors that are nested, and both in the model, always leave its design short of full rank.
    may_be_nested = any(space.remark == NOT_ESTIMABLE for space in coefficients.null_spaces)
    nests = find_nests(design) if may_be_nested else []
    weighted = () if isinstance(weights, str) else weights
    order = averaging_order(design, nests, [*kept, request.slope], weighted)
    reference = reference_grid(design, settings, kept, weights, nests, order)
    averaged_design = average_design(design, settings, reference, design.encode)

    labels = {name: design.columns[name].labels(setting) for name, setting in settings.items()}
    note = averaging_note(design, factors, groups, labels, request.at or {}, weights, request.slope)
    grid = dataclasses.replace(
        _layout(reference, factors, groups, labels, request.slope),
        notes=[note, *nesting_notes(nests, order)],
        reference=_baseline_level(design, factors, reference, labels, averaged_design),
        strata=design.strata({name: settings[name][own] for name, own in reference.cells.items()}),
        sizes=cell_sizes(design, settings, reference),
    )
    table = grid.table if kept else pd.DataFrame(index=range(1))
    means = coefficients.predict(averaged_design, grid, read_offset(offset, table))
    if request.slope is None:
        return _marking_unweighted(means, reference), None

    derivative = slope_encoder(design, request.slope)
    averaged_derivative = average_design(design, settings, reference, derivative)
    slope_grid = dataclasses.replace(grid, kind="slopes", strata=None)
    slopes = coefficients.predict(averaged_derivative, slope_grid)
    return _marking_unweighted(means, reference), _marking_unweighted(slopes, reference)


def _marking_unweighted(estimates: EstimateVector, reference: ReferenceGrid) -> EstimateVector:
    unweighted = NullSpace.marking(reference.has_no_weight(), "no weight", _NO_WEIGHT)
    return estimates.replace(null_spaces=(*unweighted, *estimates.null_spaces))


def _layout(
    reference: ReferenceGrid,
    factors: list[Any],
    groups: list[Any],
    labels: Mapping[Any, list[Any]],
    slope: Any,
) -> Grid:
    """Label the means by the cells of `factors`, within those of `groups`."""
    if not factors:
        return Grid(label_index([slope]), "marginal means")
    levels, codes, level_of_mean = _cells(reference, factors, labels)
    group_labels = None
    members = None
    if groups:
        group_labels, _, group_of_mean = _cells(reference, groups, labels)
        if reference.n_means < len(group_labels) * len(levels):  # nesting leaves some out
            members = np.split(level_of_mean, np.flatnonzero(np.diff(group_of_mean)) + 1)
    table = {name: [labels[name][i] for i in own] for name, own in reference.cells.items()}
    return Grid(
        levels,
        "marginal means",
        group_labels,
        pd.DataFrame(table),
        members=members,
        factors={name: labels[name] for name in factors},
        codes=codes,
    )


def _cells(
    reference: ReferenceGrid, names: list[Any], labels: Mapping[Any, list[Any]]
) -> tuple[pd.Index, Array, Array]:
    """Return the cells of `names` that exist: their labels, their codes, and that of each mean."""
    shape = [len(labels[name]) for name in names]
    keys = np.ravel_multi_index([reference.cells[name] for name in names], shape)
    distinct, cell_of_mean = np.unique(keys, return_inverse=True)
    codes = np.column_stack(np.unravel_index(distinct, shape))
    by_name = [[labels[name][i] for i in own] for name, own in zip(names, codes.T, strict=True)]
    if len(names) == 1:
        index = label_index(by_name[0], names[0])
    else:
        index = label_index(joined_labels(zip(*by_name, strict=True)), label_text(tuple(names)))
    return index, codes, cell_of_mean


def _baseline_level(
    design: Design,
    factors: list[Any],
    reference: ReferenceGrid,
    labels: Mapping[Any, list[Any]],
    averaged_design: Array,
) -> Any:
    """Find the one level that a treatment coding of the factor leaves without a column."""
    if len(factors) != 1 or design.columns[factors[0]].levels is None:
        return None
    levels, examples = np.unique(reference.cells[factors[0]], return_index=True)
    coding = averaged_design[examples][:, design.terms.get(frozenset(factors), [])]
    without_column = np.flatnonzero(~coding.any(axis=1))
    has_indicators = np.isin(coding, (0, 1)).all() and (coding.sum(axis=1) <= 1).all()
    if len(without_column) != 1 or not has_indicators:
        return None
    return labels[factors[0]][levels[without_column[0]]]
