"""The studentized bootstrap of `simultaneous`, against plain resampling written out here."""

import itertools
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import simconf as sc

LOOMS = sc.datasets.load_warpbreaks()
LOOMS = LOOMS.assign(x=np.random.default_rng(0).normal(size=54), loom=np.arange(54) // 2)
FIT = smf.ols("breaks ~ tension", LOOMS).fit()
GROUPS = [group.to_numpy(float) for _, group in LOOMS.groupby("tension")["breaks"]]
PAIRS = list(itertools.combinations(range(3), 2))
MANY = sc.Bootstrap(99_999)


def pairwise(fit=FIT, method="bootstrap", factor="tension", **options):
    return sc.simultaneous(fit, "pairwise", factor=factor, method=method, **options)


def welch_t(groups):
    means = [group.mean(axis=-1) for group in groups]
    variances = [group.var(axis=-1, ddof=1) / group.shape[-1] for group in groups]
    return np.array(
        [(means[j] - means[i]) / np.sqrt(variances[i] + variances[j]) for i, j in PAIRS]
    )


@pytest.fixture(scope="module")
def resampled_t():
    """Welch's t for each pair, in 200,000 resamples of the centred groups."""
    rng = np.random.default_rng(1)
    return welch_t([rng.choice(group - group.mean(), (200_000, len(group))) for group in GROUPS])


@pytest.mark.parametrize(
    "alternative, toward",
    [("two-sided", np.abs), ("larger", np.positive), ("smaller", np.negative)],
)
def test_one_way_it_is_welchs_t_resampled_within_groups(resampled_t, alternative, toward):
    res = pairwise(method=MANY, alternative=alternative)
    maxima = toward(resampled_t).max(axis=0)
    observed = welch_t(GROUPS)
    assert_allclose(res.tvalues, observed)
    assert res.critical_value() == pytest.approx(np.quantile(maxima, 0.95), abs=0.03)
    assert_allclose(res.pvalues, (maxima >= toward(observed)[:, None]).mean(axis=1), atol=0.006)
    assert (res.method, res.guarantee) == ("bootstrap", "approximate")


def test_groups_with_unequal_variances_get_the_same(resampled_t):
    res = sc.UnequalVarianceMeans.from_formula("breaks ~ tension", LOOMS).fit(method=MANY)
    assert_allclose(res.tvalues, welch_t(GROUPS))
    expected = np.quantile(np.abs(resampled_t).max(axis=0), 0.95)
    assert res.critical_value() == pytest.approx(expected, abs=0.03)
    assert (res.method, res.guarantee) == ("bootstrap", "approximate")


def test_step_down_is_romano_and_wolfs(resampled_t):
    observed = np.abs(welch_t(GROUPS))
    order = np.argsort(-observed)
    by_step = [
        (np.abs(resampled_t[order[step:]]).max(axis=0) >= observed[order[step]]).mean()
        for step in range(3)
    ]
    res = pairwise(method=MANY)
    found = res.test(step_down=True).pvalues
    assert_allclose(found.iloc[order], np.maximum.accumulate(by_step), atol=0.004)
    assert (found <= res.pvalues).all()
    assert found.min() == res.pvalues.min()
    with pytest.raises(ValueError, match="no step_down='logical'"):
        res.test(step_down="logical")


@pytest.mark.parametrize("formula", ["breaks ~ tension", "breaks ~ tension * x + C(loom % 9)"])
def test_intervals_and_pvalues_agree_at_every_level(formula):
    res = pairwise(smf.ols(formula, LOOMS).fit(), sc.Bootstrap(999))
    for pvalue in res.pvalues[res.pvalues > 0.006]:
        for alpha in (pvalue - 1e-7, pvalue, pvalue + 1e-7):
            frame = res.summary_frame(alpha)
            assert (frame["reject"] == (frame["pvalue"] < alpha)).all()


def test_the_standard_errors_are_hc2_whatever_the_fit_has():
    model = smf.ols("breaks ~ tension + wool * x", LOOMS)
    expected = model.fit(cov_type="HC2")
    for fit in (model.fit(), model.fit(cov_type="HC0")):
        res = sc.simultaneous(fit, method="bootstrap")
        assert_allclose(res.params, expected.params)
        assert_allclose(res.cov_params(), expected.cov_params(), atol=1e-10)


def test_with_a_covariate_it_resamples_the_influence_values():
    rng = np.random.default_rng(2)
    data = pd.DataFrame({"g": np.repeat(list("abc"), 120), "x": rng.uniform(-1, 1, 360)})
    fit = smf.ols("y ~ g * x", data.assign(y=rng.lognormal(size=360) * (2 + data.x))).fit()
    inverse = np.linalg.pinv(fit.model.exog)
    leverage = np.diagonal(fit.model.exog @ inverse)
    influence = inverse.T * (fit.resid.to_numpy() / np.sqrt(1 - leverage))[:, None]
    errors = variances = 0
    for own in np.split(influence, 3):
        own = own - own.mean(axis=0)
        counts = rng.multinomial(120, np.full(120, 1 / 120), 40_000)
        errors = errors + counts @ own
        variances = variances + (counts @ own**2 - (counts @ own) ** 2 / 120) * 120 / 119
    t = np.abs(errors / np.sqrt(variances))
    # Two contrasts are summed one by one, and all six through products within the strata.
    for count in (2, 6):
        res = sc.simultaneous(fit, np.eye(6)[:count], method=sc.Bootstrap(39_999))
        expected = np.quantile(t[:, :count].max(axis=1), 0.95)
        assert res.critical_value() == pytest.approx(expected, abs=0.06)


def test_several_outcomes_are_resampled_together():
    twice = pairwise({"a": FIT, "b": smf.ols("I(2 * breaks) ~ tension", LOOMS[::-1]).fit()}, MANY)
    assert twice.critical_value() == pytest.approx(pairwise(method=MANY).critical_value(), abs=1e-9)
    assert "df" not in twice.summary_frame()

    apart = {"a": smf.ols("x ~ 1", LOOMS[:27]).fit(), "b": smf.ols("x ~ 1", LOOMS[27:]).fit()}
    sidak = stats.t.isf((1 - 0.95**0.5) / 2, 26)
    found = sc.simultaneous(apart, method=MANY).critical_value()
    assert_allclose(found, sidak, rtol=0.04)


def test_clusters_of_copies_are_as_their_observations():
    copies = LOOMS.loc[LOOMS.index.repeat(3)].reset_index(names="original")
    fit = smf.ols("breaks ~ tension", copies).fit()
    assert_frame_equal(
        pairwise(fit, cluster="original").summary_frame(), pairwise().summary_frame()
    )


def test_few_treated_clusters_keep_their_few_degrees_of_freedom():
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"state": np.repeat(range(40), 4), "year": np.tile(range(4), 40)})
    data["treated"] = 1 * ((data.state < 3) & (data.year >= 2))
    fit = smf.ols("y ~ treated + C(state) + C(year)", data.assign(y=rng.normal(size=160))).fit()
    by_t = sc.simultaneous(fit, ["treated"], cluster="state")
    found = sc.simultaneous(fit, ["treated"], cluster="state", method="bootstrap")
    assert by_t.summary_frame()["df"].iloc[0] < 3
    assert np.min(found.critical_value()) > 0.8 * np.min(by_t.critical_value())
    assert "raised to match" in " ".join(str(found.summary()).split())


