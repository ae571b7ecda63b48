"""Read numbers as people type them. The decimal mark is taken from evidence, and never guessed."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Callable, Sequence
from typing import Any

_MISSING = ("", "na", "n/a", "nan", "#n/a")
_FULL_WIDTH_TO_ASCII = {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1A)}  # signs and digits
# A space or an apostrophe between thousands, as in 1 234 or 1'234.
_THOUSANDS_SPACE = re.compile(r"(?<=\d)[ '\u2019\u00a0\u202f](?=\d{3}(?!\d))")

# For each decimal mark: the thousands separator, and the patterns of a number without and with it.
_SEPARATOR = {".": ",", ",": "."}
_PLAIN = {
    mark: re.compile(rf"[+-]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][+-]?\d+)?") for mark in _SEPARATOR
}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{separator}]\d{{3}})+([{mark}]\d*)?")
    for mark, separator in _SEPARATOR.items()
}


def read_numbers(
    cells: Sequence[Any],
    describe_cell: Callable[[int], str],
    decimal: str | None,
    usual_decimal: str | None,
) -> list[float]:
    """Read cells as numbers, with NaN for a missing value.

    Text such as "1,234" has two readings. `decimal` chooses one, if it is given. If not, the cells
    that have only one reading choose, provided that they agree. If there are none, `usual_decimal`
    does, which is the mark to expect in this kind of file.

    `describe_cell` names the cell at a position, for error messages.
    """
    texts = {cell: _normalise(cell) for cell in cells if isinstance(cell, str)}
    readings = {cell: _readings(text, decimal) for cell, text in texts.items()}
    mark, has_separators = _infer_decimal_mark(texts, readings, usual_decimal)

    values = []
    for i, cell in enumerate(cells):
        if cell is None or (cell in texts and texts[cell].casefold() in _MISSING):
            values.append(math.nan)
            continue
        if isinstance(cell, numbers.Real) and not isinstance(cell, bool):
            by_mark = {".": float(cell)}
        else:
            by_mark = readings.get(cell, {})
        if not by_mark or not math.isfinite(max(by_mark.values())):
            raise ValueError(
                f"{describe_cell(i)} is {str(cell)!r}, which is not a number. Correct it, or leave "
                "the cell empty if the run has no result"
            )
        if len(set(by_mark.values())) == 1:
            values.append(next(iter(by_mark.values())))
            continue
        # The cell's mark is taken for a thousands separator only if other cells clearly have them.
        own_mark = "," if "," in cell else "."
        if mark is None or (mark != own_mark and not has_separators):
            raise ValueError(
                f"{describe_cell(i)} is {cell!r}, which could be {by_mark[own_mark]:g} or "
                f"{by_mark[_SEPARATOR[own_mark]]:g}. Say which mark is the decimal one, with "
                "decimal=',' or decimal='.'"
            )
        values.append(by_mark[mark])
    return values


def _normalise(cell: str) -> str:
    """Use ASCII digits and signs, and drop a leading apostrophe and spaces between thousands."""
    text = cell.translate(_FULL_WIDTH_TO_ASCII).strip().removeprefix("'")
    text = text.replace("\N{MINUS SIGN}", "-")
    return _THOUSANDS_SPACE.sub("", text)


def _readings(text: str, decimal: str | None) -> dict[str, float]:
    """Map each possible decimal mark to the value of `text`, if it is a number with that mark."""
    return {
        mark: float(text.replace(separator, "").replace(mark, "."))
        for mark, separator in _SEPARATOR.items()
        if decimal in (None, mark)
        and (_PLAIN[mark].fullmatch(text) or _GROUPED[mark].fullmatch(text))
    }


def _infer_decimal_mark(
    texts: dict[str, str], readings: dict[str, dict[str, float]], usual_decimal: str | None
) -> tuple[str | None, bool]:
    """Infer the decimal mark from the cells that have only one reading; None if they disagree.

    Also return whether any of those cells has a thousands separator.
    """
    marks = set()
    has_separators = False
    for cell, by_mark in readings.items():
        if len(by_mark) == 1:
            [mark] = by_mark
            marks.add(mark)
            has_separators |= _SEPARATOR[mark] in texts[cell]
    if not marks:
        return usual_decimal, has_separators
    if len(marks) > 1:
        return None, has_separators
    return marks.pop(), has_separators
