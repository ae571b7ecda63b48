"""Intervals that are joint quantiles of the draws of some contrasts."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from scipy import special

from .._checks import Array, listing, warn
from ..contrasts._contrasts import ContrastSet
from ..data._labels import label_text
from ..distributions._joint_quantiles import JointQuantiles
from ..estimates._transforms import Transform
from ..estimates._vector import EstimateVector
from ..methods._guarantee import GuaranteeStatement, these
from ..methods._step_down import StepDownOutcome
from ._family import Family, JointOutcome

_ASSUMPTION = (
    "The guarantee assumes that the draws represent the uncertainty of all the statistics "
    "together. From a bootstrap these are percentile intervals, which need a large sample and do "
    "not correct for bias. From a posterior they are credible intervals, and the p-values are "
    "posterior tail probabilities."
)


@dataclass(frozen=True)
class ContrastDraws:
    """Some contrasts, taken draw by draw.

    Attributes
    ----------
    draws : ndarray
        A row for each contrast, and a column for each draw.
    estimate, null : ndarray
        Each contrast's estimate and null value.
    tolerance : ndarray
        The rounding error of each contrast. Values within it count as equal.
    transform : Transform
        Says whether they are ratios.
    kind : str
        What they are, in the plural.
    """

    draws: Array
    estimate: Array
    null: Array
    tolerance: Array
    transform: Transform
    kind: str


def quantile_family(
    contrasts: ContrastSet, taken: ContrastDraws, alternative: str
) -> QuantileFamily:
    """Return the joint quantiles of those of `contrasts` whose draws vary."""
    varies = np.ptp(taken.draws, axis=1) > taken.tolerance
    names = listing(map(label_text, contrasts.labels[~varies]))
    if not varies.any():
        raise ValueError(f"Every draw of {names} is the same, so there are no intervals to give.")
    notes = [_ASSUMPTION, *contrasts.notes]
    if not varies.all():
        notes.append(
            f"Left out of the family, as every draw is the same: {names}. Choose contrasts that "
            "vary, or drop the columns concerned."
        )
        warn(notes[-1])

    statement = GuaranteeStatement(these(int(varies.sum()), taken.kind), "approximate", "", notes)
    return QuantileFamily(
        contrasts.labels,
        taken.estimate,
        np.where(varies, taken.draws.std(axis=1, ddof=1), 0),
        taken.null,
        alternative=alternative,
        transform=taken.transform,
        remarks=None if varies.all() else np.where(varies, "", "constant").astype(object),
        states_null=contrasts.states_null,
        guarantee_statement=statement,
        taken=taken,
        quantiles=JointQuantiles(taken.draws[varies], alternative),
    )


@dataclass(frozen=True, kw_only=True)
class QuantileFamily(Family):
    """Each limit is one of the contrast's own draws, and all have the same rank.

    The standard errors are the draws' standard deviations, and the limits do not use them. A
    statistic is the normal deviate that cuts off the same share of the draws as the null value
    does, and the critical value is the one that cuts off the same share as a limit.
    """

    guarantee_statement: GuaranteeStatement
    taken: ContrastDraws
    quantiles: JointQuantiles

    @property
    def statement(self) -> GuaranteeStatement:
        return self.guarantee_statement

    def _padded_with_nan(self, values: Array) -> Array:
        """Spread values for the contrasts that vary over all the contrasts, with NaN elsewhere."""
        spread = np.full(len(self.labels), np.nan)
        spread[self.has_interval] = values
        return spread

    def _normal_deviate(self, count: Any) -> Any:
        """Return the deviate whose upper tail is the share `count` of the draws."""
        deviate = -special.ndtri(count / (self.quantiles.n_draws + 1))
        if self.alternative == "two-sided":  # ties can put most of the draws in both tails
            return np.maximum(deviate, 0)
        return deviate

    @functools.cached_property
    def _tail_counts(self) -> tuple[Array, Array]:
        """The numbers of draws at or below each null value, and at or above it."""
        varies = self.has_interval
        return self.quantiles.tail_counts(self.null[varies], self.taken.tolerance[varies])

    @property
    def _depths(self) -> Array:
        return self.quantiles.depth(*self._tail_counts)

    def limits(self, alpha: float) -> tuple[Array, Array]:
        lower, upper = map(self._padded_with_nan, self.quantiles.limits(alpha))
        # A limit that differs from the null value only by rounding must not exclude it.
        tolerance = self.taken.tolerance
        lower = np.where((self.null < lower) & (lower <= self.null + tolerance), self.null, lower)
        upper = np.where((self.null - tolerance <= upper) & (upper < self.null), self.null, upper)
        return lower, upper

    def critical_value(self, alpha: float) -> float:
        return float(self._normal_deviate(self.quantiles.critical_depth(alpha)))

    @property
    def statistics(self) -> Array:
        n_below, n_above = self._tail_counts
        signs = np.where(n_below <= n_above, 1, -1)
        if self.alternative != "two-sided":
            signs[:] = 1 if self.alternative == "larger" else -1
        return self._padded_with_nan(signs * self._normal_deviate(self._depths + 0.5))

    @property
    def pvalues(self) -> Array:
        return self._padded_with_nan(self.quantiles.pvalues(self._depths))

    def covariance(self) -> Array:
        covariance = np.atleast_2d(np.cov(self.taken.draws))
        return np.where(np.outer(self.has_interval, self.has_interval), covariance, np.nan)

    def joint_test(self) -> JointOutcome:
        return JointOutcome(
            float(self._normal_deviate(self._depths.min() + 0.5)),
            float(np.nanmin(self.pvalues)),
            "that of the most significant row",
        )

    def joint_pvalue_error(self, outcome: JointOutcome) -> float:
        return 0.0

    def step_down(self) -> StepDownOutcome:
        pvalues = self._padded_with_nan(self.quantiles.step_down_pvalues(self._depths))
        return StepDownOutcome(pvalues, np.zeros(len(pvalues)), "step-down")

    def logical_step_down(self, parameters: EstimateVector, contrasts: ContrastSet) -> NoReturn:
        raise ValueError("Draws have no logically constrained test. Use step_down=True.")

    def footer(self, alpha: float) -> list[str]:
        n_draws = self.quantiles.n_draws
        depth = self.quantiles.critical_depth(alpha)
        limits = (
            f"Each limit is the draw of rank {depth:,} from its end, among {n_draws:,}. Statistics "
            "and the critical value are the normal deviates of such ranks."
        )
        error = (
            f"Monte Carlo error: about {math.sqrt(alpha * (1 - alpha) / n_draws):.2g} in the joint "
            "confidence, if the draws are independent, and more if they are autocorrelated. No "
            f"p-value can be below {self.quantiles.smallest_pvalue:.2g}."
        )
        return [*super().footer(alpha), limits, error]

    def annotated(self, frame: pd.DataFrame, has_limits: bool = True) -> pd.DataFrame:
        frame = super().annotated(frame, has_limits)
        if self.transform.shows_ratios and (self.null == 1).all():
            return frame.drop(columns="null")
        return frame
