"""The chance that every noncentral statistic passes a two-sided limit, on either side."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._checks import Array
from .._numerics import sobol
from .._numerics.correlation_factor import principal_axes
from .genz_bretz import scale_quantiles
from .multivariate_t import MultivariateT
from .noncentral import average_over_scale, one_factor_probability, smooth_loadings

_FIRST, _LAST = 128, 65_536  # a choice: points a replicate, at the first look and at most
_BLOCK = 256  # tuned: points a replicate at a time


def probability_all_significant(
    rows: Array, limit: float, delta: Array, df: float, tol: float
) -> float:
    """Return P(|T| > limit for every one of these unit rows), within `tol`."""
    rows, delta = rows * np.sign(delta)[:, None], np.abs(delta)
    if (loadings := smooth_loadings(rows)) is not None:

        def normal(s: Array) -> Array:
            reach = limit * s[:, None]
            return one_factor_probability(-reach - delta, reach - delta, loadings, outside=True)

        return average_over_scale(
            normal, np.outer([-limit, limit], np.ones(len(rows))), delta, df, 1e-9
        )[0]
    right = MultivariateT(rows @ rows.T, df, delta).cdf(np.inf, limit, tol=0.7 * tol)
    return right + _some_reversed(principal_axes(rows), limit, delta, df, 0.7 * tol)


def _some_reversed(rows: Array, limit: float, delta: Array, df: float, tol: float) -> float:
    """Return the chance that all pass, and at least one on the side away from its delta.

    As in Owen, Maximov and Chertkov's sampler for a union, one row is made to pass on that side,
    and the draw is shared among all that then do.
    """
    dimension, sums = rows.shape[1] + 3, np.zeros(sobol.REPLICATES)
    shifts, start, stop = sobol.shifts(dimension, 0), 0, _FIRST
    while True:
        for points in sobol.blocks(dimension, start, stop, _BLOCK):
            uniform = sobol.uniforms(points[:3], shifts[:3])
            reach, draws = limit * scale_quantiles(uniform[0], df), np.arange(uniform.shape[1])
            chances = special.ndtr(-reach - delta[:, None])
            running = chances.cumsum(axis=0)
            row = (running[:-1] < uniform[1] * running[-1]).sum(axis=0)
            own = special.ndtri(np.maximum(uniform[2] * chances[row, draws], 1e-300))
            normal = sobol.normal_scores(points[3:], shifts[3:]).astype(float)
            normal += rows[row].T * (own - np.einsum("ij,ji->j", normal, rows[row]))
            values = rows @ normal + delta[:, None]
            shared = running[-1] / np.maximum((values < -reach).sum(axis=0), 1)
            passed = (np.abs(values) > reach).all(axis=0)
            sums += (shared * passed).reshape(sobol.REPLICATES, -1).sum(axis=1)
        excess = float(sobol.error_bound(sums / stop)) / tol
        if excess <= 1 or stop >= _LAST:
            return float(sums.mean() / stop)
        start, stop = stop, sobol.next_count(stop, excess)
