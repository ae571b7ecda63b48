"""Time Westfall's test of all pairs beside multcomp: ``python -m tests.benchmarks.westfall``.

Timings start from a fitted model, with cold caches. It needs Rscript with multcomp, and takes some
minutes.
"""

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import simconf as sc
from tests.benchmarks.common import run_r, spread, timed


def layout(groups, seed):
    rng = np.random.default_rng(seed)
    code = np.repeat(np.arange(groups), rng.integers(4, 16, groups))
    y = rng.normal(0.3 * seed * rng.normal(size=groups)[code])
    return pd.DataFrame({"y": y, "g": [f"g{i}" for i in code]})


def ours(data):
    fit = smf.ols("y ~ g", data).fit()
    return timed(lambda: sc.simultaneous(fit, "pairwise", factor="g").test(step_down="logical"), 3)


def multcomp(data):
    seconds, *pvalues = run_r("westfall.R", data)
    return seconds, pvalues


if __name__ == "__main__":
    chicks, peers, ratios, gaps = (
        sc.datasets.load_chickwts().set_axis(["y", "g"], axis=1),
        [],
        [],
        [],
    )
    for data in [chicks, *(layout(6, seed) for seed in range(5))]:
        (own, test), (peer, pvalues) = ours(data), multcomp(data)
        peers.append(peer)
        ratios.append(peer / own)
        gaps.append(np.abs(test.pvalues - pvalues).max())
    print(f"chickwts: {ratios[0]:.0f} times faster than multcomp, which took {peers[0]:.1f} s")
    print(f"Five layouts of 6 groups: {spread(ratios[1:])} times faster")
    print(f"The largest difference in a p-value: {max(gaps):.1e}")
    for groups in (8, 10):
        shares = [ours(layout(groups, seed))[0] / np.median(peers) for seed in range(5)]
        print(f"Five layouts of {groups} groups, over multcomp's time for 6: {spread(shares)}")
