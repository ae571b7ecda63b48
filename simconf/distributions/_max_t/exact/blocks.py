"""Families that fall into uncorrelated blocks. Given the variance estimate, their laws multiply."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._checks import Array
from ..maximum import DensityRatio, MaxDistribution

_NIL = 1e-10  # derived: a correlation this small moves no probability by more than itself


def find_blocks(rows: Array) -> list[Array]:
    """Return the positions of each set of unit rows that is uncorrelated with all the others."""
    blocks, rest = [], np.arange(len(rows))
    while rest.size:
        block = latest = rest[:1]
        rest = rest[1:]
        while rest.size and latest.size:
            joins = (np.abs(rows[rest] @ rows[latest].T) > _NIL).any(axis=1)
            latest, rest = rest[joins], rest[~joins]
            block = np.append(block, latest)
        blocks.append(np.sort(block))
    return blocks


def blocks_density_ratio(laws: Sequence[MaxDistribution], counts: Sequence[int]) -> DensityRatio:
    """Return G for so many copies of each exact law: one block is at z, and the others below."""

    def share(z: Array) -> Array:
        shares, below = np.zeros((2, len(laws), z.size))
        for i, law in enumerate(laws):
            if z[0] > 0 or not law.two_sided:  # one call has one sign
                shares[i], below[i] = (
                    law.density_ratio(z),
                    law.tail(z, np.full(z.size, False), np.inf),
                )
        below = np.maximum(below, 1e-300)
        return np.exp(counts @ np.log(below)) * (counts @ (shares / below))

    return share
