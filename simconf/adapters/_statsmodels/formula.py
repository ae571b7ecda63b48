"""The right side of a fit's formula, whether patsy or formulaic built its design matrix."""

from __future__ import annotations

import ast
import functools
import warnings
from collections import ChainMap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy

from ..._checks import Array, user_frame
from ...data._expressions import parse_expression

#: Calls known to treat each observation alone, once the fit has fixed any state that they keep.
_ELEMENTWISE = {"C", "I", "Q", "abs", "center", "scale", "standardize"}
_ELEMENTWISE |= {"bs", "cc", "cr", "poly", "te"}


class Term(NamedTuple):
    """A term of the formula: the package's own object, its factors' code, and its columns."""

    source: Any
    expressions: list[str]
    columns: Sequence[int]


def formula_spec(model: Any) -> Any:
    """Return formulaic's ModelSpec or patsy's DesignInfo; None for a fit made from arrays."""
    spec = getattr(model.data, "model_spec", None)
    return getattr(model.data, "design_info", None) if spec is None else spec


def terms_of(spec: Any) -> list[Term]:
    """List the terms, in the order of their columns."""
    if isinstance(spec, patsy.DesignInfo):
        return [
            Term(term, [factor.name() for factor in term.factors], range(span.start, span.stop))
            for term, span in spec.term_slices.items()
        ]
    terms = []
    for term, columns in spec.term_indices.items():
        factors = [factor for factor in term.factors if factor.eval_method.value != "literal"]
        terms.append(Term(term, [factor.expr for factor in factors], columns))
    return terms


def categories_of(spec: Any) -> dict[str, list[Any]]:
    """Return the categories of each expression that is coded as a factor."""
    if isinstance(spec, patsy.DesignInfo):
        return {
            factor.name(): list(info.categories)
            for factor, info in spec.factor_infos.items()
            if info.type == "categorical"
        }
    categories = {}
    for term in terms_of(spec):
        for expression in term.expressions:
            _, state = spec.encoder_state.get(expression, (None, {}))
            if "categories" in state:
                categories[expression] = list(state["categories"])
    return categories


def design_matrix(spec: Any, frame: pd.DataFrame) -> Array:
    """Code `frame` as the fit's own data were coded, dropping nothing."""
    if isinstance(spec, patsy.DesignInfo):
        keep_all = patsy.NAAction(NA_types=[])
        return np.asarray(patsy.build_design_matrices([spec], frame, NA_action=keep_all)[0])
    with warnings.catch_warnings():  # it only warns of an unseen level, and codes it as the first
        warnings.filterwarnings("error", "Data has categories outside")
        matrix = spec.get_model_matrix(frame, context=_callers_names(spec), na_action="ignore")
    return np.asarray(matrix, dtype=float)


def _callers_names(spec: Any) -> dict[str, Any]:
    """Find, in our callers, the functions that a formula calls. formulaic forgets them."""
    frames = [user_frame()[0]]
    while frames[-1].f_back:
        frames.append(frames[-1].f_back)
    scopes = ChainMap(*(scope for frame in frames for scope in (frame.f_locals, frame.f_globals)))
    wanted = {str(name).split(".")[0] for name in spec.variables_by_source.get("context", ())}
    found = {name: scopes[name] for name in wanted if name in scopes}
    return {**found, **frames[0].f_globals, **frames[0].f_locals}


@functools.lru_cache(maxsize=256)
def is_elementwise(expression: str) -> bool:
    """Tell whether an expression is sure to treat each observation by itself."""
    tree = parse_expression(expression)
    if tree is None:
        return False
    if isinstance(tree, ast.Call) and ast.unparse(tree.func) == "C" and tree.args:
        tree = tree.args[0]  # what follows is its coding
    calls = [ast.unparse(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)]
    return all(call in _ELEMENTWISE or _is_ufunc(call) for call in calls)


def _is_ufunc(name: str) -> bool:
    return isinstance(getattr(np, name.removeprefix("np."), None), np.ufunc)
