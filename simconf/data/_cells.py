"""Reduce the rows of a frame to the moments of each cell: each combination of factor levels.

A long frame is reduced in pieces, and a Dask frame partition by partition on its workers. The
results are then merged, which loses no accuracy.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import MAX_ENTRIES, MAX_GROUPS, Array, check_choice, check_response_count, listing
from ._columns import category_order, read_labels, row_label
from ._frames import is_dask, select
from ._labels import level_order, summary_levels, tidy_levels, warn_of_summary_row
from ._moments import Moments, merge_moments, moments_of, sort_by_cell
from ._sample import CellSample, merge_samples, sample_of
from ._variables import Variable

_PIECE = 1 << 18  # the most rows that are reduced at once
_PIECE_ENTRIES = 1 << 23  # the most numbers in a piece, so that a wide frame gets shorter pieces
_FAN_IN = 8  # the number of pieces that are merged at once
_MAX_MAGNITUDE = 1e140  # sums of squares may overflow above this, and underflow below its inverse


@dataclass(frozen=True)
class Request:
    """What `reduce_rows` is to compute.

    Attributes
    ----------
    responses, products
        The numeric variables whose moments are wanted: the responses, and then each product of
        covariates. A covariate by itself is a product of one.
    factors
        The variables whose combinations of levels are the cells.
    missing
        "drop" or "raise", for rows with a missing value.
    max_levels
        The most levels that a factor may have, by its name, where that is not `MAX_GROUPS`.
        Giving any also lifts the limit on the number of cells.
    n_sample
        How many observations to keep from each end of the data; see `Cells.sample`.
    as_found
        Leave the levels as they are read, neither sorted nor checked, and accept data with no
        complete row. This is for a caller that will match them to levels that it already knows.
    additive
        The cells are for a linear model and are not groups, so there may be any number of them.
    keep_all
        Keep every observation in `Cells.kept`, however many there are.
    """

    responses: Sequence[Variable]
    factors: Sequence[Variable] = ()
    products: Sequence[tuple[Variable, ...]] = ()
    missing: str = "drop"
    max_levels: dict[str, int] = field(default_factory=dict)
    n_sample: int = 0
    as_found: bool = False
    additive: bool = False
    keep_all: bool = False

    @property
    def covariates(self) -> list[Variable]:
        """The variables in `products`, each once."""
        return list(dict.fromkeys(variable for product in self.products for variable in product))

    @property
    def variables(self) -> list[Variable]:
        """Every variable that is read from the data."""
        return [*self.responses, *self.factors, *self.covariates]


@dataclass(frozen=True)
class Cells:
    """The combinations of levels that occur in the data, with their moments."""

    levels: list[list[Any]]  # of each factor
    category_orders: list[tuple[Any, ...] | None]  # of each factor that is a Categorical
    codes: Array  # (cells, factors): the positions of each cell's levels in `levels`
    moments: Moments
    kept: CellSample  # of the same variables as `moments`; all the observations, if they are few
    widths: list[int]  # the number of columns of each covariate, such as a spline basis
    n_dropped: int  # rows with a missing value
    # The first and last `Request.n_sample` observations:
    sample_cells: Array  # their cells
    sample: Array  # their responses, (observations, responses)
    sample_index: pd.Index  # their labels in the index of the data


class _Factor(NamedTuple):
    """The values of one factor."""

    codes: Array  # the position of each value in `levels`, or -1 if it is missing
    levels: list[Any]
    category_order: tuple[Any, ...] | None


def reduce_rows(data: Any, request: Request) -> Cells:
    """Reduce a frame of any supported kind, dropping and counting rows with missing values."""
    check_choice(request.missing, "missing", ("drop", "raise"))
    check_response_count(len(request.responses))
    frame = frame_for(data, request.variables)
    cells = _reduce_dask(frame, request) if is_dask(frame) else _reduce_pandas(frame, request)
    if request.as_found:
        return cells
    if len(cells.codes) == 0:
        if cells.n_dropped == 0:
            raise ValueError("The data have no rows.")
        names = listing(variable.name for variable in request.variables)
        raise ValueError(f"No row has a value for all of {names}.")
    _warn_of_summary_rows(cells, request, frame)
    return _sort_cells(cells, request)


def frame_for(data: Any, variables: Sequence[Variable]) -> Any:
    """Return a pandas or Dask frame from which `variables` can be computed."""
    for variable in variables:
        if is_dask(data) and not variable.rowwise:
            raise ValueError(
                f"{variable.code!r} cannot be reduced partition by partition, as it may depend on "
                "other rows. Compute it as a column of the Dask DataFrame first."
            )
    columns = dict.fromkeys(column for variable in variables for column in variable.columns)
    return select(data, list(columns))


def find_cells(codes: Array) -> tuple[Array, Array]:
    """Number the combinations of levels that occur, with the first factor varying slowest.

    `codes` has shape (factors, observations). Return the cell of each observation, and the codes
    of each cell in an array of shape (cells, factors).
    """
    n = codes.shape[1]
    # Start with all the observations in one cell, and split the cells by each factor in turn.
    cell = np.zeros(n, dtype=np.int64)
    cell_codes = np.zeros((1 if n else 0, 0), dtype=np.int64)
    for level in codes:
        n_levels = int(level.max(initial=0)) + 1
        keys = cell * n_levels + level if len(cell_codes) > 1 else level
        distinct_keys, cell = _unique_with_inverse(keys, n_possible=len(cell_codes) * n_levels)
        old_cells, new_levels = np.divmod(distinct_keys, n_levels)
        cell_codes = np.column_stack([cell_codes[old_cells], new_levels])
    return cell, cell_codes


def _unique_with_inverse(keys: Array, n_possible: int) -> tuple[Array, Array]:
    """Return ``np.unique(keys, return_inverse=True)`` for integers from 0 to `n_possible` - 1.

    Where the possible keys are few, counting them is faster than the sort that NumPy does.
    """
    if n_possible > 4 * len(keys):
        return np.unique(keys, return_inverse=True)
    occurs = np.bincount(keys) > 0
    if occurs.all():
        return np.flatnonzero(occurs), keys
    ranks = np.cumsum(occurs) - 1
    return np.flatnonzero(occurs), ranks[keys]


def _reduce_pandas(frame: pd.DataFrame, request: Request) -> Cells:
    """Reduce a pandas frame, in pieces if it is long and no variable depends on other rows."""
    n_numeric = len(request.responses) + len(request.products)
    piece_size = min(_PIECE, _PIECE_ENTRIES // n_numeric)
    if len(frame) <= piece_size or not all(variable.rowwise for variable in request.variables):
        return _reduce_piece(frame, request)
    parts: list[Cells] = []
    for start in range(0, len(frame), piece_size):
        if len(parts) == _FAN_IN:
            parts = [_merge(parts, request)]
        parts.append(_reduce_piece(frame.iloc[start : start + piece_size], request))
    return _merge(parts, request)


def _reduce_dask(frame: Any, request: Request) -> Cells:
    """Reduce each partition of a Dask frame, and merge the results in a tree, on the workers."""
    from dask import delayed

    request = dataclasses.replace(
        request, factors=[factor.without_coding() for factor in request.factors]
    )
    reduce = delayed(functools.partial(_reduce_pandas, request=request))
    merge = delayed(functools.partial(_merge, request=request))
    parts = [reduce(partition) for partition in frame.to_delayed()]
    while len(parts) > 1:
        parts = [merge(parts[i : i + _FAN_IN]) for i in range(0, len(parts), _FAN_IN)]
    return parts[0].compute()


def _reduce_piece(frame: pd.DataFrame, request: Request) -> Cells:
    """Reduce a frame in one pass. The levels of each factor are in order of appearance."""
    factors = [_read_factor(frame, factor, request) for factor in request.factors]
    numeric = {variable: variable.numbers(frame) for variable in request.responses}
    for variable in request.covariates:
        numeric[variable] = variable.numbers(frame, single=False)

    incomplete = _incomplete_rows(frame, request, factors, numeric)
    n_dropped = int(incomplete.sum())
    complete = ~incomplete if n_dropped else slice(None)  # a slice makes no copy

    columns = [numeric[response][0] for response in request.responses]
    for product in request.products:
        columns += _product_columns([numeric[variable] for variable in product])
    values = np.array([column[complete] for column in columns])
    n_columns, nobs = values.shape
    _check_magnitudes(values, request)

    codes = np.array([factor.codes[complete] for factor in factors], dtype=np.int64)
    cell, cell_codes = find_cells(codes.reshape(len(factors), nobs))
    _check_cell_count(len(cell_codes), n_columns, request)

    by_cell = sort_by_cell(cell, len(cell_codes))
    moments = moments_of(cell, len(cell_codes), values, by_cell)
    sampled = _first_and_last(nobs, request.n_sample)
    sampled_rows = np.flatnonzero(~incomplete)[sampled] if n_dropped else sampled
    return Cells(
        levels=[factor.levels for factor in factors],
        category_orders=[factor.category_order for factor in factors],
        codes=cell_codes,
        moments=moments,
        kept=sample_of(moments.counts, by_cell, values, request.keep_all),
        widths=[len(numeric[variable]) for variable in request.covariates],
        n_dropped=n_dropped,
        sample_cells=cell[sampled],
        sample=values[: len(request.responses), sampled].T,
        sample_index=frame.index[sampled_rows],
    )


def _read_factor(frame: pd.DataFrame, factor: Variable, request: Request) -> _Factor:
    column = factor.values(frame)
    codes, levels = read_labels(column, factor.name)
    _check_level_count(len(levels), factor, request)
    return _Factor(codes, levels, category_order(column))


def _incomplete_rows(
    frame: pd.DataFrame,
    request: Request,
    factors: list[_Factor],
    numeric: dict[Variable, list[Array]],
) -> Array:
    """Return a mask of the rows with a missing value; or refuse them, under missing="raise"."""
    variables = [*request.factors, *numeric]
    masks = [factor.codes < 0 for factor in factors]
    masks += [np.isnan(columns[0]) for columns in numeric.values()]
    incomplete = np.zeros(len(frame), dtype=bool)
    for variable, is_missing in zip(variables, masks, strict=True):
        if request.missing == "raise" and is_missing.any():
            raise ValueError(
                f"{variable.name!r} is missing in {row_label(frame, int(is_missing.argmax()))}. "
                "Fill it in, or pass missing='drop' to leave such rows out."
            )
        incomplete |= is_missing
    return incomplete


def _product_columns(covariates: list[list[Array]]) -> list[Array]:
    """Return every product of one column from each covariate, the first varying slowest."""
    products: list[Any] = [1.0]
    for columns in covariates:
        products = [product * column for product in products for column in columns]
    return products


def _first_and_last(n: int, count: int) -> Array:
    """Return the first and the last `count` of `n` positions, none of them twice."""
    if n <= 2 * count:
        return np.arange(n)
    return np.concatenate([np.arange(count), np.arange(n - count, n)])


def _merge(parts: list[Cells], request: Request) -> Cells:
    """Combine the reductions of consecutive pieces, which need not have the same levels."""
    n_dropped = sum(part.n_dropped for part in parts)
    parts = [part for part in parts if len(part.codes)] or parts[:1]
    first, *others = parts
    if not others:
        return dataclasses.replace(first, n_dropped=n_dropped)

    # The old cells are those of all the parts, in one list.
    factors = [_merge_factor(parts, j, request) for j in range(len(request.factors))]
    part_starts = np.cumsum([0, *(len(part.codes) for part in parts)])
    old_codes = np.array([factor.codes for factor in factors], dtype=np.int64)
    new_cell, cell_codes = find_cells(old_codes.reshape(len(factors), part_starts[-1]))
    _check_cell_count(len(cell_codes), first.moments.means.shape[1], request)

    old_counts = np.concatenate([part.moments.counts for part in parts])
    old_sample_cells = np.concatenate(
        [part.sample_cells + part_starts[i] for i, part in enumerate(parts)]
    )
    sampled = _first_and_last(len(old_sample_cells), request.n_sample)
    return Cells(
        levels=[factor.levels for factor in factors],
        category_orders=[factor.category_order for factor in factors],
        codes=cell_codes,
        moments=merge_moments([part.moments for part in parts], new_cell, len(cell_codes)),
        kept=merge_samples([part.kept for part in parts], old_counts, new_cell, request.keep_all),
        widths=first.widths,
        n_dropped=n_dropped,
        sample_cells=new_cell[old_sample_cells[sampled]],
        sample=np.concatenate([part.sample for part in parts])[sampled],
        sample_index=first.sample_index.append([part.sample_index for part in others])[sampled],
    )


def _merge_factor(parts: list[Cells], j: int, request: Request) -> _Factor:
    """Unite the levels of factor `j`, and return its value in each cell of each part."""
    code_of_level: dict[Any, int] = {}
    codes = []
    for part in parts:
        for level in part.levels[j]:
            code_of_level.setdefault(level, len(code_of_level))
        new_codes = [code_of_level[level] for level in part.levels[j]]
        codes.append(np.take(new_codes, part.codes[:, j]))
    _check_level_count(len(code_of_level), request.factors[j], request)

    order = parts[0].category_orders[j]
    if any(part.category_orders[j] != order for part in parts):
        order = None  # as with the unknown categories of a Dask frame
    return _Factor(np.concatenate(codes), list(code_of_level), order)


def _warn_of_summary_rows(cells: Cells, request: Request, frame: Any) -> None:
    """Warn of any level that looks like a spreadsheet's row of totals."""
    for j, factor in enumerate(request.factors):
        counts = np.bincount(cells.codes[:, j], cells.moments.counts, len(cells.levels[j]))
        observed = [level for level, count in zip(cells.levels[j], counts, strict=True) if count]
        for i in summary_levels(observed, counts[counts > 0]):
            if is_dask(frame):
                where = "a row"  # finding it would take another pass over the data
            else:
                has_level = factor.values(frame).isin([observed[i]])
                where = row_label(frame, int(has_level.argmax()))
            warn_of_summary_row(observed[i], factor.name, where)


