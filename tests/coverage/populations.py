"""The generating models. Nothing here imports simconf, so the true values are independent of it."""

import itertools

import numpy as np

# Each has mean 0 and variance 1.
ERRORS = {
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "skewed": lambda rng, shape: rng.standard_exponential(shape) - 1,
    "heavy": lambda rng, shape: rng.standard_t(3, shape) / 3**0.5,
}
NOT_NORMAL = {"skewed": "exponential errors", "heavy": "t(3) errors"}


def covariance(stds, rho):
    """Return the matrix with these standard deviations and the correlations rho ** |i - j|."""
    steps = np.arange(len(stds))
    return np.outer(stds, stds) * float(rho) ** np.abs(steps[:, None] - steps)


def vectors(rng, n, mean, cov, errors="normal"):
    """Draw n rows: independent errors, mixed to have this covariance matrix."""
    return mean + ERRORS[errors](rng, (n, len(cov))) @ np.linalg.cholesky(cov).T


def vector_summaries(rng, sizes, mean, covs, errors="normal"):
    """Draw a sample for each matrix; return their mean vectors and covariance matrices."""
    samples = [vectors(rng, n, mean, cov, errors) for n, cov in zip(sizes, covs, strict=True)]
    means = np.array([sample.mean(axis=0) for sample in samples])
    centred = [sample - own for sample, own in zip(samples, means, strict=True)]
    return means, np.array([rows.T @ rows / (len(rows) - 1) for rows in centred])


def one_way(rng, sizes, means, stds, errors="normal"):
    """Draw groups numbered from 0; return the responses and the group of each."""
    groups = np.repeat(np.arange(len(sizes)), sizes)
    noise = ERRORS[errors](rng, len(groups))
    return means[groups] + np.broadcast_to(stds, len(sizes))[groups] * noise, groups


def one_way_summaries(rng, sizes, means, stds, errors="normal"):
    """Draw groups; return their means, variances and sizes."""
    y, groups = one_way(rng, sizes, means, stds, errors)
    sizes = np.asarray(sizes)
    found = np.bincount(groups, y) / sizes
    return found, np.bincount(groups, (y - found[groups]) ** 2) / (sizes - 1), sizes


def pairs(k):
    """Return the weights of every later level less an earlier one: 1 - 0, 2 - 0, ..., 2 - 1, ..."""
    unit = np.eye(k)
    return np.array([unit[j] - unit[i] for i, j in itertools.combinations(range(k), 2)])


def regressions(cov):
    """Return each response's slopes on those before it, and the variance that is left."""
    slopes = [np.linalg.solve(cov[:i, :i], cov[:i, i]) for i in range(len(cov))]
    return slopes, np.array([cov[i, i] - cov[i, :i] @ own for i, own in enumerate(slopes)])
