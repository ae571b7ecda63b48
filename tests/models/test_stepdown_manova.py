import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.multivariate.manova import MANOVA

import simconf as sc

RESPONSES = ["bill_length_mm", "bill_depth_mm", "flipper_length_mm"]
LEFT = " + ".join(RESPONSES)
PENGUINS = sc.datasets.load_penguins().dropna()
FROM_R = json.loads((Path(__file__).parents[1] / "reference/manova-from-r.json").read_text())


def fit(right, data=PENGUINS, typ=3):
    return sc.StepDownMANOVA.from_formula(f"{LEFT} ~ {right}", data).fit(typ=typ)


def step_fits(right):
    """Each step as an ordinary regression on the design and the earlier responses."""
    return [
        smf.ols(f"{name} ~ {' + '.join([right, *RESPONSES[:i]])}", PENGUINS).fit()
        for i, name in enumerate(RESPONSES)
    ]


@pytest.mark.parametrize("case", FROM_R, ids=lambda case: f"{case['right']}, {case['typ']}")
def test_every_type_matches_r(case):
    """Source: R's manova and car::Anova, by tests/reference/make_manova.R."""
    res = fit(case["right"], typ=case["typ"])
    for term, expected in case["terms"].items():
        steps = res.test(term).summary_frame()
        assert_allclose(steps["statistic"], expected["steps"], rtol=1e-7)
        assert list(steps["df_num"]) == [expected["t"]] * 3
        assert list(steps["df_denom"]) == [expected["df"] - i for i in range(3)]
        table = res.mv_test(term).summary_frame()[["Value", "F Value", "Num DF", "Den DF"]]
        rows = [expected[name] for name in ("wilks", "pillai", "roy")]
        assert_allclose(table.iloc[[0, 1, 3]], rows, rtol=1e-7)
        assert table.iloc[2, 0] == pytest.approx(expected["trace"], rel=1e-7)


def test_missing_rows_are_dropped_and_the_steps_multiply_to_wilks():
    """Source: Wilks for species from R's car, and Roy's (23)."""
    res = fit("species * sex", sc.datasets.load_penguins())
    assert (res.nobs, res.n_dropped, res.df_resid) == (333, 11, 327)
    steps = res.test("species").summary_frame()
    product = (steps.df_denom / (steps.df_denom + steps.df_num * steps.statistic)).prod()
    assert product == pytest.approx(0.02382673, abs=1e-8)
    assert res.mv_test()["species"]["stat"].loc["Wilks' lambda", "Value"] == pytest.approx(product)


def test_classical_criteria_match_statsmodels():
    """Source: statsmodels' MANOVA, on a model with no interaction, where coding is no matter."""
    theirs = MANOVA.from_formula(f"{LEFT} ~ island + sex", PENGUINS).mv_test()
    ours = fit("island + sex").mv_test()
    for term in ("island", "sex"):
        expected = theirs.results[term]["stat"].astype(float)
        pd.testing.assert_frame_equal(ours[term]["stat"], expected, rtol=1e-8, atol=0)


def test_overall_level_pvalue_and_stopping_step():
    """Source: Roy's (19), on the F tests of ordinary regressions."""
    own = np.array([f.f_test("body_mass_g = 0").pvalue for f in step_fits("body_mass_g + year")])
    assert_allclose(fit("body_mass_g + year").test("body_mass_g").summary_frame().pvalue, own, 1e-8)

    own = np.array([f.pvalues["year"] for f in step_fits("species + year")])
    res = fit("species + year")
    test = res.test("year", alpha=1e-4)
    assert test.pvalue == pytest.approx(-np.expm1(3 * np.log1p(-own.min())), rel=1e-8)
    assert_allclose(test.summary_frame().alpha, 1 - (1 - 1e-4) ** (1 / 3))
    assert test.reject_step == "flipper_length_mm"

    levels = {"flipper_length_mm": 1e-12, "bill_length_mm": 0.2, "bill_depth_mm": 0.01}
    chosen = res.test("year", step_alpha=levels)
    assert chosen.alpha == pytest.approx(1 - 0.8 * 0.99)
    assert list(chosen.summary_frame().reject) == list(own < [0.2, 0.01, 1e-12])
    assert chosen.reject == (chosen.pvalue < chosen.alpha)
    assert_allclose(
        res.critical_value(term="year", step_alpha=0.01), stats.f.isf(0.01, 1, [329, 328, 327])
    )


