"""Tail probabilities of the maximum over nested subsets of a family, with their errors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._numerics import sobol
from .._numerics.adaptive_sampling import next_count
from .._numerics.correlation_factor import principal_axes
from .._univariate.student import max_tail_bounds, projected_radius_sf, typical_numerator
from . import tolerances
from .sampled.angles import Angles, angle_of, spacing_error
from .sampled.directions import Directions, suitable_power
from .structure import find_law

_Moves = tuple[Array, ...]

_MAX_EXACT = 64  # tuned: the largest subset that repays an exact law of its own
_MAX_GROUP = 512  # a choice: subsets that share a sample, which bounds the memory for histograms
_FIRST, _LAST = 128, 32_768  # a choice: points a replicate, at the first look and at most
_CHECKS = 4  # a choice: the error is worked out at this many even steps of size, and as many of x
_NEARLY_ALL = 0.7  # tuned: a subset with this share of the rows is better sampled as a ratio
_CERTAIN = 1 - 1e-5  # a choice: after such a p-value, the later steps cannot matter


class Steps(NamedTuple):
    """Statistics that mostly rise, their df, and their single-step tails with error bounds."""

    x: Array
    df: Array
    single: Array
    slack: Array


def nested_tails(rows: Array, steps: Steps, two_sided: bool, exact: bool) -> tuple[Array, Array]:
    """Return P(max over rows[:k + 1] > x[k]) for every k, and bounds on the errors.

    `exact` says that every subset has an exact law, as all those of three rows or fewer do. A tail
    that comes before one of nearly 1 is only bounded below.
    """
    x, df, sizes = steps.x, steps.df, np.arange(1.0, len(rows) + 1)
    low, high = max_tail_bounds(x, sizes, df, two_sided)
    tails, errors = np.append(low[:-1], steps.single[-1]), np.zeros(len(x))
    errors[-1], power = steps.slack[-1], suitable_power(x, sizes, df, two_sided)
    todo, most = np.flatnonzero(high[:-1] > low[:-1]), _MAX_EXACT if exact else 3
    while todo.size and tails[todo[-1] + 1 :].max() < _CERTAIN:
        if (last := todo[-1]) < most:
            law, point, todo = find_law(rows[: last + 1], df[last], two_sided), x[[last]], todo[:-1]
            tails[last] = law.tail(point, np.array([True]))[0]
            errors[last] = law.error(point, df[last])[0]
            continue
        # Subsets within a factor of two in size, and at a like depth in the tail, share directions.
        joins = (power[todo] == power[last]) & (todo >= max(last // 2, last - _MAX_GROUP, most))
        group, todo = todo[joins], todo[~joins]
        is_ratio = last >= _NEARLY_ALL * len(rows) and steps.single[last] > 0
        axes = principal_axes(rows if is_ratio else rows[: last + 1])
        nest = _Nest(axes, group, int(power[last]), two_sided, is_ratio)
        tails[group], errors[group] = nest.tails(Steps(*(own[group] for own in steps)), len(rows))
    tails = np.clip(tails, low, high)
    return tails, np.minimum(errors, np.maximum(high - tails, tails - low))


class _Nest:
    """The angle to the nearest of rows[:k + 1], for each k in `ends`, from shared directions.

    If `is_ratio`, each tail is the known one of all the rows, times a ratio of two sampled ones.
    """

    def __init__(
        self, rows: Array, ends: Array, power: int, two_sided: bool, is_ratio: bool
    ) -> None:
        self._rank, self._ends, self._is_ratio = rows.shape[1], ends, is_ratio
        self._angles = Angles(self._rank, two_sided)
        self._directions = Directions(rows, two_sided, self._angles, power)

    def tails(self, steps: Steps, size: int) -> tuple[Array, Array]:
        """Sample to the tolerances for a family of `size` rows; return the tails and errors."""
        x, df, count = steps.x, steps.df, len(self._ends)
        by_x = np.abs(x - np.linspace(x.min(), x.max(), _CHECKS)[:, None]).argmin(axis=1)
        checks = np.union1d(np.linspace(0, count - 1, _CHECKS).round().astype(int), by_x)
        moves, draws, reached = self._sample(Steps(*(own[checks] for own in steps)), checks, size)
        angle, weight, row, _ = map(np.concatenate, zip(*moves, strict=True))
        masses = self._angles.histogram(angle, weight, np.searchsorted(self._ends, row), count + 1)
        masses, tails = masses.cumsum(axis=0) / draws, np.empty(count)
        for k in range(count):
            both = masses[[k, -1 if self._is_ratio else k]]
            used = (both > 0).any(axis=0)
            own, whole = both[:, used] @ self._kernel(x[k], self._angles.cosines[used], df[k])
            tails[k] = steps.single[k] * own / max(whole, 1e-300) if self._is_ratio else own
        # Between the checks, the error is taken to be a share of its aim that changes evenly.
        return tails, np.interp(np.arange(count), checks, reached) * tolerances.of_step(tails, size)

    def _kernel(self, x: Array, cosines: Array, df: Array) -> Array:
        return projected_radius_sf(x, cosines, self._rank, df)

    def _sample(self, steps: Steps, checks: Array, size: int) -> tuple[list[_Moves], int, Array]:
        """Return the moves, the number of directions, and the checks' errors over their aims."""
        kernel = self._kernel(steps.x[:, None], self._angles.cosines, steps.df[:, None])
        shape, level = (len(checks) + 1, sobol.REPLICATES), typical_numerator(steps.x, steps.df)
        (own, whole), moves = np.zeros((2, sobol.REPLICATES, len(checks))), []
        start, stop = 0, _FIRST
        while True:
            moves.append(self._moves(start, stop))
            angle, weight, row, replicate = moves[-1]
            cell = np.searchsorted(self._ends[checks], row) * sobol.REPLICATES + replicate
            masses = self._angles.histogram(angle, weight, cell, shape[0] * shape[1])
            sums = (masses @ kernel.T).reshape(*shape, -1).cumsum(axis=0)
            own, whole = own + np.einsum("crc->rc", sums[:-1]), whole + sums[-1]
            if self._is_ratio:
                total = np.maximum(whole.mean(axis=0), 1e-300)
                ratio = own.mean(axis=0) / total
                tails = np.clip(ratio * steps.single, 0, 1)
                error = sobol.error_bound((own - ratio * whole) / total) * steps.single
                error += sobol.unseen_probability(stop) * tails
                fixed = ratio * steps.slack
            else:
                tails = np.clip(own.mean(axis=0) / stop, 0, 1)
                error, fixed = sobol.error_bound(own / stop), np.zeros(len(checks))
                error += spacing_error(tails, level)
            aim = tolerances.of_step(tails, size)
            # The two errors are independent. No sampling makes up for a single step's own miss.
            room = np.sqrt(np.maximum(1 - (fixed / aim) ** 2, 1 - tolerances.MARGIN**2))
            excess = (error / aim / room * (tails > tolerances.DEPTH)).max()
            if excess <= 1 or stop >= _LAST:
                return moves, stop * sobol.REPLICATES, np.hypot(error, fixed) / aim
            start, stop = stop, min(next_count(stop, excess), _LAST)

    def _moves(self, start: int, stop: int) -> _Moves:
        """Return the angle, weight, row and replicate of each change in a running maximum.

        Changes are few. Each takes a direction's weight from its old angle to its new one.
        """
        first, moves = self._ends[0], []
        for cosines, _, weight in self._directions.draw(start, stop):
            draws, least = np.arange(weight.size), cosines[: first + 1].max(axis=0)
            row, draw = np.divmod(np.flatnonzero(cosines[first + 1 :] > least), weight.size)
            row, draw = np.append(0 * draws, row + 1) + first, np.append(draws, draw)
            order = np.argsort(draw, kind="stable")
            cosine = np.append(least, cosines[row[len(draws) :], draw[len(draws) :]])[order]
            row, draw = row[order], draw[order]
            lifted = cosine + 4.0 * draw  # so that one running maximum serves all the directions
            is_new = lifted == np.maximum.accumulate(lifted)
            cosine, row, draw = cosine[is_new], row[is_new], draw[is_new]
            later, replicate = np.flatnonzero(row > first), draw * sobol.REPLICATES // weight.size
            moves.append((cosine, weight[draw], row, replicate))
            moves.append((cosine[later - 1], -weight[draw[later]], row[later], replicate[later]))
        cosine, *rest = map(np.concatenate, zip(*moves, strict=True))
        return angle_of(cosine), *rest
