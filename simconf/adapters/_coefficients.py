"""What the adapters that see no design matrix share: from coefficients to their estimates."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._checks import Array, finite_array
from ..data._labels import joined_labels, label_index
from ..estimates._covariance import DenseCovariance
from ..estimates._grid import Grid
from ..estimates._null_space import NullSpace
from ..estimates._vector import EstimateVector, check_coefficient_names
from ._diagnostics.covariance import factor_fitted, factor_supplied
from ._diagnostics.problems import Problem, with_problems


def coefficient_names(labels: Sequence[Any]) -> list[Any]:
    """Spell the coefficients of several equations as "equation:name"."""
    return joined_labels(labels) if isinstance(labels[0], tuple) else list(labels)


def coefficient_estimates(
    names: list[Any],
    params: Any,
    own_cov: Callable[[], Any],
    supplied_cov: Any,
    df: float,
    problems: Sequence[Problem | str] = (),
    null_spaces: tuple[NullSpace, ...] = (),
) -> EstimateVector:
    """Return the estimates of the first of `params`, one for each of `names`.

    `own_cov` returns the fit's covariance matrix. It is called only if none is supplied.
    """
    check_coefficient_names(names)
    p = len(names)
    values = finite_array(np.asarray(params)[:p], "The fit's params")
    if supplied_cov is None:
        covariance = factor_fitted(np.asarray(own_cov(), dtype=float)[:p, :p], names)
    else:
        covariance = factor_supplied(supplied_cov, names, len(params))
    estimates = EstimateVector(
        Grid(label_index(names)),
        values,
        DenseCovariance(covariance.factor),
        df,
        null_spaces=null_spaces,
        resolution=covariance.resolution,
    )
    return with_problems(estimates, problems)


def is_diverging(design: Array, cov: Array, score: Array) -> bool:
    """Tell whether the next Newton step would still move some linear predictor.

    At a maximum the step is nil. On the way to infinity it stays between 0.1 and 1 or so, however
    small the gradient at which the optimiser stopped.
    """
    newton_step = cov @ score
    return bool(np.abs(design @ newton_step).max() > 0.1)
