"""Smooth functions of estimates, by the delta method with numerical derivatives."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._checks import Array, listing
from ..data._align import labels_of
from ..data._labels import label_index
from ._estimands import Estimands
from ._fitted import FittedModel
from ._grid import Grid
from ._null_space import NOT_ESTIMABLE, NullSpace
from ._vector import EstimateVector, check_coefficient_names

_EPS = float(np.finfo(float).eps)
_SHRINK = 4
_MAX_STEPS = 24
_SETTLED = 1e-9  # the relative change in a derivative at which its step stops shrinking
_USABLE = 1e-4  # the error that derivatives may cause in a standard error, as a share of it
_ROUGH = 0.1  # the relative error within which a derivative is at least known not to be zero
_NO_VALUE = (
    "Left out of the family: {}. The function is not finite at the estimates, or it needs one that "
    "is not estimable."
)
_ASSUMPTION = (
    "estimates that are near normal, and so precise that the function is near linear over their "
    "errors (the delta method)"
)


def apply_function(estimands: Estimands, function: Callable[[pd.Series], Any]) -> Estimands:
    """Return the values of `function` at some estimates, with their approximate covariance."""
    if not callable(function):
        raise TypeError(
            "apply() takes a function of the estimates, such as lambda b: b['x'] / b['z'], not "
            f"{type(function).__name__}."
        )
    estimates = estimands.estimates
    point = estimates.values()
    labelled = _LabelledFunction(function, estimates.labels, point)
    has_value = np.isfinite(labelled.value)
    jacobian = _jacobian(labelled, point, estimates.std_err(), has_value)
    if estimands.model.is_relative and estimates.grid.kind == "marginal means":
        _require_no_origin(labelled, point, estimates.grid.strata)

    if labelled.keeps_labels:
        grid = dataclasses.replace(estimates.grid, kind="estimates", strata=None)
    else:
        grid = Grid(label_index(labelled.names), "estimates", notes=estimates.grid.notes)
    linearised = estimates.combine(jacobian, grid)
    values = np.where(has_value, labelled.value, 0)
    result = linearised.delta_method(values, [(np.ones(len(values)), linearised)])
    undefined = NullSpace.marking(~has_value, NOT_ESTIMABLE, _NO_VALUE)
    result = result.replace(null_spaces=(*undefined, *result.null_spaces))
    return Estimands.as_given(result, _model_of(result, estimands.model))


def _model_of(result: EstimateVector, fit: FittedModel) -> FittedModel:
    """Keep what describes the data and the covariance. The function's scale is not known."""
    assumption = fit.assumption or _ASSUMPTION
    if not assumption.startswith(_ASSUMPTION):
        assumption = f"{_ASSUMPTION}; and {assumption}"
    return FittedModel(
        result,
        fit.name,
        fit.cov_type,
        fit.formula,
        nobs=fit.nobs,
        n_dropped=fit.n_dropped,
        notes=fit.notes,
        findings=fit.findings,
        assumption=assumption,
        residuals=fit.residuals,
    )


class _LabelledFunction:
    """The user's function, as one from arrays to arrays. `value` is that at the estimates."""

    def __init__(
        self, function: Callable[[pd.Series], Any], labels: pd.Index, point: Array
    ) -> None:
        self._function = function
        self._labels = labels
        returned = self._call(point)
        self.names, self.value = self._read(returned)
        self.keeps_labels = isinstance(returned, pd.Series) and returned.index.equals(labels)
        check_coefficient_names(self.names)

    def _call(self, point: Array) -> Any:
        with np.errstate(all="ignore"):
            return self._function(pd.Series(point, self._labels, copy=True))

    @staticmethod
    def _read(returned: Any) -> tuple[list[Any], Array]:
        numbers = list(returned.values()) if isinstance(returned, Mapping) else returned
        if isinstance(numbers, pd.Series):  # whose dtype may be object, though it holds numbers
            numbers = numbers.tolist()
        try:
            values = np.atleast_1d(np.asarray(numbers))
        except ValueError:  # entries of different lengths
            values = np.empty(0)
        if values.ndim != 1 or not len(values) or values.dtype.kind not in "iuf":
            raise TypeError(
                "The function given to apply() must return a number, or a mapping, Series or list "
                f"of single numbers, but it returned {returned!r:.200}."
            )
        names = labels_of(returned) or [f"x{i + 1}" for i in range(len(values))]
        return names, values.astype(float)

    def nearby(self, point: Array) -> Array:
        """Return the values at another point; NaN if that is outside the function's domain."""
        try:
            names, values = self._read(self._call(point))
        except (ValueError, ArithmeticError):
            return np.full(len(self.names), np.nan)
        if names != self.names:  # as when it sorts its result
            return np.full(len(self.names), np.nan)
        return values


