import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import simconf as sc
from tests.models.two_stage.designs import DESIGNS, MORLEY, PILOT, fill, michelson

# The second stages here are made up, and nothing like their pilots.
pytestmark = pytest.mark.filterwarnings("ignore:Check the second stage")

S2 = PILOT.groupby("Expt").Speed.var().mean()


def runs(first, last):
    return MORLEY[MORLEY.Run.between(first, last)]


def widths(res, **options):
    intervals = res.conf_int(**options)
    return intervals[1] - intervals[0]


def max_modulus_point(k, df):
    def covered(x):
        law = stats.chi(df, scale=df**-0.5)
        return integrate.quad(lambda s: law.pdf(s) * (2 * stats.norm.cdf(x * s) - 1) ** k, 0, 4)[0]

    return optimize.brentq(lambda x: covered(x) - 0.95, 2, 5, xtol=1e-9)


def test_problem_two_on_michelson():
    """Source: R's qtukey(.95, 5, 20) = 4.231857, and (4.2.1) and (4.2.2) by hand."""
    plan = michelson(family="pairwise").plan()
    assert (plan.variance, plan.df_resid) == (pytest.approx(4878), 20)
    assert plan.critical_value() == pytest.approx(4.231857, abs=1e-6)
    assert plan.n_total.to_dict() == dict.fromkeys(range(1, 6), 11)
    assert plan.schedule().groupby("Expt").run.apply(list)[4] == [6, 7, 8, 9, 10, 11]
    res, means = plan.fit(runs(6, 11)), runs(1, 11).groupby("Expt").Speed.mean()
    assert_allclose(res.conf_int().loc["4 - 2"], means[4] - means[2] + np.array([-90, 90]))
    assert_allclose(res.bse, math.sqrt(2 * 4878 / 11))
    assert res.df_resid == 20


def test_problem_one_with_unequal_pilots_and_widths():
    """Source: (4.1.1), with the maximum modulus by quadrature."""
    design, wanted = DESIGNS["means"](), np.array([90, 100, 110, 120, 400])
    groups = PILOT[1:].groupby("Expt").Speed
    s2 = (groups.var() * (groups.size() - 1)).sum() / 19
    expected = np.maximum(groups.size(), np.ceil(s2 * (2 * max_modulus_point(5, 19) / wanted) ** 2))
    assert list(design.plan().n_total) == list(expected)
    res = design.fit(fill(design.plan().schedule()))
    assert_allclose(widths(res), wanted)
    assert_allclose(widths(res, contrasts="2 - 0.5*1"), 100 + 45)


@pytest.mark.parametrize(("family", "rank"), [("linear", 5), ("contrasts", 4)])
def test_problem_three(family, rank):
    """Source: (4.3.1) with scipy's F."""
    plan, point = michelson(family=family).plan(), rank * stats.f.isf(0.05, rank, 20)
    assert set(plan.n_total) == {math.ceil(S2 * 4 * point / 180**2)}
    res = plan.fit(runs(6, plan.n_total[1]))
    weights = np.array([3, -1, -1, -1, 0])
    assert_allclose(widths(res, contrasts=[weights / 12**0.5, weights]), [180, 180 * 12**0.5])
    gaps = res.means - res.means.mean()
    joint = point * (gaps**2).sum() / 90**2
    assert res.test("pairwise").pvalue == pytest.approx(stats.f.sf(joint / rank, rank, 20))


def test_a_pairwise_plan_implies_tukeys_interval_for_contrasts_only():
    res = michelson(family="pairwise").fit(runs(6, 11))
    assert_allclose(widths(res, contrasts="(1 + 2)/2 - 3, 1 + 2 - 3 - 4"), [180, 360])
    with pytest.raises(ValueError, match="No interval is guaranteed for 1, 2.*sum to zero"):
        res.conf_int(contrasts="means")


def test_comparisons_with_a_control():
    """Source: Dunnett's (1964) two-sided 5% point for 4 treatments on 20 df, 2.65."""
    plan = DESIGNS["control"]().plan()
    assert plan.critical_value() == pytest.approx(2.65, abs=0.005)
    assert set(plan.n_total) == {math.ceil(2 * S2 * (2.65 / 60) ** 2)}
    res = plan.fit(runs(6, 20))
    assert widths(res).to_dict() == pytest.approx(
        dict.fromkeys(["1 - 3", "2 - 3", "4 - 3", "5 - 3"], 120)
    )
    assert_allclose(widths(res, contrasts="2 - 1"), 240)
    with pytest.raises(ValueError, match="covers only combinations"):
        res.conf_int(contrasts="means")


