"""Bounds on a matrix's own variances and slopes, (33), shared out over independent groups."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from scipy import special

from ...._checks import Array
from ....data._groups import Groups
from ....distributions._univariate.classical import sidak_level
from ....distributions._univariate.roy_step import step_error_rate
from ....distributions._univariate.unbiased_tests import ChiSquare
from .bounds import Bounds
from .critical_values import chi_square_cuts, individual_levels, slope_constants
from .hypotheses import null_cov_factor
from .regressions import Regressions


class OwnBounds(Bounds):
    """Each group's step-down variances and slopes."""

    variance_word, slope_word, slope_letter = "variance", "slope on", "a"

    def __init__(self, groups: Groups) -> None:
        super().__init__(groups, groups.labels)

    @property
    def estimate(self) -> Array:
        return self.fits.estimate

    @functools.cached_property
    def std_err(self) -> Array:
        return self.fits.std_err

    def null(self, cov: Any) -> Array:
        if cov is None:
            values = np.where(self.fits.is_variance, np.nan, 0.0)
        else:
            given = Regressions(
                null_cov_factor(cov, self.groups.responses)[None], np.full(1, self.p)
            )
            values = np.where(
                given.is_variance, given.residual_ss[:, given.response], given.estimate
            )
        return np.broadcast_to(values, self.estimate.shape)

    def _joint_share(self, size: Array) -> Array:
        """A response's share of log(1 - alpha): that of its variance and its slopes together."""
        return self.shares.sum(axis=0)[size.astype(int)] / len(self.members)

    def _separate_shares(self) -> tuple[float, float]:
        k = len(self.members)
        return 1 / (k * self.p), 1 / (k * max(self.p - 1, 1))

    def constants(self, alpha: float, method: str) -> Array:
        df = self.fits.df.ravel()
        size = np.arange(len(df)) % self.p
        if method == "joint":
            variances = slopes = individual_levels(
                sidak_level(alpha, self._joint_share(size)), df, size
            )
        else:
            variances, slopes = (
                np.full(len(df), sidak_level(alpha, share)) for share in self._separate_shares()
            )
        constants = [*chi_square_cuts(variances, df), slope_constants(slopes, df, size)]
        return np.reshape(constants, (3, -1, self.p))

    def limits(self, alpha: float, method: str) -> tuple[Array, Array]:
        fits = self.fits
        c, d, a = self.constants(alpha, method)[..., fits.response]
        squares = fits.residual_ss[:, fits.response]
        reach = a * np.sqrt(fits.df[:, fits.response]) * self.std_err
        with np.errstate(divide="ignore", over="ignore"):
            return (
                np.where(fits.is_variance, squares / d, self.estimate - reach),
                np.where(fits.is_variance, squares / c, self.estimate + reach),
            )

    def tests(self, null: Array, method: str) -> tuple[Array, Array]:
        fits, df = self.fits, self.fits.df[:, self.fits.response]
        size = np.broadcast_to(fits.response.astype(float), df.shape)
        known = ~np.isnan(null)
        variance, slope = known & fits.is_variance, known & ~fits.is_variance
        statistic = (self.estimate - null) / self.std_err
        pvalue = np.full(df.shape, np.nan)
        pvalue[slope] = special.fdtrc(size[slope], df[slope], statistic[slope] ** 2 / size[slope])
        if variance.any():
            statistic[variance] = df[variance] * self.estimate[variance] / null[variance]
            pvalue[variance] = ChiSquare(df[variance]).pvalue(statistic[variance])
        if method == "joint":
            pvalue[known] = step_error_rate(pvalue[known], df[known], size[known])
            share = self._joint_share(size)
        else:
            share = np.where(fits.is_variance, *self._separate_shares())
        return statistic, sidak_level(pvalue, 1 / share)

    def slope_cov_factor(self, block: int, response: int) -> Array:
        return self.fits.slope_cov_factor(block, response)

    def ellipsoids(self, block: int, response: int, constants: Array, method: str) -> list[Array]:
        multiplier = constants[2] * np.sqrt(self.fits.df[block, response])
        return [multiplier * self.slope_cov_factor(block, response)]
