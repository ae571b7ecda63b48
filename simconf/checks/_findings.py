"""What the moments of the residuals suggest is wrong, in words that name the cure."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._checks import listing
from ..data._residuals import Residuals
from ._screening import equal_covariances_test, kurtosis_test, skewness_test, ties_test

#: The share of normal samples that a test sends on to be resampled, which few of them fail.
SCREEN_LEVEL = 0.02
_CLEAR_LEVEL = 0.002
# Departures that are smaller than these do no harm, however significant large data make them.
_LEAST_SD_RATIO = 1.25
_LEAST_SKEWNESS_OF_MEAN = 0.1
_LEAST_KURTOSIS = 0.3
_LEAST_BOX_M = 0.01
_LEAST_REPEATS = 0.1
_SMALL_GROUP = 15

TRANSFORM = "transform the response in the formula, as by np.log(y) if it is positive"


class Finding(NamedTuple):
    """A sentence with a cause and its cure, and the p-value of the test that found it.

    It does harm if resampling finds an error rate of `harmful` times the promised one.
    """

    sentence: str
    pvalue: float
    harmful: float = 2

    @property
    def is_clear(self) -> bool:
        """Whether it is worth reporting even if the coverage seems to survive it."""
        return self.pvalue < _CLEAR_LEVEL


def cure_for_shape(
    residuals: Residuals, least: int, call: str = "Use fit(method='bootstrap')"
) -> str:
    """Name the bootstrap's `call`, if every group has the `least` observations that it needs."""
    if residuals.counts.min() >= least:
        return f"{call}, or {TRANSFORM}"
    return f"The bootstrap needs {least} observations in each group, so add some, or {TRANSFORM}"


def unequal_variances(residuals: Residuals, cure: str) -> list[Finding]:
    """Look for groups whose variances, or covariance matrices, differ."""
    pvalue, size = equal_covariances_test(residuals)
    if pvalue >= SCREEN_LEVEL:
        return []
    has_df = np.flatnonzero(residuals.df > 0)
    std = residuals.std[has_df]
    j = int((std.min(axis=0) / std.max(axis=0).clip(1e-300)).argmin())
    low = std[:, j].argmin()
    high = std[:, j].argmax()
    is_multivariate = len(residuals.responses) > 1
    if std[high, j] < _LEAST_SD_RATIO * std[low, j] and not (
        is_multivariate and size > _LEAST_BOX_M
    ):
        return []
    span = (
        f"standard deviation of {residuals.responses[j]!r} runs from {std[low, j]:.3g} in "
        f"{listing([residuals.labels[has_df[low]]])} to {std[high, j]:.3g} in "
        f"{listing([residuals.labels[has_df[high]]])} ({residuals.factor})"
    )
    if is_multivariate:
        cause = f"Unequal covariance matrices: Box's test rejects, and the residual {span}"
    else:
        cause = f"Unequal variances: the residual {span}"
    return [Finding(f"{cause}. {cure}.", pvalue)]


def skewness(residuals: Residuals, cure: str, level: float = SCREEN_LEVEL) -> list[Finding]:
    """Look for skewness that the means of groups of these sizes do not average away."""
    response, size, pvalue = skewness_test(residuals)
    if pvalue >= level or abs(size) < _LEAST_SKEWNESS_OF_MEAN * np.sqrt(residuals.counts.min()):
        return []
    side = "right" if size > 0 else "left"
    cause = f"Skewness: the residuals of {response!r} are skewed to the {side} ({size:.2g})"
    return [Finding(f"{cause}. {cure}.", pvalue)]


def ties(residuals: Residuals, cure: str, harmful: float) -> list[Finding]:
    """Look for values that pile up in small groups, as at a floor, past what rounding explains."""
    if len(residuals.responses) > 1:
        return []
    pvalue, share = ties_test(residuals, _SMALL_GROUP)
    if pvalue >= SCREEN_LEVEL / 2 or share < _LEAST_REPEATS:
        return []
    cause = (
        f"Ties: in small groups, {share:.0%} of the values of {residuals.responses[0]!r} repeat "
        "another, which is more than rounding explains, so a variance can be far too small"
    )
    # Ties are no fault in themselves, so they are reported only where they do harm. They also
    # make resampling itself pessimistic, so it must find more.
    return [Finding(f"{cause}. {cure}.", max(pvalue, _CLEAR_LEVEL), harmful)]


def heavy_tails(residuals: Residuals, cure: str) -> list[Finding]:
    """Look for excess kurtosis, which spoils inference on variances at any size."""
    response, size, pvalue = kurtosis_test(residuals)
    if pvalue >= SCREEN_LEVEL or size < _LEAST_KURTOSIS:
        return []
    cause = (
        f"Heavy tails: {response!r} has an excess kurtosis of {size:.2g}, which spoils inference "
        "on variances however large the sample"
    )
    return [Finding(f"{cause}. {cure}.", pvalue)]
