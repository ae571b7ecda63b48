"""The distribution of the largest t statistic, built from the density of the largest normal one.

That density is written phi(z) G(z), where phi is the standard normal density. The *density ratio*
G(z) sums, over the variables (and their signs, if two-sided), the probability that a variable is
the largest given that it equals z. It rises from 0 towards the number of terms in the sum.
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
# The values of log |z| between which the density is first approximated by polynomials.
_BREAKPOINTS = np.log([1e-10, 1e-4, 0.02, 0.3, 0.65, 1.2, 2.2, 4.2, 9, LARGEST_Z])
# The values of |z| at which the distribution function is tabulated.
_GRID = np.concatenate(
    [
        np.linspace(0, 1, 201)[1:-1] ** 4 / 2,
        np.arange(0.5, 8, 0.008),
        np.arange(8.01, LARGEST_Z, 0.1),
    ]
)
_RATIO_FLOOR = 1e-13  # added to G, to hide its rounding error from the logarithm
_NEAR_ZERO = 1e-7
_SQRT_2PI = np.sqrt(2 * np.pi)
_MAX_REMEMBERED = 256


class MaxDistribution:
    """The distribution of the largest of `size` distinct t statistics.

    This class itself serves a single statistic. For more, a subclass supplies `_tail`, `density`
    and, if it is exact, `density_ratio`.
    """

    def __init__(self, structure: str, size: int, df: float, two_sided: bool) -> None:
        self.structure = structure
        self.size = size
        self.df = df
        self.two_sided = two_sided
        #: The text of a warning, if a tolerance was missed.
        self.accuracy_warning: str | None = None
        self._remembered: dict[tuple[str, float], float] = {}

    def remembered(self, method: str, p: float, compute: Callable[[], float]) -> float:
        """Return a quantile or its error, computed once for all that share this object."""
        if (method, p) in self._remembered:
            return self._remembered[method, p]
        value = compute()
        if len(self._remembered) < _MAX_REMEMBERED:
            self._remembered[method, p] = value
        return value

    def tail(self, x: Array, upper: Mask, df: Df = None) -> Array:
        """Return P(max > x) where `upper` is true and P(max <= x) elsewhere; on `df`, if given.

        The result is held between the unadjusted probability and Šidák's or Bonferroni's bound.
        """
        if df is None:
            df = self.df
        min_sf, max_sf = max_tail_bounds(x, self.size, df, self.two_sided)
        min_cdf = 1 - max_sf
        # One-sided, the bound comes from the opposite tail, so that it can be tiny.
        max_cdf = 1 - min_sf if self.two_sided else max_tail_bounds(-x, 1, df, False)[0]
        lower_bound = np.where(upper, min_sf, min_cdf)
        upper_bound = np.where(upper, max_sf, max_cdf)
        if self.size == 1:
            return upper_bound
        return np.clip(self._tail(x, upper, df), lower_bound, upper_bound)

    def sf(self, x: Array, df: Df = None) -> Array:
        """Return P(max > x); on `df`, if given."""
        return self.tail(x, np.full(x.size, True), df)

    def sf_error(self, x: Array, df: Df) -> Array:
        """Return a bound on the error of `sf`."""
        return np.minimum(1e-4 * self.sf(x, df), 1e-8)

    def density(self, x: Array, df: Df) -> Array:
        """Return the density."""
        n_sides = 2 if self.two_sided else 1
        return n_sides * np.exp(log_density(x[:, None], np.eye(1), df, None))

    def density_ratio(self, z: Array) -> Array:
        """Return G, for z of one sign."""
        return np.full(z.size, 2.0 if self.two_sided else 1.0)

    def _tail(self, x: Array, upper: Mask, df: Df) -> Array:
        """Return `tail`, before it is held between its bounds."""
        raise NotImplementedError


class TabulatedMax(MaxDistribution):
    """The distribution that a density ratio G determines.

    The largest normal statistic is tabulated once, and then averaged over the variance estimate.
    `converged` tells whether the table met `tol`, and its probabilities summed to one.
    """

    def __init__(
        self,
        structure: str,
        size: int,
        df: float,
        two_sided: bool,
        density_ratio: DensityRatio,
        tol: float = 1e-9,
    ) -> None:
        super().__init__(structure, size, df, two_sided)
        self._density_ratio = density_ratio
        signs = [1] if two_sided else [1, -1]
        self._halves = [_HalfLine(density_ratio, sign, tol) for sign in signs]
        self._total_mass = sum(half.mass for half in self._halves)
        sums_to_one = abs(self._total_mass - 1) < 3 * tol
        self.converged = sums_to_one and all(half.converged for half in self._halves)

    def density_ratio(self, z: Array) -> Array:
        return self._density_ratio(z)

    def density(self, x: Array, df: Df) -> Array:
        if not self.two_sided:  # the density is continuous at zero, where the tables do not reach
            x = np.where(np.abs(x) < _NEAR_ZERO, _NEAR_ZERO, x)
        density = np.zeros(x.size)
        for half in self._halves:
            inside = half.sign * x > 0
            conditional = half.magnitude.density(np.abs(x[inside]), df)
            density[inside] = half.mass / self._total_mass * conditional
        return density

    def _tail(self, x: Array, upper: Mask, df: Df) -> Array:
        tail = np.zeros(x.size)
        for half in self._halves:
            away_from_zero = upper == (half.sign > 0)
            # If x has the other sign, the tail holds all of this half line or none of it.
            conditional = np.where(away_from_zero, 1.0, 0.0)
            inside = half.sign * x > 0
            if inside.any():
                df_inside = df[inside] if np.ndim(df) else df
                conditional[inside] = half.magnitude.tail(
                    half.sign * x[inside], away_from_zero[inside], df_inside
                )
            tail += half.mass / self._total_mass * conditional
        return tail


class _HalfLine:
    """The part of the distribution on one side of zero.

    `mass` is the probability that the maximum has this `sign`, and `magnitude` is the distribution
    of its absolute value given that it does.
    """

    def __init__(self, density_ratio: DensityRatio, sign: int, tol: float) -> None:
        def log_density_of_log(y: Array) -> Array:
            """Return the log density of y = log |z|."""
            z = np.exp(y)
            ratio = np.maximum(density_ratio(sign * z), 0) + _RATIO_FLOOR
            return np.log(ratio * z / _SQRT_2PI) - z * z / 2

        def tolerance(values: Array) -> Array:
            """Ask for absolute accuracy everywhere, and relative accuracy in the upper tail."""
            allowed = tol * np.exp(-np.clip(values.max(axis=1), -50, 0))
            in_upper_tail = (values[:, -1] < values[:, 0] - 1) & (sign > 0)
            return np.where(in_upper_tail, np.minimum(allowed, 1e-5), allowed)

        table = tabulate(log_density_of_log, _BREAKPOINTS, tolerance)

        # Integrate between the grid's points, and sum from both ends to keep both tails' digits.
        z, weights = gauss_nodes(np.append(0, _GRID[:-1]), _GRID, 4)
        cell_masses = (np.exp(table.curve(np.log(z))) / z * weights).sum(axis=1)
        y = np.log(_GRID)
        density = np.exp(table.curve(y))
        beyond_grid = density[-1] / (_GRID[-1] ** 2 + 1)  # by Mills' ratio
        below = np.cumsum(cell_masses) + 1e-300
        above = np.cumsum(np.append(beyond_grid, cell_masses[:0:-1]))[::-1] + 1e-320
        log_odds = np.log(below) - np.log(above)
        slopes = density / below + density / above

        self.sign = sign
        self.mass = below[-1]
        self.converged = table.converged
        self.magnitude = ScaleMixture.from_table(y, log_odds, slopes, 8)


def independent_density_ratio(size: int, two_sided: bool) -> DensityRatio:
    """Return G for independent variables."""
    if two_sided:
        return lambda z: 2 * size * special.erf(z / np.sqrt(2)) ** (size - 1)
    return lambda z: size * special.ndtr(z) ** (size - 1)
