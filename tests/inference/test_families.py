"""Interactions, trends, comparisons with the best, separate families and letters."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import simconf as sc
from tests.adapters.helpers import footer
from tests.marginal.studies import BIRDS, CHICKS, FROM_R, LOOMS, ORDERED, ols

TWO_WAY, ONE_WAY = ols("breaks ~ wool * tension", ORDERED), ols("weight ~ feed", CHICKS)
CELLS = ORDERED.groupby(["wool", "tension"], observed=True)["breaks"].mean().unstack()
TRENDS = np.array([[-1, 0, 1] / np.sqrt(2), [1, -2, 1] / np.sqrt(6)])


def crossed(contrasts, **options):
    return sc.simultaneous(
        TWO_WAY, contrasts, factor=["wool", "tension"], interaction=True, **options
    )


@pytest.mark.parametrize("contrasts", [["pairwise", "poly"], {"tension": "poly", "wool": "B - A"}])
def test_an_interaction_of_trends(contrasts):
    """Source: emmeans."""
    res = crossed(contrasts)
    assert res.tvalues.round(3).to_dict() == {
        "(B - A):(linear)": 1.447,
        "(B - A):(quadratic)": -2.507,
    }
    assert "in the order 'L', 'M', 'H'" in footer(res)


def test_interactions_take_controls_by_factor():
    gaps = CELLS.loc["B"] - CELLS.loc["A"]
    for res in (
        crossed("control", control={"tension": "H"}),
        crossed(["pairwise", "control"], control="H"),
    ):
        assert_allclose(res.params, gaps[["L", "M"]] - gaps["H"])
    for contrasts, message in (
        (None, "needs contrasts"),
        (["pairwise"] * 3, "in turn"),
        ("best", "from the data"),
    ):
        with pytest.raises(ValueError, match=message):
            crossed(contrasts)
    with pytest.raises(ValueError, match="two or more factors"):
        sc.simultaneous(TWO_WAY, "pairwise", factor="wool", interaction=True)


def test_other_models_take_interactions():
    known, spec = TRENDS @ (CELLS.loc["B"] - CELLS.loc["A"]), ["pairwise", "poly"]
    res = sc.UnequalVarianceMeans.from_formula("breaks ~ wool:tension", ORDERED).fit()
    assert_allclose(res.summary_frame(contrasts=spec, interaction=True)["estimate"], known)
    manova = sc.StepDownMANOVA.from_formula("breaks + hours ~ wool * tension", ORDERED).fit()
    assert_allclose(
        manova.summary_frame(term="wool:tension", contrasts=spec).loc["breaks", "estimate"], known
    )
    gappy = sc.UnequalVarianceMeans.from_formula("breaks ~ wool:tension", ORDERED.iloc[:45]).fit()
    with pytest.raises(ValueError, match="does not exist"):
        gappy.test(spec, interaction=True)


def test_trends_are_spaced_by_the_doses():
    data = pd.DataFrame({"dose": np.repeat([0, 1, 2, 10], 2)})
    fit = ols("y ~ C(dose)", data.assign(y=3 * data["dose"] + np.tile([-1, 1], 4)))
    assert_allclose(sc.simultaneous(fit, "poly", factor="dose").params.iloc[1:], 0, atol=1e-12)


@pytest.mark.parametrize("name", ["williams", "changepoint"])
def test_pooled_trends_as_in_multcomp(name):
    known = pd.DataFrame(FROM_R["trends"][name])
    frame = sc.simultaneous(ONE_WAY, name, factor="feed", alternative="smaller").summary_frame()
    assert_allclose(frame[["estimate", "std_err"]], known[["estimate", "std_err"]], rtol=1e-8)
    assert_allclose(frame["pvalue"], known["pvalue"], atol=1e-3)
    unequal = sc.UnequalVarianceMeans.from_formula("weight ~ feed", CHICKS).fit()
    assert_allclose(unequal.summary_frame(contrasts=name)["estimate"], known["estimate"], rtol=1e-8)
    manova = sc.StepDownMANOVA.from_formula("weight ~ feed", CHICKS).fit()
    assert_allclose(manova.summary_frame(contrasts=name)["estimate"], known["estimate"], rtol=1e-8)


def test_williams_takes_the_sizes_of_each_group_and_any_control():
    res = sc.simultaneous(
        ols("body_mass_g ~ species * sex", BIRDS),
        "williams",
        factor="species",
        by="sex",
        control="Gentoo",
    )
    means = BIRDS.groupby(["sex", BIRDS["species"] == "Gentoo"])["body_mass_g"].mean().unstack()
    assert_allclose(res.params[:, "(Adelie to Chinstrap) - Gentoo"], means[False] - means[True])


@pytest.mark.parametrize("name", ["poly", "williams", "changepoint", "best"])
def test_a_level_keeps_a_familys_name(name):
    res = sc.simultaneous({"a": 1.0, name: 2.0}, name, cov=np.eye(2))
    assert res.params.to_dict() == {name: 2}


@pytest.mark.parametrize(("alternative", "sign"), [("two-sided", 1), ("smaller", -1)])
def test_hsus_intervals_in_a_balanced_layout(alternative, sign):
    """Source: Hsu's (1984) formula, with Dunnett's one-sided constant by quadrature."""
    fit, scale = ols("breaks ~ tension", LOOMS), stats.chi(51, scale=51**-0.5)
    z, weights = np.polynomial.hermite_e.hermegauss(60)

    def level(d):
        def given(s):
            return weights @ stats.norm.cdf(z + d * s * 2**0.5) ** 2 / weights.sum() * scale.pdf(s)

        return integrate.quad(given, 0.4, 1.8)[0] - 0.95

    half = optimize.brentq(level, 1.5, 2.5) * (fit.scale / 9) ** 0.5
    means = LOOMS.groupby("tension")["breaks"].mean()
    gaps = np.array([means[g] - sign * (sign * means.drop(g)).max() for g in means.index])
    res = sc.simultaneous(fit, "best", factor="tension", alternative=alternative)
    frame = pickle.loads(pickle.dumps(res)).summary_frame()
    assert_allclose(
        frame[["estimate", "lower", "upper"]].T,
        [gaps, (gaps - half).clip(max=0), (gaps + half).clip(0)],
        atol=1e-6,
    )
    assert frame["reject"].tolist() == (frame["pvalue"] < 0.05).tolist()
    assert frame.index.tolist() == ["H - best", "L - best", "M - best"]
    assert res.guarantee == "conservative"


def test_each_candidate_for_the_best_has_its_own_constant():
    res = sc.simultaneous(ONE_WAY, "best", factor="feed")
    versus = sc.simultaneous(
        ONE_WAY, "control", factor="feed", control="meatmeal", alternative="larger"
    )
    assert res.conf_int().loc["meatmeal - best", 1] == pytest.approx(-versus.conf_int()[0].max())
    assert res.pvalues["meatmeal - best"] == pytest.approx(versus.pvalues.min())


def test_the_best_in_other_models_follows_from_their_pairs():
    for method in ("spjotvoll", "games-howell"):
        res = sc.UnequalVarianceMeans.from_formula("weight ~ feed", CHICKS).fit(method=method)
        others = [f"meatmeal - {feed}" for feed in set(CHICKS["feed"]) - {"meatmeal"}]
        upper = res.conf_int(contrasts="best").loc["meatmeal - best", 1]
        assert upper == pytest.approx(res.conf_int(contrasts=others)[1].min())
        assert "each level less the best" in str(res.summary(contrasts="best"))


def test_the_best_of_a_plan_and_of_responses_follows_from_their_pairs():
    light, bills = sc.datasets.load_morley(), "bill_length_mm + I(2.1 * bill_depth_mm) ~ island"
    design = sc.TwoStageDesign.from_formula(
        "Speed ~ Expt", light.query("Run <= 5"), width=250, family="pairwise"
    )
    planned, pooled = (
        design.plan().fit(light.query("Run > 5")),
        sc.CommonMeanModel.from_formula(bills, BIRDS.query("species == 'Adelie'")),
    )
    for res in (planned, pooled.fit(), pooled.fit(method="random")):
        first = res.conf_int(contrasts="control")
        assert res.conf_int(contrasts="best").iloc[0, 1] == pytest.approx(-first[0].max())
        assert "each level less the best" in str(res.summary(contrasts="best"))
    assert planned.letter_table()[["lower", "upper"]].isna().all(axis=None)


def test_the_best_leaves_out_an_empty_cell():
    fit = ols("breaks ~ wool * tension", ORDERED.iloc[:45])
    res = sc.simultaneous(fit, "best", factor="tension", by="wool", separate=True)
    alone = sc.simultaneous(fit, "best", factor="tension", at={"wool": "B", "tension": ["L", "M"]})
    assert_allclose(res.conf_int().loc["B"], [*alone.conf_int().to_numpy(), [np.nan] * 2])
    assert "cannot be compared" in footer(res)


@pytest.mark.parametrize("method", ["max-t", "scheffe", "bonferroni", "sidak"])
@pytest.mark.parametrize("options", [{}, {"scale": "response", "ratio": True}])
def test_separate_families_are_each_levels_own(method, options):
    options = {"factor": "tension", "method": method, **options}
    res = sc.simultaneous(TWO_WAY, "pairwise", by="wool", separate=True, **options)
    for wool in "AB":
        alone = sc.simultaneous(TWO_WAY, "pairwise", at={"wool": wool}, **options)
        assert_allclose(
            res.summary_frame().loc[wool].astype(float),
            alone.summary_frame().astype(float),
            rtol=1e-6,
        )
        assert res.guarantee == alone.guarantee
    assert "for each family separately" in footer(res)
    assert "one family." not in footer(res)
    assert res.test().pvalue == pytest.approx(2 * res.pvalues.min())


def test_separate_families_as_in_emmeans():
    res = sc.simultaneous(
        ols("breaks ~ wool * tension", LOOMS),
        "pairwise",
        factor="tension",
        by="wool",
        separate=True,
    )
    assert_allclose(res.pvalues, FROM_R["separate"], atol=1e-7)


def test_no_adjustment_is_plainly_marked():
    res, ax = sc.simultaneous(ONE_WAY, "control", factor="feed", method="none"), Figure().subplots()
    assert_allclose(res.pvalues, ONE_WAY.pvalues.iloc[1:])
    assert_allclose(res.conf_int(), ONE_WAY.conf_int().iloc[1:])
    assert res.guarantee == "none"
    assert "[1] Guarantee (none): These intervals and p-values are NOT adjusted" in footer(res)
    assert "Joint confidence" not in footer(res)
    res.plot(ax)
    assert "not adjusted" in ax.get_title()


def test_letters_survive_an_empty_cell():
    fit = ols("breaks ~ wool * tension", LOOMS.iloc[:45])
    res = sc.simultaneous(fit, "pairwise", factor="tension", by="wool")
    table = res.letter_table()
    assert table["letters"].fillna("").tolist() == ["a", "b", "a", "", "a", "a"]
    assert_allclose(
        table["estimate"].dropna(), LOOMS.iloc[:45].groupby(["wool", "tension"])["breaks"].mean()
    )
    half = sc.distributions.MaxModulus(5, 40).isf(0.05) * (fit.scale / 9) ** 0.5
    assert_allclose((table["upper"] - table["estimate"]).dropna(), half)
    first, second = res.plot_letters().axes
    assert (first.get_title(), first.get_ylabel(), second.get_xlabel()) == (
        "wool = A",
        "breaks",
        "tension",
    )
    assert [text.get_text() for text in second.texts] == ["no estimate", "a", "a"]
    with pytest.raises(ValueError, match="2 Axes"):
        res.plot_letters(Figure().subplots())


@pytest.mark.parametrize("method", ["games-howell", "dunnett-t3", "tamhane-t2"])
def test_a_group_of_one_row_leaves_the_other_pairs_standing(method):
    more = pd.concat([CHICKS, pd.DataFrame({"weight": [200], "feed": ["zest"]})])
    model, known = (
        sc.UnequalVarianceMeans.from_formula("weight ~ feed", d) for d in (more, CHICKS)
    )
    with pytest.warns(sc.InferenceWarning, match="'zest' of 'feed': one observation"):
        res = model.fit(method=method)
    limits, known = res.conf_int(), known.fit(method=method)
    assert limits.filter(like="zest", axis=0).isna().all(axis=None)
    pd.testing.assert_frame_equal(limits.dropna(), known.conf_int())
    pd.testing.assert_frame_equal(res.letter_table().dropna(), known.letter_table())
    assert res.letter_table().loc["zest", "estimate"] == 200
    with pytest.raises(ValueError, match="'zest' has 1"):
        model.fit()


def test_a_result_gives_the_pivot_of_a_users_contrasts():
    fit = ols("breaks ~ wool", LOOMS)
    difference = sc.Contrasts(pd.Index(["B - A"]), np.array([[-1.0, 1.0]]), np.zeros(1))
    pivot = sc.simultaneous(fit, factor="wool").pivot(difference)
    assert_allclose(pivot.constant(0.05), stats.t.isf(0.025, 52))


def test_a_users_pivot_may_replace_the_weights_of_all_pairs():
    class Doubled(sc.Results):
        def pivot(self, contrasts):
            doubled = dataclasses.replace(contrasts, matrix=2 * contrasts.matrix)
            return sc.Pivot(stats.halfnorm, "these pairs", unit=doubled.matrix.max(axis=1))

    res = Doubled(None, pd.Series([0.0, 1.0]), [1, 1], nobs=2, df_resid=1, contrasts="pairwise")
    assert_allclose(res.conf_int()[1], 1 + 2 * stats.norm.isf(0.025))
