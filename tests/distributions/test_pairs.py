"""All pairs of unequally precise means, and families that fall into blocks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, linalg, special, stats

from simconf.distributions import AccuracyWarning, MaxT, MultivariateT, StudentizedRange
from simconf.distributions._max_t.sampled.pairs import blend
from simconf.distributions._max_t.sampled.pairs.control_variate import AdditiveApproximation
from simconf.distributions._max_t.sampled.pairs.distribution import SampledPairsMax
from simconf.distributions._max_t.sampled.pairs.largest_pair import LargestPairSearch
from simconf.distributions._max_t.sampled.pairs.max_t import PairMaxT
from simconf.distributions._max_t.sampled.pairs.means import CoupledMeans, pair_std_errors
from tests.distributions.families import pairs

TAILS = np.array([0.9999, 0.99, 0.5, 0.2, 0.05, 1e-2, 1e-3, 1e-5, 1e-8, 1e-12])


def forced(root, df):
    """Take the route for pairs, even where another would be chosen."""
    law = PairMaxT(root, df)
    law._maximum = SampledPairsMax(CoupledMeans(root @ root.T), df)
    return law


def awkward(kind, k):
    rng, t = np.random.default_rng(k), np.arange(k)
    return {
        "covariate": np.column_stack(
            [np.diag(rng.integers(4, 16, k) ** -0.5), rng.normal(0, 0.04, k)]
        ),
        "sizes": np.diag(np.sort(rng.integers(2, 61, k)) ** -0.5),
        "serial": np.linalg.cholesky(0.7 ** np.abs(t - t[:, None])),
        "clusters": np.hstack([np.eye(k), 3 * (t[:, None] % 3 == np.arange(3))]),
    }[kind]


@pytest.mark.parametrize(
    ("k", "df", "tolerance"), [(5, 3, 5e-4), (10, np.inf, 5e-4), (20, 40, 1e-3), (120, 240, 3e-3)]
)
def test_equal_means_against_the_studentized_range(k, df, tolerance):
    law, known = forced(np.eye(k), df), StudentizedRange(k, df)
    x = known.isf(TAILS) / np.sqrt(2)
    assert (np.abs(law.sf(x) - TAILS) <= law.sf_error(x)).all()
    assert (law.sf_error(x) <= np.minimum(0.02 * TAILS, 2 * tolerance)).all()
    assert abs(law.ppf(0.95) - x[4]) <= law.ppf_error(0.95) <= tolerance


@pytest.mark.parametrize("kind", ["covariate", "sizes", "serial", "clusters"])
@pytest.mark.parametrize(("k", "df"), [(4, 6), (4, np.inf), (7, 30)])
def test_against_the_other_routes(kind, k, df):
    # Four means have rank three, which is exact. The general route shares no sample with this one.
    law = forced(awkward(kind, k), df)
    other = MaxT.from_factor(law._correlations.factor, df)
    x = other.isf(TAILS)
    assert (np.abs(law.sf(x) - TAILS) <= law.sf_error(x) + other.sf_error(x)).all()
    assert abs(law.ppf(0.95) - x[4]) <= law.ppf_error(0.95) + other.ppf_error(0.95)


@pytest.mark.parametrize("kind", ["covariate", "sizes"])
def test_sixty_means_against_a_simulation_of_every_pair(kind):
    root, rng = awkward(kind, 60), np.random.default_rng(0)
    law, p = PairMaxT(root, np.inf), np.array([0.9, 0.5, 0.05])
    assert isinstance(law._maximum, SampledPairsMax)
    rows = law._correlations.factor.astype("f4")
    draws = (rng.standard_normal((root.shape[1], 2000), "f4") for _ in range(50))
    largest = np.concatenate([np.abs(rows @ normal).max(axis=0) for normal in draws])
    seen = (largest[:, None] > law.isf(p)).mean(axis=0)
    assert (
        np.abs(seen - p) < 3.5 * np.sqrt(p * (1 - p) / largest.size) + law.sf_error(law.isf(p))
    ).all()
    # Far out, Owen, Maximov and Chertkov's sampler: one pair passes, and shares the draw.
    row, normal = (
        law._correlations.factor[rng.integers(len(rows), size=4000)],
        rng.normal(size=(4000, rows.shape[1])),
    )
    normal += (
        row
        * (stats.norm.isf(rng.random(4000) * stats.norm.sf(5.5)) - (row * normal).sum(1))[:, None]
    )
    shares = 1 / (np.abs(normal @ law._correlations.factor.T) > 5.5).sum(axis=1)
    found = law.sf(5.5) / (2 * len(rows) * stats.norm.sf(5.5))
    assert found == pytest.approx(shares.mean(), abs=3.5 * stats.sem(shares) + 0.02 * found)


@pytest.mark.parametrize("kind", ["sizes", "serial", "clusters"])
def test_the_search_finds_the_largest_pair(kind):
    root, rng = awkward(kind, 30), np.random.default_rng(0)
    limits = pair_std_errors(root @ root.T)
    means = (rng.normal(size=(500, root.shape[1])) @ root.T).astype("f4")
    drift = (0.2 * limits.min() * rng.uniform(-1, 1, means.shape)).astype("f4")
    search = LargestPairSearch(limits, AdditiveApproximation.fit(limits).half_width)
    gaps, moves = (own[:, :, None] - own[:, None] for own in (means, drift))
    assert_allclose(search(means), (gaps / limits).max(axis=(1, 2)), rtol=1e-5)
    assert_allclose(search(means, drift), (gaps / (limits - moves)).max(axis=(1, 2)), rtol=1e-5)


def test_the_control_variate_against_double_quadrature():
    spread, reach = np.array([1, 0.4, 0.2]), np.array([0.8, 0.3, 0.2])

    def given_two(b, a):
        low, high = max(a - 2 * reach[0], b - 2 * reach[1]), min(a + 2 * reach[0], b + 2 * reach[1])
        third = np.diff(
            special.ndtr(np.array([low - 2 * reach[2], high + 2 * reach[2]]) / spread[2])
        )
        return third[0] * np.exp(-(a * a + (b / 0.4) ** 2) / 2) / (2 * np.pi * 0.4)

    parts = [(-2.2, -1), (-1, 1), (1, 2.2)]  # of b - a, between the integrand's kinks
    expected = sum(
        integrate.dblquad(lambda d, a: given_two(a + d, a), -7, 7, *ends)[0] for ends in parts
    )
    assert AdditiveApproximation(spread, reach).cdf(np.array([2.0]))[0] == pytest.approx(
        expected, abs=1e-7
    )


@pytest.mark.parametrize(("k", "df"), [(6, 2.5), (50, 100)])
def test_monotone_and_inverted(k, df):
    law, x = PairMaxT(awkward("covariate", k), df), np.r_[np.geomspace(1e-12, 60, 900), 1e100]
    assert (np.diff(law.sf(x)) <= 0).all()
    assert_allclose(law.sf(law.isf(np.r_[TAILS, 1e-60])), np.r_[TAILS, 1e-60], rtol=1e-9)
    assert (law.sf_error(x) >= 0).all()


def test_order_origin_and_scale_of_the_means_change_nothing():
    root = awkward("covariate", 9)
    other = 3.7 * (np.random.default_rng(0).permutation(root) + root[2])
    assert PairMaxT(other, 50)._maximum is PairMaxT(root, 50)._maximum


def test_a_missed_tolerance_warns(monkeypatch):
    monkeypatch.setattr(blend, "_MAX_WORK", 1)
    with pytest.warns(AccuracyWarning, match="missed its tolerance"):
        forced(awkward("serial", 12), 8).ppf(0.95)


def test_too_wide_a_range_of_precision():
    assert PairMaxT(np.diag([1e6, 1, 1, 1, 1]), 9).structure == "general"
    with pytest.raises(ValueError, match="times as precise"):
        PairMaxT(np.diag([1e6, *[1] * 150]), 9).ppf(0.95)


@pytest.mark.parametrize("df", [3, np.inf])
@pytest.mark.parametrize("groups", [[3, 3], [2, 4, 7], [4] * 30])
def test_blocks_of_pairs_against_products_of_scipys_range(groups, df):
    law = MaxT.from_factor(linalg.block_diag(*(pairs([1] * k) for k in groups)), df)
    sizes, counts = np.unique(groups, return_counts=True)
    nodes, weights = special.roots_legendre(80)
    s = 2.5 * (nodes + 1) if df < np.inf else np.ones(1)
    mass = 2.5 * weights * stats.chi.pdf(s, df, scale=df**-0.5) if df < np.inf else np.ones(1)
    within = stats.studentized_range.cdf(np.sqrt(2) * 3 * s[:, None], sizes, np.inf)
    assert law.structure == "blocks"
    assert law.cdf(3) == pytest.approx(mass @ (within**counts).prod(axis=1), abs=1e-8)


def test_one_sided_blocks_of_unequal_pairs():
    # Each block's normal distribution is from Plackett's formula, which this route does not use.
    blocks = [pairs([2, 9, 4]), pairs([5, 5, 1]), np.array([[1.0], [-1.0]])]
    law = MaxT.from_factor(linalg.block_diag(*blocks), np.inf, "larger")
    units = [rows / np.linalg.norm(rows, axis=1, keepdims=True) for rows in blocks]
    for x in (-0.5, 0.4, 2.5):
        expected = np.prod([MultivariateT(rows @ rows.T, np.inf).cdf(x) for rows in units])
        assert law.cdf(x) == pytest.approx(expected, abs=1e-8)
    assert law.structure == "blocks"


def test_one_block_without_an_exact_distribution_makes_the_whole_general():
    rows = linalg.block_diag(pairs([1, 2, 3, 4, 5]), pairs([1, 1, 1]))
    assert MaxT.from_factor(rows, 30).structure == "general"
