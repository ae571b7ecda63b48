"""The law of the largest of all pairs, from two samples that grow to their tolerances."""

from __future__ import annotations

import numpy as np
from scipy import optimize, special
from scipy.interpolate import PchipInterpolator

from ...._checks import Array
from ...._numerics import sobol
from ...._numerics.adaptive_sampling import next_count
from ...._univariate.base import Mask
from ...._univariate.scale_mixture import ScaleMixture
from ...._univariate.student import Df, max_tail_bounds
from ... import tolerances
from ...maximum import MaxDistribution
from .means import Lattice, Means
from .samples import Body, Tail

_MAX_WORK = 1e10  # a choice: about ten seconds, in the units of `Sample.spent`
# Tuned: the lattice's error in log odds is under the first of these, plus in the body's sample the
# second times the cube of the tail's fall across a cell.
_SPACING, _STEEPNESS = 5e-5, 1 / 64
_MARGIN = 0.97  # a choice: of each tolerance, as the 95% point and its density are estimates
_RARE = 0.01  # a choice: below this probability, few directions make the estimate
_TABULATED = 1_000  # tuned: with more pairs than this, a table of the t law repays its making


class PairLaw(MaxDistribution):
    """The two-sided law."""

    def __init__(self, means: Means, df: float) -> None:
        super().__init__("general", means.rank * (means.rank + 1) // 2, df, True)
        lattice = Lattice(means.rank)
        self._step = lattice.step
        body = Body(means, lattice)
        self._y = y = lattice.y[body.nodes.start :]
        odds = self._refine(body, Tail(means, lattice, body.nodes.start))
        slopes = np.gradient(odds, lattice.step, edge_order=2)
        slopes[1:-1] -= np.diff(slopes, 2) / 6  # which makes them right to fourth order
        self._mixture = ScaleMixture.from_table(y, odds, slopes, 1)
        self._table = self._tabulate(y) if self.size > _TABULATED else None

    def sf_error(self, x: Array, df: Df) -> Array:
        """Return a bound on the error of the upper tail."""
        # As a share of the tail it changes slowly, so the nearest multiple of half a step serves.
        half = self._step / 2
        places, index = np.unique(np.rint(np.log(x) / half), return_inverse=True)
        weights = self._weights(places * half)
        tail = self.tail(x, np.full(x.size, True))
        with np.errstate(invalid="ignore"):
            share = _bound(self._errors @ weights) / (self._tails @ weights)
        low, high = max_tail_bounds(x, self.size, df, True)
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
        y = np.r_[y[0] - np.geomspace(20, self._step, 200), np.linspace(y[0], y[-1], 2000)]
        below, above = (self._mixture.tail(np.exp(y), side, self.df) for side in (False, True))
        odds = np.log(np.maximum(below, 1e-320)) - np.log(np.maximum(above, 1e-320))
        return PchipInterpolator(y, np.maximum.accumulate(odds), extrapolate=False)

    def _refine(self, body: Body, tail: Tail) -> Array:
        """Sample until the tolerances are met or the work is spent; return the log odds."""
        tolerance, samples = tolerances.for_quantile(self.size), (body, tail)
        odds, parts = self._blend(body, tail)
        log_x = self._log_point()
        weights = self._weights(np.array([log_x]))
        while True:
            density = -np.gradient(self._tails, self._step) @ weights / np.exp(log_x)
            # An error at any df is an average of errors at the nodes, so those are what is checked.
            count = np.count_nonzero(self._tails > tolerances.SMALLEST_TAIL / 10)
            allowed = np.minimum(tolerances.RELATIVE * self._tails[:count], 2 * tolerance)
            errors = _bound(np.hstack([self._errors[:, :count], self._errors @ weights]))
            excess = errors / np.append(allowed, tolerance * density)
            spent = np.array([own.spent for own in samples])
            if excess.max() <= _MARGIN or spent.sum() > _MAX_WORK:
                break
            worst = excess.argmax()
            variances = (parts[..., worst] if worst < count else parts @ weights[:, 0]).var(axis=1)
            best = samples[(variances / spent).argmax()]
            is_last = spent.sum() > _MAX_WORK / 2  # and so by a small step
            best.extend(next_count(best.count, 1 if is_last else excess.max() / _MARGIN))
            odds, parts = self._blend(body, tail)
        self.accuracy_warning = tolerances.warning_if_missed(excess.max(), self.size, self.df)
        return odds

    def _blend(self, body: Body, tail: Tail) -> tuple[Array, Array]:
        """Return the log odds at the nodes, and both samples' departures in the upper tail."""
        odds, departures = body.log_odds()
        size, far = len(odds), np.clip(tail.tails.mean(axis=0), 1e-320, 0.9)
        parts = np.zeros((2, *tail.tails.shape))
        parts[0, :, :size], parts[1] = departures, (1 - tail.tails / far) / (1 - far)
        # Weights go inversely as the variances, whose noisy ratio is smoothed by a straight line.
        both = slice(np.searchsorted(odds, 0), size)
        variances = np.log((parts[:, :, both] ** 2).sum(axis=1) + 1e-300)
        ratio, y = variances[0] - variances[1], self._y[both] - self._y[both].mean()
        share = np.ones(len(far))  # that of the tail's sample
        share[:size] = 0
        share[both] = special.expit(ratio.mean() + y * (y @ ratio) / (y @ y))
        blend = share * (np.log1p(-far) - np.log(far))
        blend[:size] += (1 - share[:size]) * odds
        blend = np.maximum.accumulate(blend)
        self._tails, below = special.expit(-blend), special.expit(blend)
        parts *= np.array([1 - share, share])[:, None] * (self._tails * below)
        fall = self._step * np.exp(2 * self._y)
        spacing = (_SPACING + (1 - share) * _STEEPNESS * fall**3) * self._tails * below
        # The replicates cannot show what none of them saw: a ray that ends late, in the upper
        # tail, or a direction with no large pair, in the lower.
        unseen = self._tails * share * sobol.unseen_probability(tail.count)
        unseen += np.minimum(below, sobol.unseen_probability(body.count)) * (below < _RARE)
        self._errors = np.vstack([parts.sum(axis=0), unseen, spacing])
        return blend, parts

    def _weights(self, log_x: Array) -> Array:
        """Return the chance that x s is nearest to each node, with a column for each x."""
        df = min(self.df, 0.5 / self._step**2)  # so that s spans a cell, and the weights are smooth
        edges = self._y[1:, None] - self._step / 2 - log_x
        below = np.zeros((len(self._y) + 1, len(log_x)))
        below[1:-1], below[-1] = special.chdtr(df, df * np.exp(np.minimum(2 * edges, 600))), 1
        return below[1:] - below[:-1]

    def _log_point(self) -> float:
        """Return the logarithm of the 95% point, roughly."""

        def excess(log_x: float) -> float:
            return float(self._tails @ self._weights(np.array([log_x]))[:, 0]) - 0.05

        # Derived: at every df, P(s < 1) is over a half, and P(s < exp(-4 / df - 0.5)) under 4%.
        low, high = np.interp([-0.5, -1e-3], -self._tails, self._y)
        return optimize.brentq(excess, low, high + 4 / self.df + 0.5, xtol=self._step / 10)


def _bound(errors: Array) -> Array:
    """Combine the rows of `PairLaw._errors`: the replicates', the unseen and the lattice's."""
    return np.hypot(sobol.error_bound(errors[:-2]), errors[-2]) + errors[-1]
