"""The distribution of the largest of correlated t statistics."""

import itertools
import math
import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, special, stats

from simconf.distributions import AccuracyWarning, MaxT, MultivariateT, StudentizedRange
from simconf.distributions._cache import clear_caches
from simconf.distributions._max_t.sampled import general as sampled
from tests.distributions.families import force_general, one_factor, pairs

SIDES = ["two-sided", "larger"]
TAILS = np.array([0.99, 0.9, 0.5, 0.2, 0.05, 1e-2, 1e-4, 1e-6, 1e-9, 1e-12])


def correlation(rows):
    rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    return rows @ rows.T


def factor_sf(x, loadings, df, alternative):
    """Integrate over the common factor and the scale on a dense grid."""
    s, mass = np.ones(1), np.ones(1)
    if df < np.inf:
        s = np.exp(np.arange(-np.log1p(abs(x)) - 25 / min(df, 12), 2.5, 0.06))
        mass = 0.06 * s * stats.chi.pdf(s, df, scale=df**-0.5)
    loadings, counts = np.unique(loadings, return_counts=True)
    noise = np.sqrt(1 - loadings**2)
    step = noise.min() / 4
    w = np.arange(-13, 13, step)[:, None]
    log_inside = 0
    for loading, sd, count in zip(loadings, noise, counts, strict=True):
        outside = special.ndtr((loading * w - x * s) / sd)
        if alternative == "two-sided":
            outside += special.ndtr((-loading * w - x * s) / sd)
        log_inside += count * np.log1p(-np.minimum(outside, 1 - 1e-16))
    return -step * stats.norm.pdf(w[:, 0]) @ np.expm1(log_inside) @ mass


def planar_sf(x, angles, df, alternative):
    """Integrate the tail of the radius over the direction, for rows in a plane."""
    if alternative == "two-sided":
        angles = np.r_[angles, np.add(angles, np.pi)]

    def beyond(theta):
        cosine = np.cos(theta - angles).max()
        tail = (1 + (x / cosine) ** 2 / df) ** (-df / 2)
        return tail * (cosine > 0) if x > 0 else 1 - tail * (cosine < 0)

    middles = np.add.outer(angles, angles).ravel() / 2
    kinks = np.add.outer(middles, np.arange(4) * np.pi / 2).ravel() % (2 * np.pi)
    kinks = np.unique(np.r_[0, kinks, 2 * np.pi].round(13))
    parts = (integrate.quad(beyond, *ends) for ends in itertools.pairwise(kinks))
    return sum(part[0] for part in parts) / (2 * np.pi)


FAMILIES = {
    "single": np.array([[2.0, 1.0]]),
    "independent": np.eye(4),
    "one-factor": one_factor([0.3, 0.6, -0.7, 0.8]),
    "all-pairs": pairs([5] * 5),
    "low-rank": pairs([3, 5, 8, 13]),
    "general": pairs([3, 5, 8, 13, 6]),
}


@pytest.mark.parametrize("alternative", SIDES)
@pytest.mark.parametrize("name", list(FAMILIES)[1:])
def test_structure_is_found_whatever_the_presentation(name, alternative):
    rng, rows = np.random.default_rng(0), FAMILIES[name]
    expected = MaxT.from_factor(rows, 9, alternative)
    disguised = rng.permutation(np.vstack([rows, rows[:2]]))
    disguised *= rng.uniform(0.1, 9, (len(disguised), 1))
    if alternative == "two-sided":
        disguised *= rng.choice([-1, 1], (len(disguised), 1))
    disguised = disguised @ stats.ortho_group.rvs(9, random_state=1)[: rows.shape[1]]
    for law in (
        expected,
        MaxT.from_factor(disguised, 9, alternative),
        MaxT(correlation(disguised), 9, alternative),
    ):
        assert law.structure == name
        assert law.ppf(0.95) == pytest.approx(expected.ppf(0.95), abs=1e-6)


