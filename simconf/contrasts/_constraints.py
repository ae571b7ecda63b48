"""Read constraint text such as "b - a = 0, c = (a + b) / 2". Nothing is evaluated as code.

patsy's parser is of no use here, as it takes "2 - 1" for arithmetic when the levels are numbers.
A level whose name looks like a number is called a *numeral* below. It is read as the level, except
where only a number makes sense: as a weight, or after a contrast and "=".

The text is split into tokens, and then parsed by recursive descent with this grammar:

    text      = equation {"," equation}
    equation  = sum {"=" sum}
    sum       = product {("+" | "-") product}
    product   = atom {("*" | "/") atom}
    atom      = ("+" | "-") atom | "(" sum ")" | level | number
"""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._checks import Array, expected, warn
from ..estimates._linear_algebra import sums_to_zero

_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_WORD = re.compile(r"[\w.]+")
_INEQUALITY = re.compile(r"[<>≤≥≠]|!=")
_OPERATORS = "+-*/(),="
_END = "end"  # the operator of the token that follows the text
_MAX_DEPTH = 100


class Constraint(NamedTuple):
    """The statement `weights @ parameters = value`."""

    label: str
    weights: Array
    value: float
    is_equation: bool  # whether it was written with "="


def parse_constraints(text: str, names: Sequence[str]) -> list[Constraint]:
    """Return the constraints in `text` on the parameters called `names`."""
    tokens = _Scanner(text, names).scan()
    with np.errstate(all="ignore"):  # the parser reports division by zero and overflow itself
        parser = _Parser(text, tokens, names)
        constraints = parser.parse()
        if not parser.multiplied_two_numerals:
            return constraints
        try:
            other_readings = _Parser(text, tokens, names, weight_last=True).parse()
        except ValueError:
            return constraints
    for constraint, other in zip(constraints, other_readings, strict=True):
        _warn_if_ambiguous(constraint, other, names)
    return constraints


def _warn_if_ambiguous(chosen: Constraint, other: Constraint, names: Sequence[str]) -> None:
    """Warn if the `other` reading of a product of two numerals could be the one that was meant."""
    if np.allclose(chosen.weights, other.weights):
        return
    chosen_is_contrast, other_is_contrast = sums_to_zero(np.array([chosen.weights, other.weights]))
    if chosen_is_contrast and not other_is_contrast:  # as in "2*3 - 1 - 2"
        return
    weights = {
        name: weight for name, weight in zip(names, chosen.weights.tolist(), strict=True) if weight
    }
    warn(
        f"{chosen.label!r} has two readings, as its numbers are also levels. The first of two "
        f"is taken as the weight, which gives {weights}. Put the levels in backticks."
    )


def _unreadable(text: str, reason: str) -> ValueError:
    return ValueError(f"Cannot read the contrast {text[:200]!r}: {reason}")


def _is_numeral(name: str) -> bool:
    return _NUMBER.fullmatch(name.removeprefix("-")) is not None


class _Vocabulary(NamedTuple):
    """The positions of the levels, arranged for quick look-up."""

    by_initial: dict[str, list[int]]  # by first character, with the longest name first
    numerals: dict[str, int]  # by name


@functools.lru_cache(maxsize=8)
def _vocabulary(names: tuple[str, ...]) -> _Vocabulary:
    by_initial: dict[str, list[int]] = {}
    for level in sorted(range(len(names)), key=lambda level: -len(names[level])):
        name = names[level]
        # A level with stray spaces would swallow those between the words, so it needs backticks.
        if name == name.strip():
            by_initial.setdefault(name[:1], []).append(level)
    numerals = {name: level for level, name in enumerate(names) if _is_numeral(name)}
    return _Vocabulary(by_initial, numerals)


class _Token(NamedTuple):
    """An operator, a level or a number. A numeral is both a level and a number."""

    start: int
    stop: int
    operator: str = ""
    level: int | None = None
    number: float | None = None

    @property
    def ends_operand(self) -> bool:
        return self.operator in ("", ")")


