"""What the summaries of a plan and of its results both say."""

from __future__ import annotations

from typing import Any

from ...data._labels import label_text
from .rule import Rule


def goal_header(rule: Rule) -> list[tuple[str, Any]]:
    """Name the responses, the layout and the goal."""
    roles, goal = rule.layout.roles, rule.goal
    header: list[tuple[str, Any]] = [("Dep. Variable", ", ".join(v.name for v in roles.responses))]
    if roles.factors:
        header += [("Layout", roles.kind), ("Groups", rule.layout.cells.name)]
    header.append(("Family", goal.aim.name))
    if goal.width is None:
        header.append(("Planned volume", goal.volume))
    else:
        header.append(("Planned width", "by group" if goal.width.ndim else float(goal.width)))
    if not rule.pilot.variance.ndim:
        header.append(("Variance", float(rule.pilot.variance)))
    return header


def width_note(rule: Rule) -> str:
    """Say what the planned width applies to."""
    goal = rule.goal
    if goal.aim.sized_as_region:
        size = "largest diameter" if goal.volume is None else "volume"
        note = f"The region's {size} is {'exactly' if goal.exact else 'at most'} as planned."
    else:
        note = goal.aim.width_note(len(goal.rows))
    if goal.exact:
        note += " The means are Stein's weighted ones, in which the pilot counts for less."
    return note


def design_notes(rule: Rule) -> list[str]:
    """Say where the variance comes from, and what else about the design could mislead."""
    layout = rule.layout
    source = "the pilot's" if rule.pilot.counts.any() else "those given in the plan"
    each = "" if rule.goal.equal_var else " Each group has its own."
    notes = [
        f"The variance and its degrees of freedom are {source}; pooling in the second stage would "
        f"void the guarantee.{each}"
    ]
    if layout.roles.kind == "factorial":
        pairs = zip(layout.roles.factors, layout.levels, strict=True)
        signs = [f"{v.name}: {label_text(high)} less {label_text(low)}" for v, (low, high) in pairs]
        notes.append(f"Direction of the effects: {'; '.join(signs)}. A Categorical sets the order.")
    if ((rule.need > 0) & (rule.need < rule.pilot.counts)).any():
        weights = " Its weight can then be negative." if rule.goal.exact else ""
        notes.append(
            f"The pilot alone is more precise than planned for.{weights} Intervals of the planned "
            "width are then wider than they need be; fit(fixed_width=False) gives those attained."
        )
    return notes
