"""A MixedLM fit's random effects, reduced to sums of products within each group."""

from __future__ import annotations

from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from ..._checks import MAX_DESIGN_COLUMNS, Array
from .._small_sample.mixed.likelihood import Batch, Products


def count_units(model: Any) -> int:
    """Count the levels of the random term that has the fewest."""
    counts = [sum(matrix.shape[1] for matrix in term) for term in model.exog_vc.mats]
    return min(counts + [model.n_groups] * bool(model.k_re))


def read_products(fit: Any, table: Array) -> tuple[Products, list[Array]]:
    """Return the products of `table`, which is [X y], and a root of each term's relative variance.

    The effects are rescaled so that a root of one matches the residual's part in a typical row.
    """
    model, effects, roots = fit.model, np.zeros((len(table), 0)), []
    correlated = _is_correlated(fit)
    if model.k_re:
        effects, cov = np.asarray(model.exog_re, dtype=float), np.asarray(fit.cov_re) / fit.scale
        scale = (
            np.linalg.qr(effects, "r") if correlated else np.diag(np.linalg.norm(effects, axis=0))
        )
        scale /= np.sqrt(len(table))
        effects, cov = effects @ np.linalg.pinv(scale, 1e-13), scale @ cov @ scale.T
        for block in [cov] if correlated else np.diagonal(cov)[:, None, None]:
            values, vectors = np.linalg.eigh(block)
            roots.append(vectors * np.sqrt(values.clip(0)))
    terms = [[_dense(matrix) for matrix in term] for term in model.exog_vc.mats]
    sizes = [np.sqrt(sum(np.vdot(m, m) for m in term) / len(table)) or 1.0 for term in terms]
    variances = np.asarray(fit.vcomp) / fit.scale
    roots += [
        np.full((1, 1), size * max(v, 0) ** 0.5) for size, v in zip(sizes, variances, strict=True)
    ]
    shapes: dict[tuple[int, ...], list[Array]] = defaultdict(list)
    for group, label in enumerate(model.group_labels):
        rows = model.row_indices[label]
        own = [term[group] / size for term, size in zip(terms, sizes, strict=True)]
        columns = np.hstack([effects[rows], *own, table[rows]])
        if (width := columns.shape[1] - table.shape[1]) > MAX_DESIGN_COLUMNS:
            raise ValueError(
                f"Group {label!r} has {width:,} random effects; the limit with df= is "
                f"{MAX_DESIGN_COLUMNS:,}. With so many, the default is accurate: leave out df=."
            )
        shapes[tuple(matrix.shape[1] for matrix in own)].append(columns[:, :width].T @ columns)
    batches = []
    for shape, products in shapes.items():
        stacked, edges = np.array(products), np.cumsum([model.k_re, *shape])
        first = np.arange(model.k_re)[:, None]
        blocks = [first] if correlated else list(first[:, None])
        blocks += [np.arange(a, b)[None] for a, b in pairwise(edges)]
        batches.append(Batch(stacked[..., : edges[-1]], stacked[..., edges[-1] :], blocks))
    return Products(batches, table.T @ table, len(table), bool(fit.reml)), roots


def _dense(matrix: Any) -> Array:
    return matrix.toarray() if sparse.issparse(matrix) else np.asarray(matrix, dtype=float)


def _is_correlated(fit: Any) -> bool:
    """Tell whether `free` left the effects of `re_formula` correlated; refuse any other use."""
    free, size = fit.freepat, fit.model.k_re
    if free is None:
        return size > 0
    pattern, lower = np.asarray(free.cov_re) != 0, np.tril_indices(size, -1)
    is_diagonal = not (pattern[lower].any() or np.asarray(fit.cov_re)[lower].any())
    if not (
        np.all(free.vcomp) and np.diagonal(pattern).all() and (is_diagonal or pattern[lower].all())
    ):
        raise ValueError(
            "df= needs every variance to be estimated, with the random effects all correlated or "
            "all independent, but free= fixed some. Refit without it, or use vc_formula."
        )
    return not is_diagonal
