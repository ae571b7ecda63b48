"""The scale on which results are shown. Tests and limits are made before it is applied."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._checks import Array
from ._monotone import Logarithm, Monotone

LOG_BASES = {"log": math.e, "log2": 2.0, "log10": 10.0}


class Transform:
    """Shows estimates as they are. Subclasses show them on another scale."""

    #: Whether a difference "b - a" is shown as the ratio "b / a".
    shows_ratios = False
    #: Whether plots need a logarithmic axis.
    log_axis = False
    #: Whether the default null value, zero or a ratio of one, goes without saying.
    has_usual_null = True

    @property
    def axis_label(self) -> str:
        """What a plot calls the values shown."""
        return "Ratio" if self.shows_ratios else "Estimate"

    def show(self, values: Array) -> Array:
        """Put values on the scale that the user sees."""
        return values

    def slope(self, values: Array) -> Array:
        """Return the derivative of `show`, for the delta method."""
        return np.ones(len(values))

    def read(self, shown: Array) -> Array:
        """Turn null values on the user's scale into departures from the default null value."""
        return shown

    def of_combinations(self, matrix: Array) -> Transform:
        """Return the transform for the linear functions `matrix @ estimates`."""
        return self


class _Ratios(Transform):
    """Shows ratios that were estimated as such, as Fieller's are, and are tested against one."""

    shows_ratios = True

    def read(self, shown: Array) -> Array:
        return shown - 1


IDENTITY = Transform()
RATIOS = _Ratios()


class BackTransform(Transform):
    """Goes from the scale of a fit to that of its response, by undoing `steps` in turn."""

    has_usual_null = False

    def __init__(self, steps: Sequence[Monotone]) -> None:
        self.steps = tuple(steps)

    def show(self, values: Array) -> Array:
        with np.errstate(all="ignore"):
            for step in self.steps:
                values = step.inverse(values)
        return values

    def slope(self, values: Array) -> Array:
        slope = np.ones(len(values))
        with np.errstate(all="ignore"):
            for step in self.steps:  # the chain rule
                slope = slope * step.inverse_deriv(values)
                values = step.inverse(values)
        return slope

    def read(self, shown: Array) -> Array:
        values = shown
        with np.errstate(all="ignore"):
            for step in reversed(self.steps):
                values = step(values)
        # A link may clip what it is given, so check that the way back leads to the start.
        comes_back = np.isclose(self.show(values), shown, rtol=1e-7, atol=1e-300)
        is_valid = np.isfinite(values) & comes_back
        if not is_valid.all():
            raise ValueError(
                f"The null value {shown[~is_valid][0]:g} is outside the range of the response's "
                "scale. Give one that a mean could have."
            )
        return values


class Exponential(BackTransform):
    """Undoes one logarithm, which turns differences into ratios."""

    shows_ratios = True
    log_axis = True
    has_usual_null = True

    def __init__(self, base: float = math.e) -> None:
        super().__init__([Logarithm(base)])
        self.log_base = math.log(base)

    def read(self, shown: Array) -> Array:
        if not (shown > 0).all():
            raise ValueError("value is a ratio here and must be positive; no effect is value=1.")
        return super().read(shown)
