"""`marginal_means` and `as_estimates`, then `simultaneous`, give what the single call gives.

The single call is checked against emmeans in test_averages.py and test_scales.py.
"""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import simconf as sc

RNG = np.random.default_rng(0)
LOOMS = sc.datasets.load_warpbreaks().assign(x=RNG.normal(size=54), loom=np.arange(54) % 9)
LOOMS["many"] = 1 * (LOOMS["breaks"] > 25)
HOLES = LOOMS.query("wool != 'B' or tension != 'M'")
FITS = {
    "ols": smf.ols("breaks ~ wool * tension + x", LOOMS).fit(),
    "log10": smf.ols("np.log10(breaks) ~ wool + tension * x", LOOMS).fit(),
    "logit": smf.logit("many ~ wool + tension + x", LOOMS).fit(disp=0),
    "gamma": smf.glm(
        "breaks ~ wool + tension + x", LOOMS, family=sm.families.Gamma(sm.families.links.Log())
    ).fit(),
    "probit": smf.probit("many ~ wool + tension + x", LOOMS).fit(disp=0),
    "cox": smf.phreg("breaks ~ wool + tension + x", LOOMS).fit(),
}
MEANS = [
    {},
    {"by": "wool", "at": {"x": 1}},
    {"weights": "proportional", "offset": 0.5},
    {"slope": "x", "df": 12},
    {"cluster": "loom"},
]
SCALES = [{}, {"ratio": True}, {"scale": "response"}, {"scale": "response", "ratio": True}]


def outcome(call):
    """Return all that a user sees of a call: its summary and table, or its refusal."""
    try:
        res = call()
    except ValueError as error:
        return str(error)
    return str(res.summary()), res.summary_frame().to_csv()


@pytest.mark.filterwarnings("ignore::simconf.InferenceWarning")
@pytest.mark.parametrize("scale", SCALES, ids=str)
@pytest.mark.parametrize("shape", MEANS, ids=str)
@pytest.mark.parametrize("name", FITS)
def test_two_steps_give_the_single_call(name, shape, scale):
    fit, options = FITS[name], scale | {"method": "bonferroni"}
    for contrasts in ("pairwise", None):
        direct = outcome(
            lambda c=contrasts: sc.simultaneous(fit, c, factor="tension", **shape, **options)
        )
        stepwise = outcome(
            lambda c=contrasts: sc.simultaneous(
                sc.marginal_means(fit, "tension", **shape), c, **options
            )
        )
        assert stepwise == direct


