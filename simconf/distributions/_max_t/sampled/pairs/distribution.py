"""The distribution of the largest absolute t statistic over all pairs of some means.

The method and its error bound are described in docs/numerics-multivariate.md.
"""

from __future__ import annotations

import numpy as np
from scipy import special
from scipy.interpolate import PchipInterpolator

from ...._checks import Array
from ...._univariate.base import Mask
from ...._univariate.scale_mixture import ScaleMixture
from ...._univariate.student import Df, max_tail_bounds
from ... import tolerances
from ...maximum import MaxDistribution
from .blend import BlendedSample, error_bound
from .means import CoupledMeans

_MAX_UNTABULATED = 1_000  # tuned: with more pairs than this, a table of p-values repays its making


class SampledPairsMax(MaxDistribution):
    """The two-sided distribution, for one `df` only."""

    def __init__(self, means: CoupledMeans, df: float) -> None:
        n_pairs = means.n_means * (means.n_means - 1) // 2
        super().__init__("general", n_pairs, df, True)
        sample = BlendedSample(means, n_pairs, df)
        sample.sample_to_tolerance()
        self.accuracy_warning = tolerances.warning_if_missed(sample.worst_error, n_pairs, df)
        self._normal = sample.estimate

        slopes = np.gradient(self._normal.log_odds, self._normal.step, edge_order=2)
        slopes[1:-1] -= np.diff(slopes, 2) / 6  # which makes them right to fourth order
        self._mixture = ScaleMixture.from_table(
            self._normal.log_z, self._normal.log_odds, slopes, 1
        )
        self._table = self._tabulate() if n_pairs > _MAX_UNTABULATED else None

    def sf_error(self, x: Array, df: Df) -> Array:
        """Return a 99.9% bound on the error of `sf`."""
        # The relative error changes slowly, so log x is rounded to a multiple of half a step.
        half_step = self._normal.step / 2
        multiples, position = np.unique(np.rint(np.log(x) / half_step), return_inverse=True)
        weights = self._normal.scale_weights(multiples * half_step, self.df)
        with np.errstate(invalid="ignore"):
            error = error_bound(self._normal.error_terms @ weights)
            relative_error = error / (self._normal.tails @ weights)

        tail = self.sf(x)
        lower_bound, upper_bound = max_tail_bounds(x, self.size, df, True)
        certain_error = np.maximum(upper_bound - tail, tail - lower_bound)
        return np.fmin(relative_error[position] * tail, certain_error)

    def density(self, x: Array, df: Df) -> Array:
        return self._mixture.density(x, df)

    def _tail(self, x: Array, upper: Mask, df: Df) -> Array:
        if self._table is None:
            return self._mixture.tail(x, upper, df)
        log_odds = self._table(np.log(x))
        tail = special.expit(log_odds * np.where(upper, -1, 1))
        beyond_table = np.isnan(tail)
        tail[beyond_table] = self._mixture.tail(x[beyond_table], upper[beyond_table], df)
        return tail

    def _tabulate(self) -> PchipInterpolator:
        """Interpolate the log odds of P(max <= x) in log x, over the x that commonly occur."""
        first, last = self._normal.log_z[[0, -1]]
        below_first = first - np.geomspace(20, self._normal.step, 200)
        log_x = np.concatenate([below_first, np.linspace(first, last, 2000)])
        cdf = self._mixture.tail(np.exp(log_x), False, self.df)
        sf = self._mixture.tail(np.exp(log_x), True, self.df)
        log_odds = np.log(np.maximum(cdf, 1e-320)) - np.log(np.maximum(sf, 1e-320))
        return PchipInterpolator(log_x, np.maximum.accumulate(log_odds), extrapolate=False)
