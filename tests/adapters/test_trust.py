"""Fits that cannot be taken at their word. Right values are R's, or those of a sound fit."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.base._penalized import PenalizedMixin
from statsmodels.base._penalties import L2
from statsmodels.regression.feasible_gls import GLSHet
from statsmodels.sandbox.regression.penalized import TheilGLS

import simconf as sc
from tests.adapters.helpers import LOOMS, assert_no_guarantee, footer, make_study, quietly

DATA = make_study(300, 0)
BINOMIAL, POISSON = sm.families.Binomial, sm.families.Poisson


def sites(seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"g": rng.choice(list("abc"), 2000), "site": rng.integers(0, 6, 2000)})
    noise = rng.normal(size=2000)
    return data.assign(region=data["site"] % 2, y=noise + 1000 + 0.12 * (data["g"] == "c"))


def test_a_redundant_column_as_in_r():
    fit = quietly(smf.ols("y ~ g + C(site) + C(region)", sites(11)).fit)
    res = sc.simultaneous(fit, "control", factor="g")
    assert_allclose([res.params["c - a"], res.bse["c - a"]], [0.0875, 0.0548], atol=5e-5)  # lm()
    assert (res.guarantee, res.df_resid) == ("exact", 1992)


@pytest.mark.parametrize("seed", range(20))
def test_an_empty_cell_whichever_way_the_rounding_falls(seed):
    data = sites(seed).assign(h=np.arange(2000) % 3).query("site > 0 or h > 0")
    fit = quietly(smf.ols("y ~ g + C(site) * C(h)", data).fit)
    known = smf.ols("y ~ g + C(10 * site + h)", data).fit()
    res = sc.simultaneous(fit, "control", factor="g")
    assert_allclose(np.c_[res.params, res.bse], np.c_[known.params, known.bse][1:3], rtol=1e-7)
    assert res.df_resid == known.df_resid


def test_a_supplied_covariance_that_inverted_a_null_direction():
    fit = quietly(smf.ols("y ~ g + C(site) + C(region)", DATA).fit)
    null = np.linalg.svd(fit.model.exog)[2][-1]
    cov = fit.scale * np.linalg.pinv(fit.model.exog.T @ fit.model.exog, 1e-10)
    assert sc.simultaneous(fit, ["g[T.c]"], cov=cov).guarantee == "approximate"
    spoilt = cov + 1e9 * np.outer(null, null)
    assert_no_guarantee(lambda: sc.simultaneous(fit, ["g[T.c]"], cov=spoilt), "redundant")


def test_rows_of_zero_weight():
    weights = 1.0 * (np.arange(54) % 3 == 0)
    known = smf.ols("breaks ~ tension", LOOMS[::3]).fit().bse["tension[T.L]"]
    assert round(known, 3) == 6.044
    glm = quietly(smf.glm("breaks ~ tension", LOOMS, var_weights=weights).fit)
    res = sc.simultaneous(glm, "L - H", factor="tension")
    assert res.bse.iloc[0] == pytest.approx(known)
    assert "zero weight count for nothing: 36" in footer(res)
    with pytest.warns(sc.InferenceWarning, match="left out here"):
        res = sc.simultaneous(smf.wls("breaks ~ tension", LOOMS, weights=weights).fit())
    assert (res.bse["tension[T.L]"], res.df_resid) == (pytest.approx(known), 15)


class Weighted(sm.WLS):
    pass


def test_zero_weights_in_a_fit_that_cannot_be_repeated():
    fit = Weighted.from_formula("y ~ g", DATA, weights=DATA["event"]).fit()
    assert_no_guarantee(lambda: sc.simultaneous(fit), "weights are zero")


class PenalisedPoisson(PenalizedMixin, sm.Poisson):
    pass


X = sm.add_constant(DATA[["x", "w"]])
PENALISED = {
    "lasso": lambda: smf.ols("breaks ~ wool * tension", LOOMS).fit_regularized(
        alpha=0.5, refit=True
    ),
    "GLM": lambda: sm.GLM(DATA["count"], X, POISSON()).fit_regularized(alpha=0.01, refit=True),
    "GEE": lambda: sm.GEE(DATA["count"], X, DATA["id"], family=POISSON()).fit_regularized(1e-4),
    "Cox": lambda: sm.PHReg(DATA["time"], X[["x", "w"]]).fit_regularized(alpha=0.01, refit=True),
    "Theil": lambda: TheilGLS(DATA["y"].to_numpy(), X.to_numpy()).fit(pen_weight=0.1),
    "mixin": lambda: PenalisedPoisson(DATA["count"], X, penal=L2(), pen_weight=5).fit(
        method="bfgs", disp=0
    ),
    "MixedLM": lambda: sm.MixedLM(
        DATA["count"].values, X.values, DATA["id"].values
    ).fit_regularized(alpha=0.1),
}


@pytest.mark.parametrize("name", PENALISED)
def test_a_penalty_leaves_no_guarantee(name):
    fit = quietly(PENALISED[name])
    assert_no_guarantee(lambda: sc.simultaneous(fit), "penalised")


def test_a_supplied_covariance_does_not_excuse_a_penalty():
    ridge = sm.OLS(DATA["y"], X).fit_regularized(alpha=0.1, L1_wt=0)
    lasso = sm.Logit(DATA["event"], X).fit_regularized(alpha=0.1, disp=0)
    for fit in (ridge, lasso):
        assert_no_guarantee(lambda f=fit: sc.simultaneous(f, cov=np.eye(3)), "penalised")


def test_exact_is_earned():
    def guarantee(fit, **options):
        return sc.simultaneous(fit, **options).guarantee

    y, x = DATA["y"].to_numpy(), X.to_numpy()
    assert guarantee(sm.OLS(y, x).fit()) == "exact"
    assert guarantee(sm.OLS(y, x).fit(), method="bonferroni") == "conservative"
    assert guarantee(quietly(lambda: GLSHet(y, x, x[:, :1]).iterative_fit(2))) == "approximate"
    assert guarantee(Weighted(y, x).fit()) == "approximate"
    assert guarantee(sm.OLS(y, x).fit(use_t=False)) == "approximate"
    by_hand = sm.OLS(y, x).fit()._results
    by_hand.cov_params_default = by_hand.cov_HC3
    assert guarantee(by_hand) == "approximate"
    assert guarantee([1.0, 2.0], cov=np.eye(2), df=5) == "approximate"
    assert guarantee(sc.Estimates([1.0, 2.0], np.eye(2), 5, exact=True)) == "exact"
    assert guarantee(sc.Estimates([1.0, 2.0], np.eye(2), 5, exact=True), df=50) == "approximate"


UNFINISHED = {
    "Poisson": lambda: smf.poisson("breaks ~ tension", LOOMS).fit(method="bfgs", maxiter=2, disp=0),
    "loose": lambda: smf.poisson("count ~ g + x", DATA).fit(
        np.zeros(4), method="bfgs", gtol=0.3, disp=0
    ),
    "GLM": lambda: smf.glm("count ~ g + x", DATA, family=POISSON()).fit(maxiter=1),
    "GEE": lambda: smf.gee("count ~ g + x", "id", DATA, family=POISSON()).fit(
        maxiter=1, start_params=np.zeros(4)
    ),
    "MixedLM": lambda: smf.mixedlm("y ~ g", DATA, groups="id").fit(method="nm", maxiter=1),
    "RLM": lambda: smf.rlm("time ~ g + x", DATA).fit(maxiter=2),
    "QuantReg": lambda: smf.quantreg("time ~ g + x", DATA).fit(max_iter=2),
    "PHReg": lambda: smf.phreg("time ~ g + x", DATA).fit(method="nm", maxiter=2),
    "MNLogit": lambda: smf.mnlogit("grade ~ g + x", DATA).fit(method="bfgs", maxiter=1, disp=0),
}


@pytest.mark.parametrize("name", UNFINISHED)
def test_a_fit_that_has_not_converged(name):
    fit = quietly(UNFINISHED[name])
    assert_no_guarantee(lambda: sc.simultaneous(fit), "did not converge")


@pytest.mark.filterwarnings("ignore:No guarantee. Overdispersion")
def test_a_constrained_fit_has_converged():
    for model in (
        smf.glm("count ~ g + x", DATA, family=POISSON()),
        smf.poisson("count ~ g + x", DATA),
    ):
        fit = quietly(lambda m=model: m.fit_constrained("g[T.b] = g[T.c]"))
        assert "did not converge" not in footer(sc.simultaneous(fit, ["x"]))


def test_a_risk_on_the_boundary():
    data = DATA.assign(event=DATA["event"] * (DATA["g"] != "c"))
    family = BINOMIAL(sm.families.links.Identity())
    fit = quietly(lambda: smf.glm("event ~ g", data, family=family).fit())
    assert_no_guarantee(lambda: sc.simultaneous(fit, ["g[T.b]"]), "edge")


@pytest.mark.parametrize("index", [np.arange(300), np.arange(300) // 2])
def test_gee_with_a_missing_response(index):
    data = DATA.assign(y=DATA["y"].mask(DATA.index == 7)).set_axis(index)
    res, known = (
        sc.simultaneous(smf.gee("y ~ g + x", "id", d).fit(), factor="g")
        for d in (data, data.dropna())
    )
    assert_allclose(res.conf_int(), known.conf_int())
    assert res.n_dropped == 1


def test_a_boolean_response_names_its_event():
    data = LOOMS.assign(many=LOOMS["breaks"] > 26)
    fit = smf.glm("many ~ tension", data, family=BINOMIAL()).fit()
    with pytest.warns(sc.InferenceWarning, match="many is False.*code the response as 0 and 1"):
        res = sc.simultaneous(fit, "L - H", factor="tension", ratio=True)
    assert res.params.iloc[0] == pytest.approx(1 / 7)  # 6 of 18 against 14 of 18 are False
    assert "The event is that many is False, not True" in footer(res)
    data["many"] = np.where(data["many"], "broken", "whole")
    fit = smf.glm("many ~ tension", data, family=BINOMIAL()).fit()
    res = sc.simultaneous(fit, "L - H", factor="tension", ratio=True)
    assert res.params.iloc[0] == pytest.approx(7)
    assert "many is broken" in footer(res)


def test_an_offset_that_the_model_ignored():
    fit = quietly(lambda: smf.ols("y ~ g + x", DATA, offset=DATA["w"]).fit())
    assert_allclose(sc.simultaneous(fit, newdata=DATA[:4]).params, fit.predict(DATA[:4]))
    with pytest.warns(sc.InferenceWarning, match="ignored its offset"):
        res = sc.simultaneous(fit, newdata=DATA[:4], offset="w")
    assert_allclose(res.params, fit.predict(DATA[:4]))


@pytest.mark.parametrize("right", ["g + x:h", "g + x + x:h"])
def test_hazards_are_not_compared_across_strata(right):
    data = DATA.assign(h=np.where(DATA["region"], "u", "v"))
    fit = quietly(lambda: smf.phreg(f"time ~ {right}", data, strata="h").fit(method="bfgs"))
    for options in ({"factor": "h"}, {"newdata": data.drop_duplicates("h")}):
        with pytest.raises(ValueError, match="across strata"):
            sc.simultaneous(fit, "pairwise", **options)
    known = smf.phreg("time ~ g + x:h", data, strata="h").fit()
    res = sc.simultaneous(fit, "control", factor="g", by="h")
    assert_allclose(res.params, np.tile(known.params[:2], 2), atol=1e-4)


def test_an_anova_table_names_the_route():
    data = pd.DataFrame({"s": np.arange(12) // 3, "t": np.arange(12) % 3, "y": DATA["y"][:12]})
    with pytest.raises(TypeError, match=r"C\(subject\)"):
        sc.simultaneous(sm.stats.AnovaRM(data, "y", "s", ["t"]).fit())


def test_the_advice_for_an_anova_table_holds_with_two_within_factors():
    """With two levels, t² is AnovaRM's own F, on its degrees of freedom."""
    cells = pd.MultiIndex.from_product(
        [range(10), list("ab"), list("xyz")], names=["subject", "within", "other"]
    )
    data = cells.to_frame(index=False).assign(y=DATA["y"][:60])
    table = sm.stats.AnovaRM(data, "y", "subject", ["within", "other"]).fit()
    with pytest.raises(TypeError, match="first average over any others"):
        sc.simultaneous(table)
    means = data.groupby(["subject", "within"], as_index=False)["y"].mean()
    fit = smf.ols("y ~ C(within) + C(subject)", means).fit()
    res = sc.simultaneous(fit, "pairwise", factor="within")
    assert_allclose(res.pvalues, table.anova_table.loc["within", "Pr > F"], rtol=1e-6)


