"""All pairwise differences of equally precise means."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from ..._checks import Array
from ..._numerics.quadrature import gauss_nodes, gauss_rule
from ..._univariate.base import Mask
from ..._univariate.student import Df
from ..._univariate.studentized import StudentizedRange
from ..maximum import DensityRatio, MaxDistribution

_ORDER = 10
_REACH = 14.0  # past this, two comparisons are never large together


class AllPairsMax(MaxDistribution):
    """The two-sided law, which is that of the studentized range over sqrt(2)."""

    def __init__(self, groups: int, df: float) -> None:
        super().__init__("all-pairs", groups * (groups - 1) // 2, df, True)
        self._range = StudentizedRange(groups, df)

    def density(self, x: Array, df: Df) -> Array:
        return np.sqrt(2) * self._range._density(np.sqrt(2) * np.minimum(x, 1e308))

    def density_ratio(self, z: Array) -> Array:
        """Integrate over the midpoint t of the two means that make the range."""
        k = self._range.k
        step = 0.3 / np.sqrt(2 * np.log(k))  # as for the range itself
        t, half = np.arange(step / 2, 6.5, step), z[:, None] / np.sqrt(2)
        between = (special.ndtr(half - t) - special.ndtr(-half - t)) ** (k - 2)
        return between @ np.exp(-t * t) * (2 * step * k * (k - 1) / np.sqrt(np.pi))

    def _tail(self, x: Array, upper: Mask, df: Df) -> Array:
        return self._range._tail(np.sqrt(2) * np.clip(x, 1e-300, 1e308), upper, df)


def find_pairs(rows: Array) -> Array | None:
    """Write distinct rows of full column rank as differences of equally precise means, if they are.

    The result has a row for each mean and a column for each comparison. The comparisons that share
    a mean with the first row and a neighbour of it form a basis, with correlations of 1/2.
    """
    size, rank = rows.shape
    if size != rank * (rank + 1) // 2:
        return None
    corr = rows @ rows[0]
    near = (rows * np.sign(corr)[:, None])[np.abs(np.abs(corr) - 0.5) < 1e-6]
    if not len(near):
        return None
    basis = np.vstack([rows[0], near[near @ near[0] > 0.25]])
    if len(basis) != rank or np.abs(basis @ basis.T - (1 + np.eye(rank)) / 2).max() > 1e-10:
        return None
    weights = np.linalg.solve(basis.T, rows.T)
    weights = np.vstack([weights, -weights.sum(axis=0)])
    whole = weights.round()
    fits = np.abs(weights - whole).max() < 1e-10 and (np.abs(whole).sum(axis=0) == 2).all()
    return whole if fits else None


def is_ordered(pairs: Array) -> bool:
    """Say whether the means can be ordered so that every comparison is later minus earlier."""
    return bool((np.sort(pairs.sum(axis=1)) == np.arange(1 - len(pairs), len(pairs), 2)).all())


def ordered_pairs_density_ratio(groups: int) -> DensityRatio:
    """Return G for the largest rise, (Y[j] - Y[i]) / sqrt(2) over i < j, among normals Y.

    The means are taken in turn. `least` is the density of the least so far, jointly with no rise
    above w, and `change` is its derivative in w.
    """
    edges = np.arange(-17, 9, 1.3 / np.sqrt(2 * np.log(groups)))
    x, weights = gauss_nodes(edges[:-1], edges[1:], _ORDER)
    to_end = _integration_matrix() * (edges[1] - edges[0])

    def above(values: Array) -> Array:
        panels = values @ weights[0]
        later = panels[:, ::-1].cumsum(axis=1)[:, ::-1] - panels
        return values @ to_end + later[..., None]

    def share(z: Array) -> Array:
        z = np.clip(z, -_REACH, _REACH)
        w = np.sqrt(2) * z[:, None, None]
        least, change = np.zeros((2, z.size, *x.shape))
        if z[0] > 0:  # one call has one sign
            new, at_limit = _normal_pdf(x), _normal_pdf(x + w)
            within = special.ndtr(x + w) - special.ndtr(x)
            least += new
            for _ in range(groups - 1):
                change = change * within + least * at_limit + new * above(change)
                least = least * within + new * above(least)
        else:  # each mean must fall by |w|, which is to be in order after a shift
            for turn, offset in enumerate(np.arange(groups) - (groups - 1) / 2):
                new = _normal_pdf(x + offset * w)
                least, change = (above(least), above(change)) if turn else (least + 1, change)
                least, change = new * least, new * (change - offset * (x + offset * w) * least)
        return np.sqrt(2) * (change * weights).sum(axis=(1, 2)) / _normal_pdf(z)

    return share


def _integration_matrix() -> Array:
    """Return the matrix from values at the Gauss nodes of [0, 1] to integrals from them to 1."""
    nodes = 2 * gauss_rule(_ORDER)[0] - 1
    coefficients = np.linalg.inv(legendre.legvander(nodes, _ORDER - 1))
    return -legendre.legval(nodes, legendre.legint(coefficients, lbnd=1)) / 2


def _normal_pdf(x: Array) -> Array:
    return np.exp(-x * x / 2) / np.sqrt(2 * np.pi)
