"""`Estimates.apply`, against gradients that are written out by hand."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import simconf as sc

# The budworms of Venables and Ripley (2002), Modern Applied Statistics with S, section 7.2.
BUDWORMS = pd.DataFrame(
    {
        "ldose": [0, 1, 2, 3, 4, 5] * 2,
        "sex": ["M"] * 6 + ["F"] * 6,
        "dead": [1, 4, 9, 13, 18, 20, 0, 2, 6, 10, 12, 16],
    }
).assign(alive=lambda frame: 20 - frame["dead"])
LOGIT = smf.glm("dead + alive ~ sex + ldose - 1", BUDWORMS, family=sm.families.Binomial()).fit()


def pair(a, b, std_a=0.1, std_b=0.2, corr=0.3):
    cov = np.array([[1, corr], [corr, 1]]) * np.outer([std_a, std_b], [std_a, std_b])
    return sc.Estimates({"a": a, "b": b}, cov, df=20, exact=True)


def assert_has_gradient(estimates, function, gradient, rtol=1e-7):
    found = estimates.apply(function)
    gradient = np.atleast_2d(gradient)
    assert_allclose(found.params, function(estimates.params), 1e-14)
    assert_allclose(found.cov, gradient @ estimates.cov.to_numpy() @ gradient.T, rtol)


def test_effective_doses_have_the_closed_form():
    shares = {"ed25": 0.25, "ed50": 0.5, "ed75": 0.75}
    doses = sc.as_estimates(LOGIT).apply(
        lambda b: {
            name: (special.logit(p) - b["sex[F]"]) / b["ldose"] for name, p in shares.items()
        }
    )
    slope = LOGIT.params["ldose"]
    expected = (special.logit(list(shares.values())) - LOGIT.params["sex[F]"]) / slope
    gradient = -np.column_stack([np.ones(3), np.zeros(3), expected]) / slope
    assert doses.params.index.tolist() == list(shares)
    assert_allclose(doses.params, expected)
    assert_allclose(doses.cov, gradient @ LOGIT.cov_params().to_numpy() @ gradient.T, 1e-7)
    res = pickle.loads(pickle.dumps(sc.simultaneous(doses, "sequential")))
    assert (res.guarantee, res.nobs) == ("approximate", 12)
    assert "delta method" in " ".join(str(res.summary()).split())


@pytest.mark.parametrize("b", [2.0, 1e-3, -1e-7, 1e9])
@pytest.mark.parametrize("unit", [1, 1e-12, 1e12])
def test_a_ratio_in_any_units_and_however_near_its_pole(b, unit):
    a, b = 3 * unit, b * unit
    estimates = pair(a, b, 0.1 * unit, 0.2 * unit)
    assert_has_gradient(estimates, lambda x: x["a"] / x["b"], [1 / b, -a / b**2], 1e-6)


def test_functions_near_the_edge_of_their_domain_or_with_a_large_origin():
    assert_has_gradient(pair(1e-5, 1), lambda x: math.log(x["a"]), [1e5, 0])
    assert_has_gradient(pair(1e-5, 1), lambda x: np.sqrt(x["a"]), [0.5 / 1e-5**0.5, 0])
    assert_has_gradient(pair(1e8, 1e8 + 1), lambda x: np.exp(x["b"] - x["a"]), [-np.e, np.e])
    assert_has_gradient(pair(0, 0), lambda x: x["a"] + x["b"] ** 2, [1, 0])
    assert_has_gradient(pair(1, 2), lambda x: (x["a"] + x["b"]) - x["b"], [1, 0])
    assert_has_gradient(pair(1, 1.001), lambda x: x.max(), [0, 1])


def test_a_function_that_calls_a_solver():
    def cube_root(x):
        return optimize.brentq(lambda root: root**3 - x["a"] * x["b"], 0, 10, xtol=1e-9)

    assert_has_gradient(pair(2, 4), cube_root, [4 / 12, 2 / 12], 1e-4)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: abs(x["a"] - 1) + x["b"],
        lambda x: abs(x["a"] - 1),
        lambda x: max(x["a"], x["b"] - 1),
        lambda x: x["b"] + (x["a"] > 1),
        lambda x: np.sqrt(x["a"] - 1),
    ],
)
def test_a_kink_or_a_jump_at_the_estimates_is_refused(function):
    with pytest.raises(ValueError, match="'x1' has no derivative"):
        pair(1, 2).apply(function)


@pytest.mark.parametrize(
    "function",
    [2, lambda x: None, lambda x: "a", lambda x: {}, lambda x: {"v": x}, lambda x: x > 0],
)
def test_what_is_not_numbers_is_refused(function):
    with pytest.raises(TypeError, match=r"apply\(\)"):
        pair(1, 2).apply(function)


def test_a_constant_has_no_interval():
    with pytest.warns(sc.InferenceWarning, match="Left out of the family: 'one'"):
        res = sc.simultaneous(pair(1, 2).apply(lambda x: {"one": 1, "a": x["a"]}))
    assert_allclose(res.bse, [np.nan, 0.1])


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_only_what_needs_an_empty_cell_is_lost():
    holes = sc.datasets.load_warpbreaks().query("wool != 'B' or tension != 'M'")
    fit = smf.ols("breaks ~ wool * tension", holes).fit()
    ratios = sc.marginal_means(fit, "tension", by="wool").apply(lambda m: m["B"] / m["A"])
    cells = holes.groupby(["tension", "wool"])["breaks"].mean().unstack()
    expected = cells["B"] / cells["A"]
    res = sc.simultaneous(ratios)
    assert_allclose(res.params, expected)
    assert_allclose(res.bse, np.sqrt(fit.scale / 9 * (1 + expected**2)) / cells["A"])
    assert "not estimable" in str(res.summary())


def test_warnings_and_small_sample_degrees_of_freedom_carry_over():
    doubted = sc.Estimates([1.0], [[1.0]], doubt="It did not converge.")
    assert doubted.apply(np.exp).guarantee == "none"

    looms = sc.datasets.load_warpbreaks().assign(loom=np.arange(54) % 7)
    estimates = sc.as_estimates(smf.ols("breaks ~ wool", looms).fit(), cluster="loom")
    own = sc.simultaneous(estimates, ["wool[T.B]"]).summary_frame()
    twice = estimates.apply(lambda b: 2 * b["wool[T.B]"]).apply(lambda b: b + 1)
    found = sc.simultaneous(twice).summary_frame()
    assert_allclose(found[["std_err", "df"]], own[["std_err", "df"]] * [2, 1])


def test_the_interval_of_an_ed50_covers():
    rng = np.random.default_rng(0)
    truth, cov = np.array([-3, 1.5]), np.array([[0.04, -0.015], [-0.015, 0.01]])
    hits = 0
    for draw in rng.multivariate_normal(truth, cov, 400):
        ed50 = sc.Estimates(draw, cov).apply(lambda b: -b["x1"] / b["x2"])
        hits += abs(ed50.params.iloc[0] - 2) < stats.norm.isf(0.025) * ed50.cov.iloc[0, 0] ** 0.5
    assert stats.binomtest(int(hits), 400, 0.95).pvalue > 0.01


def test_a_function_in_single_precision_keeps_its_derivatives():
    assert_has_gradient(pair(1, 2), lambda x: np.float32(x["a"] / 3), [1 / 3, 0], 1e-3)
    assert_has_gradient(pair(1, 2), lambda x: np.float32(x["a"] / 3) + x["b"], [1 / 3, 1], 1e-3)


def test_a_function_of_each_mean_keeps_their_layout():
    looms = sc.datasets.load_warpbreaks()
    fit = smf.ols("breaks ~ wool * tension", looms).fit()
    logs = np.log(looms.groupby(["wool", "tension"])["breaks"].mean())

    by_wool = sc.marginal_means(fit, "tension", by="wool").apply(np.log)
    res = sc.simultaneous(by_wool, "control", separate=True)
    expected = {(w, f"{t} - H"): logs[w, t] - logs[w, "H"] for w in "AB" for t in "LM"}
    assert res.params.to_dict() == pytest.approx(expected)

    cells = sc.marginal_means(fit, ["wool", "tension"]).apply(np.log)
    res = sc.simultaneous(cells, "control", interaction=True)
    assert_allclose(res.params, [expected["B", t] - expected["A", t] for t in ("L - H", "M - H")])


def test_numbers_in_a_series_of_objects_are_read():
    found = pair(1, 2).apply(lambda x: pd.Series({"twice": 2 * x["a"]}, dtype=object))
    assert_allclose(found.cov, [[0.04]])


def test_only_differences_of_a_cox_models_means_have_functions():
    fit = smf.phreg("breaks ~ wool + tension", sc.datasets.load_warpbreaks()).fit()
    means = sc.marginal_means(fit, "wool")
    with pytest.raises(ValueError, match="only differences"):
        means.apply(np.exp)

    ratio = means.apply(lambda m: np.exp(m["B"]) / np.exp(m["A"]))
    wool = fit.model.exog_names.index("wool[T.B]")
    assert_allclose(ratio.params, np.exp(fit.params[wool]))
    assert_allclose(np.sqrt(ratio.cov), np.exp(fit.params[wool]) * fit.bse[wool], 1e-6)


def test_a_loose_solver_is_refused_and_not_taken_for_a_constant():
    def product(x):
        return optimize.bisect(lambda root: root - x["a"] * x["b"], -500, 501, xtol=1e-4)

    with pytest.raises(ValueError, match="too few digits"):
        pair(1.1, 2.3).apply(product)
