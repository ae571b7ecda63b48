"""Max-t for statistics that each have their own degrees of freedom."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._checks import Alternative, Array
from .._numerics.correlation_factor import check_cov_factor
from .._step_down import LogicalConstraints, StepDownProcedure
from .._univariate.base import Mask
from .._univariate.student import t_cdf
from .correlations import FactorCorrelations
from .max_t import MaxT


class RowMaxT(MaxT):
    """A distribution whose methods take and return one value for each row of `cov_factor`.

    Each statistic is referred to the joint distribution as if all had its df (Hasler and Hothorn
    2008). The distribution of the largest normal statistic is tabulated once, and only the last
    integral, over the variance estimate, is done for each.

    A comparison whose row is all zeros is no part of the maximum, and its values mean nothing.
    """

    def __init__(self, cov_factor: Array, df: Array, alternative: Alternative) -> None:
        in_family = np.asarray(cov_factor.any(axis=1))
        correlations = FactorCorrelations(check_cov_factor(cov_factor[in_family], self.max_size))
        super().__init__(correlations, self._integration_df(df[in_family]), alternative)
        self._in_family = in_family
        self._each_df = df
        self._latest_quantiles: dict[tuple[float, bool], Array] = {}

    def _integration_df(self, df: Array) -> float:
        """Sampling meets its tolerances at the median df, and reports its error at each one's."""
        return np.sort(df)[(len(df) - 1) // 2]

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


class NormalScoreMaxT(RowMaxT):
    """For statistics that do not share a variance estimate, as those of several outcomes do not.

    A shared estimate makes the statistics large together, which lowers the critical value of the
    multivariate t. Here each becomes the normal score with the same tail probability, and is
    referred to the largest of normal variables. For independent statistics that is Šidák's rule.
    """

    def __init__(self, cov_factor: Array, df: Array, alternative: Alternative) -> None:
        super().__init__(cov_factor, df, alternative)
        self._largest_score = MaxT(self._correlations, np.inf, alternative)

    def sf_error(self, x: ArrayLike) -> Any:
        """Return a bound on the error of each comparison's tail probability."""
        return self._largest_score.sf_error(normal_scores(*self._broadcast(x, "x")))

    def step_down_procedure(
        self, tested: Array, cov_factor: Callable[[], Array | None]
    ) -> StepDownProcedure | None:
        """Return the step-down test of the normal scores."""
        of_scores = self._largest_score.step_down_procedure(tested, cov_factor)
        return None if of_scores is None else _StepDownOfScores(of_scores, self._each_df)

    def _integration_df(self, df: Array) -> float:
        return np.inf

    def _tail(self, x: Array, upper: Mask, *params: Array) -> Array:
        return self._maximum.tail(normal_scores(x, *params), upper)


@dataclass(frozen=True)
class _StepDownOfScores:
    """Hands the normal scores of t statistics on `df` to a step-down test of normal ones."""

    procedure: StepDownProcedure
    df: Array

    def name(self, logical: bool) -> str:
        return self.procedure.name(logical)

    def adjust(
        self, statistics: Array, constraints: LogicalConstraints | None
    ) -> tuple[Array, Array]:
        return self.procedure.adjust(normal_scores(statistics, self.df), constraints)


def normal_scores(t: Array, df: Array) -> Array:
    """Return the normal deviates that have the tail probabilities of `t` on `df`."""
    size = np.abs(t)
    score = -special.ndtri(t_cdf(-size, df))
    # No score exceeds its statistic, which stands in for it where the tail underflows.
    return np.sign(t) * np.minimum(score, size)
