"""The covariance factors that the tests of the multivariate distributions share."""

import numpy as np

from simconf.distributions._max_t.structure import sampled_distribution


def one_factor(loadings):
    loadings = np.asarray(loadings, dtype=float)
    return np.column_stack([loadings, np.diag(np.sqrt(1 - loadings**2))])


def pairs(sizes):
    i, j = np.triu_indices(len(sizes), 1)
    means = np.diag(np.asarray(sizes, dtype=float) ** -0.5)
    return means[j] - means[i]


def force_general(max_t):
    """Ignore any structure, so that the general sampler can be checked against a known answer."""
    two_sided = max_t.alternative == "two-sided"
    max_t._maximum = sampled_distribution(max_t._correlations.factor, max_t.df, two_sided)
    return max_t
