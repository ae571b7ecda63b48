"""What kind of model a statsmodels object is, by its attributes and the names of its bases."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ..._checks import Array, warn

_NO_EVENT = ("false", "no", "n", "0", "0.0", "absent", "negative", "none")


def kinds_of(thing: Any) -> set[str]:
    """Name an object's class and its bases."""
    return {kind.__name__ for kind in type(thing).__mro__}


def unwrapped(fit: Any) -> Any:
    """Return the results inside a wrapper, whose labels take longer to add than all the rest."""
    return getattr(fit, "_results", fit)


def own_class(model: Any) -> str:
    """Name a model's class if it is statsmodels' own; a user's subclass has no name here."""
    return type(model).__name__ if type(model).__module__.startswith("statsmodels.") else ""


def zero_weights(model: Any) -> Array:
    """Flag the rows of zero weight. A GLM's `weights` are those of its last iteration."""
    kinds, zero = kinds_of(model), np.zeros(len(model.exog), dtype=bool)
    parts = ("freq_weights", "var_weights") if "GLM" in kinds else ()
    for part in ("weights",) if kinds & {"WLS", "GEE"} else parts:
        weights = np.asarray(getattr(model, part, None))
        if weights.shape == zero.shape and not weights.min() > 0:
            zero |= weights == 0
    return zero


def offset_of(model: Any) -> str | None:
    """Tell whether an offset was "used", or "ignored" by a model that stores any keyword."""
    if not any(np.any(getattr(model, part, None)) for part in ("offset", "exposure")):
        return None
    return "used" if kinds_of(model) & {"GLM", "DiscreteModel", "PHReg"} else "ignored"


def link_of(model: Any) -> str:
    """Name the scale of the linear predictor."""
    kinds = kinds_of(model)
    if "GLM" in kinds:  # by exact name: probit and cloglog are subclasses of logit
        return type(model.family.link).__name__.lower()
    links = {"PHReg": "log hazard", "CountModel": "log", "Logit": "logit", "Probit": "probit"}
    default = "link" if "BinaryModel" in kinds else "identity"
    return next((link for kind, link in links.items() if kind in kinds), default)


def event_notes(model: Any) -> tuple[str, ...]:
    """Name the event of a binomial response in two columns, which is always the first."""
    names = model.endog_names
    if "GLM" not in kinds_of(model) or not isinstance(names, list) or len(names) != 2:
        return ()
    first, second = (re.fullmatch(r"(.*)\[(?:T\.)?(.*)\]", str(name)) for name in names)
    if not (first and second and first[1] == second[1]):
        return (f"The events are those counted in {names[0]}.",)
    note = f"The event is that {first[1]} is {first[2]}"
    if first[2].casefold() in _NO_EVENT:
        warn(
            f"{note}: statsmodels models the first level of a response that is not a number. To "
            f"model {second[2]}, code the response as 0 and 1, and refit."
        )
    return (f"{note}, not {second[2]}.",)
