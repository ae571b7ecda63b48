"""Step-down tests, intervals and norm bounds for a fitted multivariate linear model."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import pandas as pd

from ...._checks import check_flag, listing
from ....distributions._univariate.classical import scheffe
from ....families._wald import WaldFamily
from ....report import Summary, Table
from ....typing import Columns, ContrastsLike, Control, Subsets, Values
from ..linear.design import find_term
from ..norm_bounds import NORM_COLUMNS, choose_subsets, norm_bound
from ..results import StepResults
from ..steps import StepAlphas, StepDownTest, step_alphas, step_guarantee
from .assumptions import BoxTest, slope_steps
from .classical import MultivariateTests, criteria
from .descriptions import effect_sizes, means_table
from .hypotheses import Hypothesis, coefficient_hypothesis
from .notes import ADJUSTED, PLAIN, design_notes
from .plots import plot_effects, plot_tests
from .simple import SimpleEffects, SimpleEffectsTest
from .steps import (
    StepEffects,
    hypothesis_factor,
    plain_family,
    step_df,
    step_statistics,
    univariate_f,
)
from .summary import full_report
from .terms import TermHypothesis, WholeModel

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
        is_within = self._design.repeated_measures is not None  # the intercept is then of interest
        positions = [i for i, term in enumerate(self._design.terms) if term.variables or is_within]
        return [self._term(i) for i in positions or [0]]

    def _hypothesis(self, term: Any, by: Any = None) -> Hypothesis:
        hypothesis: Hypothesis
        if isinstance(term, Hypothesis):
            hypothesis = term
        elif by is not None:
            hypothesis = SimpleEffects(self._space, term, by)
        elif term is None:
            parts = [part for part in self._main_terms() if part.term.variables] or [self._term(0)]
            hypothesis = parts[0] if len(parts) == 1 else WholeModel(self._space, parts)
        elif isinstance(term, str) and (at := find_term(term, self._design.terms)) is not None:
            hypothesis = self._term(at)
        else:
            hypothesis = coefficient_hypothesis(self._space, term)
        if not hypothesis.rank:
            raise ValueError(
                f"{hypothesis.name!r} cannot be tested: it is constant, or the other terms account "
                "for all of it. Drop a term that it overlaps with, or see whether typ=1 fits."
            )
        return hypothesis

    def _listed(self, term: Any, by: Any) -> Sequence[Hypothesis]:
        hypothesis = self._hypothesis(term, by)
        parts = hypothesis.parts.values() if isinstance(hypothesis, SimpleEffects) else ()
        return [hypothesis, *parts]

    def _alphas(self, alpha: float | None, step_alpha: Any = None) -> StepAlphas:
        return step_alphas(self._design.responses, self._overall(alpha, step_alpha), step_alpha)

    def _effects(
        self,
        alphas: StepAlphas,
        hypothesis: Hypothesis,
        contrasts: Any,
        control: Any,
        adjusted: bool,
    ) -> WaldFamily:
        effects = hypothesis.effects(contrasts, control)
        if check_flag(adjusted, "adjusted"):
            return StepEffects(self._space, effects).family(hypothesis.rank, alphas)
        if np.ptp(alphas.shares):
            raise ValueError("Plain effects are not taken in steps. Give alpha, not step_alpha.")
        return plain_family(self._space, effects, hypothesis.rank)

    @functools.cached_property
    def _reported(self) -> WaldFamily:
        return self._effects(self._alphas(None), self._hypothesis(None), None, None, True)

    @overload
    def test(
        self,
        term: ContrastsLike | None = None,
        value: Values | None = None,
        *,
        alpha: float | None = None,
        step_alpha: Values | None = None,
        by: None = None,
    ) -> StepDownTest: ...

    @overload
    def test(
        self,
        term: ContrastsLike | None = None,
        *,
        alpha: float | None = None,
        step_alpha: Values | None = None,
        by: str | Sequence[str],
    ) -> SimpleEffectsTest: ...

    def test(
        self,
        term: ContrastsLike | None = None,
        value: Values | None = None,
        *,
        alpha: float | None = None,
        step_alpha: Values | None = None,
        by: Columns = None,
    ) -> StepDownTest | SimpleEffectsTest:
        """Test a hypothesis on all the responses, a step at a time.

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
        by : str or list of str, optional
            Test the simple effects of a factor: its marginal means within each level of these.

        Returns
        -------
        StepDownTest, or with `by` a SimpleEffectsTest
        """
        hypothesis, alphas = self._hypothesis(term, by), self._alphas(alpha, step_alpha)
        if not isinstance(hypothesis, SimpleEffects):
            return self._test(hypothesis, value, alphas)
        if value is not None:
            raise ValueError("Simple effects are tested against zero only. Leave value out.")
        tests = {level: self._test(part, None, alphas) for level, part in hypothesis.parts.items()}
        return SimpleEffectsTest(tests, self._test(hypothesis, None, alphas), hypothesis.by)

    def _test(self, hypothesis: Hypothesis, value: Any, alphas: StepAlphas) -> StepDownTest:
        z = hypothesis_factor(self._space, hypothesis, value)
        return StepDownTest(
            step_statistics(self._space, z, alphas),
            alphas,
            "Step-Down MANOVA Test",
            [("Hypothesis", hypothesis.name), *_null_entry(value), *self.header()],
            [ADJUSTED, *self._footer()],
            {"univariate F": univariate_f(self._space, z)},
        )

    def critical_value(
        self,
        alpha: float | None = None,
        *,
        term: ContrastsLike | None = None,
        step_alpha: Values | None = None,
    ) -> pd.Series:
        """Return the point that each step's F must pass.

        Parameters
        ----------
        alpha : float, optional
            The overall level, shared equally by the steps; that of the fit by default.
        term : str, array_like, DataFrame or mapping, optional
            The name of a term, or a hypothesis about the coefficients. By default, the model's only
            term, or all of them together.
        step_alpha : float, sequence or mapping, optional
            The level of each step, in place of `alpha`.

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
        term: ContrastsLike | None = None,
        contrasts: ContrastsLike | None = None,
        control: Control = None,
        step_alpha: Values | None = None,
        adjusted: bool = True,
        by: Columns = None,
    ) -> pd.DataFrame:
        """Return intervals on the step-down effects, holding together over rows and steps.

        Parameters
        ----------
        alpha : float, optional
            The overall level, shared equally by the steps; that of the fit by default.
        term : str, array_like, DataFrame or mapping, optional
            The name of a term, or a hypothesis about the coefficients. By default, the model's only
            term, or all of them together.
        contrasts : optional
            Contrasts of the term's levels; each level less the first by default. For an
            interaction, a named family applies to each factor, a list of names gives each its own,
            and weights refer to cells "a:b".
        control : optional
            The reference level of ``contrasts="control"``; for an interaction, a dict by factor.
        step_alpha : float, sequence or mapping, optional
            The level of each step, in place of `alpha`.
        adjusted : bool
            If False, give Roy and Bose's intervals for the plain effects, which are not adjusted
            for earlier responses and so say whether each response differs.
        by : str or list of str, optional
            Give the contrasts within each level of these factors, all as one family.

        Returns
        -------
        DataFrame
            Lower and upper limits, in columns 0 and 1, by response and effect.
        """
        alphas = self._alphas(alpha, step_alpha)
        family = self._effects(alphas, self._hypothesis(term, by), contrasts, control, adjusted)
        return family.conf_int(alphas.alpha)

    def summary_frame(
        self,
        alpha: float | None = None,
        *,
        term: ContrastsLike | None = None,
        contrasts: ContrastsLike | None = None,
        control: Control = None,
        step_alpha: Values | None = None,
        adjusted: bool = True,
        by: Columns = None,
    ) -> pd.DataFrame:
        """Tabulate the step-down effects, with adjusted p-values and joint intervals.

        Parameters
        ----------
        alpha : float, optional
            The overall level, shared equally by the steps; that of the fit by default.
        term : str, array_like, DataFrame or mapping, optional
            The name of a term, or a hypothesis about the coefficients. By default, the model's only
            term, or all of them together.
        contrasts : str, array_like, DataFrame or mapping, optional
            Contrasts of the term's levels; each level less the first by default.
        control : label or mapping, optional
            The reference level of "control"; for an interaction, one a factor.
        step_alpha : float, sequence or mapping, optional
            The level of each step, in place of `alpha`.
        adjusted : bool
            If False, take the plain effects, not adjusted for earlier responses.
        by : str or list of str, optional
            Take the term within each level of these factors, all as one family.

        Returns
        -------
        DataFrame
            Columns ``estimate, std_err, statistic, pvalue, lower, upper, reject``.
        """
        alphas = self._alphas(alpha, step_alpha)
        family = self._effects(alphas, self._hypothesis(term, by), contrasts, control, adjusted)
        return family.frame(alphas.alpha)

    def norm_bounds(
        self,
        term: ContrastsLike | None = None,
        subsets: Subsets = None,
        *,
        alpha: float | None = None,
        contrasts: ContrastsLike | None = None,
        control: Control = None,
        step_alpha: Values | None = None,
    ) -> pd.DataFrame:
        """Bound the Euclidean length of sets of step-down effects.

        The bounds hold together with those of every other set, and with `conf_int`.

        Parameters
        ----------
        term : str, array_like, DataFrame or mapping, optional
            The name of a term, or a hypothesis about the coefficients. By default, the model's only
            term, or all of them together.
        subsets : sequence or mapping, optional
            Sets of effects, each a list of labels or positions; a mapping names them. By default
            each effect alone, then all together.
        alpha : float, optional
            The overall level, shared equally by the steps; that of the fit by default.
        contrasts : str, array_like, DataFrame or mapping, optional
            Contrasts of the term's levels; each level less the first by default.
        control : label or mapping, optional
            The reference level of "control"; for an interaction, one a factor.
        step_alpha : float, sequence or mapping, optional
            The level of each step, in place of `alpha`.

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
            for root in [effects.cov_factor(step)]
            for _, members in chosen
        ]
        labels = [self._design.responses, [name for name, _ in chosen]]
        index = pd.MultiIndex.from_product(labels, names=["response", "subset"])
        return pd.DataFrame(bounds, index, NORM_COLUMNS)

    def mv_test(self, term: ContrastsLike | None = None) -> MultivariateTests:
        """Give Wilks, Pillai, Hotelling-Lawley and Roy for the same hypotheses.

        Parameters
        ----------
        term : str, array_like, DataFrame or mapping, optional
            The name of a term, or a hypothesis about the coefficients. By default, each term that
            can be tested.

        Returns
        -------
        MultivariateTests
        """
        space, every = self._space, map(self._term, range(len(self._design.terms)))
        chosen = [h for h in (every if term is None else [self._hypothesis(term)]) if h.rank]
        names, df = self._design.responses, space.df_resid
        results = {
            h.name: criteria(hypothesis_factor(space, h), space.error_factor, df, names)
            for h in chosen
        }
        is_rough = df <= len(names) + 3 and any(min(h.rank, len(names)) > 1 for h in chosen)
        return MultivariateTests(
            results, self._design.terms, self.header(), self._footer(), is_rough
        )

    def effect_sizes(
        self,
        term: ContrastsLike | None = None,
        *,
        alpha: float | None = None,
        step_alpha: Values | None = None,
    ) -> pd.DataFrame:
        """Return partial eta squared for each response, alone and after the earlier ones.

        The limits invert the noncentral F. Each pair is at its step's own level, so that those of
        one kind hold together with probability about 1 - alpha.

        Parameters
        ----------
        term : str, array_like, DataFrame or mapping, optional
            The name of a term, or a hypothesis about the coefficients. By default, the model's only
            term, or all of them together.
        alpha : float, optional
            The overall level, shared equally by the steps; that of the fit by default.
        step_alpha : float, sequence or mapping, optional
            The level of each step, in place of `alpha`.

        Returns
        -------
        DataFrame
            By response: ``univariate`` and ``step_down``, each followed by its ``_lower`` and
            ``_upper``.
        """
        space, alphas = self._space, self._alphas(alpha, step_alpha)
        z = hypothesis_factor(space, self._hypothesis(term))
        steps = step_statistics(space, z, alphas)
        return effect_sizes(univariate_f(space, z), space.df_resid, steps, alphas)

    def means(self, term: Columns = None) -> pd.DataFrame:
        """Return the observed and the adjusted means of a factor's levels, or of cells.

        Parameters
        ----------
        term : str or list of str, optional
            A factor, or several as in "a:b". By default all the model's factors.

        Returns
        -------
        DataFrame
            By response and level. ``mean`` is that of the level's rows. ``adjusted`` weights the
            other factors' levels equally, and has covariates and earlier responses at their means.
        """
        if not self._design.levels:
            raise ValueError("means() needs a factor in the model. Write C(column) for codes.")
        given = list(self._design.levels) if term is None else term
        return means_table(self._space, self._design.find_factors(given, "term"))

    @property
    def resid_corr(self) -> pd.DataFrame:
        """The pooled within-cell correlations: those of the residuals."""
        names, root = self._design.responses, self._space.error_factor
        unit = root / np.linalg.norm(root, axis=0)
        return pd.DataFrame(unit.T @ unit, names, names)

    def test_slopes(
        self, term: Columns = None, *, alpha: float | None = None, step_alpha: Values | None = None
    ) -> StepDownTest:
        """Test homogeneity of regression: that each step's slopes are the same in all cells.

        Parameters
        ----------
        term : str or list of str, optional
            The factors whose cells may have slopes of their own. By default, slopes may differ in
            all the ways that the model lets the means differ.
        alpha : float, optional
            The overall level, shared equally by the steps; that of the fit by default.
        step_alpha : float, sequence or mapping, optional
            In place of `alpha`, a level for each response after the first.

        Returns
        -------
        StepDownTest
        """
        design = self._design
        if len(design.responses) < 2 or not design.levels:
            raise ValueError("test_slopes() needs a factor, and at least two responses.")
        groupings = [t.factors for t in design.terms if t.factors and not t.covariates]
        if term is not None or not groupings:
            groupings = [tuple(design.find_factors(term or list(design.levels), "term"))]
        alphas = step_alphas(design.responses[1:], self._overall(alpha, step_alpha), step_alpha)
        info = [("Hypothesis", "common slopes"), ("No. Observations", self.nobs)]
        note = (
            "A step that rejects makes that response's adjusted effects depend on the earlier ones."
        )
        steps = slope_steps(self._space, groupings, alphas)
        return StepDownTest(
            steps, alphas, "Homogeneity of Regression", info, [note, *self._footer()]
        )

    def test_covariances(self, *, alpha: float | None = None) -> BoxTest:
        """Test that the cells of the factors share one covariance matrix, by Box's M.

        Parameters
        ----------
        alpha : float, optional
            The level; that of the fit by default.

        Returns
        -------
        BoxTest
        """
        return BoxTest(self._design, self._alpha_or(alpha))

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
        term: ContrastsLike | None = None,
        contrasts: ContrastsLike | None = None,
        control: Control = None,
        step_alpha: Values | None = None,
        value: Values | None = None,
        adjusted: bool = True,
        by: Columns = None,
        full: bool = False,
    ) -> Summary:
        """Report the step-down test of each term; or of one, with its effects.

        Parameters
        ----------
        alpha : float, optional
            The overall level, shared equally by the steps; that of the fit by default.
        term : str, array_like, DataFrame or mapping, optional
            The name of a term, or a hypothesis about the coefficients. By default, each term in
            turn.
        contrasts : str, array_like, DataFrame or mapping, optional
            Contrasts of the term's levels; each level less the first by default.
        control : label or mapping, optional
            The reference level of "control"; for an interaction, one a factor.
        step_alpha : float, sequence or mapping, optional
            The level of each step, in place of `alpha`.
        value : array_like, optional
            The null values of the tests, as in `test`.
        adjusted : bool
            If False, take the plain effects, not adjusted for earlier responses.
        by : str or list of str, optional
            Take the term within each level of these factors, all as one family.
        full : bool
            Add the classical criteria, effect sizes, means, within-cell correlations, and the tests
            of homogeneous regression and of equal covariances.

        Returns
        -------
        Summary
        """
        alphas = self._alphas(alpha, step_alpha)
        one = any(given is not None for given in (term, contrasts, control, by)) or not adjusted
        hypotheses = self._listed(term, by) if one else self._main_terms()
        tests = {h.name: self._test(h, value, alphas) for h in hypotheses if h.rank}
        overall = pd.DataFrame(
            [(test.pvalue, test.reject, test.reject_step or "") for test in tests.values()],
            pd.Index(list(tests), name="term"),
            ["pvalue", "reject", "at step"],
        )
        tables = [Table(overall), *(test._table(name) for name, test in tests.items())]
        notes = [f"{step_guarantee(alphas.alpha)} Each term is a test of its own.", ADJUSTED]
        if one:
            family = self._effects(alphas, hypotheses[0], contrasts, control, adjusted)
            frame = family.frame(alphas.alpha)
            if value is not None:  # the null is of the plain effects, and says nothing of these
                frame = frame.drop(columns=["statistic", "pvalue", "reject"])
            tables.append(Table(frame, "Step-down effects" if adjusted else "Plain effects"))
            notes += [family.pivot.promise(alphas.alpha), *[PLAIN] * (not adjusted)]
        if check_flag(full, "full"):
            levels = {"alpha": alphas.alpha, "step_alpha": step_alpha}
            more = full_report(self, [h for h in hypotheses if h.rank], levels)
            tables, notes = tables + more[0], notes + more[1]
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
        ax: Axes | Sequence[Axes] | None = None,
        *,
        alpha: float | None = None,
        term: ContrastsLike | None = None,
        contrasts: ContrastsLike | None = None,
        control: Control = None,
        step_alpha: Values | None = None,
        adjusted: bool = True,
        by: Columns = None,
    ) -> Figure:
        """Draw the steps of the terms that `summary` lists; or, with `contrasts`, their intervals.

        Parameters
        ----------
        ax : Axes or sequence of Axes, optional
            Where to draw. Intervals get an axis for each response, unless one Axes is given.
        alpha : float, optional
            The overall level, shared equally by the steps; that of the fit by default.
        term : str, array_like, DataFrame or mapping, optional
            The name of a term, or a hypothesis about the coefficients. By default, each term in
            turn.
        contrasts : str, array_like, DataFrame or mapping, optional
            Contrasts of the term's levels; each level less the first by default.
        control : label or mapping, optional
            The reference level of "control"; for an interaction, one a factor.
        step_alpha : float, sequence or mapping, optional
            The level of each step, in place of `alpha`.
        adjusted : bool
            If False, take the plain effects, not adjusted for earlier responses.
        by : str or list of str, optional
            Take the term within each level of these factors, all as one family.

        Returns
        -------
        Figure
        """
        alphas = self._alphas(alpha, step_alpha)
        if contrasts is None and control is None and adjusted:
            listed = self._main_terms() if term is None and by is None else self._listed(term, by)
            tests = {h.name: self._test(h, None, alphas) for h in listed if h.rank}
            return plot_tests(tests or {"": self.test()}, ax)  # type: ignore[arg-type]
        hypothesis = self._hypothesis(term, by)
        frame = self._effects(alphas, hypothesis, contrasts, control, adjusted).frame(alphas.alpha)
        what = f"{'Step-down' if adjusted else 'Plain'} effects of {hypothesis.name}"
        return plot_effects(
            frame, f"{what}: {100 * (1 - alphas.alpha):.6g}% simultaneous intervals", ax
        )
