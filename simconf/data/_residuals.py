"""What is kept of a model's residuals, so that its assumptions can be checked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._checks import Array
from ._groups import Groups
from ._moments import moments_of
from ._sample import CellSample


@dataclass(frozen=True, eq=False)
class Residuals:
    """The residuals of p responses in k groups, none of them empty.

    Attributes
    ----------
    responses, labels
        The names of the responses and of the groups.
    factor
        The name of the grouping, if there is one.
    counts
        The size of each group.
    sample
        Each group's residuals, or some of them if there are many.
    cholesky : (k, p, p)
        Each group's upper triangular R, with R'R its centred sums of squares and products.
    df
        The degrees of freedom of those sums.
    """

    responses: Sequence[str]
    labels: Sequence[Any]
    factor: str | None
    counts: Array
    sample: CellSample
    cholesky: Array
    df: Array

    @classmethod
    def of_groups(cls, groups: Groups | None) -> Residuals | None:
        """Take each group's mean from its observations. Summaries have none, and give None."""
        sample = None if groups is None else groups.sample or groups.fitted_residuals
        if groups is None or sample is None:
            return None
        values = sample.values - np.repeat(groups.means, sample.sizes, axis=0)
        is_constant = np.linalg.norm(groups.cholesky, axis=1) <= groups.noise
        return cls(
            groups.responses,
            groups.labels,
            groups.factor,
            groups.counts + groups.n_fitted,
            CellSample(sample.sizes, values),
            np.where(is_constant[:, None, :], 0, groups.cholesky),
            groups.counts - 1.0,
        )

    @classmethod
    def of_sample(
        cls,
        responses: Sequence[str],
        labels: Sequence[Any],
        factor: str | None,
        counts: Array,
        sample: CellSample,
    ) -> Residuals:
        """Take the sums of products from the sample, where those of the whole are not known."""
        cholesky = moments_of(sample.cells, len(counts), sample.values.T).cholesky
        return cls(responses, labels, factor, counts, sample, cholesky, sample.sizes - 1.0)

    @property
    def is_complete(self) -> bool:
        """Whether the sample holds every residual."""
        return len(self.sample.values) == self.counts.sum()

    @property
    def cov_factors(self) -> Array:
        """Each group's upper triangular R, with R'R its covariance matrix."""
        return self.cholesky / np.sqrt(np.where(self.df > 0, self.df, 1))[:, None, None]

    @property
    def std(self) -> Array:
        """The standard deviations, by group and response."""
        return np.linalg.norm(self.cov_factors, axis=1)

    def centred(self) -> Array:
        """Return the sample's values, less the mean of those in their group."""
        sample = self.sample
        means = sample.sums(sample.values) / sample.sizes[:, None]
        return sample.values - np.repeat(means, sample.sizes, axis=0)


@dataclass(frozen=True, eq=False)
class FitResiduals:
    """The residuals of a fit of one response, scaled as its weights or variance function say.

    Attributes
    ----------
    residuals
        By group.
    is_linear
        Whether the fit is by least squares. If not, these are Pearson's residuals.
    design
        For a linear fit that is not too wide, the weighted design rows of the sample.
    index
        The labels of the sample's observations.
    """

    residuals: Residuals
    is_linear: bool
    design: Array | None
    index: pd.Index
