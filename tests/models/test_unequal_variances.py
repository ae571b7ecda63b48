import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import simconf as sc

CHICKS = sc.datasets.load_chickwts().query("feed in ['casein', 'horsebean', 'meatmeal']")
MODEL = sc.UnequalVarianceMeans.from_formula("weight ~ feed", CHICKS)


def sizes_only(*sizes):
    return sc.UnequalVarianceMeans.from_summary([0] * len(sizes), [1] * len(sizes), sizes)


@pytest.mark.parametrize(
    ("sizes", "alpha", "method", "constant"),
    [
        ((10, 15), 0.10, "spjotvoll", 2.389351),
        ((10, 15), 0.10, "spjotvoll-approx", 2.394771),
        ((10, 10, 10), 0.05, "spjotvoll", 3.326225),
        ((10, 10, 10), 0.05, "spjotvoll-approx", 3.344860),
        ((6, 6, 30), 0.05, "spjotvoll", 3.601214),
        ((6, 8, 12, 40), 0.05, "spjotvoll", 3.761432),
    ],
)
def test_spjotvolls_constant(sizes, alpha, method, constant):
    """Source: the project's reference values, computed by quadrature and from (2) to (4)."""
    assert sizes_only(*sizes).fit(method=method).critical_value(alpha) == pytest.approx(
        constant, abs=5e-6
    )


def test_the_papers_example_corrected():
    """Source: the data of section 4, put into (1) with the exact A."""
    res = sc.UnequalVarianceMeans.from_summary([73.4, 47.1], [51, 141], [10, 15]).fit()
    half = 2.389351 * np.sqrt([5.1, 9.4, 14.5])
    centre = np.array([73.4, 47.1, 26.3])
    intervals = res.conf_int(0.1, contrasts=[[1, 0], [0, 1], [1, -1]])
    assert_allclose(intervals, np.c_[centre - half, centre + half], atol=1e-5)


def test_the_joint_test_is_the_worst_contrast():
    """Source: the lemma of section 2, by which the worst contrast has weights n_i z_i / s_i²."""
    groups = CHICKS.groupby("feed").weight
    precision = 1 / groups.sem() ** 2
    z = groups.mean() - np.average(groups.mean(), weights=precision)
    res = MODEL.fit()
    joint, worst = res.test("pairwise"), res.test(precision * z)
    assert joint.statistic == pytest.approx(precision @ z**2)
    assert joint.pvalue == pytest.approx(worst.pvalues.iloc[0])


def max_modulus_sf(x, m, df):
    def density(s):
        return stats.chi.pdf(s, df, scale=df**-0.5) * (1 - (1 - 2 * stats.norm.sf(x * s)) ** m)

    return integrate.quad(density, 0, 4, epsabs=1e-13)[0]


@pytest.mark.parametrize(
    ("method", "adjust"),
    [
        ("games-howell", lambda t, df: stats.studentized_range.sf(t * 2**0.5, 3, df)),
        ("dunnett-t3", lambda t, df: max_modulus_sf(t, 3, df)),
        ("tamhane-t2", lambda t, df: 1 - (1 - 2 * stats.t.sf(t, df)) ** 3),
    ],
)
def test_pairwise_methods_adjust_welchs_test(method, adjust):
    """Source: scipy's Welch test and distributions, and quadrature."""
    res = MODEL.fit(method=method)
    frame = res.summary_frame()
    for (a, first), (b, later) in itertools.combinations(CHICKS.groupby("feed").weight, 2):
        welch, row = stats.ttest_ind(later, first, equal_var=False), frame.loc[f"{b} - {a}"]
        assert res.welch_df()[f"{b} - {a}"] == pytest.approx(welch.df)
        assert row.pvalue == pytest.approx(adjust(abs(welch.statistic), welch.df), rel=1e-5)
        assert adjust((row.upper - row.estimate) / row.std_err, welch.df) == pytest.approx(0.05)
    assert "Guarantee (approximate)" in res.summary().as_text()
    with pytest.raises(ValueError, match="covers only pairs"):
        res.conf_int(contrasts="means")


@pytest.mark.parametrize("method", ["spjotvoll", "games-howell", "dunnett-t3", "tamhane-t2"])
def test_groups_with_no_spread_spoil_only_their_own_rows(method):
    flat = CHICKS.assign(
        weight=CHICKS.feed.map({"casein": 0.1, "meatmeal": 7}).fillna(CHICKS.weight)
    )
    with pytest.warns(sc.InferenceWarning, match="no spread in 'casein', 'meatmeal'"):
        res = sc.UnequalVarianceMeans.from_formula("weight ~ feed", flat).fit(method=method)
    frame = res.summary_frame(contrasts="pairwise")
    assert list(frame.index[frame.lower.isna()]) == ["meatmeal - casein"]
    assert not frame.reject["meatmeal - casein"]
    assert frame.std_err["horsebean - casein"] == pytest.approx(CHICKS.weight[:10].sem())
    assert res.test("pairwise").reject
    assert res.test("pairwise").pvalue <= frame.pvalue.min()


def test_pairwise_methods_own_up_to_tiny_groups():
    text = " ".join(str(sizes_only(3, 9).fit(method="dunnett-t3")).split())
    assert "as in 0, coverage can fall well short" in text


def test_letters_follow_the_pairwise_tests():
    letters = MODEL.fit(method="games-howell").letters()
    assert letters.to_dict() == {"casein": "b", "horsebean": "a", "meatmeal": "b"}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sizes_only(5, 1), "at least 2 .* 1 has 1"),
        (lambda: sizes_only(5, 9).fit(method="spjotvoll-approx"), "at least 6 .* 0 has 5"),
        (lambda: MODEL.fit(method="tukey"), "method='tukey'"),
        (lambda: sc.UnequalVarianceMeans([1, 1, 2, 2], list("aabb")).fit(), "constant"),
        (lambda: sc.UnequalVarianceMeans(np.eye(4, 2), list("aabb")), "one response"),
        (lambda: sc.UnequalVarianceMeans.from_summary([0, 0], [1, -1], [4, 4]), "negative"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
