"""The sample that a reduction keeps, and the way back to all the observations.

Expected values come from pandas' groupby of the same frame.
"""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest

from simconf.data import _cells
from simconf.data._groups import groups_from_arrays, groups_from_formula, groups_from_summary


def make_frame(n):
    rng = np.random.default_rng(0)
    g = rng.choice(["c", "a", "b"], n, p=[0.9, 0.09, 0.01])
    frame = pd.DataFrame({"y": np.arange(n, dtype=float), "z": rng.normal(size=n), "g": g})
    frame.loc[5, "z"] = np.nan
    return frame


def assert_complete(groups, frame):
    expected = frame.dropna().groupby("g")[["y", "z"]]
    for found, (_, rows) in zip(groups.observations(), expected, strict=True):
        np.testing.assert_array_equal(found, rows)


@pytest.mark.parametrize("n", [600, 30_000])
@pytest.mark.parametrize("piece", [250, 7_000, 1 << 18])
def test_observations_are_complete_and_the_sample_is_spread_over_them(n, piece, monkeypatch):
    monkeypatch.setattr(_cells, "_PIECE", piece)
    frame = make_frame(n)
    groups = groups_from_formula("y + z ~ g", frame, "drop")
    assert_complete(groups, frame)
    assert len(groups.sample.values) <= 4096
    for kept, rows in zip(groups.sample.split(), groups.observations(), strict=True):
        assert len(kept) >= min(len(rows), 600)
        assert np.isin(kept[:, 0], rows[:, 0]).all()
        assert (np.diff(kept[:, 0]) > 0).all()
        assert kept[:, 0].mean() == pytest.approx(rows[:, 0].mean(), rel=0.01)


def test_arrays_subsets_and_dask():
    frame = make_frame(30_000)
    assert_complete(groups_from_arrays(frame[["y", "z"]], frame.g, "drop"), frame)
    assert_complete(groups_from_formula("y + z ~ g", frame, "drop", frame.y > 9), frame[10:])
    lazy = pytest.importorskip("dask.dataframe").from_pandas(frame, npartitions=11)
    assert_complete(groups_from_formula("y + z ~ g", lazy, "drop"), frame)


def test_a_pickle_keeps_small_data_and_drops_large():
    small = make_frame(600)
    restored = pickle.loads(pickle.dumps(groups_from_formula("y + z ~ g", small, "drop")))
    assert_complete(restored, small)
    large = make_frame(100_000)
    groups = groups_from_formula("y + z ~ g", large, "drop")
    assert_complete(copy.deepcopy(groups), large)
    assert len(pickle.dumps(groups)) < 40_000
    with pytest.raises(ValueError, match="pickled"):
        pickle.loads(pickle.dumps(groups)).observations()


def test_changed_data_and_summaries_are_refused():
    frame = make_frame(30_000)
    groups = groups_from_formula("y + z ~ g", frame, "drop")
    frame.loc[7, "z"] += 0.01
    with pytest.raises(ValueError, match="have changed"):
        groups.observations()
    del frame["z"]
    with pytest.raises(ValueError, match="have changed"):
        groups.observations()
    with pytest.raises(ValueError, match="only their summaries"):
        groups_from_summary([1, 2], [1, 1], [5, 5]).observations()
