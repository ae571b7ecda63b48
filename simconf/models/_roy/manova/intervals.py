"""Simultaneous intervals for the effects of a hypothesis, and bounds on their norms."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from ...._checks import Array, check_flag
from ....distributions import LargestRoot
from ....distributions._univariate.classical import Scaled, Sidak, scheffe
from ....families._wald import WaldFamily
from ....methods._pivot import Pivot
from ..linear.space import FittedSpace
from ..norm_bounds import NORM_COLUMNS, choose_subsets, norm_bound
from ..steps import StepAlphas
from .hypotheses import Effects
from .steps import step_df, whiten


def effects_family(
    space: FittedSpace, effects: Effects, rank: int, alphas: StepAlphas, adjusted: bool
) -> WaldFamily:
    """Return the step-down effects, or else the plain ones, within a hypothesis of this rank."""
    if check_flag(adjusted, "adjusted"):
        return _StepEffects(space, effects).family(rank, alphas)
    has_unequal_steps = np.ptp(alphas.shares) > 0
    if has_unequal_steps:
        raise ValueError("Plain effects are not taken in steps. Give alpha, not step_alpha.")
    return _plain_family(space, effects, rank)


def norm_table(
    space: FittedSpace, effects: Effects, rank: int, alphas: StepAlphas, subsets: Any
) -> pd.DataFrame:
    """Bound the length of each chosen set of effects at each step, by Roy's (21)."""
    chosen = choose_subsets(subsets, effects.labels)
    step_effects = _StepEffects(space, effects)
    multipliers = np.sqrt(scheffe(rank, step_df(space)).isf(alphas.each))
    bounds = []
    for step, multiplier in enumerate(multipliers):
        estimates = step_effects.estimates[:, step]
        cov_factor = step_effects.cov_factor(step)
        for subset in chosen:
            members = subset.positions
            bounds.append(norm_bound(estimates[members], cov_factor[members], multiplier))
    levels = [space.design.responses, [subset.name for subset in chosen]]
    index = pd.MultiIndex.from_product(levels, names=["response", "subset"])
    return pd.DataFrame(bounds, index, NORM_COLUMNS)


class _StepEffects:
    """The effects phi_i of (16): on each response, with the earlier ones held fixed.

    Attributes
    ----------
    estimates : ndarray
        With a row for each effect and a column for each step.
    """

    def __init__(self, space: FittedSpace, effects: Effects) -> None:
        self._space = space
        self._effects = effects
        self._whitened = whiten(space, space.estimate(effects.functions))
        self._residual_sd = np.diagonal(space.error_factor) / np.sqrt(step_df(space))
        self.estimates = self._whitened * np.diagonal(space.error_factor)

    def cov_factor(self, step: int) -> Array:
        """Return A with AA' the estimated covariance of a step's effects: C_i s_i² / df.

        The first columns are those of the plain effects. Each earlier response adds one, for the
        error in the slope on it.
        """
        columns = np.hstack([self._effects.functions, self._whitened[:, :step]])
        return self._residual_sd[step] * columns

    def _std_err(self) -> Array:
        """Return the norms of the rows of `cov_factor` for all steps, laid out as `estimates`."""
        from_design = (self._effects.functions**2).sum(axis=1)[:, None]
        from_slopes = np.zeros(self._whitened.shape)
        from_slopes[:, 1:] = np.cumsum(self._whitened[:, :-1] ** 2, axis=1)
        return self._residual_sd * np.sqrt(from_design + from_slopes)

    def family(self, rank: int, alphas: StepAlphas) -> WaldFamily:
        """Give every effect at every step its Scheffé interval, which is (21) for a single one."""
        n_effects = len(self.estimates)
        within_step = scheffe(rank, step_df(self._space).repeat(n_effects))
        distribution = Sidak(within_step, alphas.shares.repeat(n_effects))
        return _StepFamily(
            self._effects.index(self._space.design.responses),
            self.estimates.T.ravel(),
            self._std_err().T.ravel(),
            np.zeros(self.estimates.size),
            Pivot(distribution, "all step-down effects within the hypothesis", squared=True),
            effects=self,
        )


@dataclass(frozen=True, kw_only=True)
class _StepFamily(WaldFamily):
    """Step-down effects. Their block diagonal covariance matrix is formed only when asked for."""

    effects: _StepEffects

    def covariance(self) -> Array:
        n_steps = self.effects.estimates.shape[1]
        factors = [self.effects.cov_factor(step) for step in range(n_steps)]
        return linalg.block_diag(*(factor @ factor.T for factor in factors))


def _plain_family(space: FittedSpace, effects: Effects, rank: int) -> WaldFamily:
    """Give every effect on every response the interval of Roy and Bose (1953)."""
    responses = space.design.responses
    df = space.df_resid
    if min(len(responses), rank) > LargestRoot.max_roots:
        raise ValueError(
            f"adjusted=False needs at most {LargestRoot.max_roots} responses, or a hypothesis of "
            "at most that rank. Use fewer of either."
        )
    residual_sd = np.linalg.norm(space.error_factor, axis=0) / np.sqrt(df)
    std_err = np.outer(residual_sd, np.linalg.norm(effects.functions, axis=1)).ravel()
    distribution = Scaled(LargestRoot(len(responses), rank, df), df)
    scope = "all effects of the hypothesis on all combinations of responses"
    return WaldFamily(
        effects.index(responses),
        space.estimate(effects.functions).T.ravel(),
        std_err,
        np.zeros(len(std_err)),
        Pivot(distribution, scope, squared=True),
    )
