"""Six laboratories measured one specimen, and disagree. What is its concentration?

The data are those of the Analytical Methods Committee (1987). The plot needs the extra "plot", and
is saved in the current folder.
"""

import simconf as sc

measurements = sc.datasets.load_coop().query("Spc == 'S1'")
# Duplicates within a batch are not independent, so each batch gives one value.
batches = measurements.groupby(["Lab", "Bat"], as_index=False)["Conc"].mean()

# Laboratories commonly differ by more than their own errors, so the method is chosen for that in
# advance. The test and the deviations then describe the disagreement; they decide nothing.
# Three batches are enough to show that the laboratories differ, but too few to single one out.
res = sc.CommonMeanModel.from_formula("Conc ~ Lab", batches).fit(method="random")
print(res.summary(), end="\n\n")
print(res.test_homogeneity().summary(), end="\n\n")
print(res.deviations()[["estimate", "lower", "upper", "reject"]].round(2))
res.plot().savefig("consensus.png")
