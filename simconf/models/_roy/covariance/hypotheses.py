"""The steps of each test: (34), (50) and its extension to k matrices, and independence."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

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
from .labels import row_labels
from .regressions import explained_squares, residual_squares, step_df

_SINGULAR = 1e-7  # share of a response's spread that must be its own, as for the data


def null_root(cov: Any, responses: Sequence[str]) -> Array:
    """Return the upper triangular root of the hypothesised covariance matrix."""
    root = cholesky_factor(align_matrix(cov, responses, "cov"), responses, "cov")
    singular = np.diagonal(root) <= _SINGULAR * np.sqrt((root**2).sum(axis=0))
    if singular.any():
        raise ValueError(
            f"cov must be positive definite, but leaves {responses[int(singular.argmax())]!r} no "
            "variance of its own. Check for a zero variance or a correlation of 1."
        )
    return root


def _alphas(labels: pd.MultiIndex, alpha: float | None, step_alpha: Any) -> StepAlphas:
    return step_alphas(labels if step_alpha is None else labels.tolist(), alpha, step_alpha)


class _Layout:
    """The 2p - 1 steps for each of `members`: a response's variance, then its regression."""

    def __init__(self, groups: Groups, members: Sequence[Any]) -> None:
        steps = np.arange(1, 2 * len(groups.responses))
        response, kind = (steps // 2), np.where(steps > 1, steps % 2, 0)
        self.labels = row_labels(
            groups, response, kind, ("variance", "regression"), "step", members
        )
        self.is_variance = np.tile(kind == 0, len(members))
        self.size = np.tile(response[kind == 1], len(members)).astype(float)

    def merge(self, variances: Sequence[Any], regressions: Sequence[Any]) -> StepStatistics:
        """Interleave the two kinds of step, each given as its numeric fields."""
        fields = np.empty((len(variances), len(self.is_variance)))
        for field, ours, theirs in zip(fields, variances, regressions, strict=True):
            field[self.is_variance], field[~self.is_variance] = ours, theirs
        return StepStatistics(self.labels, *fields)


def _f_steps(explained: Array, residual: Array, size: Array, df: Array, level: Array) -> list[Any]:
    """Return the numeric fields of `StepStatistics` for regression F tests."""
    if not size.size:
        return [size] * 6
    statistic = (explained / size) / (residual / df)
    pvalue = special.fdtrc(size, df, statistic)
    with np.errstate(over="ignore"):
        cut = slope_constants(level, df, size) ** 2 * df / size
    return [statistic, size, df, pvalue, np.full(len(size), np.nan), cut]


def given_matrix_steps(
    groups: Groups, cov: Any, alpha: float | None, step_alpha: Any
) -> tuple[StepStatistics, StepAlphas]:
    """Return the chi-square steps (34) of the hypothesis that every group has the matrix `cov`."""
    p, layout = len(groups.responses), _Layout(groups, groups.labels)
    alphas = _alphas(layout.labels, alpha, step_alpha)
    each, size = alphas.each, layout.size
    # In the units that make cov the identity, every null slope is 0 and every null variance is 1.
    root = null_root(cov, groups.responses)
    white = groups.cholesky @ linalg.solve_triangular(root, np.eye(p), check_finite=False)
    squares, df = residual_squares(white).ravel(), step_df(groups.counts - 1.0, p).ravel()
    cuts = chi_square_cuts(each[layout.is_variance], df)
    distance = explained_squares(white)[:, 1:].ravel()
    cut = special.chdtri(size, each[~layout.is_variance])
    steps = layout.merge(
        [squares, df, np.inf, ChiSquare(df).pvalue(squares), *cuts],
        [distance, size, np.inf, special.chdtrc(size, distance), np.nan, cut],
    )
    return steps, alphas


def equality_steps(
    groups: Groups, alpha: float | None, step_alpha: Any
) -> tuple[StepStatistics, StepAlphas]:
    """Return the F steps (50) of each group against the pool of those before it.

    Under the null, one comparison is independent of the sum of its two matrices, which is all
    that later comparisons see of them.
    """
    k, p = groups.means.shape
    layout = _Layout(groups, groups.labels[1:])
    alphas = _alphas(layout.labels, alpha, step_alpha)
    before, between = np.empty((2, k - 1, p))
    pool = groups.cholesky[0]
    for i, root in enumerate(groups.cholesky[1:]):
        before[i] = residual_squares(pool)
        basis, pool = np.linalg.qr(np.concatenate([pool, root]))
        # The form in (44) is the rise in the residual sum of squares from sharing the slopes.
        # Each half of `basis` is triangular and holds its part of that rise, with no subtraction.
        between[i] = explained_squares(basis.reshape(2, p, p)).sum(axis=0) * residual_squares(pool)
    own, df = residual_squares(groups.cholesky[1:]), groups.counts - 1.0
    dfn, dfd = step_df(df[1:], p), step_df(np.cumsum(df)[:-1], p)
    ratio = ((own / dfn) / (before / dfd)).ravel()
    each, law = alphas.each, VarianceRatio(dfn.ravel(), dfd.ravel())
    cuts = ratio_cuts(each[layout.is_variance], law.dfn, law.dfd)
    explained, residual, total = (a[:, 1:].ravel() for a in (between, own + before, dfn + dfd))
    steps = layout.merge(
        [ratio, law.dfn, law.dfd, law.pvalue(ratio), *cuts],
        _f_steps(explained, residual, layout.size, total, each[~layout.is_variance]),
    )
    return steps, alphas


def independence_steps(
    groups: Groups, pooled: bool, alpha: float | None, step_alpha: Any
) -> tuple[StepStatistics, StepAlphas]:
    """Return the F steps of the hypothesis that no response depends on those before it."""
    p, members = len(groups.responses), groups.labels
    roots, df = groups.cholesky, groups.counts - 1.0
    if pooled:
        roots, df, members = triangular_factor(roots.reshape(1, -1, p)), df.sum(keepdims=True), []
    response = np.arange(1, p)
    labels = row_labels(groups, response, 0 * response, ("regression",), "step", members)
    alphas = _alphas(labels, alpha, step_alpha)
    explained, residual, left = (
        a[:, 1:].ravel()
        for a in (explained_squares(roots), residual_squares(roots), step_df(df, p))
    )
    size = np.tile(response, len(df)).astype(float)
    return StepStatistics(labels, *_f_steps(explained, residual, size, left, alphas.each)), alphas
