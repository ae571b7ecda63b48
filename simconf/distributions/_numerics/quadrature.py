"""Gauss-Legendre quadrature on panels: the intervals between consecutive edges."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from .._checks import Array


@cache
def gauss_rule(order: int) -> tuple[Array, Array]:
    """Return the Gauss-Legendre nodes and weights for [0, 1]."""
    nodes, weights = legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def gauss_nodes(start: Array, stop: Array, order: int) -> tuple[Array, Array]:
    """Return the nodes and weights for each panel from `start` to `stop`, along a new last axis."""
    nodes, weights = gauss_rule(order)
    width = (stop - start)[..., None]
    return start[..., None] + width * nodes, width * weights


def composite_rule(edges: Array, order: int) -> tuple[Array, Array]:
    """Return flat arrays of the nodes and weights for all the panels between `edges`."""
    nodes, weights = gauss_nodes(edges[:-1], edges[1:], order)
    return nodes.ravel(), weights.ravel()


def upper_integration_matrix(order: int) -> Array:
    """Return the matrix M for which ``f(nodes) @ M`` is the integral of f from each node to 1.

    The nodes are those of `gauss_rule`, and f is replaced by its interpolating polynomial.
    """
    nodes = 2 * gauss_rule(order)[0] - 1
    to_coefficients = np.linalg.inv(legendre.legvander(nodes, order - 1))
    antiderivatives = legendre.legint(to_coefficients, lbnd=1)
    return -legendre.legval(nodes, antiderivatives) / 2


def subdivide(edges: Array, width: float | Array) -> Array:
    """Split each panel between `edges` into equal parts no wider than `width`; return the edges."""
    parts = np.ceil(np.diff(edges) / width)
    positions = np.append(0, np.cumsum(parts))  # of the old edges among the new ones
    return np.interp(np.arange(positions[-1] + 1), positions, edges)


def halve(left: Array, right: Array) -> tuple[Array, Array]:
    """Split each panel from `left` to `right` in two; return the halves' left and right ends."""
    middle = (left + right) / 2
    return np.concatenate([left, middle]), np.concatenate([middle, right])
