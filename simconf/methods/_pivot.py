"""The pivot: the distribution that gives a family its critical value, with its guarantee."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from .._checks import Array, check_choice
from ..distributions import MaxT
from ..distributions._univariate.classical import ReferenceDistribution, tail_error
from ._guarantee import GUARANTEES, GuaranteeStatement, Scope

_UNEXPLAINED = "The intervals are not known to hold together; take them as descriptions only."


@dataclass(frozen=True)
class Pivot:
    """How a procedure turns estimates into intervals that hold together.

    Parameters
    ----------
    law : distribution
        The distribution of the largest standardised error in the family: anything with ``sf`` and
        ``isf``. Its parameters may be arrays with one entry for each contrast.
    family : str
        What is covered, to complete the words "the intervals for ...".
    guarantee : {"exact", "conservative", "approximate", "none"}
        How the joint coverage of that family relates to 1 - alpha. A result guarantees no more
        than this, nor than its `Estimates` allow.
    squared : bool
        Whether `law` is that of the squared error, as in Scheffé's method. The family is then a
        whole linear space, and a joint test looks at every linear combination of the contrasts.
    unit : ndarray, optional
        What the critical value multiplies for each contrast, if not the standard error.
    metric : ndarray, optional
        A covariance matrix of the parameters from which to compute `unit`.
    offset : float
        With `squared`: subtracted from the critical value before its square root is taken.
    notes : sequence of str
        Further paragraphs for the summary's footer.
    doubt : str, optional
        With the guarantee "none": why, and what to do about it.
    """

    law: ReferenceDistribution
    family: str
    guarantee: str = "exact"
    _: dataclasses.KW_ONLY
    squared: bool = False
    unit: Array | None = None
    metric: Array | None = None
    offset: float = 0.0
    notes: Sequence[str] = ()
    doubt: str = _UNEXPLAINED

    def __post_init__(self) -> None:
        check_choice(self.guarantee, "guarantee", GUARANTEES)

    def constant(self, alpha: float) -> Any:
        """Return the multiplier of `unit`; NaN if `offset` exceeds the critical value."""
        upper_point = self.law.isf(alpha)
        if not self.squared:
            return upper_point
        remainder = np.where(upper_point >= self.offset, upper_point - self.offset, np.nan)
        return np.sqrt(remainder)[()]

    def statistics(self, errors: Any) -> Any:
        """Put errors that are measured in `unit` on the scale of `law`."""
        if not self.squared:
            return errors
        # An error on the side that is not tested is no evidence, though its square is large.
        return self.offset + np.maximum(errors, 0) ** 2

    def pvalues(self, errors: Any) -> Any:
        """Return adjusted p-values for errors that are measured in `unit`."""
        return self.law.sf(self.statistics(errors))

    def promise(self, alpha: float) -> str:
        """State the guarantee in a sentence."""
        return statement_of(self).sentence(alpha)

    def footer(self, alpha: float) -> list[str]:
        """Return the paragraphs for a summary, the guarantee first."""
        qualifications = statement_of(self).qualifications(alpha)
        return [self.promise(alpha), *qualifications, *integration_notes(self, alpha)]


@dataclass(frozen=True, kw_only=True)
class ScopedPivot(Pivot):
    """A pivot whose error rate holds for each part of a table, and not for the whole.

    If the parts have pivots of their own, `parts` pairs the positions of each with its pivot.
    """

    scope: Scope
    parts: Sequence[tuple[Array, Pivot]] = ()


def statement_of(pivot: Pivot) -> GuaranteeStatement:
    """Return what a pivot guarantees."""
    scope = pivot.scope if isinstance(pivot, ScopedPivot) else Scope()
    return GuaranteeStatement(
        pivot.family, pivot.guarantee, pivot.doubt, pivot.notes, scope, covers_more=pivot.squared
    )


def with_statement(pivot: Pivot, statement: GuaranteeStatement) -> Pivot:
    """Return the pivot with the guarantee, warning and notes of `statement`."""
    return dataclasses.replace(
        pivot, guarantee=statement.guarantee, doubt=statement.warning, notes=statement.notes
    )


def parts_of(pivot: Pivot) -> Sequence[tuple[Any, Pivot]]:
    """Pair the positions of each family in a table with that family's pivot."""
    if isinstance(pivot, ScopedPivot) and pivot.parts:
        return pivot.parts
    return [(slice(None), pivot)]


def pvalue_errors(pivot: Pivot, errors: Any) -> Any:
    """Return bounds on the integration errors of `pivot.pvalues(errors)`."""
    return tail_error(pivot.law, pivot.statistics(errors))


@runtime_checkable
class Resampled(Protocol):
    """A distribution that comes from random resamples."""

    def accuracy_notes(self, alpha: float) -> list[str]:
        """State the Monte Carlo error of the critical value at this level."""


def integration_notes(pivot: Pivot, alpha: float) -> list[str]:
    """State the numerical error of the critical value, if it could change a printed digit."""
    if pivot.guarantee == "none":
        return []
    _, first = parts_of(pivot)[0]
    if isinstance(first.law, Resampled):
        return first.law.accuracy_notes(alpha)
    errors = [
        np.max(part.law.ppf_error(1 - alpha))
        for _, part in parts_of(pivot)
        if isinstance(part.law, MaxT) and part.law.structure == "general"
    ]
    if not errors:
        return []
    return [
        f"Integration error: at most {max(errors):.2g} in the critical value, a 99.9% bound from a "
        "fixed quasi-random sample. P-values show only the digits that are known."
    ]
