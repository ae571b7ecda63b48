"""Densities, against closed forms; and draws, made from each distribution's definition."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, special, stats

from simconf.distributions import (
    FSum,
    LargestRoot,
    MaxModulus,
    MaxT,
    MultivariateT,
    StudentizedRange,
    TSum,
)
from simconf.distributions._max_t.sampled.pairs.max_t import PairMaxT
from tests.distributions.families import one_factor, pairs

LAWS = {
    "range": StudentizedRange(7, 3.5),
    "normal range": StudentizedRange(300, np.inf),
    "modulus": MaxModulus(12, 9),
    "F sum": FSum([1, 4, 2], [5, np.inf, 9], [1, 0.5, 2]),
    "t sum": TSum([2, 7, np.inf], [1, -2, 0.5]),
    "even roots": LargestRoot(4, 6, 15),
    "odd roots": LargestRoot(5, 3, 40.5),
    "one row": MaxT([[1]], 6, "larger"),
    "one factor": MaxT.from_factor(one_factor([0.3, 0.9, -0.6]), 8, "smaller"),
    "equal pairs": MaxT.from_factor(pairs([1] * 5), 12),
    "blocks": MaxT.from_factor(linalg.block_diag(pairs([1] * 3), pairs([2, 5, 9])), 20),
    "general": MaxT.from_factor(pairs([2, 3, 5, 8, 13]), 30, "larger"),
    "unequal pairs": PairMaxT(np.diag([1, 1.1, 1.2, 1.3, 1.5, 1.6]), 25),
}


@pytest.mark.parametrize("name", LAWS)
def test_draws_follow_the_cdf(name):
    law, p = LAWS[name], np.array([0.01, 0.2, 0.5, 0.8, 0.99])
    seen = (law.rvs(40_000, random_state=1)[:, None] <= law.ppf(p)).mean(axis=0)
    assert (np.abs(seen - p) < 4 * np.sqrt(p * (1 - p) / 40_000)).all()


@pytest.mark.parametrize("name", LAWS)
def test_the_density_integrates_to_the_probability_between_quantiles(name):
    law, p = LAWS[name], np.array([0.999, 0.9, 0.5, 0.1, 1e-2, 1e-3])
    (nodes, weights), ends = special.roots_legendre(30), law.isf(p)
    if name == "general":  # next to zero, a sampled density ripples with the spacing of its nodes
        p, ends = p[1:], ends[1:]
    half = np.diff(ends) / 2
    masses = law.pdf(ends[:-1, None] + half[:, None] * (nodes + 1)) @ weights * half
    assert_allclose(masses, -np.diff(p), rtol=1e-6)


@pytest.mark.parametrize(
    ("law", "known"),
    [
        (StudentizedRange(2, 5), lambda x: np.sqrt(2) * stats.t.pdf(x / np.sqrt(2), 5)),
        (StudentizedRange(4, np.inf), lambda x: stats.studentized_range.pdf(x, 4, np.inf)),
        (MaxModulus(1, 0.7), lambda x: 2 * stats.t.pdf(x, 0.7)),
        (FSum(3, 8), stats.f(3, 8).pdf),
        (FSum([2, 3], np.inf, [2, 3]), stats.chi2(5).pdf),
        (TSum(1, [2, -1]), stats.cauchy(scale=3).pdf),
        (LargestRoot(1, 3, 11), stats.f(3, 11, scale=3 / 11).pdf),
        (
            MaxT(np.eye(3), np.inf, "larger"),
            lambda x: 3 * stats.norm.cdf(x) ** 2 * stats.norm.pdf(x),
        ),
    ],
)
def test_densities_with_closed_forms(law, known):
    x = np.array([0.01, 0.5, 2, 6])
    assert_allclose(law.pdf(x), known(x), rtol=1e-6)


def test_densities_at_zero_and_far_out():
    assert_allclose(TSum(1, [2, -1]).pdf([0, -1e30]), stats.cauchy.pdf([0, 1e30], scale=3), 1e-6)
    assert MaxT(np.eye(2), np.inf, "larger").pdf(0) == pytest.approx(stats.norm.pdf(0), rel=1e-5)
    assert MaxModulus(1, 3).pdf(1e8) == pytest.approx(2 * stats.t.pdf(1e8, 3), rel=1e-6)


@pytest.mark.parametrize("name", LAWS)
def test_shapes_seeds_and_special_values(name):
    law, state = LAWS[name], np.random.get_state()[1].copy()  # noqa: NPY002
    assert_array_equal(law.pdf([np.nan, np.inf, -np.inf]), [np.nan, 0, 0])
    assert type(law.pdf(1)) is type(law.rvs()) is float
    assert law.rvs((2, 3), np.random.RandomState(0)).shape == (2, 3)
    assert law.rvs(0).shape == law.pdf([]).shape == (0,)
    assert_array_equal(law.rvs(4, 7), law.rvs(4, np.random.default_rng(7)))
    assert_array_equal(state, np.random.get_state()[1])  # noqa: NPY002


def test_an_array_of_df():
    law = MaxModulus(1, [1, np.inf])
    assert_allclose(law.pdf(2), [2 * stats.cauchy.pdf(2), 2 * stats.norm.pdf(2)], rtol=1e-6)
    assert law.rvs().shape == (2,)
    assert_allclose(np.median(law.rvs((40_000, 2), 0), axis=0), [1, 0.6745], atol=0.03)
    with pytest.raises(ValueError, match="size"):
        law.rvs(3)


@pytest.mark.parametrize("options", [{"size": -1}, {"size": 2.5}, {"random_state": "seed"}])
def test_bad_arguments(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        FSum(1, 5).rvs(**options)


@pytest.mark.parametrize("df", [0.6, 7, 1e4, np.inf])
def test_multivariate_density_against_scipy(df):
    corr, x = (
        0.6 ** np.abs(np.subtract.outer(*[range(3)] * 2)),
        [[0, 0, 0], [1, -2, 0.5], [9, 8, 9]],
    )
    known = stats.multivariate_t(shape=corr, df=df).pdf(x)
    assert_allclose(MultivariateT(corr, df).pdf(x), known, rtol=1e-9)
    assert_allclose(MultivariateT(corr, df, 1e-13).pdf(x), known, rtol=1e-9)


@pytest.mark.parametrize("df", [0.6, 7])
def test_noncentral_density_against_scipy(df):
    x = np.array([-1, 0.5, 3, 6])
    assert_allclose(MultivariateT([[1]], df, 2).pdf(x[:, None]), stats.nct.pdf(x, df, 2), 1e-7)


def test_noncentral_density_and_draws_agree_with_the_integral():
    law = MultivariateT([[1, -0.4], [-0.4, 1]], 5, [1.5, -0.5])
    nodes, weights = special.roots_legendre(30)
    grid = np.stack(np.meshgrid(2 * nodes + 1, 2 * nodes - 1), axis=-1)
    chance = law.cdf([3, 1], [-1, -3])
    assert 4 * weights @ law.pdf(grid) @ weights == pytest.approx(chance, abs=1e-9)
    draws = law.rvs(100_000, random_state=0)
    assert (np.abs(draws - [1, -1]) < 2).all(axis=1).mean() == pytest.approx(chance, abs=0.006)
    assert law.rvs().shape == (2,)


def test_a_singular_distribution_has_draws_but_no_density():
    law = MultivariateT(np.ones((2, 2)), 5)
    assert_allclose(*law.rvs(5, 0).T)
    with pytest.raises(ValueError, match="singular"):
        law.pdf([0, 0])
