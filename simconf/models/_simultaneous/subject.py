"""What a call of `simultaneous` is about: a fit, with its estimands on the scale asked for."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._checks import listing, warn
from ...adapters._diagnostics.sandwich import ONE_CLUSTER
from ...checks._checker import Checker
from ...checks._fits import fit_checker
from ...checks._limits import Limits
from ...contrasts._contrasts import ContrastSet
from ...estimates._fitted import AS_GIVEN, FittedModel
from ...estimates._linear_algebra import sums_to_zero
from ...families._best import RIVALS
from ...marginal._scales import Scale
from .wording import scale_notes

#: In a coefficient's name, the mark of a coding that has one column fewer than the factor's levels.
_REDUCED_CODING = re.compile(r"\[[TSDH]\.")


@dataclass(frozen=True)
class Subject(ABC):
    """One fit, or several taken as one."""

    model: FittedModel
    scale: Scale

    @abstractmethod
    def require_meaning(self, contrasts: ContrastSet) -> None:
        """Refuse contrasts that can be computed, but that say nothing."""

    @abstractmethod
    def notes(self, is_one_family: bool) -> list[str]:
        """Return the footer's paragraphs. `is_one_family` is whether all groups hold together."""

    def checker(self, find_limits: Callable[[], Limits | None]) -> Checker:
        """Return the checks of the assumptions, for the intervals that `find_limits` gives."""
        return fit_checker(self.model, self.scale.compared, find_limits)

    def means(self) -> pd.Series:
        """Return the marginal means or slopes, on the scale shown."""
        means = self.scale.means
        if means.grid.kind not in ("marginal means", "slopes"):
            raise AttributeError("There are no marginal means: pass factor= to simultaneous().")
        if self.model.is_relative and means.grid.kind != "slopes":
            raise AttributeError("PHReg has no intercept, so its marginal means have no meaning.")
        # A mean that one cluster alone determines has an estimate, though not a robust variance.
        null_spaces = tuple(space for space in means.null_spaces if space.remark != ONE_CLUSTER)
        values = means.replace(null_spaces=null_spaces).values()
        return pd.Series(means.transform.show(values), means.labels)

    def axis_label(self) -> str:
        """Name what the means are of."""
        model = self.model
        is_slope = self.scale.means.grid.kind == "slopes"
        if self.scale.means.transform.log_axis and model.exponentiated:
            means, ratios = model.exponentiated
            return ratios if is_slope else means
        if self.scale.response is not None:
            label = self.scale.response
        elif model.link in ("identity", AS_GIVEN):
            label = model.response or "Estimate"
        else:
            label = f"{model.response or 'Estimate'} ({model.link} scale)"
        return f"Slope of {label}" if is_slope else label


@dataclass(frozen=True)
class OneFit(Subject):
    """`is_direct` is False if the call was given `Estimates` and not the fit, as in `on_scale`."""

    is_direct: bool = True

    def notes(self, is_one_family: bool) -> list[str]:
        grid = self.scale.means.grid
        notes = [*grid.notes, *self.model.notes]
        if grid.groups is not None and is_one_family:
            notes.append(f"The rows at all levels of {grid.groups.name} are one family.")
        return [*notes, *scale_notes(self.model, self.scale)]

    def require_meaning(self, contrasts: ContrastSet) -> None:
        grid = self.scale.means.grid
        if grid.kind == "coefficients" and contrasts.family not in (None, "means"):
            family = "best" if contrasts.family == RIVALS else contrasts.family
            if self.model.has_intercept:
                self._require_no_intercept_compared(family)
            else:
                self._require_no_level_lost(family)
        if grid.kind in ("marginal means", "predictions") and self.model.is_relative:
            contrasts.require(
                contrasts.sums_to_zero,
                f"PHReg has no intercept, so only differences of its {grid.kind} have a meaning. "
                "Use contrasts such as 'pairwise' or 'control'.",
            )
        if grid.strata is not None:
            by_stratum = (contrasts.matrix * (grid.strata == own) for own in np.unique(grid.strata))
            contrasts.require(
                np.all([sums_to_zero(weights) for weights in by_stratum], axis=0),
                "each stratum has a baseline hazard of its own, so hazards cannot be compared "
                "across strata. Compare within them with by=, or refit without strata=.",
            )

    def _require_no_level_lost(self, family: str | None) -> None:
        """A baseline hazard or fixed effects absorb the intercept, and a factor's first level."""
        names = [str(name) for name in self.scale.means.grid.levels]
        reduced = [name for name in names if _REDUCED_CODING.search(name)]
        if not reduced and not self.model.is_relative:
            return
        problem = (
            f"contrasts={family!r} compares the coefficients {listing(names)} with each other, and "
            "so leaves out any reference level, which has no coefficient. Name the column whose "
            "levels to compare with factor=, in a statsmodels fit from a formula. Or leave "
            "contrasts out, as each coefficient is already a comparison with its reference; or "
            f"write them as text, such as '{names[-1]} - {names[0]}'."
        )
        has_cell_means = any("[" in name and name not in reduced for name in names)
        is_whole_fit = self.is_direct and self.model.name is not None
        if reduced and is_whole_fit and not has_cell_means:
            raise ValueError(problem)
        warn(problem)

    def _require_no_intercept_compared(self, family: str | None) -> None:
        if self.is_direct:
            raise ValueError(
                f"contrasts={family!r} would compare the intercept with the other "
                "coefficients. Name the column whose levels to compare with factor=, in a fit "
                "from a formula."
            )
        warn(
            "These contrasts compare the intercept with the other coefficients. To compare the "
            "levels of a column, pass marginal_means(fit, column)."
        )
