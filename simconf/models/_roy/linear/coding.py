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

    term: int  # its position in the formula
    names: list[str]
    matrices: dict[str, Array]  # by variable name; the first varies fastest


class Coding:
    """How patsy would code a design. Most analyses never ask, so it is found when first needed.

    Parameters
    ----------
    terms : sequence of Term
    levels : mapping
        The levels of each factor.
    widths : mapping
        The number of columns of each covariate.
    constant_name : str or None
        For a design given as an array, the name of its constant column. The columns then keep the
        array's order, not patsy's.
    """

    def __init__(
        self,
        terms: Sequence[Term],
        levels: Mapping[Variable, list[Any]],
        widths: Mapping[Variable, int],
        constant_name: str | None,
    ) -> None:
        self._terms = terms
        self._levels = levels
        self._widths = widths
        self._constant_name = constant_name
        if any(variable.coding is not None for variable in levels):
            _ = self.blocks  # a faulty coding is refused at once

    def __getstate__(self) -> dict[str, Any]:
        return {"blocks": self.blocks}  # patsy's codings do not pickle

    @functools.cached_property
    def blocks(self) -> list[CodedBlock]:
        """The blocks, in the order of their columns."""
        blocks = self._patsy_blocks()
        if self._constant_name is None:
            return blocks
        named = [
            block if block.matrices else CodedBlock(block.term, [self._constant_name], {})
            for block in blocks
        ]
        return sorted(named, key=lambda block: block.term)

    def _patsy_blocks(self) -> list[CodedBlock]:
        """Ask patsy how it would name and code the columns."""
        lookups = {v: patsy.LookupFactor(v.code) for v in (*self._widths, *self._levels)}
        variable_by_id = {id(lookup): variable for variable, lookup in lookups.items()}
        patsy_terms = [patsy.Term([lookups[variable] for variable in term]) for term in self._terms]
        info = self._design_info(patsy_terms)

        blocks = []
        column_names = iter(info.column_names)
        for term, subterms in info.term_codings.items():
            for subterm in subterms:
                matrices = {}
                for lookup in subterm.factors:
                    variable = variable_by_id[id(lookup)]
                    if variable in self._widths:
                        matrix = np.eye(self._widths[variable])
                    else:
                        matrix = subterm.contrast_matrices[lookup].matrix
                        _require_complete_coding(variable, matrix)
                    matrices[variable.name] = matrix
                names = list(itertools.islice(column_names, subterm.num_columns))
                blocks.append(CodedBlock(patsy_terms.index(term), names, matrices))
        return blocks

    def _design_info(self, patsy_terms: list[patsy.Term]) -> patsy.DesignInfo:
        """Describe the design from one dummy observation, so that the data are not read again."""
        dummy: dict[str, Any] = {}
        for variable, width in self._widths.items():
            dummy[variable.code] = np.zeros((1, width))
        for variable, levels in self._levels.items():
            dummy[variable.code] = patsy.builtins.C(levels[:1], variable.coding, levels)
        environment = patsy.EvalEnvironment([])
        try:
            (info,) = patsy.design_matrix_builders([patsy_terms], lambda: [dummy], environment)
        except (patsy.PatsyError, ValueError, TypeError, AssertionError) as error:
            coded = ", ".join(v.code for v in self._levels if v.coding is not None)
            raise ValueError(f"Cannot apply the coding in {coded}: {error}") from None
        return info


def _require_complete_coding(factor: Variable, matrix: Array) -> None:
    n_levels, n_columns = matrix.shape
    if n_columns < n_levels - 1:
        raise ValueError(
            f"The coding in {factor.code!r} has too few columns to tell all levels "
            "apart. Leave it out, and test that contrast as a hypothesis."
        )
