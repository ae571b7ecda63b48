"""`check()`, and the cheap form of it that runs with every fit.

Expected coverages come from closed forms, or from the seeded simulation that each test describes.
"""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import simconf as sc
from simconf.checks._resampling import step_variances

FAILS = "assumptions fail"


def make(sizes, sds=1.0, draw="normal", seed=0):
    rng = np.random.default_rng(seed)
    g = np.repeat(list("abcdefghij")[: len(sizes)], sizes)
    scale = np.repeat(np.broadcast_to(sds, len(sizes)), sizes)
    errors = {
        "normal": rng.standard_normal,
        "skewed": lambda n: rng.lognormal(0, 1.3, n) - np.exp(1.3**2 / 2),
        "laplace": lambda n: rng.laplace(size=n),
    }[draw]
    columns = {name: scale * errors(len(g)) for name in ("y", "z")}
    return pd.DataFrame({**columns, "x": rng.normal(size=len(g)), "g": g})


def pairs(frame, formula="y ~ g", cov_type="nonrobust", **options):
    fit = smf.ols(formula, frame).fit(cov_type=cov_type)
    return sc.simultaneous(fit, "pairwise", factor="g", **options)


MODELS = {
    "ols": pairs,
    "ancova": lambda d: pairs(d, "y ~ g + x"),
    "hc3": lambda d: pairs(d, cov_type="HC3"),
    "one side": lambda d: pairs(d, alternative="larger"),
    "fieller": lambda d: pairs(d.assign(y=d.y + 50), scale="response", ratio=True),
    "best": lambda d: sc.simultaneous(smf.ols("y ~ g", d).fit(), "best", factor="g"),
    "function": lambda d: sc.simultaneous(
        sc.as_estimates(smf.ols("y ~ x", d).fit()).apply(lambda b: {"e": np.exp(b["x"])})
    ),
    "coefficients": lambda d: sc.simultaneous(smf.ols("y ~ g + x", d).fit()),
    "regression": lambda d: sc.simultaneous(smf.ols("y ~ x", d).fit()),
    "means first": lambda d: sc.simultaneous(sc.marginal_means(smf.ols("y ~ g", d).fit(), "g")),
    "games-howell": lambda d: sc.UnequalVarianceMeans(d.y, d.g).fit(method="games-howell"),
    "spjotvoll": lambda d: sc.UnequalVarianceMeans(d.y, d.g).fit(),
    "common mean": lambda d: sc.CommonMeanModel(d[["y", "z"]], d.g).fit(),
    "fairweather": lambda d: sc.CommonMeanModel(d.y, d.g).fit(method="fairweather"),
    "correlated": lambda d: sc.CorrelatedMeans(d[["y", "z"]], corr=0).fit(),
    "manova": lambda d: sc.StepDownMANOVA.from_formula("y + z ~ g", d).fit(),
    "covariances": lambda d: sc.StepDownCovariance(d[["y", "z"]], d.g).fit(),
    "two covariances": lambda d: sc.StepDownCovariance(d[["y", "z"]], d.g == "a").fit(),
    "residuals": lambda d: sc.StepDownCovariance.from_formula("y + z ~ g + x", d).fit(),
}


@pytest.mark.parametrize("size", [300, 15_000])
@pytest.mark.parametrize("model", MODELS)
def test_normal_data_have_the_nominal_coverage(model, size):
    result = MODELS[model](make([size] * 3, seed=1))
    check = result.check()
    assert isinstance(check, sc.Check)
    assert check.coverage == pytest.approx(0.95, abs=0.025)
    assert check.problems == []
    assert "not proof" in str(check.summary())
    stored = pickle.dumps(result)
    assert len(stored) < 100_000
    assert pickle.loads(stored).check().coverage == check.coverage


@pytest.mark.parametrize("sizes", [[60, 600], [60, 100_000]])
@pytest.mark.parametrize("formula", ["y ~ g", "y ~ g + x"])
def test_unequal_variances_give_the_coverage_of_the_closed_form(sizes, formula):
    """In large samples t is normal, with the ratio of the true variance to the pooled one."""
    frame = make(sizes, [3, 1])
    variances = frame.groupby("g").y.var().to_numpy()
    n = np.array(sizes)
    ratio = (variances / n).sum() / (variances @ n / n.sum() * (1 / n).sum())
    with pytest.warns(
        sc.InferenceWarning, match="Unequal variances.*UnequalVarianceMeans"
    ) as caught:
        result = pairs(frame, formula)
    assert len(caught) == 1
    assert result.check().coverage == pytest.approx(
        2 * stats.norm.cdf(1.96 / ratio**0.5) - 1, abs=0.04
    )
    assert result.guarantee == "exact"
    assert f"[1] The {FAILS}" in str(result.summary())
    assert FAILS in str(result.test().summary())


