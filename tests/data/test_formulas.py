"""Whatever a formula computes equals the same thing computed as a column."""

import pickle

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.formula.api as smf

import simconf as sc
from tests.data.analyses import CLEAN, MODELS, assert_same, clean, manova, run, unequal

# Out of order, so that anything aligned on a fresh index would go wrong.
SHUFFLED = CLEAN.set_axis(np.random.default_rng(1).permutation(len(CLEAN)))
LOOKUP = {"a": "low", "b": "low", "c": "high"}


def means(formula, data):
    return sc.UnequalVarianceMeans.from_formula(formula, data).fit()


@pytest.mark.parametrize(
    ("response", "group"),
    [
        ("Sepal.Length", "site.id"),
        ("größe", "variété"),
        ("\N{MICRO SIGN}g", "处理"),
        ("body mass", "dose group"),
        ("yield", "class"),
        ("C", "I"),
        ("I", "C"),
        ("np", "Q"),
        ("sum", "id"),
    ],
)
def test_a_column_name_as_it_stands(response, group):
    data = CLEAN.rename(columns={"y1": response, "g": group})
    for model in MODELS:
        assert_same(run(model, data, (response, "y2", "y3"), group), clean(model), labels=False)


@pytest.mark.parametrize(
    "name", ["mass (kg)", "a-b", "5% ~ x", "it's", 'the "y"', "a\\b", " y", "2"]
)
def test_any_column_name_in_quotes(name):
    data = CLEAN.rename(columns={"y1": name, "g": f"{name}:"})
    for model in MODELS:
        results = run(model, data, (f"`{name}`", "y2", "y3"), f"C(`{name}:`)")
        assert_same(results, clean(model), labels=False)
    results = means(f"Q({name!r}) ~ Q({name + ':'!r})", data)
    assert_same(results, clean(unequal))
    assert results.params.index.name == f"{name}:"


def test_a_hyphenated_name_needs_its_quotes():
    with pytest.raises(ValueError, match="'g-x' could be a column or a subtraction"):
        means("y1 ~ g-x", CLEAN.assign(**{"g-x": 1}))


def test_columns_named_by_numbers():
    data = CLEAN.rename(columns={"y1": 2020, "g": 0})
    for formula in ("`2020` ~ `0`", "Q(2020) ~ C(Q(0))"):
        assert_same(means(formula, data), clean(unequal))


def test_a_column_does_not_hide_the_function_of_its_name():
    data = CLEAN.rename(columns={"y1": "I", "y2": "np", "y3": "Q", "g": "C"})
    expected = run(unequal, CLEAN.assign(y1=np.log(CLEAN.y1 + CLEAN.y2) * np.pi + CLEAN.y3))
    assert_same(means("I(np.log(I + np) * np.pi + Q('Q')) ~ C(C)", data), expected)


def test_the_callers_variables_do_not_hide_columns_or_c():
    C = y1 = g = np.eye(3)  # noqa: F841
    results = sc.UnequalVarianceMeans.from_formula("y1 ~ C(g)", CLEAN).fit()
    assert_same(results, clean(unequal))


def halve(values):
    return values / 2


EXPRESSIONS = {
    "np.log(y1)": lambda d: np.log(d.y1),
    "np.sqrt(np.log(y1))": lambda d: np.sqrt(np.log(d.y1)),
    "I(y1 - y2)": lambda d: d.y1 - d.y2,
    "I(1 / y1 ** 2)": lambda d: 1 / d.y1**2,
    "I(2 * y1 * (g != 'z'))": lambda d: 2 * d.y1,
    "np.maximum(y1, y2)": lambda d: np.maximum(d.y1, d.y2),
    "np.where(g == 'a', y1 * 2, y2)": lambda d: d.y2.where(d.g != "a", d.y1 * 2),
    "halve(y1 + 0)": lambda d: d.y1 / 2,
}


@pytest.mark.parametrize("code", EXPRESSIONS)
def test_an_expression_equals_its_column(code):
    expected = run(unequal, SHUFFLED.assign(y1=EXPRESSIONS[code]))
    gappy = pd.concat([SHUFFLED[:2].assign(y1=np.nan), SHUFFLED])
    text = SHUFFLED.assign(y1=SHUFFLED.y1.map(str))
    for data in (SHUFFLED, gappy, gappy.convert_dtypes(), text):
        assert_same(means(f"{code} ~ g", data), expected)


def test_small_integers_do_not_wrap_round():
    data = CLEAN.assign(y1=(CLEAN.y1 * 4).astype("uint8"), y2=(CLEAN.y2 * 4).astype("uint8"))
    expected = run(unequal, data.assign(y1=data.y1.astype(float) - data.y2))
    assert_same(means("I(y1 - y2) ~ g", data), expected)


def test_the_callers_own_function_and_constant():
    def shift(values):
        return values - base

    base, factor = 3, 2.5  # noqa: F841
    results = sc.UnequalVarianceMeans.from_formula("I(shift(y1) * factor) ~ g", CLEAN).fit()
    assert_same(results, run(unequal, CLEAN.assign(y1=(CLEAN.y1 - 3) * 2.5)))
    assert_same(pickle.loads(pickle.dumps(results)), results)


def test_a_series_from_outside_is_matched_by_the_index_or_refused():
    baseline = SHUFFLED.y2
    results = sc.UnequalVarianceMeans.from_formula("I(y1 - baseline) ~ g", SHUFFLED).fit()
    assert_same(results, run(unequal, CLEAN.assign(y1=CLEAN.y1 - CLEAN.y2)))
    baseline = baseline.sort_index()
    with pytest.raises(ValueError, match="the data's own index"):
        sc.UnequalVarianceMeans.from_formula("I(y1 - baseline) ~ g", SHUFFLED)


