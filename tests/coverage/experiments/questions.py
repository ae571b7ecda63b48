"""`simultaneous` on other scales, with other contrasts, and with the stronger step-down tests."""

from functools import cache

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import special

import simconf as sc
from tests.coverage.events import covers
from tests.coverage.populations import pairs
from tests.coverage.rows import Row, experiment, size

A, B = np.divmod(np.repeat(np.arange(6), [1, 3, 2, 2, 4, 2]), 3)
X = np.cos(np.arange(14)) + 2
CELLS = np.array([[0.0, 2.0, 1.0], [3.0, -1.0, 0.5]])


@cache
def template(right):
    return smf.ols(f"y ~ {right}", pd.DataFrame({"y": 0.0, "a": A, "b": B, "x": X}))


def refit(right, y):
    """Fit the formula to another response, without parsing it again."""
    model = template(right)
    model.endog = model.wendog = y
    return model.fit()


def estimates(rng, means, sizes, df):
    """Draw the means of groups with unit variance, and their estimated covariance."""
    values, scale = rng.normal(means, np.power(sizes, -0.5)), rng.chisquare(df) / df
    return sc.Estimates(values, np.diag(scale / np.array(sizes)), df, exact=True)


@experiment(
    "questions/averages",
    "OLS; 2 × 3 cells of 1 to 4",
    Row("proportional weights", "exactly"),
    Row("an interaction of trends", "exactly"),
    Row('"williams", one-sided', "exactly"),
    Row("one of two separate families", "exactly"),
)
def averages(rng):
    fit, top = refit("C(a) * C(b)", rng.normal(CELLS[A, B])), CELLS.mean(axis=0)
    trends = np.array([[-1, 0, 1] / np.sqrt(2), [1, -2, 1] / np.sqrt(6)]) @ (CELLS[1] - CELLS[0])
    calls = [
        ("control", {"factor": "b", "weights": "proportional"}),
        (["pairwise", "poly"], {"factor": ["a", "b"], "interaction": True}),
        ("williams", {"factor": "b", "alternative": "larger"}),
        ("pairwise", {"factor": "b", "by": "a", "separate": True}),
    ]
    found = [sc.simultaneous(fit, rows, **options).conf_int() for rows, options in calls]
    weighted = np.array([6, 8]) / 14 @ CELLS
    truths = weighted[1:] - weighted[0], trends, np.array([top[2], top[1:] @ [7, 4] / 11]) - top[0]
    return *map(covers, found, truths), covers(found[3].loc[1], pairs(3) @ CELLS[1])


@experiment(
    "questions/slopes",
    "OLS; a log covariate, with a slope for each of 3 groups of 3 to 7",
    Row("the slopes at x = 1.5", "exactly"),
)
def slopes(rng):
    fit = refit("C(b) * np.log(x)", rng.normal(CELLS[0, B] + CELLS[1, B] * np.log(X)))
    return covers(
        sc.simultaneous(fit, factor="b", slope="x", at={"x": 1.5}).conf_int(), CELLS[1] / 1.5
    )


@experiment(
    "questions/best",
    "Groups of 2, 9, 3, 5, of which the first is barely the best; 5 df",
    Row("each less the best other", "at least"),
    Row('the same, `alternative="smaller"`, Bonferroni', "at least"),
)
def best(rng):
    means = np.array([1e-6, 0, 0, 0])
    found = estimates(rng, means, [2, 9, 3, 5], 5)
    largest = sc.simultaneous(found, "best").conf_int()
    smallest = sc.simultaneous(found, "best", alternative="smaller", method="bonferroni").conf_int()
    return covers(largest, [1e-6, -1e-6, -1e-6, -1e-6]), covers(smallest, [1e-6, 0, 0, 0])


def false_rejections(rng, means, sizes):
    found, true = estimates(rng, means, sizes, 8), pairs(len(means)) @ means == 0
    tests = [("bonferroni", True), ("bonferroni", "logical"), ("max-t", "logical")]
    return [
        sc.simultaneous(found, "pairwise", method=method).test(step_down=how).pvalues[true].min()
        < 0.05
        for method, how in tests
    ]


STEPS = [
    size(f"any false rejection, {name}", "at most") for name in ("Holm", "Shaffer", "Westfall")
]


@experiment("questions/steps-far", "Means 0, 0, 0, 50, 50 in groups of 2, 9, 3, 5, 2; 8 df", *STEPS)
def steps_far(rng):
    return false_rejections(rng, np.array([0, 0, 0, 50, 50]), [2, 9, 3, 5, 2])


@experiment("questions/steps-near", "Means 0, 0, 2, 2 in groups of 2, 9, 3, 5; 8 df", *STEPS)
def steps_near(rng):
    return false_rejections(rng, np.array([0, 0, 2, 2]), [2, 9, 3, 5])


@experiment(
    "questions/fieller",
    "A control of 3 whose mean is 3.5 s.e. from zero; groups of 2, 5; 7 df",
    Row("ratios, max-t", "about"),
    Row("ratios, Šidák", "at least"),
    Row("one ratio", "at least"),
)
def fieller(rng):
    found, truth = estimates(rng, [2, 6, -1], [3, 2, 5], 7), np.array([3, -0.5])

    def limits(rows, method="max-t"):
        return sc.simultaneous(found, rows, method=method, scale="response", ratio=True).conf_int()

    both = (covers(limits("control", method), truth) for method in ("max-t", "sidak"))
    return *both, covers(limits("x2 - x1"), truth[:1])


@experiment(
    "questions/root",
    "OLS of a square root; groups of 3, 7, 4",
    Row("medians, transformed back", "exactly"),
    Row("their differences", "about"),
)
def root(rng):
    roots = np.array([6.0, 8, 12])
    fit = smf.ols("np.sqrt(y) ~ C(b)", pd.DataFrame({"y": rng.normal(roots[B]) ** 2, "b": B})).fit()
    res = sc.simultaneous(fit, factor="b", scale="response")
    return covers(res.conf_int(), roots**2), covers(
        res.conf_int(contrasts="pairwise"), pairs(3) @ roots**2
    )


@experiment(
    "questions/risks",
    "Logistic; 3 groups of 60, with risks 0.25, 0.5, 0.7",
    Row("risks", "about"),
    Row("risk differences", "about"),
    Row("risk ratios", "about"),
)
def risks(rng):
    truth, groups = np.array([0.25, 0.5, 0.7]), np.arange(180) % 3
    fit = sm.Logit(rng.binomial(1, truth[groups]), np.eye(3)[groups]).fit(
        special.logit(truth), disp=0
    )
    options = {"newdata": np.eye(3), "scale": "response"}
    res, ratios = (
        sc.simultaneous(fit, **options),
        sc.simultaneous(fit, "control", ratio=True, **options),
    )
    return (
        covers(res.conf_int(), truth),
        covers(res.conf_int(contrasts="control"), truth[1:] - truth[0]),
        covers(ratios.conf_int(), truth[1:] / truth[0]),
    )


NORMAL = [averages, slopes, best, steps_far, steps_near, fieller, root, risks]
OTHER_ERRORS = []
