"""From a logistic fit to a table of risk differences: how often does a loom break over 25 times?

The data are those of Tippett (1950). With 18 looms a tension, the intervals are rough.
"""

import pandas as pd
import statsmodels.formula.api as smf

import simconf as sc

looms = sc.datasets.load_warpbreaks()
looms["tension"] = pd.Categorical(looms["tension"], ["L", "M", "H"])
looms["faulty"] = (looms["breaks"] > 25).astype(int)
fit = smf.logit("faulty ~ tension + wool", looms).fit(disp=0)

options = {"factor": "tension", "weights": "proportional", "scale": "response"}
differences = sc.simultaneous(fit, "control", **options)
print(differences.summary(), end="\n\n")
print(differences.letter_table().round(2), end="\n\n")


def cells(res):
    frame = res.summary_frame().round(2)
    return frame.apply("{0.estimate} ({0.lower} to {0.upper})".format, axis=1).to_numpy()


# Each column is a family of its own, whose intervals hold together with about 95%.
ratios = sc.simultaneous(fit, "control", ratio=True, **options)
table = pd.DataFrame(
    {
        "Risk": differences.means.iloc[1:].round(2),
        "Risk difference from L": cells(differences),
        "Adjusted p": differences.pvalues.round(3).to_numpy(),
        "Risk ratio to L": cells(ratios),
    }
)
print(table.to_string())