@pytest.mark.parametrize("options", [{"ratio": True}, {"scale": "response"}])
def test_a_poisson_fit_gets_the_groups_own_variances(options):
    res = pairwise(
        smf.glm("breaks ~ tension", LOOMS, family=sm.families.Poisson()).fit(), **options
    )
    means = np.array([group.mean() for group in GROUPS])
    variances = np.array([group.var(ddof=1) / 18 for group in GROUPS])
    if "ratio" in options:  # by the delta method
        means, variances = np.log(means), variances / means**2
    expected = [(means[j] - means[i]) / np.sqrt(variances[i] + variances[j]) for i, j in PAIRS]
    assert_allclose(res.tvalues, expected, 1e-6)
    assert res.guarantee == "approximate"


def test_fiellers_limits_are_where_welchs_t_is_critical():
    res = pairwise(scale="response", ratio=True)
    high, low = GROUPS[:2]
    for ratio in res.conf_int().loc["L / H"]:
        t = stats.ttest_ind(low, ratio * high, equal_var=False).statistic
        assert abs(t) == pytest.approx(res.critical_value())


def test_resamples_with_no_variance_count_as_extreme():
    data = pd.DataFrame({"g": np.repeat(["a", "b"], 5), "y": [0, 0, 0, 0, 1, 0, 0, 0, 0, 2]})
    res = pairwise(smf.ols("y ~ g", data).fit(), MANY, "g", value=1e6)
    constant = (0.8**5 + 0.2**5) ** 2
    assert res.pvalues.iloc[0] == pytest.approx(constant, abs=0.004)
    with pytest.warns(sc.InferenceWarning, match="unbounded, as 1[01].*% of the resamples"):
        assert np.isinf(res.conf_int()).all(axis=None)
        assert "inf" in str(res.summary())


def test_a_penalised_fit_has_no_guarantee():
    with pytest.warns(sc.InferenceWarning, match="penalised"):
        assert pairwise(FIT.model.fit_regularized(alpha=0.1)).guarantee == "none"


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_what_is_not_estimable_is_left_out():
    holes = LOOMS.query("wool != 'B' or tension != 'M'")
    res = pairwise(smf.ols("breaks ~ wool * tension", holes).fit(), by="wool")
    assert res.pvalues.isna().tolist() == [False] * 4 + [True] * 2
    assert res.test(step_down=True).pvalues.isna().sum() == 2


