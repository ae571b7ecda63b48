"""A schedule's trip through a file. The right answer is that from the same rows as a frame."""

import csv
import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import simconf as sc
from tests.data.test_second_stage import LABELS, plan_for
from tests.models.two_stage.designs import DESIGNS, LATER, fill, michelson

pytestmark = pytest.mark.filterwarnings("ignore:Check the second stage")
PLAN = plan_for(["größer", "naïve", "007"])
ROWS = fill(PLAN.schedule(seed=1))
TEXT = ROWS.to_csv(index=False, lineterminator="\n")
TRICKY = LABELS | {
    "missing": ["None", "NA", "null"],
    "formulas": ["=ctl", "+1 dose", "@home"],
    "apostrophes": ["'a", "a'", "-b"],
    "like dates": ["1-2", "MAR1", "50%"],
    "separators": ["a;b", "a\tb", "a\nc"],
}


def assert_clean(path, plan=PLAN, rows=ROWS, **options):
    assert_frame_equal(plan.fit(path, **options).summary_frame(), plan.fit(rows).summary_frame())


def saved(tmp_path, content):
    path = tmp_path / "runs.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def fill_in(path, rows):
    """Type the results into the file's empty cells, and touch nothing else."""
    results = rows.to_numpy(dtype=object)
    if path.suffix == ".xlsx":
        book = openpyxl.load_workbook(path)
        for cells, values in zip(list(book.active)[1:], results, strict=True):
            for cell, value in zip(cells, values, strict=True):
                assert cell.data_type != "f"
                cell.value = value if cell.value is None else cell.value
                cell.data_type = "s" if isinstance(cell.value, str) else "n"
        return book.save(path)
    header, *lines = csv.reader(io.StringIO(path.read_bytes().decode("utf-8-sig"), newline=""))
    assert not any(cell.startswith(("=", "+", "@", "-b")) for line in lines for cell in line)
    with path.open("w", newline="", encoding="utf-8") as file:
        filled = (
            [a or b for a, b in zip(*pair, strict=True)]
            for pair in zip(lines, results, strict=True)
        )
        csv.writer(file).writerows([header, *filled])


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("name", [*TRICKY, *DESIGNS, *LATER])
def test_every_label_and_design_comes_back(name, suffix, tmp_path):
    plan = plan_for(TRICKY[name]) if name in TRICKY else (DESIGNS | LATER)[name]().plan()
    path, rows = tmp_path / f"runs{suffix}", fill(plan.schedule(seed=7))
    plan.save_schedule(path, seed=7)
    assert plan.status(path)["missing"].tolist() == plan.n_additional.tolist()
    fill_in(path, rows)
    assert not plan.status(str(path))["missing"].any()
    assert_clean(path, plan, rows)


def test_levels_that_a_spreadsheet_would_merge_are_guarded(tmp_path):
    with pytest.warns(sc.InferenceWarning, match="differ only"):
        plan = plan_for(["007", "7", "7.0"])
    plan.save_schedule(path := tmp_path / "runs.csv", seed=0)
    assert "'007" in path.read_text(encoding="utf-8")
    fill_in(path, rows := fill(plan.schedule(seed=0)))
    assert_clean(path, plan, rows)


def test_the_order_is_random_reproducible_and_within_blocks():
    plan = michelson(family="pairwise").plan()
    first, plain = plan.schedule(seed=7), plan.schedule()
    assert_frame_equal(first, plan.schedule(seed=7))
    assert not first.equals(plan.schedule(seed=8))
    assert not first.equals(plain)
    assert_frame_equal(first.sort_values(["Expt", "run"], ignore_index=True), plain)
    plan = DESIGNS["blocks"]().plan()
    shuffled = plan.schedule(seed=7)
    assert shuffled["Loc"].equals(plan.schedule()["Loc"])
    assert (shuffled.groupby("Loc")["Var"].nunique() == 5).all()
    assert shuffled.groupby("Loc")["Var"].first().nunique() > 1


