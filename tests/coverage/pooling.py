"""The common mean's methods side by side: `python -m tests.coverage.pooling`.

It prints the table in docs/common-mean.md. An empty region is a miss, and has no width.
"""

import warnings

import numpy as np

import simconf as sc
from tests.coverage.populations import one_way_summaries

DRAWS = 2_000
OPTIONS = [{}, {"weights": "optimal"}, {"method": "fairweather"}, {"method": "random"}]
# The sizes of the sources, and tau as a multiple of the smallest standard deviation.
SETTINGS = {
    "2 of 12 observations": ([12] * 2, 0),
    "6 of 6": ([6] * 6, 0),
    "50 of 30": ([30] * 50, 0),
    "Of 100, 100 and 2": ([100, 100, 2], 0),
    "6 of 6, whose means differ": ([6] * 6, 1),
}


def row(sizes, tau):
    rng, stds, limits = np.random.default_rng(0), np.linspace(1, 3, len(sizes)), []
    for _ in range(DRAWS):
        summaries = one_way_summaries(rng, sizes, tau * rng.normal(size=len(sizes)), stds)
        model = sc.CommonMeanModel.from_summary(*summaries)
        limits.append([model.fit(**options).conf_int().to_numpy()[0] for options in OPTIONS])
    lower, upper = np.transpose(limits)
    pairs = zip(
        ((lower < 0) & (upper > 0)).mean(axis=1), np.nanmedian(upper - lower, axis=1), strict=True
    )
    return [f"{100 * covered:.1f}%, {width:.2f}" for covered, width in pairs]


if __name__ == "__main__":
    warnings.simplefilter("ignore", sc.InferenceWarning)
    for name, setting in SETTINGS.items():
        print(f"| {name} | {' | '.join(row(*setting))} |", flush=True)
