"""Intervals and regions from both stages."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from ...contrasts._contrasts import ContrastSet
from ...contrasts._labels import labelled_as_shown
from ...data._moments import triangular_factor
from ...estimates._covariance import as_covariance
from ...estimates._grid import Grid
from ...estimates._transforms import Transform
from ...estimates._vector import EstimateVector
from ...families._family import Family
from ...families._hsu import Candidate, hsu_family
from ...families._wald import wald_family
from ...methods._pivot import Pivot, statement_of
from ...report import Table, ellipse_plot
from ...results._ellipsoid import Ellipsoid, choose_pair, shadow
from ...results._results import Results
from ...typing import Alternative, ContrastsLike, Control
from .rule import Rule
from .second_stage import SecondStage
from .summary_text import design_notes, goal_header, selection_note, width_note

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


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
        self,
        model: Any,
        rule: Rule,
        stage: SecondStage,
        fixed_width: bool,
        alpha: float,
        transform: Transform,
    ) -> None:
        layout, pilot, goal = rule.layout, rule.pilot, rule.goal
        self._rule, self._stage, self.fixed_width = rule, stage, fixed_width
        self._sizes, df = pilot.counts + stage.counts, _whole(float(pilot.df.sum()))
        means = pilot.means + rule.new_row_weight(stage.counts, fixed_width)[:, None] * stage.shifts
        cov, levels = (
            rule.cov(rule.need if goal.exact and fixed_width else self._sizes),
            layout.parameters,
        )
        grid = Grid(levels, reference=layout.reference)
        if not (layout.is_replicated or layout.is_multivariate):
            factors = dict(zip((f.name for f in layout.roles.factors), layout.levels, strict=True))
            grid = dataclasses.replace(grid, sizes=self._sizes, factors=factors, codes=layout.codes)
        estimates = EstimateVector(
            grid,
            np.array(layout.estimates(means)),
            as_covariance(cov),
            df,
            exact=True,
            transform=transform,
        )
        super().__init__(
            model,
            estimates,
            nobs=int(self._sizes.sum()),
            df_resid=df,
            contrasts=labelled_as_shown(goal.rows, levels.tolist(), transform),
            alternative=cast(Alternative, goal.alternative),
            alpha=alpha,
            n_dropped=pilot.n_dropped + stage.n_dropped,
        )

    @property
    def means(self) -> pd.Series:
        """What contrasts refer to: the means (geometric, with ratios), effects or coefficients."""
        estimates = self._estimates
        means = pd.Series(estimates.transform.show(estimates.values()), estimates.labels)
        return means if self._sizes.all() else means.where(self._sizes > 0)

    @property
    def best(self) -> Any:
        """The level that ``family="best"`` selects."""
        if self._rows.family != "best":
            raise AttributeError("Only a plan with family='best' selects a group.")
        values = self._estimates.values()
        place = values.argmin() if self._alternative == "smaller" else values.argmax()
        return self._rule.layout.parameters.tolist()[place]

    def stages(self) -> pd.DataFrame:
        """Tabulate each stage by itself, on the scale of the formula's response.

        Returns
        -------
        DataFrame
            Columns ``n_pilot, mean_pilot, std_pilot, n_second, mean_second, std_second``, by
            group; or by response, if there are several.
        """
        layout, pilot, stage = self._rule.layout, self._rule.pilot, self._stage
        parts = {
            "pilot": (pilot.counts, pilot.means, pilot.sample_std),
            "second": (stage.counts, pilot.means + stage.shifts, stage.std),
        }
        columns = {}
        for name, (counts, means, std) in parts.items():
            counts = np.repeat(counts, means.shape[1])
            columns[f"n_{name}"] = counts
            columns[f"mean_{name}"] = np.where(counts > 0, means.ravel(), np.nan)
            columns[f"std_{name}"] = std.ravel()
        index = layout.parameters if layout.is_multivariate else layout.cells
        return pd.DataFrame(columns, index.copy())

    def _build(self, contrasts: Any, control: Any) -> ContrastSet:
        goal = self._rule.goal
        is_own = isinstance(contrasts, str) and contrasts == "best" == goal.rows.family
        return self._rows if is_own and control is None else super()._build(contrasts, control)

    def _best_family(self, rows: ContrastSet) -> Family:
        if self._rows.family != "best":
            return super()._best_family(rows)
        pivot, places = self.pivot(rows), np.arange(len(rows))
        units = np.asarray(pivot.unit)
        contest = [
            Candidate(i, places[places != i], pivot, units[i, places != i]) for i in places.tolist()
        ]
        return hsu_family(
            self._estimates,
            rows,
            [contest],
            statement_of(pivot),
            self._alternative,
            shared_pivot=pivot,
        )

    def _means_family(self) -> Family:
        try:
            return super()._means_family()
        except ValueError:  # the plan covers only contrasts, so the means have no intervals
            rows = self._build("means", None)
            pivot = Pivot(self._rule.law, "no means", unit=np.full(len(rows), np.nan))
            return wald_family(self._estimates, rows, pivot, self._alternative)

    def _has_natural_null(self, rows: ContrastSet) -> bool:
        return rows.family != "means" or not self._rule.layout.parameters_name.startswith("means")

    @property
    def n_total(self) -> pd.Series:
        """The runs used from both stages, by group."""
        return pd.Series(self._sizes, self._rule.layout.cells.copy(), name="n_total", copy=True)

    def pivot(self, contrasts: ContrastSet) -> Pivot:
        """Name the planned family's law, and the interval that it implies for each row."""
        return self._rule.pivot(contrasts, self._sizes, self.fixed_width)

    def conf_region(self, alpha: float | None = None) -> Ellipsoid:
        """Return the exact confidence ellipsoid for the means of several responses.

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
        means, root = self.means, triangular_factor(self._estimates.covariance.factor().T)
        return Ellipsoid(means.to_numpy(), root, rule.law.isf(self._alpha_or(alpha)), means.index)

    def header(self) -> list[tuple[str, Any]]:
        """Name the responses, the layout and the goal."""
        selected = [("Selected", self.best)] if self._rows.family == "best" else []
        return [*goal_header(self._rule), *selected]

    def notes(self) -> list[str]:
        """Say where the variance comes from, and what scale the rows are on."""
        notes = design_notes(self._rule)
        if self._estimates.transform.log_axis:
            notes.append("Means are geometric, and their contrasts are ratios. Stages are in logs.")
        return notes

    def _cautions(self) -> list[str]:
        return list(self._stage.warnings)

    def _scale_notes(self, family: Family, alpha: float) -> list[str]:
        constant = family.critical_value(alpha)
        cuts = family.critical_statistics(alpha)
        if np.ndim(constant) or cuts is None:
            return []
        cuts = cuts[family.has_interval]
        if np.allclose(cuts, constant, rtol=1e-4):
            return []
        span = " to ".join(dict.fromkeys(f"{cut:.4g}" for cut in (cuts.min(), cuts.max())))
        return [
            f"The critical value {constant:.6g} is on the scale of the family's own law. On that "
            f"of the statistics, which are estimates over their standard errors, it is {span}."
        ]

    def _details(self, family: Family, alpha: float) -> tuple[list[Table], list[str]]:
        rule, tables, notes = self._rule, [], list[str]()
        if self._rows.family != "means" and rule.layout.parameters_name == "means":
            tables.append(Table(self.means.to_frame("mean"), "Means"))
        stages = self.stages()
        stages.columns = [f"{what} {stage}" for stage in (1, 2) for what in ("n", "mean", "std")]
        tables.append(Table(stages, "Stages: 1 is the pilot"))
        if self._rows.family == "best":
            pivot = self.pivot(self._rows)
            lead = pivot.constant(alpha) * np.asarray(pivot.unit).max()
            notes.append(selection_note(rule, lead, alpha, family.transform))
        if not self.fixed_width:
            note = (
                "The width is that attained, not that planned. This is valid as long as the number "
                "of runs was not chosen by looking at their results."
            )
        elif np.isclose(alpha, rule.goal.alpha, rtol=1e-12, atol=0):
            note = width_note(rule)
        else:
            note = f"The planned width applies at the plan's alpha of {rule.goal.alpha:g} only."
        return tables, [*notes, note]

    def plot(
        self,
        ax: Axes | None = None,
        *,
        alpha: float | None = None,
        contrasts: ContrastsLike | None = None,
        control: Control = None,
        interaction: bool = False,
        responses: Sequence[str] | None = None,
    ) -> Figure:
        """Draw the intervals as a forest plot; or, for ``family="region"``, the ellipse.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; a new figure by default.
        alpha : float, optional
            The chance that any interval misses; that of the fit by default.
        contrasts : str, array_like, DataFrame or mapping, optional
            The rows, by default those planned. With these, a region too is drawn as a forest plot.
        control : label, optional
            The reference level of "control" or "williams"; the first by default.
        interaction : bool
            Take contrasts of contrasts, over the factors whose cells the levels are.
        responses : pair of str, optional
            The plane onto which a region is projected; the first two responses by default.

        Returns
        -------
        Figure
        """
        if responses is None and (contrasts is not None or not self._rule.goal.aim.sized_as_region):
            return super().plot(
                ax, alpha=alpha, contrasts=contrasts, control=control, interaction=interaction
            )
        alpha = self._alpha_or(alpha)
        region, names = self.conf_region(alpha), self._rule.layout.parameters.tolist()
        pair, title = choose_pair(names, responses), f"{100 * (1 - alpha):.6g}% confidence region"
        return ellipse_plot(shadow(region, pair), {}, names=pair, title=title, ax=ax)


def _whole(number: float) -> float:
    return int(number) if number.is_integer() else number
