"""The law of the largest statistic for any correlation, sampled until it meets its tolerances."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._checks import Array
from . import sobol
from .law import DensityLaw
from .sphere import Bins, Sampler, fine_bins
from .student import bounds, normal_level, sphere_sf

_POWERS = (0, 4, 8, 12, 16, 32, 64)
_REACH = 9.0  # the largest normal statistic that these powers serve; an edge of the density's table
_TAIL_TOLERANCE = 0.02
_MAX_WORK = 1e10  # in units of about one operation on a cosine
_BATCH = 4096  # points a replicate between histograms


class SampledLaw(DensityLaw):
    """The law for a factor of full column rank, from one weighted histogram of cosines."""

    def __init__(self, rows: Array, df: float, two_sided: bool) -> None:
        sample = _Sample(rows, df, two_sided)
        shortfall = sample.refine()
        self._rank = rows.shape[1]
        cosine, mass = sample.fine.nodes, sample.fine_masses()
        self._cosine, self._masses = cosine[mass > 0], mass[mass > 0]
        self._cosine[self._cosine == 0] = 1e-7
        self._nodes, self._replicates = sample.replicates()
        super().__init__("general", len(rows), df, two_sided, self._share, tol=1e-6)
        self.shortfall = shortfall

    def error(self, x: Array) -> Array:
        """Return a bound on the error of the upper tail."""
        kernel = sphere_sf(x, self._nodes[:, None], self._rank, self.df)
        tail = self.tail(x, np.full(x.size, True))
        level = normal_level(x, self.df)
        # The second term allows for binning, the third for events too rare to have been drawn.
        error = sobol.error_bound(self._replicates @ kernel)
        error += tail * ((1 - tail) * 1e-6 * (level**2 + 1) ** 2 + 1e-5)
        low, high = bounds(x, self.size, self.df, self.two_sided)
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


class _Sample:
    """Histograms from every power, pooled at each cosine in proportion to their densities."""

    def __init__(self, rows: Array, df: float, two_sided: bool) -> None:
        (self._size, self._rank), self._df, self._two_sided = rows.shape, df, two_sided
        self._samplers = [Sampler(rows, two_sided, power) for power in _POWERS]
        self.fine = fine_bins(self._rank, two_sided)
        # Errors are worked out on fewer nodes.
        self._coarse = Bins((self.fine.nodes > 0).sum() // 8, two_sided)
        self._counts = np.zeros(len(_POWERS), dtype=int)
        self._sums = np.zeros((len(_POWERS), sobol.REPLICATES, self.fine.nodes.size))
        self._density = np.ones((len(_POWERS), self.fine.nodes.size))
        self._extend(np.where(np.array(_POWERS) == 0, 256, 128))

    def refine(self) -> str | None:
        """Sample until every tolerance is met; otherwise say what was reached."""
        tolerance = 5e-4 if self._size <= 45 else 1e-3 if self._size <= 190 else 3e-3
        cost = 40 + 6 * self._rank + self._size * (1 + self._rank / 50)
        budget = _MAX_WORK / cost / sobol.REPLICATES
        nodes, masses = self.replicates()
        x, slope = self._checkpoints(nodes, masses.mean(axis=0))
        kernel = sphere_sf(x, self._coarse.nodes[:, None], self._rank, self._df)
        while True:
            masses = self._coarse_masses()
            estimates = masses @ kernel
            tails = np.maximum(estimates.mean(axis=0), 1e-300)
            allowed = np.minimum(0.9 * _TAIL_TOLERANCE * tails, 2 * tolerance)
            allowed[0] = 0.9 * tolerance * slope
            excess = sobol.error_bound(estimates / allowed)
            if excess.max() <= 1 or self._counts.sum() >= budget:
                break
            self._extend(self._plan(masses.mean(axis=0), kernel / tails, excess, budget))
        if excess.max() <= 1 / 0.9:
            return None
        return (
            f"the max-t law of {self._size} comparisons with df={self._df:g} missed its tolerance "
            f"by a factor of {0.9 * excess.max():.2g}; sf_error and ppf_error give the errors"
        )

    def fine_masses(self) -> Array:
        """Return the estimated probability of each fine node."""
        masses = np.maximum(self._masses().mean(axis=0), 0)
        return masses / masses.sum()

    def replicates(self) -> tuple[Array, Array]:
        """Return the coarse nodes that have mass, and each replicate's estimates of it."""
        masses = self._coarse_masses()
        used = masses.any(axis=0)
        return self._coarse.nodes[used], masses[:, used]

    def _masses(self) -> Array:
        pooled = self._counts @ self._density
        masses = np.einsum("kb,krb->rb", self._density / pooled, self._sums)
        # The masses must sum to one: correct each in proportion to its variance.
        variance = masses.mean(axis=0) / pooled
        return masses + (1 - masses.sum(axis=1, keepdims=True)) * variance / variance.sum()

    def _coarse_masses(self) -> Array:
        masses = self._masses()
        cells = masses[:, :-1].reshape(sobol.REPLICATES, -1, 8)
        right = np.arange(8) / 8
        coarse = np.column_stack([cells @ (1 - right), masses[:, -1]])
        coarse[:, 1:] += cells @ right
        return coarse

    def _extend(self, counts: Array) -> None:
        """Draw until each power has `counts` points a replicate."""
        replicate = np.arange(sobol.REPLICATES)[:, None]
        for k, sampler in enumerate(self._samplers):
            for start in range(self._counts[k], int(counts[k]), _BATCH):
                draws = sampler.draw(start, min(start + _BATCH, int(counts[k])))
                largest, weight = np.concatenate(
                    [np.reshape(draw[1:], (2, sobol.REPLICATES, -1)) for draw in draws], axis=2
                )
                self._sums[k] += self.fine.histogram(largest, weight, replicate, sobol.REPLICATES)
                if start == 0 and sampler.power:
                    # Roughly the density of this power at each cosine. Any would be unbiased.
                    scale = np.mean(np.log(weight) + sampler.power * np.log(largest))
                    cosine = np.maximum(self.fine.nodes, 1e-300)
                    self._density[k] = np.exp(sampler.power * np.log(cosine) - scale)
        self._counts = counts.astype(int)

    def _checkpoints(self, nodes: Array, masses: Array) -> tuple[Array, float]:
        """Return the 95% point, then points of the body and tail; and the density at the first."""
        single = np.r_[0.45, 0.2, np.geomspace(0.06, 0.02 / self._size, 6)]
        single = np.r_[single, np.array([1e-3, 1e-5, 1e-8, 1e-11, 5e-13]) / self._size]
        x = -special.stdtrit(min(self._df, 1e10), single / (1 + self._two_sided))
        x = np.minimum(x, 1e100)
        log_tail = np.log(masses @ sphere_sf(x[:9], nodes[:, None], self._rank, self._df) + 1e-300)
        point = np.exp(np.interp(-np.log(0.05), -log_tail, np.log(x[:9])))
        pair = masses @ sphere_sf(
            point * np.array([1, 1.001]), nodes[:, None], self._rank, self._df
        )
        return np.append(point, x), 0.05 * np.log(pair[0] / pair[1]) / (0.001 * point) + 1e-300

    def _plan(self, masses: Array, kernel: Array, excess: Array, budget: float) -> Array:
        """Add points where they cut the worst error most, until all should be small enough.

        The variance of plain importance sampling, scaled to the errors seen, is the forecast.
        """
        density, counts = self._density[:, ::8], self._counts.astype(float)
        variance = np.maximum(masses, 0) / (counts @ density)
        spread = np.maximum(masses, 0) * (kernel - variance @ kernel / variance.sum()).T ** 2
        spread *= (excess**2 / (spread @ (1 / (counts @ density)) + 1e-300))[:, None]
        # Quasi-random errors fall faster than the forecast, so look again after a few doublings.
        goal = max(excess.max() ** 2 / 5, 0.9)
        while counts.sum() < budget:
            pooled = counts @ density
            forecast = spread @ (1 / pooled)
            if forecast.max() <= goal and (counts > self._counts).any():
                break
            best = (density @ (spread[forecast.argmax()] / pooled**2)).argmax()
            whole = 2 ** np.floor(np.log2(counts[best]))
            counts[best] += whole if whole < 4096 else whole / 4
        return counts
