"""The adapter for a statsmodels fit with one linear predictor."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import Array, finite_array, warn
from ...data._expressions import columns_in
from ...data._frames import column_names, select
from ...estimates._estimands import ResponseScale
from ...estimates._fitted import FittedModel
from ...estimates._monotone import Monotone, PowerFunction
from ...estimates._vector import check_coefficient_names
from .._builtin import BuiltInAdapter
from .._design import Column, Design, select_predictors
from .._links import exponentiated, link_steps, log_base, response_scale
from .._transformed_response import negative_reciprocal, undo_formula
from .coefficients import Coefficients, read_coefficients
from .design import FormulaDesign
from .estimable_part import EstimablePart, find_estimable_part
from .fit_options import UnknownOptions, cox_groups
from .formula import formula_spec
from .kinds import event_notes, family_of, kinds_of, link_of, offset_status, require_data
from .observations import count_dropped, data_of, observation_labels, positions_used, read_clusters
from .residuals import read_residuals
from .working_model import influence

_ONE_PREDICTOR = {"RegressionModel", "GLM", "BinaryModel", "CountModel", "MixedLM", "RLM", "PHReg"}
#: Subclasses of those, with several equations or with columns that the formula does not make.
_OTHER_PREDICTORS = {
    "MultinomialModel",
    "GenericZeroInflated",
    "HurdleCountModel",
    "NominalGEE",
    "OrdinalGEE",
    "GLMGam",
}
_VARIANCES_TAKEN_AS_KNOWN = (
    "The variances are taken as known. df='kenward-roger' allows for their error."
)


def has_one_predictor(model: Any) -> bool:
    """Tell the models that `StatsmodelsAdapter` reads."""
    kinds = kinds_of(model)
    return bool(kinds & _ONE_PREDICTOR) and not kinds & _OTHER_PREDICTORS


class StatsmodelsAdapter(BuiltInAdapter):
    """Reads the coefficients, leaving out any variance or dispersion parameters."""

    has_small_sample_methods = True
    may_have_influence = True

    @functools.cached_property
    def _estimable_part(self) -> EstimablePart:
        return find_estimable_part(self.fit)

    def describe(self) -> FittedModel:
        model = self.fit.model
        require_data(model)
        check_coefficient_names(list(model.exog_names[: model.exog.shape[1]]))
        coefficients = read_coefficients(self.fit, self._estimable_part, self.options)
        adjustment = coefficients.adjustment

        cov_type = getattr(self.fit, "cov_type", None)
        if adjustment is not None:
            cov_type = adjustment.cov_type
        elif self.options.cov is not None:
            cov_type = "supplied"
        has_own_df = coefficients.estimates.df_rule is not None
        formula = getattr(model, "formula", None)
        names = model.endog_names
        response = ", ".join(map(str, names)) if isinstance(names, list) else str(names)
        link = link_of(model)
        for finding in coefficients.findings:
            warn(finding)
        return FittedModel(
            coefficients.estimates,
            type(model).__name__,
            cov_type=cov_type,
            formula=formula if isinstance(formula, str) else None,
            response=response,
            link=link,
            exponentiated=exponentiated(
                link, response, kinds_of(model) | kinds_of(family_of(model))
            ),
            log_base=log_base(link, response),
            nobs=len(model.exog) - self._estimable_part.n_zero_weight,
            n_dropped=count_dropped(model),
            has_intercept=model.data.const_idx is not None,
            offset=offset_status(model),
            notes=tuple(self._notes(coefficients)),
            assumption=adjustment.assumption if adjustment and has_own_df else None,
            findings=coefficients.findings,
        )

    def _notes(self, coefficients: Coefficients) -> list[str]:
        model = self.fit.model
        notes = [*event_notes(model), *coefficients.notes, *coefficients.findings]
        is_as_fitted = self.options.df is None and self.options.cov is None
        if coefficients.adjustment is not None:
            notes += coefficients.adjustment.notes
        elif "MixedLM" in kinds_of(model) and is_as_fitted and not coefficients.findings:
            notes.append(_VARIANCES_TAKEN_AS_KNOWN)

        n_zero_weight = self._estimable_part.n_zero_weight
        if n_zero_weight and coefficients.is_refitted:
            notes.append(f"Rows of zero weight count for nothing: {n_zero_weight:,} here.")
            if "WLS" in kinds_of(model):
                warn(
                    "Some weights are zero. Those rows are left out here; statsmodels counts them "
                    "in the degrees of freedom, so its own standard errors are too small."
                )
        return notes

    def model_with_residuals(self, factors: Sequence[tuple[Hashable, Column]] = ()) -> FittedModel:
        model = self.model  # which first refuses a fit that has lost its data
        residuals = read_residuals(self.fit, self._estimable_part, factors)
        return dataclasses.replace(model, residuals=residuals)

    def design(self) -> Design | None:
        """Return the formula's design, which can be averaged term by term."""
        if formula_spec(self.fit.model) is None:
            return None
        return FormulaDesign(self.fit.model)

    def design_rows(self, newdata: pd.DataFrame) -> Array:
        design = self.design()
        if design is not None:
            return design.encode(design.read_settings(newdata), len(newdata))
        names = self.model.names  # a fit made from arrays takes the design matrix itself
        return finite_array(select_predictors(newdata, names)[names], "newdata")

    def no_design_error(self) -> ValueError:
        return ValueError(
            "factor= needs a fit made from a formula, as does slope=. Refit with "
            "statsmodels.formula.api, or give contrasts of the coefficients."
        )

    def response_scale(self) -> ResponseScale:
        """Undo the link, and then any function that the formula puts round the response."""
        model = self.fit.model
        observed = np.asarray(model.endog, dtype=float)
        name = self.model.response or ""
        transformation: list[Monotone] = []
        if self.model.formula:
            transformation, name = undo_formula(name, observed, self._columns_in)

        link = self._link_steps()
        if link == [PowerFunction(-1)] and observed.mean() < 0:
            link = negative_reciprocal()  # the mean is on the side of zero that the data are on
        family = family_of(model)
        typical_mean = 0.5 if family is None else family.starting_mu(model.endog).mean()
        return response_scale([*link, *transformation], name, bool(transformation), typical_mean)

    def _link_steps(self) -> list[Monotone]:
        model = self.fit.model
        is_censored = any(kind.startswith(("Truncated", "_RCensored")) for kind in kinds_of(model))
        if is_censored or self.model.link == "link":
            raise ValueError(
                f"scale='response' does not know the mean of a {self.model.name} fit. Leave scale "
                "out."
            )
        family = family_of(model)
        return link_steps(self.model.link if family is None else family.link)

    def _has_plain_response(self) -> bool:
        try:
            return not self.response_scale().steps
        except ValueError:
            return False

    def _columns_in(self, expression: str) -> dict[str, Array]:
        model = self.fit.model
        data = data_of(model)
        names = columns_in(expression, column_names(data))
        if not names:
            return {}
        frame = select(data, names)
        used = positions_used(model, frame, names)
        return {str(name): _as_numbers(frame[name].iloc[used]) for name in names}

    def influence(self) -> pd.DataFrame | None:
        """Return the influence of each observation or, with `cluster=`, of each cluster."""
        model = self.fit.model
        part = self._estimable_part
        if not len(part.columns):
            raise ValueError("None of its coefficients can be estimated. Leave it out.")
        if self.options.cluster is not None:  # CR2's covariance factor has a column for each
            _, labels = read_clusters(model, self.options.cluster, part.is_used)
            by_cluster = self.model.estimates.covariance.factor().T
            return pd.DataFrame(by_cluster, labels, self.model.names)

        contributions = influence(self.fit, part, self.model.params, self.model.cov)
        if contributions is None:
            return None
        if self._has_dependent_observations():
            raise ValueError(
                "Its covariance matrix says that its rows are not independent, but the correlation "
                "between fits would take them to be. Pass cluster=; or analyse each fit apart, "
                "with alpha divided by their number."
            )
        return pd.DataFrame(contributions, observation_labels(model), self.model.names)

    def _has_dependent_observations(self) -> bool:
        if "PHReg" not in kinds_of(self.fit.model):
            return str(self.model.cov_type).lower().startswith(("cluster", "hac"))
        try:
            return cox_groups(self.fit, self._estimable_part) is not None
        except UnknownOptions:
            return True


def _as_numbers(column: pd.Series) -> Array:
    """Return a column as floats; all NaN if it does not hold numbers."""
    if column.dtype.kind not in "iuf":
        return np.full(len(column), np.nan)
    return column.to_numpy(dtype=float, na_value=np.nan)
