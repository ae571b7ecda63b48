"""The steps of each test: (34), (50) and its extension to k matrices, and independence."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special

from ...._checks import Array
from ....data._align import align_matrix
from ....data._covariance import cholesky_factor
from ....data._groups import Groups
from ....data._moments import triangular_factor
from ....distributions._univariate.unbiased_tests import ChiSquare, VarianceRatio
from ..steps import StepAlphas, StepStatistics, step_alphas
from .critical_values import chi_square_cuts, ratio_cuts, slope_constants
from .labels import step_index
from .regressions import explained_ss, residual_ss, step_df

# A response whose residual standard deviation is a smaller fraction of its total one is a linear
# function of the others. The data are held to the same limit.
_SINGULAR_TOLERANCE = 1e-7
_STEP_KINDS = ("variance", "regression")


def null_cov_factor(cov: Any, responses: Sequence[str]) -> Array:
    """Return the upper triangular factor of the hypothesised covariance matrix."""
    factor = cholesky_factor(align_matrix(cov, responses, "cov"), responses, "cov")
    total_sd = np.sqrt((factor**2).sum(axis=0))
    is_singular = np.diagonal(factor) <= _SINGULAR_TOLERANCE * total_sd
    if is_singular.any():
        response = responses[int(is_singular.argmax())]
        raise ValueError(
            f"cov must be positive definite, but leaves {response!r} no variance of its own. "
            "Check for a zero variance or a correlation of 1."
        )
    return factor


def given_matrix_steps(
    groups: Groups, cov: Any, alpha: float | None, step_alpha: Any
) -> tuple[StepStatistics, StepAlphas]:
    """Return the chi-square steps (34) of the hypothesis that every group has the matrix `cov`."""
    n_responses = len(groups.responses)
    layout = _StepLayout(groups, groups.labels)
    alphas = _alphas(layout.labels, alpha, step_alpha)

    # In the units that make cov the identity, every null slope is 0 and every null variance is 1.
    null_factor = null_cov_factor(cov, groups.responses)
    inverse = linalg.solve_triangular(null_factor, np.eye(n_responses), check_finite=False)
    whitened = groups.cholesky @ inverse

    residual = residual_ss(whitened).ravel()
    df = step_df(groups.counts - 1.0, n_responses).ravel()
    cut_lower, cut_upper = chi_square_cuts(alphas.each[layout.is_variance], df)
    variance_tests = _Tests(
        statistic=residual,
        df_num=df,
        df_denom=np.inf,
        pvalue=ChiSquare(df).pvalue(residual),
        cut_lower=cut_lower,
        cut_upper=cut_upper,
    )
    explained = _after_first_response(explained_ss(whitened))
    regression_tests = _Tests(
        statistic=explained,
        df_num=layout.n_slopes,
        df_denom=np.inf,
        pvalue=special.chdtrc(layout.n_slopes, explained),
        cut_lower=np.nan,
        cut_upper=special.chdtri(layout.n_slopes, alphas.each[~layout.is_variance]),
    )
    return layout.interleave(variance_tests, regression_tests), alphas


def equality_steps(
    groups: Groups, alpha: float | None, step_alpha: Any
) -> tuple[StepStatistics, StepAlphas]:
    """Return the F steps (50) of each group against the pool of those before it.

    Under the null, one comparison is independent of the sum of its two matrices, which is all
    that later comparisons see of them.
    """
    n_responses = len(groups.responses)
    layout = _StepLayout(groups, groups.labels[1:])
    alphas = _alphas(layout.labels, alpha, step_alpha)

    # These have a row for each group after the first, and a column for each response.
    group_ss = residual_ss(groups.cholesky[1:])
    pool_ss, slope_difference_ss = _compare_with_pool(groups.cholesky)
    df = groups.counts - 1.0
    group_df = step_df(df[1:], n_responses)
    pool_df = step_df(np.cumsum(df)[:-1], n_responses)

    ratio = (group_ss / group_df) / (pool_ss / pool_df)
    variance_tests = _variance_ratio_tests(
        ratio.ravel(), group_df.ravel(), pool_df.ravel(), alphas.each[layout.is_variance]
    )
    regression_tests = _regression_f_tests(
        explained=_after_first_response(slope_difference_ss),
        residual=_after_first_response(group_ss + pool_ss),
        n_slopes=layout.n_slopes,
        df=_after_first_response(group_df + pool_df),
        level=alphas.each[~layout.is_variance],
    )
    return layout.interleave(variance_tests, regression_tests), alphas


def _compare_with_pool(factors: Array) -> tuple[Array, Array]:
    """Add one group after another to a pool that starts with the first.

    Return, by added group and response: the pool's residual sum of squares before the addition,
    and the quadratic form (44) in the differences between the group's slopes and the pool's.
    """
    n_groups, n_responses, _ = factors.shape
    pool_ss = np.empty((n_groups - 1, n_responses))
    slope_difference_ss = np.empty((n_groups - 1, n_responses))
    pool = factors[0]
    for i, factor in enumerate(factors[1:]):
        pool_ss[i] = residual_ss(pool)
        basis, pool = np.linalg.qr(np.concatenate([pool, factor]))
        # The form in (44) is the rise in the residual sum of squares from sharing the slopes.
        # Each half of `basis` is triangular and holds its part of that rise, with no subtraction.
        halves = basis.reshape(2, n_responses, n_responses)
        slope_difference_ss[i] = explained_ss(halves).sum(axis=0) * residual_ss(pool)
    return pool_ss, slope_difference_ss


def independence_steps(
    groups: Groups, pooled: bool, alpha: float | None, step_alpha: Any
) -> tuple[StepStatistics, StepAlphas]:
    """Return the F steps of the hypothesis that no response depends on those before it."""
    n_responses = len(groups.responses)
    factors = groups.cholesky
    df = groups.counts - 1.0
    group_labels = groups.labels
    if pooled:
        factors = triangular_factor(factors.reshape(1, -1, n_responses))
        df = df.sum(keepdims=True)
        group_labels = []

    response = np.arange(1, n_responses)
    kind = np.zeros_like(response)
    labels = step_index(groups, response, kind, ("regression",), "step", group_labels)
    alphas = _alphas(labels, alpha, step_alpha)
    tests = _regression_f_tests(
        explained=_after_first_response(explained_ss(factors)),
        residual=_after_first_response(residual_ss(factors)),
        n_slopes=np.tile(response, len(df)).astype(float),
        df=_after_first_response(step_df(df, n_responses)),
        level=alphas.each,
    )
    return StepStatistics(labels, *tests), alphas


class _Tests(NamedTuple):
    """The numeric fields of `StepStatistics` for steps of one kind. A scalar serves for all."""

    statistic: Array
    df_num: Array
    df_denom: Any
    pvalue: Array
    cut_lower: Any
    cut_upper: Array


class _StepLayout:
    """The 2p - 1 steps of each labelled group: a response's variance, then its regression.

    Attributes
    ----------
    labels : MultiIndex
    is_variance : ndarray
        For each step.
    n_slopes : ndarray
        For each regression step.
    """

    def __init__(self, groups: Groups, group_labels: Sequence[Any]) -> None:
        both_kinds = np.arange(2 * len(groups.responses))
        steps = np.delete(both_kinds, 1)  # the first response has no regression
        response, kind = np.divmod(steps, 2)
        self.labels = step_index(groups, response, kind, _STEP_KINDS, "step", group_labels)
        self.is_variance = np.tile(kind == 0, len(group_labels))
        self.n_slopes = np.tile(response[kind == 1], len(group_labels)).astype(float)

    def interleave(self, variance_tests: _Tests, regression_tests: _Tests) -> StepStatistics:
        """Put the two kinds of step in their order."""
        fields = []
        for of_variances, of_regressions in zip(variance_tests, regression_tests, strict=True):
            field = np.empty(len(self.is_variance))
            field[self.is_variance] = of_variances
            field[~self.is_variance] = of_regressions
            fields.append(field)
        return StepStatistics(self.labels, *fields)


def _alphas(labels: pd.MultiIndex, alpha: float | None, step_alpha: Any) -> StepAlphas:
    """Return the steps' levels. The labels are listed only if `step_alpha` must be matched."""
    return step_alphas(labels if step_alpha is None else labels.tolist(), alpha, step_alpha)


