"""The studentized range and maximum modulus."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from simconf.distributions import MaxModulus, StudentizedRange


def test_known_values():
    # Closed form: sqrt(2) |t(2)| exceeds q with probability 1 - q / sqrt(q**2 + 4).
    assert StudentizedRange(2, 2).sf(1e4) == pytest.approx(1.99999994e-8, rel=1e-8, abs=0)
    # R: qtukey(0.95, 5, 20).
    assert StudentizedRange(5, 20).ppf(0.95) == pytest.approx(4.231857, abs=5e-7)
    # The root of E[(2 Phi(q s) - 1)**6] = 0.95, by scipy's quad.
    assert MaxModulus(6, 8).ppf(0.95) == pytest.approx(3.3647582, abs=5e-8)


@pytest.mark.parametrize("df", [0.1, 0.5, 1, 2, 3.7, 30, 1e3, 1e6, 1e11, 1e15, np.inf])
def test_smallest_k_is_student_t(df):
    x = stats.t.isf(np.geomspace(1e-13, 0.49, 60), df)
    expected = 2 * stats.t.sf(x, df)
    assert_allclose(MaxModulus(1, df).sf(x), expected, rtol=1e-8)
    assert_allclose(StudentizedRange(2, df).sf(x * np.sqrt(2)), expected, rtol=1e-8)
    # Near zero the density of |t| is flat.
    assert_allclose(MaxModulus(1, df).cdf(1e-12), 2e-12 * stats.t.pdf(0, df), rtol=1e-4)


@pytest.mark.parametrize("df", [5, 100, 1e4])
def test_tails_far_below_the_guarantee(df):
    x = stats.t.isf([1e-30, 1e-100], df)
    assert_allclose(MaxModulus(1, df).sf(x), 2 * stats.t.sf(x, df), rtol=1e-4)


@pytest.mark.parametrize("k", [2, 100, 10**7])
def test_normal_maximum_modulus_is_sidak(k):
    p = np.geomspace(1e-12, 0.99, 40)
    x = -special.ndtri(-np.expm1(np.log1p(-p) / k) / 2)
    assert_allclose(MaxModulus(k, np.inf).sf(x), p, rtol=1e-8)


@pytest.mark.parametrize("law", [StudentizedRange, MaxModulus])
def test_each_row_may_have_its_own_df(law):
    df = np.r_[np.geomspace(0.5, 1e6, 299), np.inf]
    x = np.r_[np.nan, 0, np.linspace(0.5, 9, 298)]
    expected = [law(7, d).sf(v) for d, v in zip(df, x, strict=True)]
    assert_allclose(law(7, df).sf(x), expected, rtol=1e-13)
    quantiles = law(7, df).isf(0.05)
    assert_allclose(quantiles[::23], [law(7, d).isf(0.05) for d in df[::23]], rtol=1e-13)
    assert_allclose(law(7, df).sf(quantiles), 0.05, rtol=1e-12)
    assert law(7, df[:3]).ppf([[0.9], [0.95]]).shape == (2, 3)
    assert law(7, []).sf(1).shape == (0,)


def test_quantiles_beyond_the_floats_are_infinite():
    assert_array_equal(MaxModulus(3, 0.001).isf([0.05, 1e-12]), np.inf)
