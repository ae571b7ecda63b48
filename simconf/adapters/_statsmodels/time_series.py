"""The adapter for statsmodels' ARIMA, SARIMAX and autoregressions: their coefficients alone."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from ..._checks import Array
from ...estimates._fitted import FittedModel
from ...estimates._vector import EstimateVector
from .._builtin import BuiltInAdapter
from .._coefficients import coefficient_estimates
from .._diagnostics.problems import Problem
from .._links import exponentiated, log_base
from .coefficients import degrees_of_freedom
from .convergence import has_converged
from .covariance import cov_params
from .kinds import kinds_of, unwrapped


def is_time_series(model: Any) -> bool:
    """Tell the models that `TimeSeriesAdapter` reads."""
    return bool(kinds_of(model) & {"SARIMAX", "AutoReg"})


class TimeSeriesAdapter(BuiltInAdapter):
    """Reads the coefficients, leaving out variances and any parameter that was fixed."""

    def describe(self) -> FittedModel:
        fit = self.fit
        estimates = self._estimates()
        response = str(fit.model.data.ynames)
        formula = getattr(fit.model, "formula", None)
        return FittedModel(
            estimates,
            type(fit.model).__name__,
            cov_type=self.options.cov_type(getattr(fit, "cov_type", None)),
            formula=formula if isinstance(formula, str) else None,
            response=response,
            link="identity",
            exponentiated=exponentiated("identity", response),
            log_base=log_base("identity", response),
            nobs=int(fit.nobs),
            has_intercept=bool({"const", "intercept"} & set(estimates.labels)),
        )

    def _estimates(self) -> EstimateVector:
        fit = self.fit
        results = unwrapped(fit)
        is_state_space = "SARIMAX" in kinds_of(fit.model)
        all_names = list(fit.model.param_names if is_state_space else fit.model.exog_names)
        unwanted = {"sigma2", "var.measurement_error", *getattr(results, "fixed_params", ())}
        names = [name for name in all_names if name not in unwanted]
        if not names:
            raise ValueError("The fit has no coefficients, only a variance.")
        wanted_first = sorted(range(len(all_names)), key=lambda i: all_names[i] in unwanted)
        reordering = np.ix_(wanted_first, wanted_first)

        problems = [] if has_converged(fit) else [Problem.NOT_CONVERGED]
        if (np.abs(_lag_roots(fit)) < 1.001).any():  # not stationary, or not invertible
            problems.append(Problem.ON_BOUNDARY)
        supplied = self.options.cov
        if not hasattr(supplied, "columns") and np.shape(supplied) == (len(all_names),) * 2:
            supplied = np.asarray(supplied)[reordering]
        return coefficient_estimates(
            names,
            np.asarray(results.params)[wanted_first],
            lambda: cov_params(fit)[reordering],
            supplied,
            self.options.df or degrees_of_freedom(fit),
            problems,
        )


def _lag_roots(fit: Any) -> Array:
    """Return the roots of the autoregressive polynomial, and of any moving-average one."""
    results = unwrapped(fit)
    if "SARIMAX" in kinds_of(fit.model):
        return np.concatenate([results.arroots, results.maroots])
    if "UECM" in kinds_of(fit.model):
        return _error_correction_roots(fit)
    return results.roots


def _error_correction_roots(fit: Any) -> Array:
    """Return the roots of a UECM's polynomial in levels, for which statsmodels has no method.

    If the change in y is p L y plus the sum of g_j L^j times that change, the polynomial is
    (1 - L)(1 - sum of g_j L^j) - p L.
    """
    params = dict(zip(fit.model.exog_names, np.asarray(fit.params), strict=True))
    change = fit.model.endog_names  # "D.y"
    lags = itertools.takewhile(params.__contains__, (f"{change}.L{j}" for j in itertools.count(1)))
    in_changes = Polynomial([1, *(-params[lag] for lag in lags)])
    level_effect = params[f"{change.removeprefix('D.')}.L1"]
    return (Polynomial([1, -1]) * in_changes - Polynomial([0, level_effect])).roots()
