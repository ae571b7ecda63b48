"""Each response's regression on those before it, read off triangular roots: (24) and (25)."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...._checks import Array
from ....data._groups import Groups


def step_df(df: Array, p: int) -> Array:
    """Return the residual degrees of freedom by matrix and response: Roy's n - i + 1."""
    return df[:, None] - np.arange(p, dtype=float)


def residual_squares(roots: Array) -> Array:
    """Return the residual sums of squares (25), by matrix and response."""
    return np.diagonal(roots, axis1=-2, axis2=-1) ** 2


def explained_squares(roots: Array) -> Array:
    """Return the sums of squares that the earlier responses explain, by matrix and response."""
    return (np.triu(roots, 1) ** 2).sum(axis=-2)


class Regressions:
    """The step-down parameters of k covariance matrices, from their upper triangular roots.

    The p (p + 1) / 2 parameters of a matrix run response by response: the variance, then the slopes
    on the earlier responses. Arrays have one row a matrix.
    """

    def __init__(self, roots: Array, df: Array) -> None:
        p = roots.shape[-1]
        self.df = step_df(df, p)
        self.squares = residual_squares(roots)
        self.variances = self.squares / self.df
        self.inverse = np.linalg.inv(roots)  # a leading block W gives Roy's inverse S_i as W W'
        self.response = np.repeat(np.arange(p), np.arange(1, p + 1))
        self.predictor = np.arange(len(self.response)) - self.start(self.response) - 1
        self.is_variance = self.predictor < 0
        slopes = -self.inverse[:, self.predictor, self.response]
        slopes *= np.sqrt(self.squares)[:, self.response]
        self.estimate = np.where(self.is_variance, self.variances[:, self.response], slopes)

    @classmethod
    def of(cls, groups: Groups) -> Regressions:
        """Return the regressions within each group."""
        return cls(groups.cholesky, groups.counts - 1.0)

    @staticmethod
    def start(response: Any) -> Any:
        """Return the position of a response's variance; its slopes follow."""
        return response * (response + 1) // 2

    def slopes(self, response: int) -> slice:
        """Return the positions of a response's slopes."""
        return slice(self.start(response) + 1, self.start(response + 1))

    @property
    def std_err(self) -> Array:
        """The standard errors of `estimate`; for slopes, given the earlier responses."""
        diagonal = np.cumsum(self.inverse**2, axis=2)[:, self.predictor, self.response - 1]
        variances = self.variances[:, self.response]
        of_variances = variances * np.sqrt(2 / self.df[:, self.response])
        return np.where(self.is_variance, of_variances, np.sqrt(variances) * np.sqrt(diagonal))

    def slope_root(self, group: int, response: int) -> Array:
        """Return F, where F F' estimates the covariance matrix of a response's slopes."""
        return self.inverse[group, :response, :response] * np.sqrt(self.variances[group, response])
