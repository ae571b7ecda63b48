"""CSV at full precision, safe to open in a spreadsheet."""

import csv
import io
import numbers
import re
from typing import Any

import pandas as pd

from ._numbers import is_number
from ._pvalues import UNDERFLOW, InexactPValue
from ._strings import label
from ._table import Content, Table

_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@\uff0d\uff1d\uff0b\uff20]")
_DECIMAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def render(content: Content) -> str:
    """Return the header, each table and the notes, with an empty line between them."""
    header: list[Any] = [[content.title]] if content.title else []
    notes = [[note] for note in content.notes]
    if any(map(_underflows, content.tables)):
        notes.append([f"A p-value of 0.0 has underflowed: read it as {UNDERFLOW}."])
    blocks = [[*header, *content.info], *map(_table, content.tables), notes]
    return "\n".join(_write(block) for block in blocks if block)


def _underflows(table: Table) -> bool:
    held = [name in table.pvalues for name in table.frame.columns]
    return bool(table.frame.loc[:, held].eq(0).any(axis=None))


def _table(table: Table) -> list[Any]:
    frame = table.frame
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    columns = [frame.iloc[:, j] for j in range(frame.shape[1])]
    title = [[table.title]] if table.title else []
    return [*title, [*frame.index.names, *frame.columns], *zip(*levels, *columns, strict=True)]


def _write(rows: list[Any]) -> str:
    # All text is quoted, so that a semicolon cannot start a cell where it is the separator.
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows(map(_field, row) for row in rows)
    return buffer.getvalue()


def _field(value: Any) -> float | str:
    if pd.isna(value) is True:
        return ""
    if isinstance(value, InexactPValue) and value.bound:
        return value.bound
    if is_number(value):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    text = label(value).replace("\0", r"\x00")
    return "'" + text if _FORMULA.match(text) and not _DECIMAL.fullmatch(text) else text
