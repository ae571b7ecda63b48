"""Tests made of independent steps, whose levels multiply to an exact overall level."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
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

    def __init__(
        self,
        steps: StepStatistics,
        alphas: StepAlphas,
        title: str,
        info: Sequence[tuple[str, Any]] = (),
        notes: Sequence[str] = (),
        beside: dict[str, Array] | None = None,
    ) -> None:
        self._steps, self._alphas, self._beside = steps, alphas, beside or {}
        self._title, self._info, self._notes = title, list(info), list(notes)
        self._adjusted = sidak_level(steps.pvalue, 1 / alphas.shares)
        self._rejects = steps.pvalue < alphas.each
        deciding = int(self._adjusted.argmin())
        self.alpha = alphas.alpha
        self.statistic = float(steps.statistic[deciding])
        self.pvalue = float(self._adjusted[deciding])
        self.reject = bool(self._rejects.any())
        self.reject_step = steps.labels[int(self._rejects.argmax())] if self.reject else None

    @property
    def pvalues(self) -> pd.Series:
        """The p-value of each step, adjusted for the others: compare them with `alpha`."""
        return pd.Series(self._adjusted, index=self._steps.labels.copy(), name="pvalue", copy=True)

    @property
    def cut_points(self) -> pd.DataFrame:
        """The limits outside which each step rejects; NaN where there is no lower one."""
        columns = {"cut_lower": self._steps.cut_lower, "cut_upper": self._steps.cut_upper}
        return pd.DataFrame(columns, index=self._steps.labels.copy())

    def summary_frame(self) -> pd.DataFrame:
        """Tabulate the steps.

        Returns
        -------
        DataFrame
            Columns ``statistic, df_num, df_denom, pvalue, alpha, reject``. Here the p-value is
            the step's own, to compare with the step's own level beside it.
        """
        names = ("statistic", "df_num", "df_denom", "pvalue")
        columns = {name: getattr(self._steps, name) for name in names}
        columns |= {"alpha": self._alphas.each, "reject": self._rejects}
        return pd.DataFrame(columns, index=self._steps.labels.copy())

    def _table(self, title: str | None = None) -> Table:
        frame = self.summary_frame()
        for position, (name, values) in enumerate(self._beside.items()):
            frame.insert(position, name, values)
        return Table(frame, title)

    def summary(self) -> Summary:
        """Report the test, step by step.

        Returns
        -------
        Summary
        """
        info = [
            *self._info,
            ("Overall level", self.alpha),
            ("Overall p-value", self.pvalue),
            ("Rejects at", self.reject_step if self.reject else "no step"),
        ]
        return Summary(
            self._title, info, [self._table()], [step_guarantee(self.alpha), *self._notes]
        )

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
        name = dict(self._info).get("Hypothesis")
        title = self._title if name is None else f"Step-down test of {name}"
        return step_plot(self._points(), title=f"{title}, overall level {self.alpha:.3g}", ax=ax)

    def _points(self) -> pd.DataFrame:
        return self.cut_points.assign(statistic=self._steps.statistic, reject=self._rejects)


def step_guarantee(alpha: float) -> str:
    """State the guarantee of a step-down test."""
    return (
        "Guarantee (exact): the steps are independent under the null hypothesis, so the chance "
        f"that any of them rejects it falsely is exactly {alpha:.6g}. Compare each step's p-value "
        "with its own alpha."
    )
