"""Requests whose answers would look right, and be wrong: each gets a warning or a refusal."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import simconf as sc
from tests.adapters.helpers import LOOMS, footer

MONTHS = ["Month 6", "Month 12", "Month 18"]


def study(levels):
    """Groups whose means are exactly 1, 2, 3, ... in the order of `levels`."""
    means = np.repeat(np.arange(1.0, len(levels) + 1), 4)
    noise = np.tile([[-1, 1], [1, 1], [-1, -1], [1, -1]], (len(levels), 1))
    data = pd.DataFrame(means[:, None] + noise, columns=["y", "z"])
    return data.assign(g=np.repeat(levels, 4), h=["p", "p", "q", "q"] * len(levels))


def by_ols(data, contrasts, **options):
    return sc.simultaneous(smf.ols("y ~ g", data).fit(), contrasts, factor="g", **options).params


def by_welch(data, contrasts, **options):
    res = sc.UnequalVarianceMeans.from_formula("y ~ g", data).fit()
    return res.conf_int(contrasts=contrasts, **options)


def by_manova(data, contrasts, **options):
    res = sc.StepDownMANOVA.from_formula("y + z ~ g", data).fit()
    return res.conf_int(contrasts=contrasts, **options)


def by_power(data, contrasts, **options):
    return sc.power(data.groupby("g", observed=True)["y"].mean(), 1, 5, contrasts, **options)


MODELS = [by_ols, by_welch, by_manova, by_power]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("contrasts", ["poly", "williams", "changepoint", "sequential"])
def test_an_alphabetical_order_warns_until_it_is_set(model, contrasts):
    data = study(MONTHS)
    with pytest.warns(sc.InferenceWarning, match="only alphabetical.*'Month 6', 'Month 12', 'M"):
        model(data, contrasts)
    model(data.assign(g=pd.Categorical(data["g"], categories=MONTHS)), contrasts)


def test_the_trend_in_the_order_that_the_warning_names():
    data = study(MONTHS)
    data["g"] = pd.Categorical(data["g"], categories=MONTHS)
    assert_allclose(by_ols(data, "poly")["linear"], (3 - 1) / 2**0.5)


@pytest.mark.parametrize(
    "levels",
    [
        ["5", "10", "20"],
        ["Placebo", "10 mg", "20 mg"],
        ["250 mg", "500 mg", "1,000 mg"],
        ["500 mg", "1 g"],
        ["2 weeks", "1 month", "6 months", "1 year"],
        ["<18", "18-39", "40-64", "65+"],
        ["-10", "-1", "0"],
        ["Screening", "Week 2", "Week 12", "Final"],
        ["day-2", "day-10"],
        ["L", "M", "H"],
        ["control", "low dose", "high dose"],
        ["pre", "post"],
        ["Jan", "Feb", "Mar"],
    ],
)
def test_orders_that_names_imply(levels):
    with pytest.warns(sc.InferenceWarning) as caught:
        by_ols(study(levels), "poly")
    assert f"categories={levels}" in str(caught[0].message)


@pytest.mark.parametrize(
    "levels",
    [
        ["a", "b", "c"],
        ["barley", "oats", "wheat"],
        ["t1", "t2", "t3"],
        ["A10", "B5", "C1"],
        ["2020-09-30", "2020-10-01"],
        ["mild", "moderate", "severe"],
        ["control", "dose 1", "dose 2"],
        ["I", "II", "III", "IV"],
    ],
)
def test_an_order_that_may_be_meant_is_silent(levels):
    by_ols(study(levels), "poly")


def test_the_control_of_williams_stands_apart_from_the_order():
    by_ols(study(["placebo", "10 mg", "20 mg"]), "williams", control="placebo")
    with pytest.warns(sc.InferenceWarning, match="only alphabetical"):
        by_ols(study(["placebo", "5 mg", "20 mg"]), "williams", control="placebo")


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("control", ["placebo", "Vehicle control"])
def test_a_level_named_like_a_control_that_is_not_the_control(model, control):
    data = study(["Aspirin", "Ibuprofen", control])
    with pytest.warns(sc.InferenceWarning, match=f"'Aspirin'.*pass control='{control}'"):
        model(data, "control")
    model(data, "control", control=control)
    model(data, "control", control="Aspirin")
    model(data, "pairwise")


def test_controls_in_plans_and_interactions():
    data = study(["active", "placebo"])
    with pytest.warns(sc.InferenceWarning, match="pass control='placebo'"):
        sc.TwoStageDesign.from_formula("y ~ g", data, family="control", width=2)
    fit = smf.ols("y ~ g * h", data).fit()
    options = {"factor": ["g", "h"], "interaction": True}
    with pytest.warns(sc.InferenceWarning, match="pass control={'g': 'placebo'}"):
        sc.simultaneous(fit, "control", **options)
    sc.simultaneous(fit, "control", control={"g": "placebo"}, **options)


@pytest.mark.parametrize("levels", [["control", "placebo"], ["fallow", "weed control"]])
def test_a_default_control_that_may_be_meant_is_silent(levels):
    by_ols(study(levels), "control")


@pytest.mark.parametrize("contrasts", ["control", "pairwise", "best"])
def test_the_coefficients_of_a_cox_fit_lack_the_reference_level(contrasts):
    fit = smf.phreg("breaks ~ tension", LOOMS).fit()
    with pytest.raises(ValueError, match=f"'{contrasts}'.*reference level.*factor="):
        sc.simultaneous(fit, contrasts)
    for given in ({"fit": sc.as_estimates(fit)}, {"fit": sc.as_estimates(fit).params}):
        with pytest.warns(sc.InferenceWarning, match="reference level"):
            sc.simultaneous(contrasts=contrasts, cov=fit.cov_params(), **given)
    assert_allclose(sc.simultaneous(fit, "control", factor="tension").params, fit.params)
    assert_allclose(sc.simultaneous(fit, "tension[T.M] - tension[T.L]").params, np.diff(fit.params))


def test_indicators_made_by_hand_and_cell_means():
    data = LOOMS.join(pd.get_dummies(LOOMS["tension"], dtype=float))
    with pytest.warns(sc.InferenceWarning, match="reference level"):
        sc.simultaneous(smf.phreg("breaks ~ L + M", data).fit(), "control")
    assert len(sc.simultaneous(smf.ols("breaks ~ 0 + tension", data).fit(), "pairwise").params) == 3


def test_bare_estimates_are_logarithms_only_if_that_is_said():
    values, cov = pd.Series({"a": 0.10, "b": 0.12}), 1e-5 * np.eye(2)
    with pytest.warns(sc.InferenceWarning, match="logarithms.*scale='response'.*log=True"):
        unsaid = sc.simultaneous(values, "control", cov=cov, ratio=True)
    assert_allclose(unsaid.params, np.exp(0.02))
    own_ratio = sc.simultaneous(values, "control", cov=cov, ratio=True, scale="response")
    assert_allclose(own_ratio.params, 1.2)

    logs = sc.Estimates(values, cov, log=True)
    for scale in ("link", "response"):
        said = sc.simultaneous(logs, "control", ratio=True, scale=scale)
        assert_frame_equal(said.summary_frame(), unsaid.summary_frame())
    assert_allclose(sc.simultaneous(logs, scale="response").params, np.exp(values))


def test_a_function_of_estimates_is_a_logarithm_only_if_that_is_said():
    estimates = sc.Estimates({"a": 0.10, "b": 0.12}, 1e-5 * np.eye(2))
    with pytest.warns(sc.InferenceWarning, match="logarithms"):
        sc.simultaneous(estimates.apply(np.sqrt), "control", ratio=True)
    res = sc.simultaneous(estimates.apply(np.log, log=True), "control", ratio=True)
    assert_allclose(res.params, 1.2)


def best_column(scores, **options):
    cov = scores.cov() / len(scores)
    return sc.simultaneous(scores.mean(), "best", cov=cov, df=len(scores) - 1, **options)


SCORES = pd.DataFrame(np.random.default_rng(0).normal([3, 0, 1], size=(50, 3)), columns=list("abc"))


@pytest.mark.parametrize("order", [["a", "twin", "b", "c"], ["b", "twin", "c", "a"]])
@pytest.mark.parametrize("sign", [1, -1])
def test_identical_leaders_are_tied(order, sign):
    alternative = "larger" if sign == 1 else "smaller"
    res = best_column(sign * SCORES.assign(twin=SCORES["a"])[order], alternative=alternative)
    frame = res.summary_frame()
    tied = frame.loc[["a - best", "twin - best"]]
    assert (tied[["estimate", "lower", "upper"]] == 0).all(axis=None)
    assert (tied["pvalue"] == 1).all()
    assert not tied["reject"].any()
    assert "Tied for the lead" in footer(res)
    # A copy of a rival changes no one else's chances.
    without = best_column(sign * SCORES, alternative=alternative).conf_int().drop("a - best")
    assert_allclose(res.conf_int().loc[without.index], without, atol=1e-3)


def test_identical_losers_both_lose_and_a_shifted_copy_does_not_win():
    frame = best_column(SCORES.assign(twin=SCORES["b"])).summary_frame()
    assert frame["reject"].all()
    assert_allclose(frame.loc["twin - best", "lower"], frame.loc["b - best", "lower"], atol=1e-3)
    frame = best_column(SCORES.assign(better=SCORES["a"] + 1)).summary_frame()
    assert frame.loc["better - best", "lower"] == 0
    assert not frame.loc["a - best", "reject"]


def test_the_footer_says_what_the_pvalues_of_best_mean():
    res = best_column(SCORES)
    for report in (res, res.test()):
        assert "P-values are adjusted" not in footer(report)
        assert "Each p-value tests that its level is the best" in footer(report)
