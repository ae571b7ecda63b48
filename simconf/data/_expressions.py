"""Work out, from its syntax tree, what a Python expression in a formula refers to."""

from __future__ import annotations

import ast
import builtins
import dataclasses
import functools
import re
import types
import unicodedata
from collections import ChainMap
from collections.abc import Hashable, MutableMapping, Sequence
from typing import Any

import numpy as np
import patsy
import patsy.builtins

from ._frames import require_column
from ._variables import TRANSFORMS, Expression, Scope, Variable, placeholder

QUOTING_HINT = 'A column name that is not a plain word goes in Q("...") or backticks.'

_BUILTINS = ChainMap[str, Any](
    {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__},
    {"np": np},
    vars(builtins),
)
# An expression that uses one of these names is taken to deal with missing values itself.
_MISSING_VALUE_NAME = re.compile(
    r"fillna|[bf]fill|interpolate|combine_first|nan_to_num|(is|not)(na|null)|isnan|isfinite"
    r"|nan|NA"
)
_NUMERAL = re.compile(r"-?[\d.]+(e[+-]\d+)?")


def replace_backticks(text: str) -> str:
    """Rewrite each name in backticks as patsy's Q("name")."""
    return re.sub(r"`([^`]+)`", lambda match: f"Q({match[1]!r})", text)


@functools.lru_cache(maxsize=256)
def parse_expression(code: str) -> ast.expr | None:
    """Return the syntax tree of an expression that may have backticks; None if it is not Python."""
    try:
        return ast.parse(replace_backticks(code), mode="eval").body
    except (SyntaxError, ValueError):
        return None


def columns_in(code: str, available: Sequence[Hashable]) -> list[Hashable]:
    """Return those of the `available` columns that an expression uses."""
    if code in available:
        return [code]
    tree = parse_expression(code)
    if tree is None:
        return []
    return list(NameResolver(list(available)).columns_in(tree))


