"""`simultaneous` against R, closed forms and simulation."""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import simconf as sc

REFERENCE = Path(__file__).parents[1] / "reference"
MULTCOMP = json.loads((REFERENCE / "max-t-from-r.json").read_text())
EMMEANS = json.loads((REFERENCE / "marginal-means-from-r.json").read_text())
WARP, CHICKS = sc.datasets.load_warpbreaks(), sc.datasets.load_chickwts()
BIRDS = sc.datasets.load_penguins()
TWO_WAY = smf.ols("breaks ~ wool * tension", WARP).fit()
ONE_WAY = smf.ols("weight ~ feed", CHICKS).fit()
CURVED = "bill_depth_mm ~ species * np.log(body_mass_g) + sex * C(year) + I(flipper_length_mm ** 2)"


def footer(result):
    return " ".join(result.summary().as_text().split())


def empty_cell():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # statsmodels 0.15 remarks on the rank
        return smf.ols("breaks ~ wool * tension", WARP[9:]).fit()


@pytest.mark.parametrize("case", MULTCOMP, ids=lambda case: case["id"])
@pytest.mark.filterwarnings("ignore:No guarantee. Overdispersion")
def test_multcomp(case):
    data = getattr(sc.datasets, f"load_{case['data'].removesuffix('.csv')}")()
    options = {"disp": 0} if case["model"] == "poisson" else {}
    fit = getattr(smf, case["model"])(case["formula"], data).fit(
        cov_type=case["cov_type"], **options
    )
    res = sc.simultaneous(
        fit, case["contrasts"], factor=case["factor"], alternative=case["alternative"]
    )
    rows, frame = pd.DataFrame(case["rows"]), res.summary_frame()
    assert frame.index.tolist() == rows["contrast"].tolist()
    assert res.df_resid == float(case["df"])
    assert_allclose(frame["estimate"], rows["estimate"], rtol=1e-7)
    assert_allclose(frame["std_err"], rows["std_err"], rtol=1e-5)  # R stops iterating sooner
    # Only the chicks' 15 pairs are sampled here, to 5e-4; otherwise the error is R's.
    sampled = len(rows) == 15
    assert res.critical_value() == pytest.approx(
        case["critical_value"], abs=5e-4 if sampled else 5e-5
    )
    assert_allclose(frame["pvalue"], rows["pvalue"], atol=3e-4 if sampled else 1e-5)


def emmeans_case(name):
    def ols(formula, data=BIRDS):
        return smf.ols(formula, data).fit()

    def ratios(fit, factor="tension"):
        return sc.simultaneous(fit, "pairwise", factor=factor, ratio=True)

    males = BIRDS.dropna(subset="sex").assign(male=lambda d: 1.0 * (d["sex"] == "male"))
    at = {"body_mass_g": [3000, 5000], "sex": "male"}
    both = "bill_depth_mm ~ species + C(year) + species:I(year - 2008)"
    cases = {
        "by": lambda: sc.simultaneous(TWO_WAY, "pairwise", factor="tension", by="wool"),
        "cells": lambda: sc.simultaneous(TWO_WAY, factor=["wool", "tension"]),
        "empty_cell": lambda: sc.simultaneous(
            empty_cell(), "pairwise", factor="tension", by="wool"
        ),
        "empty_cell_means": lambda: sc.simultaneous(empty_cell(), factor="tension"),
        "transformed": lambda: sc.simultaneous(ols(CURVED), factor="species"),
        "at": lambda: sc.simultaneous(ols(CURVED), "pairwise", factor="species", at=at),
        "factor_and_covariate": lambda: sc.simultaneous(ols(both), factor="year"),
        "rate_ratios": lambda: ratios(smf.poisson("breaks ~ wool * tension", WARP).fit(disp=0)),
        "odds_ratios": lambda: ratios(
            smf.logit("male ~ species + bill_depth_mm", males).fit(disp=0), "species"
        ),
        "hazard_ratios": lambda: ratios(smf.phreg("breaks ~ wool * tension", WARP).fit()),
        "geometric": lambda: ratios(ols("np.log(breaks) ~ wool * tension", WARP)),
    }
    return cases[name]()


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
@pytest.mark.parametrize("name", [name for name in EMMEANS if "step_down" not in name])
@pytest.mark.filterwarnings("ignore:No guarantee. Overdispersion")
def test_emmeans(name):
    res = emmeans_case(name)
    frame, known = res.summary_frame(), {k: np.array(v, float) for k, v in EMMEANS[name].items()}
    assert_allclose(frame["estimate"], known["estimate"], rtol=1e-6)
    assert_allclose(frame["std_err"], known["std_err"], rtol=1e-6)
    # R integrates to 2e-5 in probability, which is 2e-4 in the critical value; ours may add 5e-4.
    assert_allclose(frame["pvalue"], known["pvalue"], atol=3e-4)
    assert res.critical_value() == pytest.approx(known["critical_value"][0], abs=7e-4)
    assert_allclose(res.params, frame["estimate"])
    assert_allclose(np.diagonal(res.cov_params()), frame["std_err"] ** 2)
    assert_frame_equal(pickle.loads(pickle.dumps(res)).summary_frame(), frame)


