"""Unequal variances, selection, one side, ratios, allocation and linear models."""

import math
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import simconf as sc
from tests.adapters.helpers import footer
from tests.models.two_stage.designs import (
    CHICKS,
    DESIGNS,
    DOSES,
    LATER,
    MORLEY,
    PILOT,
    SQUARE,
    fill,
    michelson,
)

pytestmark = pytest.mark.filterwarnings("ignore:Check the second stage")
LATER_RUNS = MORLEY[MORLEY.Run > 5]


def finish(design, **options):
    return design.fit(fill(design.plan().schedule()), **options)


def widths(res, **options):
    return res.conf_int(**options).diff(axis=1)[1]


def known(variance, df, k=None, **options):
    levels = list(variance) if k is None else list("abcdefghij")[:k]
    return sc.TwoStageDesign.from_variance(
        "y ~ g", variance=variance, df=df, levels={"g": levels}, equal_var=bool(k), **options
    )


def test_each_group_gets_runs_by_its_own_variance():
    """Source: the product of t probabilities, solved with scipy."""
    groups = PILOT[2:].groupby("Expt").Speed
    point = optimize.brentq(
        lambda h: np.prod(1 - 2 * stats.t.sf(h, groups.size() - 1)) - 0.95, 2, 20
    )
    design = LATER["unequal-means"]()
    expected = np.maximum(groups.size(), np.ceil(groups.var() * (point / 200) ** 2))
    assert design.plan().n_total.tolist() == expected.tolist()
    assert_allclose(widths(finish(design)), 400)


@pytest.mark.parametrize("family", ["pairwise", "control"])
def test_two_groups_are_chapmans_case(family):
    """Source: a difference of two Cauchy variables is twice one."""
    design = known({"a": 1, "b": 100}, 1, family=family, width=200)
    point = 2 * stats.cauchy.isf(0.025)
    assert design.plan().n_total.tolist() == [1, math.ceil(100 * (point / 100) ** 2)]
    assert design.plan().critical_value() == pytest.approx(point)
    res = finish(design)
    assert_allclose(widths(res), 200)
    assert res.pvalues.iloc[0] == pytest.approx(
        2 * stats.cauchy.sf(abs(res.params.iloc[0]) * point / 200)
    )


def test_the_constants_for_selection():
    """Source: Rinott's 2.291; Dunnett's (1955) one-sided 5% point for 4 treatments on 20 df."""
    plan = known({"a": 1, "b": 4}, 4, family="best", width=1, alpha=0.1).plan()
    assert plan.critical_value() == pytest.approx(2.291, abs=5e-4)
    assert plan.n_total.tolist() == [21, 84]
    plan = michelson(family="best", width=100).plan()
    assert plan.critical_value() == pytest.approx(2.30, abs=5e-3)
    assert set(plan.n_total) == {math.ceil(2 * 4878 * (plan.critical_value() / 50) ** 2)}
    assert "leads all others by 50 or more, the chance of selecting it is at least 0.95" in footer(
        plan
    )


def test_unequal_pilots_take_the_hardest_group_to_find():
    variance, df = dict.fromkeys("abc", 1), {"a": 2, "b": 30, "c": 30}
    options = {"family": "control", "alternative": "larger", "width": 1}
    each = [known(variance, df, control=g, **options).plan().critical_value() for g in "ab"]
    assert abs(each[0] - each[1]) > 0.05
    assert known(variance, df, family="best", width=1).plan().critical_value() == pytest.approx(
        max(each)
    )


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("second", "alone"), [(9.6, False), (9.0, True)])
def test_hsus_intervals(sign, second, alone):
    """Source: Hsu (1984), by hand: the estimate ± 0.5, stretched to reach zero."""
    means = sign * pd.Series({"a": 10.0, "b": second, "c": 7.0})
    options = {"family": "best", "width": 1, "alternative": "larger" if sign > 0 else "smaller"}
    res = sc.TwoStageDesign.from_summary(means, 1.0, 500, **options).fit()
    lead = 10 - second
    limits = np.array(
        [[min(lead - 0.5, 0), lead + 0.5], [-lead - 0.5, max(0.5 - lead, 0)], [-3.5, 0]]
    )
    assert res.best == "a"
    assert_allclose(res.params, sign * np.array([lead, -lead, -3]))
    assert_allclose(res.conf_int(), sign * limits[:, ::sign], atol=1e-9)
    frame = res.summary_frame()
    assert frame["reject"].tolist() == (frame["pvalue"] < 0.05).tolist() == [alone, alone, True]
    assert res.test().reject
    assert "Selected: a" in footer(res)
    for call in (res.letters, lambda: res.conf_int(contrasts="a - b"), lambda: res.test(value=1)):
        with pytest.raises(ValueError, match="best|two-sided"):
            call()


