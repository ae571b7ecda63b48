"""Fieller's (1954) intervals for ratios.

The interval for N / D holds each r at which the t test of N - r D = 0 does not reject. The joint
distribution depends on the ratios, and is taken at their estimates (Dilba, Bretz and Guiard 2006).
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._checks import Array
from ..contrasts._contrasts import ContrastSet
from ..estimates._linear_algebra import row_norms
from ..estimates._vector import EstimateVector
from ..methods._pivot import Pivot, statement_of, with_statement
from ._assessment import assess
from ._intervals import put_remarks
from ._pivotal import PivotFamily

_NOTE = (
    "Fieller's intervals are for each row's positive weights over its negative ones. One is "
    "unbounded, and rejects nothing, if its denominator cannot be told from zero."
)


def ratio_weights(contrasts: ContrastSet) -> tuple[Array, Array]:
    """Return the weights of each numerator, and of each denominator."""
    if contrasts.family == "grand_mean":  # the level itself is a part of the grand mean
        numerator = (contrasts.matrix > 0).astype(float)
        return numerator, numerator - contrasts.matrix
    numerator = contrasts.matrix.clip(0)
    denominator = (-contrasts.matrix).clip(0)
    contrasts.require(
        numerator.any(axis=1) & denominator.any(axis=1) & (contrasts.null == 0),
        "a ratio needs positive weights for its numerator, negative ones for its denominator, and "
        "no constant. Give its null value as value=.",
    )
    return numerator, denominator


def fieller_family(
    parameters: EstimateVector,
    contrasts: ContrastSet,
    pivot_of: Callable[[ContrastSet], Pivot],
    alternative: str,
) -> FiellerFamily:
    """Return Fieller's intervals. `pivot_of` gives the pivot for the linearised ratios."""
    numerator_weights, denominator_weights = ratio_weights(contrasts)
    numerators = parameters.combine(numerator_weights).values()
    denominator_estimates = parameters.combine(denominator_weights)
    denominators = denominator_estimates.values()
    contrasts.require(denominators != 0, "its denominator is estimated as zero. Use differences.")
    ratios = numerators / denominators

    # To first order, the error of N / D is that of (N - ratio D) / D.
    gradients = (numerator_weights - ratios[:, None] * denominator_weights) / denominators[:, None]
    # If N or D is not estimable, its weights stand in, so that the ratio gets the same remark.
    stand_ins = np.where(np.isnan(numerators)[:, None], numerator_weights, denominator_weights)
    gradients = np.where(np.isnan(ratios)[:, None], stand_ins, gradients)
    linearised = contrasts.with_matrix(gradients)
    linearised = dataclasses.replace(linearised, notes=(*contrasts.notes, _NOTE))

    pivot = pivot_of(linearised)
    assessed = assess(parameters, linearised, statement_of(pivot))
    divisors = np.where(assessed.std_err > 0, denominators, np.nan)
    return FiellerFamily(
        contrasts.labels,
        ratios,
        assessed.std_err,
        np.ones(len(contrasts)),
        with_statement(pivot, assessed.statement),
        alternative=alternative,
        source=assessed.source,
        transform=assessed.source.transform,
        remarks=assessed.remarks,
        states_null=contrasts.states_null,
        df=assessed.df,
        ratio_factor=assessed.source.cov_factor(),
        denominator_factor=denominator_estimates.cov_factor() / divisors[:, None],
    )


@dataclass(frozen=True, kw_only=True)
class FiellerFamily(PivotFamily):
    """Ratios. Their standard errors, which the limits do not use, are by the delta method.

    At r = estimate + d, the t statistic of N - r D is -d / sqrt(a - 2 b d + c d²). Here a is the
    variance of the linearised ratio, c that of D over its estimate, and b their covariance.

    Attributes
    ----------
    ratio_factor, denominator_factor : ndarray
        Covariance factors of the linearised ratios, and of each D over its estimate.
    """

    ratio_factor: Array
    denominator_factor: Array

    @functools.cached_property
    def _denominator_variance(self) -> Array:
        return row_norms(self.denominator_factor) ** 2

    @functools.cached_property
    def statistics(self) -> Array:
        distance = self.null - self.estimate
        std_err = row_norms(self.ratio_factor - distance[:, None] * self.denominator_factor)
        return -distance / np.where(std_err > 0, std_err, np.nan)

    @property
    def standardised_errors(self) -> Array:
        # An interval is unbounded unless its denominator's own t exceeds the critical value.
        with np.errstate(divide="ignore"):
            denominator_t = self._denominator_variance**-0.5
        return np.minimum(self.toward_alternative(self.statistics), denominator_t)

    def limits(self, alpha: float) -> tuple[Array, Array]:
        """Solve d² = q² (a - 2 b d + c d²), where q is the critical value."""
        q = self.critical_value(alpha)
        a = self.std_err_or_nan**2
        b = (self.ratio_factor * self.denominator_factor).sum(axis=1)
        c = self._denominator_variance

        is_bounded = q**2 * c < 1
        leading = np.where(is_bounded, 1 - q**2 * c, np.nan)
        centre = self.estimate - q**2 * b / leading
        half_width = q * np.sqrt((q * b) ** 2 + a * leading) / leading

        infinity = np.where(self.has_interval, np.inf, np.nan)
        has_lower = is_bounded & (self.alternative != "smaller")
        has_upper = is_bounded & (self.alternative != "larger")
        lower = np.where(has_lower, centre - half_width, -infinity)
        upper = np.where(has_upper, centre + half_width, infinity)
        return lower, upper

    def hypotheses(self, parameters: EstimateVector, contrasts: ContrastSet) -> Array:
        numerator_weights, denominator_weights = ratio_weights(contrasts)
        return numerator_weights - self.null[:, None] * denominator_weights

    def annotated(self, frame: pd.DataFrame, has_limits: bool = True) -> pd.DataFrame:
        frame = super().annotated(frame, has_limits)
        if has_limits:
            is_unbounded = np.isinf(frame["lower"]) & np.isinf(frame["upper"])
            put_remarks(frame, is_unbounded.to_numpy(), "unbounded")
        if (self.null == 1).all():
            return frame.drop(columns="null")
        return frame
