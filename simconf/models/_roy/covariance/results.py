"""A fitted step-down covariance model."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...._checks import check_choice, check_flag
from ....checks._checker import Checker
from ....checks._steps import covariance_checker
from ....data._groups import Groups
from ....report import Summary, Table
from ....results._reporting import groups_header
from ....typing import BoundsMethod, Subsets, Values
from ..results import StepResults
from ..steps import StepAlphas, StepDownTest, StepStatistics, StepTestReport
from . import notes as wording
from .bootstrap import report as resampled
from .bootstrap.bounds import BootstrapBounds
from .bootstrap.steps import StepBootstrap
from .bounds import METHODS, Bounds, BoundsFamily, Shares
from .group_bounds import GroupBounds
from .hypotheses import equality_steps, given_matrix_steps, independence_steps
from .pair_bounds import PairBounds
from .plots import plot_bounds
from .regressions import Regressions

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .model import StepDownCovariance


class StepDownCovarianceResults(StepResults):
    """A fitted `StepDownCovariance`.

    With one group, the parameters are each response's slopes on the responses before it and the
    variance that is left. With two, they are the second group's variances over the first's, and
    its slopes less the first's. With more, they are each group's own.

    Attributes
    ----------
    model : StepDownCovariance
        The model that was fitted.
    method : str
        "exact" or "bootstrap".
    nobs : int
        The number of observations used.
    df_resid : int
        The observations less the groups, or less the model's rank. Each step has its own degrees
        of freedom.
    n_dropped : int
        The number of observations left out for missing values.
    """

    title = "Step-Down Covariance Results"

    def __init__(
        self,
        model: StepDownCovariance,
        groups: Groups,
        alpha: float,
        bootstrap: StepBootstrap | None = None,
    ) -> None:
        self.method = "exact" if bootstrap is None else "bootstrap"
        self._bootstrap = bootstrap
        self._groups = groups
        self._n_groups = len(groups.labels)
        self._has_slopes = len(groups.responses) > 1
        df_resid = int(groups.counts.sum()) - self._n_groups
        super().__init__(
            model, nobs=groups.nobs, df_resid=df_resid, alpha=alpha, n_dropped=groups.n_dropped
        )

        regressions = Regressions(groups.cholesky, groups.counts - 1.0)
        bounds_class = PairBounds if self._n_groups == 2 else GroupBounds
        bounds = bounds_class(groups, regressions, Shares.equal(len(groups.responses)))
        self._bounds: Bounds = bounds if bootstrap is None else BootstrapBounds(bounds, bootstrap)
        self._check_by_default()

    def _checker(self) -> Checker:
        return covariance_checker(self._groups, self._alpha)

    @functools.cached_property
    def _reported(self) -> BoundsFamily:
        return BoundsFamily.of(self._bounds, "joint")

    def _bounds_at(self, alpha: float | None, method: str, step_alpha: Any) -> tuple[Bounds, float]:
        """Return the bounds with the levels asked for, and their overall level."""
        check_choice(method, "method", METHODS)
        if step_alpha is None:
            return self._bounds, self._alpha_or(alpha)
        if method != "joint":
            raise ValueError("step_alpha divides one overall level, so it needs method='joint'.")
        return self._bounds.with_step_alpha(alpha, step_alpha)

    def critical_value(
        self,
        alpha: float | None = None,
        *,
        method: BoundsMethod = "joint",
        step_alpha: Values | None = None,
    ) -> pd.Series:
        """Return the constants behind `conf_int`, by step. A test has its own `cut_points`.

        Parameters
        ----------
        alpha : float, optional
            The chance that any interval misses; that of the fit by default.
        method : {"joint", "separate"}
            Make all intervals hold together, or the variances and the slopes as two sets. With two
            groups, separate slopes hold only on the condition that their step-down variances are
            equal.
        step_alpha : float, sequence or mapping, optional
            In place of `alpha`, a level for each response or for each step.

        Returns
        -------
        Series
            For each response, ``c`` and ``d``: cut points of chi-square, or of F with two groups.
            For each after the first, also ``a``, or ``e`` with two groups, which for the slopes
            multiplies the square root of the residual sum of squares. With the bootstrap, ``c`` and
            ``d`` are cut points of the t of a logarithm, and the others multiply standard errors.
        """
        bounds, alpha = self._bounds_at(alpha, method, step_alpha)
        return bounds.constant_table(alpha, method)

    def _with_condition(self, frame: pd.DataFrame, method: str) -> pd.DataFrame:
        """Record in `frame` the condition on which its bounds hold, if there is one."""
        is_roys_pair = isinstance(self._bounds, PairBounds)
        if is_roys_pair and method == "separate" and self._has_slopes:
            frame.attrs["condition"] = wording.CONDITION
        return frame

    def conf_int(
        self,
        alpha: float | None = None,
        *,
        method: BoundsMethod = "joint",
        step_alpha: Values | None = None,
    ) -> pd.DataFrame:
        """Return confidence intervals for `params`.

        Parameters
        ----------
        alpha : float, optional
            The chance that any interval misses; that of the fit by default.
        method : {"joint", "separate"}
            With "joint", all intervals hold together. With "separate", the variances are one set
            and the slopes another, each with its own `alpha`. For two groups, **separate
            slopes hold only on the condition that the groups have equal step-down variances**
            after the first; the frame's ``attrs["condition"]`` says so.
        step_alpha : float, sequence or mapping, optional
            In place of `alpha`: a level for each response, or for each of the 2p - 1 steps of
            `test`. With three groups or more, each has these levels. Except with two groups, a
            response's variance and slopes share their two levels equally.

        Returns
        -------
        DataFrame
            Lower and upper limits, in columns 0 and 1.
        """
        bounds, alpha = self._bounds_at(alpha, method, step_alpha)
        frame = BoundsFamily.of(bounds, method).conf_int(alpha)
        return self._with_condition(frame, method)

    def norm_bounds(
        self,
        subsets: Subsets = None,
        *,
        alpha: float | None = None,
        method: BoundsMethod = "joint",
        step_alpha: Values | None = None,
    ) -> pd.DataFrame:
        """Bound the lengths of sets of slopes, or of slope differences.

        The bounds for all sets, even those suggested by the data, hold together with the slopes'
        intervals in ``conf_int(alpha, method=method)``. A length adds squared slopes, so it
        makes sense for responses in comparable units.

        Parameters
        ----------
        subsets : sequence or mapping, optional
            Sets of responses, by name or position; a mapping names the sets. Each is reported for
            every response that comes after all its members. By default, each earlier response alone
            and then all of them.
        alpha : float, optional
            The chance that any interval misses; that of the fit by default.
        method : {"joint", "separate"}
            Make all intervals hold together, or the variances and the slopes as two sets. With two
            groups, separate slopes hold only on the condition that their step-down variances are
            equal.
        step_alpha : float, sequence or mapping, optional
            In place of `alpha`, a level for each response or for each step.

        Returns
        -------
        DataFrame
            Columns ``norm, lower, upper``. With one response it has no rows.
        """
        bounds, alpha = self._bounds_at(alpha, method, step_alpha)
        frame = bounds.norm_table(subsets, alpha, method)
        return self._with_condition(frame, method)

    def summary_frame(
        self,
        alpha: float | None = None,
        *,
        method: BoundsMethod = "joint",
        cov: Values | None = None,
        value: Values | None = None,
        step_alpha: Values | None = None,
    ) -> pd.DataFrame:
        """Tabulate estimates, adjusted p-values and intervals.

        A parameter is rejected exactly when its interval excludes its null value: 0 for slopes and
        their differences, 1 for ratios. A variance has none without `cov`, so its statistic and
        p-value are NaN. The statistic is chi-square for a variance, F for a ratio, and otherwise
        the departure in standard errors. With the bootstrap it is always that, on the log scale for
        variances and ratios.

        Parameters
        ----------
        alpha : float, optional
            The chance that any interval misses; that of the fit by default.
        method : {"joint", "separate"}
            Make all intervals hold together, or the variances and the slopes as two sets. With two
            groups, separate slopes hold only on the condition that their step-down variances are
            equal.
        cov : array_like or DataFrame, optional
            A covariance matrix from which to take the null values. Not for two groups.
        value : float, sequence or mapping, optional
            In place of `cov`, the null value of each parameter. One number serves for all slopes.
        step_alpha : float, sequence or mapping, optional
            In place of `alpha`, a level for each response or for each step.

        Returns
        -------
        DataFrame
            Columns ``estimate, std_err, statistic, pvalue, lower, upper, reject``.
        """
        bounds, alpha = self._bounds_at(alpha, method, step_alpha)
        frame = BoundsFamily.of(bounds, method, cov, value).frame(alpha)
        return self._with_condition(frame, method)

    def header(self) -> list[tuple[str, Any]]:
        """Name the responses and the groups."""
        header = [*groups_header(self._groups), ("No. Observations", self.nobs)]
        if self._bootstrap is not None:
            header.append(("Method", self.method))
        return header

    def notes(self) -> list[str]:
        """Warn of non-normal data."""
        notes = [wording.NORMALITY] if self._bootstrap is None else []
        if self._groups.n_fitted:
            notes.append(f"The matrix is that of the residuals of {self._groups.formula}.")
        return notes

    def _make_test(
        self,
        steps: StepStatistics,
        alphas: StepAlphas,
        hypothesis: str,
        notes: list[str],
        drawn_from: str,
    ) -> StepDownTest:
        """Report the steps. `drawn_from` says what the bootstrap resamples, if there is one."""
        notes = [
            *self._check_notes(),
            *notes,
            *self._monte_carlo_notes(drawn_from, alphas.alpha, len(steps.labels)),
        ]
        title = f"Step-Down Test of {hypothesis}"
        notes = [*notes, *self._footer()]
        is_exact = self._bootstrap is None
        return StepDownTest(
            StepTestReport(steps, alphas, title, self.header(), notes, {}, is_exact)
        )

    def _test_notes(self, cov: Any) -> list[str]:
        if self._bootstrap is None:
            return (
                wording.equality_notes(self._groups, resampled=False)
                if cov is None
                else [wording.CHI_SQUARE]
            )
        if cov is None:
            return [*wording.equality_notes(self._groups, resampled=True), resampled.SAME_SHAPE]
        return [resampled.STUDENTIZED]

    def _monte_carlo_notes(self, description: str, alpha: float, n_steps: int) -> list[str]:
        """Say what the bootstrap resamples and how precise it is, if there is one."""
        if self._bootstrap is None:
            return []
        return resampled.monte_carlo_notes(description, self._bootstrap.n_resamples, alpha, n_steps)

    def test(
        self,
        cov: Values | None = None,
        *,
        alpha: float | None = None,
        step_alpha: Values | None = None,
    ) -> StepDownTest:
        """Test that the covariance matrix is `cov`, or that all groups have the same one.

        With more than two groups, each is compared with the pool of those before it, so the
        p-value depends on their order; the level is exact for any order.

        Parameters
        ----------
        cov : array_like or DataFrame, optional
            The matrix that every group has under the null hypothesis, matched by name if it has
            names. Needed if there is only one group.
        alpha : float, optional
            The overall level, shared equally by the steps; that of the fit by default.
        step_alpha : float, sequence or mapping, optional
            The level of each step, in place of `alpha`. A matrix has 2p - 1 steps: the first
            variance, then each later response's variance and regression.

        Returns
        -------
        StepDownTest
        """
        alpha = self._overall_alpha(alpha, step_alpha)
        if cov is not None:
            steps, alphas = given_matrix_steps(self._groups, cov, alpha, step_alpha)
            if self._bootstrap is not None:
                steps = self._bootstrap.given_matrix(steps, alphas, cov)
            return self._make_test(
                steps,
                alphas,
                "a Given Covariance Matrix",
                self._test_notes(cov),
                resampled.WITHIN_GROUPS,
            )
        if self._n_groups == 1:
            raise ValueError(
                "There is one group, so test() needs cov=, the covariance matrix to compare it "
                "with. To test that the responses are independent, use test_independence()."
            )
        steps, alphas = equality_steps(self._groups, alpha, step_alpha)
        if self._bootstrap is not None:
            steps = self._bootstrap.equality(steps, alphas)
        return self._make_test(
            steps,
            alphas,
            "Equal Covariance Matrices",
            self._test_notes(cov),
            resampled.POOLED_RESIDUALS,
        )

    def test_independence(
        self, *, alpha: float | None = None, step_alpha: Values | None = None, pooled: bool = False
    ) -> StepDownTest:
        """Test that the responses are mutually independent, within every group.

        Parameters
        ----------
        alpha : float, optional
            The overall level, shared equally by the steps; that of the fit by default.
        step_alpha : float, sequence or mapping, optional
            In place of `alpha`, a level for each response after the first, in each group.
        pooled : bool
            Pool the groups into one set of steps. That is more powerful, but assumes that they have
            a common covariance matrix.

        Returns
        -------
        StepDownTest
        """
        pooled = check_flag(pooled, "pooled")
        if not self._has_slopes:
            raise ValueError(
                "test_independence() needs at least two responses, but there is only "
                f"{self._groups.responses[0]!r}."
            )
        alpha = self._overall_alpha(alpha, step_alpha)
        steps, alphas = independence_steps(self._groups, pooled, alpha, step_alpha)
        pooled_note = wording.POOLED
        if self._bootstrap is not None:
            steps = self._bootstrap.independence(steps, alphas, pooled)
            pooled_note = wording.POOLED_RESAMPLED
        notes = []
        if self._n_groups > 1:
            notes.append(pooled_note if pooled else wording.UNPOOLED)
        return self._make_test(steps, alphas, "Independence", notes, resampled.EACH_RESPONSE)

    def summary(
        self,
        alpha: float | None = None,
        *,
        method: BoundsMethod = "joint",
        cov: Values | None = None,
        value: Values | None = None,
        step_alpha: Values | None = None,
    ) -> Summary:
        """Report the intervals with their guarantee, and the steps of `test` if it applies.

        Parameters
        ----------
        alpha : float, optional
            The chance that any interval misses; that of the fit by default.
        method : {"joint", "separate"}
            Make all intervals hold together, or the variances and the slopes as two sets. With two
            groups, separate slopes hold only on the condition that their step-down variances are
            equal.
        cov : array_like or DataFrame, optional
            A covariance matrix from which to take the null values. Not for two groups.
        value : float, sequence or mapping, optional
            In place of `cov`, the null value of each parameter.
        step_alpha : float, sequence or mapping, optional
            In place of `alpha`, a level for each response or for each step.

        Returns
        -------
        Summary
        """
        bounds, alpha = self._bounds_at(alpha, method, step_alpha)
        family = BoundsFamily.of(bounds, method, cov, value)
        frame = family.frame(alpha)
        null_source = None
        if cov is not None or value is not None:
            null_source = "value" if cov is None else "cov"
            frame = family.annotated(frame)

        has_two_sets = method == "separate" and self._has_slopes
        info = [
            *self._check_entries(),
            *self.header(),
            ("Df Residuals", self.df_resid),
            ("Confidence per set" if has_two_sets else "Joint confidence", 1 - alpha),
        ]
        tables = [Table(frame)]
        is_resampled = self._bootstrap is not None
        if is_resampled:
            notes = [resampled.bounds_guarantee(alpha, has_two_sets), resampled.STUDENTIZED]
        else:
            notes = wording.guarantee(self._groups, alpha, method, family.guarantee)
        notes.append(wording.parameters_note(self._groups, null_source))
        if frame["pvalue"].notna().any():
            notes.append(wording.rejected_parameters(frame))

        if cov is not None or self._n_groups > 1:
            test = self.test(cov, alpha=alpha)
            steps = test.summary_frame()
            tested = "equal covariance matrices" if cov is None else "the given covariance matrix"
            info.append(("Test p-value", test.pvalue))
            tables.append(Table(steps, f"Step-down test of {tested}"))
            notes.append(wording.rejected_steps(steps, alpha, is_resampled))
            notes += [note for note in self._test_notes(cov) if note not in notes]
        n_steps = len(bounds.estimate) * (2 * bounds.n_responses - 1)
        notes += self._monte_carlo_notes(resampled.WITHIN_GROUPS, alpha, n_steps)
        return Summary(self.title, info, tables, [*self._check_notes(), *notes, *self._footer()])

    def plot(
        self, ax: Axes | None = None, *, alpha: float | None = None, cov: Values | None = None
    ) -> Figure:
        """Draw the joint intervals as a forest plot. For the steps, use ``test().plot()``.

        So that all can share an axis, each response is measured in its pooled standard
        deviation, and ratios are shown as natural logarithms.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; a new figure by default.
        alpha : float, optional
            The chance that any interval misses; that of the fit by default.
        cov : array_like or DataFrame, optional
            A covariance matrix from which to take the null values. Not for two groups.

        Returns
        -------
        Figure
        """
        alpha = self._alpha_or(alpha)
        title = f"{100 * (1 - alpha):.6g}% simultaneous confidence intervals"
        return plot_bounds(self._bounds, self.summary_frame(alpha, cov=cov), title, ax)