def _sort_cells(cells: Cells, request: Request) -> Cells:
    """Drop unused levels, put the others in their final order, and sort the cells to match."""
    levels = []
    codes = np.empty_like(cells.codes)
    for j, factor in enumerate(request.factors):
        used_codes = np.unique(cells.codes[:, j])
        used_levels = [cells.levels[j][code] for code in used_codes]
        order = level_order(used_levels, factor.order or cells.category_orders[j], factor.name)
        new_codes = np.zeros(len(cells.levels[j]), dtype=np.int64)
        new_codes[used_codes[order]] = np.arange(len(used_codes))
        codes[:, j] = new_codes[cells.codes[:, j]]
        levels.append(tidy_levels([used_levels[i] for i in order], factor.name))

    new_cell, cell_codes = find_cells(codes.T)
    old_cell = np.argsort(new_cell)
    moments = Moments(
        cells.moments.counts[old_cell],
        cells.moments.means[old_cell],
        cells.moments.residue[old_cell],
        cells.moments.cholesky[old_cell],
    )
    return dataclasses.replace(
        cells,
        levels=levels,
        codes=cell_codes,
        moments=moments,
        kept=cells.kept.take(old_cell),
        sample_cells=new_cell[cells.sample_cells],
    )


def _check_level_count(n_levels: int, factor: Variable, request: Request) -> None:
    limit = request.max_levels.get(factor.name, MAX_GROUPS)
    if n_levels > limit:
        raise ValueError(
            f"{factor.name!r} has at least {n_levels:,} distinct values; the limit for a factor is "
            f"{limit:,} groups. Is it an ID or a measurement rather than a grouping?"
        )


def _check_cell_count(n_cells: int, n_columns: int, request: Request) -> None:
    if n_cells > MAX_GROUPS and not (request.additive or request.max_levels):
        name = ":".join(factor.name for factor in request.factors)
        raise ValueError(
            f"{name!r} makes at least {n_cells:,} groups; the limit is {MAX_GROUPS:,}. "
            "Cross fewer factors, or check for an ID column."
        )
    if n_cells * n_columns**2 > MAX_ENTRIES:  # the size of `Moments.cholesky`
        raise ValueError(
            f"{n_cells:,} groups by {n_columns:,} numeric columns is past the limit. "
            "Use fewer of either."
        )


def _check_magnitudes(values: Array, request: Request) -> None:
    """Refuse a variable, one in each row of `values`, that is too large or small to square."""
    magnitudes = np.maximum(values.max(axis=1, initial=0), -values.min(axis=1, initial=0))
    for i, magnitude in enumerate(magnitudes):
        if magnitude > _MAX_MAGNITUDE or 0 < magnitude < 1 / _MAX_MAGNITUDE:
            name = repr(request.responses[i].name) if i < len(request.responses) else "A covariate"
            raise ValueError(
                f"{name} has values of size {magnitude:.0e}. Express it in other units."
            )
