import itertools
import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import simconf as sc
from tests.models.two_stage.designs import BILLS, BOTH, DESIGNS, IMMER, WARP, fill

COV = BILLS[["bill_length_mm", "bill_depth_mm"]].cov().to_numpy()
T2 = 2 * 11 / 10 * stats.f.isf(0.05, 2, 10)

# The second stages here are made up, and nothing like their pilots.
pytestmark = pytest.mark.filterwarnings("ignore:Check the second stage")


def finish(name):
    plan = DESIGNS[name]().plan()
    rows = fill(plan.schedule())
    return plan, rows, plan.fit(rows)


def test_randomized_blocks():
    """Source: section 5.2, with the variance from OLS and q from scipy."""
    plan, rows, res = finish("blocks")
    ols = smf.ols("Y1 ~ Var + Loc", IMMER).fit()
    assert (plan.variance, plan.df_resid) == (pytest.approx(ols.scale), 20)
    blocks = math.ceil(ols.scale * (stats.studentized_range.isf(0.05, 5, 20) / 15) ** 2)
    assert set(plan.n_total) == {blocks}
    assert rows.groupby("Loc").Var.apply(set).tolist() == [set("MPSTV")] * (blocks - 6)
    both = smf.ols("Y1 ~ Var + Loc", pd.concat([IMMER, rows])).fit()
    assert_allclose(res.conf_int().loc["T - M"], both.params["Var[T.T]"] + np.array([-15, 15]))

    with pytest.raises(ValueError, match="Block 'new 1' is incomplete: it lacks 'M'"):
        plan.fit(rows[1:], fixed_width=False)
    with pytest.raises(ValueError, match="must bring new blocks, but 'UF'"):
        plan.fit(rows.replace({"Loc": {"new 1": "UF"}}))
    with pytest.raises(ValueError, match=f"{blocks - 7} of the {blocks - 6} new blocks"):
        plan.fit(rows[5:])
    with pytest.raises(ValueError, match="sum to zero"):
        res.conf_int(contrasts="means")
    with pytest.raises(ValueError, match="Block 'UF' is incomplete: it repeats 'M'"):
        sc.TwoStageDesign.from_formula(
            "Y1 ~ Var + Loc", IMMER.iloc[[0, *range(30)]], blocks="Loc", width=9
        )


def test_two_way_layout():
    """Source: section 5.3, with the variance from OLS."""
    plan, rows, res = finish("two-way")
    ols = smf.ols("breaks ~ wool * tension", WARP).fit()
    replicates = math.ceil(ols.scale / 2 * 2 * stats.f.isf(0.05, 2, ols.df_resid) / 10**2)
    assert list(plan.n_total) == [replicates] * 6
    means = pd.concat([WARP, rows]).groupby("tension").breaks.mean()
    half = 10 * math.sqrt(2)
    assert_allclose(res.conf_int().loc["L - H"], means.L - means.H + np.array([-half, half]))
    with pytest.raises(ValueError, match=f"Replicate {replicates} is incomplete.*lacks 'M:B'"):
        plan.fit(rows[:-1])
    with pytest.raises(ValueError, match="Replicate 1 is incomplete in the pilot.*'H:B'"):
        sc.TwoStageDesign.from_formula(
            "breaks ~ wool * tension", WARP[:-3], factor="tension", width=9
        )


