"""All pairs of hundreds of groups, and distributions that are shared between responses."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.multitest import multipletests

import simconf as sc


def trial(k, seed=0, sizes=(3, 7)):
    rng = np.random.default_rng(seed)
    code = np.repeat(np.arange(k), rng.integers(*sizes, k))
    x, y, z = rng.normal(size=(3, code.size))
    names = [f"v{i:03d}" for i in code]
    return pd.DataFrame({"y": y + x + 4 * code / k, "z": 70 * z, "x": x, "g": names})


def test_a_variety_trial_with_letters():
    fit = smf.ols("y ~ 0 + g + x", trial(150)).fit()
    res = sc.simultaneous(fit, "pairwise", factor="g")
    table, (i, j) = res.summary_frame(), np.triu_indices(150, 1)
    means, cov = fit.params.to_numpy(), fit.cov_params().to_numpy()
    assert_allclose(table["estimate"], means[j] - means[i], atol=1e-11)
    assert_allclose(table["std_err"] ** 2, cov[i, i] + cov[j, j] - 2 * cov[i, j], rtol=1e-10)
    # The Tukey-Kramer constant is a little larger (Hayter 1984).
    kramer = stats.studentized_range.ppf(0.95, 150, fit.df_resid) / np.sqrt(2)
    assert kramer - 0.03 < res.critical_value() < kramer + 3e-3
    assert ((table["pvalue"] < 0.05) == table["reject"]).all()
    letters = [set(own.split() if " " in own else own) for own in res.letters()]
    assert [not letters[a] & letters[b] for a, b in zip(i, j, strict=True)] == table[
        "reject"
    ].tolist()
    with pytest.raises(ValueError, match="at most 10,000 comparisons"):
        res.test(step_down=True)


def test_five_hundred_equally_precise_means():
    values = np.random.default_rng(0).normal(size=500)
    res = sc.simultaneous(values, "pairwise", cov=np.eye(500), df=900)
    expected = stats.studentized_range.ppf(0.95, 500, 900) / np.sqrt(2)
    assert res.critical_value() == pytest.approx(expected, abs=1e-7)
    holm = sc.simultaneous(values, "pairwise", cov=np.eye(500), method="bonferroni")
    raw = 2 * stats.norm.sf(np.abs(holm.params) / np.sqrt(2))
    assert_allclose(holm.test(step_down=True).pvalues, multipletests(raw, method="holm")[1])
    with pytest.raises(ValueError, match="124,750 comparisons"):
        res.cov_params()


def test_many_points_on_a_line_are_one_slope():
    fit = smf.ols("y ~ x", trial(5)).fit()
    res = sc.simultaneous(fit, "pairwise", newdata=pd.DataFrame({"x": np.arange(150.0)}))
    assert res.critical_value() == pytest.approx(stats.t.isf(0.025, fit.df_resid), abs=1e-8)


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
def test_pairs_agree_with_their_own_matrix_when_a_level_has_no_estimate():
    data = trial(7, sizes=(4, 9)).assign(b=lambda frame: frame.index % 2)
    data = data[(data["g"] != "v003") | (data["b"] == 0)]
    fit = smf.ols("y ~ g * C(b)", data).fit()
    named = sc.simultaneous(fit, "pairwise", factor="g")
    i, j = np.triu_indices(7, 1)
    spelt = sc.simultaneous(fit, np.eye(7)[j] - np.eye(7)[i], factor="g")
    assert named.params.isna().sum() == 6
    assert_allclose(named.bse, spelt.bse, rtol=1e-10)
    assert_allclose(named.pvalues, spelt.pvalues, atol=2e-3)
    assert named.critical_value() == pytest.approx(spelt.critical_value(), abs=1e-3)


@pytest.mark.parametrize("sizes", [(5, 6), (3, 9)])
@pytest.mark.parametrize("contrasts", ["pairwise", "control", "williams"])
@pytest.mark.filterwarnings("ignore:The assumptions fail")
def test_another_response_needs_no_new_integration(contrasts, sizes):
    data = trial(12, sizes=sizes)
    fits = [smf.ols(f"{name} ~ g + x", data).fit() for name in "yz"]
    first, second = (
        sc.simultaneous(fit, contrasts, factor="g")._reported.pivot.law for fit in fits
    )
    assert first._maximum is second._maximum


def test_pairs_within_independent_levels_are_exact():
    fit = smf.ols("breaks ~ wool * tension", sc.datasets.load_warpbreaks()).fit()
    res = sc.simultaneous(fit, "pairwise", factor="tension", by="wool")
    s, step = np.linspace(0.3, 1.9, 81, retstep=True)
    within = stats.studentized_range.cdf(np.sqrt(2) * res.critical_value() * s, 3, np.inf) ** 2
    assert step * within @ stats.chi.pdf(s, 48, scale=48**-0.5) == pytest.approx(0.95, abs=1e-8)
    assert "Integration error" not in str(res.summary())


def test_a_kept_value_does_not_need_the_weights_of_all_pairs():
    # The control's comparisons are pairs too, so they keep the value; t is by hand.
    means = pd.Series(np.linspace(0, 3, 330), [f"g{i:03}" for i in range(330)])
    estimates = sc.Estimates(means, 0.5 * np.eye(330), 100, exact=True)
    res = sc.simultaneous(estimates, "pairwise", value=0.1)
    frame = res.summary_frame(contrasts="control")
    np.testing.assert_allclose(frame["statistic"], means.iloc[1:] - 0.1, atol=1e-12)
