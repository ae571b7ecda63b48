"""Tail probabilities of the maximum over nested subsets of a family, with their errors.

These are the steps of Westfall and Young's test. The statistics are sorted from the least
significant to the most, and subset k holds the first k + 1 of them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._numerics import sobol
from .._numerics.adaptive_sampling import AdaptiveSample, next_count
from .._numerics.correlation_factor import principal_axes
from .._univariate.student import max_tail_bounds, projected_radius_sf, typical_numerator
from . import tolerances
from .sampled.angles import AngleGrid, angle_of, spacing_error
from .sampled.directions import DirectionSampler, Draws, suitable_power
from .structure import MAX_EXACT_RANK, max_distribution

_MAX_EXACT_SIZE = 64  # tuned: the largest subset that repays an exact distribution of its own
_MAX_GROUP = 512  # a choice: subsets that share a sample, which bounds the memory for histograms
_FIRST_POINTS = 128  # a choice: points before the first check of the error
_MAX_POINTS = 32_768  # a choice
_N_CHECKS = 4  # a choice: the error is worked out at this many even steps of size, and of x
_NEARLY_ALL = 0.7  # tuned: a subset with this fraction of the family is better sampled as a ratio
_NEARLY_ONE = 1 - 1e-5  # a choice: after such a p-value, less significant steps cannot matter


class SortedStatistics(NamedTuple):
    """Statistics from the least significant to the most, with their single-step p-values."""

    x: Array
    df: Array
    single_step: Array
    single_step_error: Array

    def take(self, positions: Array) -> SortedStatistics:
        """Return those at some positions."""
        return SortedStatistics(*(field[positions] for field in self))


def nested_tails(
    factor: Array, statistics: SortedStatistics, two_sided: bool, subsets_are_exact: bool
) -> tuple[Array, Array]:
    """Return P(max of the first k + 1 statistics > x[k]) for every k, and bounds on the errors.

    `factor` is the correlation factor, sorted like the statistics. `subsets_are_exact` says that
    every subset has an exact distribution, as those of up to three statistics always do. Once a
    tail probability is nearly 1, those of the smaller subsets are only bounded below.
    """
    x = statistics.x
    df = statistics.df
    size = len(factor)
    subset_sizes = np.arange(1.0, size + 1)
    lower_bounds, upper_bounds = max_tail_bounds(x, subset_sizes, df, two_sided)
    powers = suitable_power(x, subset_sizes, df, two_sided)
    max_exact_size = _MAX_EXACT_SIZE if subsets_are_exact else MAX_EXACT_RANK

    # The last subset is the whole family, whose tail probability is the single-step p-value.
    tails = np.append(lower_bounds[:-1], statistics.single_step[-1])
    errors = np.zeros(size)
    errors[-1] = statistics.single_step_error[-1]

    # Work from the largest subset down, among those that the bounds do not settle.
    pending = np.flatnonzero(upper_bounds[:-1] > lower_bounds[:-1])
    while pending.size and tails[pending[-1] + 1 :].max() < _NEARLY_ONE:
        last = pending[-1]
        if last < max_exact_size:
            distribution = max_distribution(factor[: last + 1], df[last], two_sided)
            tails[last] = distribution.sf(x[[last]])[0]
            errors[last] = distribution.sf_error(x[[last]], df[last])[0]
            pending = pending[:-1]
            continue

        # Subsets within a factor of two in size, and as far out in the tail, share directions.
        smallest = max(last // 2, last - _MAX_GROUP, max_exact_size)
        in_group = (powers[pending] == powers[last]) & (pending >= smallest)
        group = pending[in_group]
        pending = pending[~in_group]
        as_ratio = last >= _NEARLY_ALL * size and statistics.single_step[last] > 0
        sample = _NestedSample(
            factor=principal_axes(factor if as_ratio else factor[: last + 1]),
            ends=group,
            statistics=statistics.take(group),
            family_size=size,
            power=int(powers[last]),
            two_sided=two_sided,
            as_ratio=as_ratio,
        )
        sample.sample_to_tolerance()
        tails[group], errors[group] = sample.tails_and_errors()

    tails = np.clip(tails, lower_bounds, upper_bounds)
    certain_errors = np.maximum(upper_bounds - tails, tails - lower_bounds)
    return tails, np.minimum(errors, certain_errors)


class _Changes(NamedTuple):
    """The changes to the histogram of angles as the factor's rows join the subset, one by one.

    When a row becomes a direction's nearest, the direction's weight is added at its new angle and
    subtracted at its old one. That is rare, so the changes take far less room than the histograms.
    """

    angle: Array
    weight: Array
    row: Array
    replicate: Array


def _join(parts: list[_Changes]) -> _Changes:
    return _Changes(*(np.concatenate(field) for field in zip(*parts, strict=True)))


class _NestedSample(AdaptiveSample):
    """One sample of directions for the subsets `factor[: k + 1]`, for each k in `ends`.

    If `as_ratio`, the factor is that of the whole family. Each tail probability is then the known
    single-step p-value, times the sampled ratio of the subset's tail probability to the family's.

    While the sample grows, only a few *checked* subsets are estimated.
    """

    def __init__(
        self,
        factor: Array,
        ends: Array,
        statistics: SortedStatistics,
        family_size: int,
        power: int,
        two_sided: bool,
        as_ratio: bool,
    ) -> None:
        self._rank = factor.shape[1]
        self._ends = ends
        self._statistics = statistics
        self._family_size = family_size
        self._as_ratio = as_ratio
        self._grid = AngleGrid(self._rank, two_sided)
        self._sampler = DirectionSampler(factor, two_sided, self._grid, power)

        self._checks = _positions_to_check(statistics.x)
        self._checked = statistics.take(self._checks)
        self._kernel = projected_radius_sf(
            self._checked.x[:, None], self._grid.cosines, self._rank, self._checked.df[:, None]
        )
        self._count = 0
        self._changes: list[_Changes] = []
        # Sums of the kernel at each checked x, for its own subset and for all the factor's rows.
        self._subset_sums = np.zeros((sobol.REPLICATES, len(self._checks)))
        self._family_sums = np.zeros((sobol.REPLICATES, len(self._checks)))
        self._extend(_FIRST_POINTS)

    def tails_and_errors(self) -> tuple[Array, Array]:
        """Return every subset's tail probability, and a bound on its error."""
        n_subsets = len(self._ends)
        changes = _join(self._changes)
        first_subset = np.searchsorted(self._ends, changes.row)
        masses = self._grid.histogram(changes.angle, changes.weight, first_subset, n_subsets + 1)
        # A histogram for each subset, and a last one for all the factor's rows.
        masses = masses.cumsum(axis=0) / (self._count * sobol.REPLICATES)

        x, df, single_step, _ = self._statistics
        tails = np.empty(n_subsets)
        for k in range(n_subsets):
            histograms = masses[[k, -1 if self._as_ratio else k]]
            occupied = (histograms > 0).any(axis=0)
            kernel = projected_radius_sf(x[k], self._grid.cosines[occupied], self._rank, df[k])
            tail, family_tail = histograms[:, occupied] @ kernel
            tails[k] = single_step[k] * tail / max(family_tail, 1e-300) if self._as_ratio else tail

        # Between the checked subsets, the ratio of error to tolerance is interpolated.
        error_ratios = np.interp(np.arange(n_subsets), self._checks, self._total_error_ratios)
        return tails, error_ratios * tolerances.for_step_down(tails, self._family_size)

    def _update_estimates(self) -> float:
        estimate = self._ratio_estimates if self._as_ratio else self._direct_estimates
        tails, error, inherited_error = estimate()
        allowed = tolerances.for_step_down(tails, self._family_size)
        # The two errors are independent, so they add in quadrature.
        self._total_error_ratios = np.hypot(error, inherited_error) / allowed
        # No sampling makes up for a single-step p-value that missed its own tolerance.
        room = np.sqrt(np.maximum(1 - (inherited_error / allowed) ** 2, 1 - tolerances.MARGIN**2))
        has_tolerance = tails > tolerances.SMALLEST_TAIL
        return (error / allowed / room * has_tolerance).max()

    def _direct_estimates(self) -> tuple[Array, Array, Array]:
        """Return the checked subsets' tail probabilities, their errors, and zeros."""
        tails = np.clip(self._subset_sums.mean(axis=0) / self._count, 0, 1)
        error = sobol.error_bound(self._subset_sums / self._count)
        error += spacing_error(tails, typical_numerator(self._checked.x, self._checked.df))
        return tails, error, np.zeros(len(tails))

    def _ratio_estimates(self) -> tuple[Array, Array, Array]:
        """Return those probabilities, their errors from sampling, and from the single step."""
        family_mean = np.maximum(self._family_sums.mean(axis=0), 1e-300)
        ratio = self._subset_sums.mean(axis=0) / family_mean
        tails = np.clip(ratio * self._checked.single_step, 0, 1)
        residuals = (self._subset_sums - ratio * self._family_sums) / family_mean  # delta method
        error = sobol.error_bound(residuals) * self._checked.single_step
        error += sobol.unseen_probability(self._count) * tails
        return tails, error, ratio * self._checked.single_step_error

    def _is_budget_spent(self) -> bool:
        return self._count >= _MAX_POINTS

    def _grow(self, error_ratio: float) -> None:
        self._extend(min(next_count(self._count, error_ratio), _MAX_POINTS))

    def _extend(self, count: int) -> None:
        """Draw until there are `count` points."""
        blocks = self._sampler.draw(self._count, count)
        changes = _join([_histogram_changes(draws, self._ends[0]) for draws in blocks])
        self._changes.append(changes)
        self._count = count

        # Sort the changes by replicate, and by the first checked subset that they affect.
        n_bands = len(self._checks) + 1
        band = np.searchsorted(self._ends[self._checks], changes.row)
        cell = band * sobol.REPLICATES + changes.replicate
        n_cells = n_bands * sobol.REPLICATES
        masses = self._grid.histogram(changes.angle, changes.weight, cell, n_cells)
        # The axes are the subset, the replicate and the checked x.
        sums = (masses @ self._kernel.T).reshape(n_bands, sobol.REPLICATES, -1).cumsum(axis=0)
        self._subset_sums = self._subset_sums + np.einsum("crc->rc", sums[:-1])
        self._family_sums = self._family_sums + sums[-1]


