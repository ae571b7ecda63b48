"""What a model supplies to have its assumptions checked, and the cheap check that all run."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..data._residuals import Residuals
from ._findings import Finding
from ._resampling import N_RESAMPLES

_LEAST_MISSES = 20  # fewer resamples than this say too little about a very small error rate

FROM_SUMMARIES = (
    "The assumptions cannot be checked, as the result has no observations. Build the model from "
    "the rows, with from_formula."
)


@dataclass(frozen=True)
class Checker:
    """The checks of one result. Only `findings` are computed before they are asked for.

    Attributes
    ----------
    residuals
        Those to show, for each fit that has any.
    findings
        What the moments of the residuals suggest.
    resample
        Estimates the chance that any interval misses; None or NaN if that cannot be done.
    other_problems
        Lists the problems that need no confirming, and draw no warning from here.
    notes
        For the check's summary.
    """

    residuals: Sequence[Residuals] = ()
    findings: Sequence[Finding] = ()
    resample: Callable[[], float] | None = None
    other_problems: Callable[[], list[str]] = list
    notes: Sequence[str] = ()

    @classmethod
    def unable(cls, reason: str = FROM_SUMMARIES) -> Checker:
        """Return the checker of a result that cannot be checked. Silence would seem a pass."""
        return cls(other_problems=lambda: [reason])

    def for_bootstrap(self) -> Checker:
        """Leave out what a bootstrap result does not assume."""
        note = "The bootstrap assumes neither normal errors nor equal variances."
        return Checker(self.residuals, other_problems=self.other_problems, notes=[note])

    @functools.cached_property
    def error_rate(self) -> float:
        """The outcome of `resample`."""
        return np.nan if self.resample is None else float(self.resample())

    def fails(self, alpha: float) -> bool:
        """Tell whether there is a cause for concern, and resampling finds the error rate doubled.

        Resampling alone would not do: it makes small normal samples look bad.
        """
        if not self.findings:
            return False
        harmful = min(finding.harmful for finding in self.findings)
        return self.error_rate >= max(harmful * alpha, _LEAST_MISSES / N_RESAMPLES)

    def problems(self, alpha: float) -> list[str]:
        """List the findings that are clear or do harm, and then the other problems."""
        fails = self.fails(alpha)
        found = [finding.sentence for finding in self.findings if fails or finding.is_clear]
        return [*found, *self.other_problems()]

    def warning(self, alpha: float) -> str:
        """Describe the failure, with its causes and cures."""
        causes = " ".join(finding.sentence for finding in self.findings)
        return (
            f"The assumptions fail on these data: resampling puts the joint coverage near "
            f"{1 - self.error_rate:.0%}, not {100 * (1 - alpha):.6g}%. {causes} See check()."
        )
