"""What the summaries of a plan and of its results both say."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._checks import listing
from ...data._labels import label_text
from ...estimates._transforms import Transform
from .rule import Rule


def goal_header(rule: Rule) -> list[tuple[str, Any]]:
    """Name the responses, the layout and the goal."""
    roles, goal = rule.layout.roles, rule.goal
    header: list[tuple[str, Any]] = [("Dep. Variable", ", ".join(v.name for v in roles.responses))]
    if roles.factors:
        header += [("Layout", roles.kind), ("Groups", rule.layout.cells.name)]
    header.append(("Family", goal.aim.name))
    if goal.alternative != "two-sided":
        header.append(("Alternative", goal.alternative))
    if goal.width is None:
        header.append(("Planned volume", goal.volume))
    else:
        name = "Planned fold width" if goal.transform.log_axis else "Planned width"
        header.append((name, "by group" if goal.width.ndim else float(goal.width)))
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
    if goal.transform.log_axis:
        note += (
            " A fold width is the upper limit over the lower, and half of it is its square root."
        )
    if np.ndim(goal.aim.shares):
        note += " The runs are shared out so that few are needed."
    if goal.exact:
        note += " The means are Stein's weighted ones, in which the pilot counts for less."
    return note


def selection_note(rule: Rule, lead: float, alpha: float, transform: Transform) -> str:
    """State what family="best" promises of its choice."""
    end = "smallest" if rule.goal.alternative == "smaller" else "largest"
    margin = f"{'a factor of ' * transform.log_axis}{transform.show(np.array(lead)):.6g}"
    return (
        f"The group with the {end} mean is selected. If the best group leads all others by "
        f"{margin} or more, the chance of selecting it is at least {1 - alpha:.12g}."
    )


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
    if layout.model is not None:
        notes.append("The variance is that about the fitted model, which must be the right one.")
    if (ample := (rule.need > 0) & (rule.need < rule.pilot.counts)).any():
        weights = " Its weight can then be negative." if rule.goal.exact else ""
        whose = "" if ample.all() else f" of {listing(layout.cells[ample], 4)}"
        notes.append(
            f"The pilot{whose} alone is more precise than planned for.{weights} Intervals may then "
            "be wider than they need be; fit(fixed_width=False) gives the widths attained."
        )
    return notes
