"""What an adapter makes of a fit."""

from __future__ import annotations

import ast
import math
from collections.abc import Set
from dataclasses import dataclass
from typing import Any

from .._checks import Array
from ..data._expressions import parse_expression
from ._transforms import LOG_BASES
from ._vector import EstimateVector


@dataclass(frozen=True)
class FittedModel:
    """What is kept of a fit: no data, and nothing that fails to pickle."""

    estimates: EstimateVector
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
    offset: str | None = None  # "used" or "ignored", if the model was given one
    notes: tuple[str, ...] = ()
    basis: str | None = None  # what the guarantee assumes, if not the usual

    @property
    def names(self) -> list[Any]:
        """The names of the coefficients."""
        return self.estimates.labels.tolist()

    @property
    def params(self) -> Array:
        """The coefficients; one solution among many, if some cannot be estimated."""
        return self.estimates.coefficients.copy()

    @property
    def cov(self) -> Array:
        """The covariance matrix of `params`."""
        factor = self.estimates.covariance.factor()
        return factor @ factor.T

    @property
    def has_offset(self) -> bool:
        """Whether the linear predictor has an offset or an exposure."""
        return self.offset == "used"

    @property
    def log_base(self) -> float:
        """The base of the logarithms, if the fit is on such a scale."""
        outer = function_of(parse_expression(self.response or ""))
        return LOG_BASES.get(outer, math.e) if self.link == "identity" else math.e

    @property
    def relative(self) -> bool:
        """Whether the linear predictor is known only up to a constant, as in Cox regression."""
        return self.link == "log hazard"


def function_of(node: ast.expr | None) -> str:
    """Name the function that an expression applies to one argument, if it does."""
    if not isinstance(node, ast.Call) or len(node.args) != 1 or node.keywords:
        return ""
    return ast.unparse(node.func).removeprefix("np.").removeprefix("numpy.")


def exponentiated(
    link: str, response: str, kinds: Set[str] = frozenset()
) -> tuple[str, str] | None:
    """Say what exp makes of levels and of their differences. `kinds` has the family's names too."""
    if link == "log hazard":
        return "relative hazards", "hazard ratios"
    if link == "logit":
        return "odds", "odds ratios"
    if link == "log" and "Binomial" in kinds:
        return "risks", "risk ratios"
    if link == "log" and kinds & {"CountModel", "Poisson", "NegativeBinomial"}:
        return "rates", "rate ratios"
    if link == "log":
        return "means", "ratios of means"
    node = parse_expression(response)
    if link != "identity" or not isinstance(node, ast.Call) or function_of(node) not in LOG_BASES:
        return None
    what = "quantiles" if "QuantReg" in kinds else "geometric means"
    what += f" of {ast.unparse(node.args[0])}"
    return what, f"ratios of {what}"