def _require_no_origin(function: _LabelledFunction, point: Array, strata: Array | None) -> None:
    """Refuse values that depend on the origin of a Cox model's means, which is arbitrary."""
    if strata is None:
        strata = np.zeros(len(point))
    has_value = np.isfinite(function.value)
    for stratum in np.unique(strata):
        shifted = function.nearby(point + (strata == stratum))
        if not np.allclose(shifted[has_value], function.value[has_value], rtol=1e-6, atol=1e-9):
            raise ValueError(
                "A Cox model has no intercept, so only differences of its marginal means, within "
                "a stratum, have a meaning. Apply a function of those, such as "
                "lambda m: np.exp(m['b'] - m['a'])."
            )


def _jacobian(function: _LabelledFunction, point: Array, std_err: Array, has_value: Array) -> Array:
    """Differentiate by each estimate that varies, and refuse what is not smooth."""
    jacobian = np.zeros((len(has_value), len(point)))
    errors = np.zeros_like(jacobian)
    for position in np.flatnonzero(std_err > 0).tolist():
        first_step = max(std_err[position] / 8, 1e-4 * abs(point[position]))
        derivatives, own_errors = _derivatives(function, point, position, first_step, has_value)
        jacobian[:, position] = derivatives
        errors[:, position] = own_errors

    rounding = 1e4 * _EPS * np.abs(function.value)
    is_rough = has_value & ~(errors @ std_err <= _USABLE * (np.abs(jacobian) @ std_err) + rounding)
    if is_rough.any():
        rough = listing(name for name, flag in zip(function.names, is_rough, strict=True) if flag)
        raise ValueError(
            f"The delta method needs a smooth function, but {rough} has no derivative at the "
            "estimates: it jumps or bends there, or is computed to too few digits. Write it "
            "without abs, max or rounding, and tighten the tolerance of any solver in it."
        )
    return jacobian


def _derivatives(
    function: _LabelledFunction, point: Array, position: int, step: float, has_value: Array
) -> tuple[Array, Array]:
    """Return the derivatives by one estimate, and their errors.

    They are central differences with Richardson's extrapolation. The step shrinks until they
    settle, since a function such as a / b may be far from linear within one standard error of b.
    """
    best = np.zeros(len(has_value))
    best_error = np.where(has_value, np.inf, 0)
    best_relative_error = best_error.copy()
    is_final = ~has_value
    previous = np.full(len(has_value), np.nan)
    previous_bend = previous
    direction = np.eye(1, len(point), position)[0]
    step = 2.0 ** round(math.log2(step))  # powers of two add exactly
    for _ in range(_MAX_STEPS):
        above = function.nearby(point + step * direction)
        below = function.nearby(point - step * direction)
        with np.errstate(all="ignore"):
            central = (above - below) / (2 * step)
            # The two one-sided slopes differ in proportion to the step, unless there is a kink.
            bend = (above - 2 * function.value + below) / step
            kink = np.abs(_SHRINK * bend - previous_bend) / (_SHRINK - 1)
            extrapolated = central + (central - previous) / (_SHRINK**2 - 1)
            error = np.maximum(np.abs(extrapolated - central), kink)
            is_only_rounding = error <= 16 * _EPS * np.abs(function.value) / step
            relative_error = np.where(is_only_rounding, 0, error / np.abs(extrapolated))

        # Values with few digits stop moving at a small enough step, which looks like an exact slope
        # of zero. So a usable derivative is final as soon as a smaller step does no better.
        is_flat = (above == function.value) & (below == function.value)
        is_final |= is_flat & (best_relative_error <= _ROUGH)
        is_final |= (relative_error > best_relative_error) & (best_relative_error <= _USABLE)
        is_better = (relative_error < best_relative_error) & ~is_final
        best[is_better] = extrapolated[is_better]
        best_error[is_better] = error[is_better]
        best_relative_error[is_better] = relative_error[is_better]
        is_final |= best_relative_error <= _SETTLED
        if is_final.all():
            break
        previous = central
        previous_bend = bend
        step /= _SHRINK
        if step < 64 * _EPS * abs(point[position]):  # it would soon not move the point at all
            break
    return best, best_error
