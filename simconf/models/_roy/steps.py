"""Tests made of independent steps, whose levels multiply to an exact overall level."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._checks import Array, alpha_or_default, check_alpha
from ...data._align import align_items
from ...distributions._univariate.classical import sidak_level
from ...report import Summary, Table, step_plot
from ...results._reporting import Reportable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class StepAlphas:
    """An overall level, and how it is divided among independent steps.

    The steps' confidence levels multiply to 1 - alpha, which is Roy's (19). `shares` holds each
    step's fraction of log(1 - alpha), so that one division serves at any overall level.
    """

    alpha: float
    shares: Array

    @property
    def each(self) -> Array:
        """The level of each step."""
        return sidak_level(self.alpha, self.shares)


def step_alphas(steps: Sequence[Any], alpha: float | None, step_alpha: Any) -> StepAlphas:
    """Divide `alpha` equally among the labelled `steps`, or combine the levels in `step_alpha`."""
    if step_alpha is None:
        equal_shares = np.full(len(steps), 1 / len(steps))
        return StepAlphas(alpha_or_default(alpha), equal_shares)
    given = align_items(step_alpha, steps, "step_alpha")
    levels = np.array([check_alpha(level, "step_alpha") for level in given])
    log_confidences = np.log1p(-levels)
    overall = float(-np.expm1(log_confidences.sum()))
    check_overall_level(alpha, overall)
    return StepAlphas(overall, log_confidences / log_confidences.sum())


def check_overall_level(alpha: float | None, overall: float) -> None:
    """Refuse an `alpha` that contradicts the overall level which the steps' own levels imply."""
    if alpha is not None and not np.isclose(check_alpha(alpha), overall, rtol=1e-9, atol=0):
        raise ValueError(
            f"step_alpha makes the overall level {overall:.6g}, but alpha is {alpha:g}. "
            "Give only one of them."
        )


@dataclass(frozen=True)
class StepStatistics:
    """Statistics that are independent under the null, with their own p-values and cut points."""

    labels: pd.Index
    statistic: Array
    df_num: Array
    df_denom: Array  # infinite for a chi-square statistic
    pvalue: Array
    cut_lower: Array  # NaN where only large values count
    cut_upper: Array


@dataclass(frozen=True)
class StepTestReport:
    """The decisions of a step-down test, and the text that describes it.

    `StepDownTest` shows one to the user. Reports that combine several tests use this directly.

    Attributes
    ----------
    steps : StepStatistics
    alphas : StepAlphas
    title, info, notes
        The title, the heading's entries and the footnotes of a summary.
    extra_columns : dict
        Values by step, which a summary shows before the statistics.
    is_exact : bool
        False if the steps are referred to resamples, and not to normal theory.
    """

    steps: StepStatistics
    alphas: StepAlphas
    title: str
    info: list[tuple[str, Any]]
    notes: list[str]
    extra_columns: dict[str, Array] = field(default_factory=dict)
    is_exact: bool = True

    @functools.cached_property
    def adjusted_pvalues(self) -> Array:
        """For each step, the smallest overall level at which it rejects."""
        return sidak_level(self.steps.pvalue, 1 / self.alphas.shares)

    @functools.cached_property
    def rejects(self) -> Array:
        """Whether each step rejects."""
        return self.steps.pvalue < self.alphas.each

    @property
    def pvalue(self) -> float:
        """The overall p-value."""
        return float(self.adjusted_pvalues.min())

    @property
    def reject(self) -> bool:
        """Whether any step rejects."""
        return bool(self.rejects.any())

    @property
    def reject_step(self) -> Any:
        """The label of the first step that rejects, or None."""
        return self.steps.labels[int(self.rejects.argmax())] if self.reject else None

    def frame(self) -> pd.DataFrame:
        """Tabulate each step's statistic, with its own p-value and level."""
        columns = {
            "statistic": self.steps.statistic,
            "df_num": self.steps.df_num,
            "df_denom": self.steps.df_denom,
            "pvalue": self.steps.pvalue,
            "alpha": self.alphas.each,
            "reject": self.rejects,
        }
        return pd.DataFrame(columns, index=self.steps.labels.copy())

    def table(self, title: str | None = None) -> Table:
        """Return `frame` for a summary, with the extra columns."""
        frame = self.frame()
        for position, (name, values) in enumerate(self.extra_columns.items()):
            frame.insert(position, name, values)
        return Table(frame, title)

    def cut_points(self) -> pd.DataFrame:
        """Tabulate the limits outside which each step rejects."""
        columns = {"cut_lower": self.steps.cut_lower, "cut_upper": self.steps.cut_upper}
        return pd.DataFrame(columns, index=self.steps.labels.copy())

    def plot_frame(self) -> pd.DataFrame:
        """Return the columns that `step_plot` draws."""
        return self.cut_points().assign(statistic=self.steps.statistic, reject=self.rejects)


