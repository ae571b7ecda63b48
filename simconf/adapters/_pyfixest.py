"""The adapter for pyfixest, which has no public accessor for its covariance or its df."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import stats

from .._checks import Array, warn
from ..estimates._fitted import FittedModel
from ..estimates._null_space import NullSpace
from ._builtin import BuiltInAdapter
from ._coefficients import coefficient_estimates, is_diverging
from ._diagnostics.binary import differing_risks_findings, has_two_values
from ._diagnostics.dispersion import Counts, excess_dispersion, overdispersion_warning
from ._diagnostics.problems import Problem
from ._diagnostics.sandwich import (
    cluster_codes,
    few_clusters_findings,
    find_one_cluster_spaces,
    without_zero_variances,
)
from ._links import exponentiated, log_base

_LINKS = {"fepois": "log", "feglm-logit": "logit", "feglm-probit": "probit"}


class PyfixestAdapter(BuiltInAdapter):
    """Reads the coefficients that are left after any fixed effects."""

    def describe(self) -> FittedModel:
        fit = self.fit
        if not hasattr(fit, "_vcov"):
            raise TypeError(
                f"A {type(fit).__name__} is not one fit. Choose one of several with fetch_model()."
            )
        params = fit.coef()
        names = params.index.tolist()
        link = _LINKS.get(fit._method, "identity")
        uses_normal = fit._method.startswith(("fepois", "feglm"))
        df = self.options.df or (math.inf if uses_normal else float(fit._df_t))

        problems: list[Problem | str] = []
        if not getattr(fit, "convergence", True):
            problems.append(Problem.NOT_CONVERGED)
        has_design = hasattr(fit, "_X")  # a lean fit drops it
        if link != "identity" and has_design and _is_diverging(fit, link):
            problems.append(Problem.INFINITE)
        is_model_based = fit._vcov_type == "iid" and self.options.cov is None
        if link == "log" and has_design and is_model_based and not problems:
            problems += _overdispersion(fit)

        is_own = self.options.cov is None
        null_spaces = _one_cluster_spaces(fit) if is_own and has_design else ()
        findings = _findings(fit) if is_own else ()
        for finding in findings:
            warn(finding)
        return FittedModel(
            coefficient_estimates(
                names, params, lambda: _own_cov(fit), self.options.cov, df, problems, null_spaces
            ),
            type(fit).__name__,
            cov_type=self.options.cov_type(fit._vcov_type_detail),
            formula=fit._fml,
            response=fit._depvar,
            link=link,
            exponentiated=exponentiated(link, fit._depvar, {"Poisson"}),
            log_base=log_base(link, fit._depvar),
            nobs=int(fit._N),
            has_intercept="Intercept" in names,
            notes=findings,
            findings=findings,
        )


def _response(fit: Any) -> Array:
    """Return the response, less the rows that the fit dropped for separation."""
    response = fit._Y_untransformed
    n_dropped = getattr(fit, "n_separation_na", 0)
    if n_dropped:
        response = response[~response.index.isin(fit.na_index[-n_dropped:])]
    return np.ravel(response).astype(float)


def _own_cov(fit: Any) -> Array:
    if fit._vcov_type == "iid" or fit._method == "quantreg":
        return fit._vcov
    scale = fit._rmse**2 if fit._method == "feols" else 1.0
    return without_zero_variances(fit._vcov, np.diagonal(fit._bread) * scale)


def _one_cluster_spaces(fit: Any) -> tuple[NullSpace, ...]:
    """Examine the design, both with its fixed effects removed and as the data give it.

    Removing the effects of years spreads one state's treatment over all the states.
    """
    if fit._vcov_type == "iid" or fit._method == "quantreg":
        return ()
    clusterings = cluster_codes(fit._cluster_df.to_numpy()) if fit._is_clustered else []
    spaces = find_one_cluster_spaces(fit._X, clusterings)
    original = _original_design(fit) if fit._has_fixef else None
    if original is not None:
        spaces += find_one_cluster_spaces(original, clusterings, absorbs_constant=True)
    return spaces


def _original_design(fit: Any) -> Array | None:
    """Return the design with its fixed effects left in, if the fit has kept enough."""
    data = getattr(fit, "_data", None)
    if data is None or len(data) != len(fit._X):
        return None
    try:
        if not set(fit._coefnames) <= set(data):
            data = fit._model_spec.second_stage.rhs.get_model_matrix(data, context=fit._context)
        design = data[fit._coefnames].to_numpy(dtype=float)
    except Exception:  # a formula runs the user's own code
        return None
    return design if design.shape == fit._X.shape else None


def _findings(fit: Any) -> tuple[str, ...]:
    if fit._is_clustered and fit._vcov_type_detail != "CRV3":
        cure = "Fit it with statsmodels, and pass cluster=, which corrects for their number."
        if fit._method == "feols" and not fit._is_iv:
            cure = "Refit with vcov={'CRV3': ...}."
        return tuple(few_clusters_findings(min(fit._G), cure))

    is_ols = fit._method == "feols" and not (fit._is_iv or fit._has_weights)
    if is_ols and fit._vcov_type == "iid" and hasattr(fit, "_u_hat"):
        y = _response(fit)
        if has_two_values(y):
            cure = "Refit with vcov='hetero'."
            return tuple(differing_risks_findings(y, fit._u_hat, fit._N - fit._df_k, cure))
    return ()


def _overdispersion(fit: Any) -> list[str]:
    """Test a Poisson fit. Its fixed effects hide the leverages, so their mean stands for each."""
    y = _response(fit)
    if np.isin(y, (0, 1)).all():
        return []
    # Not `_weights`, which the fit has multiplied by the means.
    weights = np.ravel(fit._weights_df).astype(float) if fit._has_weights else 1.0
    sizes, frequencies = (1.0, weights) if fit._weights_type == "fweights" else (weights, 1.0)
    means = np.ravel(fit._Y_hat_response).astype(float)
    nobs = np.broadcast_to(frequencies, len(y)).sum()  # after separation `_N` counts only rows
    counts = Counts(y * sizes, means * sizes, nobs - fit._df_k, frequencies=frequencies)
    dispersion = excess_dispersion(counts, lambda: fit._df_k / nobs)
    if dispersion is None:
        return []
    return [overdispersion_warning(dispersion, "Refit with vcov='hetero', or with clusters.")]


def _is_diverging(fit: Any, link: str) -> bool:
    """Take one more Newton step, from the design that the fit keeps.

    That has the fixed effects removed, and each row multiplied by the square root of its weight.
    """
    y = _response(fit)
    mean = np.ravel(fit._Y_hat_response).astype(float)
    sqrt_weights = np.sqrt(np.maximum(np.ravel(fit._irls_weights).astype(float), 1e-300))
    if link == "log":
        derivative = mean  # of the mean, by the linear predictor
    elif link == "logit":
        derivative = mean * (1 - mean)
    else:
        derivative = stats.norm.pdf(stats.norm.ppf(mean))
    score = (sqrt_weights * (y - mean) / np.maximum(derivative, 1e-300)) @ fit._X
    return is_diverging(fit._X / sqrt_weights[:, None], fit._bread, score)
