"""The common mean beyond the paper. R's values come from reference/make_reports.R."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import simconf as sc
from tests.adapters.helpers import footer
from tests.models.test_common_mean import ADELIE, BILLS, adelie, sizes_only

FROM_R = json.loads((Path(__file__).parents[1] / "reference/reports-from-r.json").read_text())
COOP = sc.datasets.load_coop()
# PCB 28, from the manual of NIST's Consensus Builder.
PCB = pd.DataFrame(
    {
        "values": [34.30, 32.90, 34.53, 32.42, 31.90, 35.80],
        "std_err": [1.03, 0.69, 0.83, 0.29, 0.40, 0.38],
        "df": [60, 4, 18, 2, 13, 60],
    },
    list("abcdef"),
)


def specimen(name):
    return sc.CommonMeanModel.from_formula("Conc ~ Lab", COOP, subset=COOP["Spc"] == name)


def half_widths(res):
    return res.conf_int().diff(axis=1)[1].to_numpy() / 2


@pytest.mark.parametrize("name", FROM_R["coop"])
def test_random_effects_and_welchs_test_as_in_r(name):
    res, known = specimen(name).fit(method="random"), FROM_R["coop"][name]
    found = [res.params.iloc[0], *res.conf_int().iloc[0], res.tau2, res.test_homogeneity().pvalue]
    assert_allclose(found, list(known.values()), rtol=1e-7)
    assert (res.guarantee, res.df_resid) == ("approximate", 5)
    assert res.critical_value() == pytest.approx(stats.t.isf(0.025, 5))


def test_reported_values_that_disagree():
    """Source: metafor, Paule-Mandel with Knapp-Hartung."""
    model = sc.CommonMeanModel.from_estimates(PCB["values"], PCB["std_err"][::-1], PCB["df"])
    res = model.fit(method="random")
    found = [res.params.iloc[0], *res.conf_int().iloc[0], res.tau2**0.5]
    assert_allclose(found, [33.585341, 31.972136, 35.198546, 1.405185], atol=2e-5)
    assert res.nobs is None
    assert "6 reported values" in repr(model)


def test_sources_that_agree_too_well_get_no_shorter_interval():
    res = sc.CommonMeanModel.from_estimates([5, 5.01, 5], [1, 1, 2]).fit(method="random")
    assert res.tau2 == 0
    assert_allclose(half_widths(res), stats.t.isf(0.025, 2) / 1.5)


def test_equally_precise_sources_give_hotellings_region_of_their_means():
    means = np.random.default_rng(0).normal(size=(7, 3)) @ np.triu(np.ones((3, 3)))
    res = sc.CommonMeanModel.from_summary(means, [0.1 * np.eye(3)] * 7, 10).fit(method="random")
    assert_allclose(res.tau2, np.cov(means.T) - 0.01 * np.eye(3), rtol=1e-6)
    assert_allclose(
        res.conf_region().shape, np.cov(means.T) / 7 * 4.5 * stats.f.isf(0.05, 3, 4), 1e-6
    )


@pytest.mark.parametrize("seed", range(25))
def test_the_random_region_follows_any_change_of_coordinates(seed):
    rng = np.random.default_rng(seed)
    k, p = rng.integers(4, 12), rng.integers(2, 4)
    roots = rng.normal(size=(k, p, 6)) * 10 ** rng.uniform(-1, 1, (k, 1, 1))
    means, covs = rng.normal(size=(k, p)) * rng.choice([0.1, 1, 5]), roots @ roots.swapaxes(1, 2)
    mix = rng.normal(size=(p, p)) + 3 * np.eye(p)
    plain, mixed = (
        sc.CommonMeanModel.from_summary(means @ m.T, m @ covs @ m.T, 9).fit(method="random")
        for m in (np.eye(p), mix)
    )
    assert_allclose(mixed.conf_int(), plain.conf_int(contrasts=mix), rtol=1e-6, atol=1e-6)


def test_fairweathers_interval_from_two_rows_a_source():
    """Source: an average of Cauchy variables is Cauchy."""
    res = sc.CommonMeanModel([1, 3, 10, 11, 4, 8], list("aabbcc")).fit(method="fairweather")
    means, errors = np.array([2, 10.5, 6]), np.array([1, 0.5, 2])
    for limit, sign in zip(res.conf_int().iloc[0], (1, -1), strict=True):
        assert ((means - limit) / errors).mean() == pytest.approx(sign * stats.cauchy.isf(0.025))
    assert res.guarantee == "exact"
    assert res.conf_region().volume == pytest.approx(2 * half_widths(res)[0])


def test_fairweathers_weights_and_width():
    res = sizes_only([4, 11], 1).fit(method="fairweather")
    assert_allclose(res.weights, np.array([1 / 3, 0.8]) / (1 / 3 + 0.8))  # 1 / Var(t)
    rng, ratios = np.random.default_rng(0), []
    for _ in range(41):
        model = sc.CommonMeanModel(rng.normal(size=1500), np.arange(1500) % 50)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The sources disagree")
            ratios.append(half_widths(model.fit(method="fairweather")) / half_widths(model.fit()))
    assert np.nanmedian(ratios) < 0.5
    known = sc.CommonMeanModel.from_estimates([1, 2], [1, 1]).fit(method="fairweather")
    assert_allclose(known.conf_int().iloc[0], stats.norm.interval(0.95, 1.5, 0.5**0.5))


def test_fairweather_on_several_responses_is_bonferronis_of_each():
    rows = ADELIE.dropna().groupby("island").head(2).assign(gap=lambda d: d[BILLS[0]] - d[BILLS[1]])
    res = adelie(rows, method="fairweather")

    def alone(name, alpha):
        model = sc.CommonMeanModel.from_formula(f"{name} ~ island", rows)
        return model.fit(method="fairweather").conf_int(alpha).iloc[0]

    assert_allclose(res.conf_int(), [alone(name, 0.025) for name in BILLS])
    assert_allclose(res.conf_int(contrasts=[1, -1]).iloc[0], alone("gap", 0.05))
    assert res.guarantee == "conservative"
    with pytest.raises(ValueError, match="method='fairweather'"):
        adelie(rows)


def test_a_tiny_source_need_not_widen_the_region():
    model = sizes_only([100, 100, 3], 2)
    with pytest.warns(sc.InferenceWarning, match="about 8.9 times as wide.*weights='optimal'"):
        assert_allclose(half_widths(model.fit()), 1.988, atol=1e-3)
    assert_allclose(half_widths(sizes_only([100, 100], 2).fit()), 0.2225, atol=1e-4)
    res = model.fit(weights="optimal")
    assert (half_widths(res) <= 0.227).all()
    assert res.guarantee == "exact"
    for sizes in ([8, 8], [7, 30, 200]):
        best, usual = (sizes_only(sizes, 1).fit(weights=w) for w in ("optimal", None))
        assert half_widths(best) <= half_widths(usual)


def test_reported_values_are_as_their_samples():
    groups = ADELIE.groupby("island")[BILLS[0]]
    reported = sc.CommonMeanModel.from_estimates(groups.mean(), groups.sem(), groups.count() - 1)
    rows = sc.CommonMeanModel.from_formula(f"{BILLS[0]} ~ island", ADELIE)
    for method in ("exact", "approx", "fairweather", "random"):
        assert_allclose(reported.fit(method=method).conf_int(), rows.fit(method=method).conf_int())
    for method in ("exact", "approx"):  # with known errors, the sum is half a chi-square
        known = sc.CommonMeanModel.from_estimates([1, 1], 1).fit(method=method)
        assert known.critical_value() == pytest.approx(stats.chi2.isf(0.05, 2) / 2)
    assert known.test_homogeneity(method="welch").pvalue == 1


def test_welchs_and_johansens_tests():
    """Source: R's oneway.test; and Johansen's formulas, straight from the rows."""
    res = sc.CommonMeanModel.from_formula("weight ~ feed", sc.datasets.load_chickwts()).fit()
    assert res.test_homogeneity(method="welch").pvalue == pytest.approx(1.17706e-8, rel=1e-5)
    groups = ADELIE.dropna(subset=BILLS).groupby("island")[BILLS]
    precisions = [len(rows) * np.linalg.inv(rows.cov()) for _, rows in groups]
    total, means = np.linalg.inv(sum(precisions)), groups.mean().to_numpy()
    gaps = means - total @ sum(w @ x for w, x in zip(precisions, means, strict=True))
    rests = [np.eye(2) - total @ w for w in precisions]
    a = sum(
        (np.trace(r @ r) + np.trace(r) ** 2) / (2 * (n - 1))
        for r, n in zip(rests, groups.size(), strict=True)
    )
    f = sum(g @ w @ g for g, w in zip(gaps, precisions, strict=True)) / (4 + a)
    assert adelie().test_homogeneity(method="welch").pvalue == pytest.approx(
        stats.f.sf(f, 4, 8 / a)
    )


def test_deviations_allow_for_each_sources_part():
    """Source: with known errors, a deviation's variance is the source's less the mean's."""
    errors = np.array([1, 2, 2, 4.0])
    res = sc.CommonMeanModel.from_estimates([0, 1, 9, 2], errors).fit()
    frame = res.deviations()
    assert_allclose(
        frame["estimate"], np.array([0, 1, 9, 2]) - np.average([0, 1, 9, 2], weights=errors**-2)
    )
    assert_allclose(frame["std_err"], np.sqrt(errors**2 - 1 / (errors**-2).sum()))
    assert_allclose(
        frame["upper"] - frame["estimate"],
        stats.norm.isf((1 - 0.95**0.25) / 2) * frame["std_err"],
        1e-5,
    )
    assert frame["reject"].tolist() == [True, False, True, False]
    assert adelie().deviations().index[1] == ("Biscoe", "bill_depth_mm")
    assert specimen("S2").fit(method="fairweather").deviations()["estimate"].idxmax() == "L4"


