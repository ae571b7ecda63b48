"""The Results base: a model names its estimates and its pivot, and inherits the rest."""

from __future__ import annotations

import copy
import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
import pandas as pd

from .._checks import ALTERNATIVES, alpha_or_default, check_alpha, check_choice, check_flag, warn
from ..contrasts._contrasts import ContrastSet
from ..data._align import align_matrix, align_vector
from ..data._labels import label_index
from ..estimates._covariance import as_covariance
from ..estimates._estimates import Estimates, unwrap
from ..estimates._grid import Grid
from ..estimates._vector import EstimateVector
from ..families._family import Family
from ..families._intervals import Intervals
from ..methods._guarantee import PVALUES_ARE_ADJUSTED
from ..report import Summary, Table
from ..typing import Alternative, ContrastsLike, Control, Guarantee, StepDown, Values
from ._displays import letters_of_pairs, plot_family, plot_letters
from ._joint_test import JointTest
from ._misread import warn_of_values_as_weights
from ._reporting import Reportable, dropped_note
from ._requests import FamilyMaker

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_T = TypeVar("_T")


class _Default(functools.cached_property[_T]):
    """A property that a subclass may replace with an attribute of its own."""

    if not TYPE_CHECKING:

        def __get__(self, instance: Any, owner: Any = None) -> Any:
            return self if instance is None else self.func(instance)


