"""Estimate ± constant × standard error, with adjusted p-values: the part all procedures share."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._checks import Array, check_choice
from ..data._align import align_vector
from ..distributions._classical import Law
from ._linear import row_norms, spread_of, wald_statistic


@dataclass(frozen=True)
class Pivot:
    """How a procedure turns estimates into intervals that hold together.

    Parameters
    ----------
    law : distribution
        The law of the largest standardised error in the family: anything with ``sf`` and ``isf``.
        Its parameters may be arrays with one entry a row.
    family : str
        What is covered, to complete the words "the intervals for ...".
    guarantee : {"exact", "conservative", "approximate"}
        How the joint coverage of that family relates to 1 - alpha.
    squared : bool
        Whether `law` is that of the square, as in Scheffé's method. The family is then a whole
        linear space, and a joint test looks at every combination of the rows.
    unit : ndarray, optional
        What the constant multiplies in each row, if not the standard error.
    metric : ndarray, optional
        A covariance matrix of the parameters from which to compute `unit`.
    offset : float
        The part of a squared pivot that is spent before any row is looked at.
    notes : sequence of str
        Further paragraphs for the summary's footer.
    """

    law: Law
    family: str
    guarantee: str = "exact"
    _: dataclasses.KW_ONLY
    squared: bool = False
    unit: Array | None = None
    metric: Array | None = None
    offset: float = 0.0
    notes: Sequence[str] = ()

    def __post_init__(self) -> None:
        check_choice(self.guarantee, "guarantee", ("exact", "conservative", "approximate"))

    def constant(self, alpha: float) -> Any:
        """Return the multiplier of `unit`; NaN if `offset` leaves nothing."""
        point = self.law.isf(alpha)
        if not self.squared:
            return point
        return np.sqrt(np.where(point >= self.offset, point - self.offset, np.nan))[()]

    def statistics(self, errors: Any) -> Any:
        """Put errors on the scale of `law`. One on the wrong side is no evidence when squared."""
        return self.offset + np.maximum(errors, 0) ** 2 if self.squared else errors

    def pvalues(self, errors: Any) -> Any:
        """Return adjusted p-values for errors measured in `unit`."""
        return self.law.sf(self.statistics(errors))

    def promise(self, alpha: float) -> str:
        """State the guarantee in a sentence."""
        how = {"exact": "exactly", "conservative": "at least", "approximate": "about"}
        subset = " The rows shown are among them." if self.squared else ""
        return (
            f"Guarantee ({self.guarantee}): the intervals for {self.family} hold together with "
            f"probability {how[self.guarantee]} {1 - alpha:.12g}.{subset} P-values are adjusted "
            "for the same family."
        )

    def footer(self, alpha: float) -> list[str]:
        """Return the paragraphs for a summary, the guarantee first."""
        return [self.promise(alpha), *self.notes]


@dataclass(frozen=True)
class Family:
    """Rows with their estimates and pivot. A row with no standard error gets NaN throughout."""

    labels: pd.Index
    estimate: Array
    std_err: Array
    null: Array
    pivot: Pivot
    alternative: str = "two-sided"
    matrix: Array | None = None  # the rows' weights and the parameters' covariance,
    cov: Array | None = None  # which a joint test over a linear space needs
    ratio: bool = False  # estimates are logarithms, to be shown exponentiated
    remarks: Array | None = None  # why a row has no interval; "" for the others

    @functools.cached_property
    def _factor(self) -> Array | None:
        cov = self.cov if self.pivot.metric is None else self.pivot.metric
        return None if self.matrix is None or cov is None else spread_of(self.matrix, cov)

    @functools.cached_property
    def unit(self) -> Array:
        """What the constant multiplies."""
        unit = self.std_err if self.pivot.unit is None else self.pivot.unit
        if self.pivot.metric is not None and self._factor is not None:
            unit = row_norms(self._factor)
        return np.where(self.usable, unit, np.nan)

    @property
    def usable(self) -> Array:
        """Which rows have an interval."""
        return self.std_err > 0

    @property
    def errors(self) -> Array:
        """Departures from the null in `unit`, large where they favour the alternative."""
        error = (self.estimate - self.null) / self.unit
        if self.alternative == "two-sided":
            return np.abs(error)
        return error if self.alternative == "larger" else -error

    @functools.cached_property
    def pvalues(self) -> Array:
        """Single-step adjusted p-values."""
        return np.asarray(self.pivot.pvalues(self.errors), dtype=float)

    def shown(self, values: Array) -> Array:
        """Put values on the scale that the user sees."""
        with np.errstate(over="ignore"):
            return np.exp(values) if self.ratio else values

    @property
    def shown_std_err(self) -> Array:
        """The standard errors on that scale: for ratios, by the delta method."""
        std_err = np.where(self.usable, self.std_err, np.nan)
        return std_err * self.shown(self.estimate) if self.ratio else std_err

    def against(self, value: Any) -> Family:
        """Return the family with other null values, which add to any given in constraint text."""
        if value is None:
            return self
        null = align_vector(value, self.labels.tolist(), "value")
        if self.ratio and not (null > 0).all():
            raise ValueError("value is a ratio here and must be positive; no effect is value=1.")
        return dataclasses.replace(self, null=self.null + (np.log(null) if self.ratio else null))

    def _bounds(self, alpha: float) -> tuple[Array, Array]:
        half = self.pivot.constant(alpha) * self.unit
        lower = self.estimate - (half if self.alternative != "smaller" else np.inf * self.unit)
        upper = self.estimate + (half if self.alternative != "larger" else np.inf * self.unit)
        return lower, upper

    def rejects(self, alpha: float) -> Array:
        """Tell which intervals exclude their null value. An empty one excludes every value."""
        lower, upper = self._bounds(alpha)
        return self.usable & ~((lower <= self.null) & (self.null <= upper))

    def conf_int(self, alpha: float) -> pd.DataFrame:
        """Return the intervals in columns 0 and 1."""
        bounds = self.shown(np.column_stack(self._bounds(alpha)))
        return pd.DataFrame(bounds, index=self.labels.copy())

    def frame(self, alpha: float) -> pd.DataFrame:
        """Return the table of estimates, tests and intervals."""
        lower, upper = self._bounds(alpha)
        columns = {
            "estimate": self.shown(self.estimate),
            "std_err": self.shown_std_err,
            "statistic": (self.estimate - self.null) / np.where(self.usable, self.std_err, np.nan),
            "pvalue": self.pvalues,
            "lower": self.shown(lower),
            "upper": self.shown(upper),
            "reject": self.rejects(alpha),
        }
        return pd.DataFrame(columns, index=self.labels.copy())

    def annotated(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Add to a table of the rows what a summary also shows: null values and remarks."""
        if self.null.any():
            frame.insert(1, "null", self.shown(self.null))
        if self.remarks is not None:
            frame["reject"] = np.where(self.usable, frame["reject"].astype(object), self.remarks)
        return frame

    def joint(self) -> tuple[float, float, str]:
        """Test that every row has its null value; return the statistic, p-value and its name."""
        usable, pivot, errors = self.usable, self.pivot, self.errors
        if not usable.any():
            return np.nan, np.nan, "undefined, as no row has an interval"
        if pivot.squared and self.alternative == "two-sided" and self._factor is not None:
            wald = wald_statistic(self._factor[usable], self.estimate[usable], self.null[usable])
            # It falls short of a row only if a combination with no variance departs from its null.
            if wald is not None and wald >= (1 - 1e-6) * (errors[usable] ** 2).max():
                statistic = pivot.offset + wald
                name = "a quadratic form over all combinations of the rows, so it can reject alone"
                return statistic, float(pivot.law.sf(statistic)), name
        worst = np.lexsort((-errors, self.pvalues))[0]
        statistic = pivot.statistics(errors[worst])
        name = "that of the most significant row, on the scale of the family's distribution"
        return float(statistic), float(self.pvalues[worst]), name
