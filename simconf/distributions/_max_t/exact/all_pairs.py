"""All pairwise differences of equally precise means."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..._checks import Array
from ..._numerics.quadrature import gauss_nodes, upper_integration_matrix
from ..._univariate.base import Mask
from ..._univariate.student import Df
from ..._univariate.studentized import range_mixture, range_step
from ..maximum import DensityRatio, MaxDistribution

_ORDER = 10
_MAX_Z = 14.0  # past this, two comparisons are never large together


class AllPairsMax(MaxDistribution):
    """The largest absolute pairwise t statistic, which is the studentized range over sqrt(2)."""

    def __init__(self, groups: int, df: float) -> None:
        super().__init__("all-pairs", groups * (groups - 1) // 2, df, True)
        self._groups = groups

    def _tail(self, x: Array, upper: Mask, df: Df) -> Array:
        ranges = np.sqrt(2) * np.clip(x, 1e-300, 1e308)
        return range_mixture(self._groups).tail(ranges, upper, df)

    def density(self, x: Array, df: Df) -> Array:
        ranges = np.sqrt(2) * np.minimum(x, 1e308)
        return np.sqrt(2) * range_mixture(self._groups).density(ranges, df)

    def density_ratio(self, z: Array) -> Array:
        """Integrate over the midpoint t of the two extreme means; the others lie between them."""
        k = self._groups
        step = range_step(k)
        t = np.arange(step / 2, 6.5, step)  # the integrand is even
        half_range = z[:, None] / np.sqrt(2)
        between = special.ndtr(half_range - t) - special.ndtr(-half_range - t)
        constant = 2 * step * k * (k - 1) / np.sqrt(np.pi)
        return between ** (k - 2) @ np.exp(-t * t) * constant


def find_pairs(factor: Array) -> Array | None:
    """Write the statistics as all the differences of equally precise means, or return None.

    `factor` must have distinct rows and full column rank. The result holds contrast coefficients,
    with a row for each mean and a column for each comparison.
    """
    size, rank = factor.shape
    if size != rank * (rank + 1) // 2:  # the number of pairs of rank + 1 means
        return None

    # Comparisons that share a mean with the first have a correlation of ±1/2 with it.
    corr_with_first = factor @ factor[0]
    shares_a_mean = np.abs(np.abs(corr_with_first) - 0.5) < 1e-6
    neighbours = (factor * np.sign(corr_with_first)[:, None])[shares_a_mean]
    if not len(neighbours):
        return None

    # Those that share the same mean compare it with each of the others, and so form a basis.
    same_mean = neighbours @ neighbours[0] > 0.25
    basis = np.vstack([factor[0], neighbours[same_mean]])
    expected_corr = (1 + np.eye(rank)) / 2
    if len(basis) != rank or np.abs(basis @ basis.T - expected_corr).max() > 1e-10:
        return None

    # In that basis, every comparison must have coefficients of 1 and -1 for two of the means.
    coefficients = np.linalg.solve(basis.T, factor.T)
    coefficients = np.vstack([coefficients, -coefficients.sum(axis=0)])
    rounded = coefficients.round()
    are_integers = np.abs(coefficients - rounded).max() < 1e-10
    are_pairs = (np.abs(rounded).sum(axis=0) == 2).all()
    return rounded if are_integers and are_pairs else None


def is_ordered(pairs: Array) -> bool:
    """Return whether the means can be ordered so that every comparison is later minus earlier.

    `pairs` comes from `find_pairs`. If so, its k rows sum to 1 - k, 3 - k, and so on.
    """
    k = len(pairs)
    return bool((np.sort(pairs.sum(axis=1)) == np.arange(1 - k, k, 2)).all())


def ordered_pairs_density_ratio(groups: int) -> DensityRatio:
    """Return G for the largest of (Y[j] - Y[i]) / sqrt(2) over i < j, for standard normal Y."""
    recursion = _LargestRise(groups)

    def density_ratio(z: Array) -> Array:
        z = np.clip(z, -_MAX_Z, _MAX_Z)
        return np.sqrt(2) * recursion.density(np.sqrt(2) * z) / _normal_pdf(z)

    return density_ratio


class _LargestRise:
    """The density of the largest rise, Y[j] - Y[i] over i < j, by taking the means in turn.

    The recursions carry `joint`, the density of the smallest mean so far jointly with the event
    that no rise so far exceeds w, and `derivative`, its derivative in w. Both are indexed by w, the
    quadrature panel and the node. After the last mean, `derivative` integrates to the density.
    """

    def __init__(self, groups: int) -> None:
        self._groups = groups
        edges = np.arange(-17, 9, 1.3 / np.sqrt(2 * np.log(groups)))
        self._x, self._weights = gauss_nodes(edges[:-1], edges[1:], _ORDER)
        self._integration_matrix = upper_integration_matrix(_ORDER) * (edges[1] - edges[0])

    def density(self, w: Array) -> Array:
        """Return the density at values of w that all have one sign."""
        recursion = self._for_positive_limit if w[0] > 0 else self._for_negative_limit
        derivative = recursion(w[:, None, None])
        return (derivative * self._weights).sum(axis=(1, 2))

    def _for_positive_limit(self, w: Array) -> Array:
        """Each new mean is either at most w above the smallest, or is the new smallest."""
        x = self._x
        density = _normal_pdf(x)
        density_at_limit = _normal_pdf(x + w)
        within = special.ndtr(x + w) - special.ndtr(x)
        joint = np.tile(density, (w.size, 1, 1))
        derivative = np.zeros(joint.shape)
        for _ in range(self._groups - 1):
            derivative = (
                derivative * within
                + joint * density_at_limit
                + density * self._integral_above(derivative)
            )
            joint = joint * within + density * self._integral_above(joint)
        return derivative

    def _for_negative_limit(self, w: Array) -> Array:
        """Each mean must be |w| or more below the last, so x = Y - offset * w must decrease."""
        shape = (w.size, *self._x.shape)
        # The probability that the earlier means are in order and above x, and its derivative.
        earlier = np.ones(shape)
        earlier_derivative = np.zeros(shape)
        for offset in np.arange(self._groups) - (self._groups - 1) / 2:
            mean = self._x + offset * w
            density = _normal_pdf(mean)
            joint = density * earlier
            derivative = density * (earlier_derivative - offset * mean * earlier)
            earlier = self._integral_above(joint)
            earlier_derivative = self._integral_above(derivative)
        return derivative

    def _integral_above(self, values: Array) -> Array:
        """Return the integral from each node to infinity of a function with these values."""
        panel_integrals = values @ self._weights[0]
        later_panels = panel_integrals[:, ::-1].cumsum(axis=1)[:, ::-1] - panel_integrals
        return values @ self._integration_matrix + later_panels[..., None]


def _normal_pdf(x: Array) -> Array:
    return np.exp(-x * x / 2) / np.sqrt(2 * np.pi)
