"""The largest, over several subsets of a family, of the tail probability of their maximum.

The subsets race on one sample of directions, which makes their differences far more precise than
their values. Those that fall behind drop out, and the sample grows until the leader is accurate.
"""

from __future__ import annotations

import numpy as np

from .._checks import Array
from .._numerics import sobol
from .._numerics.correlation_factor import principal_axes
from .._univariate.student import max_tail_bounds, projected_radius_sf
from .sampled.angles import Angles
from .sampled.directions import Directions, suitable_power
from .structure import find_law

ABSOLUTE, RELATIVE = 1e-3, 0.01  # a choice: the race ends at an error of the smaller of these
_FIRST, _LAST = 128, 65_536  # a choice: points a replicate, at the first look and at most
_KERNEL = np.linspace(0, 1, 2049)  # tuned: cosines at which the radius' tail is tabulated


def largest_tail(rows: Array, sets: Array, x: float, df: float, least: float) -> tuple[float, bool]:
    """Return the largest P(max |T| > x) over `sets`, or `least`; and whether it is in tolerance."""
    low, high = max_tail_bounds(np.array(x), sets.sum(axis=1), df, True)
    least, sets = max(least, float(low)), sets[high > max(least, low)]
    if not len(sets):
        return least, True
    tail, is_accurate, leader = 0.0, True, sets[0]
    if len(sets) > 1 or not _has_exact_law(rows[leader]):
        tail, is_accurate, leader = _race(rows, sets, x, df, least)
    if _has_exact_law(rows[leader]):
        tail = float(find_law(rows[leader], df, True).tail(np.array([x]), np.array([True]))[0])
    return max(min(tail, float(high.max())), least), is_accurate


def _has_exact_law(rows: Array) -> bool:
    return principal_axes(rows).shape[1] <= 3


def _race(rows: Array, sets: Array, x: float, df: float, least: float) -> tuple[float, bool, Array]:
    used = sets.any(axis=0)
    axes, size = principal_axes(rows[used]), np.array([sets.sum(axis=1).max()])
    if (rank := axes.shape[1]) == 1:
        return 0.0, True, sets[0]
    power = int(suitable_power(np.array([x]), size, df, True)[0])
    source = Directions(axes, True, Angles(rank, True), power)
    with np.errstate(divide="ignore"):  # in logs, as the tail is steep
        kernel = np.log(projected_radius_sf(np.array(x), _KERNEL, rank, df)).clip(-700)
    rises = np.append(np.diff(kernel), 0)
    sums, start, stop = np.zeros((len(sets), sobol.REPLICATES)), 0, _FIRST
    while True:
        members = [np.flatnonzero(flags) for flags in sets[:, used]]
        for cosines, _, weights in source.draw(start, stop):
            place = np.array([cosines[own].max(axis=0) for own in members]) * (len(kernel) - 1)
            below = place.astype(np.intp)
            tails = np.exp(kernel.take(below) + (place - below) * rises.take(below)) * weights
            sums += tails.reshape(len(sets), sobol.REPLICATES, -1).sum(axis=2)
        best = sums.sum(axis=1).argmax()
        tail, error = sums[best].mean() / stop, sobol.error_bound(sums[best] / stop)
        allowed = min(ABSOLUTE, RELATIVE * tail)
        gaps = (sums - sums[best]) / stop
        alive = gaps.mean(axis=1) + sobol.error_bound(gaps.T) > allowed / 2
        is_done = tail + error <= least or (error <= allowed and not alive.any())
        if is_done or stop >= _LAST:
            return float(tail), bool(is_done), sets[best]
        alive[best] = True
        sets, sums, start, stop = sets[alive], sums[alive], stop, 2 * stop