def test_the_cures_for_unequal_variances_draw_no_warning():
    frame = make([30, 300], [3, 1])
    assert pairs(frame, cov_type="HC3").check().coverage > 0.92
    assert MODELS["games-howell"](frame).check().coverage > 0.92
    assert pairs(frame, method="bootstrap").check().problems == []


def test_coefficients_are_grouped_by_the_design_or_by_the_fitted_values():
    frame = make([30, 300], [3, 1])
    with pytest.warns(sc.InferenceWarning, match="in 'baseline'"):
        sc.simultaneous(smf.ols("y ~ g + x", frame).fit())
    frame = make([600]).assign(x=lambda d: np.exp(d.x), y=lambda d: d.x * (3 + d.y))
    with pytest.warns(sc.InferenceWarning, match="fitted values"):
        sc.simultaneous(smf.ols("y ~ x", frame).fit())


def test_small_groups_are_too_few_for_hc0():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        check = pairs(make([6] * 4), cov_type="HC0").check()
    assert check.coverage < 0.9
    assert check.problems[-1].startswith("Small groups")


def test_harmless_unequal_variances_are_listed_without_a_warning():
    check = pairs(make([30, 300], [1, 3])).check()
    assert check.coverage > 0.99
    assert [problem[:17] for problem in check.problems] == ["Unequal variances"]


def test_the_coverage_is_that_of_a_plain_resampling_loop():
    """Against scipy's one-sample t statistics, of resamples of each centred group."""
    frame = make([12] * 4, draw="skewed")
    with pytest.warns(sc.InferenceWarning, match="Skewness.*bootstrap"):
        result = sc.CommonMeanModel(frame.y, frame.g).fit()
    rng = np.random.default_rng(5)
    total = 0
    for _, y in frame.groupby("g").y:
        total += stats.ttest_1samp(rng.choice(y, (20_000, 12)), y.mean(), axis=1).statistic ** 2 / 4
    expected = np.mean(total <= result.critical_value())
    assert result.check().coverage == pytest.approx(expected, abs=0.03)


def test_heavy_tails_spoil_a_variance_as_the_closed_form_says():
    """The variance of s² is (kurtosis - 1) / 2 times that under normality."""
    frame = make([3000], draw="laplace")
    with pytest.warns(sc.InferenceWarning, match="Heavy tails"):
        result = sc.StepDownCovariance(frame.y).fit()
    inflation = (stats.kurtosis(frame.y, fisher=False) - 1) / 2
    expected = 2 * stats.norm.cdf(1.96 / inflation**0.5) - 1
    assert result.check().coverage == pytest.approx(expected, abs=0.03)
    assert f"[1] The {FAILS}" in str(result.summary())


def test_values_that_pile_up_are_found_but_rounding_is_not():
    frame = make([8] * 5)
    MODELS["games-howell"](frame.round(0))
    frame["y"] = frame.y.where(np.arange(40) % 8 < 3, 0)
    with pytest.warns(sc.InferenceWarning, match="Ties"):
        sc.CommonMeanModel(frame.y, frame.g).fit()


def test_a_manova_with_unequal_matrices():
    frame = make([15, 100], [3, 1])
    with pytest.warns(sc.InferenceWarning, match="Unequal covariance matrices"):
        result = MODELS["manova"](frame)
    assert f"[1] The {FAILS}" in str(result.summary())
    check = sc.StepDownMANOVA.from_formula("y + z ~ g + x", frame).fit().check()
    assert np.isnan(check.coverage)
    assert check.problems[0].startswith("Unequal covariance matrices")


def test_a_wrong_correlation():
    frame = make([100])
    with pytest.warns(sc.InferenceWarning, match="contradict corr="):
        sc.CorrelatedMeans(frame[["y", "z", "x"]], corr=0, variance_ratios=[1, 25, 25]).fit()


