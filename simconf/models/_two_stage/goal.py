"""What the experimenter asks for, checked against what the layout can promise."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import (
    ALTERNATIVES,
    Array,
    check_alpha,
    check_choice,
    check_flag,
    check_positive,
    expected,
    listing,
    spelling_hint,
)
from ...contrasts._contrasts import Contrasts
from ...contrasts._grammar import build_contrasts
from ...contrasts._named import named_contrasts
from ...data._align import align_items
from ...data._labels import LevelFinder
from ...estimates._covariance import as_covariance
from ...estimates._transforms import IDENTITY, LOG_BASES, Exponential, Transform
from .layout import Layout
from .planned_families import equal_variance as equal
from .planned_families import unequal_variance as unequal
from .planned_families.equal_variance import Aim, Given, of_model


def _by_name(*kinds: Any) -> dict[str, Aim]:
    return {kind.name: kind() if isinstance(kind, type) else kind for kind in kinds}


_COMPARISONS = (equal.Pairs, equal.AllContrasts, equal.Control, equal.Best, Given)
_COEFFICIENTS = {"name": "coefficients", "covers_one": "the coefficient"}
# What each setting can aim at. The default comes first.
AIMS = {
    "one-way": _by_name(equal.Means, equal.Linear, *_COMPARISONS),
    "blocks": _by_name(*_COMPARISONS),
    "crossed": _by_name(equal.AllContrasts, equal.Means, equal.Linear, *_COMPARISONS),
    "factorial": _by_name(equal.FactorialEffects),
    "several responses": _by_name(equal.Sphere, equal.Region, equal.OneFunction),
    "equal_var=False": _by_name(
        unequal.UnequalLinear,
        unequal.UnequalMeans,
        unequal.UnequalPairs,
        unequal.UnequalControl,
        unequal.UnequalBest,
        unequal.UnequalFunction,
    ),
    "a linear model's coefficients": _by_name(
        of_model(equal.Means, **_COEFFICIENTS), equal.Linear, equal.OfModel
    ),
    "a linear model's factor": _by_name(
        *map(of_model, (equal.Pairs, equal.Control, equal.Means)),
        equal.AllContrasts,
        equal.OfModel,
    ),
}


@dataclass(frozen=True)
class Goal:
    """A family, its rows as reported by default, and the precision wanted."""

    aim: Aim
    rows: Contrasts
    width: Array | None  # as given: one number, or one a group
    volume: float | None
    alpha: float
    equal_var: bool
    exact: bool
    control: Any = None
    alternative: str = "two-sided"
    transform: Transform = IDENTITY  # from the response's scale to that of `width`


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
    alternative: Any = "two-sided",
    ratio: Any = False,
) -> Goal:
    """Check the options against each other and the layout."""
    equal_var, exact = check_flag(equal_var, "equal_var"), check_flag(exact, "exact")
    if not equal_var and (layout.is_multivariate or layout.is_replicated):
        raise ValueError(
            "equal_var=False is for independent groups with one response: 'y ~ group'."
        )
    setting = layout.roles.kind if equal_var else "equal_var=False"
    setting = "several responses" if layout.is_multivariate else setting
    if layout.model is not None:
        setting = f"a linear model's {'factor' if layout.model.of_factor else 'coefficients'}"
    aim = sided(_choose_aim(family, contrasts, setting), alternative).using(weighted=exact)
    if layout.model is not None:
        aim = aim.using(
            root=as_covariance(1 / layout.replicate_counts).factor_of(layout.model.weights)
        )
    spec, levels = contrasts if aim.rows is None else aim.rows, layout.parameters.tolist()
    if control is not None:
        if not (isinstance(spec, str) and spec == "control"):
            raise ValueError("control= names the reference level, and needs family='control'.")
        control = levels[LevelFinder(levels).find(control, "control=")]
    if aim.rows == "best":
        rows, alternative = _best_rows(levels), alternative.replace("two-sided", "larger")
    else:
        rows = build_contrasts(spec, levels, control, layout.reference)
    if aim.one_row_only and len(rows) > 1:
        named = "" if equal_var else ", and 'pairwise' and 'control' those comparisons"
        raise ValueError(
            f"With {setting}, contrasts must be one linear function, not {len(rows)}. "
            f"family='linear' covers any number{named}."
        )
    if setting == "blocks" and aim.rows != "best":
        rows.require(rows.sums_to_zero, "block effects cancel only when the weights sum to zero.")
    if exact and not aim.can_be_exact:
        raise ValueError(
            "No choice of weights makes family='linear' exact for several responses. "
            "Use exact=False, or family='region'."
        )
    if volume is not None and (not aim.sized_as_region or width is not None):
        raise ValueError("volume= is for family='region', in place of width=.")
    if volume is None and width is None:
        raise ValueError("Give width=, the full width of the intervals wanted.")
    widths, transform = None if width is None else _widths(width, layout, aim), scale(layout, ratio)
    if ratio and not np.all(widths > 1):  # type: ignore[operator]
        raise ValueError(
            "With ratio=True, width is the upper limit over the lower, and must exceed 1. For "
            "limits within a factor of 1.2 either way, pass 1.2**2."
        )
    return Goal(
        aim,
        rows,
        widths,
        None if volume is None else check_positive(volume, "volume"),
        check_alpha(alpha),
        equal_var,
        exact,
        control if aim.rows else None,
        alternative,
        transform,
    )


def sided(aim: Aim, alternative: Any) -> Aim:
    """Return the family with one side or two."""
    check_choice(alternative, "alternative", ALTERNATIVES)
    if alternative == "two-sided":
        return aim
    if not aim.can_be_one_sided:
        raise ValueError(
            f"family={aim.name!r} looks in every direction, so it has no one-sided form. Choose "
            "'means', 'control' or 'best', or give contrasts=."
        )
    return aim.using(two_sided=False)


def scale(layout: Layout, ratio: Any) -> Transform:
    """Return what undoes the logarithm of the response, if ratios are asked for."""
    if not check_flag(ratio, "ratio"):
        return IDENTITY
    response = layout.roles.responses[0]
    outer = response.transforms[-1] if response.transforms else ""
    if layout.is_multivariate or outer not in LOG_BASES:
        raise ValueError(
            "ratio=True needs one response inside np.log, np.log2 or np.log10, as in "
            f"'np.log(y) ~ group', not {listing(v.name for v in layout.roles.responses)}."
        )
    return Exponential(LOG_BASES[outer])


def _best_rows(levels: list[Any]) -> Contrasts:
    if len(levels) < 2:
        raise ValueError(f"family='best' needs two groups or more, but has {listing(levels)}.")
    return named_contrasts("best", levels)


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
            + " For a regression, name its covariates=."
            * (family == "coefficients")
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
