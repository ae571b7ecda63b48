from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import simconf as sc

REFERENCE = Path(__file__).parents[1] / "reference"
TABLE_3 = pd.read_csv(REFERENCE / "jordan-krishnamoorthy-table-3.csv")
ADELIE = sc.datasets.load_penguins().query("species == 'Adelie'")
BILLS = ["bill_length_mm", "bill_depth_mm"]


def adelie(data=ADELIE, **options):
    return sc.CommonMeanModel.from_formula("bill_length_mm + bill_depth_mm ~ island", data).fit(
        **options
    )


def sizes_only(sizes, p):
    return sc.CommonMeanModel.from_summary(
        np.zeros((len(sizes), p)), [np.eye(p)] * len(sizes), sizes
    )


def weighted_t2(weights, point):
    """The left side of (2.2), straight from the rows."""
    total = 0
    for island, rows in ADELIE.dropna(subset=BILLS).groupby("island")[BILLS]:
        gap = rows.mean().to_numpy() - point
        total += weights[island] * len(rows) * gap @ np.linalg.solve(rows.cov(), gap)
    return total


def test_the_papers_example_corrected():
    """Source: (1.3) and (3.4) on the paper's Table 3; its one-sample intervals (4.4) and (4.6)."""
    res = sc.CommonMeanModel.from_formula("x1 + x2 ~ sample", TABLE_3).fit()
    assert_allclose(res.params, [5.047521, 8.687504], atol=1e-6)
    assert res.critical_value() == pytest.approx(7.337266, abs=1e-6)
    assert res.test_homogeneity().statistic == pytest.approx(0.404576, abs=1e-6)
    assert_allclose(res.conf_int(), [[3.897964, 6.197079], [7.076827, 10.298180]], atol=1e-6)
    printed = {1: [[3.30, 6.16], [5.06, 10.80]], 2: [[3.20, 7.22], [7.43, 10.35]]}
    for sample, region in res.source_regions().items():
        half = np.sqrt(np.diag(region.shape))
        assert_allclose(
            np.c_[region.center - half, region.center + half], printed[sample], atol=0.01
        )


def test_three_islands():
    """Source: the project's reference analysis, computed by quadrature before the package."""
    res = adelie()
    assert_allclose(res.params, [38.777058, 18.341231], atol=1e-6)
    assert res.critical_value() == pytest.approx(4.582214, abs=1e-6)
    assert_allclose(res.conf_int(), [[38.031670, 39.522446], [17.997025, 18.685437]], atol=1e-6)


def test_default_weights_give_the_tabled_percentiles():
    """Source: Tables 1 and 2 recomputed by quadrature. The distribution's tests have every cell."""
    table = pd.read_csv(REFERENCE / "jordan-krishnamoorthy-tables-1-2.csv")
    for cell in table[np.isfinite(table.m1 + table.m2)].iloc[::25].itertuples():
        res = sizes_only([cell.m1 + 1, cell.m2 + 1], cell.p).fit()
        assert res.critical_value(1 - cell.level) == pytest.approx(cell.computed, rel=1e-6)


def test_the_approximation_matches_two_moments():
    """Source: (2.10) with the moments of each T² taken from scipy's F."""
    sizes, p = np.array([9, 14, 30]), 2
    res = sizes_only(sizes, p).fit(method="approx")
    m, kp = sizes - 1, 3 * p
    terms = stats.f(p, m - p + 1, scale=m * p / (m - p + 1))
    c = (1 / terms.var()) / (1 / terms.var()).sum()
    assert_allclose(res.weights, c)
    m1 = c @ terms.mean()
    m2 = c**2 @ terms.var() + m1**2
    v = (4 * m2 * kp - 2 * m1**2 * (kp + 2)) / (m2 * kp - m1**2 * (kp + 2))
    assert res.critical_value() == pytest.approx(m1 * (v - 2) / v * stats.f.isf(0.05, kp, v))
    assert "Guarantee (approximate)" in res.summary().as_text()


