"""A fit with one linear predictor: its coefficients, covariance, degrees of freedom and scale."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._checks import finite_array, warn
from ...data._labels import label_index
from ...estimates._covariance import DenseCovariance
from ...estimates._fitted import FittedModel, exponentiated
from ...estimates._grid import Grid
from ...estimates._vector import RESOLUTION, EstimateVector, check_coefficient_names
from .._diagnostics.covariance import inverts_null_space, supplied_root
from .._diagnostics.problems import Evidence, judge
from .convergence import has_converged, is_classical, is_on_boundary, is_penalised
from .covariance import design_root, own_root
from .estimable_part import Support, find_support
from .formula import count_dropped
from .kinds import event_notes, kinds_of, link_of, offset_of, own_class, unwrapped
from .refit import refit
from .small_sample import Adjustment, clustered, few_groups_notes, mixed, spread_over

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
_FINE = 1e-10  # the resolution of a root that was computed here, and never squared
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
    support = find_support(fit)
    estimates, repeated, adjustment = _estimates(fit, support, cov, df, cluster)
    notes, cov_type = list(event_notes(model)), getattr(fit, "cov_type", None)
    if adjustment is not None:
        notes, cov_type = [*notes, *adjustment.notes], adjustment.name
    elif df is None and cov is None:
        notes += few_groups_notes(model)
    if support.n_weightless and repeated:
        notes.append(f"Rows of zero weight count for nothing: {support.n_weightless:,} here.")
        if "WLS" in kinds_of(model):
            warn(
                "Some weights are zero. Those rows are left out here; statsmodels counts them in "
                "the degrees of freedom, so its own standard errors are too small."
            )
    formula, response = getattr(model, "formula", None), model.endog_names
    response = ", ".join(map(str, response)) if isinstance(response, list) else str(response)
    kinds = kinds_of(model) | kinds_of(getattr(model, "family", None))
    return FittedModel(
        estimates,
        name,
        cov_type=cov_type if cov is None else "supplied",
        formula=formula if isinstance(formula, str) else None,
        response=response,
        link=link_of(model),
        exponentiated=exponentiated(link_of(model), response, kinds),
        nobs=len(model.exog) - support.n_weightless,
        n_dropped=count_dropped(model),
        has_intercept=model.data.const_idx is not None,
        offset=offset_of(model),
        notes=tuple(notes),
        basis=adjustment.basis if adjustment and estimates.df_rule else None,
    )


def _estimates(
    fit: Any, support: Support, cov: Any, df: float | str | None, cluster: Any
) -> tuple[EstimateVector, bool, Adjustment | None]:
    """Return the judged estimates, whether the fit was repeated on its support, and any change."""
    model, space, penalised = fit.model, support.space, is_penalised(fit)
    p = model.exog.shape[1]
    names, faults = list(model.exog_names[:p]), ["penalised"] * penalised
    grid = Grid(label_index(names))
    gaps = space.gaps(None if penalised else support.finite)  # a penalty keeps estimates finite
    if not penalised and not len(support.columns):  # nothing at all can be estimated
        empty = EstimateVector(grid, np.zeros(p), DenseCovariance(np.zeros((p, 1))), math.inf)
        return judge(empty.replace(null_spaces=gaps), Evidence()), True, None
    again = None if support.is_whole or penalised else refit(fit, support)
    source, columns = (fit, np.arange(p)) if again is None else (again, support.columns)
    own = np.asarray(unwrapped(source).params)[: len(columns)]
    params = spread_over(columns, finite_array(own, f"The {type(model).__name__} fit's params"), p)
    adjustment, rule, unscaled, noise = None, None, None, 0.0
    own_df = df if isinstance(df, float) else degrees_of_freedom(source)
    if cluster is not None:
        adjustment = clustered(fit, support, params, cluster)
    elif isinstance(df, str):
        adjustment = mixed(fit, source, support, params, df)
    if adjustment is not None:
        params, root, gaps = adjustment.params, adjustment.root, (*gaps, *adjustment.gaps)
        if not isinstance(df, float):
            rule, own_df = adjustment.rule, math.nan
    elif cov is not None:
        root = supplied_root(cov, names, len(fit.params))
    elif again is None and is_classical(fit) and 0 < unwrapped(fit).scale < math.inf:
        unscaled, noise = design_root(fit, names, space)
        root = unscaled * math.sqrt(unwrapped(fit).scale)
    elif again is None:
        root, noise = own_root(fit, names, space)
    else:
        root, noise = own_root(again, [names[i] for i in columns])
        root = spread_over(columns, root, p)
    if (cov is not None or again is None) and inverts_null_space(root, space):
        faults.append("redundant")
    if again is None:
        faults += ["zero weights"] * bool(support.n_weightless)
        faults += ["infinite"] * (support.finite is not None and not penalised)
    if not faults:
        judged = None if adjustment is None else adjustment.converged
        faults += ["not converged"] * (not (has_converged(source) if judged is None else judged))
        faults += ["boundary"] * is_on_boundary(source)
    is_own = cov is None and adjustment is None
    classical = is_own and is_classical(source) and own_df == source.df_resid
    estimates = EstimateVector(
        grid,
        params,
        DenseCovariance(root, unscaled),
        own_df,
        null_spaces=gaps,
        resolution=max(RESOLUTION, 1e4 * noise) if adjustment is None else _FINE,
        df_rule=rule,
    )
    evidence = Evidence(own_class(model), classical, tuple(faults))
    return judge(estimates, evidence), again is not None, adjustment


def degrees_of_freedom(fit: Any) -> float:
    """Return those of the fit's own intervals."""
    if not getattr(fit, "use_t", False):
        return math.inf
    df = float(getattr(fit, "df_resid_inference", fit.df_resid))
    if not df > 0:
        raise ValueError("The fit has no residual degrees of freedom. Add rows, or drop terms.")
    return df
