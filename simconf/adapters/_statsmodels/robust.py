"""The clusters behind a statsmodels fit's own robust covariance, and what they cannot support."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._checks import Array
from ...estimates._null_space import NullSpace
from .._diagnostics.sandwich import (
    PARTIAL_CURE,
    SandwichLimits,
    cluster_codes,
    count_clusters,
    few_clusters_findings,
    find_one_cluster_spaces,
)
from .covariance import is_sandwich, is_set_by_hand
from .estimable_part import EstimablePart
from .fit_options import UnknownOptions, cox_groups
from .kinds import kinds_of
from .working_model import has_working_model


def sandwich_limits(fit: Any, part: EstimablePart, has_given_df: bool) -> SandwichLimits:
    """Examine the fit's own covariance, if it is a sandwich."""
    model = fit.model
    kinds = kinds_of(model)
    is_cox = "PHReg" in kinds
    if not (model.groups is not None if is_cox else is_sandwich(fit)):
        return SandwichLimits()

    used = slice(None) if part.is_used.all() else part.is_used  # a slice makes no copy
    labels = _cluster_labels(fit)
    clusterings = [] if labels is None else cluster_codes(labels[used])
    findings = few_clusters_findings(count_clusters(clusterings), _cure(fit))
    if has_given_df and getattr(fit, "cov_type", None) == "bias_reduced":
        findings = []

    null_spaces: tuple[NullSpace, ...] = ()
    if not (hasattr(fit, "constraints") or getattr(model, "constraint", None)):
        design = np.asarray(model.wexog if "GLS" in kinds else model.exog, dtype=float)
        null_spaces = find_one_cluster_spaces(design[used], clusterings, absorbs_constant=is_cox)
    if (findings or null_spaces) and _is_as_named(fit, part):  # which is slow, so it comes last
        return SandwichLimits(null_spaces, tuple(findings))
    return SandwichLimits()


def few_clusters_of(fit: Any) -> tuple[str, ...]:
    """Return any warning of few clusters, for a fit with several equations."""
    labels = _cluster_labels(fit)
    count = None if labels is None else count_clusters(cluster_codes(labels))
    return tuple(few_clusters_findings(count, PARTIAL_CURE))


def _cluster_labels(fit: Any) -> Array | None:
    """Return each observation's cluster, with a column for each way of clustering, or None."""
    if kinds_of(fit.model) & {"GEE", "PHReg"}:
        return np.asarray(fit.model.groups)
    if str(getattr(fit, "cov_type", None)).lower() != "cluster":
        return None
    groups = getattr(fit, "cov_kwds", {}).get("groups")
    if groups is None:
        return None
    labels = np.asarray(groups)
    return labels.T if isinstance(groups, (tuple, list)) and len(groups) == 2 else labels


def _is_as_named(fit: Any, part: EstimablePart) -> bool:
    """Tell whether the covariance is still the sandwich that the fit and its model describe."""
    if "PHReg" not in kinds_of(fit.model):
        return not is_set_by_hand(fit)
    try:
        return not is_set_by_hand(fit) and cox_groups(fit, part) is not None
    except UnknownOptions:
        return False


def _cure(fit: Any) -> str:
    model = fit.model
    if "GEE" in kinds_of(model):
        return (
            "Refit with fit(cov_type='bias_reduced'), and pass df=, the number of clusters less "
            "that of the coefficients; or fit a GLM, and pass cluster=."
        )
    if has_working_model(fit):
        return "Pass the clusters as cluster=, which corrects for their number."
    return PARTIAL_CURE
