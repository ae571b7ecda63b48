"""A df for each contrast: the distribution, and planned contrasts with unequal variances."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from statsmodels.stats.multitest import multipletests

import simconf as sc
from simconf.distributions._max_t.unequal_df import RowMaxT
from tests.adapters.helpers import footer
from tests.coverage.populations import pairs

MEANS, VARIANCES, SIZES = (
    np.array([1.0, 5, 2, 4]),
    np.array([1.0, 9, 2, 20]),
    np.array([12, 7, 6, 9]),
)
MODEL = sc.UnequalVarianceMeans.from_summary(MEANS, VARIANCES, SIZES)
PARTS = VARIANCES / SIZES
ERRORS = np.sqrt(PARTS[1:] + PARTS[0])
WELCH = ERRORS**4 / (PARTS[1:] ** 2 / (SIZES[1:] - 1) + PARTS[0] ** 2 / (SIZES[0] - 1))
T = (MEANS[1:] - MEANS[0]) / ERRORS


def dunnett_sf(x, df, two_sided, rows=slice(None)):
    """Dunnett's (1955) double integral, by quadrature."""
    loading = (PARTS[0] ** 0.5 / ERRORS)[rows, None]
    z, weights = np.polynomial.hermite_e.hermegauss(80)

    def given(s):
        ends = stats.norm.cdf(
            (np.array([-1, 1])[:, None, None] * x * s - loading * z) / (1 - loading**2) ** 0.5
        )
        inside = (ends[1] - two_sided * ends[0]).prod(axis=0) @ weights / weights.sum()
        return inside * stats.chi.pdf(s, df, scale=df**-0.5)

    return 1 - integrate.quad(given, 0, 6, epsabs=1e-11)[0]


@pytest.mark.parametrize("alternative", ["two-sided", "larger"])
def test_max_t_refers_each_contrast_to_the_joint_distribution_on_welchs_df(alternative):
    res, two_sided = MODEL.fit(method="max-t", alternative=alternative), alternative == "two-sided"
    frame, points = res.summary_frame(contrasts="control"), res.critical_value(contrasts="control")
    assert_allclose(frame["df"], WELCH)
    assert_allclose(frame["lower"], (T - points) * ERRORS)
    for t, df, pvalue, point in zip(T, WELCH, frame["pvalue"], points, strict=True):
        assert_allclose([pvalue, 0.05], [dunnett_sf(x, df, two_sided) for x in (t, point)], 1e-6)
    assert res.guarantee == "approximate"
    order = np.argsort(frame["pvalue"].to_numpy())
    steps = [dunnett_sf(T[row], WELCH[row], two_sided, order[i:]) for i, row in enumerate(order)]
    stepped = res.test("control", step_down=True).pvalues.to_numpy()
    assert_allclose(stepped[order], np.maximum.accumulate(steps), 1e-6)


def test_holms_test_is_ordered_by_p_value():
    model = sc.UnequalVarianceMeans.from_summary([0, 9, 0.9], [1, 18, 1], [50, 2, 30])
    res = model.fit(method="bonferroni")
    frame = res.summary_frame(contrasts=np.eye(3)[1:], value=[0, 0.4])
    raw = 2 * stats.t.sf(frame["statistic"], [1, 29])
    assert frame["statistic"].is_monotonic_decreasing and raw[0] > raw[1]
    test = res.test(np.eye(3)[1:], [0, 0.4], step_down=True)
    assert_allclose(test.pvalues, multipletests(raw, method="holm")[1])


def test_bonferroni_gives_spjotvolls_section_4():
    model = sc.UnequalVarianceMeans.from_summary([73.4, 47.1], [51, 141], [10, 15])
    limits = model.fit(method="bonferroni").conf_int(0.1, contrasts=[[1, 0], [0, 1], [1, -1]])
    assert_allclose(limits, [[67.8, 79.0], [39.7, 54.5], [17.7, 34.9]], atol=0.2)


def test_a_group_of_one_row_is_left_out():
    model = sc.UnequalVarianceMeans([1, 2, 4, 3, 7, 8, 5], list("aaabbbc"))
    with pytest.warns(sc.InferenceWarning, match="one observation"):
        res = model.fit(method="max-t")
    welch = stats.ttest_ind([3, 7, 8], [1, 2, 4], equal_var=False).pvalue
    for pvalues in (res.pvalues, res.test(step_down=True).pvalues):
        assert_allclose(pvalues, [welch, np.nan, np.nan])
    assert "fewer than 6 observations" in footer(res)


def test_older_methods_keep_their_columns_and_their_two_sides():
    assert "df" not in MODEL.fit(method="games-howell").summary_frame()
    with pytest.raises(ValueError, match="use method='max-t'"):
        MODEL.fit(alternative="larger")


@pytest.mark.parametrize("spread", [0, 0.3])
def test_the_distribution_by_contrast_matches_that_at_each_df(spread):
    """The range's distribution, and a sampled one, against those that are made for one df."""
    root, df = pairs(5) * (1 + spread * np.arange(5)), np.r_[np.geomspace(2, 300, 9), np.inf]
    law = RowMaxT(root, df, "two-sided")
    own = [sc.distributions.MaxT.from_factor(root, each) for each in df]
    allowed = law.ppf_error(0.95) + [each.ppf_error(0.95) for each in own]
    assert (np.abs(law.isf(0.05) - [each.isf(0.05) for each in own]) <= allowed).all()
    assert allowed.max() < 5e-3
