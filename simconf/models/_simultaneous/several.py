"""Several fits as one family."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from ..._checks import listing
from ...adapters._several import joint_influence, naming
from ...contrasts._contrasts import ContrastSet
from ...estimates._fitted import FittedModel
from ...estimates._stacking import stack
from ...marginal._scales import Scale
from ...results._reporting import dropped_note
from .results import SimultaneousResults, require_meaning
from .wording import scale_notes

Parts = Mapping[Hashable, tuple[FittedModel, Scale]]


class SeveralResults(SimultaneousResults):
    """The results for a mapping of fits, whose rows are indexed by fit and contrast."""

    def __init__(
        self, fits: Mapping[Hashable, Any], parts: Parts, cluster: Any, *options: Any
    ) -> None:
        models = {name: model for name, (model, _) in parts.items()}
        scales = {name: scale for name, (_, scale) in parts.items()}
        influence, count, shared = joint_influence(fits, models, cluster)
        units = "rows" if cluster is None else "clusters"
        self._parts = parts
        self._notes = [
            f"All the fits make one family. Of their {count:,} {units}, {shared:,} "
            f"are in every fit{', by their index' * (cluster is None)}."
        ]
        means = stack({name: scale.means for name, scale in scales.items()}, influence)
        contrasts = stack({name: scale.contrasts for name, scale in scales.items()}, influence)
        logs = None
        if any(scale.logs for scale in scales.values()):
            logs = stack(
                {k: scale.logs or scale.contrasts for k, scale in scales.items()}, influence
            )
        if logs and not all(scale.logs for scale in scales.values()):
            contrasts, logs = logs, None
            self._notes.append(
                "As some fits have no Fieller's intervals, all ratios are made from logarithms, by "
                "the delta method."
            )
        coefficients = stack({name: model.estimates for name, model in models.items()}, influence)
        model = FittedModel(
            coefficients,
            _joined(model.name for model in models.values()),
            _joined(model.cov_type for model in models.values()),
            exponentiated=("Ratio", "Ratio"),
            nobs=count if cluster is None else None,
            basis=(
                f"independent {units}, and enough of them to estimate the correlations. Each fit "
                "keeps its own standard errors and degrees of freedom"
            ),
        )
        super().__init__(model, Scale(means, contrasts, logs), *options)

    def _require_meaning(self, contrasts: ContrastSet) -> None:
        for fit, (name, (model, scale)) in enumerate(self._parts.items()):
            matrix = contrasts.matrix[:, self._grid.fits == fit]
            with naming(name):
                require_meaning(model, scale.means.grid, contrasts.with_matrix(matrix))

    @property
    def means(self) -> pd.Series:
        """The marginal means or slopes of each fit; NaN for the means of a Cox model."""
        relative = [name for name, (model, _) in self._parts.items() if model.relative]
        means = super().means
        return means.mask(means.index.isin(relative, 0) & (self._grid.kind != "slopes"))

    def notes(self) -> list[str]:
        """Say how the fits were matched, and what holds for each."""
        owners: dict[str, list[Hashable]] = {}
        for name, (model, scale) in self._parts.items():
            own = [*scale.means.grid.notes, *model.notes, *scale_notes(model, scale)]
            for note in [*own, *dropped_note(model.n_dropped)]:
                owners.setdefault(note, []).append(name)
        return self._notes + [
            note if len(names) == len(self._parts) else f"In {listing(names)}: {note}"
            for note, names in owners.items()
        ]


def _joined(texts: Any) -> str:
    return ", ".join(dict.fromkeys(filter(None, texts)))
