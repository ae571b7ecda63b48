"""Pearson's test for counts that vary more than their model allows.

Pearson's statistic is far from chi-squared when counts are sparse: one event where 0.001 are
expected adds 1,000 to it. Three changes keep the test near its level there.

1. Each squared residual r² becomes r² - g r - 1, where g is the skewness of the count (Farrington
   1996). A lone event then adds nothing.
2. A count whose variance is below 1 is weighted by that variance.
3. The sum is referred to the chi-squared distribution that has its first three cumulants.

With large counts, all this is Pearson's usual test.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ..._checks import Array

OVERDISPERSION = "Overdispersion"

_LEVEL = 0.001
#: Less than this is harmless, however significant: a 95% interval still covers about 94%.
_MIN_DISPERSION = 1.1
#: Two events in one sparse cell add 2 to the statistic. They are too few to go by.
_MIN_STATISTIC = 3


@dataclass(frozen=True)
class Counts:
    """Observed counts, to which a model gives the variance mean + curvature * mean².

    Attributes
    ----------
    observed, means : ndarray
        The counts and their fitted values.
    df_resid : float
        The number of counts, less that of the coefficients.
    curvature : float or ndarray
        0 for Poisson counts, -1 / trials for binomial ones, and alpha for negative binomial ones.
    frequencies : float or ndarray
        How many times each count was observed.
    """

    observed: Array
    means: Array
    df_resid: float
    curvature: Any = 0.0
    frequencies: Any = 1.0

    def variances(self) -> Array:
        """Return the variances, kept above zero where a mean has rounded to its limit."""
        return np.maximum(self.means * (1 + self.curvature * self.means), 1e-100)


def excess_dispersion(counts: Counts, leverages: Callable[[], Any]) -> float | None:
    """Return Pearson's dispersion if it is clearly above 1, and otherwise None.

    `leverages` returns that of each count. It is called only if the dispersion is high.
    """
    if not counts.df_resid > 0:
        return None
    squares = (counts.observed - counts.means) ** 2 / counts.variances()
    dispersion = float(np.sum(counts.frequencies * squares) / counts.df_resid)
    if dispersion > _MIN_DISPERSION and _is_significant(counts, leverages()):
        return dispersion
    return None


def _is_significant(counts: Counts, leverages: Any) -> bool:
    variances = counts.variances()
    residuals = (counts.observed - counts.means) / np.sqrt(variances)
    skewness = (1 + 2 * counts.curvature * counts.means) / np.sqrt(variances)
    half_variance = np.maximum(1 + counts.curvature, 0)  # of a term; none for a single trial
    weights = np.minimum(variances, 1) * (half_variance > 0)

    # Fitting the means lowers each term by its leverage.
    terms = residuals**2 - skewness * residuals - 1 + half_variance * leverages
    statistic = np.sum(counts.frequencies * weights * terms)
    shares = counts.frequencies * half_variance * (1 - leverages)
    variance = np.sum(2 * shares * weights**2)
    third_moments = 8 * np.maximum(1 + 2 * counts.curvature, 0) + 4 * skewness**2
    third_cumulant = np.sum(shares * weights**3 * third_moments)
    if not (statistic > _MIN_STATISTIC and variance > 0):
        return False

    scale = max(third_cumulant / (4 * variance), 1e-3)
    df = variance / (2 * scale**2)
    return bool(special.chdtrc(df, df + statistic / scale) < _LEVEL)


def overdispersion_warning(dispersion: float, cure: str) -> str:
    """Word the warning. `cure` is the advice that suits the kind of fit."""
    return (
        f"{OVERDISPERSION}: the counts vary {dispersion:,.1f} times as much as the model allows, "
        f"by Pearson's statistic, so intervals are too short and p-values too small. {cure}"
    )