class StepDownTest(Reportable):
    """A step-down test: it rejects as soon as one step does, and its level is exact.

    Attributes
    ----------
    statistic : float
        The statistic of the step that decides `pvalue`.
    pvalue : float
        The smallest overall level at which the test rejects, the steps keeping their shares of it.
    reject : bool
        Whether any step rejects.
    reject_step : label or None
        The first step that rejects.
    alpha : float
        The overall level, one less the product of the steps' confidences.
    """

    def __init__(self, report: StepTestReport) -> None:
        self._report = report
        deciding_step = int(report.adjusted_pvalues.argmin())
        self.statistic = float(report.steps.statistic[deciding_step])
        self.pvalue = report.pvalue
        self.reject = report.reject
        self.reject_step = report.reject_step
        self.alpha = report.alphas.alpha

    @property
    def pvalues(self) -> pd.Series:
        """The p-value of each step, adjusted for the others: compare them with `alpha`."""
        labels = self._report.steps.labels.copy()
        return pd.Series(self._report.adjusted_pvalues, index=labels, name="pvalue", copy=True)

    @property
    def cut_points(self) -> pd.DataFrame:
        """The limits outside which each step rejects; NaN where there is no lower one."""
        return self._report.cut_points()

    def summary_frame(self) -> pd.DataFrame:
        """Tabulate the steps.

        Returns
        -------
        DataFrame
            Columns ``statistic, df_num, df_denom, pvalue, alpha, reject``. Here the p-value is
            the step's own, to compare with the step's own level beside it.
        """
        return self._report.frame()

    def summary(self) -> Summary:
        """Report the test, step by step.

        Returns
        -------
        Summary
        """
        report = self._report
        info = [
            *report.info,
            ("Overall level", self.alpha),
            ("Overall p-value", self.pvalue),
            ("Rejects at", self.reject_step if self.reject else "no step"),
        ]
        notes = [step_guarantee(self.alpha, report.is_exact), *report.notes]
        return Summary(report.title, info, [report.table()], notes)

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw each step's statistic against its cut points.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; a new figure by default.

        Returns
        -------
        Figure
        """
        report = self._report
        hypothesis = dict(report.info).get("Hypothesis")
        name = report.title if hypothesis is None else f"Step-down test of {hypothesis}"
        title = f"{name}, overall level {self.alpha:.3g}"
        return step_plot(report.plot_frame(), title=title, ax=ax)


def step_guarantee(alpha: float, is_exact: bool = True) -> str:
    """State the guarantee of a step-down test."""
    if not is_exact:
        return (
            "Guarantee (approximate): the chance that any step rejects the null hypothesis falsely "
            f"is about {alpha:.6g}. Compare each step's p-value with its own alpha."
        )
    return (
        "Guarantee (exact): the steps are independent under the null hypothesis, so the chance "
        f"that any of them rejects it falsely is exactly {alpha:.6g}. Compare each step's p-value "
        "with its own alpha."
    )
