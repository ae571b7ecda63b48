"""A summary with every value turned into printable text, and the layout that formats share.

The text here is not yet escaped: each format does that in its own way.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

import pandas as pd

from ._numbers import format_columns, format_value, is_number
from ._pvalues import format_pvalue
from ._strings import display_width, printable
from ._table import Content, Table

_MAX_SCREEN_ROWS = 60
_ROWS_AT_EACH_END = 20  # what is shown on screen of a longer table

InfoEntry = tuple[str, str]  # a name and a value in the header block


@dataclass(frozen=True)
class Column:
    """A header and its cells. Numbers and booleans are `numeric`: aligned right, never wrapped."""

    header: str
    cells: list[str]
    numeric: bool = False

    @property
    def cell_width(self) -> int:
        """The terminal columns that the widest cell takes."""
        return max(map(display_width, self.cells), default=0)

    @property
    def width(self) -> int:
        """The terminal columns that the header and the cells take."""
        return max(display_width(self.header), self.cell_width, 1)


@dataclass(frozen=True)
class PageTable:
    """The printable counterpart of `Table`."""

    title: str
    label_columns: list[Column]  # the row labels: one column for each level of the index
    value_columns: list[Column]
    footer: str = ""  # says what has been left out

    @property
    def columns(self) -> list[Column]:
        """All the columns, from left to right."""
        return self.label_columns + self.value_columns


@dataclass(frozen=True)
class Page:
    """The printable counterpart of `Content`."""

    title: str
    info: list[InfoEntry]
    tables: list[PageTable]
    notes: list[str]


def make_page(content: Content, shorten: bool = False) -> Page:
    """Format everything in a summary, dropping the middle of long tables if `shorten`."""
    return Page(
        title=printable(content.title),
        info=[_format_info_entry(printable(name), value) for name, value in content.info],
        tables=[_format_table(table, shorten) for table in content.tables],
        notes=[printable(note) for note in content.notes],
    )


def _format_info_entry(name: str, value: object) -> InfoEntry:
    is_pvalue = name.lower().endswith("p-value") and is_number(value)
    text = format_pvalue(value) if is_pvalue else format_value(value)
    if name and not name.endswith(":"):
        name += ":"
    return name, text


def _format_table(table: Table, shorten: bool) -> PageTable:
    """Format a table. If it is shortened, a row of dots stands for the rows that are left out."""
    frame = table.frame
    footer = ""
    drop_middle = shorten and len(frame) > _MAX_SCREEN_ROWS
    if drop_middle:
        kept = [*range(_ROWS_AT_EACH_END), *range(-_ROWS_AT_EACH_END, 0)]
        footer = f"{len(kept)} of {len(frame)} rows shown; as_text() and as_html() give all."
        frame = frame.iloc[kept]
    label_columns = [
        Column(printable(name), list(map(printable, frame.index.get_level_values(level))))
        for level, name in enumerate(frame.index.names)
    ]
    value_columns = [
        Column(printable(frame.columns[j]), cells, _is_numeric(frame.iloc[:, j]))
        for j, cells in enumerate(format_columns(frame, table.pvalues))
    ]
    if drop_middle:
        for column in label_columns + value_columns:
            column.cells.insert(_ROWS_AT_EACH_END, "...")
    return PageTable(printable(table.title), label_columns, value_columns, footer)


def _is_numeric(values: pd.Series) -> bool:
    """Return whether a column holds numbers or booleans, even if some of its cells are text."""
    if pd.api.types.is_numeric_dtype(values):
        return True
    return any(is_number(value) or pd.api.types.is_bool(value) for value in values.dropna())


def info_in_pairs(info: Sequence[InfoEntry]) -> list[tuple[InfoEntry, InfoEntry]]:
    """Return the left and right entry of each line, for a header block set in two halves."""
    middle = (len(info) + 1) // 2
    return list(zip_longest(info[:middle], info[middle:], fillvalue=("", "")))


def info_as_columns(info: Sequence[InfoEntry]) -> list[Column]:
    """Return a header block as a column of names and a column of values."""
    names = [name for name, _ in info]
    values = [value for _, value in info]
    return [Column("", names), Column("", values)]


def headers(columns: Sequence[Column]) -> list[str]:
    """Return the header of each column."""
    return [column.header for column in columns]


def body_rows(columns: Sequence[Column]) -> list[tuple[str, ...]]:
    """Return the cells row by row, without the headers."""
    return list(zip(*(column.cells for column in columns), strict=True))


def join_with_commas(label_columns: Sequence[Column]) -> Column:
    """Merge the levels of an index into one column, skipping those that are blank."""
    rows = [headers(label_columns), *body_rows(label_columns)]
    header, *cells = [", ".join(text for text in row if text) for row in rows]
    return Column(header, cells)


def split_into_panels(widths: Sequence[float], max_width: float) -> list[list[int]]:
    """Split the columns of a wide table into panels, which are printed one below another.

    Return the positions of the columns in each panel. The panels are as few as `max_width` allows,
    and of similar widths.
    """
    n_panels = len(_fill_panels(widths, max_width))
    # Narrow the panels for as long as that takes no more of them, which evens them out.
    while max_width > 1 and len(_fill_panels(widths, max_width - 1)) == n_panels:
        max_width -= 1
    return _fill_panels(widths, max_width)


def _fill_panels(widths: Sequence[float], max_width: float) -> list[list[int]]:
    """Put the columns in panels in order, starting a new panel when the next would not fit."""
    panels: list[list[int]] = [[]]
    for j, width in enumerate(widths):
        used = sum(widths[i] for i in panels[-1])
        if panels[-1] and used + width > max_width:
            panels.append([])
        panels[-1].append(j)
    return panels
