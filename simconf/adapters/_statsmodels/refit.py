"""Repeat a fit on some of its rows and columns, with the options that it had.

statsmodels counts rows of zero weight, inverts redundant columns when rounding lets it, and stops
anywhere under separation. One fit without what causes these gives the right answer to all three.
"""

from __future__ import annotations

import copy
import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._checks import Array
from .estimable_part import Support, risk_sets, strata_of
from .kinds import own_class

_ITERATIONS = 1000
_TOLERANCES = ("tol", "gtol", "xtol", "ftol", "pgtol", "factr")


class _Part:
    """Cuts a model's arrays down to its support."""

    def __init__(self, fit: Any, support: Support) -> None:
        self.fit, self.model, self.support = fit, fit.model, support
        self.columns, self.mask = support.columns, support.rows

    def rows(self, values: Any) -> Any:
        if np.ndim(values) == 0:
            return values
        return np.asarray(values) if self.mask.all() else np.asarray(values)[self.mask]

    def design(self, exog: Array) -> Array:
        return self.rows(exog)[:, self.columns]

    def arguments(self, *names: str) -> dict[str, Any]:
        found = {name: self.rows(getattr(self.model, name, None)) for name in names}
        if found.get("exposure") is not None:  # which is stored as its logarithm
            found["exposure"] = np.exp(found["exposure"])
        return {name: value for name, value in found.items() if value is not None}

    def covariance(self) -> dict[str, Any]:
        fit = self.fit
        options = {"cov_type": fit.cov_type, "use_t": fit.use_t}
        if fit.cov_type == "nonrobust":
            return options
        given = {name: value for name, value in fit.cov_kwds.items() if value is not None}
        adjusted = given.pop("adjust_df")  # absent if the covariance was set by hand
        given = {name: given[name] for name in given.keys() - {"use_t", "description"}}
        given |= {name: self.rows(given[name]) for name in given.keys() & {"groups", "time"}}
        if "groups" in given and given["groups"].dtype.kind in "iu":  # counted by their largest
            given["groups"] = np.apply_along_axis(_renumbered, 0, given["groups"])
        if given.keys() & {"groups", "time"} and not adjusted:
            given["df_correction"] = False
        return options | {"cov_kwds": given}


def _renumbered(groups: Array) -> Array:
    return np.unique(groups, return_inverse=True)[1]


def _linear(part: _Part) -> Any:
    from statsmodels.regression.linear_model import OLS

    model = part.model
    again = OLS(part.rows(model.wendog), part.design(model.wexog))
    absorbed = model.nobs - model.rank - model.df_resid  # by a user who removed effects beforehand
    again.df_resid = len(again.endog) - len(part.columns) - absorbed
    return again.fit(**part.covariance())


def _glm(part: _Part) -> Any:
    model = part.model
    weights = part.arguments("freq_weights", "var_weights")
    options = {name: value for name, value in weights.items() if (value != 1).any()}
    options |= part.arguments("offset", "exposure") | {"family": copy.copy(model.family)}
    again = type(model)(part.rows(model.data.endog), part.design(model.exog), **options)
    options = {"scale": model.scaletype, "maxiter": _ITERATIONS, **part.covariance()}
    result = again.fit(**options)
    if part.fit.method == "IRLS":
        return result
    # Other methods use the observed information, which differs if the link is not canonical.
    return again.fit(result.params, method="newton", max_start_irls=0, **options)


def _gee(part: _Part) -> Any:
    fit, model, old = part.fit, part.model, part.model.cov_struct
    names = inspect.signature(type(old)).parameters
    structure = type(old)(**{name: getattr(old, name) for name in names if hasattr(old, name)})
    if not model.update_dep:
        structure.dep_params = old.dep_params
    # Given no times, the model counts within groups, and lists the counts in the groups' order.
    counts = np.concatenate([np.arange(len(y)) for y in model.endog_li])[:, None]
    is_default = model.time.dtype == float and np.array_equal(model.time, counts)
    again = type(model)(
        part.rows(model.endog),
        part.design(model.exog),
        time=None if is_default else part.rows(model.time),
        family=copy.copy(model.family),
        cov_struct=structure,
        update_dep=model.update_dep,
        **part.arguments("groups", "offset", "exposure", "dep_data", "weights"),
    )
    return again.fit(
        max(fit.maxiter, 100),
        fit.ctol,
        params_niter=fit.params_niter,
        first_dep_update=fit.first_dep_update,
        cov_type=fit.cov_type,
        ddof_scale=None if model.ddof_scale == model.exog.shape[1] else model.ddof_scale,
        scaling_factor=model.scaling_factor,
        scale=model.scaletype,
    )


