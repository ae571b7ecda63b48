"""What a two-stage plan needs to know about a family of comparisons."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...._checks import Array
from ....contrasts._contrasts import Contrasts
from ....distributions import MaxT
from ....distributions._univariate.classical import ReferenceDistribution, StudentT, TwoSided

ONE_SIDED_REASON = "a one-sided plan covers only sums of its own comparisons with positive weights."


@dataclass(frozen=True, eq=False)
class PlannedFamily:
    """A family of comparisons whose intervals are to hold together and have a chosen width.

    Each interval is an estimate ± a critical value × an error scale. A family supplies the
    distribution of the critical value, and the scale of any contrast that it covers.

    The methods share these arguments:

    - `k` is the number of parameters, and `df` the degrees of freedom of the pilot's variance.
    - `cov` is the covariance of the parameters' estimates: a matrix, or a vector of variances.
    - `planned` holds the family's own contrasts, and `weights` is their matrix.
    - `sizes` is the number of runs behind each parameter.

    Attributes
    ----------
    two_sided
        Whether the intervals have two limits.
    weighted
        Whether the estimates are Stein's weighted means.
    relative_variances
        The planned variance of each mean, up to a common factor; 1.0 if all are equal.
    bound
        A conservative distribution to use in place of the exact one; see `with_bound`.
    """

    name: ClassVar[str]  # as users write it
    description: ClassVar[str]  # completes "the intervals for ..."
    description_of_one: ClassVar[str | None] = None  # the same, if the family has one member
    default_contrasts: ClassVar[str | None] = "means"  # what is reported; None for the user's own

    squared: ClassVar[bool] = False  # the pivot is a quadratic form, which covers a linear space
    contrasts_only: ClassVar[bool] = False  # it covers only weights that sum to zero
    needs_balance: ClassVar[bool] = False  # it is exact only at the planned `relative_variances`
    one_function_only: ClassVar[bool] = False
    allows_width_by_group: ClassVar[bool] = False
    has_region: ClassVar[bool] = False
    sized_as_region: ClassVar[bool] = False  # the goal is a region's diameter or volume
    can_be_exact: ClassVar[bool] = True  # by Stein's weights
    can_be_one_sided: ClassVar[bool] = False

    two_sided: bool = True
    weighted: bool = False
    relative_variances: Any = 1.0
    bound: ReferenceDistribution | None = None

    @property
    def is_user_defined(self) -> bool:
        """Whether the contrasts come from contrasts=, and not from a family's name."""
        return self.default_contrasts is None

    @property
    def selects_best(self) -> bool:
        """Whether each group is compared with the best of the others."""
        return self.default_contrasts == "best"

    @property
    def has_unequal_allocation(self) -> bool:
        """Whether some means are planned to be more precise than others."""
        return np.ndim(self.relative_variances) > 0

    def distribution(self, k: int, df: Array, weights: Array | None) -> ReferenceDistribution:
        """Return the distribution of the pivot. A named family can do without `weights`."""
        raise NotImplementedError

    def max_t(self, factor: Array, df: Array) -> ReferenceDistribution:
        """Return the distribution of the largest of t statistics with this covariance factor."""
        if len(factor) == 1:
            return self.with_sides(StudentT(float(df)))
        return MaxT.from_factor(factor, float(df), "two-sided" if self.two_sided else "larger")

    def with_sides(self, symmetric: ReferenceDistribution) -> ReferenceDistribution:
        """Return a statistic's distribution, or with two sides that of its absolute value."""
        return TwoSided(symmetric) if self.two_sided else symmetric

    def design_variance(self, cov: Array, planned: Contrasts | None) -> Any:
        """Return the v for which a cell needs v * (2 * critical value / width)² replicates.

        `cov` is that of one replicate. The result is one number, or one for each cell.
        """
        if cov.ndim == 2:
            return np.linalg.eigvalsh(cov)[-1]  # the variance in the least precise direction
        return cov[0]

    def error_scales(self, contrasts: Contrasts, cov: Array, planned: Contrasts) -> Array:
        """Return what the critical value multiplies in each interval, if the pivot is not squared.

        By the triangle inequality, a combination of means gets the sum of their scales.
        """
        if not self.two_sided:
            contrasts.require(contrasts.matrix.min(axis=1) >= 0, ONE_SIDED_REASON)
        return np.abs(contrasts.matrix) @ np.sqrt(cov)

    def fixed_width_cov(self, cov: Array) -> Array:
        """Return the covariance from which intervals of the planned width are computed."""
        return cov

    def is_exact_with(self, sizes: Array, planned: Contrasts) -> bool:
        """Tell whether the distribution is exact for plain means of these sizes."""
        if len(planned) == 1 or not self.needs_balance:
            return True
        is_used = planned.matrix.any(axis=0)
        return bool(np.ptp((sizes * self.relative_variances)[is_used]) == 0)

    def is_valid_with(self, sizes: Array, df: Array, planned: Contrasts, alpha: float) -> bool:
        """Tell whether the coverage is at least 1 - alpha for plain means of these sizes.

        With two sides, means that are more precise than planned can only raise it, by Anderson's
        inequality.
        """
        return self.two_sided or self.is_exact_with(sizes, planned)

    def with_bound(self, df: Array, planned: Contrasts) -> PlannedFamily | None:
        """Return this family with a `bound`, if it has one that is valid for any sizes.

        Each comparison can then have its own standard error.
        """
        return None

    def optimal_variances(self, k: int, df: Array, weights: Array | None, alpha: float) -> Any:
        """Return the `relative_variances` that need the fewest runs. They use none of the data."""
        return 1.0

    def describe(self, count: int, parameters_name: str) -> str:
        """Name the family, given that it has `count` members."""
        template = self.description
        if count == 1 and self.description_of_one is not None:
            template = self.description_of_one
        return template.format(count=count, parameters=parameters_name)

    def width_note(self, count: int) -> str:
        """Say what the planned width applies to, given that the family has `count` members."""
        if not self.two_sided:
            return "Each of the family's own bounds lies half the planned width from its estimate."
        return "The family's own intervals have exactly the planned width."