def test_one_sided_bounds():
    """Source: Dunnett's one-sided 2.30, as above; for one mean, Stein's t."""
    design = michelson(family="control", alternative="larger", width=140)
    assert design.plan().critical_value() == pytest.approx(2.30, abs=5e-3)
    res = design.fit(LATER_RUNS)
    assert_allclose(res.conf_int(), np.c_[res.params - 70, np.full(4, np.inf)])
    assert res.guarantee == "conservative"
    assert_allclose(res.conf_int(contrasts="2 + 3 - 2*`1`").iloc[0, 0], res.params[:2].sum() - 140)
    with pytest.raises(ValueError, match="positive weights"):
        res.conf_int(contrasts="3 - 2")
    plan = sc.TwoStageDesign(PILOT.Speed, width=40, alternative="smaller").plan()
    assert plan.n_total.sum() == math.ceil(PILOT.Speed.var() * (stats.t.isf(0.05, 24) / 20) ** 2)


def test_a_one_sided_plan_with_few_df_and_surplus_controls_is_only_approximate():
    design = known(1, 2, 10, family="control", alternative="larger", width=9)
    rows = fill(design.plan().schedule())
    assert design.fit(rows).guarantee == "conservative"
    more = pd.DataFrame({"g": ["a"] * 50, "y": 30 + np.sin(np.arange(50.0))})
    assert design.fit(pd.concat([rows, more])).guarantee == "approximate"


@pytest.mark.parametrize("log", ["log", "log2", "log10"])
def test_ratios_and_a_fold_width(log):
    design = sc.TwoStageDesign.from_formula(
        f"np.{log}(weight) ~ feed", CHICKS, family="control", ratio=True, width=1.5
    )
    plain = sc.TwoStageDesign.from_formula(
        "np.log(weight) ~ feed", CHICKS, family="control", width=math.log(1.5)
    )
    rows = fill(design.plan().schedule())
    res, means = design.fit(rows), pd.concat([CHICKS, rows]).groupby("feed").weight.agg(stats.gmean)
    assert design.plan().n_total.equals(plain.plan().n_total)
    assert_allclose(design.plan().widths["linseed / casein"], 1.5)
    assert_allclose(res.means, means)
    assert_allclose(
        res.conf_int().loc["linseed / casein"],
        means["linseed"] / means["casein"] * 1.5 ** np.r_[-0.5, 0.5],
    )
    assert_allclose(
        res.summary_frame().iloc[:, :6], plain.fit(rows, ratio=True).summary_frame().iloc[:, :6]
    )


def test_a_short_arm_widens_only_its_own_rows():
    """Source: the maximum modulus for 3 rows on 30 df, 2.522, times each row's own error."""
    plan = known(1, 30, 4, family="control", width=1).plan()
    rows = fill(plan.schedule()).query("g != 'd' or run <= 3")
    expected = 2 * 2.522 * np.sqrt([2 / 49, 2 / 49, 1 / 49 + 1 / 3])
    assert_allclose(widths(plan.fit(rows, fixed_width=False)), expected, rtol=3e-4)
    for family in ("pairwise", "control"):
        plan = known({"a": 1, "b": 9, "c": 4}, 10, family=family, width=1).plan()
        found = widths(
            plan.fit(fill(plan.schedule()).query("g != 'c' or run <= 3"), fixed_width=False)
        )
        assert 0.99 < found["b - a"] <= 1
        assert found["c - a"] == pytest.approx(2 * plan.critical_value() * (4 / 3) ** 0.5)


def test_optimal_allocation_with_unequal_variances():
    """Source: the 97.5% point of a sum of two t(20), by quadrature."""

    def below(x):
        return integrate.quad(lambda t: stats.t.pdf(t, 20) * stats.t.cdf(x - t, 20), -40, 40)[0]

    options = {"contrasts": [[0.9, 0.1]], "width": 1}
    point = optimize.brentq(lambda x: below(x) - 0.975, 2, 4)
    design = known({"a": 1, "b": 100}, 20, allocation="optimal", **options)
    assert (
        design.plan().n_total.tolist()
        == np.ceil(4 * point**2 * np.r_[0.81, 1]).tolist()
        == [28, 35]
    )
    assert_allclose(widths(finish(design)), 1)
    with pytest.warns(sc.InferenceWarning, match="1,442 runs.*'optimal' takes 63"):
        assert known({"a": 1, "b": 100}, 20, **options).plan().n_total.tolist() == [15, 1427]
    totals = [
        known({"a": 100, "b": 1}, 20, allocation=a, **options).plan().n_total.sum()
        for a in ("equal", "optimal")
    ]
    assert totals[1] <= totals[0]


