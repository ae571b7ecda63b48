"""Two samples of the largest standardised difference: for its distribution's body, and its tail.

Each writes a normal statistic as a chi radius times a multiplier that depends only on a direction.
Only the multiplier is sampled; the lattice integrates over the radius.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import special

from ...._checks import Array
from ...._numerics import sobol
from ...._numerics.sobol import REPLICATES, Singles
from .control_variate import AdditiveApproximation
from .largest_pair import LargestPairSearch
from .lattice import LogLattice
from .means import CoupledMeans

# Tuned: points before the first check of the error.
_FIRST_BODY_POINTS = 512
_FIRST_TAIL_POINTS = 128
_BODY_RANGE = (1e-5, 1 - 1e-4)  # tuned: the body's sample is used between these probabilities
# Tuned: the degree of a polynomial for the control variate's log odds, and its greatest error.
_DEGREE = 23
_MAX_POLYNOMIAL_ERROR = 2e-5
_MAX_LOG_ODDS = 14  # derived: past this, the control variate's tail has under three digits
_NANOSECONDS_PER_TRY = 3  # tuned: the time to try one difference in a search
_MAX_MEANS_WITHOUT_SEARCH = 40  # tuned: up to this, trying every pair is the faster way
_BATCH_SIZE = 4096  # tuned: points between histograms
_BLOCK_ENTRIES = 1 << 19  # tuned: entries at a time, to stay in the processor's cache


class MultiplierSample(ABC):
    """Histograms of one or more multipliers, which grow with the number of points, `count`.

    `entries_per_draw` is the size of the work arrays, and `draw_time` is a tuned estimate of the
    nanoseconds for one draw, without its searches.
    """

    def __init__(
        self,
        lattice: LogLattice,
        shifts: sobol.Integers,
        searches: list[LargestPairSearch],
        entries_per_draw: int,
        draw_time: float,
    ) -> None:
        self.count = 0
        self._lattice = lattice
        self._shifts = shifts
        self._searches = searches
        self._block_size = max(_BLOCK_ENTRIES // (REPLICATES * entries_per_draw), 16)
        self._draw_time = draw_time
        # The first axis grows to have an entry for each multiplier.
        self._histograms: Array = np.zeros((1, REPLICATES, lattice.n_bins))

    @property
    def work(self) -> float:
        """The work so far, in about nanoseconds. With a poor control, searches try most pairs."""
        n_tried = sum(search.n_tried for search in self._searches)
        return self.count * REPLICATES * self._draw_time + _NANOSECONDS_PER_TRY * n_tried

    def extend(self, count: int) -> None:
        """Draw until there are `count` points."""
        for start in range(self.count, count, _BATCH_SIZE):
            stop = min(start + _BATCH_SIZE, count)
            blocks = [
                self._multipliers(points).reshape(-1, REPLICATES, points.shape[1])
                for points in sobol.blocks(len(self._shifts), start, stop, self._block_size)
            ]
            batch = np.concatenate(blocks, axis=2)
            histograms = np.array([self._lattice.histogram(multipliers) for multipliers in batch])
            self._histograms = self._histograms + histograms
        self.count = count

    @abstractmethod
    def _multipliers(self, points: sobol.Integers) -> Singles:
        """Return what the radius multiplies, with the draws along the last axis."""


class BodySample(MultiplierSample):
    """Uniform directions, which give the largest pair of the means and of their control variate.

    The error that the directions make in the control's known log odds is subtracted from the
    estimate for the means. `nodes` are those of the lattice that this sample serves.
    """

    def __init__(self, means: CoupledMeans, lattice: LogLattice) -> None:
        k = means.n_means
        half_width = means.control.half_width
        control_divisors = np.add.outer(half_width, half_width)
        np.fill_diagonal(control_divisors, np.inf)
        models = [(means.factor, means.std_err), (means.control_factor, control_divisors)]
        shifts = sobol.shifts(k, 0)
        if k <= _MAX_MEANS_WITHOUT_SEARCH:
            # Each matrix takes normal scores to the statistics of all the pairs.
            i, j = np.triu_indices(k, 1)
            matrices = [(factor[i] - factor[j]) / divisor[i, j, None] for factor, divisor in models]
            super().__init__(lattice, shifts, [], k * k, draw_time=60 + 6 * k + 0.7 * k * k)
        else:
            # Each takes them to the means, which are then searched.
            matrices = [factor.T for factor, _ in models]
            searches = [LargestPairSearch(divisor, half_width) for _, divisor in models]
            super().__init__(lattice, shifts, searches, k, draw_time=15 * k + k * k / 25)
        self._matrices = np.array(matrices, dtype=np.float32)
        self._rank = means.rank
        self.extend(_FIRST_BODY_POINTS)

        rough_sums = lattice.sum_cdf(self._histograms[0].mean(axis=0), self._rank, 1, slice(None))
        first, last = np.searchsorted(rough_sums / self.count, _BODY_RANGE)
        self.nodes = slice(first, last + 1)

        self._exact_control: Array | None = None
        if self._control_helps():
            self._exact_control = _control_log_odds(means.control, lattice.log_z[self.nodes])
        if self._exact_control is None:  # stop drawing the control variate
            self._matrices = self._matrices[:1]
            self._searches = self._searches[:1]
            self._histograms = self._histograms[:1]

    def log_odds(self) -> tuple[Array, Array]:
        """Return the log odds of P(max <= z) at `nodes`, and each replicate's deviations."""
        log_odds, deviations = self._raw_log_odds()
        if self._exact_control is None:
            return log_odds[0], deviations[0]
        return self._exact_control + log_odds[0] - log_odds[1], deviations[0] - deviations[1]

    def _raw_log_odds(self) -> tuple[Array, Array]:
        """Return `log_odds` for the means and for the control, with deviations to first order."""
        cdfs = self._lattice.sum_cdf(self._histograms, self._rank, 1, self.nodes) / self.count
        mean = np.clip(cdfs.mean(axis=1, keepdims=True), 1e-300, 1 - 1e-16)
        return special.logit(mean[:, 0]), (cdfs - mean) / (mean * (1 - mean))

    def _control_helps(self) -> bool:
        """Tell whether the control variate can be computed at `nodes`, and lowers the variance."""
        (log_odds, control_log_odds), (deviations, control_deviations) = self._raw_log_odds()
        slope = special.expit(log_odds) * special.expit(-log_odds)  # from log odds to probability
        with_control = ((deviations - control_deviations) * slope).var()
        without_control = (deviations * slope).var()
        return control_log_odds.max() < _MAX_LOG_ODDS and with_control < without_control

    def _multipliers(self, points: sobol.Integers) -> Singles:
        scores = sobol.normal_scores(points[:-1], self._shifts[:-1])
        if self._searches:
            models = zip(self._searches, self._matrices, strict=True)
            largest = np.array([search(scores.T @ matrix) for search, matrix in models])
        else:
            statistics = self._matrices @ scores
            largest = np.abs(statistics, out=statistics).max(axis=1)
        radius = np.sqrt(np.einsum("ij,ij->j", scores, scores))
        return largest / radius


