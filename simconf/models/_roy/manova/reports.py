"""The step-down tests of a fitted model, with the headings and notes that go with them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..linear.space import FittedSpace
from ..steps import StepAlphas, StepTestReport, step_alphas
from .assumptions import slope_groupings, slope_steps
from .hypotheses import Hypothesis
from .notes import ADJUSTED, SEPARATE_SLOPES
from .steps import hypothesis_factor, step_statistics, univariate_f

_MAX_NULL_TEXT = 60  # a heading does not show null values that take more characters


@dataclass(frozen=True)
class Reporter:
    """Carries out the step-down tests of one fit.

    Attributes
    ----------
    space : FittedSpace
    header, footer : list
        The entries and notes that describe the fit in every report.
    """

    space: FittedSpace
    header: list[tuple[str, Any]]
    footer: list[str]

    def test(self, hypothesis: Hypothesis, alphas: StepAlphas, value: Any = None) -> StepTestReport:
        """Test that the effects of `hypothesis` equal `value`, or zero."""
        h_factor = hypothesis_factor(self.space, hypothesis, value)
        return StepTestReport(
            step_statistics(self.space, h_factor, alphas),
            alphas,
            title="Step-Down MANOVA Test",
            info=[("Hypothesis", hypothesis.name), *null_value_entries(value), *self.header],
            notes=[ADJUSTED, *self.footer],
            extra_columns={"univariate F": univariate_f(self.space, h_factor)},
        )

    def test_each(
        self, hypotheses: list[Hypothesis], alphas: StepAlphas, value: Any = None
    ) -> dict[str, StepTestReport]:
        """Return the tests of the hypotheses that can be tested, by name."""
        return {
            hypothesis.name: self.test(hypothesis, alphas, value)
            for hypothesis in hypotheses
            if hypothesis.rank
        }

    def test_slopes(self, term: Any, alpha: float | None, step_alpha: Any) -> StepTestReport:
        """Test that each step's slopes are the same in all cells of the factors in `term`."""
        design = self.space.design
        groupings = slope_groupings(design, term)
        alphas = step_alphas(design.responses[1:], alpha, step_alpha)
        return StepTestReport(
            slope_steps(self.space, groupings, alphas),
            alphas,
            title="Homogeneity of Regression",
            info=[("Hypothesis", "common slopes"), ("No. Observations", design.nobs)],
            notes=[SEPARATE_SLOPES, *self.footer],
        )


def null_value_entries(value: Any) -> list[tuple[str, Any]]:
    """Return the entry of a heading that shows ``value=``, if it was given."""
    if value is None:
        return []
    if isinstance(value, pd.Series):
        value = value.to_dict()
    text = " ".join(str(value).split())
    return [("Null value", text if len(text) <= _MAX_NULL_TEXT else "as given")]
