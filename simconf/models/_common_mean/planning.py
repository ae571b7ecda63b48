"""The expected size of one sample's confidence region, for planning a study."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..._checks import check_alpha, check_count, finite_array
from ...data._covariance import cholesky_factor, require_full_rank
from ...distributions._univariate.classical import hotelling
from ...results._ellipsoid import log_ball_volume
from ...typing import Values


def expected_area(cov: Values, nobs: int, alpha: float = 0.05) -> float:
    """Return the expected area of one sample's confidence region for its mean vector.

    This is (5.1) of Jordan and Krishnamoorthy. For one response it is a length, and for three or
    more a volume.

    Parameters
    ----------
    cov : array_like
        A guess at the covariance matrix of one observation.
    nobs : int
        The number of observations, which must exceed the number of responses.
    alpha : float
        The chance that the region misses.

    Returns
    -------
    float

    See Also
    --------
    CommonMeanModel : The region that pools several samples.

    References
    ----------
    Jordan, S. M. and Krishnamoorthy, K. (1995). Confidence regions for the common mean vector of
    several multivariate normal populations. *Canadian Journal of Statistics* 23.

    Examples
    --------
    >>> from simconf import expected_area
    >>> round(expected_area([[1, 0], [0, 1]], 9), 4)
    3.3073
    """
    matrix = np.atleast_2d(finite_array(cov, "cov"))
    p = len(matrix)
    if matrix.shape != (p, p):
        raise ValueError(f"cov must be a square matrix, but has shape {matrix.shape}.")
    names = [f"y{i + 1}" for i in range(p)]
    cholesky = cholesky_factor(matrix, names, "cov")
    n = check_count(nobs, "nobs", p + 1)
    require_full_rank(cholesky, np.zeros(p), names)

    # The volume is that of the unit ball times the determinant of radius * R, where R is the
    # Cholesky factor of the sample's sums of squares and products. The diagonal of R is that of
    # `cholesky` times independent chi variables, on n - 1, ..., n - p degrees of freedom.
    radius = (hotelling(p, n - 1).isf(check_alpha(alpha)) / (n * (n - 1))) ** 0.5
    chi_df = n - 1.0 - np.arange(p)
    chi_means = np.sqrt(2) * special.poch(chi_df / 2, 0.5)
    log_determinant = np.log(radius * chi_means * np.diagonal(cholesky)).sum()
    return float(np.exp(log_ball_volume(p) + log_determinant))
