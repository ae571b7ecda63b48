"""A stand-in for all pairs of unequally precise means, whose law is one integral.

Its means are independent, and the limit of pair (i, j) is z (a[i] + a[j]). All pairs are within
their limits exactly when the intervals mean ± z a share a point.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...._checks import Array

_LEAST_REACH = 0.05  # tuned: of a mean's least standard error against another, to keep a positive
_LEAST_SPREAD = 0.25  # tuned: of its reach, which bounds the nodes of the integral
_DEVIATIONS = 6.5  # derived: the normal tail past this is under 1e-10
_STEP = 0.75  # tuned: of the integrand's narrowest scale, for an error under 1e-9


@dataclass(frozen=True)
class Additive:
    """Independent means with standard deviations `spread`, and the `reach` a of each."""

    spread: Array
    reach: Array

    @classmethod
    def fit(cls, std_err: Array) -> Additive:
        """Match the standard errors of all pairs, whose matrix has infinity on its diagonal."""
        reach = np.maximum(_parts(std_err), _LEAST_REACH * std_err.min(axis=1))
        return cls(np.sqrt(np.maximum(_parts(std_err**2), (_LEAST_SPREAD * reach) ** 2)), reach)

    def misfit(self, std_err: Array) -> float:
        """Return the root mean square of the relative errors in the pairs' limits and spreads."""
        pairs = np.triu_indices(len(std_err), 1)
        both = np.add.outer(self.reach, self.reach), np.hypot.outer(self.spread, self.spread)
        errors = np.log([own[pairs] / std_err[pairs] for own in both])
        return float(np.sqrt((errors**2).sum(axis=0).mean()))

    def cdf(self, z: Array) -> Array:
        """Return P(every pair is within its limit), by integrating over the highest lower end."""
        spread, reach = self.spread[:, None], self.reach[:, None]
        # The product of k probabilities is sharper than any one of them, by sqrt(2 log k).
        step = _STEP * spread.min() / np.sqrt(2 * np.log(len(spread)))
        stop = (z.max() * reach + _DEVIATIONS * spread).min()
        point = np.arange(step / 2, stop + step, step) / spread  # folded about zero
        half = z[:, None, None] * (reach / spread)
        high, low = half - point, -half - point
        inside = np.maximum(special.ndtr(high) - special.ndtr(low), 1e-300)
        density = (np.exp(-high * high / 2) + np.exp(-low * low / 2)) / spread
        integrand = inside.prod(axis=1) * (density / inside).sum(axis=1)
        return integrand.sum(axis=1) * step / np.sqrt(2 * np.pi)


def _parts(totals: Array) -> Array:
    """Fit totals[i, j] by x[i] + x[j], with the least squared relative error."""
    weights = totals**-2.0
    normal = weights + np.diag(weights.sum(axis=1))
    scale = np.sqrt(np.diag(normal))
    scaled = normal / np.outer(scale, scale) + 1e-12 * np.eye(len(scale))
    return np.linalg.solve(scaled, (1 / totals).sum(axis=1) / scale) / scale
