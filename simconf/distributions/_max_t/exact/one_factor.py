"""Correlations of the form loading[i] * loading[j], as for treatments against one control.

Each variable is then loading * w + residual_sd * e, where the common factor w and the variables'
own e are independent standard normals, and residual_sd = sqrt(1 - loading**2).
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ..._checks import Array
from ..._numerics.quadrature import composite_rule
from ..maximum import DensityRatio

_ZERO_CORRELATION = 1e-11
_MIN_RESIDUAL_SD = 1e-5  # a variable that equals the common factor is given this much
_MAX_DEVIATION = 6.7  # the integral over w covers so many conditional standard deviations
_BLOCK_ENTRIES = 8000  # pairs of a node and a loading at a time
_MAX_MIDPOINT_NODES = 800
# The Gauss rule that replaces a longer midpoint rule: how its panels grow, and how wide they get.
_ORDER = 10
_GROWTH = 1.4
_MAX_WIDTH = 0.6


def find_loadings(factor: Array) -> Array | None:
    """Return the loadings, or None if one common factor does not explain the correlations.

    `factor` is a factor of the correlation matrix, with distinct rows.
    """
    size, columns = factor.shape
    if size > columns:
        return None
    corr = factor @ factor.T
    np.fill_diagonal(corr, 0)
    a, b = np.unravel_index(np.abs(corr).argmax(), corr.shape)
    if abs(corr[a, b]) < _ZERO_CORRELATION:
        return np.zeros(size)

    # The correlations of three variables determine their loadings. If only two are correlated, they
    # may as well have equal ones.
    c = np.abs(corr[a] * corr[b]).argmax()
    if min(abs(corr[a, c]), abs(corr[b, c])) > _ZERO_CORRELATION:
        squared_loading = corr[a, b] * corr[a, c] / corr[b, c]
    else:
        squared_loading = abs(corr[a, b])
    if squared_loading <= 0:
        return None
    loadings = corr[a] / np.sqrt(squared_loading)
    loadings[a] = np.sqrt(squared_loading)
    loadings = np.clip(loadings, -1, 1)

    # Probabilities are most sensitive to the correlations of nearly equal variables, so the
    # tolerance shrinks with the residual standard deviations.
    residual_sds = np.sqrt(1 - loadings**2)
    corr -= np.outer(loadings, loadings)
    np.fill_diagonal(corr, 0)
    fits = (np.abs(corr) <= 1e-9 * np.maximum.outer(residual_sds, residual_sds)).all()
    # Raising the smallest to _MIN_RESIDUAL_SD is harmless only if no other variable is close to it.
    smallest, second_smallest = np.sort(residual_sds)[:2]
    is_separated = smallest > _MIN_RESIDUAL_SD or second_smallest > 1e-2
    return loadings if fits and is_separated else None


def factor_step(loadings: Array, residual_sds: Array, size: int) -> float:
    """Return the spacing in w at which the midpoint rule for `size` variables is within 1e-10."""
    # Tuned: the product of many conditional probabilities is sharper than any one of them.
    return 0.8 * (residual_sds / np.sqrt(1 + 3.5 * np.log(size) * loadings**2)).min()


def one_factor_density_ratio(loadings: Array, two_sided: bool) -> DensityRatio:
    """Return G for variables with these loadings."""
    return _OneFactor(loadings, two_sided).density_ratio


class _OneFactor:
    """The integral for G over the common factor w, given which the variables are independent."""

    def __init__(self, loadings: Array, two_sided: bool) -> None:
        size = len(loadings)
        self._size = size
        self._two_sided = two_sided
        self._sides = 2 if two_sided else 1
        if two_sided:
            loadings = np.abs(loadings)
        max_loading = np.sqrt(1 - _MIN_RESIDUAL_SD**2)
        loadings = np.clip(loadings, -max_loading, max_loading)

        # Variables with equal loadings are computed once. The distinct loadings form a column.
        _, first, counts = np.unique(loadings.round(11), return_index=True, return_counts=True)
        self._counts = counts
        self._loadings = loadings[first, None]
        self._residual_sds = np.sqrt((1 - self._loadings) * (1 + self._loadings))
        self._step = factor_step(self._loadings, self._residual_sds, size)

        # Up to |z| = min_z, G is negligible. Above max_z, no two variables are large together.
        self._min_z = 0.0
        if two_sided:
            self._min_z = self._residual_sds.min() * (1e-15 / size) ** (1 / (size - 1))
        max_corr = np.sort(np.abs(loadings))[-2:].prod()
        self._max_z = -special.ndtri(1e-10 / size) * np.sqrt((1 + max_corr) / (1 - max_corr))

    def density_ratio(self, z: Array) -> Array:
        """Return G(z)."""
        ratio = np.where(z > self._max_z, float(self._size * self._sides), 0.0)
        between = (np.abs(z) > self._min_z) & (z <= self._max_z)
        ratio[between] = self._integral(z[between])
        return ratio

    def _integral(self, z: Array) -> Array:
        # Given that a variable is z, w is normal with mean loading * z and its residual sd.
        means = self._loadings * z
        low = (means - _MAX_DEVIATION * self._residual_sds).min(axis=0)
        high = (means + _MAX_DEVIATION * self._residual_sds).max(axis=0)
        if self._two_sided:
            low = np.maximum(low, 0)
        z_index, w, terms = _quadrature_rule(z, low, high, self._step)
        block_size = max(_BLOCK_ENTRIES // len(self._loadings), 16)
        for start in range(0, w.size, block_size):
            block = slice(start, start + block_size)
            terms[block] *= self._integrand(z[z_index[block]], w[block])
        return np.bincount(z_index, terms, z.size) * self._sides / np.sqrt(2 * np.pi)

    def _integrand(self, z: Array, w: Array) -> Array:
        """Sum, over the variables, the density of w given that one is z, times P(others below z).

        The normal density's constant is left out.
        """
        loadings = self._loadings
        sds = self._residual_sds
        limit = z / sds
        mean = loadings / sds * w
        below = special.ndtr(limit - mean)
        w_density = np.exp(-0.5 * (w / sds - loadings * limit) ** 2)
        if self._two_sided:  # negative w is folded onto positive w
            below -= special.ndtr(-limit - mean)
            w_density += np.exp(-0.5 * (w / sds + loadings * limit) ** 2)
        below = np.maximum(below, 1e-300)
        all_below = np.exp(self._counts @ np.log(below))
        return all_below * (self._counts / sds[:, 0] @ (w_density / below))


def _quadrature_rule(z: Array, low: Array, high: Array, step: float) -> tuple[Array, Array, Array]:
    """Return a rule from `low` to `high` for each z, all joined into flat arrays.

    The midpoint rule is used unless it needs too many nodes. That happens when some variables are
    close to the common factor. The integrand is then sharp only near w = ±z, so a Gauss rule is
    used, with panels that shrink towards those points.

    Returns
    -------
    z_index : ndarray
        The position of the z that each node belongs to.
    nodes, weights : ndarray
    """
    too_long = high - low > _MAX_MIDPOINT_NODES * step
    counts = np.where(too_long, 0, np.ceil((high - low) / step)).astype(int)
    z_index = np.repeat(np.arange(z.size), counts)
    first_node = counts.cumsum() - counts
    position = np.arange(z_index.size) - first_node[z_index]
    all_indices = [z_index]
    all_nodes = [low[z_index] + (position + 0.5) * step]
    all_weights = [np.full(z_index.size, step)]

    growth = _GROWTH ** np.arange(np.log(4 / step) / np.log(_GROWTH))
    offsets = np.outer([-step, step], growth).ravel()  # from one step out to about 4
    for k in np.flatnonzero(too_long):
        regular_edges = np.arange(low[k], high[k] + _MAX_WIDTH, _MAX_WIDTH)
        edges = np.concatenate([offsets - z[k], offsets + z[k], regular_edges])
        nodes, weights = composite_rule(np.unique(np.clip(edges, low[k], high[k])), _ORDER)
        all_indices.append(np.full(nodes.size, k))
        all_nodes.append(nodes)
        all_weights.append(weights)
    return np.concatenate(all_indices), np.concatenate(all_nodes), np.concatenate(all_weights)
