"""One design of every kind on real data, and made-up second stages for them."""

import numpy as np
import pandas as pd

import simconf as sc

MORLEY = sc.datasets.load_morley()
PILOT = MORLEY[MORLEY.Run <= 5]
IMMER = sc.datasets.load_immer()
WARP = sc.datasets.load_warpbreaks().groupby(["wool", "tension"]).head(3)
CHICKS = sc.datasets.load_chickwts()
BILLS = sc.datasets.load_penguins().dropna().head(12)
BOTH = "bill_length_mm + bill_depth_mm ~ 1"


def michelson(data=PILOT, **options):
    return sc.TwoStageDesign.from_formula("Speed ~ C(Expt)", data, **({"width": 180} | options))


def _design(formula, data, **options):
    return lambda: sc.TwoStageDesign.from_formula(formula, data, **options)


DESIGNS = {
    "means": lambda: michelson(PILOT[1:], width={1: 90, 2: 100, 3: 110, 4: 120, 5: 400}),
    "pairwise": lambda: michelson(family="pairwise"),
    "linear": lambda: michelson(family="linear"),
    "contrasts": lambda: michelson(family="contrasts", alpha=0.01),
    "control": lambda: michelson(family="control", control=3, width=120),
    "given": lambda: michelson(contrasts="2 - 1 = 10, (2 + 3)/2 - 1, 3 - 1", width=90),
    "exact": lambda: michelson(family="pairwise", exact=True),
    "transformed": _design("np.log(weight) ~ feed", CHICKS, width=0.2),
    "blocks": _design("Y1 ~ Var + Loc", IMMER, factor="Var", blocks="Loc", width=30),
    "two-way": _design("breaks ~ wool * tension", WARP, factor="tension", width=20),
    "factorial": _design(
        "breaks ~ wool * tension", WARP[WARP.tension != "M"], family="effects", width=30
    ),
    "several-linear": _design(BOTH, BILLS, family="linear", width=3),
    "several-region": _design(BOTH, BILLS, family="region", width=3),
    "several-volume": _design(BOTH, BILLS, family="region", volume=1, exact=True),
    "several-given": _design(BOTH, BILLS, contrasts="bill_length_mm - bill_depth_mm", width=2),
    "unequal-linear": lambda: michelson(equal_var=False, width=250),
    "unequal-given": lambda: michelson(equal_var=False, contrasts="1 + 2 - 2*5", width=200),
    "elsewhere": lambda: sc.TwoStageDesign.from_variance(
        "y ~ dose", variance=4, df=np.inf, levels={"dose": [2.5, 0.5, 10]}, width=5
    ),
}

DOSES = pd.DataFrame({"dose": [0, 0, 1, 3, 10] * 2, "y": [3, 5, 4, 9, 22, 2, 4, 7, 8, 25.0]})
SQUARE = pd.DataFrame({"row": np.arange(16) // 4, "col": np.arange(16) % 4}).assign(
    t=lambda d: np.array(list("ABCD"))[(d["row"] + d["col"]) % 4],
    y=lambda d: np.round(d["row"] + 2 * d["col"] + 3 * np.sin(np.arange(16) ** 2), 2),
)
# Those that need format version 2.
LATER = {
    "unequal-means": lambda: michelson(PILOT[2:], equal_var=False, family="means", width=400),
    "unequal-pairwise": lambda: michelson(equal_var=False, family="pairwise", width=300),
    "unequal-control": lambda: michelson(
        equal_var=False, family="control", control=2, alternative="smaller", allocation="optimal"
    ),
    "unequal-best": lambda: michelson(PILOT[1:], equal_var=False, family="best"),
    "best": lambda: michelson(family="best", alternative="smaller", width=100),
    "one-sided": lambda: michelson(contrasts="2 - 1, 3 - 2", alternative="larger", exact=True),
    "optimal": lambda: michelson(family="control", allocation="optimal", width=120),
    "ratio": _design("np.log10(weight) ~ feed", CHICKS, family="control", ratio=True, width=1.5),
    "line": _design("y ~ dose + I(dose ** 2)", DOSES, covariates="dose", width=2),
    "square": _design("y ~ t + row + col", SQUARE, factor="t", width=4),
}


def fill(schedule):
    """Fill a schedule's blanks by a fixed formula, so that no random stream can change them."""
    blank = [name for name in schedule if schedule[name].isna().all()]
    rows = np.arange(len(schedule))
    return schedule.assign(
        **{name: np.round(30 + 5 * np.sin((j + 1.3) * rows**2), 3) for j, name in enumerate(blank)}
    )
