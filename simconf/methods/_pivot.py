"""The law that makes a family's intervals hold together, and what it promises."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, get_args

import numpy as np

from .._checks import Array, check_choice
from ..distributions import MaxT
from ..distributions._univariate.classical import ReferenceDistribution as Law
from ..distributions._univariate.classical import tail_error
from ..typing import Guarantee

GUARANTEES = get_args(Guarantee)
ADJUSTED = " P-values are adjusted for the same family."
_UNEXPLAINED = "The intervals are not known to hold together; take them as descriptions only."


def weakest(guarantees: Iterable[str]) -> str:
    """Return what all of several guarantees imply."""
    return max(guarantees, key=GUARANTEES.index)


@dataclass(frozen=True)
class Pivot:
    """How a procedure turns estimates into intervals that hold together.

    Parameters
    ----------
    law : distribution
        The law of the largest standardised error in the family: anything with ``sf`` and ``isf``.
        Its parameters may be arrays with one entry a row.
    family : str
        What is covered, to complete the words "the intervals for ...".
    guarantee : {"exact", "conservative", "approximate", "none"}
        How the joint coverage of that family relates to 1 - alpha. A result promises no more
        than this, nor than its `Estimates` allow.
    squared : bool
        Whether `law` is that of the square, as in Scheffé's method. The family is then a whole
        linear space, and a joint test looks at every combination of the rows.
    unit : ndarray, optional
        What the constant multiplies in each row, if not the standard error.
    metric : ndarray, optional
        A covariance matrix of the parameters from which to compute `unit`.
    offset : float
        The part of a squared pivot that is spent before any row is looked at.
    notes : sequence of str
        Further paragraphs for the summary's footer.
    doubt : str, optional
        With the guarantee "none": why, and what to do about it.
    """

    law: Law
    family: str
    guarantee: str = "exact"
    _: dataclasses.KW_ONLY
    squared: bool = False
    unit: Array | None = None
    metric: Array | None = None
    offset: float = 0.0
    notes: Sequence[str] = ()
    doubt: str = _UNEXPLAINED
    _scope: ClassVar[str | None] = None  # what the level is for, if not for all the rows together

    def __post_init__(self) -> None:
        check_choice(self.guarantee, "guarantee", GUARANTEES)

    @property
    def _count(self) -> int:
        """The number of families, each with its own chance of error."""
        return 1

    def _parts(self) -> Sequence[tuple[Any, Pivot]]:
        """Pair the rows of each family with its pivot."""
        return [(slice(None), self)]

    def constant(self, alpha: float) -> Any:
        """Return the multiplier of `unit`; NaN if `offset` leaves nothing."""
        point = self.law.isf(alpha)
        if not self.squared:
            return point
        return np.sqrt(np.where(point >= self.offset, point - self.offset, np.nan))[()]

    def statistics(self, errors: Any) -> Any:
        """Put errors on the scale of `law`. One on the wrong side is no evidence when squared."""
        return self.offset + np.maximum(errors, 0) ** 2 if self.squared else errors

    def pvalues(self, errors: Any) -> Any:
        """Return adjusted p-values for errors measured in `unit`."""
        return self.law.sf(self.statistics(errors))

    def _pvalue_errors(self, errors: Any) -> Any:
        """Return bounds on the integration errors of `pvalues`."""
        return tail_error(self.law, self.statistics(errors))

    def promise(self, alpha: float) -> str:
        """State the guarantee in a sentence."""
        if self.guarantee == "none":
            return f"Guarantee (none): {self.doubt}"
        how = {"exact": "exactly", "conservative": "at least", "approximate": "about"}
        subset = " The rows shown are among them." if self.squared else ""
        return (
            f"Guarantee ({self.guarantee}): the intervals for {self.family} hold together with "
            f"probability {how[self.guarantee]} {1 - alpha:.12g}.{subset}{ADJUSTED}"
        )

    def footer(self, alpha: float) -> list[str]:
        """Return the paragraphs for a summary, the guarantee first."""
        return [self.promise(alpha), *self.notes, *self._accuracy(alpha)]

    def _accuracy(self, alpha: float) -> list[str]:
        """State the integration error, if it could change a printed digit."""
        laws = [pivot.law for _, pivot in self._parts() if isinstance(pivot.law, MaxT)]
        laws = [law for law in laws if law.structure == "general"]
        if not laws or self.guarantee == "none":
            return []
        error = max(np.max(law.ppf_error(1 - alpha)) for law in laws)
        return [
            f"Integration error: at most {error:.2g} in the critical value, a 99.9% bound from a "
            "fixed quasi-random sample. P-values show only the digits that are known."
        ]
