"""An existing statsmodels analysis, upgraded by one line.

Tippett (1950) counted warp breaks on looms, for two wools at three tensions.
"""

import statsmodels.formula.api as smf

import simconf as sc

looms = sc.datasets.load_warpbreaks()
fit = smf.ols("breaks ~ wool * tension", looms).fit()

# As it was: each interval holds by itself, and each tension coefficient is about wool A only.
print(fit.conf_int(), end="\n\n")

# The one line: all pairs of tensions, averaged over the wools, holding together.
print(sc.simultaneous(fit, "pairwise", factor="tension").summary(), end="\n\n")

# The wools respond differently, so compare within each. The six comparisons are still one family.
print(sc.simultaneous(fit, "pairwise", factor="tension", by="wool").summary(), end="\n\n")

# The same line serves a model for counts. These are overdispersed, hence HC0.
counts = smf.poisson("breaks ~ wool * tension", looms).fit(cov_type="HC0", disp=False)
print(sc.simultaneous(counts, "control", factor="tension", control="L", ratio=True).summary())
