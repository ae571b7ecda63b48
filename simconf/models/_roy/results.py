"""The base of results that report the parameters of steps, not contrasts of levels."""

from __future__ import annotations

from typing import Any, NoReturn

from ...contrasts._contrasts import Contrasts
from ...results._base import BaseResults
from ...results._results import Results


@Results.register
class StepResults(BaseResults):
    """Its methods take a term or a matrix where those of `Results` take contrasts.

    So it is no true subclass. It is registered as one, since ``isinstance(res, sc.Results)`` is how
    users tell any result, and it answers the methods that do not apply with the reason why.
    """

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

    def letter_table(self, alpha: float | None = None) -> NoReturn:
        """Refuse, as `letters` does.

        Parameters
        ----------
        alpha : float, optional
            Not used.
        """
        self.letters(alpha)

    def plot_letters(self, ax: Any = None, *, alpha: float | None = None) -> NoReturn:
        """Refuse, as `letters` does.

        Parameters
        ----------
        ax : Axes, optional
            Not used.
        alpha : float, optional
            Not used.
        """
        self.letters(alpha)
