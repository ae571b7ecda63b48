"""From the estimates of some parameters to those of their contrasts."""

from __future__ import annotations

from typing import TypeAlias

import pandas as pd

from ..estimates._grid import Grid
from ..estimates._vector import EstimateVector
from ._contrasts import AllPairs, ContrastSet
from ._pairwise import PairwiseDifferences

ContrastEstimates: TypeAlias = EstimateVector | PairwiseDifferences


def estimate_contrasts(contrasts: ContrastSet, parameters: EstimateVector) -> ContrastEstimates:
    """Return the estimates of `contrasts`, which are linear functions of `parameters`."""
    has_one_df = parameters.df_rule is None
    if isinstance(contrasts, AllPairs) and has_one_df and parameters.influence is None:
        return PairwiseDifferences(parameters, contrasts)
    return estimate_by_weights(contrasts, parameters)


def estimate_by_weights(contrasts: ContrastSet, parameters: EstimateVector) -> EstimateVector:
    """Return the same estimates from the matrix of weights, with no special route for pairs."""
    grid = Grid(pd.RangeIndex(len(contrasts)), contrast_kind(contrasts, parameters))
    return parameters.combine(contrasts.matrix, grid)


def contrast_kind(contrasts: ContrastSet, parameters: EstimateVector) -> str:
    """Say, in the plural, what the contrasts are."""
    if contrasts.is_selection:
        return parameters.grid.kind
    return "comparisons" if contrasts.sums_to_zero.all() else "linear functions"
