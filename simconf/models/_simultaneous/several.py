"""Several fits as one family."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass

import pandas as pd

from ..._checks import Array, listing
from ...adapters._builtin import BuiltInAdapter
from ...adapters._several import joint_influence, naming_the_fit
from ...checks._checker import Checker
from ...checks._fits import several_fits_checker
from ...checks._limits import Limits
from ...contrasts._contrasts import ContrastSet
from ...estimates._fitted import FittedModel
from ...estimates._stacking import stack
from ...marginal._scales import Scale
from ...results._reporting import dropped_note
from .subject import OneFit, Subject
from .wording import scale_notes


@dataclass(frozen=True)
class SeveralFits(Subject):
    """The estimands of some fits, end to end. `matching_notes` say how they were joined."""

    fits: Mapping[Hashable, OneFit]
    matching_notes: list[str]

    def require_meaning(self, contrasts: ContrastSet) -> None:
        for number, (name, fit) in enumerate(self.fits.items()):
            own_weights = contrasts.matrix[:, self.scale.means.grid.fits == number]
            with naming_the_fit(name):
                fit.require_meaning(contrasts.with_matrix(own_weights))

    def checker(self, find_limits: Callable[[], Limits | None]) -> Checker:
        checkers = {name: fit.checker(lambda: None) for name, fit in self.fits.items()}
        return several_fits_checker(checkers)

    def means(self) -> pd.Series:
        """Return the marginal means or slopes of each fit; NaN for the means of a Cox model."""
        means = super().means()
        if self.scale.means.grid.kind == "slopes":
            return means
        relative = [name for name, fit in self.fits.items() if fit.model.is_relative]
        return means.mask(means.index.isin(relative, level=0))

    def notes(self, is_one_family: bool) -> list[str]:
        """Say how the fits were matched, and then each note once, with the fits that it is for."""
        fits_of_note: dict[str, list[Hashable]] = {}
        for name, fit in self.fits.items():
            notes = [
                *fit.scale.means.grid.notes,
                *fit.model.notes,
                *scale_notes(fit.model, fit.scale),
                *dropped_note(fit.model.n_dropped),
            ]
            for note in notes:
                fits_of_note.setdefault(note, []).append(name)
        return self.matching_notes + [
            note if len(names) == len(self.fits) else f"In {listing(names)}: {note}"
            for note, names in fits_of_note.items()
        ]


def join_fits(
    fits: Mapping[Hashable, OneFit],
    adapters: Mapping[Hashable, BuiltInAdapter],
    by_cluster: bool,
    is_resampled: bool,
) -> SeveralFits:
    """Give the estimands of several fits the correlations that their shared observations imply."""
    influence = joint_influence(adapters)
    units = "clusters" if by_cluster else "rows"
    matched = "" if by_cluster else ", by their index"
    notes = [
        f"All the fits make one family. Of their {influence.n_in_any_fit:,} {units}, "
        f"{influence.n_in_every_fit:,} are in every fit{matched}."
    ]
    scales = {name: fit.scale for name, fit in fits.items()}
    scale, scale_remarks = _stack_scales(scales, influence.cov_factor)

    assumption = (
        f"independent {units}, and enough of them to estimate the correlations. Each fit keeps its "
        "own standard errors and degrees of freedom"
    )
    if is_resampled:
        scale = _without_df(scale)
        assumption = f"independent {units}, and enough of them to represent the population"

    models = {name: fit.model for name, fit in fits.items()}
    model = FittedModel(
        stack({name: own.estimates for name, own in models.items()}, influence.cov_factor),
        _distinct(own.name for own in models.values()),
        _distinct(own.cov_type for own in models.values()),
        exponentiated=("Ratio", "Ratio"),
        nobs=None if by_cluster else influence.n_in_any_fit,
        assumption=assumption,
    )
    return SeveralFits(model, scale, fits, notes + scale_remarks)


def _stack_scales(scales: Mapping[Hashable, Scale], influence: Array) -> tuple[Scale, list[str]]:
    """Return one scale for all the fits, and a note if that changes the method for some."""
    means = stack({name: scale.means for name, scale in scales.items()}, influence)
    compared = stack({name: scale.compared for name, scale in scales.items()}, influence)
    uses_fieller = [scale.logarithms is not None for scale in scales.values()]
    if not any(uses_fieller):
        return Scale(means, compared), []
    own_logarithms = {name: scale.logarithms or scale.compared for name, scale in scales.items()}
    logarithms = stack(own_logarithms, influence)
    if all(uses_fieller):
        return Scale(means, compared, logarithms), []
    note = (
        "As some fits have no Fieller's intervals, all ratios are made from logarithms, by the "
        "delta method."
    )
    return Scale(means, logarithms), [note]


def _without_df(scale: Scale) -> Scale:
    """Drop the fits' own degrees of freedom, which a table would show though they are not used."""
    logarithms = scale.logarithms and scale.logarithms.replace(df_rule=None)
    return Scale(
        scale.means.replace(df_rule=None), scale.compared.replace(df_rule=None), logarithms
    )


def _distinct(texts: Iterable[str | None]) -> str:
    return ", ".join(dict.fromkeys(filter(None, texts)))
