"""What adds no information changes no answer. The reference is statsmodels on the plain data."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import simconf as sc
from tests.adapters.helpers import make_study, quietly

BINOMIAL, POISSON, links = sm.families.Binomial, sm.families.Poisson, sm.families.links


def clustered(data):
    return {"cov_type": "cluster", "cov_kwds": {"groups": data.dropna()["id"].to_numpy()}}


def exchangeable():
    return sm.cov_struct.Exchangeable()


# Those that take weights come first. `r` is the right side of the formula.
WEIGHTED = {
    "WLS": lambda r, d: smf.wls(f"y ~ {r}", d, weights=d["w"]).fit(),
    "WLS, HC3": lambda r, d: smf.wls(f"y ~ {r}", d, weights=d["w"]).fit(cov_type="HC3"),
    "WLS, cluster": lambda r, d: smf.wls(f"y ~ {r}", d, weights=d["w"]).fit(
        **clustered(d), use_t=True
    ),
    "Gaussian": lambda r, d: smf.glm(f"y ~ {r}", d, var_weights=d["w"]).fit(use_t=True),
    "Gamma": lambda r, d: smf.glm(
        f"time ~ {r}", d, var_weights=d["w"], family=sm.families.Gamma(links.Log())
    ).fit(),
    "quasi-Poisson": lambda r, d: smf.glm(
        f"count ~ {r}", d, freq_weights=np.ceil(d["w"]), exposure=d["time"], family=POISSON()
    ).fit(scale="X2"),
    "GLM, cluster": lambda r, d: smf.glm(
        f"event ~ {r}", d, var_weights=d["w"], family=BINOMIAL()
    ).fit(**clustered(d)),
    "GLM, Newton": lambda r, d: smf.glm(
        f"event ~ {r}", d, var_weights=d["w"], family=BINOMIAL(links.Probit())
    ).fit(method="newton"),
    "GEE, weights": lambda r, d: smf.gee(
        f"count ~ {r}", "id", d, weights=d["w"].to_numpy(), family=POISSON()
    ).fit(),
}
FITS = WEIGHTED | {
    "OLS": lambda r, d: smf.ols(f"y ~ {r}", d).fit(),
    "OLS, HC1": lambda r, d: smf.ols(f"y ~ {r}", d).fit().get_robustcov_results(),
    "OLS, HAC": lambda r, d: smf.ols(f"y ~ {r}", d).fit(cov_type="HAC", cov_kwds={"maxlags": 2}),
    "GLS": lambda r, d: smf.gls(f"y ~ {r}", d, sigma=d["w"].to_numpy()).fit(),
    "GLSAR": lambda r, d: smf.glsar(f"y ~ {r}", d, rho=0.2).fit(),
    "Logit": lambda r, d: smf.logit(f"event ~ {r}", d).fit(method="bfgs", **BFGS),
    "Probit": lambda r, d: smf.probit(f"event ~ {r}", d).fit(method="bfgs", **BFGS),
    "Poisson": lambda r, d: smf.poisson(f"count ~ {r}", d, offset=d["w"]).fit(
        method="bfgs", **BFGS
    ),
    "NegativeBinomial": lambda r, d: smf.negativebinomial(f"count ~ {r}", d).fit(**BFGS),
    "NB1": lambda r, d: sm.NegativeBinomialP.from_formula(f"count ~ {r}", d, p=1).fit(**BFGS),
    "GeneralizedPoisson": lambda r, d: sm.GeneralizedPoisson.from_formula(
        f"count ~ {r}", d, p=2
    ).fit(**BFGS),
    "GEE": lambda r, d: smf.gee(
        f"event ~ {r}", "id", d, family=BINOMIAL(), cov_struct=exchangeable()
    ).fit(),
    "MixedLM": lambda r, d: smf.mixedlm(f"y ~ {r}", d, groups="id", missing="drop").fit(
        method="powell"
    ),
    "RLM": lambda r, d: smf.rlm(f"y ~ {r}", d).fit(),
    "QuantReg": lambda r, d: smf.quantreg(f"y ~ {r}", d).fit(0.3),
    "PHReg": lambda r, d: smf.phreg(f"time ~ {r}", d, status="event", ties="efron").fit(
        method="bfgs", **BFGS
    ),
}
BFGS = {"maxiter": 500, "disp": 0, "gtol": 1e-6}
# Reweighting for a quantile stops within a hundredth of a standard error, wherever it started.
# MixedLM's optimisers agree on the variances to four digits.
TOLERANCE = {"QuantReg": 2e-2, "MixedLM": 1e-3}
SIZES = [(300, 0), (300, 1), (2000, 11), (20_000, 2)]
PLAIN = "g + C(site) + x"


def cases(names):
    return [(name, *size) for name in names for size in SIZES]


def assert_same(res, fit, name):
    """Compare "control" with the coefficients of g in a fit that has nothing wrong with it."""
    rows = [fit.model.exog_names.index(f"g[T.{level}]") for level in "bc"]
    bse, tolerance = np.asarray(fit.bse)[rows], TOLERANCE.get(name, 1e-4)
    assert_allclose(res.params / bse, np.asarray(fit.params)[rows] / bse, atol=tolerance)
    assert_allclose(res.bse, bse, rtol=tolerance)
    assert res.df_resid == (
        getattr(fit, "df_resid_inference", fit.df_resid) if fit.use_t else np.inf
    )
    guarantees = {"OLS": "exact", "WLS": "exact", "GLS": "exact", "Poisson": "none"}
    assert res.guarantee == guarantees.get(name, "approximate")  # the counts are overdispersed


@pytest.mark.parametrize(("name", "n", "seed"), cases(FITS))
@pytest.mark.filterwarnings("ignore:No guarantee. Overdispersion")
def test_a_redundant_column(name, n, seed):
    data = make_study(n, seed)
    try:
        fit = quietly(lambda: FITS[name](f"{PLAIN} + C(region)", data))
    except (np.linalg.LinAlgError, ValueError):
        pytest.skip("statsmodels itself stops at this design")
    plain = quietly(lambda: FITS[name](PLAIN, data))
    assert_same(sc.simultaneous(fit, "control", factor="g"), plain, name)


@pytest.mark.filterwarnings("ignore:Some weights are zero")
@pytest.mark.parametrize(("name", "n", "seed"), cases(WEIGHTED))
def test_rows_of_zero_weight(name, n, seed):
    data, junk = make_study(n, seed), make_study(n // 2, seed + 100)
    junk = junk.assign(w=0.0, x=junk["x"] + 2, id=junk["id"] + 20)
    padded = pd.concat([junk, data], ignore_index=True)
    fit, plain = (quietly(lambda d=d: FITS[name](PLAIN, d)) for d in (padded, data))
    res = sc.simultaneous(fit, "control", factor="g")
    assert_same(res, plain, name)
    assert res.nobs == n
    assert_allclose(res.means, sc.simultaneous(plain, factor="g").params, rtol=1e-6, atol=1e-6)


# statsmodels cannot drop rows from the weights of GEE, or from the sigma of GLS.
@pytest.mark.parametrize(("name", "n", "seed"), cases(sorted(set(FITS) - {"GEE, weights", "GLS"})))
@pytest.mark.filterwarnings("ignore:No guarantee. Overdispersion")
def test_rows_with_missing_values(name, n, seed):
    data, junk = make_study(n, seed), make_study(9, seed + 100)
    junk = junk.assign(x=np.nan)
    junk.loc[:3, "x"], junk.loc[:3, ["y", "event", "count", "time"]] = 50.0, np.nan
    padded = pd.concat([junk[:5], data, junk[5:]], ignore_index=True)
    fit, plain = (quietly(lambda d=d: FITS[name](PLAIN, d)) for d in (padded, data))
    res = sc.simultaneous(fit, "control", factor="g")
    assert_same(res, plain, name)
    assert res.n_dropped == (0 if name == "MixedLM" else 9)  # which keeps no trace of them
    if name != "PHReg":
        assert_allclose(res.means, sc.simultaneous(plain, factor="g").params, rtol=1e-6, atol=1e-6)
