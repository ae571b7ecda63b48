"""Numbers as people type them, with the decimal mark taken from evidence and never guessed."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Callable, Sequence
from typing import Any

_MISSING = ("", "na", "n/a", "nan", "#n/a")
_SPACED = re.compile(r"(?<=\d)[ '\u2019\u00a0\u202f](?=\d{3}(?!\d))")
_WIDE = {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1A)}  # full-width signs and digits
_OTHER = {".": ",", ",": "."}
_PLAIN = {
    mark: re.compile(rf"[+-]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][+-]?\d+)?") for mark in _OTHER
}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other}]\d{{3}})+([{mark}]\d*)?")
    for mark, other in _OTHER.items()
}


def _plain(cell: str) -> str:
    text = cell.translate(_WIDE).strip().removeprefix("'")
    return text.replace("\N{MINUS SIGN}", "-")


def _readings(text: str) -> dict[str, float]:
    """Return the value under each decimal mark that gives the text one."""
    return {
        mark: float(text.replace(other, "").replace(mark, "."))
        for mark, other in _OTHER.items()
        if _PLAIN[mark].fullmatch(text) or _GROUPED[mark].fullmatch(text)
    }


def read_cells(
    cells: Sequence[Any], where: Callable[[int], str], decimal: str | None, usual: str | None
) -> list[float]:
    """Read cells as numbers, NaN where blank.

    "1,234" has two readings. `decimal` settles it, as do other cells that use the same mark in one
    way only. Failing those, the mark that is `usual` for such a file is a decimal mark.
    """
    texts = {cell: _SPACED.sub("", _plain(cell)) for cell in cells if isinstance(cell, str)}
    readings = {cell: _readings(text) for cell, text in texts.items()}
    clear = [
        (next(iter(found)), texts[cell]) for cell, found in readings.items() if len(found) == 1
    ]
    marks = {decimal} if decimal else {mark for mark, _ in clear}
    is_grouped = decimal is not None or any(_OTHER[mark] in text for mark, text in clear)
    values = []
    for i, cell in enumerate(cells):
        if cell is None or texts.get(cell, "?").casefold() in _MISSING:
            values.append(math.nan)
            continue
        is_number = isinstance(cell, numbers.Real) and not isinstance(cell, bool)
        found = {".": float(cell), ",": float(cell)} if is_number else readings.get(cell, {})
        if decimal is not None:
            found = {mark: value for mark, value in found.items() if mark == decimal}
        if not found or not math.isfinite(max(found.values())):
            shown = cell if isinstance(cell, str) else str(cell)
            raise ValueError(
                f"{where(i)} is {shown!r}, which is not a number. Correct it, or leave the cell "
                "empty if the run has no result"
            )
        if len(set(found.values())) > 1:
            own = "," if "," in cell else "."
            mark = next(iter(marks)) if len(marks) == 1 else None if marks else usual
            if mark is None or (mark != own and not is_grouped):
                raise ValueError(
                    f"{where(i)} is {cell!r}, which could be {found[own]:g} or "
                    f"{found[_OTHER[own]]:g}. Say which mark is the decimal one, with decimal=',' "
                    "or decimal='.'"
                )
            found = {mark: found[mark]}
        values.append(next(iter(found.values())))
    return values
