"""Write univariate.json: tail probabilities by brute force, without importing simconf.

Run as ``python tests/reference/make_univariate.py``; it needs mpmath and some minutes.
The formulas differ from the library's on purpose. Each record holds a distribution's arguments and
rows of [method, x, probability].
"""

import json
from functools import partial
from pathlib import Path

import mpmath as mp
import numpy as np
from scipy import integrate, optimize, special, stats

INF = float("inf")
UPPER = [("sf", 0.4), ("sf", 0.05), ("sf", 1e-5), ("sf", 1e-12)]
BOTH = [*UPPER, ("cdf", 0.02), ("cdf", 1e-12)]


def rows(tail, targets, low=-150, high=150):
    """Evaluate `tail` at round numbers near the quantiles in `targets`."""
    result = []
    for method, p in targets:

        def excess(y, method=method, p=p):
            return np.log(max(tail(method, np.exp(y)), 1e-300) / p)

        x = float(f"{np.exp(optimize.brentq(excess, low, high, xtol=1e-5)):.5g}")
        result.append([method, x, float(tail(method, x))])
    return result


def range_density(k, w):
    t = np.arange(-8, 8, 0.03)
    low, high = t - w / 2, t + w / 2
    between = special.ndtr(-np.abs(t) + w / 2) - special.ndtr(-np.abs(t) - w / 2)
    integrand = np.exp(-(low**2 + high**2) / 2) * between ** (k - 2)
    return k * (k - 1) / (2 * np.pi) * 0.03 * integrand.sum()


def modulus_density(k, w):
    return k * np.sqrt(2 / np.pi) * np.exp(-w * w / 2) * special.erf(w / np.sqrt(2)) ** (k - 1)


def studentized(density, k):
    """Integrate the numerator's density against a chi-square probability, on a dense grid."""
    step = 4e-4
    w = np.exp(np.arange(np.log(1e-12), np.log(20), step))
    mass = step * w * np.array([density(k, value) for value in w])

    def tail(df, method, x):
        if df == INF:
            ends = (min(x, 25), 25) if method == "sf" else (0, min(x, 25))
            return integrate.quad(partial(density, k), *ends, epsabs=0, epsrel=1e-9, limit=200)[0]
        chi2 = special.chdtr if method == "sf" else special.chdtrc
        return mass @ chi2(df, df * (w / x) ** 2)

    return [
        {"args": [k, df], "rows": rows(partial(tail, df), BOTH, -15, 70)}
        for df in (0.5, 1, 7.3, 60, 1e6, INF)
    ]


def below(function, top):
    """Integrate over (0, top) by Gauss rules on 2,500 panels in log u."""
    nodes, weights = np.polynomial.legendre.leggauss(12)
    u = top * np.exp(-0.12 * (np.arange(2500)[:, None] + (nodes + 1) / 2))
    return 0.06 * (function(u) * u @ weights).sum()


def two_terms(a, b, method, x):
    """Condition on whichever term is below x / 2, for two frozen scipy distributions."""
    total = getattr(a, method)(x / 2) * getattr(b, method)(x / 2) * (1 if method == "sf" else -1)
    for first, second in (a, b), (b, a):

        def integrand(u, first=first, second=second):
            return first.pdf(u) * getattr(second, method)(x - u)

        total += below(integrand, x / 2)
        if first.support()[0] < 0:
            total += below(lambda u, integrand=integrand: integrand(-u), 1e8 * max(x, 1e10))
    return total


def f_term(dfn, dfd, weight):
    return stats.chi2(dfn, scale=weight / dfn) if dfd == INF else stats.f(dfn, dfd, scale=weight)


def f_pair(*args):
    terms = [f_term(*term) for term in zip(*args, strict=True)]
    return {"args": args, "rows": rows(partial(two_terms, *terms), BOTH)}


def t_pair(*args):
    terms = [stats.t(df, scale=abs(weight)) for df, weight in zip(*args, strict=True)]
    return {"args": args, "rows": rows(partial(two_terms, *terms), UPPER, -10, 70)}


def f_many(dfn, dfd, weights, points):
    """Invert the Laplace transform, a product of Tricomi functions, in high precision."""

    def transform(s):
        product = mp.mpf(1)
        for n, d, weight in zip(dfn, dfd, weights, strict=True):
            a, b = mp.mpf(n) / 2, mp.mpf(d) / 2
            product *= mp.gamma(a + b) / mp.gamma(b) * mp.hyperu(a, 1 - b, s * weight * b / a)
        return (1 - product) / s

    with mp.workdps(40):
        values = [["sf", x, float(mp.invertlaplace(transform, x))] for x in points]
    return {"args": [dfn, dfd, weights], "rows": values}


def t_many(df, weights, points):
    """Invert the characteristic function, a product of Bessel functions (Gil-Pelaez)."""

    def integrand(t, x):
        half, z = np.array(df) / 2, np.sqrt(df) * np.abs(weights) * t
        terms = 2 * (z / 2) ** half * special.kv(half, z) / special.gamma(half)
        return np.sin(t * x) / t * terms.prod()

    def sf(x):
        area = integrate.quad(integrand, 0, 10, (x,), epsabs=1e-13, epsrel=0, limit=2000)[0]
        return 0.5 - area / np.pi

    return {"args": [df, weights], "rows": [["sf", x, sf(x)] for x in points]}


def main():
    counts = 3, 20, 500, 20000
    reference = {
        "StudentizedRange": [r for k in counts for r in studentized(range_density, k)],
        "MaxModulus": [r for k in counts for r in studentized(modulus_density, k)],
        "FSum": [
            f_pair([1, 1], [1, 1], [1, 1]),
            f_pair([1, 1], [1, 2], [1, 3]),
            f_pair([0.5, 2.5], [0.5, 7.3], [1, 1]),
            f_pair([1, 4], [1, INF], [1e-20, 1]),
            f_pair([2, 30], [2, 1e4], [1e-6, 1]),
            f_pair([3, 3], [150, 400], [0.3, 0.7]),
            f_pair([0.4, 900], [3, INF], [1, 1]),
            f_pair([1, 5], [INF, INF], [1, 1e-3]),
            f_many([1] * 12, list(range(1, 13)), [1] * 12, [10, 50, 1e3, 1e8, 1e23]),
            f_many([0.5, 1, 2, 3, 4], [3, 5, 7, 9, 11], [1e-3, 1, 2, 5, 0.1], [2, 20, 1e3, 1e6]),
        ],
        "TSum": [
            t_pair([0.5, 0.5], [1, -1]),
            t_pair([1, 2], [1, 3]),
            t_pair([4, 9], [1, -1]),
            t_pair([1, INF], [1e-11, 1]),
            t_pair([2, 1e6], [1e-4, 1]),
            t_pair([2.5, 30], [1, 1e-6]),
            t_pair([80, 300], [1, 2]),
            t_many([1 + i / 2 for i in range(40)], [(-1) ** i for i in range(40)], [1, 10, 60]),
        ],
    }
    blocks = [
        f'"{name}": [\n' + ",\n".join(map(json.dumps, records)) + "\n]"
        for name, records in reference.items()
    ]
    Path(__file__).with_name("univariate.json").write_text("{\n" + ",\n".join(blocks) + "\n}\n")


if __name__ == "__main__":
    main()
