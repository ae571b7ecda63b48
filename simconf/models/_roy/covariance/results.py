"""A fitted step-down covariance model."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...._checks import check_choice, check_flag
from ....report import Summary, Table
from ....results._reporting import groups_header
from ....typing import BoundsMethod, Subsets, Values
from ..results import StepResults
from ..steps import StepAlphas, StepDownTest, StepStatistics, StepTestReport
from . import notes as wording
from .bounds import METHODS, Bounds, BoundsFamily
from .group_bounds import OwnBounds
from .hypotheses import equality_steps, given_matrix_steps, independence_steps
from .pair_bounds import PairBounds
from .plots import plot_bounds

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
    nobs : int
        The number of rows used.
    df_resid : int
        The rows less the groups, or the model's rank. Each step has its own degrees of freedom.
    n_dropped : int
        The number of rows left out for missing values.
    """

    title = "Step-Down Covariance Results"

    def __init__(self, model: StepDownCovariance, alpha: float) -> None:
        groups = self._groups = model._groups
        self._k = len(groups.labels)
        self._describe(
            model, groups.nobs, int(groups.counts.sum()) - self._k, alpha, groups.n_dropped
        )
        self._bounds: Bounds = PairBounds(groups) if self._k == 2 else OwnBounds(groups)

    @functools.cached_property
    def _reported(self) -> BoundsFamily:
        return BoundsFamily.of(self._bounds, "joint")

    def _at(self, alpha: float | None, method: str, step_alpha: Any) -> tuple[Bounds, float]:
        """Return the bounds with the levels asked for, and their overall level."""
        check_choice(method, "method", METHODS)
        if step_alpha is None:
            return self._bounds, self._alpha_or(alpha)
        if method != "joint":
            raise ValueError("step_alpha shares out one level, so it needs method='joint'.")
        return self._bounds.at_levels(alpha, step_alpha)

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
            Make all rows hold together, or the variances and the slopes as two sets. With two
            groups, separate slopes hold only on the condition that their step-down variances are
            equal.
        step_alpha : float, sequence or mapping, optional
            In place of `alpha`, a level for each response or for each step.

        Returns
        -------
        Series
            For each response, ``c`` and ``d``: cut points of chi-square, or of F with two groups.
            For each after the first, also ``a``, or ``e`` with two groups, which for the slopes
            multiplies the root of the residual sum of squares.
        """
        bounds, alpha = self._at(alpha, method, step_alpha)
        return bounds.constant_table(alpha, method)

    def _stating_condition(self, frame: pd.DataFrame, method: str) -> pd.DataFrame:
        if self._k == 2 and method == "separate" and self._bounds.p > 1:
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
            With "joint", all rows hold together. With "separate", the variance rows are one set
            and the slope rows another, each with its own `alpha`. For two groups, **separate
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
        bounds, alpha = self._at(alpha, method, step_alpha)
        frame = BoundsFamily.of(bounds, method).conf_int(alpha)
        return self._stating_condition(frame, method)

    def norm_bounds(
        self,
        subsets: Subsets = None,
        *,
        alpha: float | None = None,
        method: BoundsMethod = "joint",
        step_alpha: Values | None = None,
    ) -> pd.DataFrame:
        """Bound the lengths of sets of slopes, or of slope differences.

        The bounds for all sets, even those suggested by the data, hold together with the slope
        rows of ``conf_int(alpha, method=method)``. A length adds squared slopes, so it makes sense
        for responses in comparable units.

        Parameters
        ----------
        subsets : sequence or mapping, optional
            Sets of responses, by name or position; a mapping names the sets. Each is reported for
            every response that comes after all its members. By default, each earlier response alone
            and then all of them.
        alpha : float, optional
            The chance that any interval misses; that of the fit by default.
        method : {"joint", "separate"}
            Make all rows hold together, or the variances and the slopes as two sets. With two
            groups, separate slopes hold only on the condition that their step-down variances are
            equal.
        step_alpha : float, sequence or mapping, optional
            In place of `alpha`, a level for each response or for each step.

        Returns
        -------
        DataFrame
            Columns ``norm, lower, upper``. With one response it has no rows.
        """
        bounds, alpha = self._at(alpha, method, step_alpha)
        frame = bounds.norm_table(subsets, alpha, method)
        return self._stating_condition(frame, method)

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

        A row is rejected exactly when its interval excludes its null value: 0 for slopes and their
        differences, 1 for ratios. A variance has none without `cov`, so its statistic and p-value
        are NaN. The statistic is chi-square for a variance, F for a ratio, and otherwise the
        departure in standard errors.

        Parameters
        ----------
        alpha : float, optional
            The chance that any interval misses; that of the fit by default.
        method : {"joint", "separate"}
            Make all rows hold together, or the variances and the slopes as two sets. With two
            groups, separate slopes hold only on the condition that their step-down variances are
            equal.
        cov : array_like or DataFrame, optional
            A covariance matrix from which to take the null values. Not for two groups.
        value : float, sequence or mapping, optional
            In place of `cov`, the null value of each row. One number serves for all the slopes.
        step_alpha : float, sequence or mapping, optional
            In place of `alpha`, a level for each response or for each step.

        Returns
        -------
        DataFrame
            Columns ``estimate, std_err, statistic, pvalue, lower, upper, reject``.
        """
        bounds, alpha = self._at(alpha, method, step_alpha)
        frame = BoundsFamily.of(bounds, method, cov, value).frame(alpha)
        return self._stating_condition(frame, method)

    def header(self) -> list[tuple[str, Any]]:
        """Name the responses and the groups."""
        return [*groups_header(self._groups), ("No. Observations", self.nobs)]

    def notes(self) -> list[str]:
        """Warn of non-normal data."""
        fitted = [f"The matrix is that of the residuals of {self._groups.formula}."]
        return [wording.NORMALITY, *fitted * bool(self._groups.n_fitted)]

    def _test(
        self, parts: tuple[StepStatistics, StepAlphas], what: str, own: list[str]
    ) -> StepDownTest:
        title = f"Step-Down Test of {what}"
        return StepDownTest(StepTestReport(*parts, title, self.header(), [*own, *self._footer()]))

    def _test_notes(self, cov: Any) -> list[str]:
        return wording.equality_notes(self._groups) if cov is None else [wording.CHI_SQUARE]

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
            parts = given_matrix_steps(self._groups, cov, alpha, step_alpha)
            return self._test(parts, "a Given Covariance Matrix", self._test_notes(cov))
        if self._k == 1:
            raise ValueError(
                "There is one group, so test() needs cov=, the covariance matrix to compare it "
                "with. To test that the responses are independent, use test_independence()."
            )
        parts = equality_steps(self._groups, alpha, step_alpha)
        return self._test(parts, "Equal Covariance Matrices", self._test_notes(cov))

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
        if self._bounds.p == 1:
            raise ValueError(
                "test_independence() needs at least two responses, but there is only "
                f"{self._groups.responses[0]!r}."
            )
        own = [wording.POOLED if pooled else wording.UNPOOLED] if self._k > 1 else []
        parts = independence_steps(
            self._groups, pooled, self._overall_alpha(alpha, step_alpha), step_alpha
        )
        return self._test(parts, "Independence", own)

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
            Make all rows hold together, or the variances and the slopes as two sets. With two
            groups, separate slopes hold only on the condition that their step-down variances are
            equal.
        cov : array_like or DataFrame, optional
            A covariance matrix from which to take the null values. Not for two groups.
        value : float, sequence or mapping, optional
            In place of `cov`, the null value of each row.
        step_alpha : float, sequence or mapping, optional
            In place of `alpha`, a level for each response or for each step.

        Returns
        -------
        Summary
        """
        groups, (bounds, alpha) = self._groups, self._at(alpha, method, step_alpha)
        family = BoundsFamily.of(bounds, method, cov, value)
        source = "cov" if cov is not None else "value" if value is not None else None
        frame = family.annotated(family.frame(alpha)) if source else family.frame(alpha)
        apart = method == "separate" and self._bounds.p > 1
        info = [
            *self.header(),
            ("Df Residuals", self.df_resid),
            ("Confidence per set" if apart else "Joint confidence", 1 - alpha),
        ]
        tables = [Table(frame)]
        footer = wording.guarantee(groups, alpha, method, family.guarantee)
        footer.append(wording.parameters_note(groups, source))
        if frame["pvalue"].notna().any():
            lead = "Rows that depart from their null value"
            footer.append(f"{lead}: {wording.list_rejections(frame)}.")
        if cov is not None or self._k > 1:
            test = self.test(cov, alpha=alpha)
            steps = test.summary_frame()
            what = "equal covariance matrices" if cov is None else "the given covariance matrix"
            info.append(("Test p-value", test.pvalue))
            tables.append(Table(steps, f"Step-down test of {what}"))
            lead = (
                f"The test has level exactly {alpha:.6g}. It takes a response's slopes together, "
                "so it can differ from the rows. Steps that depart"
            )
            footer.append(f"{lead}: {wording.list_rejections(steps)}.")
            footer += self._test_notes(cov)
        return Summary(self.title, info, tables, [*footer, *self._footer()])

    def plot(
        self, ax: Axes | None = None, *, alpha: float | None = None, cov: Values | None = None
    ) -> Figure:
        """Draw the joint intervals as a forest plot. For the steps, use ``test().plot()``.

        So that the rows can share an axis, each response is measured in its pooled standard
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
