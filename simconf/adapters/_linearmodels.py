"""The adapter for linearmodels: panel and instrumental-variable fits."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._checks import Array, warn
from ..estimates._fitted import FittedModel
from ._builtin import BuiltInAdapter
from ._coefficients import coefficient_estimates
from ._diagnostics.sandwich import (
    PARTIAL_CURE,
    SandwichLimits,
    cluster_codes,
    count_clusters,
    few_clusters_findings,
    find_one_cluster_spaces,
    without_zero_variances,
)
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

        null_spaces, findings = _sandwich_limits(fit) if self.options.cov is None else ((), ())
        for finding in findings:
            warn(finding)
        return FittedModel(
            coefficient_estimates(
                names,
                fit.params,
                lambda: _own_cov(fit),
                self.options.cov,
                df,
                null_spaces=null_spaces,
            ),
            type(fit.model).__name__,
            cov_type=self.options.cov_type(getattr(fit, "_cov_type", None)),
            formula=getattr(fit.model, "formula", None) or None,
            response=response or None,
            link="identity",
            exponentiated=exponentiated("identity", response),
            log_base=log_base("identity", response),
            nobs=int(fit.nobs),
            has_intercept=bool({"Intercept", "const"} & set(names)),
            notes=findings,
            findings=findings,
        )


def _own_cov(fit: Any) -> Array:
    cov = np.asarray(fit.cov)
    design, _ = _design_and_clusters(fit)
    if design is None:
        return cov
    least_model_based = fit.s2 / np.einsum("ij,ij->j", design, design)
    return without_zero_variances(cov, least_model_based)


def _sandwich_limits(fit: Any) -> SandwichLimits:
    """Examine a robust or clustered covariance."""
    design, labels = _design_and_clusters(fit)
    if design is None:
        return SandwichLimits()
    clusterings = [] if labels is None else cluster_codes(labels)
    null_spaces = find_one_cluster_spaces(design, clusterings)
    if type(fit.model).__name__ == "PanelOLS":
        # Removing the effects of years spreads one state's treatment over all the states.
        original = fit.model.exog.dataframe[fit.params.index].to_numpy(dtype=float)
        if original.shape == design.shape:
            has_effects = fit.model.entity_effects or fit.model.time_effects
            null_spaces += find_one_cluster_spaces(original, clusterings, has_effects)
    findings = few_clusters_findings(count_clusters(clusterings), PARTIAL_CURE)
    return SandwichLimits(null_spaces, tuple(findings))


def _design_and_clusters(fit: Any) -> tuple[Array | None, Array | None]:
    """Read them where linearmodels keeps them. The design is None if there is no sandwich."""
    cov_type = str(getattr(fit, "_cov_type", None)).lower()
    if cov_type not in ("robust", "heteroskedastic", "clustered"):
        return None, None
    panel_estimator = getattr(getattr(fit, "_deferred_cov", None), "__self__", None)
    if panel_estimator is not None:
        return getattr(panel_estimator, "_x", None), getattr(panel_estimator, "_clusters", None)
    design = getattr(fit.model, "_wx", None)
    if design is None or design.shape != (fit.nobs, len(fit.params)):
        return None, None
    return design, getattr(fit, "cov_config", {}).get("clusters")
