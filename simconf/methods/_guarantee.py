"""What is guaranteed for a family of intervals, and how a summary says so."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from .._checks import warn
from ..estimates._vector import EstimateVector
from ..typing import Guarantee

#: From the strongest to the weakest.
GUARANTEES = get_args(Guarantee)
#: Ends the guarantee's sentence, unless a summary shows no p-values.
PVALUES_ARE_ADJUSTED = " P-values are adjusted for the same family."

_RELATION = {"exact": "exactly", "conservative": "at least", "approximate": "about"}


def weakest(guarantees: Iterable[str]) -> str:
    """Return the guarantee that each of several implies."""
    return max(guarantees, key=GUARANTEES.index)


def these(count: int, plural: str) -> str:
    """Name a finite family, as in "these 3 comparisons"."""
    if count == 0:
        return f"no {plural}"
    if count == 1:
        return f"this one {plural.removesuffix('s')}"
    return f"these {count:,} {plural}"


@dataclass(frozen=True)
class Scope:
    """What the error rate holds for: a whole table, each of its families, or each of its rows.

    `n_parts` counts the parts of the table that each have their own chance of an error.
    """

    unit: Literal["table", "family", "row"] = "table"
    n_parts: int = 1


@dataclass(frozen=True)
class GuaranteeStatement:
    """A guarantee, with all that a footer needs in order to state it.

    Attributes
    ----------
    family : str
        What is covered, to complete the words "the intervals for ...".
    guarantee : str
        One of `GUARANTEES`.
    warning : str
        If the guarantee is "none": why, and what to do about it.
    notes : sequence of str
        Further paragraphs for the footer.
    scope : Scope
        What the error rate holds for.
    covers_more : bool
        Whether `family` has more members than the table shows.
    """

    family: str
    guarantee: str
    warning: str
    notes: Sequence[str] = ()
    scope: Scope = dataclasses.field(default_factory=Scope)
    covers_more: bool = False

    def with_notes(self, notes: Iterable[str]) -> GuaranteeStatement:
        """Return the statement with `notes` after its own."""
        return dataclasses.replace(self, notes=[*self.notes, *notes])

    def sentence(self, alpha: float) -> str:
        """State the guarantee for intervals."""
        if self.guarantee == "none":
            return f"Guarantee (none): {self.warning}"
        sentence = (
            f"Guarantee ({self.guarantee}): the intervals for {self.family} hold together with "
            f"probability {_RELATION[self.guarantee]} {1 - alpha:.12g}."
        )
        if self.covers_more:
            sentence += " Those shown are among them."
        return sentence + PVALUES_ARE_ADJUSTED

    def step_down_sentence(self, alpha: float, procedure: str) -> str:
        """State the guarantee for a step-down test."""
        if self.guarantee == "none":
            return self.sentence(alpha)
        return (
            f"Guarantee ({self.guarantee}): {procedure} p-values hold the chance of any false "
            f"rejection among {self.family} to {alpha:g}. No intervals go with them."
        )

    def qualifications(self, alpha: float) -> list[str]:
        """Return the paragraphs that follow the sentence."""
        if self.scope.unit != "family" or self.guarantee == "none":
            return list(self.notes)
        count = self.scope.n_parts
        separately = (
            f"The error rate of {alpha:g} holds for each family separately. The chance of an error "
            f"somewhere among all {count:,} may be up to {min(count * alpha, 1):g}."
        )
        return [separately, *self.notes]


def downgrade_guarantee(
    statement: GuaranteeStatement,
    parameters: EstimateVector,
    left_out: Sequence[str],
    has_any_interval: bool,
) -> GuaranteeStatement:
    """Lower a method's guarantee to what the estimates allow, and warn if that leaves none.

    `left_out` holds the notes that say which contrasts have no interval, and why.
    """
    is_unadjusted = statement.scope.unit == "row"  # which the user asked for
    if parameters.warnings:  # the result gave these warnings when it was made
        reasons = list(parameters.warnings)
        if is_unadjusted:
            reasons.append(statement.warning)
        statement = dataclasses.replace(statement, guarantee="none", warning=" ".join(reasons))
    elif statement.guarantee == "none" and not is_unadjusted:
        warn(f"No guarantee. {statement.warning}")
    elif not has_any_interval:
        reason = " ".join(left_out) or "Every standard error is zero. Check the data."
        warning = f"No row has an interval. {reason}"
        warn(warning)
        return dataclasses.replace(statement, guarantee="none", warning=warning)
    elif not parameters.exact:
        guarantee = weakest([statement.guarantee, "approximate"])
        statement = dataclasses.replace(statement, guarantee=guarantee)
    return statement.with_notes(left_out)
