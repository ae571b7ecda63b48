"""Separation, against closed forms, fits without the separated rows, and a slow programme."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import optimize
from statsmodels.miscmodels.ordinal_model import OrderedModel

import simconf as sc
from simconf.adapters._diagnostics.risk_sets import RiskSets
from simconf.adapters._diagnostics.separation import Inequalities, sample_is_sound, separated_rows
from tests.adapters.helpers import LOOMS, assert_no_guarantee, footer, make_study, quietly

BINOMIAL, POISSON = sm.families.Binomial, sm.families.Poisson


def separated(fit, *arguments, **options):
    with pytest.warns(sc.InferenceWarning, match="Separation"):
        return sc.simultaneous(fit, *arguments, **options)


def table(events, sizes):
    y = np.concatenate([np.arange(n) < k for k, n in zip(events, sizes, strict=True)])
    return pd.DataFrame({"t": np.repeat(list("abcd")[: len(sizes)], sizes), "y": 1.0 * y})


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0"])
def test_a_group_with_no_events(cov_type):
    model = smf.glm("y ~ t", table([3, 4, 0], [20, 20, 5]), family=BINOMIAL())
    res = separated(quietly(lambda: model.fit(cov_type=cov_type)), "pairwise", factor="t")
    # Woolf's standard error of a log odds ratio; in a saturated model the sandwich is the same.
    assert_allclose(res.params, [np.log(4 / 16 * 17 / 3), np.nan, np.nan], rtol=1e-6)
    assert_allclose(res.bse, [np.sqrt(1 / 3 + 1 / 17 + 1 / 4 + 1 / 16), np.nan, np.nan], rtol=1e-5)
    assert res.pvalues.isna().tolist() == [False, True, True]
    assert res.guarantee == "approximate"
    assert [line[:5] for line in str(res).splitlines() if "separated" in line] == ["c - a", "c - b"]
    assert "exact test" in footer(res)
    assert res.letters().fillna("").tolist() == ["a", "a", ""]


def test_groups_at_either_end_share_no_letter():
    fit = quietly(smf.glm("y ~ t", table([20, 4, 0], [20, 15, 6]), family=BINOMIAL()).fit)
    res = separated(fit, factor="t")
    assert_allclose(res.params, [np.nan, np.log(4 / 11), np.nan], rtol=1e-6)
    with pytest.warns(sc.InferenceWarning, match="No row has an interval"):
        assert res.letters().fillna("").tolist() == ["", "a", ""]


@pytest.mark.filterwarnings("ignore:No guarantee. Overdispersion")
def test_counts_that_are_all_zero():
    data = LOOMS.assign(breaks=LOOMS["breaks"] * (LOOMS["tension"] != "H"))
    fit = quietly(smf.glm("breaks ~ tension", data, family=POISSON()).fit)
    res, totals = (
        separated(fit, "pairwise", factor="tension"),
        data.groupby("tension")["breaks"].sum(),
    )
    assert_allclose(
        res.bse, [np.nan, np.nan, np.sqrt(1 / totals["L"] + 1 / totals["M"])], rtol=1e-6
    )
    assert round(res.bse["M - L"], 4) == 0.0603


def exchangeable():
    return {"cov_struct": sm.cov_struct.Exchangeable()}


SLOWLY = {"method": "bfgs", "maxiter": 500, "disp": 0, "gtol": 1e-7}
FITS = {
    "Logit": lambda d: smf.logit("event ~ g + x", d).fit(**SLOWLY),
    "Probit": lambda d: smf.probit("event ~ g + x", d).fit(cov_type="HC0", **SLOWLY),
    "cloglog": lambda d: smf.glm(
        "event ~ g + x", d, family=BINOMIAL(sm.families.links.CLogLog())
    ).fit(),
    "two columns": lambda d: smf.glm("count + time ~ g + x", d, family=BINOMIAL()).fit(),
    "Poisson": lambda d: smf.poisson("count ~ g + x", d, exposure=d["w"]).fit(**SLOWLY),
    "NegativeBinomial": lambda d: smf.negativebinomial("count ~ g + x", d).fit(**SLOWLY),
    "GEE": lambda d: smf.gee("event ~ g + x", "id", d, family=BINOMIAL(), **exchangeable()).fit(),
    "GEE, counts": lambda d: smf.gee("count ~ g + x", "id", d, family=POISSON()).fit(),
    "Cox": lambda d: smf.phreg("time ~ g + x", d, status="event").fit(**SLOWLY),
    "Cox, strata and entry": lambda d: smf.phreg(
        "time ~ g + x", d, status="event", strata="site", entry=d["time"] * d["w"] / 4, ties="efron"
    ).fit(**SLOWLY),
    "Cox, clusters": lambda d: smf.phreg(
        "time ~ g + x", d.assign(time=d["time"] + 1e4 * (1 - d["event"])), status="event"
    ).fit(groups=d["id"].to_numpy(), **SLOWLY),
}


@pytest.mark.parametrize("level", ["a", "c"])
@pytest.mark.parametrize("name", FITS)
@pytest.mark.filterwarnings("ignore:No guarantee. Overdispersion")
def test_the_other_groups_are_as_without_the_one(name, level):
    data = make_study(400, 3)
    data.loc[data["g"] == level, ["event", "count"]] = 0
    res = separated(quietly(lambda: FITS[name](data)), "pairwise", factor="g")
    rest = quietly(lambda: FITS[name](data[data["g"] != level].reset_index(drop=True)))
    at = next(i for i, label in enumerate(rest.model.exog_names) if label.startswith("g"))
    kept = "c - b" if level == "a" else "b - a"
    assert res.params.dropna().index.tolist() == [kept]
    assert res.params[kept] == pytest.approx(np.asarray(rest.params)[at], abs=1e-5)
    assert res.bse[kept] == pytest.approx(np.asarray(rest.bse)[at], rel=1e-4)
    is_overdispersed = name in ("two columns", "Poisson")
    assert res.guarantee == ("none" if is_overdispersed else "approximate")
    assert res.letters().isna().tolist() == [g == level for g in "abc"]


@pytest.mark.parametrize("name", FITS)
@pytest.mark.parametrize("n", [120, 3000])
@pytest.mark.filterwarnings("ignore:No guarantee. Overdispersion")
def test_sound_fits_draw_no_warning(name, n):
    fit = quietly(lambda: FITS[name](make_study(n, n)))
    assert_allclose(sc.simultaneous(fit).bse, np.asarray(fit.bse)[: fit.model.exog.shape[1]])


def test_one_event_among_many_rows_is_no_separation():
    data = make_study(20_000, 0)
    data.loc[data["g"] == "c", "event"] = 1.0 * (np.arange((data["g"] == "c").sum()) == 1234)
    fit = smf.glm("event ~ g + x", data, family=BINOMIAL()).fit()
    assert_allclose(sc.simultaneous(fit).bse, fit.bse)


@pytest.mark.parametrize(("n", "origin"), [(30, 0), (30, 1e4), (20_000, 0)])
def test_complete_separation_by_a_covariate(n, origin):
    data = make_study(n, 1)
    data = data.assign(event=1.0 * (data["x"] > 0.2), x=data["x"] + origin)
    fit = quietly(smf.glm("event ~ g + x", data, family=BINOMIAL()).fit)
    res = assert_no_guarantee(lambda: sc.simultaneous(fit, "pairwise", factor="g"), "separation")
    assert res.conf_int().isna().all(axis=None)


def test_separation_by_a_covariate_with_ties_at_the_cut():
    data = make_study(600, 2).assign(x=np.arange(600) % 3 - 1.0)
    data["event"] = data["event"].where(data["x"] == 0, 1.0 * (data["x"] > 0))
    fit = quietly(smf.glm("event ~ g + x", data, family=BINOMIAL()).fit)
    ties = smf.glm("event ~ g", data[data["x"] == 0], family=BINOMIAL()).fit()
    assert_allclose(separated(fit).bse, [*ties.bse, np.nan], rtol=1e-6)


def test_a_cox_group_that_fails_before_all_others_is_a_stratum_of_its_own():
    data = make_study(200, 5)
    data["time"] += 10_000 * (data["g"] != "a")
    res = separated(quietly(lambda: FITS["Cox"](data)), ["g[T.c] - g[T.b]", "x", "g[T.b]"])
    parts = data.assign(c=1.0 * (data["g"] == "c"), early=data["g"] == "a")
    known = smf.phreg("time ~ c + x", parts, status="event", strata="early").fit()
    assert_allclose(res.params, [*known.params, np.nan], atol=1e-6)
    assert_allclose(res.bse, [*known.bse, np.nan], rtol=1e-5)


def test_an_outcome_that_one_group_never_has():
    data = make_study(300, 4)
    data.loc[(data["g"] == "c") & (data["grade"] == 2), "grade"] = 1
    res = separated(quietly(lambda: smf.mnlogit("grade ~ g", data).fit(**SLOWLY)))
    counts = pd.crosstab(data["g"], data["grade"])
    assert res.params.index[res.params.isna()].tolist() == ["2:g[T.c]"]
    assert res.bse["2:g[T.b]"] == pytest.approx(  # Woolf
        np.sqrt((1 / counts.loc[["a", "b"], [0, 2]]).sum(axis=None).sum()), rel=1e-4
    )


def test_ordered_and_zero_inflated_fits():
    data = make_study(400, 6)
    data.loc[data["g"] == "c", ["grade", "count"]] = 0
    data["count"] *= data["w"] < 1.5
    rest = data[data["g"] != "c"]
    for make in (
        lambda d: OrderedModel.from_formula("grade ~ g + x", d).fit(**SLOWLY),
        lambda d: sm.ZeroInflatedPoisson.from_formula("count ~ g + x", d).fit(**SLOWLY),
    ):
        res, known = separated(quietly(lambda m=make: m(data))), quietly(lambda m=make: m(rest))
        assert_allclose(res.bse.dropna(), known.bse, rtol=2e-3)
        assert res.guarantee == "approximate"


def test_a_constraint_can_prevent_separation():
    model = smf.glm("y ~ t", table([3, 4, 0], [20, 20, 5]), family=BINOMIAL())
    tied = quietly(lambda: model.fit_constrained("t[T.b] = t[T.c]"))
    assert sc.simultaneous(tied, "b - a", factor="t").params.iloc[0] == pytest.approx(
        np.log(4 / 21 * 17 / 3)
    )
    free = quietly(lambda: model.fit_constrained("t[T.b] = 0.1"))
    assert_no_guarantee(lambda: sc.simultaneous(free, ["Intercept"]), "infinity")


@pytest.mark.parametrize("seed", range(40))
def test_against_one_programme_a_row(seed):
    rng = np.random.default_rng(seed)
    n, p = rng.integers(6, 25), rng.integers(1, 6)
    x = np.c_[np.ones(n), rng.integers(0, 3, (n, p)) if seed % 2 else rng.normal(size=(n, p))]
    signs = rng.choice([-1, 1, 0], n, p=[0.5, 0.45, 0.05])
    greater, equal = (x * signs[:, None])[signs != 0], x[signs == 0]
    given = {"A_ub": -greater, "b_ub": 0 * greater[:, 0], "A_eq": equal, "b_eq": 0 * equal[:, 0]}
    known = [optimize.linprog(-row, **given, bounds=(-1, 1)).fun < -1e-7 for row in greater]
    mixed = np.linalg.qr(rng.normal(size=(p + 1, p + 1)))[0] * 10.0 ** rng.integers(-4, 5, p + 1)
    system = Inequalities(greater @ mixed, equal @ mixed)
    assert separated_rows(system).tolist() == known
    assert not (any(known) and sample_is_sound(lambda _: system, np.ones(1, dtype=bool), p + 1))


@pytest.mark.parametrize("seed", range(20))
def test_risk_sets_against_their_definition(seed):
    rng = np.random.default_rng(seed)
    time, status, strata = rng.integers(1, 9, 25), rng.random(25) < 0.6, rng.integers(0, 2, 25)
    entry, x = np.floor(time * rng.random(25)), rng.normal(size=(25, 2))
    sets = RiskSets(time, status, entry, strata)
    at_risk = (entry <= time[:, None]) & (time[:, None] <= time) & (strata == strata[:, None])
    known, found = (at_risk & status[:, None]) | np.eye(25, dtype=bool), np.eye(25, dtype=bool)
    found[sets.pairs()] = True
    closed = (np.linalg.matrix_power(1.0 * order, 25) > 0 for order in (found, known))
    assert np.array_equal(*closed)
    for ties in ("breslow", "efron"):
        model, params = sm.PHReg(time, x, 1 * status, entry, strata, ties=ties), np.array([0.3, -1])
        assert_allclose(
            sets.residuals(x @ params, ties == "efron") @ x, model.score(params), atol=1e-10
        )