def _after_first_response(by_response: Array) -> Array:
    """Flatten an array by matrix and response, keeping the responses that have a regression."""
    return by_response[:, 1:].ravel()


def _variance_ratio_tests(ratio: Array, df_num: Array, df_denom: Array, level: Array) -> _Tests:
    """Return two-sided F tests with unbiased cut points."""
    cut_lower, cut_upper = ratio_cuts(level, df_num, df_denom)
    pvalue = VarianceRatio(df_num, df_denom).pvalue(ratio)
    return _Tests(ratio, df_num, df_denom, pvalue, cut_lower, cut_upper)


def _regression_f_tests(
    explained: Array, residual: Array, n_slopes: Array, df: Array, level: Array
) -> _Tests:
    """Return F tests from sums of squares on `n_slopes` and on `df` degrees of freedom."""
    if not n_slopes.size:
        empty = np.empty(0)
        return _Tests(empty, empty, empty, empty, empty, empty)
    statistic = (explained / n_slopes) / (residual / df)
    pvalue = special.fdtrc(n_slopes, df, statistic)
    with np.errstate(over="ignore"):
        cut_upper = slope_constants(level, df, n_slopes) ** 2 * df / n_slopes
    return _Tests(statistic, n_slopes, df, pvalue, np.full(len(n_slopes), np.nan), cut_upper)
