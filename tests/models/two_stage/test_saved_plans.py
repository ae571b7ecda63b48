import datetime
import io
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import simconf as sc
from tests.models.two_stage.designs import DESIGNS, LATER, MORLEY, PILOT, fill, michelson

# The second stages here are made up, and nothing like their pilots.
pytestmark = pytest.mark.filterwarnings("ignore:Check the second stage")

RELEASED = Path(__file__).parents[2] / "reference/plans"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "plan.json"


def through_csv(frame):
    return pd.read_csv(io.StringIO(frame.to_csv(index=False)))


@pytest.mark.parametrize("name", DESIGNS | LATER)
def test_a_loaded_plan_equals_the_one_in_memory(name, path):
    plan = (DESIGNS | LATER)[name]().plan()
    plan.save(path)
    assert json.loads(path.read_text())["version"] == 1 + (name in LATER)
    loaded = sc.TwoStagePlan.load(path)
    assert str(loaded) == str(plan)
    assert_frame_equal(loaded.schedule(), plan.schedule())
    rows = fill(plan.schedule())
    assert_frame_equal(
        loaded.fit(rows).summary_frame(), plan.fit(rows).summary_frame(), check_exact=True
    )
    assert str(loaded.fit(through_csv(rows))) == str(plan.fit(rows))


@pytest.mark.parametrize("name", DESIGNS | LATER)
def test_stored_files_open_whole(name):
    """These files are as users stored them: never write them again."""
    stored = sc.TwoStagePlan.load(
        RELEASED / f"{'version-2/v2' if name in LATER else 'v1'}-{name}.json"
    )
    plan = (DESIGNS | LATER)[name]().plan()
    assert_frame_equal(stored.summary_frame(), plan.summary_frame())
    rows = fill(stored.schedule())
    assert_frame_equal(stored.fit(rows).summary_frame(), plan.fit(rows).summary_frame(), rtol=1e-7)


def test_a_stored_plan_still_catches_its_pilot():
    with pytest.raises(ValueError, match="pilot's rows"):
        sc.TwoStagePlan.load(RELEASED / "v1-pairwise.json").fit(MORLEY)


@pytest.mark.parametrize(
    "levels",
    [
        [2, 10],
        ["01", "02"],
        [0.1, 1 / 3],
        [False, True],
        ['a,"b"', "Ærø"],
        [datetime.date(2026, 1, 1), datetime.date(2026, 2, 1)],
        list(pd.to_datetime(["2026-01-01 00:00", "2026-01-01 12:30"])),
        list(pd.to_datetime(["2026-01-01 08:00", "2026-07-01 12:30"]).tz_localize("Europe/Oslo")),
        list(pd.to_timedelta([1, 2], "D")),
        list(pd.period_range("2026-01", periods=2, freq="M")),
        list(pd.interval_range(0, 2)),
    ],
    ids=lambda levels: type(levels[0]).__name__,
)
def test_levels_keep_their_types_and_survive_a_csv_file(levels, path):
    pilot = pd.DataFrame({"g": levels * 3, "y": [1, 2, 4, 3, 2, 5]})
    sc.TwoStageDesign.from_formula("y ~ g", pilot, width=3).plan().save(path)
    plan = sc.TwoStagePlan.load(path)
    assert [(type(x), x) for x in plan.n_total.index.tolist()] == [(type(x), x) for x in levels]
    rows = fill(plan.schedule())
    assert_frame_equal(plan.fit(through_csv(rows)).conf_int(), plan.fit(rows).conf_int())


def test_code_in_a_formula_works_in_memory_but_is_refused_at_save(path):
    plan = sc.TwoStageDesign.from_formula(
        "I(Speed / 10) ~ Expt", PILOT, width=18, family="pairwise"
    ).plan()
    expected = michelson(family="pairwise").fit(MORLEY[MORLEY.Run > 5]).conf_int() / 10
    assert_frame_equal(plan.fit(MORLEY[MORLEY.Run > 5]).conf_int(), expected)
    with pytest.raises(ValueError, match=r"cannot be saved: 'I\(Speed / 10\)'"):
        plan.save(path)
    assert not list(path.parent.iterdir())


def test_a_function_that_only_shares_a_transforms_name_is_not_stored(path):
    def log(x):
        return np.log10(x)

    plan = sc.TwoStageDesign.from_formula("log(Speed) ~ Expt", PILOT, width=1).plan()
    np.testing.assert_allclose(plan.fit().params, log(PILOT.Speed).groupby(PILOT.Expt).mean())
    with pytest.raises(ValueError, match="cannot be saved"):
        plan.save(path)


@pytest.mark.parametrize("response", ["center(Speed)", "I(Speed / Speed.std())"])
def test_a_response_that_would_change_between_stages_is_refused(response):
    with pytest.raises(ValueError, match="depends on other rows"):
        sc.TwoStageDesign.from_formula(f"{response} ~ Expt", PILOT, width=1)


def test_a_column_named_like_code_is_only_a_name(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    name = "open('ran', 'w')"
    sc.TwoStageDesign(PILOT.Speed.rename(name), PILOT.Expt, width=99).plan().save(path)
    plan = sc.TwoStagePlan.load(path)
    assert plan.fit(fill(plan.schedule())).nobs == plan.n_total.sum()
    assert os.listdir() == ["plan.json"]


def test_a_failed_save_leaves_the_old_file(path, monkeypatch):
    michelson().plan().save(path)
    before = path.read_bytes()

    def full_disk(descriptor):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        michelson(width=50).plan().save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: "[1]", "not a saved plan"),
        (lambda text: text.replace("898.0", "899.0"), "changed since it was saved"),
        (lambda text: text.replace('"version": 1', '"version": 3'), "version 3.*Upgrade"),
    ],
)
def test_damage_and_newer_versions_are_named(change, message, path):
    path.write_text(change((RELEASED / "v1-pairwise.json").read_text()))
    with pytest.raises(ValueError, match=rf"plan\.json.*{message}"):
        sc.TwoStagePlan.load(path)


def test_reformatting_is_not_damage(path):
    content = json.loads((RELEASED / "v1-pairwise.json").read_text())
    path.write_text(json.dumps(content, sort_keys=True).replace("180.0", "180"))
    assert set(sc.TwoStagePlan.load(path).n_total) == {11}
