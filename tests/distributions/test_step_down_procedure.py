"""The step-down tests that the distributions provide."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.multitest import multipletests

from simconf.distributions import MaxT
from simconf.distributions._max_t.sampled.pairs.max_t import PairMaxT
from simconf.distributions._max_t.unequal_df import RowMaxT
from simconf.distributions._step_down import CanStepDown
from simconf.distributions._univariate.classical import Bonferroni, Sidak, StudentT, TwoSided
from tests.distributions.families import pairs

TESTED = np.array([True, False, True, True])
STATISTICS = np.array([2.0, np.nan, 3.0, 1.0])
UNADJUSTED = 2 * stats.norm.sf(STATISTICS[TESTED])
NORMAL = TwoSided(StudentT(np.inf))


class ThreePairs:
    """All pairs of three means: once one difference is not zero, only one other can be."""

    def largest(self, order):
        return np.array([3, 1, 1])

    def possible(self, order):
        alone = np.eye(3, dtype=bool)
        return [np.ones((1, 3), dtype=bool), alone[order[[1]]], alone[order[[2]]]]


def not_needed():
    raise AssertionError("the covariance factor was computed")


def test_bonferroni_gives_holms_and_shaffers_tests():
    """Source: statsmodels' Holm, and Shaffer's multipliers 3, 1, 1 for three pairs."""
    df = np.array([5, 7, 30, 9])
    procedure = Bonferroni(TwoSided(StudentT(df)), 3).step_down_procedure(TESTED, not_needed)
    unadjusted = 2 * stats.t.sf(STATISTICS, df)[TESTED]
    pvalues, errors = procedure.adjust(STATISTICS, None)
    assert_allclose(pvalues, multipletests(unadjusted, method="holm")[1])
    assert not errors.any()
    assert_allclose(procedure.adjust(STATISTICS, ThreePairs())[0], unadjusted * [1, 3, 1])


@pytest.mark.parametrize(
    "distribution",
    [MaxT(np.eye(3), np.inf), RowMaxT(np.diag(TESTED * 1.0), np.full(4, np.inf), "two-sided")],
)
def test_independent_normal_statistics_give_the_holm_sidak_test(distribution):
    """Source: statsmodels."""
    procedure = distribution.step_down_procedure(TESTED, lambda: np.eye(3))
    pvalues, errors = procedure.adjust(STATISTICS, None)
    assert_allclose(pvalues, multipletests(UNADJUSTED, method="holm-sidak")[1], atol=1e-8)
    assert errors.max() <= 1e-8


def test_three_pairs_under_logical_constraints():
    """Source: scipy's studentized range for the first step; the later ones are unadjusted."""
    procedure = PairMaxT(np.eye(3), np.inf).step_down_procedure(TESTED, lambda: pairs([1] * 3))
    expected = [UNADJUSTED[0], stats.studentized_range.sf(3 * 2**0.5, 3, np.inf), UNADJUSTED[2]]
    assert_allclose(procedure.adjust(STATISTICS, ThreePairs())[0], expected, atol=1e-8)


def test_a_distribution_for_other_comparisons_has_no_procedure():
    assert not isinstance(Sidak(NORMAL, 1 / 3), CanStepDown)
    assert Bonferroni(NORMAL, 4).step_down_procedure(TESTED, not_needed) is None
    assert MaxT(np.eye(4), 9).step_down_procedure(TESTED, lambda: np.eye(3)) is None
    assert MaxT(np.eye(3), 9).step_down_procedure(TESTED, lambda: pairs([1] * 3)) is None
    assert MaxT(np.eye(3), 9).step_down_procedure(TESTED, lambda: None) is None


def test_too_many_pairs_are_refused_before_any_work():
    distribution = PairMaxT(np.eye(150), 9)
    with pytest.raises(ValueError, match="at most 10,000"):
        distribution.step_down_procedure(np.ones(distribution.n_pairs, dtype=bool), not_needed)
