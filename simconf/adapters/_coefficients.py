"""The common end of the adapters that offer a fit's coefficients, but no new rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._checks import Array, finite_array
from ..data._labels import joined_labels, label_index
from ..estimates._covariance import DenseCovariance
from ..estimates._grid import Grid
from ..estimates._null_space import NullSpace
from ..estimates._vector import RESOLUTION, EstimateVector, check_coefficient_names
from ._diagnostics.covariance import checked_root, supplied_root
from ._diagnostics.problems import Evidence, judge


def coefficient_names(labels: Sequence[Any]) -> list[Any]:
    """Spell the coefficients of several equations as "equation:name"."""
    return joined_labels(labels) if isinstance(labels[0], tuple) else list(labels)


def judged_coefficients(
    names: list[Any],
    params: Any,
    own_cov: Callable[[], Any],
    cov: Any,
    df: float,
    faults: Sequence[str] = (),
    gaps: tuple[NullSpace, ...] = (),
) -> EstimateVector:
    """Make estimates of the first of `params`, with `cov` in place of the fit's own if given."""
    check_coefficient_names(names)
    p, noise = len(names), 0.0
    values = finite_array(np.asarray(params)[:p], "The fit's params")
    if cov is None:
        root, noise = checked_root(np.asarray(own_cov(), dtype=float)[:p, :p], names)
    else:
        root = supplied_root(cov, names, len(params))
    resolution = max(RESOLUTION, 1e4 * noise)
    grid = Grid(label_index(names))
    made = EstimateVector(grid, values, DenseCovariance(root), df, resolution=resolution)
    return judge(made.replace(null_spaces=gaps), Evidence(faults=tuple(faults)))


def runs_off(design: Array, cov: Array, score: Array) -> bool:
    """Tell a fit whose next Newton step would still move some linear predictor.

    At a maximum the step is nil. On the way to infinity it stays between 0.1 and 1 or so, however
    small the gradient at which the optimiser stopped.
    """
    return bool(np.abs(design @ (cov @ score)).max() > 0.1)
