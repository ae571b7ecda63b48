"""Read constraint text such as "b - a = 0, c = (a + b) / 2". Nothing is evaluated as code.

patsy's reader is of no use here, as it takes "2 - 1" for arithmetic when the levels are numbers.
"""

from __future__ import annotations

import contextlib
import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import numpy as np

from .._checks import Array, expected, warn
from ..estimates._linear_algebra import sums_to_zero

_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_WORD = re.compile(r"[\w.]+")
_OPERATORS = "+-*/(),="
_DEEPEST = 100


class Constraint(NamedTuple):
    """The statement `weights @ parameters = value`."""

    label: str
    weights: Array
    value: float
    is_equation: bool


class _Token(NamedTuple):
    start: int
    operator: str = ""
    level: int | None = None
    number: float | None = None


@dataclass(frozen=True)
class _Linear:
    """Weights followed by a constant. `number` is the other reading of a level named like one."""

    terms: Array
    number: float | None = None

    @property
    def constant(self) -> float | None:
        return None if self.terms[:-1].any() else float(self.terms[-1])

    @property
    def is_contrast(self) -> bool:
        return bool(sums_to_zero(self.terms[None, :-1])[0])


def parse_constraints(text: str, names: Sequence[str]) -> list[Constraint]:
    """Return the constraints in `text` on the parameters called `names`."""
    with np.errstate(all="ignore"):
        parser = _Parser(text, names)
        found, others = parser.constraints(), []
        if parser.met_two_numerals:
            with contextlib.suppress(ValueError):
                others = _Parser(text, names, weight_last=True).constraints()
    for row, other in zip(found, others, strict=False):
        # A contrast beside a reading that is none leaves no doubt, as in "2*3 - 1 - 2".
        ours, theirs = sums_to_zero(np.array([row.weights, other.weights]))
        if not np.allclose(row.weights, other.weights) and (theirs or not ours):
            weights = {n: w for n, w in zip(names, row.weights.tolist(), strict=True) if w}
            warn(
                f"{row.label!r} has two readings, as its numbers are also levels. The first of two "
                f"is taken as the weight, which gives {weights}. Put the levels in backticks."
            )
    return found


@functools.lru_cache(maxsize=8)
def _vocabulary(names: tuple[str, ...]) -> tuple[dict[str, list[int]], dict[str, int]]:
    """Return the levels by first character, the longest first; and those named like numbers."""
    by_initial: dict[str, list[int]] = {}
    for i in sorted(range(len(names)), key=lambda i: -len(names[i])):
        # A level with stray spaces would swallow those between the words; it needs backticks.
        if names[i] == names[i].strip():
            by_initial.setdefault(names[i][:1], []).append(i)
    numerals = {x: i for i, x in enumerate(names) if _NUMBER.fullmatch(x.removeprefix("-"))}
    return by_initial, numerals


