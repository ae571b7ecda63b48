"""Seeded sizes and coverages of StepDownCovariance, near the smallest legal samples."""

import numpy as np
import pytest

import simconf as sc

DRAWS = 350
ALPHA = 0.3  # a large error rate shows a wrong constant in few draws
MARGIN = 3 * np.sqrt(ALPHA * (1 - ALPHA) / DRAWS)


def population(variances, slope):
    """Return a root of the covariance matrix with these step-down parameters, and them in order."""
    p = len(variances)
    root = np.sqrt(variances)[:, None] * np.linalg.inv(np.eye(p) - slope * np.tri(p, k=-1).T)
    return root, np.concatenate([[variances[j], *[slope] * j] for j in range(p)])


def fits(roots, sizes, seed):
    rng = np.random.default_rng(seed)
    for _ in range(DRAWS):
        parts = [rng.normal(size=(n, len(r))) @ r for r, n in zip(roots, sizes, strict=True)]
        yield sc.StepDownCovariance.from_summary([np.cov(part.T) for part in parts], sizes).fit()


def misses(limits, truth):
    lower, upper = limits.to_numpy().T
    return (truth < lower) | (truth > upper)


def assert_rates(outcomes, exact):
    """The first `exact` columns have the rate ALPHA, and the others no more than that."""
    rates = np.mean(outcomes, axis=0)
    assert rates[:exact] == pytest.approx(ALPHA, abs=MARGIN)
    assert (rates[exact:] < ALPHA + MARGIN).all()


def test_one_matrix():
    (root, truth), outcomes = population([4.0, 0.1], 2.0), []
    for result in fits([root], [3], 1):
        apart = misses(result.conf_int(ALPHA, method="separate"), truth)
        test = result.test(root.T @ root, alpha=ALPHA)
        joint = misses(result.conf_int(ALPHA), truth)
        outcomes.append([test.reject, joint.any(), apart[:2].any(), apart[2]])
    assert_rates(outcomes, exact=4)


def test_norm_bounds():
    (root, _), outcomes = population([1.0, 2.0, 0.5], 1.5), []
    for result in fits([root], [6], 2):
        bounds = result.norm_bounds(alpha=ALPHA, method="separate").iloc[:, 1:]
        outcomes.append([misses(bounds, 1.5 * np.sqrt([1, 1, 1, 2])).any()])
    assert_rates(outcomes, exact=0)


def test_two_matrices_under_the_condition_of_49():
    roots, outcomes = [population([1.0, 2.0], 1.0)[0], population([9.0, 2.0], -1.0)[0]], []
    for result in fits(roots, [3, 7], 3):
        apart = misses(result.conf_int(ALPHA, method="separate"), [9, 1, -2])
        outcomes.append([apart[:2].any(), apart[2]])
    assert_rates(outcomes, exact=2)


def test_two_matrices_need_no_condition_jointly():
    roots = [population([1.0, 100.0], 1.0)[0], population([1.0, 1.0], 0.0)[0]]
    truth, outcomes, conditional = [1, 0.01, -1], [], []
    for result in fits(roots, [4, 40], 4):
        outcomes.append([misses(result.conf_int(ALPHA), truth).any()])
        conditional.append(misses(result.conf_int(ALPHA, method="separate"), truth)[2])
    assert_rates(outcomes, exact=0)
    assert np.mean(conditional) > 2 * ALPHA


@pytest.mark.parametrize("sizes", [[4, 9], [4, 9, 5]])
def test_equal_matrices(sizes):
    root, outcomes = np.diag([1.0, 30.0, 0.2]), []
    for result in fits([root] * len(sizes), sizes, len(sizes)):
        tests = result.test(alpha=ALPHA), result.test_independence(alpha=ALPHA, pooled=True)
        outcomes.append([test.reject for test in tests])
    assert_rates(outcomes, exact=2)


def test_three_different_matrices():
    roots, truths = zip(*(population([v, 1 / v], 0.0) for v in (1.0, 100.0, 0.01)), strict=True)
    outcomes = []
    for result in fits(roots, [3, 10, 4], 7):
        joint = misses(result.conf_int(ALPHA), np.concatenate(truths))
        outcomes.append([joint.any(), result.test_independence(alpha=ALPHA).reject])
    assert_rates(outcomes, exact=2)