@pytest.mark.parametrize("alternative", SIDES)
@pytest.mark.parametrize("df", [0.8, 4.5, 30, np.inf])
@pytest.mark.parametrize(
    "loadings",
    [[0] * 7, [0.5**0.5] * 40, [0.2, -0.5, 0.7, 0.9], [0.97, 0.9, 0, 0, 0]],
    ids=["independent", "balanced", "mixed", "one pair"],
)
def test_exact_against_factor_quadrature(loadings, df, alternative):
    law = MaxT.from_factor(one_factor(loadings), df, alternative)
    x = np.r_[law.isf([0.9, 0.05, 1e-12]), [] if alternative == "two-sided" else [-0.8, 0]]
    expected = [factor_sf(value, loadings, df, alternative) for value in x]
    assert (np.abs(law.sf(x) - expected) <= law.sf_error(x)).all()
    assert law.sf_error(x).max() <= 1e-8


@pytest.mark.parametrize("alternative", SIDES)
def test_loadings_near_and_at_one(alternative):
    loadings = [0.99999, -0.9999, 0.99, 0.3]
    law = MaxT.from_factor(one_factor(loadings), np.inf, alternative)
    expected = [factor_sf(x, loadings, np.inf, alternative) for x in (0.1, 2, 7)]
    assert law.structure == "one-factor"
    assert (np.abs(law.sf([0.1, 2, 7]) - expected) <= law.sf_error([0.1, 2, 7])).all()

    # The first variable is the factor itself, so only the factor's range is cut.
    law = MaxT.from_factor(one_factor([1, 0.6, 0.6, 0.6]), np.inf, alternative)
    low = -2 if alternative == "two-sided" else -np.inf

    def inside(w):
        return stats.norm.pdf(w) * np.diff(stats.norm.cdf([low, 2], 0.6 * w, 0.8))[0] ** 3

    assert law.cdf(2) == pytest.approx(integrate.quad(inside, low, 2)[0], abs=1e-8)


@pytest.mark.parametrize(("groups", "df"), [(3, 2), (4, 11.5), (10, 60), (50, 200)])
def test_balanced_pairs_against_scipys_studentized_range(groups, df):
    x = np.array([1.5, 3, 4.2])
    expected = stats.studentized_range.cdf(x * np.sqrt(2), groups, df)
    rows = pairs([4] * groups)
    assert_allclose(MaxT.from_factor(rows, df).cdf(x), expected, rtol=0, atol=1e-8)
    both_ways = MaxT.from_factor(np.vstack([rows, -rows]), df, "larger")
    assert_allclose(both_ways.cdf(np.r_[-1, x]), np.r_[0, expected], rtol=0, atol=1e-8)


@pytest.mark.parametrize("groups", [3, 5, 8])
def test_one_sided_balanced_pairs(groups):
    law = MaxT.from_factor(pairs([1] * groups), 7, "larger")
    # No pair rises only if the means fall in order.
    assert law.cdf(0) == pytest.approx(1 / math.factorial(groups), abs=1e-10)
    x = np.array([-0.4, 0.6, 2.5])
    if groups == 3:  # the three rows lie in a plane, 60 degrees apart
        expected = [planar_sf(value, np.arange(3) * np.pi / 3, 7, "larger") for value in x]
        assert_allclose(law.sf(x), expected, rtol=0, atol=1e-8)
    rng, draws = np.random.default_rng(0), 400_000
    y = rng.normal(size=(groups, draws)) / np.sqrt(2 * rng.chisquare(7, draws) / 7)
    rise = (y[1:] - np.minimum.accumulate(y)[:-1]).max(axis=0)
    assert_allclose(law.sf(x), (rise[:, None] > x).mean(axis=0), rtol=0, atol=2 / np.sqrt(draws))


@pytest.mark.parametrize("alternative", SIDES)
@pytest.mark.parametrize("angles", [(0, 0.3, 0.5, 1.9), (0, 2, 4.4), (0, 1e-5, 1), (0, np.pi, 2)])
def test_rank_two_against_polar_quadrature(angles, alternative):
    law = MaxT.from_factor(np.column_stack([np.cos(angles), np.sin(angles)]), 5, alternative)
    x = [0.3, 2, 40] if alternative == "two-sided" else [-0.7, 0.3, 2, 40]
    expected = [planar_sf(value, np.array(angles), 5, alternative) for value in x]
    assert (np.abs(law.sf(x) - expected) <= law.sf_error(x)).all()


