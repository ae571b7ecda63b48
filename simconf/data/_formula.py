"""Parse a formula into its responses and terms. patsy supplies the grammar."""

from __future__ import annotations

import ast
import dataclasses
import functools
import math
import re
import tokenize
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import patsy
import patsy.parse_formula

from .._checks import user_frame
from ._expressions import QUOTING_HINT, NameResolver, replace_backticks
from ._frames import column_names
from ._variables import Variable

_MAX_TERMS = 35_000  # enough for 15 factors, fully crossed
_MAX_EXPONENT = 64  # keeps the integers small when terms are counted; 2**64 is far past the limit
_QUOTED_TEXT = re.compile(r"`.*?`|'.*?'|\".*?\"")

Term = tuple[Variable, ...]  # a main effect or an interaction; the empty term is the intercept


@dataclass(frozen=True)
class Formula:
    """A formula's text, its responses, and the terms on its right side."""

    text: str
    responses: list[Variable]
    terms: list[Term]

    @property
    def predictors(self) -> list[Variable]:
        """The variables on the right side, each once."""
        return list(dict.fromkeys(variable for term in self.terms for variable in term))


def parse_formula(text: str, data: Any) -> Formula:
    """Resolve a formula against the columns of `data` and the names in the user's calling scope."""
    response_codes, term_codes = _split_formula(text)
    if not response_codes:
        raise ValueError(
            f"The formula {text!r} needs its responses on the left, as in 'y1 + y2 ~ group'."
        )
    columns = column_names(data)
    _refuse_unquoted_hyphens(text, columns)

    caller, _ = user_frame()
    resolver = NameResolver(columns, caller.f_locals, caller.f_globals)
    predictor_codes = [code for term in term_codes for code in term]
    codes = dict.fromkeys(response_codes + predictor_codes)
    variables = {code: resolver.variable(code) for code in codes}

    names = [variable.name for variable in variables.values()]
    for code, variable in variables.items():
        if names.count(variable.name) > 1:  # x beside C(x)
            variables[code] = dataclasses.replace(variable, name=code)
    for code in response_codes:
        if code in predictor_codes:
            raise ValueError(f"{code!r} stands on both sides of the formula {text!r}.")

    responses = [variables[code] for code in response_codes]
    terms = [tuple(variables[code] for code in term) for term in term_codes]
    return Formula(text, responses, terms)


def response_columns(text: str) -> list[str]:
    """Return the columns that the left side may name, for a formula that comes with no data."""
    response_codes, _ = _split_formula(text)
    columns: list[str] = []
    for code in response_codes:
        if "(" in code:
            columns += _possible_columns(code)
        else:
            columns.append(code)
    return columns


def _possible_columns(code: str) -> list[str]:
    """Return the names in an expression that are not functions, and its strings, as in Q("a b")."""
    nodes = list(ast.walk(ast.parse(code)))
    function_nodes: list[ast.AST] = []
    for node in nodes:
        if isinstance(node, ast.Call):
            function_nodes += ast.walk(node.func)
    names = [node.id for node in nodes if isinstance(node, ast.Name) and node not in function_nodes]
    constants = [node.value for node in nodes if isinstance(node, ast.Constant)]
    return names + [constant for constant in constants if isinstance(constant, str)]


def _split_formula(text: str) -> tuple[list[str], list[list[str]]]:
    """Return the code of each response, and of each variable in each term on the right side."""
    if not isinstance(text, str):  # checked before the cache, which cannot take a list
        raise TypeError(f"formula must be text such as 'y ~ group', not {type(text).__name__}.")
    return _split_formula_cached(text)


@functools.lru_cache(maxsize=256)
def _split_formula_cached(text: str) -> tuple[list[str], list[list[str]]]:
    """Do the work of `_split_formula`. The lists are cached, so callers must not change them."""
    try:
        tree = patsy.parse_formula.parse_formula(replace_backticks(text))
        *left_side, right_side = tree.args
        if _bound_on_terms(right_side) > _MAX_TERMS:
            raise ValueError(
                f"The formula expands to more than {_MAX_TERMS:,} terms, which is past the limit. "
                "Drop the higher interactions, as in (a + b + c) ** 2, or cross fewer factors."
            )
        tree.args = [right_side]  # patsy is to expand only this side
        terms = patsy.ModelDesc.from_formula(tree).rhs_termlist
    except (patsy.PatsyError, SyntaxError, tokenize.TokenError, AssertionError) as error:
        raise ValueError(f"Cannot read the formula {text!r}: {error}\n{QUOTING_HINT}") from None
    except RecursionError:
        raise ValueError("The formula has too many terms. Pass them as an array, exog.") from None
    term_codes = [[factor.code for factor in term.factors] for term in terms]
    return _response_codes(left_side, text), term_codes


def _response_codes(left_side: list[Any], text: str) -> list[str]:
    """Return the code of each distinct response, from patsy's parse tree of the left side."""
    codes = []
    pending = list(left_side)
    while pending:
        node = pending.pop()
        if node.type == "PYTHON_EXPR":
            codes.append(patsy.EvalFactor(node.token.extra).code)
        elif node.type == "+":
            pending += reversed(node.args)
        else:  # patsy would read "after - before" as "after", and "y**2" as "y"
            raise ValueError(
                f"The left side of {text!r} must be responses joined by +. Arithmetic goes inside "
                f"I(), as in I(after - before). {QUOTING_HINT}"
            )
    return list(dict.fromkeys(codes))


def _bound_on_terms(tree: Any) -> int:
    """Return an upper bound on the number of terms that a patsy parse tree expands to.

    The expansion itself takes exponential time, so a formula must be refused before it starts.
    """
    # List parents before their children. A long sum is too deep a tree for recursion.
    nodes = [tree]
    for node in nodes:
        nodes += node.args

    variables = set()
    bounds: dict[int, int] = {}  # by the id of each node
    for node in reversed(nodes):
        if node.type == "PYTHON_EXPR":
            variables.add(node.token.extra)
        bound = _bound_for_node(node, [bounds[id(operand)] for operand in node.args])
        n_subsets = 2 ** min(len(variables), _MAX_EXPONENT)  # each term is a subset of variables
        bounds[id(node)] = min(bound, n_subsets)
    return bounds[id(tree)]


def _bound_for_node(node: Any, operand_bounds: list[int]) -> int:
    """Bound the number of terms in one node of a parse tree, given bounds for its operands."""
    if node.type == "PYTHON_EXPR":
        return 1
    if node.type == ":":
        return math.prod(operand_bounds)
    if node.type == "*":  # a + b + a:b
        return sum(operand_bounds) + math.prod(operand_bounds)
    if node.type == "**" and node.args[1].type == "NUMBER":  # all interactions up to an order
        n_terms = operand_bounds[0]
        max_order = int(min(float(node.args[1].token.extra), n_terms, _MAX_EXPONENT))
        return sum(math.comb(n_terms, order) for order in range(1, max_order + 1))
    return sum(operand_bounds)


def _refuse_unquoted_hyphens(text: str, columns: list[Hashable]) -> None:
    """Refuse a column name such as `dose-group` outside quotes.

    patsy would read it as `dose` with the term `group` removed, and would never look `group` up.
    """
    unquoted = _QUOTED_TEXT.sub("", text)
    if "-" not in unquoted:
        return
    for name in columns:
        if not (isinstance(name, str) and re.search(r"\w-\w", name)):
            continue
        whole_name = rf"(?<![\w.]){re.escape(name)}(?![\w.])"
        if re.search(whole_name, unquoted):
            raise ValueError(f"{name!r} could be a column or a subtraction. {QUOTING_HINT}")
