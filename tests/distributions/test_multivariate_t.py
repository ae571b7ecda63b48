"""Rectangle probabilities of the multivariate t, and John's series."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

from simconf.distributions import AccuracyWarning, MultivariateT
from simconf.distributions._rectangle import genz_bretz as separation
from simconf.distributions._rectangle import john

REFERENCE = Path(__file__).parents[1] / "reference"
METHODS = ["auto", "john"]


def equicorrelated(size, rho):
    return rho + (1 - rho) * np.eye(size)


def from_loadings(loadings):
    corr = np.outer(loadings, loadings)
    np.fill_diagonal(corr, 1)
    return corr


def gauss_rule(edges):
    nodes, weights = np.polynomial.legendre.leggauss(12)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def conditional_quadrature(h, k, rho, df):
    """Integrate P(T2 <= k | T1 = x), a t probability on df + 1, over x = sinh(u)."""
    width = np.sqrt((1 - rho) * (1 + rho))
    steps = k / rho + np.outer([-width, width], 1.4 ** np.arange(-4, 50)).ravel()
    edges = np.r_[np.linspace(-1 - 50 / min(df, 10), 0, 300), 0:6:0.1, np.arcsinh(steps)]
    u, weights = gauss_rule(np.unique(np.minimum(edges, np.arcsinh(h))))
    x = np.sinh(u)
    if df == np.inf:
        return weights @ (np.cosh(u) * stats.norm.pdf(x) * special.ndtr((k - rho * x) / width))
    limit = (k - rho * x) / width / np.sqrt((df + x * x) / (df + 1))
    return weights @ (np.cosh(u) * stats.t.pdf(x, df) * special.stdtr(df + 1, limit))


def factor_quadrature(lower, upper, loadings, df):
    """Integrate over the common factor and the scale, given which the variables are independent."""
    s, mass = np.ones(1), np.ones(1)
    if df < np.inf:
        s = np.exp(np.arange(-30 / min(df, 10), 3, 0.08))
        mass = 0.08 * s * stats.chi.pdf(s, df, scale=df**-0.5)
    w = np.arange(-8.5, 8.5, 0.05)[:, None]
    inside = 0.05 * stats.norm.pdf(w) * mass
    for low, high, loading in np.broadcast(lower, upper, loadings):
        ends = [special.ndtr((h * s - loading * w) / np.sqrt(1 - loading**2)) for h in (high, low)]
        inside = inside * (ends[0] - ends[1])
    return inside.sum()


@pytest.mark.parametrize("df", [0.4, 1, 2.5, 12, 100, np.inf])
@pytest.mark.parametrize("rho", [-1 + 1e-10, -0.95, -0.3, 0.01, 0.6, 0.999, 1 - 1e-9])
def test_bivariate_against_conditional_quadrature(rho, df):
    points = [(0, 0.7), (-1.3, 0), (1, 1), (1, -1), (-2.5, -0.2), (1e-7, 2e-7), (6, 0.01), (9, 4)]
    value, error = MultivariateT(equicorrelated(2, rho), df).integrate(points)
    expected = [conditional_quadrature(h, k, rho, df) for h, k in points]
    assert (np.abs(value - expected) <= error).all()
    assert error.max() <= 1e-12


@pytest.mark.parametrize("df", [0.7, 3, 25, np.inf])
@pytest.mark.parametrize("loadings", [(0.9, -0.6, 0.3), (0.99, 0.98, -0.97), (0, 0.5, 0.5)])
def test_trivariate_against_factor_quadrature(loadings, df):
    upper = np.array([(0.5, 1.5, -0.3), (2, 2, 2), (np.inf, 0.1, 1), (0, 0, 3)])
    lower = np.array([(-np.inf,) * 3, (-2, -2, -2), (1, -1, -np.inf), (-4, -0.5, 0.2)])
    value, error = MultivariateT(from_loadings(loadings), df).integrate(upper, lower)
    expected = [factor_quadrature(a, b, loadings, df) for a, b in zip(lower, upper, strict=True)]
    assert (np.abs(value - expected) <= error).all()
    assert error.max() <= 1e-9


@pytest.mark.parametrize("shrink", [(1, 1, 1), (1, 1, 1e-4), (1, 1, 0), (1, 1e-4, 1e-5)])
def test_trivariate_orthants_have_sheppards_closed_form(shrink):
    for rows in np.random.default_rng(0).normal(size=(10, 3, 3)) * shrink:
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        law = MultivariateT(rows @ rows.T, 1.5)
        expected = 1 / 8 + np.arcsin(law.corr[np.triu_indices(3, 1)]).sum() / (4 * np.pi)
        assert law.cdf(0) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("angles", [(0, 2.1, 4.2), (0, 0.4, 1.1), (0, np.pi + 3e-5, np.pi + 7e-5)])
def test_singular_trivariate_against_polar_quadrature(angles):
    angles, limit, df = np.array(angles), 0.4, 7

    def inside(theta):
        return stats.f.cdf((limit / np.abs(np.cos(theta - angles)).max()) ** 2 / 2, 2, df)

    kinks = np.add.outer(angles, angles).ravel() / 2 % (np.pi / 2)
    expected = integrate.quad(inside, 0, np.pi, points=np.r_[kinks, kinks + np.pi / 2])[0] / np.pi
    law = MultivariateT(np.cos(np.subtract.outer(angles, angles)), df)
    assert law.cdf(limit, -limit) == pytest.approx(expected, abs=1e-9)


def test_collinear_variables_reduce_to_students_t():
    law = MultivariateT(np.outer([1, -1, 1, 1], [1, -1, 1, 1]), 4)
    assert law.cdf([2, 0.5, 1, 3]) == pytest.approx(stats.t.cdf(1, 4) - stats.t.cdf(-0.5, 4))
    assert law.cdf([-1, -1, 1, 1]) == 0
    assert MultivariateT([[1]], 4).cdf(np.inf, 30) == pytest.approx(stats.t.sf(30, 4), rel=1e-10)


@pytest.mark.parametrize("df", [1.5, 9, np.inf])
@pytest.mark.parametrize("size", [4, 7, 15])
def test_error_bounds_the_truth_in_higher_dimensions(size, df):
    rng = np.random.default_rng(size)
    loadings = rng.uniform(-0.95, 0.95, size)
    upper = rng.uniform(0.5, 3, (3, size))
    lower = np.where(rng.random((3, size)) < 0.5, -np.inf, -rng.uniform(0.5, 3, (3, size)))
    value, error = MultivariateT(from_loadings(loadings), df).integrate(upper, lower)
    expected = [factor_quadrature(a, b, loadings, df) for a, b in zip(lower, upper, strict=True)]
    assert (np.abs(value - expected) <= error).all()
    assert error.max() <= 1e-4


@pytest.mark.parametrize("df", [0.5, 1, 2, 3, 5])
@pytest.mark.parametrize("loading", [0, 0.7, 0.95])
@pytest.mark.parametrize("tail", [4e-4, 6.95e-5])  # the second gives a limit of 4,580 on 1 df
def test_far_limits_with_heavy_tails_against_factor_quadrature(df, loading, tail):
    loadings, limit = [loading] * 4, stats.t.isf(tail, df)
    for lower in (-np.inf, -limit):
        value, error = MultivariateT(from_loadings(loadings), df).integrate(limit, lower)
        assert abs(value - factor_quadrature(lower, limit, loadings, df)) <= error <= 1e-4


@pytest.mark.parametrize("groups", [4, 6])
def test_singular_matrix_against_scipys_studentized_range(groups):
    i, j = np.triu_indices(groups, 1)
    rows = np.eye(groups)[j] - np.eye(groups)[i]
    value, error = MultivariateT(rows @ rows.T / 2, 20).integrate(2.8, -2.8)
    assert abs(value - stats.studentized_range.cdf(2.8 * np.sqrt(2), groups, 20)) <= error <= 1e-4


def test_tolerance_can_be_set_and_missing_it_warns(monkeypatch):
    law = MultivariateT(equicorrelated(5, 0.5), np.inf)
    value, error = law.integrate(0, tol=3e-6)
    assert abs(value - 1 / 6) <= error <= 3e-6  # the chance that one of six normals is the largest
    monkeypatch.setattr(separation, "_MAX_WORK", 1e7)
    with pytest.warns(AccuracyWarning, match="above tol=1e-09"):
        value, error = law.integrate(0, tol=1e-9)
    assert abs(value - 1 / 6) <= error


def test_unbounded_variables_drop_out():
    law = MultivariateT(equicorrelated(5, 0.5), 3)
    points = np.where(np.tri(4, 5, -1), 0, np.inf)
    assert_allclose(law.cdf(points), [1, 1 / 2, 1 / 3, 1 / 4], rtol=0, atol=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_johns_table_1_exact_columns(method):
    h = np.repeat([[0], [0.25], [0.5], [0.75], [1]], 2, axis=1)
    printed = {
        0.5: [0.33333, 0.43555, 0.54150, 0.64292, 0.73301],
        -0.5: [0.16667, 0.27988, 0.41366, 0.54880, 0.66936],
    }
    for rho, column in printed.items():
        found = MultivariateT(equicorrelated(2, rho), 12).cdf(h, method=method)
        assert_allclose(found, column, rtol=0, atol=5e-6)  # half a unit in the last place


def test_johns_table_1_six_term_columns():
    h = np.repeat([[0], [0.25], [0.5], [0.75], [1]], 2, axis=1)
    # The paper misprints the middle row as 0.5421 and 0.4131; these are from its (12) to (17).
    printed = {
        0.5: [0.3333, 0.4355, 0.54147, 0.6429, 0.7330],
        -0.5: [0.1667, 0.2799, 0.41365, 0.5488, 0.6694],
    }
    for rho, column in printed.items():
        found = john.partial_sum(np.full(h.shape, -np.inf), h, equicorrelated(2, rho), 12, 6)
        assert_allclose(found, column, rtol=0, atol=5e-5)
        assert found[2] == pytest.approx(column[2], abs=5e-6)


@pytest.mark.parametrize("method", METHODS)
def test_johns_table_2(method):
    table = np.loadtxt(REFERENCE / "john-table-2.csv", delimiter=",", skiprows=1)
    assert len(table) == 351
    found = MultivariateT(np.eye(2), 11).cdf(table[:, :2], method=method)
    assert_allclose(found, table[:, 3], rtol=0, atol=1e-10)  # the file has ten decimals


def test_terms_of_the_series_are_johns_12_to_15():
    a, b, n, rho = 0.7, -1.4, 5.5, 0.4
    z, squares = 1 + (a * a + b * b) / n, a * a + b * b
    y = z ** (-n / 2) * np.array(
        [
            1,
            a * b / z,
            (1 + 2 / n) * (a * b / z) ** 2 - squares / z + 1,
            (1 + 2 / n) * ((1 + 4 / n) * (a * b / z) ** 3 - 3 * a * b * squares / z**2)
            + 9 * a * b / z,
        ]
    )
    limits = np.full((1, 2), -np.inf), np.array([[a, b]])
    sums = [john.partial_sum(*limits, equicorrelated(2, rho), n, r)[0] for r in range(5)]
    r = np.arange(1, 5)
    assert_allclose(np.diff(sums), rho**r / special.factorial(r) * y / (2 * np.pi), rtol=1e-10)


@pytest.mark.parametrize("df", [0.5, 1, 2, 4, 7.5, 12, 60, 61, np.inf])
@pytest.mark.parametrize("rho", [-0.9, 0.3])
def test_series_and_recurrences_against_conditional_quadrature(rho, df):
    # Even df takes (24) and (25), other small df (23), and the rest (9).
    points = [(0.3, 1.7), (-2, 0.5), (-0.4, -0.9)]
    value, error = MultivariateT(equicorrelated(2, rho), df).integrate(points, method="john")
    expected = [conditional_quadrature(h, k, rho, df) for h, k in points]
    assert (np.abs(value - expected) <= error).all()
    assert error.max() <= 1e-12


@pytest.mark.parametrize("df", [2.5, np.inf])
@pytest.mark.parametrize(
    ("loadings", "tol"),
    [((0.7, -0.5, 0.4), 1e-9), ((0.5, 0.4, -0.3, 0.5), 1e-6), ((0.3,) * 5, 1e-4)],
)
def test_series_26_against_factor_quadrature(loadings, tol, df):
    upper, lower = np.linspace(0.2, 2, len(loadings)), np.resize([-np.inf, -1], len(loadings))
    value, error = MultivariateT(from_loadings(loadings), df).integrate(
        upper, lower, "john", tol=tol
    )
    assert abs(value - factor_quadrature(lower, upper, loadings, df)) <= error <= tol


@pytest.mark.parametrize(
    ("size", "rho", "message"),
    [
        (2, 1, "converges only if"),
        (3, 0.5, "converges only if"),
        (3, -0.5, "converges only if"),
        (4, 0.6, "converges only if"),
        (2, 0.9999, "too slowly"),
        (12, 0.08, "too slowly"),
    ],
)
def test_series_refuses(size, rho, message):
    with pytest.raises(ValueError, match=message):
        MultivariateT(equicorrelated(size, rho), 5).cdf(1, method="john")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_shapes_and_special_limits(size, method):
    law = MultivariateT(equicorrelated(size, 0.1), 6)
    assert type(law.cdf(1, method=method)) is float
    assert law.cdf(np.ones((2, 1, size)), np.zeros((3, size)), method).shape == (2, 3)
    assert law.cdf(np.ones((0, size)), method=method).shape == (0,)
    points = np.repeat([[np.nan], [-np.inf], [np.inf], [1e300]], size, axis=1)
    assert_allclose(law.cdf(points, method=method), [np.nan, 0, 1, 1], atol=1e-12)
    assert law.cdf(0, 1, method) == 0


def test_same_digits_and_untouched_random_state():
    law = MultivariateT(equicorrelated(5, 0.3), 8)
    before = np.random.get_state()  # noqa: NPY002
    assert law.cdf([[1] * 5, [2] * 5])[1] == pickle.loads(pickle.dumps(law)).cdf(2)
    after = np.random.get_state()  # noqa: NPY002
    assert_array_equal(before[1], after[1])
    assert before[2] == after[2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"upper": [1, 2, 3]}, "length 2"),
        ({"upper": "a"}, "real number"),
        ({"upper": np.ones((3, 2)), "lower": np.ones((2, 2))}, "broadcast"),
        ({"upper": 1, "method": "genz"}, "method must be"),
        ({"upper": 1, "tol": 0}, "tol must be"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        MultivariateT(np.eye(2), 5).cdf(**arguments)
