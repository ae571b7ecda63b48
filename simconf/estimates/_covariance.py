"""The forms in which a covariance matrix is held.

None holds the matrix V itself. Each works with a covariance factor, a matrix L with L L' = V, which
keeps the digits that V loses when estimates are nearly collinear. Another structure, such as a
Kronecker product, needs only another subclass of `Covariance`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from ..data._covariance import factor_covariance
from ._linear_algebra import row_norms


class Covariance(ABC):
    """The covariance matrix of some coefficients."""

    @abstractmethod
    def factor(self) -> Array:
        """Return a covariance factor, with a row for each coefficient."""

    @abstractmethod
    def factor_of(self, weights: Array) -> Array:
        """Return a covariance factor of the linear functions `weights @ coefficients`."""

    @abstractmethod
    def std_err(self) -> Array:
        """Return the coefficients' standard errors."""

    def unscaled(self) -> Covariance:
        """Return a multiple of this matrix that depends on the design alone, if one is known."""
        return self


@dataclass(frozen=True, eq=False)
class DenseCovariance(Covariance):
    """Any covariance matrix. `design_factor` is `cov_factor` without the estimated scale."""

    cov_factor: Array
    design_factor: Array | None = None

    def factor(self) -> Array:
        return self.cov_factor

    def factor_of(self, weights: Array) -> Array:
        return weights @ self.cov_factor

    def std_err(self) -> Array:
        return row_norms(self.cov_factor)

    def unscaled(self) -> Covariance:
        if self.design_factor is None:
            return self
        return DenseCovariance(self.design_factor)


@dataclass(frozen=True, eq=False)
class DiagonalCovariance(Covariance):
    """The covariance matrix of independent coefficients."""

    std_devs: Array

    def factor(self) -> Array:
        return np.diag(self.std_devs)

    def factor_of(self, weights: Array) -> Array:
        return weights * self.std_devs

    def std_err(self) -> Array:
        return self.std_devs


def as_covariance(cov: Array) -> Covariance:
    """Factor a covariance matrix, or a vector of the variances of independent coefficients."""
    if cov.ndim == 1:
        return DiagonalCovariance(np.sqrt(cov))
    return DenseCovariance(factor_covariance(cov))
