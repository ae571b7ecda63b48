"""The covariance matrix that a statsmodels fit offers."""

from __future__ import annotations

import copy
import warnings
from typing import Any

import numpy as np

from ..._checks import Array, listing
from .._diagnostics.covariance import (
    FactoredCovariance,
    factor_fitted,
    generalised_inverse,
    unusable_covariance,
)
from .._diagnostics.row_space import RowSpace
from .._diagnostics.sandwich import without_zero_variances
from .kinds import kinds_of, own_class, unwrapped

LINEAR_MODELS = ("OLS", "WLS", "GLS", "GLSAR", "GLSHet")


def is_classical(fit: Any) -> bool:
    """Tell whether a linear fit has the usual covariance matrix, with nothing set by hand."""
    results = unwrapped(fit)
    if getattr(fit, "cov_type", None) != "nonrobust" or not hasattr(type(results), "wresid"):
        return False
    with np.errstate(all="ignore"):  # a saturated fit has no scale
        sum_of_squares = results.scale * results.df_resid
    has_usual_scale = np.isclose(sum_of_squares, results.ssr, rtol=1e-9, atol=0)
    return bool(has_usual_scale) and getattr(results, "cov_params_default", None) is None


def is_sandwich(fit: Any) -> bool:
    """Tell whether `cov_type` names a covariance that is estimated from the residuals."""
    cov_type = str(getattr(fit, "cov_type", None)).lower()
    if "GEE" in kinds_of(fit.model):
        return cov_type != "naive"
    return cov_type.startswith(("hc", "hac", "nw-", "cluster"))


def is_set_by_hand(fit: Any) -> bool:
    """Tell whether the user replaced the covariance matrix, so that a refit would not give it."""
    results = unwrapped(fit)
    kinds = kinds_of(fit.model)
    is_nonrobust = getattr(fit, "cov_type", "nonrobust") == "nonrobust"
    if is_nonrobust and own_class(fit.model) in LINEAR_MODELS:
        return not is_classical(fit) and np.isfinite(results.scale)
    offered = getattr(results, "cov_params_default", None)
    if offered is None:
        return False
    if "GEE" in kinds:
        own = [results.cov_robust, results.cov_naive, results.cov_robust_bc]
    elif "RLM" in kinds:
        own = [results.bcov_scaled]
    elif is_nonrobust:
        return not hasattr(fit, "constraints")
    else:
        own = [_sandwich_afresh(results)]
    return not any(cov is not None and is_same_covariance(offered, cov) for cov in own)


def is_same_covariance(first: Any, second: Any) -> bool:
    """Tell whether two computations of a covariance matrix differ only by rounding."""
    first = np.asarray(first)
    second = np.asarray(second)
    if first.shape != second.shape or (np.isnan(first) != np.isnan(second)).any():
        return False
    std_err = np.sqrt(np.abs(np.diagonal(second)))
    with np.errstate(invalid="ignore"):  # a saturated fit has infinite variances
        return not (np.abs(first - second) > 1e-6 * np.outer(std_err, std_err)).any()


def robust_options(fit: Any) -> dict[str, Any]:
    """Return the `cov_kwds` with which statsmodels computes this fit's robust covariance."""
    options = {name: value for name, value in fit.cov_kwds.items() if value is not None}
    adjusts_df = options.pop("adjust_df")
    for record in ("use_t", "description"):
        options.pop(record, None)
    if options.keys() & {"groups", "time"} and not adjusts_df:
        options["df_correction"] = False
    return options


def _sandwich_afresh(results: Any) -> Array | None:
    """Compute the covariance that `cov_type` names; None if the fit does not say how."""
    from statsmodels.base.covtype import get_robustcov_results

    duplicate = copy.copy(results)
    compute = getattr(type(results), "get_robustcov_results", get_robustcov_results)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # the user has seen them once
            compute(duplicate, results.cov_type, use_self=True, **robust_options(results))
    except (AttributeError, KeyError, TypeError, ValueError):
        return None
    return duplicate.cov_params_default


def cov_params(fit: Any) -> Array:
    """Return the covariance matrix of all the fit's parameters, as statsmodels gives it."""
    try:
        return np.asarray(unwrapped(fit).cov_params(), dtype=float)
    except ValueError:
        raise unusable_covariance("statsmodels did not compute one") from None


def factor_own(fit: Any, names: list[Any], space: RowSpace | None = None) -> FactoredCovariance:
    """Factor the fit's covariance matrix of its first parameters, which are called `names`."""
    # An L1 fit offers the unpenalised covariance, which does not describe its shrunken estimates.
    if not hasattr(fit, "cov_params") or type(fit).__name__.startswith("L1"):
        raise unusable_covariance("penalised fits have none")
    if space is not None and space.is_deficient:
        cov = _cov_of_deficient_fit(fit, space)
    else:
        cov = cov_params(fit)
    if is_sandwich(fit) and not (space is not None and space.is_deficient):
        cov = without_zero_variances(cov, _model_based_variances(fit))
    cov = cov[: len(names), : len(names)]
    if "MixedLM" in kinds_of(fit.model) and not (np.diagonal(cov) >= 0).all():
        raise ValueError(
            "The fit has no usable covariance matrix, as often when a variance is at zero. Pass "
            "df='kenward-roger' or df='satterthwaite', which compute it afresh; or pass cov=."
        )
    return factor_nonempty(cov, names, space)


def _model_based_variances(fit: Any) -> Any:
    """Return them for all the parameters; or zero, if the fit has not kept them."""
    results = unwrapped(fit)
    if "GEE" in kinds_of(fit.model):
        cov = getattr(results, "cov_naive", None)  # a penalised fit has none
        return 0.0 if cov is None else np.diagonal(cov)
    cov = results.normalized_cov_params
    with np.errstate(all="ignore"):  # a saturated fit has no scale
        return 0.0 if cov is None else np.diagonal(cov) * results.scale


def factor_nonempty(cov: Any, names: list[Any], space: RowSpace | None) -> FactoredCovariance:
    """Factor `cov`, with no variance for the columns of the design that are all zero."""
    is_nonempty = np.ones(len(names)) if space is None else space.column_sizes > 0
    return factor_fitted(np.asarray(cov) * np.outer(is_nonempty, is_nonempty), names)


def _cov_of_deficient_fit(fit: Any, space: RowSpace) -> Array:
    """Return a covariance matrix that is right for the estimable functions, or refuse."""
    kinds = kinds_of(fit.model)
    is_nonrobust = getattr(fit, "cov_type", None) == "nonrobust"
    used_pseudo_inverse = kinds & {"RegressionModel", "RLM"} or ("GLM" in kinds and is_nonrobust)
    if used_pseudo_inverse:
        return cov_params(fit)
    # For the rest, statsmodels has inverted a singular matrix.
    if "DiscreteModel" in kinds and is_nonrobust:
        information = -fit.model.hessian(np.asarray(fit.params))
        return generalised_inverse(information, space.null_vectors)
    involved = [fit.model.exog_names[i] for i in np.flatnonzero(space.null_vectors.any(axis=1))]
    raise ValueError(
        f"The columns {listing(involved)} are collinear or empty, and statsmodels then gives "
        "this kind of fit a meaningless covariance matrix. Drop redundant terms and unused "
        "categories; for empty cells, refit with one factor that names the cells."
    )
