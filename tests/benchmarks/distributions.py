"""Time the univariate distributions beside scipy: ``python -m tests.benchmarks.distributions``."""

import time

import numpy as np
from scipy import special, stats

from simconf.distributions import FSum, StudentizedRange, TSum
from simconf.distributions._cache import clear_caches


def best(call, repeats, cold=True):
    """Return the shortest time of `call` in seconds, and its result."""
    times = []
    for _ in range(repeats):
        if cold:
            clear_caches()
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return min(times), result


def range_sf(q, k, df):
    """Return the studentized range's tail by brute force: its density on a dense grid."""
    w, z = np.exp(np.arange(-14, 3, 0.005))[:, None], np.arange(-14, 9, 0.05)
    between = special.ndtr(z + w) - special.ndtr(z)
    density = (stats.norm.pdf(z) * stats.norm.pdf(z + w) * between ** (k - 2)).sum(axis=1)
    mass = k * (k - 1) * 0.05 * 0.005 * density * w[:, 0]
    return mass @ special.chdtr(df, df * (w / q) ** 2)


def print_table(header, rows):
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(row) + " |")
    print()


def beside_scipy(task, target, ours, theirs, error):
    (fast, value), (slow, peer) = best(ours, 20), best(theirs, 3)
    times = [f"{fast * 1e3:.2f} ms", f"{slow * 1e3:.0f} ms", f"{slow / fast:.0f}", str(target)]
    return [task, *times, f"{error(value):.0e}", f"{error(peer):.0e}"]


def studentized_range():
    q = np.linspace(0.05, 8, 190)
    rows = [
        beside_scipy(
            "Range quantile, k = 5, df = 20",
            20,
            lambda: StudentizedRange(5, 20).ppf(0.95),
            lambda: stats.studentized_range.ppf(0.95, 5, 20),
            lambda x: np.abs(range_sf(x, 5, 20) - 0.05).max(),
        ),
        beside_scipy(
            "190 range p-values, k = 20, df = 80",
            200,
            lambda: StudentizedRange(20, 80).sf(q),
            lambda: stats.studentized_range.sf(q, 20, 80),
            lambda p: np.abs(range_sf(q, 20, 80) - p).max(),
        ),
    ]
    header = ["Cold caches", "simconf", "scipy", "Ratio", "Target", "simconf error", "scipy error"]
    print_table(header, rows)


def f_sums():
    rows, first = [], None
    for n in 5, 50, 500:
        dfd, dfn = 2 + np.arange(n) / 4, np.linspace(1, 4, n)
        seconds, _ = best(lambda dfd=dfd: FSum(1, dfd).ppf(0.95), 3)
        each = seconds / (n - 1)
        first = first or each
        # A sum of chi-squares has a closed form, which FSum does not use.
        error = abs(FSum(dfn, np.inf, dfn).sf(stats.chi2.isf(0.05, dfn.sum())) - 0.05)
        times = [f"{seconds * 1e3:.0f} ms", f"{each * 1e3:.2f} ms", f"{each / first:.2f}"]
        rows.append([f"{n} distinct terms", *times, f"{error:.0e}"])
    header = ["FSum quantile, cold", "Time", "Per added term", "Ratio to 5 terms"]
    print_table([*header, "Error on as many chi-squares"], rows)


def warm():
    rng, df = np.random.default_rng(0), np.linspace(2, 60, 1225)
    calls = {
        "StudentizedRange, repeated quantile": lambda: StudentizedRange(5, 20).ppf(0.95),
        "StudentizedRange, 3 p-values": lambda: StudentizedRange(5, 20).sf([1, 3, 5]),
        "StudentizedRange, p-values for 1,225 df": lambda: StudentizedRange(50, df).sf(6),
        "StudentizedRange, quantiles for 1,225 df": lambda: StudentizedRange(50, df).ppf(0.95),
        "FSum, repeated quantile": lambda: FSum(1, [4, 6, 9]).ppf(0.95),
        "FSum, 3 p-values": lambda: FSum(1, [4, 6, 9]).sf([1, 3, 5]),
        "TSum, 3 p-values": lambda: TSum([4, 6, 9]).sf([1, 3, 5]),
        "TSum, quantile for 3 new weights": lambda: TSum([4, 6, 9], rng.random(3)).ppf(0.975),
    }
    rows = [[task, f"{best(call, 20, cold=False)[0] * 1e3:.3f} ms"] for task, call in calls.items()]
    print_table(["Warm caches, construction included", "Time"], rows)


if __name__ == "__main__":
    studentized_range()
    f_sums()
    warm()
