"""The noncentral multivariate t."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

from simconf.distributions import MultivariateT

FROM_R = json.loads((Path(__file__).parents[1] / "reference/power-from-r.json").read_text())


@pytest.mark.parametrize("case", FROM_R["rectangles"], ids=lambda case: str(case["delta"]))
def test_against_mvtnorms_pmvt(case):
    lower, upper = (np.array(case[name], dtype=float) for name in ("lower", "upper"))
    lower[lower < -1e299], upper[upper > 1e299] = -np.inf, np.inf
    law = MultivariateT(case["corr"], case["df"], delta=case["delta"])
    value, error = law.integrate(upper, lower)
    assert abs(value - case["value"]) <= error + 2 * case["error"] + 1e-6
    assert law.integrate(upper, lower) == (value, error)


@pytest.mark.parametrize("df", [0.5, 4, 60, 5_000])
@pytest.mark.parametrize(("delta", "x"), [(1, 2), (-3, 0.5), (25, 28), (0.2, -1)])
def test_one_variable_against_quadrature_over_the_scale(df, delta, x):
    def given(p):
        return stats.norm.cdf(x * np.sqrt(stats.chi2.ppf(p, df) / df) - delta)

    turn = [stats.chi2.cdf(df * (delta / x) ** 2, df)]
    expected = integrate.quad(given, 0, 1, points=turn, epsabs=1e-11)[0]
    value, error = MultivariateT([[1]], df, delta).integrate(x)
    assert value == pytest.approx(expected, abs=1e-9)
    assert error <= 1e-12


@pytest.mark.parametrize("size", [2, 3, 40])
def test_independent_normals_multiply(size):
    delta = np.linspace(-1, 2, size)
    expected = np.prod(stats.norm.cdf(3 - delta) - stats.norm.cdf(-2.5 - delta))
    assert MultivariateT(np.eye(size), np.inf, delta).cdf(3, -2.5) == pytest.approx(expected, 1e-11)


@pytest.mark.parametrize("rho", [0.5, 0.99999, 1, -1])
@pytest.mark.parametrize("df", [2, 40])
def test_a_tiny_delta_gives_the_central_distribution(rho, df):
    corr = np.array([[1, rho, 0.2], [rho, 1, 0.2 * rho], [0.2, 0.2 * rho, 1]])
    upper, lower = [1.2, 2, 0.7], [-2, -1.5, -np.inf]
    expected = MultivariateT(corr, df).cdf(upper, lower)
    assert MultivariateT(corr, df, 1e-13).cdf(upper, lower) == pytest.approx(expected, abs=2e-9)


def test_collinear_variables_whose_limits_cross():
    def given(s):  # whichever limit is lower binds
        return stats.norm.cdf(min(s - 0.5, 3 * s - 2)) * stats.chi.pdf(s, 6, scale=6**-0.5)

    expected = integrate.quad(given, 0, 9, points=[0.75], epsabs=1e-13)[0]
    value = MultivariateT(np.ones((2, 2)), 6, [0.5, 2]).cdf([1, 3])
    assert value == pytest.approx(expected, abs=1e-11)


def test_points_and_special_limits():
    law = MultivariateT(np.eye(2), 5, [1, 2])
    found = law.cdf([[np.inf, np.inf], [np.nan, 1], [-np.inf, 1], [2, np.inf]])
    np.testing.assert_allclose(found, [1, np.nan, 0, stats.nct.cdf(2, 5, 1)], atol=1e-9)
    assert "delta=[1, 2]" in repr(law)


@pytest.mark.parametrize("delta", [[1, 2, 3], [1, np.nan], np.ones((2, 2)), "1"])
def test_bad_delta(delta):
    with pytest.raises(ValueError, match="delta"):
        MultivariateT(np.eye(2), 5, delta)


def test_johns_series_is_central():
    with pytest.raises(ValueError, match="central"):
        MultivariateT(np.eye(2), 5, 1).cdf(1, method="john")
