"""Bounds on a matrix's own variances and slopes, (33), for one or more independent groups."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from ...._checks import Array
from ....distributions._univariate.classical import sidak_level
from ....distributions._univariate.roy_step import step_error_rate
from ....distributions._univariate.unbiased_tests import ChiSquare
from .bounds import Bounds, Constants
from .critical_values import chi_square_cuts, individual_levels, slope_constants
from .hypotheses import null_cov_factor
from .regressions import Regressions


class GroupBounds(Bounds):
    """Each group's step-down variances and slopes.

    A response's variance and slopes share a residual sum of squares, so the joint method finds
    the chance that both of their statements hold from Roy's integral (27). Different responses
    and groups are independent.
    """

    variance_word = "variance"
    slope_word = "slope on"
    slope_letter = "a"

    @property
    def block_labels(self) -> Sequence[Any]:
        return self.groups.labels

    @property
    def estimate(self) -> Array:
        return self.regressions.estimate

    @functools.cached_property
    def std_err(self) -> Array:
        return self.regressions.std_err

    def null(self, cov: Any) -> Array:
        is_variance = self.regressions.is_variance
        if cov is None:
            values = np.where(is_variance, np.nan, 0.0)
        else:
            # As sums of products, cov has the true variances as its residual sums of squares.
            # The degrees of freedom play no part.
            factor = null_cov_factor(cov, self.groups.responses)
            implied = Regressions(factor[None], df=np.full(1, self.n_responses))
            variances = implied.residual_ss[:, implied.response]
            values = np.where(is_variance, variances, implied.estimate)
        return np.broadcast_to(values, self.estimate.shape)

    def _joint_shares(self) -> Array:
        """Return the share of log(1 - alpha) of each response in one group."""
        return self.shares.totals / len(self.groups.labels)

    def _separate_shares(self) -> tuple[float, float]:
        """Return the share of one variance, and of one response's slopes, in its own family."""
        n_groups = len(self.groups.labels)
        n_regressions = max(self.n_responses - 1, 1)
        return 1 / (n_groups * self.n_responses), 1 / (n_groups * n_regressions)

    def constants(self, alpha: float, method: str) -> Constants:
        shape = self.regressions.df.shape
        df = self.regressions.df.ravel()
        response = np.arange(len(df)) % self.n_responses  # which is also its number of slopes
        if method == "joint":
            joint_level = sidak_level(alpha, self._joint_shares()[response])
            variance_level = individual_levels(joint_level, df, response)
            slope_level = variance_level
        else:
            variance_share, slope_share = self._separate_shares()
            variance_level = np.full(len(df), sidak_level(alpha, variance_share))
            slope_level = np.full(len(df), sidak_level(alpha, slope_share))
        c, d = chi_square_cuts(variance_level, df)
        a = slope_constants(slope_level, df, response)
        return Constants(c.reshape(shape), d.reshape(shape), a.reshape(shape))

    def limits(self, alpha: float, method: str) -> tuple[Array, Array]:
        response = self.regressions.response
        is_variance = self.regressions.is_variance
        c, d, a = (constant[:, response] for constant in self.constants(alpha, method))
        residual_ss = self.regressions.residual_ss[:, response]
        margin = a * np.sqrt(self.regressions.df[:, response]) * self.std_err
        with np.errstate(divide="ignore", over="ignore"):
            lower = np.where(is_variance, residual_ss / d, self.estimate - margin)
            upper = np.where(is_variance, residual_ss / c, self.estimate + margin)
        return lower, upper

    def tests(self, null: Array, method: str) -> tuple[Array, Array]:
        response = self.regressions.response
        is_variance = self.regressions.is_variance
        df = self.regressions.df[:, response]
        n_slopes = np.broadcast_to(response.astype(float), df.shape)
        tested = ~np.isnan(null)
        statistic = (self.estimate - null) / self.std_err
        pvalue = np.full(df.shape, np.nan)

        # Scheffé's test, which allows for all combinations of the response's slopes.
        slopes = tested & ~is_variance
        fvalue = statistic[slopes] ** 2 / n_slopes[slopes]
        pvalue[slopes] = special.fdtrc(n_slopes[slopes], df[slopes], fvalue)

        variances = tested & is_variance
        if variances.any():
            statistic[variances] = df[variances] * self.estimate[variances] / null[variances]
            pvalue[variances] = ChiSquare(df[variances]).pvalue(statistic[variances])

        # Undo the steps by which `constants` goes from the overall level to a statement's own.
        if method == "joint":
            pvalue[tested] = step_error_rate(pvalue[tested], df[tested], n_slopes[tested])
            share = self._joint_shares()[response]
        else:
            variance_share, slope_share = self._separate_shares()
            share = np.where(is_variance, variance_share, slope_share)
        return statistic, sidak_level(pvalue, 1 / share)

    def slope_cov_factor(self, block: int, response: int) -> Array:
        return self.regressions.slope_cov_factor(block, response)

    def ellipsoids(
        self, block: int, response: int, constants: Constants, method: str
    ) -> list[Array]:
        df = self.regressions.df[block, response]
        multiplier = constants.slope[block, response] * np.sqrt(df)
        return [multiplier * self.slope_cov_factor(block, response)]
