"""Correlated normal means, coupled to the independent ones of their control variate."""

from __future__ import annotations

import numpy as np

from ...._checks import Array
from .control_variate import AdditiveApproximation


def pair_std_errors(cov: Array) -> Array:
    """Return the standard errors of all differences, with infinity on the diagonal."""
    variance = np.add.outer(np.diag(cov), np.diag(cov)) - 2 * cov
    np.fill_diagonal(variance, np.inf)
    return np.sqrt(np.maximum(variance, 0))


class CoupledMeans:
    """Means with covariance `cov`, and the additive approximation that is their control variate.

    From the same `rank` normal scores, `factor` makes the means and `control_factor` makes those of
    the control variate, both up to a common shift. The least precise means should come first, as
    the first Sobol coordinates are the most even.
    """

    def __init__(self, cov: Array) -> None:
        self.n_means = len(cov)
        self.rank = self.n_means - 1
        self.std_err = pair_std_errors(cov)
        self.control = AdditiveApproximation.fit(self.std_err)

        # The axes are at right angles to a common shift, which changes no difference.
        std_dev = self.control.std_dev[:, None]
        basis, _ = np.linalg.qr(np.hstack([1 / std_dev, np.eye(self.n_means, self.rank)]))
        axes = basis[:, 1:]
        self.control_factor = std_dev * axes

        # These contrasts of the control's means are standard normal. Of all the factors of their
        # true covariance, the symmetric one is nearest to the identity, and so couples best.
        contrasts = axes / std_dev
        values, vectors = np.linalg.eigh(contrasts.T @ cov @ contrasts)
        self.factor = self.control_factor @ (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
