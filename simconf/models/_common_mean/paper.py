"""Jordan and Krishnamoorthy's region: where a weighted sum of the sources' T² is small."""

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
from ...estimates._vector import EstimateVector
from ...families._wald import WaldFamily
from ...methods._pivot import Pivot
from ...results._ellipsoid import Ellipsoid
from .sources import LARGE_DF, LeastSquares, Pooling, Sources

_WAY_FORWARD = (
    "If their means may differ, use fit(method='random'). deviations() shows which are out of line."
)


def percentile_law(
    p: int, df: Array, weights: Array, method: str = "exact"
) -> ReferenceDistribution:
    """Return the law in Theorem 2.1, or its approximation (2.10)."""
    scales = weights * p / (1 - (p - 1) / df)
    if method == "exact":
        return FSum(p, df - p + 1, scales)
    return matched_f(p, np.minimum(df, LARGE_DF) - p + 1, scales)


def _squared_width(p: int, df: Array, sizes: Array, weights: Array) -> float:
    """Return that of the 95% region if the sources had one covariance matrix, and agreed."""
    return float(percentile_law(p, df, weights).isf(0.05) / (weights @ sizes))


def _by_precision(p: int, df: Array, sizes: Array, power: float) -> Array:
    """Weight each source by a power of the precision of its own region."""
    precision = sizes / np.array([hotelling(p, m).isf(0.05) for m in df])
    weights = np.maximum((precision / precision.max()) ** power, 1e-14)
    return weights / weights.sum()


@cached(64)
def _optimal(p: int, *columns: tuple[float, ...]) -> Array:
    df, sizes, usual = map(np.array, columns)

    def width(weights: Array) -> float:
        return _squared_width(p, df, sizes, weights)

    power = optimize.minimize_scalar(
        lambda power: width(_by_precision(p, df, sizes, power)),
        bounds=(0, 4),
        options={"xatol": 0.1},
    ).x
    return min(usual, _by_precision(p, df, sizes, power), key=width)


def choose_weights(sources: Sources, weights: Any, quiet: bool) -> tuple[Array, str]:
    """Return weights that sum to one, and a sentence on where they come from."""
    if given := sources.given_weights(weights, ("paper", "equal", "optimal")):
        return given
    p, df, sizes = len(sources.responses), sources.df, sources.sizes
    m, few = np.minimum(df, LARGE_DF), df <= p + 3
    if weights == "paper":
        sources.require_df(p + 4, "for weights='paper' (weights='equal' needs fewer)")
    # One over the variance of each T², times 2p.
    usual = np.ones(len(m)) if few.any() else (m - p - 1) ** 2 * (m - p - 3) / (m**2 * (m - 1))
    usual = usual / usual.sum()
    if weights == "optimal":
        best = _optimal(p, *(tuple(x.tolist()) for x in (df, sizes, usual)))
        return best.copy(), "The weights make the region small, and rest on the sizes alone."
    if not few.any():
        return usual, "The weights rest on the sizes alone, and favour larger sources."
    if not quiet and not few.all():
        better = _by_precision(p, df, sizes, 2)
        waste = (_squared_width(p, df, sizes, usual) / _squared_width(p, df, sizes, better)) ** 0.5
        if waste > 3:
            warn(
                f"Small sources, {listing(sources.index[few])}, make the region about {waste:.2g} "
                "times as wide as it need be. Pass weights='optimal', which is just as exact."
            )
    return usual, (
        f"Equal weights are used, because weights that favour larger sources need {p + 5} rows "
        f"in every source. The sources with fewer: {listing(sources.index[few])}."
    )


class PaperPooling(Pooling):
    """(1.3) minimises (2.1), so it is least squares on whitened means, and Q is the residual."""

    def __init__(self, sources: Sources, method: str, weights: Any, quiet: bool = False) -> None:
        sources.require_full_rank()
        self.sources, self.method, p = sources, method, len(sources.responses)
        if method == "approx":
            sources.require_df(p + 4, "for method='approx' (method='exact' needs fewer)")
        self.weights, self.note = choose_weights(sources, weights, quiet)
        self.law, scales = percentile_law(p, sources.df, self.weights, method), self.weights**0.5
        fit = LeastSquares(sources.means, sources.roots / scales[:, None, None])
        self.centre, self.shares, self.parts, self._inverse = (
            fit.centre,
            fit.shares,
            fit.parts,
            fit.inverse,
        )
        self.root = fit.inverse @ np.hstack(fit.blocks * scales[:, None, None])
        self.df = float(sources.df.sum())

    def pivot(self, rows: ContrastSet) -> Pivot:
        """Name the weighted sum of T², of which Q is already spent: (3.3)."""
        return Pivot(
            self.law,
            "all linear functions of the common mean",
            "exact" if self.method == "exact" else "approximate",
            squared=True,
            metric=self._inverse @ self._inverse.T,
            offset=float(self.parts.sum()),
        )

    def family(self, estimates: EstimateVector, rows: ContrastSet, pivot: Pivot) -> WaldFamily:
        # The metric's own root keeps digits that its square has lost near collinearity.
        family = super().family(estimates, rows, dataclasses.replace(pivot, metric=None))
        return dataclasses.replace(family, metric_factor=rows.matrix @ self._inverse)

    def _slack(self, alpha: float) -> float:
        return float(self.law.isf(alpha) - self.parts.sum())  # the paper's G

    def region(self, alpha: float) -> Ellipsoid:
        root = triangular_factor(self._inverse.T)
        return Ellipsoid(self.centre, root, self._slack(alpha), self.sources.responses)

    def constant(self, pivot: Pivot, alpha: float) -> float:
        return float(self.law.isf(alpha))

    def trouble(self, alpha: float) -> tuple[str, str] | None:
        slack, q, percent = self._slack(alpha), self.parts.sum(), f"{100 * (1 - alpha):.6g}%"
        if slack < 0:
            return "empty", (
                f"The sources disagree: their disagreement, Q = {q:.4g}, exceeds the critical "
                f"value {q + slack:.4g}, so the {percent} region is empty and there are no "
                f"intervals. {_WAY_FORWARD}"
            )
        # No method that did not shrink with disagreement could be half as wide as the normal one.
        reach = np.sqrt(slack) * row_norms(self._inverse) / row_norms(self.root)
        if reach.min() < -special.ndtri(alpha / 2) / 2:
            return "nearly empty", (
                f"The sources disagree: their disagreement, Q = {q:.4g}, is close to the critical "
                f"value {q + slack:.4g}, so the {percent} region is nearly empty, and its small "
                f"size is no sign of precision. {_WAY_FORWARD}"
            )
        return None

    def details(self, alpha: float) -> tuple[dict[str, Array], list[str]]:
        q = self.parts.sum()
        shrinks = (
            "The region shrinks as the sources disagree, so a small one need not mean precision. "
            f"Their disagreement is Q = {q:.4g}. If it reached the critical value, "
            f"{q + self._slack(alpha):.4g}, the region would be empty."
        )
        return {"part of Q": self.parts}, [shrinks] * (self.trouble(alpha) is None)
