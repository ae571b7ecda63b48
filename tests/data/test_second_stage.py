"""Plans and schedules that have been through files, editors and spreadsheets."""

import datetime
import decimal
import io
import json
import unicodedata

import numpy as np
import pandas as pd
import polars as pl
import pytest

import simconf as sc
from tests.data.analyses import CLEAN, LEVELS, assert_same

# The second stages here are made up, and nothing like their pilots.
pytestmark = pytest.mark.filterwarnings("ignore:Check the second stage")

DAYS = [datetime.date(2024, month, 1) for month in (1, 2, 10)]
LABELS = {
    "integers": [1, 2, 10],
    "negative": [-1, 0, 1],
    "long": [2**60, 2**60 + 1, 2**60 + 2],
    "doses": [0.1 + 0.2, 1 / 3, 10.0],
    "numerals": ["1", "2", "10"],
    "padded": ["001", "002", "010"],
    "wells": ["1E3", "1E4", "2F1"],
    "mixed": [1, 2, "control"],
    "booleans": [False, True, True],
    "accents": ["größer", 'naïve, "so"', "处理"],
    "decimals": list(map(decimal.Decimal, ["0.10", "0.25", "1.00"])),
    "dates": DAYS,
    "timestamps": list(map(pd.Timestamp, DAYS)),
    "times of day": [pd.Timestamp(2024, 1, 1, hour) for hour in (0, 6, 12)],
    "zoned": [pd.Timestamp(day, tz="Europe/Berlin") for day in DAYS],
    "periods": [pd.Period(day, "M") for day in DAYS],
    "durations": [pd.Timedelta(days=days) for days in (1, 2, 10)],
    "intervals": [pd.Interval(i, i + 5) for i in (0, 5, 10)],
}
READERS = {
    "pandas": pd.read_csv,
    "as text": lambda file: pd.read_csv(file, dtype=str),
    "arrow": lambda file: pd.read_csv(file, dtype_backend="pyarrow"),
    "polars": lambda file: pl.read_csv(file.read().encode()),
}


def plan_for(levels=LEVELS):
    data = CLEAN.assign(g=[levels[LEVELS.index(g)] for g in CLEAN.g])
    return sc.TwoStageDesign.from_formula("y1 ~ g", data, width=2).plan()


def filled(plan):
    schedule = plan.schedule()
    return schedule.assign(y1=20.001 + np.arange(len(schedule)) % 7 / 4)


@pytest.mark.parametrize("kind", LABELS)
def test_labels_match_after_a_plan_file_and_a_csv_file(kind, tmp_path):
    plan = plan_for(LABELS[kind])
    plan.save(tmp_path / "plan.json")
    loaded, rows = sc.TwoStagePlan.load(tmp_path / "plan.json"), filled(plan)
    expected = plan.fit(rows)
    for text in {rows.to_csv(index=False), filled(loaded).to_csv(index=False)}:
        for read in READERS.values():
            assert_same(loaded.fit(read(io.StringIO(text))), expected)


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        ("integers", float),
        ("integers", "{:.1f}".format),
        ("integers", " {} ".format),
        ("negative", float),
        ("numerals", float),
        ("doses", "{:.15g}".format),
        ("doses", lambda dose: float(f"{dose:.15g}")),
        ("booleans", lambda flag: str(flag).upper()),
        ("booleans", int),
        ("accents", lambda name: unicodedata.normalize("NFD", name)),
        ("dates", pd.Timestamp),
        ("dates", "{} 00:00:00".format),
        ("timestamps", pd.Timestamp.date),
        ("timestamps", pd.Timestamp.isoformat),
    ],
)
def test_labels_match_as_a_spreadsheet_returns_them(kind, change):
    plan = plan_for(LABELS[kind])
    rows = filled(plan)
    labels = [change(label) if i % 5 else label for i, label in enumerate(rows.g)]
    for column in (rows.g.map(change), pd.Series(labels, dtype=object)):
        assert_same(plan.fit(rows.assign(g=column)[::-1]), plan.fit(rows))


@pytest.mark.parametrize(
    ("levels", "change", "cause"),
    [
        (LEVELS, str.upper, "Unknown level 'A' in 'g' of the second stage"),
        (DAYS, lambda day: day.strftime("%d/%m/%Y"), "Unknown level '01/01/2024'"),
        (LABELS["long"], lambda code: float(f"{code:.6g}"), "Unknown level 1.15292e"),
    ],
)
def test_labels_changed_beyond_recognition_are_named(levels, change, cause):
    plan = plan_for(levels)
    rows = filled(plan)
    with pytest.raises(ValueError, match=cause):
        plan.fit(rows.assign(g=rows.g.map(change)))


def test_labels_that_a_file_has_merged_are_not_guessed():
    with pytest.warns(sc.InferenceWarning, match="'1.1', '1.10'"):
        plan = plan_for(["1.1", "1.10", "1.2"])
    with pytest.raises(ValueError, match=r"Unknown level 1\.1 "):
        plan.fit(pd.read_csv(io.StringIO(filled(plan).to_csv())))


def test_arrays_serve_as_the_second_stage():
    plan = plan_for()
    rows = filled(plan)
    assert_same(plan.fit(rows.y1.to_numpy(), rows.g.tolist()), plan.fit(rows))
    assert_same(plan.fit(rows.y1, rows.g[::-1]), plan.fit(rows))


@pytest.fixture
def saved(tmp_path):
    plan, path = plan_for(["größer", "naïve", "z"]), tmp_path / "plan.json"
    plan.save(path)
    return plan, path, path.read_text(encoding="utf-8")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_plan_opens_however_an_editor_saved_it(saved, encoding, line_end):
    plan, path, text = saved
    path.write_bytes(text.replace("\n", line_end).encode(encoding))
    assert_same(sc.TwoStagePlan.load(path).fit(filled(plan)), plan.fit(filled(plan)))


def test_a_plan_opens_after_another_json_writer(saved):
    plan, path, text = saved
    path.write_text(json.dumps(json.loads(text, parse_int=float), sort_keys=True))
    assert_same(sc.TwoStagePlan.load(path).fit(filled(plan)), plan.fit(filled(plan)))


def test_a_plan_in_a_legacy_code_page_is_refused(saved):
    _, path, text = saved
    path.write_bytes(text.encode("cp1252"))
    with pytest.raises(ValueError, match="not UTF-8 or UTF-16"):
        sc.TwoStagePlan.load(path)


def test_a_lazy_polars_frame_serves_as_the_second_stage():
    light = sc.datasets.load_morley()
    design = sc.TwoStageDesign.from_formula("Speed ~ Expt", light[light.Run <= 5], width=150)
    later = light[light.Run > 5]
    res = design.fit(pl.DataFrame(later.to_dict("list")).lazy())
    pd.testing.assert_frame_equal(res.conf_int(), design.fit(later).conf_int())
