"""TwoStageDesign with several responses, and Healy's constant for them as it is printed."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

import simconf as sc
from tests.coverage.events import covers, covers_space, require_planned, widths
from tests.coverage.populations import covariance, vector_summaries, vectors
from tests.coverage.rows import Row, experiment

NAMES = pd.Index(["y1", "y2", "y3"])
MEAN = np.array([5.0, -40.0, 0.0])
COV = covariance([1, 10, 3], 0.95)


def printed_alpha(k, m):
    """Return the level at which the right constant equals the printed one, which lacks m."""
    return float(stats.f.sf(stats.f.isf(0.05, k, m - k + 1) / m, k, m - k + 1))


PRINTED_ALPHA = printed_alpha(3, 11)


def both_stages(rng, pilot, **goal):
    (mean,), (cov,) = vector_summaries(rng, [pilot], MEAN, [COV])
    plan = sc.TwoStageDesign.from_summary(pd.Series(mean, NAMES), cov, pilot, **goal).plan()
    more = int(plan.n_additional.iloc[0])
    runs = dict(zip(NAMES, vectors(rng, more, MEAN, COV).T, strict=True))
    return plan.fit(runs if more else None)


@experiment(
    "two-stage/responses",
    "3 responses, variances 1, 100, 9, correlation 0.95; pilot of 4",
    Row("all linear functions", "at least"),
    Row("the region", "exactly"),
)
def linear(rng):
    res = both_stages(rng, 4, family="linear", width=150.0)
    require_planned(widths(res.conf_int()), 150.0)
    return covers_space(res, MEAN, metric=np.eye(3)), res.conf_region().contains(MEAN)


@experiment(
    "two-stage/volume", "The same; `exact=True`", Row("the region of given volume", "exactly")
)
def volume(rng):
    region = both_stages(rng, 4, family="region", volume=1000.0, exact=True).conf_region()
    axes = region.axes.to_numpy()
    require_planned(region.volume, 1000.0, (axes[0] / axes[-1]) ** 2)
    return region.contains(MEAN)


@experiment("two-stage/one-function", "The same; `exact=True`", Row("one function", "exactly"))
def one_function(rng):
    row = np.array([[10.0, -1.0, 0.5]])
    limits = both_stages(rng, 4, contrasts=row, width=5.0, exact=True).conf_int()
    require_planned(widths(limits), 5.0)
    return covers(limits, row @ MEAN)


@experiment(
    "two-stage/diameter",
    "The same responses; pilot of 12",
    Row("the region of given diameter", "exactly"),
    Row("with Healy's constant as printed", "misprint"),
)
def diameter(rng):
    res = both_stages(rng, 12, family="region", width=15.0)
    region = res.conf_region()
    assert region.diameter <= 15.0 * (1 + 1e-9)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "alpha=.* is the error rate", sc.InferenceWarning)
        return region.contains(MEAN), res.conf_region(PRINTED_ALPHA).contains(MEAN)


NORMAL = [linear, volume, one_function, diameter]
OTHER_ERRORS = []
