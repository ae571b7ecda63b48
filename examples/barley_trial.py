"""A two-stage experiment, from the pilot through a saved plan to the final report.

Immer, Hayes and Powers (1934) grew five barley varieties at six locations in two years. Here the
first year is the pilot, with locations as blocks, and the second year supplies the new blocks.
Files are written to the folder barley_trial, in the working directory.
"""

from pathlib import Path

import pandas as pd

import simconf as sc

folder = Path("barley_trial")
folder.mkdir(exist_ok=True)
fields = sc.datasets.load_immer().rename(columns={"Var": "variety", "Loc": "block"})

# Year one: plan for every difference between varieties to within 16 either way.
pilot = fields.assign(grain=fields["Y1"])
design = sc.TwoStageDesign.from_formula(
    "grain ~ variety + block", pilot, factor="variety", blocks="block", width=32
)
plan = design.plan()
print(plan.summary(), end="\n\n")
plan.save(folder / "plan.json")
plan.schedule().to_csv(folder / "schedule.csv", index=False)

# In the field: each new block is a location, and the schedule's blanks get its yields.
sheet = pd.read_csv(folder / "schedule.csv")
location = dict(zip(sheet["block"].unique(), fields["block"].unique(), strict=False))
harvest = fields.set_index(["block", "variety"])["Y2"]
sheet["grain"] = [harvest[location[row.block], row.variety] for row in sheet.itertuples()]
sheet.to_csv(folder / "harvest.csv", index=False)

# Year two, on any machine: the two files are all that is needed.
res = sc.TwoStagePlan.load(folder / "plan.json").fit(pd.read_csv(folder / "harvest.csv"))
print(res.summary(), end="\n\n")
print(pd.concat([res.means.rename("mean"), res.letters()], axis=1).sort_values("mean"))
(folder / "report.html").write_text(res.summary().as_html(), encoding="utf-8")
(folder / "report.tex").write_text(res.summary().as_latex(), encoding="utf-8")
