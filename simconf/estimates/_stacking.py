"""The estimates of several fits as one vector, in which each fit is a group of the grid."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from .._checks import Array
from ..data._labels import label_index
from ._covariance import DenseCovariance
from ._grid import Grid
from ._null_space import NullSpace
from ._transforms import Exponential, Transform
from ._vector import EstimateVector


def stack(fits: Mapping[Hashable, EstimateVector], influence: Array) -> EstimateVector:
    """Put the estimates of several fits end to end.

    `influence` is a joint covariance factor of all the fits' own coefficients.
    """
    vectors = list(fits.values())
    grid = _stack_grids({name: vector.grid for name, vector in fits.items()})
    assert grid.fits is not None

    transform, multipliers = _stack_transforms([vector.transform for vector in vectors], grid.fits)
    weights = block_diag(*(vector.weight_matrix() for vector in vectors))
    offsets = [np.broadcast_to(vector.offset, len(vector.labels)) for vector in vectors]

    jacobians = [_jacobian(vector) for vector in vectors]
    fit_of_coefficient = np.repeat(np.arange(len(vectors)), [j.shape[1] for j in jacobians])
    df_rules = [vector.df_rule or vector.df for vector in vectors]
    warnings = [f"In {name!r}: {text}" for name, vector in fits.items() for text in vector.warnings]
    return EstimateVector(
        grid,
        np.concatenate([vector.coefficients for vector in vectors]),
        DenseCovariance(block_diag(*(vector.covariance.factor() for vector in vectors))),
        math.nan,
        weights=weights * multipliers[:, None],
        offset=np.concatenate(offsets) * multipliers,
        null_spaces=_stack_null_spaces(vectors, grid.fits),
        resolution=max(vector.resolution for vector in vectors),
        transform=transform,
        warnings=tuple(warnings),
        is_cluster_robust=any(vector.is_cluster_robust for vector in vectors),
        jacobian=block_diag(*jacobians),
        df_rule=_DfByFit(fit_of_coefficient, df_rules),
        influence=influence,
        fit_of_coefficient=fit_of_coefficient,
    )


def _jacobian(vector: EstimateVector) -> Array:
    if vector.jacobian is None:
        return np.eye(len(vector.coefficients))
    return vector.jacobian


@dataclass(frozen=True)
class _DfByFit:
    """Gives each linear function the degrees of freedom of the fit that it belongs to."""

    fit_of_coefficient: Array
    rules: Sequence[Callable[[Array], Array] | float]

    def __call__(self, weights: Array) -> Array:
        fit_of_function = self.fit_of_coefficient[np.abs(weights).argmax(axis=1)]
        df = np.empty(len(weights))
        for fit in np.unique(fit_of_function):
            rule = self.rules[fit]
            functions = fit_of_function == fit
            if callable(rule):
                df[functions] = rule(weights[np.ix_(functions, self.fit_of_coefficient == fit)])
            else:
                df[functions] = rule
        return df


class _TransformByFit(Transform):
    """Shows each estimate on the scale of the fit that it belongs to."""

    def __init__(self, transforms: Sequence[Transform], fit_of_estimate: Array) -> None:
        self._transforms = transforms
        self._fit_of_estimate = fit_of_estimate
        self.has_usual_null = all(transform.has_usual_null for transform in transforms)

    def _by_fit(self, functions: Sequence[Callable[[Array], Array]], values: Array) -> Array:
        result = np.empty(np.shape(values))
        for fit, function in enumerate(functions):
            own = self._fit_of_estimate == fit
            result[own] = function(values[own])
        return result

    def show(self, values: Array) -> Array:
        return self._by_fit([transform.show for transform in self._transforms], values)

    def slope(self, values: Array) -> Array:
        return self._by_fit([transform.slope for transform in self._transforms], values)

    def read(self, shown: Array) -> Array:
        return self._by_fit([transform.read for transform in self._transforms], shown)

    def of_combinations(self, matrix: Array) -> Transform:
        largest_term = np.abs(matrix).argmax(axis=1)
        return _TransformByFit(self._transforms, self._fit_of_estimate[largest_term])


def _stack_transforms(
    transforms: Sequence[Transform], fit_of_estimate: Array
) -> tuple[Transform, Array]:
    """Return one transform for all the fits, and what it needs each estimate multiplied by."""
    log_bases = [own.log_base for own in transforms if isinstance(own, Exponential)]
    if len(log_bases) == len(transforms):  # change them all to natural logarithms
        return Exponential(), np.array(log_bases)[fit_of_estimate]

    ones = np.ones(len(fit_of_estimate))
    if all(own is transforms[0] for own in transforms):
        return transforms[0], ones
    return _TransformByFit(transforms, fit_of_estimate), ones


def _stack_null_spaces(
    vectors: Sequence[EstimateVector], fit_of_estimate: Array
) -> tuple[NullSpace, ...]:
    """Pad each fit's null spaces with zeros for the estimates of the other fits."""
    size = len(fit_of_estimate)
    padded = []
    for fit, vector in enumerate(vectors):
        for space in vector.null_spaces:
            components = np.zeros((size, space.components.shape[1]))
            components[fit_of_estimate == fit] = space.components
            tolerance = np.zeros_like(components)
            tolerance[fit_of_estimate == fit] = space.tolerance
            padded.append(
                NullSpace(space.remark, space.reason, components, tolerance, np.zeros(size))
            )
    return tuple(padded)


def _stack_grids(fits: Mapping[Hashable, Grid]) -> Grid:
    """Return a grid with every level that any fit has, and with the fits as its outer groups."""
    grids = list(fits.values())
    first = grids[0]
    levels = list(dict.fromkeys(level for grid in grids for level in grid.levels))
    position = {level: i for i, level in enumerate(levels)}
    members = [
        np.array([position[level] for level in grid.levels[own]], dtype=np.intp)
        for grid in grids
        for own, _ in grid.spans()
    ]

    table = None
    if first.table is not None:
        tables = [
            pd.DataFrame(grid.table).assign(fit=[name] * len(grid.index))
            for name, grid in fits.items()
        ]
        table = pd.concat(tables, ignore_index=True)

    sizes = [grid.sizes for grid in grids if grid.sizes is not None]
    complete = next((grid for grid in grids if grid.levels.tolist() == levels), None)
    return Grid(
        label_index(levels, first.levels.name),
        first.kind,
        groups=_stack_groups(fits),
        table=table,
        reference=first.reference,
        sizes=np.concatenate(sizes) if len(sizes) == len(grids) else None,
        members=members,
        factors=None if complete is None else complete.factors,
        codes=None if complete is None else complete.codes,
        fits=np.repeat(np.arange(len(grids)), [len(grid.index) for grid in grids]),
    )


def _stack_groups(fits: Mapping[Hashable, Grid]) -> pd.Index:
    """Label the groups by fit and, if the fits have groups of their own, by those too."""
    names = label_index(fits, "fit")
    own_groups: list[Any] = [grid.groups for grid in fits.values()]
    if own_groups[0] is None:
        return names
    outer = names.repeat([len(groups) for groups in own_groups])
    inner = label_index((group for groups in own_groups for group in groups), own_groups[0].name)
    return pd.MultiIndex.from_arrays([outer, inner])
