"""Step-down tests, intervals and norm bounds for a fitted multivariate linear model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import linalg

from ..._checks import listing
from ...distributions._classical import scheffe
from ...inference._displays import plot_family
from ...inference._family import Family
from ...inference._norms import NORM_COLUMNS, choose_subsets, norm_bound
from ...inference._reporting import Reportable
from ...inference._steps import StepDownTest, StepLevels, step_levels, step_promise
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


class StepDownMANOVAResults(Reportable):
    """A fitted `StepDownMANOVA`.

    Every method works on one hypothesis, its `term` argument. Left out, that is the model's only
    term, or else all its terms but the intercept taken together.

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

    def __init__(self, model: StepDownMANOVA, typ: int) -> None:
        self.model, self.typ = model, typ
        self._space, self._design = model._space, model._space.design
        self.nobs, self.n_dropped = self._design.nobs, self._design.n_dropped
        self.df_resid = self._space.df_resid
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

    def _levels(self, alpha: float | None, step_alpha: Any = None) -> StepLevels:
        return step_levels(self._design.responses, alpha, step_alpha)

    def _family(
        self, levels: StepLevels, term: Any = None, contrasts: Any = None, control: Any = None
    ) -> Family:
        hypothesis = self._hypothesis(term)
        effects = StepEffects(self._space, hypothesis.effects(contrasts, control))
        return effects.family(hypothesis.rank, levels)

    @property
    def params(self) -> pd.Series:
        """The step-down effects that `conf_int()` reports by default, by response and effect."""
        family = self._family(self._levels(None))
        return pd.Series(family.estimate, index=family.labels)

    @property
    def bse(self) -> pd.Series:
        """The standard errors of `params`, given the earlier responses."""
        family = self._family(self._levels(None))
        return pd.Series(family.std_err, index=family.labels)

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance matrix of `params`. Different steps are uncorrelated.

        Returns
        -------
        DataFrame
        """
        effects = StepEffects(self._space, self._hypothesis(None).effects())
        factors = map(effects.factor, range(len(self._design.responses)))
        index = self.params.index
        return pd.DataFrame(linalg.block_diag(*(a @ a.T for a in factors)), index, index)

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
            The overall level, shared equally by the steps; 0.05 by default.
        step_alpha : float, sequence or mapping, optional
            The level of each step, in place of `alpha`.

        Returns
        -------
        StepDownTest
        """
        hypothesis, levels = self._hypothesis(term), self._levels(alpha, step_alpha)
        z = departures(self._space, hypothesis, value)
        return StepDownTest(
            step_statistics(self._space, z, levels),
            levels,
            "Step-Down MANOVA Test",
            [("Hypothesis", hypothesis.name), *_null_entry(value), *self._header()],
            [ADJUSTED, *self._notes()],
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
        levels = self._levels(alpha, step_alpha)
        return self._family(levels, term, contrasts, control).conf_int(levels.alpha)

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
        levels = self._levels(alpha, step_alpha)
        return self._family(levels, term, contrasts, control).frame(levels.alpha)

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
        hypothesis, levels = self._hypothesis(term), self._levels(alpha, step_alpha)
        rows = hypothesis.effects(contrasts, control)
        chosen, effects = choose_subsets(subsets, rows.labels), StepEffects(self._space, rows)
        multipliers = np.sqrt(scheffe(hypothesis.rank, step_df(self._space)).isf(levels.each))
        bounds = [
            norm_bound(effects.estimates[members, step], factor[members], multiplier)
            for step, multiplier in enumerate(multipliers)
            for factor in [effects.factor(step)]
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
                    "stat": four_criteria(roots, len(names), hypothesis.rank, self.df_resid),
                    "H": pd.DataFrame(z.T @ z, names, names),
                    "E": pd.DataFrame(root.T @ root, names, names),
                }
        return MultivariateTests(results, self._header(), self._notes())

    def _header(self) -> list[tuple[str, Any]]:
        return [
            ("No. Observations", self.nobs),
            ("Df Residuals", self.df_resid),
            ("Hypothesis type", "I" * self.typ),
        ]

    def _notes(self) -> list[str]:
        return design_notes(self._space, self.typ)

    def summary(
        self,
        alpha: float | None = None,
        *,
        term: Any = None,
        contrasts: Any = None,
        control: Any = None,
        step_alpha: Any = None,
    ) -> Summary:
        """Report the step-down test of each term; or of one, with its effects.

        Parameters
        ----------
        alpha, term, contrasts, control, step_alpha
            As in `conf_int`.

        Returns
        -------
        Summary
        """
        levels = self._levels(alpha, step_alpha)
        one = not (term is None and contrasts is None and control is None)
        hypotheses = [self._hypothesis(term)] if one else self._main_terms()
        tests = {
            h.name: self.test(h, alpha=alpha, step_alpha=step_alpha) for h in hypotheses if h.rank
        }
        overall = pd.DataFrame(
            [(test.pvalue, test.reject, test.reject_step or "") for test in tests.values()],
            pd.Index(list(tests), name="term"),
            ["pvalue", "reject", "at step"],
        )
        tables = [Table(overall), *(test._table(name) for name, test in tests.items())]
        notes = [f"{step_promise(levels.alpha)} Each term is a test of its own.", ADJUSTED]
        if one:
            family = self._family(levels, hypotheses[0], contrasts, control)
            tables.append(Table(family.frame(levels.alpha), "Step-down effects"))
            notes.append(family.pivot.promise(levels.alpha))
        if len(tests) < len(hypotheses):
            lost = listing(h.name for h in hypotheses if not h.rank)
            notes.append(f"Not testable, as the other terms account for all of it: {lost}.")
        info = [
            ("Dep. Variable", ", ".join(self._design.responses)),
            *self._header(),
            ("Overall level", levels.alpha),
        ]
        return Summary("Step-Down MANOVA Results", info, tables, [*notes, *self._notes()])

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
        levels = self._levels(alpha, step_alpha)
        return plot_family(self._family(levels, term, contrasts, control), levels.alpha, ax)
