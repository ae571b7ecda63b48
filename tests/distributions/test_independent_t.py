"""Extremes of independent t variables, against closed forms, quadrature and simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from simconf.distributions._univariate.independent_t import (
    AgainstControl,
    LargestT,
    RangeOfT,
    Rinott,
)

X = np.array([0.01, 0.7, 3, 12, 1e3, 1e9])


def cauchy_sf(x):
    """That of SciPy 1.11 loses digits in the tail."""
    return np.arctan2(1, x) / np.pi


def test_two_cauchy_variables():
    """A difference of Cauchy variables is Cauchy, and the scales add."""
    assert_allclose(RangeOfT(np.ones(2)).sf(X), 2 * cauchy_sf(X / 2), rtol=1e-8)
    assert_allclose(AgainstControl(np.ones(1), 1, 0.3, True).sf(X), 2 * cauchy_sf(X / 1.3), 1e-8)
    for law in (AgainstControl(np.ones(1), 1, 0.3, False), Rinott(np.ones(1), 1, 0.3)):
        assert_allclose(law.sf(np.r_[-X, X]), cauchy_sf(np.r_[-X, X] / 1.3), rtol=1e-8)


def test_known_variances():
    x, df = np.array([0.5, 3, 6, 20]), np.full(2, np.inf)
    assert_allclose(RangeOfT(df).sf(x), 2 * stats.norm.sf(x / 2**0.5), rtol=1e-6)
    for k in (5, 300):
        known = stats.studentized_range.isf(0.05, k, np.inf)
        assert RangeOfT(np.full(k, np.inf)).isf(0.05) == pytest.approx(known, abs=1e-7)
    assert Rinott(df, np.inf, 1).isf(0.05) == pytest.approx(2**0.5 * stats.norm.ppf(0.95**0.5))


def test_the_range_by_quadrature():
    df, x = np.array([2, 4, 4, 30]), 5.0

    def least_at(t):
        near = stats.t.cdf(t + x, df) - stats.t.cdf(t, df)
        return (stats.t.pdf(t, df) / near).sum() * near.prod() if near.all() else 0.0

    known = sum(integrate.quad(least_at, *ends)[0] for ends in ((-np.inf, -2), (-2, np.inf)))
    assert RangeOfT(df).cdf(x) == pytest.approx(known, abs=1e-8)


def test_rinotts_constant():
    """The tabulated value for two groups, pilots of 5 and 90%."""
    assert Rinott(np.array([4]), 4, 1).isf(0.1) == pytest.approx(2.291, abs=5e-4)


def test_against_simulation():
    rng, df, n = np.random.default_rng(0), np.array([3, 1, 9, 9]), 400_000
    t, variances = rng.standard_t(df, (n, 4)), df / rng.chisquare(df, (n, 4))
    gaps = t[:, 1:] - 0.6 * t[:, :1]
    apart = rng.normal(size=(n, 3)) * np.sqrt(variances[:, 1:] + 0.36 * variances[:, :1])
    for law, draws in (
        (LargestT(df, True), np.abs(t).max(axis=1)),
        (LargestT(df, False), t.max(axis=1)),
        (RangeOfT(df), np.ptp(t, axis=1)),
        (AgainstControl(df[1:], 3, 0.6, True), np.abs(gaps).max(axis=1)),
        (AgainstControl(df[1:], 3, 0.6, False), gaps.max(axis=1)),
        (Rinott(df[1:], 3, 0.6), apart.max(axis=1)),
    ):
        for p in (0.7, 0.1, 0.01):
            assert (draws > law.isf(p)).mean() == pytest.approx(p, abs=4 * (p * (1 - p) / n) ** 0.5)


def test_many_points_come_from_a_table():
    x = np.geomspace(0.01, 1e4, 400)
    assert_allclose(RangeOfT(np.ones(2)).sf(x), 2 * cauchy_sf(x / 2), rtol=1e-7)