def test_a_region_that_is_empty_or_nearly_so_leads_the_summary():
    nearly = sc.CommonMeanModel.from_summary([10, 10.662], [1, 1], 30).fit()
    with pytest.warns(sc.InferenceWarning, match="nearly empty.*method='random'"):
        assert_allclose(half_widths(nearly), 0.022, atol=1e-3)
    assert round(nearly.test_homogeneity(method="welch").pvalue, 3) == 0.013
    for res, word in ((nearly, "nearly empty"), (specimen("S5").fit(), "empty")):
        assert f"Region: {word}: the sources disagree" in footer(res)[:160]
        assert "[1] The sources disagree" in footer(res)
    assert "True" not in footer(res)
    assert "nan empty" in footer(res.test())


def test_the_summary_describes_the_sources_and_hides_a_misleading_error():
    res = specimen("S1").fit(method="fairweather")
    assert "L4 6 1.00" in footer(res)
    assert "nobs mean std weight" in footer(res)
    assert "std_err" not in footer(res)
    assert "understates" in footer(res)
    assert "std_err" in footer(adelie())


def test_the_forest_of_the_sources():
    res = specimen("S1").fit(method="random")
    ax = res.plot(Figure().subplots()).axes[0]
    assert [label.get_text() for label in ax.get_yticklabels()] == [f"L{i}" for i in range(1, 7)]
    band = ax.patches[0].get_patch_transform().transform(ax.patches[0].get_path().vertices)
    assert_allclose([band[:, 0].min(), band[:, 0].max()], res.conf_int().iloc[0])


