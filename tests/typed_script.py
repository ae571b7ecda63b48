"""A user's script, for ``mypy --strict`` with pandas-stubs. `.ci/run` checks it; nothing runs it.

Each mistake is marked with the error that it must cause, as strict mode reports an unused mark.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import simconf as sc
from simconf.distributions import MaxT, MultivariateT
from simconf.typing import Method


def sound(data: pd.DataFrame, method: Method) -> tuple[pd.DataFrame, float, str]:
    fit = smf.ols("y ~ g + x", data).fit()
    res = sc.simultaneous(fit, "pairwise", factor=["g", "h"], at={"x": 1}, method=method)
    res.conf_int(contrasts=np.eye(3))
    res.conf_int(contrasts=pd.DataFrame({"a": [1], "b": [-1]}))
    res.test({"gain": {"b": 1, "a": -1}}, value=[0.5], step_down="logical").pvalues.round(3)
    res.pvalues.sort_values().head()
    res.plot().savefig("forest.png")

    design = sc.TwoStageDesign.from_formula("y ~ g", data, width={"a": 2}, subset=data["y"] > 0)
    design.plan().save(Path("plan.json"))
    sc.TwoStagePlan.load("plan.json").fit("runs.csv", decimal=",").stages().round()
    sc.UnequalVarianceMeans(data["y"], data["g"]).fit(method="games-howell").letters().to_dict()
    sc.UnequalVarianceMeans.from_summary(data.groupby("g")["y"].mean(), [1.0, 2.0], 5)
    sc.CommonMeanModel.from_formula("y ~ g", {"y": [1.0], "g": ["a"]}).fit(weights="optimal")
    manova = sc.StepDownMANOVA.from_formula("y + z ~ g * h", data).fit(typ="II")
    manova.test("g").cut_points.round()
    manova.test("g", by="h").summary_frame()
    sc.required_nobs({"a": 0, "b": 1}, 2, "control", kind="each").sum()
    MaxT(np.eye(3), 9, "larger").rvs(5, random_state=np.random.default_rng(0))
    return res.summary_frame(), sc.power([0, 1], 1, 9, "control").any, res.summary().as_html()


def mistaken(data: pd.DataFrame) -> None:
    res = sc.simultaneous(smf.ols("y ~ g", data).fit(), "pairwise", factor="g")
    sc.simultaneous(res, method="max_t")  # type: ignore[arg-type]
    sc.simultaneous(res, alternative="greater")  # type: ignore[arg-type]
    sc.simultaneous(res, df="kenward_roger")  # type: ignore[arg-type]
    sc.simultaneous(res, factors="g")  # type: ignore[call-arg]
    sc.TwoStageDesign.from_formula("y ~ g", data, family="pairs")  # type: ignore[arg-type]
    sc.CommonMeanModel.from_formula("y ~ g", "data.csv")  # type: ignore[arg-type]
    sc.UnequalVarianceMeans.from_formula("y ~ g", data).fit(method="tukey")  # type: ignore[arg-type]
    MultivariateT(np.eye(2), 5).cdf(1, method="genz")  # type: ignore[arg-type]

    res.confint()  # type: ignore[attr-defined]
    res.conf_int("pairwise")  # type: ignore[arg-type]
    res.pvalues()  # type: ignore[operator]
    res.test().p_value  # type: ignore[attr-defined]  # noqa: B018
    res.summary().to_html()  # type: ignore[attr-defined]
    res.test().pvalue.round(3)  # type: ignore[attr-defined]
    if res.guarantee == "Exact":  # type: ignore[comparison-overlap]
        pass
    _count: int = res.conf_int()  # type: ignore[assignment]
    sc.StepDownMANOVA(data).fit().test("g", by="h").cut_points  # type: ignore[attr-defined]  # noqa: B018
    sc.TwoStageDesign(data, width=1).conf_int()  # type: ignore[attr-defined]
