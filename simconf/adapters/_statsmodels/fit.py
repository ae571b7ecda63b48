"""A fit's coefficients, covariance, degrees of freedom and scale."""

from __future__ import annotations

import ast
import math
from typing import Any

import numpy as np

from ..._checks import check_positive, finite_array, warn
from ...data._formula import parse_expression
from ...data._labels import label_index
from ...inference._estimates import RESOLUTION, Estimates, check_names
from .._fitted import FittedModel
from .._row_space import RowSpace, row_space
from .covariance import own_root, supplied_root

_ONE_PREDICTOR = {"RegressionModel", "GLM", "BinaryModel", "CountModel", "MixedLM", "RLM", "PHReg"}
# Subclasses of those, with several equations or with columns that the formula does not make.
_OTHER_PREDICTORS = {
    "MultinomialModel",
    "GenericZeroInflated",
    "HurdleCountModel",
    "NominalGEE",
    "OrdinalGEE",
    "GLMGam",
}
_BARE = "pass the coefficients themselves: simultaneous(params, contrasts, cov=..., df=...)"


def read_statsmodels(fit: Any, cov: Any, df: Any) -> FittedModel:
    """Read a statsmodels fit, leaving out variance and dispersion parameters."""
    model = getattr(fit, "model", fit)
    name, kinds = type(model).__name__, {kind.__name__ for kind in type(model).__mro__}
    every = np.asarray(fit.params)
    if kinds & _OTHER_PREDICTORS or not kinds & _ONE_PREDICTOR or every.ndim != 1:
        raise TypeError(
            f"{name} fits are not supported: simultaneous() reads models with one response and one "
            f"linear predictor. For any other, {_BARE}."
        )
    if model.exog is None:
        raise ValueError(f"The {name} fit no longer holds its data. Refit it, or {_BARE}.")
    n, p = model.exog.shape
    names = list(model.exog_names[:p])
    check_names(names)
    params = finite_array(every[:p], f"The {name} fit's params")
    cov_type = getattr(fit, "cov_type", None) if cov is None else "supplied"
    df = _degrees_of_freedom(fit) if df is None else check_positive(df, "df", infinite=True)
    exact = "GLSAR" not in kinds and bool(kinds & {"WLS", "GLS"}) and cov_type == "nonrobust"
    if "WLS" in kinds and not np.all(model.weights):
        exact = False
        warn(
            "Some weights are zero. statsmodels counts those rows in the degrees of freedom, which "
            "makes standard errors too small; drop them and refit."
        )
    space, noise = _space(model, kinds), 0.0
    if cov is None:
        root, noise = own_root(fit, kinds, space, names)
    else:
        root = supplied_root(cov, names, len(every))
    formula, response = getattr(model, "formula", None), model.endog_names
    response = response if isinstance(response, str) else ", ".join(map(str, response))
    link = _link(model, kinds)
    estimates = Estimates._of(
        label_index(names),
        params,
        root,
        df,
        exact and df == fit.df_resid,
        _gaps=space.gaps(),
        _resolution=max(RESOLUTION, 1e4 * noise),
    )
    return FittedModel(
        estimates,
        name,
        cov_type=cov_type,
        formula=formula if isinstance(formula, str) else None,
        response=response,
        link=link,
        exponentiated=_exponentiated(model, kinds, link, response),
        nobs=n,
        n_dropped=len(getattr(model.data, "missing_row_idx", ())),
        has_intercept=model.data.const_idx is not None,
        has_offset=any(np.any(getattr(model, part, None)) for part in ("offset", "exposure")),
    )


def _degrees_of_freedom(fit: Any) -> float:
    if not getattr(fit, "use_t", False):
        return math.inf
    df = float(getattr(fit, "df_resid_inference", fit.df_resid))
    if not df > 0:
        raise ValueError("The fit has no residual degrees of freedom. Add rows, or drop terms.")
    return df


def _space(model: Any, kinds: set[str]) -> RowSpace:
    design = np.asarray(model.wexog if kinds & {"WLS", "GLS"} else model.exog, dtype=float)
    if "PHReg" in kinds:  # the baseline hazard absorbs a constant
        design = design - design[0]
    for part in ("freq_weights", "var_weights", "weights") if "GLM" in kinds else ():
        weights = np.asarray(getattr(model, part, None))
        if weights.shape == (len(design),) and not weights.all():
            design = design * (weights != 0)[:, None]
    space = row_space(design)
    if space.defeats_pinv:
        sizes = np.where(space.sizes > 0, space.sizes, np.nan)
        small, large = (model.exog_names[i] for i in (np.nanargmin(sizes), np.nanargmax(sizes)))
        raise ValueError(
            f"The fit's columns, from {small!r} to {large!r}, differ so much in scale or origin "
            "that statsmodels cannot tell them from collinear ones, and its estimates are not to "
            "be trusted. Centre and rescale the covariates, and refit."
        )
    return space


def _link(model: Any, kinds: set[str]) -> str:
    if "GLM" in kinds:  # by exact name: probit and cloglog are subclasses of logit
        return type(model.family.link).__name__.lower()
    links = {"PHReg": "log hazard", "CountModel": "log", "Logit": "logit", "Probit": "probit"}
    default = "link" if "BinaryModel" in kinds else "identity"
    return next((link for kind, link in links.items() if kind in kinds), default)


def _exponentiated(model: Any, kinds: set[str], link: str, response: str) -> tuple[str, str] | None:
    family = type(getattr(model, "family", None)).__name__
    if link == "log hazard":
        return "relative hazards", "hazard ratios"
    if link == "logit":
        return "odds", "odds ratios"
    if link == "log" and family == "Binomial":
        return "risks", "risk ratios"
    if link == "log" and ("CountModel" in kinds or family in ("Poisson", "NegativeBinomial")):
        return "rates", "rate ratios"
    if link == "log":
        return "means", "ratios of means"
    node = parse_expression(response)
    if link != "identity" or not isinstance(node, ast.Call) or len(node.args) != 1:
        return None
    if ast.unparse(node.func) not in ("log", "np.log", "numpy.log"):
        return None
    what = "quantiles" if "QuantReg" in kinds else "geometric means"
    what += f" of {ast.unparse(node.args[0])}"
    return what, f"ratios of {what}"
