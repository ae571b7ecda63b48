"""A linear model of a response with two values, whose variance then depends on its mean."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..._checks import Array

_LEVEL = 0.01
_MAX_VARIANCE_RATIO = 1.25  # risks of 0.3 to 0.7 stay within it


def has_two_values(response: Array) -> bool:
    """Tell a response such as 0 and 1. Its first values settle the matter for most others."""
    if len(np.unique(response[:100])) > 2:
        return False
    is_low = response == response.min()
    is_high = response == response.max()
    return bool((is_low != is_high).all())


def differing_risks_findings(
    response: Array, residuals: Array, df_resid: float, cure: str
) -> list[str]:
    """Say if the fitted risks differ, by the F test, and enough to make the variances unequal."""
    df_model = len(response) - 1 - df_resid
    unexplained = residuals @ residuals / (len(response) * response.var())
    if not (df_model > 0 and df_resid > 0 and unexplained < 1):
        return []
    pvalue = special.betainc(df_resid / 2, df_model / 2, unexplained)
    risks = np.clip((response - residuals - response.min()) / np.ptp(response), 0, 1)
    variances = risks * (1 - risks)
    if pvalue > _LEVEL or variances.max() < _MAX_VARIANCE_RATIO * variances.min():
        return []
    return [
        f"The response has two values, with fitted risks from {risks.min():.2f} to "
        f"{risks.max():.2f}. Its variance differs with the risk but is taken as constant, so some "
        f"intervals may be too short. {cure}"
    ]
