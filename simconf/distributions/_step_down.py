"""The interface of a distribution that can adjust p-values step by step.

A step-down test takes the hypotheses from the most significant to the least, and adjusts each only
for those that have not been rejected before it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol, runtime_checkable

from ._checks import Array


class LogicalConstraints(Protocol):
    """Which of the tested hypotheses can be true together (Shaffer 1986).

    In both methods, `order` holds the positions of the tested comparisons, from the most
    significant to the least. At each step, the step's own hypothesis is supposed true and those
    before it false.
    """

    def largest(self, order: Array, /) -> Array:
        """Return, for each step, the largest number of hypotheses that can be true."""

    def possible(self, order: Array, /) -> list[Array]:
        """Return, for each step, the maximal sets of hypotheses that can be true.

        Each is a boolean matrix, with a row for each set and a column for each tested comparison.
        """


class StepDownProcedure(Protocol):
    """A step-down test of one family of comparisons."""

    def name(self, logical: bool) -> str:
        """Return the name of the test, with or without logical constraints."""

    def adjust(
        self, statistics: Array, constraints: LogicalConstraints | None
    ) -> tuple[Array, Array]:
        """Return the adjusted p-values, and bounds on their integration errors.

        `statistics` has an entry for every comparison, tested or not, and large values are
        extreme. The results have an entry for each tested comparison, in the same order.
        """


@runtime_checkable
class CanStepDown(Protocol):
    """A distribution of a family's largest statistic that knows that of each subset too."""

    def step_down_procedure(
        self, tested: Array, cov_factor: Callable[[], Array | None]
    ) -> StepDownProcedure | None:
        """Return the step-down test; None if the distribution is not for exactly these comparisons.

        `tested` is a boolean mask over all the comparisons that the distribution was made for,
        true for those that have a standard error. `cov_factor` returns a covariance factor of the
        tested comparisons, or None if that is unknown. It is called only if it is needed, as it is
        costly for many pairs.

        Nothing is integrated here, so a caller can meet every refusal before it starts any work.
        """
