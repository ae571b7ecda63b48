"""TwoStageDesign with one response in independent groups. Every draw makes both stages."""

from functools import partial

import numpy as np
from scipy import stats

import simconf as sc
from tests.coverage.events import covers, covers_space, require_planned, widths
from tests.coverage.populations import NOT_NORMAL, one_way, one_way_summaries, pairs
from tests.coverage.rows import Experiment, Row, experiment, size

MEANS = np.array([10.0, -3.0, 0.5, 200.0])
PAIRS = pairs(4)
GIVEN = np.array([[1, 1, -1, -1], [3, -1, -1, -1], [1, -1, 0, 0]], dtype=float)
UNEQUAL = np.array([10.0, 3.0, 1.0])


def plan_from_pilot(rng, sizes, stds=1.0, errors="normal", **goal):
    pilot = one_way_summaries(rng, sizes, MEANS, stds, errors)
    return sc.TwoStageDesign.from_summary(*pilot, **goal).plan()


def new_runs(rng, counts, stds=1.0, errors="normal"):
    y, groups = one_way(rng, np.asarray(counts), MEANS, stds, errors)
    return {"y": y, "group": groups} if len(y) else None


def both_stages(rng, sizes, stds=1.0, errors="normal", **goal):
    plan = plan_from_pilot(rng, sizes, stds, errors, **goal)
    return plan.fit(new_runs(rng, plan.n_additional, stds, errors))


def covers_at_width(res, truth, width):
    limits = res.conf_int()
    require_planned(widths(limits), width)
    return covers(limits, truth)


@experiment(
    "two-stage/means",
    "Pilots of 2, 2, 2, 5; widths from 0.6 to 1.5 σ",
    Row("the means", "at least"),
    Row("half the runs, `fixed_width=False`", "exactly"),
)
def means(rng):
    width = [0.6, 1.0, 1.5, 0.8]
    plan = plan_from_pilot(rng, [2, 2, 2, 5], width=width)
    more = plan.n_additional.to_numpy()
    short = plan.fit(new_runs(rng, more // 2), fixed_width=False)
    return (
        covers_at_width(plan.fit(new_runs(rng, more)), MEANS, width),
        covers(short.conf_int(), MEANS),
    )


def pairwise(rng, pilot, errors="normal"):
    res = both_stages(rng, [pilot] * 4, errors=errors, family="pairwise", width=1.5)
    return covers_at_width(res, PAIRS @ MEANS, 1.5)


@experiment(
    "two-stage/contrasts",
    "Pilots of 2; 0, 0, 1 and 5 surplus observations",
    Row("all contrasts", "at least"),
)
def contrasts(rng):
    plan = plan_from_pilot(rng, [2] * 4, family="contrasts", width=1.2)
    res = plan.fit(new_runs(rng, plan.n_additional.to_numpy() + np.array([0, 0, 1, 5])))
    require_planned(widths(res.conf_int()), 1.2 * 2**0.5)
    return covers_space(res, MEANS, PAIRS, PAIRS @ PAIRS.T)


@experiment(
    "two-stage/control",
    "`from_variance` on 2 df, no pilot data",
    Row("3 groups less a control", "at least"),
)
def control(rng):
    plan = sc.TwoStageDesign.from_variance(
        "y ~ group",
        variance=rng.chisquare(2) / 2,
        df=2,
        levels={"group": [0, 1, 2, 3]},
        family="control",
        control=2,
        width=2.0,
    ).plan()
    res = plan.fit(new_runs(rng, plan.n_additional))
    return covers_at_width(res, MEANS[[0, 1, 3]] - MEANS[2], 2.0)


@experiment(
    "two-stage/given", "Pilots of 2, 2, 2, 9; `exact=True`", Row("3 given contrasts", "exactly")
)
def given(rng):
    limits = both_stages(rng, [2, 2, 2, 9], contrasts=GIVEN, width=5.0, exact=True).conf_int()
    require_planned(widths(limits).max(), 5.0)
    return covers(limits, GIVEN @ MEANS)


def stein_power(k, df, width, distance):
    """P(|T + d| > c) for a spherical t vector T, with d the distance in units of width / 2c."""
    square = k * stats.f.isf(0.05, k, df)
    shift = square * (2 * distance / width) ** 2
    return stats.chi2(df).expect(lambda x: stats.ncx2.sf(square * x / df, k, shift * x / df))


@experiment(
    "two-stage/linear",
    "3 groups, pilots of 2; width 5; σ is 0.3 or 3 at random; `exact=True`",
    Row("all linear functions", "exactly"),
    size("power, by a formula free of σ", target=stein_power(3, 3, 5.0, 2.4)),
)
def linear(rng):
    res = both_stages(rng, [2] * 3, rng.choice([0.3, 3]), family="linear", width=5.0, exact=True)
    require_planned(widths(res.conf_int()), 5.0)
    false_null = MEANS[:3] + np.array([2.4, 0, 0])
    return covers_space(res, MEANS[:3], metric=np.eye(3)), res.test(value=false_null).reject


@experiment(
    "two-stage/unequal-linear",
    "`equal_var=False`; variances 100, 9, 1; pilots of 2, 3, 8; `exact=True`",
    Row("all linear functions", "exactly"),
)
def unequal_linear(rng):
    res = both_stages(rng, [2, 3, 8], UNEQUAL, equal_var=False, width=40.0, exact=True)
    require_planned(widths(res.conf_int()), 40.0)
    return covers_space(res, MEANS[:3], metric=np.eye(3))


@experiment("two-stage/chapman", "The same", Row("one given function", "exactly"))
def chapman(rng):
    row = np.array([[1.0, -3.0, 2.0]])
    goal = {"contrasts": row, "equal_var": False, "width": 50.0, "exact": True}
    goal["allocation"] = "equal"
    return covers_at_width(both_stages(rng, [2, 3, 8], UNEQUAL, **goal), row @ MEANS[:3], 50.0)


NORMAL = [
    means,
    Experiment(
        "two-stage/pairwise",
        "4 groups, pilots of 2",
        (Row("all pairs", "at least"),),
        partial(pairwise, pilot=2),
    ),
    contrasts,
    control,
    given,
    linear,
    unequal_linear,
    chapman,
]
OTHER_ERRORS = [
    Experiment(
        f"two-stage/{errors}",
        f"4 groups, pilots of 5, width 1.5 σ; {words}",
        (Row("all pairs", "if normal"),),
        partial(pairwise, pilot=5, errors=errors),
    )
    for errors, words in NOT_NORMAL.items()
]
