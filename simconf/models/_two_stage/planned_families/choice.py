"""Which families each setting offers, and how the user's options choose one."""

from __future__ import annotations

import dataclasses
from typing import Any

from ...._checks import ALTERNATIVES, check_choice, expected, listing, spelling_hint
from .base import PlannedFamily
from .equal_variance import AllContrasts, FactorialEffects, Linear, Means, Pairs, Region, Sphere
from .finite_sets import Best, Control, Given, OneFunction
from .of_model import ModelCoefficients, ModelControl, ModelFunctions, ModelMeans, ModelPairs
from .unequal_variance import (
    UnequalBest,
    UnequalControl,
    UnequalFunction,
    UnequalLinear,
    UnequalMeans,
    UnequalPairs,
)


def _by_name(*classes: type[PlannedFamily]) -> dict[str, PlannedFamily]:
    return {cls.name: cls() for cls in classes}


# The families of each setting, with the default first. Messages quote the names of the settings.
FAMILIES = {
    "one-way": _by_name(Means, Linear, Pairs, AllContrasts, Control, Best, Given),
    "blocks": _by_name(Pairs, AllContrasts, Control, Best, Given),
    "crossed": _by_name(AllContrasts, Means, Linear, Pairs, Control, Best, Given),
    "factorial": _by_name(FactorialEffects),
    "several responses": _by_name(Sphere, Region, OneFunction),
    "equal_var=False": _by_name(
        UnequalLinear, UnequalMeans, UnequalPairs, UnequalControl, UnequalBest, UnequalFunction
    ),
    "a linear model's coefficients": _by_name(ModelCoefficients, Linear, ModelFunctions),
    "a linear model's factor": _by_name(
        ModelPairs, ModelControl, ModelMeans, AllContrasts, ModelFunctions
    ),
}


def family_names(setting: str) -> list[str]:
    """List the values that family= may have in a setting."""
    return [name for name, family in FAMILIES[setting].items() if not family.is_user_defined]


def choose_family(setting: str, name: Any, contrasts: Any) -> PlannedFamily:
    """Return the family that family= or contrasts= asks for, or the setting's default."""
    available = FAMILIES[setting]
    if contrasts is not None:
        if name is not None:
            raise ValueError("Give family= or contrasts= (your own finite set), not both.")
        return available[Given.name]
    if name is None:
        return next(iter(available.values()))

    all_names = dict.fromkeys(known for other in FAMILIES for known in family_names(other))
    if not isinstance(name, str) or name not in all_names:
        raise ValueError(
            f"Unknown family={name!r}. {expected(name, all_names)} For linear functions of your "
            f"own, pass contrasts=.{spelling_hint('family', name)}"
        )
    if name not in available:
        where = f"a {setting} layout" if setting in ("one-way", "crossed") else setting
        hint = " For a regression, name its covariates=." if name == "coefficients" else ""
        raise ValueError(
            f"family={name!r} does not go with {where}. Choose from "
            f"{listing(family_names(setting))}, or pass contrasts=.{hint}"
        )
    return available[name]


def with_alternative(family: PlannedFamily, alternative: Any) -> PlannedFamily:
    """Return the one-sided form of a family, if `alternative` asks for it."""
    check_choice(alternative, "alternative", ALTERNATIVES)
    if alternative == "two-sided":
        return family
    if not family.can_be_one_sided:
        raise ValueError(
            f"family={family.name!r} looks in every direction, so it has no one-sided form. Choose "
            "'means', 'control' or 'best', or give contrasts=."
        )
    return dataclasses.replace(family, two_sided=False)
