"""Sources whose own means scatter about the consensus.

Paule and Mandel (1982) choose the variance between sources at which the weighted sum of squares
equals its expectation, or zero. The interval is Knapp and Hartung's (2003), with its scale at least
one. With several responses the equation is one of matrices, and the region is Hotelling's on k - 1
degrees of freedom. (Restricted likelihood is easier to solve, but its matrix is so often singular
that with four sources the region covered as little as 76%.)
"""

from __future__ import annotations

import numpy as np
from scipy import optimize

from ..._checks import Array
from ...contrasts._contrasts import ContrastSet
from ...data._moments import triangular_factor
from ...distributions._univariate.classical import hotelling
from ...methods._pivot import Pivot
from ...results._ellipsoid import Ellipsoid
from .sources import LeastSquares, Pooling, Sources

_TOLERANCE = 1e-9  # for the last change, relative to the consensus' own variance
_STEPS = 150  # at full pace; a search that still circles is then slowed, and given longer


def _fit(sources: Sources, between: Array) -> LeastSquares:
    """Pool with `between`, a root B B' of the covariance between sources, added to each's own."""
    added = np.broadcast_to(between.T, (len(sources.df), *between.T.shape))
    return LeastSquares(sources.means, triangular_factor(np.hstack([sources.roots, added])))


def _between_one(sources: Sources) -> Array:
    def excess(tau: float) -> float:
        return float(_fit(sources, np.array([[tau]])).parts.sum() - (len(sources.df) - 1))

    if excess(0) <= 0:
        return np.zeros((1, 1))
    most = 1.01 * sources.means.std(ddof=1)  # which it is if the sources have no error at all
    return np.array([[optimize.brentq(excess, 0, most, xtol=1e-15 * most)]])


def _seen(sources: Sources, fit: LeastSquares) -> Array:
    """Return the weighted sums of products, in units that make their expectation the identity."""
    residuals = np.linalg.solve(fit.inverse, (sources.means - fit.centre).T)
    seen = np.einsum("ijk,ik->ji", fit.blocks, fit.whitened) @ residuals.T
    return (seen + seen.T) / (2 * len(sources.df) - 2)


def _step(sources: Sources, between: Array, pace: float) -> tuple[Array, Array]:
    """Move the root toward the solution, but stay valid. Also return the change a unit of pace."""
    (k, p), fit = sources.means.shape, _fit(sources, between)
    current = np.linalg.solve(fit.inverse, between)
    current = current @ current.T
    values, vectors = np.linalg.eigh(current + pace * k * (_seen(sources, fit) - np.eye(p)))
    moved = vectors * np.sqrt(values.clip(0))
    return fit.inverse @ moved, (moved @ moved.T - current) / (pace * k)


def _between_several(sources: Sources) -> tuple[Array, bool]:
    """Return the root, and whether the search settled."""
    k, p = sources.means.shape
    between = (sources.means - sources.means.mean(axis=0)).T / (k - 1) ** 0.5
    for most in (1, 0.3, 0.1):
        pace, last = most, np.zeros((p, p))
        for _ in range(int(_STEPS / most)):
            between, change = _step(sources, between, pace)
            if np.abs(change).max() < _TOLERANCE:
                return between, True
            pace, last = pace / 2 if (change * last).sum() < 0 else min(pace * 1.2, most), change
    return between, False


def _widened(fit: LeastSquares) -> Array:
    """Raise the consensus' covariance root to Bell and McCaffrey's sandwich, where that is larger.

    A few sources give a poor matrix of weights, and the sandwich does not rest on it.
    """
    left, singular, right = np.linalg.svd(fit.blocks)
    gains = singular / np.sqrt((1 - singular**2).clip(1e-12))
    scores = np.einsum("ijk,ik,ikl,il->ij", left, gains, right, fit.whitened)
    scales, axes = np.linalg.eigh(scores.T @ scores)
    return fit.inverse @ (axes * np.sqrt(scales.clip(1)))


class RandomPooling(Pooling):
    """Each mean counts in inverse proportion to its own variance plus that between sources."""

    note = "The weights allow for the variance between sources, which Paule and Mandel's rule sets."

    def __init__(self, sources: Sources) -> None:
        k, p = sources.means.shape
        if k <= p:
            raise ValueError(
                f"method='random' needs more sources than responses, but has {k} and {p}. Add "
                "sources, or fit fewer responses."
            )
        if p > 1:
            sources.require_full_rank()
        self.sources, self.df, self.law = sources, k - 1, hotelling(p, k - 1)
        self.between, self._settled = (
            _between_several(sources) if p > 1 else (_between_one(sources), True)
        )
        fit = _fit(sources, self.between)
        self.centre, self.shares = fit.centre, fit.shares
        # Knapp and Hartung's scale is at most one at Paule and Mandel's solution.
        self.root = _widened(fit) if p > 1 else fit.inverse
        self.weights = np.trace(fit.shares, axis1=1, axis2=2) / p

    def pivot(self, rows: ContrastSet) -> Pivot:
        note = "The guarantee assumes that the sources' own means are a normal sample."
        family = "all linear functions of the consensus"
        return Pivot(self.law, family, "approximate", squared=True, notes=[note])

    def region(self, alpha: float) -> Ellipsoid:
        root = triangular_factor(self.root.T)
        return Ellipsoid(self.centre, root, float(self.law.isf(alpha)), self.sources.responses)

    def details(self, alpha: float) -> tuple[dict[str, Array], list[str]]:
        spreads = zip(np.linalg.norm(self.between, axis=1), self.sources.responses, strict=True)
        listed = ", ".join(f"{tau:.4g} for {name}" for tau, name in spreads)
        rough = " Its search did not settle, so it is rough; the region allows for poor weights."
        note = f"The standard deviation between sources, tau, is {listed}."
        return {}, [note + rough * (not self._settled)]

    @property
    def understates(self) -> bool:
        return False
