"""Histograms by linear binning, which shares each value between the two nodes around it."""

from __future__ import annotations

import numpy as np

from ..._checks import Array


def linear_binning(
    positions: Array, weights: Array | None, groups: Array, shape: tuple[int, int]
) -> Array:
    """Return a histogram for each group, as an array of this (groups, nodes) shape.

    The nodes are at 0, 1, 2 and so on, and `groups` broadcasts against `positions`. Without
    `weights`, every value has a weight of one.
    """
    n_groups, n_nodes = shape
    left_node = np.minimum(np.floor(positions), n_nodes - 2)
    cell = (left_node.astype(np.intp) + groups * n_nodes).ravel()
    right_weights = positions - left_node
    if weights is not None:
        right_weights = weights * right_weights
        weights = weights.ravel()
    # Give every weight to its left node, then move the right node's part across.
    moved = np.bincount(cell, right_weights.ravel(), n_groups * n_nodes)
    totals = np.bincount(cell, weights, moved.size) - moved
    totals[1:] += moved[:-1]
    return np.asarray(totals, dtype=float).reshape(shape)
