"""Several samples of the angle to the factor's nearest row, pooled into one histogram.

At each angle, a sampler counts in proportion to the density of its points there. That is Veach and
Guibas's balance heuristic for multiple importance sampling.
"""

from __future__ import annotations

import numpy as np

from ..._checks import Array
from ..._numerics import sobol
from ..._univariate.student import max_tail_bounds, projected_radius_sf
from ..tolerances import MARGIN
from .angles import AngleGrid
from .directions import DirectionSampler
from .rays import RaySampler

_POWERS = (4, 8, 12, 16, 32, 64)  # tuned: each serves normal statistics near its square root
# Derived: the largest statistic that the last power serves, and a breakpoint of the density.
MAX_SAMPLED_Z = 9.0
MAX_SIZE_FOR_RAYS = 256  # tuned: the most statistics for which rays repay their set-up
# Tuned: points before the first check of the error. For rays, those from all the rows are counted.
_FIRST_UNIFORM_POINTS = 256
_FIRST_TILTED_POINTS = 128
_FIRST_RAYS = 1024
_THINNING = 8  # tuned: errors are worked out on a coarse grid, of one node in this many
# Tuned: rays are fully useful while Šidák's bound at _PROBE_Z is at most _MAX_OVERLAP times the
# true tail. Past that most end early, and their weight falls as a power of their usefulness.
_PROBE_Z = 3.5
_MAX_OVERLAP = 2.5
_USEFULNESS_POWER = 3
_PLANNED_GAIN = 5  # tuned: the cut in variance between checks; quasi-random points beat the plan
_MAX_DOUBLED_WORK = 16_000  # tuned: a sample with more work than this grows by halves


class PooledSample:
    """The samplers for a correlation factor of full column rank, each with its number of points."""

    def __init__(self, factor: Array, two_sided: bool) -> None:
        self.size, self.rank = factor.shape
        self.two_sided = two_sided
        self.grid = AngleGrid(self.rank, two_sided)
        self.coarse_cosines = self.grid.cosines[::_THINNING]
        self._samplers: list[DirectionSampler | RaySampler] = []
        self._counts: list[int] = []
        self._sums: list[Array] = []

        self._add(DirectionSampler(factor, two_sided, self.grid, 0), _FIRST_UNIFORM_POINTS)
        usefulness = 0.0
        if self.size <= MAX_SIZE_FOR_RAYS and self.rank > 2:
            rays = RaySampler(factor, two_sided, self.grid)
            self._add(rays, sobol.floor_power_of_two(_FIRST_RAYS // self.size))
            usefulness = self._usefulness_of_rays()
            rays.density *= usefulness**_USEFULNESS_POWER
        if usefulness < 1:
            for power in _POWERS:
                sampler = DirectionSampler(factor, two_sided, self.grid, power)
                self._add(sampler, _FIRST_TILTED_POINTS)

    @property
    def work(self) -> int:
        """The work so far, in directions a replicate."""
        return self._work_for(self._counts)

    def masses(self) -> Array:
        """Return each replicate's estimate of the probability of each node."""
        densities = np.array([sampler.density for sampler in self._samplers])
        pooled_density = self._counts @ densities
        # The axes are the sampler s, the replicate r and the node n.
        masses = np.einsum("sn,srn->rn", densities / pooled_density, self._sums)
        # The masses must sum to one: correct each in proportion to its variance.
        variances = masses.mean(axis=0) / pooled_density
        deficit = 1 - masses.sum(axis=1, keepdims=True)
        return masses + deficit * variances / variances.sum()

    def coarse_masses(self) -> Array:
        """Return `masses`, with each shared between the coarse nodes on either side."""
        masses = self.masses()
        cells = masses[:, :-1].reshape(sobol.REPLICATES, -1, _THINNING)
        right_weights = np.arange(_THINNING) / _THINNING
        coarse = np.column_stack([cells @ (1 - right_weights), masses[:, -1]])
        coarse[:, 1:] += cells @ right_weights
        return coarse

    def extend(self, masses: Array, kernel: Array, error_ratios: Array, budget: float) -> None:
        """Add points to the samplers that cut the worst error most, up to a `budget` of work.

        Each column of `kernel` stands for one estimate, and is scaled to average 1 over the coarse
        `masses`. `error_ratios` holds the ratios of those estimates' errors to their targets.
        """
        counts = self._plan_counts(np.maximum(masses, 0), kernel, error_ratios, budget)
        for k, sampler in enumerate(self._samplers):
            if counts[k] > self._counts[k]:
                self._sums[k] += sampler.histograms(self._counts[k], counts[k])
        self._counts = counts

    def _plan_counts(
        self, masses: Array, kernel: Array, error_ratios: Array, budget: float
    ) -> list[int]:
        """Raise one count at a time, until the forecast errors have fallen enough.

        The forecast is the variance of plain importance sampling: a sum over the nodes of
        mass * (kernel - centre)² / density. It is scaled to match the present `error_ratios`.
        """
        densities = np.array([sampler.density[::_THINNING] for sampler in self._samplers])
        costs = np.array([sampler.cost for sampler in self._samplers])
        counts = list(self._counts)

        pooled_density = counts @ densities
        variances = masses / pooled_density
        centres = variances @ kernel / variances.sum()
        terms = masses * (kernel - centres).T ** 2  # (estimates, nodes)
        unscaled_forecast = terms @ (1 / pooled_density)
        terms *= (error_ratios**2 / (unscaled_forecast + 1e-300))[:, None]

        goal = max(error_ratios.max() ** 2 / _PLANNED_GAIN, MARGIN)
        while self._work_for(counts) < budget:
            pooled_density = counts @ densities
            forecast = terms @ (1 / pooled_density)
            if forecast.max() <= goal and counts != self._counts:
                break
            # How fast the worst forecast falls with each sampler's count.
            gains = densities @ (terms[forecast.argmax()] / pooled_density / pooled_density)
            best = (gains / costs).argmax()
            increase = sobol.floor_power_of_two(counts[best])
            if increase * costs[best] >= _MAX_DOUBLED_WORK:
                increase //= 2
            counts[best] += increase
        return counts

    def _add(self, sampler: DirectionSampler | RaySampler, count: int) -> None:
        self._samplers.append(sampler)
        self._counts.append(count)
        self._sums.append(sampler.histograms(0, count))

    def _work_for(self, counts: list[int]) -> int:
        pairs = zip(counts, self._samplers, strict=True)
        return sum(count * sampler.cost for count, sampler in pairs)

    def _usefulness_of_rays(self) -> float:
        """Return 1, or less if the statistics are so correlated that most rays end early."""
        z = np.array(_PROBE_Z)
        kernel = projected_radius_sf(z, self.coarse_cosines, self.rank, np.inf)
        tail = self.coarse_masses().mean(axis=0) @ kernel
        _, upper_bound = max_tail_bounds(z, self.size, np.inf, self.two_sided)
        return min(_MAX_OVERLAP * tail / upper_bound, 1.0)
