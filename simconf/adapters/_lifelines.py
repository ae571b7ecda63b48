"""The adapter for lifelines: Cox and accelerated failure time regressions."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..estimates._fitted import FittedModel, exponentiated
from ._coefficients import coefficient_estimates, coefficient_names
from ._diagnostics.problems import Problem

# The error of a log ratio over one standard deviation of its column. A group with a single event
# has under 1; the optimiser gives up on one with none at 100 or more.
_LOST = 10


def read_lifelines(fit: Any, cov: Any, df: float | None) -> FittedModel:
    """Read the coefficients. With no design kept, separation shows only in their errors."""
    name = type(fit).__name__
    if not hasattr(fit, "params_") or not hasattr(fit.params_, "index"):
        hint = "" if hasattr(fit, "event_observed") else " Call its fit() first."
        raise TypeError(f"This {name} has no regression coefficients.{hint}")
    names, own = coefficient_names(fit.params_.index.tolist()), np.asarray(fit.variance_matrix_)
    is_robust = bool(getattr(fit, "robust", False) or getattr(fit, "cluster_col", None))
    errors, faults = np.sqrt(np.abs(np.diagonal(own))), []
    if np.any(getattr(fit, "penalizer", 0)):
        faults.append(Problem.PENALISED)
    elif (errors * np.asarray(fit._norm_std) > _LOST)[
        ["Intercept" not in str(n) for n in names]
    ].any():
        faults.append(Problem.INFINITE)
    if is_robust and cov is None:
        faults.append(Problem.NO_ROBUST_CORRELATIONS)
        scale = np.asarray(fit.standard_errors_) / errors
        own = own * np.outer(scale, scale)
    is_cox, is_aft = "Cox" in name, "AFT" in name
    link = "log hazard" if is_cox else "log time" if is_aft else "link"
    what = ("times", "time ratios, but for those of the shape") if is_aft else None
    return FittedModel(
        coefficient_estimates(names, fit.params_, lambda: own, cov, df or math.inf, faults),
        name,
        cov_type="supplied" if cov is not None else "robust" if is_robust else "nonrobust",
        response=getattr(fit, "duration_col", None),
        link=link,
        exponentiated=what or exponentiated(link, ""),
        nobs=getattr(fit, "_n_examples", None),
        has_intercept=any("Intercept" in str(label) for label in names),
    )
