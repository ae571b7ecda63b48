"""Step-down tests, intervals and norm bounds for a fitted multivariate linear model."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._checks import listing
from ...distributions._classical import scheffe
from ...inference._displays import plot_family
from ...inference._norms import NORM_COLUMNS, choose_subsets, norm_bound
from ...inference._step_results import StepResults
from ...inference._steps import StepAlphas, StepDownTest, step_alphas, step_promise
from ...inference._wald import WaldFamily
from ...report import Summary, Table
from .classical import MultivariateTests, four_criteria
from .hypotheses import Hypothesis, TermHypothesis, WholeModel, find_term, matrix_hypothesis
from .notes import ADJUSTED, design_notes
from .steps import StepEffects, departures, step_df, step_statistics, univariate_f, whiten

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .model import StepDownMANOVA


def _null_entry(value: Any) -> list[tuple[str, Any]]:
    if value is None:
        return []
    text = " ".join(str(value.to_dict() if isinstance(value, pd.Series) else value).split())
    return [("Null value", text if len(text) <= 60 else "as given")]


class StepDownMANOVAResults(StepResults):
    """A fitted `StepDownMANOVA`.

    Every method works on one hypothesis, its `term` argument. Left out, that is the model's only
    term, or else all its terms but the intercept taken together. `params` are its
    step-down effects, by response and effect; different steps are uncorrelated.

    Attributes
    ----------
    model : StepDownMANOVA
        The model.
    typ : int
        The type of the terms' hypotheses.
    nobs, n_dropped : int
        The rows used, and those left out for missing values.
    df_resid : int
        The residual degrees of freedom of the first step; each later step has one fewer.
    """

    title = "Step-Down MANOVA Results"

    def __init__(self, model: StepDownMANOVA, typ: int, alpha: float) -> None:
        self.typ, self._space, self._design = typ, model._space, model._space.design
        self._describe(
            model, self._design.nobs, self._space.df_resid, alpha, self._design.n_dropped
        )
        self._known: dict[int, TermHypothesis] = {}

    def _term(self, position: int) -> TermHypothesis:
        if position not in self._known:
            term = self._design.terms[position]
            self._known[position] = TermHypothesis(self._space, term, self.typ)
        return self._known[position]

    def _main_terms(self) -> list[TermHypothesis]:
        positions = [i for i, term in enumerate(self._design.terms) if term.variables]
        return [self._term(i) for i in positions or [0]]

    def _hypothesis(self, term: Any) -> Hypothesis:
        hypothesis: Hypothesis
        if isinstance(term, Hypothesis):
            hypothesis = term
        elif term is None:
            parts = self._main_terms()
            hypothesis = parts[0] if len(parts) == 1 else WholeModel(self._space, parts)
        elif isinstance(term, str) and (at := find_term(term, self._design.terms)) is not None:
            hypothesis = self._term(at)
        else:
            hypothesis = matrix_hypothesis(self._space, term)
        if not hypothesis.rank:
            raise ValueError(
                f"{hypothesis.name!r} cannot be tested: it is constant, or the other terms account "
                "for all of it. Drop a term that it overlaps with, or see whether typ=1 fits."
            )
        return hypothesis

    def _alphas(self, alpha: float | None, step_alpha: Any = None) -> StepAlphas:
        return step_alphas(self._design.responses, self._overall(alpha, step_alpha), step_alpha)

    def _effects(
        self, alphas: StepAlphas, term: Any = None, contrasts: Any = None, control: Any = None
    ) -> WaldFamily:
        hypothesis = self._hypothesis(term)
        effects = StepEffects(self._space, hypothesis.effects(contrasts, control))
        return effects.family(hypothesis.rank, alphas)

    @functools.cached_property
    def _reported(self) -> WaldFamily:
        return self._effects(self._alphas(None))

    def test(
        self,
        term: Any = None,
        value: Any = None,
        *,
        alpha: float | None = None,
        step_alpha: Any = None,
    ) -> StepDownTest:
        """Test a hypothesis on all the responses, a step at a time: Roy's (22).

        Parameters
        ----------
        term : optional
            The name of a term; or the user's own hypothesis about ``model.exog_names``, as
            constraint text, a matrix, a DataFrame or a mapping.
        value : array_like, optional
            The null values of the unadjusted effects, one a response, or a table of effects by
            responses. Zero by default.
        alpha : float, optional
            The overall level, shared equally by the steps; that of the fit by default.
        step_alpha : float, sequence or mapping, optional
            The level of each step, in place of `alpha`.

        Returns
        -------
        StepDownTest
        """
        hypothesis, alphas = self._hypothesis(term), self._alphas(alpha, step_alpha)
        z = departures(self._space, hypothesis, value)
        return StepDownTest(
            step_statistics(self._space, z, alphas),
            alphas,
            "Step-Down MANOVA Test",
            [("Hypothesis", hypothesis.name), *_null_entry(value), *self.header()],
            [ADJUSTED, *self._footer()],
            {"univariate F": univariate_f(self._space, z)},
        )

    def critical_value(
        self, alpha: float | None = None, *, term: Any = None, step_alpha: Any = None
    ) -> pd.Series:
        """Return Roy's f_i, the point that each step's F must pass.

        Parameters
        ----------
        alpha, term, step_alpha
            As in `test`.

        Returns
        -------
        Series
        """
        cuts = self.test(term, alpha=alpha, step_alpha=step_alpha).cut_points
        return cuts["cut_upper"].rename("critical_value")

    def conf_int(
        self,
        alpha: float | None = None,
        *,
        term: Any = None,
        contrasts: Any = None,
        control: Any = None,
        step_alpha: Any = None,
    ) -> pd.DataFrame:
        """Return intervals on the step-down effects, holding together over rows and steps.

        Parameters
        ----------
        alpha, term, step_alpha
            As in `test`.
        contrasts : optional
            Contrasts of the term's levels; each level less the first by default. For an
            interaction, a named family applies to each factor, and weights refer to cells "a:b".
        control : optional
            The reference level of ``contrasts="control"``; for an interaction, a dict by factor.

        Returns
        -------
        DataFrame
            Lower and upper limits, in columns 0 and 1, by response and effect.
        """
        alphas = self._alphas(alpha, step_alpha)
        return self._effects(alphas, term, contrasts, control).conf_int(alphas.alpha)

    def summary_frame(
        self,
        alpha: float | None = None,
        *,
        term: Any = None,
        contrasts: Any = None,
        control: Any = None,
        step_alpha: Any = None,
    ) -> pd.DataFrame:
        """Tabulate the step-down effects, with adjusted p-values and joint intervals.

        Parameters
        ----------
        alpha, term, contrasts, control, step_alpha
            As in `conf_int`.

        Returns
        -------
        DataFrame
            Columns ``estimate, std_err, statistic, pvalue, lower, upper, reject``.
        """
        alphas = self._alphas(alpha, step_alpha)
        return self._effects(alphas, term, contrasts, control).frame(alphas.alpha)

    def norm_bounds(
        self,
        term: Any = None,
        subsets: Any = None,
        *,
        alpha: float | None = None,
        contrasts: Any = None,
        control: Any = None,
        step_alpha: Any = None,
    ) -> pd.DataFrame:
        """Bound the Euclidean length of sets of step-down effects: Roy's (21).

        The bounds hold together with those of every other set, and with `conf_int`.

        Parameters
        ----------
        term, alpha, contrasts, control, step_alpha
            As in `conf_int`, whose rows are the effects.
        subsets : sequence or mapping, optional
            Sets of effects, each a list of labels or positions; a mapping names them. By default
            each effect alone, then all together.

        Returns
        -------
        DataFrame
            Columns ``norm, lower, upper``, by response and subset.
        """
        hypothesis, alphas = self._hypothesis(term), self._alphas(alpha, step_alpha)
        rows = hypothesis.effects(contrasts, control)
        chosen, effects = choose_subsets(subsets, rows.labels), StepEffects(self._space, rows)
        multipliers = np.sqrt(scheffe(hypothesis.rank, step_df(self._space)).isf(alphas.each))
        bounds = [
            norm_bound(effects.estimates[members, step], root[members], multiplier)
            for step, multiplier in enumerate(multipliers)
            for root in [effects.root(step)]
            for _, members in chosen
        ]
        labels = [self._design.responses, [name for name, _ in chosen]]
        index = pd.MultiIndex.from_product(labels, names=["response", "subset"])
        return pd.DataFrame(bounds, index, NORM_COLUMNS)

    def mv_test(self, term: Any = None) -> MultivariateTests:
        """Give Wilks, Pillai, Hotelling-Lawley and Roy for the same hypotheses.

        Parameters
        ----------
        term : optional
            As in `test`; by default each term that can be tested.

        Returns
        -------
        MultivariateTests
        """
        names, root = self._design.responses, self._space.error_root
        every = map(self._term, range(len(self._design.terms)))
        results = {}
        for hypothesis in every if term is None else [self._hypothesis(term)]:
            if hypothesis.rank:
                z = departures(self._space, hypothesis)
                roots = np.linalg.svd(whiten(self._space, z), compute_uv=False) ** 2
                results[hypothesis.name] = {
                    "stat": four_criteria(roots, len(names), hypothesis.rank, self._space.df_resid),
                    "H": pd.DataFrame(z.T @ z, names, names),
                    "E": pd.DataFrame(root.T @ root, names, names),
                }
        return MultivariateTests(results, self._design.terms, self.header(), self._footer())

    def header(self) -> list[tuple[str, Any]]:
        """Give the size of the fit, and the type of its hypotheses."""
        return [
            ("No. Observations", self.nobs),
            ("Df Residuals", self.df_resid),
            ("Hypothesis type", "I" * self.typ),
        ]

    def notes(self) -> list[str]:
        """Explain whatever about the design could mislead."""
        return design_notes(self._space, self.typ)

    def summary(
        self,
        alpha: float | None = None,
        *,
        term: Any = None,
        contrasts: Any = None,
        control: Any = None,
        step_alpha: Any = None,
        value: Any = None,
    ) -> Summary:
        """Report the step-down test of each term; or of one, with its effects.

        Parameters
        ----------
        alpha, term, contrasts, control, step_alpha
            As in `conf_int`.
        value : array_like, optional
            The null values of the tests, as in `test`.

        Returns
        -------
        Summary
        """
        alphas = self._alphas(alpha, step_alpha)
        one = not (term is None and contrasts is None and control is None)
        hypotheses = [self._hypothesis(term)] if one else self._main_terms()
        tests = {
            h.name: self.test(h, value, alpha=alpha, step_alpha=step_alpha)
            for h in hypotheses
            if h.rank
        }
        overall = pd.DataFrame(
            [(test.pvalue, test.reject, test.reject_step or "") for test in tests.values()],
            pd.Index(list(tests), name="term"),
            ["pvalue", "reject", "at step"],
        )
        tables = [Table(overall), *(test._table(name) for name, test in tests.items())]
        notes = [f"{step_promise(alphas.alpha)} Each term is a test of its own.", ADJUSTED]
        if one:
            family = self._effects(alphas, hypotheses[0], contrasts, control)
            frame = family.frame(alphas.alpha)
            if value is not None:  # the null is of the plain effects, and says nothing of these
                frame = frame.drop(columns=["statistic", "pvalue", "reject"])
            tables.append(Table(frame, "Step-down effects"))
            notes.append(family.pivot.promise(alphas.alpha))
        if len(tests) < len(hypotheses):
            lost = listing(h.name for h in hypotheses if not h.rank)
            notes.append(f"Not testable, as the other terms account for all of it: {lost}.")
        info = [
            ("Dep. Variable", ", ".join(self._design.responses)),
            *_null_entry(value),
            *self.header(),
            ("Overall level", alphas.alpha),
        ]
        return Summary(self.title, info, tables, [*notes, *self._footer()])

    def plot(
        self,
        ax: Axes | None = None,
        *,
        alpha: float | None = None,
        term: Any = None,
        contrasts: Any = None,
        control: Any = None,
        step_alpha: Any = None,
    ) -> Figure:
        """Draw each step's F against its cut point; or, with `contrasts`, their intervals.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; a new figure by default.
        alpha, term, contrasts, control, step_alpha
            As in `conf_int`.

        Returns
        -------
        Figure
        """
        if contrasts is None and control is None:
            return self.test(term, alpha=alpha, step_alpha=step_alpha).plot(ax)
        alphas = self._alphas(alpha, step_alpha)
        return plot_family(self._effects(alphas, term, contrasts, control), alphas.alpha, ax)
