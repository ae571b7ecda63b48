"""linearmodels, lifelines and pyfixest, against their own intervals. See the test-fits extra."""

import os
import pickle

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.genmod.families import Poisson

import simconf as sc
from tests.adapters.helpers import (
    assert_no_guarantee,
    footer,
    make_study,
    one_treated_state,
    quietly,
)

DATA = make_study(400, 0)
DATA = DATA.assign(t=DATA.groupby("id").cumcount(), z=DATA["x"] + DATA["w"])
PANEL = DATA.set_index(["id", "t"])
NO_EVENTS = DATA.assign(**{y: DATA[y] * (DATA["g"] != "c") for y in ("event", "count")})


def package(name):
    load = __import__ if os.environ.get("SIMCONF_REQUIRE_FITS") else pytest.importorskip
    return quietly(lambda: load(name))


def assert_own_intervals(fit, own):
    res = pickle.loads(pickle.dumps(sc.simultaneous(fit, method="bonferroni")))
    assert_allclose(res.conf_int(0.05 * len(own)), own, rtol=1e-7)
    assert "Guarantee (approximate)" in footer(res)
    return res


LINEARMODELS = {
    "effects": lambda lm: lm.PanelOLS.from_formula("y ~ x + w + EntityEffects", PANEL).fit(),
    "clustered": lambda lm: lm.PanelOLS.from_formula("y ~ 1 + x + w", PANEL).fit(
        cov_type="clustered", cluster_entity=True, debiased=False
    ),
    "random": lambda lm: lm.RandomEffects.from_formula("y ~ 1 + g + x", PANEL).fit(),
    "between": lambda lm: lm.BetweenOLS.from_formula("y ~ 1 + x", PANEL).fit(),
    "Fama-MacBeth": lambda lm: lm.FamaMacBeth.from_formula("y ~ 1 + x", PANEL).fit(),
    "2SLS": lambda lm: lm.IV2SLS.from_formula("y ~ 1 + g + [x ~ z]", DATA).fit(),
    "LIML": lambda lm: lm.IVLIML.from_formula("y ~ 1 + [x ~ z + w]", DATA).fit(debiased=True),
    "GMM": lambda lm: lm.IVGMM.from_formula("y ~ 1 + [x ~ z + site]", DATA).fit(),
}


@pytest.mark.parametrize("name", LINEARMODELS)
def test_linearmodels(name):
    lm = package("linearmodels")
    fit = quietly(lambda: LINEARMODELS[name](lm))
    res = assert_own_intervals(fit, fit.conf_int())
    assert_allclose(res.cov_params(), fit.cov, rtol=1e-6, atol=1e-12)
    assert res.params.index.tolist() == fit.params.index.tolist()
    assert res.model.response == "y"
    with pytest.raises(TypeError, match=r"fit\(\) first"):
        sc.simultaneous(fit.model)


def survival(kind, data=DATA, fitting=(), **options):
    fitter = getattr(package("lifelines"), kind)(**options)
    return quietly(lambda: fitter.fit(data, "time", "event", formula="g + x", **dict(fitting)))


@pytest.mark.parametrize("kind", ["CoxPHFitter", "WeibullAFTFitter", "LogNormalAFTFitter"])
def test_lifelines(kind):
    fit = survival(kind)
    assert_allclose(
        assert_own_intervals(fit, fit.confidence_intervals_).cov_params(),
        fit.variance_matrix_,
        atol=1e-12,
    )
    assert ("hazard ratios" if "Cox" in kind else "time ratios") in footer(
        sc.simultaneous(fit, ratio=True)
    )
    for why, doubtful in (
        ("penalised", survival(kind, penalizer=0.1)),
        ("infinity", survival(kind, NO_EVENTS)),
    ):
        assert_no_guarantee(lambda f=doubtful: sc.simultaneous(f), why)
    with pytest.raises(TypeError, match=r"fit\(\) first"):
        sc.simultaneous(type(fit)())


