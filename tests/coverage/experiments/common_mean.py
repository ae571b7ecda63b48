"""CommonMeanModel. An empty region counts as a miss."""

import warnings
from functools import partial

import numpy as np

import simconf as sc
from tests.coverage.events import covers, covers_space
from tests.coverage.populations import NOT_NORMAL, covariance, vector_summaries
from tests.coverage.rows import Experiment, Row, experiment, size

MEAN = np.array([5.0, 8.0])
COVS = [covariance([1, 1], 0.95), covariance([10, 10], -0.95), covariance([1, 10], 0)]


def sample(rng, sizes, errors="normal"):
    means, covs = vector_summaries(rng, sizes, MEAN, COVS, errors)
    return sc.CommonMeanModel.from_summary(means, covs, sizes), covs


def quietly(call, *args):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The sources disagree", sc.InferenceWarning)
        return call(*args)


def in_region(res):
    return quietly(res.conf_region).contains(MEAN)


@experiment(
    "common-mean/smallest",
    "2 responses, sources of 3, 3, 4; variances 1 and 100, correlations 0.95, -0.95, 0",
    Row("all linear functions", "exactly"),
    size("size of `test_homogeneity`", "at most"),
)
def smallest(rng):
    sizes = np.array([3, 3, 4])
    model, covs = sample(rng, sizes)
    res = model.fit()
    precision = np.tensordot(sizes, np.linalg.inv(covs), 1)  # the weights are equal here
    covered = quietly(covers_space, res, MEAN, None, np.linalg.inv(precision))
    assert covered == in_region(res), "the region and the intervals disagree"
    return covered, res.test_homogeneity().reject


@experiment(
    "common-mean/weighted",
    "The same matrices; sources of 7, 8, 40, with the paper's weights",
    Row("the region", "exactly"),
    Row('the region, `"approx"`', "about"),
)
def weighted(rng):
    model, _ = sample(rng, [7, 8, 40])
    return in_region(model.fit()), in_region(model.fit(method="approx"))


@experiment(
    "common-mean/one-response",
    "Sources of 2, 2, 9; variances 1, 100, 9; weights 1, 2, 7",
    Row("the interval", "exactly"),
)
def one_response(rng):
    sizes = [2, 2, 9]
    means, covs = vector_summaries(rng, sizes, 5.0, [[[1.0]], [[100.0]], [[9.0]]])
    res = sc.CommonMeanModel.from_summary(means, covs, sizes).fit(weights=[1, 2, 7])
    return covers(quietly(res.conf_int), 5.0)


def other_errors(rng, errors):
    return in_region(sample(rng, [10, 10, 10], errors)[0].fit())


NORMAL = [smallest, weighted, one_response]
OTHER_ERRORS = [
    Experiment(
        f"common-mean/{errors}",
        f"2 responses, 3 sources of 10; {words}",
        (Row("the region", "if normal"),),
        partial(other_errors, errors=errors),
    )
    for errors, words in NOT_NORMAL.items()
]
