"""Each response's regression on those before it: Roy's (24) and (25).

All are read off the upper triangular factor R of the sums of products, S = R'R. In a response's
column of R, the squared diagonal entry is its residual sum of squares, and the squares above it
add up to the sum of squares that the earlier responses explain.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...._checks import Array


def step_df(df: Array, n_responses: int) -> Array:
    """Return the residual degrees of freedom by matrix and response: Roy's n - i + 1."""
    return df[:, None] - np.arange(n_responses, dtype=float)


def residual_ss(factors: Array) -> Array:
    """Return the residual sums of squares (25), by matrix and response."""
    return np.diagonal(factors, axis1=-2, axis2=-1) ** 2


def explained_ss(factors: Array) -> Array:
    """Return the sums of squares that the earlier responses explain, by matrix and response."""
    return (np.triu(factors, 1) ** 2).sum(axis=-2)


class Regressions:
    """The step-down parameters of k covariance matrices of p responses.

    The p (p + 1) / 2 parameters of a matrix run response by response: the residual variance, then
    the slopes on the earlier responses.

    Parameters
    ----------
    factors : ndarray
        The (k, p, p) triangular factors of the sums of products.
    df : ndarray
        The degrees of freedom of each matrix.

    Attributes
    ----------
    df, residual_ss, variances : ndarray
        By matrix and response.
    response, predictor : ndarray
        By parameter: the response that is regressed, and the one that the slope is on. A
        variance has the predictor -1.
    is_variance : ndarray
        By parameter.
    estimate : ndarray
        By matrix and parameter.
    """

    def __init__(self, factors: Array, df: Array) -> None:
        n_responses = factors.shape[-1]
        self.df = step_df(df, n_responses)
        self.residual_ss = residual_ss(factors)
        self.variances = self.residual_ss / self.df

        self.response = np.repeat(np.arange(n_responses), np.arange(1, n_responses + 1))
        self.predictor = np.arange(len(self.response)) - _variance_position(self.response) - 1
        self.is_variance = self.predictor < 0

        # Above the diagonal, a column of inv(R) holds minus that response's slopes, over R's
        # diagonal entry. A leading block W of inv(R) gives the inverse of Roy's S_i as W W'.
        self._inverse = np.linalg.inv(factors)
        slopes = -self._inverse[:, self.predictor, self.response]
        slopes *= np.sqrt(self.residual_ss)[:, self.response]
        self.estimate = np.where(self.is_variance, self.variances[:, self.response], slopes)

    @property
    def std_err(self) -> Array:
        """The standard errors of `estimate`; for slopes, given the earlier responses."""
        variances = self.variances[:, self.response]
        variance_se = variances * np.sqrt(2 / self.df[:, self.response])
        # The diagonal of W W', for the block W of the responses before each slope's own.
        inverse_diagonal = np.cumsum(self._inverse**2, axis=2)[:, self.predictor, self.response - 1]
        slope_se = np.sqrt(variances) * np.sqrt(inverse_diagonal)
        return np.where(self.is_variance, variance_se, slope_se)

    def slope_positions(self, response: int) -> slice:
        """Return the positions of a response's slopes among the parameters."""
        return slice(_variance_position(response) + 1, _variance_position(response + 1))

    def slope_cov_factor(self, group: int, response: int) -> Array:
        """Return F, where F F' estimates the covariance matrix of a response's slopes."""
        return self._inverse[group, :response, :response] * np.sqrt(self.variances[group, response])


def _variance_position(response: Any) -> Any:
    """Return the position of a response's variance among the parameters; its slopes follow."""
    return response * (response + 1) // 2
