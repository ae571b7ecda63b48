import csv
import io
import pickle
import re
import unicodedata
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.iolib import summary as sm_summary
from statsmodels.iolib.table import SimpleTable

from simconf.report import Summary, Table

LABELS = ["<b>A&B</b>", "50%_{x}^~\\", "a|b", "$5 $6", 'a,"b"', "=SUM(A1)", "[x]", "*y*", "é β T²"]
EXPORTS = ["as_text", "as_html", "as_latex", "as_csv", "as_markdown"]


def intervals(estimate, std_err, index=None, pvalue=0.25):
    frame = pd.DataFrame({"estimate": estimate, "std_err": std_err}, index=index, dtype=float)
    return frame.assign(
        statistic=frame.estimate / frame.std_err,
        pvalue=pvalue,
        lower=frame.estimate - 2.5 * frame.std_err,
        upper=frame.estimate + 2.5 * frame.std_err,
        reject=False,
    )


def summarize(frame):
    return Summary("Title", [("Rows", len(frame))], [Table(frame)], ["A note."])


def everywhere(label):
    """Put a label in all nine places that can hold one."""
    frame = pd.DataFrame({label: [label]}, index=pd.Index([label], name=label))
    return Summary(label, [(label, label)], [Table(frame, label)], [label])


def shown(frame):
    header, *body = summarize(frame).tables[1].data
    return pd.DataFrame(body, columns=header)


def columns_used(text):
    return max(
        sum(1 + (unicodedata.east_asian_width(char) in "WF") for char in line)
        for line in text.splitlines()
    )


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.pieces = set(), []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.pieces.append(data)


def test_text_looks_like_a_statsmodels_summary():
    frame = intervals([-163.38, 5.33], [23.49, 22.4], ["b - a", "c - a"], [3.5e-12, 0.81])
    summary = Summary("Title", [("Rows", 71), ("Constant", 2.936123)], [Table(frame)], ["Exact."])
    assert isinstance(summary, sm_summary.Summary)
    assert repr(summary) == str(summary) == summary.as_text()
    assert [" ".join(line.split()) for line in str(summary).splitlines()] == [
        "Title",
        "=" * 78,
        "Rows: 71 Constant: 2.93612",
        "=" * 78,
        "estimate std_err statistic pvalue lower upper reject",
        "-" * 78,
        "b - a -163.38 23.49 -6.9553 3.50e-12 -222.10 -104.66 False",
        "c - a 5.33 22.40 0.2379 0.8100 -50.67 61.33 False",
        "=" * 78,
        "",
        "Notes:",
        "[1] Exact.",
    ]


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    labels=st.lists(st.text("Жя中 \n", max_size=120), min_size=3, max_size=3),
    levels=st.integers(1, 8),
    extra=st.integers(0, 12),
    scale=st.sampled_from([1e-200, 1, 1e9]),
)
def test_text_fits_and_loses_nothing(labels, levels, extra, scale):
    row, column, other = labels
    frame = intervals([-1.5 * scale], [0.01], pd.MultiIndex.from_tuples([(row,) * levels]))
    frame = pd.concat([frame, *[frame.estimate.rename(column)] * extra], axis=1).assign(text=other)
    text = Summary(other, [(other, other)], [Table(frame, other)], [other]).as_text()
    assert columns_used(text) <= 80
    panels = len(re.findall("^-+$", text, re.MULTILINE))
    for char in "Жя中":
        assert text.count(char) == (row * levels * panels + column * extra + other * 6).count(char)
    assert set(shown(frame).iloc[0, levels:-1]) <= set(text.split())


@pytest.mark.parametrize("length", [24, 25, 45, 130])
def test_a_long_label_stays_on_the_line_of_its_numbers(length):
    frame = intervals([-163.38, 5.33], [23.49, 22.4], ["x" * length, "c - a"])
    frame["reject"] = [True, "empty"]
    lines = summarize(frame).as_text().splitlines()
    (row,) = (line for line in lines if "xxx" in line)
    is_trimmed = any("summary_frame()" in line for line in lines)
    assert row.split() == shown(frame).iloc[0].drop(["statistic"] * is_trimmed).tolist()
    assert (len(row) <= 80) == (length < 30)
    assert lines[lines.index(row) - 1] == "-" * len(row)


