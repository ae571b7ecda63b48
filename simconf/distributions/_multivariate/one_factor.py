"""Correlations of the form loading[i] * loading[j], as for treatments against one control."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._checks import Array
from .._piecewise import gauss_nodes
from .law import Share

_LEAST_NOISE = 1e-5  # a variable equal to the factor is given this much noise of its own
_REACH = 7.0  # standard deviations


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
    square = corr[a, b] * corr[a, c] / corr[b, c] if abs(corr[b, c]) > 1e-11 else abs(corr[a, b])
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


def one_factor_share(loadings: Array, two_sided: bool) -> Share:
    """Return G by integrating over the factor w, given which the variables are independent."""
    limit = np.sqrt(1 - _LEAST_NOISE**2)
    loadings = np.clip(np.abs(loadings) if two_sided else loadings, -limit, limit)
    _, first, counts = np.unique(loadings.round(11), return_index=True, return_counts=True)
    loading = loadings[first, None]
    noise = np.sqrt((1 - loading) * (1 + loading))
    # The product of many conditional probabilities is sharper than any one of them.
    step = 0.7 * (noise / np.sqrt(1 + 3.5 * np.log(len(loadings)) * loading**2)).min()

    def integrand(z: Array, w: Array) -> Array:
        centre = loading * w
        inside = special.ndtr((z - centre) / noise)
        if two_sided:
            inside -= special.ndtr((-z - centre) / noise)
        inside = np.maximum(inside, 1e-300)
        given_z = np.exp(-0.5 * ((w - loading * z) / noise) ** 2) / noise  # the density of w
        return np.exp(counts @ np.log(inside)) * (counts @ (given_z / inside))

    def share(z: Array) -> Array:
        low = (loading * z - _REACH * noise).min(axis=0)
        high = (loading * z + _REACH * noise).max(axis=0)
        rules = [_rule(*args, step) for args in zip(np.abs(z), low, high, strict=True)]
        w, weights = (np.concatenate(part) for part in zip(*rules, strict=True))
        owner = np.repeat(np.arange(z.size), [len(rule[0]) for rule in rules])
        block = max(20_000 // len(loading), 16)
        for start in range(0, w.size, block):
            part = slice(start, start + block)
            weights[part] *= integrand(z[owner[part]], w[part])
        return np.bincount(owner, weights) * (1 + two_sided) / np.sqrt(2 * np.pi)

    return share


def _rule(z: float, low: float, high: float, step: float) -> tuple[Array, Array]:
    """Return the trapezoidal rule or, if that is long, panels that shrink towards w = ±z."""
    if high - low < 800 * step:
        nodes = np.arange(low, high + step, step)
        return nodes, np.full(nodes.size, step)
    offsets = step * 1.4 ** np.arange(np.log(4 / step) / np.log(1.4))
    offsets = np.concatenate([-offsets, offsets])
    edges = np.concatenate([offsets - z, offsets + z, np.arange(low, high + 0.6, 0.6)])
    edges = np.unique(np.clip(edges, low, high))
    nodes, weights = gauss_nodes(edges[:-1], edges[1:], 10)
    return nodes.ravel(), weights.ravel()
