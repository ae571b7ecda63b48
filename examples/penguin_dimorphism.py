"""Do the sexes of Adelie penguins differ in shape, or only in size?

Size comes first, so each later step asks about birds of the same mass. The data are those of
Gorman, Williams and Fraser (2014).
"""

import simconf as sc

penguins = sc.datasets.load_penguins()
adelie = penguins[penguins["species"] == "Adelie"]
formula = "body_mass_g + bill_depth_mm + bill_length_mm ~ sex"

# The MANOVA assumes that the sexes share a covariance matrix. Look at that first.
print(sc.StepDownCovariance.from_formula(formula, adelie).fit().test().summary(), end="\n\n")

# A difference in size is almost certain, so it gets little of the error rate.
levels = {"body_mass_g": 0.001, "bill_depth_mm": 0.025, "bill_length_mm": 0.025}
res = sc.StepDownMANOVA.from_formula(formula, adelie).fit()
print(res.summary(term="sex", step_alpha=levels))