class _Scanner:
    """Splits text into tokens. Names may hold spaces and operators, so the longest match wins."""

    def __init__(self, text: str, names: Sequence[str]) -> None:
        self.text = text
        self.names = list(names)
        self.vocabulary = _vocabulary(tuple(names))
        self.tokens: list[_Token] = []

    def scan(self) -> list[_Token]:
        position = 0
        while position < len(self.text):
            if self.text[position].isspace():
                position += 1
            else:
                token = self._token_at(position)
                self.tokens.append(token)
                position = token.stop
        return [*self.tokens, _Token(position, position, _END)]

    @property
    def _follows_operand(self) -> bool:
        return bool(self.tokens) and self.tokens[-1].ends_operand

    def _token_at(self, start: int) -> _Token:
        token = self._quoted_level_at(start) or self._level_or_number_at(start)
        if token is not None:
            return token
        # Only now is it certain that a sign such as ">" is not part of a level's name.
        self._refuse_other_relations(start)
        character = self.text[start]
        if character not in _OPERATORS:
            word = _WORD.match(self.text, start)
            raise self._unknown_level(word[0] if word else character)
        return _Token(start, start + 1, operator=character)

    def _refuse_other_relations(self, start: int) -> None:
        """Refuse an inequality or "==" at `start`, and say what to write instead."""
        touches_equals = bool(self.tokens) and self.tokens[-1] == _Token(start - 1, start, "=")
        if touches_equals and self.text[start] == "=":
            raise _unreadable(self.text, "'==' is not read. Write an equation with a single '='.")
        if not _INEQUALITY.match(self.text, start):
            return
        if not self._follows_operand and not touches_equals:  # the latter is "=>" or "=<"
            # A level is due here, so this is likelier a mistyped name such as ">=65".
            raise self._unknown_level(self.text[start:].split()[0])
        raise _unreadable(
            self.text,
            "inequalities are not read. Write the null hypothesis with '=', and for a one-sided "
            "test pass alternative='larger' or 'smaller'.",
        )

    def _quoted_level_at(self, start: int) -> _Token | None:
        if self.text[start] != "`":
            return None
        closing = self.text.find("`", start + 1)
        if closing < 0:
            return None
        name = self.text[start + 1 : closing]
        if name not in self.names:
            raise self._unknown_level(name)
        return _Token(start, closing + 1, level=self.names.index(name))

    def _level_or_number_at(self, start: int) -> _Token | None:
        named = self._level_at(start)
        digits = _NUMBER.match(self.text, start)
        if digits is None or _WORD.match(self.text, digits.end()):  # "10mg" is not a number
            return named
        if named is not None and named.stop >= digits.end():
            return named
        number = float(digits[0])
        return _Token(start, digits.end(), level=self._numeral_equal_to(number), number=number)

    def _level_at(self, start: int) -> _Token | None:
        for level in self.vocabulary.by_initial.get(self.text[start], []):
            name = self.names[level]
            if self._is_name_at(name, start):
                number = float(name) if name in self.vocabulary.numerals else None
                return _Token(start, start + len(name), level=level, number=number)
        return None

    def _is_name_at(self, name: str, start: int) -> bool:
        if not self.text.startswith(name, start):
            return False
        if not name.strip(_OPERATORS):  # a level such as "+" needs backticks
            return False
        if self._follows_operand and name[0] in _OPERATORS:  # "1 -1" with a level called -1
            return False
        ends_inside_word = _WORD.match(name[-1]) and _WORD.match(self.text, start + len(name))
        return not ends_inside_word

    def _numeral_equal_to(self, number: float) -> int | None:
        """Find the level 2.0 when it is written 2, and the reverse."""
        numerals = self.vocabulary.numerals
        name = repr(number)
        return numerals.get(name, numerals.get(name.removesuffix(".0")))

    def _unknown_level(self, name: str) -> ValueError:
        return _unreadable(self.text, f"unknown level {name!r}. {expected(name, self.names)}")


@dataclass(frozen=True)
class _Linear:
    """The value of an expression: a weight for each level, followed by a constant."""

    terms: Array
    as_number: float | None = None  # its other possible value, if it is made of numerals

    @property
    def weights(self) -> Array:
        return self.terms[:-1]

    @property
    def as_constant(self) -> float | None:
        """The value, if it involves no level."""
        return None if self.weights.any() else float(self.terms[-1])

    @property
    def is_contrast(self) -> bool:
        return bool(sums_to_zero(self.weights[None])[0])

    def __neg__(self) -> _Linear:
        return _Linear(-self.terms, None if self.as_number is None else -self.as_number)

    def scaled(self, operator: str, factor: float) -> _Linear:
        """Multiply or divide. Both readings are kept, as "1/2" may yet turn out to be a weight."""
        operation = np.multiply if operator == "*" else np.divide
        terms = operation(self.terms, factor)
        if self.as_number is None:
            return _Linear(terms)
        return _Linear(terms, float(operation(self.as_number, factor)))


