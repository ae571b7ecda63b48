"""What an adapter makes of a fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .._checks import Array
from ..inference._estimates import Estimates


@dataclass(frozen=True)
class FittedModel:
    """What is kept of a fit: no data, and nothing that fails to pickle."""

    estimates: Estimates
    name: str | None = None  # of the model's class; None for bare estimates
    cov_type: str | None = "supplied"
    formula: str | None = None
    response: str | None = None
    link: str = "as given"
    # What exp makes of levels, and of their differences.
    exponentiated: tuple[str, str] | None = (
        "the estimates, taken as logarithms, exponentiated",
        "ratios",
    )
    nobs: int | None = None
    n_dropped: int = 0
    has_intercept: bool = False
    has_offset: bool = False

    @property
    def names(self) -> list[Any]:
        """The names of the coefficients."""
        return self.estimates._labels.tolist()

    @property
    def params(self) -> Array:
        """The coefficients; one solution among many, if some cannot be estimated."""
        return self.estimates._coefficients.copy()

    @property
    def cov(self) -> Array:
        """The covariance matrix of `params`."""
        return self.estimates._root @ self.estimates._root.T

    @property
    def relative(self) -> bool:
        """Whether the linear predictor is known only up to a constant, as in Cox regression."""
        return self.link == "log hazard"
