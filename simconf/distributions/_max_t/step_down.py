"""Step-down max-t tests: Westfall and Young's or, under logical constraints, Westfall's."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._checks import Array
from .._step_down import LogicalConstraints
from .._univariate.student import Df
from .._warnings import AccuracyWarning
from . import subsets, tolerances
from .nested_subsets import SortedStatistics, nested_tails

if TYPE_CHECKING:
    from .max_t import MaxT

# In a family with one of these structures, every subset has an exact distribution too.
_EXACT_FOR_SUBSETS = ("independent", "one-factor", "low-rank")


@dataclass(frozen=True)
class MaxTStepDown:
    """Refers each statistic to the maximum over the hypotheses that can still be true."""

    #: The distribution of the maximum over the whole family.
    single_step: MaxT
    #: Returns the text of that distribution's own warning, if it missed its tolerance.
    single_step_warning: Callable[[], str | None]
    #: A mask over all the comparisons.
    tested: Array
    #: The correlation factor of the tested comparisons.
    factor: Array
    #: One number, or one for each of all the comparisons.
    df: Df

    def name(self, logical: bool) -> str:
        """Return the name of the test."""
        return "Westfall's logically constrained step-down" if logical else "step-down max-t"

    def adjust(
        self, statistics: Array, constraints: LogicalConstraints | None
    ) -> tuple[Array, Array]:
        """Return the tested comparisons' adjusted p-values, and bounds on their errors."""
        x = statistics[self.tested]
        if constraints is None:
            return self._westfall_young(x)
        return self._westfall(x, constraints)

    def _westfall_young(self, x: Array) -> tuple[Array, Array]:
        """Adjust each statistic for those no more significant than itself."""
        missing = np.isnan(x)
        x = np.where(missing, -np.inf, x)  # so that they stay in every subset
        single_step = self._at_tested(self.single_step.sf, x)
        single_step_error = self._at_tested(self.single_step.sf_error, x)
        # From the least significant to the most. With unequal df, x alone does not give the order.
        order = np.lexsort((x, -single_step)) if np.ndim(self.df) else np.argsort(x, kind="stable")
        ordered = SortedStatistics(x, self._tested_df(), single_step, single_step_error).take(order)
        tails, errors = nested_tails(
            self.factor[order],
            ordered,
            two_sided=self.single_step.alternative == "two-sided",
            subsets_are_exact=self.single_step.structure in _EXACT_FOR_SUBSETS,
        )
        self._warn_if_missed(tails, errors)

        # Make the p-values monotone, and no larger than the single-step ones. The lower and upper
        # ends of their error ranges go through the same steps, as two more rows.
        signs = np.array([[0], [-1], [1]])
        raw = tails + signs * errors
        monotone = np.maximum.accumulate(raw[:, ::-1], axis=1)[:, ::-1]
        ceiling = ordered.single_step + signs * ordered.single_step_error
        adjusted = np.empty(monotone.shape)
        adjusted[:, order] = np.minimum(monotone, ceiling)
        adjusted[:, missing] = np.nan
        pvalues = adjusted[0]
        return pvalues, np.abs(adjusted[1:] - pvalues).max(axis=0)

    def _westfall(self, x: Array, constraints: LogicalConstraints) -> tuple[Array, Array]:
        """Adjust each statistic for the worst set of hypotheses that can be true along with it."""
        single_step = self._at_tested(self.single_step.sf, x)
        df = self._tested_df()
        order = np.lexsort((-x, single_step))  # from the most significant to the least
        pvalues = np.zeros(len(x))
        for i, sets in zip(order, constraints.possible(order), strict=True):
            previous = pvalues.max()
            tail = single_step[i]
            if not sets.all():
                tail, is_accurate = subsets.largest_tail(self.factor, sets, x[i], df[i], previous)
                if not is_accurate:
                    message = f"the step-down p-value {tail:.3g} missed its tolerance"
                    warnings.warn(message, AccuracyWarning, stacklevel=5)
            pvalues[i] = max(min(tail, single_step[i]), previous)
        return pvalues, subsets.tolerance(pvalues)

    def _at_tested(self, method: Callable[[Array], Array], x: Array) -> Array:
        """Call a method of `single_step`, which may need a value for every comparison."""
        padded = np.full(len(self.tested), np.nan)
        padded[self.tested] = x
        return method(padded)[self.tested]

    def _tested_df(self) -> Array:
        return np.broadcast_to(self.df, self.tested.shape)[self.tested]

    def _warn_if_missed(self, tails: Array, errors: Array) -> None:
        """Warn of a missed tolerance, unless the single-step distribution has already warned."""
        missed = errors > (1 + 1e-9) * tolerances.for_step_down(tails, len(tails))
        has_tolerance = tails > 10 * tolerances.SMALLEST_TAIL
        if (missed & has_tolerance).any() and not self.single_step_warning():
            message = "some step-down p-values missed their tolerance; see step_down_error"
            warnings.warn(message, AccuracyWarning, stacklevel=6)
