"""The adapter for linearmodels: panel and instrumental-variable fits."""

from __future__ import annotations

import math

from ..estimates._fitted import FittedModel
from ._builtin import BuiltInAdapter
from ._coefficients import coefficient_estimates
from ._links import exponentiated, log_base


class LinearmodelsAdapter(BuiltInAdapter):
    """Reads the coefficients, with the degrees of freedom of the fit's own intervals."""

    def describe(self) -> FittedModel:
        fit = self.fit
        names = fit.params.index.tolist()
        own_df = float(fit.df_resid) if getattr(fit, "_debiased", False) else math.inf
        df = self.options.df or own_df

        dependent = getattr(fit.model, "dependent", None)  # panel data have vars, and others cols
        responses = getattr(dependent, "vars", getattr(dependent, "cols", []))
        response = ", ".join(map(str, responses))
        return FittedModel(
            coefficient_estimates(names, fit.params, lambda: fit.cov, self.options.cov, df),
            type(fit.model).__name__,
            cov_type=self.options.cov_type(getattr(fit, "_cov_type", None)),
            formula=getattr(fit.model, "formula", None) or None,
            response=response or None,
            link="identity",
            exponentiated=exponentiated("identity", response),
            log_base=log_base("identity", response),
            nobs=int(fit.nobs),
            has_intercept=bool({"Intercept", "const"} & set(names)),
        )