def test_rank_three_against_quadrature_over_an_icosahedron():
    golden = (1 + np.sqrt(5)) / 2
    law = MaxT.from_factor([np.roll([0, s, golden], k) for k in range(3) for s in (1, -1)], 8)

    # The sphere is 120 copies of a right triangle with one corner at a vertex.
    def edge(phi):
        return np.arctan(np.tan(np.arctan(2) / 2) / np.cos(phi))

    def beyond(theta, phi, x):
        return special.fdtrc(3, 8, (x / np.cos(theta)) ** 2 / 3) * np.sin(theta) * 30 / np.pi

    for x in (0.5, 3, 60):
        expected = integrate.dblquad(beyond, 0, np.pi / 5, 0, edge, args=(x,))[0]
        assert abs(law.sf(x) - expected) <= law.sf_error(x) <= 1e-8


@pytest.mark.parametrize("alternative", SIDES)
@pytest.mark.parametrize("shrink", [(1, 1, 1), (1, 1, 1e-4), (1, 1e-2, 1e-2), (1, 1e-4, 1e-5)])
def test_three_rows_against_the_trivariate_integral(shrink, alternative):
    # Plackett's formula, which `MultivariateT` uses, has nothing in common with these routes.
    x = np.repeat([[-1], [1e-3], [0.4], [2.5]], 3, axis=1)
    for rows in np.random.default_rng(0).normal(size=(6, 3, 3)) * shrink:
        lower = -x if alternative == "two-sided" else None
        expected = MultivariateT(correlation(rows), 3).cdf(x, lower)
        assert_allclose(MaxT.from_factor(rows, 3, alternative).cdf(x[:, 0]), expected, atol=1e-8)


@pytest.mark.parametrize("alternative", SIDES)
def test_many_rows_of_rank_three_against_a_grid_on_the_sphere(alternative):
    rows = np.random.default_rng(1).normal(size=(25, 3)) + np.array([2.5, 0, 0])
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    height = np.linspace(-1, 1, 400_001)[1::2]
    turn, radius = np.pi * (3 - np.sqrt(5)) * np.arange(height.size), np.sqrt(1 - height**2)
    cosines = rows @ [radius * np.cos(turn), radius * np.sin(turn), height]
    largest = (np.abs(cosines) if alternative == "two-sided" else cosines).max(axis=0)
    expected = np.mean(special.fdtrc(3, 6, (2 / largest) ** 2 / 3) * (largest > 0))
    # The tolerance is that of the grid.
    assert MaxT.from_factor(rows, 6, alternative).sf(2) == pytest.approx(expected, abs=1e-6)


def check_general(law, exact_sf, tolerance):
    """Check the tolerances of a sampled distribution, and that the errors it reports are bounds."""
    x = law.isf(TAILS)
    expected = np.array([exact_sf(value) for value in x])
    assert law.structure == "general"
    assert (np.abs(TAILS - expected) <= law.sf_error(x)).all()
    assert (law.sf_error(x) <= 0.02 * expected).all()
    point = law.ppf(0.95)
    exact = optimize.brentq(lambda t: exact_sf(t) - 0.05, point - 0.1, point + 0.1, xtol=1e-7)
    assert abs(point - exact) <= law.ppf_error(0.95) <= tolerance


@pytest.mark.parametrize(
    ("groups", "df", "tolerance"),
    [(5, 2, 5e-4), (10, 8, 5e-4), (10, np.inf, 5e-4), (20, 40, 1e-3), (50, 300, 3e-3)],
)
def test_general_route_against_the_studentized_range(groups, df, tolerance):
    law = force_general(MaxT.from_factor(pairs([1] * groups), df))
    check_general(law, lambda x: StudentizedRange(groups, df).sf(x * np.sqrt(2)), tolerance)


@pytest.mark.parametrize("alternative", SIDES)
@pytest.mark.parametrize(
    ("loadings", "df"),
    [
        ([0.2, -0.5, 0.7, 0.9], 4),
        ([0] * 45, np.inf),
        ([0.5, 0.8] * 10, 30),
        ([0.999] * 12, np.inf),
        ([0.9999] * 10 + [0.2] * 3, np.inf),
    ],
    ids=["mixed", "independent", "control", "crowded", "cluster"],
)
def test_general_route_against_factor_quadrature(loadings, df, alternative):
    law = force_general(MaxT.from_factor(one_factor(loadings), df, alternative))
    check_general(law, lambda x: factor_sf(x, loadings, df, alternative), 5e-4)
    if alternative == "larger":
        for x in (-1, 0):
            assert (
                abs(law.sf(x) - factor_sf(x, loadings, df, alternative)) <= law.sf_error(x) + 1e-12
            )


