"""John's max-t pivot for a finite family of estimates, and results that can step down with it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Array, check_flag
from ..distributions import MaxT
from ._family import Family, Pivot
from ._joint import JointTest
from ._results import Results


@dataclass(frozen=True)
class MaxTPivot(Pivot):
    """A pivot whose footer gives the integration error, which is computed only when shown."""

    law: MaxT

    def footer(self, alpha: float) -> list[str]:
        """Return the paragraphs for a summary, the guarantee first."""
        error, chance = self.law.ppf_error(1 - alpha), self.law.sf_error(self.constant(alpha))
        note = (
            f"Integration error: at most {error:.2g} in the max-t critical value, and {chance:.2g} "
            f"in p-values near {alpha:g}."
        )
        if self.law.structure == "general":
            note += " These are 99.9% bounds, from a fixed quasi-random sample."
        return [*super().footer(alpha), note]


def check_max_t_size(count: int) -> None:
    """Refuse a family with more rows than the integration takes."""
    if count > MaxT.max_size:
        raise ValueError(
            f"The family has {count:,} rows; the limit for max-t is {MaxT.max_size:,}. "
            "Choose a smaller one, such as contrasts='control'."
        )


def max_t_pivot(
    factor: Array,
    df: float,
    alternative: str,
    family: str,
    guarantee: str = "exact",
    notes: Sequence[str] = (),
) -> Pivot:
    """Return the pivot of estimates whose covariance is `factor @ factor.T`; no row may be zero."""
    check_max_t_size(len(factor))
    return MaxTPivot(MaxT.from_factor(factor, df, alternative), family, guarantee, notes=notes)


def these_rows(count: int) -> str:
    """Name a finite family, to complete the words "the intervals for ..."."""
    return "this one row" if count == 1 else f"these {count:,} rows"


class MaxTResults(Results):
    """Results whose tests can step down, and whose default rows can have their own null values."""

    _value: Any = None

    def _family(self, contrasts: Any = None, control: Any = None) -> Family:
        default = contrasts is None and control is None
        return super()._family(contrasts, control).against(self._value if default else None)

    def test(
        self,
        contrasts: Any = None,
        value: Any = None,
        *,
        alpha: float | None = None,
        control: Any = None,
        step_down: bool = False,
    ) -> JointTest:
        """Test rows against null values, jointly and one by one.

        Parameters
        ----------
        contrasts : optional
            As in `conf_int`.
        value : float, sequence or mapping, optional
            The null value of every row, or of each. Zero by default; one for ratios.
        alpha, control
            As in `conf_int`.
        step_down : bool
            Give step-down max-t p-values. They hold the same error rate and are never larger,
            but no intervals agree with them. Otherwise a row is rejected exactly when its
            interval excludes its null value.

        Returns
        -------
        JointTest
        """
        if value is None:
            family = self._family(contrasts, control)
        else:
            family = super()._family(contrasts, control).against(value)
        level = self._level(alpha)
        stepped = _step_down(family) if check_flag(step_down, "step_down") else None
        return JointTest(family, level, self._test_title, self._footer(), stepped)


def _step_down(family: Family) -> Array:
    pvalues = np.full(len(family.labels), np.nan)
    if family.usable.any():
        if not isinstance(family.pivot, MaxTPivot):
            raise ValueError("step_down=True needs method='max-t'.")
        pvalues[family.usable] = family.pivot.law.step_down_sf(family.errors[family.usable])
    return pvalues
