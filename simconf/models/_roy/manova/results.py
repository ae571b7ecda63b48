"""Step-down tests, intervals and norm bounds for a fitted multivariate linear model."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, overload

import pandas as pd

from ...._checks import check_flag
from ....checks._checker import Checker
from ....checks._steps import manova_checker
from ....families._wald import WaldFamily
from ....report import Summary
from ....typing import Columns, ContrastsLike, Control, Subsets, Values
from ..linear.residuals import has_a_mean_for_each_cell, model_residuals
from ..linear.space import FittedSpace
from ..results import StepResults
from ..steps import StepAlphas, StepDownTest, step_alphas
from .assumptions import BoxTest
from .classical import MultivariateTests
from .descriptions import effect_sizes, means_table, residual_correlations
from .hypotheses import Hypothesis
from .intervals import effects_family, norm_table
from .lookup import HypothesisLookup
from .notes import design_notes
from .plots import plot_effects, plot_tests
from .reports import Reporter
from .simple import SimpleEffects, SimpleEffectsTest
from .summary import SummaryBuilder

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .model import StepDownMANOVA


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
        The observations used, and those left out for missing values.
    df_resid : int
        The residual degrees of freedom of the first step; each later step has one fewer.
    """

    title = "Step-Down MANOVA Results"

    def __init__(self, model: StepDownMANOVA, space: FittedSpace, typ: int, alpha: float) -> None:
        super().__init__(
            model,
            nobs=space.design.nobs,
            df_resid=space.df_resid,
            alpha=alpha,
            n_dropped=space.design.n_dropped,
        )
        self.typ = typ
        self._space = space
        self._design = space.design
        self._hypotheses = HypothesisLookup(space, typ)
        if has_a_mean_for_each_cell(space):  # otherwise there is no coverage to warn of
            self._check_by_default()

    def _checker(self) -> Checker:
        residuals = model_residuals(self._space)
        if residuals is None:
            return Checker.unable("The assumptions cannot be checked for so large a design.")
        is_by_cell = len(residuals.counts) == self._space.rank
        compares_cells = is_by_cell and has_a_mean_for_each_cell(self._space)
        return manova_checker(residuals, compares_cells, self._alpha)

    @functools.cached_property
    def _reported(self) -> WaldFamily:
        return self._effects_family(self._hypotheses.find(None), self._alphas())

    def _alphas(self, alpha: float | None = None, step_alpha: Any = None) -> StepAlphas:
        overall = self._overall_alpha(alpha, step_alpha)
        return step_alphas(self._design.responses, overall, step_alpha)

    def _reporter(self) -> Reporter:
        return Reporter(self._space, self.header(), [*self._check_notes(), *self._footer()])

    def _effects_family(
        self,
        hypothesis: Hypothesis,
        alphas: StepAlphas,
        contrasts: Any = None,
        control: Any = None,
        adjusted: bool = True,
    ) -> WaldFamily:
        effects = hypothesis.effects(contrasts, control)
        return effects_family(self._space, effects, hypothesis.rank, alphas, adjusted)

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
        hypothesis = self._hypotheses.find(term, by)
        alphas = self._alphas(alpha, step_alpha)
        reporter = self._reporter()
        if not isinstance(hypothesis, SimpleEffects):
            return StepDownTest(reporter.test(hypothesis, alphas, value))
        if value is not None:
            raise ValueError("Simple effects are tested against zero only. Leave value out.")
        by_level = {level: reporter.test(part, alphas) for level, part in hypothesis.parts.items()}
        return SimpleEffectsTest(by_level, reporter.test(hypothesis, alphas), hypothesis.by)

    def critical_value(
        self,
        alpha: float | None = None,
        *,
        term: ContrastsLike | None = None,
        step_alpha: Values | None = None,
    ) -> pd.Series:
        """Return the critical value of each step's F.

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
        """Return intervals on the step-down effects, holding together over effects and steps.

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
        hypothesis = self._hypotheses.find(term, by)
        family = self._effects_family(hypothesis, alphas, contrasts, control, adjusted)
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
        hypothesis = self._hypotheses.find(term, by)
        family = self._effects_family(hypothesis, alphas, contrasts, control, adjusted)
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
        hypothesis = self._hypotheses.find(term)
        alphas = self._alphas(alpha, step_alpha)
        effects = hypothesis.effects(contrasts, control)
        return norm_table(self._space, effects, hypothesis.rank, alphas, subsets)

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
        if term is None:
            hypotheses = self._hypotheses.testable_terms()
        else:
            hypotheses = [self._hypotheses.find(term)]
        return MultivariateTests(self._space, hypotheses, self.header(), self._footer())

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
        alphas = self._alphas(alpha, step_alpha)
        return effect_sizes(self._space, self._hypotheses.find(term), alphas)

    def means(self, term: Columns = None) -> pd.DataFrame:
        """Return the observed and the adjusted means of a factor's levels, or of cells.

        Parameters
        ----------
        term : str or list of str, optional
            A factor, or several as in "a:b". By default all the model's factors.

        Returns
        -------
        DataFrame
            By response and level. ``mean`` is that of the level's observations. ``adjusted``
            weights the other factors' levels equally, and has covariates and earlier responses at
            their means.
        """
        if not self._design.levels:
            raise ValueError("means() needs a factor in the model. Write C(column) for codes.")
        given = list(self._design.levels) if term is None else term
        return means_table(self._space, self._design.find_factors(given, "term"))

    @property
    def resid_corr(self) -> pd.DataFrame:
        """The pooled within-cell correlations: those of the residuals."""
        return residual_correlations(self._space)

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
        alpha = self._overall_alpha(alpha, step_alpha)
        return StepDownTest(self._reporter().test_slopes(term, alpha, step_alpha))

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
        names_effects = any(given is not None for given in (term, contrasts, control, by))
        shows_effects = names_effects or not adjusted
        if shows_effects:
            hypotheses = self._hypotheses.find_with_parts(term, by)
        else:
            hypotheses = self._hypotheses.reported_terms()

        reporter = Reporter(self._space, self.header(), self._footer())
        builder = SummaryBuilder(reporter, hypotheses, alphas, value)
        if shows_effects:
            family = self._effects_family(hypotheses[0], alphas, contrasts, control, adjusted)
            builder.add_effects(family, adjusted)
        if check_flag(full, "full"):
            builder.add_full_report(self._hypotheses.testable_terms())
        return builder.build(self.title, self._check_entries(), self._check_notes())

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
            return self._plot_tests(term, by, alphas, ax)
        hypothesis = self._hypotheses.find(term, by)
        family = self._effects_family(hypothesis, alphas, contrasts, control, adjusted)
        kind = "Step-down" if adjusted else "Plain"
        percent = 100 * (1 - alphas.alpha)
        title = f"{kind} effects of {hypothesis.name}: {percent:.6g}% simultaneous intervals"
        return plot_effects(family.frame(alphas.alpha), title, ax)

    def _plot_tests(self, term: Any, by: Any, alphas: StepAlphas, ax: Any) -> Figure:
        if term is None and by is None:
            hypotheses = self._hypotheses.reported_terms()
        else:
            hypotheses = self._hypotheses.find_with_parts(term, by)
        reports = self._reporter().test_each(hypotheses, alphas)
        if not reports:  # terms that cannot be tested singly may still be tested together
            together = self._reporter().test(self._hypotheses.find(None, None), alphas)
            return StepDownTest(together).plot(ax)
        return plot_tests(reports, ax)
