"""The adapter for linearmodels: panel and instrumental-variable fits."""

from __future__ import annotations

import math
from typing import Any

from ..estimates._fitted import FittedModel, exponentiated
from ._coefficients import coefficient_estimates


def read_linearmodels(fit: Any, cov: Any, df: float | None) -> FittedModel:
    """Read the coefficients, with the degrees of freedom of the fit's own intervals."""
    model, names = fit.model, fit.params.index.tolist()
    if df is None:
        df = float(fit.df_resid) if getattr(fit, "_debiased", False) else math.inf
    dependent = getattr(model, "dependent", None)
    response = ", ".join(map(str, getattr(dependent, "vars", getattr(dependent, "cols", []))))
    return FittedModel(
        coefficient_estimates(names, fit.params, lambda: fit.cov, cov, df),
        type(model).__name__,
        cov_type=getattr(fit, "_cov_type", None) if cov is None else "supplied",
        formula=getattr(model, "formula", None) or None,
        response=response or None,
        link="identity",
        exponentiated=exponentiated("identity", response),
        nobs=int(fit.nobs),
        has_intercept=bool({"Intercept", "const"} & set(names)),
    )
