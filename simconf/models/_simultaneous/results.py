"""The results of `simultaneous`."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._checks import Array, listing
from ...contrasts._contrasts import ContrastSet
from ...contrasts._estimation import estimate_contrasts
from ...data._frames import select
from ...estimates._fitted import FittedModel
from ...estimates._grid import Grid
from ...estimates._linear_algebra import sums_to_zero
from ...estimates._vector import EstimateVector
from ...families._best import RIVALS, compare_with_best, side_needed
from ...families._family import Family
from ...families._fieller import fieller_family, ratio_weights
from ...families._wald import WaldFamily, wald_family
from ...marginal._scales import Scale
from ...methods._guarantee import weakest
from ...methods._methods import find_method
from ...methods._pivot import Pivot
from ...methods._separate import separate_families
from ...report import band_plot
from ...results._results import Results
from ...typing import Alternative
from .wording import assumption, scale_notes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class SimultaneousResults(Results):
    """Intervals and tests for linear functions of a fit, as `simultaneous` returns them.

    `contrasts` given to a method refer to what those of the call did: the marginal means, the
    predictions or the coefficients. They are a new family, with its own critical value; but with
    Scheffé's method, combinations of the call's rows keep the call's.

    Attributes
    ----------
    model : object
        The fit without its data: ``name``, ``formula``, ``names``, ``params``, ``cov``.
    method : str
        The procedure.
    df_resid : float
        The degrees of freedom used: infinite where the fit relies on the normal distribution, and
        NaN where each row has its own.
    """

    model: FittedModel
    _needs_weights = False

    def __init__(
        self,
        model: FittedModel,
        scale: Scale,
        contrasts: Any,
        control: Any,
        value: Any,
        method: str,
        alternative: Alternative,
        alpha: float,
        separate: bool,
    ) -> None:
        self.method, self._scale, self._separate = method, scale, separate
        self._grid, is_ratio = scale.means.grid, scale.means.transform.log_axis
        self._exponentiated = model.exponentiated if is_ratio else None
        super().__init__(
            model,
            scale.contrasts,
            nobs=model.nobs,
            df_resid=scale.means.df,
            contrasts="means" if contrasts is None else contrasts,
            control=control,
            value=value,
            alternative=alternative,
            alpha=alpha,
            n_dropped=model.n_dropped,
        )
        _ = self._reported  # refuse a bad value or method now, not at the first use

    def _is_fieller(self, rows: ContrastSet) -> bool:
        is_quotient = rows.family not in ("poly", "interaction", "best", RIVALS)
        return self._scale.logs is not None and is_quotient and not rows.is_selection

    def _parameters_of(self, rows: ContrastSet) -> EstimateVector:
        scale = self._scale
        if rows.is_selection:
            return scale.means
        return scale.contrasts if scale.logs is None or self._is_fieller(rows) else scale.logs

    def _build_family(self, rows: ContrastSet) -> Family:
        if self._is_fieller(rows):
            pivot_of = functools.partial(self._fieller_pivot, rows)
            return fieller_family(self._parameters_of(rows), rows, pivot_of, self._alternative)
        if rows.family == "best":
            return self._best_family(rows)
        return self._wald_family(rows)

    def _wald_family(self, rows: ContrastSet) -> WaldFamily:
        source = self._parameters_of(rows)
        if not source.transform.has_usual_null:  # a constant in text is on the scale shown
            null, stated = rows.null.copy(), rows.states_null
            transform = source.transform.of_combinations(rows.matrix[stated])
            null[stated] = transform.read(null[stated])
            rows = dataclasses.replace(rows, null=null)
        return wald_family(source, rows, self.pivot(rows), self._alternative)

    def _best_family(self, rows: ContrastSet) -> Family:
        source, compare = self._parameters_of(rows), self._wald_family
        return compare_with_best(source, rows, self._alternative, compare, self._separate)

    def _has_natural_null(self, rows: ContrastSet) -> bool:
        is_asked = self._value is not None or rows.states_null.any()
        return bool(is_asked or self._parameters_of(rows).transform.has_usual_null)

    def pivot(self, contrasts: ContrastSet) -> Pivot:
        """Name the law of `method` for those of the rows that can be estimated."""
        self._require_meaning(contrasts)
        source = self._parameters_of(contrasts)
        is_later = contrasts is not self._contrasts and contrasts.family != RIVALS
        is_alike = self._parameters_of(self._contrasts) is source and not self._is_fieller(
            self._contrasts
        )
        pivot = self._pivot(source, contrasts, self._contrasts if is_later and is_alike else None)
        if source is self._scale.logs:
            note = "These ratios are made from logarithms, by the delta method, not by Fieller's."
            return dataclasses.replace(pivot, notes=[*pivot.notes, note])
        return pivot

    def _fieller_pivot(self, rows: ContrastSet, linear: ContrastSet) -> Pivot:
        """The true ratios fix the correlations, so only a law that holds for any is sure."""
        self._require_meaning(rows)
        if self.method == "scheffe":
            groups = None if rows.groups is None else np.repeat(rows.groups, 2)
            both = np.stack(ratio_weights(rows), axis=1).reshape(2 * len(rows), -1)
            span = ContrastSet(pd.RangeIndex(len(both)), both, np.zeros(len(both)), groups=groups)
            pivot = self._pivot(self._estimates, span, None, rows.groups)
            pivot = dataclasses.replace(pivot, family="all ratios of the means concerned")
        else:
            pivot = self._pivot(self._estimates, linear, None)
        is_sure = self._alternative == "two-sided" and (self.method != "max-t" or len(rows) == 1)
        least = "conservative" if is_sure else "approximate"
        return dataclasses.replace(pivot, guarantee=weakest([pivot.guarantee, least]))

    def _pivot(
        self,
        source: EstimateVector,
        rows: ContrastSet,
        first: ContrastSet | None,
        shown: Array | None = None,
    ) -> Pivot:
        """Apply the method, to each group if they are separate. `shown` has the table's groups."""

        def within(part: ContrastSet, group: int | None) -> Any:
            if group is None:
                return estimate_contrasts(part, source)
            return source.combine(part.matrix[part.groups == group])

        def apply(group: int | None) -> Pivot:
            earlier = None if first is None else within(first, group)
            return find_method(self.method).pivot(
                within(rows, group), side_needed(rows, self._alternative), earlier
            )

        if self._separate and rows.groups is not None and self.method != "none":
            groups = rows.groups if shown is None else shown
            parts = [(np.flatnonzero(groups == group), apply(group)) for group in np.unique(groups)]
            pivot: Pivot = separate_families(
                parts,
                estimate_contrasts(rows, source).grid.kind,
                getattr(self._grid.groups, "name", None),
            )
        else:
            pivot = apply(None)
        if pivot.guarantee == "none":
            return dataclasses.replace(pivot, notes=[])
        return dataclasses.replace(pivot, notes=[assumption(self.model, source), *pivot.notes])

    def _require_meaning(self, contrasts: ContrastSet) -> None:
        require_meaning(self.model, self._grid, contrasts)

    @property
    def means(self) -> pd.Series:
        """The marginal means or slopes, on the result's scale; NaN where not estimable."""
        if self._grid.kind not in ("marginal means", "slopes"):
            raise AttributeError("There are no marginal means: pass factor= to simultaneous().")
        if self.model.relative and self._grid.kind != "slopes":
            raise AttributeError("PHReg has no intercept, so its marginal means have no meaning.")
        means = self._scale.means
        return pd.Series(means.transform.show(means.values()), means.labels)

    def _means_label(self) -> str:
        model, start = self.model, "Slope of " * (self._grid.kind == "slopes")
        if self._exponentiated:
            return self._exponentiated[bool(start)]
        if self._scale.response is not None:
            return start + self._scale.response
        scale = "" if model.link in ("identity", "as given") else f" ({model.link} scale)"
        return f"{start}{model.response or 'Estimate'}{scale}"

    def header(self) -> list[tuple[str, Any]]:
        """Name the fit, its covariance and the method."""
        model = self.model
        header = [
            ("Dep. Variable", model.response),
            ("Model", model.name),
            ("Covariance", model.cov_type),
            ("Method", self.method),
            ("Alternative", self._alternative),
        ]
        return [(name, entry) for name, entry in header if entry is not None]

    def notes(self) -> list[str]:
        """Say what was averaged over, and what scale the rows are on."""
        grid = self._grid
        notes = [*grid.notes, *self.model.notes]
        if grid.groups is not None and not self._separate and self.method != "none":
            notes.append(f"The rows at all levels of {grid.groups.name} are one family.")
        return [*notes, *scale_notes(self.model, self._scale)]

    def plot_band(
        self,
        x: Hashable,
        *,
        by: Hashable = None,
        ax: Axes | None = None,
        alpha: float | None = None,
    ) -> Figure:
        """Draw the predictions as a curve within its simultaneous band.

        The band holds at all the rows of `newdata` together. With ``method="scheffe"`` it holds
        between them too, if there are enough of them to determine the curve.

        Parameters
        ----------
        x : str
            The column of `newdata` to put on the horizontal axis.
        by : str, optional
            A column with a curve for each of its levels.
        ax : Axes, optional
            Where to draw; a new figure by default.
        alpha : float, optional
            The chance that any interval misses; that of the fit by default.

        Returns
        -------
        Figure
        """
        alpha = self._alpha_or(alpha)
        if self._grid.table is None:
            raise ValueError("plot_band() needs predictions: pass newdata= to simultaneous().")
        names = [x] if by is None else [x, by]
        table = select(self._grid.table, names)
        frame = self.summary_frame(
            alpha, contrasts=None if self._contrasts.family == "means" else "means"
        )
        curve = frame["estimate"].groupby([table[name].to_numpy() for name in names])
        if ((frame["estimate"] - curve.transform("first")).abs() > 1e-6 * frame["std_err"]).any():
            raise ValueError(
                f"Several different predictions share a value of {listing(names)}, so they are not "
                "one curve. Name the column that tells the curves apart with by=."
            )
        kind = "pointwise" if self.method == "none" else "simultaneous"
        return band_plot(
            table[x].to_numpy(),
            frame,
            xlabel=str(x),
            ylabel=self._means_label(),
            title=f"{100 * (1 - alpha):.6g}% {kind} confidence band",
            groups=None if by is None else table[by].to_numpy(),
            ax=ax,
        )


def require_meaning(model: FittedModel, grid: Grid, contrasts: ContrastSet) -> None:
    """Refuse rows that the model can compute, but that say nothing."""
    kind = grid.kind
    if kind == "coefficients" and model.has_intercept and contrasts.family not in (None, "means"):
        raise ValueError(
            f"contrasts={contrasts.family!r} would compare the intercept with the other "
            "coefficients. Name the column whose levels to compare with factor=, in a fit from "
            "a formula."
        )
    if kind not in ("coefficients", "slopes") and model.relative:
        contrasts.require(
            contrasts.sums_to_zero,
            f"PHReg has no intercept, so only differences of its {kind} have a meaning. Use "
            "contrasts such as 'pairwise' or 'control'.",
        )
    if (blocks := grid.strata) is not None:
        within = (contrasts.matrix * (blocks == block) for block in np.unique(blocks))
        contrasts.require(
            np.all([sums_to_zero(part) for part in within], axis=0),
            "each stratum has a baseline hazard of its own, so hazards cannot be compared "
            "across strata. Compare within them with by=, or refit without strata=.",
        )
