"""The families for groups that each have their own variance.

Stein's weights make each mean's error a fixed multiple of an independent t variable. Plain means
are at least as precise, which by Anderson's inequality can only help a symmetric family. A
one-sided family of differences needs Rinott's larger constant for them.

After a shortfall, a comparison takes the larger standard error of its groups, so a group with too
few runs widens only its own comparisons. To see that this is safe, shrink the largest standard
errors to the next largest, and so on: each step shortens, and moves away from zero, the interval in
which those means must lie.
"""

from __future__ import annotations

from dataclasses import replace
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
from .base import PlannedFamily
from .equal_variance import Linear, Means, Pairs
from .finite_sets import Best, Control, OneFunction, control_position


class _UnequalVariances(PlannedFamily):
    """What unequal variances change in any family. Here `df` has an entry for each group."""

    def design_variance(self, cov: Array, planned: Contrasts | None) -> Any:
        return cov / self.relative_variances

    def is_exact_with(self, sizes: Array, planned: Contrasts) -> bool:
        return not self.needs_balance

    def is_valid_with(self, sizes: Array, df: Array, planned: Contrasts, alpha: float) -> bool:
        return True

    def with_bound(self, df: Array, planned: Contrasts) -> PlannedFamily | None:
        return None

    def planned_scales(self, weights: Array, cov: Array) -> Array:
        """Give each function the largest standard error of its groups, relative to the plan."""
        return np.sqrt(((weights != 0) * cov / self.relative_variances).max(axis=1))

    def pair_scales(self, cov: Array) -> Array:
        """Give each difference the larger standard error of its two groups."""
        return np.sqrt(np.maximum.outer(cov, cov))


def _against_control(family: Control, df: Array, control: int) -> Distribution:
    """Return the distribution of the largest difference from the group at position `control`."""
    others_df = np.delete(df, control)
    control_df = float(df[control])
    control_scale = family.control_variance**0.5
    if family.two_sided or family.weighted:
        return AgainstControl(others_df, control_df, control_scale, family.two_sided)
    return Rinott(others_df, control_df, control_scale)


class UnequalLinear(_UnequalVariances, Linear):
    def distribution(self, k: int, df: Array, weights: Array | None) -> ReferenceDistribution:
        return FSum(1, df)  # the sum of the squares of independent t variables


class UnequalMeans(_UnequalVariances, Means):
    def distribution(self, k: int, df: Array, weights: Array | None) -> ReferenceDistribution:
        return LargestT(df, self.two_sided)


class UnequalPairs(_UnequalVariances, Pairs):
    def distribution(self, k: int, df: Array, weights: Array | None) -> ReferenceDistribution:
        return RangeOfT(df)


class UnequalControl(_UnequalVariances, Control):
    def distribution(self, k: int, df: Array, weights: Array | None) -> ReferenceDistribution:
        return _against_control(self, df, control_position(weights))

    def cost(self, relative_variances: Any, df: Array, weights: Array, alpha: float) -> float:
        # The allocation may not depend on the data, so count the runs as for equal variances.
        family = replace(self, relative_variances=relative_variances)
        critical_value = family.distribution(len(df), df, weights).isf(alpha)
        return float(critical_value**2 * (1 / relative_variances).sum())


class UnequalBest(_UnequalVariances, Best):
    def distribution(self, k: int, df: Array, weights: Array | None) -> ReferenceDistribution:
        # Any group may be the best, and the pilots' sizes make some harder to find than others.
        _, one_of_each_df = np.unique(df, return_index=True)
        return LeastFavourable([_against_control(self, df, i) for i in one_of_each_df.tolist()])


class UnequalFunction(_UnequalVariances, OneFunction):
    """Chapman's (1950) method: the error of one function is a weighted sum of t variables."""

    def distribution(self, k: int, df: Array, weights: Array | None) -> ReferenceDistribution:
        assert weights is not None
        return self.with_sides(TSum(df, weights[0] * np.sqrt(self.relative_variances)))

    def optimal_variances(self, k: int, df: Array, weights: Array | None, alpha: float) -> Any:
        # Each term of the function then has the same part in its error, whatever its variance.
        assert weights is not None
        return 1 / np.where(weights[0] != 0, weights[0] ** 2, 1)
