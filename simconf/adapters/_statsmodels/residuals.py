"""A fit's residuals by group, in a size that does not grow with its data."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._checks import Array
from ...data._cells import find_cells
from ...data._groups import SINGLE_GROUP, cell_labels
from ...data._moments import sort_by_cell
from ...data._residuals import FitResiduals, Residuals
from ...data._sample import CellSample, sample_positions, sample_sizes
from .._design import Column
from .estimable_part import EstimablePart
from .kinds import own_class, unwrapped

_LINEAR = ("OLS", "WLS", "GLS")
_WITH_PEARSON_RESIDUALS = ("GLM", "Logit", "Poisson", "NegativeBinomial")
_N_KEPT = 1024
_MAX_COLUMNS = 256  # the design rows of a wider fit are not kept
_N_PROBED = 1024  # the observations from which a grouping is chosen
_PIECE = 1 << 15  # this many observations stay in the processor's cache
_ROUNDING = 1e-13  # relative to the response, or to the largest group's spread
_LEAST_MEAN_SIZE = 5  # of the groups that are made where the call names no factor
_QUARTERS = ["lowest", "second", "third", "highest"]


class _Grouping(NamedTuple):
    name: str | None
    labels: list[Any]
    codes: Array  # of each observation


def read_residuals(
    fit: Any, part: EstimablePart, factors: Sequence[tuple[Hashable, Column]]
) -> FitResiduals | None:
    """Group the residuals by the cells of `factors`, or else as the design suggests.

    Return None for a kind of fit whose residuals are not read.
    """
    model = fit.model
    kind = own_class(model)
    is_linear = kind in _LINEAR
    if not (is_linear or kind in _WITH_PEARSON_RESIDUALS):
        return None
    with np.errstate(all="ignore"):
        values = getattr(unwrapped(fit), "wresid" if is_linear else "resid_pearson", None)
    if values is None or np.shape(values) != part.is_used.shape or not part.is_used.any():
        return None

    grouping = _by_factors(factors) or _by_indicators(model) or _by_fitted_values(fit)
    used = slice(None) if part.is_used.all() else np.flatnonzero(part.is_used)
    codes = grouping.codes[used]
    values = np.asarray(values, dtype=float)[used]
    counts, sums_of_squares = _counts_and_squares(codes, values, len(grouping.labels))
    sizes, kept = _choose_sample(codes, counts)
    occurring = np.flatnonzero(counts)
    counts = counts[occurring]
    if not np.isfinite(sums_of_squares).all():
        return None
    rounding_error = _ROUNDING * np.abs(model.endog[kept]).max() if kind == "OLS" else 0
    floor = np.maximum(_ROUNDING**2 * sums_of_squares.max(), rounding_error**2 * counts)
    sums_of_squares = np.where(sums_of_squares[occurring] > floor, sums_of_squares[occurring], 0)
    # The groups share what the fit's other terms take from the degrees of freedom.
    df_share = (len(values) - len(part.columns)) / max(len(values) - len(counts), 1)

    residuals = Residuals(
        responses=[str(model.endog_names)],
        labels=[grouping.labels[i] for i in occurring],
        factor=grouping.name,
        counts=counts,
        sample=CellSample(sizes[occurring], values[kept, None]),
        cholesky=np.sqrt(sums_of_squares)[:, None, None],
        df=(counts - 1.0) * min(df_share, 1),
    )
    rows = kept if isinstance(used, slice) else used[kept]
    has_design = is_linear and model.exog.shape[1] <= _MAX_COLUMNS
    design = np.asarray(model.wexog[rows], dtype=float) if has_design else None
    labels = model.data.row_labels
    if labels is None or isinstance(labels, pd.MultiIndex):  # whose levels would all be kept
        return FitResiduals(residuals, is_linear, design, pd.Index(rows))
    return FitResiduals(residuals, is_linear, design, labels.take(rows))


def _counts_and_squares(codes: Array, values: Array, n_groups: int) -> tuple[Array, Array]:
    counts = np.zeros(n_groups, dtype=np.int64)
    sums_of_squares = np.zeros(n_groups)
    for start in range(0, len(codes), _PIECE):
        own = codes[start : start + _PIECE]
        counts += np.bincount(own, minlength=n_groups)
        with np.errstate(all="ignore"):
            sums_of_squares += np.bincount(own, values[start : start + _PIECE] ** 2, n_groups)
    return counts, sums_of_squares


def _choose_sample(codes: Array, counts: Array) -> tuple[Array, Array]:
    """Return how many observations are kept of each group, and their positions, group by group.

    Sorting all of large data would be slow, so they are thinned first, but for the rare groups.
    """
    if len(codes) <= _PIECE:
        sizes, kept = sample_positions(counts, _N_KEPT)
        return sizes, sort_by_cell(codes, len(counts))[kept]
    _, candidates = sample_positions(np.array([len(codes)]), 8 * _N_KEPT)
    found = np.bincount(codes[candidates], minlength=len(counts))
    is_rare = found < sample_sizes(counts, _N_KEPT)
    if is_rare.any():
        common = candidates[~is_rare[codes[candidates]]]
        candidates = np.concatenate([common, np.flatnonzero(is_rare[codes])])
    sizes, kept = sample_positions(np.where(is_rare, counts, found), _N_KEPT)
    return sizes, candidates[sort_by_cell(codes[candidates], len(counts))[kept]]


def _by_factors(factors: Sequence[tuple[Hashable, Column]]) -> _Grouping | None:
    names = [str(name) for name, column in factors if column.codes is not None]
    levels = [column.levels for _, column in factors if column.levels is not None]
    codes = [column.codes for _, column in factors if column.codes is not None]
    if not names:
        return None
    if len(names) == 1:
        return _Grouping(names[0], levels[0], codes[0])
    cell, cell_codes = find_cells(np.array(codes))
    return _Grouping(":".join(names), cell_labels(levels, cell_codes), cell)


def _by_indicators(model: Any) -> _Grouping | None:
    """Group by the design's columns of 0, 1 and -1, unless that leaves the groups too small."""
    probe = _probe(model.exog)
    is_indicator = ((probe == 0) | (np.abs(probe) == 1)).all(axis=0) & (probe != 1).any(axis=0)
    if not is_indicator.any():
        return None
    # Whole multipliers make the sums exact, so that equal rows have equal keys.
    multipliers = np.random.default_rng(0).integers(1, 1 << 40, len(is_indicator)) * is_indicator
    if len(np.unique(probe @ multipliers)) * _LEAST_MEAN_SIZE > len(probe):
        return None
    codes, keys = pd.factorize(model.exog @ multipliers.astype(float))
    if len(keys) > _N_PROBED:
        return None
    examples = np.empty(len(keys), dtype=np.intp)
    examples[codes] = np.arange(len(codes))
    names = np.array(model.exog_names[: len(is_indicator)], dtype=str)[is_indicator]
    labels = [_describe_row(names, row[is_indicator]) for row in model.exog[examples]]
    return _Grouping("the design's cells", labels, codes)


def _describe_row(names: Array, row: Array) -> str:
    pairs = zip(names.tolist(), row, strict=True)
    parts = [name if value == 1 else f"{name} = {value:g}" for name, value in pairs if value]
    return ", ".join(parts) or "baseline"


def _by_fitted_values(fit: Any) -> _Grouping:
    exog = fit.model.exog
    if len(exog) < len(_QUARTERS) * _LEAST_MEAN_SIZE or not np.ptp(_probe(exog), axis=0).any():
        return _Grouping(None, [SINGLE_GROUP], np.zeros(len(exog), dtype=np.int8))
    fitted = exog @ np.asarray(unwrapped(fit).params)[: exog.shape[1]]
    probe = np.sort(_probe(fitted))
    codes = np.zeros(len(exog), dtype=np.int8)
    for quarter in range(1, len(_QUARTERS)):
        codes += fitted >= probe[quarter * len(probe) // len(_QUARTERS)]
    return _Grouping("quarters of the fitted values", _QUARTERS, codes)


def _probe(values: Array) -> Array:
    return values[sample_positions(np.array([len(values)]), _N_PROBED)[1]]
