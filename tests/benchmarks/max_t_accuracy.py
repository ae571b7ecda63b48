"""Measure the sampled max-t law against exact ones: ``python -m tests.benchmarks.max_t_accuracy``.

Each random family has a structure with an exact route. It is solved again with that ignored.
"""

import numpy as np

from simconf.distributions import MaxT

TAILS = np.array([0.99, 0.9, 0.7, 0.5, 0.2, 0.05, 1e-2, 1e-3, 1e-5, 1e-8, 1e-12])
CASES = 40


def one_factor(loadings):
    return np.column_stack([loadings, np.diag(np.sqrt(1 - loadings**2))])


def pairs(groups):
    i, j = np.triu_indices(groups, 1)
    return np.eye(groups)[j] - np.eye(groups)[i]


def main():
    rng = np.random.default_rng(0)
    families = {
        "One factor, 4 to 45 rows": lambda: one_factor(rng.uniform(-0.9, 0.9, rng.integers(4, 46))),
        "Nearly collinear, 4 to 20 rows": lambda: one_factor(
            1 - 10 ** rng.uniform(-5, -2, rng.integers(4, 21))
        ),
        "Rank 3, 4 to 45 rows": lambda: rng.normal(size=(rng.integers(4, 46), 3)),
        "All pairs, 10 to 45 rows": lambda: pairs(rng.integers(5, 11)),
        "All pairs, 55 to 190 rows": lambda: pairs(rng.integers(11, 21)),
        "All pairs, 276 to 1,225 rows": lambda: pairs(rng.integers(24, 51)),
    }
    print("| Families | 95% point | Probability | Relative, in tails | Above the reported error |")
    print("| --- | --- | --- | --- | --- |")
    for name, draw in families.items():
        point, errors, misses = 0, [], 0
        for case in range(CASES):
            arguments = draw(), 8 * 2 ** rng.uniform(0, 6), ("two-sided", "larger")[case % 2]
            exact, law = MaxT.from_factor(*arguments), MaxT.from_factor(*arguments)._force_general()
            x = exact.isf(TAILS)
            errors.append(np.abs(law.sf(x) - TAILS))
            misses += (errors[-1] > law.sf_error(x) + exact.sf_error(x)).sum()
            point = max(point, abs(law.ppf(0.95) - exact.ppf(0.95)))
        worst = f"{point:.1e} | {np.max(errors):.1e} | {np.max(errors / TAILS):.2%}"
        print(f"| {name} | {worst} | {misses} of {CASES * TAILS.size} |")


if __name__ == "__main__":
    main()
