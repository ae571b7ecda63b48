"""Find a known table in a file, however it was saved."""

from __future__ import annotations

import itertools
import os
import re
import unicodedata
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....._checks import expected, listing
from .....data._labels import label_text
from .formats import MAX_BYTES, MAX_ROWS, Row, Sheet, sheets
from .labels import match_levels
from .numbers import read_cells

_PREAMBLE = 200  # lines that may stand above the header


@dataclass(frozen=True)
class Wanted:
    """The columns of a table."""

    numbers: Sequence[Hashable]
    labels: Mapping[Hashable, Sequence[Any] | None]  # with their levels, unless any will do
    optional: Sequence[Hashable] = ()

    @property
    def required(self) -> list[Hashable]:
        """The columns without which a line is not the header."""
        return [*self.labels, *self.numbers]


def read_table(path: str | os.PathLike[str], wanted: Wanted, decimal: str | None) -> pd.DataFrame:
    """Return the wanted columns, indexed by "line"."""
    source = Path(path).expanduser()
    words = [*wanted.required, *(x for levels in wanted.labels.values() for x in levels or ())]
    try:
        with source.open("rb") as file:
            is_large = os.fstat(file.fileno()).st_size > MAX_BYTES
            data = b"" if is_large else file.read(MAX_BYTES + 1)
        if is_large or len(data) > MAX_BYTES:
            raise ValueError(
                f"it is over the limit of {MAX_BYTES // 10**6} MB. Pass the rows as a DataFrame"
            )
        return _best_table(sheets(data, list(map(label_text, words))), wanted, decimal)
    except ValueError as error:
        raise ValueError(f"Cannot read {os.fspath(path)!r}: {str(error).rstrip('.')}.") from None


def _is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _tidy(cell: Any) -> str:
    text = unicodedata.normalize("NFKC", label_text(cell)).replace("\ufeff", "")
    return " ".join(text.split()).removeprefix("'")


def _places(cells: Sequence[Any], name: Hashable) -> list[int]:
    """Find a column in a header: as it is spelt, or else in another case."""
    texts, word = ["" if cell is None else _tidy(cell) for cell in cells], _tidy(name)
    exact = [i for i, text in enumerate(texts) if text == word]
    return exact or [i for i, text in enumerate(texts) if text.casefold() == word.casefold()]


def _best_table(found: list[Sheet], wanted: Wanted, decimal: str | None) -> pd.DataFrame:
    headed, nearest = [], (0, wanted.required)
    for sheet in found:
        for line, cells in itertools.islice(sheet.rows, _PREAMBLE):
            absent = [name for name in wanted.required if not _places(cells, name)]
            if not absent:
                headed.append((sheet, (line, cells)))
                break
            if len(absent) < len(nearest[1]):
                nearest = line, absent
    if not headed:
        needs = listing(wanted.required)
        where = f"line {nearest[0]} lacks" if nearest[0] else "no line has the headings"
        raise ValueError(f"{where} {listing(nearest[1])}. Its header needs {needs}")
    if headed[0][0].name is None:  # a single column is best not split at its decimal commas
        headed = [max(headed, key=lambda pair: (len(pair[1][1]), pair[0].delimiter == "\t"))]
    tables = {sheet.name: _table(sheet, header, wanted, decimal) for sheet, header in headed}
    filled = [
        name for name, table in tables.items() if table[wanted.numbers].notna().any(axis=None)
    ]
    if len(filled) > 1:
        raise ValueError(f"the sheets {listing(filled)} all hold results. Put the new runs on one")
    return tables[(filled or list(tables))[0]]


