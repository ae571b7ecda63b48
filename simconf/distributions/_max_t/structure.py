"""Recognise the structure of a family's correlations, and choose how to integrate its maximum.

Throughout, `factor` is a factor of the correlation matrix: it has a row of length one for each
statistic, and the correlations are `factor @ factor.T`.
"""

from __future__ import annotations

from collections import Counter

import numpy as np
from scipy.spatial import QhullError

from .._cache import ArrayKey, cached
from .._checks import Array
from .._numerics.correlation_factor import (
    canonical_factor,
    distinct_rows,
    generic_vector,
    principal_axes,
    unit_rows,
)
from .exact.all_pairs import AllPairsMax, find_pairs, is_ordered, ordered_pairs_density_ratio
from .exact.blocks import blocks_density_ratio, find_blocks
from .exact.low_rank import low_rank_density_ratio
from .exact.one_factor import find_loadings, one_factor_density_ratio
from .maximum import DensityRatio, MaxDistribution, TabulatedMax, independent_density_ratio
from .sampled.general import SampledMax

MAX_EXACT_RANK = 3  # derived: up to this rank, any correlations can be integrated exactly


def cached_max_distribution(factor: Array, df: float, two_sided: bool) -> MaxDistribution:
    """Return `max_distribution` through a cache.

    It is computed from the rounded factor, so what is in the cache cannot change an answer.
    """
    rounded = np.rint(factor * 2.0**42).astype(np.int64)
    return _from_rounded_factor(ArrayKey(rounded), df, two_sided)


@cached(32)
def _from_rounded_factor(rounded: ArrayKey, df: float, two_sided: bool) -> MaxDistribution:
    return max_distribution(unit_rows(rounded.take().astype(float)), df, two_sided)


def max_distribution(factor: Array, df: float, two_sided: bool) -> MaxDistribution:
    """Return an exact distribution if the correlations allow one, and otherwise a sampled one."""
    factor, two_sided = _merge_duplicates(factor, two_sided)
    return (
        _exact_distribution(factor, df, two_sided)
        or _product_of_blocks(factor, df, two_sided)
        or sampled_distribution(factor, df, two_sided)
    )


def sampled_distribution(factor: Array, df: float, two_sided: bool) -> MaxDistribution:
    """Return the sampled distribution, whatever the structure."""
    return SampledMax(canonical_factor(factor, two_sided), df, two_sided)


def _merge_duplicates(factor: Array, two_sided: bool) -> tuple[Array, bool]:
    """Drop repeated statistics. If each has its negative too, the family is in effect two-sided."""
    factor = distinct_rows(factor, two_sided)
    if not two_sided:
        up_to_sign = distinct_rows(factor, True)
        if 2 * len(up_to_sign) == len(factor):
            return up_to_sign, True
    return factor, two_sided


def _exact_distribution(factor: Array, df: float, two_sided: bool) -> MaxDistribution | None:
    """Return the distribution for the first special structure that fits, or None."""
    size = len(factor)
    if size == 1:
        return MaxDistribution("independent", 1, df, two_sided)

    loadings = find_loadings(factor)
    if loadings is not None:
        if loadings.any():
            ratio = one_factor_density_ratio(loadings, two_sided)
            return _tabulate("one-factor", size, df, two_sided, ratio)
        ratio = independent_density_ratio(size, two_sided)
        return _tabulate("independent", size, df, two_sided, ratio)

    factor = distinct_rows(principal_axes(factor), two_sided)
    size, rank = factor.shape
    if rank == 1:  # the statistics are too close to tell apart, but for their signs
        return MaxDistribution("independent", 1, df, two_sided or size == 2)

    pairs = find_pairs(factor)
    if pairs is not None:
        n_means = rank + 1
        if two_sided:
            return AllPairsMax(n_means, df)
        if is_ordered(pairs):
            return _tabulate("all-pairs", size, df, two_sided, ordered_pairs_density_ratio(n_means))

    if rank > MAX_EXACT_RANK:
        return None
    try:
        return _tabulate("low-rank", size, df, two_sided, low_rank_density_ratio(factor, two_sided))
    except QhullError:
        return None


def _product_of_blocks(factor: Array, df: float, two_sided: bool) -> MaxDistribution | None:
    """Return the distribution for uncorrelated blocks; None unless each block has an exact one."""
    blocks = find_blocks(factor)
    if len(blocks) == 1:
        return None
    # Blocks with the same correlations share one distribution.
    distributions: dict[ArrayKey, MaxDistribution] = {}
    counts: Counter[ArrayKey] = Counter()
    for block in blocks:
        fingerprint = correlation_fingerprint(factor[block])
        key = ArrayKey(np.rint(fingerprint * 2.0**36).astype(np.int64))
        if key not in distributions:
            block_factor, block_two_sided = _merge_duplicates(factor[block], two_sided)
            distribution = _exact_distribution(block_factor, df, block_two_sided)
            if distribution is None:
                return None
            distributions[key] = distribution
        counts[key] += 1
    ratio = blocks_density_ratio(list(distributions.values()), list(counts.values()))
    return _tabulate("blocks", len(factor), df, two_sided, ratio)


def correlation_fingerprint(factor: Array) -> Array:
    """Return the correlation matrix times a fixed vector, to compare such matrices cheaply."""
    return factor @ (factor.T @ generic_vector(len(factor)))


def _tabulate(
    structure: str, size: int, df: float, two_sided: bool, density_ratio: DensityRatio
) -> MaxDistribution | None:
    """Return the distribution that a density ratio gives, or None if its table is not accurate."""
    distribution = TabulatedMax(structure, size, df, two_sided, density_ratio)
    return distribution if distribution.converged else None