def test_lifelines_with_robust_errors():
    fit = survival("CoxPHFitter", fitting={"robust": True})
    res = assert_no_guarantee(lambda: sc.simultaneous(fit), "correlations")
    assert_allclose(res.bse, fit.standard_errors_)
    assert sc.simultaneous(fit, cov=1.1 * fit.variance_matrix_).guarantee == "approximate"


PYFIXEST = {
    "plain": lambda pf, d: pf.feols("y ~ g + x", d),
    "clustered": lambda pf, d: pf.feols("y ~ g + x | id", d, vcov={"CRV1": "id"}),
    "IV": lambda pf, d: pf.feols("y ~ g | site | x ~ z", d, vcov="hetero"),
    "lean": lambda pf, d: pf.fepois("count ~ g + x | id", d, lean=True),
    "Poisson": lambda pf, d: pf.fepois("count ~ g + x | site", d, vcov="hetero"),
    "logit": lambda pf, d: pf.feglm("event ~ g + x", d, family="logit"),
    "probit": lambda pf, d: pf.feglm("event ~ g + x | site", d, family="probit"),
    "weights": lambda pf, d: pf.fepois("count ~ g + x", d, weights="w", vcov="hetero"),
}


@pytest.mark.parametrize("name", PYFIXEST)
def test_pyfixest(name):
    pf = package("pyfixest")
    fit = quietly(lambda: PYFIXEST[name](pf, DATA))
    assert_own_intervals(fit, fit.confint())
    if name in ("Poisson", "logit", "probit", "weights"):
        fit = quietly(lambda: PYFIXEST[name](pf, NO_EVENTS))
        assert_no_guarantee(lambda: sc.simultaneous(fit), "infinity")