def test_factorial_effects_are_twice_the_coefficients():
    """Source: OLS on factors coded -1 and +1."""
    rng = np.random.default_rng(0)
    pilot = pd.DataFrame(list(itertools.product([-1, 1], repeat=3)) * 2, columns=list("abc"))
    pilot["y"] = rng.normal(size=16)
    design = sc.TwoStageDesign.from_formula("y ~ a * b * c", pilot, family="effects", width=1)
    plan, first = design.plan(), smf.ols("y ~ a * b * c", pilot).fit()
    # The 5% point of the maximum modulus of 6 on 8 df, from the project's reference values.
    assert set(plan.n_total) == {math.ceil(first.scale / 2 * (3.3647582 / 0.5) ** 2)}
    rows = fill(plan.schedule())
    res, both = plan.fit(rows), smf.ols("y ~ a * b * c", pd.concat([pilot, rows])).fit()
    assert list(res.params.index) == ["a", "b", "c", "a:b", "a:c", "b:c"]
    assert "a: 1 less -1" in str(res)
    assert_allclose(res.conf_int()[1], 2 * both.params[res.params.index] + 0.5)
    every = sc.TwoStageDesign.from_formula(
        "y ~ a + b + c", pilot, family="effects", width=1, order=3
    )
    assert every.plan().widths.index[-1] == "a:b:c"
    with pytest.raises(ValueError, match="two levels.*'tension'"):
        sc.TwoStageDesign.from_formula("breaks ~ wool * tension", WARP, family="effects", width=9)


def test_problems_four_and_five():
    """Source: (6.1.2) and (6.2.3), with Hotelling's constant, which has the factor m."""
    largest = np.linalg.eigvalsh(COV)[-1]
    n = math.ceil(largest * T2 / 1.5**2)
    plan, _, res = finish("several-linear")
    assert list(plan.n_total) == [n]
    assert_allclose(res.conf_int(contrasts=[[0.6, 0.8], [0, 2]]).diff(axis=1)[1], [3, 6])

    plan, rows, res = finish("several-region")
    region = res.conf_region()
    assert list(plan.n_total) == [n]
    assert_allclose(region.shape, COV * T2 / n)
    assert_allclose(region.center, pd.concat([BILLS, rows])[region.center.index].mean())
    assert 3 * math.sqrt((n - 1) / n) < region.diameter <= 3
    edge = region.axes[2] * region.directions.loc[2]
    assert res.test(value=region.center + edge).pvalue == pytest.approx(0.05)


def test_a_region_of_given_volume_or_exact_diameter():
    plan, _, res = finish("several-volume")
    assert list(plan.n_total) == [math.ceil(math.pi * T2 * math.sqrt(np.linalg.det(COV)))]
    assert res.conf_region().volume == pytest.approx(1)
    plan = sc.TwoStageDesign.from_formula(BOTH, BILLS, family="region", width=3, exact=True).plan()
    assert plan.fit(fill(plan.schedule())).conf_region().diameter == pytest.approx(3)
    with pytest.raises(ValueError, match="No choice of weights"):
        sc.TwoStageDesign.from_formula(BOTH, BILLS, family="linear", width=3, exact=True)


def test_one_function_of_several_responses_is_steins_interval():
    plan, _, res = finish("several-given")
    gap = BILLS.bill_length_mm - BILLS.bill_depth_mm
    assert list(plan.n_total) == [math.ceil(gap.var() * stats.t.isf(0.025, 11) ** 2)]
    assert_allclose(res.conf_int().diff(axis=1)[1], 2)
    with pytest.raises(ValueError, match="covers only"):
        res.conf_int(contrasts="means")


def test_a_variance_from_elsewhere_serves_any_layout():
    options = {"variance": DESIGNS["blocks"]().plan().variance, "df": 20, "width": 30}
    plan = sc.TwoStageDesign.from_variance(
        "Y1 ~ Var + Loc", blocks="Loc", levels={"Var": list("MPSTV")}, **options
    ).plan()
    assert plan.n_additional.equals(DESIGNS["blocks"]().plan().n_total)
    assert_allclose(plan.fit(fill(plan.schedule())).conf_int().diff(axis=1)[1], 30)
    plan = sc.TwoStageDesign.from_variance(BOTH, variance=COV, df=11, width=3).plan()
    assert plan.n_additional.equals(DESIGNS["several-linear"]().plan().n_total)


def test_nearly_collinear_responses_draw_a_warning():
    rows = np.random.default_rng(0).normal(size=(30, 2)) @ [[1, 1], [0, 3e-7]]
    with pytest.warns(sc.InferenceWarning, match="all but determine 'y2'"):
        sc.TwoStageDesign(rows, family="region", width=1)
