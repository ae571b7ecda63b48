"""The distribution of a statistic over its resamples."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._checks import Array, warn

_LEAST_IN_TAIL = 5  # of the resamples and the sample together, beyond a critical value
#: A resampled statistic this close to the observed one, relatively, is a tie and counts against it.
TIE_TOLERANCE = 1e-12


def require_enough_resamples(n_resamples: int, alpha: float) -> None:
    """Refuse a level whose critical value would rest on a handful of resamples."""
    needed = math.ceil(_LEAST_IN_TAIL / alpha - 1e-9) - 1
    if n_resamples < needed:
        raise ValueError(
            f"{n_resamples:,} resamples are too few for alpha={alpha:g}, which needs at least "
            f"{needed:,}. Pass method=sc.Bootstrap(n_resamples={max(10 * needed + 9, 9999):_})."
        )


def lowered_for_ties(x: Any) -> Any:
    """Return the least value that counts as reaching `x`."""
    return np.where(x > 0, 1 - TIE_TOLERANCE, 1 + TIE_TOLERANCE) * x


class EmpiricalDistribution:
    """Gives p-values and critical values that agree exactly, from B resampled statistics.

    The p-value of x is (1 + the number of resamples that reach x) / (B + 1), so it is never zero.
    The critical value at alpha is the resampled value above which that is less than alpha. A
    resample with no variance has an infinite statistic: it counts as extreme, and is not dropped.
    """

    def __init__(self, statistics: Array) -> None:
        self.n_resamples = len(statistics)
        self._sorted = np.sort(np.where(np.isnan(statistics), np.inf, statistics))

    def sf(self, x: Any) -> Any:
        """Return the p-value of each x."""
        x = np.asarray(x, dtype=float)
        n_reaching = self.n_resamples - np.searchsorted(self._sorted, lowered_for_ties(x))
        return np.where(np.isnan(x), np.nan, (1 + n_reaching) / (self.n_resamples + 1))[()]

    def isf(self, p: Any) -> float:
        """Return the critical value at the level p, which is one number."""
        alpha = float(p)
        require_enough_resamples(self.n_resamples, alpha)
        critical_value = self._quantile(alpha)
        if critical_value == np.inf:
            share = np.mean(self._sorted == np.inf)
            warn(
                f"The intervals are unbounded, as {share:.1%} of the resamples have no variance: "
                "the groups are small, or most of their values are tied. Merge or drop the "
                "smallest groups, or use a method that does not resample."
            )
        return critical_value

    def _quantile(self, alpha: float) -> float:
        n_allowed = math.ceil(alpha * (self.n_resamples + 1) - 1e-9) - 2  # to reach a rejected x
        return float(self._sorted[-1 - np.clip(n_allowed, 0, self.n_resamples - 1)])

    def accuracy_notes(self, alpha: float) -> list[str]:
        """State the Monte Carlo error of the critical value.

        It is half the distance between the quantiles that lie one binomial standard error to either
        side of alpha.
        """
        binomial_error = math.sqrt(alpha * (1 - alpha) / self.n_resamples)
        upper = self._quantile(alpha - binomial_error)
        lower = self._quantile(alpha + binomial_error)
        error = (upper - lower) / 2 if math.isfinite(upper) else math.inf
        return [f"Monte Carlo error: the critical value has a standard error of {error:.2g}."]


def resampling_note(description: str, n_resamples: int) -> str:
    """Say what is resampled, and state the Monte Carlo error of the p-values."""
    return (
        f"The bootstrap resamples {description}, {n_resamples:,} times. A p-value near 0.05 has a "
        f"Monte Carlo error of {math.sqrt(0.05 * 0.95 / n_resamples):.2g}, and none can be below "
        f"{1 / (n_resamples + 1):.2g}."
    )
