"""A summary with every value turned into printable text, ready for any display format."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from ._numbers import format_columns, format_value, is_number
from ._pvalues import format_pvalue
from ._strings import plain, width
from ._table import Content, Table

_SCREEN_ROWS = 60
_END_ROWS = 20


class Column(NamedTuple):
    """A header over its cells. Numbers and booleans are set right, and never wrapped."""

    header: str
    cells: list[str]
    numeric: bool = False

    @property
    def cell_width(self) -> int:
        return max(map(width, self.cells), default=0)

    @property
    def width(self) -> int:
        return max(width(self.header), self.cell_width, 1)


class Grid(NamedTuple):
    """A table: `stubs` are the levels of its index, and `footer` says what is left out."""

    title: str
    stubs: list[Column]
    columns: list[Column]
    footer: str = ""


class Page(NamedTuple):
    """The printable counterpart of `Content`."""

    title: str
    info: list[tuple[str, str]]
    grids: list[Grid]
    notes: list[str]


def make_page(content: Content, shorten: bool = False) -> Page:
    """Format everything in a summary, dropping the middle of long tables if `shorten`."""
    info = [_format_entry(plain(name), value) for name, value in content.info]
    grids = [_make_grid(table, shorten) for table in content.tables]
    return Page(plain(content.title), info, grids, [plain(note) for note in content.notes])


def _format_entry(name: str, value: object) -> tuple[str, str]:
    is_pvalue = name.lower().endswith("p-value") and is_number(value)
    text = format_pvalue(value) if is_pvalue else format_value(value)
    return name if not name or name.endswith(":") else name + ":", text


def _make_grid(table: Table, shorten: bool) -> Grid:
    frame, footer = table.frame, ""
    if shorten and len(frame) > _SCREEN_ROWS:
        footer = f"{2 * _END_ROWS} of {len(frame)} rows shown; as_text() and as_html() give all."
        frame = frame.iloc[[*range(_END_ROWS), *range(-_END_ROWS, 0)]]
    stubs = [
        Column(plain(name), [plain(value) for value in frame.index.get_level_values(level)])
        for level, name in enumerate(frame.index.names)
    ]
    columns = [
        Column(plain(frame.columns[j]), cells, _is_numeric(frame.iloc[:, j]))
        for j, cells in enumerate(format_columns(frame, table.pvalues))
    ]
    if footer:
        for column in stubs + columns:
            column.cells.insert(_END_ROWS, "...")
    return Grid(plain(table.title), stubs, columns, footer)


def _is_numeric(values: pd.Series) -> bool:
    """Tell a column of numbers or decisions, some of which may have given way to a remark."""
    return pd.api.types.is_numeric_dtype(values) or any(
        is_number(value) or pd.api.types.is_bool(value) for value in values.dropna()
    )


def rows(columns: Sequence[Column]) -> list[tuple[str, ...]]:
    """Return the cells row by row, without the headers."""
    return list(zip(*(column.cells for column in columns), strict=True))


def join_stubs(stubs: Sequence[Column]) -> Column:
    """Merge the levels of an index into one column."""
    header = ", ".join(stub.header for stub in stubs if stub.header)
    return Column(header, [", ".join(filter(None, row)) for row in rows(stubs)])


def split_columns(sizes: Sequence[float], room: float) -> list[list[int]]:
    """Deal columns of these sizes, in order, into panels of similar size that fit `room`."""

    def deal(limit: float) -> list[list[int]]:
        panels: list[list[int]] = [[]]
        for j, size in enumerate(sizes):
            if panels[-1] and sum(sizes[i] for i in panels[-1]) + size > limit:
                panels.append([])
            panels[-1].append(j)
        return panels

    count = len(deal(room))
    while room > 1 and len(deal(room - 1)) == count:
        room -= 1
    return deal(room)