def test_one_source_of_one_response_is_students_interval():
    y = ADELIE.bill_depth_mm.dropna()
    res = sc.CommonMeanModel(y).fit()
    expected = stats.ttest_1samp(y, 18.2)
    assert_allclose(res.conf_int().iloc[0], expected.confidence_interval(), rtol=1e-9)
    assert res.test(value=18.2).pvalue == pytest.approx(expected.pvalue, rel=1e-7)
    assert res.bse.iloc[0] == pytest.approx(y.sem())
    assert res.conf_region().volume == pytest.approx(np.ptp(expected.confidence_interval()))


def test_the_region_is_inequality_two_two():
    res = adelie(weights={"Torgersen": 1, "Biscoe": 2, "Dream": 5})
    weights, region = {"Torgersen": 1 / 8, "Biscoe": 2 / 8, "Dream": 5 / 8}, res.conf_region()
    for length, direction in zip(region.axes, region.directions.to_numpy(), strict=True):
        end = region.center.to_numpy() + length * direction
        assert weighted_t2(weights, end) == pytest.approx(res.critical_value())
    assert region.volume == pytest.approx(np.pi * region.axes.prod())
    points = region.center.to_numpy() + np.random.default_rng(0).normal(0, 0.4, (12, 2))
    inside = [weighted_t2(weights, point) <= res.critical_value() for point in points]
    assert 0 < sum(inside) < 12
    assert list(region.contains(points)) == inside
    assert [not res.test(value=point).reject for point in points] == inside
    assert res.test(value=points[0]).statistic == pytest.approx(weighted_t2(weights, points[0]))
    assert region.contains(region.center.iloc[::-1]) is True


def test_the_interval_of_a_function_is_the_regions_shadow():
    res, weights = adelie(), np.array([1, -2])
    half = np.sqrt(weights @ res.conf_region().shape @ weights)
    interval = res.conf_int(contrasts="bill_length_mm - 2*bill_depth_mm").iloc[0]
    assert_allclose(interval, res.params @ weights + np.array([-half, half]))


def test_a_mean_given_in_place_of_weights_draws_a_warning():
    with pytest.warns(sc.InferenceWarning, match=r"test\(value=\)"):
        adelie().test([39, 18])
    assert len(adelie().test([1, -1]).pvalues) == 1


def test_small_samples_get_equal_weights_and_say_so():
    model = sizes_only([3, 6, 40], 2)
    with pytest.warns(sc.InferenceWarning, match="weights='optimal'"):
        res = model.fit()
    assert_allclose(res.weights, 1 / 3)
    assert "Equal weights are used" in res.summary().as_text()
    for options in ({"weights": "paper"}, {"method": "approx"}):
        with pytest.raises(ValueError, match="at least 7 .* 0 has 3, 1 has 6"):
            model.fit(**options)


def test_sources_that_disagree_give_an_empty_region():
    model = sc.CommonMeanModel.from_formula(
        "bill_length_mm + bill_depth_mm ~ species", sc.datasets.load_penguins()
    )
    res = model.fit()
    with pytest.warns(sc.InferenceWarning, match="sources disagree"):
        assert res.conf_int().isna().all(axis=None)
    with pytest.warns(sc.InferenceWarning, match="sources disagree"):
        region = res.conf_region()
    assert region.is_empty
    assert region.volume == 0
    assert not region.contains(region.center)
    assert res.test_homogeneity().reject
    assert res.test(value=res.params).reject
    assert "sources disagree" in str(res.test())
    assert "sources disagree" in res.summary().as_text()
    assert "shrinks as the sources disagree" in adelie().summary().as_text()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: adelie(ADELIE.head(22)), "at least 3 .*'Biscoe' has 2"),
        (
            lambda: adelie(ADELIE.assign(bill_depth_mm=ADELIE.bill_length_mm * 2)),
            "collinear.*Biscoe",
        ),
        (lambda: adelie(method="exakt"), "Did you mean 'exact'"),
        (lambda: adelie(weights=[1, 0, 1]), "positive.*'Dream'"),
        (lambda: adelie(weights={"Dream": 1}), "no entry for 'Biscoe'"),
        (lambda: adelie().test(value=[1, 2, 3]), "value must have 2"),
        (lambda: adelie().plot(responses=["bill_depth_mm", "wing"]), "'wing'"),
        (lambda: sizes_only([9], 2).fit().test_homogeneity(), "two sources"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
