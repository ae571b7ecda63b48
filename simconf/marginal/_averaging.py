"""Average a design, or its derivative, over a support."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from scipy import sparse

from .._checks import MAX_ENTRIES, Array
from ..adapters._statsmodels.formula import FitDesign
from ._arguments import Settings
from ._reference_grid import Support

Encoder = Callable[[Settings, int], Array]

_STEPS = 1e-2 / 8.0 ** np.arange(9)  # as shares of the covariate's spread
_SETTLED, _USABLE = 1e-10, 1e-5  # relative change between the slopes from successive steps
# Offsets and weights of the rules of second order: central, and for the ends of a spline's range.
_RULES = (
    ((-1, 1), (-0.5, 0.5)),
    ((0, 1, 2), (-1.5, 2, -0.5)),
    ((0, -1, -2), (1.5, -2, 0.5)),
)


def average(design: FitDesign, settings: Settings, support: Support, encode: Encoder) -> Array:
    """Average term by term: a term's columns vary only over the grid of its own variables."""
    varied = [name for name in settings if len(settings[name]) > 1]
    plans = [_Plan([n for n in varied if n in term], settings, support) for term in design.terms]
    starts = list(itertools.accumulate((plan.size for plan in plans), initial=0))
    width = sum(map(len, design.terms.values()))
    if starts[-1] * width > MAX_ENTRIES / 4:
        raise ValueError(
            f"The marginal means need a grid of {starts[-1]:,} rows by {width:,} coefficients, "
            "which is too large. Choose fewer values with at=."
        )
    grid = {name: np.full(starts[-1], setting[0]) for name, setting in settings.items()}
    for plan, start in zip(plans, starts, strict=False):
        for name, positions in plan.positions().items():
            grid[name][start : start + plan.size] = settings[name][positions]
    coded, means = encode(grid, starts[-1]), np.empty((len(support), width))
    for plan, start, columns in zip(plans, starts, design.terms.values(), strict=False):
        if columns:
            means[:, columns] = plan.average(coded[start : start + plan.size, columns])
    return means


class _Plan:
    """One term's grid: the combinations of its bound columns, crossed with its other columns."""

    def __init__(self, names: list[Any], settings: Settings, support: Support) -> None:
        self._support, self._bound = support, [name for name in names if name in support.points]
        self._free = {name: len(settings[name]) for name in names if name not in support.points}
        self._is_fixed = all(name in support.cells for name in self._bound)  # within each mean
        self._source = support.cells if self._is_fixed else support.points
        self._places = np.zeros(len(support) if self._is_fixed else len(support.owners), dtype=int)
        self._examples = np.zeros(1, dtype=int)
        for name in self._bound:
            keys = self._places * len(settings[name]) + self._source[name]
            _, self._examples, self._places = np.unique(keys, True, True)
        self.size = len(self._examples) * math.prod(self._free.values())

    def positions(self) -> dict[Hashable, Array]:
        """Return the position of each column in each row of the grid."""
        first, *rest = np.indices([len(self._examples), *self._free.values()])
        bound = {name: self._source[name][self._examples[first.ravel()]] for name in self._bound}
        return bound | {name: own.ravel() for name, own in zip(self._free, rest, strict=True)}

    def average(self, block: Array) -> Array:
        """Return each mean's average of the term's coded rows."""
        support, block = self._support, block.reshape(len(self._examples), -1, block.shape[1])
        shares = np.ones(1)
        for name, count in self._free.items():
            shares = np.outer(shares, support.shares.get(name, np.ones(count))).ravel()
        block = (block * shares[:, None]).sum(axis=1) / shares.sum()
        if self._is_fixed:
            return block[self._places]
        entries = support.weights, (support.owners, self._places)
        return sparse.csr_matrix(entries, (len(support), len(block))) @ block


def derivative(design: FitDesign, name: Hashable) -> Encoder:
    """Return a coding of the design's derivative with respect to a covariate.

    A formula is any code, so the derivative is numerical. Steps shrink until the slopes settle.
    """
    spread = float(np.nanstd(design.columns[name].values.to_numpy(float, na_value=np.nan)))

    def encode(grid: Settings, size: int) -> Array:
        centre = design.encode(grid, size)  # which refuses a value that is itself out of range
        slopes = np.empty(centre.shape)
        for point in np.unique(grid[name]):
            rows = grid[name] == point
            own = {key: values[rows] for key, values in grid.items()}
            slopes[rows] = _slopes(design, own, name, spread or abs(point) or 1.0)
        return slopes

    return encode


def _slopes(design: FitDesign, grid: Settings, name: Hashable, spread: float) -> Array:
    point, size = grid[name][0], len(grid[name])

    def estimate(rule: tuple[tuple[int, ...], tuple[float, ...]], step: float) -> Array:
        offsets, weights = rule
        moved = {key: np.tile(values, len(offsets)) for key, values in grid.items()}
        moved[name] = np.repeat(point + step * np.array(offsets), size)
        coded = design.encode(moved, size * len(offsets)).reshape(len(offsets), size, -1)
        return np.tensordot(weights, coded - coded[0], 1) / step

    for rule in _RULES:
        best, change, last = np.zeros(1), np.full(1, np.inf), None
        for step in 2.0 ** np.round(np.log2(spread * _STEPS)):  # powers of two add exactly
            with contextlib.suppress(ValueError):  # the step left the formula's range
                new = estimate(rule, step)
                if last is not None:
                    moved = np.abs(new - last).max(axis=0)
                    best = np.where(moved < change, new + (new - last) / 63, best)  # Richardson
                    change = np.minimum(moved, change)
                    if (change <= _SETTLED * np.abs(best).max(axis=0)).all():
                        return best
                last = new
        # A column with no slope here has only rounding error: judge it beside the design's own.
        if (
            last is not None
            and (
                change <= _USABLE * np.maximum(np.abs(best).max(axis=0), design.spreads / spread)
            ).all()
        ):
            return best
        if np.isfinite(change).all():  # the rule could be applied, so one side is no answer
            break
    raise ValueError(
        f"The formula has no slope in {name!r} at {point:g}: it jumps there, or is too steep. "
        "Choose another value with at=."
    )
