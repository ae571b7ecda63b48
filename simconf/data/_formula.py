"""Parse a formula into variables and terms. patsy supplies the grammar."""

from __future__ import annotations

import ast
import builtins
import dataclasses
import functools
import math
import re
import tokenize
import types
import unicodedata
from collections import ChainMap
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import patsy
import patsy.builtins
import patsy.parse_formula

from .._checks import user_frame
from ._frames import column_names, require_column
from ._variables import TRANSFORMS, Scope, Variable

_BUILTINS = ChainMap[str, Any](
    {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__},
    {"np": np},
    vars(builtins),
)
_OPERATORS = (ast.BinOp, ast.UnaryOp, ast.Compare)
_ABOUT_MISSING = re.compile(
    r"fillna|[bf]fill|interpolate|combine_first|nan_to_num|(is|not)(na|null)|isnan|isfinite"
    r"|nan|NA"
)
_NUMERAL = re.compile(r"-?[\d.]+(e[+-]\d+)?")
_MOST_TERMS = 35_000  # 15 factors, fully crossed
_QUOTING = 'A column name that is not a plain word goes in Q("...") or backticks.'

Term = tuple[Variable, ...]


@dataclass(frozen=True)
class Formula:
    """Responses and right-hand terms, as written."""

    text: str
    responses: list[Variable]
    terms: list[Term]  # the empty term is the intercept

    @property
    def predictors(self) -> list[Variable]:
        """The right-hand variables, each once."""
        return list(dict.fromkeys(variable for term in self.terms for variable in term))


def _quoted(text: str) -> str:
    return re.sub(r"`([^`]+)`", lambda match: f"Q({match[1]!r})", text)


def _split(text: str) -> tuple[list[str], list[list[str]]]:
    """Return the code of each response, and of each variable of each right-hand term."""
    if not isinstance(text, str):
        raise TypeError(f"formula must be text such as 'y ~ group', not {type(text).__name__}.")
    return _split_text(text)


def _count_terms(node: Any) -> int:
    """Bound the terms that patsy would make of a parse tree, which takes it exponential time."""
    nodes, codes = [node], set()
    for item in nodes:  # parents before children, with no recursion: a long sum is a deep tree
        nodes += item.args
    counts: dict[int, int] = {}
    for item in reversed(nodes):
        a, b = [*(counts[id(arg)] for arg in item.args), 0, 0][:2]
        count = {"*": a + b + a * b, ":": a * b}.get(item.type, a + b)
        if item.type == "PYTHON_EXPR":
            codes.add(item.token.extra)
            count = 1
        elif item.type == "**" and item.args[1].type == "NUMBER":
            power = min(float(item.args[1].token.extra), a, 64)
            count = sum(math.comb(a, size) for size in range(1, int(power) + 1))
        counts[id(item)] = min(count, 2 ** min(len(codes), 64))
    return counts[id(node)]


@functools.lru_cache(maxsize=256)
def _split_text(text: str) -> tuple[list[str], list[list[str]]]:
    try:
        tree = patsy.parse_formula.parse_formula(_quoted(text))
        *pending, right = tree.args
        tree.args = [right]
        if _count_terms(right) > _MOST_TERMS:
            raise ValueError(
                f"The formula expands to more than {_MOST_TERMS:,} terms, which is past the limit. "
                "Drop the higher interactions, as in (a + b + c) ** 2, or cross fewer factors."
            )
        terms = patsy.ModelDesc.from_formula(tree).rhs_termlist
    except (patsy.PatsyError, SyntaxError, tokenize.TokenError, AssertionError) as error:
        raise ValueError(f"Cannot read the formula {text!r}: {error}\n{_QUOTING}") from None
    except RecursionError:
        raise ValueError("The formula has too many terms. Pass them as an array, exog.") from None
    left = []
    while pending:
        node = pending.pop()
        if node.type == "PYTHON_EXPR":
            left.append(patsy.EvalFactor(node.token.extra).code)
        elif node.type == "+":
            pending += node.args[::-1]
        else:  # patsy would read "after - before" as "after", and "y**2" as "y"
            raise ValueError(
                f"The left side of {text!r} must be responses joined by +. Arithmetic goes inside "
                f"I(), as in I(after - before). {_QUOTING}"
            )
    return list(dict.fromkeys(left)), [[f.code for f in term.factors] for term in terms]


def _refuse_bare_hyphens(text: str, columns: list[Hashable]) -> None:
    """patsy reads the column `dose-group` as `dose`, less a term that it never looks up."""
    bare = re.sub(r"`.*?`|'.*?'|\".*?\"", "", text)
    for name in columns if "-" in bare else []:
        is_hyphenated = isinstance(name, str) and re.search(r"\w-\w", name)
        if is_hyphenated and re.search(rf"(?<![\w.]){re.escape(str(name))}(?![\w.])", bare):
            raise ValueError(f"{name!r} could be a column or a subtraction. {_QUOTING}")


