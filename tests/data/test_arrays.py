"""Arrays and summaries give the formula's result, matched by name wherever they have names."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import simconf as sc
from tests.data.analyses import (
    CLEAN,
    RESPONSES,
    assert_same,
    clean,
    common_mean,
    correlated,
    covariance,
    manova,
    pilot,
    run,
    unequal,
)

Y, G = CLEAN[list(RESPONSES)], CLEAN.g
BY = CLEAN.groupby("g")
MEANS, VARIANCES, SIZES = BY.y1.mean(), BY.y1.var(), BY.size()
CONSTRUCTORS = {
    unequal: (1, lambda y, g: sc.UnequalVarianceMeans(y, g).fit()),
    pilot: (1, lambda y, g: sc.TwoStageDesign(y, g, width=1e3).fit(fixed_width=False)),
    common_mean: (2, lambda y, g: sc.CommonMeanModel(y, g).fit()),
    covariance: (3, lambda y, g: sc.StepDownCovariance(y, g).fit()),
    manova: (3, lambda y, g: sc.StepDownMANOVA(y, g).fit()),
    correlated: (3, lambda y, g: sc.CorrelatedMeans(y, corr=0.4).fit()),
}
FORMS = {
    "pandas": lambda y, g: (y, g),
    "in another order": lambda y, g: (y, g[::-1]),
    "duplicated index": lambda y, g: (y.set_axis(y.index % 2), g.set_axis(g.index % 2)),
    "numpy": lambda y, g: (y.to_numpy(), g.to_numpy(dtype=str)),
    "lists": lambda y, g: (y.to_numpy().tolist(), g.tolist()),
    "one of each": lambda y, g: (y.set_axis(y.index[::-1]), pd.Categorical(g)),
    "default names": lambda y, g: (pd.DataFrame(y.to_numpy()), pd.DataFrame(g.to_numpy())),
    "polars": lambda y, g: (pl.from_pandas(y), pl.Series(g.tolist())),
    "masked": lambda y, g: (
        np.ma.masked_equal(np.vstack([y, np.full(y.shape[1], -999)]), -999),
        [*g, "a"],
    ),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.filterwarnings("ignore:The assumptions fail")
def test_arrays_equal_the_formula(form):
    for model, (p, fit) in CONSTRUCTORS.items():
        expected = run(model, CLEAN)
        assert_same(fit(*FORMS[form](Y.iloc[:, :p], G)), expected, labels=False)


def test_a_design_matrix_keeps_the_names_and_order_of_its_columns():
    model = sc.StepDownMANOVA(Y, CLEAN[["x"]].assign(const=1, g=G))
    assert model.exog_names == ["x", "const", "g[T.b]", "g[T.c]"]


def test_a_design_matrix_equals_the_formula():
    exog = np.column_stack([CLEAN.x, np.ones(len(CLEAN))])
    assert_same(sc.StepDownMANOVA(Y, exog).fit(), run(manova, CLEAN, g="x"), labels=False)


@pytest.mark.parametrize(
    ("endog", "groups", "cause"),
    [
        (CLEAN.y1, G[1:], "24 rows but groups has 23"),
        (CLEAN.y1, G.set_axis(G.index + 1), "different indexes"),
        ([[1.0, 2.0], [3.0]], ["a", "b"], "holds lists"),
        ("y1 ~ g", CLEAN, "use from_formula"),
        ([], [], "non-empty"),
        (Y, G, "takes one response"),
    ],
)
def test_arrays_that_do_not_fit_together(endog, groups, cause):
    with pytest.raises(ValueError, match=cause):
        sc.UnequalVarianceMeans(endog, groups)


@pytest.mark.parametrize(
    "summaries",
    [
        (MEANS, VARIANCES[::-1], SIZES.iloc[[1, 2, 0]]),
        (MEANS.to_dict(), VARIANCES[::-1].to_dict(), SIZES[::-1].astype(float)),
        (MEANS.to_frame(), VARIANCES[::-1].to_frame(), SIZES[::-1].to_frame()),
        (MEANS.astype("Float64"), VARIANCES.astype("Float64"), SIZES.astype("Int64")),
        (MEANS, VARIANCES.tolist(), pl.Series(SIZES.tolist())),
    ],
)
def test_summaries_of_one_response_align_by_name(summaries):
    assert_same(sc.UnequalVarianceMeans.from_summary(*summaries).fit(), clean(unequal))
    design = sc.TwoStageDesign.from_summary(*summaries, width=1e3)
    assert_same(design.fit(fixed_width=False), clean(pilot))


def test_numbered_summaries_align_by_label_not_by_position():
    codes = {"a": 2, "b": 0, "c": 1}
    variances, sizes = VARIANCES.rename(codes).sort_index(), SIZES.rename(codes).rename(str)
    results = sc.UnequalVarianceMeans.from_summary(MEANS.rename(codes), variances, sizes).fit()
    assert_same(results, clean(unequal), labels=False)


def test_mean_vectors_and_covariances_align_by_name():
    two = BY[["y1", "y2"]]
    backwards = {g: part[["y2", "y1"]].cov() for g, part in list(BY)[::-1]}
    for covs in (two.cov(), two.cov().iloc[::-1], backwards):
        results = sc.CommonMeanModel.from_summary(two.mean(), covs, SIZES[::-1]).fit()
        assert_same(results, clean(common_mean))
    turned = Y.cov().iloc[[2, 0, 1], [1, 2, 0]]
    results = sc.CorrelatedMeans.from_summary(Y.mean(), turned, len(Y), corr=0.4).fit()
    assert_same(results, clean(correlated))


def test_a_square_polars_summary_is_not_read_by_columns():
    covs = [pl.from_pandas(part[["y3", "y1", "y2"]].cov()) for _, part in BY]
    means = pl.from_pandas(BY[list(RESPONSES)].mean())
    results = sc.CommonMeanModel.from_summary(means, covs, SIZES.tolist()).fit()
    assert_same(results, sc.CommonMeanModel(Y, G).fit())


def test_summaries_by_two_keys_equal_crossed_factors():
    data = CLEAN.assign(h=BY.cumcount() % 2)
    by = data.groupby(["g", "h"])
    results = sc.UnequalVarianceMeans.from_summary(by.y1.mean(), by.y1.var()[::-1], by.size()).fit()
    assert_same(results, run(unequal, data, g="g:h"))
    results = sc.StepDownCovariance.from_summary(by[["y1", "y2"]].cov(), by.size()).fit()
    assert_same(results, run(covariance, data, ("y1", "y2"), "g:h"))


@pytest.mark.parametrize(
    ("means", "variances", "nobs", "cause"),
    [
        (MEANS, VARIANCES[:2], SIZES, "variances has no entry for 'c'"),
        (MEANS, VARIANCES.rename({"c": "C"}), SIZES, "Unknown level 'C' in variances"),
        (MEANS, VARIANCES.reset_index(drop=True), SIZES, "Unknown level 0 in variances"),
        (MEANS.rename({"c": "a"}), VARIANCES, SIZES, "'a' more than once|Unknown level 'c'"),
        (MEANS, [1, 2], SIZES, "variances must have 3 entries"),
        (MEANS, -VARIANCES, SIZES, "variances for 'a' has a negative variance"),
        (MEANS, VARIANCES, SIZES + 0.5, "nobs for 'a' must be a whole number"),
        (MEANS.mask(MEANS.index == "b"), VARIANCES, SIZES, "means for 'b' must be finite"),
        (MEANS, VARIANCES, {7, 8, 9}, "nobs cannot be a set"),
        (MEANS, BY[["y1", "y2"]].cov(), SIZES, "means for 'a' must have 2 entries"),
    ],
)
def test_summaries_that_do_not_fit_together(means, variances, nobs, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        sc.UnequalVarianceMeans.from_summary(means, variances, nobs)


def test_named_weights_in_any_container_align_by_name():
    results, weights = clean(unequal), {"c": 2.0, "a": -1.5, "b": -0.5}
    expected = results.conf_int(contrasts=[-1.5, -0.5, 2]).to_numpy()
    for contrasts in ([pd.Series(weights)], [weights], pl.DataFrame([weights])):
        np.testing.assert_array_equal(results.conf_int(contrasts=contrasts), expected)
