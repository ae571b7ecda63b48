"""Roy's step-down statistics and effects, all from triangular roots: no step is refitted."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from ...._checks import Array
from ....data._align import align_items, align_vector, positions
from ....data._labels import label_index
from ....data._moments import triangular_factor
from ....distributions import LargestRoot
from ....distributions._univariate.classical import Scaled, ScaledF, Sidak, scheffe
from ....families._wald import WaldFamily
from ....methods._pivot import Pivot
from ..linear.space import FittedSpace
from ..steps import StepAlphas, Steps
from .hypotheses import Effects, Hypothesis


def step_df(space: FittedSpace) -> Array:
    """Return n - r - i + 1 for each step."""
    return space.df_resid - np.arange(len(space.design.responses))


def whiten(space: FittedSpace, estimates: Array) -> Array:
    """Remove from each response's column what the earlier ones predict, and divide by Roy's s_i."""
    return linalg.solve_triangular(space.error_factor, estimates.T, trans="T", check_finite=False).T


def departures(space: FittedSpace, hypothesis: Hypothesis, value: Any = None) -> Array:
    """Return Z, with H = Z'Z, for the hypothesis that its effects equal `value`."""
    estimates = space.estimate(hypothesis.basis.T)
    if value is None or (np.isscalar(value) and value == 0):
        return estimates
    effects, responses = hypothesis.effects(), space.design.responses
    if isinstance(value, pd.DataFrame):
        value = value.iloc[:, positions(value.columns.tolist(), responses, "value")]
    if np.ndim(value) == 2:
        rows = align_items(value, effects.labels, "value")
    else:
        rows = [value] * len(effects.labels)
    null = np.array([align_vector(row, responses, "value") for row in rows])
    reach = effects.functions @ hypothesis.basis
    solution, _, rank, _ = np.linalg.lstsq(reach, null, rcond=None)
    if (
        rank < hypothesis.rank
        or (np.abs(reach @ solution - null) > 1e-8 * np.abs(null).max(0)).any()
    ):
        raise ValueError("value contradicts itself, or the rows do not determine the hypothesis.")
    return estimates - solution


def step_statistics(space: FittedSpace, z: Array, alphas: StepAlphas) -> Steps:
    """Compute (22), from how much adding H to E inflates the diagonal of its root."""
    (t, p), df = z.shape, step_df(space)
    inflation = np.diagonal(triangular_factor(np.vstack([whiten(space, z), np.eye(p)]))) ** 2
    statistic, law = np.maximum(inflation - 1, 0) * df / t, ScaledF(t, df)
    return Steps(
        label_index(space.design.responses, "response"),
        statistic,
        np.full(p, t),
        df,
        law.sf(statistic),
        np.full(p, np.nan),
        law.isf(alphas.each),
    )


def univariate_f(space: FittedSpace, z: Array) -> Array:
    """Return the F that each response would have in an analysis of its own."""
    return (z**2).mean(axis=0) / (space.error_factor**2).sum(axis=0) * space.df_resid


class StepEffects:
    """The effects phi_i of (16): on each response, with the earlier ones held fixed."""

    def __init__(self, space: FittedSpace, effects: Effects) -> None:
        self._space, self._effects = space, effects
        self._whitened = whiten(space, space.estimate(effects.functions))
        self._sigma = np.diagonal(space.error_factor) / np.sqrt(step_df(space))
        self.estimates = self._whitened * np.diagonal(space.error_factor)  # effects by steps

    def root(self, step: int) -> Array:
        """Return A with AA' the estimated covariance of a step's effects: C_i s_i² / df."""
        return self._sigma[step] * np.hstack([self._effects.functions, self._whitened[:, :step]])

    def family(self, rank: int, alphas: StepAlphas) -> WaldFamily:
        """Give every effect at every step its Scheffé interval, which is (21) for a single one."""
        squares, rows = self._whitened**2, len(self._whitened)
        earlier = np.cumsum(np.hstack([np.zeros((rows, 1)), squares[:, :-1]]), axis=1)
        std_err = self._sigma * np.sqrt((self._effects.functions**2).sum(axis=1)[:, None] + earlier)
        law = Sidak(scheffe(rank, step_df(self._space).repeat(rows)), alphas.shares.repeat(rows))
        return _StepFamily(
            self._effects.index(self._space.design.responses),
            self.estimates.T.ravel(),
            std_err.T.ravel(),
            np.zeros(std_err.size),
            Pivot(law, "all step-down effects within the hypothesis", squared=True),
            effects=self,
        )


def plain_family(space: FittedSpace, effects: Effects, rank: int) -> WaldFamily:
    """Give every effect on every response the interval of Roy and Bose (1953)."""
    responses, df = space.design.responses, space.df_resid
    if min(len(responses), rank) > LargestRoot.max_roots:
        raise ValueError(
            f"adjusted=False needs at most {LargestRoot.max_roots} responses, or a hypothesis of "
            "at most that rank. Use fewer of either."
        )
    deviations = np.linalg.norm(space.error_factor, axis=0) / np.sqrt(df)
    std_err = np.outer(deviations, np.linalg.norm(effects.functions, axis=1)).ravel()
    law = Scaled(LargestRoot(len(responses), rank, df), df)
    return WaldFamily(
        effects.index(responses),
        space.estimate(effects.functions).T.ravel(),
        std_err,
        np.zeros(len(std_err)),
        Pivot(law, "all effects of the hypothesis on all combinations of responses", squared=True),
    )


@dataclass(frozen=True, kw_only=True)
class _StepFamily(WaldFamily):
    """Its covariance matrix has a block for each step, and is formed only when asked for."""

    effects: StepEffects

    def covariance(self) -> Array:
        roots = map(self.effects.root, range(self.effects.estimates.shape[1]))
        return linalg.block_diag(*(root @ root.T for root in roots))