def parse_formula(text: str, data: Any) -> Formula:
    """Resolve a formula against the columns of `data` and the names in the caller's scope."""
    left, right = _split(text)
    if not left:
        raise ValueError(
            f"The formula {text!r} needs its responses on the left, as in 'y1 + y2 ~ group'."
        )
    columns, frame = column_names(data), user_frame()[0]
    _refuse_bare_hyphens(text, columns)
    resolver = _Resolver(columns, ChainMap(frame.f_locals, frame.f_globals, _BUILTINS))
    codes = dict.fromkeys(code for term in [left, *right] for code in term)
    variables = {code: resolver.variable(code) for code in codes}
    names = [variable.name for variable in variables.values()]
    for code, variable in variables.items():
        if names.count(variable.name) > 1:  # x beside C(x)
            variables[code] = dataclasses.replace(variable, name=code)
    for code in left:
        if any(code in term for term in right):
            raise ValueError(f"{code!r} stands on both sides of the formula {text!r}.")
    terms = [tuple(variables[code] for code in term) for term in right]
    return Formula(text, [variables[code] for code in left], terms)


@functools.lru_cache(maxsize=256)
def parse_expression(code: str) -> ast.expr | None:
    """Parse a formula's expression, with names in backticks; None if it is not Python."""
    try:
        return ast.parse(_quoted(code), mode="eval").body
    except (SyntaxError, ValueError):
        return None


def columns_in(code: str, available: Sequence[Hashable]) -> list[Hashable]:
    """List those of the `available` columns that an expression uses."""
    if code in available or (tree := parse_expression(code)) is None:
        return [code] if code in available else []
    return list(_Resolver(list(available), _BUILTINS).columns_in(tree))


def response_columns(text: str) -> list[str]:
    """List the columns that the left side may name, for a formula that comes with no data."""
    names: list[str] = []
    for code in _split(text)[0]:
        if "(" not in code:
            names.append(code)
            continue
        nodes = list(ast.walk(ast.parse(code)))
        functions = [n for c in nodes if isinstance(c, ast.Call) for n in ast.walk(c.func)]
        names += [n.id for n in nodes if isinstance(n, ast.Name) and n not in functions]
        names += [n.value for n in nodes if isinstance(n, ast.Constant) and type(n.value) is str]
    return names


