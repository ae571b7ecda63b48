"""A fit with one linear predictor: its coefficients, covariance, degrees of freedom and scale."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._checks import Array, finite_array, warn
from ...data._labels import label_index
from ...inference._estimates import RESOLUTION, Estimates, check_names
from .._covariance import inverts_null_space, supplied_root
from .._fitted import FittedModel, exponentiated
from .._trust import Evidence, judge
from .covariance import own_root
from .faults import has_converged, is_classical, is_on_boundary, is_penalised
from .formula import count_dropped
from .kinds import event_notes, kinds_of, link_of, offset_of, own_class, unwrapped
from .refit import refit
from .support import Support, find_support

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


def read_statsmodels(fit: Any, cov: Any, df: float | None) -> FittedModel:
    """Read a statsmodels fit, leaving out variance and dispersion parameters."""
    model, name = fit.model, type(fit.model).__name__
    if model.exog is None:
        raise ValueError(f"The {name} fit no longer holds its data. Refit it, or {BARE}.")
    check_names(list(model.exog_names[: model.exog.shape[1]]))
    support = find_support(fit)
    estimates, repeated = _estimates(fit, support, cov, df)
    notes = list(event_notes(model))
    if support.n_weightless and repeated:
        notes.append(f"Rows of zero weight count for nothing: {support.n_weightless:,} here.")
        if "WLS" in kinds_of(model):
            warn(
                "Some weights are zero. Those rows are left out here; statsmodels counts them in "
                "the degrees of freedom, so its own standard errors are too small."
            )
    formula, response = getattr(model, "formula", None), model.endog_names
    response = response if isinstance(response, str) else ", ".join(map(str, response))
    kinds = kinds_of(model) | kinds_of(getattr(model, "family", None))
    return FittedModel(
        estimates,
        name,
        cov_type=getattr(fit, "cov_type", None) if cov is None else "supplied",
        formula=formula if isinstance(formula, str) else None,
        response=response,
        link=link_of(model),
        exponentiated=exponentiated(link_of(model), response, kinds),
        nobs=len(model.exog) - support.n_weightless,
        n_dropped=count_dropped(model),
        has_intercept=model.data.const_idx is not None,
        offset=offset_of(model),
        notes=tuple(notes),
    )


def _estimates(fit: Any, support: Support, cov: Any, df: float | None) -> tuple[Estimates, bool]:
    """Return the judged estimates, and whether they come from repeating the fit on its support."""
    model, space, penalised = fit.model, support.space, is_penalised(fit)
    p = model.exog.shape[1]
    names, faults = list(model.exog_names[:p]), ["penalised"] * penalised
    gaps = space.gaps(None if penalised else support.finite)  # a penalty keeps estimates finite
    if not penalised and not len(support.columns):  # nothing at all can be estimated
        empty = Estimates._of(label_index(names), np.zeros(p), np.zeros((p, 1)), math.inf, False)
        return judge(empty._with(_gaps=gaps), Evidence()), True
    again = None if support.is_whole or penalised else refit(fit, support)
    source, columns = (fit, np.arange(p)) if again is None else (again, support.columns)
    own = np.asarray(unwrapped(source).params)[: len(columns)]
    params = _spread_over(columns, finite_array(own, f"The {type(model).__name__} fit's params"), p)
    own_df, noise = degrees_of_freedom(source) if df is None else df, 0.0
    if cov is not None:
        root = supplied_root(cov, names, len(fit.params))
    elif again is None:
        root, noise = own_root(fit, names, space)
    else:
        root, noise = own_root(again, [names[i] for i in columns])
        root = _spread_over(columns, root, p)
    if (cov is not None or again is None) and inverts_null_space(root, space):
        faults.append("redundant")
    if again is None:
        faults += ["zero weights"] * bool(support.n_weightless)
        faults += ["infinite"] * (support.finite is not None and not penalised)
    if not faults:
        faults += ["not converged"] * (not has_converged(source))
        faults += ["boundary"] * is_on_boundary(source)
    classical = cov is None and is_classical(source) and own_df == source.df_resid
    estimates = Estimates._of(
        label_index(names),
        params,
        root,
        own_df,
        False,
        _gaps=gaps,
        _resolution=max(RESOLUTION, 1e4 * noise),
    )
    return judge(estimates, Evidence(own_class(model), classical, tuple(faults))), again is not None


def _spread_over(columns: Array, values: Array, size: int) -> Array:
    """Give the columns that were dropped a coefficient of zero, which is one solution."""
    full = np.zeros((size, *values.shape[1:]))
    full[columns] = values
    return full


def degrees_of_freedom(fit: Any) -> float:
    """Return those of the fit's own intervals."""
    if not getattr(fit, "use_t", False):
        return math.inf
    df = float(getattr(fit, "df_resid_inference", fit.df_resid))
    if not df > 0:
        raise ValueError("The fit has no residual degrees of freedom. Add rows, or drop terms.")
    return df
