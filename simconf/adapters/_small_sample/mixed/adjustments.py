"""Satterthwaite's degrees of freedom, and Kenward and Roger's (1997) with their covariance.

For one row, both have df = 2 v² / var(v), where v is its variance before any adjustment. Kenward
and Roger take var(v) from the expected information, and their scale factor is then 1. The other
takes it from the observed information, as lmerTest does, so a variance at zero counts as known.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...._checks import Array
from .likelihood import Derivatives, Point
from .optimum import Curvature


@dataclass(frozen=True)
class MixedDf:
    """The df of any rows of weights."""

    root: Array  # of the unadjusted covariance matrix
    slopes: Array  # its derivatives, in the axes that make it the identity
    spread: Array  # the covariance matrix of the variance parameters

    def __call__(self, weights: Array) -> Array:
        rows = weights @ self.root
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        gradient = ((rows @ self.slopes) * rows).sum(axis=2)
        return 2 / ((self.spread @ gradient) * gradient).sum(axis=0)


def is_identified(found: Derivatives) -> bool:
    """Tell that the data can tell all the variance parameters apart."""
    sizes = np.sqrt(np.diagonal(found.traces))
    return bool(
        sizes.all() and np.linalg.eigvalsh(found.expected / np.outer(sizes, sizes))[0] > 1e-11
    )


def satterthwaite(point: Point, found: Derivatives) -> tuple[Array, MixedDf]:
    """Return a root of the covariance matrix of the coefficients, and the rule for df."""
    curvature = Curvature.at(point, found)
    spread = curvature.inverse() * np.outer(curvature.jacobian, curvature.jacobian)
    return point.root, MixedDf(point.root, found.slopes.copy(), spread)


def kenward_roger(point: Point, found: Derivatives) -> tuple[Array, MixedDf]:
    """Return the same, with the covariance widened for the estimation of the variances."""
    spread, slopes = np.linalg.inv(found.expected), found.slopes.copy()
    bias = np.tensordot(spread, found.pairs[..., :-1, :-1])
    bias -= (slopes @ np.tensordot(spread, slopes, 1)).sum(axis=0)
    root = point.root @ np.linalg.cholesky(np.eye(len(bias)) + bias + bias.T)
    return root, MixedDf(point.root, slopes, spread)