def test_optimal_allocation_with_one_variance():
    """Source: runs in proportion to the weights' sizes; Dunnett's square root rule, nearly."""
    plan = known(1, np.inf, 2, contrasts=[[0.9, -0.1]], width=0.1, allocation="optimal").plan()
    assert (
        plan.n_total.tolist()
        == np.ceil(np.r_[0.9, 0.1] * (20 * stats.norm.isf(0.025)) ** 2).tolist()
    )
    for options in ({"family": "control"}, {"contrasts": "control"}):
        best, equal = (
            known(1, 30, 10, width=0.5, allocation=a, **options) for a in ("optimal", "equal")
        )
        runs = best.plan().n_total
        assert 2.5 < runs["a"] / runs["b"] < 3.05
        assert runs.sum() < 0.86 * equal.plan().n_total.sum()
        assert_allclose(widths(finish(best)), 0.5)


def test_groups_with_no_pilot_rows():
    """Source: (4.2.1), with the pilot's 20 df and six groups."""
    design = michelson(family="pairwise", levels={"Expt": [6, 1, 2, 3, 4, 5]})
    plan, n = design.plan(), math.ceil(4878 * (stats.studentized_range.isf(0.05, 6, 20) / 90) ** 2)
    assert plan.n_additional.to_dict() == {6: n} | dict.fromkeys(range(1, 6), n - 5)
    rows = fill(plan.schedule())
    assert_allclose(
        design.fit(rows).means.sort_index(), pd.concat([PILOT, rows]).groupby("Expt").Speed.mean()
    )
    summaries = PILOT.groupby("Expt").Speed.agg(["mean", "var", "size"]).reindex(plan.n_total.index)
    other = sc.TwoStageDesign.from_summary(
        summaries["mean"],
        summaries["var"],
        summaries["size"].fillna(0),
        family="pairwise",
        width=180,
    )
    assert other.plan().n_total.equals(plan.n_total)


def test_a_dose_response_line():
    """Source: statsmodels' OLS on the pilot, and then on all the rows."""
    design = sc.TwoStageDesign.from_formula(
        "y ~ dose", DOSES, covariates="dose", contrasts="dose", width=0.2
    )
    pilot, plan = smf.ols("y ~ dose", DOSES).fit(), design.plan()
    replicates = math.ceil(2 * (np.ptp(pilot.conf_int().loc["dose"].to_numpy()) / 0.2) ** 2)
    assert (plan.variance, plan.df_resid) == (pytest.approx(pilot.scale), 8)
    assert plan.n_total.to_dict() == {
        0: 2 * replicates,
        1: replicates,
        3: replicates,
        10: replicates,
    }
    rows = fill(plan.schedule(seed=1))
    res, whole = plan.fit(rows), smf.ols("y ~ dose", pd.concat([DOSES, rows])).fit()
    assert_allclose(res.conf_int().loc["dose"], whole.params["dose"] + np.r_[-0.1, 0.1])
    assert_allclose(res.bse, whole.bse["dose"] * (pilot.scale / whole.scale) ** 0.5)
    with pytest.raises(ValueError, match=f"Replicate {replicates} is incomplete"):
        plan.fit(rows[:-1])


def test_a_band_for_a_curve():
    """Source: Scheffé's band, from statsmodels' unscaled covariance."""
    formula = "y ~ dose + I(dose ** 2)"
    design = sc.TwoStageDesign.from_formula(
        formula, DOSES, covariates=["dose"], family="linear", width=4
    )
    rows = fill(design.plan().schedule())
    whole, at = smf.ols(formula, pd.concat([DOSES, rows])).fit(), np.array([1, 5, 25])
    square = 3 * stats.f.isf(0.05, 3, 7) * smf.ols(formula, DOSES).fit().scale
    half = np.sqrt(square * at @ whole.normalized_cov_params @ at)
    found = design.fit(rows, fixed_width=False).conf_int(contrasts=at)
    assert_allclose(found.iloc[0], at @ whole.params + np.array([-half, half]))


