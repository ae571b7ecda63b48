"""Write largest-root.json: `python tests/reference/make_largest_root.py`. It needs mpmath.

Chiani's (2016) recursion for the Pfaffian in powers of x, with 400 digits to lose.
"""

import json
from pathlib import Path

from mpmath import mp

mp.dps = 400


def pfaffian(s, m, n, x):
    def beta(a, b):
        return mp.betainc(a, b, 0, x)

    own, matrix = [beta(m + i + 1, n + 1) for i in range(s)], mp.zeros(s + s % 2)
    sums = [beta(2 * m + k + 2, 2 * n + 2) for k in range(2 * s)]
    for i in range(s):
        nested = own[i] ** 2 / 2
        for j in range(i, s - 1):
            nested = ((m + j + 1) * nested - sums[i + j]) / (m + j + n + 2)
            matrix[i, j + 1] = own[i] * own[j + 1] - 2 * nested
        if s % 2:
            matrix[i, s] = own[i]
    return mp.sqrt(mp.det(matrix - matrix.T))


def case(p, rank, df):
    s, m, n = min(p, rank), mp.mpf(abs(p - rank) - 1) / 2, mp.mpf(df - p - 1) / 2
    typical = (p**0.5 + rank**0.5) ** 2 / (df - p + 1)
    roots = [float(f"{typical * ratio:.4g}") for ratio in (0.25, 0.5, 0.8, 1.2, 2, 8)]
    whole = pfaffian(s, m, n, 1)
    tails = [float(1 - pfaffian(s, m, n, root / (1 + mp.mpf(root))) / whole) for root in roots]
    return {"p": p, "df_hypothesis": rank, "df_error": df, "x": roots, "sf": tails}


SIZES = [(2, 2, 2), (3, 2, 20), (3, 3, 4), (4, 4, 7), (5, 30, 500), (10, 10, 10), (10, 12, 60)]
SIZES += [(7, 200, 9), (11, 10, 3000), (25, 25, 80), (100, 103, 400)]
lines = [json.dumps(case(*sizes)) for sizes in SIZES]
Path(__file__).with_name("largest-root.json").write_text("[\n" + ",\n".join(lines) + "\n]\n")
