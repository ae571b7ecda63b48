"""The distribution of the largest statistic for any correlations, sampled to its tolerances.

P(max > x) is the mean, over the angle to the factor's nearest row, of the *kernel*
P(radius * cos(angle) > x). The error bound is derived in docs/numerics-multivariate.md.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ..._checks import NORMAL_DF, Array
from ..._numerics import sobol
from ..._numerics.adaptive_sampling import AdaptiveSample
from ..._univariate.student import Df, max_tail_bounds, projected_radius_sf, typical_numerator
from .. import tolerances
from ..maximum import TabulatedMax
from ..tolerances import MARGIN
from .angles import spacing_error
from .pool import MAX_SAMPLED_Z, PooledSample

_MAX_WORK = 1e10  # a choice: about ten seconds, in units of one operation on a cosine
_TABLE_TOL = 1e-6  # a choice: for the table of the density, far below the sampling error
_MAX_RELIABLE_Z = MAX_SAMPLED_Z - 0.5  # tuned: past this, only the certain bounds are claimed

# Choices about the fraction of the 95% point's tolerance that spacing leaves for sampling error.
_MIN_ROOM = 0.5  # to sample to half the tolerance takes up to four times the points
_ROOM_MARGIN = 0.95  # aim a little inside it, as the density at the 95% point is an estimate

# Tuned: the error at x = 0 is this fraction of the mass within so many nodes of a right angle.
_NEAR_ZERO_FRACTION = 0.25
_NEAR_ZERO_NODES = 6

# Choices of where the tolerances are checked. The body of any family is spanned by these unadjusted
# tail probabilities, and then by geometric steps until Bonferroni's bound is _BODY_END.
_BODY_TAILS = (0.45, 0.3, 0.15)
_BODY_STEPS = 9
_BODY_END = 0.02
_FAR_TAILS = np.array([1e-3, 1e-5, 1e-8, 1e-11, tolerances.SMALLEST_TAIL / 2])  # Bonferroni's bound
_SMALL_X_TWO_SIDED = (0.3, 0.6)
_SMALL_X_ONE_SIDED = (-0.7, -0.2, 0.6)


class SampledMax(TabulatedMax):
    """The distribution for a correlation factor of full column rank, from a histogram of angles."""

    def __init__(self, factor: Array, df: float, two_sided: bool) -> None:
        pool = PooledSample(factor, two_sided)
        refinement = _Refinement(pool, df)
        refinement.sample_to_tolerance()
        self._rank = pool.rank
        self._coarse_cosines, self._replicate_masses = _occupied_coarse_nodes(pool)

        cosines = pool.grid.cosines
        masses = np.maximum(pool.masses().mean(axis=0), 0)
        masses /= masses.sum()
        right_angle = np.abs(cosines).argmin()
        near_zero = slice(right_angle - _NEAR_ZERO_NODES, right_angle + _NEAR_ZERO_NODES + 1)
        self._near_zero_error = _NEAR_ZERO_FRACTION * masses[near_zero].sum()
        self._near_zero_width = pool.grid.step * np.sqrt(self._rank)  # a step, times the radius

        # The node at a right angle would be an atom at zero: share it between its neighbours.
        other_neighbour = right_angle - 1 if two_sided else right_angle + 1
        masses[right_angle - 1] += masses[right_angle] / 2
        masses[other_neighbour] += masses[right_angle] / 2
        masses[right_angle] = 0
        self._cosines = cosines[masses > 0]
        self._masses = masses[masses > 0]

        size = len(factor)
        super().__init__("general", size, df, two_sided, self._sampled_density_ratio, _TABLE_TOL)
        self.accuracy_warning = tolerances.warning_if_missed(refinement.worst_error(), size, df)

    def sf_error(self, x: Array, df: Df) -> Array:
        """Return a 99.9% bound on the error of `sf`."""
        kernel = projected_radius_sf(x, self._coarse_cosines[:, None], self._rank, df)
        tail = self.sf(x, df)
        z = typical_numerator(x, df)
        error = sobol.error_bound(self._replicate_masses @ kernel) + spacing_error(tail, z)
        # Next to zero the kernel is a step, and so the spacing of the nodes matters more.
        distance = np.minimum(np.abs(x), 1e100) / self._near_zero_width
        error += self._near_zero_error / (1 + distance**2) * tail

        lower_bound, upper_bound = max_tail_bounds(x, self.size, df, self.two_sided)
        certain_error = np.maximum(upper_bound - tail, tail - lower_bound)
        return np.where(z > _MAX_RELIABLE_Z, certain_error, np.minimum(error, certain_error))

    def _sampled_density_ratio(self, z: Array) -> Array:
        """Return G, for z of one sign. It changes little past MAX_SAMPLED_Z, and is held there."""
        same_sign = self._cosines * z[0] > 0
        if not same_sign.any():
            return np.zeros(z.size)
        rank = self._rank
        cosine = np.abs(self._cosines[same_sign])
        z = np.minimum(np.abs(z), MAX_SAMPLED_Z)[:, None]
        # Given the cosine, G is the chi density at z / cosine, divided by cosine * phi(z).
        constant = np.log(np.pi) / 2 - (rank - 3) / 2 * np.log(2) - special.gammaln(rank / 2)
        exponent = (rank - 1) * np.log(z) - rank * np.log(cosine) + z * z / 2 * (1 - cosine**-2.0)
        return np.exp(np.maximum(exponent + constant, -300)) @ self._masses[same_sign]


class _Refinement(AdaptiveSample):
    """Grows a pooled sample until it is accurate at the checkpoints, the first the 95% point."""

    def __init__(self, pool: PooledSample, df: float) -> None:
        self._pool = pool
        # Tuned: a direction's fixed work, that for its scores, and that for its cosines.
        work_per_direction = 40 + 6 * pool.rank + pool.size * (1 + pool.rank / 50)
        self._budget = _MAX_WORK / work_per_direction / sobol.REPLICATES

        x, self._density = _checkpoints(pool, df)
        self._kernel = projected_radius_sf(x, pool.coarse_cosines[:, None], pool.rank, df)

        # The fraction of the 95% point's tolerance that is left for sampling. If that is too little
        # to aim at, as with df near 1, the usual target is kept and the miss is reported.
        self._tolerance = tolerances.for_quantile(pool.size)
        spacing = float(spacing_error(0.05, typical_numerator(x[0], df)))
        self._room = 1 - spacing / (self._tolerance * self._density)
        self._target = MARGIN
        if self._room > _MIN_ROOM:
            self._target = min(_ROOM_MARGIN * self._room, MARGIN)

    def worst_error(self) -> float:
        """Return the largest ratio of an error to its full tolerance, without any margin."""
        of_quantile = self._target * self._error_ratios[0] + 1 - self._room
        of_probabilities = MARGIN * self._error_ratios[1:].max()
        return max(of_quantile, of_probabilities)

    def _update_estimates(self) -> float:
        self._masses = self._pool.coarse_masses()
        estimates = self._masses @ self._kernel
        self._tails = np.maximum(estimates.mean(axis=0), 1e-300)
        allowed = np.minimum(MARGIN * tolerances.RELATIVE * self._tails, 2 * self._tolerance)
        # An error in the quantile is that in the probability, divided by the density.
        allowed[0] = self._target * self._tolerance * self._density
        self._error_ratios = sobol.error_bound(estimates / allowed)
        return self._error_ratios.max()

    def _is_budget_spent(self) -> bool:
        return self._pool.work >= self._budget

    def _grow(self, error_ratio: float) -> None:
        relative_kernel = self._kernel / self._tails
        masses = self._masses.mean(axis=0)
        self._pool.extend(masses, relative_kernel, self._error_ratios, self._budget)


def _occupied_coarse_nodes(pool: PooledSample) -> tuple[Array, Array]:
    """Return the cosines of the coarse nodes that have mass, and each replicate's masses there."""
    masses = pool.coarse_masses()
    occupied = masses.any(axis=0)
    return pool.coarse_cosines[occupied], masses[:, occupied]