@pytest.mark.parametrize(
    "options",
    [
        {"contrasts": "control", "control": "L", "separate": True},
        {"contrasts": "best", "alternative": "smaller"},
        {"contrasts": "williams", "method": "scheffe", "value": 2},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:'williams' takes the levels in the order")
def test_groups_and_sizes_survive_the_step_and_a_pickle(options):
    means = pickle.loads(pickle.dumps(sc.marginal_means(FITS["ols"], "tension", by="wool")))
    direct = sc.simultaneous(FITS["ols"], factor="tension", by="wool", **options)
    stepwise = sc.simultaneous(means, **options)
    assert str(stepwise.summary()) == str(direct.summary())
    assert_frame_equal(stepwise.conf_int(contrasts="means"), direct.conf_int(contrasts="means"))


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_the_means_are_those_of_the_cells():
    fit = smf.ols("breaks ~ wool * tension", HOLES).fit()
    means = sc.marginal_means(fit, "tension", by="wool")
    cells = HOLES.groupby(["wool", "tension"])["breaks"].mean().reindex(means.params.index)
    assert isinstance(means, sc.Estimates)
    assert (means.df, means.guarantee) == (40, "exact")
    assert_allclose(means.params, cells)
    assert_allclose(np.diagonal(means.cov), np.where(cells.isna(), np.nan, fit.scale / 9))


def test_scheffe_is_refused_with_clusters_by_every_route():
    fit = FITS["ols"]
    routes = [
        lambda: sc.simultaneous(fit, ["x"], cluster="loom", method="scheffe"),
        lambda: sc.simultaneous(sc.as_estimates(fit, cluster="loom"), ["x"], method="scheffe"),
        lambda: sc.simultaneous(sc.as_estimates(fit, cluster="loom"), df=8, method="scheffe"),
        lambda: sc.simultaneous(sc.marginal_means(fit, "wool", cluster="loom"), method="scheffe"),
        lambda: sc.simultaneous({"a": fit, "b": FITS["log10"]}, cluster="loom", method="scheffe"),
        lambda: sc.simultaneous(
            sc.as_estimates(fit, cluster="loom").apply(np.exp), method="scheffe"
        ),
    ]
    for route in routes:
        with pytest.raises(ValueError, match="cluster= .* Use method='max-t'"):
            route()


def test_coefficients_remember_the_base_of_their_logarithms():
    fit = smf.ols("np.log10(breaks) ~ wool", LOOMS).fit()
    res = sc.simultaneous(sc.as_estimates(fit), ["wool[T.B]"], ratio=True)
    assert_allclose(res.params, 10 ** fit.params[["wool[T.B]"]])
    assert_allclose(res.conf_int(), 10 ** fit.conf_int().loc[["wool[T.B]"]])


@pytest.mark.parametrize(
    "name, options",
    [
        ("logit", {"scale": "response"}),
        ("log10", {"scale": "response"}),
        ("cox", {"scale": "response"}),
        ("probit", {"ratio": True}),
    ],
)
def test_coefficients_are_refused_a_scale_that_they_do_not_have(name, options):
    direct = outcome(lambda: sc.simultaneous(FITS[name], **options))
    assert isinstance(direct, str)
    assert outcome(lambda: sc.simultaneous(sc.as_estimates(FITS[name]), **options)) == direct


def test_what_the_caller_may_know_better_draws_a_warning():
    fit = smf.ols("y ~ wool", LOOMS.assign(y=np.log(LOOMS["breaks"]))).fit()
    with pytest.warns(sc.InferenceWarning, match="taken to be natural logarithms"):
        res = sc.simultaneous(sc.as_estimates(fit), ratio=True)
    assert_allclose(res.params, np.exp(fit.params))
    with pytest.warns(sc.InferenceWarning, match="compare the intercept"):
        res = sc.simultaneous(sc.as_estimates(fit), "pairwise")
    assert_allclose(res.params, np.diff(fit.params))

    logit = FITS["logit"]
    potency = {"potency": {"wool[T.B]": 1, "x": -1}}
    with pytest.warns(sc.InferenceWarning, match="ratios of the coefficients themselves"):
        res = sc.simultaneous(sc.as_estimates(logit), potency, scale="response", ratio=True)
    assert_allclose(res.params, logit.params["wool[T.B]"] / logit.params["x"])


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda fit, means: sc.marginal_means(fit), "needs the column .* as_estimates"),
        (lambda fit, means: sc.marginal_means({"a": fit}, "wool"), "takes one fit"),
        (lambda fit, means: sc.marginal_means(fit, slope="x", by="wool"), "need factor="),
        (lambda fit, means: sc.simultaneous(means, factor="wool"), "Pass the fit itself"),
        (lambda fit, means: sc.simultaneous(means, cov=np.eye(2)), "to marginal_means"),
        (lambda fit, means: sc.simultaneous(means, cluster="loom"), "to marginal_means"),
        (lambda fit, means: sc.simultaneous(means, separate=True), "each level of by="),
        (lambda fit, means: sc.simultaneous({"a": means, "b": means}), "Several fits must"),
    ],
)
def test_an_argument_in_the_wrong_step_is_told_where_it_goes(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(FITS["ols"], sc.marginal_means(FITS["ols"], "wool"))


def test_coefficients_of_a_cloglog_fit_can_be_hazard_ratios():
    family = sm.families.Binomial(sm.families.links.CLogLog())
    fit = smf.glm("many ~ wool + x", LOOMS, family=family).fit()
    with pytest.warns(sc.InferenceWarning, match="taken to be natural logarithms"):
        res = sc.simultaneous(sc.as_estimates(fit), ["x"], ratio=True)
    assert_allclose(res.conf_int(), np.exp(fit.conf_int().loc[["x"]]))


def test_coefficients_of_a_cox_fit_have_fiellers_ratios():
    fit = smf.phreg("breaks ~ tension", LOOMS).fit()
    with pytest.warns(sc.InferenceWarning, match="ratios of the coefficients themselves"):
        res = sc.simultaneous(sc.as_estimates(fit), [[-1, 1]], scale="response", ratio=True)
    assert_allclose(res.params, fit.params[1] / fit.params[0])
