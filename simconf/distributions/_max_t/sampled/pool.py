"""Several samples of the angle to the nearest row, pooled into one histogram.

At each angle, a source counts in proportion to the density of its points there. That is Veach and
Guibas's balance heuristic for multiple importance sampling.
"""

from __future__ import annotations

import numpy as np

from ..._checks import Array
from ..._numerics import sobol
from ..._univariate.student import max_tail_bounds, projected_radius_sf
from ..tolerances import MARGIN
from .angles import Angles
from .directions import Directions
from .rays import Rays

_POWERS = (4, 8, 12, 16, 32, 64)  # tuned: each serves normal statistics near its square root
REACH = 9.0  # derived: the largest statistic that the last power serves, and an edge of G's table
_FIRST_UNIFORM, _FIRST_POWER = 256, 128  # tuned: points a replicate before the first look
_FIRST_RAYS = 1024  # tuned: the same for rays, counting those from all the rows
MAX_RAYS = 256  # tuned: the most rows for which rays repay their set-up
_COARSE = 8  # tuned: errors are worked out on one node in this many
# Tuned: rays are fully useful while the tail at _PROBE is 1 / _OVERLAP or more of Šidák's bound.
# Below that most end early, and their weight falls as this power of the shortfall.
_PROBE, _OVERLAP, _DISCOUNT = 3.5, 2.5, 3
_GAIN = 5  # tuned: the cut in variance to plan for between looks; quasi-random points beat the plan
_DOUBLING = 16_000  # tuned: a source with more work than this grows by halves, not by doubling


class Pool:
    """The sources for a root of full column rank, each with its own number of points."""

    def __init__(self, rows: Array, two_sided: bool) -> None:
        (self.size, self.rank), self.two_sided = rows.shape, two_sided
        self.angles = Angles(self.rank, two_sided)
        #: The cosines of the coarse nodes.
        self.nodes = self.angles.cosines[::_COARSE]
        self._sources: list[Directions | Rays] = []
        self._counts: list[int] = []
        self._sums: list[Array] = []
        self._add(Directions(rows, two_sided, self.angles, 0), _FIRST_UNIFORM)
        usefulness = 0.0
        if self.size <= MAX_RAYS and self.rank > 2:
            rays = Rays(rows, two_sided, self.angles)
            self._add(rays, 1 << (_FIRST_RAYS // self.size).bit_length() - 1)
            usefulness = self._ray_usefulness()
            rays.density *= usefulness**_DISCOUNT
        if usefulness < 1:
            for power in _POWERS:
                self._add(Directions(rows, two_sided, self.angles, power), _FIRST_POWER)

    @property
    def spent(self) -> int:
        """The work so far, in directions a replicate."""
        return self._work(self._counts)

    def masses(self) -> Array:
        """Return each replicate's estimate of the probability of each node."""
        density = np.array([source.density for source in self._sources])
        pooled = self._counts @ density
        masses = np.einsum("kb,krb->rb", density / pooled, self._sums)
        # The masses must sum to one: correct each in proportion to its variance.
        variance = masses.mean(axis=0) / pooled
        return masses + (1 - masses.sum(axis=1, keepdims=True)) * variance / variance.sum()

    def coarse_masses(self) -> Array:
        """Return `masses`, with each shared between the coarse nodes on either side."""
        masses = self.masses()
        cells = masses[:, :-1].reshape(sobol.REPLICATES, -1, _COARSE)
        right = np.arange(_COARSE) / _COARSE
        coarse = np.column_stack([cells @ (1 - right), masses[:, -1]])
        coarse[:, 1:] += cells @ right
        return coarse

    def extend(self, masses: Array, kernel: Array, excess: Array, budget: float) -> None:
        """Add points where they cut the worst error most.

        Each column of `kernel` averages the coarse `masses` to 1, with an error of `excess` times
        its aim. The variance of plain importance sampling, scaled to that, is the forecast.
        """
        density = np.array([source.density[::_COARSE] for source in self._sources])
        costs = np.array([source.cost for source in self._sources])
        counts = list(self._counts)
        variance = np.maximum(masses, 0) / (counts @ density)
        spread = np.maximum(masses, 0) * (kernel - variance @ kernel / variance.sum()).T ** 2
        spread *= (excess**2 / (spread @ (1 / (counts @ density)) + 1e-300))[:, None]
        goal = max(excess.max() ** 2 / _GAIN, MARGIN)
        while self._work(counts) < budget:
            pooled = counts @ density
            forecast = spread @ (1 / pooled)
            if forecast.max() <= goal and counts != self._counts:
                break
            best = (density @ (spread[forecast.argmax()] / pooled / pooled) / costs).argmax()
            whole = 1 << counts[best].bit_length() - 1
            counts[best] += whole if whole * costs[best] < _DOUBLING else whole // 2
        for k, source in enumerate(self._sources):
            if counts[k] > self._counts[k]:
                self._sums[k] += source.histograms(self._counts[k], counts[k])
        self._counts = counts

    def _add(self, source: Directions | Rays, count: int) -> None:
        self._sources.append(source)
        self._counts.append(count)
        self._sums.append(source.histograms(0, count))

    def _work(self, counts: list[int]) -> int:
        return sum(count * source.cost for count, source in zip(counts, self._sources, strict=True))

    def _ray_usefulness(self) -> float:
        """Return 1, or less if the rows overlap so much that most rays end early."""
        x = np.array(_PROBE)
        tail = self.coarse_masses().mean(axis=0) @ projected_radius_sf(
            x, self.nodes, self.rank, np.inf
        )
        return min(_OVERLAP * tail / max_tail_bounds(x, self.size, np.inf, self.two_sided)[1], 1.0)
