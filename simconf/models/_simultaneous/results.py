"""The results of `simultaneous`."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._checks import Array, listing, warn
from ...data._fits import FittedModel
from ...data._frames import select
from ...data._grid import Targets
from ...data._labels import label_index, label_text
from ...inference._contrasts import FAMILIES, Contrasts, build_contrasts, check_size
from ...inference._displays import letters_of_pairs
from ...inference._family import Family, Pivot
from ...inference._linear import row_norms, spread_of
from ...inference._max_t import MaxTResults, check_max_t_size
from ...report import band_plot
from .methods import choose_pivot

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class SimultaneousResults(MaxTResults):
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
        targets: Targets,
        contrasts: Any,
        *,
        control: Any,
        method: str,
        alternative: str,
        value: Any,
        ratio: bool,
    ) -> None:
        self.model, self.method, self._targets, self._ratio = model, method, targets, ratio
        self._root = spread_of(np.eye(len(model.names)), model.cov)
        self._offset = np.zeros(len(targets.matrix)) if targets.offset is None else targets.offset
        self._leaks = model.space.leaks(targets.matrix, targets.kind != "coefficients")
        index = targets.within_groups(targets.levels)
        super().__init__(
            model,
            pd.Series(targets.matrix @ model.params + self._offset, index=index),
            row_norms(targets.matrix @ self._root) ** 2,
            nobs=model.nobs,
            df_resid=model.df,
            contrasts=self._build("means" if contrasts is None else contrasts, control),
            alternative=alternative,
            n_dropped=model.n_dropped,
        )
        self._value = copy.deepcopy(value)
        self._family()  # refuse a bad value or method now, not at the first use

    def _build(self, contrasts: Any, control: Any) -> Contrasts:
        targets = self._targets
        if isinstance(contrasts, Contrasts) and contrasts.matrix.shape[1] == len(targets.matrix):
            return contrasts
        compares = isinstance(contrasts, str) and contrasts in FAMILIES and contrasts != "means"
        if compares and targets.kind == "coefficients" and self.model.has_intercept:
            raise ValueError(
                f"contrasts={contrasts!r} would compare the intercept with the other coefficients. "
                "Name the column whose levels to compare with factor=, in a fit from a formula."
            )
        levels = targets.levels.tolist()
        rows = build_contrasts(contrasts, levels, control)
        if self.model.relative and targets.kind != "coefficients":
            rows.require(
                rows.sums_to_zero,
                f"PHReg has no intercept, so only differences of its {targets.kind} have a "
                "meaning. Use contrasts such as 'pairwise' or 'control'.",
            )
        labels = _ratio_labels(rows, levels) if self._ratio else rows.labels
        labels = targets.within_groups(targets.levels if rows.family == "means" else labels)
        if self.method == "max-t":
            check_max_t_size(len(labels))
        check_size(len(labels), max(targets.matrix.shape))
        if targets.groups is None:
            return Contrasts(labels, rows.matrix, rows.null, rows.family)
        count = len(targets.groups)
        matrix = np.kron(np.eye(count), rows.matrix)
        return Contrasts(labels, matrix, np.tile(rows.null, count), rows.family)

    def _estimable(self, matrix: Array) -> Array:
        leak, rounding = self._leaks
        return (np.abs(matrix @ leak) <= np.abs(matrix) @ rounding).all(axis=1)

    def _make_family(self, rows: Contrasts) -> Family:
        model = self.model
        # What the targets share, such as the intercept, cancels exactly about a common origin.
        origin = self._targets.matrix[0] * (self._targets.kind != "coefficients")
        total = np.where(rows.sums_to_zero, 0, rows.matrix.sum(axis=1))
        weights = rows.matrix @ (self._targets.matrix - origin) + np.outer(total, origin)
        factor = weights @ self._root
        std_err, estimable = row_norms(factor), self._estimable(rows.matrix)
        gross = np.abs(weights) @ np.sqrt(np.diagonal(model.cov))
        usable = estimable & (std_err > model.resolution * gross)
        notes = _unusable_notes(rows.labels, estimable, usable)
        remarks = np.where(usable, "", np.where(estimable, "no std_err", "not estimable"))
        first = None
        if self.method == "scheffe" and rows is not self._rows:
            first = np.asarray(self._default_family.matrix)[self._default_family.usable]
        return Family(
            rows.labels,
            np.where(estimable, weights @ model.params + rows.matrix @ self._offset, np.nan),
            np.where(usable, std_err, np.nan),
            rows.null,
            choose_pivot(self.method, factor[usable], model, self._alternative, notes, first),
            self._alternative,
            factor,  # the rows' weights on independent standard errors
            np.ones(factor.shape[1]),
            self._ratio,
            None if usable.all() else remarks,
        )

    def pivot(self, contrasts: Contrasts) -> Pivot:
        """Name the law of `method` for those of the rows that can be estimated."""
        return self._make_family(contrasts).pivot

    def cov_params(self) -> pd.DataFrame:
        """Return the estimated covariance matrix of `params`; for ratios, by the delta method.

        Returns
        -------
        DataFrame
        """
        family = self._default_family
        factor = np.asarray(family.matrix) * (family.shown_std_err / family.std_err)[:, None]
        return pd.DataFrame(factor @ factor.T, family.labels.copy(), family.labels.copy())

    @property
    def means(self) -> pd.Series:
        """The marginal means, exponentiated if ``ratio=True``; NaN where not estimable."""
        if self._targets.kind != "marginal means":
            raise AttributeError("There are no marginal means: pass factor= to simultaneous().")
        if self.model.relative:
            raise AttributeError("PHReg has no intercept, so its marginal means have no meaning.")
        rows = self._build("means", None)
        means = np.where(self._estimable(rows.matrix), self._estimates, np.nan)
        return pd.Series(self._default_family.shown(means), index=rows.labels)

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
        model, targets = self.model, self._targets
        notes = list(targets.notes)
        if targets.groups is not None:
            notes.append(f"The rows at all levels of {targets.groups.name} are one family.")
        if targets.kind == "predictions":
            notes.append("Predictions are of the linear predictor, not of new observations.")
        if model.has_offset and targets.kind == "marginal means":
            notes.append("The means are at an offset of 0, which is an exposure of 1.")
        if self._ratio and model.exponentiated:
            levels, ratios = model.exponentiated
            if targets.kind == "coefficients":
                what = f"Exponentiated, effects are {ratios}"
            else:
                what = f"Exponentiated, {targets.kind} are {levels}, and their contrasts {ratios}"
            notes.append(f"{what}. Tests and intervals are made before exponentiating.")
        elif model.name is not None and model.link != "identity":
            hint = (
                f"; with ratio=True, contrasts are {model.exponentiated[1]}"
                if model.exponentiated
                else ""
            )
            notes.append(f"Estimates are on the {model.link} scale{hint}.")
        return notes

    def _letters(self, rejects: Any) -> pd.Series:
        levels = self._targets.levels
        estimates = self._estimates.reshape(-1, len(levels))
        blocks = zip(rejects.reshape(len(estimates), -1), estimates, strict=True)
        letters = pd.concat([letters_of_pairs(*block, levels) for block in blocks])
        return letters.set_axis(self._targets.within_groups(levels))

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
        model, alpha = self.model, self._level(alpha)
        if self._targets.table is None:
            raise ValueError("plot_band() needs predictions: pass newdata= to simultaneous().")
        names = [x] if by is None else [x, by]
        table = select(self._targets.table, names)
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
        exponentiated = model.exponentiated if self._ratio else None
        return band_plot(
            table[x].to_numpy(),
            frame,
            xlabel=str(x),
            ylabel=exponentiated[0] if exponentiated else f"{model.response}{scale}",
            title=f"{100 * (1 - alpha):.6g}% simultaneous confidence band",
            groups=None if by is None else table[by].to_numpy(),
            ax=ax,
        )


def _ratio_labels(rows: Contrasts, levels: list[Any]) -> pd.Index:
    """Turn each "b - a" into "b / a", and leave any other label as it was given."""
    texts = [label_text(level) for level in levels]
    if rows.family == "grand_mean":
        return label_index(f"{text} / mean" for text in texts)
    pairs = zip(rows.labels, rows.matrix.argmax(axis=1), rows.matrix.argmin(axis=1), strict=True)
    labels = [
        f"{texts[b]} / {texts[a]}" if label == f"{texts[b]} - {texts[a]}" else label
        for label, b, a in pairs
    ]
    return label_index(labels, rows.labels.name)


def _unusable_notes(labels: pd.Index, estimable: Array, usable: Array) -> list[str]:
    notes = []
    if not estimable.all():
        notes.append(
            "Not estimable, because of empty cells or collinear columns, and left out of the "
            f"family: {listing(map(label_text, labels[~estimable]))}."
        )
    if (lost := estimable & ~usable).any():
        notes.append(
            f"Left out of the family: {listing(map(label_text, labels[lost]))}. The standard error "
            "is zero, or lost to rounding; for the latter, centre the covariates, drop redundant "
            "columns and refit."
        )
        warn(notes[-1])
    return notes
