"""StepDownCovariance, from samples of as few as p + 1 observations."""

from functools import partial

import numpy as np

import simconf as sc
from tests.coverage.events import covers, inside
from tests.coverage.populations import NOT_NORMAL, covariance, regressions, vector_summaries
from tests.coverage.rows import Experiment, Row, experiment, size

COV = covariance([1, 10, 3], 0.95)
OTHER = covariance([10, 1, 30], -0.5)
SMALL = [COV[:2, :2], OTHER[:2, :2], np.eye(2)]
IS_VARIANCE = np.array([True, True, False, True, False, False])


def parameters(cov):
    """List each response's step-down variance, then its slopes."""
    slopes, variances = regressions(cov)
    return np.concatenate([[left, *own] for left, own in zip(variances, slopes, strict=True)])


def norms(values):
    """The length of each slope alone, then of the third response's two together."""
    return [*np.abs(values[~IS_VARIANCE]), np.hypot(*values[-2:])]


OWN = parameters(COV)
COMPARED = np.where(IS_VARIANCE, parameters(OTHER) / OWN, parameters(OTHER) - OWN)
EQUAL = IS_VARIANCE.astype(float)
EACH = np.concatenate([parameters(cov) for cov in SMALL])


def fit(rng, sizes, covs, errors="normal"):
    _, found = vector_summaries(rng, sizes, 7.0, covs, errors)
    if len(sizes) == 1:
        return sc.StepDownCovariance.from_summary(found[0], sizes[0]).fit()
    return sc.StepDownCovariance.from_summary(found, sizes).fit()


def with_norms(res, truth):
    return covers(res.conf_int(), truth) and covers(res.norm_bounds(), norms(truth))


def separately(res, truth):
    covered = inside(res.conf_int(method="separate"), truth)
    return covered[IS_VARIANCE].all(), covered[~IS_VARIANCE].all()


@experiment(
    "covariance/one",
    "4 observations of 3 responses; variances 1, 100, 9, correlation 0.95",
    size("size of `test(cov=)`"),
    Row("intervals and norms", "at least"),
    Row('variances, `"separate"`', "exactly"),
    Row('slopes, `"separate"`', "at least"),
)
def one(rng):
    res = fit(rng, [4], [COV])
    return res.test(cov=COV).reject, with_norms(res, OWN), *separately(res, OWN)


@experiment(
    "covariance/two-equal",
    "Groups of 4 and 12, with that matrix",
    size("size of `test()`"),
    Row('slope differences, `"separate"`', "at least"),
)
def two_equal(rng):
    res = fit(rng, [4, 12], [COV, COV])
    return res.test().reject, separately(res, EQUAL)[1]


@experiment(
    "covariance/two-unequal",
    "Groups of 12 and 4; variance ratios 100, 0.01, 100; correlations 0.95 and -0.5",
    Row("intervals and norms", "at least"),
    Row('variance ratios, `"separate"`', "exactly"),
)
def two_unequal(rng):
    res = fit(rng, [12, 4], [COV, OTHER])
    return with_norms(res, COMPARED), separately(res, COMPARED)[0]


@experiment("covariance/three-equal", "Groups of 4, 15, 5; 3 responses", size("size of `test()`"))
def three_equal(rng):
    return fit(rng, [4, 15, 5], [COV] * 3).test().reject


@experiment(
    "covariance/three-unequal",
    "Groups of 3, 15, 4; 2 responses; variance ratios up to 100",
    Row("all groups' intervals", "exactly"),
)
def three_unequal(rng):
    return covers(fit(rng, [3, 15, 4], SMALL).conf_int(), EACH)


@experiment(
    "covariance/independence",
    "Groups of 4 and 6; 3 independent responses, variances 1, 100, 9",
    size("size of `test_independence`"),
    size("the same, `pooled=True`"),
)
def independence(rng):
    res = fit(rng, [4, 6], [covariance([1, 10, 3], 0)] * 2)
    return res.test_independence().reject, res.test_independence(pooled=True).reject


def other_errors(rng, errors):
    return fit(rng, [100, 100], [COV, COV], errors).test().reject


NORMAL = [one, two_equal, two_unequal, three_equal, three_unequal, independence]
OTHER_ERRORS = [
    Experiment(
        f"covariance/{errors}",
        f"2 groups of 100, 3 responses; {words}",
        (size("size of `test()`", "if normal"),),
        partial(other_errors, errors=errors),
    )
    for errors, words in NOT_NORMAL.items()
]
