"""Step-down tests: each hypothesis is adjusted only for those that could be true along with it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from ..distributions import MaxT
from ..distributions._max_t.subsets import ABSOLUTE, RELATIVE
from ..distributions._max_t.unequal_df import RowMaxT
from ..distributions._univariate.classical import Bonferroni
from ..families._wald import WaldFamily
from ._logical_constraints import MAX_ROWS, Logic
from ._pivot import Pivot

_NEEDS = (
    "A step-down test needs method='max-t' or 'bonferroni': a pivot whose law is that of just the "
    "rows that are tested."
)
_NAMES = {
    (True, False): "step-down max-t",
    (True, True): "Westfall's logically constrained step-down",
    (False, False): "Holm's step-down",
    (False, True): "Shaffer's logically constrained step-down",
}


@dataclass(frozen=True)
class SteppedDown:
    """Adjusted p-values, bounds on their integration errors, and the name of the method."""

    pvalues: Array
    errors: Array
    name: str

    @property
    def notes(self) -> list[str]:
        """State the integration error, if it could change a printed digit."""
        error = np.nan_to_num(self.errors).max()
        note = (
            f"Integration error: at most {error:.2g} in a p-value, a 99.9% bound. P-values show "
            "only the digits that are known."
        )
        return [note] if error > 1e-6 else []


def step_down(family: WaldFamily, hypotheses: Callable[[], Array] | None) -> SteppedDown:
    """Step down within each of a family's parts; with `hypotheses`, under logical constraints."""
    family.require_steps()
    pvalues, errors, is_max_t = np.full(len(family.labels), np.nan), family.errors, True
    slack = np.zeros(len(pvalues))
    steps, vectors = [], None if hypotheses is None else hypotheses()
    for part, pivot in family.pivot._parts():  # every refusal comes before any work
        rows = np.arange(len(pvalues))[part][family.usable[part]]
        if len(rows):
            _require_own_law(pivot, family, rows)
            logic = None if vectors is None else _logic(vectors[rows], family.alternative)
            law = pivot.law.among_used() if isinstance(pivot.law, RowMaxT) else pivot.law
            steps.append((part, rows, law, logic))
    for part, rows, law, logic in steps:
        x, is_max_t = errors[rows], isinstance(law, MaxT)
        if isinstance(law, Bonferroni):
            single = law.law.sf(errors[part])[family.usable[part]]
            order = np.lexsort((-x, single))
            counts = np.arange(len(x), 0, -1) if logic is None else logic.largest(order)
            pvalues[rows[order]] = np.minimum(np.maximum.accumulate(counts * single[order]), 1)
        elif isinstance(law, MaxT) and logic is None:
            pvalues[rows], slack[rows] = law._step_down(x)
        elif isinstance(law, MaxT) and logic is not None:
            order = np.lexsort((-x, law.sf(x)))
            pvalues[rows[order]] = law._constrained_sf(x, order, logic.possible(order))
            slack[rows] = np.minimum(ABSOLUTE, RELATIVE * pvalues[rows])
    return SteppedDown(pvalues, slack, _NAMES[is_max_t, hypotheses is not None])


def _require_own_law(pivot: Pivot, family: WaldFamily, rows: Array) -> None:
    law = pivot.law
    if isinstance(law, MaxT) and len(rows) > MaxT.max_size:
        raise ValueError(
            f"A step-down max-t test takes at most {MaxT.max_size:,} rows, but there are "
            f"{len(rows):,}. Leave out step_down=, or use method='bonferroni' for Holm's test."
        )
    if isinstance(law, MaxT):
        is_own = family.law_root is not None and law._is_of(family.law_root[rows])
    else:
        is_own = isinstance(law, Bonferroni) and law.count == len(rows) and not pivot.squared
    if not is_own or (family.source is None and family.metric_root is None):
        raise ValueError(_NEEDS)


def _logic(vectors: Array, alternative: str) -> Logic | None:
    """Return the constraints among these hypotheses; None if there are none."""
    logic = Logic(vectors)
    if logic.is_free:
        return None
    if alternative != "two-sided":
        raise ValueError(
            "step_down='logical' reasons from equalities, so with one-sided hypotheses that imply "
            "each other it has no guarantee. Use step_down=True."
        )
    if len(vectors) > MAX_ROWS:
        raise ValueError(
            f"step_down='logical' takes at most {MAX_ROWS} rows that imply each other, which is "
            f"all pairs of 10 groups, but there are {len(vectors):,}. Use step_down=True."
        )
    return logic
