"""What went wrong in a statsmodels fit, as far as the fit itself shows it."""

from __future__ import annotations

from typing import Any

import numpy as np

from .estimable_part import risk_sets, strata_of
from .kinds import kinds_of, link_of, unwrapped

# The squared length of a further Newton step, in standard errors, past which a fit stopped short.
_SHORT = 0.01


def is_penalised(fit: Any) -> bool:
    """Tell a fit with a penalty, or one that refitted what a penalty had chosen."""
    model, kinds = fit.model, kinds_of(fit.model)
    if "MixedLM" in kinds:  # whose fit_regularized leaves out what fit() records
        penalties = getattr(model, "fe_pen", None), getattr(fit, "cov_pen", None)
        return not hasattr(fit, "reml") or any(penalty is not None for penalty in penalties)
    if "GEE" in kinds:  # the same
        return not hasattr(fit, "ctol")
    if "PenalizedMixin" in kinds:
        return bool(np.any(model.pen_weight))
    is_shrunk = type(fit).__name__.startswith(("L1", "Regularized"))
    return is_shrunk or "TheilGLS" in kinds or bool(getattr(fit, "regularized", False))


def is_classical(fit: Any) -> bool:
    """Tell that a linear fit's covariance is the usual one, with nothing set by hand."""
    inner = unwrapped(fit)
    if getattr(fit, "cov_type", None) != "nonrobust" or not hasattr(type(inner), "wresid"):
        return False
    usual = np.isclose(inner.scale * inner.df_resid, inner.ssr, rtol=1e-9, atol=0)
    return bool(usual) and getattr(inner, "cov_params_default", None) is None


def has_converged(fit: Any) -> bool:
    """Take the fit's word for failure; where it has none, or its word is weak, check the score."""
    fit = getattr(fit, "results_constrained", fit)
    fit, kinds = unwrapped(fit), kinds_of(fit.model)
    if "RLM" in kinds:
        return _has_settled(fit, fit.fit_history["params"], 1e-3)
    if "QuantReg" in kinds:
        return _has_settled(fit, fit.history["params"], 1e-2)
    if "PHReg" in kinds:
        return _cox_has_converged(fit)
    flags = (getattr(fit, "mle_retvals", None) or {}).get("converged", True)
    if not (np.all(flags) and np.all(getattr(fit, "converged", True))):
        return False
    optimizer = (getattr(fit, "mle_settings", None) or {}).get("optimizer")
    if optimizer in (None, "newton", "IRLS") or not kinds & {
        "GLM",
        "DiscreteModel",
        "OrderedModel",
    }:
        return True
    if fit.normalized_cov_params is None:
        return True
    with np.errstate(all="ignore"):
        score = np.ravel(fit.model.score(np.ravel(fit.params, "F")))
    scale = fit.scale if "GLM" in kinds else 1.0
    return not score @ fit.normalized_cov_params @ score * scale > _SHORT


def _has_settled(fit: Any, history: list[Any], share: float) -> bool:
    """Tell that the last step of reweighting was small, as a `share` of each standard error."""
    if len(history) < 2 or not np.ndim(history[-2]):
        return "RLM" in kinds_of(fit.model)  # which stops at once only on a perfect fit
    return not (np.abs(history[-1] - history[-2]) > np.maximum(share * fit.bse, 1e-6)).any()


def _cox_has_converged(fit: Any) -> bool:
    model, params, cov = fit.model, np.asarray(fit.params), np.asarray(fit.cov_params())
    predictor = model.exog @ params + (0 if model.offset is None else model.offset)
    with np.errstate(all="ignore"):
        order, residuals = np.concatenate(model.surv.stratum_rows), np.zeros(len(predictor))
        sets = risk_sets(model, strata_of(model), order)  # in which the searches are quick
        residuals[order] = sets.residuals(predictor[order], model.ties == "efron")
        score = residuals @ model.exog
        if score @ cov @ score <= _SHORT:
            return True
        score = model.score(params)  # far slower, but keeps its digits at extreme hazards
    return bool(score @ cov @ score <= _SHORT)


def is_on_boundary(fit: Any) -> bool:
    """Tell a fitted risk or rate at the end of its range, under a link that can get there."""
    model = fit.model
    family = type(getattr(model, "family", None)).__name__
    if family not in ("Binomial", "Poisson") or "Logit" in kinds_of(model.family.link):
        return False
    if family == "Poisson" and link_of(model) == "log":
        return False
    means = np.asarray(fit.fittedvalues)
    at_zero = link_of(model) != "log" and means.min() < 1e-6 * means.mean()
    return bool(at_zero or (family == "Binomial" and means.max() > 1 - 1e-6))
