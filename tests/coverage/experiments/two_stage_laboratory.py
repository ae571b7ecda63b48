"""TwoStageDesign with unequal variances, selection, one side, allocation and linear models."""

import warnings
from functools import partial

import numpy as np

import simconf as sc
from tests.coverage.events import covers, require_planned, widths
from tests.coverage.experiments.two_stage import (
    MEANS,
    PAIRS,
    both_stages,
    covers_at_width,
    new_runs,
    plan_from_pilot,
)
from tests.coverage.populations import one_way, one_way_summaries
from tests.coverage.rows import Experiment, Row, experiment, size

STDS, PILOTS = np.array([10.0, 3.0, 1.0, 5.0]), [4, 3, 8, 5]
UNEQUAL = "`equal_var=False`; variances 100, 9, 1, 25; pilots of 4, 3, 8, 5"
TRUTH = {"means": MEANS, "pairwise": PAIRS @ MEANS, "control": MEANS[1:] - MEANS[0]}


def with_a_short_arm(rng, plan, stds=1.0):
    counts = plan.n_additional.to_numpy().copy()
    counts[-1] = min(counts[-1], 1)
    return plan.fit(new_runs(rng, counts, stds), fixed_width=False).conf_int()


def unequal(rng, family, **goal):
    pilot, truth = one_way_summaries(rng, PILOTS, MEANS, STDS), TRUTH[family]
    goal |= {"family": family, "equal_var": False, "width": 8.0}
    plain, exact = (
        sc.TwoStageDesign.from_summary(*pilot, exact=e, **goal).plan() for e in (False, True)
    )
    limits = [plan.fit(new_runs(rng, plan.n_additional, STDS)) for plan in (plain, exact)]
    for res in limits:
        require_planned(res.params - res.conf_int()[0], 4.0)
    return *(covers(res.conf_int(), truth) for res in limits), covers(
        with_a_short_arm(rng, plain, STDS), truth
    )


def unequal_experiment(name, event, setting, family, **goal):
    short = Row("a short arm, `fixed_width=False`", "exactly" if family == "means" else "at least")
    rows = Row(event, "at least"), Row("with `exact=True`", "exactly"), short
    return Experiment(f"two-stage/{name}", setting, rows, partial(unequal, family=family, **goal))


def best(rng, stds, pilots, **goal):
    """The least favourable means: the best, whose pilot is smallest, leads by just width / 2."""
    means, found = np.array([0, 2.0, 0, 0]), []
    pilot = one_way_summaries(rng, pilots, means, stds)
    for exact in (False, True):
        plan = sc.TwoStageDesign.from_summary(
            *pilot, family="best", width=4, exact=exact, **goal
        ).plan()
        y, groups = one_way(rng, plan.n_additional.to_numpy(), means, stds)
        found.append(plan.fit({"y": y, "group": groups}))
    return found[0].best == 1, covers(found[0].conf_int(), [-2, 2, -2, -2]), found[1].best == 1


BEST = (
    Row("the best is selected", "at least"),
    Row("each less the best other", "at least"),
    Row("selected, with `exact=True`", "exactly"),
)


@experiment(
    "two-stage/one-sided",
    '`allocation="optimal"`; pilots of 9, 2, 2, 2; a log response, fold width 3',
    Row("3 ratios to a control", "at least"),
)
def one_sided(rng):
    y, groups = one_way(rng, [9, 2, 2, 2], MEANS, 1.0)
    options = {"family": "control", "alternative": "larger", "allocation": "optimal", "ratio": True}
    pilot = {"y": np.exp(y), "g": groups}
    plan = sc.TwoStageDesign.from_formula("np.log(y) ~ g", pilot, width=3, **options).plan()
    y, groups = one_way(rng, plan.n_additional.to_numpy(), MEANS, 1.0)
    res = plan.fit({"y": np.exp(y), "g": groups})
    require_planned(res.params / res.conf_int()[0], 3**0.5)
    return covers(res.conf_int(), np.exp(TRUTH["control"]))


@experiment(
    "two-stage/optimal",
    '`allocation="optimal"`; weights 0.9, 0.1; pilots of 4; variances as stated',
    Row("one function; 1, 100", "at least"),
    Row("one function; 4, 4", "at least"),
)
def optimal(rng):
    goal = {"contrasts": [[0.9, 0.1]], "equal_var": False, "width": 1.5, "allocation": "optimal"}
    fits = (both_stages(rng, [4, 4], np.array(stds), **goal) for stds in ([1.0, 10], [2.0, 2]))
    return [covers_at_width(res, 0.9 * MEANS[0] + 0.1 * MEANS[1], 1.5) for res in fits]


@experiment(
    "two-stage/short-arm",
    "Pilots of 3; the last group gets one new run; `fixed_width=False`",
    Row("3 groups less a control", "at least"),
)
def short_arm(rng):
    plan = plan_from_pilot(rng, [3] * 4, family="control", width=2.0)
    return covers(with_a_short_arm(rng, plan), TRUTH["control"])


