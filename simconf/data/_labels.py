"""Order, spell and match the levels of a factor."""

from __future__ import annotations

import datetime
import math
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import pandas as pd

from .._checks import expected, listing, warn

_INVISIBLE = re.compile(r"[\s\u200b-\u200f\u2060\ufeff]")  # white space and zero-width characters
_SUMMARY_LABEL = re.compile(
    r"((grand|sub|overall)[ _-]?)?(totals?|sum|mean|average|avg)|overall|gesamt|summe|totaal|totale"
)
FLOAT_INTEGER_LIMIT = 2**53  # beyond this, a float cannot tell neighbouring integers apart


def label_text(label: Any) -> str:
    """Return a level as it is printed: a tuple as `a:b`, and a time of midnight as a bare date."""
    if isinstance(label, tuple):
        return ":".join(map(label_text, label))
    if isinstance(label, datetime.datetime) and label.time() == datetime.time():
        return label.date().isoformat()
    return str(label)


def joined_labels(parts: Iterable[Sequence[Any]], mark: str = ":") -> list[str]:
    """Join each sequence of levels with `mark`, to label cells (`a:b`) or pairs (`a - b`).

    Where two labels would be the same, the levels in them that contain `mark` are quoted.
    """
    level_texts = [list(map(label_text, levels)) for levels in parts]
    labels = list(map(mark.join, level_texts))
    occurrences = Counter(labels)
    for i, texts in enumerate(level_texts):
        if occurrences[labels[i]] > 1:
            labels[i] = mark.join(f'"{text}"' if mark.strip() in text else text for text in texts)
    return labels


def label_index(labels: Iterable[Any], name: Hashable = None) -> pd.Index:
    """Make a flat index whose labels keep their types, even if they are tuples."""
    return pd.Index(list(labels), name=name, tupleize_cols=False)


def tidy_levels(levels: list[Any], name: str) -> list[Any]:
    """Return the levels of the column `name`: as integers if all are whole, and else unchanged.

    Integer codes arrive as floats when their column has a missing value. Other levels are checked
    for two spellings of what is probably one group.
    """
    if not all(map(_is_whole_number, levels)):
        _check_look_alikes(levels, name)
        return levels
    if any(isinstance(level, float) and abs(level) >= FLOAT_INTEGER_LIMIT for level in levels):
        warn(
            f"The labels in {name!r} are floats too large to tell neighbours apart, so groups "
            "may have run together. Read the column as text, or with dtype='Int64'."
        )
    return [int(level) for level in levels]


def _is_whole_number(level: Any) -> bool:
    """Return whether a level is a whole number. A bool is not, though it is a kind of int."""
    return type(level) is int or (isinstance(level, float) and level.is_integer())


def _check_look_alikes(levels: list[Any], name: str) -> None:
    """Refuse distinct levels that print the same, and warn of those that print nearly the same."""
    by_normal_form = defaultdict(list)
    for level in levels:
        text = unicodedata.normalize("NFKC", label_text(level))
        text = _INVISIBLE.sub("", text).casefold()
        by_normal_form[file_form(text)].append(level)
    look_alikes = [variants for variants in by_normal_form.values() if len(variants) > 1]
    for variants in look_alikes:
        if len(set(map(label_text, variants))) < len(variants):
            raise ValueError(
                f"Column {name!r} mixes the labels {listing(variants)}, which read the same but "
                "have different types. Convert the column to one type."
            )
    if look_alikes:
        examples = "; ".join(listing(variants) for variants in look_alikes[:4])
        warn(
            f"Column {name!r} has labels that differ only by case or spaces, or in how a number "
            f"is written: {examples}. They count as separate groups; if they are one, clean them, "
            "as with .str.strip().str.lower() or .round()."
        )


def is_summary_label(label: Any) -> bool:
    """Return whether a label is a word such as "Total", which heads a spreadsheet's summary row."""
    return isinstance(label, str) and bool(_SUMMARY_LABEL.fullmatch(label.strip(" :").casefold()))


