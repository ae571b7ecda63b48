"""`Results`: a model names its estimates and its pivot, and inherits the rest."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks import ALTERNATIVES, check_choice, check_flag, warn
from ..contrasts._contrasts import ContrastSet
from ..data._align import align_matrix, align_vector
from ..data._labels import label_index
from ..estimates._covariance import as_covariance
from ..estimates._estimates import Estimates, unwrap
from ..estimates._grid import Grid
from ..estimates._vector import EstimateVector
from ..families._family import Family
from ..methods._guarantee import PVALUES_ARE_ADJUSTED
from ..report import Summary, Table
from ..typing import Alternative, ContrastsLike, Control, StepDown, Values
from ._displays import letters_of_pairs, plot_family, plot_letters
from ._joint_test import JointTest
from ._requests import ContrastResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Results(ContrastResults):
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
        The contrasts to report when a method is given none, and their null values, as in `test`.
    alternative : {"two-sided", "larger", "smaller"}
        Which side the tests and intervals look at.
    alpha : float
        The family-wise error rate to use when a method is given none.
    n_dropped : int
        The number of observations left out for missing values.
    """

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
        super().__init__(model, nobs=nobs, df_resid=df_resid, alpha=alpha, n_dropped=n_dropped)
        self._estimates = _as_vector(estimates, cov, df_resid)
        self._alternative = alternative
        self._contrasts = self._read_contrasts(contrasts, control)
        self._value = copy.deepcopy(value)
        for warning in self._estimates.warnings:
            warn(f"No guarantee. {warning}")

    def critical_value(
        self,
        alpha: float | None = None,
        *,
        contrasts: ContrastsLike | None = None,
        control: Control = None,
        interaction: bool = False,
    ) -> Any:
        """Return the procedure's critical value.

        Parameters
        ----------
        alpha : float, optional
            The chance that any interval misses; that of the fit by default.
        contrasts : str, array_like, DataFrame or mapping, optional
            A family such as "pairwise" or "control", constraint text, or weights. By default, the
            result's own.
        control : label, optional
            The reference level of "control" or "williams"; the first by default.
        interaction : bool
            Take contrasts of contrasts, over the factors whose cells the levels are.

        Returns
        -------
        float or Series
            A Series only for methods that give each contrast its own degrees of freedom.
        """
        family = self._family(self._requested(contrasts, control, interaction))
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
            One of "means", "pairwise", "control", "sequential", "grand_mean", "poly", "williams",
            "changepoint" and "best"; constraint text; a matrix; a DataFrame with named columns;
            or ``{"label": {"level": weight}}``.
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
        requested = self._requested(contrasts, control, interaction)
        return self._family(requested).conf_int(self._alpha_with_warnings(alpha))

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
        """Test contrasts against null values, jointly and one by one.

        Parameters
        ----------
        contrasts : str, array_like, DataFrame or mapping, optional
            A family such as "pairwise" or "control", constraint text, or weights. By default, the
            result's own.
        value : float, sequence or mapping, optional
            The null value of every contrast, or of each. Zero by default; one for ratios.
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
            Shaffer's with Bonferroni's. It takes up to 45 such hypotheses, two-sided.

        Returns
        -------
        JointTest
        """
        requested = self._requested(contrasts, control, interaction)
        family = self._family(requested, value)
        alpha = self._alpha_or(alpha)
        if value is None and contrasts is not None and not isinstance(contrasts, str):
            _warn_of_values_given_as_weights(requested, self._estimates)

        steps = None
        if _check_step_down(step_down) == "logical":
            steps = family.logical_step_down(self._parameters_of(requested), requested)
        elif step_down:
            steps = family.step_down()
        title = f"{self.title.removesuffix(' Results')} Test"
        notes = [
            *self._check_notes(),
            *self._data_warnings(),
            *self._failures(alpha),
            *self._footer(),
        ]
        return JointTest(family, alpha, title, notes, steps)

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
            A family such as "pairwise" or "control", constraint text, or weights. By default, the
            result's own.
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
            with the options for small samples that give each contrast its own.
        """
        requested = self._requested(contrasts, control, interaction)
        return self._family(requested, value).frame(self._alpha_with_warnings(alpha))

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
            A family such as "pairwise" or "control", constraint text, or weights. By default, the
            result's own.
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
        requested = self._requested(contrasts, control, interaction)
        alpha = self._alpha_or(alpha)
        family = self._family(requested, value)
        frame = family.annotated(family.frame(alpha))
        guarantee, *qualifications = family.footer(alpha)
        if value is not None or self._has_natural_null(requested):
            qualifications += self._critical_value_notes(family, alpha)
        else:
            frame = frame.drop(columns=["null", "statistic", "pvalue", "reject"], errors="ignore")
            guarantee = guarantee.removesuffix(PVALUES_ARE_ADJUSTED)

        extra_tables, extra_notes = self._supplement(family, alpha)
        notes = [
            *self._check_notes(),
            *self._failures(alpha),
            guarantee,
            *self._data_warnings(),
            *qualifications,
            *extra_notes,
            *self._footer(),
            *family.null_notes,
        ]
        tables = [Table(self._shown_columns(frame)), *extra_tables]
        return Summary(self.title, self._summary_header(family, alpha), tables, notes)

    def _summary_header(self, family: Family, alpha: float) -> list[tuple[str, Any]]:
        entries = [*self._check_entries(), *self._leading_entries(alpha), *self.header()]
        if self.nobs is not None:
            entries.append(("No. Observations", self.nobs))
        entries.append(("Df Residuals", self.df_resid if family.df is None else "by row"))
        unit = family.statement.scope.unit
        confidence = "Joint confidence" if unit == "table" else f"Confidence, each {unit}"
        entries.append((confidence, 1 - alpha))
        entries.append(("Critical value", self._shown_critical_value(family, alpha)))
        return entries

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
        pairs = self._family_without_value(self._named("pairwise"))
        return letters_of_pairs(pairs, self._estimates, self._alpha_with_warnings(alpha))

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
        letters = self.letters(alpha)
        family = self._means_family()
        frame = family.frame(self._alpha_or(alpha))[["estimate", "std_err", "lower", "upper"]]
        return frame.assign(letters=letters.to_numpy()), family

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
        alpha = self._alpha_or(alpha)
        return plot_letters(table, self._estimates.grid, family, alpha, self._means_label(), ax)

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
            A family such as "pairwise" or "control", constraint text, or weights. By default, the
            result's own.
        control : label, optional
            The reference level of "control" or "williams"; the first by default.
        interaction : bool
            Take contrasts of contrasts, over the factors whose cells the levels are.

        Returns
        -------
        Figure
        """
        requested = self._requested(contrasts, control, interaction)
        family = self._family(requested)
        alpha = self._alpha_with_warnings(alpha)
        return plot_family(family, alpha, ax, self._has_natural_null(requested))

    # The rest are the points at which the package's own models adapt their reports.

    def _data_warnings(self) -> list[str]:
        """Return the warnings about the data that were given when the fit was made."""
        return []

    def _failures(self, alpha: float) -> list[str]:
        """Return what makes every interval at this level void, such as an empty region."""
        return []

    def _alpha_with_warnings(self, alpha: float | None) -> float:
        """Resolve `alpha` for a table or plot. It has no footer, so warn of any failures."""
        alpha = self._alpha_or(alpha)
        for failure in self._failures(alpha):
            warn(failure)
        return alpha

    def _has_natural_null(self, contrasts: ContrastSet) -> bool:
        """Tell whether reports should test these contrasts against zero without being asked to."""
        return True

    def _leading_entries(self, alpha: float) -> list[tuple[str, Any]]:
        """Return the entries that a reader of the summary must see before all else."""
        return []

    def _shown_critical_value(self, family: Family, alpha: float) -> Any:
        """Return the summary's critical value: one number, or "by row" if they differ."""
        values = np.ravel(family.critical_value(alpha))
        if len(values) > 1 and family.has_interval.any():
            values = values[family.has_interval]
        if not np.allclose(values, values[0], rtol=1e-9, atol=0, equal_nan=True):
            return "by row"
        return float(values[0])

    def _critical_value_notes(self, family: Family, alpha: float) -> list[str]:
        """Relate the critical value to the statistics, if they are on different scales."""
        return []

    def _shown_columns(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Leave out of the summary any column that would mislead."""
        return frame

    def _supplement(self, family: Family, alpha: float) -> tuple[list[Table], list[str]]:
        """Return further tables and notes that depend on the contrasts or on alpha."""
        return [], []

    def _means_family(self) -> Family:
        """Return the family whose intervals go beside the letters."""
        return self._family_without_value(self._named("means"))

    def _means_label(self) -> str:
        """Name what the means are of, for an axis."""
        return str(dict(self.header()).get("Dep. Variable", "Estimate"))


def _as_vector(estimates: Any, cov: Any, df: float) -> EstimateVector:
    """Read the `estimates` and `cov` that a subclass passes to `Results`."""
    if isinstance(estimates, EstimateVector):
        return estimates
    if isinstance(estimates, Estimates):
        return unwrap(estimates).estimates
    labels = label_index(estimates.index, estimates.index.name)
    align = align_vector if np.ndim(cov) == 1 else align_matrix
    covariance = as_covariance(align(cov, labels.tolist(), "cov"))
    values = estimates.to_numpy(dtype=float, copy=True)
    return EstimateVector(Grid(labels, "estimates"), values, covariance, df, exact=True)


def _check_step_down(step_down: Any) -> StepDown:
    if not isinstance(step_down, str):
        return check_flag(step_down, "step_down")
    if step_down != "logical":
        raise ValueError(
            f"step_down must be True, False or 'logical', not {step_down!r}. The order of the "
            "steps comes from the data. With method='bonferroni', True gives Holm's test."
        )
    return "logical"


def _warn_of_values_given_as_weights(contrasts: ContrastSet, estimates: EstimateVector) -> None:
    """Warn if the weights of a single linear function are close to the estimates they weigh."""
    if len(contrasts) > 1 or contrasts.sums_to_zero[0]:
        return
    is_used = contrasts.matrix[0] != 0
    weights = contrasts.matrix[0, is_used]
    values = estimates.transform.show(estimates.values())[is_used]
    is_sum_or_average = (np.abs(weights) == 1).all() or np.isclose(weights.sum(), 1)
    if not is_sum_or_average and np.allclose(weights, values, rtol=0.25, atol=0):
        warn("The first argument of test() holds weights. To test values, write test(value=).")