@pytest.mark.parametrize(
    ("name", "contrasts", "alternative"),
    [("step_down", "pairwise", "two-sided"), ("step_down_smaller", "control", "smaller")],
)
def test_step_down_as_multcomp_free(name, contrasts, alternative):
    res = sc.simultaneous(ONE_WAY, contrasts, factor="feed", alternative=alternative)
    test = res.test(step_down=True)
    assert_allclose(test.pvalues, EMMEANS[name]["pvalue"], atol=5e-4)
    assert (test.pvalues <= res.test().pvalues).all()
    assert "step-down" in footer(test)


def test_balanced_pairs_are_tukeys():
    morley = sc.datasets.load_morley()
    res = sc.simultaneous(smf.ols("Speed ~ C(Expt)", morley).fit(), "pairwise", factor="Expt")
    tukey = stats.tukey_hsd(*(rows for _, rows in morley.groupby("Expt")["Speed"]))
    first, later = np.triu_indices(5, 1)
    assert res.params.index[0] == "2 - 1"
    assert_allclose(res.conf_int()[0], tukey.confidence_interval().low[later, first], atol=1e-5)
    assert_allclose(res.test().pvalues, tukey.pvalue[later, first], atol=1e-7)
    assert_allclose(res.means, morley.groupby("Expt")["Speed"].mean())


@pytest.mark.parametrize(
    ("method", "alternative", "constant"),
    [
        ("scheffe", "two-sided", np.sqrt(5 * stats.f.ppf(0.95, 5, 65))),
        ("scheffe", "larger", np.sqrt(5 * stats.f.ppf(0.95, 5, 65))),
        ("bonferroni", "two-sided", stats.t.isf(0.05 / 30, 65)),
        ("bonferroni", "smaller", stats.t.isf(0.05 / 15, 65)),
        ("sidak", "two-sided", stats.t.isf((1 - 0.95 ** (1 / 15)) / 2, 65)),
    ],
)
def test_other_methods_match_their_textbook_constants(method, alternative, constant):
    res = sc.simultaneous(
        ONE_WAY, "pairwise", factor="feed", method=method, alternative=alternative
    )
    assert res.critical_value() == pytest.approx(constant)
    frame = res.summary_frame()
    assert (frame["reject"] == (frame["pvalue"] < 0.05)).all()
    assert ("(exact)" if method == "scheffe" else "(conservative)") in footer(res)
    if method != "bonferroni":
        with pytest.raises(ValueError, match="needs method='max-t'"):
            res.test(step_down=True)


def test_scheffes_joint_test_is_the_f_test():
    test = sc.simultaneous(ONE_WAY, "pairwise", factor="feed", method="scheffe").test()
    assert test.pvalue == pytest.approx(ONE_WAY.f_pvalue, rel=1e-8)


def test_one_sided_sidak_needs_correlations_that_are_not_negative():
    options = {"factor": "feed", "method": "sidak", "alternative": "larger"}
    res = sc.simultaneous(ONE_WAY, "control", **options)
    assert res.critical_value() == pytest.approx(stats.t.ppf(0.95**0.2, 65))
    with pytest.raises(ValueError, match="negatively correlated"):
        sc.simultaneous(ONE_WAY, "sequential", **options)


def test_rows_that_cannot_be_estimated_are_marked_and_left_out():
    res = sc.simultaneous(empty_cell(), "pairwise", factor="tension")
    assert res.params.isna().tolist() == [True, False, True]
    assert res.means.isna().tolist() == [False, True, False]
    assert res.critical_value() == pytest.approx(stats.t.isf(0.025, 40))
    assert res.test(step_down=True).pvalues.isna().tolist() == [True, False, True]
    for report in (res, res.test()):
        lines = [line for line in str(report.summary()).splitlines() if "not estimable" in line]
        assert [line[:5] for line in lines] == ["L - H", "M - L"]
        assert "family: 'L - H', 'M - L'" in footer(report)
    with pytest.warns(sc.InferenceWarning, match="No row has an interval"):
        none = sc.simultaneous(empty_cell(), "L - H", factor="tension")
    assert none.conf_int().isna().all(axis=None)
    assert not none.test(step_down=True).reject
    assert "not estimable" in footer(none)


