"""Tail probabilities of the maximum over nested subsets of a family."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from . import sobol
from .angles import Angles, angle_of
from .rows import principal_axes
from .sphere import Directions, suitable_power
from .structure import find_law
from .student import bounds, sphere_sf

_MAX_EXACT = 64  # the largest subset that is given an exact law of its own
_MAX_GROUP = 512  # subsets that share a sample, which bounds the memory for histograms


def nested_tails(rows: Array, x: Array, df: Array, two_sided: bool, exact: bool) -> Array:
    """Return P(max over rows[:k + 1] > x[k]) on df[k], for every k, given x that mostly rise.

    `exact` says that every subset has an exact law, as all those of three rows or fewer do.
    """
    sizes = np.arange(1, len(x) + 1, dtype=float)
    low, high = bounds(x, sizes, df, two_sided)
    tails = high.copy()
    open_ = high > low
    small = sizes <= (_MAX_EXACT if exact else 3)
    for k in np.flatnonzero(open_ & small):
        law = find_law(rows[: k + 1], df[k], two_sided)
        tails[k] = law.tail(x[k : k + 1], np.array([True]))[0]

    # Subsets within a factor of two in size, and at a like depth in the tail, share directions.
    power = suitable_power(x, sizes, df, two_sided)
    todo = np.flatnonzero(open_ & ~small)
    while todo.size:
        last = todo[-1]
        joins = (power[todo] == power[last]) & (todo >= max(last // 2, last - _MAX_GROUP))
        group, todo = todo[joins], todo[~joins]
        axes = principal_axes(rows[: last + 1])
        masses, nodes = _running_masses(axes, group[0], int(power[last]), two_sided)
        for k in group:
            mass = masses[k - group[0]]
            used = mass > 0
            tails[k] = mass[used] @ sphere_sf(x[k], nodes[used], axes.shape[1], df[k])
    return np.clip(tails, low, high)


def _running_masses(rows: Array, first: int, power: int, two_sided: bool) -> tuple[Array, Array]:
    """Return the law of the largest cosine with rows[:k + 1], for k from `first`, and its nodes."""
    angles = Angles(rows.shape[1], two_sided)
    count = 8192 if len(rows) <= 45 else 4096 if len(rows) <= 190 else 2048
    events = []
    for cosines, _, weight in Directions(rows, two_sided, angles, power).draw(0, count):
        running = cosines[first:]
        running[0] = cosines[: first + 1].max(axis=0)
        np.maximum.accumulate(running, axis=0, out=running)
        # A running maximum seldom changes: record where a weight moves, and accumulate the moves.
        k, n = np.divmod(np.flatnonzero(running[1:] != running[:-1]), weight.size)
        events.append((running[0].copy(), weight, np.zeros(weight.size, dtype=np.intp)))
        events.append((running[k, n], -weight[n], k + 1))
        events.append((running[k + 1, n], weight[n], k + 1))
    cosine, weight, step = (np.concatenate(part) for part in zip(*events, strict=True))
    moves = angles.histogram(angle_of(cosine), weight, step, len(rows) - first)
    return moves.cumsum(axis=0) / (count * sobol.REPLICATES), angles.cosines
