"""A control variate for all pairs of unequally precise means, whose distribution is one integral.

Its means are independent, and pair (i, j) is divided by a[i] + a[j] in place of its standard
error. All the pairs are then within z exactly when the intervals mean ± z a share a point.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...._checks import Array

# Tuned: the least a, which must be positive, as a fraction of its pairs' least standard error.
_MIN_HALF_WIDTH = 0.05
_MIN_STD_DEV = 0.25  # tuned: as a fraction of a, to bound the number of nodes in the integral
_MAX_DEVIATIONS = 6.5  # derived: the normal tail past this is under 1e-10
_STEP = 0.75  # tuned: as a fraction of the integrand's narrowest scale, for an error under 1e-9


@dataclass(frozen=True)
class AdditiveApproximation:
    """Independent means with standard deviations `std_dev`, and the `half_width` a of each."""

    std_dev: Array
    half_width: Array

    @classmethod
    def fit(cls, std_err: Array) -> AdditiveApproximation:
        """Match the standard errors of all pairs, whose matrix has infinity on its diagonal."""
        half_width = np.maximum(_additive_fit(std_err), _MIN_HALF_WIDTH * std_err.min(axis=1))
        variance = np.maximum(_additive_fit(std_err**2), (_MIN_STD_DEV * half_width) ** 2)
        return cls(np.sqrt(variance), half_width)

    def misfit(self, std_err: Array) -> float:
        """Return the root mean square log ratio of its divisors and standard errors to the true."""
        pairs = np.triu_indices(len(std_err), 1)
        divisors = np.add.outer(self.half_width, self.half_width)[pairs]
        fitted_std_err = np.hypot.outer(self.std_dev, self.std_dev)[pairs]
        log_ratios = np.log(np.array([divisors, fitted_std_err]) / std_err[pairs])
        return float(np.sqrt((log_ratios**2).sum(axis=0).mean()))

    def cdf(self, z: Array) -> Array:
        """Return P(every pair is within z).

        This is an integral over t of the density that one interval's lower end is at t, times the
        probability that all the other intervals hold t. It is folded about t = 0, and taken by the
        midpoint rule.
        """
        std_dev = self.std_dev[:, None]
        half_width = self.half_width[:, None]
        # The product of k probabilities is sharper than any one of them, by sqrt(2 log k).
        step = _STEP * std_dev.min() / np.sqrt(2 * np.log(len(std_dev)))
        stop = (z.max() * half_width + _MAX_DEVIATIONS * std_dev).min()
        t = np.arange(step / 2, stop + step, step)

        # From here the axes are z, the mean and t; and each mean is in its own standard units.
        standard_t = t / std_dev
        standard_width = z[:, None, None] * (half_width / std_dev)
        upper = standard_width - standard_t
        lower = -standard_width - standard_t
        holds_t = np.maximum(special.ndtr(upper) - special.ndtr(lower), 1e-300)
        end_density = (np.exp(-upper * upper / 2) + np.exp(-lower * lower / 2)) / std_dev
        integrand = holds_t.prod(axis=1) * (end_density / holds_t).sum(axis=1)
        return integrand.sum(axis=1) * step / np.sqrt(2 * np.pi)


def _additive_fit(totals: Array) -> Array:
    """Fit totals[i, j] by x[i] + x[j], with the least squared relative error."""
    weights = totals**-2.0
    normal_matrix = weights + np.diag(weights.sum(axis=1))
    right_side = (1 / totals).sum(axis=1)
    # Solve the normal equations with a unit diagonal, and a tiny ridge.
    scale = np.sqrt(np.diag(normal_matrix))
    scaled = normal_matrix / np.outer(scale, scale) + 1e-12 * np.eye(len(scale))
    return np.linalg.solve(scaled, right_side / scale) / scale
