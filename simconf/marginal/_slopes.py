"""The derivative of a design matrix by a covariate.

A design may be any code, so the derivative is numerical: finite differences, whose step shrinks
until they settle, with Richardson's extrapolation.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from .._checks import Array
from ..adapters._design import Design, Settings
from ._averaging import Encoder

_SHRINK = 8
_STEPS = 1e-2 / float(_SHRINK) ** np.arange(9)  # as shares of the covariate's standard deviation
# Relative changes between the slopes from successive steps.
_SETTLED = 1e-10
_USABLE = 1e-5


class _Rule(NamedTuple):
    """A finite difference of the second order."""

    offsets: tuple[int, ...]
    weights: tuple[float, ...]


# The central rule; then the one-sided ones, for the ends of a spline's range.
_RULES = (
    _Rule((-1, 1), (-0.5, 0.5)),
    _Rule((0, 1, 2), (-1.5, 2, -0.5)),
    _Rule((0, -1, -2), (1.5, -2, 0.5)),
)


def slope_encoder(design: Design, name: Hashable) -> Encoder:
    """Return the derivative of `design.encode` by the covariate `name`."""
    std_dev = float(np.nanstd(design.columns[name].numbers()))

    def encode(settings: Settings, size: int) -> Array:
        centre = design.encode(settings, size)  # which refuses a value that is itself out of range
        slopes = np.empty(centre.shape)
        for point in np.unique(settings[name]):
            is_here = settings[name] == point
            here = {key: values[is_here] for key, values in settings.items()}
            slopes[is_here] = _slopes_at_point(design, here, name, std_dev or abs(point) or 1.0)
        return slopes

    return encode


def _slopes_at_point(design: Design, settings: Settings, name: Hashable, scale: float) -> Array:
    """Differentiate at settings that all have the same value of the covariate."""
    for rule in _RULES:
        slopes, change = _extrapolate(design, settings, name, rule, scale)
        if not np.isfinite(change).all():  # the rule needs values outside the design's range
            continue
        size = np.abs(slopes).max(axis=0)
        if (change <= _SETTLED * size).all():
            return slopes
        # A column with no slope here has only rounding error: judge that beside its usual slope.
        if (change <= _USABLE * np.maximum(size, design.column_std_devs / scale)).all():
            return slopes
        break  # the rule could be applied and failed, so a one-sided slope is no answer
    raise ValueError(
        f"The formula has no slope in {name!r} at {settings[name][0]:g}: it jumps there, or is too "
        "steep. Choose another value with at=."
    )


def _extrapolate(
    design: Design, settings: Settings, name: Hashable, rule: _Rule, scale: float
) -> tuple[Array, Array]:
    """Return each column's slopes at the step where they changed least, and that change."""
    best = np.zeros(1)
    least_change = np.full(1, np.inf)
    previous = None
    for step in 2.0 ** np.round(np.log2(scale * _STEPS)):  # powers of two add exactly
        try:
            slopes = _difference(design, settings, name, rule, step)
        except ValueError:  # the step left the design's range
            continue
        if previous is not None:
            change = np.abs(slopes - previous).max(axis=0)
            extrapolated = slopes + (slopes - previous) / (_SHRINK**2 - 1)
            best = np.where(change < least_change, extrapolated, best)
            least_change = np.minimum(change, least_change)
            if (least_change <= _SETTLED * np.abs(best).max(axis=0)).all():
                break
        previous = slopes
    return best, least_change


def _difference(
    design: Design, settings: Settings, name: Hashable, rule: _Rule, step: float
) -> Array:
    size = len(settings[name])
    n_offsets = len(rule.offsets)
    moved = {key: np.tile(values, n_offsets) for key, values in settings.items()}
    moved[name] = np.repeat(settings[name][0] + step * np.array(rule.offsets), size)
    coded = design.encode(moved, size * n_offsets).reshape(n_offsets, size, -1)
    return np.tensordot(rule.weights, coded - coded[0], 1) / step
