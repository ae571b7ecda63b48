"""Share the runs among the groups."""

from __future__ import annotations

import dataclasses
from typing import Any, get_args

import numpy as np

from ..._checks import check_choice, warn
from ...typing import Allocation
from .rule import Rule

ALLOCATIONS = get_args(Allocation)
_WASTE, _FEW = 2, 20  # the factor, and the number of runs, by which a plan is worth a warning


def with_shares(rule: Rule, shares: Any) -> Rule:
    """Return the rule for these relative variances of the means."""
    goal = dataclasses.replace(rule.goal, aim=rule.goal.aim.using(shares=shares))
    return dataclasses.replace(rule, goal=goal)


def _runs(rule: Rule) -> float:
    return float(np.maximum(np.ceil(rule.need), rule.pilot.counts).sum())


def allocate(rule: Rule, allocation: Any) -> Rule:
    """Apply `allocation` to a rule with equal shares. None is equal, with a warning of waste."""
    if allocation is not None:
        check_choice(allocation, "allocation", ALLOCATIONS)
    goal, rows = rule.goal, rule.goal.rows.matrix
    # Only given functions can waste half their runs, and only by weights of different sizes.
    sizes = np.abs(rows).max(axis=0)
    may_waste = goal.aim.rows is None and sizes.max() > 1.4 * sizes[sizes > 0].min()
    is_free = not (rule.layout.is_replicated or rule.layout.is_multivariate)
    if not is_free or not (allocation == "optimal" or (allocation is None and may_waste)):
        return rule
    best = with_shares(rule, goal.aim.best_shares(rows.shape[1], rule.pilot.df, rows, goal.alpha))
    equal_runs, best_runs = _runs(rule), _runs(best)
    if allocation is None:
        if equal_runs >= max(_WASTE * best_runs, best_runs + _FEW):
            warn(
                f"Making every mean equally precise takes {equal_runs:,.0f} runs, and "
                f"allocation='optimal' takes {best_runs:,.0f}. Pass that, or allocation='equal' to "
                "keep this plan."
            )
        return rule
    if goal.equal_var or best_runs <= equal_runs:
        return best
    # Of two groups, the pilot may choose: the cheaper rule leans on the variance that is
    # overestimated, which can only raise the coverage. For more, that is not proved.
    if np.count_nonzero(sizes) == 2 and not goal.exact:
        return rule
    warn(
        f"With these variances allocation='optimal' takes {best_runs:,.0f} runs, and 'equal' takes "
        f"{equal_runs:,.0f}. Its shares cannot follow the pilot without voiding the guarantee."
    )
    return best
