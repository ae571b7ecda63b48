"""A fit with one linear predictor: its coefficients, covariance, degrees of freedom and scale."""

from __future__ import annotations

from typing import Any

from ..._checks import warn
from ...estimates._fitted import FittedModel, exponentiated
from ...estimates._vector import check_coefficient_names
from .._options import FitOptions
from .coefficients import read_coefficients
from .estimable_part import find_estimable_part
from .kinds import event_notes, family_of, kinds_of, link_of, offset_status
from .observations import count_dropped
from .small_sample import few_groups_notes

_ONE_PREDICTOR = {"RegressionModel", "GLM", "BinaryModel", "CountModel", "MixedLM", "RLM", "PHReg"}
# Subclasses of those, with several equations or with columns that the formula does not make.
_OTHER_PREDICTORS = {
    "MultinomialModel",
    "GenericZeroInflated",
    "HurdleCountModel",
    "NominalGEE",
    "OrdinalGEE",
    "GLMGam",
}
BARE = "pass the coefficients themselves: simultaneous(params, contrasts, cov=..., df=...)"


def has_one_predictor(model: Any) -> bool:
    """Tell the models that `read_statsmodels` reads."""
    kinds = kinds_of(model)
    return bool(kinds & _ONE_PREDICTOR) and not kinds & _OTHER_PREDICTORS


def read_statsmodels(fit: Any, cov: Any, df: float | str | None, cluster: Any) -> FittedModel:
    """Read a statsmodels fit, leaving out variance and dispersion parameters."""
    model, name = fit.model, type(fit.model).__name__
    if model.exog is None:
        raise ValueError(f"The {name} fit no longer holds its data. Refit it, or {BARE}.")
    check_coefficient_names(list(model.exog_names[: model.exog.shape[1]]))
    support = find_estimable_part(fit)
    read = read_coefficients(fit, support, FitOptions(cov, df, cluster))
    estimates, repeated, adjustment = read.estimates, read.is_refitted, read.adjustment
    notes, cov_type = list(event_notes(model)), getattr(fit, "cov_type", None)
    if adjustment is not None:
        notes, cov_type = [*notes, *adjustment.notes], adjustment.cov_type
    elif df is None and cov is None:
        notes += few_groups_notes(model)
    if support.n_zero_weight and repeated:
        notes.append(f"Rows of zero weight count for nothing: {support.n_zero_weight:,} here.")
        if "WLS" in kinds_of(model):
            warn(
                "Some weights are zero. Those rows are left out here; statsmodels counts them in "
                "the degrees of freedom, so its own standard errors are too small."
            )
    formula, response = getattr(model, "formula", None), model.endog_names
    response = ", ".join(map(str, response)) if isinstance(response, list) else str(response)
    kinds = kinds_of(model) | kinds_of(family_of(model))
    return FittedModel(
        estimates,
        name,
        cov_type=cov_type if cov is None else "supplied",
        formula=formula if isinstance(formula, str) else None,
        response=response,
        link=link_of(model),
        exponentiated=exponentiated(link_of(model), response, kinds),
        nobs=len(model.exog) - support.n_zero_weight,
        n_dropped=count_dropped(model),
        has_intercept=model.data.const_idx is not None,
        offset=offset_status(model),
        notes=tuple(notes),
        basis=adjustment.assumption if adjustment and estimates.df_rule else None,
    )
