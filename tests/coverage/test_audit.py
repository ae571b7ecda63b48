"""The audit itself: that it can fail, and that its results depend on nothing but the seeds."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

import simconf as sc
from tests.coverage import audit, simulate, tables
from tests.coverage.events import covers_space
from tests.coverage.experiments import EXPERIMENTS, two_stage_vectors
from tests.coverage.rows import Row


@pytest.mark.filterwarnings("ignore:alpha=.* is the error rate")
def test_healys_constant_as_printed_is_caught(monkeypatch, capsys):
    alpha, name = two_stage_vectors.PRINTED_ALPHA, "two-stage/diameter"

    def as_printed(rng):
        res = two_stage_vectors.both_stages(rng, 12, family="region", width=15.0, alpha=alpha)
        assert res.critical_value() ** 2 == pytest.approx(3 / 9 * stats.f.isf(0.05, 3, 9))
        return res.conf_region().contains(two_stage_vectors.MEAN)

    real = EXPERIMENTS[name]
    monkeypatch.setitem(
        EXPERIMENTS, name, dataclasses.replace(real, rows=real.rows[:1], draw=as_printed)
    )
    assert audit.main(["--only", name, "--draws", "30"]) == 1
    printed = capsys.readouterr()
    assert "FAILS" in printed.out
    assert f"Outside the promise: {name}" in printed.err


def test_intervals_that_disagree_with_their_test_are_caught(monkeypatch):
    right = sc.Results.conf_int
    monkeypatch.setattr(sc.Results, "conf_int", lambda self, **rows: right(self, 0.2, **rows))
    res = sc.UnequalVarianceMeans.from_summary([0, 0], [9, 9], [9, 9]).fit()
    truth = np.array([0.68, 0.68]) * res.critical_value()  # just inside the 95% region
    with pytest.raises(AssertionError, match="disagree"):
        covers_space(res, truth)


@pytest.mark.parametrize(
    ("promise", "verdicts"),
    [
        ("exactly", "FAILS holds holds FAILS"),
        ("at least", "FAILS holds holds holds"),
        ("at most", "holds holds holds FAILS"),
        ("misprint", "caught FAILS FAILS caught"),
        ("about", "reported reported reported reported"),
    ],
)
def test_the_limits_are_three_standard_errors(promise, verdicts):
    found = [Row("", promise).verdict(hits, 10_000) for hits in (9434, 9435, 9565, 9566)]
    assert found == verdicts.split()


def test_order_and_processes_change_nothing(monkeypatch):
    monkeypatch.setattr(simulate, "BLOCK", 10)
    names = ["covariance/skewed", "correlated/skewed"]
    alone = simulate.simulate(names, 25)
    shared = simulate.simulate(names[::-1], 25, processes=2)[::-1]
    assert [outcome.hits for outcome in alone] == [outcome.hits for outcome in shared]


def test_a_passing_run_shows_progress(capsys):
    assert audit.main(["--only", "correlated/skewed", "--draws", "2"]) == 0
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    "arguments",
    ["--write --draws 9999", "--write --only manova", "--only nothing", "--only (", "--draws 0"],
)
def test_bad_options_are_refused(arguments):
    with pytest.raises(SystemExit, match="2"):
        audit.main(arguments.split())


def test_the_manual_has_every_row_and_no_failure():
    page = tables.PAGE.read_text(encoding="utf-8")
    for experiment in EXPERIMENTS.values():
        for text in [experiment.name, experiment.setting, *(row.event for row in experiment.rows)]:
            assert text in page
    assert "FAILS" not in page
    assert tables.replace_section(page, "audit", "new").count("\nnew\n") == 1
