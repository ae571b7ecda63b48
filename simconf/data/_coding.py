"""The coefficients that statsmodels would report for a formula, for hypotheses written in them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import patsy
import patsy.builtins

from .._checks import Array
from ._formula import Term
from ._variables import Variable


@dataclass(frozen=True)
class CodedBlock:
    """Adjacent columns of patsy's design: a contrast matrix for each variable they involve."""

    term: int
    matrices: dict[str, Array]  # by variable name; the first varies fastest


def patsy_coding(
    terms: Sequence[Term], levels: Mapping[Variable, list[Any]], widths: Mapping[Variable, int]
) -> tuple[list[str], list[CodedBlock]]:
    """Ask patsy, without the data, how it would name and code the columns."""
    lookups = {v: patsy.LookupFactor(v.code) for v in (*widths, *levels)}
    row: dict[str, Any] = {v.code: np.zeros((1, width)) for v, width in widths.items()}
    row |= {v.code: patsy.builtins.C(found[:1], v.coding, found) for v, found in levels.items()}
    variables = {id(lookup): variable for variable, lookup in lookups.items()}
    wanted = [patsy.Term([lookups[variable] for variable in term]) for term in terms]
    try:
        (info,) = patsy.design_matrix_builders([wanted], lambda: [row], patsy.EvalEnvironment([]))
    except (patsy.PatsyError, ValueError, TypeError, AssertionError) as error:
        coded = ", ".join(v.code for v in levels if v.coding is not None)
        raise ValueError(f"Cannot apply the coding in {coded}: {error}") from None
    blocks = []
    for term, subterms in info.term_codings.items():
        for subterm in subterms:
            matrices = {}
            for lookup in subterm.factors:
                variable = variables[id(lookup)]
                if variable in widths:
                    matrices[variable.name] = np.eye(widths[variable])
                    continue
                matrix = matrices[variable.name] = subterm.contrast_matrices[lookup].matrix
                if matrix.shape[1] < len(matrix) - 1:
                    raise ValueError(
                        f"The coding in {variable.code!r} has too few columns to tell all levels "
                        "apart. Leave it out, and test that contrast as a hypothesis."
                    )
            blocks.append(CodedBlock(wanted.index(term), matrices))
    return list(info.column_names), blocks
