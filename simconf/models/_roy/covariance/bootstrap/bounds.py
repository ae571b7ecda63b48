"""Bootstrap-t bounds on the step-down parameters, from resamples within each group."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import linalg

from ....._checks import Array
from .....distributions._univariate.classical import sidak_level
from ..bounds import Bounds, Constants
from .sandwich import Sandwich
from .steps import StepBootstrap


class BootstrapBounds(Bounds):
    """The parameters of the `normal` bounds, with sandwich standard errors and resampled constants.

    A variance or a ratio has an equal-tailed interval on the log scale, and c and d are the cut
    points of its t statistic. A response's slopes lie in Wald's ellipsoid, and their constant
    multiplies the standard error.
    """

    def __init__(self, normal: Bounds, bootstrap: StepBootstrap) -> None:
        super().__init__(normal.groups, normal.regressions, normal.shares)
        self.variance_word = normal.variance_word
        self.slope_word = normal.slope_word
        self.slope_letter = normal.slope_letter
        self._normal = normal
        self._bootstrap = bootstrap
        self._is_pair = len(normal.groups.labels) == 2
        by_group = bootstrap.estimates
        self._blocks = [by_group[1].less(by_group[0])] if self._is_pair else by_group
        # By block and parameter.
        self._log_std_err = np.vstack([block.log_std_err for block in self._blocks])[
            :, self.regressions.response
        ]

    @property
    def block_labels(self) -> Sequence[Any]:
        return self._normal.block_labels

    @property
    def estimate(self) -> Array:
        return self._normal.estimate

    @functools.cached_property
    def std_err(self) -> Array:
        std_err = self.estimate * self._log_std_err
        for block, own in enumerate(std_err):
            for response in range(1, self.n_responses):
                factor = self.slope_cov_factor(block, response)
                own[self.regressions.slope_positions(response)] = np.linalg.norm(factor, axis=1)
        return std_err

    def null(self, cov: Any) -> Array:
        return self._normal.null(cov)

    def guarantee(self, method: str) -> str:
        return "approximate"

    def step_shares(self, method: str) -> Array:
        """Return each step's share of log(1 - alpha) in its family, by block and step."""
        is_variance = self._bootstrap.is_variance
        if method == "joint":
            shares = np.delete(np.column_stack(self.shares).ravel(), 1)
        else:
            shares = 1 / np.where(is_variance, is_variance.sum(), (~is_variance).sum())
        n_blocks = len(self._blocks)
        return np.tile(shares / n_blocks, (n_blocks, 1))

    def constants(self, alpha: float, method: str) -> Constants:
        levels = sidak_level(alpha, self.step_shares(method))
        cuts = self._bootstrap.errors(self._is_pair).cut_points(levels.ravel())
        lower, upper = (own.reshape(levels.shape) for own in cuts)
        is_variance = self._bootstrap.is_variance
        slope = np.insert(np.sqrt(upper[:, ~is_variance]), 0, np.nan, axis=1)
        return Constants(lower[:, is_variance], upper[:, is_variance], slope)

    def limits(self, alpha: float, method: str) -> tuple[Array, Array]:
        response = self.regressions.response
        variances = self.regressions.is_variance
        c, d, slope = (constant[:, response] for constant in self.constants(alpha, method))
        lower = self.estimate - slope * self.std_err
        upper = self.estimate + slope * self.std_err
        with np.errstate(over="ignore"):
            for limits, cut in ((lower, d), (upper, c)):
                factors = np.exp(-cut * self._log_std_err)
                limits[:, variances] = self.estimate[:, variances] * factors[:, variances]
        return lower, upper

    def tests(self, null: Array, method: str) -> tuple[Array, Array]:
        variances = self.regressions.is_variance
        statistic = (self.estimate - null) / self.std_err
        log_ratios = np.log(self.estimate[:, variances] / null[:, variances])
        statistic[:, variances] = log_ratios / self._log_std_err[:, variances]

        # A slope's square is referred to Wald's form, which allows for all combinations of them.
        on_step_scale = np.where(variances, statistic, statistic**2)
        step_of = np.maximum(2 * self.regressions.response - variances, 0)
        shares = self.step_shares(method)
        distributions = self._bootstrap.errors(self._is_pair)
        pvalue = np.empty(statistic.shape)
        for position, (block, step) in enumerate(np.ndindex(shares.shape)):
            in_step = step_of == step
            pvalue[block, in_step] = distributions.pvalue(position, on_step_scale[block, in_step])
        return statistic, sidak_level(pvalue, 1 / shares[:, step_of])

    def slope_cov_factor(self, block: int, response: int) -> Array:
        return self._blocks[block].slope_factors[response - 1][0]

    def ellipsoids(
        self, block: int, response: int, constants: Constants, method: str
    ) -> list[Array]:
        return [constants.slope[block, response] * self.slope_cov_factor(block, response)]

    def covariance(self) -> Array:
        """Return the sandwich estimate, in which all of a block's parameters are correlated."""
        self.require_small_covariance()
        by_group = [self._log_scale_covariance(sample) for sample in self._bootstrap.samples]
        cov = sum(by_group) if self._is_pair else linalg.block_diag(*by_group)
        derivatives = np.where(self.regressions.is_variance, self.estimate, 1).ravel()
        return cov * np.outer(derivatives, derivatives)

    def _log_scale_covariance(self, sample: Array) -> Array:
        """Return the covariance matrix of one group's log variances and slopes."""
        sandwich = Sandwich(sample[None])
        influence = np.empty((len(self.regressions.response), sample.shape[1]))
        influence[self.regressions.is_variance] = sandwich.log_variance_influence()[0]
        for j in range(1, self.n_responses):
            influence[self.regressions.slope_positions(j)] = sandwich.slope_influence(j)[0]
        return influence @ influence.T
