"""Two samples of the largest standardised difference: for its law's body, and for its tail."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import special

from ...._checks import Array
from ...._numerics import sobol
from ...._numerics.sobol import REPLICATES, Singles
from .control_variate import Additive
from .largest_pair import LargestPair
from .means import Lattice, Means

_FIRST_BODY, _FIRST_TAIL = 512, 128  # tuned: points a replicate before the first look
_EDGES = 1e-5, 1 - 1e-4  # tuned: the body's sample is used between these probabilities
_DEGREE, _ROUGH = 23, 2e-5  # tuned: of a polynomial for the stand-in's log odds, and its error
_FAR = 14  # derived: past these log odds, the stand-in's tail has under three digits
_BATCH = 4096  # tuned: points a replicate between histograms
_TRY = 3  # tuned: nanoseconds to try one difference in a search
_DENSE = 40  # tuned: the most means for which trying every pair is the faster way
_BLOCK = 1 << 19  # tuned: entries at a time, to stay in the processor's cache


class Sample(ABC):
    """Histograms that grow with the number of points a replicate, `count`."""

    count = 0
    _cost: float  # tuned: the time for one draw, without its search, in about nanoseconds
    _searches: list[LargestPair]

    def __init__(self, lattice: Lattice, dimension: int, seed: int, width: int) -> None:
        self._lattice, self._shifts = lattice, sobol.shifts(dimension, seed)
        self._room = max(_BLOCK // (REPLICATES * width), 16)
        self._sums: Array = np.zeros(1)

    @property
    def spent(self) -> float:
        """The work so far, in about nanoseconds. A poor stand-in makes a search try most pairs."""
        tried = sum(search.tried for search in self._searches)
        return self.count * REPLICATES * self._cost + _TRY * tried

    def extend(self, count: int) -> None:
        """Draw until there are `count` points a replicate."""
        for start in range(self.count, count, _BATCH):
            blocks = sobol.blocks(len(self._shifts), start, min(start + _BATCH, count), self._room)
            parts = [self._sizes(own).reshape(-1, REPLICATES, own.shape[1]) for own in blocks]
            sizes = np.concatenate(parts, axis=2)
            self._sums = self._sums + np.array([self._lattice.histogram(own) for own in sizes])
        self.count = count

    @abstractmethod
    def _sizes(self, points: sobol.Integers) -> Singles:
        """Return what the radius multiplies, for one replicate after another."""


class Body(Sample):
    """Uniform directions. The stand-in's known law shows the error that they make for both."""

    def __init__(self, means: Means, lattice: Lattice) -> None:
        k, reach = len(means.cov), means.stand_in.reach
        super().__init__(lattice, k, 0, k * k if k <= _DENSE else k)
        limits = np.add.outer(reach, reach) + np.diag(np.full(k, np.inf))
        laws = [(means.root, means.std_err), (means.plain, limits)]
        if k <= _DENSE:
            i, j = np.triu_indices(k, 1)
            rows = [(root[i] - root[j]) / limit[i, j, None] for root, limit in laws]
            self._rows, self._searches = np.array(rows, dtype=np.float32), []
            self._cost = 60 + 6 * k + 0.7 * k * k
        else:
            self._rows = np.array([root.T for root, _ in laws], dtype=np.float32)
            self._searches = [LargestPair(limit, reach) for _, limit in laws]
            self._cost = 15 * k + k * k / 25
        self._rank = means.rank
        self.extend(_FIRST_BODY)
        rough = lattice.below(self._sums[0].mean(axis=0), self._rank, 1, slice(None))
        first, last = np.searchsorted(rough / self.count, _EDGES)
        #: The nodes that this sample serves.
        self.nodes = slice(first, last + 1)
        self._known: Array | None = None
        odds, (own, other) = self._odds()
        weight = special.expit(odds[0]) * special.expit(-odds[0])
        if odds[1].max() < _FAR and ((own - other) * weight).var() < (own * weight).var():
            self._known = _exact_odds(means.stand_in, lattice.y[self.nodes])
        if self._known is None:  # the stand-in is too unlike the means to help
            self._rows, self._searches = self._rows[:1], self._searches[:1]
            self._sums = self._sums[:1]

    def _odds(self) -> tuple[Array, Array]:
        """Return the sampled log odds of each law, and the replicates' departures from them."""
        each = self._lattice.below(self._sums, self._rank, 1, self.nodes) / self.count
        mean = np.clip(each.mean(axis=1, keepdims=True), 1e-300, 1 - 1e-16)
        return special.logit(mean[:, 0]), (each - mean) / (mean * (1 - mean))

    def log_odds(self) -> tuple[Array, Array]:
        """Return the estimates at `nodes`, and each replicate's departures to first order."""
        odds, departures = self._odds()
        if self._known is None:
            return odds[0], departures[0]
        return self._known + odds[0] - odds[1], departures[0] - departures[1]

    def _sizes(self, points: sobol.Integers) -> Singles:
        scores = sobol.normal_scores(points[:-1], self._shifts[:-1])
        if self._searches:
            parts = zip(self._searches, self._rows, strict=True)
            largest = np.array([search(scores.T @ root) for search, root in parts])
        else:
            statistics = self._rows @ scores
            largest = np.abs(statistics, out=statistics).max(axis=1)
        return largest / np.sqrt(np.einsum("ij,ij->j", scores, scores))


