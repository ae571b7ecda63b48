"""What the default check adds to the time of all pairs of 10 groups, on sound data.

The same call is timed with the check and without it, in turn, and the least CPU time of each is
kept. Without it, neither are residuals read nor is a sample of the observations kept.

    python tests/benchmarks/default_check.py
"""

import contextlib
import time
from unittest import mock

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import simconf as sc
from simconf.data._sample import CellSample


def no_sample(counts, *_):
    return CellSample(counts * 0, np.zeros((0, 1)))


@contextlib.contextmanager
def without_check():
    with (
        mock.patch("simconf.results._base.BaseResults._check_by_default", lambda _: None),
        mock.patch("simconf.adapters._statsmodels.adapter.read_residuals", lambda *_: None),
        mock.patch("simconf.data._cells.sample_of", no_sample),
        mock.patch(
            "simconf.data._cells.merge_samples",
            lambda _, __, cell, *rest: no_sample(np.unique(cell)),
        ),
    ):
        yield


def seconds(call):
    start = time.process_time()
    call()
    return time.process_time() - start


def calls(nobs):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"y": rng.normal(size=nobs), "g": np.tile(list("abcdefghij"), nobs // 10)})
    fit = smf.ols("y ~ g", frame).fit()
    return {
        "OLS": lambda: sc.simultaneous(fit, "pairwise", factor="g").summary_frame(),
        "Games-Howell": lambda: (
            sc.UnequalVarianceMeans.from_formula("y ~ g", frame)
            .fit(method="games-howell")
            .summary_frame()
        ),
    }


if __name__ == "__main__":
    for nobs, repeats in [(200, 100), (1_000_000, 7)]:
        for name, call in calls(nobs).items():
            checked = []
            unchecked = []
            for _ in range(repeats):
                checked.append(seconds(call))
                with without_check():
                    unchecked.append(seconds(call))
            added = min(checked) / min(unchecked) - 1
            print(f"{name}, {nobs:,} rows: {1000 * min(unchecked):.1f} ms, and {added:.0%} more")
