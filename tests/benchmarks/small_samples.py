"""Time Kenward-Roger, CR2 and a df for each row: ``python -m tests.benchmarks.small_samples``.

Timings start from a fitted model. It needs Rscript with lmerTest, pbkrtest and clubSandwich.
"""

import subprocess
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import simconf as sc
from simconf.distributions._max_t.unequal_df import RowMaxT
from tests.benchmarks.common import spread, timed
from tests.coverage.populations import pairs

OPTIONS = {"kenward-roger": {"df": "kenward-roger"}, "cr2": {"cluster": "subject"}}


def study(size, seed):
    """Return `size` rows, twenty a subject on average."""
    rng = np.random.default_rng(seed)
    subject, x = rng.integers(size // 20, size=size), rng.normal(size=size)
    y = rng.normal(size=size // 20)[subject] + x + rng.normal(size=size)
    return pd.DataFrame(
        {"y": y, "x": x, "subject": subject, "arm": np.array([*"abc"])[subject % 3]}
    )


def fitted(kind, data):
    start, formula = time.perf_counter(), "y ~ arm + x"
    model = (
        smf.ols(formula, data) if kind == "cr2" else smf.mixedlm(formula, data, groups="subject")
    )
    return model.fit(), time.perf_counter() - start


def table(fit, kind):
    return sc.simultaneous(fit, method="bonferroni", **OPTIONS[kind]).summary_frame()


def beside_r(kind, data):
    fit = fitted(kind, data)[0]
    own, frame = timed(lambda: table(fit, kind), 3)
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(path := Path(folder, "data.csv"), index=False)
        command = ["Rscript", Path(__file__).with_suffix(".R"), path, kind]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    peer, *values = map(float, output.split())
    return peer / own, np.abs(np.r_[frame["std_err"], frame["df"]] / values - 1).max()


def cost(kind, size, seed):
    fit, fitting = fitted(kind, study(size, seed))
    own = timed(lambda: table(fit, kind), 3)[0]
    tracemalloc.start()
    table(fit, kind)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return own / fitting, own, peak


def by_row(seed):
    rng = np.random.default_rng(seed)
    root, df = pairs(10) / rng.integers(4, 16, 10) ** 0.5, rng.uniform(4, 30, 45)
    x = np.abs(rng.normal(0, 2, 45))

    def use(law):
        return law.isf(0.05), law.sf(x)

    one = timed(lambda: use(sc.distributions.MaxT.from_factor(root, np.median(df))), 3)[0]
    return timed(lambda: use(RowMaxT(root, df, "two-sided")), 3)[0] / one


if __name__ == "__main__":
    print(f"45 rows with 45 df, over one df: {spread([by_row(seed) for seed in range(10)])}")
    for kind in OPTIONS:
        ratios, gaps = np.transpose([beside_r(kind, study(2000, seed)) for seed in range(5)])
        print(f"{kind}, 2,000 rows: {spread(ratios)} times faster; differs by {gaps.max():.0e}")
        small, large = (
            np.array([cost(kind, n, seed) for seed in range(3)]) for n in (10**5, 10**6)
        )
        print(f"  100,000 rows, over the time of the fit: {spread(small[:, 0])}")
        for name, growth in zip(("time", "memory"), (large / small).T[1:], strict=True):
            print(f"  ten times the rows, {name}: {spread(growth)}", flush=True)