def _exact_odds(stand_in: Additive, y: Array) -> Array | None:
    """Interpolate the stand-in's log odds at log z = y; None if that would be too rough."""

    def odds(y: Array) -> Array:
        return special.logit(np.clip(stand_in.cdf(np.exp(y)), 1e-300, 1 - 1e-16))

    curve = Chebyshev.interpolate(odds, _DEGREE, y[[0, -1]])
    return curve(y) if np.abs(curve.coef[-2:]).sum() < _ROUGH else None


class Tail(Sample):
    """Rays from a pair at random, which give the share G of `law.py` at every z at once.

    Given that the pair's statistic is z, the means are z times a drift plus a residual that does
    not depend on z. So the pair is the largest for every z above a threshold.
    """

    def __init__(self, means: Means, lattice: Lattice, first: int) -> None:
        k, self._nodes = len(means.cov), slice(first, None)
        super().__init__(lattice, k, 1, k)
        self._cost = 400 + 15 * k + k * k / 50
        self._pairs = np.triu_indices(k, 1)
        self._std_err = means.std_err[self._pairs].astype(np.float32)
        self._root = means.root.T.astype(np.float32)
        self._cov = (means.root @ means.root.T).astype(np.float32)
        self._searches = [LargestPair(means.std_err, means.stand_in.reach)]
        # G is linear in log z between nodes. Split the normal mass of each cell between its ends.
        z = lattice.z[first:]
        inner = z[:-1, None] * np.exp(lattice.step * np.array([0.25, 0.5, 0.75]))
        tails = k * (k - 1) * special.ndtr(-np.column_stack([z[:-1], inner, z[1:]]))
        mean = tails @ np.array([7, 32, 12, 32, 7]) / 90  # Boole's rule
        self._lower, self._upper, self._last = (
            tails[:, 0] - mean,
            mean - tails[:, -1],
            tails[-1, -1],
        )
        self.extend(_FIRST_TAIL)

    def extend(self, count: int) -> None:
        super().extend(count)
        share = self._lattice.below(self._sums[0], len(self._root) - 1, 2, self._nodes) / count
        cells = share[:, :-1] * self._lower + share[:, 1:] * self._upper
        cells = np.column_stack([cells, share[:, -1] * self._last])
        #: Each replicate's estimate of P(largest > z), at the nodes from `first` on.
        self.tails = cells[:, ::-1].cumsum(axis=1)[:, ::-1]

    def _sizes(self, points: sobol.Integers) -> Singles:
        pair = sobol.choices(points[0], self._shifts[0], len(self._std_err))
        top, bottom, std_err = self._pairs[0][pair], self._pairs[1][pair], self._std_err[pair]
        scores = sobol.normal_scores(points[1:], self._shifts[1:])
        means, draws = scores.T @ self._root, np.arange(len(pair))
        own = (means[draws, top] - means[draws, bottom]) / std_err
        drift = (self._cov[top] - self._cov[bottom]) / std_err[:, None]
        means -= own[:, None] * drift
        square = np.einsum("ij,ij->j", scores, scores) - own * own
        return self._searches[0](means, drift) / np.sqrt(np.maximum(square, 1e-12))
