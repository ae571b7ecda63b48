"""Intervals and regions from both stages."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from ...checks._checker import Checker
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
from .diagnostics.assumptions import stage_checker
from .pilot import Pilot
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
    standard errors when rounding up or surplus runs made those smaller than planned.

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
        self._rule = rule
        self._stage = stage
        self._sizes = rule.pilot.counts + stage.counts
        self.fixed_width = fixed_width
        estimates = _final_estimates(rule, stage, fixed_width, transform)
        levels = rule.layout.parameters.tolist()
        super().__init__(
            model,
            estimates,
            nobs=int(self._sizes.sum()),
            df_resid=_total_df(rule.pilot),
            contrasts=labelled_as_shown(rule.goal.contrasts, levels, transform),
            alternative=cast(Alternative, rule.goal.alternative),
            alpha=alpha,
            n_dropped=rule.pilot.n_dropped + stage.n_dropped,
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
        if self._contrasts.family != "best":
            raise AttributeError("Only a plan with family='best' selects a group.")
        values = self._estimates.values()
        position = values.argmin() if self._alternative == "smaller" else values.argmax()
        return self._rule.layout.parameters.tolist()[position]

    def stages(self) -> pd.DataFrame:
        """Tabulate each stage by itself, on the scale of the formula's response.

        Returns
        -------
        DataFrame
            Columns ``n_pilot, mean_pilot, std_pilot, n_second, mean_second, std_second``, by
            group; or by response, if there are several.
        """
        layout = self._rule.layout
        pilot = self._rule.pilot
        stage = self._stage
        statistics = {
            "pilot": (pilot.counts, pilot.means, pilot.sample_std),
            "second": (stage.counts, pilot.means + stage.shifts, stage.std),
        }
        columns = {}
        for name, (counts, means, std) in statistics.items():
            counts = np.repeat(counts, means.shape[1])
            columns[f"n_{name}"] = counts
            columns[f"mean_{name}"] = np.where(counts > 0, means.ravel(), np.nan)
            columns[f"std_{name}"] = std.ravel()
        index = layout.parameters if layout.is_multivariate else layout.cells
        return pd.DataFrame(columns, index.copy())

    def _read_contrasts(self, contrasts: Any, control: Any) -> ContrastSet:
        asks_for_best = isinstance(contrasts, str) and contrasts == "best" and control is None
        if asks_for_best and self._rule.goal.family.selects_best:
            return self._contrasts
        return super()._read_contrasts(contrasts, control)

    def _build_family(self, contrasts: ContrastSet) -> Family:
        """Make Hsu's intervals with the plan's critical value, which serves every candidate."""
        if contrasts.family != "best" or self._contrasts.family != "best":
            return super()._build_family(contrasts)
        pivot = self.pivot(contrasts)
        pair_scales = np.asarray(pivot.unit)
        candidates = []
        for i in range(len(contrasts)):
            others = np.delete(np.arange(len(contrasts)), i)
            candidates.append(Candidate(i, others, pivot, pair_scales[i, others]))
        return hsu_family(
            self._estimates,
            contrasts,
            [candidates],
            statement_of(pivot),
            self._alternative,
            shared_pivot=pivot,
        )

    def _means_family(self) -> Family:
        try:
            return super()._means_family()
        except ValueError:  # the plan covers only contrasts, so the means have no intervals
            means = self._read_contrasts("means", None)
            pivot = Pivot(self._rule.distribution, "no means", unit=np.full(len(means), np.nan))
            return wald_family(self._estimates, means, pivot, self._alternative)

    def _has_natural_null(self, contrasts: ContrastSet) -> bool:
        # Zero is a natural value for a contrast, an effect or a coefficient, but not for a mean.
        parameters_are_means = self._rule.layout.parameters_name.startswith("means")
        return not (parameters_are_means and contrasts.family == "means")

    @property
    def n_total(self) -> pd.Series:
        """The runs used from both stages, by group."""
        return pd.Series(self._sizes, self._rule.layout.cells.copy(), name="n_total", copy=True)

    def pivot(self, contrasts: ContrastSet) -> Pivot:
        """Return the planned family's distribution, and the scale it implies for each contrast."""
        return self._rule.pivot(contrasts, self._sizes, fixed_width=self.fixed_width)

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
        if not rule.goal.family.has_region:
            raise ValueError(
                "conf_region() needs a plan for several responses with family='region' or 'linear'."
            )
        means = self.means
        cholesky = triangular_factor(self._estimates.covariance.factor().T)
        squared_radius = rule.distribution.isf(self._alpha_or(alpha))
        return Ellipsoid(means.to_numpy(), cholesky, squared_radius, means.index)

    def header(self) -> list[tuple[str, Any]]:
        """Name the responses, the layout and the goal."""
        header = goal_header(self._rule)
        if self._contrasts.family == "best":
            header.append(("Selected", self.best))
        return header

    def notes(self) -> list[str]:
        """Say where the variance comes from, and what scale the estimates are on."""
        notes = design_notes(self._rule)
        if self._estimates.transform.log_axis:
            notes.append("Means are geometric, and their contrasts are ratios. Stages are in logs.")
        return notes

    def _checker(self) -> Checker:
        is_pooled = self._rule.pilot.variance.ndim == 0
        return stage_checker(self._stage.residuals, self._data_warnings(), is_pooled)

    def _data_warnings(self) -> list[str]:
        return list(self._stage.warnings)

    def _critical_value_notes(self, family: Family, alpha: float) -> list[str]:
        critical_value = family.critical_value(alpha)
        thresholds = family.critical_statistics(alpha)
        if np.ndim(critical_value) > 0 or thresholds is None:
            return []
        thresholds = thresholds[family.has_interval]
        if np.allclose(thresholds, critical_value, rtol=1e-4):
            return []
        low = f"{thresholds.min():.4g}"
        high = f"{thresholds.max():.4g}"
        span = low if low == high else f"{low} to {high}"
        return [
            f"The critical value {critical_value:.6g} is on the scale of the family's own "
            "distribution. On that of the statistics, which are estimates over their standard "
            f"errors, it is {span}."
        ]

    def _supplement(self, family: Family, alpha: float) -> tuple[list[Table], list[str]]:
        tables = []
        if self._contrasts.family != "means" and self._rule.layout.parameters_name == "means":
            tables.append(Table(self.means.to_frame("mean"), "Means"))
        stages = self.stages()
        stages.columns = [f"{name} {stage}" for stage in (1, 2) for name in ("n", "mean", "std")]
        tables.append(Table(stages, "Stages: 1 is the pilot"))

        notes = []
        if self._contrasts.family == "best":
            pivot = self.pivot(self._contrasts)
            half_width = pivot.constant(alpha) * np.asarray(pivot.unit).max()
            notes.append(selection_note(self._rule, half_width, alpha, family.transform))
        notes.append(self._width_note(alpha))
        return tables, notes

    def _width_note(self, alpha: float) -> str:
        if not self.fixed_width:
            return (
                "The width is that attained, not that planned. This is valid as long as the number "
                "of runs was not chosen by looking at their results."
            )
        planned_alpha = self._rule.goal.alpha
        if np.isclose(alpha, planned_alpha, rtol=1e-12, atol=0):
            return width_note(self._rule)
        return f"The planned width applies at the plan's alpha of {planned_alpha:g} only."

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
            What to draw; by default those planned. With these, a region too gives a forest plot.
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
        is_region_by_default = contrasts is None and self._rule.goal.family.sized_as_region
        if responses is None and not is_region_by_default:
            return super().plot(
                ax, alpha=alpha, contrasts=contrasts, control=control, interaction=interaction
            )
        alpha = self._alpha_or(alpha)
        region = self.conf_region(alpha)
        pair = choose_pair(self._rule.layout.parameters.tolist(), responses)
        title = f"{100 * (1 - alpha):.6g}% confidence region"
        return ellipse_plot(shadow(region, pair), {}, names=pair, title=title, ax=ax)


