"""A user's own class, through `Adapter`. The reference is the same model fitted by statsmodels."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import simconf as sc

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    {
        "arm": RNG.choice(["a", "b", "c"], 150),
        "site": pd.Categorical(RNG.choice([2, 1], 150), [2, 1]),
        "smokes": RNG.random(150) < 0.3,
        "age": RNG.uniform(2, 7, 150),
    }
)
DATA["y"] = RNG.binomial(1, 0.3 + 0.2 * (DATA["arm"] == "b"))
DATA["z"] = DATA["y"] + RNG.normal(size=150)
PREDICTORS = ["arm", "site", "smokes", "age"]
FORMULA = "y ~ arm * site + smokes + np.log(age)"
links = sm.families.links


def coded(frame):
    arms = pd.get_dummies(frame["arm"], dtype=float).iloc[:, 1:]
    at_site = arms.mul(frame["site"] == 1, axis=0).add_suffix(":1")
    rest = {"1": frame["site"] == 1, "smokes": frame["smokes"], "age": np.log(frame["age"])}
    return pd.concat([arms, at_site], axis=1).assign(const=1, **rest).astype(float)


def home_made(link="logit", family=None, response="y", **overrides):
    """Return a fit of a new class, whose adapter has `overrides` in place of its own methods."""

    class Fit:
        inner = sm.GLM(DATA[response], coded(DATA), family or sm.families.Binomial()).fit(tol=1e-14)

    class FitAdapter(sc.Adapter):
        def estimates(self):
            return sc.Estimates(self.fit.inner.params, self.fit.inner.cov_params())

        def data(self):
            return DATA[PREDICTORS]

        def design_rows(self, newdata):
            return coded(newdata).iloc[:, ::-1]  # which is matched by name

        def influence(self):
            inner = self.fit.inner
            scores = inner.model.score_obs(inner.params)
            return pd.DataFrame(scores, DATA.index, inner.params.index) @ inner.cov_params()

    sc.register_adapter(Fit, type("Changed", (FitAdapter,), {"link": link} | overrides))
    return Fit()


@pytest.mark.parametrize(
    "options",
    [
        {"factor": "arm", "contrasts": "pairwise", "ratio": True},
        {"factor": "arm", "by": "site", "contrasts": "control", "scale": "response"},
        {"factor": ["site", "smokes"], "scale": "response", "at": {"age": [3, 5]}},
        {"factor": "arm", "weights": "proportional", "contrasts": "williams"},
        {"factor": "arm", "weights": "cells", "df": 30},
        {"factor": "site", "slope": "age", "scale": "response"},
        {"newdata": DATA.iloc[:3], "scale": "response"},
    ],
    ids=lambda options: " ".join(options),
)
def test_it_gets_all_that_a_statsmodels_fit_gets(options):
    known = smf.glm(FORMULA, DATA, family=sm.families.Binomial()).fit(tol=1e-14)
    found = sc.simultaneous(home_made(), method="sidak", **options)
    expected = sc.simultaneous(known, method="sidak", **options)
    assert_frame_equal(found.summary_frame(), expected.summary_frame(), rtol=1e-6)
    assert_frame_equal(pickle.loads(pickle.dumps(found)).conf_int(), found.conf_int())


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.DomainWarning")
@pytest.mark.parametrize(
    "link, statsmodels_link",
    [
        ("identity", links.Identity()),
        ("log", links.Log()),
        ("probit", links.Probit()),
        ("cloglog", links.CLogLog()),
        (links.Cauchy(), links.Cauchy()),
        (links.InversePower(), links.InversePower()),
    ],
)
def test_each_link_gives_the_fits_own_predictions(link, statsmodels_link):
    DATA["share"] = 0.3 + 0.1 * DATA["y"] + 0.01 * DATA["age"]
    fit = home_made(link, sm.families.Gaussian(statsmodels_link, check_link=False), "share")
    res = sc.simultaneous(fit, newdata=DATA.iloc[:4], scale="response", method="none")
    expected = fit.inner.get_prediction(coded(DATA).iloc[:4])
    assert_allclose(res.params, expected.predicted_mean)
    with np.errstate(divide="ignore"):  # statsmodels tries the link at zero
        limits = np.sort(expected.conf_int(), axis=1)
    assert_allclose(res.conf_int(), limits)


def test_with_influence_it_joins_other_fits():
    known = smf.glm(FORMULA, DATA, family=sm.families.Binomial()).fit(tol=1e-14)
    other = smf.ols("z ~ arm", DATA).fit()
    found = sc.simultaneous({"y": home_made(), "z": other}, "control", factor="arm")
    expected = sc.simultaneous({"y": known, "z": other}, "control", factor="arm")
    assert_allclose(found.cov_params(), expected.cov_params(), 1e-5)


def test_design_rows_alone_give_predictions():
    fit = home_made(data=lambda self: None)
    assert_allclose(
        sc.simultaneous(fit, newdata=DATA, method="none").params, fit.inner.predict(which="linear")
    )
    with pytest.raises(ValueError, match=r"Adapter has data\(\) and design_rows\(\)"):
        sc.simultaneous(fit, factor="arm")


@pytest.mark.parametrize(
    "overrides, message",
    [
        ({"link": None}, "names none. Set its attribute link"),
        ({"link": "logistic"}, "Unknown link='logistic'"),
        ({"link": links.Log}, "link must be a name"),
        ({"estimates": lambda self: [1]}, "must return Estimates, not list"),
        ({"data": lambda self: DATA.to_numpy()}, "must return a pandas DataFrame"),
        ({"data": lambda self: DATA[PREDICTORS].assign(age=np.nan)}, "missing values in 'age'"),
        ({"design_rows": lambda self, new: None}, r"design_rows\(\) .* is not defined"),
        ({"design_rows": lambda self, new: np.ones((1, 8))}, r"gave the shape \(1, 8\)"),
        ({"design_rows": lambda self, new: coded(new).add_prefix("x")}, r"design_rows\(\)"),
        ({"design_rows": lambda self, new: coded(new) * np.nan}, "not finite"),
    ],
)
def test_a_faulty_adapter_is_told_what_is_wrong(overrides, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sc.simultaneous(home_made(**overrides), factor="arm", scale="response")


@pytest.mark.parametrize(
    "influence, message",
    [
        (lambda self: None, "this Fit is not"),
        (lambda self: np.ones((150, 8)), "index identifies the observations"),
        (lambda self: coded(DATA) * np.nan, "missing or infinite"),
    ],
)
def test_a_faulty_influence_is_told_what_is_wrong(influence, message):
    fits = {"y": home_made(influence=influence), "z": smf.ols("z ~ arm", DATA).fit()}
    with pytest.raises((TypeError, ValueError), match=f"In the fit 'y': .*{message}"):
        sc.simultaneous(fits, "control", factor="arm")
