"""The base of results that report the parameters of steps, not contrasts of levels."""

from __future__ import annotations

from typing import Any, NoReturn

from ...contrasts._contrasts import Contrasts
from ...results._results import Results


class StepResults(Results):
    """A subclass calls `_describe` in place of ``__init__``, and supplies `_reported`."""

    def _overall_alpha(self, alpha: float | None, step_alpha: Any) -> float | None:
        """Fall back on the fit's level, unless the steps' own levels take its place."""
        return self._alpha_or(alpha) if step_alpha is None else alpha

    def pivot(self, contrasts: Contrasts) -> NoReturn:
        """Refuse: each step has its own distribution; `critical_value` gives their constants."""
        raise ValueError("Each step has a pivot of its own. See critical_value().")

    def letters(self, alpha: float | None = None) -> NoReturn:
        """Refuse: letters compare the groups on one response."""
        raise ValueError(
            "letters() compares groups on one response, and step-down effects are adjusted for "
            "the responses before them. Use simultaneous(fit, factor=...).letters() on each."
        )