def test_a_glm_whose_optimiser_stopped_short_and_reported_success():
    """It is judged against the likelihood that IRLS reaches."""
    model = smf.glm("event ~ g + year", DATA.assign(year=1950 + DATA["x"]), family=BINOMIAL())
    short = quietly(lambda: model.fit(method="nm", max_start_irls=0, maxiter=5000))
    assert short.mle_retvals["converged"]
    assert short.llf < model.fit().llf - 0.1
    assert_no_guarantee(lambda: sc.simultaneous(short), "did not converge")
    assert sc.simultaneous(quietly(lambda: model.fit(method="lbfgs"))).guarantee == "approximate"


def test_a_mixed_model_that_broke_down():
    """The right values are lme4's."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"id": np.repeat(range(40), 6), "g": np.repeat(["ctl", "trt"], 120)})
    data["x"] = rng.normal(size=240).round(2)
    data["y"] = (10 + 2 * (data["g"] == "trt") + rng.normal(size=240)).round(1)
    fit = quietly(lambda: smf.mixedlm("y ~ g + x", data, groups="id").fit(method="lbfgs"))
    if not np.isfinite(quietly(lambda: fit.llf)):
        assert_no_guarantee(lambda: sc.simultaneous(fit, "pairwise", factor="g"), "broke down")
    res = sc.simultaneous(fit, "pairwise", factor="g", df="satterthwaite")
    assert_allclose([res.params.item(), res.bse.item()], [2.0718, 0.1337], atol=5e-5)
    assert res.guarantee == "approximate"
