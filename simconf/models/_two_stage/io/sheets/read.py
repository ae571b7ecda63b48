"""Find a table with known columns in a file, however the file was saved.

An error raised here completes the sentence "Cannot read <file>: ...".
"""

from __future__ import annotations

import itertools
import os
import re
import unicodedata
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....._checks import Array, expected, listing
from .....data._labels import label_text
from .formats import MAX_BYTES, MAX_ROWS, Sheet, candidate_sheets
from .labels import match_levels
from .numbers import read_numbers

_MAX_HEADER_LINE = 200
_MAX_LINES = MAX_ROWS + 100_000  # including blank lines and remarks


@dataclass(frozen=True)
class TableColumns:
    """The columns to look for."""

    numbers: Sequence[Hashable]
    labels: Mapping[Hashable, Sequence[Any] | None]  # each with its levels; None if any will do
    optional: Sequence[Hashable] = ()

    @property
    def required(self) -> list[Hashable]:
        """The columns that a line must name to be the header."""
        return [*self.labels, *self.numbers]


class _Header(NamedTuple):
    """The header of a table. The rows of `sheet` have been read as far as this line."""

    sheet: Sheet
    line: int
    cells: Sequence[Any]


class _Body(NamedTuple):
    """The lines below the header that are not blank: their numbers, and their cells by column."""

    lines: list[int]
    cells: dict[Hashable, list[Any]]


def read_table(
    path: str | os.PathLike[str], columns: TableColumns, decimal: str | None
) -> pd.DataFrame:
    """Read `columns` from a CSV file or a workbook. The index, "line", has the line numbers."""
    levels = [level for factor in columns.labels.values() for level in factor or ()]
    expected_words = [label_text(word) for word in [*columns.required, *levels]]
    source = Path(path).expanduser()
    try:
        sheets = candidate_sheets(_read_bytes(source), expected_words)
        return _choose_table(_find_headers(sheets, columns), columns, decimal)
    except ValueError as error:
        raise ValueError(f"Cannot read {os.fspath(path)!r}: {str(error).rstrip('.')}.") from None


def _read_bytes(source: Path) -> bytes:
    with source.open("rb") as file:
        if os.fstat(file.fileno()).st_size <= MAX_BYTES:
            data = file.read(MAX_BYTES + 1)  # the stated size may be too low, as that of a pipe is
            if len(data) <= MAX_BYTES:
                return data
    raise ValueError(
        f"it is over the limit of {MAX_BYTES // 10**6} MB. Pass the rows as a DataFrame"
    )


def _is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _normalise_heading(cell: Any) -> str:
    text = unicodedata.normalize("NFKC", label_text(cell)).replace("\ufeff", "")
    return " ".join(text.split()).removeprefix("'")


def _find_column(cells: Sequence[Any], name: Hashable) -> list[int]:
    """Return the positions of a heading in a line: as it is spelt, or else in another case."""
    texts = ["" if cell is None else _normalise_heading(cell) for cell in cells]
    heading = _normalise_heading(name)
    exact = [i for i, text in enumerate(texts) if text == heading]
    return exact or [i for i, text in enumerate(texts) if text.casefold() == heading.casefold()]


def _find_headers(sheets: list[Sheet], columns: TableColumns) -> list[_Header]:
    """Find the first line of each sheet that names all the required columns, if there is one."""
    headers = []
    # For the error message: the line that came closest, and the columns that it lacks.
    closest_line = None
    fewest_absent = columns.required
    for sheet in sheets:
        for line, cells in itertools.islice(sheet.rows, _MAX_HEADER_LINE):
            absent = [name for name in columns.required if not _find_column(cells, name)]
            if not absent:
                headers.append(_Header(sheet, line, cells))
                break
            if len(absent) < len(fewest_absent):
                closest_line = line
                fewest_absent = absent
    if not headers:
        fault = "no line has the headings" if closest_line is None else f"line {closest_line} lacks"
        raise ValueError(
            f"{fault} {listing(fewest_absent)}. Its header needs {listing(columns.required)}"
        )
    return headers


def _choose_table(
    headers: list[_Header], columns: TableColumns, decimal: str | None
) -> pd.DataFrame:
    """Read a CSV file with the best delimiter, or the one sheet of a workbook that has results."""
    if headers[0].sheet.delimiter is not None:
        # Take the delimiter that gives the most columns. In a tie take the tab, so that a file
        # with a single column is not split at its decimal commas.
        best = max(headers, key=lambda header: (len(header.cells), header.sheet.delimiter == "\t"))
        return _read_below(best, columns, decimal)
    tables = {header.sheet.name: _read_below(header, columns, decimal) for header in headers}
    filled = [
        name for name, table in tables.items() if table[columns.numbers].notna().any(axis=None)
    ]
    if len(filled) > 1:
        raise ValueError(f"the sheets {listing(filled)} all hold results. Put the new runs on one")
    return tables[filled[0] if filled else headers[0].sheet.name]


def _read_below(header: _Header, columns: TableColumns, decimal: str | None) -> pd.DataFrame:
    """Read the table under a header. Lines with neither a result nor valid labels are remarks."""
    body = _read_body(header, columns)
    labels = {
        name: _read_labels(body.cells[name], levels, name)
        for name, levels in columns.labels.items()
    }
    # Semicolons suggest decimal commas, but not strongly enough to settle a doubtful number.
    usual_decimal = None if header.sheet.delimiter == ";" else "."
    results = _read_results(body, columns.numbers, labels, decimal, usual_decimal)
    has_result = ~np.isnan(results).all(axis=0)

    is_run = np.ones(len(body.lines), dtype=bool)
    for name, levels in columns.labels.items():
        is_unknown = pd.isna(labels[name])
        faulty = np.flatnonzero(is_unknown & has_result)
        if len(faulty):
            first = faulty[0]
            raise _label_error(body.cells[name][first], name, levels, body.lines[first])
        is_run &= ~is_unknown

    table = dict(zip(columns.numbers, results, strict=True)) | labels
    for name in columns.optional:
        if name in body.cells and name not in table:
            table[name] = _read_labels(body.cells[name], None, name)
    return pd.DataFrame(table, pd.Index(body.lines, name="line"))[is_run]


