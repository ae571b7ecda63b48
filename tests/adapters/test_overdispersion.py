"""Counts that vary more than a model-based covariance assumes."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import simconf as sc
from simconf.adapters._diagnostics.dispersion import Counts, excess_dispersion
from tests.adapters.helpers import LOOMS, assert_no_guarantee, quietly

POISSON = sm.families.Poisson()
binomial = sm.families.Binomial  # an instance remembers its trials, so none is shared


def litters(spread):
    """Thirty litters, whose log odds have the standard deviation `spread`."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": list("abc") * 10, "n": rng.integers(15, 40, 30)})
    data["dead"] = rng.binomial(data["n"], 1 / (1 + np.exp(rng.normal(0, spread, 30))))
    return data.assign(alive=data["n"] - data["dead"], share=data["dead"] / data["n"])


COUNTS = {
    "Poisson": lambda: smf.poisson("breaks ~ tension", LOOMS).fit(disp=0),
    "GLM": lambda: smf.glm("breaks ~ tension", LOOMS, family=POISSON).fit(),
    "GEE": lambda: smf.gee("breaks ~ tension", np.arange(54), LOOMS, family=POISSON).fit(
        cov_type="naive"
    ),
    "redundant": lambda: smf.glm(
        "breaks ~ tension + I(1 * (tension == 'L'))", LOOMS, family=POISSON
    ).fit(),
    "rates": lambda: smf.glm(
        "I(breaks / 7) ~ tension", LOOMS, family=POISSON, var_weights=np.full(54, 7)
    ).fit(),
}


@pytest.mark.parametrize("name", COUNTS)
def test_the_looms_are_overdispersed(name):
    """By hand: the squared deviations over their group's mean sum to 4.6 times the 51 df."""
    fit = quietly(COUNTS[name])
    assert_no_guarantee(lambda: sc.simultaneous(fit, "pairwise", factor="tension"), "4.6 times")


def test_the_cures_work():
    model = smf.glm("breaks ~ tension", LOOMS, family=POISSON)
    for cured in (model.fit(scale="X2", use_t=True), model.fit(cov_type="HC0")):
        assert sc.simultaneous(cured).guarantee == "approximate"
    fit = model.fit()
    assert sc.simultaneous(fit, method="bootstrap").guarantee == "approximate"
    assert sc.simultaneous(fit, cluster=np.arange(54)).guarantee == "approximate"
    for route in (fit, sc.as_estimates(fit)):
        assert sc.simultaneous(route, cov=4.6 * fit.cov_params()).guarantee == "approximate"


GROUPED = {
    "two columns": lambda d: smf.glm("dead + alive ~ g", d, family=binomial()),
    "var_weights": lambda d: smf.glm("share ~ g", d, family=binomial(), var_weights=d["n"]),
    "freq_weights": lambda d: smf.glm("share ~ g", d, family=binomial(), freq_weights=d["n"]),
}


@pytest.mark.parametrize("name", GROUPED)
def test_grouped_binomial_counts(name):
    """The dispersion is from statsmodels' own Pearson statistic."""
    assert sc.simultaneous(GROUPED[name](litters(0)).fit()).guarantee == "approximate"
    dispersion = GROUPED["two columns"](litters(1)).fit().pearson_chi2 / 27
    fit = GROUPED[name](litters(1)).fit()
    assert_no_guarantee(lambda: sc.simultaneous(fit), f"{dispersion:.1f} times")


def test_the_cures_for_grouped_binomial_counts():
    model = GROUPED["two columns"](litters(1))
    scale = float(f"{model.fit().pearson_chi2 / 27:.3g}")
    assert_no_guarantee(lambda: sc.simultaneous(model.fit()), f"fit(scale={scale}")
    weighted = GROUPED["var_weights"](litters(1))
    for cured in (model.fit(scale=scale, use_t=True), weighted.fit(scale="X2", use_t=True)):
        assert sc.simultaneous(cured).guarantee == "approximate"

    quasi = model.fit(scale="X2")
    if quasi.scale < 1:  # statsmodels has left out the trials
        assert_no_guarantee(lambda: sc.simultaneous(quasi), f"fit(scale={scale}")


def test_a_negative_binomial_family_whose_alpha_is_too_small():
    def fit(alpha):
        family = sm.families.NegativeBinomial(alpha=alpha)
        return smf.glm("breaks ~ tension", LOOMS, family=family).fit()

    assert_no_guarantee(lambda: sc.simultaneous(fit(0.01)), "Overdispersion")
    assert sc.simultaneous(fit(0.12)).guarantee == "approximate"


def test_single_trials_are_not_tested():
    table = pd.DataFrame({"g": list("aabb"), "ill": [0, 1, 0, 1], "n": [80, 20, 60, 40]})
    for weights in ("freq_weights", "var_weights"):
        fit = smf.glm("ill ~ g", table, family=binomial(), **{weights: table["n"]}).fit()
        assert sc.simultaneous(fit).guarantee == "approximate"


def test_sparse_counts_seldom_give_a_false_alarm():
    """In this seeded simulation Pearson's usual test at 0.001 rejects about one sample in six."""
    rng = np.random.default_rng(0)
    alarms = 0
    for _ in range(1000):
        exposure = np.exp(2 * rng.normal(size=300))
        shares = exposure / exposure.sum()
        observed = rng.poisson(100 * shares)
        counts = Counts(observed, shares * observed.sum(), df_resid=299)
        alarms += excess_dispersion(counts, shares.copy) is not None
    assert alarms <= 4


def test_the_bootstrap_is_named_only_for_fits_that_it_takes():
    def advice(fit):
        with pytest.warns(sc.InferenceWarning, match="Overdispersion") as caught:
            sc.simultaneous(fit, "pairwise", factor="tension")
        return str(caught[0].message)

    model = smf.glm("breaks ~ tension + wool", LOOMS, family=POISSON)
    repeated = smf.glm("breaks ~ tension", LOOMS, family=POISSON, freq_weights=np.full(54, 2))
    assert "bootstrap" in advice(model.fit())
    assert "bootstrap" not in advice(repeated.fit())
    assert "bootstrap" not in advice(model.fit_constrained("wool[T.B] = 0"))
