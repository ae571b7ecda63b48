"""`simultaneous` on statsmodels fits."""

from functools import cache, partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf

import simconf as sc
from tests.coverage.events import covers, covers_space
from tests.coverage.populations import NOT_NORMAL, one_way, pairs
from tests.coverage.rows import Experiment, Row, experiment, size

MEANS = np.array([10.0, -3.0, 0.5, 200.0])
PAIRS = pairs(4)
GROUPS = np.repeat(np.arange(4), [1, 1, 2, 4])
ANCOVA = np.column_stack([np.eye(4)[GROUPS], GROUPS + np.cos(np.arange(8))])
ADJUSTED = np.column_stack([PAIRS, np.zeros(6)])
COEFFICIENTS = np.append(MEANS, 2.0)


@experiment(
    "simultaneous/ancova",
    "OLS; groups of 1, 1, 2, 4 and a covariate that follows them; 3 df",
    Row("all pairs, max-t", "exactly"),
    Row("against a control, one-sided max-t", "exactly"),
    Row("all contrasts, Scheffé", "exactly"),
    Row("all pairs, Bonferroni", "at least"),
    Row("all pairs, Šidák", "at least"),
)
def ancova(rng):
    fit, truth = sm.OLS(rng.normal(ANCOVA @ COEFFICIENTS), ANCOVA).fit(), PAIRS @ MEANS
    return (
        covers(sc.simultaneous(fit, ADJUSTED).conf_int(), truth),
        covers(sc.simultaneous(fit, ADJUSTED[:3], alternative="larger").conf_int(), truth[:3]),
        covers_space(sc.simultaneous(fit, ADJUSTED, method="scheffe"), COEFFICIENTS, ADJUSTED),
        *(
            covers(sc.simultaneous(fit, ADJUSTED, method=method).conf_int(), truth)
            for method in ("bonferroni", "sidak")
        ),
    )


def cell_means(y, groups):
    return sm.OLS(y, np.eye(groups.max() + 1)[groups])


@experiment(
    "simultaneous/step-down",
    "OLS; a control of 1 and groups of 2, 4, 1; the last differs by 190 σ, so the bound is reached",
    size("any false rejection"),
)
def step_down(rng):
    fit = cell_means(*one_way(rng, [1, 2, 4, 1], MEANS[[0, 0, 0, 3]], 1.0)).fit()
    pvalues = sc.simultaneous(fit, "control").test(step_down=True).pvalues.to_numpy()
    return pvalues[:2].min() < 0.05


A, B = np.divmod(np.repeat(np.arange(6), [1, 3, 2, 1, 1, 2]), 2)
CELLS = np.array([[0.0, 20.0], [9.0, -14.0], [-6.0, 3.0]])


@cache
def two_way_model():
    return smf.ols("y ~ C(a) * C(b)", pd.DataFrame({"y": 0.0, "a": A, "b": B}))


@experiment(
    "simultaneous/by",
    "OLS from a formula; 3 × 2 with interaction, cells of 1 to 3",
    Row("pairs within each level of `by=`", "exactly"),
)
def within_levels(rng):
    model = two_way_model()  # parsing the formula would take most of the time
    model.endog = model.wendog = rng.normal(CELLS[A, B])
    res = sc.simultaneous(model.fit(), "pairwise", factor="a", by="b")
    return covers(res.conf_int(), (pairs(3) @ CELLS).T)


DOSES = np.vander([0.0, 0.1, 0.2, 1.0, 3.0], 3)
GRID = np.vander(np.linspace(-1, 4, 15), 3)
CURVE = np.array([-2.0, 5.0, 1.0])


@experiment(
    "simultaneous/band",
    "OLS; a quadratic through 5 uneven points",
    Row("a max-t band at 15 points", "exactly"),
)
def band(rng):
    fit = sm.OLS(rng.normal(DOSES @ CURVE), DOSES).fit()
    return covers(sc.simultaneous(fit, newdata=GRID).conf_int(), GRID @ CURVE)


def against_control(fit, truth, **options):
    return covers(sc.simultaneous(fit, "control", **options).conf_int(), truth)


@experiment(
    "simultaneous/hc3",
    "OLS with HC3; a control of 40 and groups of 20, 10; variances 1, 9, 100",
    Row("against a control, max-t", "about"),
)
def hc3(rng):
    fit = cell_means(*one_way(rng, [40, 20, 10], MEANS, [1.0, 3.0, 10.0])).fit(cov_type="HC3")
    return against_control(fit, MEANS[1:3] - MEANS[0])


RATES = np.array([2.0, 3.0, 8.0])
COUNTED = np.repeat(np.arange(3), [20, 10, 5])


@experiment(
    "simultaneous/poisson",
    "Poisson; a control of 20 and groups of 10, 5; means 2, 3, 8",
    Row("rate ratios, max-t", "about"),
)
def poisson(rng):
    fit = sm.Poisson(rng.poisson(RATES[COUNTED]), np.eye(3)[COUNTED]).fit(disp=False)
    return against_control(fit, RATES[1:] / RATES[0], ratio=True)


def other_errors(rng, errors):
    fit = cell_means(*one_way(rng, [20, 3, 3, 3], MEANS, 1.0, errors)).fit()
    return against_control(fit, MEANS[1:] - MEANS[0], alternative="larger")


NORMAL = [ancova, step_down, within_levels, band, hc3, poisson]
OTHER_ERRORS = [
    Experiment(
        f"simultaneous/{errors}",
        f"OLS; a control of 20 and 3 groups of 3; {words}",
        (Row("against a control, one-sided max-t", "if normal"),),
        partial(other_errors, errors=errors),
    )
    for errors, words in NOT_NORMAL.items()
]
