"""The steps' statistics in one job's resamples: a row for each resample, a column for each step."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....._checks import Array
from .....methods.resampling._resampler import Job
from ..regressions import explained_ss, residual_ss, step_df
from .batches import draw, gram_schmidt, joined
from .sandwich import Sandwich, StepEstimates


def studentized_errors(
    samples: Sequence[Array], truths: Sequence[StepEstimates], as_pair: bool, job: Job
) -> Array:
    """Resample within groups, and studentize each one's errors, or those of a pair's difference."""
    rows = []
    for batch in draw(job, samples, _sizes(samples)):
        errors = [
            Sandwich(resamples).estimates().errors(truth)
            for resamples, truth in zip(batch, truths, strict=True)
        ]
        if as_pair:
            errors = [errors[1].less(errors[0])]
        rows.append(np.hstack([own.statistics() for own in errors]))
    return np.vstack(rows)


def equality_statistics(residuals: Array, sizes: Sequence[int], job: Job) -> Array:
    """Draw every group from the pooled residuals, and find the F of `equality_steps`."""
    n_responses = len(residuals)
    df = np.array(sizes) - 1.0
    group_dfs = step_df(df[1:], n_responses)
    pool_dfs = step_df(np.cumsum(df)[:-1], n_responses)
    rows = []
    for batch in draw(job, [residuals] * len(sizes), sizes):
        pool, *later = (gram_schmidt(resamples)[0] for resamples in batch)
        columns = []
        for factor, group_df, pool_df in zip(later, group_dfs, pool_dfs, strict=True):
            group_ss = residual_ss(factor)
            pool_ss = residual_ss(pool)
            pool = joined([pool, factor])
            separate_ss = group_ss + pool_ss
            ratios = (group_ss / group_df) / (pool_ss / pool_df)
            slopes = _regression_f(residual_ss(pool) - separate_ss, separate_ss, group_df + pool_df)
            columns.append(ratios[:, 0])
            for j in range(1, n_responses):
                columns += [ratios[:, j], slopes[:, j - 1]]
        rows.append(np.column_stack(columns))
    return np.vstack(rows)


def independence_statistics(samples: Sequence[Array], pooled: bool, job: Job) -> Array:
    """Resample each response on its own within groups, and find the F of `independence_steps`."""
    sizes = _sizes(samples)
    df = np.array(sizes) - 1.0
    dfs = step_df(df.sum(keepdims=True) if pooled else df, len(samples[0]))
    rows = []
    for batch in draw(job, samples, sizes, separately=True):
        if pooled:
            batch = iter([np.concatenate(list(batch), axis=2)])
        columns = []
        for resamples, own_df in zip(batch, dfs, strict=True):
            upper = gram_schmidt(resamples)[0].transpose(0, 2, 1)
            columns.append(_regression_f(explained_ss(upper), residual_ss(upper), own_df))
        rows.append(np.hstack(columns))
    return np.vstack(rows)


def _regression_f(explained: Array, residual: Array, df: Array) -> Array:
    """Return the F of each response after the first, from sums of squares for all responses."""
    n_slopes = np.arange(1, len(df))
    return (explained[:, 1:] / n_slopes) / (residual[:, 1:] / df[1:])


def _sizes(samples: Sequence[Array]) -> list[int]:
    return [sample.shape[1] for sample in samples]
