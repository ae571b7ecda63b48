"""Draw batches of resamples, and decompose a whole batch at once.

A batch has the shape (resamples, responses, observations). A singular resample gives NaN, where
LAPACK would stop the whole batch.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ....._checks import Array
from .....methods.resampling._resampler import Job

_BATCH_ENTRIES = 1 << 18  # in the resamples of all groups together
_ROUNDING = 1e-10  # what is left of a vector, as a share of its length, if others determine it


def draw(
    job: Job, populations: Sequence[Array], sizes: Sequence[int], separately: bool = False
) -> Iterator[Iterator[Array]]:
    """For each batch, yield in turn the groups' resamples, each centred at its own mean.

    A group draws its size from its (responses, observations) population, with replacement. It
    draws whole observations, or else each response `separately`.
    """
    n_responses = len(populations[0])
    generators = [
        np.random.default_rng([job.seed, job.number, group]) for group in range(len(sizes))
    ]
    batch_size = max(_BATCH_ENTRIES // (sum(sizes) * n_responses), 1)
    for start in range(0, job.size, batch_size):
        leading = (min(batch_size, job.size - start), n_responses if separately else 1)
        shapes = [(*leading, size) for size in sizes]
        yield map(_draw_group, generators, populations, shapes)


def _draw_group(rng: np.random.Generator, population: Array, shape: tuple[int, ...]) -> Array:
    n_responses, n = population.shape
    picks = rng.integers(0, n, shape) + n * np.arange(n_responses)[:, None]
    return centred(population.take(picks))


def centred(vectors: Array) -> Array:
    """Subtract each vector's mean. One that is constant becomes exactly zero."""
    shifted = vectors - vectors[..., :1]
    shifted -= shifted.mean(axis=-1, keepdims=True)
    return shifted


def squared_lengths(vectors: Array) -> Array:
    """Return the sums of squares along the last axis."""
    return np.einsum("...i,...i->...", vectors, vectors)


def gram_schmidt(vectors: Array) -> tuple[Array, Array]:
    """Return lower triangular L and orthonormal rows Q, with L Q each matrix of the batch."""
    n_matrices, n_rows, _ = vectors.shape
    negligible = _ROUNDING**2 * squared_lengths(vectors)
    lower = np.zeros((n_matrices, n_rows, n_rows))
    basis = np.array(vectors, order="C")
    for j in range(n_rows):
        row = basis[:, j]  # views, which are updated in place
        later = basis[:, j + 1 :]
        left = squared_lengths(row)
        lower[:, j, j] = np.sqrt(np.where(left > negligible[:, j], left, np.nan))
        row /= lower[:, j, j, None]
        projections = later @ row[:, :, None]
        later -= projections * row[:, None]
        lower[:, j + 1 :, j] = projections[:, :, 0]
    return lower, basis


def joined(factors: Sequence[Array]) -> Array:
    """Return the lower triangular L for which L L' is the sum of F F' over the `factors`."""
    return gram_schmidt(np.concatenate(factors, axis=2))[0]


def solve_lower(lower: Array, right: Array) -> Array:
    """Solve L X = `right` for each lower triangular L, by forward substitution."""
    solution = np.empty((len(lower), *right.shape[-2:]))
    for j in range(lower.shape[1]):
        known = (lower[:, j, None, :j] @ solution[:, :j])[:, 0]
        solution[:, j] = (right[..., j, :] - known) / lower[:, j, j, None]
    return solution
