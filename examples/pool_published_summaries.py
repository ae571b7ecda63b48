"""Pool several sources from the summaries that a paper would print, without the raw data.

The table summarises the bills of Adelie penguins on three islands, in millimetres, from the data
of Gorman, Williams and Fraser (2014).
"""

import pandas as pd

import simconf as sc

table = pd.DataFrame(
    {
        "n": [44, 56, 51],
        "length": [38.98, 38.50, 38.95],
        "depth": [18.37, 18.25, 18.43],
        "sd_length": [2.48, 2.47, 3.03],
        "sd_depth": [1.19, 1.13, 1.34],
        "r": [0.47, 0.51, 0.25],
    },
    index=pd.Index(["Biscoe", "Dream", "Torgersen"], name="island"),
)
covs = {
    row.Index: [
        [row.sd_length**2, row.r * row.sd_length * row.sd_depth],
        [row.r * row.sd_length * row.sd_depth, row.sd_depth**2],
    ]
    for row in table.itertuples()
}
res = sc.CommonMeanModel.from_summary(table[["length", "depth"]], covs, table["n"]).fit()

# First: is one mean believable? The region shrinks as the sources disagree.
print(res.test_homogeneity().summary(), end="\n\n")
print(res.summary(), end="\n\n")

print("Area of the 95% region, in square millimetres")
for source, region in {**res.source_regions(), "pooled": res.conf_region()}.items():
    print(f"  {source:<10} {region.volume:.2f}")

# Had the islands differed, this would compare them without assuming equal variances.
lengths = sc.UnequalVarianceMeans.from_summary(table["length"], table["sd_length"] ** 2, table["n"])
print(lengths.fit().summary_frame(contrasts="pairwise").round(3))
