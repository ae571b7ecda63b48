"""The observations and the columns on which a fit with one linear predictor really rests."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import Array
from .._diagnostics.risk_sets import RiskSets, components
from .._diagnostics.row_space import RowSpace, row_space
from .._diagnostics.separation import Inequalities, sample_is_sound, separated_rows
from .kinds import has_zero_weight, kinds_of, link_of


@dataclass(frozen=True)
class EstimablePart:
    """What is left of a fit without its observations of zero weight, and then its separated ones.

    Attributes
    ----------
    is_used : ndarray of bool
        Which observations are left.
    space : RowSpace
        That of the observations that have weight.
    n_zero_weight : int
        The number that have none.
    finite_space : RowSpace or None
        That of the observations that are left, if some are separated.
    strata : ndarray or None
        For a Cox model under separation, the strata into which its risk sets split in the limit.
    """

    is_used: Array
    space: RowSpace
    n_zero_weight: int = 0
    finite_space: RowSpace | None = None
    strata: Array | None = None

    @property
    def columns(self) -> Array:
        """Independent columns that span what the observations determine."""
        return (self.finite_space or self.space).independent_columns

    @property
    def is_whole_fit(self) -> bool:
        """Whether nothing need be set aside."""
        return not (self.n_zero_weight or self.finite_space or self.space.is_deficient)

    def pad(self, values: Array) -> Array:
        """Give zeros to the columns that were dropped, which yields one solution among many."""
        padded = np.zeros((len(self.space.column_sizes), *values.shape[1:]))
        padded[self.columns] = values
        return padded


def find_estimable_part(fit: Any) -> EstimablePart:
    """Examine the design for its rank, and the response for separation."""
    model = fit.model
    kinds = kinds_of(model)
    design = np.asarray(model.wexog if kinds & {"WLS", "GLS"} else model.exog, dtype=float)
    if "PHReg" in kinds:
        return _estimable_part_of_cox(model, design)

    has_weight = ~has_zero_weight(model)
    n_zero_weight = len(has_weight) - int(np.count_nonzero(has_weight))
    weighted = has_weight if n_zero_weight else slice(None)  # a slice makes no copy
    design = design[weighted]
    space = row_space(design)
    _require_well_scaled(space, model)
    directions = _directions_of_perfect_fit(model)
    if directions is None or not directions[weighted].any():
        return EstimablePart(has_weight, space, n_zero_weight)

    fixed = _constraint_matrix(fit)
    is_separated = _find_separated(design, directions[weighted], fixed, space)
    if not is_separated.any():
        return EstimablePart(has_weight, space, n_zero_weight)
    is_used = has_weight.copy()
    is_used[has_weight] = ~is_separated
    finite_space = row_space(np.vstack([design[~is_separated], fixed]))
    return EstimablePart(is_used, space, n_zero_weight, finite_space)


def _find_separated(design: Array, directions: Array, fixed: Array, space: RowSpace) -> Array:
    """Flag the observations that the coefficients fit perfectly as they run off to infinity."""

    def inequalities(subset: Any) -> Inequalities:
        x = design[subset]
        direction = directions[subset]
        can_move = direction != 0
        return Inequalities(
            x[can_move] * direction[can_move, None], np.vstack([x[~can_move], fixed])
        )

    is_separated = np.zeros(len(design), dtype=bool)
    if space.is_deficient or not sample_is_sound(inequalities, directions < 0, design.shape[1]):
        is_separated[directions != 0] = separated_rows(inequalities(slice(None)))
    return is_separated


def _require_well_scaled(space: RowSpace, model: Any) -> None:
    if not space.defeats_pinv:
        return
    sizes = np.where(space.column_sizes > 0, space.column_sizes, np.nan)
    smallest = model.exog_names[np.nanargmin(sizes)]
    largest = model.exog_names[np.nanargmax(sizes)]
    raise ValueError(
        f"The fit's columns, from {smallest!r} to {largest!r}, differ so much in scale or origin "
        "that statsmodels cannot tell them from collinear ones, so its estimates are not reliable. "
        "Centre and rescale the covariates, and refit."
    )


def _directions_of_perfect_fit(model: Any) -> Array | None:
    """Return, for each observation, the sign of the infinite predictor that would fit it exactly.

    It is 0 where neither would. None means that the model cannot be separated.
    """
    kinds = kinds_of(model)
    y = np.asarray(model.endog)
    # In statsmodels, every link onto (0, 1) is a subclass of the logit.
    has_unit_range = "GLM" in kinds and bool(kinds_of(model.family.link) & {"Logit", "logit"})
    if has_unit_range or "BinaryModel" in kinds:
        return (y == 1).view(np.int8) - (y == 0)
    if link_of(model) == "log" and y.min() >= 0:
        least_count = getattr(model, "trunc", -1) + 1  # above zero for a truncated model
        return -(y == least_count).view(np.int8)
    return None


def _constraint_matrix(fit: Any) -> Array:
    """Return the linear functions that a constrained fit holds fixed, one in each row."""
    p = fit.model.exog.shape[1]
    matrix = getattr(getattr(fit, "constraints", None), "coefs", None)
    if matrix is None:  # GEE keeps them on its model
        matrix = getattr(getattr(fit.model, "constraint", None), "lhs", ())
    return np.atleast_2d(matrix)[:, :p] if len(matrix) else np.zeros((0, p))


def strata_of(model: Any) -> Array:
    """Number the strata of a Cox model."""
    if model.strata is None:
        return np.zeros(len(model.endog), dtype=np.intp)
    return pd.factorize(model.strata)[0]


def risk_sets(model: Any, strata: Array, subset: Any = slice(None)) -> RiskSets:
    """Return the risk sets of a Cox model, or of a subset of its observations."""
    entry = None if model.entry is None else model.entry[subset]
    return RiskSets(model.endog[subset], model.status[subset] == 1, entry, strata[subset])


def _estimable_part_of_cox(model: Any, design: Array) -> EstimablePart:
    """Only differences within risk sets count, since the baseline hazard absorbs a constant."""
    everyone = np.ones(len(design), dtype=bool)
    strata = strata_of(model)
    space = row_space(design - design[0])
    _require_well_scaled(space, model)

    def inequalities(subset: Any) -> Inequalities:
        x = design[subset]
        failed, survived = risk_sets(model, strata, subset).pairs()
        return Inequalities(x[failed] - x[survived], x[:0])

    has_event = model.status == 1
    if not space.is_deficient and sample_is_sound(inequalities, has_event, design.shape[1]):
        return EstimablePart(everyone, space)

    failed, survived = risk_sets(model, strata).pairs()
    differences = design[failed] - design[survived]
    space = row_space(differences)
    is_finite = ~separated_rows(Inequalities(differences, design[:0]))
    if is_finite.all():
        return EstimablePart(everyone, space)
    limiting_strata = components(len(design), failed[is_finite], survived[is_finite])
    return EstimablePart(everyone, space, 0, row_space(differences[is_finite]), limiting_strata)
