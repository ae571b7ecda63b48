"""What every result has, whether its estimates are contrasts or the parameters of Roy's steps."""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, TypeVar, cast

import pandas as pd

from .._checks import alpha_or_default, check_alpha, warn
from ..checks._check import Check
from ..checks._checker import Checker
from ..families._intervals import Intervals
from ..typing import Guarantee
from ._reporting import Reportable, dropped_note

_T = TypeVar("_T")


class _Overridable(functools.cached_property[_T]):
    """A property, never cached, that a user's subclass may replace by assigning an attribute."""

    if not TYPE_CHECKING:

        def __get__(self, instance: Any, owner: Any = None) -> Any:
            return self if instance is None else self.func(instance)


class BaseResults(Reportable, ABC):
    """A fitted model's estimates, with the attributes that statsmodels' results have."""

    title = "Simultaneous Inference Results"
    """The heading of the summary."""

    #: What the default check warned of, and the coverage that it estimated.
    _failed_check: tuple[str, float] | None = None

    def __init__(
        self, model: Any, *, nobs: Any, df_resid: float, alpha: float, n_dropped: int
    ) -> None:
        self.model = model
        self.nobs = nobs
        self.df_resid = df_resid
        self.n_dropped = n_dropped
        self._alpha = check_alpha(alpha)

    @property
    @abstractmethod
    def _reported(self) -> Intervals:
        """The intervals that `params`, `bse` and their like describe."""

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

    def check(self) -> Check:
        """Check the assumptions on the data themselves.

        This looks for unequal variances, skewness, heavy tails and the like, and where it can,
        estimates the real joint coverage of the result's own intervals by resampling its residuals.
        A cheap form runs with every fit, and warns if the error rate is double the promised one.

        Returns
        -------
        Check
        """
        checker = self._checker()
        if self._is_bootstrap:
            checker = checker.for_bootstrap()
        return Check(checker, self._alpha)

    def _checker(self) -> Checker:
        """Return the checks that suit the procedure."""
        return Checker.unable("The assumptions cannot be checked, as the result keeps no rows.")

    @property
    def _is_bootstrap(self) -> bool:
        return getattr(self, "method", None) == "bootstrap"

    def _check_by_default(self) -> None:
        """Warn if the data show that the error rate is double the promised one."""
        if self._is_bootstrap:
            return
        checker = self._checker()
        if checker.fails(self._alpha):
            message = checker.warning(self._alpha)
            self._failed_check = (message, 1 - checker.error_rate)
            warn(message)

    def _check_entries(self) -> list[tuple[str, Any]]:
        """Return the entries with which a summary opens if the default check failed."""
        if self._failed_check is None:
            return []
        return [
            ("Warning", "assumptions fail"),
            ("Estimated coverage", f"{self._failed_check[1]:.2f}"),
        ]

    def _check_notes(self) -> list[str]:
        """Return the paragraph with which a footer opens if the default check failed."""
        return [] if self._failed_check is None else [self._failed_check[0]]

    def _alpha_or(self, alpha: float | None) -> float:
        """Return `alpha`, checked; or the fit's own if it is None."""
        return alpha_or_default(alpha, self._alpha)

    def _footer(self) -> list[str]:
        """Return the paragraphs that end every summary of this fit."""
        return [*self.notes(), *dropped_note(self.n_dropped)]

    @property
    def params(self) -> pd.Series:
        """The estimates that `conf_int()` reports by default."""
        intervals = self._reported
        return intervals.series(intervals.transform.show(intervals.estimate))

    @property
    def bse(self) -> pd.Series:
        """The standard errors of `params`; for ratios, by the delta method."""
        return self._reported.series(self._reported.shown_std_err)

    @_Overridable
    def tvalues(self) -> pd.Series:
        """The test statistics of `params`, as in `summary_frame()`."""
        return self._reported.series(self._reported.statistics, "statistic")

    @_Overridable
    def pvalues(self) -> pd.Series:
        """The p-values of `params`, adjusted for the family, as in `summary_frame()`."""
        return self._reported.series(self._reported.pvalues, "pvalue")

    @_Overridable
    def guarantee(self) -> Guarantee:
        """The guarantee of `conf_int()`: "exact", "conservative", "approximate" or "none"."""
        return cast(Guarantee, self._reported.guarantee)

    def cov_params(self) -> pd.DataFrame:
        """Return the estimated covariance matrix of `params`.

        Returns
        -------
        DataFrame
        """
        labels = self._reported.labels
        return pd.DataFrame(self._reported.covariance(), labels.copy(), labels.copy())
