"""Quasi-Monte Carlo samples that grow until their errors are within a tolerance."""

from __future__ import annotations

from abc import ABC, abstractmethod

from .sobol import floor_power_of_two

_COST_EXPONENT = 1.5  # tuned: to divide an error by r takes about r to this power times the points
_MAX_GROWTH = 4  # tuned: of a sample between checks, as a forecast from few points is rough


class AdaptiveSample(ABC):
    """A sample that can measure its error and grow. It holds its first points once constructed."""

    def sample_to_tolerance(self) -> bool:
        """Grow until the tolerance is met or the budget is spent, and tell whether it was met."""
        while True:
            error_ratio = self._update_estimates()
            if error_ratio <= 1:
                return True
            if self._is_budget_spent():
                return False
            self._grow(error_ratio)

    @abstractmethod
    def _update_estimates(self) -> float:
        """Estimate from the points so far; return the largest ratio of an error to its target."""

    @abstractmethod
    def _is_budget_spent(self) -> bool:
        """Tell whether more points would cost too much."""

    @abstractmethod
    def _grow(self, error_ratio: float) -> None:
        """Add points, given what `_update_estimates` has just returned."""


def next_count(count: int, error_ratio: float) -> int:
    """Return how many points to try, if `count` left an error of `error_ratio` times its target."""
    growth = min(error_ratio**_COST_EXPONENT, _MAX_GROWTH)
    wanted = int(count * growth) + 1
    # Round up to 2**k or 3 * 2**k, where the Sobol sequence is most even.
    unit = floor_power_of_two(wanted) // 2
    return (wanted + unit - 1) // unit * unit
