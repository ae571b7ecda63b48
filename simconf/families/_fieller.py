"""Fieller's (1954) intervals for ratios: the values r at which top - r * bottom is not rejected.

The joint law depends on the ratios, and is taken at their estimates (Dilba, Bretz and Guiard 2006).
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
from ..methods._pivot import Pivot
from ._wald import WaldFamily

_UNBOUNDED = (
    "Fieller's intervals are for each row's positive weights over its negative ones. One is "
    "unbounded, and rejects nothing, if its denominator cannot be told from zero."
)


def sides_of(rows: ContrastSet) -> tuple[Array, Array]:
    """Return the weights of each numerator, and of each denominator."""
    if rows.family == "grand_mean":
        top = (rows.matrix > 0).astype(float)
        return top, top - rows.matrix
    top, bottom = rows.matrix.clip(0), (-rows.matrix).clip(0)
    rows.require(
        top.any(axis=1) & bottom.any(axis=1) & (rows.null == 0),
        "a ratio needs positive weights for its numerator, negative ones for its denominator, and "
        "no constant. Give its null value as value=.",
    )
    return top, bottom


@dataclass(frozen=True, kw_only=True)
class FiellerFamily(WaldFamily):
    """Ratios. Their standard errors, which the limits do not use, are by the delta method."""

    bottom: Array
    bottom_root: Array

    @classmethod
    def of_ratios(
        cls,
        estimates: EstimateVector,
        rows: ContrastSet,
        pivot_of: Callable[[ContrastSet], Pivot],
        alternative: str,
    ) -> FiellerFamily:
        """Make the family. `pivot_of` names the law of the rows that stand for the ratios."""
        weights = sides_of(rows)
        top, bottom = (estimates.combine(side) for side in weights)
        over, under = top.values(), bottom.values()
        rows.require(under != 0, "its denominator is estimated as zero. Use differences.")
        known = ~np.isnan(over + under)
        ratio, scale = np.where(known, over / under, 1), np.where(known, under, 1)
        matrix = (weights[0] - ratio[:, None] * weights[1]) / scale[:, None]
        # A ratio that cannot be estimated is given a row that leans on the same gap.
        matrix[~known] = np.where(np.isnan(over)[:, None], *weights)[~known]
        linear = dataclasses.replace(rows.with_matrix(matrix), notes=(*rows.notes, _UNBOUNDED))
        family = vars(WaldFamily.of(estimates, linear, pivot_of(linear), alternative))
        family |= {"estimate": over / under, "null": np.ones(len(rows))}
        return cls(**family, bottom=under, bottom_root=bottom.cov_factor())

    @functools.cached_property
    def _terms(self) -> tuple[Array, Array, Array]:
        """Return a, b and c. At r = estimate + d, the t statistic is -d / sqrt(a - 2bd + cd²)."""
        assert self.root is not None
        relative = self.bottom_root / np.where(self.usable, self.bottom, np.nan)[:, None]
        return self.unit**2, (self.root * relative).sum(axis=1), row_norms(relative) ** 2

    @property
    def _statistics(self) -> Array:
        assert self.root is not None
        d = self.null - self.estimate
        spread = row_norms(self.root - (d / self.bottom)[:, None] * self.bottom_root)
        return -d / np.where(self.usable & (spread > 0), spread, np.nan)

    @property
    def errors(self) -> Array:
        t = self._statistics
        error = np.abs(t) if self.alternative == "two-sided" else t
        with np.errstate(divide="ignore"):
            return np.minimum(
                -t if self.alternative == "smaller" else error, self._terms[2] ** -0.5
            )

    @functools.cached_property
    def tests(self) -> tuple[Array, Array]:
        return self._statistics, np.asarray(self.pivot.pvalues(self.errors), dtype=float)

    def limits(self, alpha: float) -> tuple[Array, Array]:
        (a, b, c), q = self._terms, self.pivot.constant(alpha)
        room = np.where(q**2 * c < 1, 1 - q**2 * c, np.nan)
        centre, half = self.estimate - q**2 * b / room, q * np.sqrt((q * b) ** 2 + a * room) / room
        far = np.where(self.usable, np.inf, np.nan)
        lower = np.where(np.isnan(room) | (self.alternative == "smaller"), -far, centre - half)
        upper = np.where(np.isnan(room) | (self.alternative == "larger"), far, centre + half)
        return lower, upper

    def hypotheses(self, estimates: EstimateVector, rows: ContrastSet) -> Array:
        top, bottom = sides_of(rows)
        return top - self.null[:, None] * bottom

    @property
    def is_linear(self) -> bool:
        return False

    def annotated(self, frame: pd.DataFrame, has_limits: bool = True) -> pd.DataFrame:
        frame = super().annotated(frame, has_limits)
        if has_limits and (wide := (np.isinf(frame["lower"]) & np.isinf(frame["upper"]))).any():
            frame["reject"] = frame["reject"].astype(object).mask(wide, "unbounded")
        return frame.drop(columns="null") if (self.null == 1).all() else frame
