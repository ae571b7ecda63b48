"""Families that fall into uncorrelated blocks, independent given the variance estimate."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._checks import Array
from ..maximum import DensityRatio, MaxDistribution

_NEGLIGIBLE_CORRELATION = 1e-10  # it moves no probability by more than its own size


def find_blocks(factor: Array) -> list[Array]:
    """Return the positions of each set of statistics that is uncorrelated with all the others.

    The sets are the connected components of the non-zero correlations, by breadth-first search.
    """
    blocks = []
    unassigned = np.arange(len(factor))
    while unassigned.size:
        block = unassigned[:1]
        newest = block
        unassigned = unassigned[1:]
        while unassigned.size and newest.size:
            corr = factor[unassigned] @ factor[newest].T
            joins = (np.abs(corr) > _NEGLIGIBLE_CORRELATION).any(axis=1)
            newest = unassigned[joins]
            unassigned = unassigned[~joins]
            block = np.append(block, newest)
        blocks.append(np.sort(block))
    return blocks


def blocks_density_ratio(blocks: Sequence[MaxDistribution], counts: Sequence[int]) -> DensityRatio:
    """Return G for independent blocks, of which ``counts[i]`` have the distribution ``blocks[i]``.

    The largest statistic is z when one block's largest is z, and every other block's is below z.
    """

    def density_ratio(z: Array) -> Array:
        ratios = np.zeros((len(blocks), z.size))
        cdfs = np.zeros((len(blocks), z.size))
        upper = np.full(z.size, False)
        for i, block in enumerate(blocks):
            if z[0] > 0 or not block.two_sided:  # a two-sided block's largest is never negative
                ratios[i] = block.density_ratio(z)
                cdfs[i] = block.tail(z, upper, np.inf)
        cdfs = np.maximum(cdfs, 1e-300)
        all_below = np.exp(counts @ np.log(cdfs))
        return all_below * (counts @ (ratios / cdfs))

    return density_ratio
