"""Dask frames, reduced by worker processes on loopback, equal pandas."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import simconf as sc
from tests.data.analyses import (
    MODELS,
    assert_same,
    make_frame,
    manova,
    run,
    unequal,
)

DATA = make_frame((40, 50, 30)).sort_values("g", ascending=False, ignore_index=True)
DATA["h"] = DATA.index % 2
ROWS = pd.concat([DATA[:5].assign(y1=np.nan), DATA[:5].assign(g=None, y1=np.nan), DATA])


@pytest.fixture(scope="module", autouse=True)
def client(tmp_path_factory):
    options = {"host": "127.0.0.1", "dashboard_address": None, "processes": True}
    folder = str(tmp_path_factory.mktemp("dask"))
    with (
        dask.config.set(
            {"temporary-directory": folder, "distributed.worker.profile.enabled": False}
        ),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            **options,
        ) as cluster,
        Client(cluster) as connected,
    ):
        yield connected


def partitioned(frame):
    """Cut partitions of which one is empty, one has only missing rows, and all lack a level."""
    cuts = [0, 0, 10, 30, 60, 110, len(frame)]
    return dd.from_map(frame.take, list(map(range, cuts, cuts[1:])), meta=frame[:0])


@pytest.mark.parametrize("model", MODELS)
def test_every_model_equals_pandas(model):
    results = run(model, partitioned(ROWS))
    assert_same(results, run(model, DATA))
    assert results.n_dropped == 10


@pytest.mark.parametrize("right", ["C(g, Sum) * C(h) + np.log(x)", "g * x + I(x ** 2) + I(h > 0)"])
def test_a_linear_model_equals_pandas(right):
    assert_same(run(manova, partitioned(ROWS), g=right), run(manova, DATA, g=right))


def test_a_tree_of_merges_is_stable_far_from_the_origin(monkeypatch):
    monkeypatch.setattr("simconf.data._cells._FAN_IN", 2)
    far = partitioned(ROWS.assign(y1=ROWS.y1 + 1e9, y2=ROWS.y2 - 1e9, x=ROWS.x + 1e9))
    assert_same(run(manova, far, g="g + x"), run(manova, DATA, g="g + x"))


def test_unknown_categories_are_a_factor_even_if_they_are_numbers():
    coded = ROWS.assign(g=ROWS.g.map({"a": 1, "b": 2, "c": 10}))
    unknown = partitioned(coded).astype({"g": "category"})
    assert not unknown.g.cat.known
    for model in (manova, unequal):
        assert_same(run(model, unknown), run(model, coded, g="C(g)"))


def test_known_categories_keep_their_order():
    ordered = ROWS.assign(g=pd.Categorical(ROWS.g, ["b", "unused", "c", "a"]))
    results = run(unequal, partitioned(ordered))
    assert results.params.index.tolist() == ["b", "c", "a"]
    assert_same(results, run(unequal, ordered))


def test_numbers_as_text_and_a_group_in_the_index():
    text = DATA.astype({"x": str, "y1": str}).set_index("g")
    results = run(manova, dd.from_pandas(text, npartitions=3, sort=False), g="g + x")
    assert_same(results, run(manova, DATA, g="g + x"))


@pytest.mark.filterwarnings("ignore:Check the second stage")
def test_both_stages_on_the_cluster():
    later = DATA.assign(y1=DATA.y2)
    design = sc.TwoStageDesign.from_formula("np.log(y1) ~ g", partitioned(ROWS), width=0.1)
    expected = sc.TwoStageDesign.from_formula("np.log(y1) ~ g", DATA, width=0.1).fit(later)
    assert_same(design.fit(partitioned(later)), expected)
    with pytest.raises(ValueError, match="the pilot's rows"):
        design.fit(partitioned(DATA))


def test_only_summaries_come_back(monkeypatch):
    frame = partitioned(ROWS)
    monkeypatch.setattr(type(frame), "compute", None)
    assert run(manova, frame, g="g + x").nobs == len(DATA)


@pytest.mark.parametrize("code", ["center(x)", "bs(x, df=4)", "I(x - x.mean())", "C(x.rank() > 9)"])
def test_a_formula_that_needs_other_rows_is_refused_by_name(code):
    with pytest.raises(ValueError, match="cannot be reduced partition by partition") as error:
        run(manova, partitioned(ROWS), g=code)
    assert code in str(error.value)


def test_errors_on_the_workers_reach_the_caller():
    with pytest.raises(ValueError, match="'y1' is missing in row 0"):
        run(unequal, partitioned(DATA.assign(y1=DATA.y1.shift())), missing="raise")
    with pytest.raises(ValueError, match="No row has a value"):
        run(unequal, partitioned(DATA.assign(y1=np.nan)))
    with pytest.raises(TypeError, match="use from_formula"):
        sc.StepDownMANOVA(partitioned(DATA))
