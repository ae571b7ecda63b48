"""Recognise the structure of a family and choose the route to the law of its maximum."""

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
from .maximum import DensityRatio, MaxDistribution, TabulatedMax, independent_share
from .sampled.general import SampledLaw


def shared_law(rows: Array, df: float, two_sided: bool) -> MaxDistribution:
    """Return `find_law` through a cache.

    The law is computed from the rounded root, so what is in the cache cannot change an answer.
    """
    return _cached_law(ArrayKey(np.rint(rows * 2.0**42).astype(np.int64)), df, two_sided)


@cached(32)
def _cached_law(rows: ArrayKey, df: float, two_sided: bool) -> MaxDistribution:
    return find_law(unit_rows(rows.take().astype(float)), df, two_sided)


def find_law(rows: Array, df: float, two_sided: bool) -> MaxDistribution:
    """Return an exact law for these unit rows if there is one, and a sampled law otherwise."""
    rows, two_sided = _reduced(rows, two_sided)
    law = _exact_law(rows, df, two_sided) or _product_law(rows, df, two_sided)
    return law or general_law(rows, df, two_sided)


def _reduced(rows: Array, two_sided: bool) -> tuple[Array, bool]:
    """Merge repeated rows. If every row has its opposite, the family is two-sided."""
    rows = distinct_rows(rows, two_sided)
    if not two_sided and 2 * len(lines := distinct_rows(rows, True)) == len(rows):
        return lines, True
    return rows, two_sided


def _product_law(rows: Array, df: float, two_sided: bool) -> MaxDistribution | None:
    """Return the law of uncorrelated blocks, if each has an exact one."""
    blocks = find_blocks(rows)
    if len(blocks) == 1:
        return None
    laws: dict[ArrayKey, MaxDistribution] = {}
    counts: Counter[ArrayKey] = Counter()
    for block in blocks:
        own, is_two_sided = _reduced(rows[block], two_sided)
        probe = rows[block] @ (
            rows[block].T @ generic_vector(len(block))
        )  # stands for the correlations
        key = ArrayKey(np.rint(probe * 2.0**36).astype(np.int64))
        if (law := laws.get(key) or _exact_law(own, df, is_two_sided)) is None:
            return None
        laws[key] = law
        counts[key] += 1
    share = blocks_density_ratio(list(laws.values()), list(counts.values()))
    product = TabulatedMax("blocks", len(rows), df, two_sided, share)
    return product if product.converged else None


def general_law(rows: Array, df: float, two_sided: bool) -> MaxDistribution:
    """Return the sampled law, whatever the structure."""
    return SampledLaw(canonical_factor(rows, two_sided), df, two_sided)


def _exact_law(rows: Array, df: float, two_sided: bool) -> MaxDistribution | None:
    def checked(structure: str, share: DensityRatio) -> MaxDistribution | None:
        law = TabulatedMax(structure, len(rows), df, two_sided, share)
        return law if law.converged else None

    if len(rows) == 1:
        return MaxDistribution("independent", 1, df, two_sided)
    if (loadings := find_loadings(rows)) is not None:
        if loadings.any():
            return checked("one-factor", one_factor_density_ratio(loadings, two_sided))
        return checked("independent", independent_share(len(rows), two_sided))
    rows = distinct_rows(principal_axes(rows), two_sided)
    rank = rows.shape[1]
    if rank == 1:  # rows too close to tell apart, up to their signs
        return MaxDistribution("independent", 1, df, two_sided or len(rows) == 2)
    if (pairs := find_pairs(rows)) is not None:
        if two_sided:
            return AllPairsMax(rank + 1, df)
        if is_ordered(pairs):
            return checked("all-pairs", ordered_pairs_density_ratio(rank + 1))
    try:
        return checked("low-rank", low_rank_density_ratio(rows, two_sided)) if rank <= 3 else None
    except QhullError:
        return None
