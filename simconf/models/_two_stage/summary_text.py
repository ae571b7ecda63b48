"""The text that the summaries of a plan and of its results share."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._checks import listing
from ...data._labels import label_text
from ...estimates._transforms import Transform
from .layout import Layout
from .rule import Rule


def goal_header(rule: Rule) -> list[tuple[str, Any]]:
    """Name the responses, the layout and the goal."""
    roles = rule.layout.roles
    goal = rule.goal
    responses = ", ".join(response.name for response in roles.responses)
    header: list[tuple[str, Any]] = [("Dep. Variable", responses)]
    if roles.factors:
        header += [("Layout", roles.kind), ("Groups", rule.layout.cells.name)]
    header.append(("Family", goal.family.name))
    if goal.alternative != "two-sided":
        header.append(("Alternative", goal.alternative))
    if goal.width is None:
        header.append(("Planned volume", goal.volume))
    else:
        name = "Planned fold width" if goal.is_ratio else "Planned width"
        header.append((name, float(goal.width) if goal.width.ndim == 0 else "by group"))
    if rule.pilot.variance.ndim == 0:
        header.append(("Variance", float(rule.pilot.variance)))
    return header


def width_note(rule: Rule) -> str:
    """Say what the planned width applies to."""
    goal = rule.goal
    if goal.family.sized_as_region:
        size = "largest diameter" if goal.volume is None else "volume"
        how = "exactly" if goal.exact else "at most"
        note = f"The region's {size} is {how} as planned."
    else:
        note = goal.family.width_note(len(goal.contrasts))
    if goal.is_ratio:
        note += (
            " A fold width is the upper limit over the lower, and half of it is its square root."
        )
    if goal.family.has_unequal_allocation:
        note += " The runs are shared out so that few are needed."
    if goal.exact:
        note += " The means are Stein's weighted ones, in which the pilot counts for less."
    return note


def selection_note(rule: Rule, half_width: float, alpha: float, transform: Transform) -> str:
    """State the probability that family="best" selects correctly."""
    extreme = "smallest" if rule.goal.alternative == "smaller" else "largest"
    margin = f"{transform.show(np.array(half_width)):.6g}"
    if transform.log_axis:
        margin = f"a factor of {margin}"
    return (
        f"The group with the {extreme} mean is selected. If the best group leads all others by "
        f"{margin} or more, the chance of selecting it is at least {1 - alpha:.12g}."
    )


def design_notes(rule: Rule) -> list[str]:
    """Say where the variance comes from, and what else about the design could mislead."""
    layout = rule.layout
    notes = [_variance_note(rule)]
    if layout.roles.kind == "factorial":
        notes.append(_direction_note(layout))
    if layout.model is not None:
        notes.append("The variance is that about the fitted model, which must be the right one.")
    pilot_suffices = (rule.required_runs > 0) & (rule.required_runs < rule.pilot.counts)
    if pilot_suffices.any():
        groups = "" if pilot_suffices.all() else f" of {listing(layout.cells[pilot_suffices], 4)}"
        weight = " Its weight can then be negative." if rule.goal.exact else ""
        notes.append(
            f"The pilot{groups} alone is more precise than planned for.{weight} Intervals may then "
            "be wider than they need be; fit(fixed_width=False) gives the widths attained."
        )
    return notes


def _variance_note(rule: Rule) -> str:
    source = "the pilot's" if rule.pilot.counts.any() else "those given in the plan"
    note = (
        f"The variance and its degrees of freedom are {source}; pooling in the second stage would "
        "void the guarantee."
    )
    if not rule.goal.equal_var:
        note += " Each group has its own."
    return note


def _direction_note(layout: Layout) -> str:
    directions = [
        f"{factor.name}: {label_text(high)} less {label_text(low)}"
        for factor, (low, high) in zip(layout.roles.factors, layout.levels, strict=True)
    ]
    return f"Direction of the effects: {'; '.join(directions)}. A Categorical sets the order."
