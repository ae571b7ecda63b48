"""Measure the sampled max-t against exact results: ``python -m tests.benchmarks.max_t_accuracy``.

Each random family has a structure with an exact route. It is solved again with that ignored.
"""

import numpy as np

from simconf.distributions import MaxT
from simconf.distributions._max_t.sampled.pairs.distribution import SampledPairsMax
from simconf.distributions._max_t.sampled.pairs.max_t import PairMaxT
from simconf.distributions._max_t.sampled.pairs.means import CoupledMeans
from tests.distributions.families import force_general, one_factor, pairs

TAILS = np.array([0.99, 0.9, 0.7, 0.5, 0.2, 0.05, 1e-2, 1e-3, 1e-5, 1e-8, 1e-12])
CASES = 40


def main():
    rng = np.random.default_rng(0)
    families = {
        "One factor, 4 to 45 statistics": lambda: one_factor(
            rng.uniform(-0.9, 0.9, rng.integers(4, 46))
        ),
        "Nearly collinear, 4 to 20 statistics": lambda: one_factor(
            1 - 10 ** rng.uniform(-5, -2, rng.integers(4, 21))
        ),
        "Rank 3, 4 to 45 statistics": lambda: rng.normal(size=(rng.integers(4, 46), 3)),
        "All pairs, 10 to 45 statistics": lambda: pairs([1] * rng.integers(5, 11)),
        "All pairs, 55 to 190 statistics": lambda: pairs([1] * rng.integers(11, 21)),
        "All pairs, 276 to 1,225 statistics": lambda: pairs([1] * rng.integers(24, 51)),
    }
    print("| Families | 95% point | Probability | Relative, in tails | Above the reported error |")
    print("| --- | --- | --- | --- | --- |")
    for name, draw in families.items():
        cases = [(draw(), random_df(rng), ("two-sided", "larger")[i % 2]) for i in range(CASES)]
        report(
            name,
            [(MaxT.from_factor(*own), force_general(MaxT.from_factor(*own))) for own in cases],
        )
    report("Route for pairs: 4 unequal, correlated means", [four_means(rng) for _ in range(CASES)])
    report("Route for pairs: 5 to 300 equal means", [equal_means(rng) for _ in range(CASES)])


def random_df(rng):
    return 8 * 2 ** rng.uniform(0, 6)


def by_pairs(root, df):
    law = MaxT([[1]], df)
    law._maximum = SampledPairsMax(CoupledMeans(root @ root.T), df)
    return law


def four_means(rng):
    root = np.column_stack([np.diag(rng.integers(2, 61, 4) ** -0.5), rng.normal(0, 0.1, 4)])
    (i, j), df = np.triu_indices(4, 1), random_df(rng)
    return MaxT.from_factor(root[i] - root[j], df), by_pairs(root, df)


def equal_means(rng):
    root, df = np.eye(int(5 * 60 ** rng.random())), random_df(rng)
    return PairMaxT(root, df), by_pairs(root, df)


def report(name, laws):
    point, errors, misses = 0, [], 0
    for exact, law in laws:
        x = exact.isf(TAILS)
        errors.append(np.abs(law.sf(x) - TAILS))
        misses += (errors[-1] > law.sf_error(x) + exact.sf_error(x)).sum()
        point = max(point, abs(law.ppf(0.95) - exact.ppf(0.95)))
    worst = f"{point:.1e} | {np.max(errors):.1e} | {np.max(errors / TAILS):.2%}"
    print(f"| {name} | {worst} | {misses} of {CASES * TAILS.size} |", flush=True)


if __name__ == "__main__":
    main()
