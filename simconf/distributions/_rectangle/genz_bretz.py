"""Rectangle probabilities in any dimension, by Genz and Bretz's separation of variables."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import special

from .._cache import cached
from .._checks import Array
from .._numerics import sobol
from .._univariate.student import NORMAL_DF

_MAX_WORK = 2e10  # a choice: in units of about one operation on a limit
_FIRST = 256  # tuned: points a replicate before the first look at the error
# Below this df, the tail of a far limit comes from a few tiny values of the scale, which uniform
# points can all miss. Tuned: errors were understated up to df = 3, and not from 5.
_HEAVY = 5
_SCORE = 6.2  # derived: the largest normal score of a Sobol point
_DEGREE = 16  # tuned: gives log s to 1e-7 from 5 df up


class _Stage(NamedTuple):
    """Limits on one variable: lower s < variable + slopes @ earlier + delta < upper s."""

    slopes: Array
    lower: Array
    upper: Array
    delta: Array


def separation_of_variables(
    lower: Array, upper: Array, rows: Array, delta: Array, df: float, tol: float
) -> tuple[float, float]:
    """Return P(lower < T <= upper) and a bound on its error, for one rectangle."""
    stages = _stages(lower, upper, rows, delta)
    rank = len(stages)
    shifts = sobol.shifts(rank, 0)
    chunk = 64 if len(rows) > 200 else _FIRST
    most = _MAX_WORK / sobol.REPLICATES / (500 + 50 * rank + len(rows) * (4 + rank / 20))
    sums, done, goal = np.zeros((2, sobol.REPLICATES)), 0, _FIRST
    while True:
        for points in sobol.blocks(rank, done, goal, chunk):
            uniform = sobol.uniforms(points, shifts)
            weight = np.ones(uniform.shape[1])
            if df < _HEAVY:  # the square of a uniform variable crowds towards those values
                weight, uniform[0] = 2 * uniform[0], uniform[0] ** 2
            terms = np.array([weight * _integrand(uniform, stages, df), weight])
            sums += terms.reshape(2, sobol.REPLICATES, -1).sum(axis=2)
        done, goal, estimates = goal, 2 * goal, sums[0] / sums[1]
        # A part of the cube smaller than one point's share may have gone unseen.
        error = float(sobol.error_bound(estimates)) + 0.25 / (done * sobol.REPLICATES)
        if error <= tol or goal > most:
            return float(estimates.mean()), error


def _integrand(uniform: Array, stages: list[_Stage], df: float) -> Array:
    scale = scale_quantiles(uniform[0], df)
    normal = np.empty((len(stages), uniform.shape[1]))
    value = np.ones(uniform.shape[1])
    for k, stage in enumerate(stages):
        shift = stage.slopes @ normal[:k] + stage.delta[:, None]
        low = special.ndtr((stage.lower[:, None] * scale - shift).max(axis=0))
        high = special.ndtr((stage.upper[:, None] * scale - shift).min(axis=0))
        width = np.maximum(high - low, 0)
        value *= width
        if k + 1 < len(stages):
            normal[k] = special.ndtri(np.clip(low + uniform[k + 1] * width, 1e-300, 1 - 1e-16))
    return value


def scale_quantiles(uniform: Array, df: float) -> Array:
    """Return quantiles of s = sqrt(chi2(df) / df)."""
    if df > NORMAL_DF:
        return np.ones(uniform.size)
    if df >= _HEAVY:
        return np.exp(_log_scale(df)(special.ndtri(uniform)))
    return np.maximum(np.sqrt(special.gammaincinv(df / 2, uniform) * 2 / df), 1e-300)


@cached(64)
def _log_scale(df: float) -> Chebyshev:
    """Return log s as a polynomial in its normal score, which is far quicker than gammaincinv."""

    def exact(score: Array) -> Array:
        tail = special.ndtr(-np.abs(score))
        gamma = np.where(
            score < 0, special.gammaincinv(df / 2, tail), special.gammainccinv(df / 2, tail)
        )
        return np.log(gamma * 2 / df) / 2

    return Chebyshev.interpolate(exact, _DEGREE, [-_SCORE, _SCORE])


def _stages(lower: Array, upper: Array, rows: Array, delta: Array) -> list[_Stage]:
    """Triangularise the root, taking next the variable least likely to be within its limits.

    A row that the variables so far determine becomes one more limit on the latest of them.
    """
    rest, slopes = rows.copy(), np.empty((len(rows), 0))
    expected = delta
    stages = []
    while len(rest):
        spread = np.linalg.norm(rest, axis=1)
        low, high = (np.clip((limit - expected) / spread, -30, 30) for limit in (lower, upper))
        chance = special.ndtr(high) - special.ndtr(low)
        pivot = np.lexsort((-spread, chance))[0]
        direction = rest[pivot] / spread[pivot]
        column = rest @ direction
        rest -= np.outer(column, direction)
        done = np.linalg.norm(rest, axis=1) < 1e-7
        own = column[done]
        limits = np.sort(np.array([lower[done], upper[done]]) / own, axis=0)
        stages.append(_Stage(slopes[done] / own[:, None], limits[0], limits[1], delta[done] / own))

        a, b = low[pivot], high[pivot]
        mean = (np.exp(-a * a / 2) - np.exp(-b * b / 2)) / np.sqrt(2 * np.pi)
        mean = np.clip(mean / max(chance[pivot], 1e-300), a, b)
        expected, slopes = expected + column * mean, np.column_stack([slopes, column])
        rest, slopes, expected, lower, upper, delta = (
            array[~done] for array in (rest, slopes, expected, lower, upper, delta)
        )
    return stages
