"""Messy frames give the clean frame's result, or a message that names the cause."""

import datetime
import decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import simconf as sc
from tests.data.analyses import (
    CLEAN,
    GROUPED,
    LEVELS,
    MODELS,
    RESPONSES,
    assert_same,
    clean,
    manova,
    pilot,
    run,
    second_stage,
    unequal,
)

every_model = pytest.mark.parametrize("model", MODELS)
every_grouped_model = pytest.mark.parametrize("model", GROUPED)
N = len(CLEAN)


def responses_as(convert):
    return lambda frame: frame.assign(**{name: convert(frame[name]) for name in RESPONSES})


def arrow_dictionary(frame):
    return frame.astype({"g": pd.ArrowDtype(pa.dictionary(pa.int32(), pa.string()))})


def to_polars(frame):
    return pl.DataFrame({name: frame[name].tolist() for name in frame})


def with_blank_rows(frame, blank=np.nan):
    rows = frame.astype(object).to_numpy().tolist()
    rows[3:3] = [[blank] * frame.shape[1]] * 2
    return pd.DataFrame(rows, columns=frame.columns)


FORMS = {
    "nullable": lambda frame: frame.convert_dtypes(),
    "arrow": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "arrow strings": lambda frame: frame.astype({"g": "string[pyarrow]"}),
    "arrow dictionary": arrow_dictionary,
    "arrow decimal": responses_as(
        lambda y: pd.array(list(map(decimal.Decimal, y)), pd.ArrowDtype(pa.decimal128(12, 6)))
    ),
    "objects": lambda frame: frame.astype(object),
    "float32": responses_as(lambda y: y.astype("float32")),
    "big-endian": responses_as(lambda y: y.to_numpy().astype(">f8")),
    "sparse": responses_as(lambda y: y.astype(pd.SparseDtype(float))),
    "decimals": responses_as(lambda y: y.map(decimal.Decimal)),
    "text": responses_as(lambda y: y.map(str)),
    "padded text": responses_as(lambda y: y.map(" {:+.10E}\N{NO-BREAK SPACE}".format)),
    "arrow text": responses_as(lambda y: y.map(str).astype(pd.ArrowDtype(pa.string()))),
    "some text": responses_as(lambda y: [str(v) if v > 20 else v for v in y]),
    "categorical numbers": responses_as(lambda y: y.astype("category")),
    "unused categories": lambda frame: frame.assign(g=pd.Categorical(frame.g, list("_abzc"))),
    "ordered categories": lambda frame: frame.assign(g=pd.Categorical(frame.g, ordered=True)),
    "duplicated index": lambda frame: frame.set_axis([0] * N),
    "missing index": lambda frame: frame.set_axis([np.nan] * N),
    "MultiIndex": lambda frame: frame.set_index([frame.index % 2, frame.index % 3]),
    "group in the index": lambda frame: frame.set_index("g"),
    "group in both": lambda frame: frame.set_index(["g", "x"], drop=False),
    "other columns duplicated": lambda frame: pd.concat([frame, frame.x], axis=1),
    "other columns messy": lambda frame: frame.assign(x=np.nan, note=[[1]] * N),
    "dict": lambda frame: frame.to_dict("list"),
    "polars": to_polars,
    "polars categorical": lambda frame: to_polars(frame).cast({"g": pl.Categorical}),
    "polars enum": lambda frame: to_polars(frame).cast({"g": pl.Enum(list("abzc"))}),
    "polars decimal": lambda frame: to_polars(frame).cast({"y1": pl.Decimal(12, 6)}),
    "arrow table": lambda frame: pa.Table.from_pandas(frame.set_index("g")),
}
GAPS = {
    "NaN": with_blank_rows,
    "None": lambda frame: with_blank_rows(frame, None).astype(object),
    "pd.NA": lambda frame: with_blank_rows(frame, pd.NA),
    "empty text": lambda frame: with_blank_rows(frame, ""),
    "spaces": lambda frame: with_blank_rows(frame, "  "),
    "nullable": lambda frame: with_blank_rows(frame).convert_dtypes(),
    "arrow": lambda frame: with_blank_rows(frame).convert_dtypes(dtype_backend="pyarrow"),
    "categorical": lambda frame: with_blank_rows(frame).astype("category"),
    "polars": lambda frame: pl.from_pandas(with_blank_rows(frame)),
    "polars enum": lambda frame: pl.from_pandas(with_blank_rows(frame)).cast(
        {"g": pl.Enum(LEVELS)}
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_of_the_same_frame(form):
    for model in MODELS:
        assert_same(run(model, FORMS[form](CLEAN)), clean(model))


def test_a_lazy_polars_frame():
    assert_same(run(manova, to_polars(CLEAN).lazy()), clean(manova))


@pytest.mark.parametrize("form", GAPS)
def test_empty_rows_are_dropped_and_counted(form):
    data = GAPS[form](CLEAN)
    for model in MODELS:
        results = run(model, data)
        assert_same(results, clean(model))
        assert results.n_dropped == 2
        with pytest.raises(ValueError, match="is missing in row 3"):
            run(model, data, missing="raise")


@every_grouped_model
def test_a_level_seen_only_in_dropped_rows_is_no_group(model):
    data = pd.concat([CLEAN, CLEAN[:2].assign(g="lost", y1=np.nan)])
    assert_same(run(model, data), clean(model))


DAYS = [datetime.date(2024, month, 1) for month in (1, 2, 10)]
LABELS = {
    "integers": ([2, 10, 11], "int64"),
    "negative integers": ([-1, 0, 1], "int8"),
    "nullable integers": ([2, 10, 11], "Int64"),
    "arrow integers": ([2, 10, 11], "int64[pyarrow]"),
    "long integers": ([2**60, 2**60 + 1, 2**60 + 2], "Int64"),
    "doses": ([0.1, 2.5, 10.0], "float64"),
    "float32 doses": ([0.1, 2.5, 10.1], "float32"),
    "nullable float32 doses": ([0.1, 2.5, 10.1], "Float32"),
    "arrow float32 doses": ([0.1, 2.5, 10.1], "float32[pyarrow]"),
    "float32 categories": ([0.1, 2.5, 10.1], pd.CategoricalDtype(np.float32([0.1, 2.5, 10.1]))),
    "dates": (DAYS, object),
    "arrow dates": (DAYS, pd.ArrowDtype(pa.date32())),
    "timestamps": (list(map(pd.Timestamp, DAYS)), "datetime64[ns]"),
    "zoned": ([pd.Timestamp(day, tz="UTC") for day in DAYS], "datetime64[ns, UTC]"),
    "periods": ([pd.Period(day, "M") for day in DAYS], "period[M]"),
    "durations": ([pd.Timedelta(hours=hours) for hours in (2, 10, 48)], "timedelta64[ns]"),
    "intervals": ([pd.Interval(i, i + 5) for i in (0, 5, 10)], "category"),
    "numbers and text": ([1, 2, "control"], object),
    "missing look-alikes": (["NA", "None", "null"], object),
}


@pytest.mark.parametrize("kind", LABELS)
def test_labels_of_any_type_keep_their_type_and_order(kind):
    levels, dtype = LABELS[kind]
    column = pd.Series(np.float32(levels) if "float32" in kind else levels, dtype=dtype)
    data = CLEAN.assign(g=column.array[[LEVELS.index(g) for g in CLEAN.g]])
    for model in GROUPED:
        g = "C(g)" if model is manova and data.g.dtype.kind in "if" else "g"
        assert_same(run(model, data, g=g, levels=levels), clean(model), labels=False)
    assert run(unequal, data).params.index.tolist() == levels


@pytest.mark.parametrize("dtype", [bool, "boolean", "bool[pyarrow]", object])
def test_booleans_are_two_groups(dtype):
    data = CLEAN.assign(g=(CLEAN.g == "b").astype(dtype))
    words = CLEAN.assign(g=np.where(CLEAN.g == "b", "yes", "no"))
    for model in GROUPED:
        expected = run(model, words, levels=["no", "yes"])
        assert_same(run(model, data, levels=[False, True]), expected, labels=False)
    assert run(manova, data).params.index[0][1] == "True - False"


def test_dates_are_spelled_without_midnight_in_their_own_zone():
    data = to_polars(CLEAN.assign(g=CLEAN.g.map(dict(zip(LEVELS, DAYS, strict=True)))))
    zoned = data.with_columns(pl.col("g").cast(pl.Datetime).dt.replace_time_zone("Asia/Tokyo"))
    for frame in (data, zoned):
        rows = run(unequal, frame).conf_int(contrasts="control", control="2024-02-01").index
        assert rows.tolist() == ["2024-01-01 - 2024-02-01", "2024-10-01 - 2024-02-01"]


def test_a_declared_order_is_kept():
    order = ["c", "a", "b"]
    data = CLEAN.assign(g=pd.Categorical(CLEAN.g, order, ordered=True))
    table = pa.Table.from_pandas(data)
    enum = to_polars(CLEAN).cast({"g": pl.Enum(order)})
    for frame in (data, table, table.to_pandas(types_mapper=pd.ArrowDtype), enum):
        assert run(unequal, frame).params.index.tolist() == order


def test_integer_codes_stay_integers_beside_a_missing_value():
    data = with_blank_rows(CLEAN.assign(g=CLEAN.g.map({"a": 1, "b": 2, "c": 3})))
    assert run(unequal, data).conf_int(contrasts="pairwise").index[0] == "2 - 1"


def test_integer_codes_are_a_covariate_in_manova_and_the_summary_says_so():
    results = run(manova, CLEAN.assign(g=CLEAN.g.map({"a": 1, "b": 2, "c": 3})))
    assert results.df_resid == N - 2
    assert "C(g)" in str(results.summary())


@pytest.mark.parametrize("convert", [str, decimal.Decimal, lambda x: x], ids=["text", "dec", "obj"])
def test_a_covariate_held_as_text_or_objects_is_a_covariate(convert):
    data = CLEAN.assign(x=CLEAN.x.map(convert).astype(object))
    assert_same(run(manova, data, g="g + x"), run(manova, CLEAN, g="g + x"))


def test_whole_numbers_as_text_that_could_be_codes_or_a_covariate_are_refused():
    with pytest.raises(ValueError, match=r"Write C\(x\) for a factor"):
        run(manova, CLEAN.assign(x=list(map(str, range(N)))), g="g + x")


def spoil(column, value):
    data = CLEAN.astype({column: object}).set_axis([f"r{i}" for i in range(N)])
    data.loc["r5", column] = value
    return data


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("20,5", "'20,5'.*decimal comma"),
        ("1,234.5", "thousands"),
        ("n/a", "'n/a'.*replace it by NaN"),
        ("<0.1", "'<0.1'.*detection limit"),
        ("20 mg", "'20 mg'"),
        ("1_000", "'1_000'"),
        ("#DIV/0!", "#DIV/0!"),
        (pd.Timestamp("2024-03-01"), "Timestamp"),
        (1 + 2j, "complex"),
        (np.inf, ""),
        ("1e999", ""),
    ],
)
def test_what_is_not_a_number_is_named_with_its_row(value, cause):
    for model in MODELS:
        with pytest.raises(ValueError, match=f"'y1'.*row 'r5'.*{cause}"):
            run(model, spoil("y1", value))
    with pytest.raises(ValueError, match=f"'x'.*row 'r5'.*{cause}"):
        run(manova, spoil("x", value), g="g + x")


