"""From the scale of a fit back to that of its response, by a chain of monotone steps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._checks import Array
from ._transforms import Transform


class Step(Protocol):
    """A monotone function, under the names that statsmodels gives to a link's."""

    def __call__(self, shown: Array, /) -> Array:
        """Go toward the scale of the fit."""

    def inverse(self, values: Array, /) -> Array:
        """Go toward the scale of the response."""

    def inverse_deriv(self, values: Array, /) -> Array:
        """Return the derivative of `inverse`."""


@dataclass(frozen=True)
class Line:
    """Multiply by `scale`, and add `shift`."""

    scale: float = 1.0
    shift: float = 0.0

    def __call__(self, shown: Array) -> Array:
        return self.scale * shown + self.shift

    def inverse(self, values: Array) -> Array:
        return (values - self.shift) / self.scale

    def inverse_deriv(self, values: Array) -> Array:
        return np.full(np.shape(values), 1 / self.scale)


@dataclass(frozen=True)
class Logarithm:
    """Take the logarithm to `base`."""

    base: float = math.e

    def __call__(self, shown: Array) -> Array:
        return np.log(shown) / math.log(self.base)

    def inverse(self, values: Array) -> Array:
        return np.exp(values * math.log(self.base))

    def inverse_deriv(self, values: Array) -> Array:
        return self.inverse(values) * math.log(self.base)


@dataclass(frozen=True)
class Power:
    """Raise a positive number to `exponent`. A limit below zero goes back to the range's end."""

    exponent: float

    def __call__(self, shown: Array) -> Array:
        return shown**self.exponent

    def inverse(self, values: Array) -> Array:
        return np.where(values <= 0, 0.0, values) ** (1 / self.exponent)

    def inverse_deriv(self, values: Array) -> Array:
        return np.where(values > 0, self.inverse(values) / (self.exponent * values), np.nan)


class BackTransform(Transform):
    """Undo `steps`, the one nearest the fit first."""

    has_usual_null = False

    def __init__(self, steps: Sequence[Step]) -> None:
        self.steps = tuple(steps)

    def show(self, values: Array) -> Array:
        with np.errstate(all="ignore"):
            for step in self.steps:
                values = step.inverse(values)
        return values

    def slope(self, values: Array) -> Array:
        slope = np.ones(len(values))
        with np.errstate(all="ignore"):
            for step in self.steps:
                slope, values = slope * step.inverse_deriv(values), step.inverse(values)
        return slope

    def read(self, shown: Array) -> Array:
        values = shown
        with np.errstate(all="ignore"):
            for step in reversed(self.steps):
                values = step(values)
        # A link may clip what it is given, so see that the way back leads to the start.
        wrong = ~(
            np.isfinite(values) & np.isclose(self.show(values), shown, rtol=1e-7, atol=1e-300)
        )
        if wrong.any():
            raise ValueError(
                f"The null value {shown[wrong][0]:g} is outside the range of the response's scale. "
                "Give one that a mean could have."
            )
        return values
