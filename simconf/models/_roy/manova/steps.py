"""Roy's step-down F statistics.

Step i is an analysis of covariance of response i, with the earlier responses as covariates. No
step is refitted: all follow from R, the upper triangular factor of the error matrix E = R'R. Its
i-th diagonal entry is Roy's s_i, the square root of that step's residual sum of squares.

As in the paper, p is the number of responses and t the rank of the hypothesis.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from ...._checks import Array
from ....data._align import align_items, align_vector, positions
from ....data._labels import label_index
from ....data._moments import triangular_factor
from ....distributions._univariate.classical import ScaledF
from ..linear.space import FittedSpace
from ..steps import StepAlphas, StepStatistics
from .hypotheses import Hypothesis

_CONSISTENCY_TOLERANCE = 1e-8  # the relative error within which null values must agree


def step_df(space: FittedSpace) -> Array:
    """Return the residual degrees of freedom of each step: Roy's n - r - i + 1."""
    return space.df_resid - np.arange(len(space.design.responses))


def whiten(space: FittedSpace, estimates: Array) -> Array:
    """Return ``estimates @ inv(R)``.

    That removes from each response's column what the earlier ones predict, and divides it by s_i.
    """
    return linalg.solve_triangular(space.error_factor, estimates.T, trans="T", check_finite=False).T


def hypothesis_factor(space: FittedSpace, hypothesis: Hypothesis, value: Any = None) -> Array:
    """Return the (t, p) matrix Z for which Z'Z is H, the hypothesis sums of squares and products.

    The hypothesis is that the default effects equal `value`, or zero.
    """
    estimates = space.estimate(hypothesis.basis.T)
    if value is None or (np.isscalar(value) and value == 0):
        return estimates
    effects = hypothesis.effects()
    null = _null_effects(value, effects.labels, space.design.responses)

    # Find the values of the basis functions at which the effects take their null values.
    effects_in_basis = effects.functions @ hypothesis.basis
    null_in_basis, _, rank, _ = np.linalg.lstsq(effects_in_basis, null, rcond=None)
    mismatch = np.abs(effects_in_basis @ null_in_basis - null)
    is_inconsistent = (mismatch > _CONSISTENCY_TOLERANCE * np.abs(null).max(axis=0)).any()
    if rank < hypothesis.rank or is_inconsistent:
        raise ValueError("value contradicts itself, or the rows do not determine the hypothesis.")
    return estimates - null_in_basis


def _null_effects(value: Any, labels: list[Any], responses: list[str]) -> Array:
    """Read ``value=`` as a matrix with a row for each effect and a column for each response."""
    if isinstance(value, pd.DataFrame):
        value = value.iloc[:, positions(value.columns.tolist(), responses, "value")]
    is_table = np.ndim(value) == 2
    rows = align_items(value, labels, "value") if is_table else [value] * len(labels)
    return np.array([align_vector(row, responses, "value") for row in rows])


def step_statistics(space: FittedSpace, h_factor: Array, alphas: StepAlphas) -> StepStatistics:
    """Compute the step-down F statistics (22) from the result of `hypothesis_factor`.

    The triangular factor of E + H holds the steps' residual sums of squares under the hypothesis,
    as that of E holds those under the model. Whitening turns E into the identity, so that the
    squared diagonal is the ratio of the two.
    """
    rank, n_responses = h_factor.shape
    df = step_df(space)
    total_factor = triangular_factor(np.vstack([whiten(space, h_factor), np.eye(n_responses)]))
    ss_ratio = np.diagonal(total_factor) ** 2
    statistic = np.maximum(ss_ratio - 1, 0) * df / rank
    distribution = ScaledF(rank, df)
    return StepStatistics(
        labels=label_index(space.design.responses, "response"),
        statistic=statistic,
        df_num=np.full(n_responses, rank),
        df_denom=df,
        pvalue=distribution.sf(statistic),
        cut_lower=np.full(n_responses, np.nan),
        cut_upper=distribution.isf(alphas.each),
    )


def univariate_f(space: FittedSpace, h_factor: Array) -> Array:
    """Return the F that each response would have in an analysis of its own."""
    hypothesis_ms = (h_factor**2).mean(axis=0)
    residual_ss = (space.error_factor**2).sum(axis=0)
    return hypothesis_ms / residual_ss * space.df_resid
