"""The bridge from a user's adapter to the rest of the package."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import pandas as pd

from .._checks import Array
from ..estimates._estimands import Estimands
from ..estimates._estimates import Estimates, unwrap
from ..estimates._fitted import FittedModel
from ._builtin import BuiltInAdapter
from ._frame_design import checked_design
from ._given import with_options
from ._links import exponentiated, link_name
from ._options import FitOptions
from ._protocol import Adapter


class FunctionAdapter(Adapter):
    """An adapter that was registered as just a function from a fit to its estimates."""

    def __init__(self, function: Callable[[Any], Estimates], fit: Any) -> None:
        super().__init__(fit)
        self._function = function

    def estimates(self) -> Estimates:
        return self._function(self.fit)


class RegisteredAdapter(BuiltInAdapter):
    """Hands each question of the protocol to a user's adapter, and checks the answer."""

    may_have_influence = True

    def __init__(self, adapter: Adapter, fit: Any, options: FitOptions) -> None:
        super().__init__(fit, options)
        self._adapter = adapter
        self._name = type(fit).__name__
        self.link = adapter.link
        self.is_direct = adapter.link is not None

    @functools.cached_property
    def _given(self) -> Estimands:
        estimates = self._adapter.estimates()
        if not isinstance(estimates, Estimates):
            raise TypeError(
                f"The adapter for {self._name} must return Estimates, not "
                f"{type(estimates).__name__}."
            )
        return with_options(unwrap(estimates), self.options)

    def describe(self) -> FittedModel:
        given = self._given
        model = dataclasses.replace(
            given.model, estimates=given.estimates, name=self._name, cov_type=None
        )
        if self.link is None:
            return model
        link = link_name(self.link)
        return dataclasses.replace(model, link=link, exponentiated=exponentiated(link, ""))

    def coefficients(self) -> Estimands:
        if self.link is None:  # the estimates may know their scale, from `as_estimates`
            return self._given.replace(model=self.model)
        return super().coefficients()

    def data(self) -> pd.DataFrame | None:
        return self._adapter.data()

    def design_rows(self, newdata: pd.DataFrame) -> Array | None:
        rows = self._adapter.design_rows(newdata)
        if rows is None:
            return None
        return checked_design(rows, len(newdata), self.model.names, self._name)

    def influence(self) -> pd.DataFrame | None:
        return self._adapter.influence()
