"""The law of the largest of all pairs, from two samples that grow to their tolerances."""

from __future__ import annotations

import numpy as np
from scipy import optimize, special
from scipy.interpolate import PchipInterpolator

from ..._base import Mask
from ..._checks import Array
from ..._mixing import Mixture
from .. import sobol, tolerances
from ..law import MaxLaw
from ..student import Df, bounds
from .means import Lattice, Means
from .samples import Body, Sample, Tail

_MAX_WORK = 2e10  # a choice: about twenty seconds, in the units of `Sample.cost`
# Tuned: the lattice's error in log odds is under the first of these, plus in the body's sample the
# second times the cube of the tail's fall across a cell.
_SPACING, _STEEPNESS = 5e-5, 1 / 64
_RARE = 0.01  # a choice: below this probability, few directions make the estimate
_TABULATED = 1_000  # tuned: with more pairs than this, a table of the t law repays its making


class PairLaw(MaxLaw):
    """The two-sided law."""

    def __init__(self, means: Means, df: float) -> None:
        super().__init__("general", means.rank * (means.rank + 1) // 2, df, True)
        self._lattice = lattice = Lattice(means.rank)
        odds = self._refine(Body(means, lattice), Tail(means, lattice))
        y = lattice.y[self._first :]
        slopes = np.gradient(odds, lattice.step, edge_order=2)
        slopes[1:-1] -= np.diff(slopes, 2) / 6  # which makes them right to fourth order
        self._mixture = Mixture.from_table(y, odds, slopes, 1)
        self._table = self._tabulate(y) if self.size > _TABULATED else None

    def error(self, x: Array, df: Df) -> Array:
        """Return a bound on the error of the upper tail."""
        # As a share of the tail it changes slowly, so the nearest multiple of half a step serves.
        half = self._lattice.step / 2
        places, index = np.unique(np.rint(np.log(x) / half), return_inverse=True)
        weights = self._weights(places * half)
        tail = self.tail(x, np.full(x.size, True))
        with np.errstate(invalid="ignore"):
            share = self._bound(weights) / (self._tails @ weights)
        low, high = bounds(x, self.size, df, True)
        return np.fmin(share[index] * tail, np.maximum(high - tail, tail - low))

    def density(self, x: Array, df: Df) -> Array:
        return self._mixture.density(x, df)

    def _tail(self, x: Array, upper: Mask, df: Df) -> Array:
        if self._table is None:
            return self._mixture.tail(x, upper, df)
        tail = special.expit(self._table(np.log(x)) * np.where(upper, -1, 1))
        outside = np.isnan(tail)
        tail[outside] = self._mixture.tail(x[outside], upper[outside], df)
        return tail

    def _tabulate(self, y: Array) -> PchipInterpolator:
        """Interpolate the t law's log odds over the x that statistics commonly have."""
        y = np.r_[y[0] - np.geomspace(20, self._lattice.step, 200), np.linspace(y[0], y[-1], 2000)]
        below, above = (self._mixture.tail(np.exp(y), side, self.df) for side in (False, True))
        odds = np.log(np.maximum(below, 1e-320)) - np.log(np.maximum(above, 1e-320))
        return PchipInterpolator(y, np.maximum.accumulate(odds), extrapolate=False)

    def _refine(self, body: Body, tail: Tail) -> Array:
        """Sample until the tolerances are met or the work is spent; return the log odds."""
        self._first, tolerance = body.nodes.start, tolerances.of_point(self.size)
        odds, parts = self._blend(body, tail)
        log_x = self._log_point()
        weights = self._weights(np.array([log_x]))
        density = -np.gradient(self._tails, self._lattice.step) @ weights / np.exp(log_x)
        while True:
            # An error at any df is an average of errors at the nodes, so those are what is checked.
            nodes = np.flatnonzero(self._tails > tolerances.DEPTH / 10)
            checks = np.hstack([weights, np.eye(len(odds))[:, nodes]])
            allowed = np.minimum(tolerances.RELATIVE * self._tails[nodes], 2 * tolerance)
            excess = self._bound(checks) / np.append(tolerance * density, allowed)
            samples: list[Sample] = [body, tail]
            spent = np.array([own.count * own.cost * sobol.REPLICATES for own in samples])
            if excess.max() <= tolerances.MARGIN or spent.sum() > _MAX_WORK:
                break
            variances = (parts @ checks[:, excess.argmax()]).var(axis=1)
            best = samples[(variances / spent).argmax()]
            best.extend(sobol.next_count(best.count, excess.max() / tolerances.MARGIN))
            odds, parts = self._blend(body, tail)
        self.shortfall = tolerances.shortfall(excess.max(), self.size, self.df)
        return odds

    def _blend(self, body: Body, tail: Tail) -> tuple[Array, Array]:
        """Return the log odds from the body's first node on, and both samples' departures."""
        odds, departures = body.log_odds()
        each, size = tail.tails()[:, self._first :], len(odds)
        far = np.clip(each.mean(axis=0), 1e-320, 0.9)
        parts = np.zeros((2, *each.shape))
        parts[0, :, :size], parts[1] = departures, (1 - each / far) / (1 - far)
        # Weights go inversely as the variances, whose noisy ratio is smoothed by a straight line.
        both = np.flatnonzero(odds > 0)
        variances = np.log(parts[:, :, both].var(axis=1) + 1e-300)
        line = np.polyfit(both - both[0], variances[0] - variances[1], 1)
        share = np.ones(len(far))
        share[:size] = 0
        share[both] = special.expit(np.polyval(line, both - both[0]))
        blend = share * (np.log1p(-far) - np.log(far))
        blend[:size] += (1 - share[:size]) * odds
        blend = np.maximum.accumulate(blend)
        self._tails, below = special.expit(-blend), special.expit(blend)
        parts *= np.array([1 - share, share])[:, None] * (self._tails * below)
        self._departures = parts.sum(axis=0)
        fall = self._lattice.step * self._lattice.z[self._first :] ** 2
        spacing = (_SPACING + (1 - share) * _STEEPNESS * fall**3) * below
        # The replicates cannot show what none of them saw: a ray that ends late, in the upper
        # tail, or a direction with no large pair, in the lower.
        self._allowance = self._tails * (spacing + share * sobol.unseen(tail.count))
        self._allowance += np.minimum(below, sobol.unseen(body.count)) * (below < _RARE)
        return blend, parts

    def _bound(self, weights: Array) -> Array:
        """Bound the errors of averages of the normal tail, one for each column of `weights`."""
        return sobol.error_bound(self._departures @ weights) + self._allowance @ weights

    def _weights(self, log_x: Array) -> Array:
        """Return the chance that x s is nearest to each node, with a column for each x."""
        step = self._lattice.step
        df = min(self.df, 0.5 / step**2)  # so that s spans a cell, and the weights are smooth
        edges = self._lattice.y[self._first + 1 :, None] - step / 2 - log_x
        below = special.chdtr(df, df * np.exp(np.minimum(2 * edges, 600)))
        return np.diff(below, axis=0, prepend=0, append=1)

    def _log_point(self) -> float:
        """Return the logarithm of the 95% point, roughly."""

        def excess(log_x: float) -> float:
            return float(self._tails @ self._weights(np.array([log_x]))[:, 0]) - 0.05

        # Derived: P(s < exp(-4 / df)) is under 5% at every df.
        low, high = self._lattice.y[self._first], self._lattice.y[-1] + 4 / self.df
        return optimize.brentq(excess, low, high, xtol=self._lattice.step / 10)
