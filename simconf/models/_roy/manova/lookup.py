"""Find the hypothesis that a ``term=`` argument means."""

from __future__ import annotations

from typing import Any

from ..linear.design import find_term
from ..linear.space import FittedSpace
from .hypotheses import Hypothesis, coefficient_hypothesis
from .simple import SimpleEffects
from .terms import TermHypothesis, WholeModel


class HypothesisLookup:
    """The hypotheses of a fitted model. That of each term is built once, when first needed."""

    def __init__(self, space: FittedSpace, typ: int) -> None:
        self._space = space
        self._typ = typ
        self._terms = space.design.terms
        self._by_position: dict[int, TermHypothesis] = {}

    def find(self, term: Any, by: Any = None) -> Hypothesis:
        """Return the hypothesis of `term`, within `by` if that is given. It must be testable."""
        hypothesis = self._read(term, by)
        if not hypothesis.rank:
            raise ValueError(
                f"{hypothesis.name!r} cannot be tested: it is constant, or the other terms account "
                "for all of it. Drop a term that it overlaps with, or see whether typ=1 fits."
            )
        return hypothesis

    def find_with_parts(self, term: Any, by: Any) -> list[Hypothesis]:
        """Return the result of `find`, followed for simple effects by those at each level."""
        hypothesis = self.find(term, by)
        if isinstance(hypothesis, SimpleEffects):
            return [hypothesis, *hypothesis.parts.values()]
        return [hypothesis]

    def reported_terms(self) -> list[Hypothesis]:
        """Return the hypotheses of the terms that a summary lists, testable or not.

        The intercept is among them only if it is alone, or if it is the within-subject effect.
        """
        if self._space.design.repeated_measures is None:
            return list(self._terms_of_interest())
        return [self._of_term(position) for position in range(len(self._terms))]

    def testable_terms(self) -> list[Hypothesis]:
        """Return the hypotheses of all terms that can be tested, the intercept included."""
        hypotheses = [self._of_term(position) for position in range(len(self._terms))]
        return [hypothesis for hypothesis in hypotheses if hypothesis.rank]

    def _read(self, term: Any, by: Any) -> Hypothesis:
        if by is not None:
            return SimpleEffects(self._space, term, by)
        if term is None:
            parts = self._terms_of_interest()
            return parts[0] if len(parts) == 1 else WholeModel(self._space, parts)
        position = find_term(term, self._terms) if isinstance(term, str) else None
        if position is not None:
            return self._of_term(position)
        return coefficient_hypothesis(self._space, term)

    def _terms_of_interest(self) -> list[TermHypothesis]:
        """Return the hypotheses of all terms but the intercept; or its own, if it is alone."""
        positions = [i for i, term in enumerate(self._terms) if not term.is_intercept]
        return [self._of_term(position) for position in positions or [0]]

    def _of_term(self, position: int) -> TermHypothesis:
        if position not in self._by_position:
            term = self._terms[position]
            self._by_position[position] = TermHypothesis(self._space, term, self._typ)
        return self._by_position[position]
