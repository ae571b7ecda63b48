"""The further guarantees of CommonMeanModel, StepDownMANOVA and StepDownCovariance."""

from functools import partial

import numpy as np

import simconf as sc
from tests.coverage.events import covers
from tests.coverage.experiments.common_mean import COVS, MEAN, in_region, sample
from tests.coverage.populations import (
    covariance,
    one_way_summaries,
    regressions,
    vector_summaries,
    vectors,
)
from tests.coverage.rows import Experiment, Row, experiment, size

STDS = np.array([1.0, 10, 3, 1, 5, 2, 1, 8, 3, 2])
COV = covariance([1, 10, 3], 0.9)


def laboratories(rng, k, n, tau=0.0):
    means = 5 + tau * rng.normal(size=k)
    return sc.CommonMeanModel.from_summary(*one_way_summaries(rng, [n] * k, means, STDS[:k]))


def random_effects(rng, k):
    fits = (laboratories(rng, k, 6, tau).fit(method="random") for tau in (0.5, 5))
    return [covers(res.conf_int(), 5.0) for res in fits]


def random_region(rng, k):
    centres = vectors(rng, k, MEAN, covariance([1, 3], 0.5))
    means, covs = vector_summaries(rng, [6] * k, 0, (COVS * 3)[:k])
    return in_region(sc.CommonMeanModel.from_summary(centres + means, covs, 6).fit(method="random"))


@experiment(
    "common-mean/fairweather",
    "Sources of 2, 2, 9, with the matrices above",
    Row("one function", "exactly"),
    Row("both responses", "at least"),
)
def fairweather(rng):
    res = sample(rng, [2, 2, 9])[0].fit(method="fairweather")
    return covers(res.conf_int(contrasts=[1, -1]), MEAN[0] - MEAN[1]), covers(res.conf_int(), MEAN)


@experiment(
    "common-mean/optimal", 'Sources of 30, 30, 3; `weights="optimal"`', Row("the region", "exactly")
)
def optimal(rng):
    return in_region(sample(rng, [30, 30, 3])[0].fit(weights="optimal"))


@experiment(
    "common-mean/checks",
    "5 sources of 6, variances 1 to 100; Johansen's on 3 sources of 12",
    size("size of Welch's test", "about"),
    size("size of Johansen's test", "about"),
    Row("`deviations()`", "about"),
)
def checks(rng):
    res, several = laboratories(rng, 5, 6).fit(), sample(rng, [12] * 3)[0].fit()
    rejects = (fit.test_homogeneity(method="welch").reject for fit in (res, several))
    return *rejects, not res.deviations()["reject"].any()


A, B = np.divmod(np.repeat(np.arange(6), [2, 3, 2, 4, 2, 3]), 3)
CELLS = np.array([[0, 0, 0], [1, -9, 2], [-2, 5, 3], [3, 20, -5], [0, 15, 1], [2, -4, 2.0]])
SIMPLE = (CELLS.reshape(2, 3, 3)[:, 1:] - CELLS.reshape(2, 3, 3)[:, :1]).reshape(4, 3)


def two_way(rng):
    y = vectors(rng, len(A), CELLS[3 * A + B], COV)
    return {"y1": y[:, 0], "y2": y[:, 1], "y3": y[:, 2], "a": A, "b": B}


@experiment(
    "manova/report",
    "2 × 3 cells of 2 to 4; 3 responses, correlation 0.9",
    Row("plain effects, `adjusted=False`", "at least"),
    size("size of Roy's exact test"),
    Row("simple effects, `by=`", "at least"),
    size("size of `test_slopes`"),
)
def report(rng):
    data = two_way(rng)
    res = sc.StepDownMANOVA.from_formula("y1 + y2 + y3 ~ C(a) * C(b)", data).fit()
    stepped = [SIMPLE[:, i] - SIMPLE[:, :i] @ own for i, own in enumerate(regressions(COV)[0])]
    null = {y: data[y] - CELLS[3 * A + B, j] for j, y in enumerate(("y1", "y2", "y3"))}
    flat = sc.StepDownMANOVA.from_formula("y1 + y2 + y3 ~ C(a) * C(b)", data | null).fit()
    return (
        covers(res.conf_int(term="b", adjusted=False), SIMPLE.reshape(2, 2, 3).mean(axis=0).T),
        flat.mv_test("b")["b"]["roy_pvalue"] < 0.05,
        covers(res.conf_int(term="b", by="a"), stepped),
        res.test_slopes("a").reject,
    )


@experiment(
    "manova/profile",
    "2 groups of 10; 3 responses, correlation 0.9",
    size("size of a `within=` test"),
    size("size of Box's test", "about"),
    Row("univariate effect sizes", "about"),
)
def profile(rng):
    group, gap = np.arange(20) % 2, np.full(3, 2.0)
    y, labels = vectors(rng, 20, group[:, None] * gap, COV), np.array(["a", "b"])[group]
    res, shift = sc.StepDownMANOVA(y, labels).fit(), 5 * gap**2 / np.diag(COV)
    sizes = res.effect_sizes()[["univariate_lower", "univariate_upper"]]
    parallel = sc.StepDownMANOVA(y, labels, within="poly").fit().test()
    return parallel.reject, res.test_covariances().reject, covers(sizes, shift / (shift + 20))


@experiment(
    "covariance/residuals",
    "The residuals of the 2 × 3 cells above; levels 0.04 and 0.0104",
    Row("variances and slope", "exactly"),
)
def residuals(rng):
    res = sc.StepDownCovariance.from_formula("y1 + y2 ~ C(a) * C(b)", two_way(rng), residuals=True)
    slopes, variances = regressions(COV[:2, :2])
    limits = res.fit().conf_int(step_alpha=[0.04, 1 - 0.95 / 0.96])
    return covers(limits, [*variances, slopes[1][0]])


NORMAL = [
    fairweather,
    optimal,
    *(
        Experiment(
            f"common-mean/random-{k}",
            f"{k} sources of 6, variances 1 to 100",
            (Row("tau = 0.5", "about"), Row("tau = 5", "about")),
            partial(random_effects, k=k),
        )
        for k in (3, 5, 10)
    ),
    *(
        Experiment(
            f"common-mean/region-{k}",
            f'`method="random"`; 2 responses, {k} sources of 6',
            (Row("the region", "about"),),
            partial(random_region, k=k),
        )
        for k in (3, 8)
    ),
    checks,
    report,
    profile,
    residuals,
]
OTHER_ERRORS = []
