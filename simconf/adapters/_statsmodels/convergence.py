"""Whether a statsmodels fit reached an unpenalised maximum inside its parameter space."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._diagnostics.problems import MAX_NEWTON_DECREMENT
from .estimable_part import risk_sets, strata_of
from .kinds import family_of, kinds_of, linear_predictor, link_of, unwrapped

#: Just under statsmodels' limit for the inverse of a relative variance, at which sound fits stop.
_SINGULAR_VARIANCE = 0.999e-10


def is_penalised(fit: Any) -> bool:
    """Tell a fit with a penalty, or one that refitted what a penalty had chosen."""
    model = fit.model
    kinds = kinds_of(model)
    if "MixedLM" in kinds:  # whose fit_regularized leaves out what fit() records
        penalties = [getattr(model, "fe_pen", None), getattr(fit, "cov_pen", None)]
        return not hasattr(fit, "reml") or any(penalty is not None for penalty in penalties)
    if "GEE" in kinds:  # likewise
        return not hasattr(fit, "ctol")
    if "PenalizedMixin" in kinds:
        return bool(np.any(model.pen_weight))
    is_shrunken = type(fit).__name__.startswith(("L1", "Regularized"))
    return is_shrunken or "TheilGLS" in kinds or bool(getattr(fit, "regularized", False))


def has_converged(fit: Any) -> bool:
    """Believe a fit that reports failure. Check any whose report of success is weak or absent."""
    fit = unwrapped(getattr(fit, "results_constrained", fit))
    kinds = kinds_of(fit.model)
    if "RLM" in kinds:
        return _reweighting_has_settled(fit, fit.fit_history["params"], 1e-3)
    if "QuantReg" in kinds:
        return _reweighting_has_settled(fit, fit.history["params"], 1e-2)
    if "PHReg" in kinds:
        return _cox_has_converged(fit)

    optimizer_report = (getattr(fit, "mle_retvals", None) or {}).get("converged", True)
    if not (np.all(optimizer_report) and np.all(getattr(fit, "converged", True))):
        return False
    optimizer = (getattr(fit, "mle_settings", None) or {}).get("optimizer")
    if "GLM" in kinds and "GEE" not in kinds:  # which keeps no settings of a gradient method
        optimizer = getattr(fit, "method", optimizer)
    is_second_order = optimizer in (None, "newton", "IRLS")
    has_score = bool(kinds & {"GLM", "DiscreteModel", "OrderedModel"})
    if is_second_order or not has_score or fit.normalized_cov_params is None:
        return True
    return not _newton_decrement(fit) > MAX_NEWTON_DECREMENT


def has_broken_down(fit: Any) -> bool:
    """Tell a mixed model that stopped at a singular covariance of its random effects.

    statsmodels then takes a variance of zero for an infinite one, and reports success.
    """
    if "MixedLM" not in kinds_of(fit.model):
        return False
    results = unwrapped(fit)
    variances = np.r_[np.linalg.eigvalsh(results.cov_re), results.vcomp] / results.scale
    return not (variances > _SINGULAR_VARIANCE).all()


def _newton_decrement(fit: Any) -> float:
    """Return score' V score, where V is the inverse of the information."""
    params = np.ravel(fit.params, "F")
    with np.errstate(all="ignore"):
        if "GLM" in kinds_of(fit.model):  # the model's own scale is that of its latest fit
            score = fit.model.score(params, scale=fit.scale) * np.sqrt(fit.scale)
        else:
            score = np.ravel(fit.model.score(params))
    return score @ fit.normalized_cov_params @ score


def _reweighting_has_settled(fit: Any, history: list[Any], share: float) -> bool:
    """Tell whether the last step moved no coefficient by over a `share` of its standard error."""
    if len(history) < 2 or not np.ndim(history[-2]):
        return "RLM" in kinds_of(fit.model)  # which stops at once only on a perfect fit
    last_step = np.abs(history[-1] - history[-2])
    return not (last_step > np.maximum(share * fit.bse, 1e-6)).any()


def _cox_has_converged(fit: Any) -> bool:
    model = fit.model
    params = np.asarray(fit.params)
    cov = np.asarray(fit.cov_params())
    predictor = linear_predictor(model, params)
    by_time = np.concatenate(model.surv.stratum_rows)  # in which order the searches are quick
    residuals = np.zeros(len(predictor))
    with np.errstate(all="ignore"):
        sets = risk_sets(model, strata_of(model), by_time)
        residuals[by_time] = sets.residuals(predictor[by_time], model.ties == "efron")
        score = residuals @ model.exog
        if score @ cov @ score <= MAX_NEWTON_DECREMENT:
            return True
        score = model.score(params)  # far slower, but keeps its digits at extreme hazards
    return bool(score @ cov @ score <= MAX_NEWTON_DECREMENT)


def is_on_boundary(fit: Any) -> bool:
    """Tell whether a fitted risk or rate is at the end of its range, by a link that gets there."""
    family = family_of(fit.model)
    name = type(family).__name__
    if name not in ("Binomial", "Poisson") or "Logit" in kinds_of(family.link):
        return False
    can_reach_zero = link_of(fit.model) != "log"
    can_reach_one = name == "Binomial"
    if not (can_reach_zero or can_reach_one):
        return False
    means = np.asarray(fit.fittedvalues)
    is_at_zero = can_reach_zero and means.min() < 1e-6 * means.mean()
    is_at_one = can_reach_one and means.max() > 1 - 1e-6
    return bool(is_at_zero or is_at_one)
