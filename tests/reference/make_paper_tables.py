"""Rewrite the column ``computed`` of two papers' tables by quadrature, without importing simconf.

Run as ``python tests/reference/make_paper_tables.py``. The other columns are as printed, in Table 2
of John (1961) and in Tables 1 and 2 of Jordan and Krishnamoorthy (1995).
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import integrate, optimize, special

JOHN_DF = 11


def quad(function, low, high):
    return integrate.quad(function, low, high, epsabs=1e-13, epsrel=1e-12, limit=200)[0]


def john(row):
    """Return P(T1 < h1, T2 < h2) at zero correlation: given the scale, two independent normals."""

    def given(p):
        s = np.sqrt(special.chdtri(JOHN_DF, p) / JOHN_DF)
        return special.ndtr(row.h1 * s) * special.ndtr(row.h2 * s)

    return round(quad(given, 0, 1), 10)


def jordan_krishnamoorthy(row):
    """Return the percentile of c1 T1² + c2 T2², with the weights (2.8), by convolution."""
    p, m = row.p, np.array([row.m1, row.m2])
    precision = (1 - (p + 1) / m) ** 2 * (1 - (p + 3) / m) / (1 - 1 / m)
    scales, dfd = precision / precision.sum() * p / (1 - (p - 1) / m), m - p + 1

    def cdf(i, x):
        x = x / scales[i]
        return special.chdtr(p, p * x) if np.isinf(dfd[i]) else special.fdtr(p, dfd[i], x)

    def density(x):
        x, a, b = p * x / scales[0], p / 2, dfd[0] / 2
        if np.isinf(b):
            log = -x / 2 - a * np.log(2) - special.gammaln(a)
        else:
            log = -(a + b) * np.log1p(x / (2 * b)) - a * np.log(2 * b) - special.betaln(a, b)
        return x ** (a - 1) * np.exp(log) * p / scales[0]

    def short(total):
        return quad(lambda x: density(x) * cdf(1, total - x), 0, total) - row.level

    return round(optimize.brentq(short, 2, 200, xtol=1e-10), 7)


if __name__ == "__main__":
    for name, compute in [
        ("john-table-2.csv", john),
        ("jordan-krishnamoorthy-tables-1-2.csv", jordan_krishnamoorthy),
    ]:
        table = pd.read_csv(path := Path(__file__).with_name(name))
        table.assign(computed=list(map(compute, table.itertuples()))).to_csv(path, index=False)
