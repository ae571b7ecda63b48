"""The distributions of the steps' statistics over their resamples.

Without normality the steps are not independent. Their levels are still multiplied: in large samples
each accepts on a symmetric convex set of jointly normal errors, and the chance that all such
statements hold is at least the product of their chances (the Gaussian correlation inequality).
"""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from ....._checks import Array
from .....methods.resampling._empirical import EmpiricalDistribution, require_enough_resamples
from ...steps import StepAlphas, StepStatistics


class StepDistributions:
    """Gives each step's own p-value and cut points, which agree.

    `statistics` has a column for each step. Those that are `two_sided` have equal tails, and a
    singular resample counts as extreme in both.
    """

    def __init__(self, statistics: Array, two_sided: Array) -> None:
        self._n_resamples = len(statistics)
        self._two_sided = two_sided
        self._upper = [EmpiricalDistribution(column) for column in statistics.T]
        self._lower = {
            int(step): EmpiricalDistribution(-statistics[:, step])
            for step in np.flatnonzero(two_sided)
        }

    def pvalue(self, step: int, x: Any) -> Any:
        """Return the step's own p-value of x."""
        above = self._upper[step].sf(x)
        if step not in self._lower:
            return above
        below = self._lower[step].sf(-x)
        return np.minimum(2 * np.minimum(above, below), 1)

    def cut_points(self, levels: Array) -> tuple[Array, Array]:
        """Return the lower and upper cut points; the lower is NaN for a one-sided step."""
        tails = np.where(self._two_sided, levels / 2, levels)
        require_enough_for_tails(self._n_resamples, tails)
        upper = np.array([own.isf(tail) for own, tail in zip(self._upper, tails, strict=True)])
        lower = np.full(len(tails), np.nan)
        for step, negated in self._lower.items():
            lower[step] = -negated.isf(tails[step])
        return lower, upper

    def refer(self, steps: StepStatistics, alphas: StepAlphas) -> StepStatistics:
        """Return the steps with these p-values and cut points in place of normal theory's."""
        lower, upper = self.cut_points(alphas.each)
        pvalues = np.array([self.pvalue(step, x) for step, x in enumerate(steps.statistic)])
        return dataclasses.replace(steps, pvalue=pvalues, cut_lower=lower, cut_upper=upper)


def require_enough_for_tails(n_resamples: int, tails: Array) -> None:
    """Refuse too few resamples for the smallest part into which the overall level is divided."""
    try:
        require_enough_resamples(n_resamples, float(tails.min()))
    except ValueError as error:
        raise ValueError(
            f"The level is divided among the steps and their tails, and each part must be "
            f"resampled. {error}"
        ) from None