def test_a_given_set_needs_no_runs_of_groups_that_it_ignores():
    plan = DESIGNS["given"]().plan()
    assert list(plan.n_additional > 0) == [True, True, True, False, False]
    res = plan.fit(fill(plan.schedule()))
    assert_allclose(widths(res), [90, 90 * math.sqrt(1.5 / 2), 90])
    assert_allclose(widths(res, contrasts="(2 + 3)/2 - 1"), 90 * math.sqrt(1.5 / 2))
    assert res.summary_frame().statistic.iloc[0] == pytest.approx(
        (res.params - 10).iloc[0] / res.bse.iloc[0]
    )


def test_all_pairs_as_a_given_set_are_problem_two():
    assert set(michelson(contrasts="pairwise").plan().n_total) == {11}


def test_no_more_runs_needs_no_data():
    plan = michelson(width=900).plan()
    assert plan.schedule().empty
    assert "No more runs" in str(plan)
    for res in (plan.fit(), plan.fit(plan.schedule())):
        assert_allclose(res.params, PILOT.groupby("Expt").Speed.mean())
        assert_allclose(widths(res), 900)


def test_surplus_rows_are_used():
    res = michelson(family="pairwise").fit(runs(6, 20)[3:])
    assert_allclose(res.means, pd.concat([PILOT, runs(6, 20)[3:]]).groupby("Expt").Speed.mean())
    assert_allclose(widths(res), 180)


def test_a_shortfall_is_listed_or_gets_the_width_attained():
    """Source: the Tukey-Kramer interval on the pilot's variance."""
    plan, short = michelson(family="pairwise").plan(), runs(6, 11).drop([5, 6, 85])
    with pytest.raises(ValueError, match=r"1 has 4 of 6 new rows \(2 short\), 5 has 5 of 6"):
        plan.fit(short)
    with pytest.raises(ValueError, match="0 of 6.*30 rows with missing values"):
        plan.fit(plan.schedule())
    with pytest.raises(ValueError, match="falls short"):
        plan.fit()
    attained = widths(plan.fit(short, fixed_width=False))
    assert attained["5 - 1"] == pytest.approx(2 * 4.231857 * math.sqrt(S2 / 2 * (1 / 9 + 1 / 10)))


def test_results_default_to_the_plans_alpha():
    res = michelson(alpha=0.2).fit(runs(6, 20))
    assert_allclose(widths(res), 180)
    assert (widths(res, alpha=0.05) > 180).all()
    at_the_limit = res.test(value=res.conf_int()[1])
    assert_allclose(at_the_limit.pvalues, 0.2)


@pytest.mark.parametrize(
    "mistake",
    [
        runs(1, 11),
        runs(1, 20),
        runs(2, 11),
        runs(1, 11).sample(frac=1, random_state=0),
        runs(1, 20).sample(frac=1, random_state=0),
        pd.concat([runs(6, 11), PILOT], ignore_index=True),
        PILOT,
    ],
)
def test_the_pilot_handed_in_again_is_caught(mistake):
    design = michelson(family="pairwise")
    with pytest.raises(ValueError, match="contain the pilot's rows"):
        design.fit(mistake, fixed_width=False)
    assert design.fit(mistake, fixed_width=False, check_pilot=False).nobs == 25 + len(mistake)


def test_one_groups_pilot_handed_in_again_is_named():
    rng = np.random.default_rng(0)
    pilot = pd.DataFrame({"g": list("abc") * 4, "y": rng.normal(size=12)})
    plan = sc.TwoStageDesign.from_formula("y ~ g", pilot, width=1).plan()
    with pytest.raises(ValueError, match=r"pilot's rows \(in 'b'\)"):
        plan.fit(pd.concat([fill(plan.schedule()), pilot[pilot.g == "b"]]))


def test_an_overlap_of_one_run_in_fine_data_draws_a_warning():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"g": list("abc") * 50, "y": rng.normal(size=150)})
    with pytest.warns(sc.InferenceWarning, match="3 rows of the second stage equal"):
        sc.TwoStageDesign.from_formula("y ~ g", rows[:30], width=1).fit(rows[27:])


@pytest.mark.parametrize("factor", ["np.log10(Expt)", "C(Expt > 2)"])
def test_the_schedule_of_a_transformed_factor_can_be_handed_back(factor):
    plan = sc.TwoStageDesign.from_formula(f"Speed ~ {factor}", PILOT, width=90).plan()
    assert plan.fit(fill(plan.schedule())).n_total.equals(plan.n_total)
    assert plan.fit(runs(6, 20), fixed_width=False).nobs == 100


