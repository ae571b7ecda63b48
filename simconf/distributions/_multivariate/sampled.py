"""The law of the largest statistic for any correlation, sampled until it meets its tolerances."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._checks import NORMAL_DF, Array
from . import sobol
from .angles import Angles
from .law import DensityLaw
from .rays import Rays
from .sphere import Directions
from .student import Df, bounds, normal_level, sphere_sf

_POWERS = (4, 8, 12, 16, 32, 64)
_REACH = 9.0  # the largest normal statistic that these powers serve; an edge of the density's table
_TAIL_TOLERANCE = 0.02
_LEAST_ROOM = 0.5  # a choice, not tuned: half the room takes up to four times the points
_MAX_WORK = 1e10  # in units of about one operation on a cosine
_MAX_RAYS = 256  # the most rows for which rays repay their set-up
_COARSE = 8  # errors are worked out on one node in this many


class SampledLaw(DensityLaw):
    """The law for a root of full column rank, from one weighted histogram of cosines."""

    def __init__(self, rows: Array, df: float, two_sided: bool) -> None:
        sample = _Sample(rows, df, two_sided)
        shortfall = sample.refine()
        self._rank = rows.shape[1]
        cosine, mass = sample.angles.cosines, sample.fine_masses()
        # The node at a right angle would be an atom at zero: share it between its neighbours.
        zero = np.abs(cosine).argmin()
        self._blur = mass[zero - 6 : zero + 7].sum() / 4
        self._blur_width = sample.angles.step * np.sqrt(self._rank)
        mass[zero - 1] += mass[zero] / 2
        mass[zero - 1 if two_sided else zero + 1] += mass[zero] / 2
        mass[zero] = 0
        self._cosine, self._masses = cosine[mass > 0], mass[mass > 0]
        self._nodes, self._replicates = sample.replicates()
        super().__init__("general", len(rows), df, two_sided, self._share, tol=1e-6)
        self.shortfall = shortfall

    def error(self, x: Array, df: Df) -> Array:
        """Return a bound on the error of the upper tail."""
        kernel = sphere_sf(x, self._nodes[:, None], self._rank, df)
        tail = self.tail(x, np.full(x.size, True), df)
        level = normal_level(x, df)
        error = sobol.error_bound(self._replicates @ kernel)
        error += _spacing_error(tail, level)
        # Next to zero, the spacing of the nodes matters more.
        distance = np.minimum(np.abs(x), 1e100) / self._blur_width
        error += self._blur / (1 + distance**2) * tail
        low, high = bounds(x, self.size, df, self.two_sided)
        certain = np.maximum(high - tail, tail - low)
        return np.where(level > _REACH - 0.5, certain, np.minimum(error, certain))

    def _share(self, z: Array) -> Array:
        """Return G, which changes little past the samples' reach and is held constant there."""
        side = self._cosine * z[0] > 0  # one call has one sign
        if not side.any():
            return np.zeros(z.size)
        rank, cosine = self._rank, np.abs(self._cosine[side])
        z = np.minimum(np.abs(z), _REACH)[:, None]
        # The chi density at z / cosine, over cosine * phi(z).
        constant = np.log(np.pi) / 2 - (rank - 3) / 2 * np.log(2) - special.gammaln(rank / 2)
        exponent = (rank - 1) * np.log(z) - rank * np.log(cosine) + z * z / 2 * (1 - cosine**-2.0)
        return np.exp(np.maximum(exponent + constant, -300)) @ self._masses[side]


def _spacing_error(tail: Array | float, level: Array) -> Array:
    """Return the allowance for the spacing of the nodes, which no amount of sampling lessens."""
    return tail * ((1 - tail) * 1e-6 * (level**2 + 1) ** 2 + 1e-5)


