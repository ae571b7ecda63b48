"""Calls and frames that could be misread. Each is compared with the plain way to say the same."""

import decimal
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy import stats

import simconf as sc
from tests.adapters.helpers import LOOMS, footer, make_study

FIT = smf.ols("breaks ~ wool * tension", LOOMS).fit()
DATA = make_study(60, 1).assign(dose=np.arange(60) % 4 + 1)


def warns(pattern):
    return pytest.warns(sc.InferenceWarning, match=pattern)


def means(formula, data, **options):
    return sc.UnequalVarianceMeans.from_formula(formula, data, **options).fit()


def test_the_same_rows_keep_their_null():
    res = sc.simultaneous(FIT, "pairwise", factor="tension", value=10)
    assert round(res.pvalues["L - H"], 4) == 0.4049  # Tukey's p for (14.722 - 10) / 3.647
    assert res.pvalues["L - H"] == pytest.approx(
        stats.studentized_range.sf(2**0.5 * res.tvalues["L - H"], 3, 48)
    )
    assert_frame_equal(res.summary_frame(contrasts="pairwise"), res.summary_frame())
    later = res.test(["L - H", "L", "M - H = 0"]).summary_frame()
    assert_allclose(
        later["estimate"] - later["statistic"] * later["std_err"], [10, 0, 0], atol=1e-9
    )
    plain = sc.simultaneous(FIT, "pairwise", factor="tension")
    assert_frame_equal(res.summary_frame(value=0), plain.summary_frame())
    assert str(plain.summary(value=10)) == str(res.summary())


def test_each_report_shows_the_null_that_was_tested():
    with warns("tested against 10"):
        res = sc.simultaneous(FIT, "L - H = 5", factor="tension", value=5)
    for report in (res, res.test()):
        assert re.search(r"estimate null .* L - H = 5 14.72\d* 10\b", footer(report))
    res = sc.simultaneous({"a": 10, "b": 1}, "a - b - 7", cov=np.eye(2) / 2)
    assert res.tvalues.iloc[0] == pytest.approx(2)
    assert "estimate null" in footer(res)
    assert "A constant in a label is not in the estimate" in footer(res)


@pytest.mark.parametrize("form", [dict, pd.Series, lambda given: list(given.values())])
def test_values_given_where_weights_belong(form):
    res = sc.CommonMeanModel.from_formula("y + w ~ g", DATA).fit()
    with warns("holds weights"):
        res.test(form({"y": 1000.0, "w": 1.3}))
    assert res.test(form({"y": 1.0, "w": 1.0})).reject


def test_a_text_with_two_readings():
    res = means("y ~ dose", DATA)
    with warns("two readings"):
        assert res.test("3*2 - 1*2").summary_frame()["estimate"].iloc[0] == pytest.approx(
            2 * res.means[2]
        )
    for text in ("2*3 - 1 - 2", "2*`3` - `1` - `2`"):
        assert_allclose(res.conf_int(contrasts=text), res.conf_int(contrasts=[-1, -1, 2, 0]))


def impute(x):
    return x.fillna(x.mean())


def fill(text):
    return text.fillna("a")


def is_high(x):
    return 1.0 * (x > 0)


def test_missingness_is_judged_after_the_expression():
    data = DATA.assign(x=DATA["x"].mask(DATA.index < 5), h=DATA["g"].mask(DATA.index < 3))
    for term in ("impute(x)", "I(x.replace(np.nan, 0))", "np.fmax(x, -1)", "center(impute(x))"):
        res = sc.StepDownMANOVA.from_formula(f"y ~ {term}", data).fit()
        assert res.nobs == 60
        assert res.test().pvalue == pytest.approx(smf.ols(f"y ~ {term}", data).fit().f_pvalue)
    assert means("y ~ fill(h)", data).nobs == 60
    # These give a result for a missing value too, but not a true one.
    for term in (
        "I(x > 0)",
        "is_high(x)",
        "np.digitize(x, [0])",
        "center(x)",
        "C(x.abs().round().map(str))",
    ):
        assert sc.StepDownMANOVA.from_formula(f"y ~ {term}", data).fit().nobs == 55
    assert means("I(x.replace(x[7], np.nan)) ~ g", DATA).n_dropped == 1


