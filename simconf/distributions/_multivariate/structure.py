"""Recognise the structure of a family and choose the route to the law of its maximum."""

from __future__ import annotations

import numpy as np
from scipy.spatial import QhullError

from .._cache import cached
from .._checks import Array
from .factor import canonical, distinct_rows, principal_axes, unit_rows
from .law import DensityLaw, Law, RangeLaw, independent_share
from .low_rank import low_rank_share
from .one_factor import find_loadings, one_factor_share
from .sampled import SampledLaw

_MAX_KEY = 250_000  # entries of the largest factor whose law is shared between instances


def shared_law(rows: Array, df: float, two_sided: bool) -> Law:
    """Return `find_law` through a cache.

    The law is computed from the rounded factor, so what is in the cache cannot change an answer.
    """
    if rows.size > _MAX_KEY:
        return find_law(rows, df, two_sided)
    return _cached_law(np.rint(rows * 2.0**42).astype(np.int64).tobytes(), len(rows), df, two_sided)


@cached(32)
def _cached_law(data: bytes, size: int, df: float, two_sided: bool) -> Law:
    rows = np.frombuffer(data, dtype=np.int64).reshape(size, -1)
    return find_law(unit_rows(rows.astype(float)), df, two_sided)


def find_law(rows: Array, df: float, two_sided: bool) -> Law:
    """Return an exact law for these unit rows if there is one, and a sampled law otherwise."""
    rows = distinct_rows(rows, two_sided)
    if not two_sided and 2 * len(lines := distinct_rows(rows, True)) == len(rows):
        rows, two_sided = lines, True  # every row has its opposite
    return _exact_law(rows, df, two_sided) or general_law(rows, df, two_sided)


def general_law(rows: Array, df: float, two_sided: bool) -> Law:
    """Return the sampled law, whatever the structure."""
    return SampledLaw(canonical(rows, two_sided), df, two_sided)


def _exact_law(rows: Array, df: float, two_sided: bool) -> Law | None:
    size = len(rows)
    if size == 1:
        return Law("independent", 1, df, two_sided)
    if (loadings := find_loadings(rows)) is not None:
        if loadings.any():
            structure, share = "one-factor", one_factor_share(loadings, two_sided)
        else:
            structure, share = "independent", independent_share(size, two_sided)
    else:
        rows = principal_axes(rows)
        if rows.shape[1] == 1:  # rows too close to tell apart
            return Law("independent", 1, df, two_sided or bool(np.ptp(rows) > 1))
        if two_sided and _is_all_pairs(rows):
            return RangeLaw(rows.shape[1] + 1, df)
        if rows.shape[1] > 3:
            return None
        try:
            structure, share = "low-rank", low_rank_share(distinct_rows(rows, two_sided), two_sided)
        except QhullError:
            return None
    law = DensityLaw(structure, size, df, two_sided, share)
    return law if law.converged else None


def _is_all_pairs(rows: Array) -> bool:
    """Say whether distinct rows of full column rank are the differences of equally precise means.

    Those that share a group with the first two neighbours form a basis, with correlations of 1/2,
    and every other row must be a difference of two of them.
    """
    size, rank = rows.shape
    if size != rank * (rank + 1) // 2:
        return False
    corr = rows @ rows[0]
    near = (rows * np.sign(corr)[:, None])[np.abs(np.abs(corr) - 0.5) < 1e-6]
    if not len(near):
        return False
    basis = np.vstack([rows[0], near[near @ near[0] > 0.25]])
    if len(basis) != rank or np.abs(basis @ basis.T - (1 + np.eye(rank)) / 2).max() > 1e-10:
        return False
    weights = np.linalg.solve(basis.T, rows.T)
    weights = np.vstack([weights, -weights.sum(axis=0)])
    whole = weights.round()
    return bool(np.abs(weights - whole).max() < 1e-10 and (np.abs(whole).sum(axis=0) == 2).all())
