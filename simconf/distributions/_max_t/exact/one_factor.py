"""Correlations of the form loading[i] * loading[j], as for treatments against one control."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..._checks import Array
from ..._numerics.quadrature import gauss_nodes
from ..maximum import DensityRatio

_LEAST_NOISE = 1e-5  # a variable equal to the factor is given this much noise of its own
_REACH = 6.7  # standard deviations


def find_loadings(rows: Array) -> Array | None:
    """Return the loadings of distinct unit rows, or None if one factor does not explain them."""
    size = len(rows)
    if size > rows.shape[1]:
        return None
    corr = rows @ rows.T
    np.fill_diagonal(corr, 0)
    a, b = np.unravel_index(np.abs(corr).argmax(), corr.shape)
    if abs(corr[a, b]) < 1e-11:
        return np.zeros(size)
    c = np.abs(corr[a] * corr[b]).argmax()
    third = min(abs(corr[a, c]), abs(corr[b, c])) > 1e-11
    square = corr[a, b] * corr[a, c] / corr[b, c] if third else abs(corr[a, b])
    if square <= 0:
        return None
    loadings = corr[a] / np.sqrt(square)
    loadings[a] = np.sqrt(square)
    loadings = np.clip(loadings, -1, 1)
    noise = np.sqrt(1 - loadings**2)
    corr -= np.outer(loadings, loadings)
    np.fill_diagonal(corr, 0)
    # Probabilities are most sensitive to the correlations of nearly equal variables.
    fits = (np.abs(corr) <= 1e-9 * np.maximum.outer(noise, noise)).all()
    least, second = np.sort(noise)[:2]
    return loadings if fits and (least > _LEAST_NOISE or second > 1e-2) else None


def factor_step(loading: Array, noise: Array, size: int) -> float:
    """Return the spacing in the factor at which the midpoint rule is within about 1e-10."""
    # Tuned: the product of many conditional probabilities is sharper than any one of them.
    return 0.8 * (noise / np.sqrt(1 + 3.5 * np.log(size) * loading**2)).min()


def one_factor_density_ratio(loadings: Array, two_sided: bool) -> DensityRatio:
    """Return G by integrating over the factor w, given which the variables are independent."""
    limit = np.sqrt(1 - _LEAST_NOISE**2)
    loadings = np.clip(np.abs(loadings) if two_sided else loadings, -limit, limit)
    _, first, counts = np.unique(loadings.round(11), return_index=True, return_counts=True)
    loading = loadings[first, None]
    noise = np.sqrt((1 - loading) * (1 + loading))
    step = factor_step(loading, noise, len(loadings))

    def integrand(z: Array, w: Array) -> Array:
        level, centre = z / noise, loading / noise * w
        inside = special.ndtr(level - centre)
        given_z = np.exp(-0.5 * (w / noise - loading * level) ** 2)  # the density of w
        if two_sided:  # folded onto positive w
            inside -= special.ndtr(-level - centre)
            given_z += np.exp(-0.5 * (w / noise + loading * level) ** 2)
        inside = np.maximum(inside, 1e-300)
        return np.exp(counts @ np.log(inside)) * (counts / noise[:, 0] @ (given_z / inside))

    def integral(z: Array) -> Array:
        low = (loading * z - _REACH * noise).min(axis=0)
        high = (loading * z + _REACH * noise).max(axis=0)
        owner, w, weights = _rule(z, np.maximum(low, 0) if two_sided else low, high, step)
        block = max(8000 // len(loading), 16)
        for start in range(0, w.size, block):
            part = slice(start, start + block)
            weights[part] *= integrand(z[owner[part]], w[part])
        return np.bincount(owner, weights, z.size) * (1 + two_sided) / np.sqrt(2 * np.pi)

    # Next to zero G is nil, and far out no two variables are large together.
    size, most = len(loadings), np.sort(np.abs(loadings))[-2:].prod()
    near = two_sided * noise.min() * (1e-15 / size) ** (1 / (size - 1))
    far = -special.ndtri(1e-10 / size) * np.sqrt((1 + most) / (1 - most))

    def share(z: Array) -> Array:
        out = np.where(z > far, size * (1.0 + two_sided), 0.0)
        between = (np.abs(z) > near) & (z <= far)
        out[between] = integral(z[between])
        return out

    return share


def _rule(z: Array, low: Array, high: Array, step: float) -> tuple[np.ndarray, Array, Array]:
    """Return, for each node, the index of its z, its place and its weight.

    The midpoint rule is used unless it is long. That happens when some variables are close to the
    factor, and then the integrand is sharp only near w = ±z, towards which panels shrink.
    """
    long = high - low > 800 * step
    counts = np.where(long, 0, np.ceil((high - low) / step)).astype(int)
    owner = np.repeat(np.arange(z.size), counts)
    place = np.arange(owner.size) - (counts.cumsum() - counts)[owner]
    parts = [(owner, low[owner] + (place + 0.5) * step, np.full(owner.size, step))]
    offsets = np.outer([-step, step], 1.4 ** np.arange(np.log(4 / step) / np.log(1.4))).ravel()
    for k in np.flatnonzero(long):
        edges = np.r_[offsets - z[k], offsets + z[k], low[k] : high[k] + 0.6 : 0.6]
        edges = np.unique(np.clip(edges, low[k], high[k]))
        nodes, weights = gauss_nodes(edges[:-1], edges[1:], 10)
        parts.append((np.full(nodes.size, k), nodes.ravel(), weights.ravel()))
    owner, nodes, weights = (np.concatenate(part) for part in zip(*parts, strict=True))
    return owner, nodes, weights
