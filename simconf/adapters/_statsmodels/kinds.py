"""What kind of model a statsmodels object is, and which of its keywords it really uses.

Classes are recognised by name, so that statsmodels need not be imported. A model stores any keyword
that it is given, even one that it ignores, so an attribute alone proves nothing.
"""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ..._checks import Array, warn

PASS_BARE_ESTIMATES = (
    "pass the coefficients themselves: simultaneous(params, contrasts, cov=..., df=...)"
)
_NON_EVENTS = ("false", "no", "n", "0", "0.0", "absent", "negative", "none")
_LINKS = {
    "PHReg": "log hazard",
    "CountModel": "log",
    "Logit": "logit",
    "Probit": "probit",
    "BinaryModel": "link",
}


def kinds_of(thing: Any) -> set[str]:
    """Name an object's class and its bases."""
    return {kind.__name__ for kind in type(thing).__mro__}


def own_class(model: Any) -> str:
    """Name a model's class if it is statsmodels' own. A user's subclass may do anything: ""."""
    return type(model).__name__ if type(model).__module__.startswith("statsmodels.") else ""


def unwrapped(fit: Any) -> Any:
    """Return the results inside a wrapper, whose labels take longer to add than all the rest."""
    return getattr(fit, "_results", fit)


def require_data(model: Any) -> None:
    """Refuse a model after `remove_data()`, as its fit can then no longer be examined."""
    if model.exog is None:
        raise ValueError(
            f"The {type(model).__name__} fit no longer holds its data. Refit it, or "
            f"{PASS_BARE_ESTIMATES}."
        )


def family_of(model: Any) -> Any:
    """Return the family of a GLM or GEE; None for any other model."""
    return model.family if "GLM" in kinds_of(model) else None


def link_of(model: Any) -> str:
    """Name the scale of the linear predictor."""
    kinds = kinds_of(model)
    if "GLM" in kinds:  # by exact name: probit and cloglog are subclasses of logit
        return type(model.family.link).__name__.lower()
    return next((link for kind, link in _LINKS.items() if kind in kinds), "identity")


def has_zero_weight(model: Any) -> Array:
    """Flag the observations of zero weight."""
    kinds = kinds_of(model)
    if "GEE" in kinds or ("WLS" in kinds and "OLS" not in kinds):
        keywords = ["weights"]
    elif "GLM" in kinds:  # whose `weights` are those of its last iteration
        keywords = ["freq_weights", "var_weights"]
    else:
        keywords = []
    is_zero = np.zeros(len(model.exog), dtype=bool)
    for keyword in keywords:
        weights = np.asarray(getattr(model, keyword, None))
        if weights.shape == is_zero.shape and not weights.min() > 0:
            is_zero |= weights == 0
    return is_zero


def offset_keywords(model: Any) -> tuple[str, ...]:
    """Name the keywords whose values the model adds to its linear predictor."""
    kinds = kinds_of(model)
    if kinds & {"GLM", "CountModel"}:
        return "offset", "exposure"  # which is stored as its logarithm
    if kinds & {"DiscreteModel", "PHReg"}:
        return ("offset",)
    return ()


def linear_predictor(model: Any, params: Array) -> Array:
    """Return the linear predictor of each observation, with any offset."""
    predictor = model.exog @ params
    for keyword in offset_keywords(model):
        offset = getattr(model, keyword, None)
        if offset is not None:
            predictor = predictor + offset
    return predictor


def offset_status(model: Any) -> str | None:
    """Return "used", or "ignored" if the model takes no offset; None if it was given none."""
    used = offset_keywords(model)
    if not any(np.any(getattr(model, keyword, None)) for keyword in used or ("offset", "exposure")):
        return None
    return "used" if used else "ignored"


def event_notes(model: Any) -> list[str]:
    """Name the event of a binomial response in two columns, which is always the first."""
    names = model.endog_names
    if "GLM" not in kinds_of(model) or not isinstance(names, list) or len(names) != 2:
        return []
    # A categorical response is coded as the columns "name[first level]" and "name[second level]".
    first, second = (re.fullmatch(r"(.*)\[(?:T\.)?(.*)\]", str(name)) for name in names)
    if not (first and second and first[1] == second[1]):
        return [f"The events are those counted in {names[0]}."]
    response, event = first.groups()
    other_level = second[2]
    note = f"The event is that {response} is {event}"
    if event.casefold() in _NON_EVENTS:
        warn(
            f"{note}: statsmodels models the first level of a response that is not a number. To "
            f"model {other_level}, code the response as 0 and 1, and refit."
        )
    return [f"{note}, not {other_level}."]
