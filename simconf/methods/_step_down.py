"""Step-down tests: each hypothesis is adjusted only for those that could be true along with it."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from ..distributions._step_down import CanStepDown, StepDownProcedure
from ._logical_constraints import MAX_HYPOTHESES, LinearDependencies
from ._pivot import Pivot, parts_of


@dataclass(frozen=True)
class StepDownOutcome:
    """Adjusted p-values, bounds on their integration errors, and the name of the procedure."""

    pvalues: Array
    errors: Array
    name: str

    @property
    def notes(self) -> list[str]:
        """State the integration error, if it could change a printed digit."""
        error = np.nan_to_num(self.errors).max()
        if error <= 1e-6:
            return []
        return [
            f"Integration error: at most {error:.2g} in a p-value, a 99.9% bound. P-values show "
            "only the digits that are known."
        ]


def step_down(
    pivot: Pivot,
    statistics: Array,
    is_tested: Array,
    cov_factor: Callable[[Array], Array | None],
    hypotheses: Array | None,
    alternative: str,
) -> StepDownOutcome:
    """Run the step-down test of each family in a table.

    Parameters
    ----------
    pivot : Pivot
        That of the single-step test.
    statistics : ndarray
        One for each contrast. Large values are extreme.
    is_tested : ndarray of bool
        Which contrasts have a standard error.
    cov_factor : callable
        Returns a covariance factor of the statistics at some positions, or None if it is unknown.
    hypotheses : ndarray or None
        To use logical constraints: a vector for each hypothesis, such that a hypothesis in the
        span of true ones is true too.
    alternative : str
        Which side is tested.
    """
    # Every refusal comes before any integration.
    plans = []
    for part, own_pivot in parts_of(pivot):
        tested = np.arange(len(statistics))[part][is_tested[part]]
        if not len(tested):
            continue
        procedure = _procedure(own_pivot, is_tested[part], functools.partial(cov_factor, tested))
        constraints = None if hypotheses is None else _constraints(hypotheses[tested], alternative)
        plans.append((part, tested, procedure, constraints))

    pvalues = np.full(len(statistics), np.nan)
    errors = np.zeros(len(statistics))
    name = "step-down"
    for part, tested, procedure, constraints in plans:
        pvalues[tested], errors[tested] = procedure.adjust(statistics[part], constraints)
        name = procedure.name(hypotheses is not None)
    return StepDownOutcome(pvalues, errors, name)


def _procedure(
    pivot: Pivot, is_tested: Array, cov_factor: Callable[[], Array | None]
) -> StepDownProcedure:
    procedure = None
    if isinstance(pivot.law, CanStepDown) and not pivot.squared:
        procedure = pivot.law.step_down_procedure(is_tested, cov_factor)
    if procedure is None:
        raise ValueError(
            "Step-down tests need max-t or Bonferroni critical values for exactly these "
            "comparisons. So step_down= needs method='max-t' or 'bonferroni'; if the model has "
            "neither, leave it out."
        )
    return procedure


def _constraints(hypotheses: Array, alternative: str) -> LinearDependencies | None:
    """Return the logical constraints among these hypotheses; None if there are none."""
    dependencies = LinearDependencies(hypotheses)
    if dependencies.are_independent:
        return None
    if alternative != "two-sided":
        raise ValueError(
            "step_down='logical' reasons from equalities, so with one-sided hypotheses that imply "
            "each other it has no guarantee. Use step_down=True."
        )
    if len(hypotheses) > MAX_HYPOTHESES:
        raise ValueError(
            f"step_down='logical' takes at most {MAX_HYPOTHESES} hypotheses that imply each other, "
            f"which is all pairs of 10 groups, but there are {len(hypotheses):,}. Use "
            "step_down=True."
        )
    return dependencies