@pytest.mark.parametrize("label", LABELS)
def test_labels_stay_text_in_text_and_html(label):
    summary = everywhere(label)
    assert summary.as_text().count(label) == 9
    parsed = Parsed(summary.as_html())
    assert "".join(parsed.pieces).count(label) == 9
    assert "b" not in parsed.tags
    assert all(piece == "$" for piece in parsed.pieces if "$" in piece)


def test_control_characters_do_not_reach_the_display():
    assert everywhere("a\nb\x1b[0m").as_text().count(r"a b\x1b[0m") == 9


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("<b>A&B</b>", r"\textless{}b\textgreater{}A\&B\textless{}/b\textgreater{}"),
        ("50%_{x}^~\\", r"50\%\_\{x\}\textasciicircum{}\textasciitilde{}\textbackslash{}"),
        ("$5 $6", r"\$5 \$6"),
        ("[x]*", "{[}x{]}{*}"),
        ("a--b", "a-{}-b"),
        ("Spjøtvoll é", r"Spj\o{}tvoll \'{e}"),
        ("T² ±β", r"T\textsuperscript{2} \ensuremath{\pm}\ensuremath{\beta}"),
        ("中", "{[}U+4E2D{]}"),
    ],
)
def test_labels_stay_text_in_latex(label, expected):
    latex = everywhere(label).as_latex()
    assert latex.isascii()
    assert latex.count(expected) == 9


def test_latex_breaks_only_long_tables_across_pages():
    latex = Summary("", tables=[Table(pd.DataFrame({"x": range(80)}), "Title")]).as_latex()
    assert latex.count(r"\begin{longtable}") == latex.count(r"\endhead") == 1
    assert latex.count("Title") == 1
    assert r"\begin{tabular}" not in latex


def test_latex_splits_wide_tables_and_sets_numbers_as_mathematics():
    frame = intervals([1e9 + 0.123], [0.01], pvalue=1e-250).assign(upper=np.inf)
    latex = Summary("", tables=[Table(frame)]).as_latex()
    assert r"$1.00{\times}10^{-250}$" in latex
    assert r"$\infty$" in latex
    wide = Summary("", tables=[Table(pd.DataFrame([np.arange(30) + 100.5]))]).as_latex()
    assert wide.count(r"\begin{tabular}") == wide.count(r"\end{tabular}") > 1
    assert re.findall(r"\$(.*?)\$", wide) == [str(100.5 + i) for i in range(30)]


@pytest.mark.parametrize("label", [*LABELS, "# x", "_a_ `b` ~~c~~", "a\\|b", "&amp;"])
def test_labels_stay_text_in_markdown(label):
    markdown = pytest.importorskip("markdown_it").MarkdownIt().enable(["table", "strikethrough"])
    parsed = Parsed(markdown.render(everywhere(label).as_markdown()))
    assert "".join(parsed.pieces).count(label) == 9
    assert parsed.tags == {"h3", "h4", "p", "table", "thead", "tbody", "tr", "th", "td"}


@pytest.mark.parametrize("label", [*LABELS, "a\nb", "a\rb", "-a - b", "+x", "@x", " =1", "\t1"])
def test_csv_quotes_labels_and_guards_formulas(label):
    cells = [cell for row in csv.reader(io.StringIO(everywhere(label).as_csv())) for cell in row]
    assert cells == ["'" + label if label[0] in "=-+@ \t" else label] * 9


def test_csv_keeps_numbers_exactly():
    frame = intervals([-1 / 3, 1e9 + 0.123, np.nan], [1e-9, 0.01, 1], [-1, 2, 3], [1e-250, 0, 1])
    frame.loc[2, "lower"] = -np.inf
    _, table, notes = summarize(frame).as_csv().split("\n\n")
    header, *body = csv.reader(io.StringIO(table), quoting=csv.QUOTE_NONNUMERIC)
    assert header == ["", *frame.columns]
    back = [[np.nan if cell == "" else cell for cell in row[:-1]] for row in body]
    np.testing.assert_array_equal(back, frame.reset_index().iloc[:, :-1])
    assert "underflowed" in notes


