"""Whether a mixed model's variances are at their optimum, and the rest of the way there.

statsmodels' own flag is no guide: it often reports failure at a variance of zero, where all is
well, and sometimes success short of the optimum.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...._checks import Array
from .likelihood import Derivatives, Point, Products, entries

SETTLED = 1e-5  # a gain in log-likelihood that moves a variance by 0.5% of its standard error
_STEPS = 100
_LEAST = 0.03  # a standard deviation, over the residual one, from which Newton's method can rise


@dataclass(frozen=True)
class Curvature:
    """The log-likelihood in the entries of triangular roots, where a variance of zero is inside."""

    jacobian: Array  # diagonal: each linear parameter in its own entry of the root
    score: Array
    information: Array

    @classmethod
    def at(cls, point: Point, found: Derivatives) -> Curvature:
        """Change the variables. The roots are diagonal at `point`, which keeps this simple."""
        score, start, jacobian, bends = found.score, 1, [1.0], [np.zeros((1, 1))]
        for lengths in point.lengths:
            a, b = np.transpose(entries(len(lengths)))
            own, start = score[start : start + len(a)], start + len(a)
            matrix = np.zeros((len(lengths), len(lengths)))
            matrix[a, b] = matrix[b, a] = own * (1 + (a == b))
            jacobian.extend(lengths[b] * (1 + (a == b)))
            bends.append(matrix[a[:, None], a] * (b[:, None] == b))
        scale = np.array(jacobian)
        information = found.observed * np.outer(scale, scale) - linalg.block_diag(*bends)
        return cls(scale, scale * score, information)

    def inverse(self) -> Array:
        """Invert the information, as if any upward curvature were downward."""
        sizes = np.sqrt(np.abs(np.diagonal(self.information))).clip(1e-100)
        values, vectors = np.linalg.eigh(self.information / np.outer(sizes, sizes))
        vectors /= sizes[:, None]
        return vectors / np.abs(values).clip(1e-10) @ vectors.T


def settled(data: Products, roots: list[Array]) -> tuple[Point, float, bool]:
    """Return the point to use, what it gains on `roots`, and whether it is an optimum."""
    given = Point(data, roots)
    best, converged = _climb(given, SETTLED / 100)
    # A root of zero is always stationary, so see whether the likelihood rises off it.
    if any(lengths.min() < _LEAST for lengths in best.lengths):
        lifted = [a * d.clip(_LEAST) for a, d in zip(best.axes, best.lengths, strict=True)]
        other, reached = _climb(Point(data, lifted), SETTLED / 100)
        if other.loglike > best.loglike + SETTLED:
            best, converged = other, reached
    gain = best.loglike - given.loglike
    if gain <= SETTLED:
        return given, 0.0, converged
    return _climb(best, 1e-12)[0], gain, converged


def _climb(point: Point, enough: float) -> tuple[Point, bool]:
    """Take Newton steps, halved as need be, until one would gain less than `enough`."""
    for _ in range(_STEPS):
        curvature = Curvature.at(point, point.derivatives())
        step = curvature.inverse() @ curvature.score
        if (gain := step @ curvature.score / 2) < enough:
            return point, True
        trials = (_moved(point, step / 2**k) for k in range(40))
        better = next((t for t in trials if t is not None and t.loglike > point.loglike), None)
        if better is None:
            return point, gain < SETTLED
        point = better
    return point, False


def _moved(point: Point, step: Array) -> Point | None:
    """Return the point after a step; None if that goes so far that the residual is lost."""
    roots, start = [], 1
    for axes, lengths in zip(point.axes, point.lengths, strict=True):
        root, (a, b) = np.diag(lengths), np.transpose(entries(len(lengths)))
        root[a, b] += step[start : (start := start + len(a))]
        roots.append(axes @ root)
    try:
        return Point(point.data, roots)
    except np.linalg.LinAlgError:
        return None
