"""Holm's, Shaffer's and Westfall's tests."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import simconf as sc
from tests.adapters.helpers import footer
from tests.marginal.studies import CHICKS, FROM_R, LOOMS, ols

CALLS = {
    "chicks": (ols("weight ~ feed", CHICKS), {"factor": "feed"}),
    "by": (ols("breaks ~ wool * tension", LOOMS), {"factor": "tension", "by": "wool"}),
}


@pytest.mark.parametrize("name", CALLS)
def test_as_in_multcomp(name):
    (fit, options), known = CALLS[name], FROM_R["steps"][name]
    plain = sc.simultaneous(fit, "pairwise", method="bonferroni", **options)
    for test, step_down in (("holm", True), ("shaffer", "logical")):
        assert_allclose(plain.test(step_down=step_down).pvalues, known[test], rtol=1e-6)
        assert f"{test.title()}'s" in footer(plain.test(step_down=step_down))
    westfall = sc.simultaneous(fit, "pairwise", **options).test(step_down="logical")
    assert_allclose(westfall.pvalues, known["westfall"], atol=1e-3)
    assert "Westfall's" in footer(westfall)


def by_definition(matrix, null, order, tail):
    """Try every subset of the rows. It is possible if it implies no row rejected before."""
    rows, pvalues, worst = np.c_[matrix, null], np.zeros(len(order)), 0
    for step, row in enumerate(order):
        later = order[step + 1 :]
        for size in range(len(later) + 1):
            for chosen in ([row, *more] for more in itertools.combinations(later, size)):
                rank = np.linalg.matrix_rank(rows[chosen])
                if all(np.linalg.matrix_rank(rows[[*chosen, i]]) > rank for i in order[:step]):
                    worst = max(worst, tail(row, chosen))
        pvalues[row] = min(max(worst, tail(row, [row])), 1)
        worst = pvalues[row]
    return pvalues


@pytest.mark.parametrize("seed", range(8))
def test_shaffer_for_any_rows_and_nulls(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-1, 2, (12, 4))
    matrix = matrix[matrix.any(axis=1)][:8]
    null = rng.integers(0, 2, len(matrix)) * (seed % 2)
    res = sc.simultaneous(
        2.5 * rng.normal(size=4), matrix, cov=np.diag([1, 2, 1, 3]), value=null, method="bonferroni"
    )
    raw = 2 * stats.norm.sf(res.tvalues.abs().to_numpy())
    known = by_definition(
        matrix, null, np.argsort(raw).tolist(), lambda row, chosen: len(chosen) * raw[row]
    )
    assert_allclose(res.test(step_down="logical").pvalues, known)


def partitions(items):
    if not items:
        yield []
    for parts in partitions(items[1:]) if items else ():
        yield [[items[0]], *parts]
        yield from (
            [*parts[:i], [items[0], *part], *parts[i + 1 :]] for i, part in enumerate(parts)
        )


@pytest.mark.parametrize(("seed", "spread"), [(0, 1), (1, 2), (2, 4)])
def test_westfall_for_seven_equally_precise_means(seed, spread):
    """Source: with a known variance, the blocks of a partition have independent ranges."""
    means = spread * np.random.default_rng(seed).normal(size=7)
    pairs, known, worst = list(itertools.combinations(range(7), 2)), {}, 0
    shapes = [
        (sorted(map(len, parts)), {p for part in parts for p in itertools.combinations(part, 2)})
        for parts in partitions(list(range(7)))
    ]
    for i, j in sorted(pairs, key=lambda pair: -abs(means[pair[0]] - means[pair[1]])):
        tails = [0, 0, *stats.studentized_range.sf(abs(means[i] - means[j]), range(2, 8), np.inf)]
        for sizes, true in shapes:
            if (i, j) in true and true.isdisjoint(known):
                worst = max(worst, -np.expm1(np.log1p(-np.take(tails, sizes)).sum()))
        known[i, j] = worst
    found = sc.simultaneous(means, "pairwise", cov=np.eye(7)).test(step_down="logical").pvalues
    assert_allclose(found, [known[pair] for pair in pairs], atol=1e-3, rtol=0)
    assert_allclose(found, [known[pair] for pair in pairs], atol=1e-10, rtol=0.01)


def test_rows_that_imply_nothing_step_down_freely():
    res = sc.simultaneous(CALLS["chicks"][0], "control", factor="feed", alternative="smaller")
    pd.testing.assert_series_equal(
        res.test(step_down="logical").pvalues, res.test(step_down=True).pvalues
    )


def test_a_singular_covariance_implies_nothing():
    """Two estimates that move together may still have different true values."""
    res = sc.simultaneous([9, 2.5, 2.4], cov=[[1, 1, 0], [1, 1, 0], [0, 0, 1]], method="bonferroni")
    assert res.test(step_down="logical").pvalues.iloc[1] == pytest.approx(4 * stats.norm.sf(2.5))


@pytest.mark.parametrize("step_down", [True, "logical"])
def test_separate_families_step_down_separately(step_down):
    fit = CALLS["by"][0]
    res = sc.simultaneous(fit, "pairwise", factor="tension", by="wool", separate=True)
    alone = sc.simultaneous(fit, "pairwise", factor="tension", at={"wool": "B"})
    assert_allclose(
        res.test(step_down=step_down).pvalues["B"], alone.test(step_down=step_down).pvalues
    )


@pytest.mark.parametrize(
    ("size", "options", "message"),
    [
        (11, {}, r"at most 45 hypotheses .* step_down=True"),
        (3, {"alternative": "larger"}, r"one-sided .* step_down=True"),
        (3, {"method": "none"}, "needs method="),
        (3, {"contrasts": "best"}, "no step-down"),
    ],
)
def test_what_is_refused(size, options, message):
    options = {"contrasts": "pairwise", "method": "bonferroni", **options}
    with pytest.raises(ValueError, match=message):
        sc.simultaneous(np.arange(size), cov=np.eye(size), **options).test(step_down="logical")


def test_an_unknown_kind_of_step_down_names_every_choice():
    res = sc.simultaneous({"a": 1.0, "b": 2.0}, cov=np.eye(2))
    with pytest.raises(ValueError, match="must be True, False or 'logical', not 'fixed'"):
        res.test(step_down="fixed")
