"""`scale="response"`, and ratios."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import optimize, stats

import simconf as sc
from tests.adapters.helpers import footer, quietly
from tests.marginal.studies import BIRDS, FROM_R, LOOMS, assert_as_in_r, glm, ols

LINKS = sm.families.links
BINARY = {
    "logit": LINKS.Logit,
    "probit": LINKS.Probit,
    "cloglog": LINKS.CLogLog,
    "cauchit": LINKS.Cauchy,
}
COUNTS = {
    "log": LINKS.Log,
    "sqrt": LINKS.Sqrt,
    "inverse": LINKS.InversePower,
    "1/mu^2": LINKS.InverseSquared,
}
LOGIT = glm("deep ~ species + sex", BIRDS, sm.families.Binomial())


def respond(fit, contrasts=None, **options):
    return sc.simultaneous(fit, contrasts, scale="response", **options)


def check_all_three(fit, factor, known):
    assert_as_in_r(respond(fit, factor=factor, method="bonferroni"), known["means"])
    assert_as_in_r(respond(fit, "pairwise", factor=factor), known["differences"])
    assert_as_in_r(respond(fit, "pairwise", factor=factor, ratio=True), known["ratios"])


@pytest.mark.parametrize("link", BINARY)
def test_risks_as_in_emmeans(link):
    fit = glm("deep ~ species + sex", BIRDS, sm.families.Binomial(BINARY[link]()))
    check_all_three(fit, "species", FROM_R["links"][link])


@pytest.mark.parametrize("link", COUNTS)
@pytest.mark.filterwarnings("ignore:No guarantee. Overdispersion")
def test_rates_as_in_emmeans(link):
    family = sm.families.Poisson(COUNTS[link](), check_link=False)
    check_all_three(glm("breaks ~ wool + tension", LOOMS, family), "tension", FROM_R["links"][link])


@pytest.mark.parametrize("name", FROM_R["responses"])
def test_transformed_responses_as_in_emmeans(name):
    fit = ols(f"np.{name}(breaks * 1.0) ~ wool + tension", LOOMS)
    check_all_three(fit, "tension", FROM_R["responses"][name])


def test_discrete_models_agree_with_their_glms():
    for model, link in ((smf.logit, "logit"), (smf.probit, "probit")):
        fit = model("deep ~ species + sex", BIRDS).fit(disp=0)
        known = FROM_R["links"][link]["differences"]["estimate"]
        assert_allclose(respond(fit, "pairwise", factor="species").params, known, rtol=1e-5)


@pytest.mark.parametrize(
    "link",
    [
        LINKS.LogLog(),
        LINKS.LogC(),
        LINKS.NegativeBinomial(0.7),
        LINKS.Power(-0.3),
        LINKS.Identity(),
        LINKS.CDFLink(stats.laplace),
    ],
    ids=lambda link: type(link).__name__,
)
def test_every_link_gives_back_the_group_means(link):
    """Source: a saturated fit has the observed means, with the binomial standard error."""
    family = sm.families.Binomial(link, check_link=False)
    seen = BIRDS.groupby("sex")["deep"].agg(["mean", "size"])
    start = link(seen["mean"].to_numpy())
    fit = quietly(lambda: smf.glm("deep ~ 0 + sex", BIRDS, family=family).fit(start_params=start))
    res = pickle.loads(pickle.dumps(respond(fit, factor="sex")))
    assert_allclose(res.means, seen["mean"], rtol=1e-6)
    assert_allclose(res.bse**2, seen["mean"] * (1 - seen["mean"]) / seen["size"], rtol=1e-5)
    assert ((res.conf_int()[0] < res.params) & (res.params < res.conf_int()[1])).all()
    larger = respond(fit, factor="sex", alternative="larger", value=0.4).summary_frame()
    assert larger["reject"].tolist() == (larger["lower"] > 0.4).tolist() == [False, True]


@pytest.mark.parametrize(
    ("response", "sign"),
    [
        ("np.log(breaks + 1)", 1),
        ("I(100 / breaks)", 1),
        ("I(breaks ** 0.5)", 1),
        ("I(1 / loss)", -1),
        ("np.log(-loss / 2)", -1),
        ("np.sqrt(np.log10(breaks))", 1),
    ],
)
def test_a_chain_of_functions_is_undone(response, sign):
    """Source: where every row of a group is near one value, so is any mean of them."""
    data = pd.DataFrame({"g": list("aabb"), "breaks": [5, 5 + 1e-6, 40, 40 + 1e-6]})
    res = respond(ols(f"{response} ~ g", data.assign(loss=-data["breaks"])), factor="g")
    assert_allclose(res.conf_int(), sign * np.array([[5, 5], [40, 40]]), rtol=1e-5)
    assert (res.conf_int()[0] < res.conf_int()[1]).all()


def test_limits_past_the_end_of_a_scale_stop_there():
    data = pd.DataFrame({"g": list("aaabbb"), "y": [0.1, 9, 100, 0.2, 0.3, 8]})
    assert respond(ols("np.sqrt(y) ~ g", data), factor="g").conf_int()[0].tolist() == [0, 0]
    assert np.isposinf(respond(ols("I(1 / y) ~ g", data), factor="g").conf_int()[1]).all()


def test_what_is_promised_on_the_response_scale():
    fit = ols("np.log(breaks) ~ tension", LOOMS)
    assert respond(fit, factor="tension").guarantee == "exact"
    assert respond(fit, "pairwise", factor="tension", ratio=True).guarantee == "exact"
    differences = respond(fit, "pairwise", factor="tension")
    assert differences.guarantee == "approximate"
    assert all(words in footer(differences) for words in ("delta method", "medians", "large"))
    assert "pvalue" not in footer(respond(fit, factor="tension"))


def test_null_values_are_on_the_scale_shown():
    res = respond(LOGIT, factor="species")
    limit = res.conf_int().iloc[0, 0]
    assert res.test(value=limit).pvalues.iloc[0] == pytest.approx(0.05, abs=1e-6)
    one = res.conf_int(contrasts=["Adelie"]).iloc[0, 1]
    assert res.test(f"Adelie = {one:.15f}").pvalue == pytest.approx(0.05, abs=1e-6)
    with pytest.raises(ValueError, match="outside the range"):
        res.test(value=1.5)


@pytest.mark.parametrize("name", ["log2", "log10"])
def test_ratios_do_not_depend_on_the_base(name):
    """Source: the same fit in R, with multcomp."""
    res = sc.simultaneous(
        ols(f"np.{name}(breaks) ~ tension", LOOMS), "control", factor="tension", ratio=True
    )
    found = [res.params["L / H"], *res.conf_int().loc["L / H"]]
    assert_allclose(found, [1.6311, 1.209, 2.200], atol=5e-4)


def test_a_separated_group_has_no_risk_difference():
    data = pd.DataFrame(
        {"t": np.repeat(list("abc"), [20, 20, 5]), "y": np.repeat([1, 0, 1, 0], [3, 17, 4, 21])}
    )
    with pytest.warns(sc.InferenceWarning, match="Separation"):
        res = respond(glm("y ~ t", data, sm.families.Binomial()), "pairwise", factor="t")
    assert_allclose(res.params, [0.05, np.nan, np.nan], rtol=1e-6)
    assert_allclose(res.bse.iloc[0] ** 2, (0.15 * 0.85 + 0.2 * 0.8) / 20, rtol=1e-5)


def test_a_band_follows_the_scale():
    fit = glm("deep ~ bill_depth_mm", BIRDS, sm.families.Binomial())
    new = pd.DataFrame({"bill_depth_mm": [13.0, 17, 22]})
    res, ax = respond(fit, newdata=new), Figure().subplots()
    assert_allclose(
        res.conf_int(), stats.logistic.cdf(sc.simultaneous(fit, newdata=new).conf_int())
    )
    res.plot_band("bill_depth_mm", ax=ax)
    assert_allclose(ax.lines[-1].get_ydata(), fit.predict(new))
    assert ax.get_ylabel() == "deep"


@pytest.mark.parametrize("method", ["max-t", "bonferroni", "sidak", "scheffe", "none"])
@pytest.mark.parametrize("sign", [1, -1])
def test_fiellers_limits_are_where_the_t_test_rejects(method, sign):
    """Source: the roots of statsmodels' own t statistic for top - r * bottom."""
    fit = ols("y ~ 0 + tension", LOOMS.assign(y=sign * LOOMS["breaks"]))
    res = respond(fit, "control", factor="tension", ratio=True, method=method)
    assert res.params.index.tolist() == ["L / H", "M / H"]
    for top, (estimate, *limits) in zip(
        np.eye(3)[1:], np.c_[res.params, res.conf_int()], strict=True
    ):

        def excess(r, top=top):
            return abs(fit.t_test(top - r * np.eye(3)[0]).tvalue.item()) - res.critical_value()

        assert_allclose(limits, [optimize.brentq(excess, estimate, end) for end in (-9, 9)])
    assert_allclose(res.test(value=res.conf_int()[1]).pvalues, 0.05, atol=1e-6)
    known = {"max-t": "approximate", "none": "none"}.get(method, "conservative")
    assert res.guarantee == known


