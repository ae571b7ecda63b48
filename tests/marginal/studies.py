"""The data and the values of reference/make_questions.R, which uses emmeans and multcomp."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import simconf as sc
from tests.adapters.helpers import quietly

FROM_R = json.loads((Path(__file__).parents[1] / "reference/questions-from-r.json").read_text())
BIRDS = sc.datasets.load_penguins().dropna()
_TYPICAL = BIRDS.groupby("species")["bill_depth_mm"].transform("mean")
BIRDS["deep"] = 1.0 * (BIRDS["bill_depth_mm"] > _TYPICAL + 0.3 * (BIRDS["species"] == "Gentoo"))
LOOMS = sc.datasets.load_warpbreaks().assign(
    hours=1 + np.arange(1, 55) % 4,
    site=[f"s{1 + i // 2 % 5}" for i in range(1, 55)],
    region=lambda d: np.where(d["site"].isin(["s1", "s2"]), "north", "south"),
)
ORDERED = LOOMS.assign(tension=pd.Categorical(LOOMS["tension"], ["L", "M", "H"]))
CHICKS = sc.datasets.load_chickwts()


def ols(formula, data):
    return quietly(lambda: smf.ols(formula, data).fit())


def glm(formula, data, family, **options):
    return quietly(lambda: smf.glm(formula, data, family=family, **options).fit(tol=1e-13))


def assert_as_in_r(res, known, rtol=1e-6):
    assert_allclose(res.summary_frame()[list(known)], pd.DataFrame(known), rtol=rtol)
