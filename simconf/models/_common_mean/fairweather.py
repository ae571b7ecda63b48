"""Fairweather's (1972) exact interval for a common mean.

The interval is the set of means at which a weighted sum of the sources' t statistics is near zero.
That sum falls linearly with the mean, so the interval is never empty. With several contrasts, each
is pooled by itself, and their intervals hold together by Bonferroni's inequality.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ...contrasts._contrasts import ContrastSet
from ...contrasts._estimation import estimate_by_weights
from ...distributions import TSum
from ...distributions._univariate.classical import Bonferroni, StudentT, TwoSided
from ...estimates._covariance import DenseCovariance
from ...estimates._grid import Grid
from ...estimates._vector import EstimateVector
from ...families._wald import WaldFamily, wald_family
from ...methods._guarantee import these
from ...methods._pivot import Pivot
from ...results._ellipsoid import Ellipsoid
from .pooling import Pooling
from .sources import Sources


class _Pooled(NamedTuple):
    """Linear functions of the means, each pooled over the sources."""

    estimates: Array
    cov_factor: Array
    shares: Array  # (sources, functions)
    units: Array  # what the critical value multiplies, to give each half-width


class FairweatherPooling(Pooling):
    """Each source's mean counts in proportion to its weight over its standard error."""

    def __init__(self, sources: Sources, weights: Any) -> None:
        self.sources = sources
        self.df = float(sources.df.sum())
        self.weights, self.weights_note = _choose_weights(sources, weights)
        self.distribution = TwoSided(TSum(sources.df, self.weights))

        identity = np.eye(len(sources.responses))
        pooled = self._pool(identity)
        self.consensus = pooled.estimates
        self.cov_factor = pooled.cov_factor
        self.shares = pooled.shares[:, :, None] * identity  # diagonal: responses are pooled apart
        self._units = pooled.units

    def pivot(self, contrasts: ContrastSet) -> Pivot:
        """Return the weighted sum of t statistics, with Bonferroni's adjustment."""
        self._require_variation(contrasts)
        units = self._pool(contrasts.matrix).units
        kind = estimate_by_weights(contrasts, self.estimates).grid.kind
        family = these(len(contrasts), kind)
        if len(contrasts) == 1:
            return Pivot(self.distribution, family, unit=units)

        notes = []
        if contrasts.family != "means":
            notes.append(
                "Each contrast is pooled over the sources by itself, so the estimates need not "
                "add up."
            )
        distribution = Bonferroni(self.distribution, len(contrasts))
        return Pivot(distribution, family, "conservative", unit=units, notes=notes)

    def family(self, contrasts: ContrastSet, pivot: Pivot) -> WaldFamily:
        # A pooled contrast is not the contrast of the pooled means, so pool afresh.
        pooled = self._pool(contrasts.matrix)
        covariance = DenseCovariance(pooled.cov_factor)
        estimates = EstimateVector(
            Grid(contrasts.labels), pooled.estimates, covariance, self.df, exact=True
        )
        each_estimate = contrasts.with_matrix(np.eye(len(contrasts)))
        return wald_family(estimates, each_estimate, pivot, "two-sided")

    def region(self, alpha: float) -> Ellipsoid:
        if len(self.consensus) > 1:
            raise ValueError(
                "With several responses, method='fairweather' gives a box and not an ellipsoid. "
                "Its sides are conf_int()."
            )
        bound = float(self.distribution.isf(alpha)) ** 2
        return Ellipsoid(self.consensus, self._units[:, None], bound, self.sources.responses)

    def _pool(self, matrix: Array) -> _Pooled:
        """Pool the linear functions that are the rows of `matrix`.

        With weights w_i, estimates x_i and standard errors s_i, the sum of w_i (x_i - mu) / s_i is
        (estimate - mu) / unit. The estimate is the mean of the x_i weighted by w_i / s_i, and the
        unit is 1 / sum(w_i / s_i).
        """
        means = self.sources.means
        factors = self.sources.cholesky @ matrix.T  # (sources, p, functions)
        weight_over_std_err = self.weights[:, None] / np.linalg.norm(factors, axis=1)
        total = weight_over_std_err.sum(axis=0)
        shares = weight_over_std_err / total
        # Measure from the first source, so that means far from the origin lose no digits.
        offsets = (means - means[0]) @ matrix.T
        return _Pooled(
            estimates=matrix @ means[0] + (shares * offsets).sum(axis=0),
            cov_factor=np.vstack(factors * shares[:, None]).T,
            shares=shares,
            units=1 / total,
        )

    def _require_variation(self, contrasts: ContrastSet) -> None:
        """Refuse a contrast whose standard error in some source is only rounding error."""
        std_err = np.linalg.norm(self.sources.cholesky @ contrasts.matrix.T, axis=1)
        without_cancellation = self.sources.std_err @ np.abs(contrasts.matrix.T)
        contrasts.require(
            np.min(std_err / without_cancellation, axis=0) > 1e-12,
            "it is constant within some source, which then has no t statistic.",
        )


def _choose_weights(sources: Sources, weights: Any) -> tuple[Array, str]:
    """Return weights that sum to one, and a note on where they come from."""
    given = sources.given_weights(weights, ("equal", "optimal"))
    if given is not None:
        return given

    if weights is None and sources.df.min() > 2:
        relative = 1 - 2 / sources.df
        return relative / relative.sum(), "The weights are inverse to the variance of each t."

    # A t on 2 df or fewer has no finite variance, so a quantile measures its spread.
    quantiles = np.array([StudentT(df).isf(0.025) for df in sources.df])
    relative = quantiles**-2.0
    note = "The weights are inverse to the square of each t's 97.5% point"
    if weights == "optimal":
        relative = relative * np.sqrt(sources.sizes)
        note += ", times the square root of the size"
    return relative / relative.sum(), f"{note}."
