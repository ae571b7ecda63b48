"""Read the kind of design, and what each variable is for, from a formula and its options."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from ..._checks import check_count, expected
from ...data._formula import Formula
from ...data._groups import grouping_factors
from ...data._variables import Variable
from .linear_model import Terms

KINDS = ("one-way", "blocks", "crossed", "factorial", "linear model")


@dataclass(frozen=True)
class Roles:
    """What each variable of the formula is for.

    Attributes
    ----------
    kind
        One of `KINDS`. In a "crossed" design, the levels of the first factor are compared,
        averaged over the others. A "factorial" has two levels of each factor.
    responses, factors, blocks
        The variables. The combinations of the factors' levels are the cells.
    order
        The highest interaction among a factorial's effects.
    terms
        The terms of a linear model, until `Layout.with_model` replaces them by weights.
    """

    kind: str
    responses: list[Variable]
    factors: list[Variable]
    blocks: Variable | None = None
    order: int = 2
    terms: Terms | None = None

    @property
    def variables(self) -> list[Variable]:
        """All the variables."""
        blocks = [] if self.blocks is None else [self.blocks]
        return [*self.responses, *self.factors, *blocks]

    @property
    def columns(self) -> list[Hashable]:
        """The columns of the data that the variables use, each once."""
        return list(dict.fromkeys(name for variable in self.variables for name in variable.columns))

    @property
    def response_columns(self) -> list[Hashable]:
        """The columns of the data that the responses use, each once."""
        return list(dict.fromkeys(name for variable in self.responses for name in variable.columns))


def assign_roles(
    formula: Formula,
    family: str | None,
    factor: str | None,
    blocks: str | None,
    order: int | None,
    covariates: Any,
) -> Roles:
    """Decide the kind of design. The options are those of `TwoStageDesign.from_formula`."""
    predictors = [variable.without_coding() for variable in formula.predictors]
    if covariates is not None and (blocks is not None or family == "effects"):
        raise ValueError("covariates= goes with neither blocks= nor family='effects'.")

    if family == "effects":
        if factor is not None or blocks is not None or not predictors:
            raise ValueError(
                "family='effects' takes its two-level factors from the formula, as in "
                "'y ~ a * b * c', and neither factor= nor blocks=."
            )
        order = 2 if order is None else check_count(order, "order", 1)
        return Roles("factorial", formula.responses, predictors, order=order)
    if order is not None:
        raise ValueError("order= limits the interactions of family='effects', and needs it.")

    compared = None if factor is None else _find_predictor(predictors, factor, "factor")
    highest_interaction = max(map(len, formula.terms), default=0)
    if blocks is not None:
        block = _find_predictor(predictors, blocks, "blocks")
        treatments = [variable for variable in predictors if variable is not block]
        if len(treatments) != 1 or compared is block or highest_interaction > 1:
            raise ValueError(
                f"With blocks=, the formula must be like 'y ~ treatment + {block.name}', with "
                f"factor='treatment', not {formula.text!r}."
            )
        return Roles("blocks", formula.responses, treatments, block)

    is_saturated = highest_interaction >= len(predictors)
    if covariates is not None or (compared is not None and not is_saturated):
        terms = Terms.of(formula, covariates, None if compared is None else compared.code)
        columns = [Variable.of_column(name) for name in terms.columns]
        return Roles("linear model", formula.responses, columns, terms=terms)

    _require_groups(formula)
    if compared is None or len(predictors) == 1:
        return Roles("one-way", formula.responses, predictors)
    others = [variable for variable in predictors if variable is not compared]
    return Roles("crossed", formula.responses, [compared, *others])


def _find_predictor(predictors: list[Variable], name: Any, argument: str) -> Variable:
    for variable in predictors:
        if name in (variable.name, variable.code):
            return variable
    choices = expected(name, [variable.name for variable in predictors])
    raise ValueError(f"{argument}={name!r} is not on the right side of the formula. {choices}")


def _require_groups(formula: Formula) -> None:
    """Refuse a formula that does more than define groups, and name the options that allow it."""
    try:
        grouping_factors(formula)
    except ValueError as error:
        raise ValueError(
            f"{error} For randomized blocks, pass factor= and blocks=; for a two-way layout, write "
            "'row * col' with factor=; for a factorial, pass family='effects'; for any other "
            "linear model, pass factor= or covariates=."
        ) from None