class _Parser:
    """Turns tokens into constraints, with a method for each rule of the grammar.

    In a product of two numerals the first is the weight, or the second if `weight_last`.
    """

    def __init__(
        self, text: str, tokens: Sequence[_Token], names: Sequence[str], weight_last: bool = False
    ) -> None:
        self.text = text
        self.tokens = tokens
        self.names = names
        self.weight_last = weight_last
        self.has_numerals = bool(_vocabulary(tuple(names)).numerals)
        self.multiplied_two_numerals = False
        self.position = 0

    def parse(self) -> list[Constraint]:
        constraints = self._equation()
        while self._accept(","):
            constraints += self._equation()
        self._require(_END)
        return constraints

    def _equation(self) -> list[Constraint]:
        """Read one expression, or a chain such as "a = b = c" with a constraint for each "="."""
        sides = [self._labelled_sum()]
        while self._accept("="):
            sides.append(self._labelled_sum())
        if len(sides) == 1:
            label, value = sides[0]
            return [self._constraint(label, value.terms, is_equation=False)]

        constraints = []
        for (left_label, left), (right_label, right) in pairwise(sides):
            label = f"{left_label} = {right_label}"
            terms = self._subtract_sides(left, right)
            constraints.append(self._constraint(label, terms, is_equation=True))
        return constraints

    def _labelled_sum(self) -> tuple[str, _Linear]:
        start = self._next.start
        value = self._sum(depth=0)
        return self.text[start : self._next.start].strip(), value

    def _sum(self, depth: int) -> _Linear:
        total = self._product(depth)
        while self._next.operator in ("+", "-"):
            sign = self._advance().operator
            term = self._product(depth)
            self._refuse_stray_number(total)
            self._refuse_stray_number(term)
            total = _Linear(total.terms + term.terms if sign == "+" else total.terms - term.terms)
        return total

    def _product(self, depth: int) -> _Linear:
        product = self._atom(depth)
        while self._next.operator in ("*", "/"):
            operator = self._advance().operator
            product = self._multiply_or_divide(product, operator, self._atom(depth))
        return product

    def _atom(self, depth: int) -> _Linear:
        if depth > _MAX_DEPTH:
            raise _unreadable(self.text, "it is nested too deeply.")
        if self._accept("+"):
            return self._atom(depth + 1)
        if self._accept("-"):
            return -self._atom(depth + 1)
        if self._accept("("):
            inner = self._sum(depth + 1)
            self._require(")")
            return inner

        token = self._next
        if token.level is not None:
            self._advance()
            terms = np.zeros(len(self.names) + 1)
            terms[token.level] = 1
            return _Linear(terms, token.number)
        if token.number is not None:
            self._advance()
            return self._constant(token.number)
        raise self._unexpected_token()

    def _multiply_or_divide(self, left: _Linear, operator: str, right: _Linear) -> _Linear:
        """Take one side as a number. A true constant is preferred to a numeral."""
        if operator == "/":
            readings = [(right.as_constant, left), (right.as_number, left)]
        else:
            by_numeral = [(left.as_number, right), (right.as_number, left)]
            if self.weight_last:
                by_numeral.reverse()
            readings = [(right.as_constant, left), (left.as_constant, right), *by_numeral]
            if left.as_number is not None and right.as_number is not None:
                self.multiplied_two_numerals = True

        for factor, operand in readings:
            if factor is not None:
                return operand.scaled(operator, factor)
        raise _unreadable(self.text, "it is not linear in the levels.")

    def _subtract_sides(self, left: _Linear, right: _Linear) -> Array:
        """Move the whole of an equation to its left side. A numeral alone on a side needs care."""
        if left.as_number is not None and right.as_constant is None and right.is_contrast:
            raise _unreadable(
                self.text,
                f"{left.as_number:g} on the left could be a number or a level. Put a level in "
                "backticks, and a number on the right side.",
            )
        if right.as_number is not None:
            if not left.is_contrast:
                raise _unreadable(
                    self.text,
                    f"{right.as_number:g} on the right could be a number or a level. Put a level "
                    "in backticks or on the left side, and give a number as value=.",
                )
            # After a contrast, as in "2 - 1 = 0", a level could not be meant.
            right = self._constant(right.as_number)
        return left.terms - right.terms

    def _refuse_stray_number(self, term: _Linear) -> None:
        """With numbered levels, the 7 in "7 - 1" is likelier a mistyped level than a constant."""
        if self.has_numerals and term.as_constant is not None:
            word = f"{term.as_constant:g}"
            choices = expected(word, self.names)
            raise _unreadable(
                self.text, f"unknown level {word}. {choices} A constant goes alone after '='."
            )

    def _constraint(self, label: str, terms: Array, is_equation: bool) -> Constraint:
        if not np.isfinite(terms).all():
            raise _unreadable(self.text, "it divides by zero or overflows.")
        weights = terms[:-1]
        if not weights.any():
            choices = expected(label, self.names)
            raise _unreadable(self.text, f"{label!r} gives no level any weight. {choices}")
        value = -terms[-1] + 0.0  # adding zero turns -0.0 into 0.0
        return Constraint(label, weights, value, is_equation)

    def _constant(self, value: float) -> _Linear:
        return _Linear(np.append(np.zeros(len(self.names)), value))

    @property
    def _next(self) -> _Token:
        return self.tokens[self.position]

    def _advance(self) -> _Token:
        token = self._next
        self.position += 1
        return token

    def _accept(self, operator: str) -> bool:
        """Move past the next token if it is `operator`, and tell whether it was."""
        if self._next.operator != operator:
            return False
        self._advance()
        return True

    def _require(self, operator: str) -> None:
        if not self._accept(operator):
            raise self._unexpected_token()

    def _unexpected_token(self) -> ValueError:
        rest = self.text[self._next.start :][:30]
        reason = f"it makes no sense from {rest!r} on." if rest else "it ends too soon."
        return _unreadable(self.text, reason)
