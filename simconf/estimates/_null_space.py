"""Estimability: the directions in which the data say nothing about the coefficients."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from .._checks import Array

#: The remark beside an estimate that lies outside the row space of the design.
NOT_ESTIMABLE = "not estimable"


@dataclass(frozen=True, eq=False)
class NullSpace:
    """A null space, as some estimates see it.

    A linear function is estimable only if it is orthogonal to the null space of the design. Other
    reasons for having no estimate, such as separation, take the same form. So all of them follow an
    estimate through any chain of linear maps, and cancel where the mathematics says they do.

    Attributes
    ----------
    remark : str
        What a table shows beside an estimate that is not estimable.
    reason : str
        The explanation for the footer, with "{}" in place of the estimates' labels.
    components : ndarray
        The inner product of each estimate's weights (row) with each null vector (column).
    tolerance : ndarray
        How much of each component may be rounding error.
    column_sizes : ndarray
        The typical size of each column of the design. A coded row's rounding is proportional to it.
    """

    remark: str
    reason: str
    components: Array
    tolerance: Array
    column_sizes: Array

    @classmethod
    def marking(cls, marked: Array, remark: str, reason: str) -> tuple[NullSpace, ...]:
        """Return what makes each `marked` estimate not estimable; nothing if none is marked."""
        if not marked.any():
            return ()
        is_own_direction = np.arange(len(marked))[:, None] == np.flatnonzero(marked)
        components = is_own_direction.astype(float)
        return (cls(remark, reason, components, np.zeros_like(components), np.zeros(len(marked))),)

    def not_estimable(self) -> Array:
        """Flag the estimates that have a component in the null space."""
        return np.any(np.abs(self.components) > self.tolerance, axis=1)

    def combine(self, matrix: Array, is_design: bool) -> NullSpace:
        """Return the null space as the linear functions `matrix @ estimates` see it."""
        sizes = np.abs(matrix)
        if is_design:  # where a coded zero may itself be the result of rounding
            sizes = np.maximum(sizes, self.column_sizes)
        return dataclasses.replace(
            self, components=matrix @ self.components, tolerance=sizes @ self.tolerance
        )
