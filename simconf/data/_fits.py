"""The one adapter for statsmodels fits: coefficients, covariance, degrees of freedom and scale."""

from __future__ import annotations

import ast
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._checks import MAX_DESIGN_COLUMNS, Array, check_positive, finite_array, listing, warn
from ._align import labels_of
from ._fit_covariance import own_cov, supplied_cov
from ._fit_formula import parse_expression
from ._row_space import RowSpace, row_space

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


@dataclass(frozen=True)
class FittedModel:
    """What is kept of a fit: no data, and nothing that fails to pickle."""

    name: str | None  # of the statsmodels class; None for bare estimates
    names: list[Any]
    params: Array
    cov: Array
    df: float
    space: RowSpace
    exact: bool  # normal errors make the pivots multivariate t
    cov_type: str | None = "supplied"
    formula: str | None = None
    response: str | None = None
    link: str = "identity"
    exponentiated: tuple[str, str] | None = None  # what exp makes of levels, and of differences
    nobs: int | None = None
    n_dropped: int = 0
    has_intercept: bool = False
    has_offset: bool = False
    cov_noise: float = 0.0  # rounding error in the correlations

    @property
    def resolution(self) -> float:
        """The share of the sum of its parts below which a standard error is lost to rounding."""
        return max(3e-6, 1e4 * self.cov_noise)

    @property
    def relative(self) -> bool:
        """Whether the linear predictor is known only up to a constant, as in Cox regression."""
        return self.link == "log hazard"


def is_fit(fit: Any) -> bool:
    """Tell a results object from bare estimates, whose attributes may be their labels."""
    if isinstance(fit, (pd.Series, pd.DataFrame)):
        return False
    return hasattr(getattr(fit, "_results", fit), "params")


def read_estimates(params: Any, cov: Any, df: Any) -> FittedModel:
    """Read bare estimates: a Series, a mapping or an array."""
    if isinstance(params, (str, pd.DataFrame)) or not np.iterable(params):
        hint = " Call its fit() first." if hasattr(params, "fit") else ""
        raise TypeError(
            "fit must be a fitted statsmodels model, or estimates in a Series, dict or array, not "
            f"{type(params).__name__}.{hint}"
        )
    if cov is None:
        raise ValueError("Bare estimates need their covariance matrix: pass cov=, and df=.")
    values = finite_array(list(params.values()) if isinstance(params, Mapping) else params, "fit")
    if values.ndim != 1 or not len(values):
        raise ValueError(f"The estimates must be a non-empty vector, not of shape {values.shape}.")
    names = labels_of(params)
    if names is None:
        named = isinstance(cov, pd.DataFrame) and cov.shape[1] == len(values)
        names = cov.columns.tolist() if named else [f"x{i + 1}" for i in range(len(values))]
    _check_names(names)
    return FittedModel(
        None,
        names,
        values,
        supplied_cov(cov, names),
        math.inf if df is None else check_positive(df, "df", infinite=True),
        RowSpace.whole(len(names)),
        exact=True,
        link="as given",
        exponentiated=("the estimates, taken as logarithms, exponentiated", "ratios"),
    )


def read_fit(fit: Any, cov: Any, df: Any) -> FittedModel:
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
    _check_names(names)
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
        cov, noise = own_cov(fit, kinds, space)
    else:
        cov = supplied_cov(cov, names, len(every))
    formula, response = getattr(model, "formula", None), model.endog_names
    response = response if isinstance(response, str) else ", ".join(map(str, response))
    link = _link(model, kinds)
    return FittedModel(
        name,
        names,
        params,
        cov,
        df,
        space,
        exact=exact and df == fit.df_resid,
        cov_type=cov_type,
        formula=formula if isinstance(formula, str) else None,
        response=response,
        link=link,
        exponentiated=_exponentiated(model, kinds, link, response),
        nobs=n,
        n_dropped=len(getattr(model.data, "missing_row_idx", ())),
        has_intercept=model.data.const_idx is not None,
        has_offset=any(np.any(getattr(model, part, None)) for part in ("offset", "exposure")),
        cov_noise=noise,
    )


def _check_names(names: list[Any]) -> None:
    if len(names) > MAX_DESIGN_COLUMNS:
        raise ValueError(
            f"There are {len(names):,} coefficients; the limit is {MAX_DESIGN_COLUMNS:,}. Pass "
            "those of interest as bare estimates, with cov= and df=."
        )
    if len(set(names)) < len(names):
        twice = [name for name in dict.fromkeys(names) if names.count(name) > 1]
        raise ValueError(f"Several coefficients are named {listing(twice)}. Rename them.")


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
