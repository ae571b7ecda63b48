"""Roots of the families that the tests of the multivariate laws share."""

import numpy as np


def one_factor(loadings):
    loadings = np.asarray(loadings, dtype=float)
    return np.column_stack([loadings, np.diag(np.sqrt(1 - loadings**2))])


def pairs(sizes):
    i, j = np.triu_indices(len(sizes), 1)
    means = np.diag(np.asarray(sizes, dtype=float) ** -0.5)
    return means[j] - means[i]
