"""A user's own draws, against closed forms and against counts made by brute force."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats

import simconf as sc
from tests.adapters.helpers import footer

RNG = np.random.default_rng(0)
NORMAL = pd.DataFrame(RNG.normal([0, 1, 5], size=(100_000, 3)), columns=list("abc"))
SKEWED = pd.DataFrame(RNG.gamma([2, 4, 15], size=(2000, 3)), columns=list("abc"))
TIED = pd.DataFrame(RNG.binomial(10, [0.1, 0.3, 0.8], size=(2000, 3)) / 10, columns=list("abc"))
ALTERNATIVES = ["two-sided", "larger", "smaller"]


def analyse(draws, *arguments, **options):
    return sc.simultaneous(sc.Draws(draws), *arguments, **options)


def test_normal_draws_give_tukeys_intervals():
    res = analyse(NORMAL, "pairwise")
    half_width = stats.studentized_range.ppf(0.95, 3, np.inf)
    assert_allclose(res.conf_int(), np.add.outer([1, 5, 4], [-half_width, half_width]), atol=0.04)
    assert_allclose(res.critical_value(), half_width / 2**0.5, atol=0.01)
    assert_allclose(res.tvalues["b - a"], 1 / 2**0.5, atol=0.01)
    assert_allclose(res.pvalues, stats.studentized_range.sf([1, 5, 4], 3, np.inf), atol=0.005)
    assert res.letters().tolist() == ["a", "a", "b"]
    assert res.guarantee == "approximate"


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_independent_skewed_draws_give_sidaks_quantiles(alternative):
    draws = np.random.default_rng(1).beta([1, 2, 30], [30, 2, 1], size=(100_000, 3))
    limits = analyse(draws, alternative=alternative).conf_int().to_numpy()
    tail = 1 - 0.95 ** (1 / 3)
    expected = {
        "two-sided": [tail / 2, 1 - tail / 2],
        "larger": [tail, 1],
        "smaller": [0, 1 - tail],
    }
    shares = stats.beta.cdf(limits.T, [1, 2, 30], [30, 2, 1]).T
    assert_allclose(shares, np.tile(expected[alternative], (3, 1)), atol=0.0015)
    assert np.isinf(limits).sum() == (0 if alternative == "two-sided" else 3)


def test_a_new_draw_is_covered_even_if_the_draws_are_few():
    # For independent uniform draws, the chance is the product of the intervals' lengths.
    rng = np.random.default_rng(2)
    volumes = [np.diff(analyse(rng.random((600, 10))).conf_int()).prod() for _ in range(60)]
    assert 0.95 < np.mean(volumes) < 0.975


def test_limits_follow_a_monotone_function_of_the_draws():
    assert_frame_equal(np.exp(analyse(np.log(SKEWED)).conf_int()), analyse(SKEWED).conf_int())
    ratios = analyse(SKEWED, "control", ratio=True)
    assert ratios.params.index.tolist() == ["b / a", "c / a"]
    of_logs = analyse(np.log(SKEWED), "control")
    assert_allclose(ratios.conf_int(), np.exp(of_logs.conf_int()))
    assert_allclose(ratios.pvalues, of_logs.pvalues)
    assert_allclose(ratios.test(value=2).pvalues, of_logs.test(value=np.log(2)).pvalues)
    assert_allclose(ratios.conf_int(contrasts="means"), analyse(SKEWED).conf_int())


def test_contrasts_and_estimates_are_taken_draw_by_draw():
    by_hand = pd.DataFrame({"b - a": SKEWED["b"] - SKEWED["a"], "c - a": SKEWED["c"] - SKEWED["a"]})
    res = analyse(SKEWED, "control")
    assert_frame_equal(res.summary_frame(), analyse(by_hand).summary_frame())
    assert_allclose(res.params, by_hand.median())
    assert_allclose(res.cov_params(), by_hand.cov())
    given = sc.Draws(SKEWED, {"c": 15, "a": 2, "b": 4})
    assert_allclose(sc.simultaneous(given, "control").params, [2, 13])
    assert_allclose(sc.simultaneous(given, "control", ratio=True).params, [2, 7.5])
    assert_frame_equal(sc.simultaneous(given, "control").conf_int(), res.conf_int())
    assert analyse(SKEWED, "c - a = 13").pvalues.iloc[0] > 0.5


@pytest.mark.parametrize("draws", [SKEWED, TIED], ids=["skewed", "tied"])
@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_pvalues_agree_with_the_intervals(draws, alternative):
    res = analyse(draws, "pairwise", alternative=alternative)
    differences = draws.to_numpy() @ np.array([[-1, 1, 0], [-1, 0, 1], [0, -1, 1]]).T
    for alpha in (0.01, 0.05, 0.3):
        lower, upper = res.conf_int(alpha).to_numpy().T
        assert ((lower <= differences) & (differences <= upper)).all(axis=1).mean() >= 1 - alpha
        for value in (0, 0.1, 0.2, 0.3, 2, 9):
            frame = res.summary_frame(alpha, value=value)
            assert_array_equal(frame["reject"], frame["pvalue"] < alpha)
        limit = upper if alternative == "smaller" else lower
        outward = 1e-9 if alternative == "smaller" else -1e-9
        assert (res.test(value=limit).pvalues >= alpha).all()
        assert (res.test(value=limit + outward).pvalues < alpha).all()


def test_rounding_does_not_break_a_tie_with_the_null_value():
    draws = {"a": np.full(1000, 0.1), "b": np.repeat([0.4, 0.5], 500)}  # 0.4 - 0.1 exceeds 0.3
    frame = analyse(draws, "control", value=0.3).summary_frame()
    assert frame.iloc[0][["lower", "pvalue", "reject"]].tolist() == [0.3, 1, False]


def test_step_down_is_sidaks_for_independent_draws():
    shifts = np.array([2.6, 2.2, 1.0])
    res = analyse(NORMAL - [0, 1, 5] + shifts)
    expected = 1 - (1 - 2 * stats.norm.sf(shifts)) ** np.array([3, 2, 1])
    steps = res.test(step_down=True)
    assert_allclose(steps.pvalues, expected, atol=0.005)
    assert (steps.pvalues <= res.pvalues).all()
    assert "step-down p-values" in footer(steps)


def test_a_constant_column_can_be_compared_but_has_no_interval():
    draws = SKEWED.assign(a=0.0)
    expected = analyse(SKEWED[["b", "c"]]).conf_int()
    assert_allclose(analyse(draws, "control").conf_int(), expected)
    with pytest.warns(sc.InferenceWarning, match="every draw is the same: 'a'"):
        res = analyse(draws)
    assert_frame_equal(res.conf_int().dropna(), expected)
    assert res.test(step_down=True).pvalues.isna().tolist() == [True, False, False]
    assert "these 2 estimates" in footer(res)


def test_reports():
    res = analyse(SKEWED, "pairwise", ratio=True)
    assert "No. Draws: 2000" in footer(res)
    assert "Monte Carlo error" in footer(res)
    assert res.letter_table()["letters"].tolist() == ["a", "a", "b"]  # P(c < b) is 0.004, as a beta
    assert res.plot_letters().axes[0].has_data()


def test_forms_of_input():
    expected = analyse(SKEWED).conf_int()
    for draws in (SKEWED.to_dict("list"), SKEWED.astype("Float64")):
        assert_frame_equal(analyse(draws).conf_int(), expected)
    named = sc.Draws(SKEWED.to_numpy(), SKEWED.mean())
    assert_frame_equal(sc.simultaneous(named).conf_int(), expected)
    assert repr(sc.Draws(SKEWED["a"].tolist())) == "Draws('x1'; 2,000 draws)"


def test_too_few_draws_are_refused_with_a_number_that_is_enough():
    with pytest.raises(ValueError, match="50 draws are too few.*family of 3.*at least 141"):
        analyse(NORMAL[:50])
    res = analyse(NORMAL[:141])
    with pytest.raises(ValueError, match="too few for alpha=0.001"):
        res.conf_int(0.001)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sc.Draws(SKEWED.assign(b=SKEWED["b"].shift())), "1 of the 2,000.*NaN.*'b'"),
        (lambda: sc.Draws(SKEWED.astype("Float64").shift()), "NaN"),
        (lambda: sc.Draws(np.ones((4, 100, 3))), "chains"),
        (lambda: sc.Draws(NORMAL.T), "swapped"),
        (lambda: sc.Draws({"a": [1, 2], "b": [1, 2, 3]}), "one length"),
        (lambda: sc.Draws(SKEWED.assign(a="text")), "real numbers"),
        (lambda: sc.Draws(SKEWED[["a", "a"]]), "named 'a'"),
        (lambda: sc.Draws(SKEWED, [1, 2]), "estimate"),
        (lambda: analyse(np.ones((500, 2))), "Every draw"),
        (lambda: analyse(SKEWED, factor="a"), "no factor="),
        (lambda: analyse(SKEWED, cov=np.eye(3), df=5), "no cov= or df="),
        (lambda: analyse(SKEWED, method="scheffe"), "one method"),
        (lambda: analyse(SKEWED, method=sc.Bootstrap()), "one method"),
        (lambda: analyse(SKEWED, "best"), "pairwise"),
        (lambda: analyse(SKEWED, "poly", ratio=True), "trend"),
        (lambda: analyse(TIED, "control", ratio=True), "denominator is zero"),
        (lambda: analyse(SKEWED).test(step_down="logical"), "step_down=True"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_warnings():
    with pytest.warns(sc.InferenceWarning, match="'c' lies outside"):
        sc.Draws(NORMAL - NORMAL.mean(), NORMAL.mean())
    with pytest.warns(sc.InferenceWarning, match="changes sign"):
        analyse(NORMAL, "control", ratio=True)


def test_draws_say_that_they_cannot_be_checked():
    draws = sc.Draws(np.random.default_rng(0).normal(size=(2000, 3)))
    (problem,) = sc.simultaneous(draws).check().problems
    assert "cannot be checked" in problem
