import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simconf.report import compact_letters, letter_display


def check(significant, letters):
    """Assert that sharing a letter means not differing, and that every letter is needed."""
    names = sorted({letter for row in letters for letter in row})
    has = np.array([[name in row for name in names] for row in map(set, letters)], dtype=float)
    shared = has @ has.T
    np.testing.assert_array_equal(shared == 0, significant)
    for members in has.T.astype(bool):
        assert shared[np.ix_(members, members)].min() == 1
    return len(names)


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(st.data(), st.integers(1, 9))
def test_groups_share_a_letter_exactly_when_they_do_not_differ(data, size):
    flags = data.draw(st.lists(st.booleans(), min_size=size**2, max_size=size**2))
    upper = np.triu(np.reshape(flags, (size, size)), 1)
    order = data.draw(st.permutations(range(size)))
    letters = letter_display(pd.DataFrame(upper | upper.T), order)
    check(upper | upper.T, letters)
    assert letters[order[0]].startswith("a")


def test_letters_follow_the_order_and_keep_the_index():
    means = pd.Series({"w": 3, "x": 0, "y": 9, "z": 1, "v": 2}).rename_axis("feed")
    differ = pd.DataFrame({name: abs(means - mean) > 2 for name, mean in means.items()})
    letters = letter_display(differ.iloc[:, ::-1], means.sort_values().index)
    expected = pd.Series(["b", "a", "c", "ab", "ab"], means.index, name="letters")
    pd.testing.assert_series_equal(letters, expected)


def test_equal_errors_give_one_letter_for_each_maximal_run():
    means = np.random.default_rng(0).normal(size=150)
    differ = abs(means[:, None] - means) > 0.5
    runs = len(set(np.searchsorted(np.sort(means), means + 0.5)))
    assert check(differ, compact_letters(differ, np.argsort(means))) == runs


def test_hard_graphs_of_150_groups():
    # Groups that differ only in pairs have 2**75 maximal cliques.
    pairs = np.arange(150)[:, None] ^ 1 == np.arange(150)
    assert check(pairs, compact_letters(pairs)) <= 30
    upper = np.triu(np.random.default_rng(0).random((150, 150)) < 0.5, 1)
    letters = letter_display(pd.DataFrame(upper | upper.T))
    assert check(upper | upper.T, letters.str.split()) > 52


def test_letters_go_on_past_the_alphabet():
    letters = letter_display(pd.DataFrame(~np.eye(54, dtype=bool)))
    assert list(letters[[0, 26, 51, 52, 53]]) == ["a", "A", "Z", "a1", "b1"]


@pytest.mark.parametrize(
    ("values", "order", "message"),
    [
        ([[0, 1], [0, 0]], None, "symmetric"),
        ([[0, np.nan], [np.nan, 0]], None, "True or False"),
        ([[0, 0.03], [0.03, 0]], None, "True or False"),
        ([[0, 1], [1, 0]], [0, 0], "order must name each"),
        ([[0, 1]], None, "columns must name each"),
    ],
)
def test_bad_input_is_refused(values, order, message):
    with pytest.raises(ValueError, match=message):
        letter_display(pd.DataFrame(values), order)
