"""Satterthwaite's degrees of freedom, and Kenward and Roger's (1997) with their covariance matrix.

For one contrast both methods have df = 2 v² / var(v), where v is the contrast's unadjusted variance
and var(v) comes from the delta method. They differ in the covariance matrix that they take for the
variance parameters:

- Kenward and Roger invert the expected information. For one contrast their scale factor is 1.
- Satterthwaite's method inverts the observed information, as lmerTest does. A variance that is
  estimated as zero then counts as known.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...._checks import Array
from .likelihood import Derivatives, Point
from .optimum import CholeskyDerivatives


@dataclass(frozen=True)
class MixedDf:
    """Computes the degrees of freedom of any contrasts."""

    root: Array  # a factor of the coefficients' unadjusted covariance matrix
    cov_derivatives: Array  # of that matrix, in the coordinates in which it is the identity
    cov_of_variances: Array  # the covariance matrix of the variance parameters

    def __call__(self, weights: Array) -> Array:
        contrasts = weights @ self.root
        contrasts /= np.linalg.norm(contrasts, axis=1, keepdims=True)  # so that each has v = 1
        gradients = ((contrasts @ self.cov_derivatives) * contrasts).sum(axis=2)
        variance_of_v = ((self.cov_of_variances @ gradients) * gradients).sum(axis=0)
        return 2 / variance_of_v


def is_identified(derivatives: Derivatives) -> bool:
    """Tell whether the variance parameters are identified: their information is not singular."""
    scales = np.sqrt(np.diagonal(derivatives.traces))
    if not scales.all():
        return False
    eigenvalues = np.linalg.eigvalsh(derivatives.expected_information / np.outer(scales, scales))
    return bool(eigenvalues[0] > 1e-11)


def satterthwaite(point: Point, derivatives: Derivatives) -> tuple[Array, MixedDf]:
    """Return a factor of the coefficients' unadjusted covariance matrix, and Satterthwaite's df."""
    in_cholesky = CholeskyDerivatives.at(point, derivatives)
    jacobian = in_cholesky.jacobian
    cov_of_variances = in_cholesky.inverse_information() * np.outer(jacobian, jacobian)
    df = MixedDf(point.cov_factor, derivatives.cov_derivatives.copy(), cov_of_variances)
    return point.cov_factor, df


def kenward_roger(point: Point, derivatives: Derivatives) -> tuple[Array, MixedDf]:
    """Return a factor of Kenward and Roger's covariance matrix, and their df.

    Their matrix allows for the error in the variances. Where the unadjusted one is the identity,
    it is I + 2 sum(W_km (Q_km - P_k P_m)). Here W is the covariance matrix of the variance
    parameters, P_k = -X'V⁻¹ V_k V⁻¹X, and Q_km = X'V⁻¹ V_k V⁻¹ V_m V⁻¹X. Their term in the second
    derivatives of V is zero, since V is linear in the parameters.
    """
    w = np.linalg.inv(derivatives.expected_information)
    minus_p = derivatives.cov_derivatives.copy()
    q = derivatives.quadratic_forms[..., :-1, :-1]
    correction = np.tensordot(w, q) - (minus_p @ np.tensordot(w, minus_p, 1)).sum(axis=0)
    adjusted_cov = np.eye(len(correction)) + correction + correction.T
    cov_factor = point.cov_factor @ np.linalg.cholesky(adjusted_cov)
    return cov_factor, MixedDf(point.cov_factor, minus_p, w)