def _control_log_odds(control: AdditiveApproximation, log_z: Array) -> Array | None:
    """Interpolate the control variate's exact log odds; None if that would be too rough."""

    def exact(log_z: Array) -> Array:
        return special.logit(np.clip(control.cdf(np.exp(log_z)), 1e-300, 1 - 1e-16))

    polynomial = Chebyshev.interpolate(exact, _DEGREE, log_z[[0, -1]])
    error = np.abs(polynomial.coef[-2:]).sum()
    return polynomial(log_z) if error < _MAX_POLYNOMIAL_ERROR else None


class TailSample(MultiplierSample):
    """Draws conditioned on a random pair, which give the density ratio G at every z at once.

    Given that the pair's statistic is z, the means are z times a drift plus a residual that does
    not depend on z. So the pair is the largest for every z above a threshold, and G(z), which
    `maximum.py` defines, is k (k - 1) times P(threshold <= z).
    """

    def __init__(self, means: CoupledMeans, lattice: LogLattice, first_node: int) -> None:
        k = means.n_means
        search = LargestPairSearch(means.std_err, means.control.half_width)
        draw_time = 400 + 15 * k + k * k / 50
        super().__init__(lattice, sobol.shifts(k, 1), [search], k, draw_time)
        self._nodes = slice(first_node, None)
        self._residual_rank = means.rank - 1
        self._pairs = np.triu_indices(k, 1)
        self._std_err = means.std_err[self._pairs].astype(np.float32)
        self._transposed_factor = means.factor.T.astype(np.float32)
        self._cov = (means.factor @ means.factor.T).astype(np.float32)

        # G is taken to be linear in log z between nodes. Integrating by parts, a cell's normal
        # mass is then split between its two ends at the mean of the normal tail over the cell.
        z = lattice.z[first_node:]
        inner = z[:-1, None] * np.exp(lattice.step * np.array([0.25, 0.5, 0.75]))
        bonferroni = k * (k - 1) * special.ndtr(-np.column_stack([z[:-1], inner, z[1:]]))
        cell_means = bonferroni @ np.array([7, 32, 12, 32, 7]) / 90  # Boole's rule
        self._left_weights = bonferroni[:, 0] - cell_means
        self._right_weights = cell_means - bonferroni[:, -1]
        self._weight_beyond = bonferroni[-1, -1]
        self.extend(_FIRST_TAIL_POINTS)

    def extend(self, count: int) -> None:
        super().extend(count)
        sums = self._lattice.sum_cdf(self._histograms[0], self._residual_rank, 2, self._nodes)
        is_largest = sums / count  # P(threshold <= z)
        masses = is_largest[:, :-1] * self._left_weights + is_largest[:, 1:] * self._right_weights
        masses = np.column_stack([masses, is_largest[:, -1] * self._weight_beyond])
        #: Each replicate's estimate of P(max > z), at the nodes from `first_node` on.
        self.tails = masses[:, ::-1].cumsum(axis=1)[:, ::-1]

    def _multipliers(self, points: sobol.Integers) -> Singles:
        pair = sobol.choices(points[0], self._shifts[0], len(self._std_err))
        i = self._pairs[0][pair]
        j = self._pairs[1][pair]
        std_err = self._std_err[pair]
        scores = sobol.normal_scores(points[1:], self._shifts[1:])
        means = scores.T @ self._transposed_factor

        # Regress the means on the pair's statistic, and leave their residuals in place.
        draws = np.arange(len(pair))
        statistic = (means[draws, i] - means[draws, j]) / std_err
        drift = (self._cov[i] - self._cov[j]) / std_err[:, None]
        means -= statistic[:, None] * drift

        threshold = self._searches[0](means, drift)
        squared_radius = np.einsum("ij,ij->j", scores, scores) - statistic * statistic
        return threshold / np.sqrt(np.maximum(squared_radius, 1e-12))
