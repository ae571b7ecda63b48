"""The options with which a fit was made, recovered from its results.

statsmodels stores some arguments of `fit()` on the model, where a later fit of the same model
overwrites them. So each is worked out from what the results hold.
"""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
from scipy import linalg

from ..._checks import Array
from .._diagnostics.covariance import generalised_inverse
from .covariance import cov_params, is_same_covariance
from .estimable_part import EstimablePart
from .kinds import kinds_of, unwrapped


class UnknownOptions(ValueError):
    """The results do not show how they were made."""


def glm_scale(fit: Any) -> Any:
    """Return the `scale=` of a GLM fit: None, "X2", "dev" or a number."""
    results = unwrapped(fit)
    if isinstance(results.scale, np.ndarray):  # statsmodels wraps a fixed scale, and no other
        return float(results.scale)
    model = copy.copy(fit.model)

    def misfit(candidate: str | None) -> float:
        model.scaletype = candidate
        return abs(model.estimate_scale(results.mu) - results.scale)

    # Redundant columns can spoil the last digits, so the nearest is taken, not an equal one.
    return min([None, "X2", "dev"], key=misfit)


def gee_scale_options(fit: Any) -> dict[str, Any]:
    """Return the `scale=` and `ddof_scale=` of a GEE fit."""
    results = unwrapped(fit)
    model = fit.model
    if isinstance(results.scale, np.ndarray):  # statsmodels wraps a fixed scale, and no other
        return {"scale": float(results.scale)}
    is_discrete = kinds_of(model.family) & {"Binomial", "Poisson", "NegativeBinomial"}
    if is_discrete and results.scale == 1:
        return {"scale": None}

    # The scale is the mean squared Pearson residual, times n / (n - ddof_scale).
    means = np.asarray(results.fittedvalues)
    squares = (model.endog - means) ** 2 / model.family.variance(means)
    ddof = len(means) * (1 - np.average(squares, weights=model.weights) / results.scale)
    if not np.isfinite(ddof) or abs(ddof - round(ddof)) > 0.01:
        ddof = model.ddof_scale
    is_default = round(ddof) == model.exog.shape[1]  # which must follow the number of columns
    return {"scale": "X2", "ddof_scale": None if is_default else round(ddof)}


def gee_scaling_factor(fit: Any, refitted: Any, is_used: Array, columns: Array) -> float:
    """Return the `scaling_factor=` of a GEE fit, given a refit that has the model's present one.

    It multiplies the naive variance of every fitted value, beside the scale.
    """
    design = fit.model.exog[is_used]
    design = design[:: 1 + len(design) // 500]
    original = _variances(design, fit.cov_naive) / fit.scale
    repeated = _variances(design[:, columns], refitted.cov_naive) / refitted.scale
    ratios = original[repeated > 0] / repeated[repeated > 0]
    ratio = float(np.median(ratios))
    # The working correlations differ a little, and a spoilt covariance matrix shows nothing.
    is_uniform = ratio > 0 and np.allclose(ratios, ratio, rtol=0.02, atol=0)
    if not is_uniform or abs(ratio - 1) < 0.02:
        return fit.model.scaling_factor
    return fit.model.scaling_factor * ratio


def _variances(design: Array, cov: Any) -> Array:
    return np.einsum("ij,jk,ik->i", design, np.asarray(cov), design)


def cox_groups(fit: Any, part: EstimablePart) -> Array | None:
    """Return the `groups=` of a PHReg fit; None if its covariance is the model-based one."""
    model = fit.model
    params = np.asarray(fit.params)
    cov = cov_params(fit)
    with np.errstate(all="ignore"):
        if model.groups is not None and is_same_covariance(cov, model.robust_covariance(params)):
            return model.groups
        if _is_inverse(cov, -model.hessian(params), (part.finite_space or part.space).null_vectors):
            return None
    raise UnknownOptions


def _is_inverse(cov: Array, information: Array, null_vectors: Array) -> bool:
    """Tell whether `cov` inverts `information`, as far as the estimable functions can show."""
    if np.isnan(cov).any() and np.isfinite(information).all():
        return False
    functions = linalg.null_space(null_vectors.T).T if null_vectors.size else np.eye(len(cov))
    found = _variances(functions, cov)
    expected = _variances(functions, generalised_inverse(information, null_vectors))
    # The variances along the null space can be so large that their rounding hides the rest.
    rounding = 1e-13 * _variances(np.abs(functions), np.abs(cov))
    return not (np.abs(found - expected) > 1e-3 * expected + rounding).any()


def is_whitened_as_fitted(fit: Any) -> bool:
    """Tell whether a linear model still has this fit's weights, which `iterative_fit` changes."""
    latest = getattr(fit.model, "normalized_cov_params", None)
    return latest is None or is_same_covariance(unwrapped(fit).normalized_cov_params, latest)
