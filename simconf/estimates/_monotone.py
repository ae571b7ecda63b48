"""Monotone functions, from which links and transformed responses are built."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._checks import Array


class Monotone(Protocol):
    """A monotone function, under the names that statsmodels gives to a link's."""

    def __call__(self, shown: Array, /) -> Array:
        """Go toward the scale of the fit."""

    def inverse(self, values: Array, /) -> Array:
        """Go toward the scale of the response."""

    def inverse_deriv(self, values: Array, /) -> Array:
        """Return the derivative of `inverse`."""


@dataclass(frozen=True)
class Affine:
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
class PowerFunction:
    """Raise a positive number to `exponent`. The inverse treats a negative limit as zero."""

    exponent: float

    def __call__(self, shown: Array) -> Array:
        return shown**self.exponent

    def inverse(self, values: Array) -> Array:
        return np.where(values <= 0, 0.0, values) ** (1 / self.exponent)

    def inverse_deriv(self, values: Array) -> Array:
        return np.where(values > 0, self.inverse(values) / (self.exponent * values), np.nan)
