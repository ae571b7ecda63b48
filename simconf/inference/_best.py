"""Hsu's (1984) comparisons of each level with the best of the others."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from .._checks import Array
from ._contrasts import Contrasts
from ._estimates import Estimates
from ._pivot import Pivot
from ._wald import WaldFamily


@dataclass(frozen=True, kw_only=True)
class BestFamily(WaldFamily):
    """Intervals that all hold if no level beats the true best by more than its allowance.

    The pivot's `unit` is a matrix, with an entry for each pair. Every interval reaches zero, and
    a row is rejected when it ends there: the level is then not the best, or is the only one left.
    """

    leads: Array  # of each level (rows) over each other, in the better direction; NaN over itself

    @classmethod
    def among(
        cls, estimates: Estimates, rows: Contrasts, pivot: Pivot, alternative: str
    ) -> BestFamily:
        """Make the family. The largest is best, unless `alternative` is "smaller"."""
        values, unit = estimates._values(), np.eye(len(rows))
        leads = np.subtract.outer(values, values) * (-1 if alternative == "smaller" else 1)
        np.fill_diagonal(leads, np.nan)
        rivals = Contrasts(rows.labels, unit - unit[np.nanargmin(leads, axis=1)], rows.null)
        return cls(**vars(WaldFamily.of(estimates, rivals, pivot, alternative)), leads=leads)

    @functools.cached_property
    def unit(self) -> Array:
        """That of each level against its nearest rival."""
        return np.asarray(self.pivot.unit)[
            np.arange(len(self.leads)), np.nanargmin(self.leads, axis=1)
        ]

    def limits(self, alpha: float) -> tuple[Array, Array]:
        allowance = self.pivot.constant(alpha) * self.pivot.unit
        upper = np.nanmin(self.leads + allowance, axis=1).clip(0)
        contenders = np.where(upper > 0, self.leads - allowance, 0)
        lower = np.nanmin(contenders, axis=1).clip(max=0)
        return (0 - upper, 0 - lower) if self.alternative == "smaller" else (lower, upper)

    @property
    def errors(self) -> Array:
        errors = np.nanmax(-self.leads / self.pivot.unit, axis=1)
        leader = (
            errors.argmin()
        )  # which is shown to be best once all the others are shown not to be
        errors[leader] = np.delete(errors, leader).min()
        return errors

    def rejects(self, alpha: float) -> Array:
        return self.errors >= self.pivot.constant(alpha)

    def shifted(self, shift: Array | None) -> BestFamily:
        if shift is not None and shift.any():
            raise ValueError("Comparisons with the best are tested against no difference only.")
        return self

    def step_down(self) -> NoReturn:
        raise ValueError("Comparisons with the best have no step-down test.")

    @property
    def null_notes(self) -> list[str]:
        return [
            "Every interval reaches the value of no difference. A row is rejected when it ends "
            "there: that level is not the best or, if it leads, is the best."
        ]
