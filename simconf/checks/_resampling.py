"""Resample residuals within their groups, from a fixed seed."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from .._checks import Array
from ..data._residuals import Residuals
from ..methods.resampling._resampler import draw_counts

N_RESAMPLES = 2000
MAX_CONTRASTS = 5000  # a larger family is not resampled
_BATCH_ENTRIES = 1 << 20
_MAX_MOMENTS = 20_000  # nor are groups with more variances and covariances between them
_MAX_PRODUCTS = 1 << 22


def batch_sizes(entries_per_resample: int) -> Iterator[int]:
    """Split the resamples into batches whose arrays stay small."""
    size = max(_BATCH_ENTRIES // entries_per_resample, 1)
    for start in range(0, N_RESAMPLES, size):
        yield min(size, N_RESAMPLES - start)


def populations(residuals: Residuals, cov_factors: Array | None = None) -> list[Array]:
    """Return each group's residuals, with a mean of zero and the covariance matrix R'R.

    By default R is from the whole group, so that a sample adds no differences of its own.
    """
    targets = residuals.cov_factors if cov_factors is None else cov_factors
    groups = np.split(residuals.centred(), np.cumsum(residuals.sample.sizes)[:-1])
    rescaled = []
    for values, target in zip(groups, targets, strict=True):
        n, p = values.shape
        if n <= p:  # too few to have a covariance matrix of full rank
            rescaled.append(values)
            continue
        q, r = np.linalg.qr(np.column_stack([np.ones(n), values]))
        signs = np.where(np.diagonal(r) < 0, -1, 1)
        rescaled.append(np.sqrt(n) * (q * signs)[:, 1:] @ target)
    return rescaled


def error_rate(
    groups: list[Array], counts: Array, misses: Callable[[Array, Array], Array], width: int = 0
) -> float:
    """Return how often a procedure errs on samples of these sizes; NaN if that would take too long.

    `misses` takes the means (resamples, k, p) and covariance matrices (resamples, k, p, p), and
    flags the resamples that err. It makes about `width` numbers for each.
    """
    k = len(groups)
    p = groups[0].shape[1]
    n_kept = sum(map(len, groups))
    if k * p * p > _MAX_MOMENTS or n_kept * p * p > _MAX_PRODUCTS:
        return np.nan
    products = [(values[:, :, None] * values[:, None, :]).reshape(-1, p * p) for values in groups]
    rng = np.random.default_rng(0)
    total = 0.0
    for size in batch_sizes(max(k * p * p, max(map(len, groups)), width)):
        means = np.empty((size, k, p))
        covs = np.empty((size, k, p, p))
        for i, count in enumerate(counts):
            weights = _weights(rng, size, len(groups[i]), count)
            means[:, i] = weights @ groups[i]
            covs[:, i] = (weights @ products[i]).reshape(size, p, p)
        covs -= means[..., :, None] * means[..., None, :]
        covs *= (counts / np.maximum(counts - 1, 1))[:, None, None]
        with np.errstate(all="ignore"):
            total += misses(means, covs).sum()
    return total / N_RESAMPLES


def _weights(rng: np.random.Generator, size: int, n_kept: int, count: int) -> Array:
    """Return the share of each of `n_kept` observations in `size` resamples of `count`.

    A larger resample is not drawn. A small one is mixed with normal noise and shrunk, so that its
    averages have the first three cumulants of the larger.
    """
    n_drawn = min(n_kept, count)
    frequencies = draw_counts(size, rng, n_kept, n_drawn)
    if count == n_drawn:
        return frequencies / count
    noise = rng.standard_normal(frequencies.shape)
    noise -= noise.mean(axis=1, keepdims=True)
    mix = (n_kept / count) ** (1 / 6)
    deviations = mix * (frequencies - 1) + np.sqrt(1 - mix**2) * noise
    return (1 + np.sqrt(n_kept / count) * deviations) / n_kept


def step_variances(matrices: Array) -> Array:
    """Return each variable's variance given those before it, for matrices on a scale near 1.

    A singular matrix gives a tiny number, so that its resample counts as extreme.
    """
    factors = np.zeros(matrices.shape)  # Cholesky's, filled a column at a time
    variances = np.empty(matrices.shape[:-1])
    for j in range(matrices.shape[-1]):
        explained = factors[..., j:, :j] @ factors[..., j, :j, None]
        column = matrices[..., j:, j] - explained[..., 0]
        variances[..., j] = np.maximum(column[..., 0], 1e-12)
        factors[..., j:, j] = column / np.sqrt(variances[..., j, None])
    return variances
