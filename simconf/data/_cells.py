"""Reduce rows to moments by cell, a piece at a time, here or on Dask workers."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._checks import MAX_ENTRIES, MAX_GROUPS, Array, check_choice, check_response_count, listing
from ._frames import is_dask, select
from ._labels import level_order, summary_levels, tidy_levels, warn_of_summary_row
from ._moments import Moments, merge_moments, moments_of
from ._numbers import category_order, read_labels, row_label
from ._variables import Variable

_PIECE = 1 << 18  # rows reduced at once,
_PIECE_ENTRIES = 1 << 23  # or fewer if they are wide
_FAN_IN = 8  # pieces merged at once
_LARGEST = 1e140  # squares of anything beyond this, or its inverse, leave the floating-point range


@dataclass(frozen=True)
class Request:
    """What to compute: moments of `responses`, then of `products`, in the cells of `factors`."""

    responses: Sequence[Variable]
    factors: Sequence[Variable] = ()
    products: Sequence[tuple[Variable, ...]] = ()
    missing: str = "drop"
    max_levels: dict[str, int] = field(default_factory=dict)  # where not MAX_GROUPS
    n_sample: int = 0  # rows to keep from each end of the data
    as_found: bool = False  # for matching to known levels: labels untouched, and no row is fine
    additive: bool = False  # the cells are not groups, so there may be any number of them

    @property
    def covariates(self) -> list[Variable]:
        """The variables in `products`, each once."""
        return list(dict.fromkeys(variable for product in self.products for variable in product))

    @property
    def variables(self) -> list[Variable]:
        """Everything that is read."""
        return [*self.responses, *self.factors, *self.covariates]


@dataclass(frozen=True)
class Cells:
    """The observed combinations of levels, in order, with their moments."""

    levels: list[list[Any]]  # by factor
    declared: list[tuple[Any, ...] | None]  # by factor: the order of a Categorical
    codes: Array  # (cells, factors)
    moments: Moments
    widths: list[int]  # columns made by each covariate
    n_dropped: int
    sample_cells: Array  # the cell of each sampled row
    sample: Array  # (rows, responses)
    sample_index: pd.Index  # their labels in the data


def reduce_rows(data: Any, request: Request) -> Cells:
    """Reduce a frame of any supported kind, dropping and counting rows with missing values."""
    check_choice(request.missing, "missing", ("drop", "raise"))
    check_response_count(len(request.responses))
    frame = frame_for(data, request.variables)
    cells = _reduce_dask(frame, request) if is_dask(frame) else _reduce_frame(frame, request)
    if request.as_found:
        return cells
    if not len(cells.codes):
        names = listing(variable.name for variable in request.variables)
        raise ValueError(
            f"No row has a value for all of {names}."
            if cells.n_dropped
            else "The data have no rows."
        )
    for j, factor in enumerate(request.factors):
        counts = np.bincount(cells.codes[:, j], cells.moments.counts, len(cells.levels[j]))
        seen = [level for level, count in zip(cells.levels[j], counts, strict=True) if count]
        for i in summary_levels(seen, counts[counts > 0]):
            where = "a row"
            if not is_dask(frame):
                where = row_label(frame, int(factor.values(frame).isin([seen[i]]).argmax()))
            warn_of_summary_row(seen[i], factor.name, where)
    return _in_order(cells, request)


def frame_for(data: Any, variables: Sequence[Variable]) -> Any:
    """Return a pandas or Dask frame from which `variables` can be computed."""
    for variable in variables:
        if is_dask(data) and not variable.rowwise:
            raise ValueError(
                f"{variable.code!r} cannot be reduced partition by partition, as it may depend on "
                "other rows. Compute it as a column of the Dask DataFrame first."
            )
    return select(data, list(dict.fromkeys(c for variable in variables for c in variable.columns)))


def _reduce_frame(frame: pd.DataFrame, request: Request) -> Cells:
    size = min(_PIECE, _PIECE_ENTRIES // (len(request.responses) + len(request.products)))
    if len(frame) <= size or not all(variable.rowwise for variable in request.variables):
        return _reduce_piece(frame, request)
    parts: list[Cells] = []
    for start in range(0, len(frame), size):
        parts = [_merge(parts, request)] if len(parts) == _FAN_IN else parts
        parts.append(_reduce_piece(frame.iloc[start : start + size], request))
    return _merge(parts, request)


def _reduce_dask(frame: Any, request: Request) -> Cells:
    from dask import delayed

    request = dataclasses.replace(request, factors=[factor.uncoded() for factor in request.factors])
    reduce = delayed(functools.partial(_reduce_frame, request=request))
    merge = delayed(functools.partial(_merge, request=request))
    parts = [reduce(partition) for partition in frame.to_delayed()]
    while len(parts) > 1:
        parts = [merge(parts[i : i + _FAN_IN]) for i in range(0, len(parts), _FAN_IN)]
    return parts[0].compute()


def _check_levels(count: int, factor: Variable, request: Request) -> None:
    limit = request.max_levels.get(factor.name, MAX_GROUPS)
    if count > limit:
        raise ValueError(
            f"{factor.name!r} has at least {count:,} distinct values; the limit for a factor is "
            f"{limit:,} groups. Is it an ID or a measurement rather than a grouping?"
        )


def _check_cells(count: int, width: int, request: Request) -> None:
    if count > MAX_GROUPS and not (request.additive or request.max_levels):
        name = ":".join(factor.name for factor in request.factors)
        raise ValueError(
            f"{name!r} makes at least {count:,} groups; the limit is {MAX_GROUPS:,}. "
            "Cross fewer factors, or check for an ID column."
        )
    if count * width**2 > MAX_ENTRIES:
        raise ValueError(
            f"{count:,} groups by {width:,} numeric columns is past the limit. Use fewer of either."
        )


def _read_factor(frame: pd.DataFrame, factor: Variable, request: Request) -> tuple[Any, ...]:
    column = factor.values(frame)
    codes, levels = read_labels(column, factor.name)
    _check_levels(len(levels), factor, request)
    return codes, levels, category_order(column)


def _reduce_piece(frame: pd.DataFrame, request: Request) -> Cells:
    factors = [_read_factor(frame, factor, request) for factor in request.factors]
    values = {variable: variable.numbers(frame) for variable in request.responses}
    values |= {variable: variable.numbers(frame, single=False) for variable in request.covariates}

    gaps = [(v, codes < 0) for v, (codes, *_) in zip(request.factors, factors, strict=True)]
    gaps += [(v, np.isnan(arrays[0])) for v, arrays in values.items()]
    dropped = np.zeros(len(frame), dtype=bool)
    for variable, gap in gaps:
        if request.missing == "raise" and gap.any():
            raise ValueError(
                f"{variable.name!r} is missing in {row_label(frame, int(gap.argmax()))}. "
                "Fill it in, or pass missing='drop' to leave such rows out."
            )
        dropped |= gap
    keep = ~dropped if dropped.any() else slice(None)

    columns = [values[response][0] for response in request.responses]
    for product in request.products:
        block: list[Any] = [1.0]
        for variable in product:
            block = [left * right for left in block for right in values[variable]]
        columns += block
    matrix = np.array([column[keep] for column in columns])
    _check_range(matrix, request)
    codes = np.array([codes[keep] for codes, *_ in factors], dtype=np.int64)
    cell, cell_codes = find_cells(codes.reshape(len(factors), matrix.shape[1]))
    _check_cells(len(cell_codes), len(matrix), request)
    ends = _ends(len(cell), request.n_sample)
    return Cells(
        levels=[levels for _, levels, _ in factors],
        declared=[declared for *_, declared in factors],
        codes=cell_codes,
        moments=moments_of(cell, len(cell_codes), matrix),
        widths=[len(values[variable]) for variable in request.covariates],
        n_dropped=int(dropped.sum()),
        sample_cells=cell[ends],
        sample=matrix[: len(request.responses), ends].T,
        sample_index=frame.index[np.flatnonzero(~dropped)[ends] if dropped.any() else ends],
    )


def _check_range(matrix: Array, request: Request) -> None:
    sizes = np.maximum(matrix.max(axis=1, initial=0), -matrix.min(axis=1, initial=0))
    for i, size in enumerate(sizes):
        if size > _LARGEST or 0 < size < 1 / _LARGEST:
            name = repr(request.responses[i].name) if i < len(request.responses) else "A covariate"
            raise ValueError(f"{name} has values of size {size:.0e}. Express it in other units.")


def _ends(n: int, size: int) -> Array:
    return np.arange(n) if n <= 2 * size else np.r_[:size, n - size : n]


def find_cells(codes: Array) -> tuple[Array, Array]:
    """Number the distinct columns of the (factors, n) `codes`, the first factor slowest."""
    cell = np.zeros(codes.shape[1], dtype=np.int64)
    table = np.zeros((min(len(cell), 1), 0), dtype=np.int64)
    for code in codes:
        size = int(code.max(initial=0)) + 1
        key = cell * size + code if len(table) > 1 else code
        if len(table) * size <= 4 * len(key):
            seen = np.bincount(key) > 0
            found, cell = np.flatnonzero(seen), key if seen.all() else (np.cumsum(seen) - 1)[key]
        else:
            found, cell = np.unique(key, return_inverse=True)
        table = np.column_stack([table[found // size], found % size])
    return cell, table


def _merge(parts: list[Cells], request: Request) -> Cells:
    n_dropped = sum(part.n_dropped for part in parts)
    parts = [part for part in parts if len(part.codes)] or parts[:1]
    if len(parts) == 1:
        return dataclasses.replace(parts[0], n_dropped=n_dropped)
    levels, declared = [], []
    codes = np.concatenate([part.codes for part in parts]).T
    for j, factor in enumerate(request.factors):
        known: dict[Any, int] = {}
        maps = [[known.setdefault(x, len(known)) for x in part.levels[j]] for part in parts]
        _check_levels(len(known), factor, request)
        codes[j] = np.concatenate(
            [np.take(new, part.codes[:, j]) for new, part in zip(maps, parts, strict=True)]
        )
        levels.append(list(known))
        agreed = all(part.declared[j] == parts[0].declared[j] for part in parts)
        declared.append(parts[0].declared[j] if agreed else None)
    cell, table = find_cells(codes)
    _check_cells(len(table), parts[0].moments.means.shape[1], request)
    starts = np.cumsum([0, *(len(part.codes) for part in parts)])
    sample_cells = np.concatenate([p.sample_cells + starts[i] for i, p in enumerate(parts)])
    ends = _ends(len(sample_cells), request.n_sample)
    return Cells(
        levels,
        declared,
        table,
        merge_moments([part.moments for part in parts], cell, len(table)),
        parts[0].widths,
        n_dropped,
        cell[sample_cells[ends]],
        np.concatenate([part.sample for part in parts])[ends],
        parts[0].sample_index.append([part.sample_index for part in parts[1:]])[ends],
    )


def _in_order(cells: Cells, request: Request) -> Cells:
    """Drop unused levels and put the others, and the cells, in their final order."""
    levels, codes = [], np.empty_like(cells.codes)
    for j, factor in enumerate(request.factors):
        used = np.unique(cells.codes[:, j])
        found = [cells.levels[j][i] for i in used]
        order = level_order(found, factor.order or cells.declared[j], factor.name)
        rank = np.zeros(len(cells.levels[j]), dtype=np.int64)
        rank[used[order]] = np.arange(len(used))
        codes[:, j] = rank[cells.codes[:, j]]
        levels.append(tidy_levels([found[i] for i in order], factor.name))
    new_cell, table = find_cells(codes.T)
    old = np.argsort(new_cell)
    m = cells.moments
    return dataclasses.replace(
        cells,
        levels=levels,
        codes=table,
        moments=Moments(m.counts[old], m.means[old], m.residue[old], m.roots[old]),
        sample_cells=new_cell[cells.sample_cells],
    )
