"""`Estimands`: what contrasts will be taken of, with what is known of the fit behind it."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

from ._fitted import AS_GIVEN, FittedModel
from ._monotone import Logarithm, Monotone
from ._vector import EstimateVector


@dataclass(frozen=True)
class ResponseScale:
    """The way from a fit's linear predictor back to its response.

    Attributes
    ----------
    steps : tuple of Monotone
        The link, and then any functions that the formula puts round the response, to be undone.
    name : str
        What is left when they are.
    is_increasing : bool
        Whether that rises with the linear predictor.
    is_transformed : bool
        Whether the formula transforms the response, so that a mean comes back as a median.
    """

    steps: tuple[Monotone, ...]
    name: str
    is_increasing: bool = True
    is_transformed: bool = False


@dataclass(frozen=True)
class Estimands:
    """Coefficients, marginal means, slopes or predictions, on the scale of the linear predictor.

    Attributes
    ----------
    estimates : EstimateVector
        Those that contrasts refer to.
    model : FittedModel
        The fit that they come from.
    response : ResponseScale or str
        What ``scale="response"`` does with them; or the reason why it must be refused.
    means : EstimateVector or None
        If `estimates` are slopes, the marginal means of which they are the slopes.
    """

    estimates: EstimateVector
    model: FittedModel
    response: ResponseScale | str
    means: EstimateVector | None = None

    @classmethod
    def as_given(cls, estimates: EstimateVector, model: FittedModel | None = None) -> Estimands:
        """Hold estimates whose scale is not known, and so is taken to be that of the response."""
        return cls(estimates, model or FittedModel(estimates), ResponseScale((), "Estimate"))

    def as_logarithms(self) -> Estimands:
        """Take estimates whose scale was not known to be natural logarithms."""
        meaning = ("the antilogarithms of those given", "ratios")
        model = dataclasses.replace(self.model, exponentiated=meaning)
        return self.replace(model=model, response=ResponseScale((Logarithm(),), "Estimate"))

    @property
    def has_unknown_scale(self) -> bool:
        """Whether neither a fit nor the user has said what scale the estimates are on."""
        is_declared = isinstance(self.response, ResponseScale) and bool(self.response.steps)
        return self.model.link == AS_GIVEN and not is_declared

    def replace(self, **changes: Any) -> Estimands:
        """Return a copy with some attributes changed."""
        return dataclasses.replace(self, **changes)