class _Resolver:
    """Work out from its syntax tree what a piece of a formula refers to."""

    def __init__(self, columns: list[Hashable], names: Mapping[str, Any]) -> None:
        self.columns, self.names = columns, names
        # Python normalises identifiers, so that the micro sign becomes a Greek mu.
        self.spellings = {unicodedata.normalize("NFKC", str(name)): name for name in columns}

    def variable(self, code: str) -> Variable:
        if code in self.columns:
            require_column(code, self.columns)
            return Variable.of_column(code)
        try:
            node = ast.parse(code, mode="eval").body
        except SyntaxError:
            raise ValueError(f"Cannot read {code!r} in the formula. {_QUOTING}") from None
        if not (isinstance(node, ast.Call) and ast.unparse(node.func) == "C" and node.args):
            return self._plain(node, code, code)
        coding, order = self._options(node, code)
        inner = self._plain(node.args[0], ast.unparse(node.args[0]), code)
        baseline = coding.reference if isinstance(coding, patsy.Treatment) else None
        return dataclasses.replace(
            inner, is_factor=True, coding=coding, order=order, baseline=baseline
        )

    def _options(self, call: ast.Call, code: str) -> tuple[Any, tuple[Any, ...] | None]:
        """Evaluate the arguments of C() after the first."""

        def options(contrast: Any = None, levels: Any = None) -> tuple[Any, Any]:
            return contrast, None if levels is None else tuple(levels)

        rest = ast.unparse(ast.Call(ast.Name("_options"), call.args[1:], call.keywords))
        try:
            return eval(rest, {}, ChainMap({"_options": options}, self.names))  # type: ignore[arg-type]
        except Exception as error:  # the user's own code, which may raise anything
            raise ValueError(f"Cannot compute {code!r}: {error}") from error

    def _plain(self, node: ast.expr, text: str, code: str) -> Variable:
        transforms: list[str] = []
        inner = node
        while isinstance(inner, ast.Call) and len(inner.args) == 1 and not inner.keywords:
            function = self._object(inner.func)
            known = [name for name, candidate in TRANSFORMS.items() if candidate is function]
            if not known:
                break
            transforms, inner = known + transforms, inner.args[0]
        column = self._column(inner)
        if column is None and isinstance(inner, (ast.Name, ast.Attribute)):
            if not self.columns_in(inner):
                require_column(ast.unparse(inner), self.columns)
        elif column is not None:
            name = text if transforms else str(column)
            return Variable(name, code, (column,), tuple(transforms))
        return self._expression(node, text, code)

    def _expression(self, node: ast.expr, text: str, code: str) -> Variable:
        columns = self.columns_in(node)
        if not columns:
            raise ValueError(f"{text!r} in the formula uses no column of the data. {_QUOTING}")
        nodes = list(ast.walk(node))
        rowwise = self._rowwise(node)
        joins_text = code != text  # inside C(), where a + b may well be a label made of two
        operands = frozenset(
            self._column(n) for at in nodes for n in self._operands(at, joins_text)
        )
        node = _Placeholders(self._column, self._in_module, columns).visit(node)
        used = {n.id for n in ast.walk(node) if isinstance(n, ast.Name)}
        return Variable(
            text,
            code,
            columns,
            expression=ast.unparse(node),
            scope=Scope({name: self.names[name] for name in used if name in self.names}),
            rowwise=rowwise,
            operands=operands,
            compares=any(isinstance(n, ast.Compare) for n in nodes),
            sees_missing=any(
                _ABOUT_MISSING.fullmatch(getattr(n, "attr", getattr(n, "id", ""))) for n in nodes
            ),
        )

    def _column(self, node: ast.AST) -> Hashable:
        """Return the column that a name, a dotted name or Q("...") stands for, or None."""
        if isinstance(node, (ast.Name, ast.Attribute)):
            text = ast.unparse(node)
            name = text if text in self.columns else self.spellings.get(text)
        elif (
            isinstance(node, ast.Call)
            and ast.unparse(node.func) == "Q"
            and len(node.args) == 1
            and isinstance(node.args[0], ast.Constant)
        ):
            quoted = node.args[0].value
            name = quoted if quoted in self.columns else self.spellings.get(str(quoted), quoted)
        else:
            return None
        if name is not None:
            require_column(name, self.columns)
        return name

    def columns_in(self, node: ast.AST) -> tuple[Hashable, ...]:
        column = self._column(node)
        if column is not None:
            return (column,)
        if self._in_module(node):
            return ()
        children = list(ast.iter_child_nodes(node))
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            children.remove(node.func)  # I(...) is the function even if a column is called I
        return tuple(dict.fromkeys(name for child in children for name in self.columns_in(child)))

    def _in_module(self, node: ast.AST) -> bool:
        """Tell np.log, which is NumPy's even if a column is called np."""
        owner = self._object(node.value) if isinstance(node, ast.Attribute) else None
        return isinstance(owner, types.ModuleType) and self._object(node) is not None

    def _object(self, node: ast.AST) -> Any:
        if isinstance(node, ast.Attribute):
            return getattr(self._object(node.value), node.attr, None)
        return self.names.get(node.id) if isinstance(node, ast.Name) else None

    def _operands(self, node: ast.AST, joins_text: bool) -> list[ast.expr]:
        """Return the children of `node` that it treats as numbers."""
        if isinstance(node, ast.BinOp):
            return [] if joins_text and isinstance(node.op, ast.Add) else [node.left, node.right]
        if isinstance(node, ast.Compare):
            sides = [node.left, *node.comparators]
            return sides if any(_NUMERAL.fullmatch(ast.unparse(side)) for side in sides) else []
        if isinstance(node, ast.Call) and isinstance(self._object(node.func), np.ufunc):
            return node.args
        return [node.operand] if isinstance(node, ast.UnaryOp) else []

    def _rowwise(self, node: ast.AST) -> bool:
        """Accept columns, constants, operators and NumPy's elementwise functions."""
        if self._column(node) is not None or isinstance(node, ast.Constant):
            return True
        if isinstance(node, ast.Call):
            function = self._object(node.func)
            elementwise = isinstance(function, np.ufunc) and function.signature is None
            known = elementwise or function is patsy.builtins.I or function is abs
            return known and not node.keywords and all(map(self._rowwise, node.args))
        if isinstance(node, _OPERATORS) and not isinstance(getattr(node, "op", 0), ast.MatMult):
            operands = [n for n in ast.iter_child_nodes(node) if isinstance(n, ast.expr)]
            return all(map(self._rowwise, operands))
        return isinstance(self._object(node), (int, float, str, np.number))


class _Placeholders(ast.NodeTransformer):
    """Rewrite columns as `_column0`, `_column1`, ..., so that none shadows a function."""

    def __init__(
        self,
        find: Callable[[ast.AST], Hashable],
        in_module: Callable[[ast.AST], bool],
        columns: tuple[Hashable, ...],
    ) -> None:
        self.find, self.in_module, self.columns = find, in_module, columns

    def visit(self, node: ast.AST) -> Any:
        column = self.find(node)
        if column in self.columns:
            return ast.Name(f"_column{self.columns.index(column)}")
        if self.in_module(node):
            return node
        function = node.func if isinstance(node, ast.Call) else None
        node = self.generic_visit(node)
        if isinstance(node, ast.Call) and isinstance(function, ast.Name):
            node.func = function
        return node
