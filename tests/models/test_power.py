"""Power, against DoseFinding, closed forms and simulation of the whole analysis."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.power import TTestIndPower

import simconf as sc

FROM_R = json.loads((Path(__file__).parents[1] / "reference/power-from-r.json").read_text())
MEANS = {"placebo": 10, "low": 10, "mid": 11.5, "high": 13}


@pytest.mark.parametrize("study", FROM_R["studies"], ids=lambda study: study["alternative"])
def test_against_powmct(study):
    side = "larger" if study["alternative"] == "one.sided" else "two-sided"
    checked = 0
    for means, expected in zip(study["means"], study["power"], strict=True):
        found = sc.power(means, 1, study["n"], study["contrasts"], alternative=side)
        assert found.critical_value == pytest.approx(study["critical_value"], abs=1e-3)
        if len(found.each) == 6:  # powMCT also counts a rejection on the wrong side of the null
            assert found.any == pytest.approx(expected, abs=1e-3)
            checked += 1
    assert checked >= 3


@pytest.mark.parametrize(
    ("means", "nobs", "contrasts", "options"),
    [
        ([0, 0, 1, 1.5], [14, 6, 7, 8], "control", {"alternative": "larger"}),
        ([0, 0.1, -0.2, 2], 5, "control", {"alpha": 0.3}),
        ([0, 0.2, 1.5, 3, 3], [6, 9, 7, 8, 5], "pairwise", {"alpha": 0.2}),
        ([0, -1, -1.2, -2], [8, 4, 5, 6], "williams", {"alternative": "smaller"}),
        ([0, 0.1, 0.3, 2.5, 2.4], 6, "sequential", {"alpha": 0.4, "method": "bonferroni"}),
        ([0, 1, 3], 4, "grand_mean", {"method": "scheffe"}),
        ([0, 0.1, 2], 9, "1 - 0 = -1, 2 - 0 = 1", {"alternative": "larger"}),
    ],
)
def test_against_simulation_of_the_whole_analysis(means, nobs, contrasts, options):
    rng, k, draws = np.random.default_rng(0), len(means), 200_000
    found = sc.power(means, 1.3, nobs, contrasts, **options)
    codes = np.repeat(np.arange(k), nobs)

    def analysis(y):
        fit = smf.ols("y ~ C(g)", pd.DataFrame({"y": y, "g": codes})).fit()
        return sc.simultaneous(fit, contrasts, factor="g", **options)

    # The rows' weights and the rule for rejection are read from real analyses.
    y = np.array(means)[codes] + 1.3 * rng.standard_normal((draws, len(codes)), dtype="f4")
    first = analysis(y[0])
    rows, table = first._contrasts, first.summary_frame()
    averages = np.column_stack([y[:, codes == i].mean(axis=1) for i in range(k)])
    s = np.sqrt(((y - averages[:, codes]) ** 2).sum(axis=1) / (len(codes) - k))
    t = (averages @ rows.matrix.T - rows.null) / np.outer(s / s[0], table["std_err"])
    assert_allclose(t[0], table["statistic"], rtol=1e-6)
    side = options.get("alternative", "two-sided")
    turn = {"two-sided": np.abs, "larger": np.positive, "smaller": np.negative}[side]
    true = turn(rows.matrix @ means - rows.null) > 1e-9
    rejected = (turn(t) > first.critical_value())[:, true]
    assert found.each.index.tolist() == table.index[true].tolist()
    seen = np.r_[rejected.any(axis=1).mean(), rejected.all(axis=1).mean(), rejected.mean(axis=0)]
    gaps = np.abs(np.r_[found.any, found.all, found.each] - seen)
    assert (gaps <= 3.5 * np.sqrt(seen * (1 - seen) / draws) + 7e-4).all()


def test_two_groups_are_the_t_test():
    found = sc.power([0, 1], 2, [30, 60], "control")
    expected = TTestIndPower().power(0.5, 30, 0.05, ratio=2)
    assert_allclose([found.any, found.all, *found.each], expected, atol=1e-7)
    size = TTestIndPower().solve_power(0.5, power=0.9, alpha=0.05, ratio=2)
    sizes = sc.required_nobs([0, 1], 2, "control", power=0.9, allocation=[1, 2])
    assert sizes.tolist() == [np.ceil(size), 2 * np.ceil(size)]


def test_known_sigma_and_a_margin():
    found = sc.power({"a": 5, "b": 5}, 2, 50, "control", value=-1, alternative="larger", df=np.inf)
    assert found.any == pytest.approx(stats.norm.sf(stats.norm.isf(0.05) - 1 / 0.4), abs=1e-9)


@pytest.mark.parametrize("kind", ["any", "all", "each"])
def test_the_required_sizes_are_the_least(kind):
    shares = {"high": 1, "placebo": 1.7, "low": 1, "mid": 1}
    sizes = sc.required_nobs(MEANS, 3, "control", power=0.85, kind=kind, allocation=shares)
    assert sizes.index.tolist() == list(MEANS)
    assert sizes["placebo"] == np.ceil(1.7 * sizes["low"] - 1e-9)
    fewer = np.ceil((sizes["low"] - 1) * np.array([1.7, 1, 1, 1]) - 1e-9)
    low, high = (np.min(getattr(sc.power(MEANS, 3, n, "control"), kind)) for n in (fewer, sizes))
    assert low < 0.85 <= high


def test_huge_and_tiny_differences():
    assert sc.required_nobs([0, 100], 1, "control").tolist() == [2, 2]
    expected = 2 * (stats.norm.isf(0.05) + stats.norm.ppf(0.8)) ** 2 / 1e-6
    size = sc.required_nobs([0, 1e-3], 1, "control", alternative="larger")[0]
    assert size == pytest.approx(expected, abs=3)
    with pytest.raises(ValueError, match="'1 - 0' is so small"):
        sc.required_nobs([0, 1e-7, 1], 1, "control", kind="all")


def test_rounding_error_is_no_true_difference():
    assert sc.power([0.1, 0.2, 0.3, 0.4], 1, 9, "poly").each.index.tolist() == ["linear"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"means": [3, 3, 3]}, "nothing to discover"),
        ({"means": [3, 2, 1], "alternative": "larger"}, "on the larger side"),
        ({"means": [1, np.nan, 2]}, "means"),
        ({"means": [[1, 2], [3, 4]]}, "one number for each"),
        ({"means": pd.Series([1, 2], ["a", "a"])}, "twice"),
        ({"sigma": 0}, "sigma"),
        ({"nobs": 2.5}, "whole numbers"),
        ({"nobs": [4, 5]}, "nobs must have 3 entries"),
        ({"nobs": 1}, "cannot be estimated"),
        ({"contrasts": "best"}, "from the data"),
        ({"alternative": "greater"}, "larger"),
        ({"method": "holm"}, "method"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(ValueError, match=message):
        sc.power(**{"means": [1, 2, 3], "sigma": 1, "nobs": 5, "contrasts": "control", **changes})


@pytest.mark.parametrize(
    "options", [{"power": 1}, {"power": 80}, {"kind": "some"}, {"allocation": [1, 0]}]
)
def test_refusals_of_required_nobs(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        sc.required_nobs([0, 1], 1, "control", **options)


def test_summary_plot_and_pickle():
    found = sc.power(MEANS, 3, [20, 10, 10, 10], "control", alternative="larger")
    assert f"{found.any:.3f}" in str(found)
    assert "2 of the family's 3" in " ".join(str(found).split())
    assert pickle.loads(pickle.dumps(found)).each.equals(found.each)
    curves = found.plot(nobs=[5, 10, 30]).axes[0].lines
    larger = sc.power(MEANS, 3, [60, 30, 30, 30], "control", alternative="larger")
    assert_allclose(
        [line.get_ydata()[-1] for line in curves[:3]], [larger.any, larger.each.min(), larger.all]
    )
    assert found.plot().axes[0].get_xlabel() == "Runs in the smallest group"
