"""CorrelatedMeans: the means, and a future observation that is really drawn."""

from functools import partial

import numpy as np

import simconf as sc
from tests.coverage.events import covers
from tests.coverage.populations import NOT_NORMAL, covariance, vector_summaries, vectors
from tests.coverage.rows import Experiment, Row

MEAN = np.array([5.0, -40.0, 0.0, 1.0])
STDS = np.array([1.0, 10.0, 3.0, 1.0])
CORR = covariance(np.ones(4), 0.95)
COV = covariance(2 * STDS, 0.95)
EVENTS = ("the means", "a future observation")


def draw(rng, n, errors="normal"):
    (mean,), (cov,) = vector_summaries(rng, [n], MEAN, [COV], errors)
    res = sc.CorrelatedMeans.from_summary(mean, cov, n, corr=CORR, variance_ratios=STDS**2).fit()
    return covers(res.conf_int(), MEAN), covers(res.pred_int(), vectors(rng, 1, MEAN, COV, errors))


NORMAL = [
    Experiment(
        "correlated/smallest",
        "2 observations of 4 responses; variance ratios 1, 100, 9, 1; correlation 0.95",
        tuple(Row(event, "exactly") for event in EVENTS),
        partial(draw, n=2),
    )
]
OTHER_ERRORS = [
    Experiment(
        f"correlated/{errors}",
        f"10 observations of 4 responses; {words}",
        tuple(Row(event, "if normal") for event in EVENTS),
        partial(draw, n=10, errors=errors),
    )
    for errors, words in NOT_NORMAL.items()
]