def test_status_counts_what_is_missing():
    status = PLAN.status(ROWS.assign(y1=ROWS["y1"].mask(ROWS["g"] == "007")))
    assert status.columns.tolist() == ["needed", "done", "missing"]
    assert status["missing"].to_dict() == {"007": PLAN.n_additional["007"], "größer": 0, "naïve": 0}
    blocks = DESIGNS["blocks"]().plan()
    assert blocks.status(fill(blocks.schedule())[1:])["missing"].sum() == 1


def table(**options):
    return ROWS.to_csv(**({"index": False} | options))


VARIANTS = {
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    **{name: TEXT.encode(name) for name in ("utf-32", "cp1252", "mac_roman", "cp850")},
    "old line ends": TEXT.replace("\n", "\r"),
    "semicolons": table(sep=";", decimal=","),
    "sep line": "sep=;\r\n" + table(sep=";"),
    "tabs": table(sep="\t", decimal=",").encode("utf-16"),
    "quoted commas": table(decimal=","),
    "title": "Study 12, second stage\n\n,,\n" + TEXT,
    "empty rows": TEXT.replace("\n", "\n,,\n\n"),
    "remark below": TEXT + "\nChecked on Monday,,\n",
    "sorted": ROWS.sort_values("y1").to_csv(),
    "extra columns": ROWS.assign(note='a "long", odd\nnote', z=1)[
        ["note", "y1", "z", "g"]
    ].to_csv(),
    "headers": TEXT.replace("g,run,y1", " G ,Run,Y1"),
    "spaces": TEXT.replace(",", ", "),
    "header twice": TEXT.replace("\n", "\ng,run,y1\n", 3),
    "units": TEXT.replace("\n", "\n,,mg/l\n", 1),
    "a stray NUL": TEXT.replace("größer", "größer\0", 1),
    "lost zeros": TEXT.replace("007", "7"),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_file_as_people_save_it(name, tmp_path):
    assert_clean(saved(tmp_path, VARIANTS[name]))


def test_a_code_page_is_told_by_the_levels(tmp_path):
    plan = plan_for(["доза", "контроль", "фон"])
    rows = fill(plan.schedule())
    assert_clean(saved(tmp_path, rows.to_csv().encode("cp1251")), plan, rows)


def test_dates_in_a_local_format(tmp_path):
    plan = plan_for(LABELS["dates"])
    rows = fill(plan.schedule())
    for pattern in ("%d.%m.%Y", "%m/%d/%y"):
        local = rows.assign(g=[day.strftime(pattern) for day in rows["g"]])
        assert_clean(saved(tmp_path, local.to_csv()), plan, rows)
    plan = plan_for([datetime.date(2024, *day) for day in ((1, 2), (2, 1), (3, 3))])
    with pytest.raises(ValueError, match="day or the month first"):
        plan.fit(saved(tmp_path, "g,y1\n01/02/2024,20\n"))


def one_mean():
    return sc.TwoStageDesign([1.0, 2, 3], width=999).plan()


@pytest.mark.parametrize(
    ("text", "options", "mean"),
    [
        ("y;n\n1,234;\n2,5;\n", {}, 1.867),
        ("y\n1,234\n2,5\n", {}, 1.867),
        ("y,n\n1.234,\n2.500,\n", {}, 1.867),
        ("y;n\n1,234;\n2,500;\n", {"decimal": ","}, 1.867),
        ("y;n\n1,234;\n2,500;\n", {"decimal": "."}, 1867),
        ("y;n\n1.234;\n2.500,0;\n", {}, 1867),
        ("y;n\n1 234;\n2\u00a0500;\nn/a;\n", {}, 1867),
    ],
)
def test_the_decimal_mark_comes_from_evidence(text, options, mean, tmp_path):
    stages = one_mean().fit(saved(tmp_path, text), **options).stages()
    assert stages["mean_second"].iloc[0] == pytest.approx(mean)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("y;n\n1,234;\n2,500;\n", "line 2 is '1,234', which could be 1.234 or 1234.*decimal="),
        ("y;n\n980;\n1.234;\n", "line 3 is '1.234', which could be"),
        ("y;n\n2,5;\n1.234;\n", "line 3 is '1.234', which could be"),
        ('y,n\n2.5,\n"1,234",\n', "line 3 is '1,234', which could be"),
        ("n,y\n1,2.5\n2,3,5\n", "line 3 has more fields than the header, so 3,5"),
        ("title\ny,n\n2.5,\n<0.1,\n", "'y' in line 4 is '<0.1', which is not a number"),
        ("y,y\n1,2\n", "line 1 does not have one column 'y'"),
        ('y,n\n1,"a\n2,b\n3,c\n', "quotation mark in line 2"),
        ("", "no line has the headings 'y'"),
        (b"\xd0\xcf\x11\xe0", "Save it as .xlsx"),
        (b"PK\x03\x04 and no more", "not a readable .xlsx"),
    ],
)
def test_an_ambiguous_file_names_its_cause(text, message, tmp_path):
    with pytest.raises(ValueError, match=f"runs.csv.*{message}"):
        one_mean().fit(saved(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT + "Total,,512\n", f"line {len(ROWS) + 2} is 'Total', which is no level"),
        (TEXT + ",,21\n", "has a result but no 'g'"),
        (TEXT.replace("y1", "yield"), "line 1 lacks 'y1'"),
    ],
)
def test_lines_that_fit_no_group(text, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        PLAN.status(saved(tmp_path, text))


def test_a_wild_value_is_named_by_its_line(tmp_path):
    rows = ROWS.assign(y1=np.random.default_rng(0).normal(size=len(ROWS)) * PLAN.variance**0.5)
    rows["y1"] += PLAN.fit(fixed_width=False).means[rows["g"]].to_numpy()
    rows.loc[3, "y1"] *= 100
    with pytest.warns(sc.InferenceWarning, match="in line 5, far from"):
        PLAN.fit(saved(tmp_path, rows.to_csv(index=False)))


def test_a_workbook_as_people_change_it(tmp_path):
    path = tmp_path / "runs.xlsx"
    typed = ROWS.assign(
        y1=[f"{y}".replace(".", ",") if i % 2 else y for i, y in enumerate(ROWS["y1"])]
    )
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        pd.DataFrame({"Read me": ["first"]}).to_excel(book, sheet_name="Notes")
        typed.to_excel(book, sheet_name="Data", startrow=4, startcol=2)
    assert_clean(path)
    with pd.ExcelWriter(path, engine="openpyxl", mode="a") as book:
        ROWS.to_excel(book, sheet_name="Copy")
    with pytest.raises(ValueError, match="'Data', 'Copy' all hold results"):
        PLAN.fit(path)


def test_a_shortfall_mentions_labels_that_pandas_lost():
    plan = plan_for(["None", "b", "c"])
    rows = pd.read_csv(io.StringIO(fill(plan.schedule()).to_csv()), na_values=["None"])
    with pytest.raises(ValueError, match="label is blank. pandas reads 'None' as blank"):
        plan.fit(rows)


@pytest.mark.parametrize("name", ["runs.csv", "runs.xlsx"])
def test_a_file_is_not_overwritten_unasked(name, tmp_path):
    (path := tmp_path / name).write_text("weeks of results")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        PLAN.save_schedule(path)
    assert path.read_text() == "weeks of results"
    PLAN.save_schedule(path, overwrite=True)
    assert PLAN.status(path)["done"].sum() == 0
    assert list(tmp_path.iterdir()) == [path]


def test_size_limits(tmp_path):
    with (path := tmp_path / "runs.csv").open("wb") as file:
        file.truncate(50_000_001)
    with pytest.raises(ValueError, match="limit of 50 MB"):
        PLAN.fit(path)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for i in range(26):
            archive.writestr(f"{i}", bytes(10**7))
    with pytest.raises(ValueError, match="unpacks to 260 MB"):
        PLAN.fit(path)
    with pytest.raises(ValueError, match="a file may have 1,000,000"):
        michelson(width=0.5).plan().save_schedule(tmp_path / "big.csv")
    with pytest.raises(ValueError, match=r"end in \.csv or \.xlsx"):
        PLAN.save_schedule(tmp_path / "runs.xls")
