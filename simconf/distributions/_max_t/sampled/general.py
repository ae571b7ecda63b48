"""The law of the largest statistic for any correlation, sampled until it meets its tolerances.

The error bound is derived in docs/numerics-multivariate.md.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ..._checks import NORMAL_DF, Array
from ..._numerics import sobol
from ..._univariate.student import Df, max_tail_bounds, projected_radius_sf, typical_numerator
from .. import tolerances
from ..maximum import TabulatedMax
from ..tolerances import MARGIN
from .angles import spacing_error
from .pool import REACH, Pool

_MAX_WORK = 1e10  # a choice: about ten seconds, in units of one operation on a cosine
_TABLE = 1e-6  # a choice: the tolerance of G's table, far below the sampling error
_LEAST_ROOM = 0.5  # a choice: half the room takes up to four times the points
_ROOM_MARGIN = 0.95  # a choice: of that room, as the density at the 95% point is an estimate
_BLUR_NODES, _BLUR_SHARE = 6, 0.25  # tuned: the error at x = 0 is this share of these nodes' mass
_TRUSTED = REACH - 0.5  # tuned: past this normal statistic, only the certain bounds are claimed
# Choices: the tolerances are checked at these one-row tails, which span the body of any family;
# then where Bonferroni's bound is each of these; and at these small x.
_BODY, _BODY_STEPS, _BODY_END = (0.45, 0.3, 0.15), 9, 0.02
_TAILS = np.array([1e-3, 1e-5, 1e-8, 1e-11, tolerances.DEPTH / 2])
_SMALL_X = {True: (0.3, 0.6), False: (-0.7, -0.2, 0.6)}  # by two_sided


class SampledLaw(TabulatedMax):
    """The law for a root of full column rank, from one weighted histogram of cosines."""

    def __init__(self, rows: Array, df: float, two_sided: bool) -> None:
        pool = Pool(rows, two_sided)
        excess = _refine(pool, df)
        self._rank = pool.rank
        cosine, mass = pool.angles.cosines, np.maximum(pool.masses().mean(axis=0), 0)
        mass /= mass.sum()
        # The node at a right angle would be an atom at zero: share it between its neighbours.
        zero = np.abs(cosine).argmin()
        self._blur = _BLUR_SHARE * mass[zero - _BLUR_NODES : zero + _BLUR_NODES + 1].sum()
        self._blur_width = pool.angles.step * np.sqrt(self._rank)  # a step, times the radius
        mass[zero - 1] += mass[zero] / 2
        mass[zero - 1 if two_sided else zero + 1] += mass[zero] / 2
        mass[zero] = 0
        self._cosine, self._masses = cosine[mass > 0], mass[mass > 0]
        self._nodes, self._replicates = _occupied(pool)
        super().__init__("general", len(rows), df, two_sided, self._share, _TABLE)
        self.shortfall = tolerances.shortfall(excess, len(rows), df)

    def error(self, x: Array, df: Df) -> Array:
        """Return a bound on the error of the upper tail."""
        kernel = projected_radius_sf(x, self._nodes[:, None], self._rank, df)
        tail, level = self.tail(x, np.full(x.size, True), df), typical_numerator(x, df)
        error = sobol.error_bound(self._replicates @ kernel) + spacing_error(tail, level)
        # Next to zero the kernel is a step, and so the spacing of the nodes matters more.
        distance = np.minimum(np.abs(x), 1e100) / self._blur_width
        error += self._blur / (1 + distance**2) * tail
        low, high = max_tail_bounds(x, self.size, df, self.two_sided)
        certain = np.maximum(high - tail, tail - low)
        return np.where(level > _TRUSTED, certain, np.minimum(error, certain))

    def _share(self, z: Array) -> Array:
        """Return G, which changes little past the samples' reach and is held constant there."""
        side = self._cosine * z[0] > 0  # one call has one sign
        if not side.any():
            return np.zeros(z.size)
        rank, cosine = self._rank, np.abs(self._cosine[side])
        z = np.minimum(np.abs(z), REACH)[:, None]
        # The chi density at z / cosine, over cosine * phi(z).
        constant = np.log(np.pi) / 2 - (rank - 3) / 2 * np.log(2) - special.gammaln(rank / 2)
        exponent = (rank - 1) * np.log(z) - rank * np.log(cosine) + z * z / 2 * (1 - cosine**-2.0)
        return np.exp(np.maximum(exponent + constant, -300)) @ self._masses[side]


def _refine(pool: Pool, df: float) -> float:
    """Sample until the tolerances are met or the work is spent; return the worst error's excess."""
    tolerance = tolerances.of_point(pool.size)
    # Tuned: a direction's fixed work, that for its scores, and that for its cosines.
    cost = 40 + 6 * pool.rank + pool.size * (1 + pool.rank / 50)
    budget = _MAX_WORK / cost / sobol.REPLICATES
    x, density = _checkpoints(pool, df)
    kernel = projected_radius_sf(x, pool.nodes[:, None], pool.rank, df)
    # The share of the 95% point's tolerance that is left for sampling. If that is too little to
    # aim at, as with df near 1, the usual aim is kept and the miss is reported.
    room = 1 - float(spacing_error(0.05, typical_numerator(x[0], df))) / (tolerance * density)
    aim = min(_ROOM_MARGIN * room, MARGIN) if room > _LEAST_ROOM else MARGIN
    while True:
        masses = pool.coarse_masses()
        estimates = masses @ kernel
        tails = np.maximum(estimates.mean(axis=0), 1e-300)
        allowed = np.minimum(MARGIN * tolerances.RELATIVE * tails, 2 * tolerance)
        allowed[0] = aim * tolerance * density
        excess = sobol.error_bound(estimates / allowed)
        if excess.max() <= 1 or pool.spent >= budget:
            return max(aim * excess[0] + 1 - room, MARGIN * excess[1:].max())
        pool.extend(masses.mean(axis=0), kernel / tails, excess, budget)


def _occupied(pool: Pool) -> tuple[Array, Array]:
    """Return the coarse nodes that have mass, and each replicate's estimates of it."""
    masses = pool.coarse_masses()
    used = masses.any(axis=0)
    return pool.nodes[used], masses[:, used]


def _checkpoints(pool: Pool, df: float) -> tuple[Array, float]:
    """Return the 95% point, then points of the body and tail; and the density at the first."""
    nodes, masses = _occupied(pool)

    def tail(x: Array) -> Array:
        return masses.mean(axis=0) @ projected_radius_sf(x, nodes[:, None], pool.rank, df)

    def quantiles(single: Array) -> Array:
        return np.minimum(
            -special.stdtrit(min(df, NORMAL_DF), single / (1 + pool.two_sided)), 1e100
        )

    steps = np.geomspace(_BODY[-1], _BODY_END / pool.size, _BODY_STEPS)
    body = quantiles(np.append(_BODY[:-1], steps))
    point = np.exp(np.interp(-np.log(0.05), -np.log(tail(body) + 1e-300), np.log(body)))
    here, beyond = tail(point * np.array([1, 1.001]))
    density = 0.05 * np.log(here / beyond) / (0.001 * point) + 1e-300
    return np.r_[point, body, quantiles(_TAILS / pool.size), _SMALL_X[pool.two_sided]], density
