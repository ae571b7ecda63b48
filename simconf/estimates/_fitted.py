"""`FittedModel`: the description of a fit that results keep as their `model`."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

from .._checks import Array
from ..data._residuals import FitResiduals
from ._vector import EstimateVector

#: The `link` of estimates whose scale is not known.
AS_GIVEN = "as given"


@dataclass(frozen=True)
class FittedModel:
    """What is kept of a fit: no more than a sample of its data, and nothing that fails to pickle.

    Attributes
    ----------
    estimates : EstimateVector
        The coefficients.
    name : str or None
        That of the model's class; None for bare estimates.
    cov_type, formula, response : str or None
        For the summary.
    link : str
        The scale of the linear predictor.
    exponentiated : (str, str) or None
        What exponentiating makes of means, and of their differences; None if it makes no sense.
    log_base : float
        The base of the logarithms, if the fit is on such a scale.
    nobs : int or None
        The number of observations used.
    n_dropped : int
        The number left out for missing values.
    residuals : FitResiduals or None
        For checking the assumptions.
    has_intercept : bool
        Whether some coefficient is an intercept, which cannot be compared with the others.
    offset : str or None
        "used" or "ignored", if the model was given an offset or an exposure.
    notes : tuple of str
        For the footer.
    assumption : str or None
        Completes the words "The guarantee assumes ...", if it is not the usual one.
    findings : tuple of str
        Those of the notes that were warned of but leave the guarantee alone, such as few clusters.
        The warnings that withdraw it are in `estimates`.
    """

    estimates: EstimateVector
    name: str | None = None
    cov_type: str | None = "supplied"
    formula: str | None = None
    response: str | None = None
    link: str = AS_GIVEN
    exponentiated: tuple[str, str] | None = (
        "the estimates, taken as logarithms, exponentiated",
        "ratios",
    )
    log_base: float = math.e
    nobs: int | None = None
    n_dropped: int = 0
    residuals: FitResiduals | None = field(default=None, repr=False)
    has_intercept: bool = False
    offset: str | None = None
    notes: tuple[str, ...] = ()
    assumption: str | None = None
    findings: tuple[str, ...] = ()

    @property
    def names(self) -> list[Any]:
        """The names of the coefficients."""
        return self.estimates.labels.tolist()

    @property
    def params(self) -> Array:
        """The coefficients; one solution among many, if some are not estimable."""
        return self.estimates.solution()

    @property
    def cov(self) -> Array:
        """The covariance matrix of `params`."""
        factor = self.estimates.covariance.factor()
        if self.estimates.weights is not None:
            factor = self.estimates.weights @ factor
        return factor @ factor.T

    @property
    def has_offset(self) -> bool:
        """Whether the linear predictor has an offset or an exposure."""
        return self.offset == "used"

    @property
    def is_relative(self) -> bool:
        """Whether the linear predictor is known only up to a constant, as in Cox regression."""
        return self.link == "log hazard"
