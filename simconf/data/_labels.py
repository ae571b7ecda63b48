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

_UNSEEN = re.compile(r"[\s\u200b-\u200f\u2060\ufeff]")  # spaces, zero-width ones too
_SUMMARY = re.compile(
    r"((grand|sub|overall)[ _-]?)?(totals?|sum|mean|average|avg)|overall|gesamt|summe|totaal|totale"
)


def label_text(label: Any) -> str:
    """Spell a level as it appears in row labels: a date without its midnight, a cell as `a:b`."""
    if isinstance(label, tuple):
        return ":".join(map(label_text, label))
    if isinstance(label, datetime.datetime) and label.time() == datetime.time():
        return label.date().isoformat()
    return str(label)


def joined_labels(parts: Iterable[Sequence[Any]], mark: str = ":") -> list[str]:
    """Spell cells or pairs. Where two would read the same, a part that holds `mark` is quoted."""
    texts = [list(map(label_text, part)) for part in parts]
    plain = list(map(mark.join, texts))
    counts = Counter(plain)
    return [
        label
        if counts[label] == 1
        else mark.join(f'"{t}"' if mark.strip() in t else t for t in words)
        for label, words in zip(plain, texts, strict=True)
    ]


def label_index(labels: Iterable[Any], name: Hashable = None) -> pd.Index:
    """Make a flat index whose labels keep their types."""
    return pd.Index(list(labels), name=name, tupleize_cols=False)


def tidy_levels(levels: list[Any], name: str) -> list[Any]:
    """Undo the floats that a missing value makes of integer codes, and flag look-alike labels."""
    if all(type(x) is int or (isinstance(x, float) and x.is_integer()) for x in levels):
        if any(isinstance(x, float) and abs(x) >= 2**53 for x in levels):
            warn(
                f"The labels in {name!r} are floats too large to tell neighbours apart, so groups "
                "may have run together. Read the column as text, or with dtype='Int64'."
            )
        return [int(level) for level in levels]
    spellings = defaultdict(list)
    for level in levels:
        text = unicodedata.normalize("NFKC", label_text(level))
        spellings[file_form(_UNSEEN.sub("", text).casefold())].append(level)
    alike = [same for same in spellings.values() if len(same) > 1]
    for same in alike:
        if len(set(map(label_text, same))) < len(same):
            raise ValueError(
                f"Column {name!r} mixes the labels {listing(same)}, which read the same but have "
                "different types. Convert the column to one type."
            )
    if alike:
        warn(
            f"Column {name!r} has labels that differ only by case or spaces, or in how a number "
            f"is written: {'; '.join(listing(same) for same in alike[:4])}. They count as separate "
            "groups; if they are one, clean them, as with .str.strip().str.lower() or .round()."
        )
    return levels


def is_summary_label(label: Any) -> bool:
    """Tell the words that head the last rows of a spreadsheet, such as "Total"."""
    return isinstance(label, str) and bool(_SUMMARY.fullmatch(label.strip(" :").casefold()))


def summary_levels(levels: Sequence[Any], counts: Any) -> list[int]:
    """Find the levels so named that have fewer rows than any other, or only one."""
    named = [i for i, level in enumerate(levels) if is_summary_label(level)]
    others = [count for i, count in enumerate(counts) if i not in named] if named else []
    return [i for i in named if others and (counts[i] == 1 or 2 * counts[i] < min(others))]


def warn_of_summary_row(label: str, name: str, where: str) -> None:
    """Warn that a row of totals is being taken for a group."""
    warn(
        f"{name!r} is {label!r} in {where}, which looks like a summary of the other rows. It "
        "counts as a group; if it is none, drop it."
    )


def level_order(levels: list[Any], declared: Sequence[Any] | None, name: str) -> list[int]:
    """Return the positions of `levels` in their declared order, or else sorted."""
    positions = range(len(levels))
    if declared is not None:
        rank = {level: i for i, level in enumerate(declared)}
        for level in levels:
            if level not in rank:
                raise ValueError(f"{name!r} has the level {level!r}. {expected(level, declared)}")
        return sorted(positions, key=lambda i: rank[levels[i]])
    try:
        return sorted(positions, key=lambda i: levels[i])
    except TypeError:
        return sorted(positions, key=lambda i: (isinstance(levels[i], str), label_text(levels[i])))


def file_form(label: Any) -> Hashable:
    """What is left of a label after a trip through a CSV file or a spreadsheet."""
    text = unicodedata.normalize("NFC", label_text(label)).strip().removesuffix(" 00:00:00")
    if text.lower() in ("true", "false"):
        return float(text.lower() == "true")
    if text[:1].isalpha() or "_" in text:
        return text
    try:
        number = float(text)
    except ValueError:
        pass
    else:
        if text.removeprefix("-").isdecimal():
            return int(text)
        return float(f"{number:.14g}") if math.isfinite(number) else text
    try:
        return label_text(datetime.datetime.fromisoformat(text))
    except ValueError:
        return text


class LevelFinder:
    """Find levels by value, or by how they come back from a file: 1.0 or "1" for 1."""

    def __init__(self, levels: Iterable[Any]) -> None:
        self.levels = list(levels)
        self._exact = {level: i for i, level in enumerate(self.levels)}
        self._forms: dict[Hashable, list[int]] = defaultdict(list)

    def get(self, label: Any) -> int | None:
        """Return the position of the one level that `label` stands for, if there is one."""
        if not isinstance(label, Hashable):
            return None
        if label in self._exact:
            return self._exact[label]
        if not self._forms:
            for i, level in enumerate(self.levels):
                self._forms[file_form(level)].append(i)
        found = self._forms.get(file_form(label), [])
        return found[0] if len(found) == 1 else None

    def find(self, label: Any, where: str) -> int:
        """Return the position of `label`, or refuse it as unknown in `where`."""
        position = self.get(label)
        if position is None:
            raise ValueError(f"Unknown level {label!r} in {where}. {expected(label, self.levels)}")
        return position

    def find_all(self, labels: Iterable[Any], where: str) -> list[int]:
        """Return the positions of `labels`, none of them twice."""
        given = list(labels)
        positions = [self.find(label, where) for label in given]
        if len(set(positions)) < len(positions):
            twice = next(p for p in positions if positions.count(p) > 1)
            raise ValueError(f"{where} names {self.levels[twice]!r} more than once.")
        return positions
