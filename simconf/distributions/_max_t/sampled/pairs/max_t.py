"""Max-t for all pairs of some means, which needs no matrix with a row for each pair."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.spatial.distance import pdist, squareform

from ...._cache import ArrayKey, cached
from ...._checks import Array
from ...._numerics.correlation_factor import check_cov_factor, unit_rows
from ...correlations import Correlations
from ...exact.all_pairs import AllPairsMax
from ...max_t import MaxT
from ...maximum import MaxDistribution
from ...structure import MAX_EXACT_RANK, cached_max_distribution
from ..pool import MAX_SIZE_FOR_RAYS
from .distribution import SampledPairsMax
from .means import CoupledMeans

_FEW_COLUMNS = 20  # a choice: a factor this narrow is written out for any number of pairs
_EQUAL_WITHIN = 1e-10  # derived: standard errors this close move no probability by 1e-9
_MAX_RATIO = 1e4  # derived: single precision keeps three digits of a pair this much more precise
# Log standard errors are rounded to this: far above rounding error, and far below sampling error.
_ROUNDING_UNIT = 2.0**-24
# Tuned: if the control variate fits worse than this, the general sampler is the faster.
_MAX_MISFIT = 0.3
_MAX_MISFIT_AGAINST_RAYS = 0.05  # for a family small enough for that sampler's rays


class PairMaxT(MaxT):
    """The two-sided distribution for all pairs of means that have the covariance factor `means`.

    Every difference must have a positive variance. The pairs are in the order of `np.triu_indices`.
    """

    def __init__(self, means: Array, df: float) -> None:
        correlations = _PairCorrelations(means)
        super().__init__(correlations, df, "two-sided")
        self.n_pairs = correlations.size


class _PairCorrelations(Correlations):
    """The correlations among all differences of means that have the covariance factor `means`."""

    def __init__(self, means: Array) -> None:
        super().__init__(len(means) * (len(means) - 1) // 2)
        self._means = means

    @cached_property
    def factor(self) -> Array:
        return check_cov_factor(self._differences(), MaxT.max_size)

    def max_distribution(self, df: float, two_sided: bool) -> MaxDistribution:
        """Return the distribution of the largest pair, by the fastest method that is accurate."""
        n_means, n_columns = self._means.shape
        if not two_sided or n_means - 1 <= MAX_EXACT_RANK:
            return super().max_distribution(df, two_sided)

        std_err = pdist(self._means)
        if np.ptp(std_err) <= _EQUAL_WITHIN * std_err.min():
            return _equally_precise(n_means, df)

        too_many = self.size > MaxT.max_size
        if too_many and n_columns <= _FEW_COLUMNS:
            # These are points on a curve, so the factor of their differences stays small.
            return cached_max_distribution(unit_rows(self._differences()), df, True)
        if std_err.max() <= _MAX_RATIO * std_err.min():
            distribution = _unequally_precise(_rounded_log_std_errors(std_err), df)
            if distribution is not None:
                return distribution
        if too_many:
            raise ValueError(
                f"Some differences are over {_MAX_RATIO:,.0f} times as precise as others, and "
                f"max-t then takes at most {MaxT.max_size:,} of them. Use method='sidak', or leave "
                "out the least precise groups."
            )
        return super().max_distribution(df, two_sided)

    def _differences(self) -> Array:
        earlier, later = np.triu_indices(len(self._means), 1)
        return self._means[later] - self._means[earlier]


def _rounded_log_std_errors(std_err: Array) -> ArrayKey:
    """Return a matrix of the pairs' relative log standard errors, the least precise means first.

    The distribution is computed from these rounded figures, so the cache cannot change an answer.
    """
    rounded = squareform(np.rint(np.log(std_err / std_err.min()) / _ROUNDING_UNIT))
    order = np.argsort(-rounded.sum(axis=1), kind="stable")
    return ArrayKey(rounded[np.ix_(order, order)])


@cached(32)
def _equally_precise(n_means: int, df: float) -> MaxDistribution:
    return AllPairsMax(n_means, df)


@cached(32)
def _unequally_precise(log_std_errors: ArrayKey, df: float) -> MaxDistribution | None:
    """Return the distribution from the sampler for pairs; None if the general one is faster."""
    variance = np.exp(2 * _ROUNDING_UNIT * log_std_errors.take())
    np.fill_diagonal(variance, 0)
    # The covariance of the means' differences from the last, which is the most precise.
    cov = (variance[:, -1:] + variance[-1] - variance) / 2
    means = CoupledMeans(cov)

    n_pairs = len(cov) * (len(cov) - 1) // 2
    max_misfit = _MAX_MISFIT_AGAINST_RAYS if n_pairs <= MAX_SIZE_FOR_RAYS else _MAX_MISFIT
    if n_pairs <= MaxT.max_size and means.control.misfit(means.std_err) > max_misfit:
        return None
    return SampledPairsMax(means, df)
