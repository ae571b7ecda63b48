"""Reduce a MixedLM fit's random effects to sums of products within each group."""

from __future__ import annotations

from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from ..._checks import MAX_DESIGN_COLUMNS, Array
from .._small_sample.mixed.likelihood import GroupBatch, Products


def count_units(model: Any) -> int:
    """Count the levels of the random term that has the fewest."""
    counts = [sum(design.shape[1] for design in by_group) for by_group in model.exog_vc.mats]
    if model.k_re:
        counts.append(model.n_groups)
    return min(counts)


def read_products(fit: Any, table: Array) -> tuple[Products, list[Array]]:
    """Return the sums of products of Z and `table` = [X y], and each term's covariance factor.

    The terms are those of `re_formula` and then those of `vc_formula`. The factors are relative to
    the residual standard deviation. Z is rescaled, so that a term with a factor of 1 adds as much
    variance to a typical observation as the residual does, whatever the covariates' units.
    """
    model = fit.model
    correlated = _is_correlated(fit)
    re_design, re_factors = _read_re_formula(fit, correlated)
    vc_designs, vc_factors = _read_vc_formula(fit)

    # Groups that have the same number of levels of each variance component form one batch.
    products_by_levels: dict[tuple[int, ...], list[Array]] = defaultdict(list)
    for group, label in enumerate(model.group_labels):
        observations = model.row_indices[label]
        components = [by_group[group] for by_group in vc_designs]
        n_levels = tuple(design.shape[1] for design in components)
        n_random = model.k_re + sum(n_levels)
        if n_random > MAX_DESIGN_COLUMNS:
            raise ValueError(
                f"Group {label!r} has {n_random:,} random effects; the limit with df= is "
                f"{MAX_DESIGN_COLUMNS:,}. With so many, the default is accurate: leave out df=."
            )
        columns = np.hstack([re_design[observations], *components, table[observations]])
        products_by_levels[n_levels].append(columns[:, :n_random].T @ columns)  # Z'[Z X y]

    batches = []
    for n_levels, products in products_by_levels.items():
        stacked = np.array(products)
        n_random = stacked.shape[1]
        batch = GroupBatch(
            zz=stacked[..., :n_random],
            z_xy=stacked[..., n_random:],
            term_columns=_term_columns(model.k_re, correlated, n_levels),
        )
        batches.append(batch)
    return Products(batches, table.T @ table, len(table), bool(fit.reml)), re_factors + vc_factors


def _read_re_formula(fit: Any, correlated: bool) -> tuple[Array, list[Array]]:
    """Return the rescaled columns of Z that `re_formula` gives, and their covariance factors.

    Correlated effects are one term. Independent effects are a term each.
    """
    nobs = len(fit.model.endog)
    if not fit.model.k_re:
        return np.zeros((nobs, 0)), []

    design = np.asarray(fit.model.exog_re, dtype=float)
    # Correlated effects may be mixed with each other, so their columns are made orthogonal too.
    scaling = np.linalg.qr(design, "r") if correlated else np.diag(np.linalg.norm(design, axis=0))
    scaling /= np.sqrt(nobs)
    design = design @ np.linalg.pinv(scaling, 1e-13)
    cov = scaling @ (np.asarray(fit.cov_re) / fit.scale) @ scaling.T

    if correlated:
        eigenvalues, eigenvectors = np.linalg.eigh(cov)
        return design, [eigenvectors * np.sqrt(eigenvalues.clip(0))]
    std_devs = np.sqrt(np.diagonal(cov).clip(0))
    return design, [np.full((1, 1), std_dev) for std_dev in std_devs]


def _read_vc_formula(fit: Any) -> tuple[list[list[Array]], list[Array]]:
    """Return each variance component's rescaled columns of Z, by group, and its 1 x 1 factor."""
    nobs = len(fit.model.endog)
    variances = np.asarray(fit.vcomp) / fit.scale
    designs = []
    cov_factors = []
    for matrices, variance in zip(fit.model.exog_vc.mats, variances, strict=True):
        by_group = [_dense(matrix) for matrix in matrices]
        sum_of_squares = sum(np.vdot(design, design) for design in by_group)
        scaling = np.sqrt(sum_of_squares / nobs) or 1.0
        designs.append([design / scaling for design in by_group])
        cov_factors.append(np.full((1, 1), scaling * max(variance, 0) ** 0.5))
    return designs, cov_factors


def _term_columns(k_re: int, correlated: bool, n_levels: tuple[int, ...]) -> list[Array]:
    """Return, for each term, the (effects, levels) table of its columns in a group's Z."""
    if correlated:
        tables = [np.arange(k_re)[:, None]]
    else:
        tables = [np.array([[column]]) for column in range(k_re)]
    for start, stop in pairwise(np.cumsum([k_re, *n_levels])):
        tables.append(np.arange(start, stop)[None, :])
    return tables


def _dense(matrix: Any) -> Array:
    return matrix.toarray() if sparse.issparse(matrix) else np.asarray(matrix, dtype=float)


def _is_correlated(fit: Any) -> bool:
    """Tell whether the effects of `re_formula` are correlated.

    They are, unless `fit(free=...)` held all their covariances at zero. Any other use of `free` is
    refused.
    """
    k_re = fit.model.k_re
    if fit.freepat is None:
        return k_re > 0

    is_free = np.asarray(fit.freepat.cov_re) != 0
    covariances = np.tril_indices(k_re, -1)
    variances_free = np.all(fit.freepat.vcomp) and np.diagonal(is_free).all()
    covariances_free = is_free[covariances].all()
    independent = not is_free[covariances].any() and not np.asarray(fit.cov_re)[covariances].any()
    if not variances_free or not (independent or covariances_free):
        raise ValueError(
            "df= needs every variance to be estimated, with the random effects all correlated or "
            "all independent, but free= fixed some. Refit without it, or use vc_formula."
        )
    return not independent