def test_intervals_and_norm_bounds_match_regressions():
    """Source: the coefficients and covariance of each step's OLS fit, put into Roy's (21)."""
    res, names = fit("species + sex"), ["species[T.Chinstrap]", "species[T.Gentoo]"]
    intervals, bounds = res.conf_int(0.1, term="species"), res.norm_bounds("species", alpha=0.1)
    for response, ols in zip(RESPONSES, step_fits("species + sex"), strict=True):
        multiplier = np.sqrt(2 * stats.f.isf(1 - 0.9 ** (1 / 3), 2, ols.df_resid))
        effect, cov = ols.params[names].to_numpy(), ols.cov_params().loc[names, names].to_numpy()
        half = multiplier * np.sqrt(np.diag(cov))
        assert_allclose(intervals.loc[response], np.c_[effect - half, effect + half], rtol=1e-8)
        norm, reach = np.linalg.norm(effect), multiplier * np.sqrt(np.linalg.eigvalsh(cov)[-1])
        assert_allclose(
            bounds.loc[(response, "all")], [norm, norm - reach, norm + reach], rtol=1e-8
        )
        ours = res.cov_params().loc[response, response].iloc[:2, :2]
        assert_allclose(ours, cov, rtol=1e-8)


def test_type_three_effects_compare_equally_weighted_means():
    """Source: the cell means."""
    cells = PENGUINS.groupby(["species", "sex"]).bill_length_mm.mean().unstack()
    res = fit("species * sex")
    main = res.summary_frame(term="species", contrasts="pairwise").estimate["bill_length_mm"]
    assert main["Gentoo - Chinstrap"] == pytest.approx(
        (cells.loc["Gentoo"] - cells.loc["Chinstrap"]).mean()
    )
    gap = cells.male - cells.female
    tetrad = res.summary_frame(term="sex:species", contrasts="pairwise").estimate["bill_length_mm"]
    assert tetrad["(Gentoo - Adelie):(male - female)"] == pytest.approx(gap.Gentoo - gap.Adelie)


def test_norm_bounds_never_list_all_subsets():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(180, 2)), columns=["u", "v"]).assign(g=np.arange(180) % 60)
    res = sc.StepDownMANOVA.from_formula("u + v ~ C(g)", data).fit()
    assert len(res.norm_bounds("g")) == 2 * 60
    chosen = res.norm_bounds("C(g)", {"two": ["1 - 0", "7 - 0"], "same": [0, 6]})
    expected = np.hypot(*res.params["u"][["1 - 0", "7 - 0"]])
    assert_allclose(chosen.loc["u", "norm"], [expected, expected])


def test_a_hypothesis_matrix_refers_to_statsmodels_coefficients():
    """Source: the F test of the same constraint in each step's OLS fit."""
    right = "C(species, Treatment('Gentoo')) * sex + body_mass_g"
    res, fits = fit(right), step_fits(right)
    names = res.model.exog_names
    assert names == list(fits[0].params.index)
    matrix = np.zeros((2, len(names)))
    matrix[0, 1], matrix[1, [3, 5]] = 1, (1, -2)
    frame = pd.DataFrame(matrix, columns=names)
    expected = [
        f.f_test(frame.reindex(columns=f.params.index, fill_value=0.0)).fvalue for f in fits
    ]
    text = f"{names[1]} = 0, {names[3]} = 2*{names[5]}"
    for spec in (matrix, frame.iloc[:, ::-1], text, np.vstack([matrix, matrix.sum(axis=0)])):
        assert_allclose(res.test(spec).summary_frame().statistic, expected, rtol=1e-8)


def test_one_sample_against_a_given_mean():
    """Source: Hotelling's T², which is (n - 1)(1 / Wilks - 1)."""
    null, rows = np.array([44, 17, 200.0]), PENGUINS[RESPONSES].to_numpy()
    gap = rows.mean(axis=0) - null
    t2 = len(rows) * gap @ np.linalg.solve(np.cov(rows.T), gap)
    steps = fit("1").test(value=dict(zip(RESPONSES, null, strict=True))).summary_frame()
    assert (len(rows) - 1) * ((1 + steps.statistic / steps.df_denom).prod() - 1) == pytest.approx(
        t2
    )


def test_the_default_hypothesis_is_the_whole_model():
    """Source: the overall F of OLS."""
    steps = fit("species * sex").test().summary_frame()
    assert steps.statistic.iloc[0] == pytest.approx(step_fits("species * sex")[0].fvalue)


def test_arrays_give_the_formulas_answer():
    exog = sm.add_constant(PENGUINS[["body_mass_g", "year"]], prepend=False)
    res = sc.StepDownMANOVA(PENGUINS[RESPONSES], exog).fit()
    assert res.model.exog_names == ["body_mass_g", "year", "const"]
    expected = fit("body_mass_g + year").test("year").summary_frame()
    for term in ("year", [0, 1, 0]):
        pd.testing.assert_frame_equal(res.test(term).summary_frame(), expected)


def test_an_array_of_labels_is_compared_between_its_levels():
    res = sc.StepDownMANOVA(PENGUINS[RESPONSES], PENGUINS.island).fit()
    pd.testing.assert_frame_equal(res.test().summary_frame(), fit("island").test().summary_frame())