def _checkpoints(pool: PooledSample, df: float) -> tuple[Array, float]:
    """Return the x at which errors are checked, and the density at the first, the 95% point."""
    cosines, masses = _occupied_coarse_nodes(pool)
    n_sides = 2 if pool.two_sided else 1

    def rough_sf(x: Array) -> Array:
        return masses.mean(axis=0) @ projected_radius_sf(x, cosines[:, None], pool.rank, df)

    def unadjusted_isf(p: Array) -> Array:
        return np.minimum(-special.stdtrit(min(df, NORMAL_DF), p / n_sides), 1e100)

    steps = np.geomspace(_BODY_TAILS[-1], _BODY_END / pool.size, _BODY_STEPS)
    body = unadjusted_isf(np.append(_BODY_TAILS[:-1], steps))
    far = unadjusted_isf(_FAR_TAILS / pool.size)
    small = _SMALL_X_TWO_SIDED if pool.two_sided else _SMALL_X_ONE_SIDED

    # Interpolate the 95% point on logarithmic scales, and take the density from a difference.
    log_tails = np.log(rough_sf(body) + 1e-300)
    quantile = np.exp(np.interp(-np.log(0.05), -log_tails, np.log(body)))
    at_quantile, just_beyond = rough_sf(quantile * np.array([1, 1.001]))
    density = 0.05 * np.log(at_quantile / just_beyond) / (0.001 * quantile) + 1e-300
    return np.r_[quantile, body, far, small], density