def _final_estimates(
    rule: Rule, stage: SecondStage, fixed_width: bool, transform: Transform
) -> EstimateVector:
    """Combine the means of the two stages. Their covariance comes from the pilot's variance."""
    layout = rule.layout
    sizes = rule.pilot.counts + stage.counts
    weight = rule.second_stage_weight(stage.counts, fixed_width=fixed_width)
    cell_means = rule.pilot.means + weight[:, None] * stage.shifts
    # Stein's weighted means have the variance of the required runs, however many were made.
    is_weighted = rule.goal.exact and fixed_width
    cov = rule.cov(rule.required_runs if is_weighted else sizes)

    grid = Grid(layout.parameters, reference=layout.reference)
    if layout.has_independent_groups:
        names = [factor.name for factor in layout.roles.factors]
        factors = dict(zip(names, layout.levels, strict=True))
        grid = dataclasses.replace(grid, sizes=sizes, factors=factors, codes=layout.codes)
    return EstimateVector(
        grid,
        np.array(layout.estimates(cell_means)),
        as_covariance(cov),
        _total_df(rule.pilot),
        exact=True,
        transform=transform,
    )


def _total_df(pilot: Pilot) -> float:
    """Add up the pilot's degrees of freedom, giving an int if the sum is whole."""
    df = float(pilot.df.sum())
    return int(df) if df.is_integer() else df