def test_overdispersed_counts_in_pyfixest():
    """The counts are negative binomial; halved and capped, they vary less than Poisson counts."""
    pf = package("pyfixest")
    fit = quietly(lambda: pf.fepois("count ~ g + x | site", DATA, vcov="iid"))
    assert_no_guarantee(lambda: sc.simultaneous(fit), "Overdispersion")
    tame = DATA.assign(count=(DATA["count"] // 2).clip(upper=2))
    fit = quietly(lambda: pf.fepois("count ~ g + x | site", tame, vcov="iid"))
    assert sc.simultaneous(fit).guarantee == "approximate"


@pytest.mark.parametrize("kind", [None, "aweights", "fweights"])
def test_the_dispersion_in_pyfixest_is_that_of_statsmodels(kind):
    """Some rows are missing, and pyfixest drops those of a site with no events."""
    rng = np.random.default_rng(0)
    n = rng.integers(1, 4, len(DATA)) if kind else np.ones(len(DATA), dtype=int)
    data = DATA.assign(n=n, x=DATA["x"].mask(DATA.index < 5))
    is_kept = data["site"] != data["site"].iloc[0]
    options = {"weights": "n", "weights_type": kind} if kind else {}

    def fit(y):
        frame = data.assign(y=y * is_kept)
        pf = package("pyfixest")
        return quietly(lambda: pf.fepois("y ~ g + x | site", frame, vcov="iid", **options))

    sound = rng.poisson(20 * n) / n if kind == "aweights" else rng.poisson(20, len(n))
    assert sc.simultaneous(fit(sound)).guarantee == "approximate"

    y = rng.negative_binomial(10, 1 / 3, len(n))
    used = data.assign(y=y)[is_kept].dropna(subset="x")
    weights = {"freq_weights" if kind == "fweights" else "var_weights": used["n"]}
    glm = quietly(lambda: smf.glm("y ~ g + x + C(site)", used, family=Poisson(), **weights).fit())
    dispersion = glm.pearson_chi2 / glm.df_resid
    assert_no_guarantee(lambda: sc.simultaneous(fit(y)), f"{dispersion:.1f} times")


def test_lifelines_that_stopped_short():
    for fitting in ({}, {"strata": ["site"]}):
        assert sc.simultaneous(survival("CoxPHFitter", fitting=fitting)).guarantee == "approximate"
        for options in ({"max_steps": 1}, {"max_steps": 2, "step_size": 0.3}):
            fit = survival("CoxPHFitter", fitting={"fit_options": options, **fitting})
            assert_no_guarantee(lambda f=fit: sc.simultaneous(f), "did not converge")


STATES = one_treated_state()
ONE_TREATED = {
    "feols": lambda: package("pyfixest").feols(
        "y ~ treated + x | state + year", STATES, vcov={"CRV1": "state"}
    ),
    "fepois": lambda: package("pyfixest").fepois(
        "count ~ treated + np.exp(x) | state + year", STATES, vcov={"CRV1": "state"}
    ),
    "a group of one": lambda: package("pyfixest").feols(
        "y ~ treated + x", STATES.drop(2), vcov="hetero"
    ),
    "PanelOLS": lambda: (
        package("linearmodels")
        .PanelOLS.from_formula(
            "y ~ treated + x + EntityEffects + TimeEffects", STATES.set_index(["state", "year"])
        )
        .fit(cov_type="clustered", cluster_entity=True)
    ),
    "IV2SLS": lambda: (
        package("linearmodels")
        .IV2SLS.from_formula("y ~ 1 + treated + x", STATES)
        .fit(cov_type="clustered", clusters=STATES["state"])
    ),
}


@pytest.mark.parametrize("name", ONE_TREATED)
def test_one_treated_cluster(name):
    res = sc.simultaneous(quietly(ONE_TREATED[name]))
    assert res.pvalues.index[res.pvalues.isna()].tolist() == ["treated"]
    assert "one cluster" in footer(res)


@pytest.mark.parametrize("lean", [False, True])
def test_a_robust_standard_error_of_zero_in_pyfixest(lean):
    data = STATES.assign(
        y=0.1 * STATES["year"] + 0.7 * (STATES["state"] % 2), x=STATES["state"] % 2
    )
    pf = package("pyfixest")
    fit = quietly(lambda: pf.feols("y ~ x", data, vcov={"CRV1": "state"}, lean=lean))
    res = assert_no_guarantee(lambda: sc.simultaneous(fit, ["x"]), "standard error is zero")
    assert np.isnan(res.pvalues).all()


def test_few_clusters():
    pf, lm = package("pyfixest"), package("linearmodels")
    for make in (
        lambda: pf.feols("y ~ x", DATA, vcov={"CRV1": "site"}),
        lambda: lm.PanelOLS.from_formula("y ~ 1 + x", PANEL).fit(
            cov_type="clustered", clusters=PANEL["site"]
        ),
    ):
        fit = quietly(make)
        with pytest.warns(sc.InferenceWarning, match="Few clusters.* only 6"):
            assert len(sc.simultaneous(fit).model.findings) == 1
    cured = quietly(lambda: pf.feols("y ~ x", DATA, vcov={"CRV3": "site"}))
    assert not sc.simultaneous(cured).model.findings


def test_risks_that_differ_in_pyfixest():
    fit = quietly(lambda: package("pyfixest").feols("event ~ g", NO_EVENTS, vcov="iid"))
    with pytest.warns(sc.InferenceWarning, match="two values"):
        sc.simultaneous(fit)


def test_several_pyfixest_fits_at_once():
    pf = package("pyfixest")
    with pytest.raises(TypeError, match="fetch_model"):
        sc.simultaneous(quietly(lambda: pf.feols("y + count ~ x", DATA)))


def test_a_mapping_of_pyfixest_fits_is_not_taken_for_bare_estimates():
    pf = package("pyfixest")
    fits = {
        name: quietly(lambda name=name: pf.feols(f"{name} ~ x", DATA)) for name in ("y", "count")
    }
    with pytest.raises(TypeError, match="In the fit 'y': Several fits .* this Feols is not"):
        sc.simultaneous(fits)
