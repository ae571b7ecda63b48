"""Jordan and Krishnamoorthy's (1995) exact region for a common mean.

At the true mean, each source's Hotelling T² is a multiple of an F variable, whatever its covariance
matrix. So a sum of the T² with fixed weights has a known distribution, and the region is the set of
means at which that sum is at most its upper alpha point.

The sum (2.1) is quadratic in the mean. Its minimiser (1.3) is a least squares estimate, and its
minimum Q measures how far the sources disagree. The region is therefore an ellipsoid whose squared
radius is the critical value less Q: it shrinks as the sources disagree, and can be empty.
"""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
from scipy import optimize, special

from ..._checks import Array, listing, warn
from ...contrasts._contrasts import ContrastSet
from ...data._moments import triangular_factor
from ...distributions import FSum
from ...distributions._cache import cached
from ...distributions._univariate.classical import ReferenceDistribution, hotelling, matched_f
from ...estimates._linear_algebra import row_norms
from ...families._wald import WaldFamily
from ...methods._pivot import Pivot
from ...results._ellipsoid import Ellipsoid
from .pooling import LeastSquares, Pooling, RegionProblem
from .sources import LARGE_DF, Sources

_ADVICE = (
    "If their means may differ, use fit(method='random'). deviations() shows which are out of line."
)


class PaperPooling(Pooling):
    """The paper's method, with its exact critical value or, for "approx", its approximate one.

    `q_parts` holds each source's part of Q. With `quiet`, poor default weights draw no warning.
    """

    def __init__(self, sources: Sources, method: str, weights: Any, quiet: bool = False) -> None:
        p = len(sources.responses)
        sources.require_full_rank()
        if method == "approx":
            sources.require_df_above(p + 3, "for method='approx' (method='exact' needs fewer)")
        self.sources = sources
        self.method = method
        self.df = float(sources.df.sum())
        self.weights, self.weights_note = _choose_weights(sources, weights, quiet)
        self.distribution = _distribution_of_sum(p, sources.df, self.weights, method)

        # To weight a source's T² is to divide its covariance matrix by the weight.
        sqrt_weights = self.weights[:, None, None] ** 0.5
        fit = LeastSquares(sources.means, sources.cholesky / sqrt_weights)
        self.consensus = fit.estimate
        self.shares = fit.shares
        self.q_parts = fit.sums_of_squares
        self._q = float(self.q_parts.sum())
        # The region's shape comes from those divided matrices, and the covariance from the true.
        self._shape_factor = fit.cov_factor
        self.cov_factor = fit.cov_factor @ np.hstack(fit.q_blocks * sqrt_weights)

    def pivot(self, contrasts: ContrastSet) -> Pivot:
        """Return the weighted sum of T², which gives the intervals (3.3)."""
        return Pivot(
            self.distribution,
            "all linear functions of the common mean",
            "exact" if self.method == "exact" else "approximate",
            squared=True,
            metric=self._shape_factor @ self._shape_factor.T,
            offset=self._q,
        )

    def family(self, contrasts: ContrastSet, pivot: Pivot) -> WaldFamily:
        # Near collinearity the factor keeps digits that the pivot's matrix has lost.
        family = super().family(contrasts, dataclasses.replace(pivot, metric=None))
        return dataclasses.replace(family, metric_factor=contrasts.matrix @ self._shape_factor)

    def region(self, alpha: float) -> Ellipsoid:
        cholesky = triangular_factor(self._shape_factor.T)
        squared_radius = self._upper_point(alpha) - self._q  # the paper's G
        return Ellipsoid(self.consensus, cholesky, squared_radius, self.sources.responses)

    def critical_value(self, pivot: Pivot, alpha: float) -> float:
        return self._upper_point(alpha)

    def region_problem(self, alpha: float) -> RegionProblem | None:
        critical_value = self._upper_point(alpha)
        disagreement = f"The sources disagree: their disagreement, Q = {self._q:.4g},"
        region = f"the {100 * (1 - alpha):.6g}% region"
        if self._q > critical_value:
            return RegionProblem(
                "empty",
                f"{disagreement} exceeds the critical value {critical_value:.4g}, so {region} is "
                f"empty and there are no intervals. {_ADVICE}",
            )
        # Only disagreement can make an interval less than half as wide as the usual z interval.
        half_widths = np.sqrt(critical_value - self._q) * row_norms(self._shape_factor)
        in_std_errs = half_widths / row_norms(self.cov_factor)
        z = -special.ndtri(alpha / 2)
        if in_std_errs.min() < z / 2:
            return RegionProblem(
                "nearly empty",
                f"{disagreement} is close to the critical value {critical_value:.4g}, so {region} "
                f"is nearly empty, and its small size is no sign of precision. {_ADVICE}",
            )
        return None

    def source_columns(self) -> dict[str, Array]:
        return {"part of Q": self.q_parts}

    def summary_notes(self, alpha: float) -> list[str]:
        if self.region_problem(alpha) is not None:  # whose message says the same
            return []
        return [
            "The region shrinks as the sources disagree, so a small one need not mean precision. "
            f"Their disagreement is Q = {self._q:.4g}. If it reached the critical value, "
            f"{self._upper_point(alpha):.4g}, the region would be empty."
        ]

    def distribution_notes(self, alpha: float) -> list[str]:
        """Say where the distribution of the sum comes from, if not from normal theory."""
        return []

    def _upper_point(self, alpha: float) -> float:
        return float(self.distribution.isf(alpha))