def test_an_empty_cell_gets_the_type_three_hypothesis_of_sas():
    """Source: derived by hand. In a 2 by 3 layout that lacks a2:b3, the rows can be compared only
    on the first two columns; the F is that of a cell-means fit."""
    rng = np.random.default_rng(2)
    cells = list(itertools.product(["a1", "a2"], ["b1", "b2", "b3"]))[:-1]
    data = pd.DataFrame(np.repeat(cells, [3, 5, 4, 6, 2], axis=0), columns=["a", "b"])
    data = data.assign(y=rng.normal(size=20), cell=data.a + data.b)
    means = smf.ols("y ~ 0 + cell", data).fit()
    # b3 - b1 is orthogonal to the one interaction contrast (1, -1, 0, -1, 1).
    rows = {
        "a": [[1, 1, 0, -1, -1]],
        "b": [[-1, 1, 0, -1, 1], [-0.75, -0.25, 1, -0.25, 0.25]],
        "a:b": [[1, -1, 0, -1, 1]],
    }
    for order in (["b1", "b2", "b3"], ["b3", "b1", "b2"]):
        recoded = data.assign(b=pd.Categorical(data.b, order))
        res = sc.StepDownMANOVA.from_formula("y ~ a * b", recoded).fit()
        for term, matrix in rows.items():
            assert res.test(term).statistic == pytest.approx(means.f_test(np.array(matrix)).fvalue)
    with pytest.warns(sc.InferenceWarning, match="b3.*not estimable"):
        intervals = res.conf_int(term="a:b", contrasts="pairwise")
    assert list(intervals[0].notna()) == [False, False, True]
    assert "rank deficient" in res.summary().as_text()


def test_with_an_empty_cell_no_row_passes_for_a_plain_difference():
    """Source: only a cell of q is moved, so r - p must not be reported as having moved."""
    cells = list(itertools.product("pqr", "klm"))[:-1]
    data = pd.DataFrame(np.repeat(cells, 5, axis=0), columns=["a", "b"])
    data["y"] = np.random.default_rng(0).normal(size=40) + 60 * (data.a + data.b == "qm")
    res = sc.StepDownMANOVA.from_formula("y ~ a * b", data).fit()
    with pytest.warns(sc.InferenceWarning, match="'r - p', 'r - q': not estimable"):
        frame = res.summary_frame(term="a", contrasts="pairwise").loc["y"]
    assert list(frame.estimate.dropna().index) == ["q - p"]
    means = smf.ols("y ~ 0 + cell", data.assign(cell=data.a + ":" + data.b)).fit().params
    label, estimate = list(res.summary_frame(term="a").estimate["y"].items())[1]
    spelled = sc.simultaneous(means.rename(lambda name: name[5:-1]), label, cov=np.eye(8))
    assert estimate == pytest.approx(spelled.params.iloc[0], rel=1e-3)


def test_a_confounded_term_is_named_and_leaves_the_others_right():
    res = fit("species * island")
    assert "Not testable" in str(res.summary())
    with pytest.raises(ValueError, match="'species:island' cannot be tested"):
        res.test("species:island")
    with pytest.raises(ValueError, match="not estimable"):
        res.test("species[T.Gentoo]:island[T.Dream] = 0")
    expected = fit("species + island").test("island").summary_frame()
    pd.testing.assert_frame_equal(res.test("island").summary_frame(), expected)


def test_summary_explains_itself():
    """Source of the univariate F: OLS of the second response alone."""
    text = " ".join(fit("species + year").summary().as_text().split())
    univariate = smf.ols("bill_depth_mm ~ species + year", PENGUINS).fit().tvalues["year"] ** 2
    assert f"{univariate:.3f}" in text
    assert "adjusted for earlier responses" in text
    assert "no intercept" in fit("0 + species").summary().as_text()
    assert "covariates, not as groups: 'year'. For group codes, write C(year)" in text


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit("species").test("specie"), "Unknown term 'specie'.*Did you mean 'species'"),
        (lambda: fit("species", typ=4), "typ=4"),
        (lambda: fit("species").test(alpha=95), "pass 0.05"),
        (lambda: fit("species").test(step_alpha=[0.01, 0.01]), "step_alpha must have 3"),
        (lambda: fit("species").test(alpha=0.05, step_alpha=0.05), "only one"),
        (lambda: fit("species + sex").conf_int(contrasts="pairwise"), "needs term="),
        (lambda: fit("species").conf_int(contrasts="means"), "not estimable within"),
        (lambda: fit("species").conf_int(contrasts="Emperor - Adelie"), "unknown level 'Emperor'"),
        (lambda: fit("species").norm_bounds(subsets=[["Gentoo"]]), "Unknown level 'Gentoo'"),
        (lambda: fit("species", PENGUINS.groupby("species").head(1)), "no residual degrees"),
        (lambda: fit("sex", PENGUINS.head(4)), "too few residual degrees"),
        (lambda: fit("sex", PENGUINS.assign(bill_depth_mm=0.1)), "'bill_depth_mm' is constant"),
        (
            lambda: fit("sex", PENGUINS.assign(flipper_length_mm=PENGUINS.bill_depth_mm / 3)),
            "'flipper_length_mm' is a linear function of 'bill_depth_mm'",
        ),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