class TestWorkers:
    expected = pairwise(method=sc.Bootstrap(4_500, rng=7))

    def assert_same_digits(self, **options):
        res = pairwise(method=sc.Bootstrap(4_500, rng=7, **options))
        for own in (res, pickle.loads(pickle.dumps(res))):
            assert_frame_equal(own.summary_frame(), self.expected.summary_frame(), check_exact=True)
        assert res.test(step_down=True).pvalues.equals(self.expected.test(step_down=True).pvalues)

    @pytest.mark.parametrize("workers", [2, -1, map, lambda f, jobs: map(f, jobs[::-1])])
    def test_the_digits_do_not_depend_on_them(self, workers):
        self.assert_same_digits(workers=workers)

    def test_an_executor(self):
        with ThreadPoolExecutor(2) as executor:
            self.assert_same_digits(workers=executor.map)

    def test_a_dask_client(self):
        distributed = pytest.importorskip("distributed")
        with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
            self.assert_same_digits(workers=client.map)

    def test_a_progress_bar(self, capsys):
        pytest.importorskip("tqdm")
        self.assert_same_digits(progress=True)
        assert "4500/4500" in capsys.readouterr().err

    def test_the_seed_decides(self):
        values = [
            pairwise(method=sc.Bootstrap(999, rng)).critical_value()
            for rng in (7, np.random.default_rng(7), 8, None)
        ]
        assert values[0] == values[1]
        assert len(set(values)) == 3


def test_memory_does_not_grow_with_the_resamples():
    rng = np.random.default_rng(0)
    fit = sm.OLS(rng.normal(size=5_000), np.ones(5_000)).fit()
    peaks = []
    for n_resamples in (999, 7_999):
        tracemalloc.start()
        sc.simultaneous(fit, method=sc.Bootstrap(n_resamples)).conf_int()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0] < 5_000 * 7_999 * 8 / 5


SMALL = smf.ols("breaks ~ tension", LOOMS.drop(LOOMS.index[LOOMS.tension == "M"][3:])).fit()


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: pairwise(SMALL), "at least 4 observations in each level of 'tension'.* 'M'"),
        (lambda: pairwise(cluster="wool"), "only 2 clusters"),
        (lambda: pairwise(method=sc.Bootstrap(50)), "too few for alpha=0.05.* at least 99"),
        (lambda: pairwise().conf_int(1e-4), "too few for alpha=0.0001.* 49,999"),
        (lambda: pairwise(df=10), "leave out cov= and df="),
        (lambda: pairwise(method=sc.Bootstrap), "with its parentheses"),
        (lambda: pairwise(method="bootstrp"), "Did you mean 'bootstrap'"),
        (lambda: pairwise(sc.marginal_means(FIT, "tension"), factor=None), "needs the fit itself"),
        (lambda: sc.simultaneous([1, 2], cov=np.eye(2), method="bootstrap"), "sc.Draws"),
        (lambda: pairwise(smf.rlm("breaks ~ tension", LOOMS).fit()), "not this RLM"),
        (
            lambda: pairwise(FIT.model.fit(cov_type="cluster", cov_kwds={"groups": LOOMS.loom})),
            "not independent.* Pass cluster=",
        ),
        (
            lambda: pairwise(smf.glm("breaks ~ tension", LOOMS, freq_weights=LOOMS.loom + 1).fit()),
            "freq_weights .* each row repeated",
        ),
        (lambda: sc.UnequalVarianceMeans(range(7), list("aaaabbb")).fit(method=MANY), "'b' has 3"),
        (
            lambda: sc.UnequalVarianceMeans.from_summary([0, 1], [1, 1], [9, 9]).fit(method=MANY),
            "needs the observations",
        ),
        (lambda: sc.Bootstrap(0), "n_resamples"),
        (lambda: sc.Bootstrap(rng=-1), "rng must be"),
        (lambda: sc.Bootstrap(workers=0), "workers must be"),
        (lambda: sc.Bootstrap(workers=ThreadPoolExecutor()), "Pass its map"),
        (lambda: pairwise(method=sc.Bootstrap(workers=lambda f, x: [])).pvalues, "built-in map"),
    ],
)
def test_what_is_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_it_covers_where_the_classical_intervals_do_not():
    """Small skewed groups with the largest variances. The full study is in tests/coverage."""
    rng = np.random.default_rng(4)
    group = np.repeat(range(3), [8, 30, 30])
    design = np.eye(3)[group]
    misses = {"max-t": 0, "bootstrap": 0}
    for _ in range(200):
        fit = sm.OLS((rng.exponential(size=68) - 1) * np.where(group, 1, 3), design).fit()
        t = np.abs(fit.t_test([[1, -1, 0], [1, 0, -1], [0, 1, -1]]).tvalue).max()
        misses["max-t"] += t > 2.4  # Tukey's 5% point for 3 groups and 65 df, over the root of 2
        misses["bootstrap"] += pairwise(fit, sc.Bootstrap(199, rng), None).test().reject
    assert misses["max-t"] > 40
    assert misses["bootstrap"] < 24
