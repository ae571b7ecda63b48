"""The results of `simultaneous`."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._checks import listing
from ...adapters._fitted import FittedModel
from ...data._frames import select
from ...inference._contrasts import Contrasts
from ...inference._estimates import Estimates
from ...inference._linear import sums_to_zero
from ...inference._methods import METHODS
from ...inference._pivot import Pivot
from ...inference._results import Results
from ...report import band_plot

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
        The degrees of freedom used: infinite where the fit relies on the normal distribution.
    """

    model: FittedModel

    def __init__(
        self,
        model: FittedModel,
        estimates: Estimates,
        contrasts: Any,
        control: Any,
        value: Any,
        method: str,
        alternative: str,
        alpha: float,
    ) -> None:
        self.method, self._grid = method, estimates._grid
        self._exponentiated = model.exponentiated if estimates._transform.log_axis else None
        super().__init__(
            model,
            estimates,
            nobs=model.nobs,
            df_resid=estimates.df,
            contrasts="means" if contrasts is None else contrasts,
            control=control,
            value=value,
            alternative=alternative,
            alpha=alpha,
            n_dropped=model.n_dropped,
        )
        _ = self._reported  # refuse a bad value or method now, not at the first use

    def pivot(self, contrasts: Contrasts) -> Pivot:
        """Name the law of `method` for those of the rows that can be estimated."""
        model, kind, combine = self.model, self._grid.kind, self._estimates._combine
        if (
            kind == "coefficients"
            and model.has_intercept
            and contrasts.family not in (None, "means")
        ):
            raise ValueError(
                f"contrasts={contrasts.family!r} would compare the intercept with the other "
                "coefficients. Name the column whose levels to compare with factor=, in a fit from "
                "a formula."
            )
        if kind != "coefficients" and model.relative:
            contrasts.require(
                contrasts.sums_to_zero,
                f"PHReg has no intercept, so only differences of its {kind} have a meaning. Use "
                "contrasts such as 'pairwise' or 'control'.",
            )
        if (blocks := self._grid.blocks) is not None:
            within = (contrasts.matrix * (blocks == block) for block in np.unique(blocks))
            contrasts.require(
                np.all([sums_to_zero(part) for part in within], axis=0),
                "each stratum has a baseline hazard of its own, so hazards cannot be compared "
                "across strata. Compare within them with by=, or refit without strata=.",
            )
        first = None if contrasts is self._rows else combine(self._rows.matrix)
        pivot = METHODS[self.method](combine(contrasts.matrix), self._alternative, first)
        if pivot.guarantee == "none":
            return dataclasses.replace(pivot, notes=[])
        return dataclasses.replace(pivot, notes=[_assumption(model), *pivot.notes])

    @property
    def means(self) -> pd.Series:
        """The marginal means, exponentiated if ``ratio=True``; NaN where not estimable."""
        if self._grid.kind != "marginal means":
            raise AttributeError("There are no marginal means: pass factor= to simultaneous().")
        if self.model.relative:
            raise AttributeError("PHReg has no intercept, so its marginal means have no meaning.")
        return self._estimates._transform.show(self._estimates.params)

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
        model, grid = self.model, self._grid
        notes = [*grid.notes, *model.notes]
        if grid.groups is not None:
            notes.append(f"The rows at all levels of {grid.groups.name} are one family.")
        if grid.kind == "predictions":
            notes.append("Predictions are of the linear predictor, not of new observations.")
        if model.has_offset and grid.kind == "marginal means":
            notes.append("The means are at an offset of 0, which is an exposure of 1.")
        if self._exponentiated:
            levels, ratios = self._exponentiated
            if grid.kind == "coefficients":
                what = f"Exponentiated, effects are {ratios}"
            else:
                what = f"Exponentiated, {grid.kind} are {levels}, and their contrasts {ratios}"
            notes.append(f"{what}. Tests and intervals are made before exponentiating.")
        elif model.link not in ("identity", "as given"):
            hint = (
                f"; with ratio=True, contrasts are {model.exponentiated[1]}"
                if model.exponentiated
                else ""
            )
            notes.append(f"Estimates are on the {model.link} scale{hint}.")
        return notes

    def plot_band(
        self, x: Any, *, by: Any = None, ax: Axes | None = None, alpha: float | None = None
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
            As in `conf_int`.

        Returns
        -------
        Figure
        """
        model, alpha = self.model, self._alpha_or(alpha)
        if self._grid.table is None:
            raise ValueError("plot_band() needs predictions: pass newdata= to simultaneous().")
        names = [x] if by is None else [x, by]
        table = select(self._grid.table, names)
        frame = self.summary_frame(
            alpha, contrasts=None if self._rows.family == "means" else "means"
        )
        curve = frame["estimate"].groupby([table[name].to_numpy() for name in names])
        if ((frame["estimate"] - curve.transform("first")).abs() > 1e-6 * frame["std_err"]).any():
            raise ValueError(
                f"Several different predictions share a value of {listing(names)}, so they are not "
                "one curve. Name the column that tells the curves apart with by=."
            )
        scale = "" if model.link == "identity" else f" ({model.link} scale)"
        return band_plot(
            table[x].to_numpy(),
            frame,
            xlabel=str(x),
            ylabel=self._exponentiated[0] if self._exponentiated else f"{model.response}{scale}",
            title=f"{100 * (1 - alpha):.6g}% simultaneous confidence band",
            groups=None if by is None else table[by].to_numpy(),
            ax=ax,
        )


def _assumption(model: FittedModel) -> str:
    exact, df = model.estimates.exact, model.estimates.df
    if model.link != "as given" and exact:
        basis = "a linear model with normal errors, whose covariance is known but for one scale"
    elif model.link != "as given":
        basis = "a large sample, in which the estimates are near normal with this covariance"
    elif np.isinf(df):
        basis = "normal estimates whose covariance is known; if it is estimated, pass df="
    else:
        basis = (
            "normal estimates whose covariance is known but for one scale, estimated independently "
            f"on {df:g} degrees of freedom"
        )
    if model.name is None and not exact:
        basis += ". If that holds exactly, say so with Estimates(..., exact=True)"
    return f"The guarantee assumes {basis}."