def test_pvalues_keep_their_digits():
    cells = shown(intervals([1.0] * 5, 1, pvalue=[1.23e-250, 0, 0.0432, 1, np.nan]))
    assert list(cells.pvalue) == ["1.23e-250", "<1e-300", "0.0432", "1.0000", "nan"]
    table = Table(pd.DataFrame({"p": [0.0]}), pvalues=["p"])
    assert "<1e-300" in Summary("", tables=[table]).as_text()


def test_rows_of_any_scale_keep_their_precision():
    estimate = [1e9 + 0.123, 1.234e-9, 1.234e9, -2.345, 1e-200, 1e200, 0, 1e-9 + 1e-18]
    frame = intervals(estimate, [0.01, 3e-10, 2e8, 0.7, 1e-203, 1e195, 1, 1e-19])
    cells = shown(frame)
    for name in ["estimate", "std_err", "lower", "upper"]:
        assert (abs(cells[name].map(float) - frame[name]) < 0.01 * frame.std_err).all()
    np.testing.assert_allclose(cells.statistic.map(float), frame.statistic, rtol=1e-3)


def test_other_columns_are_as_exact_as_they_need_to_be():
    frame = pd.DataFrame({"mean": [1e9 + 0.1, 1e9 + 0.2], "df": [3.0, 12.0], "n": [2**60 + 1, 2]})
    assert list(shown(frame).iloc[0]) == ["0", "1000000000.10", "3", str(2**60 + 1)]


def test_only_the_screen_shortens_long_tables():
    summary = summarize(intervals(np.arange(100.0), 1, [f"row{i}x" for i in range(100)]))
    for screen in (str(summary), repr(summary), summary._repr_html_()):
        assert len(re.findall(r"row\d+x", screen)) == 40
        assert "row99x" in screen
        assert "40 of 100 rows shown; as_text()" in screen
    for export in [*EXPORTS, "_repr_latex_"]:
        assert len(re.findall(r"row\d+x", getattr(summary, export)())) == 100


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame(),
        intervals([], []),
        pd.DataFrame(index=["a"]),
        pd.DataFrame({"pvalue": pd.array([0.5, None]), "b": pd.array([True, None])}),
        pd.DataFrame([[1.5, None]], [(1, "a")], pd.MultiIndex.from_tuples([("a", 1), ("a", 1)])),
        pd.DataFrame({"x": [1.5, "a"], "y": [5e-324, 1.7e308]}, pd.cut([1, 2], 2)),
    ],
)
def test_odd_frames_survive_export_and_pickling(frame):
    summary = summarize(frame)
    before = [getattr(summary, export)() for export in EXPORTS]
    assert all("A note." in text for text in before)
    assert len(summary.tables) == 2
    copy = pickle.loads(pickle.dumps(summary))
    assert [getattr(copy, export)() for export in EXPORTS] == before


def test_a_summary_does_not_follow_its_frame():
    frame = intervals([1.5], [1])
    summary = summarize(frame)
    frame.iloc[0, 0] = 777
    assert "777" not in summary.as_text()


def test_tables_work_as_in_statsmodels_and_escape():
    summary = summarize(intervals([1.5], [1], ["<b>=$"]))
    header, table = summary.tables
    assert isinstance(table, SimpleTable)
    assert header.data[0][:2] == ["Rows:", "1"]
    assert table.data[1][:2] == ["<b>=$", "1.500"]
    assert "<b>" in str(table)
    assert "<b>" not in table.as_html() + table._repr_html_() + table._repr_latex_()

    summary.tables[1] = SimpleTable([[12.5]], ["extra"], ["<i>"])
    summary.add_extra_txt(["<u>"])
    parsed = Parsed(summary.as_html())
    assert {"extra", "<i>", "12.5", "[2] <u>"} <= set(parsed.pieces)
    assert "estimate" not in parsed.pieces