@experiment("two-stage/unseen", "Pilots of 3, 3, 0, 0", Row("all pairs", "at least"))
def unseen(rng):
    y, groups = one_way(rng, [3, 3], MEANS, 1.0)
    plan = sc.TwoStageDesign.from_formula(
        "y ~ group",
        {"y": y, "group": groups},
        levels={"group": range(4)},
        family="pairwise",
        width=2,
    ).plan()
    return covers_at_width(plan.fit(new_runs(rng, plan.n_additional)), TRUTH["pairwise"], 2)


def linear_model(rng, formula, points, mean, truth, **goal):
    def run(rows):
        return {**rows, "y": mean(rows) + rng.normal(size=len(mean(rows)))}

    plan = sc.TwoStageDesign.from_formula(formula, run(points), width=1.2, **goal).plan()
    limits = plan.fit(run({name: x.to_numpy() for name, x in plan.schedule().items()})).conf_int()
    require_planned(widths(limits).max(), 1.2)
    return covers(limits, truth)


def line(rng):
    points = {"x": np.array([0, 0, 1, 2, 5])}
    options = {"covariates": "x", "exact": True}
    return linear_model(rng, "y ~ x", points, lambda d: 3 - 2 * d["x"], [3, -2], **options)


def square(rng):
    row, col = np.divmod(np.arange(9), 3)

    def mean(d):
        return MEANS[d["t"]] + 9 * d["row"] ** 2 - 4 * d["col"] ** 2

    points, truth = (
        {"t": (row + col) % 3, "row": row, "col": col},
        MEANS[[1, 2, 2]] - MEANS[[0, 0, 1]],
    )
    return linear_model(rng, "y ~ t + row + col", points, mean, truth, factor="t")


def raises_alarm(rng, formula, pilot, sizes, step=0.0, **goal):
    """Run a clean study whose responses have the standard deviations `sizes(rows)`."""

    def run(rows):
        count = len(next(iter(rows.values())))
        noise = {y: 50 + sizes(rows) * rng.normal(size=count) for y in ("y", "z")}
        return rows | {y: np.round(x / step) * step if step else x for y, x in noise.items()}

    plan = sc.TwoStageDesign.from_formula(formula, run(pilot), **goal).plan()
    schedule = plan.schedule(seed=int(rng.integers(1 << 30)))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        plan.fit(run({name: x.to_numpy() for name, x in schedule.items()}), check_pilot=False)
    return any("Check the second stage" in str(w.message) for w in caught)


def alarms(name, setting, formula, pilot, sizes=lambda rows: 1.0, **goal):
    draw = partial(raises_alarm, formula=formula, pilot=pilot, sizes=sizes, **goal)
    rows = (size("a false alarm", "at most", 0.002),)
    return Experiment(f"two-stage/alarm-{name}", setting, rows, draw, repeats=2)


def groups_of(n, k=4):
    return {"g": np.arange(n * k) % k, "block": np.arange(n * k) // k}


NORMAL = [
    unequal_experiment("unequal-means", "the means", UNEQUAL, "means"),
    unequal_experiment("unequal-pairs", "all pairs", "The same", "pairwise"),
    unequal_experiment("unequal-control", "3 groups less a control", "The same", "control"),
    unequal_experiment(
        "unequal-larger", "3 lower bounds", "The same; one-sided", "control", alternative="larger"
    ),
    Experiment(
        "two-stage/unequal-best",
        "The same; the best leads by width / 2",
        BEST,
        partial(best, stds=STDS, pilots=PILOTS, equal_var=False),
    ),
    Experiment(
        "two-stage/best",
        "Pilots of 3, 9, 3, 3; the best leads by width / 2, which is σ / 2",
        BEST,
        partial(best, stds=4.0, pilots=[3, 9, 3, 3]),
    ),
    one_sided,
    optimal,
    short_arm,
    unseen,
    Experiment(
        "two-stage/line",
        "Doses 0, 0, 1, 2, 5; `exact=True`",
        (Row("2 coefficients", "exactly"),),
        line,
    ),
    Experiment(
        "two-stage/square", "One 3 × 3 Latin square", (Row("all pairs", "at least"),), square
    ),
    alarms("small", "Pilots of 2 in 4 groups", "y ~ g", groups_of(2), width=1.5),
    alarms("rounded", "Pilots of 5, rounded to σ / 2", "y ~ g", groups_of(5), width=1, step=0.5),
    alarms(
        "unequal",
        "Pilots of 5; variances 100, 9, 1, 25",
        "y ~ g",
        groups_of(5),
        lambda rows: STDS[rows["g"]],
        equal_var=False,
        family="pairwise",
        width=8,
    ),
    alarms("blocks", "3 pilot blocks of 4", "y ~ g + block", groups_of(3), blocks="block", width=2),
    alarms("vector", "2 responses, a pilot of 8", "y + z ~ 1", groups_of(2), width=1.5),
]
OTHER_ERRORS = []
