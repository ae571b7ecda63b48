"""The estimates of all pairs, at a cost that grows with the pairs and not with their weights."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import pdist, squareform

from .._checks import Array
from ..estimates._grid import Grid
from ..estimates._null_space import NullSpace
from ..estimates._vector import EstimateVector
from ._contrasts import AllPairs


class PairwiseDifferences:
    """Each mean less each earlier one, computed without a matrix of weights where possible.

    The methods answer as those of an `EstimateVector` of the differences would. The standard error
    of a difference is the distance between two rows of the means' covariance factor.
    """

    df_rule = None
    influence = None

    def __init__(self, means: EstimateVector, pairs: AllPairs) -> None:
        self._means = means
        self._pairs = pairs
        self._n_means = pairs.n_levels

        self.grid = Grid(pairs.labels, "comparisons")
        self.df = means.df
        self.exact = means.exact
        self.guarantee = means.guarantee
        self.resolution = means.resolution
        self.transform = means.transform

    def unscaled(self) -> PairwiseDifferences:
        """Drop the estimated scale."""
        return PairwiseDifferences(self._means.unscaled(), self._pairs)

    def _centred_means(self) -> EstimateVector:
        """Return the means less the most precise one, so that what they share cancels exactly."""
        means = self._means.replace(null_spaces=(), resolution=0.0)
        if means.are_independent:
            return means
        matrix = np.eye(self._n_means)
        matrix[:, means.std_err().argmin()] -= 1
        return means.combine(matrix)

    def values(self) -> Array:
        """Return the differences, with NaN for those that are not estimable."""
        means = self._means if self._means.weights is None else self._centred_means()
        solution = means.solution()
        earlier, later = np.triu_indices(self._n_means, 1)
        differences = solution[later] - solution[earlier]
        for _, flags in self.not_estimable():
            differences[flags] = np.nan
        return differences

    def not_estimable(self) -> list[tuple[NullSpace, Array]]:
        """Pair each null space with flags for the differences that it makes not estimable."""
        return [(space, self._outside_row_space(space)) for space in self._means.null_spaces]

    def _outside_row_space(self, space: NullSpace) -> Array:
        flags = []
        for earlier in range(self._n_means - 1):
            components = space.components[earlier + 1 :] - space.components[earlier]
            tolerance = space.tolerance[earlier + 1 :] + space.tolerance[earlier]
            flags.append((np.abs(components) > tolerance).any(axis=1))
        return np.concatenate(flags)

    def std_err(self) -> Array:
        """Return the standard errors, with zero for each difference that gets no interval."""
        centred = self._centred_means()
        std_err = pdist(centred.cov_factor())
        if self.resolution:
            terms = centred.weight_matrix() * centred.covariance.std_err()
            without_cancelling = pdist(terms, "cityblock")
            std_err[std_err <= self.resolution * without_cancelling] = 0
        for _, flags in self.not_estimable():
            std_err[flags] = 0
        return std_err

    def degrees_of_freedom(self) -> float:
        """Return the degrees of freedom, which all the differences share."""
        return self.df

    def spans_several_fits(self) -> bool:
        """Return False, as the means come from one fit."""
        return False

    def cov_factor(self) -> Array:
        """Return a covariance factor. This does need the matrix of weights."""
        return self._means.combine(self._pairs.matrix).cov_factor()

    def gradient(self) -> Array:
        """Return the derivatives by the fit's own coefficients. This too needs the weights."""
        return self._means.combine(self._pairs.matrix).gradient()

    def joint_cov_factor(self) -> Array:
        """Return `cov_factor`, as the means come from one fit."""
        return self.cov_factor()

    def cov_factor_of_means(self) -> Array | None:
        """Return a covariance factor of the means whose differences have intervals.

        None if those differences are not all the pairs of one set of means.
        """
        has_interval = squareform(self.std_err() > 0)
        is_compared = has_interval.any(axis=1)
        count = is_compared.sum()
        if count == 0 or has_interval.sum() != count * (count - 1):
            return None
        return self._centred_means().cov_factor()[is_compared]