def test_a_confidence_level_given_as_alpha():
    with warns("For 95% confidence, pass 0.05"):
        sc.TwoStageDesign.from_formula("y ~ g", DATA, width=1, alpha=0.95)
    with warns("For 90% confidence"):
        means("y ~ g", DATA).conf_int(0.9)


def test_a_reference_level_in_the_formula():
    formula = "y ~ C(g, Treatment('b'))"
    calls = [
        lambda **o: (
            sc.simultaneous(smf.ols(formula, DATA).fit(), "control", factor="g", **o).params
        ),
        lambda **o: means(formula, DATA).conf_int(contrasts="control", **o),
        lambda **o: (
            sc.TwoStageDesign.from_formula(formula, DATA, width=9, family="control", **o)
            .plan()
            .widths
        ),
        lambda **o: (
            sc.StepDownMANOVA.from_formula(formula, DATA)
            .fit()
            .conf_int(contrasts="control", **o)
            .loc["y"]
        ),
    ]
    for call in calls:
        with warns("pass control='b'"):
            assert call().index.tolist() == ["b - a", "c - a"]
        assert call(control="b").index.tolist() == ["a - b", "c - b"]


def test_the_spellings_of_other_packages():
    model = sc.StepDownMANOVA.from_formula("y + x ~ C(site) + g", DATA)
    tests = model.fit(typ="II").mv_test()
    assert_frame_equal(tests["C(site)"]["stat"], model.fit(typ=2).mv_test()["site"]["stat"])
    for options, ours in (
        ({"alternative": "greater"}, "alternative='larger'"),
        ({"alternative": "less"}, "alternative='smaller'"),
        ({"contrasts": "Tukey"}, "use 'pairwise'"),
        ({"contrasts": "dunnett"}, "use 'control'"),
        ({"method": "tukey"}, "contrasts 'pairwise'"),
    ):
        with pytest.raises(ValueError, match=ours):
            sc.simultaneous(FIT, factor="tension", **options)


@pytest.mark.filterwarnings("ignore:.*'none' is named like a control")
def test_a_covariate_with_a_stray_cell():
    def rank(data, right="dose"):
        return len(sc.StepDownMANOVA.from_formula(f"y ~ {right}", data).fit().params)

    def with_cell(text):
        return DATA.assign(dose=DATA["dose"].astype(str).mask(DATA.index == 17, text))

    with pytest.raises(ValueError, match=r"row 17 is '\?'"):
        rank(with_cell("?"))
    with warns("row 17 is '2 mg'"):
        assert rank(with_cell("2 mg")) == 4
    assert rank(with_cell("?"), "C(dose)") == 4
    assert rank(DATA.assign(dose=DATA["dose"].astype(str).replace("1", "none"))) == 3


def test_decimals_stay_numbers_through_dask():
    dask = pytest.importorskip("dask.dataframe")
    data = DATA.assign(dose=DATA["dose"].map(decimal.Decimal))
    parts = dask.from_pandas(data, 3)
    res, known = (
        sc.StepDownMANOVA.from_formula("y ~ dose", d, subset=d["w"] > 0.6).fit()
        for d in (parts, DATA)
    )
    assert_series_equal(res.params, known.params)


@pytest.mark.filterwarnings("ignore:The assumptions fail")
def test_a_row_of_totals():
    data = pd.concat([LOOMS, pd.DataFrame({"breaks": 1520, "tension": "Total"}, index=[54])])
    for call in (
        lambda: sc.TwoStageDesign.from_formula("breaks ~ tension", data, width=10),
        lambda: sc.StepDownMANOVA.from_formula("breaks ~ tension", data),
        lambda: sc.simultaneous(smf.ols("breaks ~ tension", data).fit(), factor="tension"),
    ):
        with warns("'Total' in row 54"):
            call()
    with warns("'Total' in the summaries"):
        sc.UnequalVarianceMeans.from_summary({"a": 1, "b": 3, "Total": 2}, [1, 1, 2], [5, 5, 10])
    assert len(means("y ~ g", DATA.replace({"g": {"a": "Total"}})).means) == 3


