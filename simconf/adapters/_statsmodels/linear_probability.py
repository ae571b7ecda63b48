"""Least squares fits of a response with two values."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._checks import Array
from .._diagnostics.binary import differing_risks_findings, has_two_values
from .covariance import is_classical
from .estimable_part import EstimablePart
from .kinds import kinds_of


def is_linear_probability(fit: Any, part: EstimablePart) -> bool:
    """Tell a least squares fit of a response with two values, whose errors cannot be normal."""
    if not kinds_of(fit.model) & {"WLS", "GLS"}:
        return False
    response = fit.model.endog
    return has_two_values(response[part.is_used] if part.n_zero_weight else response)


def linear_probability_findings(fit: Any, part: EstimablePart, params: Array) -> list[str]:
    """Say if the classical covariance takes as equal the variances of risks that differ."""
    model = fit.model
    if not (is_linear_probability(fit, part) and is_classical(fit)):
        return []
    response = np.asarray(model.endog, dtype=float)
    residuals = response - model.exog @ params
    used = part.is_used
    df_resid = used.sum() - len(part.columns)
    cure = "Refit with fit(cov_type='HC3'), or fit a logistic model."
    return differing_risks_findings(response[used], residuals[used], df_resid, cure)
