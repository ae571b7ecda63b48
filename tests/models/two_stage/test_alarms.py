"""A second stage that went wrong. Its rate of false alarms is in the coverage audit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import simconf as sc
from tests.adapters.helpers import footer
from tests.models.two_stage.designs import BILLS, DESIGNS, IMMER, MORLEY, PILOT, michelson
from tests.models.two_stage.test_saved_plans import RELEASED

PLAN, NEW = michelson(family="pairwise").plan(), MORLEY[MORLEY.Run.between(6, 11)]


def alarm(plan, rows, pattern):
    with pytest.warns(sc.InferenceWarning, match=pattern) as caught:
        res = plan.fit(rows)
    assert len(caught) == 1
    assert " ".join(str(caught[0].message).split()) in footer(res)


def with_speeds(**changes):
    return NEW.assign(Speed=[changes.get(f"at{i}", speed) for i, speed in NEW.Speed.items()])


def drawn(plan, seed=0):
    schedule = plan.schedule(seed=seed)
    return schedule.assign(
        Speed=np.random.default_rng(seed).normal(850, 70, len(schedule)).round(1)
    )


@pytest.mark.parametrize("plan", [PLAN, sc.TwoStagePlan.load(RELEASED / "v1-pairwise.json")])
def test_each_stage_by_itself(plan):
    """Source: pandas."""
    stages = [rows.groupby("Expt").Speed.agg(["size", "mean", "std"]) for rows in (PILOT, NEW)]
    assert_allclose(plan.fit(NEW).stages(), np.hstack(stages), rtol=1e-6)


def test_a_large_pilot_keeps_its_spread_in_a_file(tmp_path):
    pilot = pd.DataFrame({"g": np.arange(80) % 2, "y": np.random.default_rng(0).normal(size=80)})
    sc.TwoStageDesign.from_formula("y ~ g", pilot, width=9).plan().save(tmp_path / "plan.json")
    stages = sc.TwoStagePlan.load(tmp_path / "plan.json").fit().stages()
    assert_allclose(stages["std_pilot"], pilot.groupby("g").y.std())
    assert stages["mean_second"].isna().all()


def test_wild_rows_are_named():
    alarm(PLAN, with_speeds(at5=8500), "8500 in row 5, far from the other runs of 1\\.")
    alarm(PLAN, with_speeds(at66=85), "85 in row 66")
    alarm(PLAN, with_speeds(at25=-999, at26=-999), r"-999 in row 2[56], -999 in row 2[56], far")
    plan = michelson(family="pairwise", equal_var=False).plan()
    rows = drawn(plan).assign(
        Speed=lambda d: 850 + (d.Speed - 850) * (plan.variance[d.Expt].to_numpy() / 4900) ** 0.5
    )
    plan.fit(rows)
    alarm(plan, rows.assign(Speed=rows.Speed.mask(rows.index == 3, -999)), "-999 in row 3")


def test_changes_between_the_stages():
    alarm(PLAN, NEW.assign(Speed=NEW.Speed + 299_000), "has moved from the pilot's mean in 1, 2, 3")
    alarm(PLAN, NEW.assign(Speed=NEW.Speed * 1000), "times the pilot's standard deviation.*moved")
    alarm(PLAN, NEW.assign(Speed=NEW.Speed / 1000), "times the pilot's standard deviation.*moved")
    alarm(PLAN, NEW.assign(Speed=NEW.Speed + 400 * (NEW.Expt == 3)), "mean in 3, by")
    centred = NEW.Speed - NEW.groupby("Expt").Speed.transform("mean")
    alarm(PLAN, NEW.assign(Speed=NEW.Speed + 5 * centred), "times the pilot's standard deviation")


def test_new_blocks_may_have_any_level():
    plan = sc.TwoStageDesign.from_formula("Y1 ~ Var + Loc", IMMER, blocks="Loc", width=34).plan()
    later = IMMER.assign(Loc=IMMER.Loc + " again", Y1=IMMER.Y2 + 500)
    plan.fit(later)
    alarm(plan, later.assign(Y1=later.Y1.mask(later.index == 7, 59.0)), "59 in row 7")


def test_several_responses():
    plan = DESIGNS["several-linear"]().plan()
    rows = sc.datasets.load_penguins().dropna().drop(BILLS.index).head(60)
    assert plan.fit(rows).stages().index.tolist() == ["bill_length_mm", "bill_depth_mm"]
    wrong = rows.bill_depth_mm.mask(rows.index == 30, 181.0)
    alarm(plan, rows.assign(bill_depth_mm=wrong), "'bill_depth_mm' is 181 in row 30")


def test_runs_entered_twice():
    half = drawn(PLAN).sort_values("run").head(15)
    twice = pd.concat([half, half], ignore_index=True)
    alarm(PLAN, twice, "rows 15, 16, .* repeat the run number and the result")
    alarm(PLAN, twice.drop(columns="run"), "rows 1.*repeat the results of earlier runs")
    fine = twice.assign(Speed=twice.Speed * np.pi / 3.1).drop(columns="run")
    alarm(PLAN, fine.sample(frac=1, random_state=0), "repeat the results of earlier runs")
    coarse = NEW[NEW.Run <= 8]
    alarm(PLAN, pd.concat([coarse, coarse]), "repeat the results of earlier runs")
    rows = drawn(PLAN)
    alarm(PLAN, pd.concat([rows, rows[4:5]]), "row 4 repeats the run number")


def test_a_column_that_only_shares_the_name_run():
    assert PLAN.fit(NEW.assign(run=1).sort_values("Speed")).nobs == 55


def test_more_rows_than_are_looked_at_one_by_one():
    plan = michelson(width=6).plan()
    rows = drawn(plan)
    rows["Speed"] += PILOT.groupby("Expt").Speed.mean()[rows.Expt].to_numpy() - 850
    assert len(rows) > 15_000
    plan.fit(rows)
    alarm(
        plan, rows.assign(Speed=rows.Speed.mask(rows.index == 8000, 85_000)), "standard deviation"
    )