def _table(sheet: Sheet, header: Row, wanted: Wanted, decimal: str | None) -> pd.DataFrame:
    places = {name: _places(header[1], name) for name in [*wanted.required, *wanted.optional]}
    for name in wanted.required:
        if len(places[name]) > 1 or sum(places[name] == places[n] for n in wanted.required) > 1:
            raise ValueError(
                f"line {header[0]} does not have one column {name!r}. Rename the others"
            )
    at = {name: found[0] for name, found in places.items() if len(found) == 1}
    lines, columns = _body(sheet, header, at, wanted)
    labels = {name: _labels(columns[name], levels, name) for name, levels in wanted.labels.items()}
    cells = [cell for name in wanted.numbers for cell in columns[name]]
    if labels:  # with no label and no digit, a line is a remark, such as a row of units
        for i in np.flatnonzero(np.tile(pd.isna(next(iter(labels.values()))), len(wanted.numbers))):
            cells[i] = None if not re.search(r"\d", str(cells[i])) else cells[i]

    def where(i: int) -> str:
        return f"{wanted.numbers[i // len(lines)]!r} in line {lines[i % len(lines)]}"

    usual = None if sheet.delimiter == ";" else "."
    values = np.reshape(read_cells(cells, where, decimal, usual), (len(wanted.numbers), -1))
    has_result = ~np.isnan(values).all(axis=0)
    is_run, table = np.ones(len(lines), dtype=bool), dict(zip(wanted.numbers, values, strict=True))
    for name, levels in wanted.labels.items():
        table[name] = labels[name]
        unknown = pd.isna(table[name])
        for i in np.flatnonzero(unknown & has_result)[:1].tolist():
            if _is_blank(cell := columns[name][i]):
                raise ValueError(f"line {lines[i]} has a result but no {name!r}. Fill it in")
            choices = expected(cell, levels or ())
            raise ValueError(
                f"{name!r} in line {lines[i]} is {cell!r}, which is no level. {choices}"
            )
        is_run &= ~unknown  # with no result either, it is a remark
    table |= {name: _labels(columns[name], None, name) for name in at.keys() - table.keys()}
    return pd.DataFrame(table, pd.Index(lines, name="line"))[is_run]


def _body(
    sheet: Sheet, header: Row, at: Mapping[Hashable, int], wanted: Wanted
) -> tuple[list[int], dict[Hashable, list[Any]]]:
    """Return the numbers of the lines that hold anything wanted, and their cells by column."""
    lines, width = list[int](), len(header[1])
    columns: dict[Hashable, list[Any]] = {name: [] for name in at}
    first, heading = at[wanted.numbers[0]], _tidy(wanted.numbers[0]).casefold()
    for line, cells in sheet.rows:
        if line > MAX_ROWS + 100_000 or len(lines) > MAX_ROWS:
            raise ValueError(f"it is over the limit of {MAX_ROWS:,} rows. Pass a DataFrame")
        if sheet.delimiter and any("\n" in cell and sheet.delimiter in cell for cell in cells):
            _refuse_open_quote(line, cells, sheet.delimiter, width)
        if sheet.delimiter == "," and len(cells) > width:
            _refuse_split_number(line, cells, [at[name] for name in wanted.numbers])
        cells = [*cells, *[None] * (width - len(cells))]
        is_header = isinstance(cells[first], str) and cells[first].strip().casefold() == heading
        if not is_header and not all(_is_blank(cells[at[name]]) for name in wanted.required):
            lines.append(line)
            for name, place in at.items():
                columns[name].append(cells[place])
    return lines, columns


def _refuse_open_quote(line: int, cells: Sequence[str], delimiter: str, width: int) -> None:
    later = [text for cell in cells for text in cell.splitlines()[1:]]
    if sum(text.count(delimiter) >= width - 1 for text in later) > 1:
        raise ValueError(f"a quotation mark in line {line} takes in the lines after it. Close it")


def _refuse_split_number(line: int, cells: Sequence[str], places: list[int]) -> None:
    for place in places:
        if re.fullmatch(r"[+-]?\d+,\d[\d.]*", text := ",".join(cells[place : place + 2])):
            raise ValueError(
                f"line {line} has more fields than the header, so {text} may be one number. Put it "
                "in quotes, or save with semicolons"
            )


def _labels(cells: list[Any], levels: Sequence[Any] | None, name: Hashable) -> Any:
    """Return the level that each cell stands for, or None; with no levels, the cell's own value."""
    found = [cell for cell in dict.fromkeys(cells) if not _is_blank(cell)]
    if levels is None:
        known = {cell: _own_value(cell) for cell in found}
    else:
        known = {cell: levels[i] for cell, i in match_levels(found, levels, str(name)).items()}
    labels = np.empty(len(cells), dtype=object)
    labels[:] = [known.get(cell) for cell in cells]
    return labels


def _own_value(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    text = cell.strip().removeprefix("'")
    return int(text) if re.fullmatch(r"-?(0|[1-9]\d{0,17})", text) else text