def test_every_form_of_contrasts_and_later_contrasts():
    res = sc.simultaneous(TWO_WAY, factor="tension")
    means = WARP.groupby("tension")["breaks"].mean()
    for form in (
        "L - H, M - H",
        ["L - H", "M - H"],
        [[-1, 1, 0], [-1, 0, 1]],
        pd.DataFrame({"M": [0, 1], "L": [1, 0], "H": [-1, -1]}),
        {"low": {"L": 1, "H": -1}, "mid": {"M": 1, "H": -1}},
        "control",
    ):
        direct = sc.simultaneous(TWO_WAY, form, factor="tension")
        assert_allclose(direct.params, means[["L", "M"]] - means["H"])
        assert_frame_equal(res.conf_int(contrasts=form), direct.conf_int())
    assert res.conf_int(contrasts="control", control="M").index.tolist() == ["H - M", "L - M"]


def test_null_values():
    known = ONE_WAY.t_test("feed[T.soybean] = -50")
    by_text = sc.simultaneous(ONE_WAY, "soybean - casein = -50", factor="feed")
    in_call = sc.simultaneous(ONE_WAY, "soybean - casein", factor="feed", value=-50)
    other = sc.simultaneous(ONE_WAY, ["feed[T.soybean]"], value=7)
    for test in (by_text.test(), in_call.test(), other.test(value=-50)):
        assert test.pvalue == pytest.approx(float(known.pvalue))
    assert in_call.summary_frame()["pvalue"].item() == pytest.approx(float(known.pvalue))


@pytest.mark.filterwarnings("ignore:No guarantee. Overdispersion")
def test_ratios():
    fit = smf.poisson("breaks ~ wool + tension", WARP).fit(disp=0)
    res = sc.simultaneous(fit, "control", factor="wool", ratio=True, value=0.9)
    assert res.params.index.tolist() == ["B / A"]
    assert_allclose(res.conf_int(), np.exp(fit.conf_int().loc[["wool[T.B]"]]))
    known = fit.t_test(f"wool[T.B] = {np.log(0.9)}").pvalue
    assert res.test().pvalue == pytest.approx(float(known))
    assert res.means["B"] / res.means["A"] == pytest.approx(res.params.item())
    assert "rate ratios" in footer(res)
    assert "log scale" in footer(sc.simultaneous(fit))


def test_by_is_one_family_with_letters_in_each_level():
    res = sc.simultaneous(TWO_WAY, "pairwise", factor="tension", by="wool", value=100)
    assert res.params.index.names == ["wool", "contrast"]
    assert res.params.index[:2].tolist() == [("A", "L - H"), ("A", "M - H")]
    assert_allclose(res.means, WARP.groupby(["wool", "tension"])["breaks"].mean())
    assert "all levels of wool are one family" in footer(res)
    # By R's p-values, only L in wool A stands apart. Letters ignore the null values.
    assert res.letters().to_dict() == {
        (wool, tension): "b" if wool + tension == "AL" else "a"
        for wool in "AB"
        for tension in "HLM"
    }
    plain = sc.simultaneous(TWO_WAY, factor="tension")
    assert plain.letters().to_dict() == {"H": "a", "L": "b", "M": "a"}
    assert "equal weights over wool (A, B)" in footer(plain)


