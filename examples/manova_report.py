"""A MANOVA from its assumptions to a table for a paper: do the sexes of Gentoo penguins differ?

The data are those of Gorman, Williams and Fraser (2014).
"""

import pandas as pd

import simconf as sc

names = {"body_mass_g": "mass", "bill_depth_mm": "depth", "flipper_length_mm": "flipper"}
gentoo = sc.datasets.load_penguins().query("species == 'Gentoo'").rename(columns=names)
res = sc.StepDownMANOVA.from_formula("mass + depth + flipper ~ sex + C(year)", gentoo).fit()

# The assumptions come first: one covariance matrix, and at each step one set of slopes.
print(f"Box's M: p = {res.test_covariances().pvalue:.3f}")
print(f"Homogeneity of regression: p = {res.test_slopes().pvalue:.3f}", end="\n\n")
print(res.summary(term="sex", adjusted=False, full=True), end="\n\n")

# Which responses differ, and which add anything to those before them?
plain = res.summary_frame(term="sex", adjusted=False).droplevel("effect")
steps, sizes = res.test("sex").summary_frame(), res.effect_sizes("sex")
table = pd.DataFrame(
    {
        "Male - female": plain["estimate"].round(2),
        "Joint 95% limits": plain.apply("{0.lower:.2f} to {0.upper:.2f}".format, axis=1),
        "Step-down F": steps["statistic"].round(1),
        "df": steps.apply("{0.df_num:.0f}, {0.df_denom:.0f}".format, axis=1),
        "p": steps["pvalue"].map("{:.1g}".format),
        "Partial eta squared": sizes["step_down"].round(2),
    }
)
print(table.to_string())
