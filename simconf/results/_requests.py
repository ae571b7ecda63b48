"""From a request for rows to their family: the half of `Results` that does no reporting."""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .._checks import Array
from ..contrasts._contrasts import AllPairs, ContrastSet, check_size
from ..contrasts._interactions import contrast_request
from ..contrasts._on_grid import contrasts_on_grid
from ..estimates._vector import EstimateVector
from ..families._best import compare_with_best
from ..families._family import Family
from ..families._wald import WaldFamily, wald_family
from ..methods._pivot import Pivot
from ..typing import Alternative


class FamilyMaker(ABC):
    """Estimates, with the rows and null values to use when a method is given none."""

    _estimates: EstimateVector
    _alternative: Alternative
    _rows: ContrastSet
    _value: Any
    _needs_weights = True  # whether all pairs count against the limit on a family's size

    @abstractmethod
    def pivot(self, contrasts: ContrastSet) -> Pivot:
        """Name the law that makes intervals for these rows hold together.

        Parameters
        ----------
        contrasts : Contrasts
            The rows asked for. Raise ValueError for any that the procedure does not cover.

        Returns
        -------
        Pivot
        """

    def _build(self, contrasts: Any, control: Any) -> ContrastSet:
        rows = contrasts_on_grid(contrasts, control, self._estimates)
        if isinstance(rows, AllPairs) and self._needs_weights:
            check_size(len(rows), rows.n_levels)
        return rows

    def _resolve(self, contrasts: Any, control: Any, interaction: bool = False) -> ContrastSet:
        contrasts = contrast_request(contrasts, interaction)
        if control is None and (contrasts is None or contrasts is self._rows):
            return self._rows
        return self._build(contrasts, control)

    def _source(self, rows: ContrastSet) -> EstimateVector:
        """Return the estimates that these rows are functions of."""
        return self._estimates

    def _make_family(self, rows: ContrastSet) -> WaldFamily:
        return wald_family(self._source(rows), rows, self.pivot(rows), self._alternative)

    def _best_family(self, rows: ContrastSet) -> Family:
        estimates = self._source(rows)
        return compare_with_best(estimates, rows, self._alternative, self._make_family)

    def _new_family(self, rows: ContrastSet) -> Family:
        return self._best_family(rows) if rows.family == "best" else self._make_family(rows)

    @functools.cached_property
    def _default_family(self) -> Family:
        return self._new_family(self._rows)

    def _unshifted(self, rows: ContrastSet) -> Family:
        return self._default_family if rows is self._rows else self._new_family(rows)

    def _family(self, contrasts: Any = None, control: Any = None, value: Any = None) -> Family:
        rows = self._resolve(contrasts, control)
        family = self._unshifted(rows)
        return family.shifted(self._kept_shift(rows) if value is None else family.read_value(value))

    @functools.cached_property
    def _shift(self) -> Array | None:
        return None if self._value is None else self._default_family.read_value(self._value)

    def _kept_shift(self, rows: ContrastSet) -> Array | None:
        """Give the result's own `value` to the rows that it was given for, however asked for."""
        if self._shift is None or rows is self._rows:
            return self._shift
        shifts = dict(zip(self._rows.identities(), self._shift, strict=True))
        return np.array([shifts.get(key, 0.0) for key in rows.identities()])