def test_a_band_around_a_curve():
    data = BIRDS.dropna()
    fit = smf.ols("bill_depth_mm ~ body_mass_g + I((body_mass_g / 1000) ** 2)", data).fit()
    grid = pd.DataFrame({"body_mass_g": np.linspace(2700, 6300, 150)})
    known = fit.get_prediction(grid)
    res = sc.simultaneous(fit, newdata=grid)
    whole = sc.simultaneous(fit, newdata=grid, method="scheffe")
    grid["body_mass_g"] = 0
    assert_allclose(res.params, known.predicted_mean)
    assert_allclose(res.bse, known.se_mean)
    assert whole.critical_value() == pytest.approx(np.sqrt(3 * stats.f.ppf(0.95, 3, 330)))
    # Simulate the largest standardised error of the curve.
    rng = np.random.default_rng(0)
    rows = np.vander(np.linspace(2.7, 6.3, 150), 3)
    rows = rows @ np.linalg.inv(np.linalg.qr(np.vander(data["body_mass_g"] / 1000, 3), mode="r"))
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    largest = np.abs(rows @ rng.normal(size=(3, 40_000))).max(axis=0)
    covered = largest < res.critical_value() * np.sqrt(rng.chisquare(330, 40_000) / 330)
    assert covered.mean() == pytest.approx(0.95, abs=0.0033)  # three standard errors
    figure = res.plot_band("body_mass_g")
    assert_allclose(figure.axes[0].lines[0].get_ydata(), res.conf_int()[0])
    assert figure.axes[0].lines[0].get_xdata()[0] == 2700
    pytest.importorskip("matplotlib.pyplot").close(figure)


def test_bands_by_group():
    fit = smf.ols("bill_depth_mm ~ sex * body_mass_g", BIRDS).fit()
    at = {"body_mass_g": [3000, 4000, 5000]}
    res = sc.simultaneous(fit, factor="body_mass_g", by="sex", at=at, method="scheffe")
    rows = res.params.index.to_frame(index=False)
    assert_allclose(res.params, fit.predict(rows))
    with pytest.raises(ValueError, match="by="):
        res.plot_band("body_mass_g")
    with pytest.raises(ValueError, match="newdata="):
        sc.simultaneous(fit).plot_band("body_mass_g")
    figure = res.plot_band("body_mass_g", by="sex")
    assert len(figure.axes[0].collections) == 2
    pytest.importorskip("matplotlib.pyplot").close(figure)


@pytest.mark.filterwarnings("ignore:No guarantee. Overdispersion")
def test_predictions_need_an_offset_if_the_fit_has_one():
    exposure = np.linspace(1, 3, 54)
    fit = smf.poisson("breaks ~ tension", WARP, exposure=exposure).fit(disp=0)
    new = pd.DataFrame({"tension": ["L", "H"], "hours": [2.0, 5.0]})
    with pytest.raises(ValueError, match="offset="):
        sc.simultaneous(fit, newdata=new)
    res = sc.simultaneous(fit, newdata=new, offset=np.log(new["hours"]), ratio=True)
    assert_allclose(res.params, fit.predict(new, exposure=new["hours"]))
    rates = sc.simultaneous(fit, factor="tension", ratio=True)
    totals = WARP.assign(exposure=exposure).groupby("tension")[["breaks", "exposure"]].sum()
    assert_allclose(rates.params, totals["breaks"] / totals["exposure"])
    assert "exposure of 1" in footer(rates)


def test_cox_regression_gives_only_differences():
    fit = smf.phreg("breaks ~ wool + tension", WARP).fit()
    new = pd.DataFrame({"wool": ["A", "B"], "tension": "M"})
    for options in ({"factor": "wool"}, {"newdata": new}):
        with pytest.raises(ValueError, match="no intercept"):
            sc.simultaneous(fit, **options)
        res = sc.simultaneous(fit, "pairwise", **options)
        assert_allclose(res.conf_int(), fit.conf_int()[:1])
        assert not hasattr(res, "means")


def test_bare_estimates():
    fit = smf.ols("weight ~ 0 + feed", CHICKS).fit()
    known = sc.simultaneous(ONE_WAY, "control", factor="feed").conf_int()
    params, cov = fit.params, fit.cov_params()
    for estimates, matrix in (
        (params, cov.iloc[::-1, ::-1]),
        (params.to_dict(), cov),
        (params.to_numpy(), cov.to_numpy()),
    ):
        res = sc.simultaneous(estimates, "control", cov=matrix, df=65)
        assert_allclose(res.conf_int(), known)
        assert "on 65 degrees of freedom" in footer(res)
    logs = sc.Estimates({"a": 0.0, "b": 1.0}, np.eye(2) / 2, log=True)
    res = sc.simultaneous(logs, "pairwise", ratio=True)
    assert_allclose(res.conf_int().loc["b / a"], np.exp(stats.norm.interval(0.95, 1)))