def test_a_latin_square():
    """Source: Tukey's interval on the square's 6 residual df."""
    plan, pilot = LATER["square"]().plan(), smf.ols("y ~ t + C(row) + C(col)", SQUARE).fit()
    point = stats.studentized_range.isf(0.05, 4, 6)
    assert set(plan.n_total) == {math.ceil(pilot.scale * (point / 2) ** 2 / 4)}
    assert plan.critical_value() == pytest.approx(point / 2**0.5)
    rows = fill(plan.schedule())
    assert_allclose(plan.fit(rows).means, pd.concat([SQUARE, rows]).groupby("t").y.mean())
    assert_allclose(widths(plan.fit(rows)), 4)


@pytest.mark.parametrize(
    "options",
    [
        {"family": "best"},
        {"family": "control", "alternative": "larger", "allocation": "optimal"},
        {"family": "means", "equal_var": False},
        {"family": "pairwise", "equal_var": False},
        {"family": "control", "equal_var": False, "allocation": "optimal"},
        {"family": "best", "equal_var": False, "exact": True},
    ],
)
def test_the_distribution_of_the_sample_size_is_that_of_the_plans(options):
    """Source: plans from simulated pilots."""
    rng, sigma = np.random.default_rng(0), 2.0 if "equal_var" not in options else [1, 2, 4]
    size = sc.SampleSize(sigma=sigma, width=3, n_pilot=6, k=3, **options)
    variances = np.square(sigma) * rng.chisquare(5, (300, 3)) / 5
    runs = np.array(
        [
            sc.TwoStageDesign.from_summary([0, 0, 0], v, 6, width=3, **options).plan().n_total
            for v in variances
        ]
    )
    assert size.mean() == pytest.approx(runs.mean(), abs=4 * runs.mean(axis=1).std() / 300**0.5)
    assert size.std() == pytest.approx(runs.std(), rel=0.2)
    middle = size.ppf(0.6)
    assert size.cdf(middle - 1) < 0.6 <= size.cdf(middle)
    assert size.cdf(middle) == pytest.approx((runs <= middle).mean(), abs=0.1)


def test_the_best_pilot_for_unequal_variances():
    options = {"sigma": [1, 3], "width": 1.5, "k": 2, "family": "pairwise", "equal_var": False}
    means = {n: sc.expected_sample_size(n_pilot=n, **options) for n in range(4, 30)}
    assert sc.optimal_pilot_size(**options) == min(means, key=means.get)


def test_reports():
    res = michelson(family="pairwise").fit(MORLEY[MORLEY.Run.between(6, 11)])
    text = footer(res)
    assert re.search(r"Expt mean -+ 1 920.9", text)  # the mean of its first 11 runs
    assert f"it is {90 / math.sqrt(2 * 4878 / 11):.4g}" in text
    means = michelson().fit(LATER_RUNS)
    assert "pvalue" not in footer(means)
    assert "P-values" not in footer(means)
    assert "pvalue" in str(means.summary(value=792.458))
    assert means.plot(Figure().subplots()).axes[0].get_xlim()[0] > 600
    region = finish(DESIGNS["several-region"]())
    ax = region.plot(Figure().subplots()).axes[0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("bill_length_mm", "bill_depth_mm")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: michelson(family="pairwise", alternative="larger"), "no one-sided form"),
        (lambda: michelson(alternative="greater"), "alternative='larger'"),
        (lambda: michelson(allocation="best"), "Unknown allocation"),
        (lambda: michelson(ratio=True), "inside np.log"),
        (
            lambda: sc.TwoStageDesign.from_formula("np.log(y) ~ 1", DOSES, ratio=True, width=0.2),
            "exceed 1",
        ),
        (lambda: michelson(levels={"Expt": [1, 2]}), "Unknown level 3 in 'Expt' of the pilot"),
        (lambda: michelson(levels={"Expt": range(7)}, exact=True), "no rows of 0, 6"),
        (lambda: michelson(levels={"Expt": range(7)}, equal_var=False), "0 has 0, 6 has 0"),
        (lambda: michelson(family="coefficients"), "covariates="),
        (lambda: michelson(covariates="Run"), "covariates= names 'Run'"),
        (lambda: sc.TwoStageDesign(PILOT.Speed, family="best", width=1), "two groups"),
        (
            lambda: sc.TwoStageDesign.from_formula(
                "y ~ t + u", SQUARE.assign(u=SQUARE.t), factor="t", width=1
            ),
            "confounded",
        ),
    ],
)
def test_bad_options_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
