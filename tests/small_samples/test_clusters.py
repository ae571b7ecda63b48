"""CR2, against clubSandwich and against its definition in whole matrices."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import simconf as sc
from tests.adapters.helpers import footer, quietly
from tests.small_samples.helpers import FROM_R, STUDY, assert_as_in_r, rows

RIGHT, FIXED = "~ arm + visit + x", "y ~ C(subject) + visit + x"
FITS = {
    "ols": lambda: smf.ols("y" + RIGHT, STUDY),
    "wls": lambda: smf.wls("y" + RIGHT, STUDY, weights=STUDY["w"]),
    "missing": lambda: smf.ols("z" + RIGHT, STUDY),
    "fixed": lambda: smf.ols(FIXED, STUDY),
    "fixed_wls": lambda: smf.wls(FIXED, STUDY, weights=STUDY["w"]),
}


def table(fit, cluster="subject"):
    return sc.simultaneous(fit, "pairwise", factor="arm", cluster=cluster).summary_frame()


@pytest.mark.parametrize("name", FITS)
def test_linear_fits_agree_with_club_sandwich(name):
    weights = np.hstack([np.zeros((3, 15)), rows(2)]) if "fixed" in name else rows(5)
    res = sc.simultaneous(FITS[name]().fit(), weights, cluster="subject")
    assert_as_in_r(res, FROM_R["clusters"][name], 1e-8)
    assert res.guarantee == "approximate"
    assert "CR2, 15 clusters" in footer(res)


def test_a_logistic_fit_is_near_club_sandwich():
    """That takes another square root in a GLM, with the same expectation."""
    fit = smf.glm("event" + RIGHT, STUDY, family=sm.families.Binomial()).fit()
    assert_as_in_r(
        sc.simultaneous(fit, rows(5), cluster="subject"), FROM_R["clusters"]["logistic"], 0.01
    )


def by_definition(x, residuals, clusters, weights):
    """Bell and McCaffrey (2002), theorems 2 and 4."""
    inverse = np.linalg.inv(x.T @ x)
    rest, columns = np.eye(len(x)) - x @ inverse @ x.T, []
    for own in (clusters == label for label in np.unique(clusters)):
        values, vectors = np.linalg.eigh(rest[np.ix_(own, own)])
        columns.append(
            rest[:, own] @ vectors / values**0.5 @ vectors.T @ x[own] @ inverse @ weights
        )
    products = np.array(columns) @ np.transpose(columns)
    return np.linalg.norm(columns @ residuals), np.trace(products) ** 2 / (products**2).sum()


@pytest.mark.parametrize("count", [4, 300])
def test_a_poisson_fit_with_an_exposure_follows_the_definition(count):
    rng = np.random.default_rng(count)
    x, exposure = sm.add_constant(rng.normal(size=(700, 2))), rng.uniform(1, 4, 700)
    clusters = rng.integers(count, size=700)
    y = rng.poisson(exposure * np.exp(0.3 * x[:, 1]))
    for fit in (
        sm.GLM(y, x, sm.families.Poisson(), exposure=exposure).fit(tol=1e-12),
        sm.Poisson(y, x, exposure=exposure).fit(disp=0),
    ):
        root = (exposure * np.exp(x @ fit.params)) ** 0.5
        expected = by_definition(x * root[:, None], y / root - root, clusters, np.array([0, 1, 2]))
        found = sc.simultaneous(fit, [[0, 1, 2]], cluster=clusters).summary_frame()
        assert_allclose(found[["std_err", "df"]].iloc[0], expected, 1e-7)


def test_equal_clusters_in_two_arms_give_the_t_test_of_their_means():
    y, school = np.random.default_rng(0).normal(size=40), np.arange(40) // 5
    fit = smf.ols("y ~ arm", pd.DataFrame({"y": y, "school": school, "arm": school > 3})).fit()
    means = y.reshape(8, 5).mean(axis=1)
    row = table(fit, "school").iloc[0]
    assert_allclose([row["df"], row["pvalue"]], [6, stats.ttest_ind(means[:4], means[4:]).pvalue])


@pytest.mark.parametrize(
    ("discrete", "family"),
    [
        (smf.logit, sm.families.Binomial()),
        (smf.probit, sm.families.Binomial(sm.families.links.Probit())),
    ],
)
def test_discrete_models_agree_with_their_glm(discrete, family):
    glm = smf.glm("event" + RIGHT, STUDY, family=family).fit(tol=1e-12)
    assert_frame_equal(table(discrete("event" + RIGHT, STUDY).fit(disp=0)), table(glm), rtol=1e-5)


def test_counted_rows_agree_with_the_rows_written_out():
    family, cells = sm.families.Binomial(), ["subject", "arm", "visit"]
    whole = table(smf.glm("event ~ arm + visit", STUDY, family=family).fit())
    counts = STUDY.groupby([*cells, "event"]).size().reset_index(name="n")
    fit = smf.glm("event ~ arm + visit", counts, family=family, freq_weights=counts["n"]).fit()
    assert_frame_equal(table(fit), whole, rtol=1e-6)
    trials = STUDY.groupby(cells)["event"].agg(["sum", "size"]).reset_index()
    trials = trials.assign(yes=trials["sum"], no=trials["size"] - trials["sum"])
    fit = smf.glm("yes + no ~ arm + visit", trials, family=family).fit()
    assert_frame_equal(table(fit), whole, rtol=1e-6)


def test_redundant_columns_and_weightless_rows_change_nothing():
    plain = table(FITS["wls"]().fit())
    extra = pd.concat([STUDY, STUDY[:9].assign(w=0.0, y=99.0, subject=77)], ignore_index=True)
    model = quietly(lambda: smf.wls("y" + RIGHT + "+ I(2 * x)", extra, weights=extra["w"]))
    assert_frame_equal(quietly(lambda: table(model.fit())), plain)


def test_clusters_may_be_given_in_any_form():
    fit, column = FITS["missing"]().fit(), STUDY["subject"]
    shuffled, used = column.sample(frac=1, random_state=0), column[STUDY["z"].notna()]
    for cluster in (column, column.to_numpy(), used.tolist(), shuffled, "s" + used.astype(str)):
        assert_frame_equal(table(fit, cluster), table(fit))


def test_what_one_cluster_determines_has_no_interval():
    data = STUDY.assign(arm=STUDY["arm"].mask(STUDY["subject"] == 15, "d"))
    res = sc.simultaneous(
        smf.ols("y ~ arm", data).fit(), "control", factor="arm", cluster="subject"
    )
    assert res.bse.isna().tolist() == [False, False, True]
    assert "one cluster alone" in footer(res)
    fit = smf.ols("y ~ C(subject) + C(visit)", STUDY).fit()
    assert sc.simultaneous(fit, "pairwise", factor="visit", cluster="subject").bse.notna().all()


def test_a_number_as_df_replaces_only_the_df():
    fit = FITS["ols"]().fit()
    res = sc.simultaneous(fit, rows(5), cluster="subject", df=14)
    assert_allclose(res.bse, FROM_R["clusters"]["ols"]["std_err"])
    assert res.df_resid == 14


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cluster": "subjekt"}, "no column 'subjekt'.*subject"),
        ({"cluster": "z"}, "missing in 9"),
        ({"cluster": np.arange(5)}, "5 labels.*88 rows"),
        ({"cluster": np.ones(88)}, "one cluster"),
        ({"cluster": STUDY[["subject", "rater"]]}, "crossed"),
        ({"cluster": pd.Series(np.arange(88), np.arange(88) + 5)}, "does not identify"),
        ({"cov": np.eye(5)}, "leave out cov="),
        ({"method": "scheffe"}, "max-t"),
        ({"df": "kenward-roger"}, "satterthwaite"),
    ],
)
def test_bad_clusters_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        sc.simultaneous(FITS["ols"]().fit(), **{"cluster": "subject", **options})


def test_other_fits_are_refused():
    with pytest.raises(ValueError, match="not this MixedLM. Use df='kenward-roger'"):
        table(quietly(smf.mixedlm("y ~ arm", STUDY, groups="subject").fit))
    with pytest.raises(ValueError, match="as an array"):
        sc.simultaneous(sm.OLS(STUDY["y"], STUDY[["x"]]).fit(), cluster="subject")


def test_data_sorted_after_the_fit_are_noticed():
    data = STUDY.copy()
    fit = smf.ols("y ~ x", data).fit()
    quietly(lambda: data.sort_values("x", inplace=True))
    with pytest.raises(ValueError, match="re-sorted"):
        sc.simultaneous(fit, cluster="subject")