class _Parser:
    def __init__(self, text: str, names: Sequence[str], weight_last: bool = False) -> None:
        self.text, self.names = text, list(names)
        self.weight_last, self.met_two_numerals = weight_last, False
        self.by_initial, self.numerals = _vocabulary(tuple(names))
        self.tokens: list[_Token] = []
        at = 0
        while at < len(text):
            at = at + 1 if text[at].isspace() else self._scan(at)
        self.tokens.append(_Token(len(text), "end"))
        self.position = 0

    def _fail(self, reason: str) -> NoReturn:
        raise ValueError(f"Cannot read the contrast {self.text[:200]!r}: {reason}")

    def _scan(self, at: int) -> int:
        """Add the token that starts at `at`, and return where it ends."""
        text = self.text
        if text[at] == "`" and (end := text.find("`", at + 1)) > 0:
            name = text[at + 1 : end]
            if name not in self.names:
                self._fail(f"unknown level {name!r}. {expected(name, self.names)}")
            self.tokens.append(_Token(at, level=self.names.index(name)))
            return end + 1
        candidates = self.by_initial.get(text[at], [])
        level = next((i for i in candidates if self._stands_at(self.names[i], at)), None)
        level_end = at if level is None else at + len(self.names[level])
        number = _NUMBER.match(text, at)
        if number and number.end() >= level_end and not _WORD.match(text, number.end()):
            value = float(number[0])
            same = level if number.end() == level_end else self._equal_to(value)
            self.tokens.append(_Token(at, level=same, number=value))
            return number.end()
        if level is not None:
            name = self.names[level]
            self.tokens.append(
                _Token(at, "", level, float(name) if name in self.numerals else None)
            )
            return level_end
        if text[at] not in _OPERATORS:
            word = match[0] if (match := _WORD.match(text, at)) else text[at]
            self._fail(f"unknown level {word!r}. {expected(word, self.names)}")
        self.tokens.append(_Token(at, text[at]))
        return at + 1

    def _equal_to(self, value: float) -> int | None:
        """Find the level 2.0 when it is written 2, and the reverse."""
        return self.numerals.get(repr(value), self.numerals.get(repr(value).removesuffix(".0")))

    def _stands_at(self, name: str, at: int) -> bool:
        if not name.strip(_OPERATORS) or not self.text.startswith(name, at):
            return False
        follows_operand = bool(self.tokens) and self.tokens[-1].operator in ("", ")")
        if follows_operand and name[0] in _OPERATORS:  # "1 -1" with a level called -1
            return False
        return not (_WORD.match(name[-1]) and _WORD.match(self.text, at + len(name)))

    @property
    def _next(self) -> _Token:
        return self.tokens[self.position]

    def _take(self, *operators: str) -> str:
        operator = self._next.operator
        if operator not in operators:
            return ""
        self.position += 1
        return operator

    def _unexpected(self) -> NoReturn:
        rest = self.text[self._next.start :][:30]
        self._fail(f"it makes no sense from {rest!r} on." if rest else "it ends too soon.")

    def constraints(self) -> list[Constraint]:
        found = []
        while True:
            sides = [self._side()]
            while self._take("="):
                sides.append(self._side())
            if len(sides) == 1:
                found.append(self._constraint(sides[0][0], sides[0][1].terms, False))
            for i in range(len(sides) - 1):
                label = f"{sides[i][0]} = {sides[i + 1][0]}"
                terms = self._equate(sides[i][1], sides[i + 1][1])
                found.append(self._constraint(label, terms, True))
            if self._take("end"):
                return found
            if not self._take(","):
                self._unexpected()

    def _side(self) -> tuple[str, _Linear]:
        start = self._next.start
        value = self._sum(0)
        return self.text[start : self._next.start].strip(), value

    def _equate(self, left: _Linear, right: _Linear) -> Array:
        if left.number is not None and right.constant is None and right.is_contrast:
            self._fail(
                f"{left.number:g} on the left could be a number or a level. Put a level in "
                "backticks, and a number on the right side."
            )
        if right.number is not None:
            # After a contrast, as in "2 - 1 = 0", a level could not be meant.
            if not left.is_contrast:
                self._fail(
                    f"{right.number:g} on the right could be a number or a level. Put a level in "
                    "backticks or on the left side, and give a number as value=."
                )
            right = self._number(right.number)
        return left.terms - right.terms

    def _constraint(self, label: str, terms: Array, is_equation: bool) -> Constraint:
        if not np.isfinite(terms).all():
            self._fail("it divides by zero or overflows.")
        if not terms[:-1].any():
            self._fail(f"{label!r} gives no level any weight. {expected(label, self.names)}")
        return Constraint(label, terms[:-1], -terms[-1] + 0.0, is_equation)

    def _number(self, value: float) -> _Linear:
        return _Linear(np.append(np.zeros(len(self.names)), value))

    def _sum(self, depth: int) -> _Linear:
        total = self._product(depth)
        while sign := self._take("+", "-"):
            term = self._product(depth)
            self._refuse_stray_number(total)
            self._refuse_stray_number(term)
            total = _Linear(total.terms + term.terms if sign == "+" else total.terms - term.terms)
        return total

    def _refuse_stray_number(self, term: _Linear) -> None:
        """With numbered levels, the 7 in "7 - 1" is likelier a mistyped level than a constant."""
        if self.numerals and term.constant is not None:
            word = f"{term.constant:g}"
            choices = expected(word, self.names)
            self._fail(f"unknown level {word}. {choices} A constant goes alone after '='.")

    def _product(self, depth: int) -> _Linear:
        left = self._atom(depth)
        while operator := self._take("*", "/"):
            right = self._atom(depth)
            readings = [(right.constant, left), (right.number, left)]
            if operator == "*":  # of two numerals, the first is the weight
                readings.insert(1, (left.constant, right))
                readings.insert(2 + self.weight_last, (left.number, right))
                self.met_two_numerals |= left.number is not None and right.number is not None
            usable = [(number, other) for number, other in readings if number is not None]
            if not usable:
                self._fail("it is not linear in the levels.")
            number, other = usable[0]
            terms = other.terms * number if operator == "*" else other.terms / number
            if other.number is None:
                left = _Linear(terms)
            else:  # "1/2" may yet turn out to be a weight
                both = np.float64(other.number)
                left = _Linear(terms, float(both * number if operator == "*" else both / number))
        return left

    def _atom(self, depth: int) -> _Linear:
        if depth > _DEEPEST:
            self._fail("it is nested too deeply.")
        if sign := self._take("+", "-"):
            inner = self._atom(depth + 1)
            number = None if inner.number is None else -inner.number
            return inner if sign == "+" else _Linear(-inner.terms, number)
        if self._take("("):
            inner = self._sum(depth + 1)
            if not self._take(")"):
                self._unexpected()
            return inner
        token = self._next
        if token.operator:
            self._unexpected()
        self.position += 1
        if token.level is None:
            return self._number(token.number or 0.0)
        return _Linear(np.eye(1, len(self.names) + 1, token.level)[0], token.number)
