"""What the four univariate distributions share: reference values, inverses and the interface."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from simconf import distributions
from simconf.distributions import AccuracyWarning, FSum, MaxModulus, StudentizedRange, TSum
from simconf.distributions._cache import clear_caches

REFERENCE = json.loads((Path(__file__).parents[1] / "reference" / "univariate.json").read_text())
LAWS = [
    StudentizedRange(5, 20),
    StudentizedRange(20000, 0.5),
    StudentizedRange(2, np.inf),
    MaxModulus(1, 1),
    MaxModulus(20000, 1e6),
    FSum(2, 7),
    FSum([0.5, 1, 40], [1, 2, np.inf], [1e-6, 1, 3]),
    TSum(np.inf, 1e-30),
    TSum([0.5, 3, 1e6], [1e-5, -2, 1]),
]
each_law = pytest.mark.parametrize("law", LAWS, ids=repr)


@pytest.mark.parametrize(
    ("name", "record"), [(name, record) for name in REFERENCE for record in REFERENCE[name]]
)
def test_matches_brute_force(name, record):
    # Source: dense quadrature and transform inversion in reference/make_univariate.py.
    law = getattr(distributions, name)(*record["args"])
    for method, x, expected in record["rows"]:
        assert abs(getattr(law, method)(x) - expected) <= min(1e-8, 1e-4 * expected)


@each_law
def test_quantiles_invert_probabilities(law):
    p = np.array([1e-12, 1e-6, 0.01, 0.05, 0.3, 0.5, 0.8, 1 - 1e-9])
    assert_allclose(law.sf(law.isf(p)), p, rtol=1e-12)
    assert_allclose(law.cdf(law.ppf(p)), p, rtol=1e-12)
    # Out here a light tail magnifies the rounding of log x over a hundred times.
    assert_allclose(law.sf(law.isf(1e-30)), 1e-30, rtol=1e-11)


@each_law
def test_probabilities_are_monotone_and_complementary(law):
    half = np.r_[5e-324, np.geomspace(1e-300, 1e300, 300), np.linspace(0.1, 12, 300), 1.7e308]
    x = np.sort(np.r_[-half, half])
    sf, cdf = law.sf(x), law.cdf(x)
    assert (np.diff(sf) <= 0).all() and (np.diff(cdf) >= 0).all()
    assert sf.min() >= 0 and cdf.min() >= 0
    assert_allclose(sf + cdf, 1, rtol=1e-15)


@each_law
def test_ends_of_the_support(law):
    symmetric = isinstance(law, TSum)
    lowest, at_zero = (-np.inf, 0.5) if symmetric else (0, 0)
    assert_array_equal(law.cdf([-np.inf, 0, np.inf, np.nan]), [0, at_zero, 1, np.nan])
    assert_array_equal(law.sf([-np.inf, 0, np.inf, np.nan]), [1, 1 - at_zero, 0, np.nan])
    assert_array_equal(law.ppf([0, 1, np.nan]), [lowest, np.inf, np.nan])
    assert_array_equal(law.isf([0, 1, np.nan]), [np.inf, lowest, np.nan])
    assert symmetric or (law.cdf(-1), law.sf(-1)) == (0, 1)


@each_law
@pytest.mark.parametrize("name", ["cdf", "sf", "ppf", "isf"])
def test_shapes(law, name):
    method = getattr(law, name)
    for scalar in 0.25, 1, np.float32(0.25), np.array(0.25), np.nan:
        assert type(method(scalar)) is float
    grid = np.array([[0.1, 0.25, 0.5], [0.6, 0.7, 0.9]])
    assert_array_equal(method(grid), [[method(value) for value in row] for row in grid])
    assert method([]).shape == (0,)


@each_law
def test_same_digits_after_pickling_with_cold_caches(law):
    before = law.isf(0.05), law.sf(2.0)
    clear_caches()
    copy = pickle.loads(pickle.dumps(law))
    assert copy == law
    assert (copy.isf(0.05), copy.sf(2.0)) == before


def test_cached_quantiles_are_not_confused():
    laws = [StudentizedRange(3, 5), MaxModulus(3, 5), MaxModulus(3, 6), MaxModulus(4, 5)]
    laws += [FSum(1, [2, 3]), TSum([1, 1, 2], [3, 1, 1])]  # the same six numbers
    quantiles = [method(0.1) for law in laws for method in (law.ppf, law.isf)]
    assert len(set(quantiles)) == len(quantiles)


def test_later_changes_to_an_argument_have_no_effect():
    df = np.array([3.0, 4.0])
    laws = [MaxModulus(2, df), FSum(1, df), TSum(df)]
    before = [repr(law) for law in laws]
    df[0] = laws[0].df[0] = laws[1].dfd[0] = laws[2].weights[0] = 9
    assert [repr(law) for law in laws] == before


def test_repr():
    assert repr(StudentizedRange(5, 20)) == "StudentizedRange(k=5, df=20)"
    assert repr(MaxModulus(2, [1.5, np.inf])) == "MaxModulus(k=2, df=[1.5, inf])"
    assert repr(FSum(1, [4, 5])) == "FSum(dfn=[1, 1], dfd=[4, 5], weights=[1, 1])"
    assert repr(TSum(3, [1, -2])) == "TSum(df=[3, 3], weights=[1, -2])"
    assert len(repr(TSum(np.arange(1, 5000)))) < 100


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: StudentizedRange(1, 5), "k must be an integer of at least 2, got 1"),
        (lambda: MaxModulus(0, 5), "k must be an integer of at least 1"),
        (lambda: MaxModulus(2.5, 5), "k must be an integer"),
        (lambda: MaxModulus(np.inf, 5), "k must be an integer"),
        (lambda: MaxModulus([2, 3], 5), "k must be an integer"),
        (lambda: MaxModulus(2, 0), "df must be positive"),
        (lambda: MaxModulus(2, [3, np.nan]), "df must be positive.*got nan"),
        (lambda: MaxModulus(2, "5"), "df must be a real number"),
        (lambda: MaxModulus(2, None), "df must be a real number"),
        (lambda: MaxModulus(2, [3, 4]).sf([1, 2, 3]), r"x has shape \(3,\), df has shape \(2,\)"),
        (lambda: MaxModulus(2, 5).sf(1j), "x must be a real number"),
        (lambda: MaxModulus(2, 5).ppf(95.0), "p must be a probability between 0 and 1, got 95"),
        (lambda: TSum(3).isf([0.1, -0.1]), "p must be a probability"),
        (lambda: FSum(0, 5), "dfn must be positive"),
        (lambda: FSum(np.inf, 5), "dfn must be finite"),
        (lambda: FSum(1, -5), "dfd must be positive"),
        (lambda: FSum(1, 5, [1, -1]), "weights must be finite and at least 0, got -1"),
        (lambda: FSum(1, 5, [0, 0]), "weights must not all be zero"),
        (lambda: FSum([1, 2], [3, 4, 5]), r"dfn has shape \(2,\), dfd has shape \(3,\)"),
        (lambda: FSum(1, []), "dfd must be a number or one number for each term"),
        (lambda: TSum([[1, 2]]), "df must be a number or one number for each term"),
        (lambda: TSum(3, np.inf), "weights must be finite"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_missed_tolerance_warns_every_time():
    law = FSum([1e18, 2e18], np.inf)  # so narrow that rounding x moves the probability by 1e-7
    for _ in range(2):
        with pytest.warns(AccuracyWarning, match="FSum.*1e-8") as caught:
            law.ppf(0.95)
        assert caught[0].filename == __file__
