"""The bootstrap beside its peers: ``python -m tests.benchmarks.bootstrap``.

It needs the extra test-fits, and wildboottest for pyfixest's rwolf. Times are of the processor, and
start from fitted models.
"""

import time
import tracemalloc
from collections import defaultdict

import numpy as np
import pandas as pd
import pyfixest as pf
import statsmodels.api as sm
import statsmodels.formula.api as smf

import simconf as sc
from tests.benchmarks.common import spread

N_RESAMPLES = 9999
N_REFITS = 500  # whose time is scaled up to N_RESAMPLES


def seconds(call):
    start = time.process_time()
    call()
    return time.process_time() - start


def clustered_outcomes(seed, rows):
    rng = np.random.default_rng(seed)
    cluster = np.repeat(np.arange(40), rng.integers(10, 41, 40))
    data = pd.DataFrame(
        {"cluster": cluster, "treated": cluster % 2, "x": rng.normal(size=cluster.size)}
    )
    shared = rng.normal(size=40)[cluster]
    names = [f"y{i}" for i in range(10)]
    for name in names:
        data[name] = shared + rng.normal(size=40)[cluster] + rng.exponential(size=cluster.size)
    fits = {name: smf.ols(f"{name} ~ treated + x", data).fit() for name in names}
    peers = [pf.feols(f"{name} ~ treated + x", data, vcov={"CRV1": "cluster"}) for name in names]

    def ours():
        res = sc.simultaneous(fits, ["treated"], cluster="cluster", method="bootstrap")
        return res.conf_int(), res.test(step_down=True).pvalues

    pf.rwolf(peers[:2], "treated", 99, seed)  # so that numba's compilation is not timed
    peer_time = seconds(lambda: pf.rwolf(peers, "treated", N_RESAMPLES, seed))
    own_time = seconds(ours)
    rows["10 outcomes, 40 clusters: ms"].append(1000 * own_time)
    rows["10 outcomes, 40 clusters: times faster than rwolf"].append(peer_time / own_time)


def one_fit(seed, rows):
    rng = np.random.default_rng(seed)
    group = np.repeat(list("abcde"), rng.integers(10, 41, 5))
    data = pd.DataFrame({"g": group, "x": rng.normal(size=group.size)})
    fit = smf.ols("y ~ g + x", data.assign(y=data.x + rng.exponential(size=group.size))).fit()
    members = [np.flatnonzero(group == level) for level in "abcde"]

    def refits():
        for _ in range(N_REFITS):
            drawn = np.concatenate([rng.choice(own, len(own)) for own in members])
            sm.OLS(fit.model.endog[drawn], fit.model.exog[drawn]).fit(cov_type="HC2").cov_params()

    peer_time = seconds(refits) * N_RESAMPLES / N_REFITS
    own_time = seconds(
        lambda: sc.simultaneous(fit, "pairwise", factor="g", method="bootstrap").pvalues
    )
    rows["All pairs of 5 groups, with a covariate: ms"].append(1000 * own_time)
    rows["All pairs of 5 groups: times faster than refitting arrays"].append(peer_time / own_time)


def peak_memory(n_resamples):
    rng = np.random.default_rng(0)
    model = sc.UnequalVarianceMeans(rng.exponential(size=20_000), np.arange(20_000) % 5)
    tracemalloc.start()
    model.fit(method=sc.Bootstrap(n_resamples)).conf_int()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


if __name__ == "__main__":
    rows = defaultdict(list)
    for seed in range(5):
        clustered_outcomes(seed, rows)
        one_fit(seed, rows)
    for name, values in rows.items():
        print(f"{name}: {spread(values)}")
    for n_resamples in (999, 9999):
        print(
            f"MB for 20,000 observations, {n_resamples:,} resamples: {peak_memory(n_resamples):.1f}"
        )
