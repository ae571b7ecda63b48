"""Long data are reduced in pieces, and data past the limits are refused before they cost much."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import simconf as sc
from tests.data.analyses import (
    CLEAN,
    GROUPED,
    MODELS,
    assert_same,
    common_mean,
    covariance,
    make_frame,
    manova,
    pilot,
    run,
    unequal,
)

PIECE = 2**18


@pytest.fixture(scope="module")
def long():
    """Sorted, so that the first piece lacks a level and the last has only one."""
    frame = make_frame((PIECE - 1000, 3000, 20)).astype({"g": "category"})
    return frame.sort_values("g", ignore_index=True)


@pytest.mark.parametrize("model", MODELS)
def test_pieces_equal_the_whole(long, model, monkeypatch):
    data = long.assign(y1=long.y1.mask(long.index % 1000 == 0))
    results = run(model, data)
    monkeypatch.setattr("simconf.data._cells._PIECE", 2 * PIECE)
    assert_same(results, run(model, data))
    assert results.n_dropped == data.y1.isna().sum()
    assert len(pickle.dumps(results)) < 50_000


def test_pieces_keep_their_digits_far_from_the_origin(long):
    results = run(unequal, long.assign(y1=long.y1 + 1e9))
    by = long.groupby("g", observed=True).y1
    np.testing.assert_allclose(results.bse, by.sem(), rtol=1e-12)
    np.testing.assert_allclose(results.params, by.mean() + 1e9, rtol=1e-15)


def test_a_fault_in_a_later_piece_is_named_by_its_row(long):
    with pytest.raises(ValueError, match=f"'y1' is infinite in row {PIECE + 5}"):
        run(unequal, long.assign(y1=long.y1.mask(long.index == PIECE + 5, np.inf)))


def test_an_expression_that_needs_all_rows_sees_them(long):
    expected = run(unequal, long.assign(y1=long.y1 / long.y1.max()))
    assert_same(run(unequal, long, ["I(y1 / y1.max())"]), expected)


@pytest.mark.parametrize("model", MODELS)
def test_many_small_pieces_some_of_them_empty(model, monkeypatch):
    data = pd.concat([CLEAN[:4].assign(y1=np.nan), CLEAN.sort_values("g")])
    g = "g * x" if model is manova else "g"
    expected = run(model, CLEAN, g=g)
    monkeypatch.setattr("simconf.data._cells._PIECE", 2)
    assert_same(run(model, data, g=g), expected)


def refused(cause, call, *arguments, **options):
    """Expect a refusal that allocates no more than a few copies of one piece."""
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=cause):
            call(*arguments, **options)
        assert tracemalloc.get_traced_memory()[1] < 60e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("model", GROUPED)
def test_an_id_column_as_the_factor(long, model):
    data = long.assign(g=long.index)[:20_000]
    refused("'g' has at least.*2,000 groups.*ID", run, model, data, g="C(g)")


@pytest.mark.parametrize("model", [pilot, covariance, common_mean, unequal, manova])
def test_too_many_combinations(long, model):
    data = long.assign(a=long.index % 499, b=long.index % 503)[:20_000]
    data = pd.concat([data, data])
    refused("'a:b'.*the limit is [23],000", run, model, data, g="C(a):C(b)")


def test_ids_that_pass_the_limit_only_across_pieces(monkeypatch):
    monkeypatch.setattr("simconf.data._cells._PIECE", 1000)
    with pytest.raises(ValueError, match="'g' has at least 3,000 distinct values"):
        sc.UnequalVarianceMeans(np.ones(3000), pd.Series(range(3000), name="g"))


def test_too_many_responses():
    for model in (sc.StepDownMANOVA, sc.StepDownCovariance, sc.CommonMeanModel):
        refused("501 responses.*swapped", model, np.zeros((3, 501)))
        refused("1,000,000 columns.*swapped", model, np.broadcast_to(0.0, (3, 1_000_000)))
    refused("exog has 5,000 columns", sc.StepDownMANOVA, np.ones(3), np.zeros((3, 5000)))


def test_the_largest_number_of_responses_works_in_a_formula():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(3, 500))).add_prefix("y")
    model = sc.CorrelatedMeans.from_formula(f"{' + '.join(data)} ~ 1", data, corr=0.0)
    pd.testing.assert_series_equal(model.fit().params, data.mean())


def test_too_many_terms():
    data = pd.DataFrame(np.ones((3, 13))).add_prefix("x")
    with pytest.raises(ValueError, match="4,096 terms"):
        sc.StepDownMANOVA.from_formula(f"x0 ~ {' * '.join(data.columns[1:])}", data)


def test_too_many_summaries():
    refused("5,000 groups", sc.UnequalVarianceMeans.from_summary, np.zeros(5000), 1, 5)


def test_too_many_comparisons():
    results = sc.UnequalVarianceMeans.from_summary(np.zeros(400), 1, 5).fit()
    refused("79,800 comparisons.*50,000", results.conf_int, contrasts="pairwise")
    refused("50,001 comparisons", results.conf_int, contrasts=",".join(["1 - 0"] * 50_001))


def test_the_largest_number_of_groups_works():
    y = np.random.default_rng(0).normal(size=(2000, 3))
    results = sc.UnequalVarianceMeans(y.ravel(), np.repeat(np.arange(2000), 3)).fit()
    np.testing.assert_allclose(results.bse, y.std(axis=1, ddof=1) / 3**0.5, rtol=1e-12)
