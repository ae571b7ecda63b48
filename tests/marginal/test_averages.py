"""Weights, slopes, offsets and nested factors."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import simconf as sc
from tests.adapters.helpers import footer
from tests.marginal.studies import BIRDS, FROM_R, LOOMS, assert_as_in_r, glm, ols

MASS = ols("body_mass_g ~ sex * species + C(year) * sex + bill_length_mm", BIRDS)
SITES = pd.DataFrame(
    {"site": np.repeat(["s1", "s2", "s3", "s4"], 3), "y": [1, 2, 3, 4, 5, 6, 5, 6, 7, 6, 7, 8]}
).assign(status=lambda d: np.where(d["site"] == "s1", "control", "impact"))
GIVEN = {"Adelie": 1, "Chinstrap": 2, "Gentoo": 5}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("proportional", {"weights": "proportional"}),
        ("cells", {"weights": "cells"}),
        ("given", {"weights": {"species": GIVEN}}),
        ("given", {"weights": {"species": [1, 2, 5]}}),
        ("by", {"weights": "proportional", "by": "species"}),
    ],
)
def test_weights_as_in_emmeans(name, options):
    assert_as_in_r(sc.simultaneous(MASS, factor="sex", **options), FROM_R["weights"][name])


def test_risk_differences_with_proportional_weights():
    fit = glm("deep ~ species + sex + bill_length_mm", BIRDS, sm.families.Binomial())
    res = sc.simultaneous(
        fit, "pairwise", factor="species", weights="proportional", scale="response"
    )
    assert_as_in_r(res, FROM_R["weights"]["risks"])
    assert "proportional to their counts over sex" in footer(res)


def test_published_weights_and_slopes():
    """Source: emmeans, on the penguins with no missing value."""
    res = sc.simultaneous(
        ols("body_mass_g ~ sex * species", BIRDS), "pairwise", factor="sex", weights="proportional"
    )
    assert_allclose([*res.params, *res.bse], [667.5864, 33.91359], rtol=1e-6)
    fit = ols("body_mass_g ~ species * flipper_length_mm", BIRDS)
    res = sc.simultaneous(fit, "pairwise", factor="species", slope="flipper_length_mm")
    assert_allclose([res.params.iloc[1], res.bse.iloc[1]], [21.47651, 6.967017], rtol=1e-6)
    assert res.guarantee == "exact"


def test_counts_are_the_same_for_grouped_and_for_single_rows():
    cells = BIRDS.groupby(["species", "sex"], as_index=False)["deep"].agg(yes="sum", n="size")
    counted = BIRDS.groupby(["species", "sex", "deep"], as_index=False).size()
    fits = [
        glm("deep ~ species + sex", BIRDS, sm.families.Binomial()),
        glm("yes + I(n - yes) ~ species + sex", cells, sm.families.Binomial()),
        glm("deep ~ species + sex", counted, sm.families.Binomial(), freq_weights=counted["size"]),
    ]
    first, *rest = (sc.simultaneous(f, factor="sex", weights="proportional").means for f in fits)
    assert_allclose(rest, [first] * 2, rtol=1e-6)


def test_weights_get_round_an_empty_cell():
    data = LOOMS.query("wool == 'A' or tension != 'H'")
    fit, means = ols("breaks ~ wool * tension", data), data.groupby("wool")["breaks"].mean()
    assert_allclose(sc.simultaneous(fit, factor="wool", weights="cells").means, means)
    rest = data.query("tension != 'H'").groupby("wool")["breaks"].mean()
    assert_allclose(sc.simultaneous(fit, factor="wool", weights={"L": 1, "M": 1}).means, rest)
    additive = ols("breaks ~ wool + tension + region", data)
    cells = sc.simultaneous(additive, factor=["wool", "tension"], weights="cells")
    assert cells.means.isna().tolist() == [False] * 3 + [True, False, False]


@pytest.mark.parametrize(
    ("name", "right", "options"),
    [
        ("log", "species * np.log(flipper_length_mm) + sex", {"slope": "flipper_length_mm"}),
        (
            "spline",
            "species * bill_length_mm + bs(bill_length_mm, df=5)",
            {"slope": "bill_length_mm", "at": {"bill_length_mm": 41}},
        ),
        (
            "by",
            "species * sex * flipper_length_mm",
            {"slope": "flipper_length_mm", "by": "sex", "contrasts": "pairwise", "separate": True},
        ),
    ],
)
def test_slopes_as_in_emtrends(name, right, options):
    res = sc.simultaneous(ols(f"body_mass_g ~ {right}", BIRDS), factor="species", **options)
    assert_as_in_r(res, FROM_R["slopes"][name], rtol=1e-5)


def test_slopes_of_a_risk_as_in_emmeans():
    fit = glm("deep ~ species * bill_length_mm", BIRDS, sm.families.Binomial())
    res = sc.simultaneous(fit, factor="species", slope="bill_length_mm", scale="response")
    assert_as_in_r(res, FROM_R["slopes"]["response"], rtol=1e-5)


@pytest.mark.parametrize("x", [1e-4, 0.5, 30.0])
def test_a_slope_near_the_edge_of_a_transform(x):
    """Source: the derivative in closed form."""
    data = pd.DataFrame({"x": np.geomspace(1e-4, 30, 40)}).assign(y=lambda d: np.sin(d.index))
    fit = ols("y ~ np.log(x) + np.sqrt(x) + I(x ** 3)", data)
    res = sc.simultaneous(fit, slope="x", at={"x": x})
    known = fit.t_test([0, 1 / x, 0.5 / x**0.5, 3 * x**2])
    assert_allclose([*res.params, *res.bse], [known.effect.item(), known.sd.item()], rtol=1e-6)


def test_slopes_along_a_curve_and_at_the_ends_of_a_spline():
    """Source: a cubic spline with no knots is a cubic."""
    data = pd.DataFrame({"x": np.arange(-9.0, 10)}).assign(
        y=lambda d: np.cos(d["x"] / 3) + np.sin(d.index**2)
    )
    cubic, points = np.polynomial.Polynomial.fit(data["x"], data["y"], 3), [-9, 0, 4.5, 9]
    for right in ("bs(x, df=3)", "x + I(x ** 2) + I(x ** 3)"):
        res = sc.simultaneous(ols(f"y ~ {right}", data), factor="x", slope="x", at={"x": points})
        assert_allclose(res.means, cubic.deriv()(np.array(points)), rtol=1e-7)


def test_a_slope_far_from_the_origin_and_in_a_cox_model():
    data = LOOMS.assign(x=1e6 + LOOMS["hours"] / 7)
    fit = ols("breaks ~ wool + center(x)", data)
    assert_allclose(sc.simultaneous(fit, slope="x").params, fit.params.iloc[-1], rtol=1e-9)
    cox = smf.phreg("breaks ~ wool * hours", LOOMS).fit()
    res = sc.simultaneous(cox, factor="wool", slope="hours", ratio=True)
    assert_allclose(res.means, np.exp(np.cumsum(cox.params[1:])))


@pytest.mark.filterwarnings("ignore:No guarantee. Overdispersion")
def test_an_offset_for_means_as_in_emmeans():
    fit = glm("breaks ~ wool + tension", LOOMS, sm.families.Poisson(), exposure=LOOMS["hours"])
    res = sc.simultaneous(
        fit, factor="tension", offset=np.log(8), scale="response", method="bonferroni"
    )
    assert_as_in_r(res, FROM_R["offset"])
    assert "an exposure of 8." in footer(res)


@pytest.mark.parametrize(
    "right", ["status / site", "status + site", "site * status", "0 + site + C(status)"]
)
def test_nesting_is_found_however_it_is_spelt(right):
    """Source: the four sites' means and their pooled variance, by hand."""
    fit = ols(f"y ~ {right}", SITES)
    res = sc.simultaneous(fit, "pairwise", factor="status")
    assert_allclose(res.conf_int(), [[2.4627, 5.5373]], atol=5e-5)
    assert "site is nested in status" in footer(res)
    assert_allclose(sc.simultaneous(fit, factor="site").means, [2, 5, 6, 7])
    within = sc.simultaneous(fit, "control", factor="site", by="status")
    assert within.params.round(9).to_dict() == {("impact", "s3 - s2"): 1, ("impact", "s4 - s2"): 2}
    assert within.means.index.tolist() == [
        ("control", "s1"),
        *(("impact", f"s{i}") for i in (2, 3, 4)),
    ]
    assert within.letters().tolist() == ["a"] * 4
    assert within.conf_int(contrasts=["s4 - s3", "s2 - s1"]).index.tolist() == [
        ("impact", "s4 - s3")
    ]
    assert sc.simultaneous(fit, factor=["status", "site"]).means.index[-2:].tolist() == [
        "impact:s3",
        "impact:s4",
    ]
    with pytest.raises(ValueError, match="nested"):
        sc.simultaneous(fit, "pairwise", factor="status", by="site")