@pytest.mark.parametrize("kind", ["polars", "pyarrow", "dict", "lists", "polars series"])
def test_large_labels_with_a_gap_stay_apart(kind):
    columns = {"y": DATA["y"][:9].tolist(), "g": [2**53, 2**53 + 1] * 4 + [None]}
    if kind == "lists":
        model = sc.UnequalVarianceMeans(columns["y"], [*columns["g"][:8], np.nan])
    elif kind == "polars series":
        model = sc.UnequalVarianceMeans(
            columns["y"], pytest.importorskip("polars").Series(columns["g"])
        )
    else:
        make = {"polars": "DataFrame", "pyarrow": "table"}.get(kind)
        data = getattr(pytest.importorskip(kind), make)(columns) if make else columns
        model = sc.UnequalVarianceMeans.from_formula("y ~ g", data)
    assert model.fit().means.index.tolist() == [2**53, 2**53 + 1]


def test_labels_that_pandas_has_already_run_together():
    with warns("may have run together"):
        means("y ~ g", DATA.assign(g=2.0**53 + DATA["dose"]))


def test_a_design_with_no_constant():
    responses, codes = DATA[["y", "w"]], np.arange(60) % 2
    with warns("no constant"):
        sc.StepDownMANOVA(responses, codes)
    assert sc.StepDownMANOVA(responses, np.c_[codes, 1 - codes]).fit().df_resid == 58


def test_dates_have_one_spelling():
    data = DATA.assign(day=pd.Timestamp("2024-03-01") + pd.to_timedelta(DATA["region"], "D"))
    for res in (means("y ~ day", data), sc.StepDownCovariance.from_formula("y ~ day", data).fit()):
        assert "2024-03-02" in str(res)
        assert "00:00:00" not in str(res)


def test_two_cells_never_share_a_label():
    data = DATA.assign(a=["x:y", "x"] * 30, b=["z", "y:z", "y:z", "z"] * 15)
    labels = ['x:"y:z"', "x:z", "x:y:y:z", '"x:y":z']
    assert means("y ~ a:b", data).means.index.tolist() == labels
    res = sc.simultaneous(smf.ols("y ~ a * b", data).fit(), factor=["a", "b"])
    assert res.means.index.tolist() == labels
    pairs = sc.simultaneous({"c": 1, "b - c": 2, "a": 3, "a - b": 4}, "pairwise", cov=np.eye(4))
    assert pairs.params.index.is_unique


def test_a_formula_that_would_take_for_ever_to_expand():
    names = [f"f{i}" for i in range(20)]
    data = pd.DataFrame(np.eye(21), columns=["y", *names])
    for right in (" * ".join(names), f"({' + '.join(names)}) ** 12"):
        with pytest.raises(ValueError, match="more than 35,000 terms"):
            sc.TwoStageDesign.from_formula(f"y ~ {right}", data, family="effects", width=1)


@pytest.mark.parametrize("kind", ["pandas", "labels", "polars", "expression", "dict"])
def test_subset(kind):
    data, mask = DATA[["y", "g", "w"]], DATA["w"] > 0.8
    if kind in ("polars", "expression"):
        polars = pytest.importorskip("polars")
        data = polars.DataFrame(data.to_dict("list"))
        mask = (data["w"] if kind == "polars" else polars.col("w")) > 0.8
    data = data.to_dict("list") if kind == "dict" else data
    res = means("y ~ g", data, subset=DATA.index[mask] if kind == "labels" else mask)
    assert_allclose(res.means, DATA[DATA["w"] > 0.8].groupby("g")["y"].mean())
    assert res.n_dropped == 0


def test_a_subset_that_cannot_be_meant():
    for subset, message in ((DATA["event"], "subset == 1"), ([True], "60 rows"), ([99], "labels")):
        with pytest.raises(ValueError, match=message):
            means("y ~ g", DATA, subset=subset)
    with pytest.raises(TypeError, match="boolean mask"):
        means("y ~ g", DATA, subset="w > 1")