def _distribution_of_sum(
    p: int, df: Array, weights: Array, method: str = "exact"
) -> ReferenceDistribution:
    """Return the distribution of the weighted sum of T²: Theorem 2.1, or approximately (2.10).

    A T² on m degrees of freedom is m p / (m - p + 1) times F(p, m - p + 1).
    """
    scales = weights * p / (1 - (p - 1) / df)  # written so that df may be infinite
    if method == "approx":
        return matched_f(p, np.minimum(df, LARGE_DF) - p + 1, scales)
    return FSum(p, df - p + 1, scales)


def _choose_weights(sources: Sources, weights: Any, quiet: bool) -> tuple[Array, str]:
    """Return weights that sum to one, and a note on where they come from."""
    given = sources.given_weights(weights, ("paper", "equal", "optimal"))
    if given is not None:
        return given

    p = len(sources.responses)
    if weights == "paper":
        sources.require_df_above(p + 3, "for weights='paper' (weights='equal' needs fewer)")
    is_small = sources.df <= p + 3  # so that its T² has no finite variance
    if is_small.any():
        default = np.full(len(sources), 1 / len(sources))
    else:
        default = _inverse_variance_weights(p, sources.df)

    if weights == "optimal":
        optimal = _optimal_weights(p, tuple(sources.df), tuple(sources.sizes), tuple(default))
        return optimal.copy(), "The weights make the region small, and rest on the sizes alone."
    if not is_small.any():
        return default, "The weights rest on the sizes alone, and favour larger sources."

    small_sources = listing(sources.index[is_small])
    if not quiet and not is_small.all():
        _warn_if_too_wide(sources, default, small_sources)
    note = (
        f"Equal weights are used, because weights that favour larger sources need {p + 5} "
        f"observations in every source. The sources with fewer: {small_sources}."
    )
    return default, note


def _inverse_variance_weights(p: int, df: Array) -> Array:
    """Return the paper's weights (2.8), which are inverse to the variance of each T²."""
    m = np.minimum(df, LARGE_DF)
    weights = (m - p - 1) ** 2 * (m - p - 3) / (m**2 * (m - 1))
    return weights / weights.sum()


def _precision_weights(p: int, df: Array, sizes: Array, exponent: float) -> Array:
    """Weight each source by a power of its precision: 1 / the squared width of its own region."""
    precision = sizes / np.array([hotelling(p, m).isf(0.05) for m in df])
    weights = np.maximum((precision / precision.max()) ** exponent, 1e-14)
    return weights / weights.sum()


def _squared_width(p: int, df: Array, sizes: Array, weights: Array) -> float:
    """Return the 95% region's squared width, if the sources had equal means and covariances."""
    return float(_distribution_of_sum(p, df, weights).isf(0.05) / (weights @ sizes))


@cached(64)
def _optimal_weights(
    p: int, df: tuple[float, ...], sizes: tuple[float, ...], default: tuple[float, ...]
) -> Array:
    """Return the best of all `_precision_weights` and the default. Tuples let it be cached."""

    def weights_for(exponent: float) -> Array:
        return _precision_weights(p, np.array(df), np.array(sizes), exponent)

    def squared_width(weights: Array) -> float:
        return _squared_width(p, np.array(df), np.array(sizes), weights)

    best = optimize.minimize_scalar(
        lambda exponent: squared_width(weights_for(exponent)), bounds=(0, 4), options={"xatol": 0.1}
    )
    return min(np.array(default), weights_for(best.x), key=squared_width)


def _warn_if_too_wide(sources: Sources, weights: Array, small_sources: str) -> None:
    """Warn if other weights would make the region less than a third as wide."""
    p = len(sources.responses)
    better = _precision_weights(p, sources.df, sources.sizes, exponent=2)
    actual = _squared_width(p, sources.df, sources.sizes, weights)
    possible = _squared_width(p, sources.df, sources.sizes, better)
    ratio = (actual / possible) ** 0.5
    if ratio > 3:
        warn(
            f"Small sources, {small_sources}, make the region about {ratio:.2g} times as wide as "
            "it need be. Pass weights='optimal', which keeps the guarantee."
        )