def test_an_influential_observation_and_cluster():
    frame = make([60]).assign(unit=np.arange(60) // 2)
    frame.loc[7, ["x", "y"]] = [4, 12]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = smf.ols("y ~ x", frame).fit()
        assert "row 7 is an outlier" in sc.simultaneous(fit).check().problems[-1]
        assert "influential cluster" in sc.simultaneous(fit, cluster="unit").check().problems[-1]


def test_other_fits_list_what_they_warned_of():
    fit = smf.poisson("breaks ~ tension", sc.datasets.load_warpbreaks()).fit(disp=0)
    with pytest.warns(sc.InferenceWarning) as caught:
        result = sc.simultaneous(fit, "pairwise", factor="tension")
    assert len(caught) == 1
    check = result.check()
    assert np.isnan(check.coverage)
    assert len(check.problems) == 1
    assert check.problems[0] in str(caught[0].message)


def test_several_fits_name_the_one_at_fault():
    frame = make([30, 300]).assign(z=lambda d: d.z * np.where(d.g == "a", 4, 1))
    fits = {name: smf.ols(f"{name} ~ g", frame).fit() for name in "yz"}
    check = sc.simultaneous(fits, "pairwise", factor="g").check()
    assert [problem[:25] for problem in check.problems] == ["In 'z': Unequal variances"]


def test_a_second_stage_is_checked():
    plan = sc.TwoStageDesign.from_formula("y ~ g", make([10] * 3), width=0.8).plan()
    size = int(plan.n_additional.max())
    assert plan.fit(make([size] * 3, seed=3)).check().problems == []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        check = plan.fit(make([size] * 3, [0.5, 1, 2], seed=3)).check()
    assert check.problems[0].startswith("Unequal variances")


def test_summaries_cannot_be_checked():
    for result in [
        sc.UnequalVarianceMeans.from_summary([1, 2], [1, 1], [9, 9]).fit(),
        sc.CommonMeanModel.from_estimates([1, 2], [1, 1], [9, 9]).fit(),
        sc.StepDownCovariance.from_summary(np.eye(2), 20).fit(),
        sc.simultaneous(pd.Series({"a": 1.0, "b": 2.0}), cov=np.eye(2)),
    ]:
        check = result.check()
        assert np.isnan(check.coverage)
        assert "cannot be checked" in check.problems[0]
        with pytest.raises(ValueError, match="no residuals"):
            check.plot()


@pytest.mark.parametrize("model", ["ols", "games-howell", "manova", "covariances"])
def test_normal_samples_seldom_warn(model):
    n_warned = 0
    for seed in range(100):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            MODELS[model](make([6, 6, 20], seed=seed))
        n_warned += any(FAILS in str(warning.message) for warning in caught)
    assert n_warned <= 5


@pytest.mark.parametrize(("model", "n_rows"), [("ols", 3), ("manova", 6)])
def test_the_plot_shows_every_residual(model, n_rows):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    frame = make([20] * 3)
    figure = MODELS[model](frame).check().plot()
    (ax,) = figure.axes
    assert len(ax.get_yticklabels()) == n_rows
    if model == "ols":
        expected = frame.y - frame.groupby("g").y.transform("mean")
        np.testing.assert_allclose(ax.lines[0].get_xdata(), expected)
    pyplot.close(figure)


@pytest.mark.parametrize(("k", "n", "p"), [(3, 6, 5), (10, 4, 3)])
def test_small_normal_groups_of_many_responses_seldom_warn(k, n, p):
    """In this seeded simulation Box's chi-square would send about one sample in six on to fail."""
    rng = np.random.default_rng(0)
    formula = " + ".join(f"y{j}" for j in range(p)) + " ~ C(g)"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(100):
            frame = pd.DataFrame(rng.normal(size=(k * n, p))).add_prefix("y")
            sc.StepDownMANOVA.from_formula(formula, frame.assign(g=np.repeat(range(k), n))).fit()
    assert len(caught) <= 6


def test_step_variances_are_the_squared_diagonal_of_numpys_cholesky_factor():
    values = np.random.default_rng(0).normal(size=(4, 3, 6, 10))
    matrices = values @ values.swapaxes(-1, -2)
    expected = np.diagonal(np.linalg.cholesky(matrices), axis1=-2, axis2=-1) ** 2
    np.testing.assert_allclose(step_variances(matrices), expected, rtol=1e-10)
    np.testing.assert_allclose(step_variances(np.ones((3, 3))), [1, 1e-12, 1e-12])
