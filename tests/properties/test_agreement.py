"""Intervals agree with tests, and rows with their summaries."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st

import simconf as sc
from tests.data.analyses import (
    RESPONSES,
    assert_same,
    common_mean,
    correlated,
    covariance,
    manova,
    pilot,
    run,
    second_stage,
    unequal,
)
from tests.properties.strategies import examples, frames

# The second stages here are made up, and nothing like their pilots.
pytestmark = pytest.mark.filterwarnings(
    "ignore:Check the second stage", "ignore:The assumptions fail"
)


alphas = st.sampled_from([0.01, 0.2])
# Where the null value lies, in half-widths from the estimate: often just either side of a limit.
places = st.lists(st.sampled_from([0, 0.999, 1.001, -0.999, -1.001, 3]), min_size=3, max_size=3)


def ols(data, **options):
    return sc.simultaneous(smf.ols("y1 ~ g + x", data).fit(), "control", factor="g", **options)


def fixed_width(data, **options):
    plan = sc.TwoStageDesign.from_formula("y1 ~ g", data, width=3, **options).plan()
    new = plan.schedule()
    return plan.fit(new.assign(y1=20 + np.sin(new.index)))


FITS = {
    "pilot": lambda data: run(pilot, data),
    "second stage": lambda data: run(second_stage, data),
    "fixed width": lambda data: fixed_width(data, family="pairwise"),
    "fixed width, exact": lambda data: fixed_width(data, family="control", exact=True),
    "spjotvoll": lambda data: run(unequal, data),
    "games-howell": lambda data: run(unequal, data).model.fit(method="games-howell"),
    "common mean": lambda data: run(common_mean, data),
    "correlated": lambda data: run(correlated, data),
    "one-sided": lambda data: run(correlated, data).model.fit(alternative="larger"),
    "max-t": ols,
    "scheffe": lambda data: ols(data, method="scheffe"),
}


@pytest.mark.filterwarnings("ignore:.*region is empty:simconf.InferenceWarning")
@pytest.mark.parametrize("name", FITS)
@examples(5)
@given(frames, alphas, places)
def test_a_row_is_rejected_exactly_when_its_interval_excludes_the_null(name, data, alpha, place):
    results = FITS[name](data)
    table = results.summary_frame(alpha)
    value = table.estimate + np.array(place[: len(table)]) * (table.estimate - table.lower)
    if value.isna().any():  # an empty region has no limits, and rejects everything
        assert results.test(value=results.params, alpha=alpha).reject
        return
    limits, test = results.conf_int(alpha), results.test(value=value, alpha=alpha)
    outside = (value < limits[0]) | (value > limits[1])
    assert (test.pvalues < alpha).tolist() == outside.tolist()
    assert test.reject == (test.pvalue < alpha) >= outside.any()


@examples(20)
@given(frames, alphas, st.floats(0, 6))
def test_a_step_is_rejected_exactly_when_its_interval_excludes_zero(data, alpha, effect):
    two = data[data.g != "c"]
    results = run(
        manova, two.assign(y1=two.y1 + effect * (two.g == "b"), y3=two.y3 - effect * (two.g == "b"))
    )
    limits, test = results.conf_int(alpha), results.test(alpha=alpha)
    assert test.summary_frame().reject.tolist() == ((limits[0] > 0) | (limits[1] < 0)).tolist()
    assert test.reject == (test.pvalue < alpha) == test.summary_frame().reject.any()


@examples(15)
@given(frames, alphas, st.sampled_from([0, 1]), st.sampled_from([0.999, 1.001]))
def test_a_variance_is_rejected_exactly_outside_its_interval(data, alpha, end, step):
    results = run(covariance, data, ["y1"], "1")
    limits = results.conf_int(alpha, method="separate").iloc[0]
    null = limits[end] * step
    assert results.test(cov=null, alpha=alpha).reject == (not limits[0] <= null <= limits[1])


@examples(10)
@given(frames, st.permutations(range(3)), st.permutations(range(3)))
def test_summaries_equal_rows(data, order, columns):
    y = list(RESPONSES)
    by = data.groupby("g")
    sizes, variances = by.size().iloc[order], by.y1.var().iloc[columns]
    covs = {g: part[y].cov().iloc[order] for g, part in by}
    two = {g: cov.loc[y[:2], y[1::-1]] for g, cov in reversed(covs.items())}
    design = sc.TwoStageDesign.from_summary(by.y1.mean(), variances, sizes, width=1e3)
    whole = data[y].cov().iloc[order, columns]
    for model, results in {
        pilot: design.fit(fixed_width=False),
        unequal: sc.UnequalVarianceMeans.from_summary(by.y1.mean(), variances, sizes).fit(),
        common_mean: sc.CommonMeanModel.from_summary(by[y[:2]].mean(), two, sizes).fit(),
        covariance: sc.StepDownCovariance.from_summary(covs, sizes).fit(),
        correlated: sc.CorrelatedMeans.from_summary(
            data[y].mean(), whole, len(data), corr=0.4
        ).fit(),
    }.items():
        assert_same(results, run(model, data), rtol=1e-9)


@examples(5)
@given(frames)
def test_bare_estimates_equal_their_fit(data):
    fit = smf.ols("y1 ~ x", data).fit()
    bare = sc.simultaneous(fit.params, cov=fit.cov_params().iloc[::-1], df=fit.df_resid)
    np.testing.assert_allclose(bare.conf_int(), sc.simultaneous(fit).conf_int(), rtol=1e-10)
