"""Fairweather's (1972) interval: where a weighted sum of the sources' t statistics is small.

That sum falls steadily with the mean, so the interval is never empty. Several rows each get the
interval of their own linear function, and hold together by Bonferroni's inequality.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._checks import Array
from ...contrasts._contrasts import ContrastSet
from ...distributions import TSum
from ...distributions._univariate.classical import Bonferroni, StudentT, TwoSided
from ...estimates._covariance import DenseCovariance
from ...estimates._grid import Grid
from ...estimates._vector import EstimateVector
from ...families._wald import WaldFamily
from ...methods._pivot import Pivot
from ...results._ellipsoid import Ellipsoid
from .sources import Pooling, Sources


def _weights(sources: Sources, weights: Any) -> tuple[Array, str]:
    if given := sources.given_weights(weights, ("equal", "optimal")):
        return given
    df = sources.df
    if weights is None and df.min() > 2:
        found, note = 1 - 2 / df, "The weights are inverse to the variance of each t."
    else:  # which the smallest sources do not have, so a quantile measures the spread
        found = np.array([StudentT(m).isf(0.025) for m in df]) ** -2.0
        note = "The weights are inverse to the square of each t's 97.5% point"
        if weights == "optimal":
            found, note = found * np.sqrt(sources.sizes), f"{note}, times the root of the size"
        note += "."
    return found / found.sum(), note


class FairweatherPooling(Pooling):
    """Each mean counts in inverse proportion to its standard error."""

    def __init__(self, sources: Sources, weights: Any) -> None:
        self.sources, (self.weights, self.note) = sources, _weights(sources, weights)
        self.law, self.df = TwoSided(TSum(sources.df, self.weights)), float(sources.df.sum())
        unit = np.eye(len(sources.responses))
        self.centre, self.root, shares, self._unit = self._pool(unit)
        self.shares = shares[:, :, None] * unit

    def _pool(self, matrix: Array) -> tuple[Array, Array, Array, Array]:
        """Return the rows' estimates, a root of their covariance, the sources' shares, the unit."""
        roots, means = self.sources.roots @ matrix.T, self.sources.means
        pull = self.weights[:, None] / np.linalg.norm(roots, axis=1)
        shares = pull / pull.sum(axis=0)
        centre = matrix @ means[0] + (shares * ((means - means[0]) @ matrix.T)).sum(axis=0)
        return centre, np.vstack(roots * shares[:, None]).T, shares, 1 / pull.sum(axis=0)

    def pivot(self, rows: ContrastSet) -> Pivot:
        roots = self.sources.roots
        gross = np.linalg.norm(roots, axis=1) @ np.abs(rows.matrix.T)
        rows.require(
            np.min(np.linalg.norm(roots @ rows.matrix.T, axis=1) / gross, axis=0) > 1e-12,
            "it is constant within some source, which then has no t statistic.",
        )
        unit, count = self._pool(rows.matrix)[3], len(rows)
        if count == 1:
            return Pivot(self.law, "this one row", unit=unit)
        note = "Each row pools the sources by itself, so the rows' estimates need not add up."
        law = Bonferroni(self.law, count)
        return Pivot(
            law,
            f"these {count:,} rows",
            "conservative",
            unit=unit,
            notes=[note] * (rows.family != "means"),
        )

    def family(self, estimates: EstimateVector, rows: ContrastSet, pivot: Pivot) -> WaldFamily:
        centre, root = self._pool(rows.matrix)[:2]
        own = EstimateVector(Grid(rows.labels), centre, DenseCovariance(root), self.df, exact=True)
        return super().family(own, rows.with_matrix(np.eye(len(rows))), pivot)

    def region(self, alpha: float) -> Ellipsoid:
        if len(self.centre) > 1:
            raise ValueError(
                "With several responses, method='fairweather' gives a box and not an ellipsoid. "
                "Its sides are conf_int()."
            )
        bound = float(self.law.isf(alpha)) ** 2
        return Ellipsoid(self.centre, self._unit[:, None], bound, self.sources.responses)
