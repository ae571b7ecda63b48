"""Intervals and regions from both stages."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ...data._moments import triangular_root
from ...inference._contrasts import Contrasts
from ...inference._ellipsoid import Ellipsoid
from ...inference._estimates import Grid
from ...inference._pivot import Pivot
from ...inference._results import Results
from ...inference._wald import WaldFamily
from ...report import Table
from .rule import Rule
from .second_stage import SecondStage
from .wording import design_notes, goal_header, width_note


class TwoStageResults(Results):
    """A finished two-stage experiment. Its methods default to the plan's `alpha`.

    Standard errors use the pilot's variance: pooling in the second stage would void the guarantee.
    Intervals of a fixed width, and the p-values that agree with them, do not shrink to the
    standard errors when rounding up or surplus rows made those smaller than planned.

    Attributes
    ----------
    fixed_width : bool
        Whether the intervals have the planned width, rather than the width attained.
    """

    title = "Two-Stage Results"

    def __init__(
        self, model: Any, rule: Rule, stage: SecondStage, fixed_width: bool, alpha: float
    ) -> None:
        pilot, goal = rule.pilot, rule.goal
        self._rule, self.fixed_width = rule, fixed_width
        self._sizes = pilot.counts + stage.counts
        self._is_weighted = goal.exact and fixed_width
        means = pilot.means + rule.new_row_weight(stage.counts, fixed_width)[:, None] * stage.shifts
        super().__init__(
            model,
            pd.Series(rule.layout.estimates(means), index=rule.layout.parameters),
            rule.cov(rule.need if self._is_weighted else self._sizes),
            nobs=int(self._sizes.sum()),
            df_resid=_whole(float(pilot.df.sum())),
            contrasts=goal.rows,
            alpha=alpha,
            n_dropped=pilot.n_dropped + stage.n_dropped,
        )
        grid = Grid(rule.layout.parameters, reference=rule.layout.reference)
        self._estimates = self._estimates._with(_grid=grid)

    @property
    def means(self) -> pd.Series:
        """The estimates that contrasts refer to: the means, or a factorial's effects."""
        means = self._estimates.params
        return means if self._sizes.all() else means.where(self._sizes > 0)

    @property
    def n_total(self) -> pd.Series:
        """The runs used from both stages, by group."""
        return pd.Series(self._sizes, self._rule.layout.cells.copy(), name="n_total", copy=True)

    def pivot(self, contrasts: Contrasts) -> Pivot:
        """Name the planned family's law, and the interval that it implies for each row."""
        return self._rule.pivot(contrasts, self._sizes, self.fixed_width)

    def conf_region(self, alpha: float | None = None) -> Ellipsoid:
        """Return the exact confidence ellipsoid (6.2.3) for the means of several responses.

        With ``family="linear"`` it lies inside the sphere that `conf_int` and `test` use, so it
        can exclude a mean that they accept.

        Parameters
        ----------
        alpha : float, optional
            The chance that it misses; the plan's by default, at which its size is as planned.

        Returns
        -------
        Ellipsoid
        """
        rule = self._rule
        if not rule.goal.aim.has_region:
            raise ValueError(
                "conf_region() needs a plan for several responses with family='region' or 'linear'."
            )
        means, root = self.means, triangular_root(self._estimates._root.T)
        return Ellipsoid(means.to_numpy(), root, rule.law.isf(self._alpha_or(alpha)), means.index)

    def header(self) -> list[tuple[str, Any]]:
        """Name the responses, the layout and the goal."""
        return goal_header(self._rule)

    def notes(self) -> list[str]:
        """Say where the variance comes from."""
        return design_notes(self._rule)

    def _details(self, family: WaldFamily, alpha: float) -> tuple[list[Table], list[str]]:
        rule = self._rule
        runs = {"pilot": rule.pilot.counts, "second stage": self._sizes - rule.pilot.counts}
        tables = [Table(pd.DataFrame(runs, index=rule.layout.cells), "Runs")]
        if not self.fixed_width:
            note = (
                "The width is that attained, not that planned. This is valid as long as the number "
                "of runs was not chosen by looking at their results."
            )
        elif np.isclose(alpha, rule.goal.alpha, rtol=1e-12, atol=0):
            note = width_note(rule)
        else:
            note = f"The planned width applies at the plan's alpha of {rule.goal.alpha:g} only."
        return tables, [note]


def _whole(number: float) -> float:
    return int(number) if number.is_integer() else number
