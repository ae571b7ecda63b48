"""The adapter for lifelines: Cox and accelerated failure time regressions."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._checks import Array
from ..estimates._fitted import FittedModel
from ._builtin import BuiltInAdapter
from ._coefficients import coefficient_estimates, coefficient_names
from ._diagnostics.problems import MAX_NEWTON_DECREMENT, Problem
from ._diagnostics.risk_sets import RiskSets
from ._links import exponentiated

#: The standard error of a log ratio over one standard deviation of its column. A group with a
#: single event has under 1; the optimiser gives up on one with none at 100 or more.
_MAX_STD_ERR = 10


class LifelinesAdapter(BuiltInAdapter):
    """Reads the coefficients. The fit keeps no design, so separation shows only in their errors."""

    def describe(self) -> FittedModel:
        fit = self.fit
        name = type(fit).__name__
        if not hasattr(fit, "params_") or not hasattr(fit.params_, "index"):
            hint = "" if hasattr(fit, "event_observed") else " Call its fit() first."
            raise TypeError(f"This {name} has no regression coefficients.{hint}")
        names = coefficient_names(fit.params_.index.tolist())
        is_intercept = np.array(["Intercept" in str(label) for label in names])
        cov = np.asarray(fit.variance_matrix_)
        std_err = np.sqrt(np.abs(np.diagonal(cov)))

        problems = _problems(fit, std_err, is_intercept)
        is_robust = bool(getattr(fit, "robust", False) or getattr(fit, "cluster_col", None))
        if is_robust and self.options.cov is None:
            problems.append(Problem.NO_ROBUST_CORRELATIONS)
            scale = np.asarray(fit.standard_errors_) / std_err
            cov = cov * np.outer(scale, scale)

        link = "log hazard" if "Cox" in name else "link"
        ratios = exponentiated(link, "")
        if "AFT" in name:
            link = "log time"
            ratios = ("times", "time ratios, but for those of the shape")
        df = self.options.df or math.inf
        return FittedModel(
            coefficient_estimates(names, fit.params_, lambda: cov, self.options.cov, df, problems),
            name,
            cov_type=self.options.cov_type("robust" if is_robust else "nonrobust"),
            response=getattr(fit, "duration_col", None),
            link=link,
            exponentiated=ratios,
            nobs=getattr(fit, "_n_examples", None),
            has_intercept=bool(is_intercept.any()),
        )


def _problems(fit: Any, std_err: Array, is_intercept: Array) -> list[Problem]:
    if np.any(getattr(fit, "penalizer", 0)):
        return [Problem.PENALISED]
    per_std_dev = std_err * np.asarray(fit._norm_std)  # lifelines has no public name for these
    if (per_std_dev[~is_intercept] > _MAX_STD_ERR).any():
        return [Problem.INFINITE]
    if hasattr(fit, "_predicted_partial_hazards_") and _has_stopped_short(fit):
        return [Problem.NOT_CONVERGED]
    return []


def _has_stopped_short(fit: Any) -> bool:
    """Tell a Cox fit that never left zero, or that a multiple of its coefficients would improve.

    lifelines keeps neither the design nor a report of convergence. But it keeps the linear
    predictor, and the score along that is zero at the maximum.
    """
    if not fit.params_.any():
        return True
    table = fit._predicted_partial_hazards_
    if fit.entry_col is not None or (table["W"] != 1).any():
        return False
    strata = np.zeros(len(table), dtype=np.intp)
    if fit.strata is not None:
        strata = table.index.factorize()[0]
    sets = RiskSets(table["T"].to_numpy(), table["E"].to_numpy(dtype=bool), None, strata)
    with np.errstate(all="ignore"):
        predictor = np.log(table["P"].to_numpy())
        score = sets.residuals(predictor, efron=True) @ predictor
        information = sets.information(predictor[:, None], predictor, efron=True).item()
    return bool(score**2 > MAX_NEWTON_DECREMENT * information)
