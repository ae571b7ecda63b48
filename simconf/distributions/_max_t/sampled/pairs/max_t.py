"""Max-t for all pairs of some means, which needs no root with a row for each pair."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.spatial.distance import pdist, squareform

from ...._cache import ArrayKey, cached
from ...._checks import Array
from ...._numerics.correlation_factor import check_cov_factor, unit_rows
from ...exact.all_pairs import AllPairsMax
from ...max_t import MaxT
from ...maximum import MaxDistribution
from ...structure import cached_max_distribution
from ..pool import MAX_SIZE_FOR_RAYS
from .distribution import SampledPairsMax
from .means import CoupledMeans

_LOW_RANK = 4  # derived: the pairs of this many means have rank three, and so an exact law
_FEW_COLUMNS = 20  # a choice: a root this narrow is written out for any number of pairs
_EQUAL = 1e-10  # derived: standard errors this close move no probability by 1e-9
_RANGE = 1e4  # derived: single precision keeps three digits of a pair this much more precise
_GRAIN = 2.0**-24  # of log standard errors: far above rounding error, and far below sampling error
# Tuned: with a stand-in further off than this, the general route is the faster. It is the first
# figure for families small enough for that route's rays.
_MISFIT = 0.05, 0.3


class PairMaxT(MaxT):
    """The two-sided law for the means that have this covariance `root`, none of them alike.

    The rows are in the order of `np.triu_indices`.
    """

    def __init__(self, root: Array, df: float) -> None:
        self._set_options(df, "two-sided")
        self._means = root
        self.n_pairs = len(root) * (len(root) - 1) // 2
        self._size = self.n_pairs

    @cached_property
    def _root(self) -> Array:  # type: ignore[override]
        return check_cov_factor(self._differences(), self.max_size)

    def _differences(self) -> Array:
        earlier, later = np.triu_indices(len(self._means), 1)
        return self._means[later] - self._means[earlier]

    @cached_property
    def _law(self) -> MaxDistribution:
        std_err, k = pdist(self._means), len(self._means)
        if k > _LOW_RANK and np.ptp(std_err) <= _EQUAL * std_err.min():
            return _range_law(k, self._df)
        if self._size > self.max_size and self._means.shape[1] <= _FEW_COLUMNS:
            # These are points on a curve, whose root stays small.
            return cached_max_distribution(unit_rows(self._differences()), self._df, True)
        if k > _LOW_RANK and std_err.max() <= _RANGE * std_err.min():
            # The law is computed from the rounded figures, so the cache cannot change an answer.
            grains = squareform(np.rint(np.log(std_err / std_err.min()) / _GRAIN))
            order = np.argsort(-grains.sum(axis=1), kind="stable")
            if law := _pair_law(ArrayKey(grains[np.ix_(order, order)]), self._df):
                return law
        if self._size > self.max_size:
            raise ValueError(
                f"Some differences are over {_RANGE:,.0f} times as precise as others, and max-t "
                f"then takes at most {self.max_size:,} of them. Use method='sidak', or leave out "
                "the least precise groups."
            )
        return cached_max_distribution(self._root, self._df, True)


_range_law = cached(32)(AllPairsMax)


@cached(32)
def _pair_law(grains: ArrayKey, df: float) -> MaxDistribution | None:
    """Return None if the general route would serve better."""
    variance = np.exp(2 * _GRAIN * grains.take())
    np.fill_diagonal(variance, 0)
    means = CoupledMeans((variance[:, -1:] + variance[-1] - variance) / 2)  # about the most precise
    size = len(variance) * means.rank // 2
    if (
        size <= MaxT.max_size
        and means.control.misfit(means.std_err) > _MISFIT[size > MAX_SIZE_FOR_RAYS]
    ):
        return None
    return SampledPairsMax(means, df)
