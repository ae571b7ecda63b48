"""Max-t for statistics that each have their own degrees of freedom (Hasler and Hothorn 2008).

Each is referred to the joint distribution as if all had its df. The distribution of the largest
normal statistic is tabulated once, and only the last integral, over the variance estimate, is done
for each.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Alternative, Array
from .._numerics.correlation_factor import check_cov_factor
from .correlations import FactorCorrelations
from .max_t import MaxT


class RowMaxT(MaxT):
    """A distribution whose methods take and return one value for each row of `cov_factor`.

    A comparison whose row is all zeros is no part of the maximum, and its values mean nothing.
    """

    def __init__(self, cov_factor: Array, df: Array, alternative: Alternative) -> None:
        in_family = np.asarray(cov_factor.any(axis=1))
        correlations = FactorCorrelations(check_cov_factor(cov_factor[in_family], self.max_size))
        # Sampling meets its tolerances at the median df, and reports its error at each one's own.
        median_df = np.sort(df[in_family])[(correlations.size - 1) // 2]
        super().__init__(correlations, median_df, alternative)
        self._in_family = in_family
        self._each_df = df
        self._latest_quantiles: dict[tuple[float, bool], Array] = {}

    def ppf_error(self, p: ArrayLike) -> Any:
        """Return a bound on the error of each comparison's quantile, for one probability."""
        x = self.isf(1 - float(np.squeeze(p)))
        tail_error = self.sf_error(x) * self._in_family
        shifted_tails = self.sf(x) + np.outer([1, -1], tail_error)
        shifted_x = self.isf(np.clip(shifted_tails, 0, 1))
        return np.where(self._in_family, np.abs(shifted_x - x).max(axis=0), 0)

    def _array_parameters(self) -> dict[str, Array]:
        return {"df": self._each_df}

    def _cached_quantile(self, p: ArrayLike, upper: bool) -> Any:
        # The quantiles depend on every df, so they cannot go in the cache that `MaxT` shares.
        if not isinstance(p, float):
            return self._quantile(p, upper)
        if (p, upper) not in self._latest_quantiles:
            self._latest_quantiles = {(p, upper): self._quantile(p, upper)}
        return self._latest_quantiles[p, upper].copy()
