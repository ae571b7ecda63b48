"""A fit as the weighted least squares problem that it solves, and each observation's influence."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from .estimable_part import EstimablePart, risk_sets, strata_of
from .kinds import kinds_of, linear_predictor, own_class, unwrapped

KINDS_WITH_WORKING_MODEL = "OLS, WLS, GLM, Logit, Probit, Poisson and NegativeBinomial"


@dataclass(frozen=True)
class WorkingModel:
    """The design and residuals of a fit's estimable part.

    Those of a generalised model are from its last step of reweighted least squares, scaled to
    errors of equal variance. Only WLS has `weights`.
    """

    design: Array
    residuals: Array
    weights: Array | None = None


class _Moments(NamedTuple):
    mean: Array
    derivative: Array  # of the mean, by the linear predictor
    variance: Array  # but for a scale


def has_working_model(fit: Any) -> bool:
    """Tell the fits that are least squares problems, or that are solved as a series of them."""
    if hasattr(fit, "constraints"):
        return False
    kind = own_class(fit.model)
    if kind == "NegativeBinomial":
        return bool(fit.model.loglike_method != "nb1")
    return kind in ("OLS", "WLS", "GLM", "Logit", "Probit", "Poisson")


def working_model(fit: Any, part: EstimablePart, params: Array) -> WorkingModel | None:
    """Return the least squares problem at `params`; None for a kind of fit that has none."""
    if not has_working_model(fit):
        return None
    model = fit.model
    kind = own_class(model)
    used = part.is_used
    design = np.asarray(model.exog, dtype=float)[:, part.columns][used]
    predictor = linear_predictor(model, params)
    if kind == "OLS":
        return WorkingModel(design, (model.endog - predictor)[used])
    if kind == "WLS":
        weights = np.broadcast_to(model.weights, len(used))[used]
        return WorkingModel(design, (model.endog - predictor)[used], weights)

    with np.errstate(all="ignore"):  # separated observations overflow, and are not used
        moments = _moments(fit, predictor)
    mean, derivative, variance = (values[used] for values in moments)
    std_dev = np.sqrt(np.where(variance > 0, variance, np.inf))  # a risk can round to 0 or 1
    pearson_residuals = (model.endog[used] - mean) / std_dev
    return WorkingModel(design * (derivative / std_dev)[:, None], pearson_residuals)


def _moments(fit: Any, predictor: Array) -> _Moments:
    """Return the response's moments at `predictor`."""
    model = fit.model
    kind = own_class(model)
    if kind == "GLM":
        mean = model.family.link.inverse(predictor)
        variance = model.family.variance(mean) / (model.iweights * model.n_trials)
        return _Moments(mean, model.family.link.inverse_deriv(predictor), variance)
    if kind in ("Logit", "Probit"):
        mean = model.cdf(predictor)
        return _Moments(mean, model.pdf(predictor), mean * model.cdf(-predictor))
    mean = np.exp(predictor)
    if kind == "Poisson":
        return _Moments(mean, mean, mean)
    dispersion = 1 if model.loglike_method == "geometric" else unwrapped(fit).params[-1]
    return _Moments(mean, mean, mean + dispersion * mean**2)


def influence(fit: Any, part: EstimablePart, params: Array, cov: Array) -> Array | None:
    """Return what each observation adds to the coefficients' error, but for a scale.

    This is its score times the inverse information. None means that it is not known for this fit.
    """
    model = fit.model
    if "PHReg" in kinds_of(model):
        strata = strata_of(model) if part.strata is None else part.strata
        predictor = linear_predictor(model, params)
        return risk_sets(model, strata).scores(model.exog, predictor, model.ties == "efron") @ cov
    problem = working_model(fit, part, params)
    if problem is None:
        return None

    # With the weighted design X = Q R and residuals e, that of observation i is inv(R) q_i e_i.
    weights = np.ones(len(problem.design)) if problem.weights is None else problem.weights
    q, r = np.linalg.qr(problem.design * np.sqrt(weights)[:, None])
    scores = q * (problem.residuals * np.sqrt(weights))[:, None]
    contributions = np.zeros(model.exog.shape)
    contributions[np.ix_(part.is_used, part.columns)] = np.linalg.solve(r, scores.T).T
    if "GLM" in kinds_of(model):  # a frequency of f is f observations, each with 1 / f of the score
        frequencies = np.where(model.freq_weights > 0, model.freq_weights, 1)
        contributions /= np.sqrt(frequencies)[:, None]
    return contributions
