"""The Results base: a model names its estimates and its pivot, and inherits the rest."""

from __future__ import annotations

import copy
import functools
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks import (
    ALTERNATIVES,
    Array,
    alpha_or_default,
    check_alpha,
    check_choice,
    check_flag,
    warn,
)
from ..data._align import align_matrix, align_vector
from ..data._labels import label_index
from ..data._spread import spread_root
from ..report import Summary, Table
from ._contrasts import Contrasts, build_contrasts, check_size
from ._displays import letters_of_pairs, plot_family
from ._estimates import Estimates
from ._family import Family
from ._joint import JointTest
from ._misread import warn_of_values_as_weights
from ._pivot import ADJUSTED, Pivot
from ._reporting import Reportable, dropped_note
from ._wald import WaldFamily

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class _Default(functools.cached_property):
    """A property that a subclass may replace with an attribute of its own."""

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        return self if instance is None else self.func(instance)


class Results(Reportable, ABC):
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
        model: Any,
        estimates: pd.Series | Estimates,
        cov: Any = None,
        *,
        nobs: Any,
        df_resid: float,
        contrasts: Any = "means",
        control: Any = None,
        value: Any = None,
        alternative: str = "two-sided",
        alpha: float = 0.05,
        n_dropped: int = 0,
    ) -> None:
        check_choice(alternative, "alternative", ALTERNATIVES)
        self._describe(model, nobs, df_resid, alpha, n_dropped)
        if not isinstance(estimates, Estimates):
            labels = label_index(estimates.index, estimates.index.name)
            if np.ndim(cov) == 1:
                root = np.sqrt(align_vector(cov, labels.tolist(), "cov"))
            else:
                root = spread_root(align_matrix(cov, labels.tolist(), "cov"))
            values = estimates.to_numpy(dtype=float, copy=True)
            estimates = Estimates._of(labels, values, root, df_resid, exact=True)
        self._estimates, self._alternative = estimates, alternative
        self._rows, self._value = self._build(contrasts, control), copy.deepcopy(value)
        for doubt in estimates._doubts:
            warn(f"No guarantee. {doubt}")

    def _describe(self, model: Any, nobs: Any, df: float, alpha: float, n_dropped: int) -> None:
        self.model, self.nobs, self.df_resid, self.n_dropped = model, nobs, df, n_dropped
        self._alpha = check_alpha(alpha)

    @abstractmethod
    def pivot(self, contrasts: Contrasts) -> Pivot:
        """Name the law that makes intervals for these rows hold together.

        Parameters
        ----------
        contrasts : Contrasts
            The rows asked for. Raise ValueError for any that the procedure does not cover.

        Returns
        -------
        Pivot
        """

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

    def _build(self, contrasts: Any, control: Any) -> Contrasts:
        """Read the rows, and repeat them within any groups."""
        estimates, grid = self._estimates, self._estimates._grid
        count, levels = 1 if grid.groups is None else len(grid.groups), grid.levels.tolist()
        rows = build_contrasts(contrasts, levels, control, grid.reference)
        if rows is contrasts and rows.matrix.shape[1] == count * len(levels):
            return rows
        own = grid.levels if rows.family == "means" else estimates._transform.labels(rows, levels)
        check_size(count * len(rows), max(count * len(levels), len(estimates._coefficients)))
        matrix = rows.matrix if count == 1 else np.kron(np.eye(count), rows.matrix)
        null, stated = np.tile(rows.null, count), np.resize(rows._stated, len(matrix))
        return Contrasts(grid.within_groups(own), matrix, null, rows.family, stated)

    def _resolve(self, contrasts: Any, control: Any) -> Contrasts:
        if control is None and (contrasts is None or contrasts is self._rows):
            return self._rows
        return self._build(contrasts, control)

    def _make_family(self, rows: Contrasts) -> WaldFamily:
        return WaldFamily.of(self._estimates, rows, self.pivot(rows), self._alternative)

    @functools.cached_property
    def _default_family(self) -> WaldFamily:
        return self._make_family(self._rows)

    def _family(self, contrasts: Any = None, control: Any = None, value: Any = None) -> WaldFamily:
        rows = self._resolve(contrasts, control)
        family = self._default_family if rows is self._rows else self._make_family(rows)
        return family.shifted(self._kept_shift(rows) if value is None else family.read_value(value))

    @functools.cached_property
    def _shift(self) -> Array | None:
        return None if self._value is None else self._default_family.read_value(self._value)

    def _kept_shift(self, rows: Contrasts) -> Array | None:
        """Give the result's own `value` to the rows that it was given for, however asked for."""
        if self._shift is None or rows is self._rows:
            return self._shift
        shifts = dict(zip(self._rows._keys(), self._shift, strict=True))
        return np.array([shifts.get(key, 0.0) for key in rows._keys()])

    @functools.cached_property
    def _reported(self) -> Family:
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
        return self._reported.series(self._reported.tests[0], "statistic")

    @_Default
    def pvalues(self) -> pd.Series:
        """The p-values of `params`, adjusted for the family, as in `summary_frame()`."""
        return self._reported.series(self._reported.tests[1], "pvalue")

    @_Default
    def guarantee(self) -> str:
        """What `conf_int()` promises: "exact", "conservative", "approximate" or "none"."""
        return self._reported.guarantee

    def cov_params(self) -> pd.DataFrame:
        """Return the estimated covariance matrix of `params`.

        Returns
        -------
        DataFrame
        """
        labels = self._reported.labels
        return pd.DataFrame(self._reported.covariance(), labels.copy(), labels.copy())

    def critical_value(
        self, alpha: float | None = None, *, contrasts: Any = None, control: Any = None
    ) -> Any:
        """Return the procedure's constant.

        Parameters
        ----------
        alpha, contrasts, control
            As in `conf_int`.

        Returns
        -------
        float or Series
            A Series only for methods that give each row its own degrees of freedom.
        """
        family = self._family(contrasts, control)
        constant = family.pivot.constant(self._alpha_or(alpha))
        return family.series(constant) if np.ndim(constant) else float(constant)

    def conf_int(
        self, alpha: float | None = None, *, contrasts: Any = None, control: Any = None
    ) -> pd.DataFrame:
        """Return confidence intervals that hold together.

        Parameters
        ----------
        alpha : float, optional
            The chance that any interval misses; by default that of the fit, or of the plan.
        contrasts : optional
            The rows: "means", "pairwise", "control", "sequential" or "grand_mean"; constraint
            text; a matrix; a DataFrame with named columns; or ``{"label": {"level": weight}}``.
        control : optional
            The reference level of ``contrasts="control"``; the first by default.

        Returns
        -------
        DataFrame
            Lower and upper limits, in columns 0 and 1.
        """
        return self._family(contrasts, control).conf_int(self._alerted(alpha))

    def test(
        self,
        contrasts: Any = None,
        value: Any = None,
        *,
        alpha: float | None = None,
        control: Any = None,
        step_down: bool = False,
    ) -> JointTest:
        """Test rows against null values, jointly and one by one.

        Parameters
        ----------
        contrasts : optional
            As in `conf_int`.
        value : float, sequence or mapping, optional
            The null value of every row, or of each. Zero by default; one for ratios.
        alpha, control
            As in `conf_int`.
        step_down : bool
            Give step-down p-values, if the method is max-t. They hold the same error rate and are
            never larger, but no intervals agree with them. Otherwise a row is rejected exactly
            when its interval excludes its null value.

        Returns
        -------
        JointTest
        """
        family, alpha = self._family(contrasts, control, value), self._alpha_or(alpha)
        if value is None and contrasts is not None:
            warn_of_values_as_weights(contrasts, self._resolve(contrasts, control), self._estimates)
        stepped = family.step_down() if check_flag(step_down, "step_down") else None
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
        contrasts: Any = None,
        control: Any = None,
        value: Any = None,
    ) -> pd.DataFrame:
        """Tabulate estimates, adjusted p-values and joint intervals.

        Parameters
        ----------
        alpha, contrasts, control
            As in `conf_int`.
        value : float, sequence or mapping, optional
            The null values, as in `test`.

        Returns
        -------
        DataFrame
            Columns ``estimate, std_err, statistic, pvalue, lower, upper, reject``.
        """
        return self._family(contrasts, control, value).frame(self._alerted(alpha))

    def _details(self, family: WaldFamily, alpha: float) -> tuple[list[Table], list[str]]:
        """Return further tables and notes that depend on the rows or on alpha."""
        return [], []

    def _has_natural_null(self, rows: Contrasts) -> bool:
        """Tell whether reports should test these rows against zero without being asked to."""
        return True

    def _lead(self, alpha: float) -> list[tuple[str, Any]]:
        """Return what a reader of the summary must see before all else."""
        return []

    def _shown_columns(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Leave out of the summary any column that would mislead."""
        return frame

    def _scale_notes(self, family: WaldFamily, alpha: float) -> list[str]:
        """Relate the critical value to the statistics, if they are on different scales."""
        return []

    def _shown_constant(self, family: WaldFamily, alpha: float) -> Any:
        constant = family.pivot.constant(alpha)
        return "by row" if np.ndim(constant) else float(constant)

    def summary(
        self,
        alpha: float | None = None,
        *,
        contrasts: Any = None,
        control: Any = None,
        value: Any = None,
    ) -> Summary:
        """Report the fit, with its guarantee.

        Parameters
        ----------
        alpha, contrasts, control
            As in `conf_int`.
        value : float, sequence or mapping, optional
            The null values, as in `test`. Any but zero are shown in a column.

        Returns
        -------
        Summary
        """
        rows, alpha = self._resolve(contrasts, control), self._alpha_or(alpha)
        family = self._family(rows, None, value)
        frame, footer = family.annotated(family.frame(alpha)), family.pivot.footer(alpha)
        is_tested = value is not None or self._has_natural_null(rows)
        if not is_tested:
            frame = frame.drop(columns=["statistic", "pvalue", "reject"])
            footer[0] = footer[0].removesuffix(ADJUSTED)
        info = [
            *self._lead(alpha),
            *self.header(),
            *([] if self.nobs is None else [("No. Observations", self.nobs)]),
            ("Df Residuals", self.df_resid),
            ("Joint confidence", 1 - alpha),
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
            As in `conf_int`.

        Returns
        -------
        Series
            The letters of each group; NaN for one that cannot be compared with the rest.
        """
        if self._alternative != "two-sided":
            raise ValueError("letters() needs alternative='two-sided'.")
        rows = self._rows if self._rows.family == "pairwise" else self._build("pairwise", None)
        family = self._default_family if rows is self._rows else self._make_family(rows)
        return letters_of_pairs(family, self._estimates, self._alerted(alpha))

    def plot(
        self,
        ax: Axes | None = None,
        *,
        alpha: float | None = None,
        contrasts: Any = None,
        control: Any = None,
    ) -> Figure:
        """Draw the joint intervals as a forest plot.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; a new figure by default.
        alpha, contrasts, control
            As in `conf_int`.

        Returns
        -------
        Figure
        """
        rows = self._resolve(contrasts, control)
        return plot_family(
            self._family(rows), self._alerted(alpha), ax, self._has_natural_null(rows)
        )
