"""Write a factor's levels so that they survive a spreadsheet, and recognise them afterwards."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from typing import Any

from .....data._labels import LevelFinder, file_form, label_text

# The start of text that a spreadsheet would run as a formula, or would strip.
_FORMULA = re.compile(r"['\t\r\n]|\s*[-=+@\uff0d\uff1d\uff0b\uff20]")

# Text that a spreadsheet would turn into a date, a time or a number that no longer shows it.
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_CONVERTED = re.compile(
    "|".join(
        [
            r"\d+[-/:]\d+([-/:]\d+)?",  # 1-2, 1/2/3, 10:30
            r"\d+\.\d+\.\d*",  # 1.2.3
            rf"\d+[-/ ]?{_MONTH}",  # 1 May
            rf"{_MONTH}[-/ ]?\d+",  # SEPT2
            r"\d+ ?[ap]m?",  # 9 am
            r"[\d.,]+ ?[%€]",  # 5%
            r"[$£€] ?[\d.,]+",  # $5
            r"\([\d.,]+\)",  # (5), which is -5 to an accountant
            r"\d+(,\d+)+",  # 1,5
            r"\d{12,}",  # shown in scientific notation
        ]
    ),
    re.IGNORECASE,
)

_DATE_FORMATS = [
    separator.join(order).replace("Y", year) + time
    for order in (("%d", "%m", "%Y"), ("%m", "%d", "%Y"), ("%Y", "%m", "%d"), ("%d", "%b", "%Y"))
    for separator in "/.- "
    for year in "Yy"
    for time in ("", " %H:%M", " %H:%M:%S", " %I:%M:%S %p")
]
_MAX_DATE_LABELS = 5_000  # each is tried in every format


def levels_as_cells(levels: Sequence[Any], *, for_csv: bool) -> list[Any]:
    """Return the cell to write for each level: a number if it survives as one, or else text.

    A CSV file has no types. There, an apostrophe is put before any text that a spreadsheet would
    run as a formula, convert past recognition, or confuse with another level.
    """
    forms = [file_form(level) for level in levels]
    cells = []
    for level, form in zip(levels, forms, strict=True):
        is_distinct = forms.count(form) == 1
        if type(level) in (int, float) and abs(level) < 1e11 and is_distinct:
            cells.append(level)
        elif for_csv and (_spreadsheet_would_alter(level) or not is_distinct):
            cells.append("'" + label_text(level))
        else:
            cells.append(label_text(level))
    return cells


def _spreadsheet_would_alter(level: Any) -> bool:
    text = label_text(level)
    if _FORMULA.match(text):
        return True
    return not isinstance(level, datetime.date) and _CONVERTED.fullmatch(text) is not None


def without_apostrophe(label: Any, finder: LevelFinder) -> Any:
    """Remove the apostrophe that `levels_as_cells` added, unless it belongs to the level."""
    if isinstance(label, str) and label.startswith("'") and finder.get(label[1:]) is not None:
        return label[1:]
    return label


def match_levels(labels: Sequence[Any], levels: Sequence[Any], column: str) -> dict[Any, int]:
    """Map the labels of a file to positions in `levels`, leaving out those that match none."""
    finder = LevelFinder(levels)
    position_of_text = {label_text(level): i for i, level in enumerate(levels)}
    matched = {}
    for label in labels:
        bare = without_apostrophe(label, finder)
        position = position_of_text.get(bare)
        if position is None:
            position = finder.get(bare)
        if position is None and isinstance(bare, str):
            position = finder.get(bare.replace(",", "."))  # a number with a decimal comma
        if position is not None:
            matched[label] = position
    unmatched = [label for label in labels if label not in matched and isinstance(label, str)]
    if unmatched and any(isinstance(level, datetime.date) for level in levels):
        matched |= _match_dates(unmatched[:_MAX_DATE_LABELS], finder, column)
    return matched


def _match_dates(texts: list[str], finder: LevelFinder, column: str) -> dict[str, int]:
    """Match dates in the format under which most are levels. Refuse a tie between two readings."""
    readings = [_match_date_format(texts, finder, pattern) for pattern in _DATE_FORMATS]
    best = max(readings, key=len)
    for other in readings:
        if len(other) < len(best):
            continue
        for text in best:
            if other.get(text) != best[text]:
                raise ValueError(
                    f"the date {text!r} in {column!r} could have the day or the month first, and "
                    "both are levels. Format the column as 2024-01-31"
                )
    return best


def _match_date_format(texts: list[str], finder: LevelFinder, pattern: str) -> dict[str, int]:
    matched = {}
    for text in texts:
        try:
            position = finder.get(datetime.datetime.strptime(text.strip(), pattern))
        except ValueError:
            continue
        if position is not None:
            matched[text] = position
    return matched
