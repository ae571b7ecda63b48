"""Constraint text gives the weights that were meant, or a ValueError."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simconf.contrasts._grammar import build_contrasts
from tests.properties.strategies import examples

LEVEL_SETS = [
    ["a", "b", "ab", "e1"],
    [1, 2, 3, 10],
    [-1, 0, 1, 2],
    [0.5, 1.0, 1.5, 15.0],
    [-0.5, 1e-05, 0.5, 5.0],
    ["low dose", "low", "dose", "very low dose"],
    ["A", "B", "A+B", "A-B"],
    ["A+", "A", "A-", "B"],
    ["1-2", "1", "2", "10 mg"],
    ["(0, 5]", "(5, 10]", "<0.1", ">=10"],
    ["a", "a ", " a", "a b"],
    ["C(g)[T.b]", "C(g)[T.b]:x", "x", "I(x ** 2)"],
    ["é", "处理", "m/s", "control"],
]
level_sets = st.sampled_from(LEVEL_SETS)
weights = st.sampled_from([1, 2, 0.5, 3, 10, 1.5])
terms = st.lists(
    st.tuples(st.sampled_from("+-"), weights, st.integers(0, 3)),
    min_size=1,
    max_size=4,
    unique_by=lambda term: term[2],
)


def write(terms, names):
    """Return text for a sum, as a person would write it, and its weights."""
    text, row = "", np.zeros(4)
    for sign, weight, level in terms:
        text += f" {sign} {'' if weight == 1 else f'{weight}*'}{names[level]}"
        row[level] = float(f"{sign}{weight}")
    return text.removeprefix(" + "), row


def spell(level):
    return f"`{level}`" if str(level) != str(level).strip() else str(level)


@pytest.mark.filterwarnings("ignore:.* has two readings")
@examples(200)
@given(level_sets, terms, st.booleans(), st.sampled_from(["{}", "({}) / 2", "0.5 * ({})"]))
def test_a_sum_is_read_as_written(levels, terms, quoted, outer):
    text, row = write(terms, [f"`{x}`" if quoted else spell(x) for x in levels])
    rows = build_contrasts([outer.format(text)], levels)
    np.testing.assert_array_equal(rows.matrix, [row if outer == "{}" else row / 2])
    assert rows.null == 0


@pytest.mark.parametrize("levels", LEVEL_SETS, ids=str)
def test_a_pair_equals_any_number(levels):
    for value in (0, 1, -1, 0.5, -0.5, 7):
        rows = build_contrasts(f"{spell(levels[2])} - {spell(levels[0])} = {value}", levels)
        assert (rows.matrix.tolist(), rows.null.tolist()) == ([[-1, 0, 1, 0]], [value])


@pytest.mark.parametrize("levels", [x for x in LEVEL_SETS if " a" not in x], ids=str)
def test_the_labels_of_a_family_read_back_as_its_rows(levels):
    family = build_contrasts("pairwise", levels)
    np.testing.assert_array_equal(
        build_contrasts(", ".join(family.labels), levels).matrix, family.matrix
    )


@pytest.mark.parametrize(
    ("text", "levels", "row"),
    [
        ("2-1", [1, 2, 3], [-1, 1, 0]),
        ("2 - 1", [0.5, 1.0, 2.0], [0, -1, 1]),
        ("2.0 - 1.0", [1, 2, 3], [-1, 1, 0]),
        ("0 -1", [-1, 0, 1], [0, 1, -1]),
        ("-1*0 + 1", [-1, 0, 1], [0, -1, 1]),
        ("1/2*1 + 1/2*2 - 3", [1, 2, 3], [0.5, 0.5, -1]),
        ("3 = (1 + 2)/2", [1, 2, 3], [-0.5, -0.5, 1]),
        ("2*01 - 02", ["01", "02"], [2, -1]),
    ],
)
def test_numerals_that_are_levels(text, levels, row):
    assert build_contrasts(text, levels).matrix.tolist() == [row]


@pytest.mark.parametrize(
    ("text", "levels"),
    [
        ("2 = 1", [1, 2]),
        ("0.5 = 1", [0.5, 1.0]),
        ("0 = -1", [-1, 0]),
        ("0 = 2 - 1", [0, 1, 2]),
        ("7 - 1", [1, 2]),
        ("-1 - 7", [-1, -2]),
    ],
)
def test_a_numeral_that_could_be_either_is_refused(text, levels):
    with pytest.raises(ValueError, match="could be a number or a level|unknown level 7"):
        build_contrasts(text, levels)


@pytest.mark.parametrize("sign", [">=", "<=", "<", ">", "!=", "≥", "≤", "≠", "=>", "=<"])
@pytest.mark.parametrize("text", ["b - a {} 0", "b{}a", "a = 0, (b - a){} -1", "<5 - a {} 0"])
def test_an_inequality_is_refused_with_the_way_out(text, sign):
    message = "inequalities are not read.*with '='.*alternative='larger' or 'smaller'"
    with pytest.raises(ValueError, match=message):
        build_contrasts(text.format(sign), ["a", "b", "<5"])


@pytest.mark.parametrize("text", ["b - a == 0", "b==a", "b === a"])
def test_a_double_equals_sign_is_refused_with_the_way_out(text):
    with pytest.raises(ValueError, match="'==' is not read. Write an equation with a single '='"):
        build_contrasts(text, ["a", "b"])


@pytest.mark.parametrize("name", [">=10", "<5", "≥65", "a > 5", "a!=b", "a==b", "=5", ">"])
@pytest.mark.parametrize("text", ["{} - a", "{} = a", "-a=-{}", "`{}` - a = 0"])
def test_a_level_may_have_a_relation_in_its_name(text, name):
    assert build_contrasts(text.format(name), ["a", name]).matrix.tolist() == [[-1, 1]]


def test_a_mistyped_level_with_a_sign_is_not_called_an_inequality():
    with pytest.raises(ValueError, match="unknown level '>=11'.*Did you mean '>=10'"):
        build_contrasts(">=11 - <10", ["<10", ">=10"])


expressions = st.recursive(
    st.sampled_from(["a", "b", "c", "2", "0.5", "3e0"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from(["+", " - ", "-", "*", " / "]), inner).map("".join),
        inner.map("({})".format),
        inner.map("-{}".format),
    ),
    max_leaves=8,
)


@examples(150)
@given(expressions)
def test_what_is_accepted_has_the_value_that_python_gives(text):
    try:
        rows = build_contrasts(text, ["a", "b", "c"])
    except ValueError:
        return
    point = {"a": 1.7, "b": -0.3, "c": 4.1}
    value = rows.matrix[0] @ list(point.values()) - rows.null[0]
    assert value == pytest.approx(eval(text, point), rel=1e-10, abs=1e-12)


PIECES = [*range(4), *range(4), *"+-*/(),=` .\n\x00e٣é", "0", "1e999", "**"]  # integers: levels


@examples(300)
@given(level_sets, st.lists(st.sampled_from(PIECES), max_size=10))
def test_any_text_gives_finite_weights_or_a_value_error(levels, pieces):
    text = "".join(piece if isinstance(piece, str) else str(levels[piece]) for piece in pieces)
    try:
        rows = build_contrasts(text, levels)
    except ValueError as error:
        assert str(error).startswith("Cannot read the contrast")
    else:
        assert np.isfinite(rows.matrix).all() and np.isfinite(rows.null).all()
        assert rows.matrix.any(axis=1).all()


@pytest.mark.parametrize("text", ["(" * 5000 + "a", "-" * 5000 + "a", "a * b", "print(a)", ""])
def test_deep_nonlinear_or_code_like_text_is_refused(text):
    with pytest.raises(ValueError, match="Cannot read the contrast"):
        build_contrasts(text, ["a", "b"])
