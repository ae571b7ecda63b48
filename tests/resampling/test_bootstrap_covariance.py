"""The bootstrap of `StepDownCovariance`, against statsmodels and plain resampling written here."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import simconf as sc
from tests.coverage.bootstrap_models import covariance_rates

GROUPS = np.repeat(list("abc"), [40, 60, 50])
DATA = np.random.default_rng(3).exponential(size=(150, 3)) @ np.triu(
    np.full((3, 3), 0.2) + np.eye(3)
)
SAMPLES = [DATA[label == GROUPS] for label in "abc"]
COV = np.cov(DATA.T)
N_PLAIN = 10_000
MANY = sc.Bootstrap(19_999)


def fit(n_groups, method="bootstrap", data=DATA):
    rows = np.isin(GROUPS, list("abc")[:n_groups])
    return sc.StepDownCovariance(data[rows], GROUPS[rows]).fit(method=method)


def centred(samples):
    return samples - samples.mean(axis=-2, keepdims=True)


def regress(samples, j):
    """Return the slopes, the residuals and the slopes' HC1 covariance, for centred samples."""
    x, y = samples[..., :j], samples[..., j, None]
    pseudo_inverse = np.linalg.solve(x.swapaxes(-1, -2) @ x, x.swapaxes(-1, -2))
    slopes = pseudo_inverse @ y
    residuals = (y - x @ slopes)[..., 0]
    influence = pseudo_inverse * residuals[..., None, :]
    n = samples.shape[-2]
    return slopes[..., 0], residuals, influence @ influence.swapaxes(-1, -2) * n / (n - 1 - j)


def residual_ss(samples, j):
    return (regress(samples, j)[1] ** 2).sum(axis=-1)


def assert_tail(in_tail, level):
    """Allow four standard errors of the two simulations."""
    assert np.mean(in_tail) == pytest.approx(level, abs=4 * np.sqrt(1.5 * level / N_PLAIN))


def test_the_slopes_covariance_is_hc1():
    res, sample = fit(1), SAMPLES[0]
    ols = sm.OLS(sample[:, 2], sm.add_constant(sample[:, :2])).fit(cov_type="HC1")
    assert_allclose(res.cov_params().iloc[-2:, -2:], ols.cov_params()[1:, 1:])
    assert_allclose(res.params, fit(1, "exact").params)
    assert (res.method, res.guarantee) == ("bootstrap", "approximate")
    assert fit(1, "exact").method == "exact"


@pytest.mark.parametrize("n_groups", [1, 2])
def test_the_bounds_constants_are_those_of_plain_resampling(n_groups):
    rng = np.random.default_rng(1)
    log_error = log_variance = error = cov = 0
    for sign, sample in zip([1, -1], SAMPLES[n_groups - 1 :: -1], strict=False):
        n, df = len(sample), len(sample) - 3
        true_slopes, true_residuals, _ = regress(centred(sample), 2)
        slopes, residuals, own_cov = regress(centred(rng.choice(sample, (N_PLAIN, n))), 2)
        squares = residuals**2
        log_error += sign * np.log(squares.sum(axis=1) / df / np.mean(true_residuals**2))
        log_variance += squares.var(axis=1) / squares.mean(axis=1) ** 2 / df
        error += sign * (slopes - true_slopes)
        cov += own_cov
    t = log_error / np.sqrt(log_variance)
    wald = np.einsum("bi,bij,bj->b", error, np.linalg.inv(cov), error)

    levels = [0.01, 0.01, 0.01, 0.2, 0.1]
    c, d, slope = fit(n_groups, MANY).critical_value(step_alpha=levels).iloc[-3:]
    assert_tail(t < c, 0.1)
    assert_tail(t > d, 0.1)
    assert_tail(wald > slope**2, 0.1)


@pytest.mark.filterwarnings("ignore:The assumptions fail")
def test_equality_resamples_the_pooled_residuals():
    rng = np.random.default_rng(1)
    pool = np.vstack([centred(own) * np.sqrt(len(own) / (len(own) - 1)) for own in SAMPLES])
    a, b, c = (centred(rng.choice(pool, (N_PLAIN, len(own)))) for own in SAMPLES)
    earlier, last = residual_ss(np.hstack([a, b]), 2), residual_ss(c, 2)
    ratio = (last / 47) / (earlier / 96)
    slopes_f = (residual_ss(np.hstack([a, b, c]), 2) / (earlier + last) - 1) * 143 / 2

    test = fit(3, MANY).test(step_alpha=0.1)
    (lower, upper), (_, slopes_cut) = test.cut_points.iloc[-2:].to_numpy()
    assert_tail(ratio < lower, 0.05)
    assert_tail(ratio > upper, 0.05)
    assert_tail(slopes_f > slopes_cut, 0.1)
    expected = fit(3, "exact").test().summary_frame()["statistic"]
    assert_allclose(test.summary_frame()["statistic"], expected)


