"""The law of the largest t statistic, built from the density of the largest normal one.

That density is written phi(z) G(z). The *share* G(z) sums, over the variables and their signs, the
chance that a variable is the largest given that it equals z. It rises from 0 towards their number.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from .._checks import Array
from .._numerics.piecewise import tabulate
from .._numerics.quadrature import gauss_nodes
from .._rectangle.density import log_density
from .._univariate.base import Mask
from .._univariate.scale_mixture import ScaleMixture
from .._univariate.student import Df, max_tail_bounds

DensityRatio = Callable[[Array], Array]

LARGEST_Z = 37  # derived: the normal tail underflows soon after
_EDGES = np.log([1e-10, 1e-4, 0.02, 0.3, 0.65, 1.2, 2.2, 4.2, 9, LARGEST_Z])
_GRID = np.r_[np.linspace(0, 1, 201)[1:-1] ** 4 / 2, 0.5:8:0.008, 8.01:LARGEST_Z:0.1]
_FLOOR = 1e-13  # added to G, to hide its rounding error from the logarithm
_NEAR_ZERO = 1e-7
_ROOT_2PI = np.sqrt(2 * np.pi)


class MaxDistribution:
    """The law of the largest of `size` distinct statistics; used as it is when there is one."""

    #: The text of a warning, if a tolerance was missed.
    shortfall: str | None = None

    def __init__(self, structure: str, size: int, df: float, two_sided: bool) -> None:
        self.structure, self.size, self.df, self.two_sided = structure, size, df, two_sided
        self.memo: dict[tuple[float, str], float] = {}

    def remember(self, key: tuple[float, str], value: float) -> float:
        """Keep a quantile, or its error, for every instance that shares this law."""
        if len(self.memo) < 256:
            self.memo[key] = value
        return value

    def tail(self, x: Array, upper: Mask, df: Df = None) -> Array:
        """Return P(max > x) where `upper` is true and P(max <= x) elsewhere; on `df`, if given."""
        df = self.df if df is None else df
        low, high = max_tail_bounds(x, self.size, df, self.two_sided)
        # The complements of the bounds, with `most` computed directly so that it can be tiny.
        least, most = 1 - high, 1 - low if self.two_sided else max_tail_bounds(-x, 1, df, False)[0]
        low, high = np.where(upper, low, least), np.where(upper, high, most)
        return np.clip(self._tail(x, upper, df), low, high) if self.size > 1 else high

    def error(self, x: Array, df: Df) -> Array:
        """Return a bound on the error of the upper tail."""
        return np.minimum(1e-4 * self.tail(x, np.full(x.size, True), df), 1e-8)

    def density(self, x: Array, df: Df) -> Array:
        """Return the density."""
        return (1 + self.two_sided) * np.exp(log_density(x[:, None], np.eye(1), df, None))

    def density_ratio(self, z: Array) -> Array:
        """Return G, for z of one sign."""
        return np.full(z.size, 1.0 + self.two_sided)

    def _tail(self, x: Array, upper: Mask, df: Df) -> Array:
        raise NotImplementedError


class TabulatedMax(MaxDistribution):
    """The law that a share G determines."""

    def __init__(
        self,
        structure: str,
        size: int,
        df: float,
        two_sided: bool,
        share: DensityRatio,
        tol: float = 1e-9,
    ) -> None:
        super().__init__(structure, size, df, two_sided)
        self._given_share = share
        self._halves = [_Half(share, sign, tol) for sign in ((1,) if two_sided else (1, -1))]
        self._mass = sum(half.mass for half in self._halves)
        self.converged = all(half.converged for half in self._halves)
        self.converged &= abs(self._mass - 1) < 3 * tol

    def density_ratio(self, z: Array) -> Array:
        return self._given_share(z)

    def density(self, x: Array, df: Df) -> Array:
        if not self.two_sided:  # the density is continuous at zero, where the tables do not reach
            x = np.where(np.abs(x) < _NEAR_ZERO, _NEAR_ZERO, x)
        total = np.zeros(x.size)
        for half in self._halves:
            here = half.sign * x > 0
            total[here] = half.mass / self._mass * half.mixture.density(np.abs(x[here]), df)
        return total

    def _tail(self, x: Array, upper: Mask, df: Df) -> Array:
        total = np.zeros(x.size)
        for half in self._halves:
            outward = upper == (half.sign > 0)
            here = half.sign * x > 0
            part = np.where(outward, 1.0, 0.0)  # the value when x has the other sign
            if here.any():
                own = df[here] if np.ndim(df) else df
                part[here] = half.mixture.tail(half.sign * x[here], outward[here], own)
            total += half.mass / self._mass * part
        return total


class _Half:
    """The chance that the largest normal has this `sign`, and the law of its size if so."""

    def __init__(self, share: DensityRatio, sign: int, tol: float) -> None:
        def log_density(y: Array) -> Array:  # of y = log |z|
            z = np.exp(y)
            return np.log((np.maximum(share(sign * z), 0) + _FLOOR) * z / _ROOT_2PI) - z * z / 2

        def tolerance(values: Array) -> Array:
            # Absolute accuracy everywhere, and relative accuracy in the upper tail.
            allowed = tol * np.exp(-np.clip(values.max(axis=1), -50, 0))
            falling = (values[:, -1] < values[:, 0] - 1) & (sign > 0)
            return np.where(falling, np.minimum(allowed, 1e-5), allowed)

        table = tabulate(log_density, _EDGES, tolerance)
        z, weights = gauss_nodes(np.append(0, _GRID[:-1]), _GRID, 4)
        pieces = (np.exp(table.curve(np.log(z))) / z * weights).sum(axis=1)
        y = np.log(_GRID)
        density = np.exp(table.curve(y))
        beyond = density[-1] / (_GRID[-1] ** 2 + 1)  # Mills' ratio
        below = np.cumsum(pieces) + 1e-300
        above = np.cumsum(np.append(beyond, pieces[:0:-1]))[::-1] + 1e-320
        odds, slopes = np.log(below) - np.log(above), density / below + density / above
        self.sign, self.mass, self.converged = sign, below[-1], table.converged
        self.mixture = ScaleMixture.from_table(y, odds, slopes, 8)


def independent_share(size: int, two_sided: bool) -> DensityRatio:
    """Return G for independent variables."""
    if two_sided:
        return lambda z: 2 * size * special.erf(z / np.sqrt(2)) ** (size - 1)
    return lambda z: size * special.ndtr(z) ** (size - 1)
