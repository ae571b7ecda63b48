"""The results of `simultaneous`."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..._checks import listing
from ...checks._checker import Checker
from ...contrasts._contrasts import Contrasts, ContrastSet, as_contrast_set
from ...data._frames import select
from ...estimates._fitted import FittedModel
from ...estimates._vector import EstimateVector
from ...families._family import Family
from ...methods._pivot import Pivot
from ...report import band_plot
from ...results._results import Results
from .procedure import Procedure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class SimultaneousResults(Results):
    """Intervals and tests for linear functions of a fit, as `simultaneous` returns them.

    `contrasts` given to a method refer to what those of the call did: the marginal means, the
    predictions or the coefficients. They are a new family, with its own critical value; but with
    Scheffé's method, linear combinations of the call's own contrasts keep the call's.

    Attributes
    ----------
    model : object
        The fit without its data: ``name``, ``formula``, ``names``, ``params``, ``cov``.
    method : str
        The procedure.
    df_resid : float
        The degrees of freedom used: infinite where the fit relies on the normal distribution, and
        NaN where each contrast has its own.
    """

    model: FittedModel
    _needs_weights = False

    def __init__(
        self, procedure: Procedure, contrasts: Any, control: Any, value: Any, alpha: float
    ) -> None:
        self._procedure = procedure
        self._subject = procedure.subject
        self.method = procedure.method.name
        procedure.method.check(procedure.scale.compared)
        model = self._subject.model
        super().__init__(
            model,
            procedure.scale.compared,
            nobs=model.nobs,
            df_resid=procedure.scale.means.df,
            contrasts="means" if contrasts is None else contrasts,
            control=control,
            value=value,
            alternative=procedure.alternative,
            alpha=alpha,
            n_dropped=model.n_dropped,
        )
        _ = self._reported  # refuse bad contrasts or values now, not at the first use
        if self._reported.guarantee != "none" and not model.findings:  # or it has warned already
            self._check_by_default()

    def _checker(self) -> Checker:
        return self._subject.checker(self._limits)

    def _build_family(self, contrasts: ContrastSet) -> Family:
        return self._procedure.family(contrasts, planned=self._contrasts)

    def _parameters_of(self, contrasts: ContrastSet) -> EstimateVector:
        return self._procedure.parameters_of(contrasts)

    def _has_natural_null(self, contrasts: ContrastSet) -> bool:
        is_asked_for = self._value is not None or contrasts.states_null.any()
        return bool(is_asked_for or self._parameters_of(contrasts).transform.has_usual_null)

    def _means_label(self) -> str:
        return self._subject.axis_label()

    def pivot(self, contrasts: Contrasts) -> Pivot:
        """Name the distribution of `method`, for those of the contrasts that are estimable."""
        return self._procedure.pivot(as_contrast_set(contrasts), planned=self._contrasts)

    @property
    def means(self) -> pd.Series:
        """The marginal means or slopes, on the result's scale; NaN where not estimable."""
        return self._subject.means()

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
        """Say what was averaged over, and what scale the estimates are on."""
        procedure = self._procedure
        return self._subject.notes(procedure.method.is_adjusted and not procedure.separate)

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
        rows = self._estimates.grid.table
        if rows is None:
            raise ValueError("plot_band() needs predictions: pass newdata= to simultaneous().")
        names = [x] if by is None else [x, by]
        table = select(rows, names)
        frame = self.summary_frame(alpha, contrasts=self._named("means"))

        estimates = frame["estimate"]
        by_point = estimates.groupby([table[name].to_numpy() for name in names])
        if ((estimates - by_point.transform("first")).abs() > 1e-6 * frame["std_err"]).any():
            raise ValueError(
                f"Several different predictions share a value of {listing(names)}, so they are not "
                "one curve. Name the column that tells the curves apart with by=."
            )
        kind = "simultaneous" if self._procedure.method.is_adjusted else "pointwise"
        return band_plot(
            table[x].to_numpy(),
            frame,
            xlabel=str(x),
            ylabel=self._means_label(),
            title=f"{100 * (1 - alpha):.6g}% {kind} confidence band",
            groups=None if by is None else table[by].to_numpy(),
            ax=ax,
        )
