"""The distribution of the sample size N in a one-way design, before any run is made.

The pilot's variance is sigma² X / df, with X chi-square on df degrees of freedom. By Stein's rule,
each group then has N = max(minimum, ceil(scale * X)), for a constant `scale`. Healy's section 7
asks for tables of this distribution.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ..._checks import (
    MAX_GROUPS,
    Array,
    check_alpha,
    check_choice,
    check_count,
    check_flag,
    check_positive,
)
from .allocation import ALLOCATIONS
from .planned_families.base import PlannedFamily
from .planned_families.choice import FAMILIES, family_names, with_alternative

_MAX_TERMS = 1_000_000  # of a sum over the values of N
_NEGLIGIBLE_TAIL = 1e-18


@dataclass(frozen=True)
class Scenario:
    """The arguments of `SampleSize`, other than the pilot's size."""

    sigma: Any
    width: float
    k: int
    family: str
    alpha: float
    exact: bool
    equal_var: bool
    alternative: str
    allocation: str

    def checked(self) -> Scenario:
        """Refuse invalid arguments, and return a copy in which the numbers have plain types."""
        check_flag(self.equal_var, "equal_var")
        check_choice(self.family, "family", family_names(self._setting))
        check_choice(self.allocation, "allocation", ALLOCATIONS)
        min_groups = 1 if self.planned_family().default_contrasts == "means" else 2
        exact = check_flag(self.exact, "exact")
        k = check_count(self.k, f"k for family={self.family!r}", min_groups)
        if k > MAX_GROUPS:
            raise ValueError(f"k is {k:,}; the limit is {MAX_GROUPS:,} groups.")
        return dataclasses.replace(
            self,
            sigma=_check_sigma(self.sigma, k, self.equal_var),
            width=check_positive(self.width, "width"),
            k=k,
            alpha=check_alpha(self.alpha),
            exact=exact,
        )

    @property
    def _setting(self) -> str:
        return "one-way" if self.equal_var else "equal_var=False"

    def planned_family(self) -> PlannedFamily:
        """Return the family, with equal allocation."""
        family = with_alternative(FAMILIES[self._setting][self.family], self.alternative)
        return dataclasses.replace(family, weighted=self.exact)

    def mean_size(self, n_pilot: int) -> float:
        """Return the expected value of N after a pilot of this size."""
        mean, _ = SizeDistribution(self, n_pilot).moments()
        return mean

    def best_pilot_size(self) -> int:
        """Minimise `mean_size` by ternary search.

        As the pilot grows, the mean first falls with the critical value, and then rises with the
        pilot itself.
        """
        low = 2
        high = 4
        while self.mean_size(high) > high + 2:
            high *= 2
        high += 2  # the mean is at least the pilot size, so no larger pilot can do better
        while high - low > 6:
            third = (high - low) // 3
            if self.mean_size(low + third) <= self.mean_size(high - third):
                high -= third
            else:
                low += third
        return min(range(low, high + 1), key=self.mean_size)


def _check_sigma(sigma: Any, k: int, equal_var: bool) -> float | list[float]:
    if isinstance(sigma, str) or not np.iterable(sigma):
        return check_positive(sigma, "sigma")
    values = list(sigma.values() if isinstance(sigma, Mapping) else sigma)
    if equal_var or len(values) != k:
        raise ValueError(
            f"sigma must be one number; or, with equal_var=False, one for each of k={k}."
        )
    return [check_positive(value, "sigma") for value in values]