def test_a_row_without_variance_is_left_out():
    with pytest.warns(sc.InferenceWarning, match="'x2 - x1'"):
        res = sc.simultaneous([1, 2], ["x2 - x1", "x1"], cov=np.ones((2, 2)))
    assert res.bse.isna().tolist() == [True, False]
    assert res.critical_value() == pytest.approx(stats.norm.isf(0.025))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"contrasts": "pairwise"}, "intercept.*factor="),
        ({"factor": "tensoin"}, "Did you mean 'tension'"),
        ({"factor": "breaks"}, "right side"),
        ({"factor": []}, "empty"),
        ({"factor": "wool", "by": "wool"}, "each column once"),
        ({"by": "wool"}, "need factor="),
        ({"factor": "wool", "newdata": WARP}, "not both"),
        ({"factor": "wool", "control": "A"}, "contrasts='control'"),
        ({"factor": "wool", "at": {"tension": "X"}}, "Unknown level 'X'"),
        ({"factor": "wool", "at": {"tension": ["L", "L"]}}, "once"),
        ({"factor": "wool", "value": [1, 2, 3]}, "value must have 2"),
        ({"offset": 0}, "newdata="),
        ({"ratio": True}, r"np\.log\(y\)"),
        ({"method": "tukey"}, "Unknown method"),
        ({"alternative": "less"}, "Unknown alternative"),
        ({"df": 0}, "df must be positive"),
        ({"cov": np.eye(2)}, "6 by 6"),
        ({"cov": -np.eye(6)}, "negative variance"),
        ({"newdata": WARP[["wool"]]}, "lacks 'tension'"),
        ({"newdata": WARP.assign(wool="C")}, "Unknown level 'C' in 'wool'"),
        ({"newdata": WARP[:0]}, "1 to 5,000 rows"),
    ],
)
def test_errors(options, message):
    with pytest.raises(ValueError, match=message):
        sc.simultaneous(TWO_WAY, **options)


def test_more_errors():
    with pytest.raises(TypeError, match="adjust"):
        sc.simultaneous(TWO_WAY, adjust="none")
    with pytest.raises(TypeError, match=r"fit\(\) first"):
        sc.simultaneous(TWO_WAY.model)
    with pytest.raises(ValueError, match="cov="):
        sc.simultaneous([1, 2])
    with pytest.raises(ValueError, match="need a fitted model"):
        sc.simultaneous([1, 2], cov=np.eye(2), factor="a")
    with pytest.raises(ValueError, match="limit for max-t"):
        sc.simultaneous(np.zeros(150), "pairwise", cov=np.eye(150), alternative="larger")
    with pytest.raises(ValueError, match="125,250 comparisons.*up to 500 levels"):
        sc.simultaneous(np.zeros(501), "pairwise", cov=np.eye(501))


def test_coverage_of_unbalanced_pairs_with_a_covariate():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"g": np.repeat(list("abcd"), [2, 3, 3, 8]), "x": rng.normal(size=16)})
    fit = smf.ols("y ~ g * x", data.assign(y=rng.normal(size=16))).fit()
    # The true differences are zero. Only the response changes, so one critical value serves.
    res = sc.simultaneous(fit, "pairwise", factor="g")
    at_mean = pd.DataFrame({"g": list("abcd"), "x": data["x"].mean()})
    first, later = np.triu_indices(4, 1)
    unit = [sm.OLS(y, fit.model.exog).fit().params for y in np.eye(16)]
    dummies = np.column_stack([np.ones(4), np.eye(4)[:, 1:]])
    means = np.hstack([dummies, dummies * at_mean[["x"]].to_numpy()]) @ np.transpose(unit)
    y = rng.normal(size=(16, 40_000))
    residuals = y - fit.model.exog @ np.transpose(unit) @ y
    scale = np.sqrt((residuals**2).sum(axis=0) / 8 / fit.scale)
    half = (res.conf_int()[1] - res.params).to_numpy()[:, None] * scale
    covered = (np.abs((means[later] - means[first]) @ y) <= half).all(axis=0)
    assert covered.mean() == pytest.approx(0.95, abs=0.0033)  # three standard errors


def test_scheffe_keeps_its_rank_for_a_contrast_chosen_later():
    """Source: Scheffé's constant for six means, from scipy's F."""
    fit = smf.ols("weight ~ feed", sc.datasets.load_chickwts()).fit()
    res = sc.simultaneous(fit, "pairwise", factor="feed", method="scheffe")
    later = res.critical_value(contrasts="(casein + sunflower) / 2 - horsebean")
    assert later == pytest.approx((5 * stats.f.isf(0.05, 5, 65)) ** 0.5)
    assert res.critical_value(contrasts="casein") == pytest.approx(stats.t.isf(0.025, 65))
