"""Labels on their way to a spreadsheet, and back."""

from __future__ import annotations

import contextlib
import datetime
import re
from collections.abc import Sequence
from typing import Any

from .....data._labels import LevelFinder, file_form, label_text

_FORMULA = re.compile(r"['\t\r\n]|\s*[-=+@\uff0d\uff1d\uff0b\uff20]")
# Text that a spreadsheet would turn into a date, a time or a number that no longer shows it.
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_CONVERTED = re.compile(
    rf"\d+[-/:]\d+([-/:]\d+)?|\d+\.\d+\.\d*|\d+[-/ ]?{_MONTH}|{_MONTH}[-/ ]?\d+|\d+ ?[ap]m?"
    r"|[\d.,]+ ?[%€]|[$£€] ?[\d.,]+|\([\d.,]+\)|\d+(,\d+)+|\d{12,}",
    re.IGNORECASE,
)
_DAYS = [
    mark.join(order).replace("Y", year)
    for order in (("%d", "%m", "%Y"), ("%m", "%d", "%Y"), ("%Y", "%m", "%d"), ("%d", "%b", "%Y"))
    for mark in "/.- "
    for year in "Yy"
]
_DATES = [day + time for day in _DAYS for time in ("", " %H:%M", " %H:%M:%S", " %I:%M:%S %p")]


def as_cells(levels: Sequence[Any], guard: bool) -> list[Any]:
    """Return numbers that survive as such, and all else as text.

    A CSV file has no types, so with `guard` an apostrophe leads any text that a spreadsheet would
    run as a formula, convert past recognition, or confuse with another level.
    """
    forms = list(map(file_form, levels))
    cells = []
    for level, form in zip(levels, forms, strict=True):
        is_unique, text = forms.count(form) == 1, label_text(level)
        if type(level) in (int, float) and abs(level) < 1e11 and is_unique:
            cells.append(level)
            continue
        is_date = isinstance(level, datetime.date)
        is_risky = _FORMULA.match(text) or (_CONVERTED.fullmatch(text) and not is_date)
        cells.append("'" * (guard and bool(is_risky or not is_unique)) + text)
    return cells


def unguarded(label: Any, finder: LevelFinder) -> Any:
    """Remove the apostrophe that `as_cells` added, unless it belongs to the level."""
    if isinstance(label, str) and label.startswith("'") and finder.get(label[1:]) is not None:
        return label[1:]
    return label


def match_levels(found: Sequence[Any], levels: Sequence[Any], name: str) -> dict[Any, int]:
    """Return the position of each label that stands for a level."""
    finder = LevelFinder(levels)
    texts = {label_text(level): i for i, level in enumerate(levels)}
    matched = {}
    for label in found:
        bare = unguarded(label, finder)
        forms = [bare, bare.replace(",", ".")] if isinstance(bare, str) else [bare]
        places = [texts.get(bare), *map(finder.get, forms)]
        if (place := next((p for p in places if p is not None), None)) is not None:
            matched[label] = place
    rest = [label for label in found if label not in matched and isinstance(label, str)]
    if rest and any(isinstance(level, datetime.date) for level in levels):
        matched |= _match_dates(rest[:5000], finder, name)
    return matched


def _match_dates(texts: list[str], finder: LevelFinder, name: str) -> dict[Any, int]:
    """Take the one way of writing dates under which most are levels."""
    readings = []
    for pattern in _DATES:
        reading = {}
        for text in texts:
            with contextlib.suppress(ValueError):
                reading[text] = finder.get(datetime.datetime.strptime(text.strip(), pattern))
        readings.append({text: place for text, place in reading.items() if place is not None})
    best = max(readings, key=len)
    for other in readings:
        if len(other) == len(best) and (unlike := [t for t in best if other.get(t) != best[t]]):
            raise ValueError(
                f"the date {unlike[0]!r} in {name!r} could have the day or the month first, and "
                "both are levels. Format the column as 2024-01-31"
            )
    return best  # type: ignore[return-value]
