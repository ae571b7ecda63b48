"""Which sources are out of line."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...distributions._univariate.classical import Sidak, StudentT, TwoSided
from ...families._wald import WaldFamily
from ...methods._pivot import Pivot
from .sources import LARGE_DF, Pooling


def deviation_family(pooling: Pooling) -> WaldFamily:
    """Return each source less the consensus, of which it is itself a part."""
    sources, shares = pooling.sources, pooling.shares
    (k, p), df = sources.means.shape, np.minimum(sources.df, LARGE_DF)[:, None]
    roots = sources.roots.transpose(0, 2, 1)
    lent = ((shares @ roots) ** 2).sum(axis=2)  # each source's part in the consensus' variance
    own = (((np.eye(p) - shares) @ roots) ** 2).sum(axis=2)
    others = 1 - np.eye(k)
    variance = own + others @ lent
    # Satterthwaite's, but no more than the source's own: its estimate may be far too small.
    welch = variance**2 / (own**2 / df + others @ (lent**2 / df))
    count = p if k == 2 else k * p  # two sources deviate as one
    law = Sidak(TwoSided(StudentT(np.minimum(welch, df).ravel())), 1 / count)
    labels = sources.index
    if p > 1:
        labels = pd.MultiIndex.from_product([labels, pd.Index(sources.responses, name="response")])
    pivot = Pivot(law, "all the deviations", "approximate")
    estimate = (sources.means - pooling.centre).ravel()
    return WaldFamily(labels, estimate, np.sqrt(variance).ravel(), np.zeros(k * p), pivot)
