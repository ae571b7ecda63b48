"""The largest, over several subsets of a family, of the tail probability of the subset's maximum.

Westfall's logically constrained test needs this at each step. All the subsets are estimated from
one sample of directions, which makes their differences far more precise than their values. Those
that are clearly not the largest are dropped, and the sample grows until the leader is accurate.
"""

from __future__ import annotations

import numpy as np

from .._checks import Array
from .._numerics import sobol
from .._numerics.adaptive_sampling import AdaptiveSample
from .._numerics.correlation_factor import principal_axes
from .._univariate.student import max_tail_bounds, projected_radius_sf
from .sampled.angles import AngleGrid
from .sampled.directions import DirectionSampler, suitable_power
from .structure import MAX_EXACT_RANK, max_distribution

# A choice: sampling ends when the error is within both of these.
_ABSOLUTE = 1e-3
_RELATIVE = 0.01
_FIRST_POINTS = 128  # a choice: points before the first check of the error
_MAX_POINTS = 65_536  # a choice
_COSINES = np.linspace(0, 1, 2049)  # tuned: where the radius' tail probability is tabulated


def tolerance(tail: Array | float) -> Array:
    """Return the error that `largest_tail` allows in a tail probability."""
    return np.minimum(_ABSOLUTE, _RELATIVE * tail)


def largest_tail(
    factor: Array, subsets: Array, x: float, df: float, floor: float
) -> tuple[float, bool]:
    """Return the largest P(max |T| > x) over the subsets, and whether it met its tolerance.

    `subsets` is a boolean matrix, with a column for each row of the correlation `factor`. A result
    below `floor` is raised to it, and so need not be found accurately.
    """
    unadjusted, upper_bounds = max_tail_bounds(np.array(x), subsets.sum(axis=1), df, True)
    floor = max(floor, float(unadjusted))
    subsets = subsets[upper_bounds > floor]
    if not len(subsets):
        return floor, True

    tail = 0.0
    is_accurate = True
    leader = subsets[0]
    if len(subsets) > 1 or not _is_low_rank(factor[leader]):
        in_any = np.asarray(subsets.any(axis=0))
        axes = principal_axes(factor[in_any])
        if axes.shape[1] > 1:  # with rank one, every subset has the same tail probability
            race = _Race(axes, subsets, in_any, x, df, floor)
            is_accurate = race.sample_to_tolerance()
            tail = race.tail
            leader = race.leader
    if _is_low_rank(factor[leader]):
        tail = float(max_distribution(factor[leader], df, True).sf(np.array([x]))[0])
    return max(min(tail, float(upper_bounds.max())), floor), is_accurate


def _is_low_rank(factor: Array) -> bool:
    return principal_axes(factor).shape[1] <= MAX_EXACT_RANK


class _Race(AdaptiveSample):
    """Finds the `leader`, which is the subset with the largest tail probability, and that `tail`.

    `factor` has full column rank, and a row for each statistic that is `in_any` of the subsets.
    """

    leader: Array
    tail: float

    def __init__(
        self, factor: Array, subsets: Array, in_any: Array, x: float, df: float, floor: float
    ) -> None:
        self._subsets = subsets
        self._in_any = in_any
        self._floor = floor
        rank = factor.shape[1]
        largest_size = subsets.sum(axis=1).max()
        power = int(suitable_power(np.array([x]), np.array([largest_size]), df, True)[0])
        self._sampler = DirectionSampler(factor, True, AngleGrid(rank, True), power)

        # P(radius * cosine > x) is interpolated in logarithms, as it is steep.
        with np.errstate(divide="ignore"):
            log_kernel = np.log(projected_radius_sf(np.array(x), _COSINES, rank, df))
        self._log_kernel = log_kernel.clip(-700)
        self._increments = np.append(np.diff(self._log_kernel), 0)

        self._count = 0
        self._sums = np.zeros((len(subsets), sobol.REPLICATES))
        self._extend(_FIRST_POINTS)

    def _update_estimates(self) -> float:
        best = self._sums.sum(axis=1).argmax()
        self.leader = self._subsets[best]
        self.tail = float(self._sums[best].mean() / self._count)
        error = float(sobol.error_bound(self._sums[best] / self._count))
        if self.tail + error <= self._floor:
            return 0.0

        # A subset stays in the race while it might exceed the leader by half the allowed error.
        allowed = max(float(tolerance(self.tail)), 1e-320)
        differences = (self._sums - self._sums[best]) / self._count
        possible_leads = differences.mean(axis=1) + sobol.error_bound(differences.T)
        self._contenders = possible_leads > allowed / 2
        self._contenders[best] = True
        return max(error, 2 * float(possible_leads.max())) / allowed

    def _is_budget_spent(self) -> bool:
        return self._count >= _MAX_POINTS

    def _grow(self, error_ratio: float) -> None:
        self._subsets = self._subsets[self._contenders]
        self._sums = self._sums[self._contenders]
        self._extend(2 * self._count)

    def _extend(self, count: int) -> None:
        """Draw until there are `count` points."""
        members = [np.flatnonzero(subset) for subset in self._subsets[:, self._in_any]]
        for draws in self._sampler.draw(self._count, count):
            largest = np.array([draws.cosines[rows].max(axis=0) for rows in members])
            terms = self._kernel(largest) * draws.weights
            self._sums += terms.reshape(len(members), sobol.REPLICATES, -1).sum(axis=2)
        self._count = count

    def _kernel(self, cosines: Array) -> Array:
        """Return P(radius * cosine > x)."""
        position = cosines * (len(_COSINES) - 1)
        node = position.astype(np.intp)
        return np.exp(self._log_kernel.take(node) + (position - node) * self._increments.take(node))
