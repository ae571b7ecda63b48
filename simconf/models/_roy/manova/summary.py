"""The tables and notes of a step-down MANOVA's summary."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ...._checks import listing
from ....families._wald import WaldFamily
from ....report import Summary, Table
from ..steps import StepAlphas, step_guarantee
from .assumptions import box_m
from .classical import approximation_note, classical_results, criteria_tables, has_rough_f
from .descriptions import effect_sizes, means_table, residual_correlations
from .hypotheses import Hypothesis
from .notes import ADJUSTED, EFFECT_SIZES, PLAIN
from .reports import Reporter, null_value_entries
from .terms import TermHypothesis


class SummaryBuilder:
    """Starts with the step-down tests of `hypotheses`, to which further sections may be added."""

    def __init__(
        self, reporter: Reporter, hypotheses: list[Hypothesis], alphas: StepAlphas, value: Any
    ) -> None:
        self._reporter = reporter
        self._space = reporter.space
        self._hypotheses = hypotheses
        self._alphas = alphas
        self._value = value
        self._tables: list[Table] = []
        self._notes: list[str] = []
        self._add_tests()

    def _add_tests(self) -> None:
        """Add an overview of the tests, and then the steps of each."""
        tests = self._reporter.test_each(self._hypotheses, self._alphas, self._value)
        overview = pd.DataFrame(
            [(test.pvalue, test.reject, test.reject_step or "") for test in tests.values()],
            index=pd.Index(list(tests), name="term"),
            columns=["pvalue", "reject", "at step"],
        )
        self._tables.append(Table(overview))
        self._tables += [test.table(name) for name, test in tests.items()]
        self._notes.append(f"{step_guarantee(self._alphas.alpha)} Each term is a test of its own.")
        self._notes.append(ADJUSTED)

    def add_effects(self, family: WaldFamily, adjusted: bool) -> None:
        """Add the intervals of the step-down effects, or if not `adjusted` of the plain ones."""
        alpha = self._alphas.alpha
        frame = family.frame(alpha)
        if self._value is not None:  # the family tests against zero, not against this value
            frame = frame.drop(columns=["statistic", "pvalue", "reject"])
        self._tables.append(Table(frame, "Step-down effects" if adjusted else "Plain effects"))
        self._notes.append(family.pivot.promise(alpha))
        if not adjusted:
            self._notes.append(PLAIN)

    def add_full_report(self, model_terms: list[Hypothesis]) -> None:
        """Add all that a paper's results section needs.

        The note on the multivariate tests covers all of `model_terms`, as that of `mv_test` does.
        """
        testable = [hypothesis for hypothesis in self._hypotheses if hypothesis.rank]
        for hypothesis in testable:
            self._describe_hypothesis(hypothesis)
        self._notes.append(EFFECT_SIZES)
        if testable:
            note = approximation_note(has_rough_f(self._space, model_terms))
            self._notes.append(f"Multivariate tests: {note}")
        correlations = residual_correlations(self._space)
        self._tables.append(Table(correlations, "Pooled within-cell correlations"))
        self._add_test_of_slopes()
        self._add_test_of_covariances()

    def _describe_hypothesis(self, hypothesis: Hypothesis) -> None:
        """Add the classical criteria, the effect sizes and, for a term of factors, the means."""
        results = classical_results(self._space, [hypothesis])
        self._tables += criteria_tables(results, title_prefix="Multivariate tests of ")

        sizes = effect_sizes(self._space, hypothesis, self._alphas)
        sizes.columns = ["univariate", "from", "to", "step-down", "from", "to"]
        self._tables.append(Table(sizes, f"Effect sizes of {hypothesis.name}"))

        if isinstance(hypothesis, TermHypothesis):
            term = hypothesis.term
            if term.factors and not term.covariates:
                means = means_table(self._space, list(term.factors))
                self._tables.append(Table(means, f"Means of {hypothesis.name}"))

    def _add_test_of_slopes(self) -> None:
        try:
            test = self._reporter.test_slopes(None, self._alphas.alpha, None)
        except ValueError as error:
            self._notes.append(f"There is no test of homogeneous regression. {error}")
        else:
            self._tables.append(test.table("Homogeneity of regression"))

    def _add_test_of_covariances(self) -> None:
        try:
            box = box_m(self._space.design)
        except ValueError as error:
            self._notes.append(f"There is no test of equal covariances. {error}")
        else:
            self._tables.append(Table(box.frame(self._alphas.alpha), "Equal covariance matrices"))
            self._notes.append(box.note())

    def build(
        self, title: str, first_entries: list[tuple[str, Any]], first_notes: list[str]
    ) -> Summary:
        """Return the summary, with the fit's own heading and notes."""
        notes = [*first_notes, *self._notes]
        untestable = [hypothesis.name for hypothesis in self._hypotheses if not hypothesis.rank]
        if untestable:
            notes.append(
                f"Not testable, as the other terms account for all of it: {listing(untestable)}."
            )
        info = [
            *first_entries,
            ("Dep. Variable", ", ".join(self._space.design.responses)),
            *null_value_entries(self._value),
            *self._reporter.header,
            ("Overall level", self._alphas.alpha),
        ]
        return Summary(title, info, self._tables, [*notes, *self._reporter.footer])
