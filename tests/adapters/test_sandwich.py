"""Where a fit's own robust covariance fails."""

import contextlib
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import simconf as sc
from tests.adapters.helpers import (
    LOOMS,
    assert_no_guarantee,
    footer,
    make_study,
    one_treated_state,
    quietly,
)

STATES = one_treated_state()
DATA = make_study(400, 0)


def by(groups):
    return {"cov_type": "cluster", "cov_kwds": {"groups": np.asarray(groups)}}


@pytest.mark.filterwarnings("ignore:Few clusters")
@pytest.mark.parametrize("n_schools", [2, 4])
def test_a_robust_standard_error_of_zero(n_schools):
    """All the schools of an arm have one mean, so each school's residuals sum to zero."""
    y = np.repeat([[1.3, 2.1, 2.9, 4.2], [1.6, 2.2, 3.1, 4.4]], n_schools // 2, axis=0).ravel()
    school = np.repeat(range(n_schools), 4)
    data = pd.DataFrame({"y": y, "school": school, "arm": np.repeat(["a", "b"], len(y) // 2)})
    model = smf.ols("y ~ arm", data)
    for fit, options in (
        (quietly(smf.gee("y ~ arm", "school", data).fit), {}),
        (model.fit(**by(school)), {}),
        (model.fit(), {"cluster": "school"}),
    ):
        res = assert_no_guarantee(
            lambda f=fit, o=options: sc.simultaneous(f, "pairwise", factor="arm", **o), "Left out"
        )
        assert res.conf_int().isna().all(axis=None)
        assert res.pvalues.isna().all()


ONE_TREATED = {
    "OLS": lambda: smf.ols("y ~ treated + x + C(state) + C(year)", STATES).fit(
        **by(STATES["state"])
    ),
    "redundant": lambda: smf.ols("y ~ treated + x + year + C(year)", STATES).fit(
        **by(STATES["state"])
    ),
    "Poisson": lambda: smf.poisson("count ~ treated + x", STATES).fit(
        disp=0, **by(STATES["state"])
    ),
    "GEE": lambda: smf.gee(
        "y ~ treated + x", "state", STATES, cov_struct=sm.cov_struct.Exchangeable()
    ).fit(),
    "Cox": lambda: smf.phreg("np.exp(y) ~ treated + x", STATES).fit(groups=STATES["state"]),
    "HC1": lambda: smf.ols("y ~ treated + x", STATES.drop(2)).fit(cov_type="HC1"),
    "HAC": lambda: smf.ols("y ~ treated + x", STATES.drop(2)).fit(
        cov_type="HAC", cov_kwds={"maxlags": 2}
    ),
}


@pytest.mark.parametrize("name", ONE_TREATED)
def test_one_treated_cluster(name):
    """The other coefficient keeps statsmodels' own standard error."""
    fit = quietly(ONE_TREATED[name])
    res = sc.simultaneous(fit, ["treated", "x"])
    own = np.asarray(fit.bse)[fit.model.exog_names.index("x")]
    assert_allclose(res.bse, [np.nan, own], rtol=0.01 if name == "redundant" else 1e-6)
    assert "one cluster" in footer(res)


def test_the_marks_are_those_of_the_cluster_argument():
    fit = ONE_TREATED["OLS"]()
    own = sc.as_estimates(fit).params.isna()
    assert own.tolist() == sc.as_estimates(fit, cluster="state").params.isna().tolist()
    assert own.index[~own].tolist() == [*(f"C(year)[T.{i}]" for i in (1, 2, 3)), "x"]


def test_another_covariance_lifts_the_mark():
    fit = ONE_TREATED["HC1"]()
    classical = fit.model.fit().cov_params()
    for route in (fit, sc.as_estimates(fit)):
        assert sc.simultaneous(route, cov=classical).pvalues.notna().all()


@pytest.mark.parametrize("size", [1, 2])
def test_a_small_group_among_many_rows(size):
    data = make_study(20_000, 0)
    data.loc[range(777, 777 + size), "g"] = "d"
    res = sc.simultaneous(smf.ols("y ~ g + x", data).fit(cov_type="HC1"), "control", factor="g")
    assert res.pvalues.isna().tolist() == [False, False, size == 1]


FEW = {
    "OLS": lambda: smf.ols("y ~ g", DATA).fit(**by(DATA["site"])),
    "two ways": lambda: smf.ols("y ~ 1", DATA).fit(**by(DATA[["id", "site"]])),
    "GEE": lambda: smf.gee("y ~ g", "site", DATA).fit(),
    "Cox": lambda: smf.phreg("time ~ g", DATA).fit(groups=DATA["site"]),
    "MNLogit": lambda: smf.mnlogit("grade ~ x", DATA).fit(disp=0, **by(DATA["site"])),
}


@pytest.mark.parametrize("name", FEW)
def test_few_clusters(name):
    fit = quietly(FEW[name])
    with pytest.warns(sc.InferenceWarning, match="Few clusters.* only 6") as caught:
        res = sc.simultaneous(fit)
    assert res.model.findings == (str(caught[0].message),)
    assert res.guarantee == "approximate"
    assert "Few clusters" in footer(res)


def test_the_cures_for_few_clusters():
    assert not sc.simultaneous(FEW["OLS"](), cluster="site").model.findings
    gee = smf.gee("y ~ g", "site", DATA).fit(cov_type="bias_reduced")
    assert not sc.simultaneous(gee, df=3).model.findings


def tied_cox(formula="t ~ wool + tension"):
    return smf.phreg(formula, LOOMS.assign(t=np.ceil(LOOMS["breaks"] / 15)), ties="efron")


def test_robust_errors_with_efrons_ties():
    """R's coxph, with robust = TRUE, gives 0.3246."""
    res = sc.simultaneous(tied_cox().fit(groups=np.arange(54)))
    assert res.bse["tension[T.L]"] == pytest.approx(0.3246, abs=5e-5)
    assert "Efron's score residuals" in footer(res)

    plain = tied_cox().fit()
    assert_allclose(sc.simultaneous(plain).bse, plain.bse)


def test_efrons_ties_after_a_later_fit_of_the_model():
    model = tied_cox()
    robust = model.fit(groups=np.arange(54))
    model.fit()
    assert_no_guarantee(lambda: sc.simultaneous(robust), "overwritten")


def test_means_are_still_given_where_only_their_variance_is_unknown():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"site": np.repeat(range(40), 4), "arm": list("ab") * 80})
    data["y"] = rng.normal(size=160)
    model = smf.ols("y ~ arm + C(site)", data)
    fit = model.fit(cov_type="cluster", cov_kwds={"groups": data["site"]})
    res = sc.simultaneous(fit, "pairwise", factor="arm")
    np.testing.assert_allclose(res.means, data.groupby("arm")["y"].mean())


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC3"])
def test_a_saturated_fit_leaks_no_warning_from_numpy(cov_type):
    data = pd.DataFrame({"g": list("abc"), "x": [0.3, 1.1, -0.7], "y": [0.35, 0.82, 0.33]})
    fit = quietly(lambda: smf.ols("y ~ g + x", data).fit(cov_type=cov_type))
    with warnings.catch_warnings(record=True) as caught, contextlib.suppress(ValueError):
        warnings.simplefilter("always")
        sc.simultaneous(fit, "pairwise", factor="g")
    assert not [each for each in caught if each.category is RuntimeWarning]