def test_fiellers_constant_is_that_of_the_estimated_ratios():
    """Source: Dilba, Bretz and Guiard (2006): a correlation r1 r2 / sqrt((1 + r1²)(1 + r2²))."""
    res = respond(ols("breaks ~ tension", LOOMS), "control", factor="tension", ratio=True)
    rho = np.prod(res.params / np.sqrt(1 + res.params**2))
    law = sc.distributions.MaxT([[1, rho], [rho, 1]], 51)
    assert res.critical_value() == pytest.approx(law.ppf(0.95))


def test_an_unbounded_ratio_is_shown_as_such():
    data = pd.DataFrame({"g": list("aaabbb"), "y": [-1, 0.3, 1, 20, 21, 22]})
    res = respond(ols("y ~ g", data), "control", factor="g", ratio=True)
    assert res.conf_int().iloc[0].tolist() == [-np.inf, np.inf]
    assert res.pvalues.iloc[0] > 0.05
    assert not res.test().reject
    assert "inf unbounded" in footer(res)
    res.plot(Figure().subplots())


def test_other_ratios_of_a_linear_model():
    fit, means = (
        ols("breaks ~ wool * tension", LOOMS),
        LOOMS.groupby(["wool", "tension"])["breaks"].mean(),
    )
    by_tension = means.groupby("tension").mean()
    grand = respond(fit, "grand_mean", factor="tension", ratio=True)
    assert_allclose(grand.params, by_tension / by_tension.mean())
    both = respond(fit, "control", factor=["wool", "tension"], interaction=True, ratio=True)
    wools = means["B"] / means["A"]
    assert_allclose(both.params, wools.iloc[1:] / wools["H"])
    assert both.params.index[0] == "(B / A):(L / H)"
    assert "not by Fieller's" in footer(both)
    bare = respond({"a": 2.0, "b": 6.0}, "b - a", cov=0.01 * np.eye(2), ratio=True)
    assert bare.params.to_dict() == {"b / a": 3}


