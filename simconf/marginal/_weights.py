"""Read `weights=`."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._checks import Array, check_choice, finite_array, listing
from ..adapters._design import Design, Settings
from ..data._labels import LevelFinder
from ._arguments import require_column

#: "proportional" or "cells"; or the weights of each column's settings, equal if it is absent.
AveragingWeights: TypeAlias = str | Mapping[Hashable, Array]


def read_weights(
    weights: Any, design: Design, settings: Settings, kept: list[Any]
) -> AveragingWeights:
    """Check the weights for averaging over all the columns but those `kept`."""
    if isinstance(weights, str):
        check_choice(weights, "weights", ("equal", "proportional", "cells"))
        return {} if weights == "equal" else weights
    if not isinstance(weights, (Mapping, pd.Series)) or not len(weights):
        raise TypeError(
            "weights must be 'equal', 'proportional', 'cells', or a mapping such as "
            f"{{'sex': {{'female': 0.6, 'male': 0.4}}}}, not {weights!r}."
        )
    averaged = [name for name in settings if name not in kept and len(settings[name]) > 1]
    by_column = dict(weights.items())
    if not any(map(np.iterable, by_column.values())):  # it maps levels, not columns
        if len(averaged) != 1:
            raise ValueError(
                f"weights gives levels but not their column, and the means are averaged over "
                f"{listing(averaged) or 'nothing'}. Write {{column: {{level: weight}}}}."
            )
        by_column = {averaged[0]: by_column}

    shares = {}
    for name, given in by_column.items():
        require_column(design, name, "weights")
        if name not in averaged:
            raise ValueError(
                f"weights names {name!r}, but the means are averaged over "
                f"{listing(averaged) or 'nothing'}. Leave it out."
            )
        levels = design.columns[name].labels(settings[name])
        shares[name] = _read_shares(given, levels, f"weights for {name!r}")
    return shares


def _read_shares(given: Any, levels: list[Any], where: str) -> Array:
    """Return weights that sum to one. Levels that a mapping does not name get none."""
    if isinstance(given, (Mapping, pd.Series)):
        by_level = dict(given.items())
        shares = np.zeros(len(levels))
        positions = LevelFinder(levels).find_all(by_level, where)
        shares[positions] = finite_array(list(by_level.values()), where)
    else:
        shares = finite_array(given, where)
    if shares.shape != (len(levels),) or shares.min() < 0 or not shares.any():
        raise ValueError(
            f"{where} must be numbers for {listing(levels)}: none negative, and not all zero."
        )
    return shares / shares.sum()
