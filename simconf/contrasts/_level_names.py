"""Warnings for levels whose names suggest another order, or another control, than the one used."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from .._checks import listing, warn

_CONTROL = re.compile(
    r"((negative|untreated|vehicle|placebo|sham|healthy) )?"
    r"(controls?|ctrl|ctl|placebo|pbo|vehicle|sham|untreated|reference|baseline|none"
    r"|no treatment|usual care|standard (of )?care)"
    r"( (group|arm))?"
)
#: Words with an order of their own, from first to last. Those joined by "|" share a place.
_ORDINAL_SCALES = (
    "very low, low|lo|l|lower, medium|med|mid|middle|moderate|intermediate|normal|m,"
    " high|hi|h|higher|upper, very high",
    "xs, small|short|light|s, medium|m, large|big|long|tall|heavy|l, xl",
    "absent|normal, minimal, mild|slight, moderate, marked, severe, critical",
    "very poor, poor|bad, fair, average, good, very good, excellent",
    "never, rarely|seldom, sometimes|occasionally, often|frequently, always",
    "strongly disagree, disagree, neutral, agree, strongly agree",
    "pre|before|pretest|start|early, during|mid|middle, post|after|posttest|end|late,"
    " follow up|followup",
    "young|child, adolescent, middle|middle aged|adult, old|elderly",
    "morning, noon|midday, afternoon, evening, night",
    "first|one, second|two, third|three, fourth|four, fifth|five, sixth|six",
    "i, ii, iii, iv, v, vi, vii, viii, ix, x, xi, xii",
    "mon|monday, tue|tuesday, wed|wednesday, thu|thursday, fri|friday, sat|saturday, sun|sunday",
    "jan|january, feb|february, mar|march, apr|april, may, jun|june, jul|july, aug|august,"
    " sep|sept|september, oct|october, nov|november, dec|december",
)
#: Units that can be converted into each other, as multiples of the first.
_UNITS: tuple[dict[str, float], ...] = (
    {"hour": 1, "h": 1, "min": 1 / 60, "day": 24, "d": 24, "week": 168, "month": 730, "year": 8766},
    {"mg": 1, "ng": 1e-6, "ug": 1e-3, "μg": 1e-3, "mcg": 1e-3, "g": 1e3, "kg": 1e6},
)
_NUMBER = re.compile(r"(?:(?<![^\s(\[])-)?\d+(?:\.\d+)?")  # a hyphen within a word is no minus
_THOUSANDS_MARK = re.compile(r"(?<=\d),(?=\d{3}\b)")
_BELOW = re.compile(r"<|≤|\b(under|below)\b")
_RANGE_WORDS = {"to", "under", "below", "over", "above", "and", "or", "more", "plus"}


def warn_of_alphabetical_order(family: str, levels: Sequence[Any]) -> None:
    """Warn if text levels are in alphabetical order, although their names imply another."""
    if not all(isinstance(level, str) for level in levels) or list(levels) != sorted(levels):
        return
    implied = _implied_order(levels)
    if implied is None or implied == list(levels):
        return
    warn(
        f"{family!r} takes the levels in the order {listing(levels, 12)}, which is only "
        "alphabetical. To set the order, replace their column by "
        f"pd.Categorical(column, categories=[{listing(implied, 12)}]) and refit; or, if you listed "
        "them yourself, list them in that order."
    )


def warn_of_unused_control(family: str, levels: Sequence[Any], factor: Any = None) -> None:
    """Warn if the first level is the control by default, although another is named like one.

    `factor` is the levels' own, if it is one of several in an interaction.
    """
    named = [level for level in levels if _is_named_like_a_control(level)]
    if not named or named[0] == levels[0]:
        return

    def argument(level: Any) -> str:
        return f"control={level if factor is None else {factor: level}!r}"

    warn(
        f"{family!r} compares with the first level, {levels[0]!r}, although {named[0]!r} is named "
        f"like a control. To choose, pass {argument(named[0])} or {argument(levels[0])}; "
        "or make the column a Categorical whose first category is the control."
    )


def _words(label: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", label.casefold())


def _is_named_like_a_control(level: Any) -> bool:
    return isinstance(level, str) and bool(_CONTROL.fullmatch(" ".join(_words(level))))


def _comes_first(level: str) -> bool:
    return _is_named_like_a_control(level) or level.casefold() in ("screening", "pretreatment")


def _sorted_by(labels: Sequence[str], keys: Sequence[Any]) -> list[str]:
    return [labels[i] for i in sorted(range(len(labels)), key=keys.__getitem__)]


def _implied_order(levels: Sequence[str]) -> list[str] | None:
    """Sort levels by the numbers or ordinal words in them, after any control.

    Returns None for names that imply no order, such as "barley" and "oats".
    """
    controls = [level for level in levels if _comes_first(level)]
    others = [level for level in levels if level not in controls]
    if not others:
        return None
    keys = _numeric_keys(others) or _ordinal_keys(others)
    if keys is not None:
        return controls + _sorted_by(others, keys)

    # The place of a level such as "Final" is unknown, but those with numbers may be out of order.
    numbered = [level for level in others if _NUMBER.search(level)]
    keys = _numeric_keys(numbered) if numbered else None
    if keys is None or _sorted_by(numbered, keys) == numbered:
        return None
    unnumbered = [level for level in others if level not in numbered]
    return controls + _sorted_by(numbered, keys) + unnumbered


def _numeric_keys(labels: Sequence[str]) -> list[Any] | None:
    """Return a sorting key for each label, if they differ only in their numbers and units."""
    numbers = [
        [float(number) for number in _NUMBER.findall(_THOUSANDS_MARK.sub("", label))]
        for label in labels
    ]
    if not all(numbers):
        return None
    words = [{word.removesuffix("s") for word in set(_words(own)) - _RANGE_WORDS} for own in labels]
    sizes = _unit_sizes(words)
    if sizes is None:
        return None
    return [
        (own[0] * size, not _BELOW.search(label.casefold()), own[1:])
        for label, own, size in zip(labels, numbers, sizes, strict=True)
    ]


def _unit_sizes(words: Sequence[set[str]]) -> list[float] | None:
    """Return the size of each label's unit; None if their words differ in more than a unit."""
    shared = set.intersection(*words)
    own_words = [" ".join(own - shared) for own in words]
    if not any(own_words):
        return [1.0] * len(words)
    for units in _UNITS:
        if set(own_words) <= set(units):
            return [units[word] for word in own_words]
    return None


def _ordinal_keys(labels: Sequence[str]) -> list[Any] | None:
    """Return each label's place on a scale such as low, medium, high; None if no scale has all."""
    words = [_words(label) for label in labels]
    shared = set(words[0]).intersection(*words)  # such as "dose" in "low dose" and "high dose"
    whole = [" ".join(own) for own in words]
    distinctive = [" ".join(word for word in own if word not in shared) for own in words]
    for scale in _ORDINAL_SCALES:
        places = {
            word: place
            for place, synonyms in enumerate(scale.split(", "))
            for word in synonyms.split("|")
        }
        for names in (whole, distinctive):
            if set(names) <= set(places):
                return [places[name] for name in names]
    return None
