"""UnequalVarianceMeans. The smallest group has the largest variance: the hard way round."""

from functools import partial

import numpy as np

import simconf as sc
from tests.coverage.events import covers, covers_space
from tests.coverage.populations import NOT_NORMAL, one_way_summaries, pairs
from tests.coverage.rows import Experiment, Row, experiment

MEANS = np.array([10.0, -3.0, 0.5])
STDS = np.array([10.0, 3.0, 1.0])
DIFFERENCES = pairs(3) @ MEANS
PAIRWISE = ("games-howell", "dunnett-t3", "tamhane-t2")


def sample(rng, sizes, errors="normal"):
    summaries = one_way_summaries(rng, sizes, MEANS, STDS, errors)
    return sc.UnequalVarianceMeans.from_summary(*summaries)


def all_pairs(model, method):
    return covers(model.fit(method=method).conf_int(), DIFFERENCES)


def all_functions(model, method="spjotvoll"):
    return covers_space(model.fit(method=method), MEANS)


@experiment(
    "unequal/smallest",
    "Groups of 2, 3, 12; variances 100, 9, 1",
    Row('all functions, `"spjotvoll"`', "exactly"),
    *(Row(f'all pairs, `"{method}"`', "about") for method in PAIRWISE),
)
def smallest(rng):
    model = sample(rng, [2, 3, 12])
    return all_functions(model), *(all_pairs(model, method) for method in PAIRWISE)


@experiment(
    "unequal/six",
    "Groups of 6, 6, 30; the same variances",
    Row('all functions, `"spjotvoll-approx"`', "about"),
    Row('all pairs, `"games-howell"`', "about"),
)
def six(rng):
    model = sample(rng, [6, 6, 30])
    return all_functions(model, "spjotvoll-approx"), all_pairs(model, "games-howell")


def other_errors(rng, errors):
    model = sample(rng, [6, 6, 30], errors)
    return all_functions(model), all_pairs(model, "tamhane-t2")


NORMAL = [smallest, six]
OTHER_ERRORS = [
    Experiment(
        f"unequal/{errors}",
        f"Groups of 6, 6, 30; variances 100, 9, 1; {words}",
        (
            Row('all functions, `"spjotvoll"`', "if normal"),
            Row('all pairs, `"tamhane-t2"`', "if normal"),
        ),
        partial(other_errors, errors=errors),
    )
    for errors, words in NOT_NORMAL.items()
]