class _Sample:
    """Histograms from several sources, pooled at each angle in proportion to their densities."""

    def __init__(self, rows: Array, df: float, two_sided: bool) -> None:
        (self._size, self._rank), self._df, self._two_sided = rows.shape, df, two_sided
        self.angles = Angles(self._rank, two_sided)
        self._nodes = self.angles.cosines[::_COARSE]
        self._sources: list[Directions | Rays] = []
        self._counts: list[int] = []
        self._sums: list[Array] = []
        self._add(Directions(rows, two_sided, self.angles, 0), 256)
        usefulness = 0.0
        if self._size <= _MAX_RAYS and self._rank > 2:
            rays = Rays(rows, two_sided, self.angles)
            self._add(rays, 1 << (1024 // self._size).bit_length() - 1)
            usefulness = self._ray_usefulness()
            rays.density *= usefulness**3
        if usefulness < 1:
            for power in _POWERS:
                self._add(Directions(rows, two_sided, self.angles, power), 128)

    def refine(self) -> str | None:
        """Sample until every tolerance is met; otherwise say what was reached."""
        tolerance = 5e-4 if self._size <= 45 else 1e-3 if self._size <= 190 else 3e-3
        cost = 40 + 6 * self._rank + self._size * (1 + self._rank / 50)
        budget = _MAX_WORK / cost / sobol.REPLICATES
        nodes, masses = self.replicates()
        x, slope = self._checkpoints(nodes, masses.mean(axis=0))
        kernel = sphere_sf(x, self._nodes[:, None], self._rank, self._df)
        # The share of the 95% point's tolerance that is left for sampling. If that is too little to
        # aim at, as with df near 1, the usual aim is kept and the miss is reported.
        room = 1 - float(_spacing_error(0.05, normal_level(x[0], self._df))) / (tolerance * slope)
        aim = min(0.95 * room, 0.9) if room > _LEAST_ROOM else 0.9
        while True:
            masses = self._coarse_masses()
            estimates = masses @ kernel
            tails = np.maximum(estimates.mean(axis=0), 1e-300)
            allowed = np.minimum(0.9 * _TAIL_TOLERANCE * tails, 2 * tolerance)
            allowed[0] = aim * tolerance * slope
            excess = sobol.error_bound(estimates / allowed)
            if excess.max() <= 1 or self._spent(self._counts) >= budget:
                break
            self._extend(self._plan(masses.mean(axis=0), kernel / tails, excess, budget))
        miss = max(aim * excess[0] + 1 - room, 0.9 * excess[1:].max())
        if miss <= 1:
            return None
        return (
            f"the max-t law of {self._size} comparisons with df={self._df:g} missed its tolerance "
            f"by a factor of {miss:.2g}; sf_error and ppf_error give the errors"
        )

    def fine_masses(self) -> Array:
        """Return the estimated probability of each fine node."""
        masses = np.maximum(self._masses().mean(axis=0), 0)
        return masses / masses.sum()

    def replicates(self) -> tuple[Array, Array]:
        """Return the coarse nodes that have mass, and each replicate's estimates of it."""
        masses = self._coarse_masses()
        used = masses.any(axis=0)
        return self._nodes[used], masses[:, used]

    def _masses(self) -> Array:
        density = np.array([source.density for source in self._sources])
        pooled = self._counts @ density
        masses = np.einsum("kb,krb->rb", density / pooled, self._sums)
        # The masses must sum to one: correct each in proportion to its variance.
        variance = masses.mean(axis=0) / pooled
        return masses + (1 - masses.sum(axis=1, keepdims=True)) * variance / variance.sum()

    def _coarse_masses(self) -> Array:
        masses = self._masses()
        cells = masses[:, :-1].reshape(sobol.REPLICATES, -1, _COARSE)
        right = np.arange(_COARSE) / _COARSE
        coarse = np.column_stack([cells @ (1 - right), masses[:, -1]])
        coarse[:, 1:] += cells @ right
        return coarse

    def _add(self, source: Directions | Rays, count: int) -> None:
        self._sources.append(source)
        self._counts.append(count)
        self._sums.append(source.histograms(0, count))

    def _extend(self, counts: list[int]) -> None:
        """Draw until each source has `counts` points a replicate."""
        for k, source in enumerate(self._sources):
            if counts[k] > self._counts[k]:
                self._sums[k] += source.histograms(self._counts[k], counts[k])
        self._counts = counts

    def _spent(self, counts: list[int]) -> int:
        return sum(count * source.cost for count, source in zip(counts, self._sources, strict=True))

    def _ray_usefulness(self) -> float:
        """Return 1, or less if the rows overlap so much that most rays end early."""
        x = np.array(3.5)
        tail = self._coarse_masses().mean(axis=0) @ sphere_sf(x, self._nodes, self._rank, np.inf)
        return min(2.5 * tail / bounds(x, self._size, np.inf, self._two_sided)[1], 1.0)

    def _checkpoints(self, nodes: Array, masses: Array) -> tuple[Array, float]:
        """Return the 95% point, then points of the body and tail; and the density at the first."""
        single = np.r_[0.45, 0.3, np.geomspace(0.15, 0.02 / self._size, 9)]
        single = np.r_[single, np.array([1e-3, 1e-5, 1e-8, 1e-11, 5e-13]) / self._size]
        df = min(self._df, NORMAL_DF)
        x = np.minimum(-special.stdtrit(df, single / (1 + self._two_sided)), 1e100)
        low = np.array([0.3, 0.6] if self._two_sided else [-0.7, -0.2, 0.6])
        log_tail = np.log(masses @ sphere_sf(x[:11], nodes[:, None], self._rank, self._df) + 1e-300)
        point = np.exp(np.interp(-np.log(0.05), -log_tail, np.log(x[:11])))
        pair = masses @ sphere_sf(
            point * np.array([1, 1.001]), nodes[:, None], self._rank, self._df
        )
        return np.r_[point, x, low], 0.05 * np.log(pair[0] / pair[1]) / (0.001 * point) + 1e-300

    def _plan(self, masses: Array, kernel: Array, excess: Array, budget: float) -> list[int]:
        """Add points where they cut the worst error most, until all should be small enough.

        The variance of plain importance sampling, scaled to the errors seen, is the forecast.
        """
        density = np.array([source.density[::_COARSE] for source in self._sources])
        costs = np.array([source.cost for source in self._sources])
        counts = list(self._counts)
        variance = np.maximum(masses, 0) / (counts @ density)
        spread = np.maximum(masses, 0) * (kernel - variance @ kernel / variance.sum()).T ** 2
        spread *= (excess**2 / (spread @ (1 / (counts @ density)) + 1e-300))[:, None]
        # Quasi-random errors fall faster than the forecast, so look again after a few doublings.
        goal = max(excess.max() ** 2 / 5, 0.9)
        while self._spent(counts) < budget:
            pooled = counts @ density
            forecast = spread @ (1 / pooled)
            if forecast.max() <= goal and counts != self._counts:
                break
            best = (density @ (spread[forecast.argmax()] / pooled / pooled) / costs).argmax()
            whole = 1 << counts[best].bit_length() - 1
            counts[best] += whole if whole * costs[best] < 16_000 else whole // 2
        return counts