class SizeDistribution:
    """The distribution of N in a group taken at random: a mixture over the groups' scales.

    Attributes
    ----------
    df
        The degrees of freedom of the pilot's variance.
    minimum
        The least value of N: the pilot's size, and one more for Stein's weighted means.
    scales, weights
        The distinct scales in ascending order, and the fraction of the groups that have each.
    """

    def __init__(self, scenario: Scenario, n_pilot: int) -> None:
        k = scenario.k
        self.minimum = n_pilot + 1 if scenario.exact else n_pilot
        if scenario.equal_var:
            self.df = k * (n_pilot - 1)
            pilot_df = np.array(float(self.df))
        else:
            self.df = n_pilot - 1
            pilot_df = np.full(k, float(self.df))

        family = scenario.planned_family()
        if scenario.allocation == "optimal":
            optimal = family.optimal_variances(k, pilot_df, None, scenario.alpha)
            family = dataclasses.replace(family, relative_variances=optimal)
        quantile = family.distribution(k, pilot_df, None).isf(scenario.alpha)
        squared_critical_value = quantile if family.squared else quantile**2
        run_variances = np.broadcast_to(np.square(scenario.sigma), k)
        variances = np.broadcast_to(family.design_variance(run_variances, None), k)
        scales = squared_critical_value * variances * (2 / scenario.width) ** 2 / self.df
        self.scales, counts = np.unique(scales, return_counts=True)
        self.weights = counts / k

    def _chi_square_limits(self, n: Any) -> Array:
        """Return, for each n and each scale, the largest X that calls for no more than n runs."""
        return np.divide.outer(np.maximum(n, 0), self.scales)

    def cdf(self, n: Any) -> Any:
        """Return P(N <= n)."""
        n = np.floor(n)
        probability = special.chdtr(self.df, self._chi_square_limits(n)) @ self.weights
        return np.where(n < self.minimum, 0.0, probability)[()]

    def sf(self, n: Any) -> Any:
        """Return P(N > n)."""
        n = np.floor(n)
        probability = special.chdtrc(self.df, self._chi_square_limits(n)) @ self.weights
        return np.where(n < self.minimum, 1.0, probability)[()]

    def ppf(self, q: Array) -> Any:
        """Find the quantiles by bisection, between those of the least and the greatest scale."""
        chi_square = 2 * special.gammaincinv(self.df / 2, q)
        low = np.maximum(np.ceil(self.scales[0] * chi_square), self.minimum)
        high = np.maximum(np.ceil(self.scales[-1] * chi_square), self.minimum)
        while (low < high).any():
            middle = np.floor(low / 2 + high / 2)
            is_enough = (self.cdf(middle) >= q) | (low >= high)
            low = np.where(is_enough, low, middle + 1)
            high = np.where(is_enough, middle, high)
        return high[()]

    def moments(self) -> tuple[float, float]:
        """Return the mean and the variance."""
        means, variances = np.transpose([self._moments_at(scale) for scale in self.scales])
        mean = means @ self.weights
        variance = (variances + (means - mean) ** 2) @ self.weights
        return float(mean), float(variance)

    def _moments_at(self, scale: float) -> tuple[float, float]:
        """Return the mean and the variance of N for one scale.

        For a count M, E(M) is the sum of P(M > j) over j >= 0, and E(M²) is the sum of
        (2 j + 1) P(M > j). Here M is N minus the least value that is not negligibly rare.
        """
        lowest = 2 * scale * special.gammaincinv(self.df / 2, _NEGLIGIBLE_TAIL)
        first = float(max(np.ceil(lowest), self.minimum))
        last = max(first, scale * special.chdtri(self.df, _NEGLIGIBLE_TAIL))
        if last - first > _MAX_TERMS:
            return self._continuous_moments(scale, first)
        j = np.arange(math.ceil(last - first) + 1)
        tails = special.chdtrc(self.df, (first + j) / scale)
        mean_excess = tails.sum()
        return first + mean_excess, (2 * j + 1) @ tails - mean_excess**2

    def _continuous_moments(self, scale: float, first: float) -> tuple[float, float]:
        """Return the mean and the variance from those of max(first, scale * X).

        The partial moments of X are chi-square tails on df + 2 and df + 4 degrees of freedom. So
        wide a distribution is smooth on the scale of one run, and rounding up adds a uniform
        variable, with mean 1/2 and variance 1/12.
        """
        df = self.df
        tail, tail_2, tail_4 = (special.chdtrc(df + extra, first / scale) for extra in (0, 2, 4))
        untruncated_mean = scale * df
        mean = first * (1 - tail) + untruncated_mean * tail_2
        mean_square = first**2 * (1 - tail) + untruncated_mean**2 * (1 + 2 / df) * tail_4
        return mean + tail / 2, mean_square - mean**2 + tail / 12
