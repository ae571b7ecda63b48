"""Joint intervals for how far each source's mean lies from the consensus."""

from __future__ import annotations

import numpy as np

from ...distributions._univariate.classical import Sidak, StudentT, TwoSided
from ...families._wald import WaldFamily
from ...methods._pivot import Pivot
from .pooling import Pooling
from .sources import LARGE_DF


def deviation_family(pooling: Pooling) -> WaldFamily:
    """Return Šidák-adjusted t intervals for each source's mean less the consensus.

    The consensus is the sum of S_j x_j, for shares S_j and means x_j. The deviation of source i is
    therefore (I - S_i) x_i less the sum of S_j x_j over the others. These terms are independent.
    """
    sources = pooling.sources
    k, p = sources.means.shape
    cov_factors = sources.cholesky.transpose(0, 2, 1)
    # The variances of those terms, by source and response.
    own_variance = (((np.eye(p) - pooling.shares) @ cov_factors) ** 2).sum(axis=2)
    share_variance = ((pooling.shares @ cov_factors) ** 2).sum(axis=2)
    sum_over_others = 1 - np.eye(k)
    variance = own_variance + sum_over_others @ share_variance

    # Satterthwaite's df, but no more than the source's own: its variance may be far underestimated.
    source_df = np.minimum(sources.df, LARGE_DF)[:, None]
    denominator = own_variance**2 / source_df + sum_over_others @ (share_variance**2 / source_df)
    df = np.minimum(variance**2 / denominator, source_df)

    n_tests = p if k == 2 else k * p  # with two sources, each deviation determines the other
    distribution = Sidak(TwoSided(StudentT(df.ravel())), 1 / n_tests)
    pivot = Pivot(distribution, "all the deviations", "approximate")
    labels = sources.index if p == 1 else sources.index_by_response()
    deviations = (sources.means - pooling.consensus).ravel()
    return WaldFamily(labels, deviations, np.sqrt(variance).ravel(), np.zeros(k * p), pivot)
