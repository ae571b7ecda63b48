"""The way back from a linear predictor to the response: through the link, then the formula."""

from __future__ import annotations

import ast
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import Array
from ...data._expressions import parse_expression
from ...estimates._fitted import FittedModel, function_of
from ...estimates._monotone import Affine, Logarithm, Monotone, PowerFunction
from ...estimates._transforms import LOG_BASES, BackTransform
from .kinds import kinds_of

_FUNCTIONS: dict[str, list[Monotone]] = {
    **{name: [Logarithm(base)] for name, base in LOG_BASES.items()},
    "log1p": [Logarithm(), Affine(shift=1)],
    "sqrt": [PowerFunction(0.5)],
    "reciprocal": [PowerFunction(-1)],
}


@dataclass(frozen=True)
class Response:
    """What `steps` lead to."""

    steps: tuple[Monotone, ...]
    name: str
    is_rising: bool  # with the linear predictor
    is_transformed: bool  # in the formula, so that a mean comes back as a median


def read_response(model: Any, fitted: FittedModel) -> Response:
    """Find the steps that undo the link and any function round the response."""
    inner, name = _undone(fitted.response or "") if fitted.formula else ([], fitted.response or "")
    observed = np.asarray(model.endog, dtype=float)
    steps: list[Monotone] = []
    link = _link(model, fitted)
    for step in link:
        # The mean is on the side of zero that the responses are on.
        is_negative = step == PowerFunction(-1) and len(link) == 1 and observed.mean() < 0
        steps += [Affine(-1), step, Affine(-1)] if is_negative else [step]
    for step in inner:
        if step == PowerFunction(-1) and observed.min() < 0 < observed.max():
            raise ValueError(
                f"scale='response' cannot undo {fitted.response!r}, which has values on both "
                "sides of zero. Leave scale out."
            )
        is_negative = step == PowerFunction(-1) and observed.min() < 0
        steps += [Affine(-1), step, Affine(-1)] if is_negative else [step]
        observed = BackTransform(steps[-3 if is_negative else -1 :]).show(observed)
    is_rising = sum(_falls(step, model) for step in steps) % 2 == 0
    return Response(tuple(steps), name, is_rising, bool(inner))


def is_plain(fitted: FittedModel) -> bool:
    """Tell whether the formula leaves the response as it is."""
    return not (fitted.formula and _undone(fitted.response or "")[0])


def _falls(step: Monotone, model: Any) -> bool:
    if isinstance(step, Affine):
        return step.scale < 0
    if isinstance(step, PowerFunction):
        return step.exponent < 0
    if isinstance(step, Logarithm):
        return step.base < 1
    typical: Array = (
        model.family.starting_mu(model.endog).mean(keepdims=True)
        if hasattr(model, "family")
        else np.array([0.5])
    )
    return bool(step.inverse_deriv(step(typical))[0] < 0)


def _link(model: Any, fitted: FittedModel) -> list[Monotone]:
    from statsmodels.genmod.families import links  # which the caller has loaded, and we need not

    kinds = kinds_of(model)
    if fitted.link == "link" or any(kind.startswith(("Truncated", "_RCensored")) for kind in kinds):
        raise ValueError(
            f"scale='response' does not know the mean of a {fitted.name} fit. Leave scale out."
        )
    if "GLM" not in kinds:
        known: dict[str, list[Monotone]] = {
            "logit": [links.Logit()],
            "probit": [links.Probit()],
            "identity": [],
        }
        return known.get(fitted.link, [Logarithm()])
    link = model.family.link
    owner = next(kind for kind in type(link).__mro__ if "inverse" in vars(kind))
    if owner is links.Power:
        return [] if link.power == 1 else [PowerFunction(link.power)]
    if owner is links.NegativeBinomial:  # which is -log(1 + 1 / (alpha * mean))
        return [Affine(-1), Logarithm(), Affine(1 / link.alpha, 1), PowerFunction(-1)]
    return [Logarithm()] if owner is links.Log else [link]


def _undone(response: str) -> tuple[list[Monotone], str]:
    """Peel known functions off a response, the outermost first; also name what is left."""
    node, steps = parse_expression(response), list[Monotone]()
    while node is not None and (peeled := _peel(node)) is not None:
        steps, node = [*steps, *peeled[0]], peeled[1]
    has_call = isinstance(node, ast.Call) and function_of(node) not in ("Q", "C")
    is_power = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow)
    if node is not None and (has_call or is_power):
        raise ValueError(
            f"scale='response' cannot undo {ast.unparse(node)!r}. It knows np.log, np.log2, "
            "np.log10, np.log1p, np.sqrt and I(1 / y). Use one of those, or leave scale out."
        )
    if node is None or all(isinstance(step, Affine) for step in steps):
        return [], response  # a change of units is the response that was meant
    return steps, ast.unparse(node)


def _peel(node: ast.expr) -> tuple[list[Monotone], ast.expr] | None:
    if isinstance(node, ast.Call) and (name := function_of(node)) in (*_FUNCTIONS, "I"):
        return _FUNCTIONS.get(name, []), node.args[0]
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return [Affine(-1)], node.operand
    if not isinstance(node, ast.BinOp):
        return None
    left, right = _number(node.left), _number(node.right)
    known: dict[type, list[Monotone]] = {}
    if right:
        known = {
            ast.Add: [Affine(1, right)],
            ast.Sub: [Affine(1, -right)],
            ast.Mult: [Affine(right)],
            ast.Div: [Affine(1 / right)],
        }
        if right == -1 or not right.is_integer():  # other whole powers may hide a sign
            known[ast.Pow] = [PowerFunction(right)]
    elif left:
        known = {
            ast.Add: [Affine(1, left)],
            ast.Sub: [Affine(-1, left)],
            ast.Mult: [Affine(left)],
            ast.Div: [Affine(left), PowerFunction(-1)],
        }
    steps = known.get(type(node.op))
    return None if steps is None else (steps, node.left if right else node.right)


def _number(node: ast.expr) -> float | None:
    try:
        return float(ast.literal_eval(node))
    except (TypeError, ValueError):
        return None
