"""Weighted sums of F and of t variables."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from simconf.distributions import FSum, TSum

P = np.r_[np.geomspace(1e-12, 0.1, 23), 0.2, 0.3, 0.4, 0.49]


def assert_same_law(law, exact):
    """Hold both tails to 1e-8 absolute and 1e-4 relative error, against a scipy distribution."""
    # The points come from `law`, because older scipy has poor quantiles in these tails.
    for method, x in ("sf", law.isf(P)), ("cdf", law.ppf(P)):
        actual, expected = getattr(law, method)(x), getattr(exact, method)(x)
        assert_allclose(actual, expected, rtol=0, atol=1e-8)
        assert_allclose(actual, expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("dfn", "dfd"), [(1, 1), (0.3, 0.5), (2.5, 9), (200, 2), (1, 1e6), (1e4, 1e4)]
)
def test_one_term_is_f(dfn, dfd):
    assert_same_law(FSum([dfn, 1], [dfd, 1], [2.5, 0]), stats.f(dfn, dfd, scale=2.5))


@pytest.mark.parametrize(
    "dfn",
    [[1, 1], [0.1, 0.2], [0.09, 0.26, 1e5], [1] * 5001, np.linspace(0.2, 6, 150)],
    ids=len,
)
def test_chi_squares_add(dfn):
    assert_same_law(FSum(dfn, np.inf, dfn), stats.chi2(np.sum(dfn)))


def test_exponentials_with_rates_1_to_n_add_to_the_largest_of_n():
    # Renyi's representation of exponential order statistics.
    law = FSum(2, np.inf, 1 / np.arange(1, 41))
    assert_allclose(law.sf(-np.log(-np.expm1(np.log1p(-P) / 40))), P, rtol=1e-8)


@pytest.mark.parametrize("weights", [[1, 1e-10], [1] * 3000, np.linspace(1, 9, 100)], ids=len)
def test_levy_variables_add(weights):
    # F(dfn, 1) tends to 1 / Z**2, which is stable with index 1/2.
    scale = np.sqrt(weights).sum() ** 2
    x = scale / stats.chi2.ppf(P, 1)
    assert_allclose(FSum(1e15, 1, weights).sf(x), P, rtol=1e-8)


@pytest.mark.parametrize(
    ("nobs", "level", "constant"),
    [
        ([10, 15], 0.9, 2.389351),
        ([10, 10, 10], 0.95, 3.326225),
        ([6, 6, 30], 0.95, 3.601214),
        ([6, 8, 12, 40], 0.95, 3.761432),
    ],
)
def test_spjotvoll_constants(nobs, level, constant):
    # Exact values of A in Spjøtvoll (1971), computed apart from this library.
    assert np.sqrt(FSum(1, np.subtract(nobs, 1)).ppf(level)) == pytest.approx(constant, abs=5e-7)


def test_jordan_and_krishnamoorthy_tables():
    # Tables 1 and 2 of Jordan and Krishnamoorthy (1995), recomputed to seven decimals.
    path = Path(__file__).parents[1] / "reference" / "jordan-krishnamoorthy-tables-1-2.csv"
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    actual = []
    for level, p, *m in table[:, :4]:
        r = 1 / np.array(m)  # reciprocals, because m may be infinite
        precision = (1 - (p + 1) * r) ** 2 * (1 - (p + 3) * r) / (1 - r)  # 2 p / Var(T^2)
        weights = precision / precision.sum() * p / (1 - (p - 1) * r)  # (2.8) and (2.9)
        actual.append(FSum(p, np.array(m) - p + 1, weights).ppf(level))
    assert len(actual) == 722
    assert_allclose(actual, table[:, 5], rtol=0, atol=1e-7)


@pytest.mark.parametrize("df", [0.2, 0.5, 1, 2, 7.5, 200, 1e6, 9e9, 1e12, np.inf])
def test_one_term_is_t(df):
    assert_same_law(TSum([df, 1], [-3, 0]), stats.t(df, scale=3))


@pytest.mark.parametrize(
    "weights", [[1, -1], [1, 1e-9, 0], [1e-200, 3e-200], [1] * 1000, np.arange(-20, 60)], ids=len
)
def test_cauchy_variables_add(weights):
    x = np.abs(weights).sum() / np.tan(np.pi * P)
    assert_allclose(TSum(1, weights).sf(x), P, rtol=1e-8)
    assert_allclose(TSum(1, weights).ppf(P), -x, rtol=1e-8)


def test_normal_variables_add():
    assert_same_law(TSum(np.inf, [1, -2, 2]), stats.norm(scale=3))


def test_t_sum_is_symmetric():
    law = TSum([3, 8], [1, 2])
    assert law.ppf(0.5) == law.isf(0.5) == 0
    assert law.cdf(-4.0) == law.sf(4.0) == TSum([8, 3], [-2, 1]).sf(4.0)


def test_heavy_tails_continue_beyond_the_table():
    assert_allclose(TSum(1, [1, 2]).sf(1e60), 3 / np.pi * 1e-60, rtol=1e-4)
    assert_allclose(FSum(2, [2, 2]).sf(1e60), 2e-60, rtol=1e-4)  # each has sf 1 / (1 + x)


def test_against_simulation():
    rng, n = np.random.default_rng(7), 100_000
    df, weights = np.array([0.7, 1, 2, 6, 50]), np.array([1e-3, 0.1, 1, 2, 5])
    p = np.array([0.01, 0.1, 0.5, 0.9, 0.99])
    for law, draws in [
        (FSum(1.5, df, weights), rng.f(1.5, df, (n, 5))),
        (TSum(df, weights), rng.standard_t(df, (n, 5))),
    ]:
        share = ((draws @ weights)[:, None] <= law.ppf(p)).mean(axis=0)
        assert (np.abs(share - p) < 4 * np.sqrt(p * (1 - p) / n)).all()
