"""A study with unequal variances, from the pilot through a workbook to the report.

Three catalysts are compared on their yield, in per cent. The data are simulated. The workbook
needs the extra "excel". The files go to a temporary folder.
"""

import tempfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

import simconf as sc

CATALYSTS = {"None": (61.0, 1.5), "Pd/C 5%": (66.0, 2.0), "Raney Ni": (64.5, 3.0)}
RNG = np.random.default_rng(1)


def run(catalyst):
    """Simulate one run in the laboratory."""
    return round(RNG.normal(*CATALYSTS[catalyst]), 1)


def plan_the_study(folder):
    pilot = pd.DataFrame({"catalyst": np.repeat(list(CATALYSTS), [6, 8, 8])})
    pilot["percent"] = pilot["catalyst"].map(run)
    plan = sc.TwoStageDesign.from_formula(
        "percent ~ catalyst", pilot, family="pairwise", width=4, equal_var=False
    ).plan()
    print(plan.summary())
    plan.save(folder / "plan.json")
    plan.save_schedule(folder / "runs.xlsx", seed=7)


def work_in_the_laboratory(folder, count=None):
    """Make the next runs in the workbook's order, and type in their results."""
    book = openpyxl.load_workbook(folder / "runs.xlsx")
    waiting = [row for row in book.active.iter_rows(min_row=2) if row[2].value is None]
    for catalyst, _, result in waiting[:count]:
        result.value = run(catalyst.value)
    book.save(folder / "runs.xlsx")


def main(folder):
    plan_the_study(folder)
    work_in_the_laboratory(folder, 20)

    # Weeks later, with nothing but the two files.
    plan = sc.TwoStagePlan.load(folder / "plan.json")
    print("\nAfter 20 runs:", plan.status(folder / "runs.xlsx"), sep="\n", end="\n\n")
    work_in_the_laboratory(folder)
    report = plan.fit(folder / "runs.xlsx").summary()
    (folder / "report.html").write_text(report.as_html(), encoding="utf-8")
    print(report)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