def test_a_covariate_with_decimal_commas_is_not_taken_for_a_factor():
    data = CLEAN.assign(x=[str(x).replace(".", ",") for x in CLEAN.x])
    with pytest.raises(ValueError, match="'x'.*decimal comma"):
        run(manova, data, g="x")


@every_model
@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (pd.concat([CLEAN, CLEAN.y1], axis=1), "2 columns named 'y1'"),
        (CLEAN.rename(columns={"y1": "y1 "}), "no column 'y1'.*Did you mean 'y1 '"),
        (CLEAN.rename(columns=str.upper), "no column 'y1'.*Did you mean 'Y1'"),
        (pd.DataFrame({"g;y1;y2": ["a;1;2"]}), "no column 'y1'.*wrong sep="),
        (CLEAN.assign(y1=[[1.0]] * N), "'y1' holds lists"),
        (CLEAN.assign(y1=pd.to_timedelta(CLEAN.y1, "s")), "'y1' must hold numbers"),
        (CLEAN.assign(y1=CLEAN.y1 * 1e200), "'y1'.*other units"),
        (CLEAN.assign(y1=np.nan), "No row has a value for all of 'y1'|24 rows"),
        (CLEAN[:0], "no rows|falls short"),
    ],
    ids=["twice", "space", "case", "unsplit", "lists", "durations", "huge", "missing", "empty"],
)
def test_an_unusable_column_is_named(model, data, cause):
    with pytest.raises(ValueError, match=cause):
        run(model, data)