def test_missed_tolerance_warns(monkeypatch):
    monkeypatch.setattr(sampled, "_MAX_WORK", 1e5)
    law = force_general(MaxT.from_factor(pairs([1] * 8), 3))
    with pytest.warns(AccuracyWarning, match="missed its tolerance"):
        point = law.ppf(0.95)
    exact = stats.studentized_range.ppf(0.95, 8, 3) / np.sqrt(2)
    assert max(abs(point - exact), 5e-4) < law.ppf_error(0.95)


@pytest.mark.parametrize("df", [1, 1.5, 2])
def test_with_heavy_tails_the_stated_tolerance_is_met_or_it_warns(df):
    law = force_general(MaxT.from_factor(pairs([1] * 6), df))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        point, error = law.ppf(0.95), law.ppf_error(0.95)
    assert abs(point - stats.studentized_range.ppf(0.95, 6, df) / np.sqrt(2)) <= error
    assert [own.category for own in caught] == [AccuracyWarning] * (error > 5e-4)


@pytest.mark.parametrize("df", [1.5, 40, np.inf])
@pytest.mark.parametrize("alternative", SIDES)
@pytest.mark.parametrize("name", FAMILIES)
def test_monotone_bounded_and_inverted(name, alternative, df):
    law, size = MaxT.from_factor(FAMILIES[name], df, alternative), len(FAMILIES[name])
    x = np.r_[np.linspace(-4, 36, 801), 1e3, 1e100]
    sf = law.sf(x)
    assert (np.diff(sf) <= 0).all()
    assert_allclose(sf + law.cdf(x), 1, rtol=1e-13)
    assert_array_equal(sf[::-37], [law.sf(value) for value in x[::-37]])
    single = stats.norm.sf(x) if df == np.inf else stats.t.sf(x, df)
    most = size * single
    if alternative == "two-sided":
        single = np.minimum(2 * single, 1)
        most = -special.expm1(size * special.log1p(-single))
    assert (sf >= single * (1 - 1e-12)).all()
    assert (sf <= most * (1 + 1e-12)).all()
    p = np.r_[TAILS, 1e-50, 1e-300]
    assert_allclose(law.sf(law.isf(p)), p, rtol=1e-11)
    assert_allclose(law.cdf(law.ppf(TAILS[:6])), TAILS[:6], rtol=1e-11)


@pytest.mark.parametrize("name", FAMILIES)
def test_scalars_shapes_and_special_values(name):
    law = MaxT.from_factor(FAMILIES[name], 40)
    for method in (law.cdf, law.sf, law.ppf, law.isf, law.sf_error, law.ppf_error):
        assert type(method(0.5)) is float
        assert np.isnan(method(np.nan))
        assert method(np.full((2, 3), 0.5)).shape == (2, 3)
        assert method([]).shape == (0,)
    assert_array_equal(law.sf([-np.inf, -1, 0, np.inf]), [1, 1, 1, 0])
    assert_array_equal(law.ppf([0, 1]), [0, np.inf])
    smaller, larger = (MaxT.from_factor(FAMILIES[name], 40, s) for s in ("smaller", "larger"))
    assert smaller.ppf(0.95) == larger.ppf(0.95) > 0


def test_same_digits_whatever_came_before():
    rows = FAMILIES["general"]
    state = np.random.get_state()  # noqa: NPY002
    clear_caches()
    first = MaxT.from_factor(rows, 17)
    expected = first.ppf(0.95), first.sf(3)
    assert MaxT.from_factor(2 * rows, 17)._maximum is first._maximum
    clear_caches()
    second = pickle.loads(pickle.dumps(first))
    second.sf([9, 0.1])
    assert second._maximum is not first._maximum
    assert (second.ppf(0.95), second.sf(3)) == expected
    after = np.random.get_state()  # noqa: NPY002
    assert_array_equal(state[1], after[1])
    assert state[2] == after[2]


def step_down_by_definition(x, subset_sf):
    order = np.argsort(-x)
    raw = [subset_sf(x[row], order[k:]) for k, row in enumerate(order)]
    return np.maximum.accumulate(raw)[np.argsort(order)]


