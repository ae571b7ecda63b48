"""The Results base: a model names its estimates and its pivot, and inherits the rest."""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks import ALTERNATIVES, alpha_or_default, check_alpha, check_choice
from ..data._align import align_matrix, align_vector
from ..data._labels import label_index
from ..report import Summary, Table
from ._contrasts import Contrasts, build_contrasts
from ._displays import letters_of_pairs, plot_family
from ._family import Family, Pivot
from ._joint import JointTest
from ._linear import row_norms, spread_of
from ._reporting import Reportable, dropped_note

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Results(Reportable, ABC):
    """Intervals and tests for linear functions of some estimates, all holding together.

    A procedure subclasses this and supplies `pivot`.

    Parameters
    ----------
    model : object
        The model that was fitted.
    estimates : Series
        The labelled parameters that `contrasts` refer to.
    cov : array_like
        Their covariance matrix, or a vector of variances if they are independent.
    nobs : int
        The number of observations used.
    df_resid : float
        The residual degrees of freedom.
    contrasts : optional
        The rows to report when a method is given none, in any form of the contrasts grammar.
    alternative : {"two-sided", "larger", "smaller"}
        Which side the tests and intervals look at.
    alpha : float
        The family-wise error rate to use when a method is given none.
    n_dropped : int
        The number of rows left out for missing values.
    """

    title = "Simultaneous Inference Results"
    """The heading of the summary."""

    _ratio = False

    def __init__(
        self,
        model: Any,
        estimates: pd.Series,
        cov: Any,
        *,
        nobs: Any,
        df_resid: float,
        contrasts: Any = "means",
        alternative: str = "two-sided",
        alpha: float = 0.05,
        n_dropped: int = 0,
    ) -> None:
        check_choice(alternative, "alternative", ALTERNATIVES)
        self.model, self.nobs, self.df_resid, self.n_dropped = model, nobs, df_resid, n_dropped
        self._levels, self._level_name = estimates.index.tolist(), estimates.index.name
        self._estimates = estimates.to_numpy(dtype=float, copy=True)
        align = align_vector if np.ndim(cov) == 1 else align_matrix
        self._cov = align(cov, self._levels, "cov")
        self._alternative, self._alpha = alternative, check_alpha(alpha)
        self._rows = self._build(contrasts, None)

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
        return build_contrasts(contrasts, self._levels, control)

    def _resolve(self, contrasts: Any, control: Any) -> Contrasts:
        if contrasts is None and control is None:
            return self._rows
        return self._build(contrasts, control)

    def _make_family(self, rows: Contrasts) -> Family:
        # Summing about a common origin keeps the digits of contrasts between large means.
        origin = np.where(rows.sums_to_zero, self._estimates[np.abs(rows.matrix).argmax(axis=1)], 0)
        estimate = np.einsum("ij,ij->i", rows.matrix, self._estimates - origin[:, None])
        named = rows.family == "means" and rows.labels.nlevels == 1
        return Family(
            rows.labels.rename(self._level_name) if named else rows.labels,
            estimate,
            row_norms(spread_of(rows.matrix, self._cov)),
            rows.null,
            self.pivot(rows),
            self._alternative,
            rows.matrix,
            self._cov,
            self._ratio,
        )

    @functools.cached_property
    def _default_family(self) -> Family:
        return self._make_family(self._rows)

    def _family(self, contrasts: Any = None, control: Any = None) -> Family:
        rows = self._resolve(contrasts, control)
        return self._default_family if rows is self._rows else self._make_family(rows)

    def _level(self, alpha: float | None) -> float:
        return alpha_or_default(alpha, self._alpha)

    def _footer(self) -> list[str]:
        return [*self.notes(), *dropped_note(self.n_dropped)]

    @property
    def params(self) -> pd.Series:
        """The estimates of the rows that `conf_int()` reports by default."""
        family = self._default_family
        return pd.Series(family.shown(family.estimate), index=family.labels.copy(), copy=True)

    @property
    def bse(self) -> pd.Series:
        """The standard errors of `params`."""
        family = self._default_family
        return pd.Series(family.shown_std_err, index=family.labels.copy())

    def cov_params(self) -> pd.DataFrame:
        """Return the estimated covariance matrix of `params`.

        Returns
        -------
        DataFrame
        """
        family = self._default_family
        factor = spread_of(self._rows.matrix, self._cov)
        factor *= (family.shown_std_err / family.std_err.clip(np.finfo(float).tiny))[:, None]
        return pd.DataFrame(factor @ factor.T, family.labels.copy(), family.labels.copy())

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
        constant = family.pivot.constant(self._level(alpha))
        return pd.Series(constant, index=family.labels) if np.ndim(constant) else float(constant)

    def conf_int(
        self, alpha: float | None = None, *, contrasts: Any = None, control: Any = None
    ) -> pd.DataFrame:
        """Return confidence intervals that hold together.

        Parameters
        ----------
        alpha : float, optional
            The chance that any interval misses: 0.05, or a two-stage plan's own.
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
        return self._family(contrasts, control).conf_int(self._level(alpha))

    def test(
        self,
        contrasts: Any = None,
        value: Any = None,
        *,
        alpha: float | None = None,
        control: Any = None,
    ) -> JointTest:
        """Test rows against null values, jointly and one by one.

        A row is rejected exactly when its interval excludes its null value.

        Parameters
        ----------
        contrasts : optional
            As in `conf_int`.
        value : float, sequence or mapping, optional
            The null value of every row, or of each. Zero by default; one for ratios.
        alpha, control
            As in `conf_int`.

        Returns
        -------
        JointTest
        """
        family = self._family(contrasts, control).against(value)
        return JointTest(family, self._level(alpha), self._test_title, self._footer())

    @property
    def _test_title(self) -> str:
        return f"{self.title.removesuffix(' Results')} Test"

    def summary_frame(
        self, alpha: float | None = None, *, contrasts: Any = None, control: Any = None
    ) -> pd.DataFrame:
        """Tabulate estimates, adjusted p-values and joint intervals.

        Parameters
        ----------
        alpha, contrasts, control
            As in `conf_int`.

        Returns
        -------
        DataFrame
            Columns ``estimate, std_err, statistic, pvalue, lower, upper, reject``.
        """
        return self._family(contrasts, control).frame(self._level(alpha))

    def _details(self, family: Family, alpha: float) -> tuple[list[Table], list[str]]:
        """Return further tables and notes that depend on the rows or on alpha."""
        return [], []

    def _shown_constant(self, family: Family, alpha: float) -> Any:
        constant = family.pivot.constant(alpha)
        return "by row" if np.ndim(constant) else float(constant)

    def summary(
        self, alpha: float | None = None, *, contrasts: Any = None, control: Any = None
    ) -> Summary:
        """Report the fit, with its guarantee.

        Parameters
        ----------
        alpha, contrasts, control
            As in `conf_int`.

        Returns
        -------
        Summary
        """
        family, alpha = self._family(contrasts, control), self._level(alpha)
        frame = family.annotated(family.frame(alpha))
        info = [
            *self.header(),
            *([] if self.nobs is None else [("No. Observations", self.nobs)]),
            ("Df Residuals", self.df_resid),
            ("Joint confidence", 1 - alpha),
            ("Critical value", self._shown_constant(family, alpha)),
        ]
        tables, details = self._details(family, alpha)
        notes = [*family.pivot.footer(alpha), *details, *self._footer()]
        return Summary(self.title, info, [Table(frame), *tables], notes)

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
            The letters of each group.
        """
        if self._alternative != "two-sided":
            raise ValueError("letters() needs alternative='two-sided'.")
        family = (
            self._default_family if self._rows.family == "pairwise" else self._family("pairwise")
        )
        if not family.usable.all():
            raise ValueError(
                f"letters() needs a test of every pair, but {family.labels[~family.usable][0]!r} "
                "has none. Leave out the groups concerned."
            )
        return self._letters(family.rejects(self._level(alpha)))

    def _letters(self, rejects: Any) -> pd.Series:
        index = label_index(self._levels, self._level_name)
        return letters_of_pairs(rejects, self._estimates, index)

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
        return plot_family(self._family(contrasts, control), self._level(alpha), ax)
