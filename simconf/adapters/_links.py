"""Links: how to undo them, and what exponentiating makes of estimates on their scale."""

from __future__ import annotations

import ast
import math
from collections.abc import Sequence, Set
from typing import Any

import numpy as np

from .._checks import check_choice
from ..data._expressions import parse_expression
from ..estimates._estimands import ResponseScale
from ..estimates._monotone import Affine, Logarithm, Monotone, PowerFunction
from ..estimates._transforms import LOG_BASES
from ._transformed_response import function_name

_NAMED_LINKS = ("identity", "log", "logit", "probit", "cloglog")


def link_name(link: Any) -> str:
    """Check an adapter's `link`, and name it."""
    if isinstance(link, str):
        check_choice(link, "link", _NAMED_LINKS)
        return link
    is_link = callable(link) and hasattr(link, "inverse") and hasattr(link, "inverse_deriv")
    if isinstance(link, type) or not is_link:
        raise TypeError(
            "An adapter's link must be a name such as 'log', or an object such as statsmodels' "
            f"links.Log(), with inverse() and inverse_deriv(); not {link!r}."
        )
    return type(link).__name__.lower()


def link_steps(link: Any) -> list[Monotone]:
    """Express a link, given by name or as one of statsmodels' objects, as monotone functions."""
    if isinstance(link, str) and link in ("identity", "log"):
        return [Logarithm()] if link == "log" else []

    from statsmodels.genmod.families import links  # slow to load, so only when it is needed

    if isinstance(link, str):
        return [{"logit": links.Logit, "probit": links.Probit, "cloglog": links.CLogLog}[link]()]
    # Ours take the place of statsmodels' own where those fail for a limit outside their range.
    defining_class = next((kind for kind in type(link).__mro__ if "inverse" in kind.__dict__), None)
    if defining_class is links.Power:
        return [] if link.power == 1 else [PowerFunction(link.power)]
    if defining_class is links.NegativeBinomial:  # which is -log(1 + 1 / (alpha * mean))
        return [Affine(-1), Logarithm(), Affine(1 / link.alpha, 1), PowerFunction(-1)]
    if defining_class is links.Log:
        return [Logarithm()]
    return [link]


def response_scale(
    steps: Sequence[Monotone], name: str, is_transformed: bool = False, typical_mean: float = 0.5
) -> ResponseScale:
    """Return the scale that undoing `steps` leads to. Other links are tried at `typical_mean`."""
    n_decreasing = sum(_is_decreasing(step, typical_mean) for step in steps)
    return ResponseScale(tuple(steps), name, n_decreasing % 2 == 0, is_transformed)


def _is_decreasing(step: Monotone, typical_mean: float) -> bool:
    if isinstance(step, Affine):
        return step.scale < 0
    if isinstance(step, PowerFunction):
        return step.exponent < 0
    if isinstance(step, Logarithm):
        return step.base < 1
    return bool(step.inverse_deriv(step(np.array([typical_mean])))[0] < 0)


def log_base(link: str, response: str) -> float:
    """Return the base of the logarithms, for a fit that is on such a scale."""
    if link != "identity":
        return math.e
    return LOG_BASES.get(function_name(parse_expression(response)), math.e)


def exponentiated(
    link: str, response: str, kinds: Set[str] = frozenset()
) -> tuple[str, str] | None:
    """Say what exponentiating makes of means, and of their differences; None if it makes no sense.

    `kinds` has the names of the classes of the model and of its family.
    """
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
    if link != "identity" or not isinstance(node, ast.Call) or function_name(node) not in LOG_BASES:
        return None
    centres = "quantiles" if "QuantReg" in kinds else "geometric means"
    centres += f" of {ast.unparse(node.args[0])}"
    return centres, f"ratios of {centres}"
