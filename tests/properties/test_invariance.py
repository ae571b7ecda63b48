"""What must not matter, and what must carry through."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import example, given
from hypothesis import strategies as st

import simconf as sc
from tests.data.analyses import (
    CLEAN,
    GROUPED,
    LEVELS,
    MODELS,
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
from tests.properties.strategies import examples, frames, triples

# The second stages here are made up, and nothing like their pilots.
pytestmark = pytest.mark.filterwarnings(
    "ignore:Check the second stage", "ignore:The assumptions fail"
)


Y = list(RESPONSES)
names = st.one_of(
    st.lists(st.integers(-50, 50), min_size=3, max_size=3, unique=True),
    st.lists(
        st.text("ab1+-:é(", min_size=1, max_size=3).map("n{}".format),
        min_size=3,
        max_size=3,
        unique=True,
    ),
)
codings = st.sampled_from(["Treatment(1)", "Sum", "Helmert", "Poly", "Diff"])
# Powers of two from about 1e-9 to 1e9, and offsets of up to 1e9 units, change no digit of the
# data, so any difference is the library's own.
scales = st.integers(-30, 30).map(lambda power: 2.0**power)
offsets = st.sampled_from([0, 1e3, -1e6, 1e9, -1e9])


def simultaneous(data, y=RESPONSES, g="g", levels=LEVELS):
    return sc.simultaneous(smf.ols(f"y1 ~ {g} + x", data).fit(), "pairwise", factor="g")


def close(actual, expected, rtol=1e-10, atol=0):
    np.testing.assert_allclose(actual, expected, rtol=rtol, atol=atol)


@pytest.mark.parametrize("model", [*MODELS, simultaneous])
@examples(4)
@given(frames, st.integers(0, 99))
def test_row_order(model, data, seed):
    assert_same(run(model, data.sample(frac=1, random_state=seed)), run(model, data))


def by_name(results, model, levels):
    """Return figures that refer to the levels by name, whatever order the model has them in."""
    weights = {"w": dict(zip(levels, (1, -3, 2), strict=True))}
    if model is manova:
        return [*results.conf_int(contrasts=weights).to_numpy().ravel(), results.test().pvalue]
    if model is common_mean:
        return [*results.conf_int().to_numpy().ravel(), results.test_homogeneity().pvalue]
    if model is covariance:  # its test takes the groups in order, but its estimates do not
        return np.sort(results.params)
    if model is simultaneous:
        return np.sort(results.summary_frame()[["std_err", "pvalue"]], axis=0)
    return results.conf_int(contrasts=weights)


@pytest.mark.filterwarnings("ignore:.*region is empty:simconf.InferenceWarning")
@pytest.mark.parametrize("model", [*GROUPED, simultaneous])
@examples(6)
@given(frames, names, st.none() | st.permutations(range(3)))
def test_level_names_and_order(model, data, levels, order):
    renamed = data.g.map(dict(zip(LEVELS, levels, strict=True)))
    listed = levels if order is None else [levels[i] for i in order]
    renamed = renamed if order is None else pd.Categorical(renamed, listed)
    results = run(model, data.assign(g=renamed), g="C(g)", levels=listed)
    close(by_name(results, model, levels), by_name(run(model, data), model, LEVELS), rtol=1e-9)


@pytest.mark.parametrize("model", [pilot, manova, covariance, common_mean, unequal, simultaneous])
@examples(4)
@given(frames, codings)
def test_factor_coding(model, data, coding):
    assert_same(run(model, data, g=f"C(g, {coding})"), run(model, data))


@examples(8)
@given(frames, codings, codings, st.sampled_from([1, 2, 3]))
def test_factor_coding_in_an_unbalanced_two_way_model(data, first, second, typ):
    data = data.assign(h=data.groupby("g").cumcount() % 3 == 0)
    formulas = (f"y1 + y2 ~ C(g, {first}) * C(h, {second}) + x", "y1 + y2 ~ g * h + x")
    coded, plain = (sc.StepDownMANOVA.from_formula(f, data).fit(typ=typ) for f in formulas)
    for term in ("g", "h", "g:h", "x"):
        close(coded.test(term).pvalues, plain.test(term).pvalues)
        close(coded.conf_int(term=term), plain.conf_int(term=term))


def moved(data, scale, offset, columns=Y):
    return data.assign(**((data[columns] + np.array(offset)) * np.array(scale)))


def assert_carried(actual, expected, scale, offset):
    """Allow the few units in the last place that numbers as large as the offset must lose."""
    back = np.asarray(actual) / np.reshape(scale, (-1, 1)) - np.reshape(offset, (-1, 1))
    close(back, expected, atol=8 * np.spacing(np.abs(offset).max()))


@examples(8)
@given(frames, scales, offsets)
@example(CLEAN, 2.0**-30, 1e9)
@example(CLEAN, 2.0**30, -1e9)
def test_units_and_origin_of_one_response(data, scale, offset):
    other = moved(data, scale, offset)
    for model in (pilot, unequal):
        if model is pilot:  # the width is in the response's units
            results = sc.TwoStageDesign.from_formula("y1 ~ g", other, width=1e3 * scale)
            results = results.fit(fixed_width=False)
        else:
            results = run(model, other)
        expected = run(model, data)
        close(results.bse / scale, expected.bse)
        assert_carried(results.conf_int(), expected.conf_int(), scale, offset)


@examples(8)
@given(frames, scales, offsets, st.sampled_from([{}, {"exact": True}, {"equal_var": False}]))
def test_units_and_origin_through_both_stages(data, scale, offset, options):
    plain = sc.TwoStageDesign.from_formula("y1 ~ g", data, width=2, **options).plan()
    other = moved(data, scale, offset)
    plan = sc.TwoStageDesign.from_formula("y1 ~ g", other, width=2 * scale, **options).plan()
    assert plan.n_total.equals(plain.n_total)
    new = plain.schedule()
    new["y1"] = 20 + (2 * (new.index % 9) + 1) / 128
    results = plan.fit(moved(new, scale, offset, ["y1"]))
    assert_carried(results.conf_int(), plain.fit(new).conf_int(), scale, offset)


@pytest.mark.filterwarnings("ignore:.*region is empty:simconf.InferenceWarning")
@examples(10)
@given(frames, triples(scales), triples(offsets))
@example(CLEAN, (2.0**30, 2.0**-30, 1.0), (1e9, -1e9, 1e9))
def test_units_and_origin_of_each_response(data, scale, offset):
    other, scale, offset = moved(data, scale, offset), np.array(scale), np.array(offset)

    results, expected = run(manova, other), run(manova, data)
    close(results.test().pvalues, expected.test().pvalues)
    close(results.conf_int() / np.repeat(scale, 2)[:, None], expected.conf_int(), rtol=1e-9)
    close(run(covariance, other).test().pvalues, run(covariance, data).test().pvalues, rtol=1e-9)

    results, expected = run(common_mean, other), run(common_mean, data)
    close(results.bse / scale[:2], expected.bse)
    assert_carried(results.params.to_frame(), expected.params.to_frame(), scale[:2], offset[:2])

    results = run(correlated, other, variance_ratios=scale**2)
    assert_carried(results.conf_int(), run(correlated, data).conf_int(), scale, offset)

    volumes = ((data, 1), (other, scale.prod()))
    plans = [sc.TwoStageDesign(d[Y], family="region", volume=v).plan() for d, v in volumes]
    assert plans[0].n_total.equals(plans[1].n_total)


@pytest.mark.parametrize("right", ["g + x", "g + x + y3", "g * x"])
@examples(10)
@given(frames, triples(scales), triples(offsets))
@example(CLEAN, (2.0**-30, 2.0**30, 2.0**-30), (1e9, 1e9, -1e9))
def test_units_and_origin_of_covariates(right, data, scale, offset):
    other = moved(data, scale, offset, ["x", "y3", "y1"])
    results, expected = (
        sc.StepDownMANOVA.from_formula(f"y1 + y2 ~ {right}", d).fit(typ=2) for d in (other, data)
    )
    assert results.df_resid == expected.df_resid
    for term in ("x", "g:x" if "*" in right else "g"):
        close(results.test(term).pvalues, expected.test(term).pvalues, rtol=1e-9)


@examples(6)
@given(frames, scales, offsets, scales)
def test_units_and_origin_of_a_statsmodels_fit(data, scale, offset, unit):
    # Within what statsmodels itself fits accurately; `simultaneous` can do no better than the fit.
    offset, unit = np.clip(offset, -1e3, 1e3), np.clip(unit, 1e-3, 1e3)
    other = moved(data, (scale, unit), (offset, 0), ["y1", "x"])
    close(simultaneous(other).conf_int() / scale, simultaneous(data).conf_int(), rtol=1e-7)


# Here the scales are powers of ten, so that a linear relation holds only up to rounding.
decimal_scales = st.integers(-9, 9).map(lambda power: 10.0**power)


@examples(10)
@given(frames, triples(decimal_scales), triples(offsets))
@example(CLEAN, (1e-9, 1e9, 1.0), (1e9, 1e9, 1e9))
def test_only_true_collinearity_is_refused(data, scale, offset):
    collinear = moved(data.assign(y3=data.y1 / 3 - 0.7 * data.y2), scale, offset)
    for fit in (
        lambda d: run(manova, d),
        lambda d: run(covariance, d),
        lambda d: sc.CommonMeanModel(d[Y], d.g),
        lambda d: sc.TwoStageDesign(d[Y], width=max(scale)),
    ):
        fit(moved(data, scale, offset))
        with pytest.raises(ValueError, match="collinear.*'y3' is a linear function of 'y1', 'y2'"):
            fit(collinear)


@examples(10)
@given(frames, decimal_scales, offsets)
def test_a_response_that_varies_only_by_rounding_is_constant(data, scale, offset):
    data = data.assign(y1=((data.y1 / 7 + (offset + 100.1)) - data.y1 / 7) * scale)
    for model in set(GROUPED) - {second_stage}:
        with pytest.raises(ValueError, match="'y1' is constant"):
            run(model, data)


@examples(20)
@given(frames, triples(decimal_scales), triples(offsets))
@example(CLEAN, (1.0, 1.0, 1.0), (1e9, 1e9, 0))
def test_rounding_never_passes_for_a_covariate(data, scale, offset):
    other = moved(data.assign(z=data.x / 3), scale, offset, ["x", "z", "y1"])
    with pytest.raises(ValueError, match="collinear|cannot be tested"):
        run(manova, other, g="g + x + z").test("z")


def test_a_product_that_rounding_has_swamped_is_refused():
    with pytest.raises(ValueError, match="'x:y3'.*subtract a typical value"):
        run(manova, moved(CLEAN, 1, 1e9, ["x", "y3"]), ("y1", "y2"), "x * y3")
