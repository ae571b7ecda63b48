"""Repeat a fit on its estimable part, with the options that it had.

statsmodels counts observations of zero weight, inverts redundant columns when rounding lets it, and
stops anywhere under separation. One fit without what causes these gives the right answer to all
three.
"""

from __future__ import annotations

import copy
import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._checks import Array
from .convergence import has_broken_down
from .covariance import LINEAR_MODELS, robust_options
from .estimable_part import EstimablePart, risk_sets, strata_of
from .fit_options import (
    UnknownOptions,
    cox_groups,
    gee_scale_options,
    gee_scaling_factor,
    glm_scale,
    is_whitened_as_fitted,
)
from .kinds import offset_keywords, own_class, unwrapped

_MAX_ITERATIONS = 1000
_TOLERANCES = ("tol", "gtol", "xtol", "ftol", "pgtol", "factr")


def refit(fit: Any, part: EstimablePart, needs_covariance: bool = True) -> Any:
    """Return the fit of the estimable part, or None if it cannot be repeated faithfully."""
    repeat = _REFITS.get(own_class(fit.model))
    if repeat is None or hasattr(fit, "constraints") or getattr(fit.model, "constraint", None):
        return None
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # the new fit is diagnosed as the old one would be
            return repeat(fit, _Subset(fit, part, needs_covariance))
    except (AttributeError, KeyError, IndexError, TypeError, ValueError, ArithmeticError):
        return None  # the caller then withdraws the guarantee, or refuses the fit


class _Subset:
    """Cuts a fit's arrays and options down to its estimable part."""

    def __init__(self, fit: Any, part: EstimablePart, needs_covariance: bool) -> None:
        self._fit = fit
        self.needs_covariance = needs_covariance
        self.part = part
        self.columns = part.columns
        self.is_used = part.is_used

    def observations(self, values: Any) -> Any:
        if np.ndim(values) == 0:
            return values
        return np.asarray(values) if self.is_used.all() else np.asarray(values)[self.is_used]

    def design(self, exog: Array) -> Array:
        return self.observations(exog)[:, self.columns]

    def model_arguments(self, *names: str) -> dict[str, Any]:
        """Return those of the model's arrays `names` that it has, with any offset."""
        model = self._fit.model
        arguments = {}
        for name in (*names, *offset_keywords(model)):
            values = getattr(model, name, None)
            if values is not None:
                arguments[name] = self.observations(values)
        if "exposure" in arguments:  # which is stored as its logarithm
            arguments["exposure"] = np.exp(arguments["exposure"])
        return arguments

    def covariance_options(self) -> dict[str, Any]:
        """Return the arguments of `fit()` that choose the covariance and its degrees of freedom."""
        fit = self._fit
        options = {"cov_type": fit.cov_type, "use_t": fit.use_t}
        if fit.cov_type == "nonrobust":
            return options
        if "adjust_df" not in getattr(fit, "cov_kwds", {}) and not self.needs_covariance:
            return {"use_t": fit.use_t}  # the name of the covariance was set by hand too
        keywords = robust_options(fit)
        for name in keywords.keys() & {"groups", "time"}:
            keywords[name] = self.observations(keywords[name])
        if "groups" in keywords and keywords["groups"].dtype.kind in "iu":
            # statsmodels counts such groups by their largest number.
            keywords["groups"] = np.apply_along_axis(_renumbered, 0, keywords["groups"])
        return options | {"cov_kwds": keywords}


def _renumbered(groups: Array) -> Array:
    return np.unique(groups, return_inverse=True)[1]


def _refit_linear(fit: Any, subset: _Subset) -> Any:
    from statsmodels.regression.linear_model import OLS

    if not is_whitened_as_fitted(fit):
        raise UnknownOptions
    model = fit.model
    reduced = OLS(subset.observations(model.wendog), subset.design(model.wexog))
    absorbed = model.nobs - model.rank - model.df_resid  # by a user who removed effects beforehand
    reduced.df_resid = len(reduced.endog) - len(subset.columns) - absorbed
    return reduced.fit(**subset.covariance_options())


def _refit_glm(fit: Any, subset: _Subset) -> Any:
    """Weights that are all one are left out, as some robust covariances warn of any weights."""
    model = fit.model
    arguments = subset.model_arguments("freq_weights", "var_weights")
    for name in ("freq_weights", "var_weights"):
        if (arguments[name] == 1).all():
            del arguments[name]
    reduced = type(model)(
        subset.observations(model.data.endog),
        subset.design(model.exog),
        family=copy.copy(model.family),
        **arguments,
    )
    options = {"scale": glm_scale(fit), "maxiter": _MAX_ITERATIONS, **subset.covariance_options()}
    by_irls = reduced.fit(**options)
    if fit.method == "IRLS":
        return by_irls
    # Other methods use the observed information, which differs if the link is not canonical.
    return reduced.fit(by_irls.params, method="newton", max_start_irls=0, **options)


def _refit_gee(fit: Any, subset: _Subset) -> Any:
    factor = fit.model.scaling_factor
    refitted = _fit_gee(fit, subset, factor)
    own_factor = gee_scaling_factor(unwrapped(fit), refitted, subset.is_used, subset.columns)
    return refitted if own_factor == factor else _fit_gee(fit, subset, own_factor)


