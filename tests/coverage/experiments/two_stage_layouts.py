"""TwoStageDesign with blocks, a two-way layout and a factorial, from the smallest pilots."""

import itertools

import numpy as np

import simconf as sc
from tests.coverage.events import covers, covers_space, require_planned, widths
from tests.coverage.populations import pairs
from tests.coverage.rows import Row, experiment

PAIRS = pairs(3)
TREATMENTS = np.array([4.0, -1.0, 30.0])
CELLS = np.array([[0.0, 20.0], [9.0, -14.0], [-6.0, 3.0]])
CORNERS = np.array(list(itertools.product([0, 1], repeat=3)))
EFFECTS = np.array([5.0, -2.0, 0.0, 3.0, 0.7, -8.0, 11.0])  # a, b, c, a:b, a:c, b:c, a:b:c


def both_stages(runs, pilot, formula, **goal):
    """Plan and finish. `runs(first, count)` makes whole blocks or replicates."""
    plan = sc.TwoStageDesign.from_formula(formula, runs(0, pilot), **goal).plan()
    more = int(plan.n_additional.iloc[0])
    return plan.fit(runs(pilot, more) if more else None)


@experiment(
    "two-stage/blocks",
    "3 treatments, 2 pilot blocks; block variance 100 σ²; `exact=True`",
    Row("all pairs", "exactly"),
)
def blocks(rng):
    def runs(first, count):
        block, treatment = np.divmod(np.arange(3 * count), 3)
        y = TREATMENTS[treatment] + rng.normal(0, 10, count)[block] + rng.normal(size=3 * count)
        return {"y": y, "treatment": treatment, "block": first + block}

    goal = {"factor": "treatment", "blocks": "block", "width": 4.0, "exact": True}
    limits = both_stages(runs, 2, "y ~ treatment + block", **goal).conf_int()
    require_planned(widths(limits), 4.0)
    return covers(limits, PAIRS @ TREATMENTS)


@experiment(
    "two-stage/two-way",
    "3 × 2 with interaction, 2 pilot replicates",
    Row("all contrasts of the rows", "at least"),
)
def two_way(rng):
    def runs(first, count):
        row, col = np.divmod(np.arange(6 * count) % 6, 2)
        return {"y": CELLS[row, col] + rng.normal(size=6 * count), "row": row, "col": col}

    res = both_stages(runs, 2, "y ~ row * col", factor="row", width=0.8)
    require_planned(widths(res.conf_int()), 0.8 * 2**0.5)
    return covers_space(res, CELLS.mean(axis=1), PAIRS, PAIRS @ PAIRS.T)


@experiment(
    "two-stage/factorial",
    "2³ with a three-factor interaction, 2 pilot replicates; `exact=True`",
    Row("6 effects", "exactly"),
)
def factorial(rng):
    def runs(first, count):
        levels = np.tile(CORNERS, (count, 1)).T
        a, b, c = 2 * levels - 1
        mean = 50 + EFFECTS @ [a, b, c, a * b, a * c, b * c, a * b * c] / 2
        return {"y": rng.normal(mean), **dict(zip("abc", levels, strict=True))}

    goal = {"family": "effects", "width": 1.5, "exact": True}
    limits = both_stages(runs, 2, "y ~ a * b * c", **goal).conf_int()
    require_planned(widths(limits), 1.5)
    return covers(limits, EFFECTS[:6])


NORMAL = [blocks, two_way, factorial]
OTHER_ERRORS = []
