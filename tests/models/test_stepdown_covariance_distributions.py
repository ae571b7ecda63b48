"""Unbiased cut points and integral (27), against closed forms and slow quadrature."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import simconf as sc

fit_summary = sc.StepDownCovariance.from_summary


def unbiased_pvalue(law, statistic, mode):
    """The definition: the other cut point has the same x f(x). By scipy.stats and bisection."""

    def height(v):
        return law.logpdf(np.exp(v)) + v

    v, peak = np.log(statistic), np.log(mode)
    bracket = (peak, peak + 40) if v < peak else (peak - 650, peak)
    other = optimize.bisect(lambda u: height(u) - height(v), *bracket, xtol=1e-14)
    return law.cdf(np.exp(min(v, other))) + law.sf(np.exp(max(v, other)))


def test_cut_points_for_ten_degrees_of_freedom():
    # The root of Roy's two conditions for (34), found independently to six decimals.
    result = fit_summary(1.0, 11).fit()
    assert_allclose(result.test(1.0).cut_points, [[3.516159, 21.728898]], atol=5e-7, rtol=0)
    assert_allclose(result.conf_int(), [[10 / 21.728898, 10 / 3.516159]], rtol=2e-7)


@pytest.mark.parametrize("df", [1, 2, 7, 5000])
@pytest.mark.parametrize("alpha", [0.9, 0.05, 1e-12])
@pytest.mark.filterwarnings("ignore:alpha=.* is the error rate")
def test_chi_square_cut_points_are_unbiased(df, alpha):
    # The power is flat at the null exactly when the size is the same on df + 2.
    c, d = fit_summary(1.0, df + 1).fit().test(1.0, alpha=alpha).cut_points.iloc[0]
    for law in (stats.chi2(df), stats.chi2(df + 2)):
        assert_allclose(law.cdf(c) + law.sf(d), alpha, rtol=1e-10)
    for cut in (c, d):
        assert_allclose(fit_summary(cut / df, df + 1).fit().test(1.0).pvalue, alpha, rtol=1e-10)


@pytest.mark.parametrize(("n1", "n2"), [(1, 1), (1, 900), (30, 2), (12, 12)])
@pytest.mark.parametrize("alpha", [0.9, 0.05, 1e-12])
@pytest.mark.filterwarnings("ignore:alpha=.* is the error rate")
def test_ratio_cut_points_are_unbiased(n1, n2, alpha):
    # Likewise for F: the size is unchanged if the beta distribution's first parameter rises by 1.
    c, d = fit_summary([1.0, 1.0], [n1 + 1, n2 + 1]).fit().test(alpha=alpha).cut_points.iloc[0]
    for extra in (0, 1):
        below = stats.beta.cdf(n2 * c / (n1 + n2 * c), n2 / 2 + extra, n1 / 2)
        above = stats.beta.cdf(n1 / (n1 + n2 * d), n1 / 2, n2 / 2 + extra)
        assert_allclose(below + above, alpha, rtol=1e-9)
    for cut in (c, d):
        pvalue = fit_summary([1.0, cut], [n1 + 1, n2 + 1]).fit().test().pvalue
        assert_allclose(pvalue, alpha, rtol=1e-9)


@pytest.mark.parametrize("ratio", [1e-18, 0.02, 0.8, 1.3, 9.0, 40.0])
def test_pvalues_keep_their_digits(ratio):
    pvalue = fit_summary(ratio, 11).fit().test(1.0).pvalue
    assert_allclose(pvalue, unbiased_pvalue(stats.chi2(10), 10 * ratio, 10), rtol=1e-10)
    pvalue = fit_summary([1.0, ratio], [201, 8]).fit().test().pvalue
    assert_allclose(pvalue, unbiased_pvalue(stats.f(7, 200), ratio, 1), rtol=1e-10)


def test_pvalue_where_the_other_cut_point_underflows():
    # On 1 df the lower cut point is x exp(-x) to rounding, and below it lies sqrt(2 c / pi).
    expected = np.sqrt(2000 / np.pi) * np.exp(-500) + stats.chi2.sf(1000, 1)
    assert_allclose(fit_summary(1000.0, 2).fit().test(1.0).pvalue, expected, rtol=1e-10)


def test_pvalues_at_the_extremes():
    assert fit_summary(2.0, 9).fit().test(2.0).pvalue == pytest.approx(1, abs=1e-12)
    assert fit_summary(1e60, 9).fit().test(1.0).pvalue == 0
    # F(2, 2) has the tail 1 / (1 + x) and is symmetric in log x.
    assert_allclose(fit_summary([1e-140, 1e140], 3).fit().test().pvalue, 2e-280, rtol=1e-10)


def test_a_hundred_million_rows():
    df, alpha = 1e8, 1e-8
    c, d = fit_summary(1.0, df + 1).fit().test(1.0, alpha=alpha).cut_points.iloc[0]
    # Wilson and Hilferty's cube root is normal to O(1 / df), which is 1e-6 of a tail this far out.
    z = (np.cbrt(np.array([c, d]) / df) - 1 + 2 / (9 * df)) / np.sqrt(2 / (9 * df))
    assert_allclose(special.ndtr(z[0]) + special.ndtr(-z[1]), alpha, rtol=1e-6)
    cut = fit_summary(np.eye(2), 10**6).fit().test_independence(alpha=1e-10).cut_points.iloc[0, 1]
    assert_allclose(stats.f.sf(cut, 1, 10**6 - 2), 1e-10, rtol=1e-7)


@pytest.mark.parametrize(("p", "nobs"), [(2, 3), (4, 5), (3, 25), (3, 4000)])
@pytest.mark.parametrize("alpha", [0.5, 0.05, 1e-9])
def test_integral_27_by_adaptive_quadrature(p, nobs, alpha):
    constants = fit_summary(np.eye(p), nobs).fit().critical_value(alpha)
    log_confidence = 0.0
    for i in range(p):
        df, own = nobs - 1 - i, constants[f"y{i + 1}"]
        misses = stats.chi2.cdf(own["c"], df) + stats.chi2.sf(own["d"], df)
        if i:
            assert_allclose(stats.f.sf(own["a"] ** 2 * df / i, i, df), misses, rtol=1e-9)

            def integrand(v, i=i, df=df, a=own["a"]):
                log_density = df / 2 * (v - np.log(2)) - np.exp(v) / 2 - special.gammaln(df / 2)
                return special.chdtrc(i, a**2 * np.exp(v)) * np.exp(log_density)

            limits = np.log([own["c"], own["d"]])
            misses += integrate.quad(integrand, *limits, epsabs=0, epsrel=1e-10, limit=200)[0]
        log_confidence += np.log1p(-misses)
    assert_allclose(-np.expm1(log_confidence), alpha, rtol=1e-9)


def test_integral_27_in_closed_form():
    # With two slopes G is 1 - exp(-a² x / 2), which turns (27) into chi-square probabilities.
    c, d, a = fit_summary(np.eye(3), 12).fit().critical_value(0.1)["y3"]
    law, tilt = stats.chi2(9), 1 + a**2
    held = law.cdf(d) - law.cdf(c) - tilt**-4.5 * (law.cdf(d * tilt) - law.cdf(c * tilt))
    assert_allclose(held, 0.9 ** (2 / 5), rtol=1e-12)
