"""The adapter for pyfixest, which has no public accessor for its covariance or its df."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import stats

from ..estimates._fitted import FittedModel, exponentiated
from ._coefficients import coefficient_estimates, is_diverging
from ._diagnostics.problems import Problem

_LINKS = {"fepois": "log", "feglm-logit": "logit", "feglm-probit": "probit"}


def read_pyfixest(fit: Any, cov: Any, df: float | None) -> FittedModel:
    """Read the coefficients that are left after any fixed effects."""
    if not hasattr(fit, "_vcov"):
        raise TypeError(
            f"A {type(fit).__name__} is not one fit. Choose one of several with fetch_model()."
        )
    params, method = fit.coef(), fit._method
    link, names = _LINKS.get(method, "identity"), params.index.tolist()
    is_normal = method.startswith(("fepois", "feglm"))
    faults = [Problem.NOT_CONVERGED] * (not getattr(fit, "convergence", True))
    if link != "identity" and hasattr(fit, "_X"):  # a lean fit drops its design
        faults += [Problem.INFINITE] * _runs_off(fit, link)
    df = df or (math.inf if is_normal else float(fit._df_t))
    return FittedModel(
        coefficient_estimates(names, params, lambda: fit._vcov, cov, df, faults),
        type(fit).__name__,
        cov_type=fit._vcov_type_detail if cov is None else "supplied",
        formula=fit._fml,
        response=fit._depvar,
        link=link,
        exponentiated=exponentiated(link, fit._depvar, {"Poisson"}),
        nobs=int(fit._N),
        has_intercept="Intercept" in names,
    )


def _runs_off(fit: Any, link: str) -> bool:
    """The fit keeps its design only with the fixed effects removed and the rows weighted."""
    parts = fit._Y_untransformed, fit._Y_hat_response, fit._irls_weights
    y, mean, weights = (np.ravel(part).astype(float) for part in parts)
    slope = {"log": mean, "logit": mean * (1 - mean)}.get(link)  # of the mean, by the predictor
    slope = stats.norm.pdf(stats.norm.ppf(mean)) if slope is None else slope
    roots = np.sqrt(np.maximum(weights, 1e-300))
    score = (roots * (y - mean) / np.maximum(slope, 1e-300)) @ fit._X
    return is_diverging(fit._X / roots[:, None], fit._bread, score)
