"""What the experimenter asks for, checked against what the layout can promise."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import (
    Array,
    check_alpha,
    check_flag,
    check_positive,
    expected,
    listing,
    spelling_hint,
)
from ...data._align import align_items
from ...data._labels import LevelFinder
from ...inference._contrasts import Contrasts, build_contrasts
from .families import AIMS, Aim, Given
from .layout import Layout


@dataclass(frozen=True)
class Goal:
    """A family, its rows as reported by default, and the precision wanted."""

    aim: Aim
    rows: Contrasts
    width: Array | None  # one number, or one a group
    volume: float | None
    alpha: float
    equal_var: bool
    exact: bool
    control: Any = None


def make_goal(
    layout: Layout,
    *,
    width: Any,
    volume: Any,
    family: Any,
    contrasts: Any,
    control: Any,
    alpha: Any,
    equal_var: Any,
    exact: Any,
) -> Goal:
    """Check the options against each other and the layout."""
    equal_var, exact = check_flag(equal_var, "equal_var"), check_flag(exact, "exact")
    if not equal_var and (layout.is_multivariate or layout.is_replicated):
        raise ValueError(
            "equal_var=False is for independent groups with one response: 'y ~ group'."
        )
    setting = layout.roles.kind if equal_var else "equal_var=False"
    setting = "several responses" if layout.is_multivariate else setting
    aim = _choose_aim(family, contrasts, setting)
    spec = contrasts if aim.rows is None else aim.rows
    if control is not None:
        if not (isinstance(spec, str) and spec == "control"):
            raise ValueError("control= names the reference level, and needs family='control'.")
        levels = layout.parameters.tolist()
        control = levels[LevelFinder(levels).find(control, "control=")]
    rows = build_contrasts(spec, layout.parameters.tolist(), control, layout.reference)
    if aim.one_row_only and len(rows) > 1:
        raise ValueError(
            f"With {setting}, contrasts must be one linear function, not {len(rows)}. "
            "family='linear' covers any number."
        )
    if setting == "blocks":
        rows.require(rows.sums_to_zero, "block effects cancel only when the weights sum to zero.")
    if exact and not aim.can_be_exact:
        raise ValueError(
            "No choice of weights makes family='linear' exact for several responses (Healy, "
            "section 7). Use exact=False, or family='region'."
        )
    if volume is not None and (not aim.sized_as_region or width is not None):
        raise ValueError("volume= is for family='region', in place of width=.")
    if volume is None and width is None:
        raise ValueError("Give width=, the full width of the intervals wanted.")
    return Goal(
        aim,
        rows,
        None if width is None else _widths(width, layout, aim),
        None if volume is None else check_positive(volume, "volume"),
        check_alpha(alpha),
        equal_var,
        exact,
        control if aim.rows else None,
    )


def _choose_aim(family: Any, contrasts: Any, setting: str) -> Aim:
    allowed = AIMS[setting]
    if contrasts is not None:
        if family is not None:
            raise ValueError("Give family= or contrasts= (your own finite set), not both.")
        return allowed[Given.name]
    if family is None:
        return next(iter(allowed.values()))
    named = {name: aim for aims in AIMS.values() for name, aim in aims.items() if aim.rows}
    if not isinstance(family, str) or family not in named:
        raise ValueError(
            f"Unknown family={family!r}. {expected(family, named)} For linear functions of your "
            f"own, pass contrasts=.{spelling_hint('family', family)}"
        )
    if family not in allowed:
        where = f"a {setting} layout" if setting in ("one-way", "crossed") else setting
        raise ValueError(
            f"family={family!r} does not go with {where}. Choose from "
            f"{listing(name for name in allowed if name in named)}, or pass contrasts=."
        )
    return allowed[family]


def _widths(width: Any, layout: Layout, aim: Aim) -> Array:
    if isinstance(width, str) or not np.iterable(width):
        return np.array(check_positive(width, "width"))
    if not aim.widths_by_group or layout.is_replicated:
        raise ValueError(
            "width must be one number here. It may differ by group only for family='means' in a "
            "one-way layout."
        )
    labels = layout.cells.tolist()
    pairs = zip(labels, align_items(width, labels, "width"), strict=True)
    return np.array([check_positive(value, f"width for {label!r}") for label, value in pairs])
