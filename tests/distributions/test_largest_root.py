"""Roy's largest root, against arithmetic with 400 digits, closed forms and simulation."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from simconf.distributions import LargestRoot

CASES = json.loads((Path(__file__).parents[1] / "reference/largest-root.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=lambda case: str(list(case.values())[:3]))
def test_against_many_digits(case):
    law, x, known = LargestRoot(*list(case.values())[:3]), np.array(case["x"]), np.array(case["sf"])
    assert_allclose(law.sf(x), known, rtol=1e-8, atol=1e-100)
    assert_allclose(law.cdf(x), 1 - known, rtol=0, atol=1e-10)
    assert_allclose(law.sf(law.isf([0.9, 0.05, 1e-9])), [0.9, 0.05, 1e-9], rtol=1e-8)


@pytest.mark.parametrize(("rank", "df"), [(1, 1), (4, 7.5), (1999, 4000), (3, 1e9)])
def test_one_root_is_an_f_ratio(rank, df):
    tails = np.array([0.999, 0.5, 0.01, 1e-6])
    f = stats.f.isf(tails, rank, df)
    known = stats.chi2.sf(f * rank, rank) if df > 1e8 else stats.f.sf(f, rank, df)
    tolerance = 1e-6 if df > 1e8 else 1e-8  # chi-square is the limit, and itself that far off
    assert_allclose(LargestRoot(1, rank, df).sf(f * rank / df), known, rtol=tolerance)
    assert_allclose(LargestRoot(rank, 1, df + rank - 1).sf(f * rank / df), known, rtol=tolerance)


def test_against_simulation():
    rng = np.random.default_rng(0)
    h, e = (x.swapaxes(1, 2) @ x for x in (rng.normal(size=(40_000, n, 3)) for n in (5, 6)))
    roots = np.linalg.eigvals(np.linalg.solve(e, h)).real.max(axis=1)
    for p in (0.5, 0.05):
        seen = (roots > LargestRoot(3, 5, 6).isf(p)).mean()
        assert seen == pytest.approx(p, abs=4 * (p * (1 - p) / 40_000) ** 0.5)


@pytest.mark.parametrize(
    ("sizes", "message"),
    [
        ((3, 2, 2), "df_error"),
        ((3, 2, np.inf), "df_error"),
        ((0, 2, 9), "p must"),
        ((101, 101, 200), "at most 100"),
    ],
)
def test_bad_sizes(sizes, message):
    with pytest.raises(ValueError, match=message):
        LargestRoot(*sizes)