@pytest.mark.parametrize("factor", FROM_R["nested"])
def test_nested_means_as_in_emmeans(factor):
    res = sc.simultaneous(ols("breaks ~ wool * (region / site)", LOOMS), factor=factor)
    assert_as_in_r(res, FROM_R["nested"][factor])


def test_an_outer_factor_that_is_only_a_label_changes_no_comparison():
    plain, labelled = (
        sc.simultaneous(ols(f"breaks ~ wool * site{more}", LOOMS), "pairwise", factor="wool")
        for more in ("", " + region")
    )
    assert_allclose(labelled.conf_int(), plain.conf_int())


@pytest.mark.parametrize(
    ("weights", "known"),
    [("proportional", 35 / 6), ("cells", 35 / 6), ({"site": {"s1": 1, "s2": 1, "s4": 3}}, 6.5)],
)
def test_weights_within_a_nest(weights, known):
    """Source: by hand, from sites with means 5, 6 and 7 in 3, 1 and 2 rows."""
    data = SITES.iloc[[*range(6), 7, 9, 11]]
    res = sc.simultaneous(ols("y ~ status / site", data), factor="status", weights=weights)
    assert_allclose(res.means, [2, known])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "outer"}, "Unknown weights"),
        ({"weights": GIVEN}, "not their column"),
        ({"weights": {"sex": [1, 2]}}, "averaged over 'species'"),
        ({"weights": {"species": {"Emperor": 1}}}, "Unknown level 'Emperor'"),
        ({"weights": {"species": [1, -1, 1]}}, "none negative"),
        ({"slope": "species"}, "is a factor"),
        ({"slope": "bill"}, "not a column"),
        ({"separate": True}, "by="),
        ({"scale": "natural"}, "Unknown scale"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        sc.simultaneous(MASS, factor="sex", **options)


def test_a_jump_has_no_slope():
    with pytest.raises(ValueError, match="no slope in 'hours' at 2"):
        sc.simultaneous(
            ols("breaks ~ hours + I(1.0 * (hours > 2))", LOOMS), slope="hours", at={"hours": 2}
        )