@pytest.mark.parametrize("step", [0.1, 0.5, 2])
def test_coarse_data_are_not_taken_for_the_pilot(step):
    rng = np.random.default_rng(3)
    for _ in range(60):
        y, g = np.round(rng.normal(size=18) / step) * step, np.arange(18) % 3
        plan = sc.TwoStageDesign(y, g, width=1).plan()
        new = plan.schedule().group.to_numpy()
        assert (
            plan.fit(np.round(rng.normal(size=len(new)) / step) * step, new).nobs
            == plan.n_total.sum()
        )


def test_exact_weights_give_the_planned_variance():
    """Source: Stein's conditions, that the weights sum to 1 and s² times their squares is c."""
    plan = DESIGNS["exact"]().plan()
    new = runs(6, 12)
    moved = new.assign(Speed=new.Speed + 1.0)
    weight = (plan.fit(moved).means - plan.fit(new).means)[1]
    assert S2 * ((1 - weight) ** 2 / 5 + weight**2 / 7) == pytest.approx((90 / 4.231857) ** 2)
    expected = weight * new.Speed[new.Expt == 1].mean() + (1 - weight) * PILOT.Speed[:5].mean()
    assert plan.fit(new).means[1] == pytest.approx(expected)
    assert "Guarantee (exact)" in str(plan.fit(new))
    assert set(michelson(width=900, exact=True).plan().n_additional) == {1}


def test_chapmans_method_for_two_groups_of_two():
    """Source: a sum of two Cauchy variables is twice one."""
    plan = sc.TwoStageDesign(
        [0, 1, 0, 3], list("aabb"), contrasts="b - a", width=10, equal_var=False
    ).plan()
    point = 2 * stats.cauchy.isf(0.025)
    assert plan.critical_value() == pytest.approx(point)
    assert list(plan.n_total) == [math.ceil(s2 * (point / 5) ** 2) for s2 in (0.5, 4.5)]
    assert_allclose(widths(plan.fit(fill(plan.schedule()))), 10)


def test_unequal_variances_for_all_functions():
    """Source: Spjøtvoll's exact A for n = (6, 6, 30), 3.601214, from the project's references."""
    variances = np.array([1, 9, 100])
    design = sc.TwoStageDesign.from_summary(
        [0, 0, 0], variances, [6, 6, 30], width=4, equal_var=False
    )
    plan = design.plan()
    assert list(plan.n_total) == list(
        np.maximum([6, 6, 30], np.ceil(variances * (3.601214 / 2) ** 2))
    )
    assert_allclose(widths(plan.fit(fill(plan.schedule())), contrasts="pairwise"), 4 * 2**0.5)


def test_a_variance_from_elsewhere():
    """Source: (4.1.1) with n = 0; for a known variance the constant is Šidák's."""
    plan = DESIGNS["elsewhere"]().plan()
    point = stats.norm.isf((1 - 0.95 ** (1 / 3)) / 2)
    assert plan.n_additional.to_dict() == dict.fromkeys(
        [2.5, 0.5, 10], math.ceil(4 * (point / 2.5) ** 2)
    )
    rows = fill(plan.schedule())
    assert_allclose(plan.fit(rows).params, rows.groupby("dose", sort=False).y.mean())
    with pytest.raises(ValueError, match="every group needs at least one"):
        plan.fit(rows[rows.dose > 1], fixed_width=False)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: michelson(width=0), "width must be positive"),
        (lambda: michelson(width=None), "Give width="),
        (lambda: michelson(width={1: 9}), "no entry for 2, 3, 4, 5"),
        (lambda: michelson(width=[9] * 5, family="pairwise"), "one number"),
        (lambda: michelson(width=1e-9).plan(), "units of the response"),
        (lambda: michelson(alpha=95), "pass 0.05"),
        (lambda: michelson(family="pairs"), "Did you mean 'pairwise'"),
        (lambda: michelson(family="region"), "does not go with"),
        (lambda: michelson(family="means", contrasts="2 - 1"), "not both"),
        (lambda: michelson(family="control", control=9), "Unknown level 9"),
        (lambda: michelson(family="contrasts", equal_var=False), "'linear'"),
        (lambda: michelson(contrasts="pairwise", equal_var=False), "one linear function"),
        (lambda: michelson(runs(1, 1)), "no residual degrees"),
        (lambda: michelson(PILOT.assign(Speed=PILOT.Expt / 10)), "'Speed' is constant"),
        (lambda: michelson().fit(runs(6, 20).replace({"Expt": {5: 6}})), "Unknown level 6"),
        (lambda: michelson().fit(runs(6, 20).drop(columns="Speed")), "no column 'Speed'"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
