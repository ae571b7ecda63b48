"""The bootstrap of `CommonMeanModel`, against plain resampling written out here."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import simconf as sc
from tests.coverage.bootstrap_models import common_mean_coverage

SIZES = [12, 20, 30]
GROUPS = np.repeat(list("abc"), SIZES)


def skewed(p):
    errors = np.random.default_rng(p).exponential(size=(len(GROUPS), p))
    return errors.cumsum(axis=1)  # which correlates the responses


def resampled_t2(rows, rng):
    resamples = rng.choice(rows - rows.mean(axis=0), (40_000, len(rows)))
    means = resamples.mean(axis=1, keepdims=True)
    covs = (resamples - means).transpose(0, 2, 1) @ (resamples - means) / (len(rows) - 1)
    return len(rows) * (means @ np.linalg.pinv(covs) @ means.transpose(0, 2, 1)).ravel()


@pytest.mark.parametrize("p", [1, 3])
@pytest.mark.filterwarnings("ignore:The assumptions fail")
def test_the_critical_value_is_that_of_the_resampled_sum(p):
    data, rng, weights = skewed(p), np.random.default_rng(1), [0.2, 0.3, 0.5]
    sums = np.dot(weights, [resampled_t2(data[label == GROUPS], rng) for label in "abc"])
    model = sc.CommonMeanModel(data, GROUPS)
    res = model.fit(method=sc.Bootstrap(49_999), weights=weights)
    assert np.mean(sums > res.critical_value()) == pytest.approx(0.05, abs=0.005)
    homogeneity = res.test_homogeneity()
    assert homogeneity.pvalue == pytest.approx(np.mean(sums >= homogeneity.statistic), abs=0.012)
    assert_allclose(res.params, model.fit(weights=weights).params)
    assert (res.method, res.guarantee) == ("bootstrap", "approximate")
    for summary in (res.summary(), homogeneity.summary()):
        assert "Monte Carlo error" in str(summary)


def test_the_region_the_test_and_the_rest_work_as_without_it():
    res = sc.CommonMeanModel(skewed(2), GROUPS).fit(method="bootstrap")
    region = res.conf_region()
    for point in res.params.to_numpy() + np.random.default_rng(0).normal(0, 0.4, (20, 2)):
        assert res.test(value=point).reject != region.contains(point)
    assert len(res.conf_int(contrasts="pairwise")) == 1
    assert len(res.deviations()) == 6
    assert res.plot().axes[0].has_data()


def test_the_digits_depend_on_neither_workers_nor_units():
    def limits(data, **options):
        return sc.CommonMeanModel(data, GROUPS).fit(method=sc.Bootstrap(**options)).conf_int()

    expected = limits(skewed(2))
    assert_frame_equal(limits(skewed(2), workers=3), expected, check_exact=True)
    assert_allclose((limits(1e-9 * skewed(2) + 1e-3) - 1e-3) * 1e9, expected, rtol=1e-6)
    assert not limits(skewed(2), rng=1).equals(expected)


def test_singular_resamples_count_as_extreme():
    """A source of four has a constant resample 1 time in 64, so one of six has 9% of the time."""
    data = np.random.default_rng(0).normal(size=(24, 1))
    res = sc.CommonMeanModel(data, np.arange(24) % 6).fit(method="bootstrap")
    assert res.test(value=1e6, alpha=0.2).pvalue == pytest.approx(1 - (63 / 64) ** 6, abs=0.01)
    with pytest.warns(sc.InferenceWarning, match="unbounded"):
        assert np.isinf(res.conf_int()).all(axis=None)


def test_what_cannot_be_resampled_is_refused():
    refusals = {
        "only their summaries": sc.CommonMeanModel.from_summary([1, 2], [1, 1], [9, 9]),
        "only reported values": sc.CommonMeanModel.from_estimates([1, 2], [1, 1]),
        "at least 6 .* 'a' has 5": sc.CommonMeanModel(skewed(2)[7:], GROUPS[7:]),
    }
    for message, model in refusals.items():
        with pytest.raises(ValueError, match=message):
            model.fit(method="bootstrap")
    model = sc.CommonMeanModel(skewed(1), GROUPS)
    with pytest.raises(ValueError, match="too few"):
        model.fit(method=sc.Bootstrap(50))
    with pytest.raises(ValueError, match="too few"):
        model.fit(method=sc.Bootstrap(999)).conf_int(0.001)


def test_memory_does_not_grow_with_rows_times_resamples():
    model = sc.CommonMeanModel(np.random.default_rng(0).normal(size=(30_000, 2)))
    tracemalloc.start()
    model.fit(method=sc.Bootstrap(999))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 60e6  # all the counts would take 240 MB


def test_it_covers_skewed_sources_where_the_default_does_not():
    rng = np.random.default_rng(0)
    populations = [scale * rng.exponential(size=15) ** 1.5 for scale in (1, 2, 3, 4)]
    default, bootstrap = common_mean_coverage(populations, draws=200)
    assert default < 0.88
    assert bootstrap > 0.91