@pytest.mark.parametrize("data", [CLEAN.to_numpy(), "data.csv", None, CLEAN.y1])
def test_what_is_not_a_table_is_refused(data):
    with pytest.raises(TypeError, match="data must be a pandas"):
        run(unequal, data)


@pytest.mark.parametrize("model", [m for m in GROUPED if m is not second_stage])
def test_labels_that_differ_by_case_draw_one_warning_at_the_callers_line(model):
    with pytest.warns(sc.InferenceWarning, match="'g'.*case or spaces.*'A', 'a'") as caught:
        run(model, CLEAN.replace({"g": {"b": "A"}}))
    assert [warning.filename.endswith("analyses.py") for warning in caught] == [True]


@pytest.mark.parametrize(
    "pair",
    [
        ("a", "a "),
        ("low dose", "low  dose"),
        ("a", "a\N{NO-BREAK SPACE}"),
        ("a", "\ufeffa"),
        ("é", "e\N{COMBINING ACUTE ACCENT}"),
        ("1", "1.0"),
        (1.0, "1"),
        (0.3, 0.1 + 0.2),
    ],
)
def test_labels_that_look_alike_draw_a_warning(pair):
    with pytest.warns(sc.InferenceWarning, match="separate groups"):
        run(pilot, CLEAN.assign(g=CLEAN.g.map({"a": pair[0], "b": pair[1], "c": 7})))


def test_one_label_in_two_types_is_refused():
    with pytest.raises(ValueError, match="'g' mixes the labels 1, '1'"):
        run(unequal, CLEAN.assign(g=CLEAN.g.map({"a": 1, "b": "1", "c": 2})))


@every_model
def test_the_frame_is_left_alone_and_not_kept(model):
    data = CLEAN.copy()
    results = run(model, data)
    pd.testing.assert_frame_equal(data, CLEAN)
    data.iloc[:, :4] = 0.0
    assert_same(results, clean(model))


def test_a_long_text_column_is_read_by_value_not_by_object():
    """Source: pandas' groupby. Equal labels are held by several objects, and some are missing."""
    objects = np.array(["".join(letters) for letters in ["ab", "cd", ("a", "b")]] + [None], object)
    rng = np.random.default_rng(0)
    labels, y = (
        pd.Series(objects[rng.integers(4, size=30_000)], dtype=object),
        rng.normal(size=30_000),
    )
    res = sc.UnequalVarianceMeans(y, labels).fit()
    assert res.params.to_dict() == pytest.approx(pd.Series(y).groupby(labels).mean().to_dict())
    assert res.n_dropped == labels.isna().sum()
