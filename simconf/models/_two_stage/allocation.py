"""Allocate the runs among the groups: for equal precision, or so that the fewest are needed."""

from __future__ import annotations

import dataclasses
from typing import Any, get_args

import numpy as np

from ..._checks import check_choice, warn
from ...typing import Allocation
from .rule import Rule

ALLOCATIONS = get_args(Allocation)

# Equal allocation draws a warning if it needs this many times the optimal runs, and this many more.
_WASTEFUL_RATIO = 2
_WASTEFUL_RUNS = 20


def allocate(rule: Rule, allocation: Any) -> Rule:
    """Apply `allocation` to a rule with equal allocation. None is equal, but warns of waste."""
    if allocation is not None:
        check_choice(allocation, "allocation", ALLOCATIONS)
    if allocation == "equal" or not rule.layout.has_independent_groups:
        return rule
    if allocation is None:
        _warn_if_wasteful(rule)
        return rule

    goal = rule.goal
    optimal = _optimal_rule(rule)
    equal_runs = _count_runs(rule)
    optimal_runs = _count_runs(optimal)
    if goal.equal_var or optimal_runs <= equal_runs:
        return optimal
    # With two groups, the pilot may choose the rule: the cheaper one relies more on the variance
    # that is overestimated, which can only raise the coverage. For more, that is not proved.
    n_groups_used = np.count_nonzero(goal.contrasts.matrix.any(axis=0))
    if n_groups_used == 2 and not goal.exact:
        return rule
    warn(
        f"With these variances allocation='optimal' takes {optimal_runs:,.0f} runs, and 'equal' "
        f"takes {equal_runs:,.0f}. Its shares cannot follow the pilot without voiding the "
        "guarantee."
    )
    return optimal


def with_relative_variances(rule: Rule, relative_variances: Any) -> Rule:
    """Return the rule that gives the means these variances, up to a common factor."""
    family = dataclasses.replace(rule.goal.family, relative_variances=relative_variances)
    return dataclasses.replace(rule, goal=dataclasses.replace(rule.goal, family=family))


def _optimal_rule(rule: Rule) -> Rule:
    goal = rule.goal
    weights = goal.contrasts.matrix
    variances = goal.family.optimal_variances(weights.shape[1], rule.pilot.df, weights, goal.alpha)
    return with_relative_variances(rule, variances)


def _count_runs(rule: Rule) -> float:
    return float(np.maximum(np.ceil(rule.required_runs), rule.pilot.counts).sum())


def _warn_if_wasteful(rule: Rule) -> None:
    # Only the user's own functions can waste half the runs, and only by weights of unlike sizes.
    if not rule.goal.family.is_user_defined:
        return
    largest_weights = np.abs(rule.goal.contrasts.matrix).max(axis=0)  # of each group
    if largest_weights.max() <= 1.4 * largest_weights[largest_weights > 0].min():
        return
    optimal_runs = _count_runs(_optimal_rule(rule))
    equal_runs = _count_runs(rule)
    if equal_runs >= max(_WASTEFUL_RATIO * optimal_runs, optimal_runs + _WASTEFUL_RUNS):
        warn(
            f"Making every mean equally precise takes {equal_runs:,.0f} runs, and "
            f"allocation='optimal' takes {optimal_runs:,.0f}. Pass that, or allocation='equal' to "
            "keep this plan."
        )