def _fit_gee(fit: Any, subset: _Subset, scaling_factor: float) -> Any:
    """Fit with a new working correlation of the same kind, since fitting changes its state."""
    model = fit.model
    old = model.cov_struct
    parameters = inspect.signature(type(old)).parameters
    structure = type(old)(**{name: getattr(old, name) for name in parameters if hasattr(old, name)})
    if not model.update_dep:
        structure.dep_params = old.dep_params

    # Given no times, the model counts within groups, and lists the counts in the groups' order.
    counts = np.concatenate([np.arange(len(y)) for y in model.endog_li])[:, None]
    has_default_times = model.time.dtype == float and np.array_equal(model.time, counts)
    reduced = type(model)(
        subset.observations(model.endog),
        subset.design(model.exog),
        time=None if has_default_times else subset.observations(model.time),
        family=copy.copy(model.family),
        cov_struct=structure,
        update_dep=model.update_dep,
        **subset.model_arguments("groups", "dep_data", "weights"),
    )
    return reduced.fit(
        max(fit.maxiter, 100),
        fit.ctol,
        params_niter=fit.params_niter,
        first_dep_update=fit.first_dep_update,
        cov_type=fit.cov_type,
        scaling_factor=scaling_factor,
        **gee_scale_options(fit),
    )


def _refit_discrete(fit: Any, subset: _Subset) -> Any:
    """Use the fit's own optimiser, and finish with Newton's method if that does not converge."""
    model = fit.model
    arguments = subset.model_arguments()
    if own_class(model) == "NegativeBinomial":
        arguments["loglike_method"] = model.loglike_method
    elif own_class(model) == "NegativeBinomialP":
        arguments["p"] = model.parameterization
    elif own_class(model) == "GeneralizedPoisson":
        arguments["p"] = model.parameterization + 1
    reduced = type(model)(subset.observations(model.endog), subset.design(model.exog), **arguments)

    settings = fit.mle_settings
    tolerances = {name: settings[name] for name in _TOLERANCES if name in settings}
    options = {"maxiter": _MAX_ITERATIONS, "disp": 0, **subset.covariance_options()}
    refitted = reduced.fit(method=settings["optimizer"], **tolerances, **options)
    if refitted.mle_retvals["converged"]:
        return refitted
    return reduced.fit(refitted.params, method="newton", **options)


def _refit_mixed(fit: Any, subset: _Subset) -> Any:
    model = fit.model
    design = subset.design(model.exog)
    reduced = type(model)(model.endog, design, model.groups, model.exog_re, model.exog_vc)
    start = None
    free = copy.copy(fit.freepat)
    if free is not None:  # the variances that are not free keep their starting values
        free.fe_params = free.fe_params[subset.columns]
        free.k_fe = len(subset.columns)
        start = copy.copy(fit.params_object)
        start.fe_params = np.zeros(len(subset.columns))
        start.k_fe = len(subset.columns)
    first = reduced.fit(start, fit.reml, free=free)
    # The default optimisers can stop short and report success, or fail at a variance of zero.
    if has_broken_down(first):
        return reduced.fit(start, fit.reml, free=free, method="powell")
    second = reduced.fit(first.params_object, fit.reml, free=free, method="powell")
    is_no_better = has_broken_down(second) or second.llf < first.llf + 1e-4
    return first if first.converged and is_no_better else second


def _refit_robust(fit: Any, subset: _Subset) -> Any:
    model = fit.model
    options = {name: fit.fit_options[name] for name in ("cov", "scale_est", "conv")}
    updated_scale = len(set(fit.fit_history["scale"])) > 1
    reduced = type(model)(model.endog, subset.design(model.exog), M=model.M)
    return reduced.fit(_MAX_ITERATIONS, update_scale=updated_scale, **options)


def _refit_quantile(fit: Any, subset: _Subset) -> Any:
    """The fit records neither its kernel nor its kind of covariance.

    So its estimate of the density is kept, with the kind that best reproduces its own variances.
    """
    model = fit.model
    sample = model.exog[:: 1 + len(model.exog) // 500]
    target = _total_variance(sample, fit)
    candidates = []
    for kind in ("robust", "iid"):
        refitted = unwrapped(type(model)(model.endog, subset.design(model.exog)).fit(fit.q, kind))
        refitted.normalized_cov_params *= (fit.sparsity / refitted.sparsity) ** 2
        candidates.append(refitted)
    reduced_sample = sample[:, subset.columns]
    return min(candidates, key=lambda own: abs(_total_variance(reduced_sample, own) - target))


def _total_variance(design: Array, fit: Any) -> float:
    """Sum the variances of the fitted values at `design`."""
    return np.einsum("ij,jk,ik->", design, np.asarray(fit.normalized_cov_params), design)


def _refit_cox(fit: Any, subset: _Subset) -> Any:
    model = fit.model
    groups = cox_groups(fit, subset.part) if subset.needs_covariance else None
    strata = strata_of(model) if subset.part.strata is None else subset.part.strata
    # An observation that is never at risk would make the robust covariance NaN.
    subset.is_used = np.isin(np.arange(len(strata)), risk_sets(model, strata).at_risk)
    reduced = type(model)(
        subset.observations(model.endog),
        subset.design(model.exog),
        strata=subset.observations(strata),
        ties=model.ties,
        **subset.model_arguments("status", "entry"),
    )
    return reduced.fit(groups=subset.observations(groups))


_REFITS: dict[str, Callable[[Any, _Subset], Any]] = {
    **dict.fromkeys(LINEAR_MODELS, _refit_linear),
    **dict.fromkeys(("Logit", "Probit", "Poisson", "GeneralizedPoisson"), _refit_discrete),
    **dict.fromkeys(("NegativeBinomial", "NegativeBinomialP"), _refit_discrete),
    "GLM": _refit_glm,
    "GEE": _refit_gee,
    "MixedLM": _refit_mixed,
    "RLM": _refit_robust,
    "QuantReg": _refit_quantile,
    "PHReg": _refit_cox,
}