class NameResolver:
    """Resolve the names in an expression: as `columns` of the data, or else as Python objects.

    Objects are looked up in each of the `namespaces`, and then among patsy's and Python's builtins.
    """

    def __init__(self, columns: list[Hashable], *namespaces: MutableMapping[str, Any]) -> None:
        self._columns = columns
        self._objects = ChainMap(*namespaces, _BUILTINS)
        # Python normalises identifiers, so that the micro sign becomes a Greek mu.
        self._by_identifier = {unicodedata.normalize("NFKC", str(name)): name for name in columns}

    def variable(self, code: str) -> Variable:
        """Return the variable that one piece of a formula, such as `np.log(y)`, stands for."""
        if code in self._columns:
            require_column(code, self._columns)
            return Variable.of_column(code)
        try:
            node = ast.parse(code, mode="eval").body
        except SyntaxError:
            raise ValueError(f"Cannot read {code!r} in the formula. {QUOTING_HINT}") from None
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "C" and node.args:
            return self._factor(node, code)
        return self._column_or_expression(node, code, code)

    def column_named_by(self, node: ast.AST) -> Hashable:
        """Return the column that a name, a dotted name or Q("...") stands for, or None."""
        if isinstance(node, (ast.Name, ast.Attribute)):
            text = ast.unparse(node)
            name = text if text in self._columns else self._by_identifier.get(text)
        elif (
            isinstance(node, ast.Call)
            and ast.unparse(node.func) == "Q"
            and len(node.args) == 1
            and isinstance(node.args[0], ast.Constant)
        ):
            name = node.args[0].value
            if name not in self._columns:
                name = self._by_identifier.get(str(name), name)
        else:
            return None
        if name is not None:
            require_column(name, self._columns)
        return name

    def columns_in(self, node: ast.AST) -> tuple[Hashable, ...]:
        """Return the columns that a syntax tree uses, each once."""
        column = self.column_named_by(node)
        if column is not None:
            return (column,)
        if self.is_module_member(node):
            return ()
        children = list(ast.iter_child_nodes(node))
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            children.remove(node.func)  # I(...) is the function even if a column is called I
        return tuple(dict.fromkeys(name for child in children for name in self.columns_in(child)))

    def is_module_member(self, node: ast.AST) -> bool:
        """Return whether a node is like np.log, which is NumPy's even if a column is called np."""
        if not isinstance(node, ast.Attribute):
            return False
        owner = self._object_named_by(node.value)
        return isinstance(owner, types.ModuleType) and self._object_named_by(node) is not None

    def _object_named_by(self, node: ast.AST) -> Any:
        """Return the Python object that a name or a dotted name stands for, or None."""
        if isinstance(node, ast.Attribute):
            return getattr(self._object_named_by(node.value), node.attr, None)
        if isinstance(node, ast.Name):
            return self._objects.get(node.id)
        return None

    def _factor(self, call: ast.Call, code: str) -> Variable:
        """Return the variable for C(x, contrast, levels)."""
        coding, order = self._factor_options(call, code)
        argument = call.args[0]
        variable = self._column_or_expression(argument, ast.unparse(argument), code)
        baseline = coding.reference if isinstance(coding, patsy.Treatment) else None
        return dataclasses.replace(
            variable, is_factor=True, coding=coding, order=order, baseline=baseline
        )

    def _factor_options(self, call: ast.Call, code: str) -> tuple[Any, tuple[Any, ...] | None]:
        """Evaluate the arguments of C() after the first, and return its contrast and levels."""

        def options(contrast: Any = None, levels: Any = None) -> tuple[Any, Any]:
            return contrast, None if levels is None else tuple(levels)

        # Pass those arguments to `options`, so that Python sorts out positions and keywords.
        options_call = ast.Call(ast.Name("_options"), call.args[1:], call.keywords)
        namespace = self._objects.new_child({"_options": options})
        try:
            return eval(ast.unparse(options_call), {}, namespace)
        except Exception as error:  # the user's own code, which may raise anything
            raise ValueError(f"Cannot compute {code!r}: {error}") from error

    def _column_or_expression(self, node: ast.expr, text: str, code: str) -> Variable:
        """Return the variable for `node`, whose source is `text`; `code` includes any C()."""
        argument, transforms = self._strip_transforms(node)
        column = self.column_named_by(argument)
        if column is not None:
            name = text if transforms else str(column)
            return Variable(name, code, (column,), transforms)
        if isinstance(argument, (ast.Name, ast.Attribute)) and not self.columns_in(argument):
            require_column(ast.unparse(argument), self._columns)  # to suggest a spelling
        return self._expression(node, text, code)

    def _strip_transforms(self, node: ast.expr) -> tuple[ast.expr, tuple[str, ...]]:
        """Return what is inside any calls to `TRANSFORMS`, and their names, innermost first."""
        transforms: list[str] = []
        while isinstance(node, ast.Call) and len(node.args) == 1 and not node.keywords:
            function = self._object_named_by(node.func)
            names = [name for name, transform in TRANSFORMS.items() if transform is function]
            if not names:
                break
            transforms = names + transforms
            node = node.args[0]
        return node, tuple(transforms)

    def _expression(self, tree: ast.expr, text: str, code: str) -> Variable:
        """Return the variable for arbitrary Python code."""
        columns = self.columns_in(tree)
        if not columns:
            raise ValueError(f"{text!r} in the formula uses no column of the data. {QUOTING_HINT}")
        nodes = list(ast.walk(tree))
        rowwise = self._is_rowwise(tree)
        numeric_columns: set[Hashable] = set()
        for node in nodes:
            operands = self._numeric_operands(node, in_factor=code != text)
            numeric_columns.update(map(self.column_named_by, operands))

        tree = _ColumnsToPlaceholders(self, columns).visit(tree)
        names = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
        expression = Expression(
            source=ast.unparse(tree),
            scope=Scope({name: self._objects[name] for name in names if name in self._objects}),
            numeric_columns=frozenset(numeric_columns),
            handles_missing=any(map(_refers_to_missing_values, nodes)),
            has_comparison=any(isinstance(node, ast.Compare) for node in nodes),
        )
        return Variable(text, code, columns, expression=expression, rowwise=rowwise)

    def _numeric_operands(self, node: ast.AST, in_factor: bool) -> list[ast.expr]:
        """Return the children of `node` that it treats as numbers."""
        if isinstance(node, ast.UnaryOp):
            return [node.operand]
        if isinstance(node, ast.BinOp):
            if in_factor and isinstance(node.op, ast.Add):
                return []  # C(a + b) may well join two labels
            return [node.left, node.right]
        if isinstance(node, ast.Compare):
            sides = [node.left, *node.comparators]
            if any(_NUMERAL.fullmatch(ast.unparse(side)) for side in sides):
                return sides
        if isinstance(node, ast.Call) and isinstance(self._object_named_by(node.func), np.ufunc):
            return node.args
        return []

    def _is_rowwise(self, node: ast.AST) -> bool:
        """Return whether each row's value is certain to depend on that row alone.

        It is for columns, constants, operators and NumPy's elementwise functions.
        """
        if self.column_named_by(node) is not None or isinstance(node, ast.Constant):
            return True
        if isinstance(node, ast.Call):
            is_elementwise = _is_elementwise(self._object_named_by(node.func))
            return is_elementwise and not node.keywords and all(map(self._is_rowwise, node.args))
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.MatMult):
            return False
        if isinstance(node, (ast.BinOp, ast.UnaryOp, ast.Compare)):
            children = ast.iter_child_nodes(node)
            return all(self._is_rowwise(child) for child in children if isinstance(child, ast.expr))
        return isinstance(self._object_named_by(node), (int, float, str, np.number))


def _is_elementwise(function: Any) -> bool:
    if isinstance(function, np.ufunc):
        return function.signature is None  # np.matmul, for one, has a signature
    return function is patsy.builtins.I or function is abs


def _refers_to_missing_values(node: ast.AST) -> bool:
    if isinstance(node, ast.Attribute):
        return bool(_MISSING_VALUE_NAME.fullmatch(node.attr))
    return isinstance(node, ast.Name) and bool(_MISSING_VALUE_NAME.fullmatch(node.id))


class _ColumnsToPlaceholders(ast.NodeTransformer):
    """Replace each column in a syntax tree by its `placeholder`, so that none hides a function."""

    def __init__(self, resolver: NameResolver, columns: tuple[Hashable, ...]) -> None:
        self._resolver = resolver
        self._columns = columns

    def visit(self, node: ast.AST) -> Any:
        column = self._resolver.column_named_by(node)
        if column in self._columns:
            return ast.Name(placeholder(self._columns.index(column)))
        if self._resolver.is_module_member(node):
            return node
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            function = node.func
            self.generic_visit(node)
            node.func = function  # I(...) is the function even if a column is called I
            return node
        return self.generic_visit(node)