def _discrete(part: _Part) -> Any:
    model, settings = part.model, part.fit.mle_settings
    shape = model._get_init_kwds()
    options = {name: shape[name] for name in ("loglike_method", "p") if name in shape}
    if hasattr(model, "parameterization"):
        options["p"] = model.parameterization + (own_class(model) == "GeneralizedPoisson")
    options |= part.arguments("offset", "exposure")
    again = type(model)(part.rows(model.endog), part.design(model.exog), **options)
    options = {"maxiter": _ITERATIONS, "disp": 0, **part.covariance()}
    tolerances = {name: settings[name] for name in _TOLERANCES if name in settings}
    result = again.fit(method=settings["optimizer"], **tolerances, **options)
    if result.mle_retvals["converged"]:
        return result
    return again.fit(result.params, method="newton", **options)


def _mixed(part: _Part) -> Any:
    model, free = part.model, copy.copy(part.model._freepat)
    again = type(model)(
        model.endog, part.design(model.exog), model.groups, model.exog_re, model.exog_vc
    )
    start = copy.copy(part.fit.params_object)
    start.fe_params, start.k_fe = np.zeros(len(part.columns)), len(part.columns)
    if free is not None:
        free.fe_params, free.k_fe = free.fe_params[part.columns], len(part.columns)
    result = again.fit(None if free is None else start, model.reml, free=free)
    # The default optimisers can stop short and report success, or fail at a variance of zero.
    further = again.fit(result.params_object, model.reml, free=free, method="powell")
    return result if result.converged and further.llf < result.llf + 1e-4 else further


def _robust(part: _Part) -> Any:
    model, given = part.model, part.fit.fit_options
    options = {name: given[name] for name in ("cov", "scale_est", "conv")}
    scales = part.fit.fit_history["scale"]
    again = type(model)(model.endog, part.design(model.exog), M=model.M)
    return again.fit(_ITERATIONS, update_scale=len(set(scales)) > 1, **options)


def _quantile(part: _Part) -> Any:
    """The fit records neither its kernel nor its kind of covariance, so its density is kept."""
    fit, exog = part.fit, part.design(part.model.exog)
    options = [type(part.model)(part.model.endog, exog).fit(fit.q, v) for v in ("robust", "iid")]
    fitted = part.model.exog[:: 1 + len(exog) // 500]
    own = np.einsum("ij,jk,ik->", fitted, np.asarray(fit.normalized_cov_params), fitted)
    misses = []
    for option in options:
        option._results.normalized_cov_params *= (fit.sparsity / option.sparsity) ** 2
        some = fitted[:, part.columns]
        misses.append(abs(np.einsum("ij,jk,ik->", some, option.normalized_cov_params, some) - own))
    return options[int(misses[1] < misses[0])]


def _cox(part: _Part) -> Any:
    model, strata = part.model, part.support.strata
    strata = strata_of(model) if strata is None else strata
    # A row that is never at risk would make the robust covariance NaN.
    part.mask = np.isin(np.arange(len(strata)), risk_sets(model, strata).at_risk)
    again = type(model)(
        part.rows(model.endog),
        part.design(model.exog),
        strata=part.rows(strata),
        ties=model.ties,
        **part.arguments("status", "entry", "offset"),
    )
    return again.fit(groups=part.rows(model.groups))


_REFITS: dict[str, Callable[[_Part], Any]] = {
    **dict.fromkeys(("OLS", "WLS", "GLS", "GLSAR", "GLSHet"), _linear),
    **dict.fromkeys(("Logit", "Probit", "Poisson", "GeneralizedPoisson"), _discrete),
    **dict.fromkeys(("NegativeBinomial", "NegativeBinomialP"), _discrete),
    "GLM": _glm,
    "GEE": _gee,
    "MixedLM": _mixed,
    "RLM": _robust,
    "QuantReg": _quantile,
    "PHReg": _cox,
}


def refit(fit: Any, support: Support) -> Any:
    """Return the fit on its support, or None if it cannot be repeated faithfully."""
    repeat = _REFITS.get(own_class(fit.model))
    if repeat is None or hasattr(fit, "constraints") or getattr(fit.model, "constraint", None):
        return None
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # the new fit is judged as the old one would be
            return repeat(_Part(fit, support))
    except (AttributeError, KeyError, IndexError, TypeError, ValueError, ArithmeticError):
        return None  # the caller then withdraws the guarantee, or refuses the fit