def _label_error(cell: Any, name: Hashable, levels: Sequence[Any] | None, line: int) -> ValueError:
    if _is_blank(cell):
        return ValueError(f"line {line} has a result but no {name!r}. Fill it in")
    choices = expected(cell, levels or ())
    return ValueError(f"{name!r} in line {line} is {cell!r}, which is no level. {choices}")


def _column_positions(header: _Header, columns: TableColumns) -> dict[Hashable, int]:
    """Locate each required column, and each optional one that the header names exactly once."""
    matches = {
        name: _find_column(header.cells, name) for name in [*columns.required, *columns.optional]
    }
    for name in columns.required:
        # Two names that differ only in case can match the same heading.
        is_shared = sum(matches[name] == matches[other] for other in columns.required) > 1
        if len(matches[name]) > 1 or is_shared:
            raise ValueError(
                f"line {header.line} does not have one column {name!r}. Rename the others"
            )
    return {name: found[0] for name, found in matches.items() if len(found) == 1}


def _read_body(header: _Header, columns: TableColumns) -> _Body:
    """Collect the cells below a header, skipping blank lines and repeats of the header."""
    positions = _column_positions(header, columns)
    required_positions = [positions[name] for name in columns.required]
    result_positions = [positions[name] for name in columns.numbers]
    result_heading = _normalise_heading(columns.numbers[0]).casefold()
    delimiter = header.sheet.delimiter
    n_columns = len(header.cells)

    body = _Body(lines=[], cells={name: [] for name in positions})
    for line, cells in header.sheet.rows:
        if line > _MAX_LINES or len(body.lines) > MAX_ROWS:
            raise ValueError(f"it is over the limit of {MAX_ROWS:,} rows. Pass a DataFrame")
        if delimiter and any("\n" in cell and delimiter in cell for cell in cells):
            _refuse_open_quote(line, cells, delimiter, n_columns)
        if delimiter == "," and len(cells) > n_columns:
            _refuse_split_number(line, cells, result_positions)
        padded = list(cells) + [None] * (n_columns - len(cells))
        result = padded[result_positions[0]]
        repeats_header = isinstance(result, str) and result.strip().casefold() == result_heading
        if repeats_header or all(_is_blank(padded[j]) for j in required_positions):
            continue
        body.lines.append(line)
        for name, j in positions.items():
            body.cells[name].append(padded[j])
    return body


def _refuse_open_quote(line: int, cells: Sequence[str], delimiter: str, n_columns: int) -> None:
    """Refuse a cell of several lines, if these look like whole rows of the table."""
    later_lines = [text for cell in cells for text in cell.splitlines()[1:]]
    n_whole_rows = sum(text.count(delimiter) >= n_columns - 1 for text in later_lines)
    if n_whole_rows > 1:
        raise ValueError(f"a quotation mark in line {line} takes in the lines after it. Close it")


def _refuse_split_number(line: int, cells: Sequence[str], result_positions: list[int]) -> None:
    """Refuse a line with extra fields, if a result may have been split at a comma."""
    for j in result_positions:
        joined = ",".join(cells[j : j + 2])
        if re.fullmatch(r"[+-]?\d+,\d[\d.]*", joined):
            raise ValueError(
                f"line {line} has more fields than the header, so {joined} may be one number. Put "
                "it in quotes, or save with semicolons"
            )


def _read_results(
    body: _Body,
    names: Sequence[Hashable],
    labels: dict[Hashable, Array],
    decimal: str | None,
    usual_decimal: str | None,
) -> Array:
    """Read the numeric columns together, since they share a decimal mark, as (columns, lines)."""
    n_lines = len(body.lines)
    cells = [cell for name in names for cell in body.cells[name]]
    if labels:
        # Text with no digit, in a line with no label, is a remark such as a row of units.
        first_factor = next(iter(labels.values()))
        is_unlabelled = np.tile(pd.isna(first_factor), len(names))
        for i in np.flatnonzero(is_unlabelled):
            if not re.search(r"\d", str(cells[i])):
                cells[i] = None

    def describe_cell(i: int) -> str:
        column, row = divmod(i, n_lines)
        return f"{names[column]!r} in line {body.lines[row]}"

    values = read_numbers(cells, describe_cell, decimal, usual_decimal)
    return np.reshape(values, (len(names), -1))


def _read_labels(cells: list[Any], levels: Sequence[Any] | None, name: Hashable) -> Array:
    """Return the level that each cell stands for, or None. Without `levels`, any label is valid."""
    distinct = [cell for cell in dict.fromkeys(cells) if not _is_blank(cell)]
    if levels is None:
        label_of = {cell: _parse_label(cell) for cell in distinct}
    else:
        positions = match_levels(distinct, levels, str(name))
        label_of = {cell: levels[i] for cell, i in positions.items()}
    labels = np.empty(len(cells), dtype=object)
    labels[:] = [label_of.get(cell) for cell in cells]
    return labels


def _parse_label(cell: Any) -> Any:
    """Read text as an integer if that loses nothing: "7" becomes 7, but "007" stays text."""
    if not isinstance(cell, str):
        return cell
    text = cell.strip().removeprefix("'")
    return int(text) if re.fullmatch(r"-?(0|[1-9]\d{0,17})", text) else text
