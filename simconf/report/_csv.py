"""CSV at full precision, safe to open in a spreadsheet."""

import csv
import io
import numbers
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ._numbers import is_number
from ._pvalues import UNDERFLOW, InexactPValue
from ._strings import raw_text
from ._table import Content, Table

# A spreadsheet may run a cell that starts like this. The last four are full-width - = + and @.
_FORMULA_START = re.compile(r"[\t\r\n]|\s*[-=+@\uff0d\uff1d\uff0b\uff20]")
_NUMERAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")

_Rows = list[Sequence[Any]]


def render(content: Content) -> str:
    """Return the header, each table and the notes, with an empty line between them."""
    header: _Rows = [[content.title]] if content.title else []
    header += content.info
    notes: _Rows = [[note] for note in content.notes]
    if any(map(_has_zero_pvalue, content.tables)):
        notes.append([f"A p-value of 0.0 has underflowed: read it as {UNDERFLOW}."])
    blocks = [header, *map(_table_rows, content.tables), notes]
    return "\n".join(_write(block) for block in blocks if block)


def _has_zero_pvalue(table: Table) -> bool:
    is_pvalue = [name in table.pvalues for name in table.frame.columns]
    pvalues = table.frame.loc[:, is_pvalue]
    return bool(pvalues.eq(0).any(axis=None))


def _table_rows(table: Table) -> _Rows:
    """Return a table's title, headers and rows, with the levels of its index as first columns."""
    frame = table.frame
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    columns = [frame.iloc[:, j] for j in range(frame.shape[1])]
    rows: _Rows = [[table.title]] if table.title else []
    rows.append([*frame.index.names, *frame.columns])
    rows += zip(*levels, *columns, strict=True)
    return rows


def _write(rows: _Rows) -> str:
    buffer = io.StringIO()
    # All text is quoted, so that a semicolon cannot start a cell where it is the separator.
    writer = csv.writer(buffer, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows(map(_field, row) for row in rows)
    return buffer.getvalue()


def _field(value: Any) -> float | str:
    """Return a value as a Python number, or as text that a spreadsheet will not run."""
    if pd.isna(value) is True:  # for a list, isna returns an array
        return ""
    if isinstance(value, InexactPValue) and value.bound:
        return value.bound
    if is_number(value):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    text = raw_text(value).replace("\0", r"\x00")
    if _FORMULA_START.match(text) and not _NUMERAL.fullmatch(text):
        return "'" + text
    return text
