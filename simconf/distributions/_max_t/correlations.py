"""The correlations among a family's statistics, in a form that need not be a full matrix."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from .._checks import Array
from .._numerics.correlation_factor import unit_rows
from .maximum import MaxDistribution
from .structure import cached_max_distribution, correlation_fingerprint


class Correlations(ABC):
    """The correlations among `size` statistics, already checked."""

    def __init__(self, size: int) -> None:
        self.size = size

    @property
    @abstractmethod
    def factor(self) -> Array:
        """A row of length one for each statistic, such that `factor @ factor.T` is the matrix."""

    def max_distribution(self, df: float, two_sided: bool) -> MaxDistribution:
        """Return the distribution of the largest statistic."""
        return cached_max_distribution(self.factor, df, two_sided)

    def matches(self, cov_factor: Array) -> bool:
        """Tell whether estimates with this covariance factor have these correlations."""
        if len(cov_factor) != self.size:
            return False
        theirs = correlation_fingerprint(unit_rows(cov_factor))
        return np.allclose(theirs, correlation_fingerprint(self.factor), atol=1e-5)


class FactorCorrelations(Correlations):
    """Correlations that are given by their factor."""

    def __init__(self, factor: Array) -> None:
        super().__init__(len(factor))
        self._factor = factor

    @property
    def factor(self) -> Array:
        return self._factor