@pytest.mark.parametrize("alternative", SIDES)
@pytest.mark.parametrize("general", [False, True])
def test_step_down_against_factor_quadrature(general, alternative):
    rng = np.random.default_rng(2)
    loadings = rng.choice([0.3, 0.7, 0.9], 18)
    x = rng.permutation(np.geomspace(0.3, 12, 18)) - (alternative == "larger")
    law = MaxT.from_factor(one_factor(loadings), 40, alternative)
    found = (force_general(law) if general else law).step_down_sf(x)
    expected = step_down_by_definition(x, lambda t, k: factor_sf(t, loadings[k], 40, alternative))
    assert_allclose(found, expected, rtol=0, atol=2e-3 if general else 1e-8)
    assert_allclose(found, expected, rtol=0.02 if general else 1e-4)
    assert (np.abs(found - expected) <= law.step_down_error(x) + 1e-12).all()
    assert (law.step_down_error(x) <= np.minimum(2e-3, 0.0201 * found + 1e-14)).all()
    assert (found <= law.sf(x)).all()
    assert found.min() == law.sf(x.max())


def test_step_down_for_190_pairs_against_the_studentized_range():
    # Listed by their later group, the first k (k - 1) / 2 rows are all the pairs of k groups.
    j, i = np.tril_indices(20, -1)
    x = np.linspace(1, 8.5, 190)
    law = MaxT.from_factor(np.eye(20)[j] - np.eye(20)[i], 200)
    found = law.step_down_sf(x)
    k = np.arange(7, 21)
    last = k * (k - 1) // 2 - 1
    expected = [
        StudentizedRange(n, 200).sf(t * np.sqrt(2)) for n, t in zip(k, x[last], strict=True)
    ]
    assert_allclose(found[last], expected, rtol=0.02)
    assert (np.abs(found[last] - expected) <= law.step_down_error(x)[last]).all()


def test_step_down_with_ties_and_missing_values():
    law = MaxT(np.eye(4), np.inf)
    tail = 2 * stats.norm.sf(2)
    expected = [1 - (1 - tail) ** 3, np.nan, 0, 1 - (1 - tail) ** 3]
    assert_allclose(law.step_down_sf([2, np.nan, np.inf, 2]), expected, atol=1e-8)
    assert MaxT([[1]], np.inf).step_down_sf([2]) == pytest.approx(tail)
    with pytest.raises(ValueError, match=r"shape \(4,\)"):
        law.step_down_sf([1, 2])


def test_rounded_singular_matrix_is_accepted():
    rows = FAMILIES["general"]
    rounded = MaxT(correlation(rows).round(8), 20)
    assert rounded.ppf(0.95) == pytest.approx(MaxT.from_factor(rows, 20).ppf(0.95), abs=1e-3)


@pytest.mark.parametrize("law", [MaxT, MultivariateT])
@pytest.mark.parametrize(
    ("corr", "df", "message"),
    [
        ([1, 0.5], 5, "square"),
        (np.ones((2, 3)), 5, "square"),
        (np.ones((0, 0)), 5, "non-empty"),
        ([[1, np.nan], [np.nan, 1]], 5, "finite"),
        ([[2, 0], [0, 1]], 5, "diagonal"),
        ([[1, 1.2], [1.2, 1]], 5, "between -1 and 1"),
        ([[1, 0.2], [0.3, 1]], 5, "symmetric"),
        (1.6 * np.eye(3) - 0.6, 5, "semidefinite"),
        ([[1, 1, 1], [1, 1, 0.9], [1, 0.9, 1]], 5, "semidefinite"),
        (np.broadcast_to(1.0, (10_001, 10_001)), 5, "at most 10,000"),
        (np.eye(2), 0, "positive"),
        (np.eye(2), np.nan, "positive"),
        (np.eye(2), [3, 4], "single number"),
    ],
)
def test_bad_matrix_or_df(law, corr, df, message):
    with pytest.raises(ValueError, match=message):
        law(corr, df)


@pytest.mark.parametrize(
    ("factor", "alternative", "message"),
    [
        ([1, 2], "larger", "matrix"),
        ([[1, 0], [0, 0]], "larger", "row 1"),
        ([[1, np.inf]], "larger", "finite"),
        (np.ones((MaxT.max_size + 1, 2)), "larger", "at most"),
        (np.eye(2), "greater", "alternative must be"),
    ],
)
def test_bad_factor_or_alternative(factor, alternative, message):
    with pytest.raises(ValueError, match=message):
        MaxT.from_factor(factor, 5, alternative)
