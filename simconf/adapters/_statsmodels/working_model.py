"""A fit as the weighted least squares problem that it solves, and each row's influence on it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import Array
from .estimable_part import Support, risk_sets, strata_of
from .kinds import kinds_of, own_class, unwrapped

KINDS = "OLS, WLS, GLM, Logit, Probit, Poisson and NegativeBinomial"


@dataclass(frozen=True)
class Working:
    """The rows and columns of a fit's support. A GLM's are scaled to errors of equal variance."""

    design: Array
    residuals: Array
    weights: Array | None = None  # of WLS


def working(fit: Any, support: Support, params: Array) -> Working | None:
    """Return the problem at `params`; None for a kind of fit that has none."""
    model, kind, rows = fit.model, own_class(fit.model), support.rows
    if hasattr(fit, "constraints"):
        return None
    design, predictor = np.asarray(model.exog, dtype=float)[:, support.columns], model.exog @ params
    if kind in ("OLS", "WLS"):
        weights = np.broadcast_to(model.weights, len(design))[rows] if kind == "WLS" else None
        return Working(design[rows], (model.endog - predictor)[rows], weights)
    for part in ("offset", "exposure"):
        predictor = predictor + (0 if getattr(model, part, None) is None else getattr(model, part))
    with np.errstate(all="ignore"):  # in rows outside the support
        moments = _moments(fit, kind, predictor)
        if moments is None:
            return None
        mean, slope, variance = (part[rows] for part in moments)
    spread = np.sqrt(np.where(variance > 0, variance, np.inf))  # a risk can round to 0 or 1
    return Working(design[rows] * (slope / spread)[:, None], (model.endog[rows] - mean) / spread)


def _moments(fit: Any, kind: str, predictor: Array) -> tuple[Array, Array, Array] | None:
    """Return the mean, its derivative in the predictor, and the variance but for a scale."""
    model = fit.model
    if kind == "GLM":
        mean = model.family.link.inverse(predictor)
        variance = model.family.variance(mean) / (model.iweights * model.n_trials)
        return mean, model.family.link.inverse_deriv(predictor), variance
    if kind in ("Logit", "Probit"):
        mean = model.cdf(predictor)
        return mean, model.pdf(predictor), mean * model.cdf(-predictor)
    mean, method = np.exp(predictor), getattr(model, "loglike_method", None)
    if kind == "Poisson":
        return mean, mean, mean
    if kind == "NegativeBinomial" and method != "nb1":
        dispersion = 1 if method == "geometric" else unwrapped(fit).params[-1]
        return mean, mean, mean + dispersion * mean**2
    return None


def influence(fit: Any, support: Support, params: Array, cov: Array) -> Array | None:
    """Return what each row adds to the coefficients' error, but for a scale; None if unknown."""
    model = fit.model
    if "PHReg" in kinds_of(model):
        strata = strata_of(model) if support.strata is None else support.strata
        predictor = model.exog @ params + (0 if model.offset is None else model.offset)
        return risk_sets(model, strata).scores(model.exog, predictor, model.ties == "efron") @ cov
    if (problem := working(fit, support, params)) is None:
        return None
    root = np.sqrt(np.ones(len(problem.design)) if problem.weights is None else problem.weights)
    axes, triangle = np.linalg.qr(problem.design * root[:, None])
    parts = np.zeros(model.exog.shape)
    scores = axes * (problem.residuals * root)[:, None]
    parts[np.ix_(support.rows, support.columns)] = np.linalg.solve(triangle, scores.T).T
    if "GLM" in kinds_of(model):  # a row of frequency f is f rows, each with 1 / f of its score
        parts /= np.sqrt(np.where(model.freq_weights > 0, model.freq_weights, 1))[:, None]
    return parts
