"""Reading statsmodels fits, checked against each fit's own `conf_int` and `predict`."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from statsmodels.discrete.truncated_model import HurdleCountModel

import simconf as sc

pytestmark = pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")


@pytest.fixture(params=["patsy", "formulaic"])
def engine(request):
    options = getattr(statsmodels.formula, "options", None)
    if options is None:
        if request.param == "formulaic":
            pytest.skip("statsmodels 0.14 has only patsy")
        yield request.param
        return
    pytest.importorskip(request.param)
    before, options.formula_engine = options.formula_engine, request.param
    yield request.param
    options.formula_engine = before


def make_data(n=150):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {
            "g": rng.choice(list("abc"), n, p=[0.2, 0.3, 0.5]),
            "h": rng.choice(list("uv"), n, p=[0.3, 0.7]),
            "k": rng.choice([10, 20, 40], n),
            "flag": rng.random(n) < 0.3,
            "x": rng.uniform(1, 4, n),
            "site": np.arange(n) % 15,
            "event": 1.0 * (rng.random(n) < 0.6),
            "count": rng.negative_binomial(2, 0.3, n),
        }
    )
    return data.assign(y=10 + data["x"] + rng.normal(size=15)[data["site"]] + rng.normal(size=n))


DATA = make_data()
RIGHT = " ~ g + h + x"
CLUSTER = {"cov_type": "cluster", "cov_kwds": {"groups": DATA["site"]}}
FITS = {
    "OLS": lambda: smf.ols("y" + RIGHT, DATA).fit(),
    "WLS": lambda: smf.wls("y" + RIGHT, DATA, weights=DATA["x"]).fit(),
    "GLS": lambda: smf.gls("y" + RIGHT, DATA, sigma=np.eye(150) + 0.3).fit(),
    "HC3": lambda: smf.ols("y" + RIGHT, DATA).fit(cov_type="HC3"),
    "cluster": lambda: smf.ols("y" + RIGHT, DATA).fit(**CLUSTER, use_t=True),
    "robustcov": lambda: FITS["OLS"]().get_robustcov_results("cluster", groups=DATA["site"]),
    "GLM": lambda: smf.glm("y" + RIGHT, DATA, family=sm.families.Poisson()).fit(**CLUSTER),
    "Logit": lambda: smf.logit("event" + RIGHT, DATA).fit(disp=0),
    "Probit": lambda: smf.probit("event" + RIGHT, DATA).fit(disp=0),
    "Poisson": lambda: smf.poisson("count" + RIGHT, DATA).fit(disp=0, cov_type="HC0"),
    "NegativeBinomial": lambda: smf.negativebinomial("count" + RIGHT, DATA).fit(disp=0),
    "GEE": lambda: smf.gee("y" + RIGHT, "site", DATA).fit(),
    "MixedLM": lambda: smf.mixedlm("y" + RIGHT, DATA, groups="site").fit(),
    "RLM": lambda: smf.rlm("y" + RIGHT, DATA).fit(),
    "QuantReg": lambda: smf.quantreg("y" + RIGHT, DATA).fit(),
    "PHReg": lambda: smf.phreg("y" + RIGHT, DATA, status="event").fit(),
}


def footer(result):
    return " ".join(result.summary().as_text().split())


def averaged_predictions(fit, data, factor, factors, covariates=("x",)):
    """Marginal means the long way: predict on the whole grid, then average."""
    grid = itertools.product(*(sorted(data[name].unique()) for name in factors))
    grid = pd.DataFrame(grid, columns=factors).astype(data[factors].dtypes.to_dict())
    grid = grid.assign(**{name: data[name].mean() for name in covariates})
    return pd.Series(np.asarray(fit.predict(grid))).groupby(grid[factor], observed=True).mean()


@pytest.mark.filterwarnings("ignore:Few groups")
@pytest.mark.parametrize("name", FITS)
@pytest.mark.filterwarnings("ignore:Few clusters")
def test_a_single_row_is_the_fits_own_interval(name, engine):
    fit = FITS[name]()
    own = np.asarray(fit.conf_int())[fit.model.exog_names.index("g[T.c]")]
    res = sc.simultaneous(fit, "c - a", factor="g")
    assert_allclose(res.conf_int().iloc[0], own, rtol=1e-7)
    assert ("(exact)" if name in ("OLS", "WLS", "GLS") else "(approximate)") in footer(res)
    width = fit.model.exog.shape[1]
    whole = sc.simultaneous(fit, method="bonferroni")
    assert_allclose(whole.conf_int(0.01 * width), np.asarray(fit.conf_int(0.01))[:width], rtol=1e-7)


def test_cov_and_df_replace_the_fits():
    fit, robust = FITS["OLS"](), FITS["cluster"]()
    res = sc.simultaneous(fit, ["x"], cov=robust.cov_params(), df=14)
    assert_allclose(res.conf_int(), robust.conf_int().loc[["x"]])
    assert "(approximate)" in footer(res)
    assert "(approximate)" in footer(sc.simultaneous(fit, ["x"], df=1000))
    counts = FITS["NegativeBinomial"]()
    for cov in (4 * counts.cov_params().iloc[::-1, ::-1], 4 * counts.cov_params().to_numpy()):
        assert_allclose(sc.simultaneous(counts, cov=cov).bse, 2 * counts.bse[:-1])


def test_coding_changes_nothing(engine):
    codings = {
        "patsy": ["Sum", "Helmert", "Poly", "Treatment('b')"],
        "formulaic": ["contr.sum", "contr.helmert", "contr.poly", "contr.treatment('b')"],
    }
    formulas = [f"y ~ C(g, {coding}) * h * x" for coding in codings[engine]]
    formulas += ["y ~ 0 + g:h + g:h:x", "y ~ h * g * center(x)"]
    known = sc.simultaneous(smf.ols("y ~ g * h * x", DATA).fit(), "pairwise", factor="g")
    for formula in formulas:
        res = sc.simultaneous(smf.ols(formula, DATA).fit(), "pairwise", factor="g")
        assert_frame_equal(res.summary_frame(), known.summary_frame(), rtol=1e-7)


def halve(x):
    return x / 2


@pytest.mark.parametrize(
    ("right", "factors"),
    [
        ("g * h + np.log(x)", ["g", "h"]),
        ("g * center(x) + C(k) * flag", ["g", "k", "flag"]),
        ("g + bs(x, df=4) + C(k):h", ["g", "k", "h"]),
        ("g * I(x > 2) + h", ["g", "h"]),
        ("C(k) * g + halve(x)", ["k", "g"]),
        ("flag * g + x", ["flag", "g"]),
        ("C(k) + g:k + x", ["g", "k"]),
    ],
)
def test_marginal_means_are_averaged_predictions(right, factors, engine):
    if "halve" in right and engine == "formulaic":  # where predict() cannot find the function
        fit, plain = (smf.ols(f"y ~ {r}", DATA).fit() for r in (right, "C(k) * g + x"))
    else:
        fit = plain = smf.ols(f"y ~ {right}", DATA).fit()
    known = averaged_predictions(plain, DATA, factors[0], factors)
    res = sc.simultaneous(fit, factor=factors[0])
    assert res.params.index.tolist() == known.index.tolist()
    assert_allclose(res.params, known)
    assert_allclose(sc.simultaneous(fit, newdata=DATA[:9]).params, fit.fittedvalues[:9])


def test_frames_as_people_have_them(engine):
    known = sc.simultaneous(smf.ols("y ~ g * C(k) + x", DATA).fit(), factor=["g", "k"])
    junk = DATA[:20].assign(y=np.nan, x=1000.0, g="only in dropped rows")
    padded = pd.concat([junk, DATA], ignore_index=engine == "formulaic")  # which needs that
    unused = DATA.assign(
        g=pd.Categorical(DATA["g"], ["none", "a", "b", "c"]), k=pd.Categorical(DATA["k"])
    )
    extra = pd.concat([DATA.assign(x=50.0), DATA], ignore_index=True)
    for model in (
        smf.ols("y ~ g * C(k) + x", padded),
        smf.ols("y ~ g * k + x", unused),
        smf.ols("y ~ g * C(k) + x", extra, subset=extra["x"] < 50),
        smf.ols("y ~ g * C(k) + x", {name: DATA[name].to_numpy() for name in "ygkx"}),
    ):
        res = sc.simultaneous(model.fit(), factor=["g", "k"], df=known.df_resid)
        assert res.params.index.tolist() == known.params.index.tolist()
        assert_allclose(res.params, known.params)
    assert "20 rows with missing values" in footer(
        sc.simultaneous(smf.ols("y ~ h + x", padded).fit(), factor="h")
    )


def test_awkward_names_and_declared_orders(engine):
    data = DATA.rename(columns={"g": "a b", "x": "x.1"})
    data["a b"] = pd.Categorical(data["a b"], ["c", "a", "b"])
    formulas = ["y ~ Q('a b') + np.log(Q('x.1'))", "y ~ C(`a b`) + np.log(`x.1`)"]
    known = averaged_predictions(smf.ols("y ~ g + np.log(x)", DATA).fit(), DATA, "g", ["g"])
    for formula in formulas[: 1 + (engine == "formulaic")]:
        means = sc.simultaneous(smf.ols(formula, data).fit(), factor="a b").means
        assert means.index.tolist() == ["c", "a", "b"]
        assert_allclose(means, known[means.index])
    fit = smf.ols("y ~ C(k, levels=[40, 10, 20])", DATA).fit()
    assert sc.simultaneous(fit, factor="k").means.index.tolist() == [40, 10, 20]


@pytest.mark.filterwarnings("ignore:No guarantee. Overdispersion")
def test_frequency_weights_count_as_repeated_rows():
    weights = 1 + 5 * (DATA["x"] > 3)
    options = {"formula": "count ~ g * x", "family": sm.families.Poisson()}
    weighted = smf.glm(data=DATA, freq_weights=weights, **options).fit()
    repeated = smf.glm(data=DATA.loc[DATA.index.repeat(weights)], **options).fit()
    first, second = (sc.simultaneous(fit, factor="g").conf_int() for fit in (weighted, repeated))
    assert_allclose(first, second, rtol=1e-6)


def test_many_additive_factors_need_no_full_grid():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({f"f{i}": rng.choice(list("abcd"), 200) for i in range(20)})
    fit = smf.ols("y ~ " + " + ".join(data), data.assign(y=rng.normal(size=200))).fit()
    baseline = fit.params["Intercept"] + fit.params.iloc[4:].sum() / 4
    assert sc.simultaneous(fit, factor="f0").means["a"] == pytest.approx(baseline)
    with pytest.raises(ValueError, match="1,099,511,627,776 means"):
        sc.simultaneous(fit, factor=list(data))


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_estimability_does_not_depend_on_units(scale):
    data = DATA[(DATA["g"] != "a") | (DATA["h"] != "u")]
    known = sc.simultaneous(smf.ols("y ~ g * h + x", data).fit(), "pairwise", factor="g")
    data = data.assign(x=data["x"] * scale)
    fit = smf.ols("y ~ g * h + x", data).fit()
    res = sc.simultaneous(fit, "pairwise", factor="g")
    assert res.params.isna().tolist() == [True, True, False]
    assert_allclose(res.conf_int(), known.conf_int(), rtol=1e-5)
    rows = sc.simultaneous(fit, ["x", "x + h[T.v]", "Intercept + h[T.v]"])
    assert rows.params.isna().tolist() == [False, True, False]
    # A covariate that is zero throughout one group has no slope there.
    fit = smf.ols("y ~ g + g:x", data.assign(x=data["x"] * (data["g"] != "c"))).fit()
    assert sc.simultaneous(fit, factor="g").params.isna().tolist() == [False, False, True]


def test_collinear_covariates_leave_marginal_means_estimable():
    data = DATA.assign(z=3.7 * DATA["x"] + 11)
    res = sc.simultaneous(smf.ols("y ~ g + center(x) + center(z)", data).fit(), factor="g")
    known = sc.simultaneous(smf.ols("y ~ g + x", data).fit(), factor="g")
    assert_allclose(res.conf_int(), known.conf_int())


def test_digits_that_the_fit_lost_are_not_reported():
    known = sc.simultaneous(smf.ols("y ~ g + x", DATA).fit(), "pairwise", factor="g")
    fit = smf.ols("y ~ g + x", DATA.assign(x=DATA["x"] + 1e6)).fit()
    res = sc.simultaneous(fit, "pairwise", factor="g")
    assert_allclose(res.conf_int(), known.conf_int(), atol=1e-6)
    with pytest.warns(sc.InferenceWarning, match="centre the covariates"):
        assert res.conf_int(contrasts="means").isna().all(axis=None)
    for formula in ("y ~ g + I(x + 1e9)", "y ~ g + I(x * 1e9) + I(site * 1e-9)"):
        with pytest.raises(ValueError, match="Centre and rescale"):
            sc.simultaneous(smf.ols(formula, DATA).fit(), "pairwise", factor="g")


@pytest.mark.filterwarnings("ignore:Few clusters")
def test_a_sandwich_with_an_uncentred_covariate():
    def means(shift):
        fit = smf.ols("y ~ g + x", DATA.assign(x=DATA["x"] + shift))
        fit = fit.fit(cov_type="cluster", cov_kwds={"groups": DATA["site"] % 4})
        return sc.simultaneous(fit, factor="g").bse

    assert_allclose(means(1000), means(0), rtol=1e-4)
    with pytest.warns(sc.InferenceWarning, match="lost to rounding"):
        assert means(1e5).isna().all()


@pytest.mark.filterwarnings("ignore:No guarantee. Overdispersion")
def test_likelihood_fits_with_an_empty_cell():
    data = DATA[(DATA["g"] != "a") | (DATA["h"] != "u")]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        options = {"method": "bfgs", "gtol": 1e-8, "skip_hessian": True, "disp": 0}
        fit = smf.poisson("count ~ g * h", data).fit(**options)
    res = sc.simultaneous(fit, factor=["g", "h"])
    # A saturated model fits each cell's mean, and the variance of its log is 1 / total.
    cells = data.groupby(["g", "h"])["count"]
    assert_allclose(res.params, [np.nan, *np.log(cells.mean())], rtol=1e-5)
    assert_allclose(res.bse, [np.nan, *cells.sum() ** -0.5], rtol=1e-5)
    fit.cov_type = "HC0"
    with pytest.raises(ValueError, match="collinear or empty"):
        sc.simultaneous(fit, factor="g")


def test_a_rare_level_in_many_rows():
    data = make_data(9000)
    data.loc[1, "g"] = "rare"
    res = sc.simultaneous(smf.ols("y ~ g", data).fit(), factor="g")
    assert_allclose(res.params, data.groupby("g")["y"].mean())


def test_fits_from_arrays():
    exog = sm.add_constant(DATA[["x", "site"]].to_numpy())
    fit = sm.OLS(DATA["y"].to_numpy(), exog).fit()
    assert_allclose(sc.simultaneous(fit, ["x2"]).conf_int(), fit.conf_int()[2:])
    named = pd.DataFrame(exog[:4, ::-1], columns=["x2", "x1", "const"])
    for new in (exog[:4], named):
        assert_allclose(sc.simultaneous(fit, newdata=new).params, fit.fittedvalues[:4])
    with pytest.raises(ValueError, match="from a formula"):
        sc.simultaneous(fit, factor="x1")


def test_newdata_in_other_forms(engine):
    fit = smf.ols("y ~ k * x", DATA.assign(k=pd.Categorical(DATA["k"]))).fit()
    new = {"k": DATA["k"][:3].tolist(), "x": DATA["x"][:3].tolist()}
    assert_allclose(sc.simultaneous(fit, newdata=new).params, fit.fittedvalues[:3])
    with pytest.raises(ValueError, match="'x' of newdata must be finite"):
        sc.simultaneous(fit, newdata={"k": [10], "x": [np.nan]})
    frame = pytest.importorskip("polars").DataFrame(new)
    assert_allclose(sc.simultaneous(fit, newdata=frame).params, fit.fittedvalues[:3])


def test_formulas_that_cannot_be_set_to_new_values(engine):
    def means(right, data=DATA, **options):
        return sc.simultaneous(smf.ols(f"y ~ {right}", data).fit(), **{"factor": "g", **options})

    with pytest.raises(ValueError, match=r"Refit with C\(k\)"):
        means("g + k", factor="k")
    for term in ("I(x - x.mean())", "I(x > x.median())", "np.cumsum(x)"):
        with pytest.raises(ValueError, match=r"center\(x\)"):
            means(f"g * {term}")
    with pytest.raises(ValueError, match="not finite"):
        means("g + np.log(x)", at={"x": -1})
    with pytest.raises(ValueError, match="uses no column"):
        means("g + np.arange(150)")
    with pytest.raises(ValueError, match="cannot be computed"):
        means("g + C(np.floor(x))", at={"x": 9})


def test_a_frame_changed_after_the_fit():
    data = DATA.copy()
    fit = smf.ols("y ~ g * x", data).fit()
    res = sc.simultaneous(fit, factor="g")
    before = res.conf_int(contrasts="pairwise")
    data["x"] *= 2
    assert_frame_equal(res.conf_int(contrasts="pairwise"), before)
    with pytest.raises(ValueError, match="changed after the fit"):
        sc.simultaneous(fit, factor="g")


def test_fits_that_are_refused():
    exog = sm.add_constant(DATA[["x"]])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        others = [
            sm.OrdinalGEE(DATA["k"], DATA[["x"]], DATA["site"]).fit(maxiter=2),
            HurdleCountModel(DATA["count"], exog).fit(disp=0, maxiter=5),
        ]
        bare = [
            sm.OLS(DATA["y"], exog).fit_regularized(alpha=0.1, L1_wt=0),
            sm.Logit(DATA["event"], exog).fit_regularized(alpha=0.1, disp=0),
            sm.Logit(DATA["event"], exog).fit(disp=0, method="bfgs", skip_hessian=True),
        ]
    for fit in others:
        with pytest.raises(TypeError, match=f"{type(fit.model).__name__} fits are not supported"):
            sc.simultaneous(fit)
    for fit in bare:
        with pytest.raises(ValueError, match="no usable covariance"):
            sc.simultaneous(fit)
    with pytest.raises(ValueError, match="no residual degrees"):
        sc.simultaneous(smf.ols("y ~ x", DATA[:2]).fit())
    with pytest.warns(sc.InferenceWarning, match="weights are zero"):
        sc.simultaneous(smf.wls("y ~ x", DATA, weights=DATA["event"]).fit())


@pytest.mark.parametrize(
    ("link", "ratios"), [("Logit", "odds ratios"), ("Log", "risk ratios"), ("CLogLog", None)]
)
@pytest.mark.filterwarnings("ignore:The Log link function")
def test_the_kind_of_ratio(link, ratios):
    family = sm.families.Binomial(getattr(sm.families.links, link)())
    fit = smf.glm("event ~ g", DATA, family=family).fit()
    if ratios is None:
        with pytest.raises(ValueError, match="cloglog link"):
            sc.simultaneous(fit, ratio=True)
    else:
        assert ratios in footer(sc.simultaneous(fit, "pairwise", factor="g", ratio=True))


@pytest.mark.parametrize("response", ["np.sqrt(y)", "I(np.log(y) * np.log(x))"])
def test_other_transformed_responses_have_no_ratios(response):
    with pytest.raises(ValueError, match="log or logit"):
        sc.simultaneous(smf.ols(f"{response} ~ g", DATA).fit(), ratio=True)


def test_bins_that_depend_on_the_range_of_the_data(engine):
    fit = smf.ols("y ~ g + C(pd.cut(x, 3, labels=False))", make_data(3000)).fit()
    data = fit.model.data.frame
    edges = np.linspace(data["x"].min(), data["x"].max(), 4)[1:3]
    near = np.abs(data["x"].to_numpy()[:, None] - edges).min(axis=1).argsort()[:20]
    res = sc.simultaneous(fit, newdata=data.iloc[near], method="bonferroni")
    assert_allclose(res.params, fit.fittedvalues.iloc[near])
    with pytest.raises(ValueError, match="depends on other rows"):
        sc.simultaneous(fit, newdata={"g": ["a"], "x": [4.5]})


@pytest.mark.filterwarnings("default")
def test_an_unseen_level_of_an_expression(engine):
    fit = smf.ols("y ~ C(age // 10)", DATA.assign(age=10 * DATA["x"])).fit()
    with pytest.raises(ValueError, match="cannot be computed"):
        sc.simultaneous(fit, newdata={"age": [75.0]})


@pytest.mark.parametrize("right", ["g + x", "g + np.log(x)", "g + g:x", "g + halve(x)"])
@pytest.mark.parametrize("value", [np.nan, 2.0])
def test_an_outlier_corrected_after_the_fit(right, value, engine):
    data = make_data(1000)
    data.loc[5, "x"] = 500.0
    fit = smf.ols(f"y ~ {right}", data).fit()
    data.loc[5, "x"] = value
    with pytest.raises(ValueError, match="changed after the fit"):
        sc.simultaneous(fit, factor="g")


def test_a_function_that_is_local_to_a_caller(engine):
    def third(x):
        return x / 3

    def means(fit):
        return sc.simultaneous(fit, factor="g").params

    assert_allclose(
        means(smf.ols("y ~ g + third(x)", DATA).fit()), means(smf.ols("y ~ g + x", DATA).fit())
    )