class Results(FamilyMaker, Reportable):
    """Intervals and tests for linear functions of some estimates, all holding together.

    A procedure subclasses this and supplies `pivot`.

    Parameters
    ----------
    model : object
        The model that was fitted.
    estimates : Series or Estimates
        The labelled parameters that `contrasts` refer to.
    cov : array_like
        For a Series: its covariance matrix, or a vector of variances if they are independent.
    nobs : int
        The number of observations used.
    df_resid : float
        The residual degrees of freedom.
    contrasts, control, value : optional
        The rows to report when a method is given none, and their null values, as in `test`.
    alternative : {"two-sided", "larger", "smaller"}
        Which side the tests and intervals look at.
    alpha : float
        The family-wise error rate to use when a method is given none.
    n_dropped : int
        The number of rows left out for missing values.
    """

    title = "Simultaneous Inference Results"
    """The heading of the summary."""

    def __init__(
        self,
        model: object,
        estimates: pd.Series | Estimates | EstimateVector,
        cov: Values | None = None,
        *,
        nobs: int | None,
        df_resid: float,
        contrasts: ContrastsLike = "means",
        control: Control = None,
        value: Values | None = None,
        alternative: Alternative = "two-sided",
        alpha: float = 0.05,
        n_dropped: int = 0,
    ) -> None:
        check_choice(alternative, "alternative", ALTERNATIVES)
        self._describe(model, nobs, df_resid, alpha, n_dropped)
        if isinstance(estimates, Estimates):
            estimates = unwrap(estimates)
        elif not isinstance(estimates, EstimateVector):
            labels = label_index(estimates.index, estimates.index.name)
            if np.ndim(cast(Any, cov)) == 1:
                given = align_vector(cov, labels.tolist(), "cov")
            else:
                given = align_matrix(cov, labels.tolist(), "cov")
            values = estimates.to_numpy(dtype=float, copy=True)
            estimates = EstimateVector(
                Grid(labels), values, as_covariance(given), df_resid, exact=True
            )
        self._estimates, self._alternative = estimates, alternative
        self._rows, self._value = self._build(contrasts, control), copy.deepcopy(value)
        for doubt in estimates.warnings:
            warn(f"No guarantee. {doubt}")

    def _describe(self, model: Any, nobs: Any, df: float, alpha: float, n_dropped: int) -> None:
        self.model, self.nobs, self.df_resid, self.n_dropped = model, nobs, df, n_dropped
        self._alpha = check_alpha(alpha)

    def header(self) -> list[tuple[str, Any]]:
        """List the model's own entries for the top of the summary.

        Returns
        -------
        list of (str, object)
        """
        return []

    def notes(self) -> list[str]:
        """List the model's own paragraphs for the foot of the summary.

        Returns
        -------
        list of str
        """
        return []

    @functools.cached_property
    def _reported(self) -> Intervals:
        """The family that `params` and its like describe."""
        return self._family()

    def _alpha_or(self, alpha: float | None) -> float:
        return alpha_or_default(alpha, self._alpha)

    def _footer(self) -> list[str]:
        return [*self.notes(), *dropped_note(self.n_dropped)]

    @property
    def params(self) -> pd.Series:
        """The estimates of the rows that `conf_int()` reports by default."""
        return self._reported.series(self._reported.transform.show(self._reported.estimate))

    @property
    def bse(self) -> pd.Series:
        """The standard errors of `params`; for ratios, by the delta method."""
        return self._reported.series(self._reported.shown_std_err)

    @_Default
    def tvalues(self) -> pd.Series:
        """The test statistics of `params`, as in `summary_frame()`."""
        return self._reported.series(self._reported.statistics, "statistic")

    @_Default
    def pvalues(self) -> pd.Series:
        """The p-values of `params`, adjusted for the family, as in `summary_frame()`."""
        return self._reported.series(self._reported.pvalues, "pvalue")

    @_Default
    def guarantee(self) -> Guarantee:
        """What `conf_int()` promises: "exact", "conservative", "approximate" or "none"."""
        return cast(Guarantee, self._reported.guarantee)

    def cov_params(self) -> pd.DataFrame:
        """Return the estimated covariance matrix of `params`.

        Returns
        -------
        DataFrame
        """
        labels = self._reported.labels
        return pd.DataFrame(self._reported.covariance(), labels.copy(), labels.copy())

    def critical_value(
        self,
        alpha: float | None = None,
        *,
        contrasts: ContrastsLike | None = None,
        control: Control = None,
        interaction: bool = False,
    ) -> Any:
        """Return the procedure's constant.

        Parameters
        ----------
        alpha : float, optional
            The chance that any interval misses; that of the fit by default.
        contrasts : str, array_like, DataFrame or mapping, optional
            The rows: a family such as "pairwise" or "control", constraint text, or weights. By
            default, the result's own.
        control : label, optional
            The reference level of "control" or "williams"; the first by default.
        interaction : bool
            Take contrasts of contrasts, over the factors whose cells the levels are.

        Returns
        -------
        float or Series
            A Series only for methods that give each row its own degrees of freedom.
        """
        family = self._family(self._resolve(contrasts, control, interaction))
        constant = family.critical_value(self._alpha_or(alpha))
        return family.series(constant) if np.ndim(constant) else float(constant)

    def conf_int(
        self,
        alpha: float | None = None,
        *,
        contrasts: ContrastsLike | None = None,
        control: Control = None,
        interaction: bool = False,
    ) -> pd.DataFrame:
        """Return confidence intervals that hold together.

        Parameters
        ----------
        alpha : float, optional
            The chance that any interval misses; by default that of the fit, or of the plan.
        contrasts : optional
            The rows: "means", "pairwise", "control", "sequential", "grand_mean", "poly",
            "williams", "changepoint" or "best"; constraint text; a matrix; a DataFrame with named
            columns; or ``{"label": {"level": weight}}``.
        control : optional
            The reference level of "control" or "williams"; the first by default.
        interaction : bool
            If the levels are cells of several factors, take contrasts of contrasts. `contrasts`
            is then one family's name, or a list with the contrasts of each factor.

        Returns
        -------
        DataFrame
            Lower and upper limits, in columns 0 and 1.
        """
        rows = self._resolve(contrasts, control, interaction)
        return self._family(rows).conf_int(self._alerted(alpha))

    def test(
        self,
        contrasts: ContrastsLike | None = None,
        value: Values | None = None,
        *,
        alpha: float | None = None,
        control: Control = None,
        interaction: bool = False,
        step_down: StepDown = False,
    ) -> JointTest:
        """Test rows against null values, jointly and one by one.

        Parameters
        ----------
        contrasts : str, array_like, DataFrame or mapping, optional
            The rows: a family such as "pairwise" or "control", constraint text, or weights. By
            default, the result's own.
        value : float, sequence or mapping, optional
            The null value of every row, or of each. Zero by default; one for ratios.
        alpha : float, optional
            The chance of any false rejection; that of the fit by default.
        control : label, optional
            The reference level of "control" or "williams"; the first by default.
        interaction : bool
            Take contrasts of contrasts, over the factors whose cells the levels are.
        step_down : bool or "logical"
            Give step-down p-values, if the method is max-t or Bonferroni's (which gives Holm's).
            They hold the same error rate and are never larger, but no intervals agree with them.
            "logical" also uses that some hypotheses imply others: Westfall's test with max-t, and
            Shaffer's with Bonferroni's. It takes up to 45 such rows, two-sided.

        Returns
        -------
        JointTest
        """
        rows, stepped = self._resolve(contrasts, control, interaction), None
        family, alpha = self._family(rows, None, value), self._alpha_or(alpha)
        if value is None and contrasts is not None:
            warn_of_values_as_weights(contrasts, rows, self._estimates)
        if isinstance(step_down, str):
            check_choice(step_down, "step_down", ("logical",))
            stepped = family.logical_step_down(self._source(rows), rows)
        elif check_flag(step_down, "step_down"):
            stepped = family.step_down()
        title = f"{self.title.removesuffix(' Results')} Test"
        notes = [*self._cautions(), *self._alerts(alpha), *self._footer()]
        return JointTest(family, alpha, title, notes, stepped)

    def _cautions(self) -> list[str]:
        """Return what looked wrong with the data, and drew a warning, when the fit was made."""
        return []

    def _alerts(self, alpha: float) -> list[str]:
        """Return what makes every interval at this level void, if anything does."""
        return []

    def _alerted(self, alpha: float | None) -> float:
        """Resolve `alpha` for a table or plot, which has no footer, and so warn of any alerts."""
        alpha = self._alpha_or(alpha)
        for alert in self._alerts(alpha):
            warn(alert)
        return alpha

    def summary_frame(
        self,
        alpha: float | None = None,
        *,
        contrasts: ContrastsLike | None = None,
        control: Control = None,
        interaction: bool = False,
        value: Values | None = None,
    ) -> pd.DataFrame:
        """Tabulate estimates, adjusted p-values and joint intervals.

        Parameters
        ----------
        alpha : float, optional
            The chance that any interval misses; that of the fit by default.
        contrasts : str, array_like, DataFrame or mapping, optional
            The rows: a family such as "pairwise" or "control", constraint text, or weights. By
            default, the result's own.
        control : label, optional
            The reference level of "control" or "williams"; the first by default.
        interaction : bool
            Take contrasts of contrasts, over the factors whose cells the levels are.
        value : float, sequence or mapping, optional
            The null values, as in `test`.

        Returns
        -------
        DataFrame
            Columns ``estimate, std_err, statistic, pvalue, lower, upper, reject``; and ``df``,
            with the options for small samples that give each row its own.
        """
        rows = self._resolve(contrasts, control, interaction)
        return self._family(rows, None, value).frame(self._alerted(alpha))

    def _details(self, family: Family, alpha: float) -> tuple[list[Table], list[str]]:
        """Return further tables and notes that depend on the rows or on alpha."""
        return [], []

    def _has_natural_null(self, rows: ContrastSet) -> bool:
        """Tell whether reports should test these rows against zero without being asked to."""
        return True

    def _lead(self, alpha: float) -> list[tuple[str, Any]]:
        """Return what a reader of the summary must see before all else."""
        return []

    def _shown_columns(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Leave out of the summary any column that would mislead."""
        return frame

    def _scale_notes(self, family: Family, alpha: float) -> list[str]:
        """Relate the critical value to the statistics, if they are on different scales."""
        return []

    def _shown_constant(self, family: Family, alpha: float) -> Any:
        constant = np.ravel(family.critical_value(alpha))
        shown = (
            constant[family.has_interval]
            if len(constant) > 1 and family.has_interval.any()
            else constant
        )
        return "by row" if np.ptp(shown) > 1e-9 * abs(shown[0]) else float(shown[0])

    def summary(
        self,
        alpha: float | None = None,
        *,
        contrasts: ContrastsLike | None = None,
        control: Control = None,
        interaction: bool = False,
        value: Values | None = None,
    ) -> Summary:
        """Report the fit, with its guarantee.

        Parameters
        ----------
        alpha : float, optional
            The chance that any interval misses; that of the fit by default.
        contrasts : str, array_like, DataFrame or mapping, optional
            The rows: a family such as "pairwise" or "control", constraint text, or weights. By
            default, the result's own.
        control : label, optional
            The reference level of "control" or "williams"; the first by default.
        interaction : bool
            Take contrasts of contrasts, over the factors whose cells the levels are.
        value : float, sequence or mapping, optional
            The null values, as in `test`. Any but zero are shown in a column.

        Returns
        -------
        Summary
        """
        rows, alpha = self._resolve(contrasts, control, interaction), self._alpha_or(alpha)
        family = self._family(rows, None, value)
        frame, footer = family.annotated(family.frame(alpha)), family.footer(alpha)
        is_tested = value is not None or self._has_natural_null(rows)
        if not is_tested:
            frame = frame.drop(columns=["null", "statistic", "pvalue", "reject"], errors="ignore")
            footer[0] = footer[0].removesuffix(PVALUES_ARE_ADJUSTED)
        scope = family.statement.scope.unit
        info = [
            *self._lead(alpha),
            *self.header(),
            *([] if self.nobs is None else [("No. Observations", self.nobs)]),
            ("Df Residuals", self.df_resid if family.df is None else "by row"),
            (f"Confidence, each {scope}" if scope != "table" else "Joint confidence", 1 - alpha),
            ("Critical value", self._shown_constant(family, alpha)),
        ]
        tables, details = self._details(family, alpha)
        notes = [
            *footer,
            *self._scale_notes(family, alpha) * is_tested,
            *details,
            *self._footer(),
        ]
        notes += family.null_notes
        notes[1:1] = self._cautions()
        tables = [Table(self._shown_columns(frame)), *tables]
        return Summary(self.title, info, tables, [*self._alerts(alpha), *notes])

    def letters(self, alpha: float | None = None) -> pd.Series:
        """Return a compact letter display of all pairs.

        Two groups share a letter exactly when their difference is not significant. The group
        with the smallest estimate has the letter "a".

        Parameters
        ----------
        alpha : float, optional
            The chance that any interval misses; that of the fit by default.

        Returns
        -------
        Series
            The letters of each group; NaN for one that cannot be compared with the rest.
        """
        if self._alternative != "two-sided":
            raise ValueError("letters() needs alternative='two-sided'.")
        rows = self._rows if self._rows.family == "pairwise" else self._build("pairwise", None)
        return letters_of_pairs(self._unshifted(rows), self._estimates, self._alerted(alpha))

    def _means_family(self) -> Family:
        """Return the family whose intervals go beside the letters."""
        is_own = self._rows.family == "means"
        return self._unshifted(self._rows if is_own else self._build("means", None))

    def letter_table(self, alpha: float | None = None) -> pd.DataFrame:
        """Tabulate the means, with their joint intervals and their letters.

        The letters come from all pairs, which are another family: two intervals can overlap
        although their means share no letter.

        Parameters
        ----------
        alpha : float, optional
            The chance that any interval misses; that of the fit by default.

        Returns
        -------
        DataFrame
            Columns ``estimate, std_err, lower, upper, letters``.
        """
        return self._lettered_means(alpha)[0]

    def _lettered_means(self, alpha: float | None) -> tuple[pd.DataFrame, Family]:
        """Return `letter_table`, and the family that its intervals come from."""
        letters, family = self.letters(alpha), self._means_family()
        frame = family.frame(self._alpha_or(alpha))[["estimate", "std_err", "lower", "upper"]]
        return frame.assign(letters=letters.to_numpy()), family

    def _means_label(self) -> str:
        """Name what the means are of, for an axis."""
        return str(dict(self.header()).get("Dep. Variable", "Estimate"))

    def plot_letters(
        self, ax: Axes | Sequence[Axes] | None = None, *, alpha: float | None = None
    ) -> Figure:
        """Draw `letter_table`, with a panel for each level of any `by`.

        Parameters
        ----------
        ax : Axes or sequence of Axes, optional
            Where to draw, one for each panel; a new figure by default.
        alpha : float, optional
            The chance that any interval misses; that of the fit by default.

        Returns
        -------
        Figure
        """
        table, family = self._lettered_means(alpha)
        grid, label = self._estimates.grid, self._means_label()
        return plot_letters(table, grid, family, self._alpha_or(alpha), label, ax)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        alpha: float | None = None,
        contrasts: ContrastsLike | None = None,
        control: Control = None,
        interaction: bool = False,
    ) -> Figure:
        """Draw the joint intervals as a forest plot.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; a new figure by default.
        alpha : float, optional
            The chance that any interval misses; that of the fit by default.
        contrasts : str, array_like, DataFrame or mapping, optional
            The rows: a family such as "pairwise" or "control", constraint text, or weights. By
            default, the result's own.
        control : label, optional
            The reference level of "control" or "williams"; the first by default.
        interaction : bool
            Take contrasts of contrasts, over the factors whose cells the levels are.

        Returns
        -------
        Figure
        """
        rows = self._resolve(contrasts, control, interaction)
        return plot_family(
            self._family(rows), self._alerted(alpha), ax, self._has_natural_null(rows)
        )
