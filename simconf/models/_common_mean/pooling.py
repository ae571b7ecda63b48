"""What every method of pooling the sources provides, and the least squares that they share."""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from ..._checks import Array
from ...contrasts._contrasts import ContrastSet
from ...estimates._covariance import DenseCovariance
from ...estimates._grid import Grid
from ...estimates._vector import EstimateVector
from ...families._wald import WaldFamily, wald_family
from ...methods._pivot import Pivot
from ...results._ellipsoid import Ellipsoid
from .sources import Sources

_SMALL_DF = 15  # beyond the number of responses; with fewer, the estimated weights vary too much


class RegionProblem(NamedTuple):
    """Why a confidence region should not be relied on."""

    label: str  # "empty" or "nearly empty"
    message: str


class Pooling(ABC):
    """A method of pooling k sources into a consensus for the means of p responses.

    Attributes
    ----------
    consensus : (p,)
        The pooled estimate.
    cov_factor : (p, any)
        L, with L L' the covariance matrix of the consensus if its weights are taken as fixed.
    shares : (k, p, p)
        The consensus is the sum of each of these matrices times its source's mean.
    weights : (k,)
        The weights that the summary lists.
    weights_note
        How the weights were chosen, for the footer.
    df
        The residual degrees of freedom to report.
    """

    sources: Sources
    consensus: Array
    cov_factor: Array
    shares: Array
    weights: Array
    weights_note: str
    df: float

    @functools.cached_property
    def estimates(self) -> EstimateVector:
        """The consensus with its covariance matrix, labelled by response."""
        grid = Grid(pd.Index(self.sources.responses), "means")
        covariance = DenseCovariance(self.cov_factor)
        return EstimateVector(grid, self.consensus.copy(), covariance, self.df, exact=True)

    @abstractmethod
    def pivot(self, contrasts: ContrastSet) -> Pivot:
        """Return the pivot that makes the intervals for `contrasts` hold together."""

    def family(self, contrasts: ContrastSet, pivot: Pivot) -> WaldFamily:
        """Return the intervals for `contrasts` of the consensus."""
        return wald_family(self.estimates, contrasts, pivot, "two-sided")

    @abstractmethod
    def region(self, alpha: float) -> Ellipsoid:
        """Return the confidence region."""

    def critical_value(self, pivot: Pivot, alpha: float) -> float:
        """Return the critical value to report."""
        return float(pivot.constant(alpha))

    def region_problem(self, alpha: float) -> RegionProblem | None:
        """Return what is wrong with the region, if anything."""
        return None

    def source_columns(self) -> dict[str, Array]:
        """Return the method's own columns for the summary's table of sources."""
        return {}

    def summary_notes(self, alpha: float) -> list[str]:
        """Return the method's own paragraphs for the summary's footer."""
        return []

    @property
    def understates_std_err(self) -> bool:
        """Whether `cov_factor` is far too small, as the weights come from small samples."""
        k, p = self.sources.means.shape
        return k > 1 and bool(self.sources.df.min() < p + _SMALL_DF)


class LeastSquares:
    """The generalised least squares estimate of one mean vector from k estimates of it.

    Source i has covariance matrix R_i' R_i, where R_i is `cholesky[i]`. Multiplying its mean by the
    inverse of R_i' *whitens* it, which leaves an ordinary least squares problem. That is solved by
    a QR decomposition.

    Attributes
    ----------
    estimate : (p,)
        The pooled mean.
    cov_factor : (p, p)
        L, with L L' the inverse of the sum of the sources' precision matrices.
    whitened_residuals : (k, p)
        Each source's mean less the estimate, whitened.
    sums_of_squares : (k,)
        Each source's part of the weighted residual sum of squares.
    q_blocks : (k, p, p)
        Each source's rows of Q, transposed.
    shares : (k, p, p)
        The estimate is the sum of each of these matrices times its source's mean.
    """

    def __init__(self, means: Array, cholesky: Array) -> None:
        k, p = means.shape
        whiteners = np.linalg.inv(cholesky).transpose(0, 2, 1)
        # Measure from the first source, so that means far from the origin lose no digits.
        whitened_means = np.einsum("ijk,ik->ij", whiteners, means - means[0])
        q, r = np.linalg.qr(whiteners.reshape(k * p, p))
        self.cov_factor = linalg.solve_triangular(r, np.eye(p), check_finite=False)
        shift = self.cov_factor @ (q.T @ whitened_means.ravel())

        self.estimate = means[0] + shift
        self.whitened_residuals = whitened_means - whiteners @ shift
        self.sums_of_squares = (self.whitened_residuals**2).sum(axis=1)
        self.q_blocks = q.reshape(k, p, p).transpose(0, 2, 1)
        self.shares = self.cov_factor @ self.q_blocks @ whiteners