@pytest.mark.parametrize("pooled", [False, True])
def test_independence_resamples_each_response(pooled):
    rng = np.random.default_rng(1)
    drawn = [
        centred(np.stack([rng.choice(column, (N_PLAIN, len(own))) for column in own.T], axis=2))
        for own in SAMPLES[:2]
    ]
    samples, df = (np.hstack(drawn), 96) if pooled else (drawn[1], 57)
    f = ((samples[..., 2] ** 2).sum(axis=1) / residual_ss(samples, 2) - 1) * df / 2
    test = fit(2, MANY).test_independence(step_alpha=0.1, pooled=pooled)
    assert_tail(f > test.cut_points["cut_upper"].iloc[-1], 0.1)


@pytest.mark.parametrize("alpha", [0.05, 0.4])
def test_pvalues_agree_with_cut_points_and_intervals(alpha):
    res = fit(3, sc.Bootstrap(2999))
    for test in (res.test(alpha=alpha), res.test(COV, alpha=alpha), res.test_independence()):
        steps, cuts = test.summary_frame(), test.cut_points
        outside = (steps.statistic < cuts.cut_lower) | (steps.statistic > cuts.cut_upper)
        assert list(steps.reject) == list(outside)
        text = str(test.summary())
        assert "Guarantee (approximate)" in text
        assert "Monte Carlo error" in text
        assert "exact" not in text
    for method in ("joint", "separate"):
        frame = res.summary_frame(alpha, method=method, cov=COV)
        assert list(frame.reject) == list(frame.pvalue < alpha)
        assert "exact" not in str(res.summary(alpha, method=method))

    # A variance has the same test in both places.
    by_step = res.test(COV).pvalues.xs("variance", level="step")
    by_parameter = res.summary_frame(cov=COV)["pvalue"].xs("variance", level="parameter")
    assert_allclose(by_step, by_parameter)


def test_norm_bounds_and_separate_sets():
    res = fit(2)
    one_slope = res.conf_int().iloc[2].abs().max()
    assert res.norm_bounds()["upper"].iloc[0] == pytest.approx(one_slope)
    separate = res.conf_int(method="separate")
    assert not separate.attrs  # Roy's need equal variances, and these do not
    assert (separate[1] < res.conf_int()[1]).all()


def test_one_response():
    res = fit(2, data=DATA[:, 0])
    lower, upper = res.conf_int(method="separate").iloc[0]
    assert lower < SAMPLES[1][:, 0].var(ddof=1) / SAMPLES[0][:, 0].var(ddof=1) < upper
    assert res.norm_bounds().empty
    assert "Guarantee (approximate)" in str(res.summary())


def test_the_digits_depend_on_neither_workers_nor_units():
    def tables(res):
        return pd.concat([test.summary_frame() for test in (res.test(), res.test_independence())])

    res = fit(2, sc.Bootstrap(2999))
    threaded = fit(2, sc.Bootstrap(2999, workers=3))
    for other in (pickle.loads(pickle.dumps(res)), threaded):
        assert_frame_equal(tables(other), tables(res), check_exact=True)
        assert_frame_equal(other.summary_frame(), res.summary_frame(), check_exact=True)
    rescaled = fit(2, sc.Bootstrap(2999), (DATA + 1e4) * [1e-9, 1, 1e9])
    assert_frame_equal(tables(rescaled), tables(res))
    assert_allclose(rescaled.pvalues, res.pvalues)


def test_singular_resamples_count_as_extreme():
    rare = np.r_[1.0, np.zeros(29)]  # which 36% of resamples lack
    res = sc.StepDownCovariance(rare).fit(method="bootstrap")
    with pytest.warns(sc.InferenceWarning, match="unbounded"):
        assert res.conf_int().to_numpy().tolist() == [[0, np.inf]]


def test_what_cannot_be_resampled_is_refused():
    frame = pd.DataFrame(DATA, columns=list("xyz")).assign(g=GROUPS)
    refusals = {
        "only their summaries": sc.StepDownCovariance.from_summary(COV, 150),
        "read as a linear model": sc.StepDownCovariance.from_formula("x + y ~ g + z", frame),
        "at least 13 .* 'a' has 12": sc.StepDownCovariance(DATA[28:], GROUPS[28:]),
        "too few distinct values": sc.StepDownCovariance(np.arange(20) % 2),
    }
    for message, model in refusals.items():
        with pytest.raises(ValueError, match=message):
            model.fit(method="bootstrap")
    with pytest.raises(ValueError, match="Unknown method"):
        fit(2, "joint")
    with pytest.raises(ValueError, match="too few"):
        fit(2, sc.Bootstrap(50))
    with pytest.raises(ValueError, match=r"divided among the steps.*n_resamples="):
        fit(2, sc.Bootstrap(199)).test()


def test_memory_does_not_grow_with_rows_times_resamples():
    model = sc.StepDownCovariance(np.random.default_rng(0).normal(size=30_000))
    tracemalloc.start()
    model.fit(method=sc.Bootstrap(499)).conf_int()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 30e6  # all the resamples would take 120 MB


@pytest.mark.filterwarnings("ignore:The assumptions fail")
def test_it_holds_its_size_with_exponential_errors():
    default, bootstrap = covariance_rates("equal, 2 of 100", "skewed", draws=200)
    assert default > 0.35
    assert bootstrap <= 0.08
