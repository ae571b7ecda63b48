"""The families for groups that each have their own variance.

Stein's weights make each mean's error a fixed multiple of an independent t variable. Plain means
are at least as precise, which by Anderson's inequality can only help a symmetric family. A
one-sided family of differences needs Rinott's larger constant for them.

After a shortfall a row takes the larger standard error of its groups, so a short arm widens only
its own rows. To see that this is safe, shrink the largest standard errors to the next largest, and
so on: each step shortens, and moves away from zero, the interval in which those means must lie.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...._checks import Array
from ....contrasts._contrasts import Contrasts
from ....distributions import FSum, TSum
from ....distributions._univariate.base import Distribution
from ....distributions._univariate.classical import ReferenceDistribution
from ....distributions._univariate.independent_t import (
    AgainstControl,
    LargestT,
    LeastFavourable,
    RangeOfT,
    Rinott,
)
from .equal_variance import Aim, Best, Control, Linear, Means, OneFunction, Pairs, control_rows


class _Unequal(Aim):
    def spread(self, cov: Array, planned: Contrasts | None = None) -> Any:
        return cov / self.shares

    def is_exact_with(self, sizes: Array, planned: Contrasts) -> bool:
        return not self.needs_balance

    def is_bound_with(self, sizes: Array, df: Array, planned: Contrasts, alpha: float) -> bool:
        return True

    def for_any_sizes(self, df: Array, planned: Contrasts) -> Aim | None:
        return None

    def _own_units(self, planned: Array, cov: Array) -> Array:
        return np.sqrt(((planned != 0) * cov / self.shares).max(axis=1))

    def _pair_units(self, cov: Array) -> Array:
        return np.sqrt(np.maximum.outer(cov, cov))

    def _against(self, df: Array, control: int) -> Distribution:
        others, scale = np.delete(df, control), float(np.min(self.shares)) ** 0.5
        if self.two_sided or self.weighted:
            return AgainstControl(others, float(df[control]), scale, self.two_sided)
        return Rinott(others, float(df[control]), scale)


class UnequalLinear(_Unequal, Linear):
    def law(self, k: int, df: Array, planned: Array | None = None) -> ReferenceDistribution:
        return FSum(1, df)


class UnequalMeans(_Unequal, Means):
    def law(self, k: int, df: Array, planned: Array | None = None) -> ReferenceDistribution:
        return LargestT(df, self.two_sided)


class UnequalPairs(_Unequal, Pairs):
    def law(self, k: int, df: Array, planned: Array | None = None) -> ReferenceDistribution:
        return RangeOfT(df)


class UnequalControl(_Unequal, Control):
    def law(self, k: int, df: Array, planned: Array | None = None) -> ReferenceDistribution:
        return self._against(df, control_rows(k, planned)[1])

    def _cost(self, shares: Any, df: Array, planned: Array, alpha: float) -> float:
        constant = self.using(shares=shares).law(len(df), df, planned).isf(alpha)
        return float(constant**2 * (1 / shares).sum())  # if the variances were alike


class UnequalBest(_Unequal, Best):
    def law(self, k: int, df: Array, planned: Array | None = None) -> ReferenceDistribution:
        # Any group may be the best, and the pilots' sizes make some harder to find than others.
        return LeastFavourable(
            [self._against(df, i) for i in np.unique(df, return_index=True)[1].tolist()]
        )


class UnequalFunction(_Unequal, OneFunction):
    """Chapman's (1950) method."""

    def law(self, k: int, df: Array, planned: Array | None = None) -> ReferenceDistribution:
        assert planned is not None
        return self._sided(TSum(df, planned[0] * np.sqrt(self.shares)))

    def best_shares(self, k: int, df: Array, planned: Array | None, alpha: float) -> Any:
        # Each term of the function then has the same part in its error, whatever its variance.
        assert planned is not None
        return 1 / np.where(planned[0] != 0, planned[0] ** 2, 1)
