"""Read `weights=`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._checks import Array, check_choice, finite_array, listing
from ..adapters._statsmodels.formula import FitDesign
from ..data._labels import LevelFinder
from ._arguments import Settings, require_column, shown


def read_weights(weights: Any, design: FitDesign, settings: Settings, kept: list[Any]) -> Any:
    """Return a name for the weights, or the weight of each setting by column."""
    if isinstance(weights, str):
        check_choice(weights, "weights", ("equal", "proportional", "cells"))
        return {} if weights == "equal" else weights
    if not isinstance(weights, (Mapping, pd.Series)) or not len(weights):
        raise TypeError(
            "weights must be 'equal', 'proportional', 'cells', or a mapping such as "
            f"{{'sex': {{'female': 0.6, 'male': 0.4}}}}, not {weights!r}."
        )
    averaged = [name for name in settings if name not in kept and len(settings[name]) > 1]
    given, found = dict(weights.items()), {}
    if not any(map(np.iterable, given.values())):
        if len(averaged) != 1:
            raise ValueError(
                f"weights gives levels but not their column, and the means are averaged over "
                f"{listing(averaged) or 'nothing'}. Write {{column: {{level: weight}}}}."
            )
        given = {averaged[0]: given}
    for name, own in given.items():
        require_column(design, name, "weights")
        if name not in averaged:
            raise ValueError(
                f"weights names {name!r}, but the means are averaged over "
                f"{listing(averaged) or 'nothing'}. Leave it out."
            )
        found[name] = _shares(own, shown(design, name, settings[name]), f"weights for {name!r}")
    return found


def _shares(given: Any, levels: list[Any], where: str) -> Array:
    """Levels that a mapping does not name get no weight."""
    if isinstance(given, (Mapping, pd.Series)):
        pairs, shares = dict(given.items()), np.zeros(len(levels))
        shares[LevelFinder(levels).find_all(pairs, where)] = finite_array([*pairs.values()], where)
    else:
        shares = finite_array(given, where)
    if shares.shape != (len(levels),) or shares.min() < 0 or not shares.any():
        raise ValueError(
            f"{where} must be numbers for {listing(levels)}: none negative, and not all zero."
        )
    return shares / shares.sum()
