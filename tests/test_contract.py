"""What every Results object promises, checked on every model."""

import csv
import functools
import io
import pickle
import re
import subprocess
import sys
import xml.etree.ElementTree as ElementTree

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_index_equal, assert_series_equal
from statsmodels.iolib.summary import Summary

import simconf as sc

# The second stages here are made up, and nothing like their pilots.
pytestmark = pytest.mark.filterwarnings("ignore:Check the second stage")


LABELS = ["<b>A&B</b>", "50%_{x}^~\\", "a|b", "$5 $6", 'a,"b"', "=SUM(A1)"]
COLUMNS = ["estimate", "std_err", "statistic", "pvalue", "lower", "upper", "reject"]


def make_data():
    rng = np.random.default_rng(7)
    data = pd.DataFrame(rng.normal(size=(72, 3)), columns=["y", "z", "w"])
    data = data.assign(g=LABELS * 12, h=np.repeat(["p", "q"], 36), block=np.arange(72) // 6)
    data["y"] += 0.45 * (np.arange(72) % 6)
    data.loc[72] = [np.nan, np.nan, np.nan, LABELS[0], "p", 0]
    return data


def two_stage(formula, **options):
    def build(data):
        plan = sc.TwoStageDesign.from_formula(formula, data, **options).plan()
        rows = plan.schedule()
        noise = np.random.default_rng(1).normal(1, size=rows.shape)
        return plan.fit(rows.fillna(pd.DataFrame(noise, columns=rows.columns)))

    return build


def formula_fit(model, formula, **options):
    return lambda data: model.from_formula(formula, data).fit(**options)


def on_ols(*arguments, **options):
    return lambda data: sc.simultaneous(smf.ols("y ~ g + h + z", data).fit(), *arguments, **options)


def on_counts(*arguments, **options):
    def build(data):
        counts = data.assign(count=np.round(np.exp(1 + data["y"] / 3)))
        fit = smf.poisson("count ~ g + z", counts).fit(disp=0)
        return sc.simultaneous(fit, *arguments, factor="g", **options)

    return build


def fieller(data):
    fit = smf.ols("I(y + 5) ~ g + z", data).fit()
    return sc.simultaneous(fit, "control", factor="g", scale="response", ratio=True)


def several_fits(data):
    fits = {name: smf.ols(f"{name} ~ g", data).fit() for name in ("y", "z")}
    return sc.simultaneous(fits, "control", factor="g")


def clustered(data):
    fit = smf.ols("y ~ g + z", data).fit()
    return sc.simultaneous(fit, "control", factor="g", cluster="block")


def own_draws(data):
    rng = np.random.default_rng(0)
    groups = data.dropna().groupby("g")["y"]
    draws = {level: rng.choice(y, (40_000, len(y))).mean(axis=1) for level, y in groups}
    return sc.simultaneous(sc.Draws(draws, groups.mean()), "control")


MODELS = {
    "two-stage means": two_stage("y ~ g", width=1.2),
    "two-stage pairwise": two_stage("y ~ g", width=2, family="pairwise", exact=True),
    "two-stage contrasts": two_stage("y ~ g * h", factor="g", width=1.5),
    "two-stage control": two_stage("y ~ g + block", blocks="block", family="control", width=2),
    "two-stage unequal": two_stage("y ~ g", equal_var=False, width=2),
    "two-stage unequal pairs": two_stage("y ~ g", equal_var=False, family="pairwise", width=2),
    "two-stage optimal": two_stage("y ~ g", family="control", allocation="optimal", width=2),
    "two-stage line": two_stage("y ~ h + block", covariates="block", width=1.5),
    "two-stage region": two_stage("y + z ~ 1", family="region", width=0.6),
    "manova": formula_fit(sc.StepDownMANOVA, "y + z ~ g"),
    "manova, several terms": formula_fit(sc.StepDownMANOVA, "y + z ~ g + h + w"),
    "covariance, one": formula_fit(sc.StepDownCovariance, "y + z ~ 1"),
    "covariance, two": formula_fit(sc.StepDownCovariance, "y + z ~ h"),
    "covariance, many": formula_fit(sc.StepDownCovariance, "y + z ~ g"),
    "common mean": formula_fit(sc.CommonMeanModel, "z + w ~ g"),
    "common mean, p = 1": formula_fit(sc.CommonMeanModel, "y ~ h", method="approx"),
    "common mean, random": formula_fit(sc.CommonMeanModel, "y + z ~ g", method="random"),
    "common mean, fairweather": formula_fit(sc.CommonMeanModel, "z + w ~ g", method="fairweather"),
    "covariance, residuals": formula_fit(sc.StepDownCovariance, "y + z ~ g + h + w"),
    "common mean, bootstrap": formula_fit(sc.CommonMeanModel, "z + w ~ g", method="bootstrap"),
    "covariance, bootstrap": formula_fit(
        sc.StepDownCovariance, "y + z ~ h", method=sc.Bootstrap(29_999)
    ),
    "spjotvoll": formula_fit(sc.UnequalVarianceMeans, "y ~ g"),
    "games-howell": formula_fit(sc.UnequalVarianceMeans, "y ~ g", method="games-howell"),
    "correlated": lambda data: sc.CorrelatedMeans.from_formula(
        "y + z ~ 1", data, corr=[[1, 0.3], [0.3, 1]]
    ).fit(),
    "max-t": on_ols("pairwise", factor="g"),
    "one-sided": on_ols("control", factor="g", alternative="larger"),
    "scheffe": on_ols(method="scheffe"),
    "bonferroni": on_ols("pairwise", factor="g", method="bonferroni"),
    "sidak": on_ols("pairwise", factor="g", method="sidak"),
    "separate": on_ols("control", factor="g", by="h", separate=True),
    "best": on_ols("best", factor="g"),
    "ratios": on_counts("control", ratio=True),
    "response scale": on_counts("control", scale="response"),
    "fieller": fieller,
    "several fits": several_fits,
    "cluster": clustered,
    "draws": own_draws,
    "bootstrap": on_ols("pairwise", factor="g", method="bootstrap"),
    "bootstrap, groups": formula_fit(sc.UnequalVarianceMeans, "y ~ g", method="bootstrap"),
}
RATIOS = ("ratios", "fieller")  # whose null value is 1
DF_BY_CONTRAST = ("several fits", "cluster")  # whose tables have a column of df
# These hold the error rate for each level of h, or for each candidate, so a joint test adjusts.
BONFERRONI_FACTORS = {"separate": 2, "best": len(LABELS)}


@functools.cache
def fitted(name):
    return MODELS[name](make_data())


@pytest.fixture(params=MODELS)
def name(request):
    return request.param


@pytest.fixture
def res(name):
    return fitted(name)


def joint_test(name, **options):
    given = (
        {"cov": np.diag([1.2, 1.0])} if name in ("covariance, one", "covariance, residuals") else {}
    )
    return fitted(name).test(**given, **options)


def test_every_result_can_be_checked(res):
    check = res.check()
    assert np.isnan(check.coverage) or 0 <= check.coverage <= 1
    assert all(problem.endswith(".") for problem in check.problems)
    assert max(map(len, str(pickle.loads(pickle.dumps(check))).splitlines())) <= 80


def test_members_share_one_index(name, res):
    index, frame = res.params.index, res.summary_frame()
    for other in (res.bse.index, res.conf_int().index, frame.index, *res.cov_params().axes):
        assert_index_equal(other, index)
    assert list(res.conf_int().columns) == [0, 1]
    assert list(frame.columns.drop("df", errors="ignore")) == COLUMNS
    assert ("df" in frame) == (name in DF_BY_CONTRAST)
    assert_allclose(frame[["estimate", "std_err"]], np.c_[res.params, res.bse])
    assert_allclose(frame[["lower", "upper"]], res.conf_int())
    assert_allclose(np.diag(res.cov_params()), res.bse**2)
    assert (frame.get("df", default=pd.Series(res.df_resid)) > 0).all()
    assert res.nobs is None if name == "draws" else res.nobs >= 72
    assert res.model is not None


def test_the_members_that_statsmodels_users_expect(res):
    frame = res.summary_frame()
    assert isinstance(res, sc.Results)
    assert_series_equal(res.pvalues, frame["pvalue"])
    assert_series_equal(res.tvalues, frame["statistic"])
    assert f"Guarantee ({res.guarantee})" in str(res.summary())


FORMULAS = [
    (sc.UnequalVarianceMeans, "y ~ g", {}),
    (sc.CommonMeanModel, "z + w ~ g", {}),
    (sc.CorrelatedMeans, "y + z ~ 1", {"corr": 0.3}),
    (sc.StepDownMANOVA, "y + z ~ g", {}),
    (sc.StepDownCovariance, "y + z ~ h", {}),
    (sc.TwoStageDesign, "y ~ g", {"width": 50}),
]


@pytest.mark.parametrize(("kind", "formula", "options"), FORMULAS)
def test_subset_alpha_and_repr(kind, formula, options):
    data = make_data()
    model = kind.from_formula(formula, data, subset=data["block"] > 0, **options)
    res, known = model.fit(alpha=0.1), kind.from_formula(formula, data[6:72], **options).fit()
    assert repr(model).startswith(f"{kind.__name__}({formula}; 66 ")
    assert str(res.summary()) == str(known.summary(0.1))
    assert_frame_equal(res.conf_int(), known.conf_int(0.1))
    assert_frame_equal(res.conf_int(0.05), known.conf_int())
    assert res.test().alpha == 0.1


def test_alpha_of_simultaneous():
    res = on_ols("pairwise", factor="g", alpha=0.2)(make_data())
    assert_frame_equal(res.conf_int(), fitted("max-t").conf_int(0.2))


def test_a_null_at_a_limit_has_the_pvalue_alpha(name, res):
    if name.startswith("manova"):  # whose null values are those of the unadjusted effects
        shown = res.summary(term="g", value=[1, 0]).as_text()
        assert f"{res.test('g', [1, 0]).pvalue:.2e}" in shown
        return
    value = res.conf_int(0.1)[0].to_numpy()
    if name == "best":
        with pytest.raises(ValueError, match="no difference only"):
            res.summary_frame(value=value)
        return
    if name == "draws":  # whose p-values move in steps, of up to a draw at each of 10 limits
        assert res.summary_frame(value=value)["pvalue"].between(0.1, 0.1 + 10 / 40_000).all()
        return
    expected = 0.1
    if name == "covariance, bootstrap":  # the level of each of 3 steps falls between two counts
        tails = np.array([2, 2, 1])
        counts = np.ceil((1 - 0.9 ** (1 / 3)) / tails * 30_000)
        expected = 1 - (1 - tails * counts / 30_000) ** 3
    assert_allclose(res.summary_frame(value=value)["pvalue"], expected, atol=1e-5)
    assert " null " in str(res.summary(value=value))


class Outside(sc.Results):
    def pivot(self, contrasts):
        law = sc.distributions.MaxT.from_factor(contrasts.matrix, self.df_resid)
        return sc.Pivot(law, "these rows")


def test_an_outside_subclass_gets_what_ours_get():
    means = pd.Series({"a": 0.0, "b": 3.0, "c": 4.0})
    known = sc.simultaneous(means, "pairwise", cov=np.eye(3), df=20, value=0.5)
    options = {"nobs": 23, "df_resid": 20, "contrasts": "pairwise", "value": 0.5}
    res = Outside(None, means, np.ones(3), **options)
    assert_allclose(res.test(step_down=True).pvalues, known.test(step_down=True).pvalues)
    assert_series_equal(res.letters(), known.letters())
    assert res.guarantee == "exact"
    assert Outside(None, sc.Estimates(means, np.eye(3), 20), **options).guarantee == "approximate"
    res.pvalues = "its own"  # as a subclass could before the base had any
    assert res.pvalues == "its own"


def test_less_error_means_wider_intervals(res):
    loose, strict = res.conf_int(0.2), res.conf_int(alpha=0.01)
    assert (strict[0] < loose[0]).all()
    assert (loose[0] < res.params).all()
    assert (res.params < loose[1]).all()
    assert (loose[1] <= strict[1]).all()
    assert np.all(np.isfinite(res.critical_value(0.01)))


@pytest.mark.parametrize("alpha", [0.3, 0.05, 0.001])
def test_intervals_and_tests_agree(name, res, alpha):
    frame = res.summary_frame(alpha).dropna()
    null = np.array([name in RATIOS or "ratio" in str(label) for label in frame.index], float)
    excludes_null = (frame.lower > null) | (frame.upper < null)
    if name == "best":  # Hsu's intervals always reach zero, and reject by ending there
        excludes_null = (frame.lower == 0) | (frame.upper == 0)
    assert list(frame.reject) == list(excludes_null)
    assert list(frame.reject) == list(frame.pvalue < alpha)
    test = joint_test(name, alpha=alpha)
    assert type(test.statistic) is type(test.pvalue) is float
    assert test.reject is (test.pvalue < alpha)
    assert list(test.summary_frame().reject) == list(test.pvalues < alpha)
    assert test.pvalue <= BONFERRONI_FACTORS.get(name, 1) * test.pvalues.min() * (1 + 1e-9)


def test_summaries_state_the_guarantee_in_80_columns(name, res):
    for summary in (res.summary(), joint_test(name).summary()):
        text = summary.as_text()
        assert isinstance(summary, Summary)
        assert re.search(r"Guarantee \((exact|conservative|approximate)\)", text)
        assert name == "draws" or re.search(r"\b1 row\b.* missing", " ".join(text.split()))
        assert max(map(len, text.splitlines())) <= 80
    assert repr(res) == str(res.summary())


@pytest.mark.parametrize(
    "name", ["two-stage means", "covariance, many", "common mean", "spjotvoll"]
)
def test_labels_stay_text(res):
    summary = res.summary()
    page = ElementTree.fromstring(f"<root>{summary.as_html()}</root>")
    cells = [cell for row in csv.reader(io.StringIO(summary.as_csv())) for cell in row]
    assert page.find(".//b") is None
    for label in LABELS:
        assert label in summary.as_text()
        assert label in "".join(page.itertext())
        assert (f"'{label}" if label[0] == "=" else label) in cells
    assert "50%" not in summary.as_latex()
    assert "a|b" not in summary.as_markdown()


def test_plots_draw_on_the_axes_given(res):
    ax = Figure().subplots()
    assert res.plot(ax=ax) is ax.figure
    assert ax.has_data()
    ax.figure.savefig(io.BytesIO(), format="svg")


def test_results_pickle_and_stand_apart_from_their_callers(name):
    data, state = make_data(), np.random.get_state()[1].copy()  # noqa: NPY002
    res = MODELS[name](data)
    assert_frame_equal(data, make_data())
    data.iloc[:, :3] = 0.0
    for handed_out in (res.params, res.bse, res.conf_int(), res.cov_params()):
        handed_out.iloc[:] = 0.0
        handed_out.index.names = [f"changed {i}" for i in range(handed_out.index.nlevels)]
    expected = fitted(name).summary_frame()
    for again in (res, pickle.loads(pickle.dumps(res))):
        assert_frame_equal(again.summary_frame(), expected, check_exact=True)
    assert np.array_equal(np.random.get_state()[1], state)  # noqa: NPY002


def test_bad_options_are_refused(res):
    for method in (res.conf_int, res.summary, res.summary_frame, res.critical_value):
        with pytest.raises(ValueError, match="alpha"):
            method(95)
        with pytest.raises(TypeError, match="alhpa"):
            method(alhpa=0.05)


def test_importing_needs_no_extra():
    code = "import simconf, sys; sys.exit(bool({'matplotlib', 'dask'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_an_underflowed_pvalue_is_not_shown_as_zero():
    res = sc.simultaneous({"a": 99.0}, cov=[[1.0]])
    assert re.search(r"Joint p-value: +<1e-300", str(res.test()))