@pytest.mark.parametrize(
    ("fit", "options", "message"),
    [
        (LOGIT, {}, "coefficients are not means"),
        (ols("np.arcsinh(breaks) ~ wool", LOOMS), {"factor": "wool"}, "cannot undo 'np.arcsinh"),
        (ols("I(breaks ** 2) ~ wool", LOOMS), {"factor": "wool"}, "cannot undo"),
        (ols("I(1 / (breaks - 30.5)) ~ wool", LOOMS), {"factor": "wool"}, "both sides of zero"),
        (
            ols("breaks ~ wool", LOOMS),
            {"factor": "wool", "ratio": True, "contrasts": "A + B"},
            "denominator",
        ),
        (smf.phreg("breaks ~ wool", LOOMS).fit(), {"factor": "wool"}, "pass ratio=True"),
    ],
)
def test_scales_that_cannot_be_had(fit, options, message):
    with pytest.raises(ValueError, match=message):
        respond(fit, **options)


class TestConstantsThatAreNotLiterals:
    """The expected means are by hand: the inverse function of each group's mean."""

    looms = sc.datasets.load_warpbreaks().assign(hours=np.arange(54) % 4 + 1.0)

    def means(self, response):
        c, p = 3, 0.5  # noqa: F841  (the formulas use them)
        fit = smf.ols(f"{response} ~ wool", self.looms).fit()
        by_wool = pd.Series(fit.model.endog).groupby(self.looms["wool"]).mean().to_numpy()
        return sc.simultaneous(fit, factor="wool", scale="response").params, by_wool

    @pytest.mark.parametrize(
        "response, inverse",
        [
            ("np.log(breaks + c)", lambda m: np.exp(m) - 3),
            ("np.log(c * breaks + c)", lambda m: np.exp(m) / 3 - 1),
            ("np.log(breaks - breaks.min() + 1)", lambda m: np.exp(m) + 9),
            ("np.sqrt(breaks + 3 / 8)", lambda m: m**2 - 3 / 8),
            ("I(np.log(breaks) / np.log(2))", lambda m: 2**m),
            ("I(c * np.sqrt(breaks))", lambda m: (m / 3) ** 2),
            ("I(c / breaks)", lambda m: 3 / m),
            ("np.log(breaks / hours)", np.exp),
            ("I(breaks - breaks.mean())", lambda m: m),
            ("I(np.log(breaks) - np.log(hours))", lambda m: m),
        ],
    )
    def test_they_are_undone_as_literals_are(self, response, inverse):
        found, on_fitted_scale = self.means(response)
        np.testing.assert_allclose(found, inverse(on_fitted_scale), 1e-10)

    @pytest.mark.parametrize(
        "response",
        ["I(np.log(breaks + c) / np.log(2))", "np.log(breaks / hours + c)", "I(breaks**p)"],
    )
    def test_or_they_are_refused(self, response):
        with pytest.raises(ValueError, match="cannot undo .* constants written as numbers"):
            self.means(response)
