"""Three real analyses, each with a joint guarantee."""

import simconf as sc

# 1. Healy. Michelson ran five experiments on the speed of light. After five runs of each, how
# many more give all ten pairwise differences to within 90 km/s either way?
light = sc.datasets.load_morley()
pilot = light[light["Run"] <= 5]
plan = sc.TwoStageDesign.from_formula("Speed ~ C(Expt)", pilot, width=180, family="pairwise").plan()
print(plan.summary(), end="\n\n")

second_stage = light[(light["Run"] > 5) & (light["Run"] <= plan.n_total.max())]
print(plan.fit(second_stage).summary(), end="\n\n")

# 2. Roy. Do penguins differ by species and sex in bill length; then in depth, given length; then
# in flipper length, given both?
penguins = sc.datasets.load_penguins()
formula = "bill_length_mm + bill_depth_mm + flipper_length_mm ~ species * sex"
print(sc.StepDownMANOVA.from_formula(formula, penguins).fit().summary(), end="\n\n")

# 3. Jordan and Krishnamoorthy. Three islands' Adelie penguins share a mean bill, but perhaps not
# its covariance matrix. Where is that mean?
adelie = penguins[penguins["species"] == "Adelie"]
formula = "bill_length_mm + bill_depth_mm ~ island"
print(sc.CommonMeanModel.from_formula(formula, adelie).fit().summary())
