"""Mixed models, few clusters and several outcomes, each beside what a user would otherwise do."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm

import simconf as sc
from tests.coverage.events import covers
from tests.coverage.populations import covariance, one_way_summaries, pairs, vectors
from tests.coverage.rows import Experiment, Row, experiment

AGAINST_FIRST = pairs(3)[:2]


def layout(count, balanced):
    """Return each observation's unit and arm. Uneven arms have 1/2, 1/3 and 1/6 of the units."""
    shares = [2, 2, 2] if balanced or count == 6 else [3, 2, 1]
    sizes = np.resize([4] if balanced else [2, 8, 3, 5, 2], count)
    unit = np.repeat(np.arange(count), sizes)
    return unit, np.repeat(np.arange(3), np.multiply(shares, count // 6))[unit]


def covered(fit, weights=AGAINST_FIRST, **options):
    """A refusal covers nothing."""
    try:
        return covers(sc.simultaneous(fit, weights, **options).conf_int(), np.zeros(len(weights)))
    except ValueError:
        return False


def each_df(model, weights):
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        fit = model.fit()
        return [covered(fit, weights, df=df) for df in (None, "satterthwaite", "kenward-roger")]


def intercepts(rng, count, balanced):
    unit, arm = layout(count, balanced)
    y = rng.normal(rng.normal(size=count)[unit])
    return each_df(sm.MixedLM(y, np.eye(3)[arm], unit), AGAINST_FIRST)


def slopes(rng):
    unit, arm = layout(12, False)
    effects = sm.add_constant(np.arange(len(unit)) - np.searchsorted(unit, unit) + 0.0)
    y = rng.normal((vectors(rng, 12, 0, covariance([1, 0.5], 0.3))[unit] * effects).sum(axis=1))
    design = np.hstack([np.eye(3)[arm], np.eye(3)[arm] * effects[:, 1:]])
    return each_df(sm.MixedLM(y, design, unit, effects), np.kron([0, 1], AGAINST_FIRST))


def clusters(rng, count, balanced):
    unit, arm = layout(count, balanced)
    model = sm.OLS(rng.normal(rng.normal(size=count)[unit]), np.eye(3)[arm])
    usual = model.fit(cov_type="cluster", cov_kwds={"groups": unit})
    return covered(usual), covered(model.fit(), cluster=unit)


@experiment(
    "small/poisson",
    "Poisson GLM; 3 arms of 4 clusters of 4; log rates 2, with a s.d. of 0.4 between clusters",
    Row("`cov_type='cluster'`", "about"),
    Row("`cluster=`", "about"),
    repeats=0.4,
)
def poisson(rng):
    unit, arm = layout(12, True)
    y = rng.poisson(np.exp(rng.normal(2, 0.4, 12))[unit])
    model = sm.GLM(y, np.eye(3)[arm], sm.families.Poisson())
    usual = model.fit(cov_type="cluster", cov_kwds={"groups": unit})
    return covered(usual), covered(model.fit(), cluster=unit)


def outcomes(rng, count):
    design = pd.DataFrame(np.eye(3)[np.arange(count) % 3])
    y = pd.DataFrame(vectors(rng, count, 0, covariance([1, 5, 20], 0.8)))
    fits = {name: sm.OLS(y[name], design).fit() for name in y}
    return covers(sc.simultaneous(fits, AGAINST_FIRST).conf_int(), np.zeros(6))


def planned(rng, sizes):
    summaries = one_way_summaries(rng, sizes, np.zeros(3), np.array([10.0, 3.0, 1.0]))
    model = sc.UnequalVarianceMeans.from_summary(*summaries)
    return [
        covers(model.fit(**options).conf_int(contrasts="control"), np.zeros(2))
        for options in (
            {"method": "max-t"},
            {"method": "max-t", "alternative": "larger"},
            {"method": "bonferroni"},
        )
    ]


def about(*events):
    return tuple(Row(event, "about") for event in events)


BY_DF = about("the default", "Satterthwaite", "Kenward-Roger")
COUNTS = (6, 12, 30)
LAYOUTS = [
    (
        f"{count}{'-uneven' * (not balanced)}",
        count,
        balanced,
        "4 observations" if balanced else "2 to 8 observations",
    )
    for count in COUNTS
    for balanced in (True, False)
]
NORMAL = [
    *(
        Experiment(
            f"small/mixed-{name}",
            f"MixedLM; {count} subjects of {rows}; two arms against a third",
            BY_DF,
            partial(intercepts, count=count, balanced=balanced),
            0.4,
        )
        for name, count, balanced, rows in LAYOUTS
    ),
    Experiment(
        "small/slopes",
        "MixedLM; correlated slopes of 12 subjects of 2 to 8 observations",
        BY_DF,
        slopes,
        0.2,
    ),
    *(
        Experiment(
            f"small/clusters-{name}",
            f"OLS; {count} clusters of {rows}; two arms against a third",
            about("`cov_type='cluster'`", "`cluster=`"),
            partial(clusters, count=count, balanced=balanced),
            0.4,
        )
        for name, count, balanced, rows in LAYOUTS
    ),
    poisson,
    *(
        Experiment(
            f"small/outcomes-{count}",
            f"3 OLS fits of {count} subjects, with correlations of 0.8, 0.8 and 0.64",
            about("two arms against a third"),
            partial(outcomes, count=count),
            0.2,
        )
        for count in COUNTS
    ),
    *(
        Experiment(
            f"small/welch-{sizes[0]}",
            f"A control of {sizes[0]} and groups of {sizes[1]}, {sizes[2]}; variances 100, 9, 1",
            about("max-t", "one-sided max-t", "Bonferroni"),
            partial(planned, sizes=sizes),
            0.4,
        )
        for sizes in ([2, 3, 12], [6, 6, 30])
    ),
]
OTHER_ERRORS = []