def summary_levels(levels: Sequence[Any], counts: Any) -> list[int]:
    """Return the positions of the levels that are probably summary rows rather than groups.

    Such a level has a name like "Total", and either one observation or fewer than half as many as
    the smallest ordinary group.
    """
    suspects = [i for i, level in enumerate(levels) if is_summary_label(level)]
    if len(suspects) in (0, len(levels)):
        return []
    smallest_group = min(count for i, count in enumerate(counts) if i not in suspects)
    return [i for i in suspects if counts[i] == 1 or 2 * counts[i] < smallest_group]


def warn_of_summary_row(label: str, name: str, where: str) -> None:
    """Warn that a row of totals is being taken for a group."""
    warn(
        f"{name!r} is {label!r} in {where}, which looks like a summary of the other rows. It "
        "counts as a group; if it is not one, drop it."
    )


def level_order(levels: list[Any], declared: Sequence[Any] | None, name: str) -> list[int]:
    """Return the positions of `levels` in the `declared` order, or else in sorted order."""
    positions = range(len(levels))
    if declared is not None:
        rank = {level: i for i, level in enumerate(declared)}
        for level in levels:
            if level not in rank:
                raise ValueError(f"{name!r} has the level {level!r}. {expected(level, declared)}")
        return sorted(positions, key=lambda i: rank[levels[i]])
    try:
        return sorted(positions, key=lambda i: levels[i])
    except TypeError:  # mixed types: sort them as they are printed, with the strings last
        return sorted(positions, key=lambda i: (isinstance(levels[i], str), label_text(levels[i])))


def file_form(label: Any) -> Hashable:
    """Return a form of a label that is the same after it is saved in a file and read back.

    CSV files and spreadsheets change types, so 1, 1.0, "1" and True all have one form, as do a
    date and its ISO text. Numbers keep 14 digits.
    """
    text = unicodedata.normalize("NFC", label_text(label)).strip().removesuffix(" 00:00:00")
    if text.lower() in ("true", "false"):
        return float(text.lower() == "true")
    if text[:1].isalpha() or "_" in text:  # float() would accept "nan", "inf" and "1_000"
        return text
    try:
        number = float(text)
    except ValueError:
        return _standard_date_text(text)
    if text.removeprefix("-").isdecimal():
        return int(text)
    return float(f"{number:.14g}") if math.isfinite(number) else text


def _standard_date_text(text: str) -> str:
    """Return an ISO date or time as `label_text` spells it, and any other text unchanged."""
    try:
        return label_text(datetime.datetime.fromisoformat(text))
    except ValueError:
        return text


class LevelFinder:
    """Look up levels by value, or failing that by their `file_form`: 1.0 or "1" finds 1."""

    def __init__(self, levels: Iterable[Any]) -> None:
        self.levels = list(levels)
        self._by_value = {level: i for i, level in enumerate(self.levels)}
        self._by_file_form: dict[Hashable, list[int]] = defaultdict(list)  # filled on first use

    def get(self, label: Any) -> int | None:
        """Return the position of the level that `label` matches; None if none or several do."""
        if not isinstance(label, Hashable):
            return None
        if label in self._by_value:
            return self._by_value[label]
        if not self._by_file_form:
            for i, level in enumerate(self.levels):
                self._by_file_form[file_form(level)].append(i)
        matches = self._by_file_form.get(file_form(label), [])
        return matches[0] if len(matches) == 1 else None

    def find(self, label: Any, where: str) -> int:
        """Return the position of `label`, or refuse it. `where` names the argument it came in."""
        position = self.get(label)
        if position is None:
            raise ValueError(f"Unknown level {label!r} in {where}. {expected(label, self.levels)}")
        return position

    def find_all(self, labels: Iterable[Any], where: str) -> list[int]:
        """Return the positions of `labels`, refusing a level that is named twice."""
        positions = [self.find(label, where) for label in labels]
        if len(set(positions)) < len(positions):
            repeated = next(position for position in positions if positions.count(position) > 1)
            raise ValueError(f"{where} names {self.levels[repeated]!r} more than once.")
        return positions
