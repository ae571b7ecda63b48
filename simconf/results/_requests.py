"""From a request for contrasts to their family: the half of `Results` that does no reporting."""

from __future__ import annotations

import functools
from abc import abstractmethod
from typing import Any

import numpy as np

from .._checks import Array
from ..checks._limits import Limits
from ..contrasts._contrasts import AllPairs, ContrastSet, check_size
from ..contrasts._interactions import contrast_request
from ..contrasts._on_grid import contrasts_on_grid
from ..estimates._vector import EstimateVector
from ..families._best import compare_with_best
from ..families._family import Family
from ..families._wald import WaldFamily, wald_family
from ..methods._pivot import Pivot
from ..typing import Alternative
from ._base import BaseResults


class ContrastResults(BaseResults):
    """Estimates, with the contrasts and null values to use when a method is given none.

    A procedure supplies `pivot`. If its intervals are not Wald's, it overrides `_build_family`.
    """

    _estimates: EstimateVector
    _alternative: Alternative
    _contrasts: ContrastSet
    _value: Any
    #: Whether `pivot` reads the weights of all pairs, so that their number must be limited.
    _needs_weights = True

    @abstractmethod
    def pivot(self, contrasts: ContrastSet) -> Pivot:
        """Name the distribution that makes intervals for these contrasts hold together.

        Parameters
        ----------
        contrasts : Contrasts
            Those asked for. Raise ValueError for any that the procedure does not cover.

        Returns
        -------
        Pivot
        """

    def _read_contrasts(self, request: Any, control: Any) -> ContrastSet:
        """Turn a family's name, constraint text or weights into contrasts of the estimates."""
        contrasts = contrasts_on_grid(request, control, self._estimates)
        if isinstance(contrasts, AllPairs) and self._needs_weights:
            check_size(len(contrasts), contrasts.n_levels)
        return contrasts

    def _requested(self, contrasts: Any, control: Any, interaction: bool = False) -> ContrastSet:
        """Return the contrasts that a method's arguments ask for; by default, the result's own."""
        request = contrast_request(contrasts, interaction)
        if control is None and (request is None or request is self._contrasts):
            return self._contrasts
        return self._read_contrasts(request, control)

    def _named(self, family: str) -> ContrastSet:
        """Return a named family: the result's own, if it is that one."""
        if self._contrasts.family == family:
            return self._contrasts
        return self._read_contrasts(family, None)

    def _parameters_of(self, contrasts: ContrastSet) -> EstimateVector:
        """Return the estimates of which `contrasts` are linear functions."""
        return self._estimates

    def _build_family(self, contrasts: ContrastSet) -> Family:
        """Apply the procedure."""
        if contrasts.family == "best":
            return compare_with_best(
                self._estimates, contrasts, self._alternative, self._wald_family
            )
        return self._wald_family(contrasts)

    def _wald_family(self, contrasts: ContrastSet) -> WaldFamily:
        written_out = contrasts
        if isinstance(contrasts, AllPairs):  # a user's `pivot` may replace the field `matrix`
            written_out = contrasts.with_matrix(contrasts.matrix)
        return wald_family(self._estimates, contrasts, self.pivot(written_out), self._alternative)

    @functools.cached_property
    def _own_family(self) -> Family:
        return self._build_family(self._contrasts)

    def _family_without_value(self, contrasts: ContrastSet) -> Family:
        """Return the family of `contrasts`, with only the null values that they state."""
        if contrasts is self._contrasts:
            return self._own_family
        return self._build_family(contrasts)

    def _family(self, contrasts: ContrastSet, value: Any = None) -> Family:
        """Return the family of `contrasts`, tested against `value` or else the result's own."""
        family = self._family_without_value(contrasts)
        if value is None:
            return family.shifted(self._inherited_shift(contrasts))
        return family.shifted(family.read_value(value))

    @functools.cached_property
    def _reported(self) -> Family:
        return self._family(self._contrasts)

    def _limits(self) -> Limits | None:
        """Return the result's own intervals, as the check of their coverage needs them."""
        parameters = self._parameters_of(self._contrasts)
        return Limits.of(self._own_family, self._contrasts, parameters, self._alpha)

    @functools.cached_property
    def _own_shift(self) -> Array | None:
        """What the result's own `value` adds to the null values of its own contrasts."""
        if self._value is None:
            return None
        return self._own_family.read_value(self._value)

    def _inherited_shift(self, contrasts: ContrastSet) -> Array | None:
        """Keep the result's `value` with the contrasts that it was given for, however asked for."""
        if self._own_shift is None or contrasts is self._contrasts:
            return self._own_shift
        shifts = dict(zip(self._contrasts.identities(), self._own_shift, strict=True))
        return np.array([shifts.get(identity, 0.0) for identity in contrasts.identities()])
