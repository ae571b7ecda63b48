"""The functions that the left side of a formula puts round the response, as in ``np.log(y + 1)``.

They are peeled off the parsed text from the outside in. The text is never evaluated, since its
names may have changed after the fit. A constant that is not a literal, such as ``c`` or
``y.min()``, is instead read off the data.
"""

from __future__ import annotations

import ast
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._checks import Array
from ..data._expressions import columns_in, parse_expression
from ..estimates._monotone import Affine, Logarithm, Monotone, PowerFunction
from ..estimates._transforms import LOG_BASES, BackTransform

#: Returns the observed values of each column of the data that an expression uses, by name.
ColumnReader: TypeAlias = Callable[[str], dict[str, Array]]

_RECIPROCAL = PowerFunction(-1)
_FUNCTIONS: dict[str, list[Monotone]] = {
    **{name: [Logarithm(base)] for name, base in LOG_BASES.items()},
    "log1p": [Logarithm(), Affine(shift=1)],
    "sqrt": [PowerFunction(0.5)],
    "reciprocal": [_RECIPROCAL],
}


def function_name(node: ast.AST | None) -> str:
    """Name the function that an expression applies to one argument; "" if it is no such call."""
    if not isinstance(node, ast.Call) or len(node.args) != 1 or node.keywords:
        return ""
    return ast.unparse(node.func).removeprefix("np.").removeprefix("numpy.")


def undo_formula(
    response: str, observed: Array | None = None, read_columns: ColumnReader | None = None
) -> tuple[list[Monotone], str]:
    """Return the functions round a response, the outermost first, and the name of what is inside.

    `observed` holds the values of the whole expression. Raise ValueError if it cannot be undone.
    """
    node = parse_expression(response)
    if node is None:
        return [], response
    steps: list[Monotone] = []
    while peeled := _peel(node):
        outer, node = peeled
        steps += outer
    is_call = isinstance(node, ast.Call) and function_name(node) not in ("Q", "C")
    is_power = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow)
    if is_call or is_power:
        raise _cannot_undo(node)

    name = ast.unparse(node)
    if observed is not None:
        steps = _on_the_observed_side(steps, observed, response)
    if isinstance(node, ast.BinOp) and observed is not None and read_columns is not None:
        inside = BackTransform(steps).show(observed)
        columns = read_columns(name)
        inner_steps, name = _undo_arithmetic(node, inside, columns, _is_nonlinear(steps))
        steps += inner_steps
    if not _is_nonlinear(steps):
        return [], response  # a change of units is the response that was meant
    return steps, name


def _is_nonlinear(steps: list[Monotone]) -> bool:
    return not all(isinstance(step, Affine) for step in steps)


def _cannot_undo(node: ast.expr) -> ValueError:
    return ValueError(
        f"scale='response' cannot undo {ast.unparse(node)!r}. It knows np.log, np.log2, "
        "np.log10, np.log1p, np.sqrt and I(1 / y), with constants written as numbers. Use one of "
        "those, or leave scale out."
    )


def _peel(node: ast.expr) -> tuple[list[Monotone], ast.expr] | None:
    """Split an expression into a known outer function and its argument, if that can be done."""
    name = function_name(node)
    if isinstance(node, ast.Call) and (name == "I" or name in _FUNCTIONS):
        return _FUNCTIONS.get(name, []), node.args[0]
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return [Affine(-1)], node.operand
    if not isinstance(node, ast.BinOp):
        return None

    by_operator: dict[type, list[Monotone]] = {}
    left = _literal(node.left)
    right = _literal(node.right)
    if right:
        by_operator = {
            ast.Add: [Affine(1, right)],
            ast.Sub: [Affine(1, -right)],
            ast.Mult: [Affine(right)],
            ast.Div: [Affine(1 / right)],
        }
        if right == -1 or not right.is_integer():  # other whole powers may hide a sign
            by_operator[ast.Pow] = [PowerFunction(right)]
    elif left:
        by_operator = {
            ast.Add: [Affine(1, left)],
            ast.Sub: [Affine(-1, left)],
            ast.Mult: [Affine(left)],
            ast.Div: [Affine(left), _RECIPROCAL],
        }
    if type(node.op) not in by_operator:
        return None
    return by_operator[type(node.op)], node.left if right else node.right


def _literal(node: ast.expr) -> float | None:
    try:
        return float(ast.literal_eval(node))
    except (TypeError, ValueError):
        return None


def negative_reciprocal() -> list[Monotone]:
    """Return the reciprocal of negative numbers, as `PowerFunction` takes only positive ones."""
    return [Affine(-1), _RECIPROCAL, Affine(-1)]


def _on_the_observed_side(steps: list[Monotone], observed: Array, response: str) -> list[Monotone]:
    """Give each reciprocal the branch, positive or negative, that the observations are on."""
    sided: list[Monotone] = []
    for step in steps:
        if step != _RECIPROCAL:
            sided.append(step)
            continue
        values = BackTransform(sided).show(observed)
        if values.min() < 0 < values.max():
            raise ValueError(
                f"scale='response' cannot undo {response!r}, which has values on both sides of "
                "zero. Leave scale out."
            )
        sided += negative_reciprocal() if values.min() < 0 else [step]
    return sided


def _undo_arithmetic(
    node: ast.BinOp, values: Array, columns: dict[str, Array], is_inside_function: bool
) -> tuple[list[Monotone], str]:
    """Undo arithmetic that has no literal operand, given its `values` and the `columns` in it.

    If it is a + b f(y) for one column y and a known f, the data give a and b. If it combines
    several columns, as ``a / b`` does, it is itself the response.
    """
    text = ast.unparse(node)
    parts = list(ast.walk(node))
    if any(isinstance(part, ast.Compare) for part in parts):  # an indicator
        return [], text
    functions = [_FUNCTIONS[name] for name in map(function_name, parts) if name in _FUNCTIONS]
    if len(columns) == 1:
        ((name, column),) = columns.items()
        candidates: list[list[Monotone]] = functions or [[], [_RECIPROCAL]]
        for function in candidates:
            steps = _fitted_steps(values, column, function)
            if steps is not None:
                return steps, name

    hides_function = bool(functions) and len(columns) < 2
    has_constant_side = any(
        not columns_in(ast.unparse(side), list(columns)) for side in (node.left, node.right)
    )
    adds_constant = has_constant_side and isinstance(node.op, (ast.Add, ast.Sub))
    if hides_function or (is_inside_function and adds_constant):
        raise _cannot_undo(node)
    return [], text


def _fitted_steps(values: Array, column: Array, function: list[Monotone]) -> list[Monotone] | None:
    """Return the steps of a + b function(column), if some a and b reproduce `values` exactly."""
    x = column
    if function == [_RECIPROCAL] and x.max() < 0:
        function = negative_reciprocal()
    elif function == [_RECIPROCAL] and x.min() < 0:
        return None
    with np.errstate(all="ignore"):
        for step in reversed(function):
            x = step(x)
    if not np.isfinite(x).all() or np.ptp(x) == 0 or np.ptp(values) == 0:
        return None
    low = x.argmin()
    high = x.argmax()
    scale = (values[high] - values[low]) / (x[high] - x[low])
    shift = values[low] - scale * x[low]
    if not np.abs(scale * x + shift - values).max() <= 1e-9 * np.abs(values).max():
        return None
    return [Affine(float(scale), float(shift)), *function]
