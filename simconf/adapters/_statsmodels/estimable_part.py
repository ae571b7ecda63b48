"""The rows and directions on which a fit with one linear predictor really rests."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import Array
from .._diagnostics.risk_sets import RiskSets, components
from .._diagnostics.row_space import RowSpace, row_space
from .._diagnostics.separation import Inequalities, sample_is_sound, separated_rows
from .kinds import kinds_of, link_of, zero_weights


@dataclass(frozen=True)
class Support:
    """What is left once rows of zero weight, and then separated rows, are set aside."""

    rows: Array  # a mask
    space: RowSpace  # of the rows that have weight
    n_weightless: int = 0
    finite: RowSpace | None = None  # of `rows`, if some are separated
    strata: Array | None = None  # of a Cox model in the limit

    @property
    def columns(self) -> Array:
        """Columns that span what the rows determine."""
        return (self.finite or self.space).independent

    @property
    def is_whole(self) -> bool:
        """Whether nothing need be set aside."""
        return not (self.n_weightless or self.finite or self.space.null.size)


def find_support(fit: Any) -> Support:
    """Examine the design and the response."""
    model, kinds = fit.model, kinds_of(fit.model)
    rows = ~zero_weights(model)
    design = np.asarray(model.wexog if kinds & {"WLS", "GLS"} else model.exog, dtype=float)
    if "PHReg" in kinds:  # the baseline hazard absorbs a constant
        return _of_cox(model, design, _resolved(row_space(design - design[0]), model))
    counted = slice(None) if rows.all() else rows
    design, n_weightless = design[counted], len(rows) - int(np.count_nonzero(rows))
    space = _resolved(row_space(design), model)
    signs = _signs(model, kinds)
    if signs is None or not signs[counted].any():
        return Support(rows, space, n_weightless)
    signs, fixed = signs[counted], _constraints(fit)

    def build(some: Any) -> Inequalities:
        x, s = design[some], signs[some]
        return Inequalities(x[s != 0] * s[s != 0, None], np.vstack([x[s == 0], fixed]))

    lost = np.zeros(len(design), dtype=bool)
    if space.null.size or not sample_is_sound(build, signs < 0, design.shape[1]):
        lost[signs != 0] = separated_rows(build(slice(None)))
    if not lost.any():
        return Support(rows, space, n_weightless)
    rows[np.flatnonzero(rows)[lost]] = False
    finite = row_space(np.vstack([design[~lost], fixed]))
    return Support(rows, space, n_weightless, finite)


def _resolved(space: RowSpace, model: Any) -> RowSpace:
    if space.defeats_pinv:
        sizes = np.where(space.sizes > 0, space.sizes, np.nan)
        small, large = (model.exog_names[i] for i in (np.nanargmin(sizes), np.nanargmax(sizes)))
        raise ValueError(
            f"The fit's columns, from {small!r} to {large!r}, differ so much in scale or origin "
            "that statsmodels cannot tell them from collinear ones, and its estimates are not to "
            "be trusted. Centre and rescale the covariates, and refit."
        )
    return space


def _signs(model: Any, kinds: set[str]) -> Array | None:
    """Return the way that each row's predictor would go to fit it perfectly; 0 for neither."""
    y, link = np.asarray(model.endog), link_of(model)
    is_cdf = "GLM" in kinds and bool(kinds_of(model.family.link) & {"Logit", "logit"})
    if is_cdf or "BinaryModel" in kinds:
        return (y == 1).view(np.int8) - (y == 0)
    if link == "log" and y.min() >= 0:  # a truncated model's counts start above zero
        return -(y == getattr(model, "trunc", -1) + 1).view(np.int8)
    return None


def _constraints(fit: Any) -> Array:
    """Return the rows that a constrained fit holds fixed."""
    given = getattr(fit, "constraints", None), getattr(fit.model, "constraint", None)
    matrix = getattr(given[0], "coefs", getattr(given[1], "lhs", ()))
    width = fit.model.exog.shape[1]
    return np.atleast_2d(matrix)[:, :width] if len(matrix) else np.zeros((0, width))


def strata_of(model: Any) -> Array:
    """Number the strata of a Cox model."""
    if model.strata is None:
        return np.zeros(len(model.endog), dtype=np.intp)
    return pd.factorize(model.strata)[0]


def risk_sets(model: Any, strata: Array, some: Any = slice(None)) -> RiskSets:
    """Return the risk sets of `some` rows of a Cox model."""
    entry = None if model.entry is None else model.entry[some]
    return RiskSets(model.endog[some], model.status[some] == 1, entry, strata[some])


def _of_cox(model: Any, design: Array, space: RowSpace) -> Support:
    """Only differences within risk sets count. In the limit, the sets split into new strata."""
    strata, rows = strata_of(model), np.ones(len(design), dtype=bool)

    def build(some: Any) -> Inequalities:
        x, (high, low) = design[some], risk_sets(model, strata, some).pairs()
        return Inequalities(x[high] - x[low], x[:0])

    if not space.null.size and sample_is_sound(build, model.status == 1, design.shape[1]):
        return Support(rows, space)
    high, low = risk_sets(model, strata).pairs()
    differences = design[high] - design[low]
    space, lost = row_space(differences), separated_rows(Inequalities(differences, design[:0]))
    if not lost.any():
        return Support(rows, space)
    limit = components(len(design), high[~lost], low[~lost])
    return Support(rows, space, 0, row_space(differences[~lost]), limit)
