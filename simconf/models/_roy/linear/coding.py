"""The coefficients that statsmodels would report for a formula, for hypotheses written in them."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import patsy
import patsy.builtins

from ...._checks import Array
from ....data._formula import Term
from ....data._variables import Variable


@dataclass(frozen=True)
class CodedBlock:
    """Adjacent columns of patsy's design: a contrast matrix for each variable they involve."""

    term: int
    names: list[str]
    matrices: dict[str, Array]  # by variable name; the first varies fastest


class Coding:
    """The blocks of a design, found when first needed, as most analyses never need them.

    `constant` names the constant column of a design given as an array, which keeps its order.
    """

    def __init__(
        self,
        terms: Sequence[Term],
        levels: Mapping[Variable, list[Any]],
        widths: Mapping[Variable, int],
        constant: str | None,
    ) -> None:
        self._source, self._constant = (terms, levels, widths), constant
        if any(variable.coding is not None for variable in levels):
            _ = self.blocks  # a faulty coding is refused at once

    def __getstate__(self) -> dict[str, Any]:
        return {"blocks": self.blocks}  # patsy's codings do not pickle

    @functools.cached_property
    def blocks(self) -> list[CodedBlock]:
        """The blocks, in the order of their columns."""
        blocks = _patsy_blocks(*self._source)
        if self._constant is None:
            return blocks
        named = [b if b.matrices else CodedBlock(b.term, [self._constant], {}) for b in blocks]
        return sorted(named, key=lambda block: block.term)


def _patsy_blocks(
    terms: Sequence[Term], levels: Mapping[Variable, list[Any]], widths: Mapping[Variable, int]
) -> list[CodedBlock]:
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
    blocks, names = [], iter(info.column_names)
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
            own = list(itertools.islice(names, subterm.num_columns))
            blocks.append(CodedBlock(wanted.index(term), own, matrices))
    return blocks
