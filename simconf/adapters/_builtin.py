"""The base of the package's own adapters, which say more of a fit than the protocol requires."""

from __future__ import annotations

import functools
from abc import abstractmethod
from collections.abc import Hashable, Sequence
from typing import Any

from .._checks import listing
from ..estimates._estimands import Estimands, ResponseScale
from ..estimates._estimates import Estimates, wrap
from ..estimates._fitted import AS_GIVEN, FittedModel
from ._design import Column, Design
from ._frame_design import FrameDesign
from ._links import link_steps, response_scale
from ._options import FitOptions
from ._protocol import Adapter
from ._transformed_response import undo_formula

_COEFFICIENTS_ARE_NOT_MEANS = (
    "scale='response' transforms means back, and coefficients are not means. Pass factor= or "
    "newdata= with the fit itself; or, to exponentiate coefficients, ratio=True alone."
)
_COX_HAS_NO_MEANS = "A Cox model has no means. For hazard ratios, pass ratio=True."


class BuiltInAdapter(Adapter):
    """An adapter that also describes its fit for the summary, and takes `cov=`, `df=` and so on.

    The rest of the package sees only this class. Its other methods have defaults that are made
    from the protocol's, and an adapter overrides one where it knows better. A user's adapter is
    given the defaults by `RegisteredAdapter`.
    """

    #: Whether it can compute `cluster=` and the named kinds of `df=` from the observations.
    has_small_sample_methods = False
    #: Whether `influence` is worth asking, so that the fit might join others in one family.
    may_have_influence = False
    #: False if it reads `Estimates` that were made earlier, and not a fit.
    is_direct = True

    def __init__(self, fit: Any, options: FitOptions) -> None:
        super().__init__(fit)
        self.options = options

    @abstractmethod
    def describe(self) -> FittedModel:
        """Read the fit, with `options` in place of its own covariance and df."""

    @functools.cached_property
    def model(self) -> FittedModel:
        """The outcome of `describe`, which gives its warnings once."""
        return self.describe()

    def model_with_residuals(self, factors: Sequence[tuple[Hashable, Column]] = ()) -> FittedModel:
        """Return `model` with its residuals, if they can be read, by the cells of any `factors`."""
        return self.model

    def estimates(self) -> Estimates:
        return wrap(self.coefficients())

    def coefficients(self) -> Estimands:
        """Return the coefficients. They have a response scale only if they are already on it."""
        model = self.model_with_residuals()
        response: ResponseScale | str = _COEFFICIENTS_ARE_NOT_MEANS
        if model.is_relative:
            response = _COX_HAS_NO_MEANS
        elif model.link == AS_GIVEN or (model.link == "identity" and self._has_plain_response()):
            response = ResponseScale((), model.response or "Estimate")
        return Estimands(model.estimates, model, response)

    def _has_plain_response(self) -> bool:
        """Tell whether the formula leaves the response as it is, but for a change of units."""
        try:
            return not (self.model.formula and undo_formula(self.model.response or "")[0])
        except ValueError:
            return False

    def design(self) -> Design | None:
        """Return what marginal means need of the predictors; None if the fit does not show it."""
        data = self.data()
        if data is None:
            return None
        return FrameDesign(data, self.design_rows, self.model.names, self.model.name)

    def no_design_error(self) -> ValueError:
        """Return the error for a request that needs a design, from a fit that has none."""
        model = self.model
        return ValueError(
            "factor=, slope= and newdata= need a fitted model from statsmodels with one linear "
            "predictor, or one whose Adapter has data() and design_rows(). With "
            f"{model.name or 'bare estimates'}, contrasts refer to the coefficients: "
            f"{listing(model.names)}."
        )

    def response_of_means(self) -> ResponseScale | str:
        """Return the response scale of means and predictions, or the reason why they have none."""
        if self.model.is_relative:
            return _COX_HAS_NO_MEANS
        try:
            return self.response_scale()
        except ValueError as error:
            return str(error)

    def response_scale(self) -> ResponseScale:
        """Return the way back from the linear predictor, or raise ValueError."""
        if self.link is None:
            raise ValueError(
                f"scale='response' needs the link, and the adapter for {self.model.name} names "
                "none. Set its attribute link, such as link = 'identity', or leave scale out."
            )
        return response_scale(link_steps(self.link), self.model.response or "the response")
