"""Several fits as one family, against multcomp's mmm."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import simconf as sc
from tests.adapters.helpers import footer, quietly
from tests.small_samples.helpers import FROM_R, STUDY

PROBIT = sm.families.Binomial(sm.families.links.Probit())


def cox(data=STUDY, **options):
    return smf.phreg("time ~ arm + x", data, status="status", **options).fit()


FITS = {
    "y": smf.ols("y ~ arm + x", STUDY).fit(),
    "z": smf.wls("z ~ arm", STUDY, weights=STUDY["w"]).fit(),
    "event": smf.glm("event ~ arm + x", STUDY, family=PROBIT).fit(tol=1e-12),
    "count": smf.poisson("count ~ arm", STUDY).fit(disp=0),
    "efron": cox(ties="efron"),
    "breslow": cox(strata="visit"),
}


def some(*names):
    return {name: FITS[name] for name in names}


def arms(fits, contrasts="control", **options):
    return sc.simultaneous(fits, contrasts, factor="arm", **options)


def test_linear_generalised_and_cox_fits_agree_with_multcomp():
    res = arms(FITS)
    assert_allclose(res.params, FROM_R["several"]["estimate"], 1e-6)
    assert_allclose(res.cov_params(), FROM_R["several"]["cov"], 1e-5)
    assert res.params.index.names == ["fit", "contrast"]
    assert res.params.index[:3].tolist() == [("y", "b - a"), ("y", "c - a"), ("z", "b - a")]
    assert res.summary_frame()["df"].tolist() == [84, 84, 76, 76] + [np.inf] * 8
    assert res.guarantee == "approximate"
    assert "88 rows, 79 are in every fit" in footer(res)
    named = sc.simultaneous(FITS, ["arm[T.b]", "arm[T.c]"])
    assert_allclose(named.conf_int(), res.conf_int(), atol=1e-3)
    assert_frame_equal(pickle.loads(pickle.dumps(res)).conf_int(), res.conf_int())


def test_the_critical_value_holds_in_a_simulation_of_multcomps_distribution():
    cov = np.array(FROM_R["several"]["cov"])
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(12), cov, 200_000)
    largest = np.abs(draws / np.diagonal(cov) ** 0.5).max(axis=1)
    assert abs((largest < arms(FITS).critical_value().iloc[-1]).mean() - 0.95) < 0.0015


@pytest.mark.parametrize(
    "options",
    [
        {"contrasts": "pairwise"},
        {"contrasts": "means", "scale": "response"},
        {"contrasts": "pairwise", "scale": "response"},
        {"contrasts": "pairwise", "cluster": "subject"},
        {"contrasts": "b - a = 0.1", "alternative": "larger"},
    ],
)
@pytest.mark.filterwarnings("ignore:The assumptions fail")
def test_each_fit_keeps_its_own_rows(options):
    fits = some("y", "z", "event", "count")
    frame = arms(fits, **options).summary_frame()
    for name, fit in fits.items():
        alone = arms(fit, **options)
        own = alone.summary_frame()
        columns = ["estimate", "std_err", "statistic"]
        assert_allclose(frame.loc[name][columns], own[columns], 1e-9)
        assert_allclose(frame.loc[name]["df"], own.get("df", alone.df_resid))
        assert (frame.loc[name]["lower"] < own["lower"]).all()


def test_the_same_outcome_twice_costs_nothing():
    data = STUDY[STUDY["arm"] != "c"]
    fits = {y: smf.ols(f"{y} ~ arm", data).fit() for y in ("y", "I(1e9 * y)")}
    assert_allclose(arms(fits).critical_value(), stats.t.isf(0.025, len(data) - 2))


def test_fits_with_no_row_in_common_are_independent():
    parts = {k: part[part["arm"] != "c"] for k, part in STUDY.groupby(STUDY["visit"] > 1)}
    res = arms({k: smf.ols("y ~ arm", part).fit() for k, part in parts.items()})
    for point, df in zip(res.critical_value(), res.summary_frame()["df"], strict=True):
        assert_allclose(point, stats.t.isf((1 - 0.95**0.5) / 2, df))  # Šidák's, which is exact


@pytest.mark.parametrize(("alternative", "sides"), [("two-sided", 2), ("larger", 1)])
def test_independent_outcomes_each_have_their_own_variance(alternative, sides):
    # With no subject in common, Šidák's rule is exact, and so is its step-down form.
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"y": rng.normal(size=72), "arm": ["a", "b"] * 36})
    data["y"] += 1.5 * (data["arm"] == "b")
    fits = {k: smf.ols("y ~ arm", part).fit() for k, part in data.groupby(data.index // 12)}
    res = arms(fits, alternative=alternative)
    assert_allclose(res.critical_value(), stats.t.isf((1 - 0.95 ** (1 / 6)) / sides, 10))
    unadjusted = np.sort(sides * stats.t.sf(res.tvalues, 10))
    assert_allclose(np.sort(res.pvalues), 1 - (1 - unadjusted) ** 6, 1e-6)
    steps = np.maximum.accumulate(1 - (1 - unadjusted) ** np.arange(6, 0, -1))
    assert_allclose(np.sort(res.test(step_down=True).pvalues), steps, 1e-5)


def test_many_outcomes_of_few_subjects():
    # The 50 statistics are independent t's on 10 df, so the error rate has a closed form.
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(12, 50))).add_prefix("y")
    design = pd.DataFrame({"one": 1.0, "arm": [0.0, 1.0] * 6})
    res = sc.simultaneous({y: sm.OLS(data[y], design).fit() for y in data}, ["arm"])
    assert 0.05 < 1 - (1 - 2 * stats.t.sf(res.critical_value().iloc[0], 10)) ** 50 < 0.075


def test_a_mapping_of_one_fit_shares_its_variance():
    data = pd.DataFrame({"y": np.random.default_rng(0).normal(size=12), "arm": list("abc") * 4})
    res = arms({"y": smf.ols("y ~ arm", data).fit()}, "means")
    assert_allclose(res.critical_value(), sc.distributions.MaxModulus(3, 9).ppf(0.95))


def test_rows_are_matched_by_index():
    shuffled = STUDY.sample(frac=1, random_state=1).dropna()
    fits = {"y": FITS["y"], "z": smf.wls("z ~ arm", shuffled, weights=shuffled["w"]).fit()}
    assert_frame_equal(arms(fits).cov_params(), arms(some("y", "z")).cov_params())
    rescaled = {"y": FITS["y"], "z": smf.ols("z ~ arm", STUDY.assign(x=STUDY["x"] / 10)).fit()}
    assert len(arms(rescaled).params) == 4


def test_ratios_of_different_kinds_mix():
    data = STUDY.assign(y=np.exp(STUDY["y"] / 5))
    fits = {"log2": smf.ols("np.log2(y) ~ arm", data).fit(), **some("count", "efron")}
    res = arms(fits, ratio=True)
    for name, fit in fits.items():
        assert_allclose(res.params[name], arms(fit, ratio=True).params)
    assert res.params.index[0] == ("log2", "b / a")
    res = arms(some("y", "count"), ratio=True, scale="response")
    assert_allclose(res.params["y"], arms(FITS["y"], ratio=True, scale="response").params)
    assert "by the delta method" in footer(res)


def test_by_letters_and_steps():
    data = STUDY.assign(late=STUDY["visit"] > 1)
    fits = {y: smf.ols(f"{y} ~ arm * late", data).fit() for y in "yz"}
    res = arms(fits, "pairwise", by="late")
    assert res.params.index.names == ["fit", "late", "contrast"]
    assert_allclose(res.params["z"], arms(fits["z"], "pairwise", by="late").params)
    assert res.letters().index.equals(res.means.index)
    assert len(res.plot_letters().axes) == 4
    for how in (True, "logical"):
        assert (res.test(step_down=how).pvalues <= res.pvalues).all()


def test_a_fit_with_no_guarantee_leaves_none():
    fits = {
        "y": FITS["y"],
        "count": quietly(lambda: smf.poisson("count ~ arm", STUDY).fit(maxiter=1, disp=0)),
    }
    with pytest.warns(sc.InferenceWarning, match="In 'count': The fit did not converge"):
        assert arms(fits).guarantee == "none"


def test_separation_in_one_fit_spares_the_other_rows():
    data = STUDY.assign(count=STUDY["count"] * (STUDY["arm"] != "c"))
    fit = quietly(smf.glm("count ~ arm", data, family=sm.families.Poisson()).fit)
    with pytest.warns(sc.InferenceWarning, match="Separation"):
        res = arms({"y": FITS["y"], "count": fit})
    assert res.bse.isna().tolist() == [False, False, False, True]
    assert_allclose(
        res.cov_params().iloc[:3, :3], arms(some("y", "count")).cov_params().iloc[:3, :3], 1e-4
    )


def ols(data):
    return smf.ols("z ~ arm", data).fit()


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: ols(STUDY.dropna().reset_index(drop=True)), "Was it reset"),
        (lambda: ols(STUDY.sort_values("x").reset_index(drop=True)), "Was it reset"),
        (lambda: ols(STUDY.set_index("subject")), "more than once.*cluster="),
        (lambda: ols(STUDY.set_axis(STUDY.index.astype(str))), "different kinds of index"),
        (lambda: ols(STUDY.set_axis(np.r_[np.nan, 1:88])), "missing values"),
        (lambda: ols(STUDY[STUDY["arm"] != "b"]), "fit 'other', which lacks"),
        (lambda: quietly(smf.mixedlm("y ~ arm", STUDY, groups="subject").fit), "MixedLM is not"),
        (lambda: smf.ols("y ~ x", STUDY).fit(), "In the fit 'other'.*arm"),
        (
            lambda: smf.ols("y ~ arm", STUDY).fit(
                cov_type="cluster", cov_kwds={"groups": STUDY["subject"]}
            ),
            "not independent",
        ),
    ],
)
def test_fits_that_cannot_be_joined_are_refused(other, message):
    with pytest.raises(ValueError, match=message):
        quietly(lambda: arms({"y": FITS["y"], "other": other()}, control="b"))


def test_other_refusals():
    bare = sm.OLS(STUDY["y"].to_numpy(), np.ones(88)).fit()
    with pytest.raises(ValueError, match="never matched by position"):
        sc.simultaneous({"a": bare, "b": bare})
    with pytest.raises(TypeError, match="'z'.*fit\\(\\) first"):
        arms({"y": FITS["y"], "z": smf.ols("z ~ arm", STUDY)})
    with pytest.raises(ValueError, match="In the fit 'efron'.*no intercept"):
        arms(some("y", "efron"), "means")
    with pytest.raises(ValueError, match="no one fit has"):
        sc.simultaneous({"a": FITS["y"], "b": smf.ols("y ~ w", STUDY).fit()}, "x - w, Intercept")
    with pytest.raises(ValueError, match="neither"):
        arms(some("y", "z"), cov=pd.DataFrame())


def test_responses_may_be_columns_that_are_numbered():
    y, design = pd.DataFrame(STUDY[["y", "flat"]].to_numpy()), STUDY[["x"]]
    fits = {name: sm.GLM(y[name], design).fit() for name in y}
    assert_allclose(sc.simultaneous(fits).params, [fit.params["x"] for fit in fits.values()])
