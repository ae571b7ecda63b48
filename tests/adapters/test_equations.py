"""Fits with several equations, time series and a user's own, against each fit's own intervals."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.miscmodels.ordinal_model import OrderedModel

import simconf as sc
from tests.adapters.helpers import assert_no_guarantee, footer, make_study, quietly

DATA = make_study(600, 0)
DATA["zeros"] = DATA["count"] * (DATA["w"] < 1.4)
X, BFGS = sm.add_constant(DATA[["x"]]), {"method": "bfgs", "maxiter": 500, "disp": 0}
SERIES = np.convolve(DATA["x"], 0.6 ** np.arange(20))[:600]
FITS = {
    "MNLogit": (lambda: smf.mnlogit("grade ~ g + x", DATA).fit(disp=0), 8),
    "MNLogit, arrays": (lambda: sm.MNLogit(DATA["grade"].values, X.values).fit(disp=0), 4),
    "MNLogit, robust": (lambda: sm.MNLogit(DATA["g"], X).fit(disp=0, cov_type="HC0"), 4),
    "Ordered": (lambda: OrderedModel.from_formula("grade ~ g + x", DATA).fit(**BFGS), 5),
    "ZIP": (lambda: sm.ZeroInflatedPoisson(DATA["zeros"], X, X).fit(**BFGS), 4),
    "ZINB": (lambda: sm.ZeroInflatedNegativeBinomialP(DATA["zeros"], X).fit(**BFGS), 3),
    "ARIMA": (lambda: sm.tsa.ARIMA(SERIES, DATA[["w"]], order=(1, 0, 1)).fit(), 4),
    "SARIMAX": (lambda: sm.tsa.SARIMAX(SERIES, order=(2, 0, 0)).fit(disp=0), 2),
    "AutoReg": (lambda: sm.tsa.AutoReg(SERIES, 2).fit(), 3),
}


@pytest.mark.parametrize("name", FITS)
def test_each_coefficient_has_the_fits_own_interval(name):
    fit, count = quietly(FITS[name][0]), FITS[name][1]
    res = pickle.loads(pickle.dumps(sc.simultaneous(fit, method="bonferroni")))
    own = np.asarray(fit.conf_int(0.01)).reshape(-1, 2)[:count]
    assert_allclose(res.conf_int(0.01 * count), own, rtol=1e-7)
    assert_allclose(res.cov_params(), np.asarray(fit.cov_params())[:count, :count], atol=1e-12)
    assert "Guarantee (approximate)" in footer(res)
    assert_allclose(sc.simultaneous(fit, cov=4 * fit.cov_params()).bse, 2 * res.bse)
    with pytest.raises(ValueError, match="contrasts refer to the coefficients"):
        sc.simultaneous(fit, factor="g")


def test_equations_are_named_and_can_be_compared():
    fit = sm.MNLogit(DATA["g"], X).fit(disp=0)
    res = sc.simultaneous(fit, "c:x - b:x", ratio=True)
    other = sm.MNLogit(DATA["g"].replace("a", "z"), X).fit(disp=0)  # whose base is b
    assert_allclose(res.conf_int().iloc[0], np.exp(other.conf_int().loc[("c", "x")]), rtol=1e-6)
    with pytest.warns(sc.InferenceWarning, match="natural logarithms"):
        bare = sc.simultaneous(fit.params, "c:x - b:x", cov=fit.cov_params(), ratio=True)
    assert_allclose(bare.conf_int(), res.conf_int())
    arrays = sc.simultaneous(fit.params.to_numpy(), cov=fit.cov_params().to_numpy())
    assert_allclose(arrays.tvalues, fit.tvalues.to_numpy().ravel("F"))


def test_estimates_on_a_boundary():
    noise = np.diff(DATA["x"][:120])  # differenced once too often
    fit = quietly(lambda: sm.tsa.ARIMA(noise, order=(0, 0, 1)).fit())
    assert_no_guarantee(lambda: sc.simultaneous(fit), "edge")
    model = sm.ZeroInflatedPoisson(DATA["grade"] + (DATA["w"] < 1.9), X)  # too few zeros
    fit = quietly(lambda: model.fit(**BFGS))
    assert_no_guarantee(lambda: sc.simultaneous(fit), "edge")


def test_an_adapter_of_ones_own():
    class Fit:
        converged = True

    class Child(Fit):
        converged = False

    def read(fit):
        doubt = None if fit.converged else "The search stopped early. Run it for longer."
        return sc.Estimates({"a": 1.0, "b": 4.0}, 2 * np.eye(2), df=9, exact=True, doubt=doubt)

    sc.register_adapter(Fit, read)
    res = sc.simultaneous(Fit(), "pairwise")
    assert (res.tvalues["b - a"], res.df_resid, res.guarantee) == (pytest.approx(1.5), 9, "exact")
    assert sc.simultaneous(Fit(), "pairwise", cov=np.eye(2) / 2).tvalues.iloc[0] == pytest.approx(3)
    assert_no_guarantee(lambda: sc.simultaneous(Child(), "pairwise"), "stopped early")
    sc.register_adapter(Fit, lambda fit: [1.0])
    with pytest.raises(TypeError, match="must return Estimates"):
        sc.simultaneous(Fit())


@pytest.mark.filterwarnings("ignore:No guarantee. Overdispersion")
def test_estimates_keep_what_the_adapter_found():
    data = DATA.assign(count=DATA["count"] * (DATA["g"] != "c"))
    fit = quietly(smf.glm("count ~ g", data, family=sm.families.Poisson()).fit)
    with pytest.warns(sc.InferenceWarning, match=r"no finite estimate of 'g\[T.c\]'"):
        estimates = sc.as_estimates(fit)
    assert estimates.params.isna().tolist() == [False, False, True]
    assert_allclose(sc.simultaneous(estimates).bse, [*fit.bse[:2], np.nan], rtol=1e-4)
