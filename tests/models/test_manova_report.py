"""What a MANOVA's results section needs. R's values come from reference/make_reports.R."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.multivariate import test_cov_oneway as box_m

import simconf as sc
from tests.adapters.helpers import footer
from tests.models.test_consensus import FROM_R
from tests.models.test_stepdown_manova import LEFT, PENGUINS, RESPONSES, fit

TWO_WAY, STUDY = fit("species * sex"), pd.DataFrame(FROM_R["study"])


def assert_as_in_car(test, known):
    steps = test.summary_frame()
    wilks = (steps.df_denom / (steps.df_denom + steps.df_num * steps.statistic)).prod()
    found = [wilks, steps.statistic.iloc[0], steps.df_num.iloc[0], steps.df_denom.iloc[0]]
    assert_allclose(found, list(known.values()), rtol=1e-8)


def test_simple_effects():
    tests = TWO_WAY.test("species", by="sex")
    for level, known in FROM_R["simple"].items():
        assert_as_in_car(tests[level], known)
    assert tests.summary_frame().index[3] == ("male", RESPONSES[0])
    assert tests.overall.summary_frame()["df_num"].iloc[0] == 4
    assert "sex = male" in str(tests)
    # Scheffé's interval on 4 df, at the first step's level.
    cells, scale = (
        PENGUINS.groupby(["sex", "species"])[RESPONSES[0]],
        smf.ols(f"{RESPONSES[0]} ~ species * sex", PENGUINS).fit().scale,
    )
    means, sizes = cells.mean()["male"], cells.size()["male"]
    half = np.sqrt(
        4 * stats.f.ppf(0.95 ** (1 / 3), 4, 327) * scale * (1 / sizes[["Adelie", "Gentoo"]]).sum()
    )
    found = TWO_WAY.conf_int(term="species", by="sex").loc[
        (RESPONSES[0], "male", "Gentoo - Adelie")
    ]
    assert_allclose(found, means["Gentoo"] - means["Adelie"] + np.array([-half, half]))


def test_simple_effects_with_empty_cells():
    with pytest.warns(sc.InferenceWarning, match="empty cell"):
        frame = fit("species * island").summary_frame(term="species", by="island", adjusted=False)
    means = PENGUINS.groupby(["island", "species"])[RESPONSES[0]].mean()
    known = frame.loc[RESPONSES[0], "estimate"].dropna()
    assert known.index.tolist() == [("Biscoe", "Gentoo - Adelie"), ("Dream", "Chinstrap - Adelie")]
    assert_allclose(known, [np.diff(means[island])[0] for island in ("Biscoe", "Dream")])


@pytest.mark.parametrize("within", ["poly", "sequential", "control"])
def test_repeated_measures(within):
    formula = "h1 + h2 + h3 + h4 + h5 ~ treatment * gender"
    res = sc.StepDownMANOVA.from_formula(formula, STUDY, within=within).fit()
    for name, known in FROM_R["within"].items():
        term = name.removesuffix(":hour").replace("hour", "Intercept")
        assert res.mv_test(term)[term]["stat"]["Value"].iloc[0] == pytest.approx(known["wilks"])
        if within == "poly":
            assert_as_in_car(res.test(term), known)
    assert footer(res).index("Intercept") < footer(res).index("treatment")
    assert "within-subject effect" in footer(res)


def test_within_names_its_contrasts_and_keeps_covariates():
    data = PENGUINS.assign(gain=PENGUINS[RESPONSES[1]] - PENGUINS[RESPONSES[0]])
    within = {"gain": {RESPONSES[1]: 1, RESPONSES[0]: -1}}
    res = sc.StepDownMANOVA.from_formula(f"{LEFT} ~ sex + body_mass_g", data, within=within).fit()
    known = smf.ols("gain ~ sex + body_mass_g", data).fit()
    assert_allclose(res.conf_int(term="body_mass_g").loc["gain"].iloc[0], known.conf_int().iloc[2])
    with pytest.raises(ValueError, match="independent contrasts"):
        sc.StepDownMANOVA(PENGUINS[RESPONSES], within="pairwise")


def test_means_and_slopes():
    res = pickle.loads(pickle.dumps(fit("species * sex + body_mass_g")))
    means = res.means("species")
    assert_allclose(means["mean"], PENGUINS.groupby("species")[RESPONSES].mean().T.stack())
    assert_allclose(means.loc[RESPONSES[2], "adjusted"], FROM_R["adjusted"])
    assert res.means().index[0] == (RESPONSES[0], "Adelie:female")
    last = res.test_slopes().summary_frame().iloc[-1]
    assert_allclose(last[["statistic", "df_num", "df_denom"]].astype(float), FROM_R["slopes"])


@pytest.mark.parametrize("right", ["species", "0 + species", "species + sex"])
def test_slopes_and_adjusted_means_against_ols(right):
    y, x, res = RESPONSES[1], RESPONSES[0], fit(right)
    common, own = (
        smf.ols(f"{y} ~ {right} + {more}", PENGUINS).fit() for more in (x, f"species:{x}")
    )
    step = res.test_slopes("species").summary_frame().iloc[0]
    assert_allclose([step["statistic"], step["pvalue"]], own.compare_f_test(common)[:2])
    assert_allclose(
        res.means("species").loc[y, "adjusted"], sc.simultaneous(common, factor="species").params
    )


def test_correlations_and_boxs_test():
    residuals = PENGUINS[RESPONSES] - PENGUINS.groupby(["species", "sex"])[RESPONSES].transform(
        "mean"
    )
    assert_allclose(TWO_WAY.resid_corr, residuals.corr())
    for factors in (["species", "sex"], ["sex"]):
        cells = PENGUINS.groupby(factors)[RESPONSES]
        known = box_m([rows.cov().to_numpy() for _, rows in cells], cells.size().tolist())
        box = fit(" * ".join(factors)).test_covariances()
        assert_allclose(
            [box.statistic, box.pvalue], [known.statistic_base, known.pvalue], rtol=1e-7
        )


def test_effect_sizes():
    """Source: statsmodels' sums of squares, and scipy's noncentral F at the limits."""
    sizes, y = fit("species + sex").effect_sizes("sex", step_alpha=0.05), RESPONSES[1]
    for kind, more in (("univariate", ""), ("step_down", f"+ {RESPONSES[0]}")):
        whole, less = (
            smf.ols(f"{y} ~ species {more} {sex}", PENGUINS).fit() for sex in ("+ sex", "")
        )
        assert sizes.loc[y, kind] == pytest.approx(1 - whole.ssr / less.ssr)
        ends, df = sizes.loc[y, [f"{kind}_lower", f"{kind}_upper"]].to_numpy(), whole.df_resid
        chances = stats.ncf.cdf(whole.compare_f_test(less)[0], 1, df, ends / (1 - ends) * (df + 2))
        assert_allclose(chances, [0.975, 0.025], rtol=1e-6)
    assert fit("C(year)").effect_sizes()["univariate_lower"].iloc[0] == 0
    huge = PENGUINS.assign(bill_length_mm=PENGUINS.bill_length_mm + 1e4 * (PENGUINS.sex == "male"))
    row = fit("sex", huge).effect_sizes().iloc[0]
    assert 0.9999 < row["univariate_lower"] < row["univariate"] < row["univariate_upper"] < 1


def test_plain_effects_of_two_groups_are_hotellings():
    groups, res = PENGUINS.groupby("sex")[RESPONSES], fit("sex")
    variances = (groups.var().T * (groups.size() - 1)).sum(axis=1) / 331
    half = np.sqrt(
        3 * 331 / 329 * stats.f.isf(0.05, 3, 329) * variances * (1 / groups.size()).sum()
    )
    gap = groups.mean().diff().iloc[1]
    assert_allclose(res.conf_int(adjusted=False), np.c_[gap - half, gap + half])
    entry = res.mv_test()["sex"]
    assert entry["roy_pvalue"] == pytest.approx(entry["stat"]["Pr > F"].iloc[0], rel=1e-7)


def test_roys_exact_pvalue_is_above_its_bound():
    tests = fit("C(year)", PENGUINS[::9]).mv_test()
    entry = tests["year"]
    root, bound = entry["stat"].iloc[3][["Value", "Pr > F"]]
    assert bound < entry["roy_pvalue"] == sc.distributions.LargestRoot(3, 2, 34).sf(root)
    assert "Roy's root, exact" in str(tests)
    assert "rough" not in str(tests)


def test_hotelling_lawley_is_called_rough_with_few_rows():
    y = np.random.default_rng(0).normal(size=(12, 4))
    res = sc.StepDownMANOVA(y, [f"g{i % 5}" for i in range(12)]).fit()
    assert "Hotelling-Lawley is rough" in footer(res.mv_test())


def test_one_summary_holds_a_results_section():
    summary = TWO_WAY.summary(full=True)
    for title in (
        "Multivariate tests of species:sex",
        "Effect sizes of sex",
        "Means of species",
        "within-cell correlations",
        "Homogeneity of regression",
        "Equal covariance matrices",
    ):
        assert title in summary.as_text()
        assert title in summary.as_html()
    assert max(map(len, summary.as_text().splitlines())) <= 80
    blocks = sc.StepDownMANOVA.from_formula("Y1 + Y2 ~ Var + Loc", sc.datasets.load_immer()).fit()
    assert "There is no test of equal covariances" in " ".join(
        str(blocks.summary(full=True)).split()
    )


def test_plots():
    (ax,) = TWO_WAY.plot().axes
    assert len(ax.get_yticklabels()) == 9
    assert "species:sex" in ax.get_yticklabels()[-1].get_text()
    assert "sex" in TWO_WAY.plot(term="sex").axes[0].get_title()
    axes = TWO_WAY.plot(term="species", contrasts="pairwise", adjusted=False).axes
    assert [ax.get_xlabel() for ax in axes] == RESPONSES
    assert "Plain effects of species" in axes[0].get_title()
    plt.close("all")


@pytest.mark.parametrize("typ", [1, 2, 3])
def test_one_factor_is_as_the_general_model(typ):
    """Source: the same model with its factor written twice, which takes the general route."""
    data = PENGUINS.assign(one="all")
    quick, general = fit("species", typ=typ), fit("species:one", data, typ)
    assert_allclose(
        quick.conf_int(contrasts="pairwise"),
        general.conf_int(contrasts=[[-1, 1, 0], [-1, 0, 1], [0, -1, 1]]),
    )
    assert_allclose(quick.test("Intercept").pvalues, general.test("Intercept").pvalues, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:The assumptions fail")
def test_the_covariance_of_a_models_residuals():
    """Source: statsmodels' regressions, with the model's terms beside the earlier response."""
    res = sc.StepDownCovariance.from_formula(
        f"{LEFT} ~ species + sex + body_mass_g", PENGUINS
    ).fit()
    known = smf.ols(
        f"{RESPONSES[1]} ~ species + sex + body_mass_g + {RESPONSES[0]}", PENGUINS
    ).fit()
    assert_allclose(res.params[RESPONSES[1]], [known.scale, known.params.iloc[-1]])
    assert res.test_independence().summary_frame()["pvalue"].iloc[0] == pytest.approx(
        known.pvalues.iloc[-1]
    )
    assert (res.nobs, res.df_resid) == (333, 328)
    pooled = sc.StepDownCovariance.from_formula(f"{LEFT} ~ species * sex", PENGUINS, residuals=True)
    assert pooled.fit().df_resid == 327


@pytest.mark.parametrize("right", ["1", "sex", "species"])
def test_a_level_for_each_step_of_the_bounds(right):
    def bounds(left):
        return sc.StepDownCovariance.from_formula(f"{left} ~ {right}", PENGUINS).fit()

    res, first, levels = (
        bounds(" + ".join(RESPONSES[:2])),
        bounds(RESPONSES[0]),
        [0.001, 0.08, 0.01],
    )
    blocks = 3 if right == "species" else 1
    frame, overall = (
        res.summary_frame(step_alpha=levels),
        1 - np.prod(1 - np.array(levels)) ** blocks,
    )
    own = frame.xs(RESPONSES[0], level="response")[["lower", "upper"]]
    assert_allclose(own, first.conf_int(1 - 0.999**blocks))
    at_limits = res.summary_frame(step_alpha=levels, value=frame["upper"].to_numpy())
    assert_allclose(at_limits["pvalue"], overall, rtol=1e-6)
    equal = 1 - 0.95 ** (np.array([1, 2]) / 3 / blocks)
    assert_allclose(
        res.conf_int(step_alpha=dict(zip(RESPONSES, equal, strict=False))), res.conf_int()
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: TWO_WAY.test("species", by="species"), "once each"),
        (lambda: TWO_WAY.test("species", by="sax"), "Did you mean 'sex'"),
        (lambda: TWO_WAY.conf_int(term="sex", by="species", contrasts="means"), "pure contrasts"),
        (lambda: TWO_WAY.conf_int(adjusted=False, step_alpha=[0.01, 0.02, 0.03]), "not step_alpha"),
        (lambda: fit("body_mass_g").means(), "needs a factor"),
        (lambda: fit("body_mass_g").test_slopes(), "needs a factor"),
    ],
)
def test_bad_options_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.filterwarnings("ignore::simconf.InferenceWarning")
def test_terms_that_are_tested_only_together_are_plotted_at_the_level_asked_for():
    plots = sc.datasets.load_immer().assign(copy=lambda frame: frame["Var"])
    res = sc.StepDownMANOVA.from_formula("Y1 + Y2 ~ Var + copy", plots).fit()
    (ax,) = res.plot(alpha=0.01).axes
    drawn = [np.ravel(line.get_xydata()) for line in ax.lines]
    drawn += [np.ravel(marks.get_offsets()) for marks in ax.collections]
    drawn += [
        np.ravel(marks.get_segments()) for marks in ax.collections if hasattr(marks, "get_segments")
    ]
    # The first step has 4 and 25 degrees of freedom, and half the log of the joint confidence.
    assert np.isclose(np.concatenate(drawn), stats.f.ppf(np.sqrt(0.99), 4, 25)).any()


def test_default_effects_draw_no_warning_about_the_control():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(48, 2)), columns=["y", "z"])
    data = data.assign(arm=["high", "low", "placebo"] * 16, sex=["f", "m"] * 24)
    res = sc.StepDownMANOVA.from_formula("y + z ~ arm * sex", data).fit()
    assert "placebo - high" in res.conf_int(term="arm").index.get_level_values(-1)
    assert len(res.conf_int(term="arm", by="sex")) == 8
    with pytest.warns(sc.InferenceWarning, match="placebo"):
        res.conf_int(term="arm", contrasts="control")
