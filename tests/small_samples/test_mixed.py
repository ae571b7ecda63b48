"""Satterthwaite's and Kenward and Roger's df, against lmerTest, pbkrtest and classical ANOVA."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from statsmodels.regression.mixed_linear_model import MixedLMParams

import simconf as sc
from tests.adapters.helpers import footer, quietly
from tests.small_samples.helpers import FROM_R, STUDY, assert_as_in_r, rows

METHODS = ["kenward-roger", "satterthwaite"]
CROSSED = {"subject": "0 + C(subject)", "rater": "0 + C(rater)"}
MODELS = {
    "intercept": ("y", {}),
    "slopes": ("y", {"re_formula": "visit"}),
    "independent": ("y", {"re_formula": "1", "vc_formula": {"visit": "0 + visit"}}),
    "nested": ("y", {"re_formula": "1", "vc_formula": {"visit": "0 + C(visit)"}}),
    "both": ("y", {"re_formula": "visit", "vc_formula": {"rater": "0 + C(rater)"}}),
    "crossed": ("y", {"groups": np.ones(len(STUDY)), "vc_formula": CROSSED}),
    "zero": ("flat", {}),
    "singular": ("z", {"re_formula": "x"}),
}


def fitted(name, data=STUDY, extra="", **how):
    response, options = MODELS[name]
    formula, data = f"{response} ~ arm + visit + x{extra}", data.dropna(subset=response)
    options = {"groups": "subject", **options}
    return quietly(lambda: smf.mixedlm(formula, data, **options).fit(**how))


def analysed(fit, df):
    return quietly(lambda: sc.simultaneous(fit, rows(5), df=df, method="bonferroni"))


@pytest.mark.parametrize("kind", [*METHODS, "ml"])
@pytest.mark.parametrize("name", MODELS)
def test_unbalanced_fits_agree_with_r(name, kind):
    res = analysed(fitted(name, reml=kind != "ml"), "satterthwaite" if kind == "ml" else kind)
    assert_as_in_r(res, FROM_R["mixed"][name][kind], 1e-3)
    assert res.guarantee == "approximate"


def test_the_references_include_variances_at_zero():
    assert all(
        FROM_R["mixed"][n]["satterthwaite"]["singular"] == [True] for n in ("zero", "singular")
    )


@pytest.mark.parametrize("df", METHODS)
def test_effects_made_independent_by_free_are_read_so(df):
    free = MixedLMParams.from_components(np.ones(5), np.eye(2))
    assert_as_in_r(
        analysed(fitted("slopes", free=free), df), FROM_R["mixed"]["independent"][df], 1e-3
    )


@pytest.mark.parametrize("df", METHODS)
def test_units_and_redundant_columns_change_nothing(df):
    data = STUDY.assign(y=1e6 + 1e3 * STUDY["y"], twice=2 * STUDY["x"])
    plain = sc.simultaneous(fitted("intercept"), "pairwise", factor="arm", df=df).summary_frame()
    other = sc.simultaneous(fitted("intercept", data), "pairwise", factor="arm", df=df)
    assert_allclose(other.summary_frame()[["df", "pvalue"]], plain[["df", "pvalue"]], 1e-3)
    unused = STUDY.assign(arm=pd.Categorical(STUDY["arm"]), twice=2 * STUDY["x"] + STUDY["visit"])
    try:
        fit = fitted("intercept", unused, " + twice")
    except np.linalg.LinAlgError:  # as rounding falls, statsmodels may not fit it at all
        return
    again = quietly(lambda: sc.simultaneous(fit, "pairwise", factor="arm", df=df))
    assert_frame_equal(again.summary_frame(), plain, rtol=1e-3)


SIX = pd.DataFrame(
    {
        "y": [1, 1.4, 2, 2.2, 3, 3.4, 3, 3.2, 4, 4.4, 5, 5.2],
        "subject": np.arange(12) // 2,
        "arm": np.repeat(["a", "b"], 6),
    }
)


@pytest.mark.parametrize("df", METHODS)
def test_two_balanced_arms_give_the_t_test_of_the_subjects_means(df):
    fit = quietly(smf.mixedlm("y ~ arm", SIX, groups="subject").fit)
    means = SIX.groupby("subject")["y"].mean()
    test = stats.ttest_ind(means[3:], means[:3])
    row = sc.simultaneous(fit, "control", factor="arm", df=df).summary_frame().iloc[0]
    assert_allclose(row[["df", "pvalue"]].astype(float), [4, test.pvalue], 1e-4)
    assert_allclose(row[["lower", "upper"]].astype(float), test.confidence_interval(), 1e-3)


def split_plot():
    rng, (plot, dose) = np.random.default_rng(3), np.divmod(np.arange(48), 4)
    y = 2 * rng.normal(size=12)[plot] + rng.normal(size=48)
    data = pd.DataFrame({"y": y, "plot": plot, "dose": dose, "variety": plot % 3})
    return data, quietly(smf.mixedlm("y ~ C(variety) * C(dose)", data, groups="plot").fit)


@pytest.mark.parametrize("df", METHODS)
def test_a_balanced_split_plot_has_the_classical_df_and_tukeys_intervals(df):
    data, fit = split_plot()
    whole = smf.ols("y ~ C(variety)", data.groupby("plot").mean()).fit()
    within = smf.ols("y ~ C(plot) + C(variety) * C(dose)", data)
    residual = quietly(lambda: within.fit().ssr) / 27
    for factor, k, own, error in [
        ("variety", 3, 9, (whole.scale / 4) ** 0.5),
        ("dose", 4, 27, (residual / 12) ** 0.5),
    ]:
        frame = sc.simultaneous(fit, "pairwise", factor=factor, df=df).summary_frame()
        assert_allclose(frame["df"], own, 1e-4)
        half = stats.studentized_range.isf(0.05, k, own) * error
        assert_allclose(frame["upper"] - frame["estimate"], half, 1e-3)
    # Cochran's combination, for varieties at one dose
    parts = np.array([whole.scale * 4, 3 * residual])
    cells = sc.simultaneous(fit, "pairwise", factor="variety", by="dose", df=df)
    assert_allclose(
        cells.summary_frame()["df"], parts.sum() ** 2 / (parts**2 / [9, 27]).sum(), 1e-3
    )


def test_a_fit_that_stopped_short_is_finished_and_says_so():
    fit = fitted("slopes", maxiter=1, method="cg")
    with pytest.warns(sc.InferenceWarning, match="short of its greatest"):
        res = sc.simultaneous(fit, rows(5), df="kenward-roger")
    assert_as_in_r(res, FROM_R["mixed"]["slopes"]["kenward-roger"], 1e-4)
    assert "differ from its own" in footer(res)


def test_the_default_keeps_its_numbers_and_warns_of_few_groups():
    fit = fitted("intercept")
    with pytest.warns(sc.InferenceWarning, match="only 15 .* df='kenward-roger'"):
        res = sc.simultaneous(fit)
    assert_allclose(res.bse, fit.bse_fe)
    assert "df" not in res.summary_frame()
    assert "Few groups" in footer(res)
    with pytest.warns(sc.InferenceWarning, match="only 6 "):
        sc.simultaneous(fitted("crossed"))
    many = STUDY.assign(subject=4 * STUDY["subject"] + STUDY["visit"])
    assert "taken as known" in footer(sc.simultaneous(fitted("intercept", many)))
    assert sc.simultaneous(fit, df=12).df_resid == 12


def test_the_estimates_carry_their_df():
    fit = fitted("slopes")
    estimates = pickle.loads(pickle.dumps(sc.as_estimates(fit, df="kenward-roger")))
    assert_as_in_r(
        sc.simultaneous(estimates, rows(5)), FROM_R["mixed"]["slopes"]["kenward-roger"], 1e-3
    )
    assert "df by row" in repr(estimates)
    assert "df" not in sc.simultaneous(estimates, df=9).summary_frame()


def test_a_transformed_mean_keeps_its_df():
    data = STUDY.assign(y=np.exp(STUDY["y"] / 5))
    fit = quietly(smf.mixedlm("np.log(y) ~ arm + visit", data, groups="subject").fit)
    options = {"factor": "arm", "df": "kenward-roger"}
    means = sc.simultaneous(fit, **options).params
    weights = [[-np.exp(means["a"]), np.exp(means["b"]), 0]]  # the gradient of the difference
    linear = sc.simultaneous(fit, weights, **options).summary_frame()
    back = sc.simultaneous(fit, "b - a", scale="response", **options).summary_frame()
    assert_allclose(back[["std_err", "df"]], linear[["std_err", "df"]])


@pytest.mark.parametrize(
    ("fit", "options", "message"),
    [
        (lambda: fitted("intercept", reml=False), {}, "needs a REML fit.*reml=True"),
        (lambda: smf.ols("y ~ x", STUDY).fit(), {}, "for MixedLM.*cluster="),
        (lambda: fitted("intercept"), {"df": "kenward"}, "kenward-roger"),
        (lambda: fitted("intercept"), {"cov": np.eye(5)}, "leave out cov="),
        (lambda: sc.Estimates([1.0], [[1.0]]), {}, "needs a statsmodels fit"),
        (lambda: fitted("intercept", STUDY.assign(subject=STUDY["arm"])), {}, "cannot tell"),
        (lambda: fitted("intercept", STUDY.assign(subject=STUDY.index)), {}, "cannot tell"),
        (
            lambda: fitted(
                "slopes", free=MixedLMParams.from_components(np.ones(5), np.diag([1.0, 0]))
            ),
            {},
            "free= fixed some",
        ),
    ],
)
def test_refusals(fit, options, message):
    with pytest.raises(ValueError, match=message):
        sc.simultaneous(fit(), **{"df": "kenward-roger", **options})