@pytest.mark.parametrize("code", ["y1.fillna(20)", "np.where(np.isnan(y1), 20, y1)"])
def test_an_expression_may_fill_in_missing_values(code):
    data = CLEAN.assign(y1=CLEAN.y1.mask(CLEAN.index < 3))
    assert_same(means(f"{code} ~ g", data), run(unequal, data.fillna(20)))


@pytest.mark.parametrize(
    ("code", "column"),
    [
        ("I(x > 20)", CLEAN.x > 20),
        ("g.map(LOOKUP)", CLEAN.g.map(LOOKUP)),
        ("g.str.upper()", CLEAN.g.str.upper()),
        ("pd.cut(x, [0, 20, 40])", pd.cut(CLEAN.x, [0, 20, 40])),
        ("C(n % 2)", CLEAN.index % 2),
        ("C((n % 2).astype(str))", (CLEAN.index % 2).astype(str)),
        ("C(g + '!')", CLEAN.g + "!"),
        ("I(text == 1)", CLEAN.index % 2 == 1),
        ("C(text + text)", (CLEAN.index % 2).astype(str).map(lambda digit: digit * 2)),
        ("I(blank == 'a')", (CLEAN.g == "a").astype(object).mask(CLEAN.g == "c")),
        ("I(~flag)", (CLEAN.x <= 20).astype(object).mask(CLEAN.index < 2)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.filterwarnings("ignore:The assumptions fail")
def test_a_computed_grouping(code, column):
    data = CLEAN.assign(n=CLEAN.index, text=(CLEAN.index % 2).astype(str))
    data["blank"] = CLEAN.g.replace("c", " ")
    data["flag"] = (CLEAN.x > 20).astype(object).mask(CLEAN.index < 2)
    assert_same(means(f"y1 ~ {code}", data), run(unequal, CLEAN.assign(g=column)))
    results = sc.StepDownMANOVA.from_formula(f"y1 + y2 + y3 ~ {code}", data).fit()
    assert_same(results, run(manova, CLEAN.assign(g=column), g="C(g)"))


def test_levels_set_the_order():
    results = means("y1 ~ C(g, levels=['c', 'unused', 'a', 'b'])", CLEAN)
    assert results.params.to_dict() == pytest.approx(CLEAN.groupby("g").y1.mean().to_dict())
    assert results.params.index.tolist() == ["c", "a", "b"]


def test_crossed_factors_make_a_group_of_each_combination():
    data = CLEAN.assign(h=np.where(CLEAN.groupby("g").cumcount() % 2, "u", "v"))
    for formula in ("y1 ~ g:h", "y1 ~ g * h"):
        assert_same(means(formula, data), run(unequal, data.assign(g=data.g + ":" + data.h)))


@pytest.mark.parametrize(
    "right",
    [
        "g * x",
        "g + g:x",
        "0 + g + np.log(x)",
        "C(g, Treatment('b')) + center(x)",
        "C(g, Sum) + bs(x, df=4)",
        "C(g, Poly) + x + I(x ** 2)",
        "g + x * y3",
    ],
)
def test_the_coefficients_are_those_of_statsmodels(right):
    ols = smf.ols(f"y1 ~ {right}", CLEAN).fit()
    model = sc.StepDownMANOVA.from_formula(f"y1 + y2 ~ {right}", CLEAN)
    assert model.exog_names == patsy.dmatrix(right, CLEAN).design_info.column_names
    model = pickle.loads(pickle.dumps(model))
    for name in model.exog_names:
        first_step = model.fit().test({name: 1}).summary_frame().iloc[0]
        assert first_step.statistic == pytest.approx(ols.tvalues[name] ** 2, rel=1e-8)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("y1 - y2 ~ g", r"I\(after - before\)"),
        ("y1 ** 2 ~ g", "left side"),
        ("y1 / y2 ~ g", "left side"),
        ("y1 + 1 ~ g", "left side"),
        ("~ g", "responses on the left"),
        ("y1", "responses on the left"),
        ("y1 = g", "responses on the left"),
        ("y1 ~ g +", "Cannot read"),
        ("y1 ~ C(g", "Cannot read"),
        ("y1 ~ y1", "both sides"),
        ("y1 ~ G", "no column 'G'"),
        ("y1 ~ g + x", "Write g:x"),
        ("y1 (kg) ~ g", "backticks"),
        ("log(y1) ~ g", "name 'log' is not defined"),
        ("np.log(y9) ~ g", "no column 'y9'"),
        ("np.log(y1 - 20) ~ g", r"undefined in row \d"),
        ("I(y1 / (x - x)) ~ g", r"infinite in row \d"),
        ("np.mean(y1) ~ g", "one value a row"),
        ("y1.sort_values() ~ g", "one value a row"),
        ("bs(y1, df=4) ~ g", "must be one column"),
        ("y1 ~ C(g, levels=['a', 'b'])", "has the level 'c'"),
        ("y1 ~ C(g, level=['a', 'b'])", "Cannot compute"),
    ],
)
def test_a_faulty_formula_is_explained(formula, cause):
    with pytest.raises(ValueError, match=cause):
        means(formula, CLEAN)


@pytest.mark.parametrize("code", ["center(y1)", "I(y1 / y1.max())"])
def test_two_stages_refuse_an_expression_that_depends_on_other_rows(code):
    with pytest.raises(ValueError, match="depends on other rows"):
        sc.TwoStageDesign.from_formula(f"{code} ~ g", CLEAN, width=1)