def _positions_to_check(x: Array) -> Array:
    """Return a few positions in `x`: some evenly spaced, and some whose values are."""
    by_position = np.linspace(0, len(x) - 1, _N_CHECKS).round().astype(int)
    even_values = np.linspace(x.min(), x.max(), _N_CHECKS)
    by_value = np.abs(x - even_values[:, None]).argmin(axis=1)
    return np.union1d(by_position, by_value)


def _histogram_changes(draws: Draws, first: int) -> _Changes:
    """Follow each direction's running maximum of cosines, from the subset that ends at `first`."""
    n_draws = draws.weights.size
    initial = draws.cosines[: first + 1].max(axis=0)

    # List the candidates: each direction's initial maximum, and every later cosine above it.
    above_initial = np.flatnonzero(draws.cosines[first + 1 :] > initial)
    later_row, later_draw = np.divmod(above_initial, n_draws)
    later_row += first + 1
    row = np.append(np.full(n_draws, first), later_row)
    draw = np.append(np.arange(n_draws), later_draw)
    cosine = np.append(initial, draws.cosines[later_row, later_draw])

    # Keep those that set a record. Lifting each direction's cosines above those of the one before
    # lets a single running maximum serve them all.
    order = np.argsort(draw, kind="stable")
    lifted = cosine[order] + 4.0 * draw[order]
    records = order[lifted == np.maximum.accumulate(lifted)]
    row = row[records]
    draw = draw[records]
    angle = angle_of(cosine[records])
    weight = draws.weights[draw]
    replicate = draw * sobol.REPLICATES // n_draws

    # Every record but a direction's first replaces the one before it.
    later = np.flatnonzero(row > first)
    added = _Changes(angle, weight, row, replicate)
    removed = _Changes(angle[later - 1], -weight[later], row[later], replicate[later])
    return _join([added, removed])