def test_the_expected_area():
    """Source: the paper's 3.3074 and 2.9804; for one response, the mean of a chi variable."""
    assert sc.expected_area([[1, 0], [0, 1]], 9) == pytest.approx(3.3074, abs=5e-4)
    assert sc.expected_area([[4, 6], [6, 11]], 21) == pytest.approx(2.9804, abs=5e-4)
    length = 2 * stats.t.isf(0.05, 4) * 3 * stats.chi.mean(4) / 20**0.5
    assert sc.expected_area(9, 5, alpha=0.1) == pytest.approx(length)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: sc.CommonMeanModel.from_estimates([1, 2], [1, 0]),
            "std_err for 1 must be positive",
        ),
        (
            lambda: sc.CommonMeanModel.from_estimates([1, 2], 1, [3, -1]),
            "df for 1 must be positive",
        ),
        (lambda: sc.CommonMeanModel.from_estimates(np.eye(2), 1), "from_summary"),
        (
            lambda: sc.CommonMeanModel.from_estimates([1, 2], 1, 3).fit(method="approx"),
            "df must exceed 4",
        ),
        (lambda: sizes_only([9, 9], 2).fit(method="random"), "more sources than responses"),
        (lambda: adelie(method="random", weights="equal"), "its own weights"),
        (lambda: adelie(method="fairweather").conf_region(), "conf_int"),
        (lambda: adelie().test_homogeneity(method="welsh"), "Did you mean 'welch'"),
        (lambda: sizes_only([9], 1).fit().deviations(), "two sources"),
        (lambda: sc.expected_area(np.eye(3), 3), "at least 4"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("method", ["exact", "fairweather", "random"])
def test_nearly_collinear_responses_keep_the_digits_of_their_difference(method):
    """Source: the same analysis of the responses before they were mixed."""
    plain, groups = np.random.default_rng(0).normal(size=(60, 2)), np.arange(60) // 12
    mixed = sc.CommonMeanModel(plain @ [[1, 1], [0, 3e-7]], groups).fit(method=method)
    expected = sc.CommonMeanModel(plain, groups).fit(method=method).conf_int(contrasts=[[0, 1]])
    assert_allclose(mixed.conf_int(contrasts=[[-1, 1]]) / 3e-7, expected, rtol=1e-6)
