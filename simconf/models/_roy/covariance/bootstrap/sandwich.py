"""Step-down variances and slopes with sandwich standard errors, for a batch of samples."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....._checks import Array
from .batches import gram_schmidt, joined, solve_lower, squared_lengths


@dataclass(frozen=True)
class StepEstimates:
    """Estimates and their precision. Each array has a row for each sample of the batch.

    Attributes
    ----------
    log_variances, log_std_err
        The logarithm of each response's residual variance, and the standard error of that.
    slopes, slope_factors
        For each response after the first: its slopes, and a factor of their covariance matrix.
    """

    log_variances: Array
    log_std_err: Array
    slopes: list[Array]
    slope_factors: list[Array]

    @classmethod
    def known(cls, factor: Array) -> StepEstimates:
        """Return the parameters, which have no error, of the matrix with this lower factor."""
        lower = factor[None]
        log_variances = 2 * np.log(np.abs(np.diagonal(lower, axis1=1, axis2=2)))
        slopes = _slopes(lower, solve_lower(lower, np.eye(len(factor))))
        factors = [np.zeros((1, j, 0)) for j in range(1, len(factor))]
        return cls(log_variances, np.zeros_like(log_variances), slopes, factors)

    def errors(self, truth: StepEstimates) -> StepEstimates:
        """Return the estimates less their true values."""
        slopes = [own - true for own, true in zip(self.slopes, truth.slopes, strict=True)]
        log_ratios = self.log_variances - truth.log_variances
        return StepEstimates(log_ratios, self.log_std_err, slopes, self.slope_factors)

    def less(self, other: StepEstimates) -> StepEstimates:
        """Return the differences from independent estimates."""
        differences = self.errors(other)
        pairs = zip(self.slope_factors, other.slope_factors, strict=True)
        return StepEstimates(
            differences.log_variances,
            np.hypot(self.log_std_err, other.log_std_err),
            differences.slopes,
            [np.concatenate(pair, axis=2) for pair in pairs],
        )

    def statistics(self) -> Array:
        """Test the 2p - 1 steps against zero: a log variance by t, and slopes by Wald's form."""
        with np.errstate(divide="ignore", invalid="ignore"):
            first, *later = (self.log_variances / self.log_std_err).T
        columns = [first]
        for t, slopes, factor in zip(later, self.slopes, self.slope_factors, strict=True):
            whitened = solve_lower(joined([factor]), slopes[:, :, None])
            columns += [t, squared_lengths(whitened[:, :, 0])]
        return np.column_stack(columns)


class Sandwich:
    """Each response's regression on those before it, in a batch of centred samples.

    To first order, an estimate's error is the sum of the observations' influence values. Their sums
    of products estimate its variance, whatever the distribution.
    """

    def __init__(self, samples: Array) -> None:
        _, n_responses, n = samples.shape
        self._lower, self._residuals = gram_schmidt(samples)  # the residuals have unit length
        self._inverse = solve_lower(self._lower, np.eye(n_responses))
        self._df = n - 1.0 - np.arange(n_responses)
        self._inflation = np.sqrt(n / self._df)  # as residuals are smaller than errors

    def log_variance_influence(self) -> Array:
        """Return the influence values, by sample, response and observation."""
        n = self._residuals.shape[2]
        return (self._residuals**2 - 1 / n) * self._inflation[:, None]

    def slope_influence(self, response: int) -> Array:
        """Return the influence values of a response's slopes, by sample, slope and observation."""
        scale = self._lower[:, response, response, None, None] * self._inflation[response]
        bread = self._inverse[:, :response, :response].transpose(0, 2, 1) * scale
        return bread @ (self._residuals[:, :response] * self._residuals[:, response, None])

    def estimates(self) -> StepEstimates:
        """Return the estimates, with their standard errors."""
        residual_ss = np.diagonal(self._lower, axis1=1, axis2=2) ** 2
        return StepEstimates(
            np.log(residual_ss / self._df),
            np.sqrt(squared_lengths(self.log_variance_influence())),
            _slopes(self._lower, self._inverse),
            [gram_schmidt(self.slope_influence(j))[0] for j in range(1, len(self._df))],
        )


def _slopes(lower: Array, inverse: Array) -> list[Array]:
    """Read each response's slopes off the inverse of the triangular factor."""
    return [-inverse[:, j, :j] * lower[:, j, j, None] for j in range(1, lower.shape[1])]
